"""A discrete-event simulator for studying discrete control of microgrids.

The imports below are the public interface, a line for each name. Editors and type checkers read
them as they stand. At run time each is made on first use, so that the command line starts at once.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridmatch.controllers.problems.battery import Storage as Storage
    from gridmatch.controllers.problems.charging import ChargingProblem as ChargingProblem
    from gridmatch.controllers.problems.curtailment import Problem as Problem
    from gridmatch.controllers.problems.network import NetworkProblem as NetworkProblem
    from gridmatch.controllers.problems.recourse import RecourseProblem as RecourseProblem
    from gridmatch.controllers.problems.storage import StorageProblem as StorageProblem
    from gridmatch.controllers.problems.voltage import VoltageProblem as VoltageProblem
    from gridmatch.controllers.solve import check as check
    from gridmatch.datasets.meters.as_frame import read_meters as read_meters
    from gridmatch.experiments.reproduce.runner import reproduce as reproduce
    from gridmatch.experiments.runs.backtest import backtest as backtest
    from gridmatch.experiments.runs.conformance import check_policy as check_policy
    from gridmatch.experiments.runs.device_check import check_device as check_device
    from gridmatch.experiments.runs.policies import make_policy as make_policy
    from gridmatch.experiments.runs.result import Result as Result
    from gridmatch.experiments.runs.simulate import hindsight as hindsight
    from gridmatch.experiments.runs.simulate import simulate as simulate
    from gridmatch.experiments.scenario.schema import Scenario as Scenario
    from gridmatch.experiments.solving.solve import Plan as Plan
    from gridmatch.experiments.solving.solve import solve as solve
    from gridmatch.experiments.study.compare import compare as compare
    from gridmatch.experiments.study.comparison import Comparison as Comparison
    from gridmatch.forecasting.base import Forecast as Forecast
    from gridmatch.forecasting.base import Forecaster as Forecaster
    from gridmatch.forecasting.base import History as History
    from gridmatch.forecasting.regression import RegressionForecaster as RegressionForecaster
    from gridmatch.sim.columns import Column as Column
    from gridmatch.sim.devices.base import Device as Device
    from gridmatch.sim.devices.base import DeviceModel as DeviceModel
    from gridmatch.sim.devices.base import Offer as Offer
    from gridmatch.sim.grid.network import RadialNetwork as RadialNetwork
    from gridmatch.sim.grid.wiring import VoltWatt as VoltWatt
    from gridmatch.sim.linear import LinearProgram as LinearProgram
    from gridmatch.sim.policy import Command as Command
    from gridmatch.sim.policy import Observation as Observation
    from gridmatch.sim.policy import Policy as Policy

    __version__: str
else:
    import_module("gridmatch._kernel_cache").ensure_kernel_cache()
    import_module("gridmatch._highs_threads").stop_before_forks()

    # Hidden from type checkers, so that they report a misspelt name.
    _HOMES = {
        line.names[0].name: line.module
        for line in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(line, ast.ImportFrom) and line.module.startswith("gridmatch.")
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version("gridmatch")
        if name not in _HOMES:
            raise AttributeError(f"module 'gridmatch' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return value

    def __dir__():
        return __all__

"""A discrete-event simulator for studying discrete control of microgrids.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line starts at once.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Plan": "controllers.plan",
    "Problem": "controllers.problems.curtailment",
    "NetworkProblem": "controllers.problems.network",
    "RecourseProblem": "controllers.problems.recourse",
    "StorageProblem": "controllers.problems.storage",
    "Storage": "controllers.problems.battery",
    "Command": "sim.policy",
    "Observation": "sim.policy",
    "Policy": "sim.policy",
    "Forecast": "forecasting.base",
    "Forecaster": "forecasting.base",
    "History": "forecasting.base",
    "Result": "experiments.result",
    "Scenario": "experiments.scenario.schema",
    "make_policy": "experiments.policies",
    "simulate": "experiments.simulate",
    "Comparison": "experiments.study.comparison",
    "compare": "experiments.study.compare",
    "check_policy": "experiments.conformance",
    "check": "controllers.solve",
    "solve": "controllers.solve",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridmatch")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridmatch' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"gridmatch.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__

"""One run: a scenario, a forecaster and a policy, to a result."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs, as_scenario, prepare
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.runs.bill import beside_no_control
from gridmatch.experiments.runs.hindsight import Hindsight, solve_hindsight
from gridmatch.experiments.runs.policies import PolicyError, as_policy, describe, label
from gridmatch.experiments.runs.result import Result, result_of
from gridmatch.experiments.scenario.files import anchored
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.specs import parse_spec
from gridmatch.forecasting.base import Forecaster
from gridmatch.forecasting.noise import Noisy
from gridmatch.forecasting.noise_settings import Noise
from gridmatch.forecasting.registry import as_forecaster, make_forecaster
from gridmatch.forecasting.regression import Regressor
from gridmatch.sim.policy import Policy
from gridmatch.sim.timeline import Faults
from gridmatch.sim.world import World

# The tables that ``Inputs`` do not depend on, so that runs which differ in them share one.
RUN_TABLES = ("policy", "seed", "forecast", "noise", "faults")


def simulate(
    scenario: Scenario | str | Path | None = None,
    policy: Policy | type[Policy] | Callable[..., Any] | str | None = None,
    *,
    seed: int | None = None,
    forecast: Forecaster | type[Forecaster] | Regressor | str | None = None,
    noise: float | None = None,
    forecast_error: float | None = None,
    hindsight: bool = True,
    progress: Progress = silent,
) -> Result:
    """Run a policy through a scenario. Arguments left out are as the scenario has them.

    Args:
        scenario: A ``Scenario``, a TOML file or a shipped name; by default the built-in campus.
        policy: A name such as ``"min-cost[epsilon=0.01]"``, ``"file.py:Class"``, an object
            with ``decide(observation)`` or its class, or a solver of your own.
        seed: Draws the forecast noise and the faults.
        forecast: A forecaster's name, class or unfitted object, or a scikit-learn regressor.
        noise: A stress test: added error of this relative standard deviation at every lead.
        forecast_error: Added error that grows with the lead and is revised as real error is. This
            is its relative standard deviation at lead 1, so 0.03 is 3%.
        hindsight: False saves the time of solving for the best possible, and leaves the metrics
            ``hindsight_cost`` and ``regret`` undefined.
        progress: Called with a task, how much is done, and how much there is.

    Returns:
        The run's metrics and tables, with energy in kWh and costs in the scenario's currency.
    """
    given = {"policy": policy, "seed": seed, "forecast.name": forecast, "noise.relative": noise}
    given["noise.revised"] = forecast_error
    settings = {path: value for path, value in given.items() if value is not None}
    for path in ("policy", "forecast.name"):
        if not isinstance(settings.get(path, ""), str):
            settings[path] = python_object(settings[path])
    chosen = as_scenario(scenario).replace(settings)
    own = None
    if forecast is not None and not isinstance(forecast, str):
        own = as_forecaster(forecast, label(forecast))
    controller = as_policy(chosen.policy if policy is None else policy)
    inputs = prepare(chosen, progress)
    progress("Fitting forecasts", 0, 1)
    fitted = fit_forecaster(inputs, own)
    progress("Fitting forecasts", 1, 1)
    name = label(chosen.policy if policy is None else policy)
    result = run(inputs, fitted, controller, name, progress)
    if hindsight:
        progress("Solving hindsight", 0, 1)
        result.set_hindsight(solve_hindsight(inputs))
        progress("Solving hindsight", 1, 1)
    if result.bill is not None:
        result.bill = beside_no_control(result.bill, inputs)
    if result.intervals["event_asked_kwh"].any() and getattr(controller, "reselect", False):
        result.studies["reselection"] = _reselection(result, inputs, fitted, controller, progress)
    if inputs.scenario.grid is not None and inputs.timeline.wiring is None:
        from gridmatch.experiments.runs.power_flow import power_flow

        result.studies["power_flow"] = power_flow(inputs, result, progress)
    return result


def hindsight(result: Result) -> Hindsight:
    """The least cost open to a controller that knew the whole of a run in advance.

    A run usually holds this already. Otherwise it is solved now, which needs the run's data files:
    for a long run, one saved by an earlier release, or one made with ``hindsight=False``.

    Args:
        result: From ``gm.simulate`` or ``gm.Result.load``. It is not changed.

    Returns:
        An object with ``cost`` in money, and its plan by interval, in kWh, as ``intervals``.
    """
    if not isinstance(result, Result):
        raise ValueError(
            f"hindsight needs the gridmatch.Result of a run, not {type(result).__name__}"
        )
    if result.hindsight is not None and len(result.hindsight.intervals):
        return result.hindsight
    inputs = prepare(result.scenario)
    if sorted(inputs.hashes.values()) != sorted(result.data_sha256.values()):
        raise ValueError("the run's data files have changed since it was made; run it again")
    found = solve_hindsight(inputs, on_request=True)
    if not len(found.intervals):
        raise ValueError(found.note)
    return found


def _reselection(
    result: Result, inputs: Inputs, fitted: Forecaster, policy: Policy, progress: Progress
) -> pd.DataFrame:
    """Delivery during events, beside that of the same policy following its first plan."""
    fixed: Any = copy.deepcopy(policy)
    fixed.reselect = False
    other = run(inputs, fitted, fixed, "without re-selection", progress)
    table = pd.DataFrame(
        {
            "asked_kwh": result.intervals["event_asked_kwh"],
            "delivered_kwh": result.intervals["event_delivered_kwh"],
            "delivered_without_kwh": other.intervals["event_delivered_kwh"],
        }
    )
    return table[table["asked_kwh"] > 0]


def python_object(thing: Any) -> str:
    """Return the text that stands in a scenario for an object that no file can rebuild."""
    return f"<Python object {label(thing)}>"


def vary(inputs: Inputs, settings: dict[str, Any]) -> Inputs:
    """The same data with other settings in ``RUN_TABLES``, named as for ``Scenario.replace``."""
    if others := [path for path in settings if path.partition(".")[0] not in RUN_TABLES]:
        raise ValueError(f"{others[0]} changes the data, so it needs inputs of its own")
    tables = anchored(inputs.scenario.replace(settings).tables(), Path.cwd())
    return replace(inputs, scenario=Scenario(**tables))


def fit_forecaster(inputs: Inputs, own: Forecaster | None = None) -> Forecaster:
    """The scenario's forecaster, or ``own``, fitted to the history. Runs can share the fit."""
    name, options = parse_spec(inputs.scenario.forecast.name)
    if "future" in options:
        raise ValueError(f"forecaster {name} has no option 'future'")
    forecaster = own or make_forecaster(name, future=inputs.timeline.output_kwh, **options)
    forecaster.fit(inputs.history)
    return forecaster


def start_world(inputs: Inputs, fitted: Forecaster) -> World:
    """A world at its first decision, with its own copy of the fitted forecaster."""
    scenario = inputs.scenario
    noisy = Noisy(copy.deepcopy(fitted), Noise(**scenario.noise.model_dump()), scenario.seed)
    noisy.start(inputs.history)
    faults = Faults(**scenario.faults.model_dump())
    view = scenario.forecast.horizon, scenario.forecast.fixed
    return World(inputs.site, inputs.timeline, noisy, faults, scenario.seed, *view)


def run(
    inputs: Inputs, fitted: Forecaster, policy: Policy, name: str, progress: Progress = silent
) -> Result:
    """Drive a world to its end. A fault in the policy is raised as ``PolicyError``."""
    world, total = start_world(inputs, fitted), len(inputs.timeline.index)
    seconds = np.zeros(total)
    while (observation := world.observation) is not None:
        interval = observation.interval
        try:
            if not interval and hasattr(policy, "reset"):
                policy.reset()
            began = time.perf_counter()
            command = policy.decide(observation)
            seconds[interval] = time.perf_counter() - began
            world.send(command)
        except (Exception, SystemExit) as error:
            when = f"{observation.time:%Y-%m-%d %H:%M}"
            raise PolicyError(f"policy {name} failed at {when}: {describe(error)}") from error
        world.advance()
        progress(f"Simulating {name}", interval + 1, total)
    return result_of(world, inputs, fitted, name, seconds, getattr(policy, "warnings", []))

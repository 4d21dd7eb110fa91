"""What a study consists of, checked before any work is done."""

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gridmatch._names import unknown
from gridmatch.controllers.policies.registry import POLICIES
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.runs.policies import as_policy, describe, label
from gridmatch.experiments.runs.simulate import python_object
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.specs import parse_spec, split_list
from gridmatch.experiments.study.job import TIMEOUT
from gridmatch.experiments.study.pickling import Pickled, pack
from gridmatch.forecasting.base import Forecaster
from gridmatch.forecasting.registry import as_forecaster, make_forecaster

REPLICATIONS = 10
# Tuning tries at most this many sets of options for a policy, each on this many windows.
CANDIDATES, TUNING_WINDOWS = 16, 6
MAX_POLICIES = 30
MAX_SETTINGS = 200
MAX_RUNS = 100_000
_OWN_OPTION = {
    "policy": "--policy",
    "seed": "--replications",
    "forecast.name": "--forecast",
    "noise.relative": "--noise",
    "noise.revised": "--forecast-error",
}
# The scenario key behind each column of added error.
_ERROR_KEYS = {"noise": "noise.relative", "forecast_error": "noise.revised"}
_COLUMNS = (
    *("policy", "forecast", *_ERROR_KEYS, "oracle", "window", "replication", "seed", "tuned"),
    *("random", "failure", "runs", "failed", "windows", "wins", "ties"),
)


@dataclass(frozen=True, eq=False)
class Competitor:
    """A policy or a forecaster. ``spec`` is how a scenario names it.

    ``given`` is the name, class or object that the user gave; ``pickled`` is what workers get.
    """

    label: str
    spec: str
    pickled: Pickled
    given: Any
    oracle: bool = False


@dataclass(frozen=True, eq=False)
class Setting:
    """What every policy is run under. ``columns`` name it in tables; ``changes`` make it."""

    forecast: Competitor
    columns: dict[str, Any]
    changes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Design:
    """The policies, settings, windows and replications of a study.

    ``windows`` is None for the scenario's own days. ``measures`` holds the user's own metrics.
    """

    scenario: Scenario
    policies: list[Competitor]
    settings: list[Setting]
    replications: int
    windows: int | None
    tune: bool
    metrics: list[str]
    measures: Pickled
    baseline: str | None
    timeout: float

    def seeds(self, start: date) -> list[int]:
        """Return the seeds of the replications from this date. No two windows share one."""
        window = start if self.windows else None
        numbers = range(1, self.replications + 1)
        return [replication_seed(self.scenario.seed, number, window) for number in numbers]


def design_study(
    scenario: Scenario,
    policies: Any,
    *,
    forecasts: Any = None,
    noise: Any = None,
    forecast_error: Any = None,
    vary: Mapping[str, Any] | None = None,
    windows: int | None = None,
    replications: int | None = None,
    tune: bool = False,
    metrics: Any = None,
    baseline: str | None = None,
    timeout: float = TIMEOUT,
) -> Design:
    """Check the arguments of ``compare``, and return the design that they describe."""
    if policies is None:
        policies = list(dict.fromkeys(["none", "greedy", scenario.policy]))
    if tune and windows is None:
        raise ValueError("--tune needs --windows N: it tunes on days that the study does not use")
    if replications is None:
        replications = REPLICATIONS if windows is None else 1
    if not isinstance(timeout, Real) or not timeout > 0:
        raise ValueError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    named = _labelled("policies", policies)
    sources = _labelled("forecasts", scenario.forecast.name if forecasts is None else forecasts)
    levels = {"noise": _levels("noise", scenario.noise.relative if noise is None else noise)}
    if forecast_error is not None:
        levels["forecast_error"] = _levels("forecast_error", forecast_error)
    varied = _varied({} if vary is None else vary)
    settings = len(sources) * math.prod(map(len, [*levels.values(), *varied.values()]))
    _check_size(len(named), settings, replications, 1 if windows is None else windows, tune)
    if baseline is not None:
        baseline = baseline if baseline in named else label(baseline)
        if baseline not in named:
            raise unknown("baseline", baseline, named)
    if scenario.batteries is None and any(key.startswith("batteries.") for key in varied):
        scenario = scenario.replace({"batteries": prepare(scenario).scenario.tables()["batteries"]})
    forecasters = [_forecaster(name, given) for name, given in sources.items()]
    measures = _measures({} if metrics is None else metrics, varied)
    grid = itertools.product(_combinations(varied), forecasters, _combinations(levels))
    return Design(
        scenario=scenario,
        policies=[policy_entry(name, given) for name, given in named.items()],
        settings=[_setting(scenario, *combination) for combination in grid],
        replications=int(replications),
        windows=None if windows is None else int(windows),
        tune=bool(tune),
        metrics=list(measures),
        measures=pack(measures, "a metric"),
        baseline=baseline,
        timeout=timeout,
    )


def replication_seed(seed: int, replication: int, window: date | None = None) -> int:
    """Derive a seed that is unrelated to those of nearby studies.

    It has 48 bits, so that a spreadsheet keeps every digit.
    """
    key = (replication,) if window is None else (replication, window.toordinal())
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return int(sequence.generate_state(1, np.uint64)[0]) >> 16


def _check_size(policies: int, settings: int, replications: int, windows: int, tune: bool) -> None:
    for name, given in (("replications", replications), ("windows", windows)):
        if not isinstance(given, int | np.integer) or isinstance(given, bool) or given < 1:
            raise ValueError(f"{name} must be a whole number from 1 up, not {given!r}")
    each = int(windows) * int(replications)
    if tune:
        each += CANDIDATES * TUNING_WINDOWS
    for count, limit, what in (
        (policies, MAX_POLICIES, "policies"),
        (settings, MAX_SETTINGS, "settings (forecasters x noise levels x varied values)"),
        (policies * settings * each, MAX_RUNS, "runs, those of any tuning included"),
    ):
        if count > limit:
            raise ValueError(f"the study has {count:,} {what}; the limit is {limit:,}")


def _combinations(levels: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]


def _measures(metrics: Any, varied: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(metrics, Mapping) or not all(
        isinstance(name, str) and name.strip() and callable(metrics[name]) for name in metrics
    ):
        raise ValueError(
            "metrics must map names to functions that take a Result and return a number, as "
            '{"peak_kwh": lambda result: result.intervals["import_kwh"].max()}'
        )
    for name in metrics:
        if name in (*_COLUMNS, *varied) or name.endswith(("_low", "_high", "_runs")):
            raise ValueError(f"metrics: the study's tables need the name {name!r}; choose another")
    return dict(metrics)


def _listed(what: str, given: Any) -> list[Any]:
    many = isinstance(given, Iterable) and not isinstance(given, str | Mapping | Scenario)
    items = list(itertools.islice(given, MAX_RUNS)) if many else [given]
    if not items:
        raise ValueError(f"{what}: give at least one")
    return items


def _labelled(what: str, given: Any) -> dict[str, Any]:
    """Return the items by label. One that is listed again gets a number, as ``greedy (2)``."""
    if isinstance(given, Mapping) and given:
        if not all(isinstance(name, str) and name.strip() for name in given):
            raise ValueError(f"{what}: every label must be text that is not empty")
        return dict(given)
    items = split_list(given) if isinstance(given, str) else given or []
    named: dict[str, Any] = {}
    for item in _listed(what, items)[: MAX_SETTINGS + 1]:
        item = str(item) if isinstance(item, Path) else item
        name, count = label(item), 1
        while name in named:
            count += 1
            name = f"{label(item)} ({count})"
        named[name] = item
    return named


def _levels(key: str, given: Any) -> list[Any]:
    values = [v.item() if isinstance(v, np.generic) else v for v in _listed(key, given)]
    for place, value in enumerate(values[:MAX_SETTINGS]):
        if value in values[:place]:
            raise ValueError(f"{key}: {value} is listed twice")
    return values


def _varied(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise ValueError('vary must map scenario keys to lists, as {"faults.delivery": [0.8, 1]}')
    for key in vary:
        if key in _OWN_OPTION:
            raise ValueError(f"{key} cannot be varied this way; use {_OWN_OPTION[key]}")
        if key in ("forecast", "noise", "name", "format_version"):
            raise ValueError(f"{key} cannot be varied; name a key such as noise.bias")
    return {key: _levels(key, values) for key, values in vary.items()}


def policy_entry(name: str, given: Any) -> Competitor:
    spec = given if isinstance(given, str) else python_object(given)
    policy = as_policy(_instance(given) if inspect.isclass(given) else given)
    # A built-in policy travels as its name, and is made where it runs.
    built_in = isinstance(given, str) and parse_spec(given)[0] in POLICIES
    return Competitor(name, spec, pack(given if built_in else policy, f"policy {name}"), given)


def _forecaster(name: str, given: Any) -> Competitor:
    if isinstance(given, str):
        kind, options = parse_spec(given)
        blank = make_forecaster(kind, future=np.zeros((1, 1)), **options)
        return Competitor(name, given, pack(blank, f"forecaster {name}"), given, _is_oracle(blank))
    own = as_forecaster(given, name)
    pickled = pack(own, f"forecaster {name}")
    return Competitor(name, python_object(given), pickled, own, _is_oracle(own))


def _is_oracle(forecaster: Forecaster) -> bool:
    return bool(getattr(forecaster, "is_oracle", False))


def _instance(kind: type) -> Any:
    try:
        return kind()
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot create {label(kind)}: {describe(error)}") from error


def _setting(
    scenario: Scenario, values: dict[str, Any], forecast: Competitor, errors: dict[str, Any]
) -> Setting:
    changes = {**values, "forecast.name": forecast.spec}
    changes |= {_ERROR_KEYS[name]: level for name, level in errors.items()}
    shaped = scenario.noise.NEEDS["tail_degrees"]
    if not any(changes.get(f"noise.{key}", getattr(scenario.noise, key)) for key in shaped):
        changes["noise.tail_degrees"] = None  # there is no error left for it to shape
    scenario.replace(changes)  # refuses a bad key or value
    columns = {"forecast": forecast.label} | {name: float(level) for name, level in errors.items()}
    return Setting(forecast, columns | {k: _plain(v) for k, v in values.items()}, changes)


def _plain(value: Any) -> Any:
    if isinstance(value, Real) and not isinstance(value, bool):
        return value
    return (
        "default" if value is None else str(value).lower() if value in (True, False) else str(value)
    )

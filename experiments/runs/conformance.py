"""What every policy must do, as a check that users can run on their own."""

import copy
import inspect
import zlib
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gridmatch._names import counted
from gridmatch.experiments.assembly.inputs import Inputs, as_scenario, prepare
from gridmatch.experiments.runs.policies import PolicyError, as_policy, describe, label
from gridmatch.experiments.runs.simulate import fit_forecaster, start_world
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.forecasting.base import Forecaster
from gridmatch.sim.assets import Floats
from gridmatch.sim.commands import checked_command
from gridmatch.sim.policy import Policy

_SMALL = {
    "time": {"days": 1, "step_minutes": 60, "history_days": 4},
    "campus": {"buildings": 4, "pv_strings": 2, "feeders": 2, "strategies": 4},
    "forecast": {"name": "seasonal-naive", "horizon": 3},
    "utility": {"import_limit_kw": 480.0, "export_limit_kw": 20.0},
}
_EVENING = "2019-10-07T18:00:00"
# The first is the one on which runs are compared.
_SITES: dict[str, dict[str, Any]] = {
    "a day with a surplus and a shortage": {"nodes.pv_scale": 1.1, "noise.relative": 0.03},
    "a site with no battery and uneven menus": {
        "batteries": [],
        "campus.buildings": 3,
        "campus.uneven_menus": True,
        "utility.import_limit_kw": 400.0,
    },
    "a site with no PV, an event and drop-outs": {
        "campus.pv_strings": 0,
        "utility.import_limit_kw": np.inf,
        "events": [{"start": _EVENING, "minutes": 240, "target_kwh": 300}],
        "faults": {"dropouts_per_hour": 1.5, "dropout_minutes": 90, "missing_probability": 0.2},
    },
    "a day with outages": {
        "time.step_minutes": 30,
        "utility": {"import_limit_kw": np.inf, "export_limit_kw": np.inf},
        "outages": [
            {"start": "2019-10-07T12:10:00", "minutes": 55, "feeder": "feeder-2"},
            {"start": _EVENING, "minutes": 50},
        ],
    },
}


@dataclass(frozen=True)
class Check:
    """``passed`` is None if an earlier failure leaves nothing to judge by."""

    name: str
    passed: bool | None
    reason: str

    def __str__(self) -> str:
        verdict = {True: "pass", False: "FAIL", None: "skip"}[self.passed]
        return f"{verdict}  {self.name}: {self.reason}"


@dataclass(frozen=True, repr=False)
class Conformance:
    """The checks of a policy or a device. True if all passed; printing it gives the reasons."""

    policy: str
    checks: tuple[Check, ...]

    def __bool__(self) -> bool:
        return all(check.passed for check in self.checks)

    def __repr__(self) -> str:
        verdict = "conforms" if self else "does not conform"
        return "\n".join([f"{self.policy} {verdict}", *(f"  {check}" for check in self.checks)])


@dataclass(frozen=True, eq=False)
class _Case:
    title: str
    inputs: Inputs
    fitted: Forecaster

    def altered(self, first: int, load: float, pv: float) -> "_Case":
        """The same case with the true output scaled from interval ``first`` on."""
        timeline = self.inputs.timeline
        output = timeline.output_kwh.copy()
        output[first:] *= np.where(self.inputs.site.is_supply, pv, load)
        inputs = replace(self.inputs, timeline=replace(timeline, output_kwh=output))
        return replace(self, inputs=inputs)

    def when(self, interval: int) -> str:
        return f"{self.inputs.timeline.index[interval]:%Y-%m-%d %H:%M}"


def check_policy(policy: Any, scenario: Scenario | str | Path | None = None) -> Conformance:
    """Check that a policy gives valid commands, does not peek, repeats itself and resets cleanly.

    Peeking means that changing the truth from some interval on changes a command up to it. A
    policy that carries its own copy of the data cannot be caught that way.

    Args:
        policy: A name, ``"file.py:Class"``, a class, or an object, of which copies are run.
        scenario: Check on this alone, for a policy made for one site. By default, four small
            synthetic sites with shortage, surplus, no battery, no PV, an event and outages.
    """
    new = _maker(policy)
    cases = _small_cases() if scenario is None else [_case("the scenario", as_scenario(scenario))]
    main, used = cases[0], new()
    names = ("valid commands", "repeatable", "no peeking", "clean reset")
    try:
        first = _commands(used, main)
        count = len(first) + sum(len(_commands(new(), case)) for case in cases[1:])
    except PolicyError as error:
        skipped = (Check(name, None, "needs valid commands") for name in names[1:])
        return Conformance(label(policy), (Check(names[0], False, str(error)), *skipped))
    checks = [
        Check(names[0], True, f"{count} commands in {counted(len(cases), 'run')}"),
        _judged(names[1], lambda: _repeats(new(), main, first)),
    ]
    if checks[-1].passed:
        other = cases[1] if len(cases) > 1 else main.altered(0, 1.1, 0.8)
        checks.append(_judged(names[2], lambda: _blind(new, main, first)))
        checks.append(_judged(names[3], lambda: _resets(used, main, other, first)))
    else:
        checks += [Check(name, None, "needs a repeatable policy") for name in names[2:]]
    return Conformance(label(policy), tuple(checks))


def _maker(policy: Any) -> Callable[[], Policy]:
    if isinstance(policy, str) or inspect.isclass(policy):
        return lambda: as_policy(policy)
    original = as_policy(policy)
    try:
        copy.deepcopy(original)
    except (TypeError, RuntimeError, copy.Error):
        # It holds a lock, a file or the like, so every run has to rely on its reset().
        return lambda: original
    return lambda: copy.deepcopy(original)


def _case(title: str, scenario: Scenario) -> _Case:
    inputs = prepare(scenario)
    return _Case(title, inputs, fit_forecaster(inputs))


@cache
def _small_cases() -> list[_Case]:
    return [_case(title, Scenario(**_SMALL).replace(keys)) for title, keys in _SITES.items()]


def _commands(policy: Policy, case: _Case, last: int | None = None) -> Floats:
    """Every number of every command up to interval ``last``, one row an interval."""
    world, rows = start_world(case.inputs, case.fitted), list[Floats]()
    while (observation := world.observation) is not None and (last is None or len(rows) <= last):
        try:
            if not rows and hasattr(policy, "reset"):
                policy.reset()
            command = policy.decide(observation)
            world.send(command)
        except (Exception, SystemExit) as error:
            place = f"on {case.title}, at {observation.time:%Y-%m-%d %H:%M}"
            raise PolicyError(f"{place}: {describe(error)}") from error
        stated = np.array([command.target_kwh, command.planned_kwh], dtype=np.float64)
        strategy, discharge, hold, orders = checked_command(command, world.site)
        # An order may be of any type, so a checksum stands for them.
        devices = zlib.crc32(spelled_out(orders).encode())
        rows.append(np.concatenate([strategy, discharge, hold, stated, [devices]]))
        world.advance()
    return np.array(rows)


def spelled_out(thing: Any) -> str:
    """All that an object holds, as text, so that any two can be compared."""
    if hasattr(thing, "to_csv"):
        return str(thing.to_csv())
    if isinstance(thing, np.ndarray | np.generic):
        return spelled_out(thing.tolist())
    if isinstance(thing, dict):
        return spelled_out([*thing.items()])
    if isinstance(thing, list | tuple):
        return f"[{', '.join(map(spelled_out, thing))}]"
    if is_dataclass(thing):
        return spelled_out([getattr(thing, item.name) for item in fields(thing)])
    if repr(thing) == object.__repr__(thing):
        return spelled_out(getattr(thing, "__dict__", {}))
    return repr(thing)


def _first_difference(commands: Floats, expected: Floats) -> int | None:
    same = np.isclose(commands, expected[: len(commands)], 1e-9, 1e-9, equal_nan=True).all(axis=1)
    return None if same.all() else int(same.argmin())


def _judged(name: str, check: Callable[[], tuple[bool, str]]) -> Check:
    try:
        return Check(name, *check())
    except PolicyError as error:
        return Check(name, False, str(error))


def _repeats(policy: Policy, case: _Case, first: Floats) -> tuple[bool, str]:
    if (interval := _first_difference(_commands(policy, case), first)) is None:
        return True, "a second run gave the same commands"
    return False, (
        f"two runs with the same seed differ at {case.when(interval)}; seed any random generator "
        "in reset(), and depend on no clock, time limit or shared state"
    )


def _blind(new: Callable[[], Policy], case: _Case, first: Floats) -> tuple[bool, str]:
    inputs = case.inputs
    net = (inputs.timeline.output_kwh * inputs.site.sign).sum(axis=1)
    # Each change reverses what is needed, so that a policy which sees it has reason to act on it.
    changes = ((int(net.argmax()), 0.3, 2.0), (int(net.argmin()), 2.0, 0.3), (0, 2.0, 0.3))
    for cut, load, pv in changes:
        commands = _commands(new(), case.altered(cut, load, pv), cut)
        if (interval := _first_difference(commands, first)) is not None:
            return False, (
                f"changing the true load and PV from {case.when(cut)} on changed the command at "
                f"{case.when(interval)}; use only what the observation holds"
            )
    return True, "changing the future changed no earlier command"


def _resets(used: Policy, case: _Case, other: _Case, first: Floats) -> tuple[bool, str]:
    mend = "clear in reset() all that a run leaves behind"
    try:
        _commands(used, other)
        interval = _first_difference(_commands(used, case), first)
    except PolicyError as error:
        return False, f"used again, it failed {error}; {mend}"
    if interval is None:
        return True, "after another scenario, the same object repeated its first run"
    return False, f"used again, it gave another command at {case.when(interval)}; {mend}"

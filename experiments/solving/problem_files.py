"""Problems in files: JSON with a problem class's arguments as keys, or a CSV table."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from gridmatch._names import unknown
from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.problems.recourse import RecourseProblem
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solve import AnyProblem
from gridmatch.datasets.tables.json_text import parse_json
from gridmatch.datasets.tables.text import read_text
from gridmatch.experiments.extras import require
from gridmatch.experiments.solving.problem_tables import INFINITE, ProblemContents, parse_table
from gridmatch.sim.grid.network import RadialNetwork

_KINDS: tuple[Callable[..., AnyProblem], ...] = (
    Problem,
    NetworkProblem,
    RecourseProblem,
    StorageProblem,
    VoltageProblem,
    ChargingProblem,
)
_FLAGS = ("allowed", "is_supply", "is_transformer")
# Where null, like "inf", means forbidden or unlimited.
_UNBOUNDED = (
    *("cost", "switch_cost", "switch_limit", "budget"),
    *("distributor_capacity", "feeder_capacity", "import_limit", "export_limit"),
    *("group_limit", "rating_kva", "max_pu", "limit"),
)


@dataclass(frozen=True)
class ProblemFile:
    """A problem, the file's own names by ``interval``, ``node`` and ``strategy``, and notes."""

    problem: AnyProblem
    names: dict[str, list[str]]
    notes: list[str]


def read_problem(
    path: Path, *, strategies: int | None = None, target: float | None = None, **changes: Any
) -> ProblemFile:
    """Read a problem of any class, which is told by its keys.

    Args:
        path: JSON, a long CSV or a headerless CSV.
        strategies: The rows of one building in a headerless CSV.
        target: kWh for the whole event, spread evenly over its intervals.
        changes: Arguments of ``Problem`` that replace the file's.
    """
    text = read_text(path)
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        contents = parse_table(text, str(path), strategies)
    elif strategies is not None:
        raise ValueError(f"{path} is JSON, and --strategies is for a headerless CSV; drop it")
    else:
        contents = ProblemContents(_json_arguments(text, path))
    try:
        problem = _build(contents.arguments, target, changes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return ProblemFile(problem, contents.names, contents.notes)


def _build(arguments: dict[str, Any], target: float | None, changes: dict[str, Any]) -> AnyProblem:
    kind = max(_KINDS, key=lambda each: len(arguments.keys() & signature(each).parameters.keys()))
    if target is not None:
        changes = changes | {"targets": target}
    if changes and kind is not Problem:
        raise ValueError(f"a {kind.__name__} has no {', '.join(changes)}; drop that option")
    _check_keys(kind, arguments)
    arguments = {key: _argument(key, value) for key, value in arguments.items()} | changes
    if kind is Problem and "targets" not in arguments:
        raise ValueError(
            "it has no targets; give --target (kWh in all) or --targets (per interval)"
        )
    if kind is NetworkProblem:
        arguments.setdefault("cost", None)
    problem = kind(**arguments)
    if target is not None and isinstance(problem, Problem):
        return problem.replace(targets=target / problem.shape[0])
    return problem


def _check_keys(kind: Callable[..., Any], arguments: dict[str, Any]) -> None:
    parameters = signature(kind).parameters
    for key in arguments:
        if key not in parameters:
            raise unknown(f"{kind.__name__} key", key, parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in (*arguments, "cost"):
            raise ValueError(f"a {kind.__name__} needs the key {key!r}")


def _json_arguments(text: str, path: Path) -> dict[str, Any]:
    content = parse_json(text, str(path))
    if not isinstance(content, dict):
        raise ValueError(
            f'{path} must hold one object, like {{"curtailment": ..., "targets": ...}}'
        )
    content.pop("description", None)
    return {
        key: value
        for key, value in content.items()
        if value is not None or key.endswith(("_capacity", "port_limit"))
    }


def _argument(key: str, value: Any) -> Any:
    if key == "side" or isinstance(value, np.ndarray):
        return value
    if key == "network":
        return _network(value)
    if key != "storage":
        return _numbers(key, value, key)
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        raise ValueError("storage must be a list of objects, one for each battery")
    for battery in value:
        _check_keys(Storage, battery)
    return [
        Storage(**{name: _numbers("", number, f"storage {name}") for name, number in each.items()})
        for each in value
    ]


def _network(given: Any) -> RadialNetwork:
    if not isinstance(given, dict):
        raise ValueError("network must be an object, with the keys parent, r_ohm and x_ohm")
    require("grids", "power_grid_model")
    _check_keys(RadialNetwork, given)
    return RadialNetwork(
        **{
            key: value if key.endswith("names") else _numbers(key, value, f"network {key}")
            for key, value in given.items()
        }
    )


def _numbers(key: str, value: Any, where: str) -> Any:
    """Check that ``value`` holds only numbers, and read the text that stands for infinity.

    NumPy would take any other text, or null, without complaint.
    """
    if isinstance(value, list) and where.count("[") < 3:
        return [_numbers(key, each, f"{where}[{at}]") for at, each in enumerate(value)]
    if key in _FLAGS:
        if value in (True, False):
            return value
        raise ValueError(f"{where} must be true or false, not {str(value)[:40]!r}")
    if type(value) is float or (type(value) is int and abs(value) < 1e300):
        return value
    if (value is None and key in _UNBOUNDED) or str(value).lower() in INFINITE:
        return math.inf
    raise ValueError(f"{where} must be a number, not {json.dumps(value)[:40]}")

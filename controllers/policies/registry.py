"""Every built-in policy: one for each solver, and those that are no single solver."""

from importlib import import_module
from inspect import signature
from typing import TYPE_CHECKING, Any

from gridmatch._names import unknown
from gridmatch.controllers.registry import SOLVERS, Solver, find_solver

if TYPE_CHECKING:
    from gridmatch.sim.policy import Policy

# By the kind of problem that a solver takes: the module and class that put it in the loop.
_WRAPPERS = {
    "Problem": ("generic", "SinglePolicy"),
    "NetworkProblem": ("dual", "DualPolicy"),
    "RecourseProblem": ("recourse", "RecoursePolicy"),
    "StorageProblem": ("risk", "RiskPolicy"),
    "VoltageProblem": ("voltage", "VoltagePolicy"),
}
_OWN = {
    "none": ("idle", "IdlePolicy"),
    "adaptive": ("adaptive.policy", "AdaptivePolicy"),
    "mpc": ("mpc.policy", "MpcPolicy"),
    "volt-watt": ("volt_watt", "VoltWattPolicy"),
}

# By name: where it comes from, and what it promises.
POLICIES = {
    name: (solver.source, solver.guarantee)
    for name, solver in SOLVERS.items()
    if solver.takes in _WRAPPERS
} | {
    "volt-watt": ("baseline", "policy only: each inverter follows the local IEEE 1547 curve"),
    "mpc": ("baseline", "policy only: a linear program over the next day, solved every interval"),
    "adaptive": ("ours", "policy only: least expected cost under the forecast's own error"),
}
# These run only on a grid with its power flow in the loop.
NEED_VOLTAGES = ("voltage", "voltage-ilp", "volt-watt")


def search_space(name: str | Solver) -> dict[str, tuple[Any, ...]]:
    """The options that ``compare --tune`` searches for a policy, each with its default first."""
    return dict(getattr(_class_of(name), "search_space", {}))


def built_in(chosen: str | Solver, options: dict[str, Any]) -> "Policy":
    """The policy of that name, or the one that puts a user's solver in the loop."""
    name, build = _name(chosen), _class_of(chosen)
    # A wrapper checks the options that it passes on to its solver.
    known = signature(build).parameters
    for option in options:
        if option == "solver" or (name in _OWN and option not in known):
            raise unknown(f"{name} option", option, sorted(set(known) - {"solver", "options"}))
    policy: Policy = build(**options) if name in _OWN else build(chosen, **options)
    return policy


def _name(chosen: str | Solver) -> str:
    return chosen if isinstance(chosen, str) else chosen.name


def _class_of(chosen: str | Solver) -> Any:
    if isinstance(chosen, str) and chosen not in (*POLICIES, *SOLVERS):
        raise unknown("policy", chosen, POLICIES)
    if _name(chosen) not in _OWN and (takes := find_solver(chosen).takes) not in ("", *_WRAPPERS):
        raise ValueError(
            f"{_name(chosen)} solves a {takes} on its own and is no policy; use it with gm.solve "
            "or `gridmatch solve`, and in a run use mpc"
        )
    module, wrapper = _OWN.get(_name(chosen)) or _WRAPPERS[find_solver(chosen).takes or "Problem"]
    return getattr(import_module(f"gridmatch.controllers.policies.{module}"), wrapper)

"""Policies by name, users' own included, and calling them so that a fault names its cause."""

import inspect
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from gridmatch._names import unknown
from gridmatch.controllers.own_solver import solver_of, wants_problem
from gridmatch.controllers.policies.registry import POLICIES, built_in
from gridmatch.controllers.registry import SOLVERS
from gridmatch.experiments.scenario.specs import parse_spec
from gridmatch.experiments.solving.solve import SOLVER, as_solver
from gridmatch.forecasting.plugins import PluginKind, load_maker, plugin_names
from gridmatch.sim.policy import Policy

ENTRY_POINT_GROUP = "gridmatch.policies"
POLICY = PluginKind("policy", ENTRY_POINT_GROUP, ("decide(observation)",), ("Policy", "Plan"))


class PolicyError(ValueError):
    """A policy raised an exception, or gave a command that is not valid."""


def make_policy(spec: str | Callable[..., Any], **options: Any) -> Policy:
    """Make a policy from a name, or from a solver of your own.

    A solver is run just as a built-in one is: it is given the forecast need in kWh as its targets,
    and the batteries are handled for it.

    Args:
        spec: A name from ``gridmatch policies``, ``"file.py:name"``, ``"module:name"``, or a
            solver, which is a function from a problem to a plan.
        options: The options of the policy and of its solver, such as ``margin=0.02``. They may
            also follow a name in brackets, as in ``"min-cost[epsilon=0.01]"``.

    Returns:
        A new policy, ready for ``simulate`` or ``compare``.
    """
    if inspect.isclass(spec):
        return as_policy(spec(**options))
    if not isinstance(spec, str):
        return built_in(as_solver(spec), options)
    name, given = parse_spec(spec)
    given |= options
    if name in POLICIES or name in SOLVERS:
        return built_in(name, given)
    if name in plugin_names(SOLVER.group):
        return built_in(as_solver(name), given)
    build = load_maker(name, POLICY)
    if build is None:
        raise unknown("policy", name, [*POLICIES, *plugged_in()])
    if wants_problem(build, given):
        return built_in(solver_of(build), given)
    try:
        return as_policy(build(**given))
    except PolicyError:
        raise
    except Exception as error:
        raise PolicyError(f"cannot create policy {name}: {describe(error)}") from error


def plugged_in() -> list[str]:
    """The policies and solvers that installed packages offer."""
    return [*plugin_names(POLICY.group), *plugin_names(SOLVER.group)]


def as_policy(candidate: Any) -> Policy:
    """A policy from a name, a class, an object or a solver."""
    if isinstance(candidate, str) or is_solver(candidate):
        return make_policy(candidate)
    policy = cast(Policy, candidate() if inspect.isclass(candidate) else candidate)
    if not callable(getattr(policy, "decide", None)):
        raise PolicyError(POLICY.refusal(label(policy)))
    return policy


def is_solver(thing: Any) -> bool:
    return callable(thing) and not inspect.isclass(thing) and not hasattr(thing, "decide")


def label(policy: Any) -> str:
    """What reports call a policy. A file's folder is left out."""
    if isinstance(policy, str) and policy.startswith("<Python object "):
        return policy.removeprefix("<Python object ").removesuffix(">")
    if isinstance(policy, str):
        name, bracket, options = (
            policy.rpartition("[") if parse_spec(policy)[1] else (policy, "", "")
        )
        return name.replace("\\", "/").rpartition("/")[2] + bracket + options
    inner = policy.func if isinstance(policy, partial) else policy
    named = inner if inspect.isclass(inner) or inspect.isroutine(inner) else type(inner)
    return str(getattr(policy, "name", named.__name__))


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("gridmatch.")
        and "site-packages" not in frame.f_code.co_filename
    ]
    where = " ({}, line {})".format(*frames[-1]) if frames else ""
    if isinstance(error, SystemExit):
        return f"called sys.exit({error.code!r}){where}"
    return f"{type(error).__name__}: {error}{where}"

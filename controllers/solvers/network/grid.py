"""Least-cost matching across feeders, within their limits (thesis 5.4.2, Algorithms 10, 11)."""

from dataclasses import replace

import numpy as np

from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.min_cost.tables import within_memory
from gridmatch.controllers.solvers.network.feeders import Needs, imbalance
from gridmatch.controllers.solvers.network.grid_core import core
from gridmatch.controllers.solvers.network.grid_printed import algorithm_10
from gridmatch.controllers.solvers.network.grid_tables import FeederDispatch, Tables


def grid(problem: NetworkProblem, *, epsilon: float = 0.05, printed: bool = False) -> Plan:
    """Balance one interval cheaply by curtailing PV and load, and by storage (dual control).

    Distributor, feeder and battery limits hold exactly wherever they can. Let G be the mismatch
    beyond the utility's limits, or the curtailment that the network's limits require if that is
    more. The imbalance left is at most 2 epsilon G whenever some plan balances the grid without
    more than 2 G from the PV, load or storage of any feeder; otherwise the status may be
    ``infeasible``, with the least imbalance found. The aim is no shortage, and a surplus under
    epsilon / 2 of the mismatch. The cost is the least in the tables, with no proven bound.

    A table per feeder and one across them hold true kWh, one state per span. They are filled
    first for the choices that the LP relaxation leaves in doubt, in O(M N + F^2 / epsilon^2); if
    that misses, for all choices; and only then at the guarantee's resolution, O(M^2 / epsilon^2).

    ``printed`` runs the thesis's listing instead, in which a feeder curtails one side only.
    """
    if printed:
        return algorithm_10(problem, epsilon)
    needs = Needs.of(problem)
    if needs.scale <= needs.noise:
        choice, discharge = np.zeros(len(problem.output), np.int64), np.zeros(len(needs.site))
    else:
        found = within_memory(lambda accuracy: _balance(problem, needs, accuracy), epsilon)
        choice, discharge = found.choice, found.discharge
    plan = Plan(choice[None], "feasible", discharge=discharge[None] if problem.storage else None)
    audit = problem.audit(plan)
    if needs.unreachable:
        return replace(plan, status="infeasible", reason=needs.unreachable)
    if abs(audit.errors[0]) > 2 * epsilon * needs.scale + 4 * needs.noise:
        return replace(plan, status="infeasible", reason=imbalance(audit))
    if audit.cost == 0 and not audit.violations:
        return replace(plan, status="optimal", lower_bound=0.0)
    return plan


def _balance(problem: NetworkProblem, needs: Needs, epsilon: float) -> FeederDispatch:
    top, error = needs.top(epsilon / 2), epsilon * needs.scale
    idle = FeederDispatch(np.zeros(len(problem.output), np.int64), 0 * needs.give, np.inf, np.inf)
    best = _from_core(problem, needs, top, error, epsilon) or idle

    def better(other: FeederDispatch | None) -> FeederDispatch:
        return other if other and other.missed < best.missed - needs.noise else best

    if best.missed > needs.beyond_reach + needs.noise:
        tables = Tables(problem, needs, top, error, epsilon)
        best = better(tables.coarse(everything=False))
        if best.missed > needs.beyond_reach + error:
            best = better(tables.thorough(3 * needs.scale))
    return best


def _from_core(
    problem: NetworkProblem, needs: Needs, top: float, error: float, epsilon: float
) -> FeederDispatch | None:
    smaller, numbers = core(problem, needs, top)
    rest = Needs.of(smaller)
    if abs(rest.spilled - needs.spilled) > needs.noise:
        return None
    room = top - needs.high if needs.high < np.inf else 0.0
    found = Tables(smaller, rest, rest.high + room, error, epsilon).coarse(everything=True)
    if found is None:
        return None
    nodes = np.arange(len(numbers))
    choice = numbers[nodes, found.choice]
    # Curtailing much of both sides can always fine-tune the balance, but is not worth a sliver.
    pv, load = problem.by_feeder(problem.curtailment[nodes, choice])
    opposed = min(pv[needs.required == 0].sum(), load.sum())
    sensible = opposed <= (3 if found.missed > error else 20) * needs.scale
    return replace(found, choice=choice) if sensible else None

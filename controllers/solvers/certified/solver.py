"""Least cost with every target and the cap met exactly, and a proof of how near it is."""

from collections.abc import Sequence

import numpy as np

from gridmatch.controllers.arrays import Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.certified.cap import Capped, ration
from gridmatch.controllers.solvers.certified.cover import (
    LIMITS,
    Cover,
    TimeLimit,
    cover_all,
    improve_all,
)
from gridmatch.controllers.solvers.certified.price_kernel import SUM_ERROR


def certified(problem: Problem, *, gap: float = 1e-4, time_limit: float = 60.0) -> Plan:
    """Solve the problem of thesis 5.1.1 without the violations that Algorithm 6 allows itself.

    Minimises cost such that every interval meets its target and the total stays within
    ``max_total``, both as the checker counts them. ``lower_bound`` is proven, and the cost is at
    most ``(1 + gap) * lower_bound`` unless ``reason`` says that time or memory ran out.

    The status is ``optimal`` only if the bound meets the cost, to round-off (2e-9 of it). A plan
    that is merely within ``gap`` is ``feasible``; ``details["gap"]`` is the gap proven.

    Each interval's price on curtailment takes a few passes over its nodes, and is returned as
    ``price``. It rules out a change at most nodes, and dynamic programming settles the rest. The
    problem is NP-hard, so that step has no polynomial bound at ``gap=0``.

    Args:
        gap: Share by which the cost may exceed the bound; 0 asks for the optimum.
        time_limit: Seconds to search. The passes that give a first plan are always made.
    """
    clock = TimeLimit(time_limit)
    needs = [
        (target - TOLERANCE * max(target, 1.0)) * (1 + SUM_ERROR)
        for target in problem.targets.tolist()
    ]
    covers = cover_all(problem.curtailment, problem.cost, needs, clock)
    cap = np.inf
    if problem.max_total is not None:
        cap = (problem.max_total + TOLERANCE * max(problem.max_total, 1.0)) * (1 - SUM_ERROR)

    for limit in LIMITS:
        improve_all(covers, lambda cover: cover.allowance(gap), limit, clock)
        if cap < np.inf and sum(cover.kwh for cover in covers) > cap:
            return _under_cap(problem, covers, cap, gap, clock)
        cost, bound = sum(cover.cost for cover in covers), sum(cover.bound for cover in covers)
        if cost - bound <= sum(cover.allowance(gap) for cover in covers):
            break
    choice = np.array([cover.choice for cover in covers])
    if reason := _out_of_reach(problem, covers):
        return _infeasible(choice, covers, reason)
    round_off = sum(cover.allowance(0.0) for cover in covers)
    return _certificate(choice, covers, cost, bound, round_off, gap, clock, cap_price=0.0)


def _under_cap(
    problem: Problem, covers: Sequence[Cover], cap: float, gap: float, clock: TimeLimit
) -> Plan:
    search = Capped(problem.curtailment, problem.cost, covers, cap, gap, clock)
    search.solve()
    reason = _out_of_reach(problem, covers)
    if search.choice is None:
        if search.least_kwh > search.cap:
            tight = (
                f"max_total is {problem.max_total:.10g} kWh, but the targets take at least "
                f"{search.least_kwh:.8g} kWh with these strategies"
            )
        else:
            tight = (
                f"no plan that meets the targets within max_total was found before the "
                f"{_limit(clock)} limit; one may exist"
            )
        choice = ration(problem.curtailment, problem.cost, covers, cap, clock)
        return _infeasible(choice, covers, f"{reason}; {tight}" if reason else tight)
    if reason:
        return _infeasible(search.choice, covers, reason)
    return _certificate(
        search.choice, search.priced, search.cost, search.bound, search.round_off, gap, clock,
        cap_price=search.cap_price,
    )  # fmt: skip


def _certificate(
    choice: Ints, covers: Sequence[Cover], cost: float, bound: float, round_off: float, gap: float,
    clock: TimeLimit, cap_price: float,
) -> Plan:  # fmt: skip
    # Summed in another order, the optimum may come out a few last digits lower.
    proven = min(bound, cost) * (1 - 4e-15)
    optimal = cost - bound <= round_off
    left = 0.0 if optimal else (cost - bound) / bound if bound > 0 else np.inf
    reason = ""
    if left > gap:
        reason = (
            f"stopped at the {_limit(clock)} limit, with the cost within {left:.2g} of the bound"
        )
    return Plan(
        choice,
        "optimal" if optimal else "feasible",
        proven,
        reason,
        price=np.array([cover.price for cover in covers]),
        details={"gap": left, "cap_price": cap_price},
    )


def _infeasible(choice: Ints, covers: Sequence[Cover], reason: str) -> Plan:
    return Plan(choice, "infeasible", reason=reason, price=np.array([c.price for c in covers]))


def _out_of_reach(problem: Problem, covers: Sequence[Cover]) -> str:
    short = [t for t, cover in enumerate(covers) if cover.short]
    if not short:
        return ""
    first = short[0]
    return (
        f"interval {first} asks for {problem.targets[first]:.10g} kWh, but the nodes can curtail "
        f"at most {covers[first].reach:.10g} kWh"
    ) + (f"; {len(short)} intervals are out of reach in all" if len(short) > 1 else "")


def _limit(clock: TimeLimit) -> str:
    return "time" if clock.expired else "memory"

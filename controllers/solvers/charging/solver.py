"""Least-cost charging as a flow from cars to intervals."""

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.solvers.charging.flow_kernel import cheapest_flow
from gridmatch.controllers.solvers.charging.ilp import searched
from gridmatch.controllers.solvers.charging.slots import (
    Slots,
    cost_of,
    level_below,
    plan_of,
    slots_of,
)

_MOST_ROUNDS = 40


def charging(problem: ChargingProblem, *, gap: float = 0.01, time_limit: float = 5.0) -> Plan:
    """The least cost at discrete rates. The limit and the stays are always kept exactly.

    If a station could take any multiple of the levels' common step up to its highest level, the
    problem would be a least-cost flow, whose optimum is whole. That optimum is ``lower_bound``.

    Where the levels are evenly spaced from 0, as those of equal on/off chargers are, the flow is
    itself a plan, so the plan is optimal. Otherwise the problem is NP-hard. Slots that lie between
    two levels are then fixed at the nearer, and the flow of the rest is solved again, until none is
    left. If that costs over the share ``gap`` more than the bound, HiGHS searches on, for at most
    ``time_limit`` seconds.

    A flow takes at most one search for each step delivered and two for each car. A search is over
    the pairs of intervals that a stay joins, however many cars there are.
    """
    slots = slots_of(problem)
    amounts = _flow(problem, slots, slots.levels[slots.car, -1], slots.need, slots.limit)
    bound = cost_of(problem, slots, amounts)
    if slots.even:
        return plan_of(problem, slots, level_below(slots, amounts), bound, gap)

    def cost(numbers: Ints) -> float:
        return cost_of(problem, slots, slots.levels[slots.car, numbers])

    numbers = _rounded(problem, slots, amounts, enough=bound * (1 + gap / 4))
    if cost(numbers) * (1 - gap - TOLERANCE) > bound:
        other, proven = searched(problem, slots, gap, time_limit)
        numbers, bound = min(numbers, other, key=cost), max(bound, proven)
    return plan_of(problem, slots, numbers, bound, gap)


def _flow(
    problem: ChargingProblem, slots: Slots, most: Floats, need: Floats, limit: Floats
) -> Floats:
    """A car asks for the whole steps of its need, and for one more that is worth only the rest."""
    cars, worth, asked = len(need), problem.unmet_price, need
    if slots.stepped:
        whole = np.floor(need)
        asked, worth = np.append(whole, np.ones(cars)), np.append(worth, worth * (need - whole))
    order = np.argsort(-worth, kind="stable")
    requests = order % cars, asked[order], worth[order]
    return cheapest_flow(slots.car, slots.interval, most, limit, problem.price, *requests, cars)


def _rounded(problem: ChargingProblem, slots: Slots, amounts: Floats, enough: float) -> Ints:
    """The number of each slot's level, from a flow in which some lie between two.

    It stops as soon as rounding the rest down would cost no more than ``enough``.
    """
    levels, car, interval = slots.levels, slots.car, slots.interval
    most, need, limit = levels[car, -1], slots.need.copy(), slots.limit.copy()
    fixed = np.zeros(len(car))
    for _ in range(_MOST_ROUNDS):
        below = level_below(slots, amounts)
        between = np.flatnonzero(amounts - levels[car, below] > TOLERANCE)
        if not len(between) or cost_of(problem, slots, levels[car, below] + fixed) <= enough:
            break
        for slot in between.tolist():
            own, t = car[slot], interval[slot]
            low, high = levels[own, below[slot]], levels[own, below[slot] + 1]
            nearer = high - amounts[slot] <= amounts[slot] - low
            pays = problem.unmet_price[own] * (min(high, need[own]) - low) > problem.price[t] * (
                high - low
            )
            fixed[slot] = high if nearer and pays and high <= limit[t] else low
            if fixed[slot] > limit[t]:
                fixed[slot] = 0.0
            most[slot], limit[t] = 0.0, limit[t] - fixed[slot]
            need[own] = max(need[own] - fixed[slot], 0.0)
        amounts = _flow(problem, slots, most, need, limit)
    return level_below(slots, amounts + fixed)

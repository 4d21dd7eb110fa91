"""The reference for charging: an integer program, solved by HiGHS."""

import numpy as np

from gridmatch.controllers.arrays import Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.solvers.charging.slots import Slots, level_below, plan_of, slots_of
from gridmatch.controllers.solvers.shared.highs import Rows, solve_milp, sums
from gridmatch.controllers.solvers.shared.proof import Deadline


def charging_ilp(problem: ChargingProblem, *, gap: float = 0.0, time_limit: float = 60.0) -> Plan:
    """The least cost, to within the share ``gap`` of it, unless ``time_limit`` seconds pass."""
    slots = slots_of(problem)
    return plan_of(problem, slots, *searched(problem, slots, gap, time_limit), gap)


def searched(
    problem: ChargingProblem, slots: Slots, gap: float, time_limit: float
) -> tuple[Ints, float]:
    """The number of each slot's level, and a lower bound on the cost.

    With evenly spaced levels a slot is one whole number of steps, which HiGHS solves far faster.
    Otherwise it has a binary variable for each level above 0.
    """
    (intervals, cars), count, deadline = problem.shape, len(slots.car), Deadline.within(time_limit)
    if slots.even:
        slot, size, upper = np.arange(count), np.ones(count), slots.levels[slots.car, -1]
    else:
        slot = np.arange(count).repeat(slots.levels.shape[1] - 1)
        size, upper = slots.levels[slots.car, 1:].ravel(), np.ones(len(slot))
    column, lacking = np.arange(len(slot)), len(slot) + np.arange(cars)
    width = len(slot) + cars
    given = sums(slots.car[slot], column, size, (cars, width))
    rows: list[Rows] = [
        (sums(slots.interval[slot], column, size, (intervals, width)), -np.inf, slots.limit),
        (given + sums(np.arange(cars), lacking, 1.0, (cars, width)), slots.need, np.inf),
    ]
    if not slots.even:
        rows.append((sums(slot, column, 1.0, (count, width)), -np.inf, 1.0))
    cost = np.append(size * problem.price[slots.interval[slot]], problem.unmet_price) * slots.unit
    # HiGHS has an absolute gap too, so the costs are scaled to be large.
    scale = 1e3 / (cost.max() or 1.0)
    found = solve_milp(
        cost * scale,
        rows,
        integer=np.arange(width) < len(slot),
        upper=np.append(upper, slots.need),
        time_limit=deadline.left,
        gap=gap,
        strict=not slots.stepped,
    )
    chosen = np.zeros(len(slot)) if found.x is None else found.x[: len(slot)]
    amounts = np.bincount(slot, chosen * size, count).astype(np.float64)
    return level_below(slots, amounts), (found.bound or 0.0) / scale

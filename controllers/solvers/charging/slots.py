"""What both solvers share: a slot for each car in each interval of its stay, and a common step."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.charging import ChargingProblem

# Levels have no common step if the lowest would be more steps than this.
_MOST_STEPS = 1000


class Slots(NamedTuple):
    """A problem's amounts, in steps where the levels have a common one and otherwise in kWh.

    Attributes:
        car, interval: Of each slot, car by car.
        unit: The kWh in one step, or 1.
        stepped: Whether every level is a whole number of steps.
        even: Whether, besides, each car has every whole number up to its highest.
        limit: Rounded down to whole steps, and no more than the cars could take.
    """

    car: Ints
    interval: Ints
    unit: float
    stepped: bool
    even: bool
    levels: Floats
    need: Floats
    limit: Floats


def slots_of(problem: ChargingProblem) -> Slots:
    """Lay a problem out for a solver."""
    stays = problem.departure - problem.arrival
    car = np.arange(len(stays)).repeat(stays)
    interval = np.arange(len(car)) + (problem.departure - stays.cumsum())[car]
    step = _common_step(sorted(set(problem.levels.ravel().tolist()) - {0.0}))
    unit = step or 1.0
    levels, limit = problem.levels / unit, problem.limit / unit
    if step:
        levels, limit = levels.round(), np.floor(limit * (1 + TOLERANCE / 2))
    limit = np.minimum(limit, np.bincount(interval, levels[car, -1], len(limit)))
    even = bool(step) and bool(np.diff(levels).max() <= 1)
    return Slots(car, interval, unit, bool(step), even, levels, problem.kwh / unit, limit)


def _common_step(levels: list[float]) -> float:
    """The largest amount of which every level is a multiple, or 0 if there is none."""
    steps = 1
    for ratio in (level / levels[0] for level in levels):
        if abs(ratio * steps - round(ratio * steps)) > 1e-12 * ratio * steps:
            near = Fraction(ratio).limit_denominator(_MOST_STEPS)
            steps = math.lcm(steps, near.denominator)
            if steps > _MOST_STEPS or abs(float(near) - ratio) > 1e-12 * ratio:
                return 0.0
    return levels[0] / steps


def level_below(slots: Slots, amounts: Floats) -> Ints:
    """For each slot, the number of the highest level that is not above its amount."""
    numbers, drawing = np.zeros(len(amounts), np.int64), np.flatnonzero(amounts)
    fits = slots.levels[slots.car[drawing], 1:] <= amounts[drawing, None] * (1 + TOLERANCE / 4)
    numbers[drawing] = fits.sum(axis=1)
    return numbers


def cost_of(problem: ChargingProblem, slots: Slots, amounts: Floats) -> float:
    """The cost of giving each slot this amount."""
    lacking = (slots.need - np.bincount(slots.car, amounts, len(slots.need))).clip(min=0)
    energy = (amounts * problem.price[slots.interval]).sum()
    return slots.unit * float(energy + (lacking * problem.unmet_price).sum())


def plan_of(
    problem: ChargingProblem, slots: Slots, numbers: Ints, bound: float, gap: float
) -> Plan:
    """The plan that sets each slot to the level of this number."""
    choice = np.zeros(problem.shape, np.int64)
    choice[slots.interval, slots.car] = numbers
    cost = cost_of(problem, slots, slots.levels[slots.car, numbers])
    bound = min(max(bound, 0.0), cost)
    if cost - bound <= 10 * TOLERANCE * cost:
        return Plan(choice, "optimal", bound)
    reason = f"at most {cost - bound:.3g} above the least cost"
    if cost - bound > gap * cost:
        reason = f"stopped by the time limit, {reason}"
    return Plan(choice, "feasible", bound, reason)

"""The compiled loops: expected cost under forecast error, and the value of stored energy.

Error one interval ahead is taken as Student's t with 4 degrees of freedom, since real errors have
heavy tails and penalties live in them.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.sim.devices.battery import BatteryState

# Errors beyond this many standard deviations are left out of the cushion's value.
_FARTHEST = 8.0


class Pool(NamedTuple):
    """The batteries as one. Cost is tabulated at ``levels`` kWh, from empty to full."""

    levels: Floats
    battery: BatteryState


class Error(NamedTuple):
    """The error in net load one interval ahead.

    Of its variance, ``pv_share`` comes from PV, which cannot fall by more than its ``pv`` kWh.
    """

    spread: float
    pv_share: float = 0.0
    pv: float = 0.0


class Cushion(NamedTuple):
    """Passing ``limit`` costs ``penalty`` per kWh, and keeping clear of it ``margin_price``.

    Arrays run over intervals.
    """

    limit: Floats
    margin_price: Floats
    penalty: float


class Stages(NamedTuple):
    """The horizon, by interval.

    Attributes:
        edges: With ``prices``, the ``Curve`` of what net load costs.
        prices: See ``edges``.
        net: Net load in each state of the forecast's error, shape (intervals, states).
        moves: The chance of going from the row's state to the column's.
        spread: Standard deviation of the error that will remain one interval ahead.
        pv_share: The share of its variance that comes from PV.
        pv: PV in each state, shape (intervals, states).
        shortage: The limit on import.
        surplus: The limit on export.
        ending: A cost of ending the interval at each level, shape (intervals, levels).
    """

    edges: Floats
    prices: Floats
    net: Floats
    moves: Floats
    spread: Floats
    pv_share: Floats
    pv: Floats
    shortage: Cushion
    surplus: Cushion
    ending: Floats


@njit(cache=True, nogil=True, error_model="numpy")
def _overshoot(excess: float, error: Error) -> float:
    """The mean of max(excess + error, 0). PV adds less to the error the more of it must fail."""
    variance = error.spread**2
    if excess < 0 and error.pv_share:
        variance *= 1 - error.pv_share * min((excess / (error.pv + 1e-100)) ** 2, 1.0)
    return float(excess + (excess**2 + variance) / np.sqrt(excess**2 + 2 * variance + 1e-300)) / 2


@njit(cache=True, nogil=True, error_model="numpy")
def expected_cost(net: Floats, edges: Floats, prices: Floats, error: Error) -> Floats:
    """The mean cost of each net load plus an error, on one row of a ``Curve``."""
    cost = prices[0] * net
    for j in range(1, len(prices)):
        rise = prices[j] - prices[j - 1]
        if rise > 1e-12:
            for i in range(len(net)):
                cost[i] += rise * _overshoot(net[i] - edges[j], error)
    return np.asarray(cost)


@njit(cache=True, nogil=True, error_model="numpy")
def cost_to_go(stages: Stages, pool: Pool) -> Floats:
    """The expected cost of all later intervals, by interval, state, and the level it ends at."""
    (count, states), size = stages.net.shape, len(pool.levels)
    later = np.zeros((count, states, size))
    after, before = np.zeros(size), np.zeros(size)
    for t in range(count - 1, -1, -1):
        for k in range(states):
            for i in range(size):
                later[t, k, i] += stages.ending[t, i]
                after[i] = later[t, k, i]
            if not t:
                continue
            net, spread = stages.net[t, k], stages.spread[t]
            error = Error(spread, stages.pv_share[t], stages.pv[t, k])
            _add_cushion(after, pool, stages.shortage, t, net, error, 1)
            _add_cushion(after, pool, stages.surplus, t, -net, Error(spread, 0.0, 0.0), -1)
            _step_back(after, before, pool, stages.edges[t], stages.prices[t], net)
            for origin in range(states):
                chance = stages.moves[origin, k]
                for i in range(size):
                    later[t - 1, origin, i] += chance * before[i]
    return later


@njit(cache=True, nogil=True, error_model="numpy")
def cost_by_day(
    edges: Floats, prices: Floats, cases: Ints, net: Floats, ends: Ints, pool: Pool, last: Floats
) -> Floats:
    """The least cost by day, column of ``net``, and case, if net load is known in advance.

    A case names the ``Curve`` that holds in each interval, by the first axis of ``edges`` and
    ``prices``. A day begins half full, but the first begins with interval 1 and at every level,
    so it has a row for each. ``ends`` are the intervals at which days end, and ``last`` is the
    cost of ending the last day at each level.
    """
    size = len(pool.levels)
    costs = np.zeros((size + len(ends) - 1, net.shape[1], len(cases)))
    after, before = np.zeros(size), np.zeros(size)
    for case in range(len(cases)):
        for k in range(net.shape[1]):
            for i in range(size):
                after[i] = last[i]
            for day in range(len(ends) - 1, -1, -1):
                for t in range(ends[day] - 1, ends[day - 1] - 1 if day else 0, -1):
                    curve = cases[case, t]
                    _step_back(after, before, pool, edges[curve, t], prices[curve, t], net[t, k])
                    after, before = before, after
                middle = after[size // 2]
                for i in range(size):
                    costs[size + day - 1 if day else i, k, case] = middle if day else after[i]
                    after[i] -= middle
    return costs


@njit(cache=True, nogil=True, error_model="numpy")
def _add_cushion(
    cost: Floats, pool: Pool, cushion: Cushion, t: int, draw: float, error: Error, way: int
) -> None:
    """Add the cost of having too little charge (``way`` 1) or room (-1) to take an error.

    Each kWh of cushion saves the penalty as often as the error reaches it, and at most the price
    of curtailing a margin instead.
    """
    levels, battery, last = pool.levels, pool.battery, len(cost) - 1
    clear = max(cushion.limit[t] - draw, 0.0)
    if way > 0:
        gain, rate = battery.discharge_efficiency, battery.discharge_rate
    else:
        gain, rate = 1 / battery.charge_efficiency, battery.charge_rate
    reach = min(_FARTHEST * error.spread - clear, rate)
    if reach <= 0:
        return
    extra = held = exposed = 0.0
    for step in range(last + 1):
        i = last - step if way > 0 else step
        less = min(gain * (levels[i] if way > 0 else levels[last] - levels[i]), reach)
        if not step or less < held:
            more = _overshoot(-clear - less, error)
            if step:
                saved = cushion.penalty * (more - exposed)
                extra += min(saved, cushion.margin_price[t] * (held - less))
            held, exposed = less, more
        cost[i] += extra


@njit(cache=True, nogil=True, error_model="numpy")
def _step_back(
    after: Floats, before: Floats, pool: Pool, edges: Floats, prices: Floats, net: float
) -> None:
    """Fill ``before`` with the least cost from each level at the start of an interval.

    Both the interval's cost and ``after`` are convex, so the answer is a merge. Begin by charging
    flat out to end empty, and give each further kWh at the start to whichever is worth more:
    drawing less in this interval, or ending it fuller.
    """
    levels, battery, last = pool.levels, pool.battery, len(after) - 1
    draw, least = net + battery.charge_rate, net - battery.discharge_rate
    cost, j = after[0], 0
    while j < len(prices) - 1 and edges[j + 1] < draw:
        cost += prices[j] * (edges[j + 1] - edges[j])
        j += 1
    cost += prices[j] * (draw - edges[j])
    level, cell, filled = -battery.charge_rate * battery.charge_efficiency, 0, 0
    while filled <= last:
        while j and edges[j] >= draw:
            j -= 1
        gain = battery.charge_efficiency if draw > net else 1 / battery.discharge_efficiency
        wear = 0.0 if draw > net else battery.wear_per_kwh
        used = (prices[j] - wear) / gain if draw > least else -np.inf
        length = levels[cell + 1] - levels[cell] if cell < last else np.inf
        worth = (after[cell] - after[cell + 1]) / length if cell < last else 0.0
        if draw > least and (cell == last or used > worth):
            end = max(edges[j] if j else least, net if draw > net else least)
            length, worth, draw = (draw - end) * gain, used, end
        else:
            cell += 1
        while filled <= last and levels[filled] * battery.kept <= level + length:
            before[filled] = cost - worth * (levels[filled] * battery.kept - level)
            filled += 1
        level, cost = level + length, cost - worth * length

"""The pooled battery in the interval about to start: what each flow costs, and the command."""

import numpy as np
from numba import njit
from numba.extending import register_jitable

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.adaptive.curve import Curve
from gridmatch.controllers.policies.outlook import Outlook

# Errors, in standard deviations, and their weights under Student's t with 4 degrees of freedom.
_ERRORS = np.sinh(np.linspace(0.1, 4.5, 23))
_WEIGHTS = np.sqrt(1 + _ERRORS**2) * (1 + _ERRORS**2 / 2) ** -2.5

# The least and the most exchange, between which the batteries keep to their orders.
Band = tuple[float, float]


class FlowCosts:
    """The cost of each flow that the pooled battery can have in the coming interval.

    ``later`` is the expected cost of all later intervals, if this one ends at ``levels``.
    """

    def __init__(self, outlook: Outlook, levels: Floats, later: Floats) -> None:
        fleet, pool = outlook.fleet, outlook.fleet.pool
        flows = pool.flow_to(levels)
        # Flows that differ by round-off would give prices that are all round-off.
        tiny = 1e-7 * pool.capacity
        low, high = fleet.least + tiny, fleet.most - tiny
        moving = [flow for flow in flows.tolist() if abs(flow) > tiny]
        inner = sorted(flow for flow in (0.0, *moving) if low < flow < high)
        top = [fleet.most] if fleet.most > low else []
        self._flows = flows = np.array([fleet.least, *inner, *top])
        costs = np.interp(pool.after(flows), levels, later - later[0])
        self._costs = costs + pool.wear_per_kwh * np.maximum(flows, 0.0)

    def easing(self, exchange: Curve) -> Curve:
        """What each net load costs, if the battery answers it as well as can be."""
        kwh = self._flows[1:] - self._flows[:-1]
        prices = np.maximum.accumulate((self._costs[1:] - self._costs[:-1]) / kwh)
        return exchange.eased(self._flows[0], kwh[None], prices[None])

    def command(self, exchange: Curve, net: float, spread: float) -> tuple[float, Band]:
        """The best flow at this net load, and the range in which to hold the exchange.

        Within the range the utility takes the forecast's error, and beyond it the battery does.
        Each end is the planned exchange, or a place where the price changes.
        """
        edges = exchange.edges[0]
        totals = np.concatenate([[0.0], exchange.prices[0] * (edges[1:] - edges[:-1])]).cumsum()
        flow, least, most = _command(edges, totals, self._flows, self._costs, net, spread)
        return flow, (least, most)


@njit(cache=True, nogil=True, error_model="numpy")
def _command(
    edges: Floats, totals: Floats, flows: Floats, costs: Floats, net: float, spread: float
) -> tuple[float, float, float]:
    """The exchange costs ``totals`` at ``edges``, and the battery ``costs`` at ``flows``."""
    least, most, flow, best = flows[0], flows[-1], 0.0, np.inf
    for n in range(len(flows) + len(edges)):
        tried = flows[n] if n < len(flows) else min(max(net - edges[n - len(flows)], least), most)
        # Ties go to the smallest flow.
        cost = _at(net - tried, edges, totals) + _at(tried, flows, costs) + 1e-9 * abs(tried)
        if cost < best:
            flow, best = tried, cost
    planned = low = high = net - flow
    for way in (-1.0, 1.0):
        room, best = most - flow if way > 0 else flow - least, np.inf
        # From the farthest inwards, so that ties go to the widest range.
        for n in range(len(edges) + 1):
            end = planned if n == len(edges) else edges[-1 - n if way > 0 else n]
            if n < len(edges) and way * end <= way * planned:
                continue
            cost = 0.0
            for k in range(len(_ERRORS)):
                error = spread * _ERRORS[k]
                answer = flow + way * min(max(error - abs(end - planned), 0.0), room)
                traded = _at(net + way * error - answer, edges, totals)
                cost += _WEIGHTS[k] * (traded + _at(answer, flows, costs))
            if cost < best:
                low, high, best = (low, end, cost) if way > 0 else (end, high, cost)
    return flow, low, high


@register_jitable
def _at(x: float, xs: Floats, ys: Floats) -> float:
    """``np.interp`` at one point, which compiles far sooner."""
    j = 0
    while j < len(xs) and xs[j] <= x:
        j += 1
    if j == 0 or j == len(xs):
        return float(ys[max(j - 1, 0)])
    return float((ys[j] - ys[j - 1]) / (xs[j] - xs[j - 1]) * (x - xs[j - 1]) + ys[j - 1])

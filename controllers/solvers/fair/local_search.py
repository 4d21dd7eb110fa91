"""From a rounded LP solution to a plan that meets every limit, by local search."""

from operator import attrgetter

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.solvers.fair.search_kernel import (
    ABOVE,
    BELOW,
    HIGH,
    LEVEL,
    LOW,
    descend,
    reschedule,
)
from gridmatch.controllers.solvers.min_cost.model import MinCostCandidate, MinCostModel, Relaxation
from gridmatch.controllers.solvers.min_cost.tables import picked, round_off

_CELLS = 2048  # per budget, in a node's table of schedules
_MOVES_PER_GROUP = 160
_RANK = attrgetter("rank")


def repair(model: MinCostModel, relaxed: Relaxation, choice: Ints, rounds: int) -> MinCostCandidate:
    """The best plan found from ``choice`` with effort ``rounds``; always within cap and budgets.

    Nodes first take turns to choose whole schedules. Descents by one or two changes then minimise
    cost plus a penalty per kWh missed. Penalties rise on the limits that are missed and ease once
    none is, so the search keeps crossing the edge of the feasible plans, where the optimum lies.
    """
    best, prices = model.measure(choice), relaxed.interval_price
    if best.exact and best.cost <= relaxed.bound * (1 + 1e-9):
        return best
    if rounds:
        choice, prices = negotiate(model, relaxed, choice, np.geomspace(0.5, 30, rounds), 0.003)
    search = _Search(model, relaxed, choice.copy(), prices)
    for done in range(2 * rounds):
        best = min(best, search.step(), key=_RANK)
        if best.exact and 2 * done >= rounds:
            break
    return best if best.exact else min(best, search.force(), key=_RANK)


def negotiate(
    model: MinCostModel, relaxed: Relaxation, choice: Ints, firmness: Floats, margin: float = 0.0
) -> tuple[Ints, Floats]:
    """Strategies within the budgets and near the targets, and the prices that bring them about.

    Where a budget holds only a few steps, the LP says little about which. So each node picks its
    best whole schedule at the intervals' prices, and the prices follow the shortfalls. There is
    one sweep over the nodes per ``firmness``: the percent by which a price rises for each percent
    of shortfall. It aims over each target by the share ``margin``.
    """
    amounts, costs = (np.ascontiguousarray(a.swapaxes(0, 1)) for a in (model.amounts, model.costs))
    costs = costs + relaxed.cap_price * amounts
    spans = np.minimum(model.budgets, 2 * amounts.max(axis=2).sum(axis=1))
    unit = np.maximum(spans, 1e-12) / _CELLS
    weights = np.minimum(np.ceil(amounts / unit[:, None, None]), _CELLS + 1).astype(np.int64)
    low = np.where(model.floors > 0, np.minimum(model.floors / unit + 2, _CELLS), 0)
    ranges = np.column_stack([low, np.full(len(low), _CELLS)]).astype(np.int64)
    aims = (1 + margin) * (model.targets - relaxed.flow.sum(axis=1))
    short = aims - picked(model.amounts, choice).sum(axis=1)
    prices, schedules = relaxed.interval_price.copy(), choice.T.copy()
    slope = max(prices.mean(), _typical_price(model, relaxed)) / (model.targets.mean() or 1.0)
    for firm in firmness:
        stiffness = np.full(len(prices), firm * slope)
        reschedule(amounts, costs, weights, ranges, prices, stiffness, short, schedules)
        prices = np.maximum(prices + 0.7 * stiffness * short, 0.0)
    return schedules.T.copy(), prices


def _typical_price(model: MinCostModel, relaxed: Relaxation) -> float:
    """A positive cost per kWh of the problem's own scale."""
    mean = relaxed.bound / max(relaxed.expected.sum() + relaxed.flow.sum(), 1e-9)
    return float(max(mean, 1e-3 * (model.costs.max() or 1.0) / (model.amounts.max() or 1.0)))


class _Search:
    def __init__(
        self, model: MinCostModel, relaxed: Relaxation, choice: Ints, prices: Floats
    ) -> None:
        self.model, self.choice, self.stored = model, choice, relaxed.flow.sum(axis=1)
        intervals, nodes, _ = model.amounts.shape
        self.limits = limits = np.zeros((intervals + nodes + 1, 5))
        limits[:, LOW] = np.concatenate([model.targets, model.floors, [0.0]])
        limits[:, HIGH] = np.concatenate([np.full(intervals, np.inf), model.budgets, [model.cap]])
        limits[:, LOW] -= round_off(limits[:, LOW]) / 2
        limits[:, HIGH] += round_off(limits[:, HIGH]) / 2
        self.typical = _typical_price(model, relaxed)
        self.base = np.full((len(limits), 2), 20 * self.typical)
        self.base[:intervals, 0] = relaxed.interval_price
        self.extra = np.full_like(self.base, 0.1 * self.typical)
        self.moves, self.starts = self._moves(prices[:, None] + relaxed.node_price)

    def _moves(self, worth: Floats) -> tuple[Ints, Ints]:
        """Each interval's strategies of least reduced cost, then each node's."""
        model = self.model
        reduced = model.costs - worth[..., None] * model.amounts
        pointless = (model.amounts == 0) & (model.costs >= model.costs[..., :1])
        pointless[..., 0] = False
        pointless |= model.amounts > (model.budgets + round_off(model.budgets))[:, None]
        reduced -= picked(reduced, self.choice)[..., None]
        reduced[pointless] = np.inf
        lists, counts = [], [np.zeros(1, dtype=np.int64)]
        for axes in ((0, 1, 2), (1, 0, 2)):
            grouped = reduced.transpose(axes)
            flat = grouped.reshape(len(grouped), -1)
            # Each menu's present strategy ranks at 0, and takes a place only to be returned to.
            rank = min(_MOVES_PER_GROUP + grouped.shape[1], flat.shape[1]) - 1
            near = (flat < np.inf) & (flat <= np.partition(flat, rank, axis=1)[:, rank, None])
            lists.append(np.argwhere(near.reshape(grouped.shape))[:, axes])
            counts.append(near.sum(axis=1))
        return np.ascontiguousarray(np.vstack(lists)), np.concatenate(counts).cumsum()

    def step(self) -> MinCostCandidate:
        found = self._descend(self.base + self.extra)
        level = self.limits[:, LEVEL]
        missed = np.column_stack([level < self.limits[:, LOW], level > self.limits[:, HIGH]])
        if missed.any():
            self.extra[missed] = np.minimum(4 * self.extra[missed], 1e9 * self.typical)
        else:
            self.extra = np.maximum(self.extra / 8, 0.1 * self.typical)
        return found

    def force(self) -> MinCostCandidate:
        """Bring the plan within the hard limits, and then miss the others by little at any cost."""
        kwh = picked(self.model.amounts, self.choice)
        drop = kwh.cumsum(axis=0) > self.limits[len(kwh) : -1, HIGH]
        kwh[drop] = 0.0
        drop |= kwh.cumsum().reshape(kwh.shape) > self.limits[-1, HIGH] - self.stored.sum()
        self.choice[drop] = 0
        soft = 1e4 * self.typical
        return self._descend(np.tile([soft, 1e15 * soft], (len(self.limits), 1)))

    def _descend(self, penalties: Floats) -> MinCostCandidate:
        model, limits = self.model, self.limits
        kwh = picked(model.amounts, self.choice)
        achieved = kwh.sum(axis=1) + self.stored
        limits[:, LEVEL] = np.concatenate([achieved, kwh.sum(axis=0), [achieved.sum()]])
        limits[:, BELOW], limits[:, ABOVE] = penalties.T
        # A gain must stand clear of round-off, or two moves could undo each other for ever.
        least = 1e-12 * float(
            model.costs.max() + penalties[:, 0].max() * (1 + limits[:, LOW].max())
        )
        scratch = np.empty((2, len(self.moves)))
        descend(
            model.amounts, model.costs, self.choice, limits, self.moves, self.starts, scratch, least
        )
        return model.measure(self.choice.copy())

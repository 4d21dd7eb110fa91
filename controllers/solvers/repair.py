"""From a rounded LP solution to a plan that meets every limit, by local search."""

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.kernels.repair import ABOVE, BELOW, HIGH, LEVEL, LOW, descend
from gridmatch.controllers.solvers.cost_model import Candidate, Model, Relaxation
from gridmatch.controllers.solvers.cost_tables import picked, round_off

_MOVES_PER_INTERVAL = 200


def repair(model: Model, relaxed: Relaxation, choice: Ints, rounds: int) -> Candidate:
    """The best plan met in ``rounds`` descents from ``choice``; always within cap and budgets.

    Each descent minimises cost plus a penalty per kWh missed. Penalties start at the LP's prices,
    rise on the limits that are missed, and ease once none is, so the search keeps crossing the
    edge of the feasible plans, where the optimum lies.
    """
    search = _Search(model, relaxed, choice.copy())
    best = model.measure(choice)
    for _ in range(rounds):
        found = search.step()
        best = min(best, found, key=lambda candidate: candidate.rank)
        if best.exact and best.cost <= relaxed.bound * (1 + 1e-4):
            return best
    if not best.exact:
        best = min(best, search.force(), key=lambda candidate: candidate.rank)
    return best


class _Search:
    def __init__(self, model: Model, relaxed: Relaxation, choice: Ints) -> None:
        self.model, self.choice, self.stored = model, choice, relaxed.flow.sum(axis=1)
        intervals, nodes, _ = model.amounts.shape
        self.limits = limits = np.zeros((intervals + nodes + 1, 5))
        limits[:, LOW] = np.concatenate([model.targets, model.floors, [0.0]])
        limits[:, HIGH] = np.concatenate([np.full(intervals, np.inf), model.budgets, [model.cap]])
        limits[:, LOW] -= round_off(limits[:, LOW]) / 2
        limits[:, HIGH] += round_off(limits[:, HIGH]) / 2
        self.dearest = float(model.costs.max()) or 1.0
        typical = relaxed.bound / max(relaxed.expected.sum() + self.stored.sum(), 1e-9)
        self.nudge = 0.05 * (typical or self.dearest / (model.amounts.max() or 1.0))
        self.prices = np.zeros((len(limits), 2))
        if relaxed.feasible:
            signed = np.concatenate(
                [relaxed.interval_price, relaxed.node_price, [-relaxed.cap_price]]
            )
            self.prices = np.maximum(np.column_stack([signed, -signed]), 0.0)
        self.extra = np.full_like(self.prices, self.nudge)
        self.worth = relaxed.interval_price[:, None] + relaxed.node_price - relaxed.cap_price
        self.moves, self.starts = self._moves()

    def _moves(self) -> tuple[Ints, Ints]:
        """The strategies of least reduced cost, listed by interval and again by node."""
        model = self.model
        intervals, nodes, strategies = model.amounts.shape
        reduced = model.costs - self.worth[..., None] * model.amounts
        reduced[model.amounts > model.budgets[:, None] + round_off(model.budgets)[:, None]] = np.inf
        reduced -= reduced.min(axis=2, keepdims=True)
        repeated = (model.amounts == 0) & (model.costs >= model.costs[..., :1])
        repeated[..., 0] = False
        reduced[repeated] = np.inf
        others = reduced[(reduced > 0) & (reduced < np.inf)]
        count = _MOVES_PER_INTERVAL * intervals
        edge = np.partition(others, count)[count] if len(others) > count else 1e300
        near = reduced <= edge
        near &= near.sum(axis=2, keepdims=True) > 1
        np.put_along_axis(near, self.choice[..., None], near.any(axis=2, keepdims=True), axis=2)
        by_interval = np.argwhere(near)
        by_node = by_interval[by_interval[:, 1].argsort(kind="stable")]
        counts = np.concatenate([[0], near.sum(axis=(1, 2)), near.sum(axis=(0, 2))])
        return np.ascontiguousarray(np.vstack([by_interval, by_node])), counts.cumsum()

    def step(self) -> Candidate:
        found = self._descend(self.prices + self.extra)
        level = self.limits[:, LEVEL]
        missed = np.column_stack([level < self.limits[:, LOW], level > self.limits[:, HIGH]])
        if missed.any():
            self.extra[missed] *= 2
        else:
            self.extra = np.maximum(self.extra * 0.25, self.nudge)
        return found

    def force(self) -> Candidate:
        """Put the limits before any cost, and the hard ones before the rest."""
        model = self.model
        soft = 1e3 * self.dearest / (model.amounts.max() or 1.0)
        self._descend(np.tile([soft, 4 * soft], (len(self.limits), 1)))
        self._trim()
        return self._descend(np.tile([soft, 1e12 * soft], (len(self.limits), 1)))

    def _trim(self) -> None:
        kwh = picked(self.model.amounts, self.choice)
        intervals = len(kwh)
        for node in np.flatnonzero(kwh.sum(axis=0) > self.limits[intervals:-1, HIGH]):
            drop = kwh[:, node].cumsum() > self.limits[intervals + node, HIGH]
            self.choice[drop, node], kwh[drop, node] = 0, 0.0
        room = self.limits[-1, HIGH] - self.stored.sum()
        self.choice[kwh.cumsum().reshape(kwh.shape) > room] = 0

    def _descend(self, penalties: Floats) -> Candidate:
        model, limits = self.model, self.limits
        kwh = picked(model.amounts, self.choice)
        achieved = kwh.sum(axis=1) + self.stored
        limits[:, LEVEL] = np.concatenate([achieved, kwh.sum(axis=0), [achieved.sum()]])
        limits[:, BELOW], limits[:, ABOVE] = penalties.T
        least = 1e-12 * (self.dearest + float(penalties[:, 0] @ limits[:, LOW].clip(0)))
        scratch = np.empty((2, len(self.moves)))
        descend(
            model.amounts, model.costs, self.choice, limits, self.moves, self.starts, scratch, least
        )
        return model.measure(self.choice.copy())

"""Batteries that work in one direction over a horizon, in place of curtailment (thesis 5.5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.solvers.shared.relaxation_kernel import hull_steps, spend

_ESSENTIAL = 1e300
_IF_FREE = 1e-300


@dataclass(frozen=True, eq=False)
class Bank:
    """Per battery: kWh it can give in one interval and in all, and the cost of each.

    A flow is the relief given, never negative, with shape (intervals, batteries). Since charge
    only moves one way, the limit on the total keeps every state of charge in range.
    """

    rate: Floats
    energy: Floats
    cost: Floats
    sign: float = 1.0

    @classmethod
    def of(cls, storage: Sequence[Storage], side: str) -> "Bank":
        load = side == "load"
        energy = np.array([b.can_give if load else b.can_take for b in storage], dtype=np.float64)
        energy[energy < TOLERANCE] = 0.0
        rate = np.minimum([b.discharge_rate if load else b.charge_rate for b in storage], energy)
        cost = np.array([b.cost if load else b.cost_in for b in storage], dtype=np.float64)
        return cls(rate, energy, cost, 1.0 if load else -1.0)

    @property
    def usable(self) -> bool:
        return bool(self.rate.any())

    def idle(self, intervals: int) -> Floats:
        return np.zeros((intervals, len(self.rate)))

    def discharge(self, flow: Floats) -> Floats | None:
        """A flow as ``Plan.discharge``, with any round-off beyond the limits taken out."""
        if not len(self.rate):
            return None
        flow = np.minimum(np.maximum(flow, 0.0), self.rate)
        used = flow.sum(axis=0)
        flow *= np.divide(self.energy, used, out=np.ones_like(used), where=used > self.energy)
        return self.sign * flow + 0.0

    def serve(self, essential: Floats, wanted: Floats | None = None) -> Floats:
        """The cheapest flow that gives all it can of ``essential``, and of ``wanted`` if free."""
        flow = self.idle(len(essential))
        if self.usable:
            first = np.maximum(essential, 0.0)
            sizes = np.column_stack([0 * first if wanted is None else wanted - first, first])
            worth = np.tile([_IF_FREE, _ESSENTIAL], (len(first), 1))
            spend(sizes, worth, self.rate, self.energy.copy(), self.cost, flow)
        return flow

    def relax(self, amounts: Floats, costs: Floats, targets: Floats) -> tuple[Floats, float]:
        """The flow and cost of the LP relaxation without a cap: a bound on the least cost.

        Energy goes first to what the nodes cannot reach, then to the horizon's dearest kWh.
        """
        intervals = len(targets)
        # A step counts for no more than the target, which tightens the bound on tiny ones.
        sizes, slopes, idle = hull(np.minimum(amounts, targets[:, None, None]), costs)
        sizes, slopes = sizes.reshape(intervals, -1), slopes.reshape(intervals, -1)
        gain = float((sizes * np.minimum(slopes, 0.0)).sum())
        order = slopes.argsort(axis=1) + slopes.shape[1] * np.arange(intervals)[:, None]
        worth = np.column_stack([slopes.take(order), np.full(intervals, _ESSENTIAL)])
        reached = np.minimum(sizes.take(order).cumsum(axis=1), targets[:, None])
        blocks = np.diff(reached, prepend=0.0, append=targets[:, None])
        flow = self.idle(intervals)
        spend(blocks, worth, self.rate, self.energy.copy(), self.cost, flow)
        paid = float((blocks[:, :-1] * np.maximum(worth[:, :-1], 0.0)).sum())
        return flow, idle + gain + paid + float((flow @ self.cost).sum())


def hull(amounts: Floats, costs: Floats) -> tuple[Floats, Floats, float]:
    """Each menu's lower convex hull as steps (kWh, cost per kWh), and the cost of no step."""
    strategies = amounts.shape[-1]
    sizes, slopes = np.zeros((2, amounts.size // strategies, strategies - 1))
    idle = hull_steps(amounts.reshape(-1, strategies), costs.reshape(-1, strategies), sizes, slopes)
    shape = (*amounts.shape[:-1], strategies - 1)
    return sizes.reshape(shape), slopes.reshape(shape), idle

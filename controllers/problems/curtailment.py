"""The curtailment problem of thesis chapters 4 and 5: one side of the grid over a horizon."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats, Ints, checked, menus
from gridmatch.controllers.plan import TOLERANCE, Audit, Plan
from gridmatch.controllers.problems.battery import Storage, batteries


class Problem:
    """Choose one strategy per node and interval so that curtailment meets the targets.

    Args:
        curtailment: kWh, shape (intervals, nodes, strategies). Strategy 0 curtails 0. Nested
            lists may give nodes different numbers of strategies.
        cost: The same shape; ``2 * curtailment**2`` by default. ``inf`` forbids a strategy.
        targets: kWh per interval. Whole-event solvers use the sum.
        max_total: Cap on the horizon's curtailment, storage included.
        budget: Most kWh a node may curtail over the horizon; one number or one per node.
        alpha: Share of its budget that a node must curtail at least; one or one per node.
        switch_cost: Cost of going from the row's strategy to the column's, shape (N, N) or
            (nodes, N, N); ``inf`` forbids it. By default every change costs 1.
        switch_limit: Most switching cost a node may spend; one number or one per node.
        initial: The strategy each node follows before the first interval. Without it, the
            NO-LESS solvers start from strategy 0 and the others choose their first freely.
        allowed: False where a node lacks a strategy, shape (nodes, N) or like ``curtailment``.
        storage: Batteries that count towards the targets (thesis 5.5).
        side: ``"load"``: storage discharges in place of load curtailment. ``"pv"``: it charges.

    Attributes have the same names, as checked arrays of full shape. A strategy that is not
    allowed repeats strategy 0 in ``curtailment`` and ``cost``.
    """

    def __init__(
        self,
        curtailment: Any,
        cost: Any = None,
        targets: ArrayLike | None = None,
        max_total: float | None = None,
        budget: ArrayLike | None = None,
        alpha: ArrayLike = 0.0,
        switch_cost: ArrayLike | None = None,
        switch_limit: ArrayLike | None = None,
        *,
        initial: ArrayLike | None = None,
        allowed: ArrayLike | None = None,
        storage: Sequence[Storage] = (),
        side: Literal["load", "pv"] = "load",
    ) -> None:
        self.curtailment, self.cost, self.allowed = menus(curtailment, cost, allowed, 3)
        intervals, nodes, strategies = self.shape = self.curtailment.shape
        if targets is None:
            raise ValueError("targets is required: kWh for each interval")
        self.targets = checked("targets", targets, (intervals,))
        self.max_total = None
        if max_total is not None and checked("max_total", max_total, (), infinite=True) < np.inf:
            self.max_total = float(max_total)
        self.budget = _per_node("budget", budget, nodes)
        self.alpha = checked("alpha", alpha, (nodes,))
        if self.alpha.max() > 1:
            raise ValueError("alpha must be between 0 and 1")
        if self.alpha.any() and (
            self.budget is None or np.isinf(self.budget[self.alpha > 0]).any()
        ):
            raise ValueError("alpha is a share of budget, so it needs a finite budget")
        self.switch_cost = _switch_cost(switch_cost, nodes, strategies)
        self.switch_limit = _per_node("switch_limit", switch_limit, nodes)
        self.initial = None if initial is None else _strategies("initial", initial, self.shape[1:])
        self.storage = batteries(storage)
        if not isinstance(side, str) or side not in ("load", "pv"):
            raise ValueError(f"side must be 'load' or 'pv', not {side!r}")
        self.side = side

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed."""
        arguments = {name: value for name, value in vars(self).items() if name != "shape"}
        return Problem(**(arguments | changes))

    @property
    def constraints(self) -> set[str]:
        """The optional fields that restrict or extend this problem."""
        given = {
            "max_total": self.max_total is not None,
            "budget": self.budget is not None,
            "alpha": self.alpha.any(),
            "switch_cost": self.switch_cost is not None and np.isinf(self.switch_cost).any(),
            "switch_limit": self.switch_limit is not None,
            "storage": bool(self.storage),
        }
        return {name for name, present in given.items() if present}

    @property
    def floors(self) -> Floats:
        """Least kWh each node must curtail over the horizon."""
        if self.budget is None:
            return np.zeros(self.shape[1])
        return self.alpha * np.where(self.alpha > 0, self.budget, 0.0)

    @property
    def switches(self) -> Floats:
        """Switching costs, shape (nodes, N, N): as given, or else 1 for every change."""
        if self.switch_cost is not None:
            return self.switch_cost
        _, nodes, strategies = self.shape
        return np.broadcast_to(1 - np.eye(strategies), (nodes, strategies, strategies))

    def curtailed(self, choice: Ints) -> Floats:
        """kWh that each node curtails in each interval under ``choice``."""
        return np.take_along_axis(self.curtailment, choice[..., None], axis=2)[..., 0]

    def audit(self, plan: Plan) -> Audit:
        """Measure a plan. Its first strategies count as switches only if ``initial`` is given."""
        choice = _strategies("choice", plan.choice, self.shape)
        curtailed = self.curtailed(choice)
        achieved = curtailed.sum(axis=1)
        cost = float(np.take_along_axis(self.cost, choice[..., None], axis=2).sum())
        violations: dict[str, float] = {}

        def note(name: str, excess: ArrayLike, size: ArrayLike = 1.0) -> None:
            missed = np.asarray(excess)
            real = missed > TOLERANCE * np.maximum(size, 1.0)
            if real.any():
                violations[name] = max(violations.get(name, 0.0), float(missed[real].max()))

        if plan.discharge is not None:
            for battery, flow in zip(self.storage, plan.discharge.T, strict=True):
                achieved += flow if self.side == "load" else -flow
                cost += float(battery.wear(flow).sum())
                note("storage", battery.excess(flow), battery.capacity)
        note("allowed", (~np.take_along_axis(self.allowed, choice[..., None], axis=2)).sum())
        note("targets", self.targets - achieved, self.targets)
        if self.max_total is not None:
            note("max_total", achieved.sum() - self.max_total, self.max_total)
        if self.budget is not None:
            note("budget", curtailed.sum(axis=0) - self.budget, self.budget)
            note("alpha", self.floors - curtailed.sum(axis=0), self.floors)
        if self.switch_cost is not None or self.switch_limit is not None:
            path = choice if self.initial is None else np.vstack([self.initial, choice])
            spent = self.switches[np.arange(self.shape[1]), path[:-1], path[1:]]
            note("switch_cost", np.isinf(spent).sum())
            if self.switch_limit is not None:
                total = np.where(np.isinf(spent), 0.0, spent).sum(axis=0)
                note("switch_limit", total - self.switch_limit, self.switch_limit)
        return Audit(cost, achieved, achieved - self.targets, violations)


def _per_node(name: str, value: ArrayLike | None, nodes: int) -> Floats | None:
    return None if value is None else checked(name, value, (nodes,), infinite=True)


def _switch_cost(value: ArrayLike | None, nodes: int, strategies: int) -> Floats | None:
    if value is None:
        return None
    matrix = checked("switch_cost", value, infinite=True)
    full = (nodes, strategies, strategies)
    if matrix.shape not in (full, full[1:]):
        raise ValueError(f"switch_cost must have shape {full[1:]} or {full}, not {matrix.shape}")
    if np.diagonal(matrix, axis1=-2, axis2=-1).any():
        raise ValueError("switch_cost must be 0 on the diagonal: keeping a strategy is no switch")
    return np.ascontiguousarray(np.broadcast_to(matrix, full)).copy()


def _strategies(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Ints:
    """Strategy numbers for every place of ``shape`` but its last axis, which counts them."""
    numbers = checked(name, value, shape[:-1])
    whole = numbers.astype(np.int64)
    if (whole != numbers).any() or whole.max() >= shape[-1]:
        raise ValueError(f"{name} must be whole strategy numbers from 0 to {shape[-1] - 1}")
    return whole

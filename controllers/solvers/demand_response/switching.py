"""Each node's own rules over a horizon: switching costs, forbidden switches and a budget."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.demand_response.paths_kernel import PATH, extend_paths
from gridmatch.controllers.solvers.shared.highs import Rows, sums
from gridmatch.controllers.solvers.shared.ties import tie_order


@dataclass(frozen=True, eq=False)
class Paths:
    """Some of one node's paths: the kWh of each, and the way back through the intervals."""

    kwh: Floats
    layers: list[NDArray[np.int32]]

    def trace(self, row: int) -> Ints:
        path = np.empty(len(self.layers), dtype=np.int64)
        for t in reversed(range(len(path))):
            path[t], row = self.layers[t][row]
        return path


class SwitchingRules:
    """A problem's nodes, shuffled so that none is favoured, with rules that each can keep.

    A node that cannot keep its rules has them eased just enough, and ``broken`` says so: one
    whose strategy is withdrawn with no switch left returns to strategy 0, and one that must
    overrun its budget does so by the least that its switching rules allow.

    Attributes:
        switches: Shape (nodes, N + 1, N); the last row is the cost of the first strategy.
        limit, budget: Per node, with room for round-off. ``limit`` is finite.
        least: The choice in which each node curtails as little as it can.
    """

    def __init__(self, problem: Problem, initial: Ints | None, budget: Floats | None) -> None:
        intervals, nodes, strategies = problem.shape
        self.order = tie_order(problem.curtailment.sum(axis=0), problem.targets.sum(), intervals)
        self.amounts = np.ascontiguousarray(problem.curtailment[:, self.order])
        self.allowed: Bools = np.ascontiguousarray(problem.allowed[:, self.order])
        self.switches = np.zeros((nodes, strategies + 1, strategies))
        self.switches[:, :-1] = problem.switches[self.order]
        if initial is not None:
            self.switches[:, -1] = self.switches[np.arange(nodes), initial[self.order]]
        self.dearest = np.where(np.isinf(self.switches), 0.0, self.switches).max(axis=(1, 2))
        limit = np.inf if problem.switch_limit is None else problem.switch_limit[self.order]
        self.limit = _with_round_off(np.minimum(limit, intervals * self.dearest))
        self.budget = _with_round_off(
            np.full(nodes, np.inf) if budget is None else budget[self.order]
        )
        self.least = np.zeros((intervals, nodes), dtype=np.int64)
        self.broken = self._settle_least()

    def bar(self, useless: Bools) -> None:
        """Forbid some strategies, so that their kWh cannot drown the others' in round-off."""
        self.amounts, self.allowed = np.where(useless, 0.0, self.amounts), self.allowed & ~useless

    def restore(self, choice: Ints) -> Ints:
        """``choice`` with the nodes back in the problem's order."""
        return choice[:, np.argsort(self.order)]

    def curtailed(self, choice: Ints) -> Floats:
        """kWh of each node in each interval."""
        return np.take_along_axis(self.amounts, choice[..., None], axis=2)[..., 0]

    def kept(self, choice: Ints) -> bool:
        """Whether ``choice`` keeps every rule, which HiGHS ensures only to its tolerance."""
        left = np.vstack([np.full(choice.shape[1], -1), choice[:-1]])
        spent = self.switches[np.arange(choice.shape[1]), left, choice].sum(axis=0)
        totals = self.curtailed(choice).sum(axis=0)
        return bool((spent <= self.limit).all() and (totals <= self.budget).all())

    def paths(self, node: int, unit: float, enough: int, budget: float) -> Paths:
        """A path for each total of fewer than ``enough`` units, and the least of the larger.

        Each interval's kWh is rounded down to ``unit``s. Thesis equations 4.22 and 4.23, with
        the least switching cost stored in place of a truth value for each cost.
        """
        return self._paths(node, self.amounts[:, node], unit, enough, budget)

    def fullest(self, node: int) -> Ints:
        """The node's path that curtails most, whatever its budget."""
        menus = self.amounts[:, node]
        forgone = self._paths(node, menus.max(axis=1, keepdims=True) - menus, 1.0, 0, np.inf)
        return forgone.trace(int(forgone.kwh.argmin()))

    def _paths(self, node: int, menus: Floats, unit: float, enough: int, budget: float) -> Paths:
        slots = np.full(enough, -1, dtype=np.int64)
        switches, limit = self.switches[node], float(self.limit[node])
        rows = np.array([(0.0, 0.0, 0.0, len(switches) - 1, 0)], dtype=PATH)
        layers = []
        for amounts, allowed in zip(menus, self.allowed[:, node], strict=True):
            rows = extend_paths(rows, amounts, allowed, switches, limit, budget, unit, slots)
            layers.append(np.column_stack([rows["strategy"], rows["parent"]]))
        return Paths(rows["kwh"].copy(), layers)

    def worth_an_ilp(self, seconds: float) -> bool:
        """False if HiGHS would overrun ``seconds`` merely in setting the program up."""
        return seconds > 0.01 + 5e-5 * self.amounts.size

    def switching_rows(self) -> tuple[list[Rows], Floats]:
        """ILP rows for the switching rules, and an upper bound for each variable.

        The strategy variables come first, and then what each node spends in each interval.
        """
        intervals, nodes, _ = self.amounts.shape
        x = np.arange(self.amounts.size).reshape(self.amounts.shape)
        spend = x.size + np.arange(intervals * nodes).reshape(intervals, nodes)
        columns = x.size + spend.size
        banned = self.switches > self.limit[:, None, None]
        limited = self.limit < intervals * self.dearest
        price = np.where(banned, 0.0, self.switches) * limited[:, None, None]

        def after_leaving(weights: Floats) -> tuple[Rows, Ints, Ints, Ints]:
            """The next strategy's weight, which counts only if the row's strategy is left."""
            most = weights.max(axis=2)
            t, node, left = np.nonzero(self.allowed[:-1] & (most > 0))
            row, shape = np.arange(len(t)), (len(t), columns)
            matrix = sums(row[:, None], x[t + 1, node], weights[node, left], shape)
            matrix += sums(row, x[t, node, left], most[node, left], shape)
            return (matrix, -np.inf, most[node, left]), row, t + 1, node

        forbidden, *_ = after_leaving(banned[:, :-1].astype(np.float64))
        (charged, _, most), row, t, node = after_leaving(price[:, :-1])
        charged -= sums(row, spend[t, node], 1.0, charged.shape)
        spent = sums(np.arange(nodes), spend, 1.0, (nodes, columns))
        spent += sums(np.arange(nodes)[:, None], x[0], price[:, -1], (nodes, columns))
        upper = self.allowed.copy()
        upper[0] &= ~banned[:, -1]
        rows = [forbidden, (charged, -np.inf, most), (spent, -np.inf, self.limit)]
        return rows, np.r_[upper.ravel(), np.full(spend.size, np.inf)]

    def _settle_least(self) -> str:
        """Fill ``least``, ease the rules of nodes that cannot keep them, and name those nodes."""
        stranded = np.zeros(len(self.limit), dtype=np.bool_)
        for node in np.flatnonzero(self.switches[:, -1, 0] > self.limit):
            paths = self.paths(int(node), 1.0, 0, np.inf)
            if len(paths.kwh):
                self.least[:, node] = paths.trace(int(paths.kwh.argmin()))
            else:
                stranded[node] = True
                self.switches[node, -1], self.limit[node] = self.switches[node, 0], 0.0
        totals = self.curtailed(self.least).sum(axis=0)
        faults = {
            "must switch against the rules, as the strategy in force is not allowed": stranded,
            "cannot switch in time to keep within budget": totals > self.budget,
        }
        self.budget = np.maximum(self.budget, _with_round_off(totals, 1e-12))
        return "; ".join(
            f"{_named(self.order[nodes])} {fault}" for fault, nodes in faults.items() if nodes.any()
        )


def _with_round_off(limits: Floats, share: float = TOLERANCE / 2) -> Floats:
    return limits + share * np.maximum(limits, 1.0)


def _named(nodes: Ints) -> str:
    return f"node {nodes.min()}" + (f" and {len(nodes) - 1} more" if len(nodes) > 1 else "")

"""2-SRL-Approx as printed: thesis Eq. 6.11 and Algorithms 12 and 13. The mends are marked."""

import math
from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.problems.recourse import RecourseProblem
from gridmatch.controllers.solvers.shared.table_sizes import TableWork, TooLargeError, affordable
from gridmatch.controllers.solvers.uncertainty.frontier import undominated

# Terms weighed at one node. Each takes about 80 bytes.
_MOST_TERMS = 12_000_000


class _RecourseTable:
    """Phi of Eq. 6.11 for one side: the reachable cells over output, utility and error.

    Mend: a layer is made for one node at a time, and only its true entries are kept (6.2.5).
    Mend: all three count from each node's least, so none is negative and the shift is known.
    """

    def __init__(
        self, problem: RecourseProblem, errors: Floats, supply: bool, epsilon: float
    ) -> None:
        self.nodes = np.flatnonzero(problem.is_supply == supply)
        allowed = problem.allowed[self.nodes]
        values = np.stack([problem.output, problem.utility, errors])[:, self.nodes]
        least = np.where(allowed, values, np.inf).min(axis=2, keepdims=True)
        self.values, self.shift = np.where(allowed, values - least, 0.0), least.sum(axis=(1, 2))
        self.menus = [np.flatnonzero(row) for row in allowed]
        # Mend: epsilon is divided among the nodes of both sides.
        self.step = math.log1p(epsilon) / len(problem.output)
        self.drift = math.exp(self.step * len(self.nodes))
        top = self.values.max(axis=2).sum(axis=1)
        self.smallest = np.where(self.values > 0, self.values, np.inf).min((1, 2), initial=np.inf)
        self.smallest[top == 0] = 1.0
        self.shape = np.log(np.maximum(top / self.smallest, 1.0)) // self.step + 3

    def fill(self) -> int:
        """Fill the table, and return the number of terms weighed."""
        shape = tuple(self.shape.astype(int))
        lowest = [
            np.append(0.0, first * np.exp(self.step * np.arange(count - 1)))
            for first, count in zip(self.smallest, shape, strict=True)
        ]
        cells, terms, self.trail = np.zeros((3, 1), dtype=np.int64), 0, []
        for menu, values in zip(self.menus, self.values.swapaxes(0, 1), strict=True):
            if cells.shape[1] * len(menu) > _MOST_TERMS:
                raise TooLargeError(
                    "recourse-latent: the printed table has too many true entries for memory; "
                    "leave out printed, or raise epsilon"
                )
            moved = [
                (edges.searchsorted(np.add.outer(edges, adds[menu]) * (1 + 1e-12), "right") - 1)[at]
                for edges, adds, at in zip(lowest, values, cells, strict=True)
            ]
            reached = np.ravel_multi_index(tuple(moved), shape).ravel()
            true, came = np.unique(reached, return_index=True)
            cells, terms = np.array(np.unravel_index(true, shape)), terms + len(reached)
            self.trail.append(came)
        self.cells = cells
        self.output, self.utility, self.error = (e[at] for e, at in zip(lowest, cells, strict=True))
        return terms

    def listed(self, first: int, last: int) -> Ints:
        """Lines 2 and 3: of some true entries, the one with the most utility for each error."""
        ranked = first + np.argsort(-self.utility[first:last], kind="stable")
        return ranked[np.unique(self.cells[2, ranked], return_index=True)[1]]

    def trace(self, entries: Ints, states: Ints) -> None:
        for node, menu, came in reversed([*zip(self.nodes, self.menus, self.trail, strict=True)]):
            entries, place = np.divmod(came[entries], len(menu))
            states[:, node] = menu[place]


def algorithm_12(
    problem: RecourseProblem, errors: Floats, epsilon: float
) -> tuple[Ints, TableWork]:
    """The states of the dominating solutions, a row each, and the work done."""
    size = affordable("recourse-latent", "epsilon", epsilon, partial(_work, problem, errors))
    demand, supply = (_RecourseTable(problem, errors, side, epsilon) for side in (False, True))
    terms = demand.fill() + supply.fill()
    # Mend: the uncontrollable load D is matched too, and the shifts are taken off again.
    fixed = problem.uncontrollable + demand.shift[0] - supply.shift[0]
    slack = TOLERANCE * max(problem.uncontrollable + float(problem.output.max(axis=1).sum()), 1.0)
    pairs, utility, recourse = np.empty((0, 2), dtype=np.int64), np.empty(0), np.empty(0)
    gammas, starts = np.unique(demand.output, return_index=True)
    for gamma, first, last in zip(gammas, starts, [*starts[1:], len(demand.output)], strict=True):
        # Mend: equal totals can be rounded into different cells, so all that may balance are met.
        low = (fixed + gamma - problem.import_room - slack) / supply.drift
        high = fixed + gamma * demand.drift + problem.export_room + slack
        users = demand.listed(first, last)
        makers = supply.listed(*supply.output.searchsorted([low, high]))
        d, s = (each.ravel() for each in np.meshgrid(users, makers))  # lines 5 to 9
        bias = demand.error[d] + demand.shift[2] - supply.error[s] - supply.shift[2]
        pairs = np.vstack([pairs, np.column_stack([d, s])])
        utility = np.append(utility, demand.utility[d] + supply.utility[s])
        recourse, terms = np.append(recourse, np.abs(bias)), terms + len(d)
        kept = undominated(utility, recourse)  # Algorithm 13. Mend: dominated points are dropped.
        pairs, utility, recourse = pairs[kept], utility[kept], recourse[kept]
    states = np.empty((len(pairs), len(problem.output)), dtype=np.int64)
    demand.trace(pairs[:, 0], states)
    supply.trace(pairs[:, 1], states)
    return states, size._replace(operations=terms, steps=terms)


def _work(problem: RecourseProblem, errors: Floats, epsilon: float) -> TableWork:
    """The dense tables' entries, a bit of memory for each in a layer, and the most terms."""
    entries = terms = memory = 0.0
    for side in (_RecourseTable(problem, errors, supply, epsilon) for supply in (False, True)):
        layer = float(side.shape.prod())
        plans = np.minimum(np.cumprod([float(len(menu)) for menu in side.menus]), layer)
        entries += layer * len(side.nodes)
        terms += plans.sum() * problem.output.shape[1]
        memory += layer / 8 + 100 * side.shape.sum()
    return TableWork(entries, terms, memory)

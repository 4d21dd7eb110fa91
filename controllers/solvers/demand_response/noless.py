"""NO-LESS: the approximation scheme for a total target under budgets and switching rules."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.demand_response.noless_printed import algorithm_4
from gridmatch.controllers.solvers.demand_response.subset_sum import (
    SubsetSums,
    table_bytes,
)
from gridmatch.controllers.solvers.demand_response.switching import Paths, SwitchingRules
from gridmatch.controllers.solvers.shared.intervals import total
from gridmatch.controllers.solvers.shared.table_sizes import TABLE_BYTES, refuse_unless_fits

# A node may lose epsilon x target / M to rounding. This share of it goes on combining the nodes,
# and the rest on the node's own table.
_COMBINING = 1 / 8
# The first try sizes the nodes' tables as if there were only this many to share the loss.
_ROUGH_NODES = 8
# Combining is quadratic in 1 / epsilon: past this many operations on words it takes minutes.
_MOST_WORK = 3e11


def noless(problem: Problem, *, epsilon: float = 0.05, printed: bool = False) -> Plan:
    """A total from (1 - epsilon) x the target to (1 + epsilon) x the ``noless-ilp`` optimum.

    Thesis Algorithms 3 (one node) and 4. The target is the sum of ``targets``, and nodes start
    from ``initial``, or else strategy 0. Switching rules hold exactly. Budgets hold exactly too,
    unless the guarantee needs one exceeded, by at most epsilon x target / M.

    Each node's table lists the totals it can reach, and a bitset combines nodes until it holds
    the target. Rough tables go first: a plan at most epsilon over the target needs no further
    proof. O(M^2 T^2 N^2 / epsilon + M^3 / epsilon^2) at worst, and usually far less.

    ``printed`` fills the thesis's whole tables instead, and counts them in ``details``.
    """
    rules, target = noless_rules(problem), float(problem.targets.sum())
    if printed:
        choice, reached, work = algorithm_4(rules, target, epsilon)
        return replace(_plan(rules, choice, target, reached), details=work.counts)
    fits = partial(tables_fit, rules, target)
    refuse_unless_fits("noless", "epsilon", epsilon, fits, below=1)
    search = NolessSearch(rules, target, epsilon, rough=True)
    choice = search.best(overrun=False)
    if problem.shape[1] > _ROUGH_NODES and not search.on_target(choice):
        search = NolessSearch(rules, target, epsilon)
        choice = search.best(overrun=False)
    if problem.budget is not None and abs(search.total(choice) - target) > epsilon * target:
        eased = search.best(overrun=True)
        if search.rank(eased) < search.rank(choice) and search.keeps_guarantee(eased):
            choice = eased
    return _plan(rules, choice, target, search.keeps_guarantee(choice))


def _plan(rules: SwitchingRules, choice: Ints, target: float, reached: bool) -> Plan:
    faults = [rules.broken]
    if not reached:
        faults.append(shortfall(target, float(rules.curtailed(choice).sum())))
    if any(faults):
        return Plan(rules.restore(choice), "infeasible", reason="; ".join(filter(None, faults)))
    return Plan(rules.restore(choice), "feasible", lower_bound=target)


def noless_rules(problem: Problem) -> SwitchingRules:
    start = np.zeros(problem.shape[1], dtype=np.int64)
    return SwitchingRules(
        problem, start if problem.initial is None else problem.initial, problem.budget
    )


def shortfall(target: float, reached: float) -> str:
    return (
        f"the target of {target:g} kWh is out of reach: the best plan found within the nodes' "
        f"limits curtails {reached:g} kWh"
    )


def ceilings(rules: SwitchingRules) -> Floats:
    """kWh that no path of each node exceeds."""
    most: Floats = np.minimum(rules.amounts.max(axis=2).sum(axis=0), rules.budget)
    return most


def tables_fit(rules: SwitchingRules, target: float, epsilon: float) -> bool:
    """Whether the tables for ``epsilon`` are within the limits on memory and work."""
    intervals, nodes, strategies = rules.amounts.shape
    most = ceilings(rules)
    if not (scale := min(target, float(most.sum()))):
        return True
    shares = np.minimum(most / scale, 1.0)
    goal, totals = nodes / (_COMBINING * epsilon), nodes * intervals / epsilon
    # A path takes 8 bytes in each interval, and 80 more while its node's table is filled. Nodes
    # are added only until they cover the target, which the largest may do twice over.
    kept = 8 * intervals * min(float(shares.sum()), 1 + float(shares.max())) / 2
    memory = totals * strategies * (kept + 80 * shares.max())
    memory += table_bytes(nodes, goal, goal * shares.max())
    return bool(memory <= TABLE_BYTES and goal**2 / 64 <= _MOST_WORK)


@dataclass(frozen=True, eq=False)
class _Menu:
    """What a node can add to its least total, ascending, and the row of ``paths`` for each."""

    added: Floats
    rows: Ints
    paths: Paths


class NolessSearch:
    """Algorithm 4 on one problem. A node's table is filled only when it is first needed."""

    def __init__(
        self, rules: SwitchingRules, target: float, epsilon: float, rough: bool = False
    ) -> None:
        self.rules, self.target, self.epsilon = rules, target, epsilon
        self._floors = rules.curtailed(rules.least).sum(axis=0)
        self._ceilings = ceilings(rules)
        self.impossible = bool(self._ceilings.sum() < target * (1 - TOLERANCE))
        self._needed = target - float(self._floors.sum())
        # A target far out of reach must not round every strategy to nothing.
        self._loss = epsilon * min(target, float(self._ceilings.sum())) / len(self._floors)
        coarseness = max(len(self._floors) / _ROUGH_NODES, 1.0) if rough else 1.0
        self._slack = (1 - _COMBINING) * self._loss * coarseness
        self._menus: dict[int, _Menu] = {}

    def total(self, choice: Ints) -> float:
        return float(self.rules.curtailed(choice).sum())

    def reaches(self, choice: Ints) -> bool:
        return self.total(choice) >= self.target * (1 - TOLERANCE)

    def on_target(self, choice: Ints) -> bool:
        """Whether the total is from the target to epsilon over it."""
        return not self.rank(choice)[1]

    def keeps_guarantee(self, choice: Ints) -> bool:
        """False if the plan is too short, or the target is known to be out of reach."""
        return not self.impossible and not self.rank(choice)[0]

    def rank(self, choice: Ints) -> tuple[bool, bool, float]:
        return self._rank(self.total(choice))

    def best(self, overrun: bool) -> Ints:
        """The best plan found, with budgets kept exactly or else to within the guarantee."""
        choice = self.rules.least.copy()
        if self._needed <= TOLERANCE * self.target or not self._loss:
            return choice
        if self.impossible:
            return np.column_stack([self._most(node) for node in range(choice.shape[1])])
        room = np.inf if overrun else self.rules.budget - self._floors
        offers, plans = self._combine(np.broadcast_to(room, self._floors.shape))
        totals = sum(added[plans[:, node]] for node, added in enumerate(offers))
        ranks = [self._rank(kwh) for kwh in totals + self._floors.sum()]
        picks = plans[ranks.index(min(ranks))]
        for node in np.flatnonzero(picks):
            choice[:, node] = self._path(int(node), picks[node])
        return choice

    def _path(self, node: int, position: int) -> Ints:
        menu = self._menu(node)
        return menu.paths.trace(int(menu.rows[position])) if position else self.rules.least[:, node]

    def _most(self, node: int) -> Ints:
        """The node's largest path within its budget."""
        path, budget = self.rules.fullest(node), self.rules.budget[node]
        if total(self.rules.amounts[:, node], path) <= budget:
            return path
        fitting = np.count_nonzero(self._menu(node).added <= budget - self._floors[node])
        return self._path(node, int(fitting) - 1)

    def _rank(self, kwh: float) -> tuple[bool, bool, float]:
        """Lower is better: not too short; on the target or just over; near it."""
        error, allowed = kwh - self.target, self.epsilon * self.target
        just_over = -TOLERANCE * self.target <= error <= allowed
        return error < -allowed, not just_over, abs(error)

    def _combine(self, room: Floats) -> tuple[list[Floats], Ints]:
        """The offers of the nodes tried, and promising plans as a position in each."""
        unit = _COMBINING * self._loss
        sums = SubsetSums(math.ceil(self._needed / unit))
        offers, distinct = [], []
        alone = (np.inf, 0, 0)
        for node in range(len(room)):
            added = self._menu(node).added
            offers.append(added[: np.searchsorted(added, room[node], side="right")])
            small = int(np.searchsorted(offers[-1], self._needed))
            if small < len(offers[-1]):
                alone = min(alone, (added[small], node, small))
            weights, first = np.unique((added[:small] / unit).astype(np.int64), return_index=True)
            distinct.append(first)
            if sums.add(weights):
                break
        picks = sums.nearest(16)
        plans = np.zeros((len(picks) + 2, len(offers)), dtype=np.int64)
        plans[:-2] = np.column_stack([first[picks[:, at]] for at, first in enumerate(distinct)])
        plans[-2] = [len(added) - 1 for added in offers]
        plans[-1, alone[1]] = alone[2]
        return offers, plans

    def _menu(self, node: int) -> _Menu:
        """Algorithm 3: the totals that one node can reach, to within its share of the loss."""
        if node not in self._menus:
            slack, floor = self._slack, self._floors[node]
            unit = slack / len(self.rules.amounts)
            enough = min(floor + self._needed, self._ceilings[node] + slack + unit)
            budget = float(self.rules.budget[node] + slack)
            paths = self.rules.paths(node, unit, math.ceil(enough / unit), budget)
            rows = np.argsort(paths.kwh, kind="stable")
            rows = rows[paths.kwh[rows] > floor]
            self._menus[node] = _Menu(np.r_[0.0, paths.kwh[rows] - floor], np.r_[-1, rows], paths)
        return self._menus[node]

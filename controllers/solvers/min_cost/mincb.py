"""MinCB: meet every interval's target at least cost (thesis 5.1, Algorithms 5 and 6)."""

from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.min_cost.coupling import coupled, fullest
from gridmatch.controllers.solvers.min_cost.mincb_printed import algorithm_6
from gridmatch.controllers.solvers.min_cost.reasons import why_infeasible
from gridmatch.controllers.solvers.min_cost.tables import (
    cover,
    largest,
    picked,
    round_off,
    within_memory,
)
from gridmatch.controllers.solvers.shared.bank import Bank


def min_cost(problem: Problem, *, epsilon: float = 0.05, printed: bool = False) -> Plan:
    """Meet the targets under ``max_total`` at least cost (thesis 5.1.2, storage as in 5.5).

    Guarantee, with or without storage: the cost is at most the optimum, each interval gets at
    least (1 - epsilon) of its target, and the total is at most (1 + epsilon) ``max_total``.
    Batteries keep their limits exactly. An infeasible problem gets a plan within the cap itself.

    Each interval is rounded by its own target and solved alone, in O(M^2 N / epsilon) at worst,
    on the table entries that a Lagrangian bound leaves open. Storage is first shared out by the
    LP relaxation, whose cost then certifies the plan. Only if the cap is passed, or the
    certificate fails, is the table across intervals filled; where that cannot tell several
    batteries or the cap apart, a small ILP chooses among the intervals' entries.

    ``printed`` fills the thesis's whole tables instead, and counts them in ``details``. With
    storage its cost can pass the optimum, since each interval gets a fixed share of the energy.
    """
    if printed:
        return algorithm_6(problem, epsilon)
    return within_memory(lambda accuracy: _plan(problem, accuracy), epsilon)


@dataclass(frozen=True, eq=False)
class MinCostSchedule:
    """Strategies and storage flow, what they deliver and cost, and whether the guarantee holds."""

    choice: Ints
    flow: Floats
    achieved: Floats
    cost: float
    feasible: bool


@dataclass(frozen=True, eq=False)
class MinCostArrays:
    """The checked arrays of a minimum-cost problem, for solvers that pose many small ones."""

    amounts: Floats
    costs: Floats
    bank: Bank
    epsilon: float

    def solve(self, targets: Floats, cap: float = np.inf) -> MinCostSchedule:
        flow, bound = self._share_storage(targets)
        reach = largest(self.amounts).sum(axis=1) + flow.sum(axis=1)
        possible = np.minimum(targets, reach)
        if (targets > reach + round_off(targets)).any() or targets.sum() > cap + round_off(cap):
            return self._best_effort(possible, flow, cap)
        first = self._around(flow, targets, True)
        ceiling = (1 + self.epsilon) * cap
        if first.cost <= bound and first.achieved.sum() <= ceiling:
            return first
        if first.cost > bound:
            # Aiming lower, with finer rounding, usually brings the cost under the bound.
            second = self._around(flow, targets, True, leave=0.5)
            if second.cost <= bound and second.achieved.sum() <= ceiling:
                return second
        found = coupled(self.amounts, self.costs, targets, cap, self.bank, self.epsilon)
        return self._measure(*found, True) if found else self._best_effort(possible, flow, cap)

    def _share_storage(self, targets: Floats) -> tuple[Floats, float]:
        """Storage's part of each target, and a cost under which a plan is within the guarantee."""
        if not self.bank.usable:
            return self.bank.idle(len(targets)), np.inf
        flow, bound = self.bank.relax(self.amounts, self.costs, targets)
        return flow, bound * (1 + 1e-12)

    def _around(
        self, flow: Floats, targets: Floats, feasible: bool, leave: float = 0
    ) -> MinCostSchedule:
        """Cover what storage leaves of each target, then give back any storage not needed."""
        slack = self.epsilon * targets
        stored = flow.sum(axis=1)
        rest = targets - stored - leave * slack
        choice = cover(self.amounts, self.costs, rest, (1 - leave) * slack)
        if self.bank.usable:
            short = targets - picked(self.amounts, choice).sum(axis=1)
            flow = self.bank.serve(np.minimum(stored, short), short)
        return self._measure(choice, flow, feasible)

    def _best_effort(self, targets: Floats, flow: Floats, cap: float) -> MinCostSchedule:
        """As much of the reachable ``targets`` as fits under the cap, shared in proportion."""
        aims = targets
        if targets.sum() > cap:
            aims = targets * (cap / targets.sum())
            flow, _ = self._share_storage(aims)
        plan = self._around(flow, aims, False)
        if plan.achieved.sum() <= cap:
            return plan
        # Overshoot is the usual cause, and aiming a little lower removes it when steps are fine.
        plan = self._around(flow, aims, False, leave=0.5)
        if plan.achieved.sum() <= cap:
            return plan
        rest = np.maximum(targets - flow.sum(axis=1), 0.0)
        choice = fullest(self.amounts, self.costs, rest, max(cap - flow.sum(), 0.0), self.epsilon)
        curtailed = picked(self.amounts, choice).sum(axis=1)
        flow = self.bank.serve(targets - curtailed)
        if flow.sum() > max(cap - curtailed.sum(), 0.0):
            flow *= max(cap - curtailed.sum(), 0.0) / flow.sum()
        return self._measure(choice, flow, False)

    def _measure(self, choice: Ints, flow: Floats, feasible: bool) -> MinCostSchedule:
        achieved = picked(self.amounts, choice).sum(axis=1) + flow.sum(axis=1)
        cost = float(picked(self.costs, choice).sum() + (flow @ self.bank.cost).sum())
        return MinCostSchedule(choice, flow, achieved, cost, feasible)


def _plan(problem: Problem, epsilon: float) -> Plan:
    bank = Bank.of(problem.storage, problem.side)
    cap = np.inf if problem.max_total is None else problem.max_total
    targets = problem.targets
    found = MinCostArrays(problem.curtailment, problem.cost, bank, epsilon).solve(targets, cap)
    discharge = bank.discharge(found.flow)
    if not found.feasible:
        return Plan(found.choice, "infeasible", None, why_infeasible(problem), discharge)
    # The cost is at most the optimum: so it is a bound, and a plan that misses nothing is optimal.
    met = (found.achieved >= targets - round_off(targets)).all()
    exact = met and found.achieved.sum() <= cap + round_off(cap)
    return Plan(found.choice, "optimal" if exact else "feasible", found.cost, discharge=discharge)

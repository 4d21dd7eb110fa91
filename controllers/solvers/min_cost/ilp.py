"""The exact minimum-cost models: without budgets (thesis 5.1.1) and with them (5.2.1)."""

from collections.abc import Callable

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.fair.budgets import budgets_of
from gridmatch.controllers.solvers.fair.repaired import repaired
from gridmatch.controllers.solvers.min_cost.model import MinCostCandidate, MinCostModel
from gridmatch.controllers.solvers.min_cost.reasons import simple_cause, why_infeasible
from gridmatch.controllers.solvers.min_cost.tables import round_off
from gridmatch.controllers.solvers.shared.highs import HighsOutcome, Rows, chosen, one_strategy_each
from gridmatch.controllers.solvers.shared.precision import WH, kwh_rows, solve_cheapest
from gridmatch.controllers.solvers.shared.proof import Deadline


def min_cost_ilp(problem: Problem, *, time_limit: float = 10.0, gap: float = 0.0) -> Plan:
    """Meet the targets under ``max_total`` at least cost (Eq. 5.1 to 5.5), storage continuous.

    Exponential at worst. HiGHS stops at the relative ``gap`` or after ``time_limit`` seconds;
    ``lower_bound`` is what it proved. If it has no plan by then, the repaired LP solution stands
    in. An infeasible problem gets the plan within the cap that misses the fewest kWh, then the
    cheapest such.
    """
    return _solve(problem, None, time_limit, gap)


def fair_ilp(problem: Problem, *, time_limit: float = 10.0, gap: float = 0.0) -> Plan:
    """``min-cost-ilp`` with each node's total from alpha times its budget to it (Eq. 5.11).

    Without ``budget``, ``default_budgets`` applies.
    """
    return _solve(problem, budgets_of(problem), time_limit, gap)


def _solve(problem: Problem, budgets: Floats | None, time_limit: float, gap: float) -> Plan:
    deadline = Deadline.within(time_limit)
    model = MinCostModel.of(problem, budgets)
    program = _MinCostProgram(model, deadline, gap)
    if simple_cause(problem, budgets):
        found, outcome = None, HighsOutcome(None, infeasible=True)
    else:
        found, outcome = program.cheapest()
    bound, impossible = outcome.bound, outcome.infeasible
    if not (found and found.exact and outcome.optimal):
        spare, relaxed = repaired(model, rounds=0 if impossible else 8)
        impossible = not spare.exact and (impossible or relaxed is None)
        bound = max(bound or 0.0, relaxed or 0.0)
        others = [found, *(program.least_missed() if impossible else [])]
        found = min([spare, *filter(None, others)], key=lambda candidate: candidate.rank)
    discharge = model.bank.discharge(found.flow)
    if impossible:
        return Plan(found.choice, "infeasible", None, why_infeasible(problem, budgets), discharge)
    if not found.exact:
        reason = "no plan meeting every constraint was found in the time limit; one may exist"
        return Plan(found.choice, "infeasible", bound, reason, discharge)
    # No cost is negative, but round-off can take the bound of a free plan below 0.
    bound = min(max(bound or 0.0, 0.0), found.cost)
    # The limits are eased by round-off, which saves storage that much of its work.
    eased = model.bank.cost.max(initial=0.0) * round_off(model.targets).sum()
    if found.cost - bound <= 1e-6 * found.cost + (eased if found.flow.any() else 0.0):
        return Plan(found.choice, "optimal", bound, discharge=discharge)
    reason = f"stopped by the time limit or gap, within {1 - bound / found.cost:.2%} of the optimum"
    return Plan(found.choice, "feasible", bound, reason, discharge)


class _MinCostProgram:
    """A binary variable per interval, node and strategy; then the flows; then any slack."""

    def __init__(self, model: MinCostModel, deadline: Deadline, gap: float) -> None:
        self.model, self.deadline, self.gap = model, deadline, gap
        intervals = len(model.targets)
        limit = np.minimum(model.budgets, model.cap)[:, None]
        useful = (model.amounts > 0) | (model.costs < model.costs[..., :1])
        useful &= model.amounts <= limit + round_off(limit)
        useful[..., 0] = True
        self.upper: Floats = np.append(1.0 * useful, np.tile(model.bank.rate, intervals))
        self.cost = np.append(model.costs, np.tile(model.bank.cost, intervals))

    def cheapest(self) -> tuple[MinCostCandidate | None, HighsOutcome]:
        return self._run(self.cost, self._rows(slack=False), self.upper, lambda plan: plan.exact)

    def least_missed(self) -> list[MinCostCandidate | None]:
        """A plan that misses the fewest kWh of targets and floors, and the cheapest such."""
        limits = np.append(self.model.targets, self.model.floors)
        rows, upper = self._rows(slack=True), np.append(self.upper, limits)
        missed = np.append(np.zeros(len(self.cost)), np.ones(len(limits)))
        first, _ = self._run(missed, rows, upper, lambda plan: not plan.over)
        if first is None:
            return []
        rows.append((WH * missed[None], -np.inf, WH * (first.short + first.under) + 1e-6))
        cost = np.append(self.cost, 0 * limits)
        return [first, self._run(cost, rows, upper, lambda plan: not plan.over)[0]]

    def _rows(self, slack: bool) -> list[Rows]:
        shape = self.model.amounts.shape
        interval, node, _ = np.indices(shape).reshape(3, -1)
        limits = self.model.rows(interval, node, self.model.amounts.ravel(), slack)
        rows = [one_strategy_each(shape, limits[0][0].shape[1] - len(node))]
        for matrix, low, high in limits:
            limit = np.where(np.isfinite(low), low, high)
            if np.isfinite(limit).any():
                rows.append(kwh_rows(matrix, low, high, round_off(limit) / 2))
        return rows

    def _run(
        self,
        cost: Floats,
        rows: list[Rows],
        upper: Floats,
        holds: Callable[[MinCostCandidate], bool],
    ) -> tuple[MinCostCandidate | None, HighsOutcome]:
        amounts = self.model.amounts

        def measured(x: Floats) -> MinCostCandidate:
            return self.model.measure(chosen(x, amounts.shape))

        outcome = solve_cheapest(
            cost,
            rows,
            lambda x: holds(measured(x)),
            self.deadline,
            integer=np.arange(len(cost)) < amounts.size,
            upper=upper,
            gap=self.gap,
        )
        return None if outcome.x is None else measured(outcome.x), outcome

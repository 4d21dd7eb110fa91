"""Online MinCBF: each interval decided alone, on a share of the budgets (thesis 5.3)."""

from numbers import Real

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.fair.budgets import default_budgets
from gridmatch.controllers.solvers.min_cost.mincb import MinCostArrays
from gridmatch.controllers.solvers.min_cost.tables import picked, round_off, within_memory
from gridmatch.controllers.solvers.shared.bank import Bank


def fair_online(
    problem: Problem, *, epsilon: float = 0.05, past_total: float | None = None
) -> Plan:
    """Algorithm 8: ``min-cost`` on each interval alone, with the strategies in its budget range.

    ``budget`` and ``max_total`` refer to a past horizon whose targets added up to ``past_total``
    (by default this problem's own sum). An interval gets the share of both that its target is of
    that total. Without ``budget``, its cap is shared by what each node can curtail in it.

    No node passes its share of the budget. One with no strategy between its floor and that share
    takes its largest below. Each interval gets (1 - epsilon) of its target within (1 + epsilon)
    of its cap, or else the status is ``infeasible``, as it is for a floor beyond a node's reach.
    The cost has no bound. O(T M^2 N / epsilon).
    """
    if past_total is None:
        past_total = float(problem.targets.sum())
    elif not isinstance(past_total, Real) or not 0 < past_total < np.inf:
        raise ValueError(f"past_total must be a positive number of kWh, not {past_total!r}")
    shares = problem.targets / (past_total or 1.0)
    decided = within_memory(
        lambda accuracy: [_decide(problem, t, share, accuracy) for t, share in enumerate(shares)],
        epsilon,
    )
    choice = np.array([strategies for strategies, _ in decided])
    if failed := [t for t, (_, feasible) in enumerate(decided) if not feasible]:
        t, others = failed[0], f" (and {len(failed) - 1} more)" if len(failed) > 1 else ""
        reason = (
            f"interval {t}{others} cannot be met within its share of the budgets and cap: it gets "
            f"{problem.curtailed(choice)[t].sum():.4g} of {problem.targets[t]:.4g} kWh"
        )
        return Plan(choice, "infeasible", reason=reason)
    floors = problem.floors * shares.sum()
    if (beyond := floors - round_off(floors) > problem.curtailment.max(axis=2).sum(axis=0)).any():
        reason = f"alpha is too high: {beyond.sum()} of the nodes cannot curtail that much"
        return Plan(choice, "infeasible", reason=reason)
    under = int((problem.curtailed(choice).sum(axis=0) < floors - round_off(floors)).sum())
    reason = f"{under} of the nodes stay under alpha, for lack of a strategy in range"
    return Plan(choice, "feasible", reason=reason if under else "")


def _decide(problem: Problem, t: int, share: float, epsilon: float) -> tuple[Ints, bool]:
    amounts, costs, target = problem.curtailment[t], problem.cost[t], problem.targets[t]
    if share == 0:
        return np.where(amounts > 0, np.inf, costs).argmin(axis=1), True
    cap = np.inf if problem.max_total is None else problem.max_total * share
    if problem.budget is None:
        budgets = default_budgets(Problem(amounts[None], costs[None], [target], cap))
    else:
        budgets = problem.budget * share
    within = _in_range(amounts, problem.floors * share, budgets)
    # Each node's least strategy in range becomes its default, and the rest count from there.
    least = np.where(within, amounts, np.inf).min(axis=1, keepdims=True)
    base = np.where(within & (amounts == least), costs, np.inf).argmin(axis=1)
    given = float(least.sum())
    if given > cap + round_off(cap):
        within, base, given = _in_range(amounts, 0 * budgets, budgets), np.zeros_like(base), 0.0
    menu = np.column_stack([base, np.where(within, np.arange(amounts.shape[1]), base[:, None])])
    extra = np.take_along_axis(amounts, menu, axis=1) - picked(amounts, base)[:, None]
    horizon = MinCostArrays(
        extra[None], np.take_along_axis(costs, menu, axis=1)[None], Bank.of((), "load"), epsilon
    )
    found = horizon.solve(np.array([max(target - given, 0.0)]), max(cap - given, 0.0))
    return menu[np.arange(len(menu)), found.choice[0]], found.feasible


def _in_range(amounts: Floats, floors: Floats, budgets: Floats) -> Bools:
    """The strategies from floor to budget; failing any, the largest under the budget."""
    affordable = amounts <= (budgets + round_off(budgets))[:, None]
    most = np.where(affordable, amounts, 0.0).max(axis=1)
    within: Bools = affordable & (amounts >= np.minimum(floors - round_off(floors), most)[:, None])
    return within

"""``fair`` followed by a local repair, so that every constraint holds. Not in the thesis."""

from dataclasses import replace

import numpy as np

from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.fair.budgets import budgets_of
from gridmatch.controllers.solvers.fair.local_search import repair
from gridmatch.controllers.solvers.min_cost.model import (
    MinCostCandidate,
    MinCostModel,
    nearest,
    relax,
)
from gridmatch.controllers.solvers.min_cost.reasons import why_infeasible
from gridmatch.controllers.solvers.min_cost.tables import round_off


def fair_repaired(problem: Problem, *, rounds: int = 96) -> Plan:
    """Round the LP as ``fair`` does, then search for a cheap plan that meets every constraint.

    Budgets, cap and storage limits always hold exactly. So do targets and floors unless the
    status is ``infeasible``, whose reason says if that is proven or the search just found nothing.
    The cost has no bound in advance; ``details["gap"]`` is its excess over the LP bound, as a
    share of that bound. One LP, then work in proportion to ``rounds`` and to M N T.
    """
    if not isinstance(rounds, int | np.integer) or not 0 <= rounds <= 100_000:
        raise ValueError(f"rounds must be a whole number from 0 to 100,000, not {rounds!r}")
    model = MinCostModel.of(problem, budgets_of(problem))
    found, bound = repaired(model, int(rounds))
    discharge = model.bank.discharge(found.flow)
    if bound is None:
        reason = why_infeasible(problem, model.budgets)
        return Plan(found.choice, "infeasible", None, reason, discharge)
    if not found.exact:
        reason = (
            f"the repair left targets {found.short:.4g} kWh and floors {found.under:.4g} kWh "
            "short; fair-ilp can tell whether a plan exists"
        )
        return Plan(found.choice, "infeasible", bound, reason, discharge)
    excess = max(found.cost - bound, 0.0)
    gap = excess / bound if bound > 0 else (np.inf if excess else 0.0)
    return Plan(
        found.choice,
        "optimal" if gap <= 1e-9 else "feasible",
        min(bound, found.cost),
        discharge=discharge,
        details={"gap": gap, "budget": model.budgets},
    )


def repaired(model: MinCostModel, rounds: int) -> tuple[MinCostCandidate, float | None]:
    """The repaired plan and the LP bound, which is None if the LP is infeasible."""
    # No exact plan uses a strategy that alone passes a limit, so the LP is tighter without them.
    limit = np.minimum(model.budgets, model.cap)[:, None]
    barred = model.amounts > limit + round_off(limit)
    model = replace(
        model,
        amounts=np.where(barred, 0.0, model.amounts),
        costs=np.where(barred, model.costs[..., :1], model.costs),
    )
    relaxed = relax(model)
    choice = nearest(model, relaxed.expected)
    found = repair(model, relaxed, choice, rounds if relaxed.feasible else 0)
    return found, relaxed.bound if relaxed.feasible else None

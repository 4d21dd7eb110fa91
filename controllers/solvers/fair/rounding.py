"""MinCBF: least cost within each node's budget, by LP rounding (thesis 5.2.2, Algorithm 7)."""

from dataclasses import replace

import numpy as np

from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.fair.budgets import budgets_of
from gridmatch.controllers.solvers.fair.flow import only_optimum
from gridmatch.controllers.solvers.fair.local_search import repair
from gridmatch.controllers.solvers.min_cost.model import MinCostModel, nearest, relax
from gridmatch.controllers.solvers.min_cost.reasons import why_infeasible
from gridmatch.controllers.solvers.min_cost.tables import picked


def fair(problem: Problem) -> Plan:
    """Solve the LP relaxation of ``fair-ilp``, and take the strategy nearest each result.

    Guarantee (Theorems 8 and 9): budgets and ``max_total`` are exceeded by at most a factor 2;
    the cost is at most 2 times the optimum if each node's cost is proportional to its kWh, and
    4 times if to their square. Other costs have no bound. Nor do targets and floors: an interval
    can be rounded down to nothing, so ``details`` gives each one's ``undershoot`` in kWh.
    Storage keeps its limits exactly. One LP of under M N T variables and 2 M + T rows.

    Without ``budget``, ``default_budgets`` applies. If even the LP is infeasible, the plan is
    repaired until it keeps budgets and cap exactly.
    """
    model = MinCostModel.of(problem, budgets_of(problem))
    relaxed = only_optimum(model) or relax(model)
    choice = nearest(model, relaxed.expected)
    if not relaxed.feasible:
        found = repair(model, relaxed, choice, rounds=0)
        reason = why_infeasible(problem, model.budgets)
        return Plan(found.choice, "infeasible", None, reason, model.bank.discharge(found.flow))
    left = model.targets - picked(model.amounts, choice).sum(axis=1)
    # Storage gives no more than the LP paid for, and makes up for rounding only if that is free.
    essential = np.minimum(left, relaxed.flow.sum(axis=1))
    found = model.measure(choice, model.bank.serve(essential, left))
    if picked(model.amounts, choice).sum() + found.flow.sum() > 2 * model.cap:
        found = model.measure(choice, model.bank.serve(essential))
    undershoot = np.maximum(left - found.flow.sum(axis=1), 0.0)
    plan = Plan(
        choice,
        "optimal" if found.exact and found.cost <= relaxed.bound * (1 + 1e-9) else "feasible",
        relaxed.bound,
        discharge=model.bank.discharge(found.flow),
        price=relaxed.interval_price,
        details={"undershoot": undershoot, "budget": model.budgets},
    )
    if not found.short:
        return plan
    t = int(undershoot.argmax())
    missed = f"{undershoot[t]:.4g} kWh short of its {model.targets[t]:.4g}"
    return replace(plan, reason=f"rounding leaves interval {t} {missed}")

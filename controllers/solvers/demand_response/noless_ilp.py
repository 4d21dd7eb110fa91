"""NO-LESS as an integer program."""

from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.demand_response.noless import (
    NolessSearch,
    ceilings,
    noless_rules,
    shortfall,
    tables_fit,
)
from gridmatch.controllers.solvers.demand_response.switching import SwitchingRules
from gridmatch.controllers.solvers.shared import search_time
from gridmatch.controllers.solvers.shared.highs import HighsOutcome, chosen, one_strategy_each, sums
from gridmatch.controllers.solvers.shared.precision import kwh_rows, solve_checked
from gridmatch.controllers.solvers.shared.proof import PROVEN_KWH, Deadline, proven
from gridmatch.controllers.solvers.shared.table_sizes import coarser


def noless_ilp(problem: Problem, *, time_limit: float = 10.0, gap: float = 0.0) -> Plan:
    """The least total at or above the sum of ``targets``, within budgets and switching rules.

    Thesis 4.5.2, with the total bounded below and the first switch charged. Nodes start from
    ``initial``, or else strategy 0. Stops at ``time_limit`` seconds, or once the total is within
    a share ``gap`` of the least; a coarse run of ``noless`` supplies the plan to beat. NP-hard.
    """
    deadline = Deadline.within(time_limit)
    rules, target = noless_rules(problem), float(problem.targets.sum())
    search, choice = _plan_to_beat(rules, target)
    bound, ceiling = max(target, search.total(rules.least)), float(ceilings(rules).sum())
    impossible = search.impossible
    settled = search.reaches(choice) and search.total(choice) - bound <= gap * bound + PROVEN_KWH
    if not impossible and not settled:
        share = 1.0 if search.reaches(choice) else 0.5
        found, outcome = _optimise(rules, target, share * deadline.left, gap)
        impossible, bound = outcome.infeasible, max(bound, outcome.bound or 0.0)
        plans = [plan for plan in (found, choice) if plan is not None and search.reaches(plan)]
        choice = min(plans, key=search.total, default=choice)
    if not search.reaches(choice) and search.total(choice) < ceiling * (1 - gap) - PROVEN_KWH:
        found, _ = _optimise(rules, None, deadline.left, gap)
        choice = choice if found is None else max(choice, found, key=search.total)
    total, faults = search.total(choice), [rules.broken]
    if not search.reaches(choice):
        unproven = f"no plan that reaches {target:g} kWh was found in time, though one may exist"
        faults.append(shortfall(target, total) if impossible else unproven)
    if any(faults):
        return Plan(rules.restore(choice), "infeasible", reason="; ".join(filter(None, faults)))
    # HiGHS takes the room left for round-off, which on a large total is more than PROVEN_KWH.
    bound = total if total - bound <= TOLERANCE * total else bound
    return proven(rules.restore(choice), total, bound)


def _plan_to_beat(rules: SwitchingRules, target: float) -> tuple[NolessSearch, Ints]:
    """Two quick runs of ``noless``: one comes close to the target, one suits tight limits."""
    search, plans = NolessSearch(rules, target, 1.0), [rules.least]
    for wanted, rough in ((0.02, True), (0.2, False)):
        epsilon = coarser(wanted, partial(tables_fit, rules, target), below=1)
        if epsilon and not search.reaches(plans[-1]):
            plans.append(NolessSearch(rules, target, epsilon, rough).best(overrun=False))
    return search, max(plans, key=search.total)


def _optimise(
    rules: SwitchingRules, target: float | None, seconds: float, gap: float
) -> tuple[Ints | None, HighsOutcome]:
    """The least total that reaches ``target``; without one, the greatest total."""
    if not rules.worth_an_ilp(seconds):
        return None, HighsOutcome(None)
    amounts = rules.amounts
    rows, upper = rules.switching_rows()
    x, nodes = np.arange(amounts.size).reshape(amounts.shape), amounts.shape[1]
    rows.append(one_strategy_each(amounts.shape, len(upper) - x.size))
    totals = sums(np.arange(nodes)[:, None], x, amounts, (nodes, len(upper)))
    rows.append(kwh_rows(totals, -np.inf, rules.budget, 0.0))
    cost = np.r_[amounts.ravel(), np.zeros(len(upper) - x.size)]
    if target is not None:
        # Capped, so that a sliver of a large strategy cannot pass for a small target.
        capped = np.minimum(cost, target)[None]
        rows.append(kwh_rows(capped, target, np.inf, TOLERANCE / 2 * target))

    def holds(found: Floats) -> bool:
        return rules.kept(chosen(found, amounts.shape)) and bool(
            target is None or cost @ found >= target * (1 - TOLERANCE)
        )

    outcome = solve_checked(
        -cost if target is None else cost,
        rows,
        holds,
        Deadline(search_time.now() + seconds),
        integer=np.arange(len(upper)) < x.size,
        upper=upper,
        gap=gap,
        presolve=False,
    )
    choice = None if outcome.x is None else chosen(outcome.x, amounts.shape)
    return choice if choice is not None and rules.kept(choice) else None, outcome

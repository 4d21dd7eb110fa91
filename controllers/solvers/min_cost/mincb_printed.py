"""MinCB as printed: thesis Algorithms 5 and 6, with Eq. 5.6 and 5.7. The mends are marked."""

import math
from functools import partial

import numpy as np

from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.min_cost.reasons import why_infeasible
from gridmatch.controllers.solvers.min_cost.storage_printed import flows, rates, storage_menus
from gridmatch.controllers.solvers.min_cost.table_printed import (
    LeastCostTable,
    node_menus,
    rounded_up,
)
from gridmatch.controllers.solvers.shared.bank import Bank
from gridmatch.controllers.solvers.shared.table_sizes import TableWork, affordable


def algorithm_6(problem: Problem, epsilon: float) -> Plan:
    """Theorem 7's plan from the whole tables. Where they hold none, nothing is curtailed."""
    done = affordable("min-cost", "epsilon", epsilon, partial(work, problem))
    bank = Bank.of(problem.storage, problem.side)
    rate, (mu, size) = rates(bank, problem.targets), _rounding(problem, epsilon)  # line 1
    thetas = [  # line 2. Mend: Eq. 5.6 adds the cost.
        LeastCostTable(
            [*node_menus(kwh, costs, mu), *storage_menus(most, bank.cost, mu, size)], size
        )
        for kwh, costs, most in zip(problem.curtailment, problem.cost, rate, strict=True)
    ]
    goals = rounded_up(problem.targets, mu)
    sets = [theta.between(goal) for theta, goal in zip(thetas, goals, strict=True)]  # line 3
    phi = LeastCostTable(sets, size)  # line 4
    done = done._replace(steps=phi.steps + sum(theta.steps for theta in thetas))
    (intervals, nodes, _), totals = problem.shape, phi.between()
    if not len(totals.units):  # lines 6 to 9
        idle = bank.discharge(bank.idle(intervals))
        choice = np.zeros((intervals, nodes), dtype=np.int64)
        return Plan(choice, "infeasible", None, why_infeasible(problem), idle, details=done.counts)
    picks = phi.trace(totals.units[totals.costs.argmin()])  # line 5, and lines 10 to 18
    options = np.array(
        [theta.trace(s.units[j]) for theta, s, j in zip(thetas, sets, picks, strict=True)]
    )
    discharge = bank.discharge(flows(options[:, nodes:], rate, mu))
    bound = None if bank.usable else float(totals.costs.min())
    return Plan(options[:, :nodes], "feasible", bound, discharge=discharge, details=done.counts)


def _rounding(problem: Problem, epsilon: float) -> tuple[float, int]:
    """The unit mu, and the number of totals in a table."""
    intervals, nodes = len(problem.targets), problem.shape[1] + len(problem.storage)
    bank = Bank.of(problem.storage, problem.side)
    cap = float(problem.curtailment.max(axis=2).sum() + rates(bank, problem.targets).sum())
    cap = min(cap, np.inf if problem.max_total is None else problem.max_total)
    # Mend: a target of 0 is left out of the least, and the cap's share of an interval taken in.
    least = min((kwh for kwh in (*problem.targets, cap / intervals) if kwh > 0), default=1.0)
    mu = epsilon * float(least) / nodes
    # Mend: every node's kWh is rounded up in every interval, so the cap needs M T more units.
    return mu, math.floor(cap / mu * (1 + 1e-12)) + nodes * intervals + 1


def work(problem: Problem, epsilon: float) -> TableWork:
    """The size of Algorithm 6's tables. Each term of Eq. 5.6 and 5.7 counts, finite or not."""
    (intervals, nodes, strategies), (mu, size) = problem.shape, _rounding(problem, epsilon)
    rate = rates(Bank.of(problem.storage, problem.side), problem.targets)
    levels = np.minimum(np.ceil(rate / mu) + 1, float(size))
    in_sets = np.maximum(float(size) - np.ceil(problem.targets / mu), 0.0)
    entries = float(size) * intervals * (nodes + len(problem.storage) + 1)
    terms = float(size) * (intervals * nodes * strategies + levels.sum() + in_sets.sum())
    return TableWork(entries, terms, 8 * (entries + 2 * levels.sum() + 5.0 * intervals * size))

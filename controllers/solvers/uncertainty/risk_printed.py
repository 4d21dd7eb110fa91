"""The storage MDP as printed: thesis Eq. 6.21 and 6.22 on a grid. The mends are marked."""

from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.solvers.shared.table_sizes import TableWork, affordable, coarser

# The thesis gives a Gaussian error a least and a greatest value, but does not say where.
_DEVIATIONS = 3
# The default step is the finest round one with at most this many levels and operations.
_DEFAULT_LEVELS, _DEFAULT_OPERATIONS = 200, 1e9


def printed_mdp(problem: StorageProblem, step: float | None) -> Plan:
    """Stored energy, actions and errors all move in whole steps; each is tried against each."""
    if step is None:
        step = coarser(1e-12, partial(_modest, problem)) or problem.capacity
    done = affordable("risk-mdp", "step", step, partial(work, problem))
    start = _steps(problem.initial, step)
    levels = problem.initial + step * np.arange(
        -start, _steps(problem.capacity - problem.initial, step) + 1
    )
    # Mend: an action gives at most min(R, c), not min(-R, c).
    fall, rise = _most(problem, step)
    moves = np.arange(-fall, rise + 1)
    moves = moves[np.argsort(np.abs(moves), kind="stable")]  # Ties go to the smallest.
    flows = (
        -step
        * moves
        * np.where(moves > 0, 1 / problem.charge_efficiency, problem.discharge_efficiency)
    )
    after = np.arange(len(levels))[:, None] + moves
    after[(after < 0) | (after >= len(levels))] = len(levels)
    forecast = _costs(problem, flows, np.zeros(1))[0]
    highest = start + np.where(forecast < np.inf, moves[:, None], 0).max(axis=0).sum()
    slack = TOLERANCE * max(problem.capacity, 1.0)
    reachable, hard = levels[min(highest, len(levels) - 1)], problem.risk_cost == np.inf
    # Eq. 6.22. Mend: the last level must reach the reserve, not the capacity.
    goal = min(problem.reserve, reachable) if hard else problem.reserve
    ahead = [np.where(levels < goal - slack, problem.risk_cost, 0.0)]
    errors = step * np.arange(-_widest(problem, step), _widest(problem, step) + 1, dtype=np.float64)
    costs, weighed = _costs(problem, flows, errors), 0
    for t in reversed(range(len(problem.imbalance))):
        later, expected = np.append(ahead[-1], np.inf)[after], np.zeros(len(levels))
        chances = _chances(errors, problem.spread[t], step)
        for d in np.flatnonzero(chances):  # Eq. 6.21, with its sum over d taken once a level
            terms = costs[d, :, t] + later
            expected += chances[d] * terms.min(axis=1)
            weighed += terms.size
        ahead.append(expected)
    level, taken = start, []
    for cost, value in zip(forecast.T, ahead[-2::-1], strict=True):
        totals = cost + np.append(value, np.inf)[after[level]]
        taken.append(int(np.argmax(totals <= totals.min() + 1e-12 * (1 + abs(totals.min())))))
        level = after[level, taken[-1]]
    stored = levels[start + moves[taken].cumsum()]
    short = hard and reachable < problem.reserve - slack
    reason = f"in whole steps of {step:g} kWh, at most {reachable:g} kWh of the reserve is reached"
    details = {"expected_cost": float(ahead[-1][start]), "stored": stored, "step": step}
    return Plan(
        np.zeros((len(taken), 0), dtype=np.int64),
        "infeasible" if short else "feasible",
        reason=reason if short else "",
        discharge=flows[taken] + 0.0,
        details=details | done._replace(steps=weighed).counts,
    )


def work(problem: StorageProblem, step: float) -> TableWork:
    """As 6.3.5 counts it: each state weighs each action against each next imbalance."""
    levels, actions = problem.capacity // step + 1, sum(_most(problem, step)) + 1.0
    values = 2.0 * _widest(problem, step) + 1
    entries = len(problem.imbalance) * levels * values
    memory = 8 * actions * (4 * levels + 8 * values * len(problem.imbalance))
    return TableWork(
        entries, entries * actions * values, memory + 8 * len(problem.imbalance) * levels
    )


def _modest(problem: StorageProblem, step: float) -> bool:
    few = (problem.capacity or 1.0) / step <= _DEFAULT_LEVELS
    return few and work(problem, step).operations <= _DEFAULT_OPERATIONS


def _steps(kwh: float, step: float) -> int:
    return int(kwh / step * (1 + 1e-12))


def _most(problem: StorageProblem, step: float) -> tuple[int, int]:
    """The most steps by which the level can fall, and rise, in an interval."""
    fall = problem.rate / problem.discharge_efficiency
    rise = problem.battery.charge_rate * problem.charge_efficiency
    return _steps(min(fall, problem.capacity), step), _steps(min(rise, problem.capacity), step)


def _widest(problem: StorageProblem, step: float) -> int:
    return _steps(_DEVIATIONS * float(problem.spread.max()), step)


def _chances(errors: Floats, spread: float, step: float) -> Floats:
    within = np.abs(errors) <= _DEVIATIONS * spread * (1 + 1e-9)
    density: Floats = (
        np.exp(-0.5 * (np.where(within, errors, 0.0) / (spread or step)) ** 2) * within
    )
    return density / float(density.sum())


def _costs(problem: StorageProblem, flows: Floats, errors: Floats) -> Floats:
    """Shape (errors, actions, intervals); infinite where the battery would pass a trade limit."""
    imbalance, flow = problem.imbalance + errors[:, None, None], flows[:, None]
    room = np.maximum(problem.import_limit - np.minimum(imbalance, problem.imbalance), 0.0)
    outlet = np.maximum(imbalance + problem.export_limit, 0.0)
    within = (-flow <= room + TOLERANCE) & (flow <= outlet + TOLERANCE)
    return np.where(within, problem.running_cost(imbalance, flow), np.inf)

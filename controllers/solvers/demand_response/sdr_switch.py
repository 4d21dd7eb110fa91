"""Sustainable demand response with a limit on switching."""

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.demand_response.paths_kernel import improve_paths
from gridmatch.controllers.solvers.demand_response.sdr_ilp import least_error
from gridmatch.controllers.solvers.demand_response.sweep import steps_per_plan, sweep
from gridmatch.controllers.solvers.demand_response.switching import SwitchingRules
from gridmatch.controllers.solvers.shared.intervals import out_of_reach
from gridmatch.controllers.solvers.shared.proof import PROVEN_KWH, Deadline, proven
from gridmatch.controllers.solvers.shared.ties import content_seed

# Uneven switching costs are rounded up to this many parts of the limit, for the annealing only.
_LEVELS = 24
# Kernel steps that the annealing may take for each second of the time limit. Counting steps
# rather than watching the clock makes its plan repeatable.
_STEPS_PER_SECOND = 1e8
# The same for the sweeps, whose steps are slower, and the most plans in a sweep's beam.
_SWEEP_STEPS_PER_SECOND, _WIDTH = 5e7, 100
# What a sweep charges for a node's last switch, as a share of the least error so far. The first
# has only the annealing's error to go by, which is far larger.
_FIRST_PRICE, _PRICES = 1e-3, (0.3, 0.1, 0.03)


def sdr_switch_ilp(
    problem: Problem, *, time_limit: float = 10.0, gap: float = 0.0, search_only: bool = False
) -> Plan:
    """The least sum of interval errors within each node's switching rules (thesis 4.4).

    By default each change costs 1, so ``switch_limit`` counts changes: from the second interval,
    or from ``initial`` if that is given. HiGHS seldom finds a good plan for a campus, so two
    searches supply the plan to beat: annealing over whole paths, which suits uneven targets, and
    sweeps through the intervals, which suit even ones. Stops at ``time_limit`` seconds, or once
    the error is within ``gap`` x the sum of the targets of the least. NP-hard.

    ``search_only`` leaves out HiGHS and the clock. ``time_limit`` then only sets the number of
    steps, so the plan is the same however busy the machine is.
    """
    deadline = Deadline(np.inf) if search_only else Deadline.within(time_limit)
    rules, targets = SwitchingRules(problem, problem.initial, None), problem.targets

    def error(choice: Ints) -> float:
        return float(np.abs(rules.curtailed(choice).sum(axis=1) - targets).sum())

    # A strategy that alone errs by more than the plan of least curtailment is of no use.
    rules.bar(rules.amounts > targets[:, None, None] + error(rules.least) * (1 + 1e-9))
    bound = float(np.maximum(targets - rules.amounts.max(axis=2).sum(axis=1), 0.0).sum())
    good_enough = bound + max(gap * float(targets.sum()), PROVEN_KWH)
    choice = _anneal(rules, targets, good_enough, time_limit * _STEPS_PER_SECOND, deadline)
    random = np.random.default_rng(content_seed(rules.amounts, float(targets.sum()), 1))
    for turn, width in enumerate(_widths(rules, time_limit)):
        if error(choice) <= good_enough or (turn and deadline.left < 0):
            break
        price = error(choice) * (_PRICES[turn % len(_PRICES)] if turn else _FIRST_PRICE)
        if (swept := sweep(rules, targets, price, width, random)) is not None:
            choice = min(choice, swept, key=error)
    if error(choice) > good_enough and not search_only and rules.worth_an_ilp(deadline.left):
        rows, upper = rules.switching_rows()
        found, reached = least_error(rules.amounts, targets, upper, rows, deadline.left, gap)
        bound = max(bound, reached)
        if found is not None and rules.kept(found):
            choice = min(choice, found, key=error)
    if rules.broken:
        return Plan(rules.restore(choice), "infeasible", reason=rules.broken)
    return proven(rules.restore(choice), error(choice), bound, out_of_reach(problem))


def _widths(rules: SwitchingRules, time_limit: float) -> list[int]:
    """The beam of each sweep. A few nodes need none: HiGHS settles those."""
    plans = int(min(time_limit * _SWEEP_STEPS_PER_SECOND / steps_per_plan(rules), 1e6))
    widths = [_WIDTH] * (plans // _WIDTH) or ([plans] if plans else [])
    return widths[: len(rules.limit) // 3]


def _anneal(
    rules: SwitchingRules, targets: Floats, good_enough: float, work: float, deadline: Deadline
) -> Ints:
    """Re-plan one node at a time against the others, under noise that dies away."""
    intervals, nodes, strategies = rules.amounts.shape
    steps, allowance = _whole_steps(rules)
    barred = np.where(rules.allowed, 0.0, np.inf)
    per_sweep = intervals * strategies * (strategies + 1) * float((allowance + 2).sum())
    sweeps = int(np.clip(work / per_sweep, 4, max(intervals * min(nodes, 30) ** 2 // 2, 4)))
    random = np.random.default_rng(content_seed(rules.amounts, float(targets.sum())))
    choice = rules.least.copy()
    left = targets - rules.curtailed(choice).sum(axis=1)
    best, least = choice.copy(), float(np.abs(left).sum())
    for heat in _temperatures(rules.amounts, targets, sweeps):
        if least <= good_enough:
            break
        noise = -heat * random.standard_exponential((nodes, intervals, strategies))
        order = random.permutation(nodes)
        improve_paths(choice, left, rules.amounts, barred, steps, allowance, order, noise)
        if np.abs(left).sum() < least:
            best, least = choice.copy(), float(np.abs(left).sum())
        if deadline.left < 0:
            break
    return best


def _temperatures(amounts: Floats, targets: Floats, sweeps: int) -> Floats:
    """Squared kWh: none at first and last, and between them falling from a typical step's."""
    sizes = amounts[amounts > 0]
    step = min(float(np.median(sizes)), float(targets.mean())) if len(sizes) else 0.0
    cooling: Floats = np.r_[0.0, step**2 * np.geomspace(0.4, 0.003, sweeps - 3), 0.0, 0.0]
    return cooling


def _whole_steps(rules: SwitchingRules) -> tuple[Ints, Ints]:
    """Switching costs and limits as small whole numbers, never looser than the real ones."""
    costs, limit = rules.switches, rules.limit[:, None, None]
    usable = costs <= limit
    binding = rules.limit < len(rules.amounts) * rules.dearest
    priced = np.where(usable & binding[:, None, None], costs, 0.0)
    cheapest = np.where(priced > 0, priced, np.inf).min(axis=(1, 2), keepdims=True)
    even = (priced % cheapest == 0).all(axis=(1, 2), keepdims=True) & (limit < _LEVELS * cheapest)
    unit = np.where(even, cheapest, limit / _LEVELS)
    steps = np.where(usable, np.ceil(priced / unit), _LEVELS + 1)
    allowance = np.where(even, np.floor(limit / unit), _LEVELS)
    return steps.astype(np.int64), allowance.ravel().astype(np.int64)

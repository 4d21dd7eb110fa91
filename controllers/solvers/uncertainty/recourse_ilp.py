"""Exact points of the recourse frontier (thesis 6.1), by bounding one objective at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan, Status
from gridmatch.controllers.problems.recourse import RecourseProblem, total
from gridmatch.controllers.solvers.shared import search_time
from gridmatch.controllers.solvers.shared.highs import Rows, chosen, one_strategy_each, solve_milp
from gridmatch.controllers.solvers.shared.precision import WH, kwh_rows, solve_checked
from gridmatch.controllers.solvers.shared.proof import Deadline
from gridmatch.controllers.solvers.uncertainty.frontier import frontier_plan, whole

# Recourse closer than this share of the largest error is one point: HiGHS cannot tell it apart.
_RESOLUTION = 1e-4


def recourse_ilp(
    problem: RecourseProblem,
    *,
    points: int | None = 10,
    true_recourse: bool = False,
    gap: float = 0.0,
    time_limit: float = 60.0,
    fresh_samples: int = 2000,
    seed: int = 0,
) -> Plan:
    """Pareto-optimal plans that balance exactly, within the room at the utility.

    Each point has the most utility under a bound on recourse, and then the least recourse at
    that utility. Where no states balance, the plan is the nearest. The frontier and the choice
    among its points are reported as by ``recourse_latent``. Exponential time at worst.

    Args:
        points: Most points to find: both ends, and the rest spread over recourse. None finds all.
        true_recourse: Minimise the expected absolute error over the latent scenarios (Eq. 6.6)
            in place of Eq. 6.9's lower bound on it.
        gap: Relative gap at which each integer program stops.
        time_limit: Seconds for the whole frontier.
        fresh_samples: Draws from the sampler, if there is one, that measure each point.
        seed: Of those draws.
    """
    if not isinstance(true_recourse, bool | np.bool_):
        raise ValueError(f"true_recourse must be true or false, not {true_recourse!r}")
    most = None if points is None else whole("points", points, 2)
    fresh_samples, seed = whole("fresh_samples", fresh_samples, 1), whole("seed", seed, 0)
    errors = problem.scenarios if true_recourse else problem.expected_errors[None]
    weights = problem.probabilities if true_recourse else np.ones(1)
    program = _RecourseProgram(
        problem, problem.signs * errors, weights, gap, search_time.now() + time_limit
    )
    found = _walk(program, most)
    status: Status = "feasible" if gap or not program.proven else "optimal"
    reason = "" if program.proven else "the time limit came first: points may be missing or beaten"
    if not found:
        cause = "no states balance" if program.proven else "time ran out before states balanced"
        found = [_nearest(problem, gap, time_limit)]
        apart = abs(problem.beyond_room(problem.net(np.array(found)))[0])
        status = "feasible" if _balanced(problem, found[0]) else "infeasible"
        if status == "infeasible":
            reason = f"{cause} supply and demand; the nearest found are {apart:g} kWh apart"
    recourse = problem.recourse_price * np.array([program.recourse(states) for states in found])
    return frontier_plan(problem, np.array(found), recourse, status, reason, fresh_samples, seed)


@dataclass(eq=False)
class _RecourseProgram:
    """Variables: one per node and state, then each scenario's absolute error."""

    problem: RecourseProblem
    errors: Floats
    weights: Floats
    gap: float
    deadline: float
    proven: bool = True

    def __post_init__(self) -> None:
        problem, count = self.problem, len(self.weights)
        self.scale = float(np.abs(self.errors).max()) or 1.0
        errors = sparse.csr_array(self.errors.reshape(count, -1) / self.scale)
        # HiGHS cannot tell apart objectives within 1e-6, so small utilities are scaled up.
        largest = float(np.abs(problem.utility[problem.allowed]).max()) or 1.0
        self.losses = -problem.utility * max(1e3 / largest, 1.0)
        self.loss = np.append(self.losses, np.zeros(count))
        self.risk = np.append(np.zeros(problem.output.size), self.weights)
        self.upper = np.append(problem.allowed, np.full(count, np.inf))
        self.rows: list[Rows] = [
            one_strategy_each(problem.output.shape, count),
            _balance(problem, np.zeros(count)),
            (sparse.hstack([errors, sparse.eye_array(count)]), 0.0, np.inf),
            (sparse.hstack([-errors, sparse.eye_array(count)]), 0.0, np.inf),
        ]

    def recourse(self, states: Ints) -> float:
        return float(self.weights @ np.abs(total(self.errors, states[None]))[:, 0])

    def minimise(self, cost: Floats, *more: Rows) -> Ints | None:
        def holds(x: Floats) -> bool:
            return _balanced(self.problem, chosen(x, self.problem.output.shape))

        outcome = solve_checked(
            cost,
            [*self.rows, *more],
            holds,
            Deadline(self.deadline),
            integer=np.arange(len(cost)) < self.problem.output.size,
            upper=self.upper,
            gap=self.gap,
        )
        self.proven &= outcome.optimal or outcome.infeasible
        if outcome.x is None:
            return None
        if not holds(outcome.x):
            self.proven = False
            return None
        return chosen(outcome.x, self.problem.output.shape)

    def point(self, bound: float) -> Ints | None:
        """The Pareto point with the most utility whose recourse is at most ``bound``."""
        states = self.minimise(self.loss, (self.risk[None], -np.inf, bound / self.scale))
        if states is None or not self.recourse(states):
            return states
        loss = float(total(self.losses, states[None])[0])
        safer = self.minimise(self.risk, (self.loss[None], -np.inf, loss + 1e-12 * abs(loss)))
        return states if safer is None else min(states, safer, key=self.recourse)


def _walk(program: _RecourseProgram, most: int | None) -> list[Ints]:
    """From the most utility down to the least recourse."""
    first = program.point(np.inf)
    if first is None:
        return []
    found, last = [first], program.recourse(first)
    safest = program.minimise(program.risk) if last else first
    least = 0.0 if safest is None else program.recourse(safest)
    hair = _RESOLUTION * program.scale
    while last > least + hair and len(found) != most and search_time.now() < program.deadline:
        stride = 0.0 if most is None else (last - least) / (most - len(found))
        states = program.point(max(last - max(stride, hair), least) + hair / 10)
        if states is None or program.recourse(states) >= last:
            break
        found.append(states)
        last = program.recourse(states)
    if last > least + hair:
        program.proven = False
    return found


def _balance(problem: RecourseProblem, extra: Floats) -> Rows:
    """Eq. 6.2 with room on either side; ``extra`` are the other variables' coefficients."""
    row = np.append(problem.signs * problem.output, extra)[None]
    fixed = problem.uncontrollable
    least = np.where(problem.allowed, problem.output, np.inf).min(axis=1)
    supply = max(
        least @ problem.is_supply, fixed + least @ ~problem.is_supply - problem.import_room
    )
    ease = TOLERANCE / 2 * max(supply, 1.0)
    return kwh_rows(row, -problem.export_room - fixed, problem.import_room - fixed, ease)


def _balanced(problem: RecourseProblem, states: Ints) -> bool:
    return not problem.audit(Plan(states[None], "feasible")).violations


def _nearest(problem: RecourseProblem, gap: float, time_limit: float) -> Ints:
    """The states with the least mismatch; with no time for even those, each node's best."""
    shape, size = problem.output.shape, problem.output.size
    # Any plan's mismatch limits the slack, which rules out states of huge output.
    quiet = np.where(problem.allowed, problem.output, np.inf).argmin(axis=1)
    slack = 2 * abs(problem.beyond_room(problem.net(quiet[None]))[0])
    outcome = solve_milp(
        np.append(np.zeros(size), [WH, WH]),
        [one_strategy_each(shape, 2), _balance(problem, np.array([1.0, -1.0]))],
        integer=np.arange(size + 2) < size,
        upper=np.append(problem.allowed, [slack, slack]),
        time_limit=min(time_limit / 10, 5.0),
        gap=gap,
    )
    fallback = np.where(problem.allowed, problem.utility, -np.inf).ravel()
    return chosen(fallback if outcome.x is None else outcome.x, shape)

"""Risk-aware storage scheduling: the Markov decision process of thesis 6.3."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import TOLERANCE, Plan, Status
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.solvers.uncertainty.risk_kernel import cost_to_go
from gridmatch.controllers.solvers.uncertainty.risk_printed import printed_mdp
from gridmatch.sim.devices.battery import drawn, flow_drawing

MAX_CELLS = 10_000_000  # intervals x levels, which is memory
MAX_WORK = 200_000_000  # the same x outcomes, which is time
MAX_OUTCOMES = 1001
_DEFAULT_LEVELS = 5000


def risk_mdp(
    problem: StorageProblem,
    *,
    step: float | None = None,
    outcomes: int = 41,
    import_limit: ArrayLike | None = None,
    export_limit: ArrayLike | None = None,
    risk_cost: float | None = None,
    printed: bool = False,
) -> Plan:
    """Least expected cost of trading and of missing the reserve (thesis 6.3.5).

    Each interval's imbalance is seen before its action is chosen, and errors are independent.
    ``plan.discharge`` is what the best rule does if the imbalance comes as forecast: act on its
    first entry and solve again. ``plan.details`` has ``expected_cost``, ``stored`` and ``step``.

    Only the cost-to-go is tabulated, every ``step`` kWh. Stored energy and actions are not
    rounded, so limits hold exactly, and with an infinite risk cost the reserve is reached
    whenever the forecast allows it. Without noise the cost is the optimum up to the step, and
    the status is ``optimal`` when every amount is a multiple of the step.
    Takes O(intervals x capacity / step x outcomes) time.

    Args:
        step: kWh between levels; by default the power of ten that gives 500 to 5,000 levels.
        outcomes: Number of values that stand for each interval's Gaussian error.
        import_limit: Replaces the problem's own, as do ``export_limit`` and ``risk_cost``.
        printed: Run the thesis's recurrence, in which stored energy, actions and errors all
            move in whole steps. The step then sets the outcomes, and is coarser by default.
    """
    if not isinstance(outcomes, Integral) or not 2 <= outcomes <= MAX_OUTCOMES:
        raise ValueError(f"outcomes must be a whole number, 2 to {MAX_OUTCOMES}, not {outcomes!r}")
    given = {"import_limit": import_limit, "export_limit": export_limit, "risk_cost": risk_cost}
    if changes := {name: value for name, value in given.items() if value is not None}:
        problem = problem.replace(**changes)
    if printed:
        return printed_mdp(problem, step)
    noisy = bool(problem.spread.any())
    scores, weights = gaussian_outcomes(outcomes) if noisy else (np.zeros(1), np.ones(1))
    step = _fitting_step(problem, step, len(weights))

    moves, costs = _choices(problem, np.zeros(1))
    moves, costs = moves[:, 0], costs[:, 0]
    reachable = min(problem.capacity, problem.initial + float(moves[:, -1].sum()))
    short = problem.reserve - reachable > TOLERANCE * max(problem.capacity, 1.0)
    goal = min(problem.reserve, reachable)
    hard = problem.risk_cost == np.inf
    # The least level before each interval from which charging flat out still reaches the goal.
    floors = goal - np.append(np.cumsum(moves[::-1, -1])[::-1], 0.0)
    levels = _levels(problem, floors, step)
    values = [np.zeros(len(levels[-1]))]
    if not hard:
        values[0][short | (levels[-1] < goal)] = problem.risk_cost
    all_moves, all_costs = _choices(problem, scores)
    for t in reversed(range(len(moves))):
        values.append(
            cost_to_go(levels[t], levels[t + 1], values[-1], all_moves[t], all_costs[t], weights)
        )
    values.reverse()

    stored = _follow(problem.initial, levels, values, moves, costs)
    change = np.diff(stored, prepend=problem.initial)
    flow = flow_drawing(-change, problem.charge_efficiency, problem.discharge_efficiency)
    amounts = np.append(moves, (problem.capacity, problem.initial, goal)) / step
    exact = not noisy and np.allclose(amounts, amounts.round(), rtol=0, atol=1e-9)
    status: Status = "infeasible" if short and hard else "optimal" if exact else "feasible"
    return Plan(
        np.zeros((len(flow), 0), dtype=np.int64),
        status,
        reason=_reason(problem, float(stored[-1]), reachable if short else None),
        discharge=flow + 0.0,
        details={"expected_cost": float(values[0][0]), "stored": stored, "step": step},
    )


def risk_oracle(
    problem: StorageProblem,
    *,
    step: float | None = None,
    import_limit: ArrayLike | None = None,
    export_limit: ArrayLike | None = None,
    risk_cost: float | None = None,
    printed: bool = False,
) -> Plan:
    """``risk_mdp`` that takes the imbalance as certain and ignores ``sigma`` (thesis 6.4.2).

    Given the true imbalance, no rule does better, up to the step.
    """
    return risk_mdp(
        problem.replace(sigma=0),
        step=step,
        import_limit=import_limit,
        export_limit=export_limit,
        risk_cost=risk_cost,
        printed=printed,
    )


def gaussian_outcomes(count: int) -> tuple[Floats, Floats]:
    """Evenly spaced values, and their probabilities, with mean 0 and variance 1.

    Even spacing suits costs with kinks and steep tails better than Gauss-Hermite nodes do.
    """
    scores = np.linspace(-1, 1, count) * min(math.sqrt(count), 4.5)
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    return scores / math.sqrt(weights @ scores**2), weights


def _fitting_step(problem: StorageProblem, step: float | None, outcomes: int) -> float:
    """The step to use, refused before any table is made if the table would be too large."""
    intervals = len(problem.imbalance)
    most = min(MAX_CELLS, MAX_WORK // outcomes) // intervals
    if most < 10:
        raise ValueError(f"imbalance has too many intervals ({intervals:,}); solve it in parts")
    if step is None:
        wanted = (problem.capacity or 1.0) / min(most, _DEFAULT_LEVELS)
        return float(10.0 ** math.ceil(math.log10(wanted)))
    if problem.capacity / step > most:
        fits = problem.capacity / most
        digit = 10.0 ** math.floor(math.log10(fits))
        raise ValueError(
            f"step {step:g} needs {problem.capacity / step:,.0f} storage levels in each of "
            f"{intervals:,} intervals, and {most:,} fit; use step={(fits // digit + 1) * digit:g}"
        )
    return float(step)


def _choices(problem: StorageProblem, scores: Floats) -> tuple[Floats, Floats]:
    """Where each interval's cost bends, as ascending changes in stored energy, and the costs.

    Both have shape (intervals, outcomes, 6). The first and last change are the action bounds.
    """
    imbalance = problem.imbalance + scores[:, None] * problem.spread
    # Charging may always use the room that was forecast, at the penalty price if that room is
    # gone. Otherwise the tail of any Gaussian would put every reserve out of reach.
    room = problem.import_limit - np.minimum(imbalance, problem.imbalance)
    least = -np.clip(room, 0, problem.battery.charge_rate)
    most = np.clip(imbalance + problem.export_limit, 0, problem.rate)
    bends = (0 * most, imbalance, imbalance - problem.import_limit)
    flows = np.clip([least, most, *bends, imbalance + problem.export_limit], least, most)
    flows = np.sort(flows, axis=0)[::-1]
    moves = -drawn(flows, problem.charge_efficiency, problem.discharge_efficiency)
    costs = problem.running_cost(imbalance, flows)
    return np.ascontiguousarray(moves.T), np.ascontiguousarray(costs.T)


def _levels(problem: StorageProblem, floors: Floats, step: float) -> list[Floats]:
    """The stored energies at which the cost-to-go is kept, before each interval and at the end."""
    inner = np.arange(0.0, problem.capacity - step * 1e-6, step)
    grid = np.append(inner if len(inner) or not problem.capacity else 0.0, problem.capacity)
    hair = 1e-8 * max(problem.capacity, 1.0)
    levels = [np.array([problem.initial])]
    for floor in floors[1:]:
        if floor <= 0:
            levels.append(grid)
            continue
        parts = [[floor], grid[grid > floor]]
        if problem.risk_cost < np.inf:
            # The cost-to-go jumps at the floor: a level just under it keeps the jump sharp.
            under = max(floor - hair, 0.0)
            parts = [grid[grid < under], [under], *parts]
        levels.append(np.concatenate(parts))
    return levels


def _follow(
    level: float, levels: list[Floats], values: list[Floats], moves: Floats, costs: Floats
) -> Floats:
    """Stored energy after each interval of the forecast. Ties go to the smallest move."""
    stored = np.empty(len(moves))
    for t, (later, value) in enumerate(zip(levels[1:], values[1:], strict=True)):
        bends = (level + moves[t]).clip(later[0], later[-1])
        slack = 1e-12 * (1 + later[-1])
        first, last = later.searchsorted((bends[0] - slack, bends[-1] + slack))
        ends = np.concatenate((bends, later[first:last]))
        total = np.interp(ends - level, moves[t], costs[t]) + np.interp(ends, later, value)
        least = total.min()
        tied = ends[total <= least + 1e-12 * (1 + abs(least))]
        level = stored[t] = tied[np.abs(tied - level).argmin()]
    return stored


def _reason(problem: StorageProblem, final: float, reachable: float | None) -> str:
    reserve = f"the reserve of {problem.reserve:g} kWh"
    if reachable is not None:
        full = reachable == problem.capacity
        cause = "the capacity is" if full else "charging as fast as the limits allow stores"
        return f"{reserve} cannot be reached: {cause} only {reachable:g} kWh"
    if problem.reserve - final > TOLERANCE * max(problem.capacity, 1.0):
        return f"paying the risk cost is cheaper than reaching {reserve}"
    return ""

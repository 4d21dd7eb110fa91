"""What both voltage solvers do around their search: linearise, check by AC flow, and correct."""

from collections.abc import Callable

import numpy as np

from gridmatch.controllers.arrays import Ints
from gridmatch.controllers.plan import Plan, Status
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solvers.voltage import sweep_kernel as sweep
from gridmatch.controllers.solvers.voltage.linear import OperatingPoint, Relaxed, VoltageModel

# Given a tangent's relaxation, and the plan to be corrected if there is one: a plan for that
# tangent, and a bound on the cost of any.
Rounding = Callable[[VoltageModel, Relaxed, Ints | None], tuple[Ints, float]]

# A tenth of what the audit allows.
_WITHIN = 1e-8
_MOST_CORRECTIONS = 9
# From the second correction on, the rows are tightened, at first by this share of the largest node.
_MARGIN = 1e-3
# Every cheaper plan is tried if there are no more than this over the square of the buses.
_PROOF_WORK = 3e6


def corrected(problem: VoltageProblem, rounding: Rounding) -> Plan:
    """Round the relaxation, and move the tangent to the plan until the AC flow keeps the limits."""
    model = VoltageModel(problem)
    choice = model.cost.argmin(axis=1)
    point = model.of(choice)
    if point.worst <= _WITHIN:
        return _plan(model, choice, "optimal", np.inf)
    bound, corrections = 0.0, 0
    if len(choice) and (start := point if point.converged else model.calm()).converged:
        choice, bound, corrections = _correct(model, start, rounding)
        point = model.of(choice)
    fits = point.worst <= _WITHIN
    cheaper = _cheaper_plans(model, choice if fits else None)
    if cheaper is not None and (found := _first_that_fits(model, cheaper)) >= 0:
        choice, fits = cheaper[found], True
    if not fits:
        doubt = "no plan keeps" if cheaper is not None else "no plan was found that keeps"
        reason = f"{doubt} every limit; {_breach(problem, point)}"
        return _plan(model, choice, "infeasible", None, reason, corrections)
    if cheaper is not None:
        return _plan(model, choice, "optimal", np.inf, corrections=corrections)
    reason = "checked by AC flow; the bound is that of the linearised problem"
    return _plan(model, choice, "feasible", bound, reason, corrections)


def _correct(
    model: VoltageModel, start: OperatingPoint, rounding: Rounding
) -> tuple[Ints, float, int]:
    """The best plan, the bound from the relaxed optimum's tangent, and how often it was moved."""
    point, relaxed = model.settled(start)
    choice, bound = rounding(model, relaxed, None)
    tried: list[tuple[float, float, int, Ints]] = []
    for count in range(_MOST_CORRECTIONS + 1):
        found = model.of(choice)
        if found.worst <= _WITHIN:
            return choice, bound, count
        passed = float(found.excess.clip(0).sum()) if found.converged else np.inf
        repeated = bool(tried) and np.array_equal(choice, tried[-1][-1])
        tried.append((passed, model.picked(model.cost, choice).sum(), count, choice))
        if count == _MOST_CORRECTIONS or (repeated and relaxed.linear.eased.any()):
            break
        point = found if found.converged else model.towards(point, found.curtailed)
        margin = _MARGIN * (2**count - 1) * float(model.deepest.max())
        relaxed = model.relaxed(model.linear(point, relaxed.linear, margin))
        choice = rounding(model, relaxed, choice)[0]
    return min(tried)[-1], bound, count


def _cheaper_plans(model: VoltageModel, choice: Ints | None) -> Ints | None:
    """Every plan that costs less than ``choice``, cheapest first; None if there are too many."""
    extra = model.cost - model.cost.min(axis=1, keepdims=True)
    most = np.inf if choice is None else model.picked(extra, choice).sum() * (1 - 1e-12)
    costs, steps = np.zeros(1), []
    for menu in extra:
        before, strategy = np.nonzero(costs[:, None] + menu < most)
        if len(before) * len(model.drawn) ** 2 > _PROOF_WORK:
            return None
        costs = costs[before] + menu[strategy]
        steps.append((before, strategy))
    plans, which = np.zeros((len(costs), len(extra)), dtype=np.int64), costs.argsort(kind="stable")
    for node, (before, strategy) in reversed(list(enumerate(steps))):
        plans[:, node], which = strategy[which], before[which]
    return plans


def _first_that_fits(model: VoltageModel, plans: Ints) -> int:
    curtailed = model.amount[np.arange(plans.shape[1]), plans]
    kept = np.flatnonzero((model.group_excess(curtailed) <= _WITHIN).all(axis=1))
    changes, state = curtailed[kept] * model.per_kw, model.state(model.drawn.copy())
    found = sweep.first_within(model.tree, state, model.drawn, model.bus, changes, _WITHIN)
    return -1 if found < 0 else int(kept[found])


def _breach(problem: VoltageProblem, point: OperatingPoint) -> str:
    if not point.converged:
        return "the power flow does not converge"
    network, worst = problem.network, int(point.excess.argmax())
    kind, bus = divmod(worst, len(network.parent))
    if worst >= len(point.state.excess):
        return f"group {worst - len(point.state.excess)} stays over its limit"
    if kind == sweep.CURRENT:
        return f"{network.branch_names[bus]} stays {point.worst:.1%} over its current"
    if not bus:
        return f"{'export' if kind == sweep.OVER else 'import'} stays over its limit"
    return f"{network.names[bus]} stays at {abs(point.state.volts[bus]):.4f} pu"


def _plan(
    model: VoltageModel,
    choice: Ints,
    status: Status,
    bound: float | None,
    reason: str = "",
    corrections: int = 0,
) -> Plan:
    """The plan for all the problem's nodes, of which those that cannot curtail still cost."""
    costs = model.problem.cost
    full = np.where(model.problem.allowed, costs, np.inf).argmin(axis=1)
    full[model.nodes] = choice
    if bound is not None:
        ours = float(model.picked(model.cost, choice).sum())
        bound = float(model.picked(costs, full).sum()) - ours + min(max(bound, 0.0), ours)
    return Plan(full[None], status, bound, reason, details={"corrections": corrections})

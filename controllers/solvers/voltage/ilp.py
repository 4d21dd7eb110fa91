"""``voltage-ilp``: the linearised problem as an integer program, the reference for ``voltage``."""

import numpy as np

from gridmatch.controllers.arrays import Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solvers.shared.highs import chosen, one_strategy_each, solve_milp
from gridmatch.controllers.solvers.shared.proof import Deadline
from gridmatch.controllers.solvers.voltage.correction import corrected
from gridmatch.controllers.solvers.voltage.evenness import evened
from gridmatch.controllers.solvers.voltage.linear import Linear, Relaxed, VoltageModel

# A correction gets at least this share of the time limit, or it could return no plan at all.
_LEAST_TIME = 0.05


def voltage_ilp(
    problem: VoltageProblem, *, evenness: float = 0.0, time_limit: float = 10.0, gap: float = 1e-3
) -> Plan:
    """As ``voltage``, but HiGHS chooses the strategies, with a binary variable for each.

    Exponential at worst. HiGHS stops at the relative ``gap``, and ``lower_bound`` is what it
    proved of the linearised problem. Each solve gets half of what is left of ``time_limit``
    seconds, since a plan that breaks a limit under AC flow needs another.
    """
    deadline = Deadline.within(time_limit)

    def rounding(model: VoltageModel, relaxed: Relaxed, _: object) -> tuple[Ints, float]:
        seconds = max(deadline.left / 2, _LEAST_TIME * time_limit)
        choice, bound = integer_program(model, relaxed.linear, seconds, gap)
        return model.rounded_up(relaxed.curtailed) if choice is None else choice, bound

    return evened(problem, lambda each: corrected(each, rounding), evenness)


def integer_program(
    model: VoltageModel, linear: Linear, seconds: float, gap: float
) -> tuple[Ints | None, float]:
    """The cheapest plan within the rows, else the one that passes them least, and HiGHS's bound."""
    allowed, rows = model.cost < np.inf, len(linear.room)
    cost, upper = np.where(allowed, model.cost, 0.0).ravel(), allowed.ravel()
    effect = (linear.matrix[:, :, None] * model.amount).reshape(rows, cost.size)
    strict = [one_strategy_each(allowed.shape), (effect, -np.inf, linear.room)]
    outcome = solve_milp(cost, strict, upper=upper, time_limit=seconds, gap=gap)
    if outcome.infeasible:
        passed = np.hstack([effect, -np.eye(rows)])
        outcome = solve_milp(
            np.append(cost, np.full(rows, model.penalty)),
            [one_strategy_each(allowed.shape, rows), (passed, -np.inf, linear.room)],
            integer=np.arange(cost.size + rows) < cost.size,
            upper=np.append(upper, np.full(rows, np.inf)),
            time_limit=seconds,
            gap=gap,
        )
        return None if outcome.x is None else chosen(outcome.x, allowed.shape), 0.0
    return None if outcome.x is None else chosen(outcome.x, allowed.shape), outcome.bound or 0.0

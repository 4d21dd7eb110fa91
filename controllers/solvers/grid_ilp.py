"""The exact model of one interval on a network of feeders (thesis 3.4)."""

from dataclasses import replace
from numbers import Real

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.feeders import Needs, imbalance
from gridmatch.controllers.solvers.grid import grid
from gridmatch.controllers.solvers.highs import (
    Outcome,
    Rows,
    chosen,
    one_strategy_each,
    solve_milp,
    sums,
)
from gridmatch.controllers.solvers.proof import Deadline

# HiGHS accepts a row missed by 1e-6, so rows are stated in Wh.
_WH = 1e3


def grid_ilp(
    problem: NetworkProblem, *, tolerance: float = 0.01, time_limit: float = 10.0, gap: float = 0.0
) -> Plan:
    """Least cost within Eq. 3.3 and 3.6 that leaves no shortage; storage is continuous.

    Discrete steps seldom balance exactly. So where the utility's limits leave less room, a surplus
    of ``tolerance`` times the mismatch is accepted (or times the curtailment that the network
    requires, if there is no mismatch); 0 asks for exact balance. If that cannot be had, the plan
    has the least imbalance, then the least cost, and is ``infeasible``.

    Exponential at worst. HiGHS stops at the relative ``gap`` or after ``time_limit`` seconds, and
    ``lower_bound`` is what it proved. If it has nothing better by then, ``grid``'s plan stands in.
    """
    if not isinstance(tolerance, Real) or not 0 <= tolerance < 1:
        raise ValueError(f"tolerance must be at least 0 and below 1, not {tolerance!r}")
    needs = Needs.of(problem)
    program = _Program(problem, needs, needs.top(tolerance), Deadline.within(time_limit), gap)
    outcome = program.run(program.cost, program.rows, slack=0.0)
    plans = [program.plan(outcome)]
    if outcome.infeasible:
        plans += program.nearest()
    if not outcome.optimal:
        plans.append(grid(problem, epsilon=max(2 * tolerance, 0.02)))
    plan = min(filter(None, plans), key=program.rank)
    audit = problem.audit(plan)
    if needs.unreachable or program.rank(plan)[0]:
        late = "" if outcome.infeasible else "; the time limit came before a proof"
        reason = needs.unreachable or imbalance(audit) + late
        return replace(plan, status="infeasible", lower_bound=None, reason=reason)
    bound = min(max((outcome.bound or 0.0) / program.scale, 0.0), audit.cost)
    if audit.cost - bound <= 1e-6 * audit.cost:
        return replace(plan, status="optimal", lower_bound=bound, reason="")
    reason = f"stopped by the time limit or gap, within {1 - bound / audit.cost:.2%} of the optimum"
    return replace(plan, status="feasible", lower_bound=bound, reason=reason)


class _Program:
    """A binary variable per node and strategy; discharge; charge; then shortage and surplus."""

    def __init__(
        self, problem: NetworkProblem, needs: Needs, top: float, deadline: Deadline, gap: float
    ) -> None:
        self.problem, self.needs, self.top = problem, needs, top
        self.deadline, self.gap = deadline, gap
        shape, size = problem.cost.shape, problem.cost.size
        wear = [battery.cost for battery in problem.storage]
        cost = np.concatenate([problem.cost.ravel(), wear, wear, [0.0, 0.0]])
        self.scale = 1e5 / (float(cost.max()) or 1.0)
        self.cost = self.scale * cost
        self.upper = np.concatenate([problem.allowed.ravel(), needs.give, needs.take])
        sign = np.where(problem.is_supply, -1.0, 1.0)[:, None]
        ones = np.ones(len(wear))
        relief = _WH * np.concatenate([(sign * problem.curtailment).ravel(), ones, -ones])
        site = np.concatenate([np.repeat(problem.feeder, shape[1]), needs.site, needs.site])
        columns, per_feeder = np.arange(len(relief)), (len(needs.trim), len(cost))
        pv = np.maximum(-relief[:size], 0.0)
        self.rows: list[Rows] = [
            one_strategy_each(shape, len(cost) - size),
            (sums(site[:size], columns[:size], pv, per_feeder), _WH * needs.trim, np.inf),
            (sums(site, columns, relief, per_feeder), -np.inf, _WH * needs.ceiling),
            (np.append(relief, [1.0, -1.0])[None], _WH * needs.low, _WH * top),
        ]

    def run(self, cost: Floats, rows: list[Rows], slack: float) -> Outcome:
        if self.deadline.left <= 0:
            return Outcome(None)
        return solve_milp(
            cost,
            rows,
            integer=np.arange(len(cost)) < self.problem.cost.size,
            upper=np.append(self.upper, [slack, slack]),
            time_limit=self.deadline.left,
            gap=self.gap,
        )

    def nearest(self) -> list[Plan | None]:
        """A plan of least imbalance, and the cheapest such."""
        missed = np.append(np.zeros(len(self.upper)), [1.0, 1.0])
        first = self.run(missed, self.rows, np.inf)
        if first.x is None:
            return []
        rows = [*self.rows, (missed[None], -np.inf, first.x[-2:].sum() + 1e-6)]
        return [self.plan(first), self.plan(self.run(self.cost, rows, np.inf))]

    def plan(self, outcome: Outcome) -> Plan | None:
        if outcome.x is None:
            return None
        problem, needs = self.problem, self.needs
        choice = chosen(outcome.x, problem.cost.shape)
        if not problem.storage:
            return Plan(choice[None], "feasible")
        out, into = np.split(outcome.x[problem.cost.size : -2], 2)
        discharge = np.clip(out - into, -needs.take, needs.give)
        # A battery that costs nothing may have been given work that nothing calls for.
        pv, load = problem.by_feeder(problem.curtailment[np.arange(len(choice)), choice])
        relief = load - pv + np.bincount(needs.site, discharge, len(pv))
        needs.settle(relief, discharge, self.top)
        return Plan(choice[None], "feasible", discharge=discharge[None])

    def rank(self, plan: Plan) -> tuple[float, float]:
        """The kWh outside the accepted balance, and the cost."""
        audit = self.problem.audit(plan)
        relief = float(audit.achieved[0])
        return round(max(self.needs.low - relief, relief - self.top, 0.0), 6), audit.cost

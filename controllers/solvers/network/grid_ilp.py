"""The exact model of one interval on a network of feeders (thesis 3.4)."""

from dataclasses import replace
from numbers import Real

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.network.feeders import Needs, imbalance
from gridmatch.controllers.solvers.network.grid import grid
from gridmatch.controllers.solvers.shared.highs import (
    HighsOutcome,
    Rows,
    chosen,
    one_strategy_each,
    sums,
)
from gridmatch.controllers.solvers.shared.precision import WH, kwh_rows, solve_cheapest
from gridmatch.controllers.solvers.shared.proof import Deadline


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
    program = _GridProgram(problem, needs, needs.top(tolerance), Deadline.within(time_limit), gap)
    outcome = program.run(program.cost, program.rows, slack=0.0)
    plans = [program.plan(outcome)]
    if outcome.infeasible:
        plans += program.nearest()
    if not outcome.optimal:
        plans.append(grid(problem, epsilon=max(2 * tolerance, 0.02)))
    plan = min(filter(None, plans), key=program.rank)
    audit = problem.audit(plan)
    if needs.unreachable or any(program.rank(plan)[:2]):
        late = "" if outcome.infeasible else "; the time limit came before a proof"
        reason = needs.unreachable or imbalance(audit) + late
        return replace(plan, status="infeasible", lower_bound=None, reason=reason)
    bound = min(max(outcome.bound or 0.0, 0.0), audit.cost)
    # The limits are eased by round-off, which saves storage that much of its work.
    eased = needs.noise * needs.wear.sum() if np.any(plan.discharge) else 0.0
    if audit.cost - bound <= 1e-6 * audit.cost + eased:
        return replace(plan, status="optimal", lower_bound=bound, reason="")
    reason = f"stopped by the time limit or gap, within {1 - bound / audit.cost:.2%} of the optimum"
    return replace(plan, status="feasible", lower_bound=bound, reason=reason)


class _GridProgram:
    """A binary variable per node and strategy; discharge; charge; then shortage and surplus."""

    def __init__(
        self, problem: NetworkProblem, needs: Needs, top: float, deadline: Deadline, gap: float
    ) -> None:
        self.problem, self.needs, self.top = problem, needs, top
        self.deadline, self.gap = deadline, gap
        shape, size = problem.cost.shape, problem.cost.size
        wear = [battery.cost for battery in problem.storage]
        cost_in = [battery.cost_in for battery in problem.storage]
        self.cost = cost = np.concatenate([problem.cost.ravel(), wear, cost_in, [0.0, 0.0]])
        self.upper = np.concatenate([problem.allowed.ravel(), needs.give, needs.take])
        sign = np.where(problem.is_supply, -1.0, 1.0)[:, None]
        ones = np.ones(len(wear))
        relief = np.concatenate([(sign * problem.curtailment).ravel(), ones, -ones])
        site = np.concatenate([np.repeat(problem.feeder, shape[1]), needs.site, needs.site])
        columns, per_feeder = np.arange(len(relief)), (len(needs.trim), len(cost))
        pv = np.maximum(-relief[:size], 0.0)
        limits: list[Rows] = [
            (sums(site[:size], columns[:size], pv, per_feeder), needs.trim, np.inf),
            (sums(site, columns, relief, per_feeder), -np.inf, needs.ceiling),
            (np.append(relief, [1.0, -1.0])[None], needs.low, top),
        ]
        self.rows = [one_strategy_each(shape, len(cost) - size)]
        self.rows += [kwh_rows(*limit, needs.noise) for limit in limits]

    def run(self, cost: Floats, rows: list[Rows], slack: float) -> HighsOutcome:
        def holds(x: Floats) -> bool:
            over, missed, _ = self.rank(self._plan(x))
            return not over and missed <= slack

        return solve_cheapest(
            cost,
            rows,
            holds,
            self.deadline,
            integer=np.arange(len(cost)) < self.problem.cost.size,
            upper=np.append(self.upper, [slack, slack]),
            gap=self.gap,
        )

    def nearest(self) -> list[Plan | None]:
        """A plan of least imbalance, and the cheapest such."""
        missed = np.append(np.zeros(len(self.upper)), [1.0, 1.0])
        first = self.run(missed, self.rows, np.inf)
        if first.x is None:
            return []
        rows = [
            *self.rows,
            (WH * missed[None], -np.inf, WH * (first.x[-2:].sum() + self.needs.noise)),
        ]
        return [self.plan(first), self.plan(self.run(self.cost, rows, np.inf))]

    def plan(self, outcome: HighsOutcome) -> Plan | None:
        return None if outcome.x is None else self._plan(outcome.x)

    def _plan(self, x: Floats) -> Plan:
        problem, needs = self.problem, self.needs
        choice = chosen(x, problem.cost.shape)
        if not problem.storage:
            return Plan(choice[None], "feasible")
        out, into = np.split(x[problem.cost.size : -2], 2)
        discharge = np.clip(out - into, -needs.take, needs.give)
        # A battery that costs nothing may have been given work that nothing calls for.
        pv, load = problem.by_feeder(problem.curtailment[np.arange(len(choice)), choice])
        relief = load - pv + np.bincount(needs.site, discharge, len(pv))
        needs.settle(relief, discharge, self.top)
        return Plan(choice[None], "feasible", discharge=discharge[None])

    def rank(self, plan: Plan) -> tuple[bool, int, float]:
        """Whether a limit is passed needlessly, the imbalance in round-offs, and the cost."""
        audit, flows, needs = self.problem.audit(plan), self.problem.flows(plan), self.needs
        relief, round_off = float(audit.achieved[0]), 4 * needs.noise
        spilled = float(flows.over_distributor.sum() + flows.over_feeder.sum())
        missed = max(needs.low - relief, relief - self.top, 0.0)
        over = spilled - needs.spilled > round_off * len(needs.trim)
        return over, int(missed / round_off), audit.cost

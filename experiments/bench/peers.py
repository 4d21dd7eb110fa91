"""General solvers on the least-cost problem, for the benchmarks to compare with.

Each function returns the seconds spent solving, the plan, and the peer's own lower bound. Building
the model is not timed. Interval by interval, the intervals are shared among the cores. OR-Tools
and SciPy each carry a HiGHS, so call ``cp_sat`` in a process of its own.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.experiments.bench.case import timed
from gridmatch.experiments.machine import cores

# Solves a model that has been built. Gives a 0 or 1 for each strategy but the default, and a bound.
_Solve = Callable[[], tuple[Any, float]]


class NoPlan(RuntimeError):
    """A peer ended without any plan."""


class Answer(NamedTuple):
    seconds: float
    choice: Ints
    bound: float


def highs(problem: Problem, gap: float, whole: bool, time_limit: float) -> Answer:
    """Solve with HiGHS, using one binary for each strategy but the default."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    def build(amount: Floats, cost: Floats, targets: Floats) -> _Solve:
        intervals, nodes, strategies = amount.shape
        one_each = sparse.kron(sparse.eye(intervals * nodes), np.ones((1, strategies)), "csr")
        achieved = sparse.block_diag([row.reshape(1, -1) for row in amount], "csr")
        rows = [LinearConstraint(one_each, ub=1), LinearConstraint(achieved, lb=targets)]
        options = {"mip_rel_gap": gap, "time_limit": time_limit}

        def solve() -> tuple[Any, float]:
            found = milp(
                cost.ravel(), constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options
            )
            if found.x is None:
                raise NoPlan(f"no plan: {found.message}")
            return found.x, found.mip_dual_bound

        return solve

    return _answer(problem, build, whole)


def cp_sat(problem: Problem, gap: float, whole: bool, time_limit: float) -> Answer:
    """Solve with OR-Tools CP-SAT in whole Wh, so the data may have at most three decimals."""
    from ortools.sat.python import cp_model

    def build(amount: Floats, cost: Floats, targets: Floats) -> _Solve:
        model, weighted = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
        picks = np.array([model.new_bool_var("") for _ in range(amount.size)]).reshape(amount.shape)
        for menu in picks.reshape(-1, amount.shape[2]):
            model.add_at_most_one(menu.tolist())
        for row, kwh, target in zip(picks, amount, targets, strict=True):
            wh = np.rint(1000 * kwh).astype(np.int64)
            model.add(weighted(row.ravel().tolist(), wh.ravel().tolist()) >= round(1000 * target))
        model.minimize(weighted(picks.ravel().tolist(), cost.ravel().tolist()))
        solver = cp_model.CpSolver()
        settings = solver.parameters
        settings.relative_gap_limit, settings.max_time_in_seconds = gap, time_limit
        settings.num_workers = cores() if whole else 1
        if not whole:
            # The fastest settings found for one interval: presolve has nothing to find in it.
            settings.cp_model_presolve, settings.linearization_level = False, 2
            settings.cp_model_probing_level = settings.symmetry_level = 0

        def solve() -> tuple[Any, float]:
            if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                raise NoPlan(f"no plan in {time_limit:g} s")
            return solver.response_proto.solution, solver.best_objective_bound

        return solve

    return _answer(problem, build, whole)


def _answer(
    problem: Problem, build: Callable[[Floats, Floats, Floats], _Solve], whole: bool
) -> Answer:
    if problem.constraints or problem.cost[..., 0].any() or not problem.allowed.all():
        raise ValueError("the peers take full menus and targets only, with a free strategy 0")
    intervals, nodes, _ = problem.shape
    amount, cost = problem.curtailment[..., 1:], problem.cost[..., 1:]
    parts = [slice(None)] if whole else [slice(t, t + 1) for t in range(intervals)]
    models = [build(amount[part], cost[part], problem.targets[part]) for part in parts]
    seconds, solved = timed(partial(_solve_all, models))
    picks = np.concatenate([list(x) for x, _ in solved]).reshape(intervals, nodes, -1) > 0.5
    choice = np.where(picks.any(axis=2), picks.argmax(axis=2) + 1, 0)
    return Answer(seconds, choice, sum(bound for _, bound in solved))


def _solve_all(models: Sequence[_Solve]) -> list[tuple[Any, float]]:
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(lambda solve: solve(), models))

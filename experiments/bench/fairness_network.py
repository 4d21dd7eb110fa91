"""The fair solvers and the network solvers, against their ILPs."""

from functools import partial

import numpy as np

from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.controllers.solvers.fair.budgets import budgets_of, default_budgets
from gridmatch.controllers.solvers.fair.local_search import negotiate
from gridmatch.controllers.solvers.min_cost.cover_kernel import fill_exact
from gridmatch.controllers.solvers.min_cost.model import MinCostModel, nearest, relax
from gridmatch.experiments.bench.case import Row, isolated, timed
from gridmatch.experiments.reproduce.chapter5_network import district
from gridmatch.experiments.reproduce.data import load_table

PROBLEMS = 100
ILP_SECONDS = 5.0


def run() -> list[Row]:
    solve(random_problem(0, 20), "fair-repaired")
    solve(district(0.75, 0.4), "grid")
    seconds, _ = timed(partial(solve, random_problem(0, 150), "fair"), 5)
    large, memory = isolated(_hundred_transformers)
    return [
        Row("fair, 150 nodes, 16 intervals", seconds, "s", at_most=1),
        *_grid_against_ilp(),
        Row("grid, 100 transformers of 10 nodes", large, "s", at_most=2),
        Row("grid, 100 transformers, peak memory", memory, "GB", at_most=2),
        *_repaired(20),
        *_repaired(150),
    ]


def _hundred_transformers() -> float:
    solve(district(0.75, 0.4), "grid")
    return timed(partial(solve, district(0.75, 0.4, transformers=100), "grid"), 3)[0]


def _grid_against_ilp() -> list[Row]:
    """Time grid against the ILP, which accepts the same surplus and is run at two gaps."""
    ours, excess = [], []
    theirs: dict[float, list[float]] = {0.0: [], 0.01: []}
    for seed, limits in enumerate([(1.0, 1.0), (0.75, 0.4), (0.5, 0.6), (1.0, 0.2), (0.75, 0.8)]):
        problem = district(*limits, seed=seed)
        seconds, plan = timed(partial(solve, problem, "grid", epsilon=0.05), 9)
        ours.append(seconds)
        bound = 0.0
        for gap, times in theirs.items():
            seconds, exact = timed(
                partial(
                    solve, problem, "grid-ilp", tolerance=0.025, gap=gap, time_limit=ILP_SECONDS
                )
            )
            times.append(seconds)
            bound = max(bound, exact.lower_bound or 0.0)
        excess.append(100 * (check(problem, plan).cost / bound - 1))
    exact_ratio, loose_ratio = (float(np.median(np.divide(t, ours))) for t in theirs.values())
    note = f"median of 5 problems; the ILP is stopped at {ILP_SECONDS:g} s"
    return [
        Row("grid, 10 transformers of 10 nodes", 1e3 * float(np.median(ours)), "ms"),
        Row("grid's speed against grid-ilp", exact_ratio, "x", at_least=10, note=note),
        Row("grid's speed against grid-ilp at a 1% gap", loose_ratio, "x", note=note),
        Row("grid's cost over grid-ilp's bound", max(excess), "%", note="worst of 5 problems"),
    ]


def random_problem(seed: int, nodes: int) -> Problem:
    """Draw a problem as in thesis 5.6.4.

    It has 16 intervals, L of 500 to 1,000 kWh, U = 1.5 L, and alpha of 0 to 0.2.
    """
    total = np.random.default_rng(seed).uniform(500, 1000)
    problem = Problem(load_table(nodes, seed=seed), None, np.full(16, total / 16), 1.5 * total)
    return problem.replace(budget=default_budgets(problem), alpha=0.1 * (seed % 3))


def _repaired(nodes: int) -> list[Row]:
    """Measure fair-repaired.

    An exact plan shows a problem feasible, so the ILP is asked only where there is none.
    """
    excess: list[float] = []
    times, seed = [], 0
    while len(excess) < PROBLEMS:
        problem, seed = random_problem(seed, nodes), seed + 1
        seconds, plan = timed(partial(solve, problem, "fair-repaired"))
        audit = check(problem, plan)
        times.append(seconds)
        if not audit.violations:
            excess.append(100 * (audit.cost / max(plan.lower_bound or 0.0, bound(problem)) - 1))
        elif solve(problem, "fair-ilp", gap=0.5, time_limit=ILP_SECONDS).status != "infeasible":
            excess.append(np.inf)
    found, name = np.array(excess), f"fair-repaired, {nodes} nodes"
    note = "against a proven lower bound, so it understates the count"
    return [
        Row(f"{name}: every constraint met", np.isfinite(found).sum(), "of 100", at_least=95),
        Row(f"{name}: and within 2%", (found <= 2).sum(), "of 100", at_least=95, note=note),
        Row(f"{name}: median cost over the bound", float(np.median(found)), "%"),
        Row(f"{name}: median time", float(np.median(times)), "s"),
    ]


def bound(problem: Problem, cells: int = 4000) -> float:
    """A lower bound on ``fair-ilp``'s optimum, which HiGHS does not prove at 150 nodes.

    The targets are priced, and each node solves its own knapsack, rounded in its favour. That is
    a bound at any prices; the search only supplies good ones.
    """
    model = MinCostModel.of(problem, budgets_of(problem))
    relaxed = relax(model)
    _, prices = negotiate(
        model, relaxed, nearest(model, relaxed.expected), np.geomspace(0.7, 0.1, 30)
    )
    total, intervals = float(prices @ model.targets), len(prices)
    for node, budget in enumerate(model.budgets):
        amounts = model.amounts[:, node]
        weights = np.minimum(amounts * cells / budget, cells + 1).astype(np.int64)
        table = np.full((intervals + 1, cells + 1), np.inf)
        fill_exact(weights, model.costs[:, node] - prices[:, None] * amounts, table)
        total += table[-1, max(int(model.floors[node] * cells / budget) - intervals, 0) :].min()
    return total

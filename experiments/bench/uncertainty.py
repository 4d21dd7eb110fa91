"""Chapter 6's solvers at the thesis's largest sizes."""

import numpy as np

from gridmatch.controllers.problems.recourse import RecourseProblem
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.solve import solve
from gridmatch.experiments.bench.case import Row, isolated, timed
from gridmatch.experiments.reproduce.chapter6_recourse import recourse_problem
from gridmatch.experiments.reproduce.chapter6_storage import PRICES
from gridmatch.experiments.reproduce.trial import ThesisTrial


def run() -> list[Row]:
    rows = []
    for name, independent in (("the thesis's errors", False), ("independent errors", True)):
        (seconds, points), memory = isolated(_frontier, independent)
        what = f"recourse-latent, 20 nodes, epsilon 0.2, {name}"
        rows.append(Row(what, seconds, "s", at_most=5, note=f"{points} points on the frontier"))
        rows.append(Row(f"{what}: memory", memory, "GB", at_most=2, note="the whole process"))
    imbalance = np.random.default_rng(0).normal(0, 30, 20)
    stated = StorageProblem(imbalance, PRICES, PRICES, 1000, 100, 0, 900, sigma=20**0.5)
    limited = stated.replace(sell_price=0.3, import_limit=100, export_limit=20, risk_cost=500)
    what = "risk-mdp, 1,000 kWh, rate 100, variance 20, 20 intervals, 1 kWh step"
    return [
        *rows,
        Row(what, _decision(stated), "s", at_most=0.3, note="the thesis: about 340 s"),
        Row(f"{what}, with trade limits", _decision(limited), "s", at_most=0.3),
    ]


def _frontier(independent: bool) -> tuple[float, int]:
    """Time the frontier.

    The thesis's errors follow the output, which fills few cells. Independent ones fill many.
    """
    problem = recourse_problem(20, ThesisTrial())
    if independent:
        errors = np.random.default_rng(0).normal(0, 1, (20, *problem.output.shape))
        problem = RecourseProblem(problem.output, problem.utility, problem.is_supply, errors)
    seconds, plan = timed(lambda: solve(problem, "recourse-latent", epsilon=0.2), repeat=3)
    return seconds, len(plan.details["frontier"])


def _decision(problem: StorageProblem) -> float:
    solve(problem, "risk-mdp", step=1)
    return timed(lambda: solve(problem, "risk-mdp", step=1), repeat=5)[0]

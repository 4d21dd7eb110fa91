"""Figures 4.19 to 4.22 and Table 4.1: the accuracy and the work of NO-LESS."""

from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.controllers.solvers.demand_response.noless import noless_rules
from gridmatch.controllers.solvers.demand_response.noless_printed import algorithm_4
from gridmatch.experiments.report.style import BLUE, GREY, panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.chapter4_demand_response import REBUILT
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.data import load_table
from gridmatch.experiments.reproduce.figures import OURS, faster, growth, legend, lines, powers
from gridmatch.experiments.reproduce.given import long_form
from gridmatch.experiments.reproduce.rules import about, at_most, between, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

EPSILONS = (0.1, 0.05, 0.02, 0.01)
NODES = (20, 30, 40, 50)
TARGETS = (100, 400, 800, 1200, 1600, 2000)
# Table 4.1's heuristics, with their options.
_HEURISTICS: dict[str, tuple[str, dict[str, Any]]] = {
    "Change-making": ("change-making", {"whole_event": True}),
    "LP rounding": ("lp-rounding", {}),
    "LP rounding, interior": ("lp-rounding", {"interior": True}),
}
# The range of each row's error in the thesis, in per cent.
_STATED = {
    "Change-making": (2, 10),
    "LP rounding": (20, 95),
    "LP rounding, interior": (20, 95),
    "NO-LESS, epsilon 0.05": (0, 1.5),
    "NO-LESS, epsilon 0.01": (0, 0.25),
}


def switching_problem(table: Floats, target: float) -> Problem:
    """Apply 4.7.5's rules: ten switches, along 0-1-5, 0-2-4-5 and 0-3-5. It states no budget."""
    costs = np.where(np.eye(6), 0.0, np.inf)
    for one, other in ((0, 1), (1, 5), (0, 2), (2, 4), (4, 5), (0, 3), (3, 5)):
        costs[one, other] = costs[other, one] = 1.0
    return Problem(table, targets=target / len(table), switch_cost=costs, switch_limit=10)


def _percent(problem: Problem, plan: Plan, optimum: float) -> float:
    """Return 4.7.5's error, (P - O) x 100 / O, with its sign."""
    return 100 * (float(check(problem, plan).achieved.sum()) / optimum - 1)


def largest_first(problem: Problem, epsilon: float) -> Plan:
    """Run Algorithm 4 with the nodes numbered from the largest, so that few of them curtail."""
    rules = noless_rules(problem)
    order = np.argsort(-rules.amounts.max(axis=2).sum(axis=0), kind="stable")
    choice, reached, work = algorithm_4(rules, float(problem.targets.sum()), epsilon, order)
    status: Literal["feasible", "infeasible"] = "feasible" if reached else "infeasible"
    return Plan(rules.restore(choice), status, details=work.counts)


def accuracy(trial: ThesisTrial) -> Tables:
    near, compared = [], []
    sides = {"load": trial.loads(6)[0], "PV": trial.pv()}
    for (side, table), target in product(sides.items(), trial.factor * np.array(TARGETS)):
        problem = switching_problem(table, target)
        best = solve(problem, "noless-ilp", gap=1e-3, time_limit=3)
        if (optimum := best.lower_bound) is None:
            trial.cuts.add("Targets that the switching rules put out of reach are left out.")
            continue
        case = {"side": side, "target_kwh": target, "optimum_from_kwh": optimum}
        case["optimum_to_kwh"] = check(problem, best).achieved.sum()
        for epsilon in EPSILONS:
            if trial.scale.reading == scales.LARGEST_FIRST:
                plan, seconds = largest_first(problem, epsilon), np.nan
            else:
                plan, seconds = trial.printed(problem, "noless", epsilon=epsilon)
            error = _percent(problem, plan, optimum)
            row = {"epsilon": epsilon, "error_percent": error}
            if trial.shown:
                ours = solve(problem, "noless", epsilon=epsilon)
                row["our_error_percent"] = _percent(problem, ours, optimum)
            near.append(case | row)
            if side == "load" and (name := f"NO-LESS, epsilon {epsilon:g}") in _STATED:
                counts = (plan.details.get(count, np.nan) for count in ("operations", "steps"))
                compared.append((name, abs(error), seconds, *counts))
        if side != "load":
            continue
        # The heuristics know nothing of switching, so they are not held to its rules.
        unruled = problem.replace(switch_cost=None, switch_limit=None)
        for name, (solver, options) in _HEURISTICS.items():
            plan, seconds = trial.timed(unruled, solver, **options)
            compared.append((name, abs(_percent(unruled, plan, optimum)), seconds, np.nan, np.nan))
    runs = pd.DataFrame(compared, columns=["technique", "error", "seconds", "operations", "steps"])
    table = runs.groupby("technique").agg(
        least_error_percent=("error", "min"),
        largest_error_percent=("error", "max"),
        cpu_seconds=("seconds", "median"),
        operations=("operations", "median"),
    )
    table = table.reindex(list(_STATED))
    table[["thesis_from_percent", "thesis_to_percent"]] = list(_STATED.values())
    table["steps"] = runs.groupby("technique").steps.median()
    return {"fig-4.19": pd.DataFrame(near), "table-4.1": table.reset_index()}


def _near(runs: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.8)
    for axis, side, title in zip(axes, ("load", "PV"), ("Load", "PV"), strict=True):
        draw = partial(lines, axis, runs[runs.side == side], "epsilon", "target_kwh")
        draw("error_percent", "ε = {}")
        draw("our_error_percent", "", **OURS)
        axis.set(title=title, xlabel="Targeted curtailment (kWh)", ylabel="Relative error (%)")
    return legend(figure, "noless")


def _rise(runs: pd.DataFrame) -> float:
    series = runs.groupby(["side", "epsilon"])[["target_kwh", "error_percent"]]
    return float(pd.Series([rows.corr("spearman").iloc[0, 1] for _, rows in series]).median())


def _ranges(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    at = np.arange(len(table))
    ends = table.thesis_from_percent, table.thesis_to_percent
    axis.hlines(at, *ends, color=GREY, lw=12, alpha=0.5, label="the thesis's range")
    here = table.least_error_percent, table.largest_error_percent
    axis.hlines(at, *here, color=BLUE, label="the range here")
    axis.plot(here[1], at, "o", color=BLUE, label="its largest error")
    axis.set_xscale("symlog", linthresh=0.01)
    axis.set(xlabel="Error (%)", xlim=(0, 2 * max(100, *here[1])), ylim=(len(at) - 0.5, -0.5))
    axis.set_yticks(at, table.technique)
    axis.xaxis.set_major_formatter("{x:g}")
    return legend(figure)


def _cell(technique: str, table: pd.DataFrame, column: str = "largest_error_percent") -> float:
    return float(table.set_index("technique")[column][technique])


def _slowdown(table: pd.DataFrame) -> float:
    fine, coarse = (_cell(f"NO-LESS, epsilon {e}", table, "steps") for e in (0.01, 0.05))
    return fine / coarse


def work(trial: ThesisTrial) -> Tables:
    """Add nodes for one target, 1,000 kWh, the middle of the thesis's range."""
    campus = load_table(max(NODES), seed=trial.seed, reach_kwh=trial.scale.size, decimals=15)
    names = [f"building-{node + 1}" for node in range(max(NODES))]
    trial.keep("noless-growth", long_form({"Monday": campus}, names))
    rows = []
    for nodes, epsilon in product(NODES, EPSILONS):
        problem = switching_problem(campus[:, :nodes], 1000)
        plan, seconds = trial.timed(problem, "noless", epsilon=epsilon, printed=True)
        ours = trial.timed(problem, "noless", epsilon=epsilon)[1] if trial.shown else np.nan
        timing = {"printed_seconds": seconds, "seconds": ours, "cpu_seconds": ours}
        rows.append({"nodes": nodes, "epsilon": epsilon} | plan.details | timing)
    runs = pd.DataFrame(rows)
    return {"fig-4.20": runs, "fig-4.21": runs, "fig-4.22": runs[runs.epsilon == min(EPSILONS)]}


ACCURACY = Experiment(
    accuracy,
    {
        "fig-4.19": Exhibit("Near optimality of NO-LESS", _near),
        "table-4.1": Exhibit("Errors of NO-LESS and two heuristics", _ranges),
    },
    [
        Claim(
            "noless-within-epsilon",
            ["fig-4.19"],
            "The error of NO-LESS against the ILP is much less than epsilon.",
            [
                ClaimCheck(
                    "the largest error over its epsilon",
                    lambda t: (t.error_percent.abs() / (100 * t.epsilon)).max(),
                    in_words(high=0.5),
                )
            ],
            cause="data",
            reason="Rounding loses half a unit for each node and interval that curtails.",
            beside=lambda t: (
                f"noless, which compares true totals, errs by at most "
                f"{number(t.our_error_percent.abs().max())}%, and the listing by "
                f"{number(t.error_percent.abs().max())}%."
            ),
        ),
        Claim(
            "noless-error-rises",
            ["fig-4.19"],
            "The error of NO-LESS rises with the target.",
            [ClaimCheck("the median rank correlation of the two", _rise, in_words(low=0.5))],
            cause="data",
            reason="The error follows the number of nodes that curtail, which here varies little.",
        ),
        Claim(
            "noless-error",
            ["table-4.1"],
            "NO-LESS errs by under 1.5% at epsilon 0.05, and by under 0.25% at 0.01.",
            [
                ClaimCheck(
                    "its largest error at 0.05",
                    partial(_cell, "NO-LESS, epsilon 0.05"),
                    at_most(1.5),
                    "%",
                ),
                ClaimCheck(
                    "at 0.01 it", partial(_cell, "NO-LESS, epsilon 0.01"), at_most(0.25), "%"
                ),
            ],
            cause="unstated",
            reason="The error is about epsilon / 2 times the share of nodes and intervals that "
            "curtail. That share depends on the nodes' reach, and on which of many tied plans is "
            "traced, which the listing leaves open.",
        ),
        Claim(
            "noless-time",
            ["table-4.1"],
            "NO-LESS takes 15 times as long at epsilon 0.01 as at 0.05.",
            [ClaimCheck("the ratio of steps", _slowdown, about(33 / 2.2))],
            cause="ours",
            reason="We count steps, and the thesis timed a Java program. One table grows 5 times "
            "and the other 25, so the ratio depends on what a step of each costs.",
        ),
        Claim(
            "change-making-range",
            ["table-4.1"],
            "Change-making errs by 2 to 10%.",
            [ClaimCheck("its largest error", partial(_cell, "Change-making"), between(2, 10), "%")],
            cause="unstated",
            reason=REBUILT,
            comparable=False,
        ),
        Claim(
            "lp-rounding-range",
            ["table-4.1"],
            "A rounded LP errs by 20 to 95%.",
            [
                ClaimCheck(
                    "the largest error from a vertex", partial(_cell, "LP rounding"), unit="%"
                ),
                ClaimCheck(
                    "from the interior it", partial(_cell, "LP rounding, interior"), unit="%"
                ),
            ],
            cause="unstated",
            reason="The thesis does not give its LP, and we did not have its source, reference 34. "
            "A vertex splits one node an interval; an interior solution has few shares above a "
            "half, and can round to nothing.",
            comparable=False,
        ),
    ],
    scales.NOLESS,
)

_BY_NODES = partial(growth, x="nodes", label="Nodes", by="epsilon", name="ε = {}", ours="noless")
_BY_EPSILON = partial(growth, x="epsilon", label="ε", by="nodes", name="{} nodes", ours="noless")

WORK = Experiment(
    work,
    {
        "fig-4.20": Exhibit("Work of NO-LESS against the number of nodes", _BY_NODES),
        "fig-4.21": Exhibit("Work of NO-LESS against epsilon", _BY_EPSILON),
        "fig-4.22": Exhibit("Work of NO-LESS against the nodes, at epsilon 0.01", _BY_NODES),
    },
    [
        Claim(
            "noless-nodes",
            ["fig-4.20", "fig-4.22"],
            "The time of NO-LESS grows with the nodes, at most as their cube (Theorem 6).",
            [
                ClaimCheck(
                    "the least fitted power",
                    lambda t: powers(t, "nodes", "epsilon").min(),
                    in_words(low=1),
                ),
                ClaimCheck(
                    "the largest", lambda t: powers(t, "nodes", "epsilon").max(), at_most(3)
                ),
            ],
            cause="data",
            reason="The nodes that are added can be larger than the first, which steepens the fit.",
            beside=partial(faster, ours="noless"),
        ),
        Claim(
            "noless-epsilon",
            ["fig-4.21"],
            "The time of NO-LESS grows as the square of 1 / epsilon.",
            [
                ClaimCheck(
                    "the median fitted power",
                    lambda t: -powers(t, "epsilon", "nodes").median(),
                    about(2),
                )
            ],
            cause="data",
            reason="The nodes' own tables are linear in 1 / epsilon, and their share of the work "
            "depends on the nodes' reach.",
        ),
    ],
    scales.NOLESS_GROWTH,
)

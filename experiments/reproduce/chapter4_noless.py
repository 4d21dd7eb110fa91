"""Figures 4.19 to 4.22 and Table 4.1: the accuracy and the speed of NO-LESS."""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.experiments.report.style import BLUE, GREY, MARKERS, panels
from gridmatch.experiments.reproduce.data import load_table, pv_table
from gridmatch.experiments.reproduce.item import Item, Setup

EPSILONS = (0.01, 0.02, 0.05, 0.1)
NODES = (10, 20, 30, 40, 50, 100, 150)
LOAD_TARGETS = (100, 200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000)
PV_SHARES = (0.1, 0.3, 0.5, 0.7)
# Table 4.1's rows: the solver, its options, and the range of its error in per cent.
TECHNIQUES: dict[str, tuple[str, dict[str, Any], float, float]] = {
    "Change-making": ("change-making", {"whole_event": True}, 2, 10),
    "LP rounding": ("lp-rounding", {}, 20, 95),
    "NO-LESS, epsilon 0.05": ("noless", {"epsilon": 0.05}, 0, 1.5),
    "NO-LESS, epsilon 0.01": ("noless", {"epsilon": 0.01}, 0, 0.25),
}
_FASTER = (
    "Ours tries rough tables first and combines nodes 64 totals at a time, so at these sizes the "
    "cubic and quadratic term of Theorem 6 does not show."
)


def switching_problem(table: Floats, target: float) -> Problem:
    """Section 4.7.5's rules: ten switches, along 0-1-5, 0-2-4-5 and 0-3-5. It states no budget."""
    costs = np.where(np.eye(6), 0.0, np.inf)
    for one, other in ((0, 1), (1, 5), (0, 2), (2, 4), (4, 5), (0, 3), (3, 5)):
        costs[one, other] = costs[other, one] = 1.0
    return Problem(table, targets=target / len(table), switch_cost=costs, switch_limit=10)


def _run(problem: Problem, solver: str, **options: Any) -> tuple[float, float]:
    """The plan's total and the CPU seconds it took."""
    start = time.process_time()
    plan = solve(problem, solver, **options)
    seconds = time.process_time() - start
    return float(check(problem, plan).achieved.sum()), seconds


def _optimum(problem: Problem, seconds: float, others: list[float]) -> tuple[float, float]:
    """The ILP's bound, and the least total that reaches it among its plan's and ``others``."""
    plan = solve(problem, "noless-ilp", time_limit=seconds)
    if plan.lower_bound is None:
        raise ValueError(f"the synthetic table cannot reach its target: {plan.reason}")
    enough = [total for total in others if total >= plan.lower_bound - 1e-9]
    return plan.lower_bound, min([float(check(problem, plan).achieved.sum()), *enough])


def _error(total: float, optimum: tuple[float, float]) -> float:
    """Per cent from the optimum, at whichever end of its range makes that larger."""
    return round(max(100 * abs(total - end) / end for end in optimum), 9)


def accuracy(setup: Setup) -> list[Item]:
    seconds = 3.0 if setup.full else 0.5
    load, pv = load_table(20), pv_table(20, weather=setup.weather)
    cases: list[tuple[str, Floats, float]] = [("load", load, target) for target in LOAD_TARGETS]
    cases += [("PV", pv, round(share * pv.max(axis=2).sum(), 1)) for share in PV_SHARES]
    near, compared = [], []
    for side, table, target in cases:
        problem = switching_problem(table, target)
        totals = [_run(problem, "noless", epsilon=epsilon)[0] for epsilon in EPSILONS]
        optimum = _optimum(problem, seconds, totals)
        case = {"side": side, "target_kwh": target}
        case |= {"optimum_from_kwh": optimum[0], "optimum_to_kwh": optimum[1]}
        for epsilon, total in zip(EPSILONS, totals, strict=True):
            near.append(case | {"epsilon": epsilon, "error_percent": _error(total, optimum)})
        if side == "load":
            compared += _compare(problem, optimum)
    cuts = (
        f"noless-ilp had {seconds:g} s a target. Where it proved only a range for the optimum, "
        "errors are taken from the end that makes them larger."
    )
    return [_near_item(pd.DataFrame(near), cuts), _table_item(pd.DataFrame(compared), cuts)]


def _compare(problem: Problem, optimum: tuple[float, float]) -> list[tuple[str, float, float]]:
    """The heuristics know nothing of switching, so they are not held to its rules."""
    unruled = problem.replace(switch_cost=None, switch_limit=None)
    rows = []
    for name, (solver, options, _, _) in TECHNIQUES.items():
        runs = [_run(problem if solver == "noless" else unruled, solver, **options) for _ in "12"]
        total, seconds = runs[-1]  # The first run may have had to compile.
        rows.append((name, _error(total, optimum), seconds))
    return rows


def _near_item(runs: pd.DataFrame, cuts: str) -> Item:
    figure, axes = panels(1, 2, height=3.8)
    for axis, side, title in zip(
        axes, ("load", "PV"), ("20 buildings", "20 PV nodes"), strict=True
    ):
        for marker, epsilon in zip(MARKERS, EPSILONS, strict=False):
            part = runs[(runs.side == side) & (runs.epsilon == epsilon)]
            axis.plot(part.target_kwh, part.error_percent, marker=marker, label=f"ε = {epsilon}")
        axis.set(title=title, xlabel="Target (kWh)", ylabel="Distance from the optimum (%)")
    labels = axes[0].get_legend_handles_labels()
    figure.legend(*labels, loc="outside lower center", ncols=4, frameon=False)
    share = (runs.error_percent / (100 * runs.epsilon)).max()
    return Item(
        "fig-4.19",
        "Near optimality of NO-LESS",
        "Its error against the ILP's optimum is much less than the guarantee, epsilon.",
        f"The largest error is {runs.error_percent.max():.2g}%; none is above {share:.2g} epsilon.",
        "Every error is at most half of its epsilon.",
        "reproduced" if share <= 0.5 else "differs",
        runs,
        figure,
        "" if share <= 0.5 else "The error, or the range left by the ILP, is nearer epsilon.",
        cuts,
    )


def _table_item(runs: pd.DataFrame, cuts: str) -> Item:
    runs.columns = ["technique", "error", "seconds"]
    table = runs.groupby("technique", sort=False, as_index=False).agg(
        least_error_percent=("error", "min"),
        largest_error_percent=("error", "max"),
        cpu_seconds=("seconds", "median"),
    )
    table["thesis_from_percent"] = [low for _, _, low, _ in TECHNIQUES.values()]
    table["thesis_to_percent"] = [high for _, _, _, high in TECHNIQUES.values()]
    worst = table.largest_error_percent
    within = worst.between(table.thesis_from_percent, table.thesis_to_percent)
    figure, (axis,) = panels()
    at = np.arange(len(table))
    ends = table.thesis_from_percent, table.thesis_to_percent
    axis.hlines(at, *ends, color=GREY, lw=10, alpha=0.6, label="The thesis's range")
    axis.plot(worst, at, "o", color=BLUE, label="Largest error here")
    axis.set_xscale("symlog", linthresh=0.01)
    axis.set(xlabel="Error (%)", xlim=(0, 120), ylim=(len(at) - 0.5, -0.5))
    axis.set_yticks(at, table.technique)
    axis.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    reason = (
        f"Outside the thesis's range: {', '.join(table.technique[~within])}. The thesis gives "
        "neither heuristic in full. Our LP splits one node an interval, so rounding moves the "
        "total little, and our change-making errs by about half its smallest building."
    )
    return Item(
        "table-4.1",
        "Errors of NO-LESS and two heuristics on 20 nodes",
        "Change-making errs by 2 to 10%, LP rounding by 20 to 95%, and NO-LESS by under 1.5% at "
        "epsilon 0.05 and under 0.25% at 0.01.",
        "Largest errors: "
        + "; ".join(f"{name}: {value:.2g}%" for name, value in zip(TECHNIQUES, worst, strict=True)),
        "Each technique's largest error is in the thesis's range. Times are not compared.",
        "reproduced" if within.all() else "differs",
        table,
        figure,
        "" if within.all() else reason,
        cuts,
    )


def speed(setup: Setup) -> list[Item]:
    """CPU time for a target of half the nodes' reach: the least of a few runs."""
    rows = []
    for nodes, epsilon in product(NODES, EPSILONS):
        table = load_table(nodes)
        problem = switching_problem(table, table.max(axis=2).sum() / 2)
        seconds = min(_run(problem, "noless", epsilon=epsilon)[1] for _ in range(3))
        rows.append({"nodes": nodes, "epsilon": epsilon, "cpu_seconds": seconds})
    runs = pd.DataFrame(rows)
    return [_nodes_item(runs), _epsilon_item(runs), _buildings_item(runs)]


def _powers(runs: pd.DataFrame, x: str, series: str) -> list[float]:
    """For each series, the power of ``x`` that best fits the times."""
    return [
        float(np.polyfit(np.log(part[x]), np.log(part.cpu_seconds.clip(lower=1e-6)), 1)[0])
        for _, part in runs.groupby(series)
    ]


def _times(runs: pd.DataFrame, x: str, series: str, label: str) -> Figure:
    figure, (axis,) = panels(height=3.8)
    for marker, (value, part) in zip(MARKERS, runs.groupby(series), strict=False):
        axis.loglog(part[x], part.cpu_seconds, marker=marker, label=label.format(value))
    ticks = runs[x].unique()
    axis.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.xaxis.set_minor_locator(NullLocator())
    span = runs.cpu_seconds.clip(lower=1e-6)
    axis.set(xlabel=x.capitalize(), ylabel="CPU time (s)", ylim=(span.min() / 4, span.max() * 4))
    axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.yaxis.set_minor_locator(NullLocator())
    axis.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _nodes_item(runs: pd.DataFrame) -> Item:
    powers = _powers(runs, "nodes", "epsilon")
    slowest = runs.cpu_seconds[runs.epsilon == 0.05].max()
    holds = max(powers) <= 3.5 and slowest < 240
    return Item(
        "fig-4.20",
        "Time of NO-LESS against the number of nodes",
        "Time grows polynomially with the nodes, and is under 4 minutes at epsilon 0.05.",
        f"It grows as nodes to the power {min(powers):.1f} to {max(powers):.1f}, and is at most "
        f"{slowest:.2g} s at epsilon 0.05.",
        "No fitted power is above 3.5 (Theorem 6 has 3), and that time is under 240 s.",
        "reproduced" if holds else "differs",
        runs,
        _times(runs, "nodes", "epsilon", "ε = {}"),
        "" if holds else "Time grew faster on this machine than Theorem 6 allows for.",
    )


def _epsilon_item(runs: pd.DataFrame) -> Item:
    power = -float(np.median(_powers(runs, "epsilon", "nodes")))
    holds = 1.5 <= power <= 2.5
    return Item(
        "fig-4.21",
        "Time of NO-LESS against epsilon",
        "Time grows quadratically with 1 / epsilon.",
        f"It grows as 1 / epsilon to the power {power:.1f}.",
        "The median over sizes of the fitted power is from 1.5 to 2.5.",
        "reproduced" if holds else "differs",
        runs,
        _times(runs, "epsilon", "nodes", "{} nodes"),
        "" if holds else _FASTER,
    )


def _buildings_item(runs: pd.DataFrame) -> Item:
    runs = runs[(runs.epsilon == 0.01) & (runs.nodes <= 50)]
    seconds = runs.set_index("nodes").cpu_seconds
    growth = seconds[50] / max(seconds[20], 1e-6)
    holds = 9 <= growth <= 36
    return Item(
        "fig-4.22",
        "Time of NO-LESS against the number of buildings at epsilon 0.01",
        "Time grows 18-fold, from 33 s for 20 nodes (Table 4.1) to 600 s for 50.",
        f"It grows {growth:.1f}-fold, from {seconds[20]:.2g} s to {seconds[50]:.2g} s.",
        "The growth is within a factor 2 of 18. Seconds on other hardware are not compared.",
        "reproduced" if holds else "differs",
        runs,
        _times(runs, "nodes", "epsilon", "ε = {}"),
        "" if holds else _FASTER,
    )


EXPERIMENTS: dict[tuple[str, ...], Callable[[Setup], list[Item]]] = {
    ("fig-4.19", "table-4.1"): accuracy,
    ("fig-4.20", "fig-4.21", "fig-4.22"): speed,
}

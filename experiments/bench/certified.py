"""The certified solver against HiGHS and CP-SAT, on hard knapsacks, and at utility scale."""

import os
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import solve
from gridmatch.experiments.bench import peers
from gridmatch.experiments.bench.case import Row, isolated, timed
from gridmatch.experiments.bench.runner import Scaling, skipped
from gridmatch.experiments.extras import MissingExtra, require

GAP = 1e-4
PEER_LIMIT = 10.0  # seconds for each model
KNAPSACKS = ("uncorrelated", "weakly correlated", "strongly correlated")
_SIZES = (150, 1_000, 10_000, 100_000, 1_000_000)


def run() -> list[Row | Scaling]:
    compiling, _ = isolated(_compile_seconds)
    solve(campus(150, 16), "certified")
    rows = [Row("first call, compiling", compiling, "s", note="once; then cached on disk")]
    rows += against_peers(campus(150, 16))
    small = campus(150, 1)
    rows.append(Row("150 nodes, 1 interval", 1e6 * _seconds(small, 201), "µs"))
    tight = campus(150, 16)
    tight = tight.replace(max_total=1.00001 * tight.targets.sum())
    note = "cap 0.001% above the targets' sum"
    rows.append(
        Row("150 nodes, 16 intervals, tight cap", 1e3 * _seconds(tight, 5), "ms", note=note)
    )
    rows += [_knapsack_row(kind) for kind in KNAPSACKS]

    horizon = {nodes: _at_scale(nodes, 16) for nodes in _SIZES[:-2]}
    horizon[100_000], peak = isolated(_at_scale, 100_000, 16)
    single = {nodes: _at_scale(nodes, 1) for nodes in _SIZES}
    rows += [
        Row("100,000 nodes, 16 intervals", horizon[100_000], "s", at_most=2),
        Row("100,000 nodes, peak memory", peak, "GB", at_most=1, note="with the data"),
        Row("1,000,000 nodes, 1 interval", single[1_000_000], "s", at_most=2),
    ]
    lines = {"16 intervals": horizon, "1 interval": single}
    return [
        *rows,
        Scaling("Solve time by nodes", "nodes, with 6 strategies each", "seconds", lines),
    ]


def campus(nodes: int, intervals: int) -> Problem:
    """Synthetic buildings, the thesis's quadratic cost, and targets of 20 to 60% of their reach."""
    from gridmatch.experiments.reproduce.data import load_table

    table = load_table(nodes, 6, intervals)
    shares = np.random.default_rng(0).uniform(0.2, 0.6, intervals)
    return Problem(table, targets=np.round(shares * table.max(axis=2).sum(axis=1), 3))


def knapsack(kind: str, items: int, fill: float, seed: int = 0) -> Problem:
    """One of Pisinger's classes, weights 1 to 1,000, with room for ``fill`` of the total weight.

    A node is an item, and curtailing leaves it out of the knapsack.
    """
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 1001, items)
    profits = (
        rng.integers(1, 1001, items),
        np.maximum(weight + rng.integers(-100, 101, items), 1),
        weight + 100,
    )
    curtailment, cost = np.zeros((2, 1, items, 2))
    curtailment[0, :, 1], cost[0, :, 1] = weight, profits[KNAPSACKS.index(kind)]
    return Problem(curtailment, cost, [weight.sum() - int(fill * weight.sum())])


def against_peers(problem: Problem) -> list[Row]:
    """Time every peer at the same gap, and hold its plan and bound against ours."""
    ours, plan = timed(partial(solve, problem, "certified", gap=GAP), 51)
    size = f"{problem.shape[1]} nodes, {problem.shape[0]} intervals"
    rows = [Row(f"{size}: certified", 1e3 * ours, "ms", note=f"gap {GAP:g} for all")]
    answers = {}
    for name, peer in (("HiGHS", peers.highs), ("CP-SAT", peers.cp_sat)):
        for way, whole in (("whole horizon", True), ("interval by interval", False)):
            what = f"{name}, {way}"
            try:
                answers[what] = answer = _ask(peer, problem, whole)
            except (MissingExtra, peers.NoPlan) as error:
                rows.append(skipped(what, error))
                continue
            left = 1 - answer.bound / _cost(problem, answer)
            note = f"stopped by its time limit at gap {left:.2g}" if left > 1.01 * GAP else ""
            rows.append(Row(what, 1e3 * answer.seconds, "ms", note=note))
    wrong = [what for what, answer in answers.items() if not agree(problem, plan, answer)]
    rows.append(Row("peers that disagree", len(wrong), "", at_most=0, note="; ".join(wrong)))
    fastest = min(answers, key=lambda what: answers[what].seconds)
    ratio = answers[fastest].seconds / ours
    if not any(what.startswith("CP-SAT") for what in answers):
        return [*rows, Row("speed-up over HiGHS", ratio, "times", note="CP-SAT was not run")]
    return [
        *rows,
        Row("speed-up over the fastest peer", ratio, "times", at_least=200, note=fastest),
    ]


def agree(problem: Problem, plan: Plan, answer: peers.Answer) -> bool:
    """Tell whether both plans meet the targets, and neither is under the other's bound."""
    ours, theirs = problem.audit(plan), problem.audit(Plan(answer.choice, "feasible"))
    if ours.violations or theirs.violations or plan.lower_bound is None:
        return False
    return plan.lower_bound <= theirs.cost and answer.bound <= ours.cost * (1 + 1e-7)


def _ask(peer: Callable[..., peers.Answer], problem: Problem, whole: bool) -> peers.Answer:
    if peer is peers.cp_sat:
        require("bench", "ortools")
    return isolated(peer, problem, GAP, whole, PEER_LIMIT)[0]


def _cost(problem: Problem, answer: peers.Answer) -> float:
    return problem.audit(Plan(answer.choice, "feasible")).cost


def _knapsack_row(kind: str) -> Row:
    problems = [
        knapsack(kind, items, fill) for items in (100, 1_000, 10_000) for fill in (0.01, 0.5, 0.9)
    ]
    slowest = max(_seconds(problem, 1, gap=0.0) for problem in problems)
    note = "slowest of 9, up to 10,000 items, each proven optimal"
    return Row(f"{kind} knapsacks", slowest, "s", at_most=2, note=note)


def _seconds(problem: Problem, repeat: int, gap: float = GAP) -> float:
    """The time to solve, which counts only if the answer is sound and within the gap."""
    seconds, plan = timed(partial(solve, problem, "certified", gap=gap), repeat)
    if fault := plan.reason or problem.audit(plan).violations:
        raise RuntimeError(f"certified failed on a problem of shape {problem.shape}: {fault}")
    return seconds


def _at_scale(nodes: int, intervals: int) -> float:
    solve(campus(150, 16), "certified")
    return _seconds(campus(nodes, intervals), 3 if nodes > 10_000 else 21)


def _compile_seconds() -> float:
    """The first solve in a process that has yet to import numba, with nothing cached."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        return timed(partial(solve, knapsack(KNAPSACKS[0], 100, 0.5), "certified"))[0]

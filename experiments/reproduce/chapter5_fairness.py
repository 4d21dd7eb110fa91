"""Figures 5.7 to 5.11: Algorithms 7 and 8 against the LP bound and their limits."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.controllers.solvers.fair.budgets import default_budgets
from gridmatch.experiments.report.style import BLACK, panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.chapter5_events import event, events
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.figures import legend, mark
from gridmatch.experiments.reproduce.rules import at_least, at_most, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial
from gridmatch.sim.metrics import gini

ALPHAS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_ONLINE_EPSILON = 0.02


def _budgeted(problem: Problem, alpha: float = 0.0) -> Problem:
    return problem.replace(budget=default_budgets(problem), alpha=alpha)


def _used(problem: Problem, choice: np.ndarray) -> pd.Series:
    """Return each node's curtailment as a share of its budget, for those that have one."""
    return (pd.Series(problem.curtailed(choice).sum(axis=0)) / default_budgets(problem)).dropna()


def left_online(problem: Problem) -> dict[str, float]:
    """Find what line 3 of Algorithm 8 leaves when it drops strategies above a budget's share.

    ``deliverable_pct`` is the most of the targets that any choice of the rest could meet.
    ``shut_out_pct`` is the share of nodes and intervals that could curtail, and now cannot.
    """
    shares = np.outer(problem.targets / problem.targets.sum(), default_budgets(problem))
    menus = problem.curtailment
    deepest_left = np.where(menus <= shares[..., None] * (1 + 1e-9), menus, 0.0).max(axis=2)
    deliverable = np.minimum(deepest_left.sum(axis=1), problem.targets).sum()
    return {
        "deliverable_pct": 100 * deliverable / problem.targets.sum(),
        "shut_out_pct": 100 * (deepest_left[menus.any(axis=2)] == 0).mean(),
    }


def rounding(trial: ThesisTrial) -> Tables:
    """As in the thesis, costs are set against the LP's, since the ILP takes too long."""
    costs, nodes, intervals, online = [], [], [], []
    for key, plain in events(trial):
        problem = _budgeted(plain)
        plan = solve(problem, "fair")
        if not (bound := plan.lower_bound):
            trial.cuts.add("Ranges that the budgets put out of reach are left out.")
            continue
        row = {"cost_error_pct": 100 * (check(problem, plan).cost / bound - 1)}
        if trial.shown:
            audit = check(problem, solve(problem, "fair-repaired"))
            row["repaired_error_pct"] = (
                np.nan if audit.violations else 100 * (audit.cost / bound - 1)
            )
        costs.append(key | row)
        over = 100 * (_used(problem, plan.choice) - 1).clip(lower=0)
        nodes += [key | {"node": b, "overshoot_pct": share} for b, share in over.items()]
        short = 100 * plan.details["undershoot"] / problem.targets
        intervals += [key | {"interval": t, "undershoot_pct": s} for t, s in enumerate(short)]
        audit = check(problem, solve(problem, "fair-online", epsilon=_ONLINE_EPSILON))
        met = np.minimum(audit.achieved, problem.targets).sum() / problem.targets.sum()
        row = {"cost_error_pct": 100 * (audit.cost / bound - 1), "delivered_pct": 100 * met}
        online.append(key | row | left_online(problem))
    if not costs:
        raise ValueError("these nodes can meet none of the ranges of thesis 5.6; use more nodes")
    return {
        "fig-5.7": pd.DataFrame(costs),
        "fig-5.8": _ten_worst(pd.DataFrame(nodes), "overshoot_pct"),
        "fig-5.9": _ten_worst(pd.DataFrame(intervals), "undershoot_pct"),
        "fig-5.11": pd.DataFrame(online),
    }


def _ten_worst(table: pd.DataFrame, column: str) -> pd.DataFrame:
    worst = table.nlargest(10, column)
    return worst.assign(rank=range(1, len(worst) + 1))


def _by_range(extremes: tuple[float, ...], table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    ranges = list(table.range_kwh.unique())
    for shift, side, label in ((-0.2, "load", "load"), (0.2, "pv", "PV")):
        rows = table[table.side == side]
        bars = axis.bar(
            rows.range_kwh.map(ranges.index) + shift, rows.cost_error_pct, 0.4, label=label
        )
        names = rows.cost_error_pct.map("{:.2f}".format)
        if "delivered_pct" in rows:
            names += rows.delivered_pct.map("\n{:.0f}% met".format)
        axis.bar_label(bars, list(names), fontsize=8)
    for extreme in extremes:
        mark(axis, extreme, "the thesis's extreme")
    axis.set_xticks(range(len(ranges)), ranges)
    axis.set(xlabel="Curtailment range (kWh)", ylabel="Error in cost, against the LP (%)")
    axis.use_sticky_edges = False
    axis.margins(y=0.18)
    return legend(figure)


def _ranked(column: str, unit: str, label: str, most: float, table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    axis.bar_label(axis.bar(table["rank"], table[column]), fmt="%.1f", fontsize=8)
    mark(axis, most, "the thesis's extreme")
    axis.set(xlabel=f"{unit}, worst first", ylabel=label, xticks=table["rank"])
    axis.margins(y=0.12)
    return legend(figure)


def _repaired(table: pd.DataFrame) -> str:
    exact = table.repaired_error_pct.dropna()
    return (
        f"fair-repaired meets every budget and target in {len(exact)} of {len(table)} cases, for "
        f"at most {number(exact.max())}% over the LP."
    )


def inequality(trial: ThesisTrial) -> Tables:
    rows = []
    plain = event(trial.loads(6, decimals=3)[0], 500 * trial.factor, 1000 * trial.factor)
    for alpha in ALPHAS:
        problem = _budgeted(plain, alpha)
        plan = solve(problem, "fair")
        row = {"alpha": alpha, "gini": gini(_used(problem, plan.choice))}
        row |= {"cost": check(problem, plan).cost, "feasible": plan.status != "infeasible"}
        if trial.shown:
            row["exact_plan_found"] = solve(problem, "fair-repaired").status != "infeasible"
        rows.append(row)
    return {"fig-5.10": pd.DataFrame(rows)}


def _gini(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    axis.plot(table.alpha, table.gini, marker="o", label="Algorithm 7", clip_on=False)
    axis.axvline(0.2, color=BLACK, ls="--", lw=1, label="the thesis found no\nsolution above this")
    axis.set(xlabel="Alpha", ylabel="Gini coefficient", ylim=(0, 1.1 * table.gini.max() or 1))
    return legend(figure)


def _exact_plans(table: pd.DataFrame) -> str:
    return (
        f"fair-repaired finds a plan that keeps every constraint of the ILP at "
        f"{table.exact_plan_found.sum()} of the {len(table)} alphas."
    )


def _fall(table: pd.DataFrame) -> float:
    by_alpha = table.set_index("alpha").gini
    return float(100 * (1 - by_alpha[0.2] / by_alpha[0.0]))


_STEPS = (
    "One rounding moves a total by a node's step, so this depends on how the steps compare with "
    "budgets and targets."
)

ROUNDING = Experiment(
    rounding,
    {
        "fig-5.7": Exhibit("Cost of MinCBF against the LP", partial(_by_range, (-0.79, 1.88))),
        "fig-5.8": Exhibit(
            "Budget overshoot of the ten worst nodes",
            partial(_ranked, "overshoot_pct", "Node", "Overshoot of its budget (%)", 13),
        ),
        "fig-5.9": Exhibit(
            "Undershoot of the ten worst intervals",
            partial(_ranked, "undershoot_pct", "Interval", "Undershoot of its target (%)", 7),
        ),
        "fig-5.11": Exhibit("Cost of online MinCBF against the LP", partial(_by_range, (23,))),
    },
    [
        Claim(
            "mincbf-cost",
            ["fig-5.7"],
            "The cost of MinCBF is from 0.79% under the LP's to 1.88% over it.",
            [
                ClaimCheck(
                    "its least excess", lambda t: t.cost_error_pct.min(), at_least(-0.79), "%"
                ),
                ClaimCheck("its largest", lambda t: t.cost_error_pct.max(), at_most(1.88), "%"),
            ],
            cause="data",
            reason=_STEPS,
            beside=_repaired,
        ),
        Claim(
            "mincbf-budget",
            ["fig-5.8"],
            "Under MinCBF, the worst node passes its budget by under 13%.",
            [
                ClaimCheck(
                    "the largest overshoot", lambda t: t.overshoot_pct.max(), at_most(13), "%"
                )
            ],
            cause="data",
            reason=_STEPS,
        ),
        Claim(
            "mincbf-target",
            ["fig-5.9"],
            "Under MinCBF, the worst interval misses its target by under 7%.",
            [
                ClaimCheck(
                    "the largest undershoot", lambda t: t.undershoot_pct.max(), at_most(7), "%"
                )
            ],
            cause="data",
            reason=_STEPS,
        ),
        Claim(
            "online-cost",
            ["fig-5.11"],
            "The online algorithm costs at most about 23% more than the optimum.",
            [
                ClaimCheck(
                    "the largest excess", lambda t: t.cost_error_pct.max(), at_most(23), "%"
                ),
                # A plan that misses its targets is cheap for the wrong reason.
                ClaimCheck(
                    "the least share of targets met",
                    lambda t: t.delivered_pct.min(),
                    in_words(low=100 * (1 - _ONLINE_EPSILON)),
                    "%",
                ),
                ClaimCheck(
                    "the least that the strategies left could meet",
                    lambda t: t.deliverable_pct.min(),
                    unit="%",
                ),
            ],
            cause="data",
            reason="Algorithm 8 drops each strategy above one interval's share of the budget, so "
            "what is left depends on the nodes' steps.",
        ),
    ],
    scales.CHAPTER_5,
)

INEQUALITY = Experiment(
    inequality,
    {"fig-5.10": Exhibit("Gini coefficient against alpha", _gini)},
    [
        Claim(
            "gini-falls",
            ["fig-5.10"],
            "The Gini coefficient falls as alpha rises to 0.2.",
            # Rounding alone moves it by a per cent or two.
            [ClaimCheck("its fall", _fall, in_words(low=5), "%")],
            cause="data",
            reason="A floor lowers it only once it passes the least share that some node gives "
            "anyway.",
        ),
        Claim(
            "alpha-infeasible",
            ["fig-5.10"],
            "Above an alpha of 0.2, no feasible solution could be found.",
            [
                ClaimCheck(
                    "the largest alpha, of those to 0.5, at which Algorithm 7 finds one",
                    lambda t: (t.alpha * t.feasible).max(),
                    at_most(0.2),
                )
            ],
            cause="thesis",
            reason="With the budgets of 5.6.4, the LP of Algorithm 7 stays feasible up to an alpha "
            "of 0.5 on any data. This does not rule out that a search for an integer plan failed.",
            beside=_exact_plans,
        ),
    ],
    # The thesis states 20 nodes for this figure.
    scales.TWENTY_NODES,
)

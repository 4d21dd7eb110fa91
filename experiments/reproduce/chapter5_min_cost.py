"""Figures 5.1 to 5.3 and 5.6: the accuracy of Algorithm 6, and the PV that it allows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.experiments.report.style import panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.chapter5_events import events
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.data import irradiance
from gridmatch.experiments.reproduce.figures import OURS, legend, lines, log_ticks, mark
from gridmatch.experiments.reproduce.rules import about, at_most, between, guaranteed, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

LOOSE, TIGHT = (0.5, 0.2, 0.1), (0.05, 0.02)
EPSILONS = LOOSE + TIGHT
_HEURISTICS: dict[str, dict[str, Any]] = {"change-making": {"whole_event": True}, "lp-rounding": {}}
_STAND_IN = (
    "At 150 nodes the printed tables are too large, so min-cost finds their cheapest entry. Those "
    "runs cannot change a verdict, only show that it is not robust."
)


def _short(problem: Problem, plan: Plan) -> Floats:
    """Return the per cent by which each interval misses its target."""
    short: Floats = np.maximum(-check(problem, plan).errors, 0) / problem.targets
    return 100 * short


def accuracy(trial: ThesisTrial) -> Tables:
    errors, costs, rivals = [], [], []
    for key, problem in events(trial):
        # Proven within 0.01% of the ILP's optimum; HiGHS takes minutes to get as near.
        best = solve(problem, "certified", gap=1e-4)
        if best.status == "infeasible":
            trial.cuts.add("Ranges in which no plan meets every target under the cap are left out.")
            continue
        optimum = check(problem, best).cost
        for epsilon in EPSILONS:
            ours, case = solve(problem, "min-cost", epsilon=epsilon), key | {"epsilon": epsilon}
            if trial.scale in scales.WHOLE_CAMPUS:
                trial.cuts.add(_STAND_IN)
                plan = ours
            else:
                plan, _ = trial.printed(problem, "min-cost", epsilon=epsilon)
            ratios = (check(problem, each).cost / optimum for each in (plan, ours))
            costs.append(case | dict(zip(("cost_ratio", "our_cost_ratio"), ratios, strict=True)))
            errors += [
                case | {"interval": t, "error_pct": short}
                for t, short in enumerate(_short(problem, plan))
            ]
        for solver, options in _HEURISTICS.items():
            plan = solve(problem.replace(max_total=None), solver, **options)
            rivals.append(key | {"technique": solver, "error_pct": _short(problem, plan).max()})
    if not costs:
        raise ValueError("these nodes can meet none of the ranges of thesis 5.6; use more nodes")
    table = pd.DataFrame(errors)
    return {
        "fig-5.1": table[table.epsilon.isin(LOOSE)],
        "fig-5.2": table[table.epsilon.isin(TIGHT)],
        "fig-5.3": pd.DataFrame(costs),
        "text-5.6.2": pd.DataFrame(rivals),
    }


def _errors(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, table.epsilon.nunique())
    worse = table.groupby(["epsilon", "range_kwh", "interval"], sort=False).error_pct.max()
    worse = worse.reset_index().assign(interval=lambda rows: rows.interval + 1)
    for axis, (epsilon, rows) in zip(axes, worse.groupby("epsilon", sort=False), strict=True):
        lines(axis, rows, "range_kwh", "interval", "error_pct", "{} kWh", ms=4, clip_on=False)
        mark(axis, 100 * epsilon, "guarantee")
        top = 1.1 * max(100 * epsilon, rows.error_pct.max())
        axis.set(
            title=f"ε = {epsilon:g}", xlabel="Interval", ylim=(0, top), xticks=[1, 4, 8, 12, 16]
        )
    axes[0].set_ylabel("Error, worse of load and PV (%)")
    return legend(figure)


def _cost_ratio(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2)
    for axis, side, title in zip(axes, ("load", "pv"), ("Load", "PV"), strict=True):
        draw = partial(lines, axis, table[table.side == side], "range_kwh", "epsilon")
        draw("cost_ratio", "{} kWh")
        draw("our_cost_ratio", "", **OURS)
        mark(axis, 1, "the optimum")
        axis.set(title=title, ylabel="Cost / optimal cost")
        log_ticks(axis, table.epsilon, "ε")
    return legend(figure, "min-cost")


def _rivals(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    worse = table.groupby(["technique", "range_kwh"], sort=False).error_pct.max().reset_index()
    lines(axis, worse, "technique", "range_kwh", "error_pct", "{}")
    mark(axis, 5, "the thesis's typical range")
    mark(axis, 20, "")
    axis.set(xlabel="Curtailment range (kWh)", ylabel="Worst interval's error (%)")
    return legend(figure)


def _falls(table: pd.DataFrame) -> float:
    ratios = table.pivot(index="epsilon", columns=["side", "range_kwh"], values="cost_ratio")
    return float((ratios.sort_index().diff() > 0).to_numpy().sum())


def _with_the_cap(table: pd.DataFrame) -> float:
    loose = table[table.epsilon >= 0.2].groupby("range_kwh", sort=False).cost_ratio.mean()
    return float(loose.iloc[-1] - loose.iloc[0])


def _typical(technique: str, table: pd.DataFrame) -> float:
    return float(table.error_pct[table.technique == technique].median())


def penetration(trial: ThesisTrial) -> Tables:
    sun = irradiance(trial.weather, trial.seed)
    months, hours = sun.index.month, sun.index.hour
    sun = sun[months.isin([2, 3, 4, 5, 7, 8, 9, 10]) & (hours >= 10) & (hours < 17)]
    # Mean + deviation, times the share left after curtailment, must fit in a tenth of mean load.
    plain = 10 / (1 + sun.std() / sun.mean())
    left = np.array([1.0, *EPSILONS])
    return {"fig-5.6": pd.DataFrame({"share_left": left, "penetration_pct": plain / left})}


def _penetration(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    names = ["no curtailment" if left == 1 else f"ε = {left:g}" for left in table.share_left]
    axis.bar_label(axis.bar(names, table.penetration_pct), fmt="%.1f%%")
    axis.set_ylabel("PV penetration (%)")
    axis.margins(y=0.1)
    return figure


_BROKEN = "Theorem 7 holds for the mended listing, so this would be a fault in our code."

ACCURACY = Experiment(
    accuracy,
    {
        "fig-5.1": Exhibit("Error in the targets of MinCB, epsilon 0.5 to 0.1", _errors),
        "fig-5.2": Exhibit("Error in the targets of MinCB, epsilon 0.05 and 0.02", _errors),
        "fig-5.3": Exhibit("Cost of MinCB against the optimum", _cost_ratio),
        "text-5.6.2": Exhibit("Error in the targets of the two heuristics", _rivals),
    },
    [
        Claim(
            "mincb-within-epsilon",
            ["fig-5.1", "fig-5.2"],
            "MinCB misses no target by more than epsilon.",
            [
                ClaimCheck(
                    "the largest error over its epsilon",
                    lambda t: (t.error_pct / (100 * t.epsilon)).max(),
                    guaranteed(1),
                )
            ],
            cause="ours",
            reason=_BROKEN,
        ),
        Claim(
            "mincb-error",
            ["fig-5.1"],
            "MinCB errs by at most 40% at epsilon 0.5, and mostly by under 15% at 0.2.",
            [
                ClaimCheck(
                    "the largest at 0.5",
                    lambda t: t.error_pct[t.epsilon == 0.5].max(),
                    at_most(40),
                    "%",
                ),
                ClaimCheck(
                    "the 90th percentile at 0.2",
                    lambda t: t.error_pct[t.epsilon == 0.2].quantile(0.9),
                    at_most(15),
                    "%",
                ),
            ],
            cause="data",
            reason="What the table gains from rounding depends on the size of the nodes' steps.",
        ),
        Claim(
            "mincb-cost",
            ["fig-5.3"],
            "The cost of MinCB is never above the optimum, rises as epsilon tightens, and is close "
            "to it at 0.02.",
            [
                ClaimCheck("the largest ratio", lambda t: t.cost_ratio.max(), guaranteed(1)),
                ClaimCheck("the number of times it falls", _falls, in_words(high=0)),
                ClaimCheck(
                    "the least at 0.02",
                    lambda t: t.cost_ratio[t.epsilon == 0.02].min(),
                    in_words(low=0.95),
                ),
            ],
            cause="data",
            reason="Which steps the rounding favours changes with epsilon, and the saving with it.",
            beside=lambda t: (
                "min-cost's ratio differs from the listing's by at most "
                f"{number((t.our_cost_ratio - t.cost_ratio).abs().max())}."
            ),
        ),
        Claim(
            "mincb-cost-by-cap",
            ["fig-5.3"],
            "At epsilon 0.5 and 0.2, its ratio to the optimum typically falls as the cap U rises.",
            [
                ClaimCheck(
                    "its mean change from the least cap to the greatest",
                    _with_the_cap,
                    in_words(high=0),
                )
            ],
            cause="data",
            reason="The unit of rounding follows the targets and not the cap, so the trend depends "
            "on how the nodes' steps compare with the targets.",
        ),
        Claim(
            "heuristics-error",
            ["text-5.6.2"],
            "The two heuristics typically miss targets by 5 to 20%, and at worst by 95%.",
            [
                ClaimCheck(
                    "change-making's median worst miss",
                    partial(_typical, "change-making"),
                    between(5, 20),
                    "%",
                ),
                ClaimCheck(
                    "the rounded LP's", partial(_typical, "lp-rounding"), between(5, 20), "%"
                ),
                ClaimCheck("the largest", lambda t: t.error_pct.max(), about(95), "%"),
            ],
            cause="unstated",
            reason="Section 5.6.2 leaves out the details of this comparison, and both heuristics "
            "are our reconstructions.",
            comparable=False,
        ),
    ],
    scales.CHAPTER_5,
)

PENETRATION = Experiment(
    penetration,
    {"fig-5.6": Exhibit("PV penetration that curtailment allows", _penetration)},
    [
        Claim(
            "penetration",
            ["fig-5.6"],
            "Without curtailment, PV penetration can be about 13%.",
            [ClaimCheck("the penetration", lambda t: t.penetration_pct.iloc[0], about(13), "%")],
            cause="thesis",
            reason="With the least load a tenth of the mean, the formula of 5.6.3 cannot pass 10% "
            "without curtailment, whatever the weather. The gain from curtailment, 1 / epsilon, "
            "follows.",
        ),
    ],
)

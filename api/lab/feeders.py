"""Lesson 5: a site that balances as a whole, behind feeders that cannot carry its PV."""

import math
from collections.abc import Iterable

import marimo as mo
import numpy as np

from gridmatch.experiments.report.style import BLUE, GREY, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import outcome

SITE = Scenario(
    time={"days": 1, "step_minutes": 60, "history_days": 14},
    campus={"buildings": 12, "pv_strings": 12, "feeders": 3},
    utility={"import_limit_kw": math.inf, "export_limit_kw": math.inf},
    forecast={"name": "oracle", "horizon": 1},
    batteries=[],
)
POLICIES = ("min-cost", "transformer", "grid")


def day(scenario: Scenario, share: float, policy: str) -> Result:
    """A run in which each feeder can carry back ``share`` percent of the PV rating behind it."""
    return outcome(scenario.replace({"campus.feeder_share": share / 100}), policy)


def first_to_bind(scenario: Scenario) -> str:
    """The feeder whose uncontrolled reverse flow comes nearest its limit."""
    feeders = day(scenario, 100, "none").feeders
    return str((feeders["peak_reverse_kw"] / feeders["feeder_limit_kw"]).idxmax())


def enough(scenario: Scenario, shares: Iterable[float]) -> float:
    """The least of ``shares`` at which no feeder is overloaded without control."""
    return next(
        share
        for share in sorted(shares)
        if not day(scenario, share, "none").metrics["network_violations"]
    )


def view(scenario: Scenario, share: float, policy: str, feeder: str) -> mo.Html:
    chosen, free = day(scenario, share, policy), day(scenario, share, "none")
    hours = scenario.time.step_minutes / 60
    edges = np.arange(len(chosen.intervals) + 1) * hours
    flow = views.chart(f"Flow back along {feeder}", "hour", "kW; negative is towards the loads")
    for result, colour, width, label in ((free, GREY, 1, "no control"), (chosen, BLUE, 2, policy)):
        back = -result.feeder_flow_kwh[feeder] / hours
        flow.stairs(back, edges, baseline=None, color=colour, lw=width, label=label)
    flow.axhline(chosen.feeders.loc[feeder, "feeder_limit_kw"], color=RED, ls="--", label="limit")
    flow.set(xlim=(0, edges[-1]), xticks=np.linspace(0, edges[-1], 7))

    peaks, places = (
        views.chart("Each feeder's peak flow back", y="kW"),
        np.arange(len(free.feeders)),
    )
    peaks.bar(
        places - 0.2,
        free.feeders["peak_reverse_kw"],
        0.4,
        color=GREY,
        hatch="//",
        label="no control",
    )
    peaks.bar(places + 0.2, chosen.feeders["peak_reverse_kw"], 0.4, color=BLUE, label=policy)
    limits = free.feeders["feeder_limit_kw"]
    peaks.hlines(limits, places - 0.45, places + 0.45, RED, "--", label="limit")
    peaks.set_xticks(places, free.feeders.index)

    columns = {
        "cost": "cost, $",
        "pv_curtailed_kwh": "curtailed kWh",
        "spilled_kwh": "spilled kWh",
        "network_violations": "hours over",
    }
    table = views.scores([day(scenario, share, name) for name in POLICIES], columns)
    return mo.vstack([views.table(table), views.figures(flow, peaks)])


def explore(scenario: Scenario, share: float, policy: str) -> list[mo.Html]:
    """The feeder that is nearest its limit, and then the network at its busiest hour."""
    busiest = int(day(scenario, share, "none").intervals["pv_kwh"].to_numpy().argmax())
    network = views.diagram(day(scenario, share, policy), start=busiest)
    return [view(scenario, share, policy, first_to_bind(scenario)), network]


def _ask(site: Scenario, seed: int) -> list[Question]:
    load, limit = pick(range(60, 160), seed, "load"), pick(range(40, 101, 5), seed, "limit")
    over, share = pick(range(25, 200), seed, "over"), pick((5, 10, 15), seed, "share")
    return [
        Question(
            f"For one hour a feeder has {load + limit + over} kW of PV and {load} kW of load, and "
            f"can carry back {limit} kW. A second feeder has 400 kW of load and no PV. How much "
            "PV is spilled if nobody acts?",
            lambda: over,
            hint="By which path could PV on the first feeder reach the second one's load?",
            method="PV less load less the limit, on the first feeder alone. The second feeder's "
            "load cannot help, since it lies beyond the bottleneck.",
            unit="kWh",
            within=0.4,
            mistakes=lambda: {
                "the spill if the second feeder's load could help": 0,
                "all that the feeder would send back": limit + over,
                "the spill if the feeder had no load": load + over,
            },
        ),
        Question(
            f"At a limit of {share}%, what is it worth to see the feeders: how much less does the "
            "day cost under grid than under min-cost?",
            lambda: _cost(site, share, "min-cost") - _cost(site, share, "grid"),
            hint="Set the limit, and compare two rows of the table.",
            method="Take the cost under grid from the cost under min-cost.",
            mistakes=lambda: {
                "the saving at 20%": _cost(site, 20, "min-cost") - _cost(site, 20, "grid"),
                "the penalty that min-cost pays for spilling": (
                    day(site, share, "min-cost").metrics["penalty_cost"]
                ),
            },
        ),
    ]


def _cost(site: Scenario, share: float, policy: str) -> float:
    return day(site, share, policy).metrics["cost"]


def _loses_as_much_for_less(site: Scenario) -> bool:
    blind, aware = (day(site, 10, name).metrics for name in ("min-cost", "grid"))
    lost = aware["pv_curtailed_kwh"] + aware["spilled_kwh"]
    return aware["cost"] < blind["cost"] and abs(lost - blind["spilled_kwh"]) < 0.1 * lost


TOPIC = Topic(
    5,
    lambda seed: SITE.replace({"campus.seed": seed}),
    _ask,
    "About as much. A feeder cannot carry more than its limit under any policy, so the PV beyond "
    "it is lost either way. What grid gains is the price: it switches modules off in good time, "
    "for a few cents a kWh, where min-cost sees nothing wrong with the site's total and leaves "
    "the same energy to be spilled at $1.",
    _loses_as_much_for_less,
)

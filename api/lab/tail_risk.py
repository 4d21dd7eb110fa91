"""Lesson 6: what a battery does for the mean day, and what for the worst."""

import math
from collections.abc import Iterable

import marimo as mo
import numpy as np
import pandas as pd

from gridmatch.experiments.report.style import BLACK, BLUE, GREY, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import outcome

# Forty days, so that the worst 5% is exactly two of them.
SITE = Scenario(
    time={"days": 40, "step_minutes": 60, "history_days": 14},
    campus={"buildings": 6, "pv_strings": 3, "feeders": 1},
    utility={"import_limit_kw": 735, "export_limit_kw": math.inf},
    forecast={"name": "oracle", "horizon": 4},
    noise={"relative": 0.05},
)
ROLES = ("planned", "recourse")


def season(scenario: Scenario, capacity: float, role: str = "planned") -> Result:
    """The greedy policy with a two-hour battery of ``capacity`` kWh, refilled when it can be."""
    sizes = dict.fromkeys(("capacity_kwh", "initial_kwh", "reserve_kwh"), capacity)
    battery = sizes | {"charge_kw": capacity / 2, "role": role}
    return outcome(scenario.replace({"batteries": [battery] if capacity else []}), "greedy")


def safer_role(scenario: Scenario, capacity: float) -> str:
    return min(ROLES, key=lambda role: season(scenario, capacity, role).metrics["unserved_kwh"])


def enough(scenario: Scenario, capacities: Iterable[float]) -> float:
    """The least of ``capacities`` that, held for recourse, leaves nothing unserved."""
    return next(
        capacity
        for capacity in sorted(capacities)
        if season(scenario, capacity, "recourse").metrics["unserved_kwh"] < 0.05
    )


def worst_days(scenario: Scenario, count: int = 4) -> mo.Html:
    """The days with most unserved energy, with no battery."""
    worst = season(scenario, 0).daily["unserved_kwh"].nlargest(count).sort_index()
    days = worst.index.strftime("%d %B")
    return views.table(pd.DataFrame({"day": days, "unserved kWh": worst.to_numpy()}))


def view(scenario: Scenario, capacity: float, role: str) -> mo.Html:
    runs = {"no battery": season(scenario, 0)}
    if capacity:
        runs[f"{capacity:g} kWh, {role}"] = season(scenario, capacity, role)
    charts = []
    for column, title, unit in (
        ("cost", "Cost of each day", "$"),
        ("unserved_kwh", "Unserved energy of each day", "kWh"),
    ):
        axes = views.chart(title, "days, best first", unit)
        for (label, result), colour, line in zip(
            runs.items(), (GREY, BLUE), ("x:", ".-"), strict=False
        ):
            values = np.sort(result.daily[column])
            axes.plot(np.arange(1, len(values) + 1), values, line, color=colour, label=label)
        tail = (0.95 * len(values) + 0.5, len(values) + 0.5)
        axes.axvspan(*tail, color=GREY, alpha=0.2, lw=0, label="worst 5%")
        charts.append(axes)
    columns = {
        "cost": "mean cost, $",
        "var95_daily_cost": "VaR, $",
        "cvar95_daily_cost": "CVaR, $",
        "unserved_kwh": "unserved kWh in all",
    }
    table = views.scores(list(runs.values()), columns).rename(columns={"policy": "storage"})
    table["storage"] = list(runs)
    table["mean cost, $"] /= runs["no battery"].metrics["days"]
    return mo.vstack([views.table(table), views.figures(*charts)])


def explore(scenario: Scenario, capacity: float, role: str) -> list[mo.Html]:
    """All the days, and then the battery through the day that was worst without one."""
    unserved = season(scenario, 0).intervals["unserved_kwh"]
    worst = unserved.groupby(unserved.index.date).sum().idxmax()
    hours = np.flatnonzero(unserved.index.date == worst)
    rows, run = slice(hours[0], hours[-1] + 1), season(scenario, capacity, role)
    table, edges = run.intervals.iloc[rows], np.arange(len(hours) + 1)
    charge = views.chart("State of charge on that day", "", "kWh", size=(4.7, 2.7))
    charge.plot(edges[1:], table["stored_kwh"], ".-", color=BLUE, label="stored")
    charge.stairs(table["unserved_kwh"], edges, fill=True, color=RED, label="unserved")
    charge.stairs(unserved.iloc[rows], edges, color=BLACK, ls=":", label="with no battery")
    views.hours_axis(charge, 24)
    network = views.diagram(run, rows, int(unserved.iloc[rows].to_numpy().argmax()))
    return [view(scenario, capacity, role), views.beside(network, views.figures(charge))]


def _ask(site: Scenario, seed: int) -> list[Question]:
    dearest = [
        pick(range(low, low + 400), seed, "day", low) for low in (3100, 2500, 3600, 2000, 4100)
    ]
    capacity = pick((100, 150, 200, 250), seed, "capacity")

    def fall(metric: str, role: str = "recourse") -> float:
        return season(site, 0).metrics[metric] - season(site, capacity, role).metrics[metric]

    return [
        Question(
            "Of 60 days, the five dearest cost ${:,}, ${:,}, ${:,}, ${:,} and ${:,}. What is the "
            "CVaR at 95% of a day's cost?".format(*dearest),
            lambda: sum(sorted(dearest)[-3:]) / 3,
            hint="How many days are 5% of 60?",
            method="5% of 60 days is three, so take the mean of the three dearest.",
            within=0.5,
            mistakes=lambda: {
                "the VaR": sorted(dearest)[-4],
                "the cost of the third dearest day": sorted(dearest)[-3],
                "the mean of two days, as in the example": sum(sorted(dearest)[-2:]) / 2,
                "the mean of all five days": sum(dearest) / 5,
                "the mean of the first three on the list": sum(dearest[:3]) / 3,
            },
        ),
        Question(
            f"By how much does a battery of {capacity} kWh, held for recourse, lower the CVaR of a "
            "day's cost?",
            lambda: fall("cvar95_daily_cost"),
            hint="Set the size and the role, and compare the two rows of the table.",
            method="Take the CVaR with the battery from the CVaR without one.",
            mistakes=lambda: {
                "the fall in VaR": fall("var95_daily_cost"),
                "the fall in the mean cost": fall("cost") / len(season(site, 0).daily),
                "the fall with a planned battery": fall("cvar95_daily_cost", "planned"),
            },
        ),
    ]


TOPIC = Topic(
    6,
    lambda seed: SITE.replace({"campus.seed": seed, "seed": seed, "utility.import_limit_kw": None}),
    _ask,
    "The one held for recourse. A planned battery stands in for curtailment that was foreseen, "
    "which saves a dollar or two a kWh, and does nothing when the forecast is too low. One held "
    "back meets what was not foreseen, which saves $10 a kWh, and that is what the worst days are "
    "made of.",
    lambda site: safer_role(site, 200) == "recourse",
    practice_seed=1,
)

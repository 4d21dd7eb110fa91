"""Lesson 8: a bill on which one hour of the month sets the price, and a battery to shave it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import marimo as mo
import numpy as np

from gridmatch.experiments.report.style import BLACK, BLUE, GREY, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.runs.simulate import run
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import outcome, prepared
from gridmatch.sim.policy import Command, Observation

PER_KWH, PER_KW = 0.12, 20
# A whole month, so that nothing on the bill is prorated.
SITE = Scenario(
    time={"start": "2019-02-01", "days": 28, "step_minutes": 60, "history_days": 7},
    campus={"buildings": 6, "pv_strings": 3, "feeders": 1},
    utility={
        "import_limit_kw": math.inf,
        "export_limit_kw": math.inf,
        "tariff": {
            "energy": [{"per_kwh": PER_KWH}],
            "demand": [{"per_kw": PER_KW}],
            "demand_window_minutes": 60,
        },
    },
    forecast={"name": "oracle", "horizon": 1},
    batteries=[],
)
CAPS = range(60, 101, 4)
CAPACITIES = range(100, 601, 100)


@dataclass(frozen=True)
class Shave:
    """Gives from the battery whatever lies above the cap, and refills it with the room below."""

    cap_kw: float

    def decide(self, seen: Observation) -> Command:
        return Command(discharge_kwh=[seen.net_kwh[0] - self.cap_kw * seen.site.step_hours])


def cap_kw(scenario: Scenario, cap: float) -> float:
    return cap / 100 * outcome(scenario, "none").metrics["peak_import_kw"]


@lru_cache(maxsize=256)
def month(seed: int, capacity: float, cap: float) -> Result:
    """With a two-hour battery, and a cap in percent of the peak that there is without one."""
    site = _site(seed)
    battery = {"capacity_kwh": capacity, "initial_kwh": capacity, "charge_kw": capacity / 2}
    with_battery = prepared(site.replace({"batteries": [battery]}))
    return run(*with_battery, Shave(cap_kw(site, cap)), f"cap at {cap:g}%")


def saving(seed: int, capacity: float, cap: float) -> float:
    return outcome(_site(seed), "none").metrics["cost"] - month(seed, capacity, cap).metrics["cost"]


def explore(seed: int, capacity: float, cap: float) -> list[mo.Html]:
    site = _site(seed)
    bare, shaved, limit = outcome(site, "none"), month(seed, capacity, cap), cap_kw(site, cap)
    before, after = (result.intervals["import_kwh"].to_numpy() for result in (bare, shaved))
    # A cap that holds is met on many days, and then the day of the old peak shows most.
    hour = int((before if after.max() <= limit + 1e-6 else after).argmax())
    rows, edges = slice(hour - hour % 24, hour - hour % 24 + 24), np.arange(25)

    peaks = views.chart("Each day's highest import", "day of the month", "kW")
    days = np.arange(1, len(before) // 24 + 1)
    peaks.plot(days, before.reshape(-1, 24).max(axis=1), "x:", color=GREY, label="no battery")
    peaks.plot(days, after.reshape(-1, 24).max(axis=1), ".-", color=BLUE, label="with battery")
    day = views.chart(f"The day that decides: day {hour // 24 + 1}", "", "kW, or kWh stored")
    day.stairs(before[rows], edges, baseline=None, color=GREY, label="no battery")
    day.stairs(after[rows], edges, baseline=None, color=BLUE, lw=2, label="with battery")
    day.plot(edges[1:], shaved.intervals["stored_kwh"].iloc[rows], ":", color=BLACK, label="stored")
    views.hours_axis(day, 24)
    for axes in (peaks, day):
        axes.axhline(limit, color=RED, ls="--", lw=1, label="cap")

    columns = {"peak_import_kw": "peak, kW", "market_cost": "energy, $"}
    bill = views.scores([bare, shaved], columns | {"demand_cost": "demand, $", "cost": "bill, $"})
    bill["policy"] = ["no battery", f"{capacity:g} kWh, cap {limit:,.0f} kW"]
    table = views.table(bill.rename(columns={"policy": "month"}))
    return [table, views.figures(peaks, day), views.diagram(shaved, rows, hour % 24)]


def _site(seed: int) -> Scenario:
    return SITE.replace({"campus.seed": seed})


def _ask(_: int, seed: int) -> list[Question]:
    peak, second = pick(range(700, 900), seed, "peak"), pick(range(15, 95), seed, "second")
    price, capacity = pick(range(12, 26), seed, "price"), pick(CAPACITIES[2:], seed, "capacity")
    return [
        Question(
            f"A month's highest import is {peak} kW, and the highest on any other day is "
            f"{peak - second} kW. The demand charge is ${price} a kW. On the day of the peak you "
            "curtail 100 kW in every hour, at a cost of $150 in all. Leaving the energy charge "
            "aside, how much do you gain?",
            lambda: price * second - 150,
            hint="After your curtailment, which day has the month's peak?",
            method="The peak falls only as far as the next highest day. Price that fall, and take "
            "off the cost of curtailing.",
            mistakes=lambda: {
                "the gain if the month's peak fell by all 100 kW": price * 100 - 150,
                "the gain before the cost of curtailing": price * second,
            },
        ),
        Question(
            f"With a battery of {capacity} kWh and the cap at 88%, by how much does the month's "
            "bill fall?",
            lambda: saving(seed, capacity, 88),
            hint="Set both sliders, and compare the two bills in the table.",
            method="Take the bill with the battery from the bill without it.",
            mistakes=lambda: {
                "the fall in the demand charge alone": (
                    outcome(_site(seed), "none").metrics["demand_cost"]
                    - month(seed, capacity, 88).metrics["demand_cost"]
                ),
                "the fall with the cap at 96%": saving(seed, capacity, 96),
            },
        ),
    ]


TOPIC = Topic(
    8,
    lambda seed: seed,
    _ask,
    "It falls, and then rises again. While the battery can hold the cap all month, each kW off "
    "the cap is a kW off the peak. Set the cap too low and the battery spends itself on the "
    "shoulders of the day, and is empty when the peak comes. One such hour in the month loses "
    "the saving of all the others.",
    lambda seed: saving(seed, 300, 88) > max(saving(seed, 300, CAPS[0]), 0),
)

"""Lesson 3: what forecast error costs, and the margin that is worth keeping against it."""

import math

import marimo as mo
import numpy as np

from gridmatch.experiments.report.style import BLACK, BLUE, ORANGE, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import outcome

SITE = Scenario(
    time={"days": 5, "step_minutes": 60, "history_days": 14},
    campus={"buildings": 12, "pv_strings": 6, "feeders": 1},
    utility={"import_limit_kw": 1170, "export_limit_kw": math.inf},
    forecast={"name": "oracle", "horizon": 1},
    batteries=[],
)
_LIMIT = {"utility.import_limit_kw": None, "utility.import_quantile": 0.95}
MARGINS = (0, 2, 4, 6, 8, 10)


def week(scenario: Scenario, noise: float, margin: float) -> Result:
    """The greedy policy's run; noise and margin are in percent."""
    noisy = scenario.replace({"noise.relative": noise / 100})
    return outcome(noisy, f"greedy[margin={margin / 100}]")


def cost(scenario: Scenario, noise: float, margin: float) -> float:
    return week(scenario, noise, margin).metrics["cost"]


def best_margin(scenario: Scenario, noise: float) -> int:
    return min(MARGINS, key=lambda margin: cost(scenario, noise, margin))


def view(scenario: Scenario, noise: float, margin: float) -> mo.Html:
    chosen, perfect = week(scenario, noise, margin), week(scenario, 0, 0)
    title = f"Cost by margin, at {noise:g}% error"
    bars = views.chart(title, "margin, % of demand", "$, besides energy bought")
    runs = [week(scenario, noise, each).metrics for each in MARGINS]
    cut, fines = ([run[key] for run in runs] for key in ("curtailment_cost", "penalty_cost"))
    edges = [BLACK if each == margin else "none" for each in MARGINS]
    bars.bar(MARGINS, cut, 1.4, color=BLUE, label="curtailment")
    bars.bar(MARGINS, fines, 1.4, bottom=cut, color=RED, hatch="//", label="penalties")
    bars.bar(MARGINS, np.add(cut, fines), 1.4, fill=False, edgecolor=edges, lw=2)
    least = perfect.metrics["curtailment_cost"] + perfect.metrics["penalty_cost"]
    bars.axhline(least, color=ORANGE, ls="--", label="perfect forecast")
    bars.set_ylim(0, 1.08 * np.add(cut, fines).max())

    hours = views.chart("Each hour in need, or curtailed", "true need, kWh", "curtailed, kWh")
    need, given = chosen.intervals["need_kwh"], chosen.intervals["delivered_kwh"]
    short = chosen.intervals["unserved_kwh"] > 1e-6
    enough = ~short & ((need > 0) | (given > 0))
    hours.axline((0, 0), slope=1, color=BLACK, lw=1, label="exact")
    hours.plot(need[enough], given[enough], "o", color=BLUE, alpha=0.7, label="enough")
    hours.plot(need[short], given[short], "v", color=RED, label="too little")

    columns = {"cost": "total cost, $", "load_curtailed_kwh": "curtailed kWh"}
    table = views.scores([perfect, chosen], columns | {"unserved_kwh": "unserved kWh"})
    table["policy"] = ["perfect forecast", f"{noise:g}% error, {margin:g}% margin"]
    return mo.vstack(
        [views.figures(bars, hours), views.table(table.rename(columns={"policy": "run"}))]
    )


def _ask(site: Scenario, seed: int) -> list[Question]:
    low, high = pick(range(10, 60), seed, "low"), pick(range(10, 60), seed, "high")
    price, noise = pick((1.5, 2, 2.5, 3), seed, "price"), pick(range(7, 12), seed, "noise")
    return [
        Question(
            f"In two hours of shortage a policy curtails just its forecast need, at ${price:.2f} "
            f"a kWh. One forecast is {low} kWh too low and the other {high} kWh too high. Unserved "
            "load costs $10 a kWh. Leaving imports aside, what do the two errors add to the cost?",
            lambda: (10 - price) * low + price * high,
            hint="Compare each hour with a perfect forecast. A kWh that goes unserved was not "
            "curtailed.",
            method="A kWh too low adds the penalty less the price of curtailing it. A kWh too "
            "high adds the price.",
            mistakes=lambda: {
                "the cost if unserved load were paid for as curtailed too": 10 * low + price * high,
                "the cost of the low forecast alone": (10 - price) * low,
                "the cost with the two errors swapped": (10 - price) * high + price * low,
                "the penalty alone": 10 * low,
            },
        ),
        Question(
            f"Set the error to {noise}%. How much less do the five days cost with the best margin "
            "on the slider than with none?",
            lambda: cost(site, noise, 0) - cost(site, noise, best_margin(site, noise)),
            hint="The lowest bar suggests the margin. The table gives each total to the cent.",
            method="Take the least total cost over the margins from the total at a margin of 0.",
            mistakes=lambda: {
                "the saving from a perfect forecast": cost(site, noise, 0) - cost(site, 0, 0),
                "the saving at an error of 5%": (
                    cost(site, 5, 0) - cost(site, 5, best_margin(site, 5))
                ),
            },
        ),
    ]


def _needs_a_margin(site: Scenario) -> bool:
    """Whether a perfect forecast would serve all load, and error then calls for a margin."""
    served = week(site, 0, 0).metrics["unserved_kwh"] < 0.05
    return served and cost(site, 0, 0) < cost(site, 0, 2) and best_margin(site, 10) >= 4


TOPIC = Topic(
    3,
    lambda seed: SITE.replace({"campus.seed": seed, "seed": seed} | _LIMIT),
    _ask,
    "The best margin grows with the error. With a perfect forecast any margin is waste. With "
    "error, a margin pays until one more kWh curtailed costs as much as the penalty that it is "
    "likely to save, and a wider spread moves that point further out. These five days are one "
    "draw of the luck; another would move the best margin a little.",
    _needs_a_margin,
)

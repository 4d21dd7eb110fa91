"""Lesson 4: who carries a demand-response event, and what it costs to spread it evenly."""

import math

import marimo as mo
import numpy as np

from gridmatch.experiments.report.style import BLACK, BLUE, ORANGE
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import outcome
from gridmatch.sim.assets import Floats

SITE = Scenario(
    time={"days": 1, "step_minutes": 30, "history_days": 14},
    campus={"buildings": 12, "pv_strings": 0, "feeders": 1},
    utility={"import_limit_kw": math.inf},
    forecast={"name": "oracle", "horizon": 8},
    events=[{"start": "2019-10-07T13:00:00", "minutes": 240, "target_kwh": 600}],
    batteries=[],
)
FACTORS = (1.1, 1.25, 1.5, 2.0, 3.0)


def cheapest(scenario: Scenario) -> Result:
    return outcome(scenario, "min-cost[epsilon=0.001]")


def budgeted(scenario: Scenario, factor: float) -> Result:
    return outcome(scenario.replace({"fairness.budget_factor": factor}), "fair-repaired")


def premium(scenario: Scenario, factor: float) -> float:
    """Percent added to the cost of curtailment by the budgets."""
    fair, cheap = budgeted(scenario, factor).metrics, cheapest(scenario).metrics
    return 100 * (fair["curtailment_cost"] / cheap["curtailment_cost"] - 1)


def loosest(scenario: Scenario, gini: float) -> float:
    """The largest of ``FACTORS`` that keeps the Gini coefficient under ``gini``."""
    return max(each for each in FACTORS if budgeted(scenario, each).metrics["gini_load"] < gini)


def most_burdened(scenario: Scenario) -> str:
    """Whether the cheapest plan asks more, for their size, of the small or the large buildings."""
    burden = _burden(cheapest(scenario))
    half = len(burden) // 2
    return "the small ones" if burden[:half].mean() > burden[half:].mean() else "the large ones"


def view(scenario: Scenario, factor: float) -> mo.Html:
    cheap, fair = cheapest(scenario), budgeted(scenario, factor)
    bars = views.chart("Who curtails", "buildings, smallest first", "times its even share")
    places = np.arange(1, len(_burden(cheap)) + 1)
    bars.bar(places - 0.2, _burden(cheap), 0.4, color=ORANGE, hatch="//", label="cheapest")
    bars.bar(places + 0.2, _burden(fair), 0.4, color=BLUE, label="with budgets")
    bars.axhline(factor, color=BLACK, ls="--", lw=1, label="budget")
    bars.set_xticks(places)

    def point(result: Result) -> tuple[float, float]:
        return result.metrics["gini_load"], result.metrics["curtailment_cost"]

    curve = views.chart("The price of fairness", "Gini coefficient", "cost of curtailment, $")
    points = np.array([point(budgeted(scenario, each)) for each in FACTORS])
    curve.plot(*points.T, ".-", color=BLUE, label="with budgets")
    curve.plot(*point(fair), "o", color=BLUE, ms=13, mfc="none", mew=2, label="your factor")
    curve.plot(*point(cheap), "s", color=ORANGE, label="cheapest")
    curve.set_xlim(left=0)

    columns = {"curtailment_cost": "cost, $", "gini_load": "Gini", "load_curtailed_kwh": "kWh"}
    table = views.scores([cheap, fair], columns)
    table["policy"] = ["cheapest", f"budget factor {factor:g}"]
    return mo.vstack([views.figures(bars, curve), views.table(table)])


def _burden(result: Result) -> Floats:
    """Each building's curtailment over its even share, smallest building first."""
    nodes = result.nodes[result.nodes["side"] == "load"].sort_values("budget_share")
    even = nodes["budget_share"] * nodes["curtailed_kwh"].sum()
    return np.asarray(nodes["curtailed_kwh"] / even)


def _ask(site: Scenario, seed: int) -> list[Question]:
    ranges = (range(5, 90), range(90, 130), range(130, 300))
    burdens = [pick(among, seed, "burden", among[0]) / 100 for among in ranges]
    factor, gaps = pick(FACTORS[:2], seed, "factor"), 2 * (burdens[2] - burdens[0])
    return [
        Question(
            "Three buildings give {:g}, {:g} and {:g} times their even shares. What is the Gini "
            "coefficient?".format(*burdens),
            lambda: gaps / (3 * sum(burdens)),
            hint="There are three pairs of buildings. Add the gap within each pair.",
            method="Add the three gaps between pairs, and divide by three times the sum of the "
            "burdens.",
            unit="",
            within=0.001,
            mistakes=lambda: {
                "the result if the burdens added up to 3, as in the example": gaps / 9,
                "the result without the number of buildings": gaps / sum(burdens),
                "the result with each pair counted twice": 2 * gaps / (3 * sum(burdens)),
                "the result from only two of the pairs": gaps / (6 * sum(burdens)),
            },
        ),
        Question(
            f"What is the price of fairness at a budget factor of {factor:g}?",
            lambda: _cost(budgeted(site, factor)) - _cost(cheapest(site)),
            hint="It is a difference between two rows of the table.",
            method="Take the cheapest plan's cost from the cost with budgets.",
            mistakes=lambda: {
                "the whole cost with budgets": _cost(budgeted(site, factor)),
                "the price in percent": premium(site, factor),
                "the price at a factor of 2": _cost(budgeted(site, 2.0)) - _cost(cheapest(site)),
            },
        ),
    ]


def _cost(result: Result) -> float:
    return result.metrics["curtailment_cost"]


def _burdens_the_small(site: Scenario) -> bool:
    """And whether the tightest budgets still meet the event, so that the costs are comparable."""
    tight, cheap = budgeted(site, FACTORS[0]), cheapest(site)
    met = all(run.metrics["penalty_cost"] < 0.02 * _cost(run) for run in (tight, cheap))
    return met and most_burdened(site) == "the small ones" and _cost(tight) > _cost(cheap)


TOPIC = Topic(
    4,
    lambda seed: SITE.replace({"campus.seed": seed}),
    _ask,
    "The small ones. Cost grows with the square of the kWh cut, so the cheapest plan spreads the "
    "kWh as evenly as it can, whatever a building's size, and the same kWh are a larger share of "
    "a small building. Budgets move kWh to the large buildings, where each further kWh costs more.",
    _burdens_the_small,
)

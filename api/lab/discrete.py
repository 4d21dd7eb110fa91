"""Lesson 2: one interval's choice, small enough to draw every possible plan."""

from collections.abc import Iterable
from functools import reduce

import marimo as mo
import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.experiments.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import prepared

SITE = Scenario(
    time={"days": 1, "step_minutes": 60, "history_days": 1},
    campus={"buildings": 5, "pv_strings": 0, "feeders": 1, "strategies": 4},
    forecast={"name": "oracle"},
    batteries=[],
)
MAX_PLANS = 2_000_000
TARGETS = range(10, 81, 2)
EPSILONS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)


class Peak:
    """The buildings' menus in a scenario's busiest interval, and every plan made from them."""

    def __init__(self, scenario: Scenario) -> None:
        inputs = prepared(scenario)[0]
        self._site, nodes = inputs.site, inputs.site.buildings
        output = inputs.timeline.output_kwh[:, nodes]
        self._allowed = self._site.allowed[nodes]
        self._kwh, self._cost = self._site.menu(output[output.sum(axis=1).argmax()], nodes)
        if self._allowed.sum(axis=1).astype(float).prod() > MAX_PLANS:
            raise ValueError(f"more than {MAX_PLANS:,} plans to draw; use fewer buildings")
        self.plans_kwh, self.plans_cost = self._totals(self._kwh), self._totals(self._cost)

    def _totals(self, table: Floats) -> Floats:
        menus = (row[allowed] for row, allowed in zip(table, self._allowed, strict=True))
        return np.ravel(reduce(np.add.outer, menus))

    def menus(self) -> mo.Html:
        rows = {
            self._site.names[node]: {
                views.strategy_name(name): (
                    f"{self._kwh[row, number]:.1f} kWh for ${self._cost[row, number]:.2f}"
                )
                for number, name in enumerate(self._site.strategy_names[node])
                if number
            }
            for row, node in enumerate(self._site.buildings)
        }
        return views.table(pd.DataFrame(rows).T.fillna("").reset_index(names="building"))

    def best(self, target: float) -> tuple[float, float]:
        """The kWh and cost of the cheapest plan that reaches the target, by trying them all."""
        if target > self.plans_kwh.max():
            raise ValueError(f"the buildings can give only {self.plans_kwh.max():.1f} kWh")
        plan = np.where(self.plans_kwh >= target, self.plans_cost, np.inf).argmin()
        return float(self.plans_kwh[plan]), float(self.plans_cost[plan])

    def solved(self, solver: str, target: float, **options: float) -> tuple[float, float]:
        """The kWh and cost of a solver's plan."""
        problem = Problem(self._kwh[None], self._cost[None], [target], allowed=self._allowed)
        audit = check(problem, solve(problem, solver, **options))
        return float(audit.achieved[0]), audit.cost

    def greedy_excess(self, target: float) -> float:
        """Percent by which greedy's plan costs more than the best."""
        return 100 * (self.solved("greedy", target)[1] / self.best(target)[1] - 1)

    def hardest(self, targets: Iterable[float]) -> float:
        """The target at which greedy does worst."""
        return max(targets, key=self.greedy_excess)

    def view(self, target: float, epsilon: float) -> mo.Html:
        picks = {
            "best on target": self.best(target),
            "greedy": self.solved("greedy", target),
            "change-making": self.solved("change-making", target),
            "min-cost": self.solved("min-cost", target, epsilon=epsilon),
        }
        cloud = views.chart("The plans near the target, one dot each", "kWh curtailed", "cost, $")
        low, high = min(0.7 * target, *(kwh for kwh, _ in picks.values())), 1.3 * target
        near = (self.plans_kwh >= low) & (self.plans_kwh <= high)
        cloud.plot(self.plans_kwh[near], self.plans_cost[near], ".", color=GREY, ms=3, alpha=0.6)
        cloud.axvline(target, color=BLACK, lw=1, label="target")
        looks = (("o", GREEN, 15), ("s", ORANGE, 9), ("^", PURPLE, 9), ("x", BLUE, 8))
        for (name, point), (marker, colour, size) in zip(picks.items(), looks, strict=True):
            cloud.plot(*point, marker, color=colour, ms=size, mfc="none", mew=2, label=name)
        sweep = views.chart("What min-cost delivers", "epsilon", "kWh curtailed")
        epsilons = np.array(EPSILONS)
        given = [self.solved("min-cost", target, epsilon=float(value))[0] for value in epsilons]
        sweep.axhline(target, color=BLACK, lw=1, label="target")
        sweep.plot(epsilons, given, "o", color=BLUE, label="min-cost")
        sweep.plot(epsilons, (1 - epsilons) * target, "--", color=GREY, label="its guarantee")
        sweep.plot(epsilon, picks["min-cost"][0], "x", color=BLUE, ms=10, mew=2)
        rows = [(name, kwh, kwh - target, cost) for name, (kwh, cost) in picks.items()]
        table = pd.DataFrame(rows, columns=["plan", "kWh", "over target", "cost, $"]).round(2)
        return mo.vstack([views.figures(cloud, sweep), views.table(table)])


def _ask(peak: Peak, seed: int) -> list[Question]:
    kwh, square = pick(range(20, 61), seed, "kwh"), pick(range(4, 13), seed, "square") / 100
    target = pick(range(30, 71, 2), seed, "target")

    def plan_cost() -> float:
        return peak.solved("min-cost", target, epsilon=0.3)[1]

    def true_cost() -> float:
        given, cost = peak.solved("min-cost", target, epsilon=0.3)
        return cost + 10 * max(target - given, 0)

    return [
        Question(
            f"Two buildings each pay 0.3 g + {square:g} g² dollars to cut g kWh. Together they "
            f"must cut {kwh} kWh. One could give it all, or each could give half. How much does "
            "sharing save?",
            lambda: square * kwh**2 / 2,
            hint="Work out the cost of each plan. Which term is the same in both?",
            method="The linear terms are equal. The squared term is b g² for one building and "
            "2 b (g/2)² for two, so sharing saves b g² / 2.",
            mistakes=lambda: {
                "the cost if one gives it all": 0.3 * kwh + square * kwh**2,
                "the cost if they share": 0.3 * kwh + square * kwh**2 / 2,
                "the saving if only one of the two halves is paid for": (
                    0.15 * kwh + 0.75 * square * kwh**2
                ),
            },
        ),
        Question(
            f"Set the target to {target} kWh and epsilon to 0.3. Suppose that every kWh by which "
            "min-cost misses the target goes unserved, at $10. What does it then cost in all?",
            true_cost,
            hint="The table gives the plan's cost, and how far it is from the target.",
            method="Add $10 for each kWh short to the plan's cost. With that penalty counted, a "
            "loose epsilon is no bargain.",
            within=0.6,
            mistakes=lambda: {
                "the plan's cost without the penalty": plan_cost(),
                "the penalty alone": true_cost() - plan_cost(),
                "the cost of the best plan": peak.best(target)[1],
            },
        ),
    ]


def _falls_short(peak: Peak) -> bool:
    """Whether every target can be met, and a loose min-cost undercuts the best by missing it."""
    if peak.plans_kwh.max() < TARGETS[-1]:
        return False
    loose = {target: peak.solved("min-cost", target, epsilon=0.3) for target in range(30, 71, 2)}
    return all(
        kwh < target - 0.5 and cost < peak.best(target)[1] for target, (kwh, cost) in loose.items()
    )


TOPIC = Topic(
    2,
    lambda seed: Peak(SITE.replace({"campus.seed": seed})),
    _ask,
    "It costs less, and that is no contradiction. The best plan is the cheapest of those that "
    "reach the target, which are the dots to the right of the line. min-cost may also pick from "
    "the dots a little to the left, down to (1 - epsilon) times the target, and cutting less is "
    "cheaper. It solves an easier problem, and the kWh that it leaves out are not in its cost.",
    _falls_short,
    practice_seed=1,
)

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
from gridmatch.lab.runs import prepared

SITE = Scenario(
    time={"days": 1, "step_minutes": 60, "history_days": 1},
    campus={"buildings": 5, "pv_strings": 0, "feeders": 1, "strategies": 4},
    forecast={"name": "oracle"},
    batteries=[],
)
MAX_PLANS = 2_000_000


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
                name: f"{self._kwh[row, number]:.1f} ({self._cost[row, number]:.1f})"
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
            "best of all": self.best(target),
            "greedy": self.solved("greedy", target),
            "change-making": self.solved("change-making", target),
            "min-cost": self.solved("min-cost", target, epsilon=epsilon),
        }
        cloud = views.chart("The plans near the target, one dot each", "kWh curtailed", "cost")
        low, high = min(0.7 * target, *(kwh for kwh, _ in picks.values())), 1.3 * target
        near = (self.plans_kwh >= low) & (self.plans_kwh <= high)
        cloud.plot(self.plans_kwh[near], self.plans_cost[near], ".", color=GREY, ms=3, alpha=0.6)
        cloud.axvline(target, color=BLACK, lw=1, label="target")
        looks = (("o", GREEN, 15), ("s", ORANGE, 9), ("^", PURPLE, 9), ("x", BLUE, 8))
        for (name, pick), (marker, colour, size) in zip(picks.items(), looks, strict=True):
            cloud.plot(*pick, marker, color=colour, ms=size, mfc="none", mew=2, label=name)
        sweep = views.chart("What min-cost delivers", "epsilon", "kWh curtailed")
        epsilons = np.arange(1, 51) / 100
        given = [self.solved("min-cost", target, epsilon=float(value))[0] for value in epsilons]
        sweep.axhline(target, color=BLACK, lw=1, label="target")
        sweep.plot(epsilons, given, ".", color=BLUE, label="min-cost")
        sweep.plot(epsilons, (1 - epsilons) * target, "--", color=GREY, label="its guarantee")
        sweep.plot(epsilon, picks["min-cost"][0], "x", color=BLUE, ms=10, mew=2)
        rows = [(name, kwh, kwh - target, cost) for name, (kwh, cost) in picks.items()]
        table = pd.DataFrame(rows, columns=["plan", "kWh", "over target", "cost"]).round(2)
        return mo.vstack([views.figures(cloud, sweep), views.table(table)])

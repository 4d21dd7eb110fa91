"""Lesson 7: the student's own policy, checked and then run beside the built-in ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from threading import Event

import marimo as mo
import numpy as np

from gridmatch.experiments.report.style import BLACK, BLUE, GREEN, GREY, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import shift, student_code, views
from gridmatch.lab.course.topic import Topic
from gridmatch.lab.exercises import verdict
from gridmatch.lab.runs import outcome

SITE = shift.SITE.replace({"time.days": 3})
SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Attempt:
    """``result`` is None unless the code ran and conformed; ``report`` then says what is wrong."""

    scenario: Scenario
    report: str
    printed: str = ""
    result: Result | None = None

    def view(self, rivals: Sequence[str] = shift.RIVALS) -> mo.Html:
        return mo.vstack([self.messages(), self.comparison(rivals)])

    def messages(self) -> mo.Html:
        """The report, and whatever the code printed."""
        parts = [views.note(self.report, GREEN if self.result else RED)]
        if self.printed:
            parts.append(views.note(f"Your code printed:\n{self.printed}", GREY))
        return mo.vstack(parts)

    def comparison(self, rivals: Sequence[str] = shift.RIVALS) -> mo.Html:
        """The run beside those of built-in policies; empty if the code gave no result."""
        if self.result is None:
            return mo.Html("")
        results = [self.result, *(outcome(self.scenario, name) for name in rivals)]
        results.sort(key=lambda result: result.metrics["cost"])
        rows = self.result.intervals
        edges = np.arange(len(rows) + 1) * self.scenario.time.step_minutes / 60
        axes = views.chart("Need and your response", "hour", "kWh; negative is PV")
        axes.stairs(rows["delivered_kwh"], edges, fill=True, color=BLUE, label="curtailed")
        axes.stairs(rows["need_kwh"], edges, color=BLACK, label="true need")
        columns = {"cost": "cost, $", "unserved_kwh": "unserved kWh", "spilled_kwh": "spilled kWh"}
        table = views.table(views.scores(results, columns))
        return mo.vstack([table, views.figures(axes, views.cost_bars(results))])

    def goals_met(self) -> list[str]:
        """The names of the lesson's goals that this run meets."""
        if self.result is None:
            return []
        metrics = self.result.metrics
        return [name for name, goal in GOALS.items() if goal.is_met(self.scenario, metrics)]

    def beats(self, rival: str, metric: str, factor: float, *, hint: str, why: str) -> mo.Html:
        """Feedback on whether a metric is at most ``factor`` times a built-in policy's."""
        if self.result is None:
            return verdict(False, "Not yet: your policy must first run and conform.", why)
        mine = self.result.metrics[metric]
        most = factor * outcome(self.scenario, rival).metrics[metric]
        figures = f"yours is {mine:,.0f}, and the goal {most:,.0f} or less"
        return verdict(mine <= most, f"Not yet: {figures}. {hint}", why)


@dataclass(frozen=True)
class Goal:
    """A metric that is to be at most ``factor`` times that of a built-in policy."""

    text: str
    rival: str
    metric: str
    factor: float
    hint: str
    why: str

    def is_met(self, scenario: Scenario, metrics: Mapping[str, float]) -> bool:
        most = self.factor * outcome(scenario, self.rival).metrics[self.metric]
        return metrics[self.metric] <= most

    def feedback(self, tried: Attempt) -> mo.Html:
        return tried.beats(self.rival, self.metric, self.factor, hint=self.hint, why=self.why)


GOALS = {
    "7a": Goal(
        "Spill at most 70% of the PV that none spills.",
        "none",
        "spilled_kwh",
        0.7,
        hint="When the need is negative, curtail the strings too.",
        why="Your policy now works on both sides of the balance.",
    ),
    "7b": Goal(
        "Cost at most 10% more than greedy.",
        "greedy",
        "cost",
        1.1,
        hint="Use seen.menu() to add steps until their kWh cover the need.",
        why="Matching the size of the need is most of the job.",
    ),
    "7c": Goal(
        "Leave at most three quarters of the load unserved that greedy does.",
        "greedy",
        "unserved_kwh",
        0.75,
        hint="greedy trusts the forecast. Keep a margin against shortage, as in lesson 3.",
        why="Three days prove little, though. Save the class as mine.py, and test it properly: "
        "gridmatch compare --policy mine.py:Mine,greedy",
    ),
}


def _can_be_met(site: Scenario) -> bool:
    """Whether doing nothing meets no goal, and a margin meets them all at little cost."""
    names = ("none", "greedy", "greedy[margin=0.05]")
    idle, plain, careful = (outcome(site, name).metrics for name in names)
    if plain["unserved_kwh"] < 10 or abs(careful["cost"] / plain["cost"] - 1) > 0.05:
        return False
    return all(g.is_met(site, careful) and not g.is_met(site, idle) for g in GOALS.values())


TOPIC = Topic(
    7,
    lambda seed: SITE.replace({"time.start": date(2019, 3, 20) + timedelta(days=seed % 3650)}),
    lambda site, seed: (),
    "Less goes unserved, at about the same cost. In lesson 3 a margin saved a good deal. Here "
    "there are only three buildings, so steps are coarse and a plan that covers the need often "
    "overshoots it already. A further margin then costs about as much curtailment as it saves in "
    "penalties. It buys reliability, and the rest of a policy's skill lies in picking cheap steps.",
    _can_be_met,
)


def attempt(
    scenario: Scenario, code: str, seconds: float = SECONDS, *, stop: Event | None = None
) -> Attempt:
    """Run code that defines ``Mine``, in a process of its own and with all our rights: no sandbox.

    The process is ended after ``seconds``, or as soon as another thread sets ``stop``.
    """
    return Attempt(scenario, *student_code.run_apart(scenario, code, seconds, stop or Event()))

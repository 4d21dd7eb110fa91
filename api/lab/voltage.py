"""Lesson 9: a street whose PV lifts the voltage, and who is curtailed to hold it down."""

from dataclasses import dataclass
from functools import lru_cache

import marimo as mo
import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solve import solve
from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.oneline import Part
from gridmatch.experiments.report.style import BLUE, GREY, RED
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.sim.grid.network import RadialNetwork

ROOFS, MAX_PU, PER_KWH = 7, 1.05, 0.20
STEPS = (0, 0.125, 0.25, 0.5, 0.75, 1)
SUN = range(20, 101, 10)
# Each rule's evenness, as the solver takes it.
RULES = {"no control": None, "cheapest": 0.0, "even": 1.0}


@dataclass(frozen=True)
class Street:
    """Roofs along one line at 400 V, with the same resistance from each to the next."""

    rating_kw: tuple[float, ...]
    r_ohm: float

    @classmethod
    def drawn(cls, seed: int) -> "Street":
        ratings = tuple(pick(range(15, 31), seed, "roof", roof) for roof in range(ROOFS))
        return cls(ratings, pick(range(24, 37), seed, "ohm") / 1000)


@dataclass(frozen=True, eq=False)
class Noon:
    """One hour on the street. Arrays run over the roofs, the nearest first."""

    output_kw: Floats
    cut_kw: Floats
    voltage_pu: Floats

    @property
    def cost(self) -> float:
        return PER_KWH * float(self.cut_kw.sum())

    @property
    def lost(self) -> Floats:
        """Percent of each roof's output."""
        return 100 * self.cut_kw / self.output_kw


@lru_cache(maxsize=256)
def noon(street: Street, sun: float, rule: str) -> Noon:
    """With every roof at ``sun`` percent of its rating; voltages are by AC power flow."""
    output = np.array(street.rating_kw) * sun / 100
    line = RadialNetwork(range(-1, ROOFS), street.r_ohm, street.r_ohm / 3, max_pu=MAX_PU)
    amounts = np.outer(output, STEPS)
    problem = VoltageProblem(line, range(1, ROOFS + 1), output, True, amounts, PER_KWH * amounts)
    plan = None if RULES[rule] is None else solve(problem, "voltage", evenness=RULES[rule])
    if (flow := problem.flow(plan)) is None:
        raise ValueError("the power flow on this street does not converge")
    cut = np.zeros(ROOFS) if plan is None else amounts[np.arange(ROOFS), plan.choice[0]]
    return Noon(output, cut, flow.voltage_pu[1:])


def explore(street: Street, sun: float, rule: str) -> list[mo.Html]:
    hours = {name: noon(street, sun, name) for name in RULES}
    chosen, roofs = hours[rule], np.arange(ROOFS + 1)
    profile = views.chart("Voltage along the street", "roof; 0 is the transformer", "per unit")
    for name in dict.fromkeys(("no control", rule)):
        line, colour = ("o-", BLUE) if name == rule else ("x:", GREY)
        profile.plot(roofs, [1, *hours[name].voltage_pu], line, color=colour, label=name)
    profile.axhline(MAX_PU, color=RED, ls="--", label="limit")
    rows = [(n, h.voltage_pu.max(), h.cut_kw.sum(), h.lost.max(), h.cost) for n, h in hours.items()]
    table = pd.DataFrame(rows, columns=["rule", "highest pu", "kWh cut", "worst hit, %", "cost, $"])
    table["highest pu"] = table["highest pu"].map("{:.3f}".format)
    return [views.beside(_diagram(chosen), mo.vstack([views.figures(profile), views.table(table)]))]


def _diagram(hour: Noon) -> mo.Html:
    fed = hour.cut_kw - hour.output_kw
    roofs = [
        Part(
            f"roof {roof + 1}: {pu:.3f} pu",
            "pv",
            fed[roof],
            cut_kw=hour.cut_kw[roof],
            alarm="over the voltage limit" if pu > MAX_PU + 1e-6 else None,
        )
        for roof, pu in enumerate(hour.voltage_pu)
    ]
    street = Part("street: 1.000 pu", "feeder", fed.sum(), parts=roofs)
    caption = "The farthest roof is at the bottom. Flows leave out the line's losses."
    return mo.Html(oneline.element(Part("Utility", "utility", fed.sum(), parts=[street]), caption))


def _ask(street: Street, seed: int) -> list[Question]:
    near, far = pick(range(10, 41), seed, "near"), pick(range(10, 41), seed, "far")
    ohm = pick(range(5, 16), seed, "stretch") / 100

    def cost(rule: str) -> float:
        return noon(street, 100, rule).cost

    return [
        Question(
            f"A 400 V line has two stretches of {ohm:g} ohm each. The roof in the middle feeds in "
            f"{near} kW, and the roof at the end {far} kW. By the equation, how far does the "
            "voltage at the end rise?",
            lambda: ohm * 1000 * (near + 2 * far) / 400,
            hint="How much power flows through each stretch? Work in watts.",
            method="The first stretch carries both roofs' power and the second only the far "
            "one's. Add R P / V for the two.",
            unit="volts",
            mistakes=lambda: {
                "the rise in the middle": ohm * 1000 * (near + far) / 400,
                "the rise if both roofs stood at the end": ohm * 1000 * 2 * (near + far) / 400,
                "the rise from the far roof alone": ohm * 1000 * 2 * far / 400,
                "the rise with the two roofs swapped": ohm * 1000 * (2 * near + far) / 400,
            },
        ),
        Question(
            "Suppose that the sun stands at 100% for 300 hours a year. How much more would the "
            "even rule cost the street in those hours than the cheapest?",
            lambda: 300 * (cost("even") - cost("cheapest")),
            hint="The table gives each rule's cost for one hour.",
            method="Multiply the difference between the two rules' costs by 300.",
            within=4,
            mistakes=lambda: {
                "the difference in one hour": cost("even") - cost("cheapest"),
                "the whole cost of the even rule": 300 * cost("even"),
            },
        ),
    ]


def _falls_on_the_far_end(street: Street) -> bool:
    cheap, even = noon(street, 100, "cheapest"), noon(street, 100, "even")
    far_first = cheap.lost[-2:].mean() > cheap.lost[:2].mean() + 30
    return bool(far_first and even.lost.max() < cheap.lost.max() and even.cost > cheap.cost)


TOPIC = Topic(
    9,
    Street.drawn,
    _ask,
    "Those at the far end. A kW from the last roof passes through every stretch of the line, so "
    "it lifts the end's voltage seven times as much as a kW from the first. The cheapest plan "
    "therefore curtails there, and leaves the near roofs almost alone. Sharing the burden evenly "
    "curtails roofs that help little, so the street as a whole loses more.",
    _falls_on_the_far_end,
)

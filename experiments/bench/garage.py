"""Regret on the garage's test months: the rules against the planners."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.bench.case import Row
from gridmatch.experiments.bench.charging import caltech_sessions
from gridmatch.experiments.bench.runner import skipped
from gridmatch.experiments.runs import simulate
from gridmatch.experiments.runs.hindsight import solve_hindsight
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.devices.chargers.cars import Car
from gridmatch.sim.devices.chargers.rules import RULES
from gridmatch.sim.policy import Command, Observation, Policy

# By first day, the length of each window. No week has days in both.
DEVELOPMENT = {"2019-06-03": 28, "2019-11-04": 28}
TEST = {"2019-07-01": 31, "2019-08-01": 31, "2019-09-01": 30, "2019-10-01": 31, "2019-12-02": 30}
PLANNERS = ("mpc", "adaptive")
_TOP_KW = 6.656


class OneRule:
    """Leaves the garage to a rule."""

    def __init__(self, rule: str) -> None:
        self._rule = rule

    def decide(self, observation: Observation) -> Command:
        return Command(devices={"garage": self._rule})


class TunedLaxity:
    """Least laxity with the best of 90 settings on the development weeks.

    It believes three quarters of each stated need. From 16:00 to 21:00 it rests the cars that could
    start as late as 23:00.
    """

    def decide(self, observation: Observation) -> Command:
        garage, now = observation.devices["garage"], observation.time

        def latest_start(car: Car) -> float:
            left = max(0.75 * car.kwh - car.delivered_kwh, 0) / _TOP_KW
            return float(now.hour + now.minute / 60 + (car.departure - garage.second) / 3600 - left)

        rates = {
            car.station: 0 if 16 <= now.hour < 21 and latest_start(car) > 23 else _TOP_KW
            for car in sorted(garage.cars, key=latest_start)
        }
        return Command(devices={"garage": rates})


def run() -> list[Row]:
    try:
        caltech_sessions()
    except (ValueError, OSError) as error:
        return [skipped("all of it", str(error))]
    table = months(TEST)
    total = table.groupby("policy", sort=False)[["regret", "unmet_kwh"]].sum()
    rows = [
        Row(f"{name}: regret", regret, "", note=f"{unmet:,.0f} kWh unmet")
        for name, regret, unmet in total.itertuples()
    ]
    rule, ours = (total.loc[list(names), "regret"].idxmin() for names in (RULES, PLANNERS))
    by_month = table.pivot(index="start", columns="policy", values="regret")
    ratios = 100 * by_month[ours] / by_month[rule]
    regret, unmet = 100 * total.loc[ours] / total.loc[rule]
    note = f"by month, {ratios.min():.0f} to {ratios.max():.0f}"
    return [
        *rows,
        Row(f"regret of {ours} beside {rule}'s", regret, "%", at_most=60, note=note),
        Row(f"unmet energy of {ours} beside {rule}'s", unmet, "%", at_most=100),
    ]


def months(windows: dict[str, int]) -> pd.DataFrame:
    """A row for each policy in each window. ``mpc`` also runs with the truth known."""
    stated: dict[str, Callable[[], Policy]] = {rule: partial(OneRule, rule) for rule in RULES}
    stated["tuned laxity"] = TunedLaxity
    stated |= {name: partial(make_policy, name) for name in PLANNERS}
    told = {f"{name}, told the truth": stated[name] for name in ("least-laxity", "mpc")}
    rows = []
    for start, days in windows.items():
        for known, policies in (("stated", stated), ("true", told)):
            changes = {"time.start": start, "time.days": days, "devices.1.known": known}
            inputs = prepare(Scenario.load("garage").replace(changes))
            best, fitted = solve_hindsight(inputs), simulate.fit_forecaster(inputs)
            for name, make in policies.items():
                metrics = simulate.run(inputs, fitted, make(), name).metrics
                regret = best.regret(metrics["cost"], metrics["stored_change_value"])
                rows.append((start, name, regret, metrics["ev_unmet_kwh"]))
    return pd.DataFrame(rows, columns=["start", "policy", "regret", "unmet_kwh"])

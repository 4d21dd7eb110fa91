"""Charging on real sessions: the rules beside ACN-Sim, and the solver beside HiGHS."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import TypeVar

import numpy as np
import pandas as pd

from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.solve import solve
from gridmatch.datasets.published.catalog import data_set
from gridmatch.datasets.published.download import fetch
from gridmatch.datasets.sessions import joined, read_sessions
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.bench.case import Row
from gridmatch.experiments.bench.runner import skipped
from gridmatch.experiments.runs import simulate
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.scenario.schema import Scenario

T = TypeVar("T")
# ACN-Sim needs an older NumPy, so it lives in an environment of its own.
PEER = "GRIDMATCH_ACNSIM_PYTHON"
ZONE, STEP = "America/Los_Angeles", pd.Timedelta(minutes=15)
MONDAY = pd.Timestamp("2019-05-06", tz=ZONE)
RULES = ("first-come", "earliest-deadline", "least-laxity")
# The kWh of one ampere at 208 V in an interval.
AMPERE_KWH = 0.208 / 4
LEVELS = {"8 to 32 A in steps of 8": range(8, 33, 8), "6 to 32 A in steps of 1": range(6, 33)}
_THEIRS = """
import json, statistics, sys, time
from datetime import datetime
from acnportal import acnsim, algorithms

cars, found = json.load(sys.stdin), []
for order in (
    algorithms.first_come_first_served,
    algorithms.earliest_deadline_first,
    algorithms.least_laxity_first,
):
    seconds = []
    for _ in range(3):
        network, stations = acnsim.ChargingNetwork(), sorted({car[3] for car in cars})
        for station in stations:
            network.register_evse(acnsim.FiniteRatesEVSE(station, [0, 8, 16, 24, 32]), 208, 0)
        network.add_constraint(acnsim.Current(stations), 30_000 / 208, "limit")
        events = acnsim.EventQueue([
            acnsim.PluginEvent(arrival, acnsim.EV(
                arrival, departure, kwh, station, str(number), acnsim.Battery(kwh, 0, 6.656)
            ))
            for number, (arrival, departure, kwh, station) in enumerate(cars)
        ])
        rule = algorithms.SortedSchedulingAlgo(order)
        run = acnsim.Simulator(network, rule, events, datetime(2019, 5, 6), 15, verbose=False)
        start = time.process_time()
        run.run()
        seconds.append(time.process_time() - start)
    found.append([acnsim.total_energy_delivered(run), statistics.median(seconds)])
print(json.dumps(found))
"""


def run() -> list[Row]:
    try:
        sessions = caltech_sessions()
    except (ValueError, OSError) as error:
        return [skipped("all of it", str(error))]
    return [*_rules(sessions), *_solver(sessions)]


def caltech_sessions() -> pd.DataFrame:
    """All of the published set ``caltech-ev``."""
    return joined([read_sessions(path, ZONE).table for path in fetch(data_set("caltech-ev"))], ZONE)


def reference_week(sessions: pd.DataFrame) -> pd.DataFrame:
    """The week's sessions, cut to whole intervals as ACN-Sim needs them."""
    week = sessions[sessions["arrival"].between(MONDAY, MONDAY + pd.Timedelta(days=7))]
    week = week.assign(
        arrival=week["arrival"].dt.ceil(STEP), departure=week["departure"].dt.floor(STEP)
    )
    return week.loc[week["departure"] > week["arrival"], ["arrival", "departure", "kwh", "station"]]


def in_whole_steps(week: pd.DataFrame) -> pd.DataFrame:
    """ACN-Sim's rules never give a car a last amount that is under an interval at 8 A."""
    return week.assign(kwh=week["kwh"] // (8 * AMPERE_KWH) * (8 * AMPERE_KWH))


def delivered(week: pd.DataFrame, rule: str, repeat: int = 1) -> tuple[float, float]:
    """The processor seconds of a run, without reading its data, and the kWh that it delivers."""
    bank = {"kind": "chargers", "sessions": week, "limit_kw": 30, "rule": rule, "known": "true"}
    days = {"time.start": MONDAY.date(), "time.days": 8, "time.history_days": 7}
    inputs = prepare(Scenario.load("garage").replace(days | {"devices": [bank]}))
    fitted = simulate.fit_forecaster(inputs)
    seconds, result = _timed(lambda: simulate.run(inputs, fitted, make_policy("none"), ""), repeat)
    return seconds, result.metrics["ev_kwh"]


def _rules(sessions: pd.DataFrame) -> Iterator[Row]:
    week = reference_week(sessions)
    ours = [delivered(week, rule, repeat=5) for rule in RULES]
    for rule, (seconds, kwh) in zip(RULES, ours, strict=True):
        yield Row(f"{rule}: a week", seconds, "s", note=f"delivers {kwh:,.1f} kWh")
    if not (python := os.environ.get(PEER)):
        yield skipped("ACN-Sim", f"set {PEER} to a Python that has it, as make bench does")
        return
    periods = (((week[name] - MONDAY) // STEP).tolist() for name in ("arrival", "departure"))
    cars = json.dumps(list(zip(*periods, week["kwh"], week["station"], strict=True)))
    done = subprocess.run(
        [python, "-c", _THEIRS], input=cars, check=True, capture_output=True, text=True
    )
    theirs = json.loads(done.stdout.splitlines()[-1])
    for rule, (seconds, kwh), (their_kwh, their_seconds) in zip(RULES, ours, theirs, strict=True):
        note, alike = f"it delivers {their_kwh:,.1f} kWh", delivered(in_whole_steps(week), rule)[1]
        yield Row(
            f"{rule}: energy beyond ACN-Sim's", 100 * (kwh / their_kwh - 1), "%", 1, note=note
        )
        apart = round(100 * abs(alike / their_kwh - 1), 6)
        yield Row(f"{rule}: apart, with needs cut to whole steps", apart, "%", at_most=1)
        yield Row(f"{rule}: speed-up", their_seconds / seconds, "x", at_least=5)


def day_of(sessions: pd.DataFrame, amperes: range) -> ChargingProblem:
    """Sessions on one day by their times of day, with 30 kW for each 50, at summer's prices."""
    local = sessions["arrival"].dt.tz_convert(ZONE)
    start = (local - local.dt.normalize()) / STEP
    end = start + (sessions["departure"] - sessions["arrival"]) / STEP
    arrival, hour = np.ceil(start).clip(upper=96), np.arange(96) / 4
    return ChargingProblem(
        arrival,
        np.floor(end).clip(arrival, 96),
        sessions["kwh"],
        np.where((hour >= 16) & (hour < 21), 0.51324, 0.19128),
        AMPERE_KWH * np.array(amperes),
        limit=7.5 * len(sessions) / 50,
    )


def _solver(sessions: pd.DataFrame) -> Iterator[Row]:
    for name, amperes in LEVELS.items():
        days = [day_of(sessions[first : first + 50], amperes) for first in range(0, 6000, 600)]
        solve(days[0], "charging")
        ours = [_solved(day, "charging", repeat=9) for day in days]
        theirs = [_solved(day, "charging-ilp", gap=0.01, time_limit=10) for day in days]
        ratios = [other[0] / own[0] for own, other in zip(ours, theirs, strict=True)]
        yield Row(f"{name}: 50 cars", 1e3 * median(seconds for seconds, _ in ours), "ms")
        yield Row(f"{name}: widest gap of 10 days", max(gap for _, gap in ours), "%", at_most=1)
        note = f"median; the least is {min(ratios):.0f}"
        yield Row(f"{name}: speed-up over HiGHS", median(ratios), "x", at_least=30, note=note)
        seconds, gap = _solved(day_of(sessions[:5000], amperes), "charging")
        yield Row(f"{name}: 5,000 cars", seconds, "s", at_most=10, note=f"gap {gap:.2f}%")


def _solved(
    problem: ChargingProblem, solver: str, repeat: int = 1, **options: float
) -> tuple[float, float]:
    """Processor seconds, and the checked plan's distance from its bound in percent."""
    seconds, plan = _timed(partial(solve, problem, solver, **options), repeat)
    if (audit := problem.audit(plan)).violations:
        raise RuntimeError(f"{solver} broke {', '.join(audit.violations)}")
    return seconds, max(0.0, 100 * (1 - (plan.lower_bound or 0.0) / audit.cost))


def _timed(work: Callable[[], T], repeat: int) -> tuple[float, T]:
    seconds = []
    for _ in range(repeat):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return median(seconds), result

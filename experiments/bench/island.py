"""Generators on the island of Ouessant: speed, regret, and the gap of hindsight."""

from datetime import date, timedelta
from functools import partial
from itertools import permutations

import pandas as pd

from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.bench.case import Row, timed
from gridmatch.experiments.bench.runner import skipped
from gridmatch.experiments.runs import simulate
from gridmatch.experiments.runs.hindsight import solve_hindsight
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.scenario.schema import Scenario

# Weeks are counted from 2016-02-01. No policy was developed on, or tried on, these.
TEST_WEEKS = range(3, 47, 4)
PLANNERS = ("mpc", "adaptive")


def run() -> list[Row]:
    island = Scenario.load("island")
    try:
        prepare(island)
    except (ValueError, OSError) as error:
        return [skipped("all of it", str(error))]
    return [*_speed(island), *_regret(weeks(island))]


def _speed(island: Scenario) -> list[Row]:
    alone = partial(simulate.simulate, hindsight=False)
    alone(island.replace({"time.days": 1}), "mpc")
    year = island.replace({"time.start": "2016-01-08", "time.days": 358})
    note = "reading and ARIMA included, hindsight not"
    return [
        Row("358 days under none", timed(partial(alone, year, "none"), 3)[0], "s", 5, note=note),
        Row("a week under mpc", timed(partial(alone, island, "mpc"), 3)[0], "s", 20, note=note),
    ]


def _regret(table: pd.DataFrame) -> list[Row]:
    mean, gaps = table.mean(), 100 * table["gap"] / table["bound"]
    best_order = mean.filter(like="none, ").idxmin()
    rows = [
        Row(f"{name}: regret a week", mean[name], "") for name in ("none", best_order, *PLANNERS)
    ]
    for name in PLANNERS:
        shares = 100 * table[name] / table["none"]
        note = f"by week, {shares.min():.0f} to {shares.max():.0f}"
        share = 100 * mean[name] / mean["none"]
        rows.append(Row(f"regret of {name} beside none's", share, "%", at_most=50, note=note))
    note = f"{mean['gap']:.0f} a week; by week, {gaps.min():.2f} to {gaps.max():.2f}%"
    return [
        *rows,
        Row("hindsight's gap", 100 * mean["gap"] / mean["bound"], "%", at_most=1, note=note),
        Row("hindsight for a week", mean["seconds"], "s"),
    ]


def weeks(island: Scenario) -> pd.DataFrame:
    """Each policy's regret in each test week. ``none`` also gets every order of starts."""
    rows = []
    for week in TEST_WEEKS:
        scenario = island.replace({"time.start": date(2016, 2, 1) + timedelta(weeks=week)})
        inputs = prepare(scenario)
        seconds, best = timed(partial(solve_hindsight, inputs))
        runs = {name: (inputs, name) for name in ("none", *PLANNERS)}
        for devices in permutations(scenario.tables()["devices"]):
            name = f"none, starting {' then '.join(device['name'] for device in devices)}"
            runs[name] = prepare(scenario.replace({"devices": list(devices)})), "none"
        row = {"bound": best.cost, "gap": best.gap, "seconds": seconds}
        fitted = simulate.fit_forecaster(inputs)
        for name, (case, policy) in runs.items():
            metrics = simulate.run(case, fitted, make_policy(policy), policy).metrics
            row[name] = best.regret(metrics["cost"], metrics["stored_change_value"])
        rows.append(row)
    return pd.DataFrame(rows)

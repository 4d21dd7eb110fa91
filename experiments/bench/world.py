"""A step of the world beside Vessim, and whole runs as days and nodes grow."""

import statistics
import time
from functools import partial

import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs, prepare
from gridmatch.experiments.bench.case import Row, isolated, timed
from gridmatch.experiments.bench.runner import Scaling, skipped
from gridmatch.experiments.extras import MissingExtra, require
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.runs.simulate import fit_forecaster, simulate
from gridmatch.experiments.runs.simulate import run as run_world
from gridmatch.experiments.scenario.schema import Scenario

_BATTERY = {"capacity_kwh": 4000, "charge_kw": 2000, "role": "buffer"}
_LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def run() -> list[Row | Scaling]:
    return [*_step(), *_physics(), *_growth()]


def _step() -> list[Row]:
    """Time a step of 300 nodes with one buffer battery, an unlimited utility and no control."""
    scenario = Scenario(
        time={"days": 28},
        batteries=[_BATTERY | _LOSSLESS],
        utility={"import_limit_kw": float("inf"), "export_limit_kw": float("inf")},
        forecast={"name": "persistence"},
    )
    inputs = prepare(scenario)
    fitted, count = fit_forecaster(inputs), len(inputs.timeline.index)
    ours = partial(run_world, inputs, fitted, make_policy("none"), "none")
    result = ours()
    note = "300 nodes and a battery; forecast, recording and metrics included"
    try:
        require("bench", "vessim")
    except MissingExtra as error:
        step = Row("a step of the world", 1e3 * timed(ours, 15)[0] / count, "ms", note=note)
        return [step, skipped("a step of Vessim", error)]
    # The two take turns, so that a change in the machine's speed falls on both.
    traces = min((True, False), key=lambda traces: _vessim(inputs, traces)[0])
    rounds = [(timed(ours, 9)[0], *_vessim(inputs, traces)) for _ in range(7)]
    seconds, peer, imported = map(statistics.median, zip(*rounds, strict=True))
    rows = [Row("a step of the world", 1e3 * seconds / count, "ms", note=note)]
    difference = abs(imported / result.metrics["import_kwh"] - 1)
    return [
        *rows,
        Row(
            "a step of Vessim",
            1e3 * peer / count,
            "ms",
            note="the faster of Trace and list signals",
        ),
        Row("speed-up over Vessim", peer / seconds, "x", at_least=30),
        Row("difference in imported energy", difference, "relative", at_most=1e-6),
    ]


def _physics() -> list[Row]:
    """What each opt-in part adds to a step, under a policy that curtails."""
    campus = Scenario(policy="greedy", forecast={"name": "persistence"})
    tariff = Scenario.load("measured-campus").tables()["utility"]["tariff"]
    grid = campus.replace({"grid": {"simbench": "1-MV-rural--2-sw"}})
    cases = {
        "comfort": (campus, {"comfort": {}}),
        "a tariff with demand charges": (campus, {"utility.tariff": tariff}),
        "the power flow": (grid, {"grid.power_flow": "loop"}),
    }
    rows = []
    for name, (plain, settings) in cases.items():
        try:
            without, with_it = (_step_ms(s) for s in (plain, plain.replace(settings)))
        except MissingExtra as error:
            rows.append(skipped(f"a step with {name}", error))
        else:
            note = f"{without:.3g} ms without it; greedy's decisions included"
            rows.append(Row(f"a step with {name}", with_it, "ms", note=note))
    return rows


def _step_ms(scenario: Scenario) -> float:
    inputs = prepare(scenario)
    week = partial(run_world, inputs, fit_forecaster(inputs), make_policy(scenario.policy), "")
    week()
    return 1e3 * timed(week, 3)[0] / len(inputs.timeline.index)


def _vessim(inputs: Inputs, traces: bool) -> tuple[float, float]:
    """Seconds that Vessim takes for the same site, set-up apart, and the kWh it imports."""
    import vessim

    class Listed(vessim.Signal):  # type: ignore[misc]
        def __init__(self, watts: list[float]) -> None:
            self.watts = watts

        def at(self, elapsed: int) -> float:
            return self.watts[elapsed // 900]

    site, output = inputs.site, inputs.timeline.output_kwh
    offsets = pd.to_timedelta(range(0, 900 * len(output), 900), unit="s")
    actors = []
    for name, supply, kwh in zip(site.names, site.is_supply, output.T, strict=True):
        watts = 4000 * kwh
        signal = vessim.Trace(pd.Series(watts, offsets)) if traces else Listed(watts.tolist())
        actors.append((vessim.Producer if supply else vessim.Consumer)(name, signal))
    (battery,) = site.batteries
    rate = battery.charge_kw / battery.capacity_kwh
    storage = vessim.SimpleBattery("battery", 1000 * battery.capacity_kwh, c_rate=rate)
    world = vessim.Environment("2019-10-07", step_size=900)
    world.add_microgrid(actors, [storage, vessim.GridConnection()], name="site")
    recorder = world.add_controller(vessim.Recorder())
    seconds, _ = timed(lambda: world.run(until=900 * len(output)))
    return seconds, float(recorder.metrics["microgrids"]["site"]["grid_import"]) / 1000


def _growth() -> list[Row | Scaling]:
    """Time whole runs with ARIMA and `certified`, each in a new process, fitting included.

    The longest and the largest would skip their hindsight, so these leave it out, and it has a
    row of its own.
    """
    _whole_run(1, 300)
    by_days = {days: isolated(_whole_run, days, 300) for days in (7, 36, 365)}
    by_nodes = {nodes: isolated(_whole_run, 7, nodes) for nodes in (1_000, 10_000)}
    by_nodes = {300: by_days[7]} | by_nodes
    rows: list[Row | Scaling] = [
        Row("a year of the campus", by_days[365][0], "s", at_most=60, note="ARIMA and certified"),
        Row("a year of the campus, memory", by_days[365][1], "GB", at_most=1),
        Row("a week of 10,000 nodes", by_nodes[10_000][0], "s", at_most=120),
        Row("a week of 10,000 nodes, memory", by_nodes[10_000][1], "GB"),
    ]
    for what, small, large in (
        ("365 days over 36", by_days[36], by_days[365]),
        ("10,000 nodes over 1,000", by_nodes[1_000], by_nodes[10_000]),
    ):
        rows.append(Row(f"{what}, time", large[0] / small[0], "x", at_most=12))
        rows.append(Row(f"{what}, memory", large[1] / small[1], "x", at_most=12))
    short, long = (isolated(_whole_run, days, 300, True)[0] for days in (5, 50))
    rows.append(Row("50 days over 5, with hindsight, time", long / short, "x", at_most=12))
    for axis, label, points in (("days", "300 nodes", by_days), ("nodes", "a week", by_nodes)):
        line = {size: seconds for size, (seconds, _) in points.items()}
        rows.append(Scaling(f"A whole run by {axis}", axis, "seconds", {label: line}))
    return rows


def _whole_run(days: int, nodes: int, hindsight: bool = False) -> float:
    size = {"buildings": nodes // 2, "pv_strings": nodes // 2, "feeders": nodes // 30}
    scenario = Scenario.load().replace({"time.days": days, "campus": size})
    start = time.perf_counter()
    simulate(scenario, "certified", hindsight=hindsight)
    return time.perf_counter() - start

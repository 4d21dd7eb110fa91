"""The voltage solver against HiGHS, and a week with the power flow in the loop."""

import copy
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solve import check, solve
from gridmatch.controllers.solvers.voltage.ilp import integer_program
from gridmatch.controllers.solvers.voltage.linear import VoltageModel
from gridmatch.datasets.networks.files import read_simbench
from gridmatch.datasets.series import Log
from gridmatch.experiments.assembly.inputs import Inputs, assemble, prepare
from gridmatch.experiments.assembly.sources.grid import network_source
from gridmatch.experiments.bench.case import Row, timed
from gridmatch.experiments.extras import require
from gridmatch.experiments.runs import simulate
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario

CODE = "1-MV-rural--2-sw"
WEEK = Scenario(
    grid={"simbench": CODE, "power_flow": "loop"},
    nodes={"pv_scale": 4},
    time={"start": date(2016, 5, 24), "days": 7},
    policy="voltage",
)
PROBLEMS, ILP_SECONDS = 12, 10.0


def run() -> list[Row]:
    require("grids", "pandapower", "simbench", "power_grid_model")
    simulate.simulate(WEEK.replace({"time.days": 1, "forecast.name": "oracle"}))
    rows = against_highs(prepare(WEEK), PROBLEMS)
    read_simbench.cache_clear()
    whole, result = timed(partial(simulate.simulate, WEEK))
    note = "reading SimBench, fitting ARIMA and hindsight included"
    rows.append(Row(f"a week of {CODE}, {_buses(result)} buses", whole, "s", at_most=20, note=note))
    (small, one), (large, ten) = (timed(partial(week, copies)) for copies in (1, 10))
    note = f"{large:.1f} s against {small:.1f} s, from the network in memory to the result"
    deciding = ten.timing["decision_mean_ms"] / one.timing["decision_mean_ms"]
    return [
        *rows,
        Row(
            f"ten times its feeders, {_buses(ten)} buses", large / small, "x", at_most=15, note=note
        ),
        Row("the policy's decisions alone, likewise", deciding, "x"),
    ]


def _buses(result: Result) -> str:
    return f"{len(result.studies['buses']):,}"


def against_highs(inputs: Inputs, count: int) -> list[Row]:
    """Compare with HiGHS, which is timed on one solve of the same rows, already linearised."""
    hard = [each for each in problems(inputs) if solve(each, "voltage").lower_bound]
    ours, theirs, costs, gaps = [], [], [], []
    for number in np.linspace(0, len(hard) - 1, count + 2)[1:-1].astype(int):
        problem = hard[number]
        seconds, plan = timed(partial(solve, problem, "voltage"), 5)
        ours.append(seconds)
        model = VoltageModel(problem)
        linear = model.settled(model.at(0 * model.deepest))[1].linear
        theirs.append(timed(partial(integer_program, model, linear, ILP_SECONDS, 0.01))[0])
        exact = solve(problem, "voltage-ilp", time_limit=ILP_SECONDS)
        audits = check(problem, plan), check(problem, exact)
        costs.append([np.inf if each.violations else each.cost for each in audits])
        gaps.append(audits[0].cost / (plan.lower_bound or np.nan))
    excess = 100 * (np.divide(*np.transpose(costs)) - 1)
    speed, of = np.divide(theirs, ours), f"of {count} intervals spread over a week"
    return [
        Row("voltage, one interval", 1e3 * float(np.median(ours)), "ms", note=f"median {of}"),
        Row("its cost over voltage-ilp's", excess.max(), "%", at_most=2, note=f"worst {of}"),
        Row("its cost over voltage-ilp's, mean", excess.mean(), "%"),
        Row("its cost over its own bound, median", 100 * float(np.median(gaps) - 1), "%"),
        Row(
            "its speed against HiGHS at a 1% gap",
            float(np.median(speed)),
            "x",
            at_least=20,
            note=f"median; from {speed.min():.0f} to {speed.max():.0f}",
        ),
    ]


def problems(inputs: Inputs) -> Iterator[VoltageProblem]:
    """Each interval's problem, with its true output and no storage."""
    site, wiring = inputs.site, inputs.timeline.wiring
    for interval, output in enumerate(inputs.timeline.output_kwh):
        amount, cost = site.menu(output)
        if wiring is not None:
            yield VoltageProblem(
                wiring.network,
                wiring.node_bus,
                output / site.step_hours,
                site.is_supply,
                amount / site.step_hours,
                cost,
                reactive=wiring.reactive_kvar(interval),
                allowed=site.allowed,
            )


def week(copies: int, scenario: Scenario = WEEK) -> Result:
    net = multiplied(read_simbench(CODE), copies)
    inputs = assemble(scenario, network_source(net, CODE, scenario, Log()))
    return simulate.run(inputs, simulate.fit_forecaster(inputs), make_policy("voltage"), "voltage")


def multiplied(net: Any, copies: int) -> Any:
    """Repeat all that hangs from the busbars, on as many times the transformers.

    The copies share the busbars, so they move each other's voltages, and differ in their PV.
    """
    big, shift = copy.copy(net), 1 + max(net[name].index.max() for name in ("bus", "line"))
    shared = {*net.trafo["hv_bus"], *net.trafo["lv_bus"]}
    sizes = np.linspace(0.85, 1.15, copies) if copies > 1 else [1.0]

    def moved(name: str, number: int) -> pd.DataFrame:
        table = net[name].copy()
        if name == "bus" and number:
            table = table.drop(shared)
        if name == "switch" and number:
            table = table[table["et"].eq("l")].assign(element=table["element"] + number * shift)
        for end in {"bus", "from_bus", "to_bus"} & set(table):
            table[end] += number * shift * ~table[end].isin(shared)
        if name == "sgen":
            table["p_mw"] *= sizes[number]
        return table.set_axis(table.index + number * shift)

    for name in ("bus", "line", "switch", "load", "sgen", "storage"):
        parts = [moved(name, number) for number in range(copies)]
        big[name] = pd.concat(parts, ignore_index=name not in ("bus", "line"))
    big.trafo = net.trafo.assign(parallel=net.trafo["parallel"] * copies)
    return big

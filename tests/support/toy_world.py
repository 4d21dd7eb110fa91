"""Worlds built by hand from a few numbers, so that tests can work out the right answer."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from gridmatch.forecasting.base import Forecast
from gridmatch.sim import frames
from gridmatch.sim.assets import Site
from gridmatch.sim.columns import COLUMNS, named
from gridmatch.sim.policy import Command
from gridmatch.sim.timeline import Faults, Timeline
from gridmatch.sim.world import World

SHARES = np.array([0.0, 0.25, 0.5, 1.0])


class Recorder:
    """Forecasts given values, and keeps the readings it is shown."""

    def __init__(self, values):
        self.values, self.readings = values, []

    def update(self, reading):
        self.readings.append(reading.copy())

    def predict(self, horizon):
        return Forecast(self.values[len(self.readings) :][:horizon].copy())


def toy(
    load,
    pv=None,
    *,
    step=15,
    feeder=None,
    faults=None,
    forecast=None,
    seed=0,
    events=(),
    imports=np.inf,
    exports=np.inf,
    shares=SHARES,
    buy=0.2,
    sell=0.1,
    horizon=16,
    billing=None,
    data=None,
    carbon=None,
    **site,
):
    """``load`` and ``pv`` are by interval, or by interval and node. All is kWh an interval."""
    load = np.array(load, dtype=float).reshape(len(load), -1)
    pv = (
        np.zeros((len(load), 0)) if pv is None else np.array(pv, dtype=float).reshape(len(load), -1)
    )
    output = np.hstack([load, pv])
    count = output.shape[1]
    built = Site(
        names=tuple(f"node-{number}" for number in range(count)),
        kinds=("toy",) * count,
        is_supply=np.arange(count) >= load.shape[1],
        feeder=np.zeros(count, dtype=np.int64) if feeder is None else np.array(feeder),
        strategy_names=(("normal", "quarter", "half", "all")[: len(shares)],) * count,
        allowed=np.ones((count, len(shares)), dtype=bool),
        share=np.tile(np.array(shares, dtype=float), (count, 1)),
        fixed_kwh=np.zeros((count, len(shares))),
        linear_cost=np.ones((count, len(shares))),
        quadratic_cost=np.full(count, 2.0),
        step_minutes=step,
        **site,
    )
    edges = pd.date_range("2020-01-06", periods=len(load) + 1, freq=f"{step}min", tz="UTC")
    timeline = Timeline(
        edges[:-1],
        output,
        np.full(len(load), buy, dtype=float),
        np.full(len(load), sell, dtype=float),
        imports * 60 / step,
        exports * 60 / step,
        events=tuple(events),
        billing=billing,
        devices={one.name: one.truth(edges, data) for one in built.devices},
        carbon=None if carbon is None else np.full(len(load), carbon, dtype=float),
    )
    forecaster = Recorder(output if forecast is None else np.array(forecast, dtype=float))
    world = World(built, timeline, forecaster, faults or Faults(), seed, horizon)
    world.readings = forecaster.readings
    return world


def play(world, commands=()):
    """Run to the end on a list of commands, idle after it, or on a function of the observation."""
    seen = []
    while (observation := world.observation) is not None:
        seen.append(observation)
        if callable(commands):
            world.send(commands(observation))
        else:
            now = observation.interval
            world.send(commands[now] if now < len(commands) else Command())
        world.advance()
    table = frames.interval_frame(world)
    return SimpleNamespace(
        table=table,
        seen=seen,
        log=frames.event_frame(world),
        **{c: table[c].to_numpy() for c in table},
    )


def imbalance(table, columns=COLUMNS):
    """The two sides of the energy balance, subtracted."""
    used, made = (table[list(named(kind, columns))].sum(axis=1) for kind in ("load", "supply"))
    return (used - made).abs().max()

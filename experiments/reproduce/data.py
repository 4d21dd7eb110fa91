"""Synthetic curtailment tables, fitted to the figures the thesis states about its private data."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats
from gridmatch.datasets.synthetic import weather as synthetic_weather
from gridmatch.datasets.synthetic.campus import Buildings
from gridmatch.datasets.synthetic.menus import PV_LEVELS, load_shares

_MONDAY = pd.Timestamp("2010-09-13", tz=synthetic_weather.TIMEZONE)
_HOURS = pd.date_range("2010-01-01", periods=8760, freq="h", tz=synthetic_weather.TIMEZONE)


def load_table(
    nodes: int,
    strategies: int = 6,
    intervals: int = 16,
    *,
    weekday: int = 0,
    hour: int = 13,
    seed: int = 0,
    reach_kwh: float = 8.0,
    decimals: int = 3,
) -> Floats:
    """Return buildings' curtailment in kWh, of shape (intervals, nodes, strategies).

    ``strategies`` counts the default and is at most 8. One ``seed`` gives the same buildings on
    every ``weekday`` (0 is Monday). What a strategy saves varies by 15% between intervals, as
    values predicted from past events do, so menus are not sorted. The deepest strategies average
    ``reach_kwh``.
    """
    buildings = Buildings.drawn(nodes, seed)
    start = _MONDAY + pd.Timedelta(days=weekday, hours=hour)
    times = pd.date_range(start, periods=intervals, freq="15min")
    table = buildings.expected_kw(times)[:, :, None] * load_shares(buildings.savings, strategies)
    rng = np.random.default_rng([seed, weekday, hour])
    for interval in table:
        interval *= rng.lognormal(0, 0.15, interval.shape)
    table *= reach_kwh / table.max(axis=2).mean()
    return np.round(table, decimals, out=table)


@lru_cache(maxsize=2)
def _synthetic_sun(seed: int) -> Floats:
    return synthetic_weather.irradiance(_HOURS + pd.Timedelta(minutes=30), seed)


def irradiance(weather: Path | None = None, seed: int = 0) -> pd.Series:
    """Return global horizontal irradiance through 2010 in kW/m2, by the start of each hour."""
    if weather is None:
        watts = _synthetic_sun(seed)
    else:
        from gridmatch.datasets.weather import ghi_on, read_weather

        watts = ghi_on(read_weather(weather), _HOURS.tz_convert("UTC"), 60)
    return pd.Series(watts / 1000, index=_HOURS)


def pv_table(
    nodes: int, intervals: int = 16, *, hour: int = 10, seed: int = 0, weather: Path | None = None
) -> Floats:
    """Return PV curtailment as in 5.6.1, of shape (intervals, nodes, 6), for a mean June day.

    A node has 10 to 20 m2 of panels and a yield of 5 to 15%. As in the thesis, each of an hour's
    four intervals gets that hour's whole output.
    """
    sun = irradiance(weather, seed)
    june = sun[sun.index.month == 6]
    by_hour = june.groupby(june.index.hour).mean().to_numpy()
    rng = np.random.default_rng([seed, 561])
    size = rng.uniform(10, 20, nodes) * rng.uniform(0.05, 0.15, nodes)
    output = by_hour[(hour + np.arange(intervals) // 4) % 24, None] * size
    table: Floats = output[:, :, None] * np.array(PV_LEVELS)
    return table

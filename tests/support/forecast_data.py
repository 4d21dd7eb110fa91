"""Synthetic meters with known structure, for the forecasting tests."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from gridmatch.forecasting.base import History

ZONE = "America/Los_Angeles"


def meters(days=28, more=14, loads=4, pvs=3, step=15, start="2019-10-07", seed=0, noise=1.0):
    """A history and the future after it. Loads follow the wall clock, PV the sun."""
    rng = np.random.default_rng(seed)
    day = 1440 // step
    first = pd.Timestamp(start, tz=ZONE).tz_convert("UTC")
    times = pd.date_range(first, periods=(days + more) * day, freq=f"{step}min")
    local = times.tz_convert(ZONE)

    def weather(count):
        shocks = 0.7 * rng.standard_normal((len(times), 1))
        shocks = shocks + 0.7 * rng.standard_normal((len(times), count))
        return noise * lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], shocks, axis=0)

    busy = (local.hour >= 8) & (local.hour < 18) & (local.day_of_week < 5)
    solar_hour = np.asarray(times.hour + times.minute / 60 - 8) % 24
    sun = np.maximum(np.sin((solar_hour - 6) / 12 * np.pi), 0).round(9)
    load = (20 + 15 * busy)[:, None] + 2 * weather(loads)
    pv = 30 * sun[:, None] * np.maximum(1 + 0.15 * weather(pvs), 0)
    kwh = np.hstack([load, pv])
    names = [f"load-{n}" for n in range(loads)] + [f"pv-{n}" for n in range(pvs)]
    is_supply = np.arange(loads + pvs) >= loads
    history = History(kwh[: days * day], first, step, ZONE, names, is_supply)
    return history, kwh[days * day :]


def fitted(forecaster, history):
    forecaster.fit(history)
    return forecaster


def rolled(forecaster, future, horizon=8, every=3, readings=None):
    """Errors, std and net_std from many origins, stacked."""
    rows = []
    for now, reading in enumerate((future if readings is None else readings)[:-horizon]):
        if now % every == 0:
            forecast = forecaster.predict(horizon)
            error = future[now : now + horizon] - forecast.mean
            rows.append((error, forecast.std, forecast.net_std))
        forecaster.update(reading)
    error, std, net_std = map(np.array, zip(*rows, strict=True))
    return SimpleNamespace(error=error, std=std, net_std=net_std)


def net(kwh, history):
    return kwh @ np.where(history.is_supply, -1.0, 1.0)

"""Charging sessions as they truly are, and as an operator sees them.

Times are in seconds from the start of the run.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridmatch.sim.arrays import Bools, Floats, Ints

# The stay in seconds and the kWh of a driver who states nothing, where the history has no session.
_ASSUMED_STAY, _ASSUMED_KWH = 8 * 3600.0, 10.0


class Car(NamedTuple):
    """A car that is plugged in, as the operator knows it.

    Attributes:
        departure, kwh: What its driver stated. For one who stated nothing, these come from the
            median of such drivers in the history.
        delivered_kwh: What it has taken since it arrived.
        full: Whether it has stopped taking energy, which may be before or after ``kwh``.
    """

    station: str
    arrival: int
    departure: float
    kwh: float
    delivered_kwh: float
    full: bool


class Session(NamedTuple):
    """The truth about one stay. ``car`` is what the operator sees as it begins."""

    car: Car
    departure: int
    kwh: float


@dataclass(frozen=True, eq=False)
class PastSessions:
    """The sessions that ended before the run, one entry each.

    Attributes:
        hour: The local time of arrival, in hours from midnight.
        weekend: Whether that was on a Saturday or a Sunday.
        stay, stated_stay: In hours.
        days: How many weekdays, and how many days of a weekend, they were gathered over.
    """

    station: NDArray[np.str_]
    hour: Floats
    weekend: Bools
    stay: Floats
    kwh: Floats
    stated_stay: Floats
    stated_kwh: Floats
    days: tuple[int, int]


class Garage(NamedTuple):
    """What a policy sees of a bank.

    Attributes:
        second: Now.
        cars: Those that are plugged in, in order of arrival.
        past: The sessions of the history, to learn from.
    """

    second: int
    cars: tuple[Car, ...]
    past: PastSessions


@dataclass(frozen=True, eq=False)
class Visits:
    """The sessions that overlap a run, in order of arrival, and those before it."""

    sessions: tuple[Session, ...]
    past: PastSessions


def clock_hours(times: pd.DatetimeIndex) -> Floats:
    """The local time of day, in hours."""
    seconds = times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return np.asarray(seconds % 86_400 / 3600)


def visits(
    table: pd.DataFrame, edges: pd.DatetimeIndex, top_kw: float, truth_known: bool
) -> Visits:
    """Split a table of sessions at the start of a run.

    A car that is already plugged in then has been charging at ``top_kw`` since it came.
    """
    origin, table = edges[0], table.sort_values("arrival", kind="stable")
    arrival, departure, stated_departure = (
        (table[name] - origin).dt.total_seconds().to_numpy().round()
        for name in ("arrival", "departure", "stated_departure")
    )
    kwh, stay, before = table["kwh"].to_numpy(), departure - arrival, departure <= 0
    stated_stay, stated_kwh = stay, kwh
    if not truth_known:
        stated_stay = _filled(stated_departure - arrival, stay, before, _ASSUMED_STAY)
        stated_kwh = _filled(table["stated_kwh"].to_numpy(), kwh, before, _ASSUMED_KWH)
    local = pd.DatetimeIndex(table["arrival"][before]).tz_convert(origin.tz)
    past = PastSessions(
        station=table["station"].to_numpy(dtype=np.str_)[before],
        hour=clock_hours(local),
        weekend=np.asarray(local.day_of_week >= 5),
        stay=stay[before] / 3600,
        kwh=kwh[before],
        stated_stay=stated_stay[before] / 3600,
        stated_kwh=stated_kwh[before],
        days=_day_counts(local, origin),
    )
    inside: Ints = np.flatnonzero(~before & (arrival < (edges[-1] - origin).total_seconds()))
    stations, sessions = table["station"].tolist(), []
    for row in inside.tolist():
        need = float(kwh[row])
        delivered = min(need, top_kw * max(0.0, float(-arrival[row])) / 3600)
        car = Car(
            station=stations[row],
            arrival=int(arrival[row]),
            departure=float(arrival[row] + stated_stay[row]),
            kwh=float(stated_kwh[row]),
            delivered_kwh=delivered,
            full=delivered == need,
        )
        sessions.append(Session(car, int(departure[row]), need))
    return Visits(tuple(sessions), past)


def _filled(stated: Floats, true: Floats, before: Bools, assumed: float) -> Floats:
    """Fill in what was not stated from the past: from silent drivers there, or else from all."""
    silent = np.isnan(stated)
    alike = true[before & silent] if (before & silent).any() else true[before]
    return np.where(silent, np.median(alike) if len(alike) else assumed, stated)


def _day_counts(arrivals: pd.DatetimeIndex, origin: pd.Timestamp) -> tuple[int, int]:
    if not len(arrivals):
        return 0, 0
    days = math.ceil((origin - arrivals[0]).total_seconds() / 86_400)
    weekend = int(((origin.day_of_week - 1 - np.arange(days)) % 7 >= 5).sum())
    return days - weekend, weekend

"""Synthetic charging sessions of a workplace garage."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

# For the day's car and then the evening's: the chance that a station gets one on a weekday and at
# the weekend, and the mean and spread of its hour of arrival and of the hours that it stays.
_SHIFTS = (
    ((0.8, 0.15), (9.0, 1.3), (7.0, 2.2)),
    ((0.2, 0.1), (18.5, 1.2), (3.5, 2.5)),
)
_SILENT = 0.15


def synthetic_sessions(
    first: date, days: int, stations: int, timezone: str, seed: int = 0
) -> pd.DataFrame:
    """Sessions in the layout of ``read_sessions``. A day's are the same whichever days are asked.

    Drivers ask for more energy than they need, about a third leave before the time that they
    stated, and some state nothing.
    """
    rows = []
    for day in (first + timedelta(days=count) for count in range(days)):
        random = np.random.default_rng([seed, day.toordinal()])
        noon = pd.Timestamp(day).replace(hour=12).tz_localize(timezone).timestamp()
        free = np.full(stations, 5.5)
        for chances, arrivals, stays in _SHIFTS:
            comes = random.random(stations) < chances[day.weekday() >= 5]
            arrival = np.maximum(random.normal(*arrivals, stations).clip(max=23), free)
            # All have left by 4 in the morning, well before the next day's first.
            stay = np.minimum(random.normal(*stays, stations).clip(0.5, 12), 28 - arrival)
            kwh = np.minimum(random.lognormal(2.1, 0.6, stations), 6 * stay).round(3)
            stated_stay = np.ceil(2 * stay * random.lognormal(-0.15, 0.3, stations)) / 2
            stated_kwh = np.ceil(kwh * random.uniform(1, 2, stations))
            silent = random.random(stations) < _SILENT
            stated_stay[silent] = stated_kwh[silent] = np.nan
            hours = np.array([arrival, arrival + stay, arrival + stated_stay]) - 12
            seconds = (noon + 3600 * hours).round()
            rows.append(np.array([*seconds, kwh, stated_kwh, np.arange(stations)]).T[comes])
            free = np.where(comes, arrival + stay + 0.1, free)
    values = np.vstack(rows)
    values = values[values[:, 0].argsort(kind="stable")].T
    times = [pd.to_datetime(column, unit="s", utc=True) for column in values[:3]]
    return pd.DataFrame(
        {
            "arrival": times[0],
            "departure": times[1],
            "kwh": values[3],
            "station": [str(int(number) + 1) for number in values[5]],
            "stated_departure": times[2],
            "stated_kwh": values[4],
        }
    )

"""Readings on to a run's intervals: resampling that conserves energy, and causal gap filling."""

import numpy as np
import pandas as pd

from gridmatch.datasets.series import Floats, Ints, Meter, epoch_seconds

HOLD_MINUTES = 60


def to_intervals(meter: Meter, index: pd.DatetimeIndex, step_minutes: float) -> Floats:
    """kWh in each interval of a regular index of interval starts.

    A reading's energy is shared among the intervals it overlaps, in proportion to time. An
    interval that readings cover at least half of takes their mean power; any other is NaN.
    """
    kwh = meter.kwh.to_numpy(dtype=float)
    amount, covered = spread(meter.starts, meter.seconds, kwh, index, step_minutes)
    return amount / np.where(covered >= 0.5, covered, np.nan)


def spread(
    starts: Ints, seconds: Ints, amounts: Floats, index: pd.DatetimeIndex, step_minutes: float
) -> tuple[Floats, Floats]:
    """The amount that falls in each interval, and the share of the interval that is covered."""
    if len(index) == 0:
        return np.zeros(0), np.zeros(0)
    step = round(step_minutes * 60)
    origin = epoch_seconds(index)
    if (np.diff(origin) != step).any():
        raise ValueError(f"index must advance by step_minutes ({step_minutes:g}) throughout")
    begin = np.maximum(starts - origin[0], 0)
    end = np.minimum(starts + seconds - origin[0], step * len(index))
    pieces = np.where(end > begin, (end - 1) // step - begin // step + 1, 0)
    reading = np.repeat(np.arange(len(starts)), pieces)
    interval = np.arange(len(reading)) + (begin // step - (np.cumsum(pieces) - pieces))[reading]
    overlap = np.minimum(end[reading], (interval + 1) * step)
    overlap -= np.maximum(begin[reading], interval * step)
    amount = np.bincount(interval, amounts[reading] * (overlap / seconds[reading]), len(index))
    return amount.astype(float), np.bincount(interval, overlap, len(index)) / step


def between(starts: Ints, seconds: Ints, amounts: Floats, begin: Ints, end: Ints) -> Floats:
    """Return how much of the readings' amounts falls in each span from ``begin`` to ``end``."""
    edges = np.column_stack([starts, starts + seconds]).ravel()
    running = np.append(0, np.cumsum(amounts).repeat(2)[:-1])
    return np.asarray(np.interp(end, edges, running) - np.interp(begin, edges, running))


def fill_gaps(values: Floats, index: pd.DatetimeIndex, timezone: str) -> Floats:
    """Fill NaN in an (intervals, meters) array from earlier readings alone.

    The first hour of a gap holds the last reading. The rest repeats the same local time on the
    latest like day (weekday or weekend) that has a reading, or else on any earlier day. A gap's
    length is not used, because it is not known until the gap ends. NaN stays only before a
    meter's first reading.
    """
    filled = np.array(values, dtype=float)
    gappy = np.flatnonzero(np.isnan(filled).any(axis=0))
    if len(gappy) == 0 or len(index) < 2:
        return filled
    local = index.tz_convert(timezone)
    minute = np.asarray(local.hour * 60 + local.minute)
    like_day = minute + 1440 * np.asarray(local.day_of_week >= 5)
    hold = max(1, int(pd.Timedelta(minutes=HOLD_MINUTES) / (index[1] - index[0])))
    read = pd.DataFrame(filled[:, gappy])
    best = read.ffill(limit=hold).to_numpy(copy=True)
    for fallback in (read.groupby(like_day), read.groupby(minute), read):
        np.copyto(best, fallback.ffill().to_numpy(), where=np.isnan(best))
    filled[:, gappy] = best
    return filled

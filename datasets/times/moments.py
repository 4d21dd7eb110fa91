"""Columns of single moments, such as arrivals, which follow no regular step."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from gridmatch.datasets.series import Floats, Log
from gridmatch.datasets.tables.formats import TEXT
from gridmatch.datasets.times.parsing import DAY, NO_DAY, parse_stamps
from gridmatch.datasets.times.zones import stated_zones

# A spreadsheet counts days, and has this number for 1 January 1970.
_SERIAL_1970 = 25_569
_EARLIEST, _LATEST = 6.3e8, 7.3e9  # about 1990 and 2200, in seconds


class BadMoment(ValueError):
    """A cell is no date with a time. ``row`` counts from 0."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def moments(
    columns: Sequence[Sequence[str]],
    names: Sequence[str],
    titles: list[str],
    timezone: str,
    log: Log,
    source: str,
) -> list[pd.DatetimeIndex]:
    """Each column in UTC, with NaT for an empty cell. All share one order of day and month.

    A time in the hour that the clocks repeat is taken as the first, unless that would put it
    before the first column's.
    """
    cells, size = [cell for column in columns for cell in column], len(columns[0])
    stamps, own = parse_stamps(pa.array(cells, TEXT)), Log()
    try:
        days = stamps.days(None, own, source)
    except ValueError:
        raise ValueError(
            f"{source}: the dates could be day first or month first; write them as 2019-05-06"
        ) from None
    for warning in own.warnings:
        log.warn(f"{source}: {warning.partition(' (--')[0]}")
    # A spreadsheet leaves out the time of a moment at midnight, but not of them all.
    timed = stamps.timed.reshape(len(columns), size).any(axis=1).repeat(size)
    sound = stamps.dated & timed & (days != NO_DAY)
    wall, offset = np.where(sound, days * DAY + stamps.seconds, np.nan), stamps.offset.copy()
    for place in np.flatnonzero(~sound).tolist():
        wall[place], offset[place] = _from_number(cells[place])
    for place in np.flatnonzero(~((wall > _EARLIEST) & (wall < _LATEST))).tolist():
        if cell := cells[place]:
            raise BadMoment(
                f"under {names[place // size]!r}, {cell!r:.40} is not a date with a year and a "
                "time; write it as 2019-05-06 08:30",
                place % size,
            )
    found: list[Floats] = []
    for name, clock, ahead in zip(names, *np.reshape([wall, offset], (2, -1, size)), strict=True):
        zone = [*stated_zones(name, titles), ZoneInfo(timezone)][0]
        naive = pd.to_datetime(clock, unit="s")
        first, second = (
            naive.tz_localize(zone, np.full(size, summer), pd.Timedelta(hours=1))
            for summer in (True, False)
        )
        early, late = _seconds(first), _seconds(second)
        if (np.isnan(ahead) & (early < late)).any():
            log.warn(f"{source}: {name!r} has a time in the hour that the clocks repeat")
        local = np.where(early < found[0], late, early) if found else early
        found.append(np.where(np.isnan(ahead), local, clock - ahead))
    return [pd.to_datetime(seconds, unit="s", utc=True).as_unit("s") for seconds in found]


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times - pd.Timestamp(0, tz="UTC")).total_seconds())


def _from_number(cell: str) -> tuple[float, float]:
    """The clock and its offset from UTC, for a spreadsheet's days or for Unix time."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return np.nan, np.nan
    if number < 1e6:
        return float(np.round((number - _SERIAL_1970) * DAY)), np.nan
    return float(np.round(number / 1000 if number > 1e11 else number)), 0.0

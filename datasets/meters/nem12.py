"""NEM12, Australia's meter data format, whose numbered records have no header.

A 200 record opens a channel, a 300 record holds one day of it, and 400 records give the quality
of that day's intervals where it varies.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gridmatch.datasets.series import Log, listed
from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.formats import TEXT, Sheet
from gridmatch.datasets.tables.numbers import is_number

# A suffix's first letter: the master meter, the mean of master and check, and the check meter.
# The market calls energy that leaves the grid its export; here directions are the site's.
_DIRECTIONS = {"import": "EDF", "export": "BAC", "net": "N"}
_QUALITIES = {"E": "estimated", "S": "substituted", "F": "substituted"}
_TITLES = ["Time zone: Etc/GMT-10", "Times mark the start of each interval"]  # the market's clock


@dataclass(frozen=True)
class _Channel:
    meter: str
    suffix: str
    unit: str
    minutes: int

    @property
    def direction(self) -> str:
        return next((way for way, own in _DIRECTIONS.items() if self.suffix[:1] in set(own)), "")

    @property
    def name(self) -> str:
        return f"{self.meter} {self.suffix} {self.direction}".strip()


@dataclass(frozen=True)
class _Day:
    row: int
    date: str
    values: list[str]
    quality: list[str]
    updated: str


def nem12_tables(sheet: Sheet, log: Log) -> list[SheetTable]:
    """A table of one day a row for each channel; none if the sheet is not NEM12."""
    if len(sheet.columns) > 1 and sheet.rows([0])[0][:2] == ["100", "NEM13"]:
        raise ValueError(f"{sheet.source} is NEM13, which has no intervals; ask for NEM12")
    if len(sheet.columns) < 26 or not {"200", "300"} <= set(sheet.columns[0][:9].to_pylist()):
        return []
    channels = _channels(sheet)
    tables = []
    for channel, days in channels.items():
        if any(_measures_better(other, channel) for other in channels if channels[other]):
            log.note(f"left out {channel.name!r}: another channel measures the same")
        elif days:
            tables.append(_table(sheet.source, channel, _latest(days, log), log))
    return tables


def _channels(sheet: Sheet) -> dict[_Channel, list[_Day]]:
    channels: dict[_Channel, list[_Day]] = {}
    days: list[_Day] = []
    count = 0
    for number, row in enumerate(sheet.rows(range(len(sheet))), 1):
        where = f"{sheet.source}, row {number}"
        if row[0] == "200":
            minutes = int(row[8]) if row[8].isdecimal() else 0
            if minutes not in (1, 5, 10, 15, 30, 60):
                raise ValueError(f"{where}: {row[8]!r} is no NEM12 interval length; mend the row")
            days = channels.setdefault(_Channel(row[1], row[4].upper(), row[7], minutes), [])
            count = 1440 // minutes
        elif row[0] == "300" and count:
            values, (flag, _, _, updated) = row[2 : count + 2], [*row[count + 2 :], *[""] * 4][:4]
            if len(values) < count or is_number(flag) or values[-1][:1].isalpha():
                raise ValueError(f"{where}: the day does not have {count} readings; mend the row")
            if not re.fullmatch(r"\d{8}", row[1]):
                raise ValueError(f"{where}: {row[1]!r} is no date such as 20240601; mend the row")
            days.append(_Day(number, row[1], values, [flag[:1].upper()] * count, updated))
        elif row[0] == "400" and days:
            first, last = (int(cell) if cell.isdecimal() else 0 for cell in row[1:3])
            if not 1 <= first <= last <= count:
                raise ValueError(f"{where}: intervals run from 1 to {count}; mend the row")
            days[-1].quality[first - 1 : last] = [row[3][:1].upper()] * (last - first + 1)
    return channels


def _measures_better(one: _Channel, other: _Channel) -> bool:
    order = _DIRECTIONS.get(one.direction, "")
    same = len({(own.meter, own.suffix[1:], own.direction) for own in (one, other)}) == 1
    return same and order.find(one.suffix[:1]) < order.find(other.suffix[:1])


def _latest(days: list[_Day], log: Log) -> list[_Day]:
    """A day that was sent again with a later time of update replaces the earlier one."""
    newest: dict[str, str] = {}
    for day in days:
        newest[day.date] = max(newest.get(day.date, ""), day.updated)
    if revised := [day.date for day in days if day.updated < newest[day.date]]:
        log.note(f"{listed(revised, 3)}: the day was revised, and its latest readings are used")
    return [day for day in days if day.updated == newest[day.date]]


def _table(source: str, channel: _Channel, days: list[_Day], log: Log) -> SheetTable:
    flags = Counter(_QUALITIES.get(flag, flag) for day in days for flag in day.quality)
    if flags["N"]:
        log.warn(f"{channel.name}: {flags['N']:,} intervals are flagged N, no data, and are gaps")
    for kind in (kind for kind in ("estimated", "substituted") if flags[kind]):
        log.note(f"{channel.name}: {flags[kind]:,} intervals are {kind}, and are used as they are")
    values = np.array([day.values for day in days], object)
    values[np.array([day.quality for day in days]) == "N"] = ""
    slots = range(0, 1440, channel.minutes)
    header = ["date", *(f"{m // 60}:{m % 60:02} {channel.name} ({channel.unit})" for m in slots)]
    columns = [pa.array(cells, TEXT) for cells in ([day.date for day in days], *values.T)]
    return SheetTable(source, header, columns, np.array([day.row for day in days]), _TITLES, ",")

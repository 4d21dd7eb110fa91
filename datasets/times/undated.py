"""Tables without a year, or without dates, placed in time by --first-time and --step-minutes."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from gridmatch.datasets.series import NAME_TIMES, Hints, Ints, Log, epoch_seconds, local_time
from gridmatch.datasets.tables.finding import NoTable, SheetTable
from gridmatch.datasets.tables.headers import has, names_meters
from gridmatch.datasets.tables.numbers import distinct, is_numeric
from gridmatch.datasets.times.parsing import DAY, NO_DAY, civil_days

MONTH, DAY_OF_MONTH = "month|mo|mm|monat", "day|dy|dd|tag"
_DAY = "day( of year| no| number)?|doy|tag"
_OF_YEAR = "( (of (the )?(day|year)|no|nr|number|index|ending|beginning))?"
_ELAPSED = (
    (3600, f"(hours?|hr|he|hb|hoy|h|stunde|uur|heure|hora|(time|t) (h|hrs?|hours?)){_OF_YEAR}"),
    (60, "minutes?|min|(time|t) (min|minutes)"),
    (1, "seconds?|sec|(time|t) (s|sec|seconds)"),
)
_COUNT = f"((time ?)?step|time|t|period|interval|slot)( start| end)?{_OF_YEAR}"
_FIRST_TIME = '--first-time with the start of its first interval, such as "2019-01-01 00:00"'
_STEP = "--step-minutes with the length of a row"


class Undated(NoTable):
    """A table of numbers has no year or no dates, and the options do not supply them."""


def first_time(table: SheetTable, hints: Hints) -> str:
    """The option that gives a year to a table whose dates have none."""
    if hints.first_time is None:
        raise Undated(
            f"{table.source} has dates with no year; pass {_FIRST_TIME} (its times tell the step, "
            "so --step-minutes is not needed)"
        )
    return hints.first_time


def in_year(table: SheetTable, days: Ints, hints: Hints, log: Log) -> Ints:
    """Days of a month with no year, put in the twelve months from --first-time."""
    first, dates = local_time(first_time(table, hints)), days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12 + 1, (dates - months).astype(np.int64) + 1
    earlier = month * 100 + day < first.month * 100 + first.day
    if earlier[0]:
        raise ValueError(
            f"{table.source} begins on {month[0]:02}-{day[0]:02}, before --first-time; pass "
            f'--first-time "{first.year}-{month[0]:02}-{day[0]:02} 00:00"'
        )
    placed = civil_days(first.year + earlier, month, day)
    if (absent := placed == NO_DAY).any():
        raise ValueError(
            f"{table.where(absent.argmax())}: 29 February needs a leap year in --first-time"
        )
    log.note(f"the year is from --first-time, so the first day is {placed[0].astype('<M8[D]')}")
    return placed


def counted_rows(
    table: SheetTable, clock: Ints | None, used: set[int], hints: Hints, log: Log
) -> tuple[SheetTable, Ints, int]:
    """Rows that follow one another from --first-time: the table, each row's start on a clock that
    never changes, and the seconds in a row.

    ``clock`` is each row's time of day, if known. Columns that count time join ``used``.
    """
    if hints.first_time is None:
        raise Undated(
            f"{table.source}: found no column of dates; write times such as 2024-06-01 00:15, or "
            f"{NAME_TIMES}. If it has no dates, pass {_FIRST_TIME}, and {_STEP}"
        )
    first = local_time(hints.first_time)
    month = table.numbers_under(MONTH, used)
    elapsed = _elapsed(table, clock, month is None, used)
    if month and elapsed is not None and (rows := _typical_days(month[1], elapsed, first)).size:
        log.note("each month has one typical day, which stands for all its days")
        table, elapsed, month = table.take(rows), elapsed[rows], (month[0], month[1][rows])
    daily = elapsed is not None and elapsed.max() <= DAY and bool((np.diff(elapsed) < 0).any())
    if elapsed is None or daily:
        _refuse_several_meters(table)
    clock_at_first = int(elapsed[0]) if elapsed is not None and daily else None
    if elapsed is not None and daily:
        elapsed = elapsed + DAY * np.cumsum(np.diff(elapsed, prepend=elapsed[0]) < 0)
    apart = np.diff(np.unique(elapsed)) if elapsed is not None else np.zeros(0)
    step = int(apart.min()) if apart.size else 0
    tied = elapsed is not None and len(apart) + 1 < len(elapsed)
    if elapsed is None or not step or (tied and 60 * (hints.step_minutes or 60) < step):
        count = _positions(table, used)
        step = _step(table, int(count.max()) + 1, hints, log)
        elapsed = count * step
        # A first reading that is blank or mistyped looks like a title, and would shift the rest.
        if (elapsed[-1] + 2 * step) % DAY == 0 and table.rows[0] > 1 + any(table.header):
            raise ValueError(
                f"{table.where(0)}: the rows from here are one short of whole days; write NA for "
                "the missing reading, at the start or the end"
            )
    elif hints.step_minutes not in (None, step / 60):
        log.note(f"the file's rows are {step / 60:g} minutes apart, so --step-minutes was not used")
    wall = int(epoch_seconds(pd.DatetimeIndex([first]))[0]) + elapsed - elapsed.min()
    if clock_at_first is not None and (clock_at_first - wall[0]) % DAY not in (0, step, 3600):
        raise ValueError(
            f"{table.where(0)}: the hour is {clock_at_first / 3600:g}, which does not fit "
            f"--first-time {hints.first_time}; give the start of that row's interval"
        )
    if month and (pd.DatetimeIndex(wall.astype("<M8[s]")).month == month[1]).mean() < 0.95:
        raise ValueError(
            f"{table.source}: its months, from month {month[1][0]:g}, are not those of rows that "
            f"follow one another from --first-time {hints.first_time}; mend that, or add dates"
        )
    log.note(
        f"rows of {step / 60:g} minutes follow one another from {first:%Y-%m-%d %H:%M} "
        "(--first-time), with no clock change"
    )
    if (np.ptp(wall) + step) % DAY:
        log.warn("the rows do not fill whole days; check that none is missing or is a heading")
    return table, wall, step


def with_numbers_as_names(table: SheetTable) -> SheetTable:
    """A first row such as 0,1,2 above whole days of readings is a header."""
    if any(table.header) or len(table.rows) < 2:
        return table
    top = [table.cell(j, 0) for j in range(len(table.columns))]
    numbers = [int(cell) for cell in top if cell.isdecimal()]
    counting = len(numbers) > 2 and set(np.diff(numbers)) == {1}
    if len(numbers) < sum(map(bool, top)) or not (counting or len(table.rows) % 24 == 1):
        return table
    if not counting and len(table.rows) > 2 and table.cell(0, 1) == str(numbers[0] + 1):
        return table  # the first of numbered rows
    return replace(table.take(np.arange(1, len(table.rows))), header=top)


def _elapsed(table: SheetTable, clock: Ints | None, by_day: bool, used: set[int]) -> Ints | None:
    """Seconds by the columns that count days, hours, minutes or seconds, if there are any."""
    parts = [] if clock is None else [clock * 1.0]
    for seconds, pattern in _ELAPSED:
        while column := table.numbers_under(pattern, used):
            # Beside the hour of the year, the hour of the day adds nothing.
            if not parts or column[1].max() * seconds > DAY:
                parts = [column[1] * seconds]
            elif seconds < 3600 and not (np.sum(parts, axis=0) % (60 * seconds)).any():
                parts.append(column[1] * seconds)
    day = table.numbers_under(_DAY, used)
    if not parts:
        return None
    total = np.round(np.sum(parts, axis=0) / 60).astype(np.int64) * 60
    if day and by_day and total.max() <= DAY and (np.diff(day[1]) >= 0).all():
        total += DAY * day[1].astype(np.int64)
    return np.asarray(total)


def _typical_days(month: np.ndarray, clock: Ints, first: datetime) -> Ints:
    """The rows for each day of a year, if the table has one day for each month; else none."""
    each, order = len(month) // 12, np.lexsort((clock, month))
    grid = np.repeat(np.arange(1, 13), each)
    if each < 24 or len(month) % 12 or (month[order] != grid).any() or clock.max() > DAY:
        return np.zeros(0, np.int64)
    if len(np.unique(clock)) != each:
        return np.zeros(0, np.int64)
    days = pd.date_range(first, pd.Timestamp(first) + pd.DateOffset(years=1), inclusive="left")
    return np.asarray(order.reshape(12, each)[days.month - 1].ravel())


def _positions(table: SheetTable, used: set[int]) -> Ints:
    """Each row's place in time, counted from 0. Blank lines are readings only if days need them."""
    if counted := table.numbers_under(_COUNT, used):
        steps = np.diff(np.unique(counted[1]))
        if len(steps) and (np.diff(counted[1]) > 0).all():
            return np.asarray(np.round((counted[1] - counted[1][0]) / steps.min()), np.int64)
        return np.arange(len(table.rows))
    lines: Ints = table.rows - table.rows[0]
    spaced = len(set(np.diff(lines).tolist())) <= 1
    if spaced or (len(lines) % 24 == 0 and (lines[-1] + 1) % 24):
        return np.arange(len(lines))
    if (lines[-1] + 1) % 24 or len(lines) % 24 == 0:
        row = int((np.diff(lines) > 1).argmax())
        raise ValueError(
            f"{table.where(row)}: the next row has no reading, and with no times it may or may not "
            "be an interval; write NA for a missing reading, or remove the row"
        )
    return lines


def _step(table: SheetTable, count: int, hints: Hints, log: Log) -> int:
    if hints.step_minutes:
        return 60 * hints.step_minutes
    if any(re.search(r"\(Hourly\)", name) for name in table.header):
        return 3600
    for minutes in (60, 30, 15, 10, 5, 1):
        if count * minutes in (365 * 1440, 366 * 1440):
            log.note(f"{count:,} rows were taken as one year (--step-minutes overrides)")
            return 60 * minutes
    raise ValueError(f"{table.source} has {count:,} rows and no times; pass {_STEP}")


def _refuse_several_meters(table: SheetTable) -> None:
    for name, cells in zip(table.header, table.columns, strict=True):
        keyed = names_meters(name) and (has("id|name|no|number", name) or not is_numeric(cells))
        if keyed and 1 < len(distinct(cells)[0]) <= len(cells) / 2:
            raise ValueError(
                f"{table.source} has no dates, and {name!r} names several meters; give each a "
                "column of its own, or add dates"
            )

"""Which columns of a table give the time, and the clock reading of each row."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.series import Floats, Hints, Ints, Log, Mask, TooCoarse
from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.formats import TEXT
from gridmatch.datasets.tables.headers import has, names_meters, unit_of, words
from gridmatch.datasets.tables.numbers import (
    distinct,
    filled_down,
    parse_numbers,
    sample,
)
from gridmatch.datasets.times import undated
from gridmatch.datasets.times.day_rows import unfolded
from gridmatch.datasets.times.labels import END, ENOUGH, midnight_vote, named_label, titled_label
from gridmatch.datasets.times.parsing import (
    DAY,
    NO_DAY,
    NO_YEAR,
    Stamps,
    civil_days,
    lacks_year,
    parse_stamps,
    split_range,
)

FIRST_YEAR, LAST_YEAR = 1970, 2100
_TIME = (
    r"\w*time\w*|date\w*|datum|zeit\w*|uhrzeit|tijd|heure|hora|fecha|day|ts|epoch|unix|start|end"
)
_CLERICAL = "created|updated|modified|revision|inserted|exported|downloaded|billing|bill"
_MARKET = "((opr|settlement|trading|delivery|local|time) )?"
HOUR_NAME = _MARKET + r"(hour|hr|he|hb|stunde|uur|heure|hora)( (end|beg|start|of)\w*( day)?)?"
PERIOD_NAME = _MARKET + "(period|interval|slot|half hour|time)( (no|number|id|index))?"

# For each column of dates or times: whether it has dates, and whether times of day.
Stamped = dict[int, tuple[bool, bool]]


@dataclass(frozen=True)
class Times:
    """The time of each row as the file writes it."""

    wall: Ints  # the clock reading, in seconds since 1970
    offset: Floats  # seconds ahead of UTC, or NaN
    name: str  # of the columns it came from
    label: str | None = None  # "start" or "end", if the file tells
    seconds: Ints | None = None  # each row's length, if the file tells
    midnight: Ints | None = None  # where intervals are numbered within a day: that day's start
    other_clocks: int = 0  # the midnight vote of columns that give the same times in another zone
    lacks: str = ""  # "year" or "dates", where the options supplied it

    def take(self, rows: Ints | Mask) -> "Times":
        seconds = None if self.seconds is None else self.seconds[rows]
        midnight = None if self.midnight is None else self.midnight[rows]
        wall, offset = self.wall[rows], self.offset[rows]
        return replace(self, wall=wall, offset=offset, seconds=seconds, midnight=midnight)


def find_times(table: SheetTable, hints: Hints, log: Log) -> tuple[SheetTable, Times]:
    """The table with one row for each time and without its time columns, and the times."""
    table = _with_half_days(table)
    found = _stamp_columns(table)
    if not found and hints.first_time:
        table = undated.with_numbers_as_names(table)
    timed = any(timed for _, timed in found.values())
    # Without dates, a year of days has at most 366 rows; more are intervals of 24 meters.
    daily = found or len(table.rows) <= 366 or any(has("year|date", name) for name in table.header)
    if not timed and daily and (long := unfolded(table, found)):
        (log.note if found else log.warn)("each row holds one day")
        step = 1440 * len(table.rows) // len(long.rows)
        hints = replace(hints, step_minutes=min(60, max(1, step)))
        table, found = long, _stamp_columns(long)
    used = set(found)
    if dates := _dates(table, found, used, hints, log):
        points = _dated_rows(table, found, dates, used, hints, log)
    else:
        table, points = _undated_rows(table, found, used, hints, log)
    times = _start_and_end(table, points)
    votes = {midnight_vote(p.wall) for p in points if not (p.label or p.wall[0] == times.wall[0])}
    times = replace(times, other_clocks=sum(v for v in votes if abs(v) == ENOUGH))
    _check_years(table, times.wall)
    times = _with_offsets(table, times, used)
    times = replace(times, label=times.label or titled_label(table.titles))
    keep = [j for j in range(len(table.columns)) if j not in used]
    header, columns = [table.header[j] for j in keep], [table.columns[j] for j in keep]
    return replace(table, header=header, columns=columns), times


def _dated_rows(
    table: SheetTable,
    found: Stamped,
    dates: dict[int, Ints] | Times,
    used: set[int],
    hints: Hints,
    log: Log,
) -> list[Times]:
    """The times that each row's date makes with its times of day, or with numbered intervals."""
    if isinstance(dates, Times):
        return [dates]
    if yearless := lacks_year(int(next(iter(dates.values()))[0])):
        dates = {j: undated.in_year(table, days, hints, log) for j, days in dates.items()}
    points = _points(table, found, dates) or _numbered(table, dates, used)
    return [replace(point, lacks="year") for point in points] if yearless else points


def _undated_rows(
    table: SheetTable, found: Stamped, used: set[int], hints: Hints, log: Log
) -> tuple[SheetTable, list[Times]]:
    clocks = (table.stamps(split_range(table.columns[j])[0]) for j in found if found[j][1])
    clock = next((stamps.seconds for stamps in clocks), None)
    table, wall, step = undated.counted_rows(table, clock, used, hints, log)
    if step > 3600:
        raise TooCoarse(f"{table.source}: rows are over an hour apart; give finer readings")
    unknown, seconds = np.full(len(wall), np.nan), np.full(len(wall), step)
    return table, [Times(wall, unknown, "", "start", seconds, lacks="dates")]


def _with_offsets(table: SheetTable, times: Times, used: set[int]) -> Times:
    """A column that changes from PDT to PST, or from +02:00 to +01:00, completes the times."""
    if times.midnight is not None or np.isfinite(times.offset).any() or has("utc|gmt", times.name):
        return times
    for j, name in enumerate(table.header):
        if re.fullmatch("time ?zone|tz|zone|zeitzone|((utc|gmt|tz) )?offset", words(name)):
            zones, which = distinct(table.columns[j])
            if len(zones) == 2:
                offsets = parse_stamps(pa.array([f"0:00 {zone}" for zone in zones], TEXT)).offset
                if np.ptp(offsets) == 3600:
                    used.add(j)
                    return replace(times, offset=offsets[which])
    return times


def _with_half_days(table: SheetTable) -> SheetTable:
    """A column of AM and PM belongs to the times on its left."""
    header, columns = list(table.header), list(table.columns)
    for j in range(min(len(columns), 8) - 1, 0, -1):
        if columns[j][0].as_py().upper() in ("AM", "PM") and ":" in table.cell(j - 1, 0):
            space = pa.scalar(" ", TEXT)
            columns[j - 1] = pc.binary_join_element_wise(columns[j - 1], columns.pop(j), space)
            del header[j]
    return replace(table, header=header, columns=columns)


def _stamp_columns(table: SheetTable) -> Stamped:
    found = {}
    for j, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        examples = sample(cells)
        plain = all(re.fullmatch(r"[-+]?\d*[.,]?\d*", cell) for cell in examples)
        if not examples or (plain and not has(_TIME, name) and (names_meters(name) or j > 1)):
            continue
        if table.parsed is not None and table.parsed[0] is cells:
            stamps = table.parsed[1]
        else:
            stamps = parse_stamps(split_range(pa.array(examples, TEXT))[0])
        if (stamps.dated | stamps.timed).mean() >= 0.6:
            found[j] = (bool(stamps.dated.any()), bool(stamps.seconds.any()))
    lasting = {j for j in found if has(_CLERICAL + "|duration|length|offset", table.header[j])}
    timed = {j for j in found if len(set(sample(table.columns[j]))) > 1 and j not in lasting}
    if any(found[j][1] for j in timed):  # beside real times, one time throughout is a length
        lasting |= {j for j in found if not found[j][0] and j not in timed}
    for j in lasting if timed else ():
        found[j] = (False, False)
    return found


def _dates(
    table: SheetTable, found: Stamped, used: set[int], hints: Hints, log: Log
) -> dict[int, Ints] | Times:
    """Each row's day by each column of dates, or its whole time if that is one number."""
    dates: dict[int, Ints] = {}
    yearless: list[int] = []
    for j in (j for j, (dated, _) in found.items() if dated):
        cells = table.columns[j]
        if not found[j][1]:  # a date may be written on the first row of its day alone
            cells = filled_down(cells)
        stamps = table.stamps(split_range(cells)[0])
        if (stamps.fields == NO_YEAR).any():
            yearless.append(j)
            continue
        days = stamps.days(hints.date_order, log, table.source)
        wrong = (days == NO_DAY) | ~stamps.dated
        if not (dates and wrong.any()):
            table.refuse(j, wrong, "is not a date")
            dates[j] = days
    if not dates and (numeric := _numeric_dates(table, used)):
        return numeric[1] if isinstance(numeric[1], Times) else {numeric[0]: numeric[1]}
    for j in [] if dates else yearless[:1]:
        # Asked first, since the ranges of a time-of-use table, such as 7-10, look like these too.
        undated.first_time(table, hints)
        stamps = table.stamps(split_range(filled_down(table.columns[j]))[0])
        dates[j] = stamps.days(hints.date_order, log, table.source)
        table.refuse(j, (dates[j] == NO_DAY) | ~stamps.dated, "is not a date")
    return dates


def _points(table: SheetTable, found: Stamped, dates: dict[int, Ints]) -> list[Times]:
    """Every full time that a row gives."""
    points = []
    for j in (j for j, (dated, timed) in found.items() if timed and (j in dates or not dated)):
        end = named_label(table.header[j])
        own = [k for k in dates if k == j or named_label(table.header[k]) == end] if end else []
        beside = max((k for k in own or dates if k <= j), default=min(own or dates))
        name = table.header[j] if beside == j else f"{table.header[beside]} {table.header[j]}"
        parts = split_range(table.columns[j])
        for part, side in zip(parts, ("start", "end"), strict=False):
            stamps = table.stamps(part)
            table.refuse(j, ~(stamps.timed | stamps.dated), "is not a time")
            label = side if len(parts) == 2 else named_label(table.header[j]) or named_label(name)
            if len(parts) == 1 and _counts_hours(dates[beside], stamps):
                hours = _counted(table, dates[beside] * DAY, stamps.seconds / 3600, "he", None)
                points.append(replace(hours, name=name))
                continue
            table.refuse(j, stamps.seconds > DAY, "is not a time")
            clock = _closing_midnights(dates[beside], stamps.seconds)
            if label is None and (clock == DAY).any() and clock.all():
                label = "end"
            points.append(Times(dates[beside] * DAY + clock, stamps.offset, name, label))
    return points


def _counts_hours(days: Ints, stamps: Stamps) -> bool:
    """Whether 01:00 to 24:00 number a day's hours, so that a day can end at 23:00 or 25:00."""
    clock = stamps.seconds
    if (clock % 3600).any() or not clock.all() or clock.max() < DAY:
        return False
    day, counts = np.unique(np.unique(days * 26 + clock // 3600) // 26, return_counts=True)
    last = np.zeros(len(day), np.int64)
    np.maximum.at(last, np.searchsorted(day, days), clock // 3600)
    odd = (last == 25) | ((last == 23) & (day < day[-1]))
    return bool(odd.any() and (counts == last)[odd].all() and np.isnan(stamps.offset).all())


def _closing_midnights(days: Ints, clock: Ints) -> Ints:
    """Read 00:00 as 24:00 where it always comes after the last time of its own date."""
    change = np.diff(days * DAY + clock)
    order = slice(None, None, -1 if np.sign(change).sum() < 0 else 1)
    day, time = days[order], clock[order]
    firsts = np.flatnonzero((time == 0) & (np.diff(day * DAY + time, prepend=-1) != 0))
    closing = (firsts > 0) & (day[firsts - 1] == day[firsts]) & (time[firsts - 1] >= DAY - 3600)
    return np.where(clock == 0, DAY, clock) if closing.all() else clock


def _numeric_dates(table: SheetTable, used: set[int]) -> tuple[int, Times | Ints] | None:
    """Days or times from year, month and day columns, Unix times or spreadsheet day numbers."""
    names = ("year|yr|yyyy|jahr", undated.MONTH, undated.DAY_OF_MONTH)
    taken = set(used)
    year, month, day = (table.numbers_under(name, taken) for name in names)
    # Times as numbers are large from the first row on; a count of steps, or a reading, is not.
    small = {
        j
        for j, name in enumerate(table.header)
        if not re.match(r"\d{5}|[\d.]+[eE]\+?\d", table.cell(j, 0)) or unit_of(name)
    }
    pattern = rf"(.* )?({_TIME})( .*)?|"
    column = None if year and month and day else table.numbers_under(pattern, taken | small)
    if month and day and not column:
        years = year[1] if year else np.full(len(day[1]), NO_YEAR)
        days = civil_days(*(part.astype(np.int64) for part in (years, month[1], day[1])))
        table.refuse(day[0], days == NO_DAY, "is not a day of that month")
        used |= taken
        return day[0], days
    if not column:
        return None
    (j, values), name = column, table.header[column[0]]
    typical = float(np.median(values))
    for k, other in enumerate(table.header):  # the other end of each interval is no meter
        if k != j and has(_TIME, other) and not unit_of(other) and typical > 30_000:
            near = np.abs(parse_numbers(table.columns[k]).values - values) < 1e-4 * typical
            used |= {k} if near.all() else set()
    for scale in (1, 1e3, 1e6, 1e9):
        if 6e8 < typical / scale < 4e9:
            used.add(j)
            wall = np.round(values / scale).astype(np.int64)
            return j, Times(wall, np.zeros(len(wall)), name, named_label(name))
    if not (name and 30_000 < typical < 70_000):
        return None
    used.add(j)
    wall = np.round((np.clip(values, 0, 1e6) - 25_569) * 1440).astype(np.int64) * 60
    whole = not (wall % DAY).any()
    return j, wall // DAY if whole else Times(
        wall, np.full(len(wall), np.nan), name, named_label(name)
    )


def _numbered(table: SheetTable, dates: dict[int, Ints], used: set[int]) -> list[Times]:
    """Make times from a day and the number of an hour, a minute or an interval within it."""
    dated = max(dates, key=lambda j: np.ptp(dates[j]))
    days = dates[dated]
    hour = table.numbers_under(HOUR_NAME, used)
    period = table.numbers_under(
        PERIOD_NAME + r"|(start|end) time|(interval|time) (start|end)\w*", used
    )
    if period and hour and len(np.unique(period[1])) == 1:
        period = None  # a length, not a position
    if not (first := hour or period):
        raise _no_times_of_day(table, dated, days, used)
    (j, count), name = first, table.header[first[0]]
    midnight, unknown = days * DAY, np.full(len(days), np.nan)
    minute = table.numbers_under("minutes?|min|mi", used)
    table.refuse(
        j, (count < 0) | (count > (25 if hour and count.max() < 100 else 2400)), "is no time"
    )
    if minute:
        clock = count * 3600 + minute[1] * 60
    elif count.max() > 300 or (hour and count.max() >= 100):
        table.refuse(j, count % 100 >= 60, "is not a time")
        clock = count // 100 * 3600 + count % 100 * 60
    elif (count % 1).any():
        dotted = np.isin(np.round(count % 1 * 100), (0, 15, 30, 45)).all()
        hours = count // 1 + count % 1 / 0.6 if dotted else count
        clock = count * DAY if count.max() <= 1 else hours * 3600
    else:
        return [_counted(table, midnight, count, name, period[1] if hour and period else None)]
    label = named_label(name) or ("end" if clock.max() == DAY and clock.min() > 0 else None)
    return [Times(midnight + np.round(clock / 60).astype(np.int64) * 60, unknown, name, label)]


def _no_times_of_day(table: SheetTable, dated: int, days: Ints, used: set[int]) -> TooCoarse:
    """Say what a table with dates alone lacks: finer readings, or the name of its times."""
    lack, days_held = f"{table.source} has dates but no times of day", len(np.unique(days))
    if len(days) < 20 * days_held:
        return TooCoarse(f"{lack}; download readings of an hour or less")
    options = "name the dates and the times with a --time-column each, and --time-format if need be"
    for j in (j for j in range(len(table.columns)) if j not in used):
        values = distinct(table.columns[j])[0]
        counts = sorted(int(value) for value in values if value.isdecimal() and len(value) < 4)
        if len(values) == len(counts) >= 23 and counts[-1] - len(counts) in (-1, 0):
            date, slot = (table.header[k] or str(k + 1) for k in (dated, j))
            return TooCoarse(
                f"{lack}; if {slot!r}, which counts to {counts[-1]}, numbers a day's intervals, "
                f"pass --time-column {date!r} --time-column {slot!r}"
            )
    return TooCoarse(f"{lack}; {options}, or download readings of an hour or less")


def _counted(
    table: SheetTable, midnight: Ints, count: Floats, name: str, part: Floats | None
) -> Times:
    hourly = re.fullmatch(HOUR_NAME, words(name)) is not None
    fits = [n for n in (24, 48, 96, 144, 288) if n - n // 24 - 1 <= count.max() <= n + n // 24]
    if not hourly and not fits:
        raise ValueError(
            f"{table.source}: {name!r} counts to {count.max():g}, which does not tell the length "
            "of an interval; give times of day instead"
        )
    step = 3600 if hourly else DAY // fits[0]
    from_one = count.min() >= 1 and (count.max() * step >= DAY or not hourly or has(END, name))
    clock = (count - from_one) * step
    unknown = np.full(len(count), np.nan)
    if hourly and not from_one and part is None:
        return Times(midnight + clock.astype(np.int64), unknown, name, named_label(name))
    if part is not None:
        step //= len(np.unique(part))
        clock += np.unique(part, return_inverse=True)[1] * step
    wall = midnight + clock.astype(np.int64)
    return Times(wall, unknown, name, "start", np.full(len(wall), step), midnight)


def _start_and_end(table: SheetTable, points: list[Times]) -> Times:
    """The most exact of a row's times, with the row's length if another time gives its end."""

    def in_utc(point: Times) -> bool:
        return bool(np.isfinite(point.offset).all()) or has("utc|gmt", point.name)

    varied = [point for point in points if np.ptp(point.wall) > 0] or points
    if any(has("local", point.name) for point in varied):  # so the others are on another clock
        varied = [p for p in varied if in_utc(p) or has("local", p.name) or p.label]
    ranked = sorted(varied, key=lambda point: (not in_utc(point), point.label == "end"))
    start = ranked[0]
    ends = [p for p in ranked[1:] if in_utc(p) == in_utc(start) and p.label != "start"]
    if not ends or start.label == "end":
        return start
    end = ends[0]
    seconds = end.wall - start.wall - np.nan_to_num(end.offset - start.offset).astype(np.int64)
    seconds = (seconds + DAY // 2) % DAY - DAY // 2  # an end at midnight may carry the start's date
    seconds += seconds % 60 == 59  # ends such as 00:59:59 and 00:59 belong to the interval
    seconds += 60 * (seconds % 300 == 240)
    if not 0 < np.median(seconds) <= 3600:
        return start
    seconds += 3600 * ((seconds <= 0).astype(int) - (seconds > 3600))  # across a clock change
    if (wrong := (seconds <= 0) | (seconds > 3600)).any():
        fault = "the interval does not end within an hour of its start"
        raise table.odd_row(wrong.argmax(), fault, "mend or remove the row")
    return replace(start, label="start", seconds=seconds)


def stray_time(seconds: Ints) -> int | None:
    """The position of a mistyped year: one that is absurd, or rare and far from the rest."""
    years = 1970 + seconds / (365.2425 * DAY)
    if (absurd := (years < FIRST_YEAR) | (years > LAST_YEAR)).any():
        return int(absurd.argmax())
    if np.ptp(seconds) < 180 * DAY:
        return None
    ordered = np.sort(seconds, kind="stable")
    cut = int(np.diff(ordered).argmax()) + 1
    gap, fewer = ordered[cut] - ordered[cut - 1], min(cut, len(ordered) - cut)
    if gap > 3650 * DAY or (gap > 180 * DAY and fewer <= max(1, len(ordered) // 100)):
        return int((seconds == ordered[cut - 1 if fewer == cut else cut]).argmax())
    return None


def _check_years(table: SheetTable, wall: Ints) -> None:
    if (row := stray_time(wall)) is not None:
        day = np.datetime64(int(wall[row]) // DAY, "D")
        fault = f"{day} is far from the other dates or outside {FIRST_YEAR} to {LAST_YEAR}"
        raise table.odd_row(row, fault, "mend the year or remove the row")

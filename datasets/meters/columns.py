"""Splitting a timed table into series: by column in a wide table, by key in a long one."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from gridmatch.datasets.meters.readings import TimedColumn
from gridmatch.datasets.series import (
    UNITS,
    Floats,
    Hints,
    Ints,
    Log,
    Mask,
    counted,
    is_zone,
    listed,
    odd_rows_allowed,
)
from gridmatch.datasets.tables import numbers as cells
from gridmatch.datasets.tables.finding import UNNAMED, SheetTable
from gridmatch.datasets.tables.headers import (
    coded_channels,
    has,
    meaning,
    names_meters,
    says_none_used,
    unit_of,
    without_unit,
    words,
)
from gridmatch.datasets.times import zones as clock
from gridmatch.datasets.times.time_columns import Times

MAX_SERIES = 10_000
_REMARK = (
    "quality|status|flag|flags|notes?|comments?|remarks?|estimated?|validation|dst|repeated|"
    "time ?zone|tz|weekday|method"
)
_UNIT = r"units?|uom|unit of measure(ment)?|(\w+ )units?|einheit|eenheid|unite"
_QUANTITY = (
    "type|category|channel|register|direction|flow|variable|parameter|metric|measurement|"
    "commodity|fuel"
)
_DIRECTIONS = dict.fromkeys(("D", "F", "I", "IN"), "import") | dict.fromkeys(("R", "OUT"), "export")


@dataclass(frozen=True)
class RowGroup:
    """The rows of a long table that belong to one meter, or all rows of a wide one."""

    rows: Ints
    name: str  # from the cells that differ between groups
    about: str  # cells that say what is measured
    unit: str  # the cell of a unit column


def with_names_filled(table: SheetTable) -> SheetTable:
    """A meter named on its first row alone, as in a merged cell, is named on all its rows."""
    columns = list(table.columns)
    for j, (name, column) in enumerate(zip(table.header, table.columns, strict=True)):
        if not names_meters(name) or (cells.is_numeric(column) and meaning(name).meter):
            continue
        if (filled := cells.filled(column))[0] and filled.mean() < 0.1:
            columns[j] = cells.filled_down(column)
    return replace(table, columns=columns)


def with_units_in_names(table: SheetTable) -> SheetTable:
    """Where several columns each give the unit of their neighbour, add it to that one's name."""
    units = [j for j, name in enumerate(table.header) if re.fullmatch(_UNIT, words(name))]
    units = [j for j in units if not cells.is_numeric(table.columns[j])]
    stated = [_stated(cells.distinct(table.columns[j])[0]) for j in units]
    if len(units) < 2 or any(len(set(map(str.lower, own))) != 1 for own in stated):
        return table
    for side in (-1, 1):
        beside = [j + side for j in units]
        if all(0 <= j < len(table.columns) and cells.is_numeric(table.columns[j]) for j in beside):
            header = list(table.header)
            for j, own in zip(beside, stated, strict=True):
                header[j] += f" ({own[0]})"
            kept = [j for j in range(len(header)) if j not in units]
            columns = [table.columns[j] for j in kept]
            return replace(table, header=[header[j] for j in kept], columns=columns)
    return table


def _stated(values: list[str]) -> list[str]:
    return [value for value in values if value.lower() not in cells.MISSING]


def sort_columns(table: SheetTable, times: Times, log: Log) -> tuple[list[int], list[int]]:
    """The numeric columns that may be readings, and the columns that describe rows."""
    numeric, text = [], []
    for j, (name, column) in enumerate(zip(table.header, table.columns, strict=True)):
        examples = cells.sample(column)
        claims = unit_of(name) and meaning(name).meter and any(map(cells.is_number, examples))
        if claims or cells.is_numeric(column):
            numeric.append(j)
        elif any(example.lower() not in cells.MISSING for example in examples):
            text.append(j)
        elif name and meaning(name).meter and not has(_REMARK + "|description", name):
            log.warn(f"{name!r} is empty, and was left out")
    named = [j for j in numeric if table.header[j]]
    spilled = [j for j in text if table.separator == "," and _is_pushed_out(table, j)]
    for j in [j for j in numeric + spilled if named and j not in named]:
        if j > named[-1]:
            row = cells.filled(table.columns[j]).argmax()
            mend = "name the column, or if the comma is part of a number, put the number in quotes"
            raise table.odd_row(row, "more numbers than the header has names", mend)
        numeric.remove(j)  # the unnamed row numbers that pandas and R write
    for j in list(numeric):
        if len(numeric) > 1 and _is_identifier(table, j, times):
            numeric.remove(j)
            text.append(j)
    return numeric, sorted(text)


def _is_pushed_out(table: SheetTable, j: int) -> bool:
    """Whether text stands past the header because the end of a number such as 1,234 took its
    place."""
    if j == 0 or any(table.header[j:]) or not has(_REMARK + "|units?|uom", table.header[j - 1]):
        return False
    left = table.columns[j - 1].filter(pa.array(cells.filled(table.columns[j])))
    return all(cell.isdigit() for cell in cells.sample(left) or [""])


def _is_identifier(table: SheetTable, j: int, times: Times) -> bool:
    name = table.header[j]
    examples = [cell.removeprefix("'") for cell in cells.sample(table.columns[j])]
    if unit_of(name) or not all(cell.isdigit() for cell in examples):
        return False
    values, code = cells.distinct(table.columns[j])
    if min(map(len, examples), default=0) >= 9 and 20 * len(values) <= len(code):
        return True  # a meter's or an account's number, in whatever language it is headed
    if names_meters(name):
        return len(values) <= max(1, len(code) // 2) or not meaning(name).meter
    if (
        not name
        and len(values) == len(code)
        and values[0] in "01"
        and values[1:2] in (["1"], ["2"])
    ):
        return values[-1] == str(int(values[0]) + len(code) - 1)
    moments = len(pd.unique(times.wall))
    if meaning(name).channel or not 1 < len(values) <= 2 * len(code) / moments or moments < 2:
        return False
    return len(pd.unique(times.wall * len(values) + code)) >= max(0.95 * len(code), 1.3 * moments)


def find_groups(table: SheetTable, times: Times, text: list[int], log: Log) -> Iterator[RowGroup]:
    """The rows of each meter, with what the text columns say about them."""
    text = [j for j in text if not _is_remark(table, j)]
    units = [j for j in text if _holds_units(table, j)]
    about = [j for j in text if j not in units and has(_QUANTITY, table.header[j] or "type")]
    group, keys = _split_rows(table, times, text, units + about, log)
    if group.max() >= MAX_SERIES:
        raise ValueError(f"{table.source} holds more than {MAX_SERIES:,} series; split it")
    for j in (j for j in keys if j in about or table.header[j] == "title"):
        codes = cells.distinct(table.columns[j])[0]
        told = any(_says_what(c) or c.upper() in _DIRECTIONS or UNNAMED in c for c in codes)
        if table.header[j] and not (told or coded_channels(codes)):
            log.warn(f"{table.header[j]!r} has {listed(codes)}; each was read as a separate meter")
    order = np.argsort(group, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        first = {j: _usual_cell(table.columns[j].take(rows), j in keys) for j in text}
        for j in (j for j in about if has("direction|flow", table.header[j])):
            first[j] = _DIRECTIONS.get(first[j].upper(), first[j])
        yield RowGroup(
            rows,
            name=" ".join(first[j] for j in sorted(keys) if j not in units and first[j]),
            about=" ".join(first[j] for j in about if j in keys or _says_what(first[j])),
            unit=first[units[0]] if units else "",
        )


def _usual_cell(column: pa.Array, is_key: bool) -> str:
    """Return a cell that stands for a group's rows. Of a key's spellings, that is the commonest."""
    examples = cells.sample(column)
    stated = _stated(examples) or examples or [""]
    return max(stated, key=stated.count) if is_key else stated[0]


def _split_rows(
    table: SheetTable, times: Times, text: list[int], describing: list[int], log: Log
) -> tuple[Ints, list[int]]:
    """Each row's group, and the keys: columns that tell simultaneous rows apart, or that name
    different quantities."""
    size = len(times.wall)
    group, keys = np.zeros(size, np.int64), list[int]()
    if not text:
        return group, keys
    moment = pd.factorize(times.wall - np.nan_to_num(times.offset).astype(np.int64))[0]
    apart = int(moment.max()) + 1
    names = table.header
    for j in sorted(text, key=lambda j: (not has("name", names[j]), not names_meters(names[j]))):
        values, code = _spelled_alike(table, j, text, moment)
        finer = pd.factorize(group * len(values) + code)[0]
        if finer.max() == group.max() or len(values) > MAX_SERIES:
            continue
        gain = len(pd.unique(finer * size + moment)) - apart if apart < size else 0
        enough = min(2, size / 100) if names_meters(names[j]) else size / 20
        senses = {(unit_of(value), meaning(value).channel) for value in _stated(values)}
        if gain >= enough or (j in describing and len(senses) > 1):
            group, apart = finer, apart + gain
            keys.append(j)
        elif names_meters(names[j]):
            log.warn(f"{names[j]!r} changes ({listed(values, 3)}) with no overlap; read as one")
    return group, keys


def _spelled_alike(
    table: SheetTable, j: int, text: list[int], moment: Ints
) -> tuple[list[str], Ints]:
    """Do as `distinct`, but take "North" and "north." as one name unless that makes rows clash."""
    values, code = cells.distinct(table.columns[j])
    if len(values) > MAX_SERIES:
        return values, code
    plain = [
        "".join(unicodedata.normalize("NFKC", v).casefold().split()).strip(".") for v in values
    ]
    first = {name: i for i, name in reversed(list(enumerate(plain)))}
    if len(first) == len(values):
        return values, code
    merged = np.array([first[name] for name in plain])[code]
    others = [cells.distinct(table.columns[k])[1] for k in text if k != j]
    before, after = (
        pd.MultiIndex.from_arrays([moment, *others, own]).nunique() for own in (code, merged)
    )
    return values, merged if after == before else code


def _is_remark(table: SheetTable, j: int) -> bool:
    examples = cells.sample(table.columns[j])
    money = any(re.match(r"-?[$\u20ac\u00a3]|[-\d., ]+%$", cell) for cell in examples)
    graded = all(re.fullmatch(r"(?i)(actual|estimated?)( read\w*)?", cell) for cell in examples)
    return money or graded or has(_REMARK, table.header[j])


def _holds_units(table: SheetTable, j: int) -> bool:
    examples = cells.sample(table.columns[j])
    if re.fullmatch(_UNIT, words(table.header[j])):  # which may also number flats or generators
        return any(unit_of(cell) or not meaning(cell).meter for cell in examples)
    return any(map(unit_of, examples)) and all(map(_is_unit, examples))


def _says_what(cell: str) -> bool:
    return bool(meaning(cell).channel or unit_of(cell) or has("gas|water|reactive", cell))


def _is_unit(cell: str) -> bool:
    return re.fullmatch(r"(?i)[km]?(wh?|var?h?)", cell) is not None


def series_name(group: RowGroup, header: str, alone: bool) -> str:
    """What to call one column of one group."""
    return group.name if group.name and alone else f"{group.name} {without_unit(header)}".strip()


def column(
    name: str,
    values: Floats,
    line: clock.RowTimes,
    times: Times,
    table: SheetTable,
    group: RowGroup,
) -> TimedColumn:
    """Put one group's numbers on their timeline, with the places of their rows for messages."""
    rows = table.rows[group.rows] if table.along == "row" else None
    return TimedColumn(name, values, line, times.seconds, table.places(group.rows), rows)


def decimal_mark(table: SheetTable, numeric: list[int], hints: Hints, log: Log) -> str:
    """The table's decimal mark, from its numbers, the option or its separator, in that order."""
    shown = cells.decimal_mark([table.columns[j] for j in numeric])
    if shown in (".", ","):
        mark = str(shown)
    elif hints.decimal and (table.separator or shown):
        mark = "." if hints.decimal == "point" else ","
    else:
        mark = _undecided_mark(table, numeric, shown == "?", log)
    if mark == ",":
        log.note("numbers have a decimal comma")
    return mark


def _undecided_mark(table: SheetTable, numeric: list[int], commas: bool, log: Log) -> str:
    """Every number with a mark has three digits after it, as in 1,234."""
    if not commas and table.separator in ("", ","):
        return "."
    examples = [cell for j in numeric for cell in cells.sample(table.columns[j], 200)]
    marked = [cell for cell in examples if re.search(r"\d[.,]\d", cell)]
    hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in examples)
    if not commas and not (marked and hundreds):
        return "."
    if commas and table.separator == ";" and not hundreds:
        log.warn("commas in numbers were taken as decimal commas (--decimal point overrides)")
        return ","
    if commas and table.separator != ";" and hundreds:
        log.note("commas in numbers separate thousands")
        return "."
    raise ValueError(
        f"{table.source}: in numbers such as {(marked or ['1,234'])[0]!r} the mark may be decimal "
        "or separate thousands; pass --decimal point or --decimal comma"
    )


def find_zones(
    table: SheetTable, times: Times, hints: Hints, log: Log
) -> tuple[list[tzinfo] | None, str | None]:
    """The zones to try (None if one is needed and unknown), and the zone the file states."""
    if np.isfinite(times.offset).all():
        log.note("times carry their own offset from UTC")
        clock.check_distance(float(times.offset[0]), hints.timezone, times, log)
        return [], clock.zone_of_offsets(times)
    stated = clock.stated_zones(times.name, table.titles)
    for name, column in zip(table.header, table.columns, strict=True):
        if not stated and re.fullmatch("time ?zone|tz", words(name)):
            stated = clock.stated_zones("/".join(cells.distinct(column)[0][:3]), [])
    if stated:
        zone = clock.zone_name(stated[0])
        unused = (
            "" if hints.timezone in (None, zone) else ", so --timezone was not used to read them"
        )
        log.note(f"the file says its times are in {stated[0]}{unused}")
        if fixed := stated[0].utcoffset(None):
            clock.check_distance(fixed.total_seconds(), hints.timezone, times, log)
        zones = clock.with_summer_time(stated, hints.timezone, times)
        zones = clock.without_changes(stated[0], times) if times.lacks else zones
        return zones, zone if zone and is_zone(zone) else None
    if hints.timezone is None:
        return None, None
    log.note(f"times are on the {hints.timezone} clock, from --timezone")
    given = ZoneInfo(hints.timezone)
    return clock.without_changes(given, times) if times.lacks else [given], None


def with_stated_zeros(
    table: SheetTable, text: list[int], numbers: dict[int, cells.Numbers], log: Log
) -> None:
    """Put 0 in place of a missing reading whose row says that no energy flowed."""
    for j in [*text, *(j for j, parsed in numbers.items() if parsed.bad.any())]:
        values, which = cells.distinct(table.columns[j])
        said = [i for i, value in enumerate(values) if says_none_used(value)]
        for k, parsed in numbers.items() if said else ():
            if (zero := np.isin(which, said) & np.isnan(parsed.values)).any():
                filled = np.where(zero, 0, parsed.values)
                numbers[k] = replace(parsed, values=filled, bad=parsed.bad & ~zero)
                log.note(f"a blank reading marked {values[said[0]]!r} is 0")
    if len(numbers) == 1:
        _report_marked_blanks(table, text, np.isnan(next(iter(numbers.values())).values), log)


def _report_marked_blanks(table: SheetTable, text: list[int], blank: Mask, log: Log) -> None:
    """A mark that only blank readings carry may mean zero in words that are not known here."""
    for j in text if blank.mean() > 0.02 else ():
        values, which = cells.distinct(table.columns[j])
        mark = int(np.bincount(which[blank]).argmax())
        if (
            _stated([values[mark]])
            and blank[which == mark].all()
            and not names_meters(table.header[j])
        ):
            log.warn(
                f"blank readings marked {values[mark][:60]!r} were taken as gaps; if that means "
                "that no energy flowed, write 0 in them"
            )


def values_of(
    table: SheetTable, j: int, numbers: cells.Numbers, rows: Ints, log: Log
) -> tuple[Floats, str | None]:
    """A column's numbers in these ascending rows, and their unit if the cells carry one."""
    if (bad := numbers.bad[rows]).any():
        row = rows[bad.argmax()]
        under = f" under {table.header[j]!r}" if table.header[j] else ""
        fault = f"{table.cell(j, row)!r}{under} is not a number like the others"
        if bad.sum() > odd_rows_allowed(len(rows)):
            raise ValueError(f"{table.where(row)}: {fault}; mend it or leave the cell empty")
        log.warn(
            f"row {table.rows[row]}: {fault}; {counted(bad.sum(), 'such cell')} taken as missing"
        )
    values = numbers.values if len(rows) == len(numbers.values) else numbers.values[rows]
    if numbers.units is None:
        return values, None
    suffixes, which = cells.distinct(numbers.units.take(rows))
    units = [unit_of(f"({suffix})") for suffix in suffixes]
    stated = [unit for unit in units if unit]
    if len({unit.endswith("h") for unit in stated}) > 1:
        raise ValueError(f"{table.source}: {table.header[j]!r} mixes power and energy; split it")
    if not stated:
        return values, None
    factors = np.array([UNITS[unit or stated[0]] / UNITS[stated[0]] for unit in units])
    return values * factors[which], stated[0]

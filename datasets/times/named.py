"""Rewriting a sheet whose times the user has named with --time-column or --time-format."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.series import Hints, Log, listed
from gridmatch.datasets.tables.finding import HEAD_COLUMNS, HEAD_ROWS
from gridmatch.datasets.tables.formats import TEXT, Sheet
from gridmatch.datasets.tables.headers import words
from gridmatch.datasets.tables.numbers import distinct, is_number, is_numeric, sample
from gridmatch.datasets.times.parsing import parse_stamps, split_range
from gridmatch.datasets.times.time_columns import HOUR_NAME, PERIOD_NAME

_PARTS = ("year", "month", "day", "hour", "minute")


def with_named_times(sheet: Sheet, hints: Hints, log: Log) -> Sheet:
    """Return the sheet with the named times in a form that the readers know, and no other times.

    A sheet that lacks those times stays as it is, so that one command can read several files.
    """
    if not hints.time_columns and not hints.time_format:
        return sheet
    named = _named_columns(sheet, hints.time_columns)
    if named is None:
        log.warn(f"--time-column was not used, as no columns are {listed([*hints.time_columns])}")
        return sheet
    if hints.time_format:
        return _in_format(sheet, named, hints.time_format, log)
    if len(named) > len(_PARTS):
        raise ValueError("more than five --time-column need a --time-format that joins them")
    top = _header_row(sheet, named, hints.time_columns)
    examples = sample(sheet.columns[named[0]][top + 1 :]) or [""]
    counted = re.fullmatch(r"\d{5,}([.,]\d+)?", examples[-1])  # Unix times and day numbers
    if len(named) < 3 and not (_holds(sheet.columns[named[0]])[0] or counted or hints.first_time):
        raise ValueError(
            f"{sheet.source}: --time-column {hints.time_columns[0]!r} has cells such as "
            f"{examples[-1]!r}; name the dates first, or give their --time-format"
        )
    columns = list(sheet.columns)
    for position, j in enumerate(named if top >= 0 else []):
        name = _known_name(columns[j][top].as_py(), columns[j][top + 1 :], position, len(named))
        columns[j] = _with_cell(columns[j], top, name)
    if is_numeric(columns[named[0]]):  # a title of bare numbers would look like a row of data
        for row, cells in enumerate(sheet.rows(range(max(top, 0)))):
            if is_number(cells[named[0]]):
                columns = [_with_cell(column, row, "") for column in columns]
    log.note(f"times are in {listed([*hints.time_columns])}, from --time-column")
    timed = len(named) > 1 or is_numeric(columns[named[0]]) or _holds(columns[named[0]])[1]
    return _without_other_times(replace(sheet, columns=columns), named, top, timed)


def _named_columns(sheet: Sheet, names: tuple[str, ...]) -> list[int] | None:
    """Find each name among the first rows. A number counts columns from 1."""
    found = []
    for name in names:
        if name.isdecimal():
            places = [(0, int(name) - 1)] if 1 <= int(name) <= len(sheet.columns) else []
        else:
            rows = (_row_of(cells, name) for cells in sheet.columns)
            places = [(row, j) for j, row in enumerate(rows) if row >= 0 and j not in found]
        if not places:
            return None
        found.append(max(places, key=lambda place: (place[0], -place[1]))[1])
    return found


def _row_of(cells: pa.Array, name: str) -> int:
    return int(pc.index(pc.utf8_lower(cells[:HEAD_ROWS]), name.strip().lower()).as_py())


def _header_row(sheet: Sheet, named: list[int], names: tuple[str, ...]) -> int:
    """Find the row that names the times, or return -1 if they have no header."""
    for j, name in zip(named, names, strict=False):
        if not name.isdecimal():
            return _row_of(sheet.columns[j], name)
    cells = sheet.columns[named[0]][:HEAD_ROWS].to_pylist()
    timed = [bool(re.match(r"\d", cell)) for cell in cells]
    return next((i for i in range(len(cells)) if all(timed[i : i + 3])), 0) - 1


def _known_name(name: str, cells: pa.Array, position: int, count: int) -> str:
    """Name a column of times so that it is taken for what its position makes it."""
    if count > 2 and is_numeric(cells):
        own = position == 3 and re.fullmatch(HOUR_NAME, words(name))
        return name if own else _PARTS[position]
    if position == 0:
        return f"time {name}"
    if not is_numeric(cells) or re.fullmatch(f"{HOUR_NAME}|{PERIOD_NAME}", words(name)):
        return name
    return "period"


def _in_format(sheet: Sheet, named: list[int], time_format: str, log: Log) -> Sheet:
    """Join the named columns, or else take the first that fits, and write their times as ISO."""
    for chosen in [named] if named else [[j] for j in range(len(sheet.columns))]:
        space = pa.scalar(" ", TEXT)
        joined = pc.binary_join_element_wise(*(sheet.columns[j] for j in chosen), space)
        joined = pc.utf8_trim_whitespace(joined)
        examples = sample(joined)
        if 2 * sum(bool(_as_iso(cell, time_format)) for cell in examples) > len(examples):
            break
    else:
        if named:
            raise ValueError(
                f"{sheet.source}: times such as {(examples or [''])[-1]!r} do not fit "
                f"--time-format {time_format!r}"
            )
        log.warn(f"--time-format was not used, as no column fits {time_format!r}")
        return sheet
    values, which = distinct(joined)
    written = [_as_iso(cell, time_format) for cell in values]
    first = next(i for i, cell in enumerate(written) if cell)
    columns = list(sheet.columns)
    for j in chosen[1:]:
        columns[j] = pa.repeat(pa.scalar("", TEXT), len(sheet))
    columns[chosen[0]] = pa.array(
        [new or old for new, old in zip(written, values, strict=True)], TEXT
    ).take(which)
    log.note(f"times are written as {time_format}, from --time-format")
    top = int((which == first).argmax()) - 1
    timed = _holds(columns[chosen[0]])[1]
    return _without_other_times(replace(sheet, columns=columns), chosen[:1], top, timed)


def _as_iso(cell: str, time_format: str) -> str:
    """Rewrite a time that fits the format. Any other cell gives nothing."""
    with suppress(ValueError):
        time = datetime.strptime(cell, time_format)
        return time.isoformat() if re.search("%[HI]", time_format) else f"{time:%Y-%m-%d}"
    return ""


def _holds(cells: pa.Array) -> tuple[bool, bool]:
    """Tell whether a column mostly holds dates, and whether times of day."""
    examples = sample(cells)
    if not examples or all(is_number(cell) and len(cell) < 8 for cell in examples[1:]):
        return False, False
    stamps = parse_stamps(split_range(pa.array(examples, TEXT))[0])
    return bool(stamps.dated.mean() > 0.5), bool(stamps.timed.mean() > 0.5 and stamps.seconds.any())


def _without_other_times(sheet: Sheet, named: list[int], top: int, timed: bool) -> Sheet:
    """Empty the columns that could be taken for the times, from the header down.

    Where the named columns hold dates alone, as ``timed`` tells, times of day are kept.
    """
    columns, start = list(sheet.columns), max(top, 0)
    for j in (j for j in range(len(columns)) if j not in named):
        has_dates, has_times = _holds(columns[j][top + 1 :])
        name = words(columns[j][start].as_py())
        counted = re.fullmatch(f"{HOUR_NAME}|{PERIOD_NAME}|{'|'.join(_PARTS)}", name)
        if has_dates or (timed and (has_times or counted)):
            blank = pa.repeat(pa.scalar("", TEXT), len(sheet) - start)
            columns[j] = pa.concat_arrays([columns[j][:start], blank])
    if max(named) >= HEAD_COLUMNS:  # tables are sought in the first columns alone
        columns = [columns[j] for j in named] + [c for j, c in enumerate(columns) if j not in named]
    return replace(sheet, columns=columns)


def _with_cell(cells: pa.Array, row: int, text: str) -> pa.Array:
    return pa.concat_arrays([cells[:row], pa.array([text], TEXT), cells[row + 1 :]])

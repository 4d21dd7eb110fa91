"""What the readers of meters and of prices share: named times, garbled names and odd rows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gridmatch.datasets.series import NAME_TIMES, Hints, Log, OddRow, TooCoarse, odd_rows_allowed
from gridmatch.datasets.tables.finding import NoTable, SheetTable, find_tables
from gridmatch.datasets.tables.formats import Sheet, read_parts, read_sheets
from gridmatch.datasets.tables.numbers import is_numeric, only
from gridmatch.datasets.tables.text import encoding_advice, is_garbled
from gridmatch.datasets.times.named import with_named_times

Series = TypeVar("Series")


def read_file_tables(
    path: Path, hints: Hints, log: Log, read: Callable[[SheetTable], list[Series]], what: str
) -> tuple[list[Series], list[ValueError]]:
    """Apply ``read`` to every table of a file. Also returns why any sheet has none of ``what``."""
    found: list[Series] = []
    failures: list[ValueError] = []
    for source, data in read_parts(path):
        for sheet in read_sheets(data, source, hints.encoding):
            try:
                found += read_tables(sheet, hints, log, read)
            except (NoTable, TooCoarse) as error:
                failures.append(error)
                log.note(f"left out {sheet.source}, which has no {what} by the hour or finer")
    return found, failures


def read_tables(
    sheet: Sheet, hints: Hints, log: Log, read: Callable[[SheetTable], list[Series]]
) -> list[Series]:
    """Apply ``read`` to each table of a sheet, and join the results."""

    def read_legible(table: SheetTable) -> list[Series]:
        # Columns are chosen by their names, so a choice among garbled ones would be a guess.
        garbled = [j for j, name in enumerate(table.header) if is_garbled(name)]
        if sheet.assumed_code_page and sum(is_numeric(table.columns[j]) for j in garbled) > 1:
            raise ValueError(f"{table.source}: the names of its columns are garbled")
        return read(table)

    try:
        return _around_odd_rows(with_named_times(sheet, hints, log), hints, log, read_legible)
    except ValueError as error:
        top = sheet.rows(range(min(len(sheet), 30))) if sheet.assumed_code_page else []
        if garbled := [cell for row in top for cell in row if is_garbled(cell)]:
            kind = ValueError if isinstance(error, OddRow) else type(error)
            raise kind(f"{error}; {encoding_advice(garbled[0])}") from None
        raise


def _around_odd_rows(
    sheet: Sheet, hints: Hints, log: Log, read: Callable[[SheetTable], list[Series]]
) -> list[Series]:
    """Leave out a few rows that cannot be read, with a warning.

    Where there are more, the file was misunderstood, and the first of them is the error.
    """
    # Without dates, a row that is left out would shift all those after it.
    allowed = 0 if hints.first_time else odd_rows_allowed(len(sheet))
    odd: list[OddRow] = []
    while True:
        try:
            tables = find_tables(sheet, log, number_blocks=not hints.duplicates)
            found = [series for table in tables for series in read(table)]
            break
        except OddRow as error:
            odd.append(error)
            if error.row is None or len(odd) > allowed:
                raise _with_advice(odd[0]) from None
            kept = np.arange(len(sheet)) != error.row - 1
            sheet = replace(sheet, columns=[only(c, kept).fill_null("") for c in sheet.columns])
    for row in odd:
        log.warn(f"row {row.row} was left out: {row.fault}")
    return found


def _with_advice(error: OddRow) -> OddRow:
    if not error.fault.endswith(("date", "time")):
        return error
    return OddRow(error.where, error.fault, f"{error.mend}, or {NAME_TIMES}", error.row)

"""Series of levels, such as a carbon intensity or a temperature, which do not add up over time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.datasets.intervals import spread
from gridmatch.datasets.meters import columns as split
from gridmatch.datasets.meters.readings import one_per_time, spans
from gridmatch.datasets.series import Floats, Hints, Ints, Log
from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.numbers import distinct, parse_numbers
from gridmatch.datasets.timed_tables import read_file_tables
from gridmatch.datasets.times.time_columns import find_times
from gridmatch.datasets.times.undated import Undated
from gridmatch.datasets.times.zones import ZONE_NEEDED, place

# Given a table's header and the numbers of its numeric columns, this returns those to read.
Chooser = Callable[[list[str], list[int]], list[int]]


@dataclass(frozen=True, eq=False)
class Levels:
    """One series as its file has it. Gaps are absent rows, and rows never overlap.

    Attributes:
        starts: Each value's start, ascending, in seconds since 1970.
        seconds: How long each value holds.
        labels: Where a unit may stand, nearest first: the column's name, the text in the series'
            rows, and the lines above the table.
    """

    path: Path
    name: str
    starts: Ints
    seconds: Ints
    values: Floats
    labels: tuple[list[str], ...] = ()

    def on(self, index: pd.DatetimeIndex, step_minutes: int, timezone: str) -> Floats:
        """Return the mean in each interval, all of which must be covered."""
        weighted = self.values * self.seconds / (60 * step_minutes)
        means, covered = spread(self.starts, self.seconds, weighted, index, step_minutes)
        if len(bare := index[covered < 1].tz_convert(timezone)):
            raise ValueError(
                f"{self.path} has no value for {len(bare):,} intervals, the first at "
                f"{bare[0]:%Y-%m-%d %H:%M %Z} and the last at {bare[-1]:%Y-%m-%d %H:%M %Z}; add "
                "values for them, or choose other days"
            )
        return means


def read_levels(path: Path, choose: Chooser, hints: Hints, log: Log) -> list[Levels]:
    """Read the chosen columns of every table in a file. A long table gives a series for each key.

    ``hints.first_time`` is used only if the file has no dates of its own.
    """
    attempts = [replace(hints, first_time=None)]
    if hints.first_time is not None:
        attempts.append(hints)
    for attempt in attempts:
        own = Log()
        read = partial(_from_table, path=path, choose=choose, hints=attempt, log=own)
        found, failures = read_file_tables(path, attempt, own, read, "values")
        if found or not any(isinstance(error, Undated) for error in failures):
            break
    if failures and not found:
        raise failures[0]
    log.notes += own.notes
    log.warnings += own.warnings
    return found


def joined(pieces: list[Levels]) -> Levels:
    """Return the sheets or archived files of one series as one. They must agree where they meet."""
    starts, values, seconds = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("starts", "values", "seconds")
    )
    moments, first, at = np.unique(starts, return_index=True, return_inverse=True)
    if not np.allclose(values, values[first][at]) or (np.diff(moments) < seconds[first][:-1]).any():
        raise ValueError(
            f"{pieces[0].path} has several series called {pieces[0].name!r} that overlap; "
            "rename one"
        )
    return replace(pieces[0], starts=moments, seconds=seconds[first], values=values[first])


def _from_table(
    table: SheetTable, path: Path, choose: Chooser, hints: Hints, log: Log
) -> list[Levels]:
    table, times = find_times(table, hints, log)
    numeric, text = split.sort_columns(table, times, log)
    if not (wanted := choose(table.header, numeric)):
        return []
    zones = split.find_zones(table, times, hints, log)[0]
    if zones is None:
        raise ValueError(f"{path} does not state its time zone; pass {ZONE_NEEDED}")
    mark = split.decimal_mark(table, wanted, hints, log)
    numbers = {j: parse_numbers(table.columns[j], mark) for j in wanted}
    found = []
    for group in split.find_groups(table, times, text, log):
        own_times = times.take(group.rows)
        cells = [cell for j in text for cell in distinct(table.columns[j].take(group.rows))[0][:50]]
        for j in wanted:
            values = split.values_of(table, j, numbers[j], group.rows, log)[0]
            if np.isnan(values).all():
                continue
            name = f"{group.name} {table.header[j]}".strip() or path.stem
            line = place(own_times, zones, hints, values, log)
            column = split.column(name, values, line, own_times, table, group)
            rows, kept, _ = one_per_time(column, values, hints, log, adds_up=False)
            labels = [table.header[j]], cells, table.titles
            found.append(Levels(path, name, *spans(column, rows), kept, labels))
    return found

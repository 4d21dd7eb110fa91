"""The measured demand-response days of the thesis's own campus programme."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridmatch.datasets.published.catalog import SETS
from gridmatch.datasets.published.download import fetch

Floats = NDArray[np.float64]

# In the order of the numbers 1 to 7 in the files' names.
STRATEGIES = ("GTR", "VFD", "DUTY", "GTR+VFD", "GTR+DUTY", "VFD+DUTY", "GTR+VFD+DUTY")
STEP_MINUTES = 15
# The readings of a day that every event covers: four hours of the afternoon.
EVENT = slice(53, 69)
# A day is 96 readings, 96 temperatures, and a flag for each day of the week from Monday.
_KWH, _FAHRENHEIT, _FLAGS, _WIDTH = slice(96), slice(96, 192), slice(192, 199), 199


@dataclass(frozen=True, eq=False)
class UscDays:
    """One row a day. ``kwh`` and the outdoor ``celsius`` have 96 columns; Monday is weekday 0."""

    building: NDArray[np.str_]
    kwh: Floats
    celsius: Floats
    weekday: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class EventDays(UscDays):
    """Days on which the building followed ``strategy`` during ``EVENT``."""

    strategy: NDArray[np.str_]
    date: tuple[date, ...]


def load_usc_events(
    progress: Callable[[str, int, int], None] | None = None,
) -> tuple[EventDays, UscDays]:
    """The whole event days, and the same buildings' ordinary days of 2012, which have no dates.

    Event files that lack readings are left out, and so are ordinary rows whose cells have slipped.
    """
    data = SETS["usc-events"]
    paths = dict(zip((file.name for file in data.files), fetch(data, "*", progress), strict=True))
    events = {name: path for name, path in paths.items() if name.startswith("DRdataset/")}
    ordinary = [path for name, path in paths.items() if name not in events]
    return _event_days(list(events.values())), _ordinary_days(ordinary)


def _event_days(paths: list[Path]) -> EventDays:
    cells = {path.stem: path.read_text("ascii").split()[1:] for path in paths}
    names = [name for name, day in cells.items() if len(day) == _WIDTH]
    rows = np.array([cells[name] for name in names], dtype=np.float64)
    # A name is as ALM-2013-01-23-s1.
    dates = tuple(date.fromisoformat(name[4:14]) for name in names)
    return EventDays(
        building=np.array([name[:3] for name in names]),
        kwh=rows[:, _KWH],
        celsius=_celsius(rows),
        weekday=np.array([day.weekday() for day in dates]),
        strategy=np.array([STRATEGIES[int(name[-1]) - 1] for name in names]),
        date=dates,
    )


def _ordinary_days(paths: list[Path]) -> UscDays:
    lines = [(path.name[:3], line) for path in paths for line in path.read_text().split()[1:]]
    rows = np.loadtxt([line for _, line in lines], delimiter=",")
    flags = rows[:, _FLAGS]
    aligned = np.isin(flags, (0, 1)).all(axis=1) & (flags.sum(axis=1) == 1)
    rows, building = rows[aligned], np.array([name for name, _ in lines])[aligned]
    return UscDays(building, rows[:, _KWH], _celsius(rows), rows[:, _FLAGS].argmax(axis=1))


def _celsius(rows: Floats) -> Floats:
    return (rows[:, _FAHRENHEIT] - 32) / 1.8

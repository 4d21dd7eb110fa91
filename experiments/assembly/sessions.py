"""The sessions of a bank of chargers: from its files, or synthetic."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from gridmatch._names import counted
from gridmatch.datasets.published.catalog import named_by
from gridmatch.datasets.published.download import fetch
from gridmatch.datasets.sessions import joined, read_sessions
from gridmatch.datasets.synthetic.sessions import synthetic_sessions
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.scenario.files import matching
from gridmatch.experiments.scenario.frames import is_held
from gridmatch.sim.devices.chargers.bank import MOST_STATIONS, ChargersSettings

_SYNTHETIC_STATIONS = 20


def with_sessions(
    settings: ChargersSettings, source: Source, history_days: int
) -> tuple[ChargersSettings, pd.DataFrame]:
    """The settings with the number of stations, and the sessions from the history's start on."""
    period = source.period
    if settings.sessions is None:
        stations = settings.stations or _SYNTHETIC_STATIONS
        first, days = period.start - timedelta(days=history_days), history_days + period.days
        table = synthetic_sessions(first, days, stations, period.timezone, settings.seed)
        _once(source.notes, "The charging sessions are synthetic.")
        return settings.model_copy(update={"stations": stations}), table
    table = _read(settings.sessions, source)
    used = table["station"].nunique()
    if used > (settings.stations or MOST_STATIONS):
        raise ValueError(
            f"the sessions use {used:,} stations, but there can be only "
            f"{settings.stations or MOST_STATIONS:,}"
        )
    _check_cover(table, source)
    if settings.known == "stated" and table["stated_departure"].isna().all():
        _once(
            source.warnings,
            "No driver stated a departure, so rules and policies take every car for a typical one. "
            'To let them see the true departures and needs, set known = "true".',
        )
    recent = (table["arrival"] >= period.midnight(-history_days)) | (
        table["departure"] > period.midnight(0)
    )
    return settings.model_copy(update={"stations": settings.stations or used}), table[recent]


def days_with_sessions(settings: ChargersSettings, source: Source) -> int:
    """The source's days up to that of the last arrival, or all if that leaves none."""
    period = source.period
    if settings.sessions is None or (table := _read(settings.sessions, source)).empty:
        return period.days
    days: int = (table["arrival"].max().tz_convert(period.timezone).date() - period.start).days + 1
    return days if 0 < days < period.days else period.days


def _read(pattern: str, source: Source) -> pd.DataFrame:
    zone, tables = source.period.timezone, []
    if published := named_by(pattern):
        paths: list[Path] = fetch(*published)
        _once(source.notes, published[0].credit)
    else:
        paths = matching((pattern,), "sessions")
    for path in paths:
        file = source.read(path, read_sessions, path, zone, "sessions" if is_held(pattern) else "")
        tables.append(file.table)
        for warning in file.warnings:
            _once(source.warnings, warning)
    return joined(tables, zone)


def _check_cover(table: pd.DataFrame, source: Source) -> None:
    """A run beside the sessions would look like an empty garage."""
    period = source.period
    if table.empty:
        raise ValueError("no session lasts any time")
    first, last = table["arrival"].min(), table["departure"].max()
    dates = " to ".join(f"{time.tz_convert(period.timezone):%Y-%m-%d}" for time in (first, last))
    days = counted(period.days, "day")
    span = f"sessions are from {dates}, and the run is of {days} from {period.start}"
    if last <= period.midnight(0) or first >= period.midnight(period.days):
        raise ValueError(f"the {span}; set time.start among the sessions")
    if last < period.midnight(period.days - 2) or first > period.midnight(2):
        _once(source.warnings, f"The charging {span}, so some days have no cars.")


def _once(lines: list[str], line: str) -> None:
    if line not in lines:
        lines.append(line)

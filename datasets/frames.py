"""pandas data as meters. The caller has said what it is, so nothing is guessed from its names."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.datasets.meters.quality import findings
from gridmatch.datasets.meters.readings import TimedColumn, to_energy
from gridmatch.datasets.series import (
    UNITS,
    Hints,
    Meter,
    MeterFile,
    epoch_seconds,
    is_zone,
    utc_index,
)
from gridmatch.datasets.tables.headers import is_per_kw, unit_of, without_unit
from gridmatch.datasets.times import zones
from gridmatch.datasets.times.labels import named_label
from gridmatch.datasets.times.time_columns import Times

_ANY_NAME = "<the column>"


def read_frame(path: Path, **hints: Any) -> MeterFile:
    """Every column of a DataFrame that was saved as Parquet, as one meter each.

    A frame with its times as text, or with columns of text, has a layout that must be worked out.
    That is left to the reader of files, which is told to take every column of numbers.
    """
    frame = pd.read_parquet(path)
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        stamps = frame.select_dtypes(["datetime", "datetimetz"]).columns
        frame = frame.set_index(stamps[0]) if len(stamps) == 1 else frame
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    numbers = {name: values for name in frame if (values := _numbers(frame[name])) is not None}
    timed = isinstance(frame.index, pd.DatetimeIndex) and not frame.index.hasnans
    if timed and len(numbers) == frame.shape[1]:
        file = _read_columns(path, frame.index, numbers, Hints(**hints))
    else:
        file = read_meters(path, columns=list(numbers), **hints)
    file.timezone = _zone_name(getattr(frame.index, "tz", None)) or file.timezone
    return file


def every_series(file: MeterFile, role: Literal["load", "pv"], pv_kw: float | None) -> list[Meter]:
    """All of a file's series, prepared for the role that the caller gave them."""
    alone = (replace(file, series=[meter]) for meter in file.series)
    return [for_role(one, role, [one.series[0].name], pv_kw)[0] for one in alone]


def _numbers(column: pd.Series) -> Any:
    """The column as floats, or None if it holds anything else."""
    if column.dtype.kind in "mM":
        return None
    try:
        return pd.to_numeric(column).to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        return None


def _read_columns(
    path: Path, index: pd.DatetimeIndex, numbers: dict[str, Any], hints: Hints
) -> MeterFile:
    file = MeterFile(path)
    wall = epoch_seconds(index.tz_localize(None))
    offset = np.full(len(wall), np.nan) if index.tz is None else 1.0 * (wall - epoch_seconds(index))
    label = hints.label or named_label(str(index.name or "")) or "start"
    times = Times(wall, offset, "the index", label)
    clocks: list[tzinfo] = []
    if index.tz is not None:
        file.timezone = _zone_name(index.tz) or zones.zone_of_offsets(times)
    elif hints.timezone:
        clocks = [ZoneInfo(hints.timezone)]
    else:
        raise ValueError(f"{path} does not state its time zone; pass {zones.ZONE_NEEDED}")
    file.site_timezone = hints.timezone or file.timezone or "UTC"
    line = zones.place(times, clocks, hints, pd.DataFrame(numbers).sum(axis=1).to_numpy(), file)
    for (header, values), name in zip(numbers.items(), _names(path, [*numbers]), strict=True):
        unit = _unit(header, hints, file)
        # The reader judges a running total by its numbers alone if the name says nothing.
        column = TimedColumn(_ANY_NAME, values, line, None, lambda row: f"{path}, row {row + 1}")
        own = MeterFile(path)
        try:
            readings = to_energy(column, unit, hints, own)
        except ValueError as error:
            raise ValueError(str(error).replace(_ANY_NAME, name)) from None
        for text in own.notes:
            file.note(text.replace(_ANY_NAME, name))
        for text in own.warnings:
            file.warn(text.replace(_ANY_NAME, name))
        if readings is None:
            file.warn(f"{header!r} has no readings, and was left out")
            continue
        kwh = pd.Series(readings.kwh, utc_index(readings.starts), name=name)
        file.series.append(
            Meter(name, kwh, readings.seconds, column=header, per_kw=is_per_kw(header))
        )
        file.warnings += findings(file.series[-1], file.site_timezone)
    if not file.series:
        raise ValueError(f"{path} has no readings")
    return file


def _names(path: Path, headers: list[str]) -> list[str]:
    """The meters' names: the headers without their units, if that still tells them apart."""
    if len(headers) == 1:
        return [path.stem]
    short = [without_unit(header) for header in headers]
    return short if len(set(short)) == len(short) else headers


def _unit(header: str, hints: Hints, file: MeterFile) -> str:
    """A unit that ends the header or stands in brackets, or else the one that was given."""
    marked = without_unit(header) != " ".join(header.split()) or header in UNITS
    stated = unit_of(header) if marked or not hints.unit else None
    if not (unit := stated or hints.unit):
        raise ValueError(
            f"{file.path} does not state its unit; pass --unit (one of {', '.join(UNITS)})"
        )
    if hints.unit not in (None, unit):
        file.warn(f"{header!r} is read in {unit}, as its name says, and not in {hints.unit}")
    file.note(f"values are in {unit}")
    return unit


def _zone_name(zone: tzinfo | None) -> str | None:
    """The IANA name of a zone from ``zoneinfo`` or ``pytz``, each of which prints as its name."""
    return str(zone) if zone is not None and is_zone(str(zone)) else None

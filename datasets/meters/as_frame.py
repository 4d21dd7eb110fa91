"""A meter file as a DataFrame, for work in pandas."""

import logging
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch._names import unknown
from gridmatch.datasets import meters
from gridmatch.datasets.intervals import to_intervals
from gridmatch.datasets.meters.roles import sized
from gridmatch.datasets.published.download import local_file

_MOST_VALUES = 120_000_000


def read_meters(
    path: str | Path,
    *,
    role: str | None = None,
    columns: list[str] | None = None,
    pv_kw: float | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a meter file of any layout that ``gridmatch run`` takes.

    Warnings about the data are logged. ``attrs["warnings"]`` keeps them, and ``attrs["notes"]``
    says how the file was understood.

    Args:
        path: A CSV, Excel, Parquet, Green Button or zip file.
        role: ``"load"`` or ``"pv"`` keeps only the series that a run would take as that. By
            default every series is kept, which may include totals beside their parts.
        columns: The series to keep, by name.
        pv_kw: The size of the array, for PV that the file gives per kW installed.
        hints: What the file does not say about itself, named as on the command line: ``unit``,
            ``timezone``, ``date_order``, ``label``, ``decimal``, ``readings``, ``duplicates``,
            ``first_time``, ``step_minutes``, ``time_columns``, ``time_format`` and ``encoding``.

    Returns:
        kWh in each interval, with a column for each series and NaN in gaps. The index is each
        interval's start in local time. An interval is as long as the file's readings; where series
        differ, longer readings are spread evenly over the shortest.
    """
    known = [field.name for field in fields(meters.Hints)]
    if others := [name for name in hints if name not in known]:
        raise unknown("argument", others[0], ["role", "columns", "pv_kw", *known])
    columns = [columns] if isinstance(columns, str) else columns
    file = meters.read_meters(local_file(path), columns=columns, **hints)
    file.series = [sized(meter, file, pv_kw) if pv_kw else meter for meter in file.series]
    series = meters.for_role(file, role or "load", columns) if role or columns else file.series
    if unsized := [meter.column for meter in series if meter.per_kw]:
        file.warn(f"{unsized[0]!r} is the output of 1 kW of PV; pv_kw gives the array's size")
    minutes = min(meter.step_minutes for meter in series)
    step = pd.Timedelta(minutes=minutes)
    first, end = min(meter.start for meter in series), max(meter.end for meter in series)
    if (end - first) / step * len(series) > _MOST_VALUES:
        raise ValueError(f"{path} would give over {_MOST_VALUES:,} values; choose fewer columns")
    index = pd.date_range(first, end, freq=step, inclusive="left", name="time")
    frame = pd.concat(
        [
            pd.Series(to_intervals(meter, index, minutes), index, name=meter.name)
            for meter in series
        ],
        axis=1,
    ).tz_convert(hints.get("timezone") or file.timezone or "UTC")
    frame.attrs = {"notes": file.notes, "warnings": file.warnings}
    for warning in file.warnings:
        logging.getLogger("gridmatch").warning("%s: %s", Path(path).name, warning)
    return frame

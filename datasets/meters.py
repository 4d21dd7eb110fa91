"""Meter and inverter files."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.datasets.series import UNITS, Hints, Meter, MeterFile

__all__ = ["Hints", "Meter", "MeterFile", "for_role", "read_meters"]


def read_meters(path: str | Path, **hints: str | None) -> MeterFile:
    """Read a table of local times and one column of readings."""
    given = Hints(**hints)
    if given.unit is None or given.timezone is None:
        raise ValueError(f"{path} states no unit or time zone; pass --unit and --timezone")
    table = pd.read_csv(path, thousands=",")
    wall = pd.to_datetime(table.iloc[:, 0], format="%m/%d/%Y %H:%M")
    if wall.iloc[0] > wall.iloc[-1]:
        table, wall = table[::-1], wall[::-1]
    index = pd.DatetimeIndex(wall).tz_localize(given.timezone, ambiguous=~wall.duplicated().values)
    kwh = pd.Series(table.iloc[:, 1].to_numpy(float), index.tz_convert("UTC")).sort_index()
    step = int(kwh.index.to_series().diff().median().total_seconds())
    kwh *= UNITS[given.unit] * (1 if given.unit.endswith("h") else step / 3600)
    return MeterFile(Path(path), [Meter(Path(path).stem, kwh, np.full(len(kwh), step))])


def for_role(file: MeterFile, role: str, columns: list[str] | None = None) -> list[Meter]:
    """The series that play this role."""
    return file.series

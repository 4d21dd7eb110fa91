"""Air temperature from a table with one column of numbers, as ``from_frames`` keeps it."""

from pathlib import Path

from gridmatch.datasets.levels import Levels, read_levels
from gridmatch.datasets.series import Hints, Log

# A little beyond the lowest and the highest that have been measured.
_COLDEST, _HOTTEST = -90.0, 60.0


def read_temperature(path: Path, timezone: str | None) -> Levels:
    """Read the file's one series, in degrees Celsius."""
    every = read_levels(path, lambda _, numeric: numeric, Hints(timezone=timezone), Log())
    if len(every) != 1:
        raise ValueError(f"{path} must be one series of numbers, but has {len(every)}")
    values = every[0].values
    if (absurd := (values < _COLDEST) | (values > _HOTTEST)).any():
        raise ValueError(
            f"{path} has the value {values[absurd][0]:g}; give air temperature in degrees Celsius"
        )
    return every[0]

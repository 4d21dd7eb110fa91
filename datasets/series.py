"""What a meter file holds once it is read, and what a user can say about it."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridmatch._names import counted as counted

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Channel = Literal["load", "pv", "import", "export"]

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}  # to kW or kWh
COLUMN_OPTIONS = "--load-column or --pv-column"
NAME_TIMES = 'name the times with --time-column, and --time-format such as "%d.%m.%Y %H:%M"'
_CHOICES = {
    "unit": tuple(UNITS),
    "date_order": ("dmy", "mdy", "ymd"),
    "label": ("start", "end"),
    "decimal": ("point", "comma"),
    "readings": ("interval", "cumulative"),
    "duplicates": ("first", "last", "sum"),
}
_SPELLINGS = {"day-first": "dmy", "month-first": "mdy", ".": "point", ",": "comma"}


class TooCoarse(ValueError):
    """A table has daily or monthly figures, as a workbook's summary sheet does."""


class Undecided(ValueError):
    """Nothing in a file tells which of its series to use, so the user has to."""


class OddRow(ValueError):
    """One row cannot be read. ``row`` is its number in the sheet, if it can be left out."""

    def __init__(self, where: str, fault: str, mend: str, row: int | None) -> None:
        super().__init__(where, fault, mend, row)
        self.where, self.fault, self.mend, self.row = where, fault, mend, row

    def __str__(self) -> str:
        return f"{self.where}: {self.fault}; {self.mend}"


def odd_rows_allowed(rows: int) -> int:
    """How many of so many rows may be left out as unreadable: one in a thousand, up to ten."""
    return min(rows // 1000, 10)


@dataclass(frozen=True)
class Hints:
    """What a file may not say about itself. Each field is the command-line option of its name."""

    unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    label: str | None = None
    decimal: str | None = None
    readings: str | None = None
    duplicates: str | None = None
    first_time: str | None = None
    step_minutes: int | None = None
    time_columns: tuple[str, ...] = ()
    time_format: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        named = self.time_columns or ()
        names = [named] if isinstance(named, str | int) else named
        object.__setattr__(self, "time_columns", tuple(map(str, names)))
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is None:
                continue
            wanted = _SPELLINGS.get(given.lower(), given.strip().lower())
            match = [choice for choice in choices if choice.lower() == wanted]
            if not match:
                option = "--" + name.replace("_", "-")
                raise ValueError(f"{option} is {given!r}; choose from {', '.join(choices)}")
            object.__setattr__(self, name, match[0])
        if self.timezone is not None and not is_zone(self.timezone):
            raise ValueError(
                f"--timezone {self.timezone!r} is unknown; give a name such as "
                "America/Los_Angeles, Europe/Brussels or UTC"
            )
        if self.step_minutes not in (None, *range(1, 61)):
            raise ValueError(f"--step-minutes is {self.step_minutes!r}; give 1 to 60")
        if self.first_time is not None:
            local_time(self.first_time)
        if self.time_format is not None:
            _check_time_format(self.time_format)
        if self.encoding is not None:
            _check_encoding(self.encoding)


def _check_time_format(time_format: str) -> None:
    with suppress(ValueError, re.error):
        example = datetime(2019, 1, 2, tzinfo=UTC)
        if datetime.strptime(example.strftime(time_format), time_format).date() == example.date():
            return
    raise ValueError(
        f"--time-format is {time_format!r}; give a whole date in the codes of strptime, such as "
        '"%d.%m.%Y %H:%M"'
    )


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise ValueError(
            f"--encoding {encoding!r} is unknown; give a name such as cp1250, cp932 or gb18030"
        ) from None


def local_time(first_time: str) -> datetime:
    """The clock reading that ``--first-time`` gives."""
    with suppress(ValueError):
        time = datetime.fromisoformat(str(first_time).strip())
        if time.tzinfo is None and 1970 <= time.year < 2100:
            return time
    raise ValueError(
        f"--first-time is {first_time!r}; give a local time from 1970 to 2099, such as "
        '"2019-01-01 00:00"'
    )


def is_zone(name: str) -> bool:
    """Whether this is a name in the IANA time zone database."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


@dataclass(frozen=True, eq=False)
class Meter:
    """One series as read. Gaps are absent rows, and readings never overlap."""

    name: str
    kwh: pd.Series  # energy of each reading, by the UTC start of its interval, ascending
    seconds: Ints  # length of each reading
    channel: Channel | None = None
    column: str = ""  # what the file calls it
    per_kw: bool = False  # it is the output of each kW of an array whose size is not given

    @property
    def starts(self) -> Ints:
        """Each reading's start in seconds since 1970."""
        return epoch_seconds(self.kwh.index)

    @property
    def step_minutes(self) -> float:
        """The usual length of a reading."""
        return float(np.quantile(self.seconds, 0.5, method="lower")) / 60

    @property
    def start(self) -> pd.Timestamp:
        return self.kwh.index[0]

    @property
    def end(self) -> pd.Timestamp:
        """The end of the last reading."""
        return self.kwh.index[-1] + pd.Timedelta(seconds=int(self.seconds[-1]))

    @property
    def total_kwh(self) -> float:
        return float(self.kwh.sum())


@dataclass
class Log:
    """How a file was understood (notes) and what may be wrong with it (warnings)."""

    notes: list[str] = field(default_factory=list, kw_only=True)
    warnings: list[str] = field(default_factory=list, kw_only=True)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


@dataclass
class MeterFile(Log):
    """The series in one file.

    Attributes:
        timezone: The zone that the file itself states, if any.
        site_timezone: The zone that was given, or else the file's.
        left_out: Why each other column of numbers is not among the series, by its name.
        doubted: Those of them that may be meters all the same.
        titles: The lines above its tables.
    """

    path: Path
    series: list[Meter] = field(default_factory=list)
    timezone: str | None = None
    site_timezone: str = "UTC"
    left_out: dict[str, str] = field(default_factory=dict)
    doubted: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)

    def leave_out(self, names: list[str], why: str, doubted: bool = False) -> None:
        """Record the reason, as a warning if the columns may be meters."""
        self.left_out |= dict.fromkeys(names, why)
        if doubted:
            self.doubted = list(dict.fromkeys(self.doubted + names))
            self.warn(f"left out {listed(names)}: {why} ({COLUMN_OPTIONS} overrides)")
        else:
            self.note(f"left out {listed(names)}: {why}")


def epoch_seconds(index: pd.DatetimeIndex) -> Ints:
    """Seconds since 1970, whatever the resolution of the index."""
    naive = index if index.tz is None else index.tz_convert(None)
    return np.asarray(naive.to_numpy().astype("datetime64[s]").astype(np.int64))


def utc_index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((seconds * 10**9).view("datetime64[ns]"), tz="UTC")


def listed(names: list[str], most: int = 6) -> str:
    """Names for a message, cut short where there are many."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"

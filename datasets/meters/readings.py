"""One column of timed numbers as energy: missing-value codes, repeated rows and registers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridmatch.datasets.meters import registers
from gridmatch.datasets.series import UNITS, Floats, Hints, Ints, Log, OddRow, TooCoarse
from gridmatch.datasets.times.parsing import DAY
from gridmatch.datasets.times.zones import HOUR, RowTimes, lengths

MAX_KWH = 1e12
_CODES = (
    -999,
    -999.9,
    -999.99,
    9999,
    99999,
    999999,
    9999999,
    99999999,
    65535,
    2**31 - 1,
    2**32 - 1,
)
_CUT = 300  # seconds, of which every length of a run's interval is a multiple


@dataclass(frozen=True)
class Readings:
    """Ascending readings that do not overlap."""

    starts: Ints
    seconds: Ints
    kwh: Floats
    kind: str  # "energy", "register" or "power"


@dataclass(frozen=True)
class TimedColumn:
    """Numbers on a timeline. ``where`` names the file and row of a position."""

    name: str
    values: Floats
    line: RowTimes
    seconds: Ints | None
    where: Callable[[int], str]
    rows: Ints | None = None  # each position's row in the sheet, where a row can be left out

    def odd_row(self, position: int, fault: str, mend: str) -> OddRow:
        """Make the error for one row that cannot be read."""
        row = None if self.rows is None else int(self.rows[position])
        return OddRow(self.where(position), fault, mend, row)


def to_energy(column: TimedColumn, unit: str, hints: Hints, log: Log) -> Readings | None:
    """The column's readings in kWh, or None if it has none."""
    values = _without_codes(column.values, column.name, log)
    if np.isnan(values).all():
        return None
    if (absurd := np.abs(values) * UNITS[unit] > MAX_KWH).any():
        row = int(absurd.argmax())
        raise column.odd_row(row, f"{values[row]:g} {unit} is absurd", "mend the row")
    rows, amounts, extra = one_per_time(column, values, hints, log)
    instants = column.line.instants[rows]
    starts, seconds = spans(column, rows)
    energy = unit.endswith("h")
    where = column.where(0)
    if registers.is_register(column.name, where, instants, amounts, energy, hints, log):
        read_at = instants if column.seconds is None else starts + seconds
        found = registers.differences(column.name, read_at, amounts * UNITS[unit], log)
        return Readings(*found, "register") if len(found[0]) else None
    scaled = (amounts + extra) * UNITS[unit]
    if energy:
        return Readings(starts, seconds, scaled, "energy")
    if column.seconds is None and _is_uneven(column.line):
        log.note("samples of power come at uneven times, so each holds until the next")
        return _held(column.line, instants, scaled)
    return Readings(starts, seconds, scaled * (seconds / HOUR), "power")


def _is_uneven(line: RowTimes) -> bool:
    """Tell a log of samples, written when something changes, from intervals with gaps."""
    if line.step >= _CUT and not (line.instants % _CUT).any():
        return False
    apart = np.diff(np.unique(line.instants))
    steps = apart / line.step
    if line.step >= _CUT and (np.abs(steps - steps.round()) < 0.05).all():
        return False
    changes = np.abs(np.diff(steps)) > 0.4 * np.minimum(steps[:-1], steps[1:])
    return bool(changes.sum() > max(4, 0.1 * len(apart)))


def _held(line: RowTimes, instants: Ints, kw: Floats) -> Readings:
    """Hold each sample until the next row. After a pause far longer than usual there is a gap."""
    backwards = -1 if line.label == "end" else 1
    starts, kw = backwards * instants[::backwards], kw[::backwards]
    rows = np.unique(backwards * line.instants)
    apart = np.append(np.diff(rows), 0)
    seconds = apart[np.searchsorted(rows, starts)]
    longest = np.where(kw == 0, DAY, np.clip(4 * np.quantile(apart, 0.95), HOUR, 6 * HOUR))
    ends = starts + np.where(seconds > longest, line.step, seconds)
    if backwards < 0:
        starts, ends, kw = -ends[::-1], -starts[::-1], kw[::-1]
    # A sample is known from when it is taken. Cut in pieces, none spans two intervals of a run.
    edges = np.union1d(
        np.union1d(starts, ends), np.arange(starts[0] // _CUT + 1, ends[-1] // _CUT + 1) * _CUT
    )
    sample = np.searchsorted(starts, edges[:-1], side="right") - 1
    held = edges[:-1] < ends[sample]
    seconds = np.diff(edges)[held]
    return Readings(edges[:-1][held], seconds, kw[sample[held]] * seconds / HOUR, "power")


def spans(column: TimedColumn, rows: Ints) -> tuple[Ints, Ints]:
    """The start and length of these rows, which are in order of time."""
    line = column.line
    instants = line.instants[rows]
    if column.seconds is not None:
        seconds = column.seconds[rows]
        if (overlap := np.diff(instants) < seconds[:-1]).any():
            row = int(rows[overlap.argmax()])
            raise column.odd_row(row, "this interval overlaps the next", "remove one of them")
        return instants, seconds
    if line.step == 0:
        fault = f"{column.name!r} has one time alone, which does not tell the length of a reading"
        raise column.odd_row(0, fault, "remove the row, or give more")
    if line.step > HOUR:
        raise TooCoarse(
            f"{column.where(0)}: rows are {line.step / HOUR:g} hours apart; download readings of "
            "an hour or less"
        )
    seconds = lengths(instants, line.step, line.label)
    return (instants - seconds if line.label == "end" else instants), seconds


def one_per_time(
    column: TimedColumn, values: Floats, hints: Hints, log: Log, adds_up: bool = True
) -> tuple[Ints, Floats, Floats]:
    """Rows in order of time, one for each; their values; and what a skipped hour adds to them.

    ``adds_up`` is False for values such as prices, whose sum means nothing.
    """
    line = column.line
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(2 * line.instants[rows] + line.skipped[rows], kind="stable")]
    key, amounts = 2 * line.instants[rows] + line.skipped[rows], values[rows]
    first = np.diff(key, prepend=key[0] - 1) != 0
    if not first.all():
        rule = None if hints.duplicates == "sum" and not adds_up else hints.duplicates
        amounts = _settle_repeats(column, rows, amounts, np.flatnonzero(first), rule, adds_up, log)
        rows = rows[first]
    extra = np.zeros(len(rows))
    if line.skipped[rows].any():
        doubled = np.flatnonzero(np.diff(line.instants[rows]) == 0) + 1
        extra[doubled - 1] = amounts[doubled]
        if extra.any() and adds_up:
            log.warn(
                "there are readings in the hour that the clocks skip; they were added to the next "
                "hour. If the meter stays on standard time, pass a fixed zone such as --timezone "
                "Etc/GMT+8 (8 hours behind UTC)"
            )
        elif len(doubled) == 0:
            log.note("readings labelled with the hour that the clocks skip are the next hour's")
        rows, amounts, extra = (np.delete(array, doubled) for array in (rows, amounts, extra))
    return rows, amounts, extra


def _settle_repeats(
    column: TimedColumn,
    rows: Ints,
    amounts: Floats,
    firsts: Ints,
    rule: str | None,
    adds_up: bool,
    log: Log,
) -> Floats:
    repeats = len(rows) - len(firsts)
    if rule == "sum":
        log.note("rows with the same time were summed, from --duplicates")
        return np.add.reduceat(amounts, firsts)
    counts = np.diff(firsts, append=len(rows))
    differs = ~np.isclose(amounts, np.repeat(amounts[firsts], counts), rtol=1e-9, atol=0)
    if not differs.any():
        log.warn(f"{repeats} duplicate rows repeat a time and its value, and were counted once")
    elif rule:
        log.warn(f"{repeats} duplicate rows repeat a time; the {rule} of each was kept")
    else:
        at = int(differs.argmax())
        other = column.where(int(rows[at - 1])).rpartition(", ")[2]
        if differs.sum() > max(12, len(firsts) / 4):
            cause = (
                f"So it is with {differs.sum():,} rows. If they are of another meter or direction, "
                "name it in a column, or in a line such as 'Meter: Hall export' above each block"
            )
        else:
            cause = "If the clocks went back then, pass the right --timezone"
        rules = "first, last or sum" if adds_up else "first or last"
        raise ValueError(
            f"{column.where(int(rows[at]))}: the same time as {other}, but {amounts[at]:g} in "
            f"place of {amounts[at - 1]:g}. {cause}; otherwise remove one, or pass --duplicates "
            f"{rules}"
        )
    return amounts[firsts + counts - 1 if rule == "last" else firsts]


def _without_codes(values: Floats, name: str, log: Log) -> Floats:
    """Blank out numbers such as -9999 where they stand far outside the real readings."""
    suspect = np.flatnonzero((values <= -999) | (values >= 9999))
    coded = suspect[np.isin(values[suspect], _CODES) | np.isin(-values[suspect], _CODES[3:])]
    if len(coded) == 0:
        return values
    real = np.delete(values, coded)
    real = real[~np.isnan(real)]
    low, high = min(real.min(initial=0), 0), real.max(initial=0)
    coded = coded[(values[coded] < 3 * low) | (values[coded] > 3 * high)]
    if len(coded):
        log.warn(
            f"{name}: {len(coded)} values such as {values[coded[0]]:.10g} were taken as missing"
        )
        values = values.copy()
        values[coded] = np.nan
    return values

"""Running totals of energy: telling them from readings, and the energy between their values."""

import numpy as np

from gridmatch.datasets.series import Floats, Hints, Ints, Log, Undecided, counted
from gridmatch.datasets.tables.headers import has
from gridmatch.datasets.times.parsing import DAY

_REGISTER = (
    r"cumul\w*|kumul\w*|cum|accumulated|lifetime|counter|odometer|zahlerstand|meterstand|"
    r"running (total|sum)"
)
_MAYBE_REGISTER = r"register|reading|read|index|total|state|sum|stand|[12] 8 \d"
_DAILY_REGISTER = r"today|daily|day|tagesertrag"
_MANY = 12  # changes, which are enough to show how a series usually moves
_ANSWERS = "pass --readings interval or --readings cumulative"


def is_register(
    name: str, where: str, instants: Ints, values: Floats, energy: bool, hints: Hints, log: Log
) -> bool:
    """Tell whether values are a running total. The name and the numbers both give evidence.

    Raises:
        Undecided: They move as a register does, but not as one that counts up.
    """
    change, days = np.diff(values), (instants[-1] - instants[0]) / DAY
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    climbs, sinks = _climbs(values, days), _climbs(-values, days)
    if not energy:
        if hints.readings == "cumulative" or (has(_REGISTER, name) and climbs):
            raise ValueError(f"{where}: a register counts energy; pass --unit kWh or Wh")
        if climbs or sinks:
            moves = "rises" if climbs else "falls"
            log.warn(f"{name} only {moves}; if it is a register, pass --unit kWh or Wh")
        return False
    if hints.readings == "cumulative" and _comes_and_goes(values):
        # The option holds for all the files of a run, of which only some may be registers.
        log.warn(f"{name} falls as much as it rises, so --readings cumulative was not used for it")
        return False
    if hints.readings:
        return hints.readings == "cumulative"
    if sinks:
        raise Undecided(
            f"{where}: {name!r} only falls, as a register that counts down does; {_ANSWERS}"
        )
    if has(_REGISTER, name):
        if 2 * falls > rises:
            raise Undecided(
                f"{where}: {name!r} is named like a register but falls {falls} times; {_ANSWERS}"
            )
        return True
    if has(_DAILY_REGISTER, name) and rises > 3 * falls and falls <= days + 1:
        return True
    if has(_MAYBE_REGISTER, name) and rises >= max(2, 8 * falls) and falls <= days / 3 + 1:
        return True
    if climbs:
        log.warn(
            f"{name} keeps rising, so it was read as a register (--readings interval overrides)"
        )
    elif _stands_high(values, days):
        raise Undecided(
            f"{where}: {name!r} moves little beside its size, as a register does, but falls "
            f"{falls:,} times; {_ANSWERS}"
        )
    elif rises >= 3 and rises > 5 * falls and falls <= days + 1:
        log.warn(f"{name} seldom falls; if it is a running total, pass --readings cumulative")
    return climbs


def _climbs(values: Floats, days: float) -> bool:
    """Tell whether values rise for a day or more, or stand too high to be one interval's energy."""
    change = np.diff(values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    if rises >= 3 and falls == 0 and abs(values[0]) > 500 * change.mean():
        return True
    most_falls = min(rises / 10, days / 7 + 1 if days >= 2 else 0)
    return rises >= _MANY and falls <= most_falls and days >= 0.9


def _comes_and_goes(values: Floats) -> bool:
    """Tell whether values keep moving up and down by much of their size, and get nowhere."""
    change = np.diff(values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    if min(rises, falls) < max(_MANY, (rises + falls) / 3):
        return False
    return bool(np.median(np.abs(values)) < 50 * np.median(np.abs(change[change != 0])))


def _stands_high(values: Floats, days: float) -> bool:
    """Tell whether values creep along, by less than a twentieth of their size in a day."""
    change = np.diff(values)
    moves = change[change != 0]
    if len(moves) < _MANY or days < 0.9 or (np.diff(np.sign(moves)) != 0).mean() > 0.3:
        return False
    return bool(np.median(np.abs(moves)) * len(moves) / days < 0.05 * np.median(np.abs(values)))


def differences(name: str, instants: Ints, total: Floats, log: Log) -> tuple[Ints, Ints, Floats]:
    """Return the start, length and energy of each span between a register's readings.

    Over a gap the energy is known in sum, and is spread evenly.
    """
    log.note(f"{name} is a cumulative register; energy is the rise between readings")
    change = np.diff(total)
    if (change < 0).sum() > max(2, 10 * (change > 0).sum()):
        log.note(f"{name} counts down, so its sign was reversed")
        total = -total
    total = _without_dips(name, total, log)
    instants, total = instants[~np.isnan(total)], total[~np.isnan(total)]
    kwh, seconds = np.diff(total), np.diff(instants)
    if len(kwh) == 0:
        return instants[:0], seconds, kwh
    if (long := seconds > max(1.5 * np.median(seconds), 60)).any():
        log.warn(
            f"{name}: energy over {counted(long.sum(), 'gap')} in the register was spread evenly"
        )
    if (jumps := _jumps(kwh, seconds)).any():
        log.warn(
            f"{name}: the register makes {counted(jumps.sum(), 'jump')} of up to "
            f"{kwh[jumps].max():,.6g} kWh, more than it counts in all the rest; each is a gap"
        )
        kwh[jumps] = np.nan
    greatest = np.nanmax(kwh, initial=0)
    near_zero = (total[1:] >= 0) & (total[1:] <= 2 * greatest)
    reset = kwh < 0
    backwards = reset & (-kwh < np.minimum(20 * greatest, 0.5 * np.abs(total[:-1])))
    if backwards.sum() >= _MANY:
        log.warn(f"{name}: the register often runs backwards, so it was read as a net flow")
        reset &= ~backwards
    if reset.any():
        # After a restart from zero the new reading is the energy since; otherwise it is unknown.
        kwh = np.where(reset, np.where(near_zero, total[1:], np.nan), kwh)
        log.warn(f"{name}: the register was reset or rolled over {counted(reset.sum(), 'time')}")
    known = ~np.isnan(kwh)
    return instants[:-1][known], seconds[known], kwh[known]


def _without_dips(name: str, total: Floats, log: Log) -> Floats:
    """Mend each stretch in which a register reads low and then leaps back to where it was.

    What it counted meanwhile is kept if that fits the total. Otherwise those readings become NaN.
    """
    total, dips, change = total.copy(), 0, np.diff(total)
    usual = np.quantile(np.abs(change[change != 0]), 0.5) if change.any() else 0
    for at in np.flatnonzero(change < 0) + 1:
        before, low = total[at - 1], total[at]
        ahead = total[at : at + 50_000]
        if not before > low or not (back := at + int((ahead >= before).argmax())) > at:
            continue
        still = total[back - 1] == low
        leaps = before - low > 20 * usual and change[back - 1] > 0.5 * (before - low)
        if (still and back - at <= 500) or leaps:
            raised = total[at:back] - low + before
            fits = not still and (np.diff(raised) >= 0).all() and raised[-1] <= total[back]
            total[at:back] = raised if fits else np.nan
            dips += 1
    if dips:
        log.warn(
            f"{name}: in {counted(dips, 'stretch', 'stretches')} the register reads low and then "
            "returns to its total; only the rise in that total counts"
        )
    return total


def _jumps(kwh: Floats, seconds: Ints) -> np.ndarray:
    """Mark rises that no meter could count: far above its usual power, and above all the rest."""
    power = kwh / seconds
    if (power > 0).sum() < _MANY:
        return np.zeros(len(kwh), bool)
    sudden = power > 200 * np.quantile(power[power > 0], 0.9, method="lower")
    return np.asarray(sudden & (kwh > kwh[(kwh > 0) & ~sudden].sum()))

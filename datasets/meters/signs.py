"""What a series' numbers show when its name says nothing: a calendar, mains, weather, the sun."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from gridmatch.datasets.series import Floats, Ints, Meter
from gridmatch.datasets.times.parsing import DAY

_SAMPLE, _STRETCH = 400, 1_500  # rows spread over a column, and rows in a run
# Levels at which quantities other than power stay: power factor, hertz, volts and air pressure.
_STEADY = (
    (0.8, 1.0), (49.8, 50.2), (59.8, 60.2), (97, 127), (204, 253), (270, 285), (375, 425),
    (465, 495), (950, 1050), (95_000, 105_000),
)  # fmt: skip
# Measured hourly temperatures have a roughness of 0.1 to 0.4, and wind speeds of up to 1.
_SMOOTH, _GUSTY = 0.45, 1.1
MOST_COMPARED = 200


def tells_time(values: Floats, wall: Ints) -> bool:
    """Whether a column numbers its rows, or repeats a part of their date or time."""
    start = values[:_SAMPLE]
    if len(start) >= 12 and start[1] != start[0] and np.isfinite(start).all():
        elapsed = wall[:_SAMPLE] - wall[0]
        counts = [np.arange(len(start)), *(elapsed / unit for unit in (1e-3, 1, 60, 3600, DAY))]
        miss = np.abs(np.abs(counts) - np.abs(start - start[0])).max(axis=1).min()
        if miss < 0.05 * abs(start[1] - start[0]):
            return True
    values, wall = _spread(values, wall)
    if len(values) < 12 or (values * 12 % 1 > 0.1).mean() > 0.2:
        return False
    if np.ptp(values) == 0:
        return bool((_calendar(wall)[0] == values).all())
    return bool((np.abs(_calendar(wall) - values) < 0.01).mean(axis=1).max() > 0.95) or any(
        values.min() >= 0 and values.max() <= period and _mostly_one((values - part) % period)
        for part, period in _cycles(wall)
    )


def oddities(columns: list[Floats], walls: list[Ints], unnamed: list[bool]) -> list[str]:
    """For each column, what sets it apart from the others as no meter would be; mostly nothing.

    A sign that nearly all columns share is this table's manner, and counts for nothing.
    """
    stretches = [column[:_STRETCH] for column in columns]
    known = [stretch[np.isfinite(stretch)] for stretch in stretches]
    manners = [_manner(*pair) for pair in zip(columns, walls, strict=True)]
    shared = Counter(manner for manner, _ in manners)
    found = [odd if shared[manner] < 0.9 * len(columns) else "" for manner, odd in manners]
    # A series that rests at its lowest value, as PV does at night, is not weather.
    awake = [i for i, own in enumerate(known) if len(own) >= 24 and (own == own.min()).mean() < 0.2]
    rough = {i: _roughness(known[i]) for i in awake}
    for i in _smooth_apart(rough, known):
        found[i] = found[i] or "it changes as smoothly as the weather, unlike the others"
    places = [_decimals(own) for own in known]
    finer = {n: sum(other > n for other in places) for n in (0, 1)}
    for i in (i for i in awake if rough[i] < _GUSTY and _in_range_of_weather(known[i])):
        if 2 * finer.get(places[i], 0) >= max(1, len(places) - 1):
            found[i] = (
                found[i] or "it is in the range of weather, with fewer decimals than the others"
            )
    for i in _multiples({i: stretches[i] for i in awake}, walls, unnamed):
        found[i] = found[i] or "it is a multiple of another column, as amperes or a part would be"
    nameless = [i for i in range(len(columns)) if unnamed[i]]
    paces = [rough[i] for i in nameless if i in rough]
    if len({places[i] for i in nameless if known[i].any()}) > 1 or (
        paces and max(paces) > 2 * min(paces)
    ):
        for i in nameless:
            found[i] = found[i] or "the columns have no names, and their numbers are not alike"
    return found


def sums(columns: list[Floats], sets: Sequence[list[int]] = ()) -> dict[int, list[int]]:
    """Find the columns that are, row by row, the sum of two or more others, and those others.

    Each column is fitted to the smaller ones by least squares, so subtotals are found too. That
    cannot find parts of one shape, such as phases, so ``sets`` of likely parts are tried as well.
    """
    if len(columns) < 3:
        return {}
    every = max(1, len(columns[0]) // _STRETCH) | 1
    table = np.nan_to_num(np.column_stack([column[::every] for column in columns]))
    sizes = np.abs(table).sum(axis=0)
    order = [int(j) for j in np.argsort(sizes, kind="stable") if sizes[j]]
    explained = np.zeros(len(order), bool)
    if 3 <= len(order) <= min(MOST_COMPARED, len(table) // 3):
        unexplained = np.abs(np.diag(np.linalg.qr(table[:, order], mode="r")))
        explained = unexplained < 0.02 * np.linalg.norm(table[:, order], axis=0)
    found, smaller = {}, list[int]()
    for j, fits in zip(order, explained, strict=True):
        guesses = [smaller] if j == order[-1] else []
        guesses += [parts for parts in sets if set(parts) <= set(smaller)]
        if fits and len(smaller) > 1:
            guesses.append(_fitted_parts(table, smaller, j))
        parts = next((parts for parts in guesses if _is_sum(table, parts, j)), None)
        if parts:
            found[j] = list(parts)
        else:
            smaller.append(j)
    return found


def _fitted_parts(table: Floats, smaller: list[int], total: int) -> list[int]:
    """Return the columns whose weight in the total is 1, if all other weights are 0.

    Columns in proportion to one another fit with any weights, and so get the least-norm ones.
    """
    scale = np.linalg.norm(table[:, smaller], axis=0)
    weights = np.linalg.lstsq(table[:, smaller] / scale, table[:, total], rcond=1e-3)[0] / scale
    ones = weights > 0.5
    if (np.abs(weights - ones) * scale).max() > 0.03 * np.linalg.norm(table[:, total]):
        return []
    return [j for j, one in zip(smaller, ones, strict=True) if one]


def _is_sum(table: Floats, parts: list[int], total: int) -> bool:
    whole = table[:, total]
    miss = whole - table[:, parts].sum(axis=1)
    close = np.abs(miss).sum() <= 0.005 * np.abs(whole).sum() and miss.std() < 0.25 * whole.std()
    return len(parts) > 1 and bool(close)


def sleeps(meter: Meter) -> bool:
    """Whether a series has energy, but next to none in six hours of the day."""
    day = _average_day(meter)
    return bool((np.abs(day) < 0.005 * np.abs(day).max()).sum() >= 6)


def working_at_night(meters: list[Meter], arrays: list[Meter]) -> list[Meter]:
    """Those with over a tenth of their energy in the hours when PV ``arrays`` are dark."""
    lit = sum((np.abs(_average_day(pv)) for pv in arrays), np.zeros(24))
    days = {meter: np.abs(_average_day(meter)) for meter in meters}
    return [m for m, day in days.items() if day[lit < 0.005 * lit.max()].sum() > 0.1 * day.sum()]


def runs_all_night(meter: Meter) -> bool:
    """Tell whether even the quietest four hours of the day have much of a series' energy."""
    day = np.sort(np.abs(_average_day(meter)))
    return bool(day[:4].sum() > 0.03 * day.sum())


def middle_of_day(meter: Meter, timezone: str) -> float:
    """Return the local hour about which a series' energy is centred."""
    offset = meter.start.tz_convert(timezone).utcoffset() / pd.Timedelta(hours=1)
    return float((_centre(np.abs(_average_day(meter))) + offset) % 24)


def _centre(day: Floats) -> float:
    return float(np.angle(day @ np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)) * 12 / np.pi)


def follows_sun(meter: Meter, timezone: str) -> bool:
    """Whether the average day is zero at night, and rises and falls in an even arch at noon."""
    kwh = meter.kwh.to_numpy()
    unbroken = meter.seconds.sum() > 0.75 * (meter.end - meter.start).total_seconds()
    if (unbroken and kwh.min() > 0.01 * kwh.max()) or not sleeps(meter):
        return False
    day = _average_day(meter)
    day = day * np.sign(day.sum())
    noon = _centre(day)
    if timezone != "UTC" and not 10 <= middle_of_day(meter, timezone) <= 15:
        return False
    hours = (np.arange(24) + 0.5 - noon + 12) % 24 - 12
    mirrored = np.interp(-hours, hours, day, period=24)
    lit = np.abs(hours[day > 0.005 * day.max()])
    # Opening hours begin and end abruptly, and cars charge in the morning and tail off at night.
    arched = day[day > 0.005 * day.max()].mean() < 0.75 * day.max()
    even = np.abs(day - mirrored).sum() < 0.2 * day.sum()
    return bool(len(lit) >= 5 and lit.max() < 9 and arched and even)


def _average_day(meter: Meter) -> Floats:
    """Energy by the hour of the day in UTC."""
    return np.bincount(meter.starts // 3600 % 24, meter.kwh.to_numpy(), 24).astype(float)


def _spread(values: Floats, wall: Ints) -> tuple[Floats, Ints]:
    """Readings from all along a column, at steps that fall in line with no daily pattern."""
    if len(values) > _SAMPLE:
        rows = np.sort(np.arange(_SAMPLE) * 0.6180339887 % 1 * len(values)).astype(int)
        values, wall = values[rows], wall[rows]
    return values[np.isfinite(values)], wall[np.isfinite(values)]


def _calendar(wall: Ints) -> Floats:
    """A row each for the year, month and quarter, then the other parts that people write down."""
    return _parts(wall.tobytes())


@lru_cache(maxsize=4)  # the columns of a table have the same times
def _parts(times: bytes) -> Floats:
    wall = np.frombuffer(times, np.int64)
    time, clock = pd.DatetimeIndex(wall.astype("datetime64[s]")), wall % DAY
    dates = (time.year, time.month, time.quarter, time.day, time.day_of_year)
    weeks = (time.isocalendar().week, time.day_of_week >= 5, time.day_of_week < 5)
    clocks = (time.minute, clock, clock / 60, clock / 3600, time.hour * 100 + time.minute)
    return np.array([np.asarray(part, float) for part in (*dates, *weeks, *clocks)])


def _cycles(wall: Ints) -> list[tuple[Ints, int]]:
    """Days of the week and intervals of the day, which may be counted from anywhere."""
    return [(wall // DAY, 7), *((wall // (DAY // n), n) for n in (24, 48, 96, 144, 288))]


def _mostly_one(values: Floats) -> bool:
    return bool((values == np.median(values)).mean() > 0.95)


def _manner(values: Floats, wall: Ints) -> tuple[str, str]:
    """How a column moves, and what is odd about that if the others move otherwise."""
    values, wall = _spread(values, wall)
    if len(values) < 12 or not values.any():
        return "steady", ""
    edge = len(values) // 50
    low, level, high = np.sort(values)[[edge, len(values) // 2, -1 - edge]]
    if low == high and any((part == values).all() for part in _calendar(wall)[1:5]):
        return "steady", "it equals a part of the date"
    if high == 1 and low == 0 and not (values % 1).any():
        return "binary", "it holds only 0 and 1"
    change = np.diff(values)
    if high > low and ((change >= 0).all() or (change <= 0).all()):
        return "rising", "it only rises, as a counter does"
    if high - low > 0.25 * level:
        return "varied", ""
    near = high - low < (0.2 if high <= 1 else 0.1) * level
    if near and any(a <= level <= b for a, b in _STEADY):
        return (
            "steady",
            f"it stays near {level:.4g}, as a voltage, a power factor or a pressure would",
        )
    return "steady", ""


def _roughness(values: Floats) -> float:
    """How far a reading lies from the line between its neighbours, against the series' spread."""
    return float(np.abs(np.diff(values, 2)).mean() / np.abs(values - values.mean()).mean())


def _in_range_of_weather(values: Floats) -> bool:
    """Whether these could be temperatures in Celsius or Fahrenheit, humidity or wind."""
    return bool(values.min() >= -45 and values.max() <= 110)


def _smooth_apart(rough: dict[int, float], known: list[Floats]) -> list[int]:
    """Columns in the range of weather, if they are at least twice as smooth as all the rest."""
    order = sorted(rough, key=rough.__getitem__)
    for count, i in enumerate(order[:-1], 1):
        if rough[i] > _SMOOTH or not _in_range_of_weather(known[i]):
            break
        if rough[order[count]] > 2 * rough[i]:
            return order[:count]
    return []


def _multiples(stretches: dict[int, Floats], walls: list[Ints], unnamed: list[bool]) -> list[int]:
    """Columns that move in proportion, unless someone made a table of scaled copies."""
    longest = max(map(len, stretches.values()), default=0)
    full = [i for i, own in stretches.items() if len(own) == longest]
    if not 2 <= len(full) <= MOST_COMPARED:
        return []
    table = np.nan_to_num([stretches[i] for i in full])
    change = np.diff(table)
    level, change = (x / (np.linalg.norm(x, axis=1)[:, None] + 1e-300) for x in (table, change))
    paired = (np.abs(level @ level.T) > 0.997) & (np.abs(change @ change.T) > 0.9)
    tiled = len(full) > 5 and (paired.sum(axis=0) > 1).mean() > 0.9
    if tiled or (paired.all() and len(full) > 2):
        return []
    odd = []
    for a, b in np.argwhere(np.triu(paired, 1)).tolist():
        ratio = np.abs(table[a]).sum() / np.abs(table[b]).sum()
        times = max(ratio, 1 / ratio)
        per_hour = 3600 / max(np.median(np.abs(np.diff(walls[full[a]][:_STRETCH]))), 1)
        rounded = any(np.isclose(r, float(f"{r:.2g}"), rtol=2e-3) for r in (ratio, 1 / ratio))
        rounded &= bool(level[a] @ level[b] > 0.99999)
        other_unit = times > 50 or (per_hour > 1 and np.isclose(times, per_hour, rtol=0.01))
        copy = len(full) > 2 and times < 1.002
        if unnamed[full[a]] or unnamed[full[b]] or other_unit or copy or not rounded:
            odd += [full[a], full[b]]
    return odd


def _decimals(values: Floats) -> int:
    some = values[::7]
    return next((n for n in range(4) if (np.abs(some.round(n) - some) < 1e-9).all()), 4)

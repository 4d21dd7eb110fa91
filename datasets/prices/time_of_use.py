"""Time-of-use tables: a price for each minute of the week in each month."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gridmatch.datasets.prices.rates import CALENDAR
from gridmatch.datasets.series import Floats, Ints, Mask
from gridmatch.datasets.tables.hand_typed import Record, read_records
from gridmatch.datasets.times.parsing import month_number

MAX_PERIODS = 2_100  # a row for each hour of each day of the week of each month
_COLUMNS = {
    "hours": "hours?|times?|time of day",
    "start": "(start|from|begin)( (hour|time))?|(hour|time) (start|from)",
    "end": "(end|to|until)( (hour|time))?|(hour|time) (end|to)",
    "days": "days?|weekdays?|day type|days? of( the)? week",
    "months": "months?",
    "price": r"(?!.*\b(sell|export|period|name)\b)(.*\b(price|rate|cost)\b.*|.*\b[km]wh)",
}
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_EVERY = r"|\*|all|any|daily|every ?day|all (days?|year|months|hours|other.*)|other.*"
_DASH = r"\s*(?:-|\u2013|\bto\b)\s*"

# The months, the days of the week and the minutes of the day in which a price holds.
Times = tuple[Mask, Mask, Mask]


class Overlap(ValueError):
    """Two entries claim the same minute at different prices, and neither lies within the other."""

    def __init__(self, entry: int, other: int) -> None:
        self.entry, self.other = entry, other


def read_tariff(path: str | Path) -> tuple[Floats, str]:
    """Read prices by (month, weekday, minute), NaN where none is given, and their column's name.

    A row that lies wholly within another, such as a peak within an all-day price, overrides it.
    """
    records, others = read_records(path, _COLUMNS, ["price"], "hours,days,months,price_per_kwh")
    header = records[0].header
    if "season" in map(str.lower, others) and "months" not in header:
        raise ValueError(f"{path}: seasons differ by utility; add a column months, such as Jun-Sep")
    if ("start" in header) != ("end" in header) or len(records) > MAX_PERIODS:
        raise ValueError(f"{path} needs both start and end, and at most {MAX_PERIODS} rows")
    bare = [record.cells.get("hours", "") for record in records]
    from_one = "24" in bare and "0" not in bare
    spans = [_period(record, from_one) for record in records]
    prices = [record.number("price") for record in records]
    try:
        owner = owners(spans, prices)
    except Overlap as error:
        other = records[error.other].where.rpartition(", ")[2]
        raise records[error.entry].error(
            f"overlaps {other} at another price; mend their hours or days"
        ) from None
    return np.array([*prices, np.nan])[owner], header["price"]


def owners(spans: Sequence[Times], prices: Sequence[object]) -> Ints:
    """Return the entry in force by (month, weekday, minute), or -1. The narrower of two wins."""
    owner = np.full(CALENDAR, -1)
    for i in sorted(range(len(spans)), key=lambda i: -np.prod([mask.sum() for mask in spans[i]])):
        cells = np.ix_(*spans[i])
        for k in np.unique(owner[cells]).tolist():
            if k < 0 or prices[k] == prices[i]:
                continue
            pairs = list(zip(spans[i], spans[k], strict=True))
            within = all((wide | ~own).all() for own, wide in pairs)
            if not within or all((own == wide).all() for own, wide in pairs):
                raise Overlap(i, k)
        owner[cells] = i
    return owner


def _period(record: Record, from_one: bool) -> Times:
    cells = {key: cell.lower() for key, cell in record.cells.items()}
    hours = cells.get("hours", "")
    if cells.get("start") or cells.get("end"):
        hours = f"{cells['start']}-{cells['end']}"
    if from_one and hours.isdigit():
        hours = str(int(hours) - 1)
    try:
        return times(cells.get("months", ""), cells.get("days", ""), hours)
    except ValueError as error:
        raise record.error(str(error)) from None


def times(months: str, days: str, hours: str) -> Times:
    """Read words such as Jun-Sep, weekdays and 16-21."""
    days = re.sub(r"week ?days?|work ?days?", "mon-fri", days.lower())
    days = re.sub(r"week ?ends?", "sat-sun", days)
    masks = []
    for text, size, read, example in (
        (months, 12, _month, "months such as Jun-Sep or 6-9"),
        (days, 7, _day, "days such as Mon-Fri or weekend"),
        (hours, 1440, _minute, "hours such as 16-21 or 16:00-21:00"),
    ):
        try:
            masks.append(_mask(text.strip().lower(), size, read))
        except ValueError:
            raise ValueError(f"{text[:40]!r} is not understood; write {example}") from None
    return masks[0], masks[1], masks[2]


def _mask(text: str, size: int, read: Callable[[str], int]) -> Mask:
    """Ranges may wrap. Those of days and months include their end; those of hours do not."""
    mask = np.full(size, re.fullmatch(_EVERY, text) is not None)
    text = re.sub(r"\s+(?=[ap]\.?m)", "", re.sub(_DASH, "-", text))
    for part in [] if mask.all() else re.split(r"(?:[,;&+/\s]|\band\b)+", text):
        if shared := re.fullmatch(r"(\d+)-(\d+)(pm)", part):  # 4-9pm
            start, end = int(shared[1]), int(shared[2])
            if start % 12 < end % 12:
                part = f"{start}pm-{end}pm"
        first, *rest = map(read, part.split("-", 1))
        last = first + (60 if size == 1440 else 1)
        if rest:
            last = rest[0]
            # A range of hours that ends at 20:59 means to include that minute.
            if size != 1440 or last % 30 == 29:
                last += 1
        mask[(first + np.arange((last - first) % size or size)) % size] = True
    return mask


def _month(text: str) -> int:
    return range(1, 13).index(int(text) if text.isdigit() else month_number(text))


def _day(text: str) -> int:
    return _DAYS.index(text[:3])


def _minute(text: str) -> int:
    text = {"noon": "12", "midnight": "0"}.get(text, text)
    if not (match := re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::\d\d)?)?(?:([ap])\.?m\.?)?", text)):
        raise ValueError
    hour = int(match[1])
    if match[3]:
        hour = hour % 12 + (12 if match[3] == "p" else 0)
    return range(1441).index(hour * 60 + int(match[2] or 0))

"""Energy prices from CAISO OASIS downloads, plain time series and time-of-use tables."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.intervals import spread
from gridmatch.datasets.meters import columns as split
from gridmatch.datasets.meters.readings import one_per_time, spans
from gridmatch.datasets.prices.time_of_use import MAX_PERIODS, read_tariff
from gridmatch.datasets.series import (
    Floats,
    Hints,
    Ints,
    Log,
    TooCoarse,
    epoch_seconds,
    listed,
    utc_index,
)
from gridmatch.datasets.tables import languages
from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.formats import read_parts, read_sheets
from gridmatch.datasets.tables.headers import (
    has,
    meaning,
    names_market_volume,
    unit_of,
    whole_of,
    words,
)
from gridmatch.datasets.tables.numbers import as_mask, parse_numbers, sample
from gridmatch.datasets.timed_tables import read_file_tables
from gridmatch.datasets.times.time_columns import Times, find_times
from gridmatch.datasets.times.undated import Undated
from gridmatch.datasets.times.zones import ZONE_NEEDED, place

PRICE_UNITS = {"$/kWh": 1.0, "c/kWh": 0.01, "$/MWh": 0.001}
_PRICE_WORDS = (
    f"{languages.PRICE}|\\w*prices?|pricing|lmp|lbmp|rates?|tariff|rrp|spp|usd|eur|gbp|cents?"
)
# Short signs count only beside the unit or alone in brackets: "Zone C" is not in cents.
_CENTS = re.compile(
    r"\b((euro|us)?cents?|centimes?|pence|rappen)\b|"
    r"\b(c|ct|cts|p|gbx|ore|\u00f8re|rp|snt|gr)( eur| usd)?( per)? kwh"
)
_CODES = "usd|aud|cad|nzd|chf|sek|nok|dkk|pln|czk|huf|inr|jpy|cny|krw|brl|mxn|zar|sgd"
_CURRENCIES = {
    **{code: code.upper() for code in _CODES.split("|")},
    "eur|euros?|eurocents?|\u20ac": "EUR",
    "gbp|gbx|pence|p kwh|\u00a3": "GBP",
    "rappen|rp kwh": "CHF",
    "yen|\u5186": "JPY",
    "dollars?|mills?|[$\u00a2]": "$",
}
_DEAREST = 3.0  # a kWh; above any mean price in dollars, euros or pounds
_SMALL_CURRENCIES = ("JPY", "KRW", "HUF", "INR", "CZK")
_ABSURD = 1e12  # larger prices could overflow a sum
_COMPONENTS = "congestion|loss|losses|component|ghg|mcc|mcl|mce"


@dataclass(eq=False)
class PriceSeries(Log):
    """Prices per kWh by the UTC start of each interval. ``currency`` is empty if unstated."""

    path: Path
    name: str
    per_kwh: pd.Series
    seconds: Ints
    currency: str = ""

    @property
    def mean_per_kwh(self) -> float:
        return float(np.average(self.per_kwh, weights=self.seconds / self.seconds.sum()))

    def on(self, index: pd.DatetimeIndex, step_minutes: float, timezone: str = "UTC") -> Floats:
        """The mean price in each interval. ``timezone`` is the clock for messages."""
        weighted = self.per_kwh.to_numpy() * self.seconds / (60 * step_minutes)
        starts = epoch_seconds(self.per_kwh.index)
        prices, covered = spread(starts, self.seconds, weighted, index, step_minutes)
        _check_covered(self.path, covered >= 1, index, timezone)
        return prices


@dataclass(eq=False)
class TimeOfUsePrices(Log):
    """Prices per kWh by month, day of the week and minute on the local clock."""

    path: Path
    name: str
    table: Floats
    timezone: str | None
    currency: str = ""

    @property
    def mean_per_kwh(self) -> float:
        return float(np.nanmean(self.table))

    def on(
        self, index: pd.DatetimeIndex, step_minutes: float, timezone: str | None = None
    ) -> Floats:
        """The mean price in each interval, on the clock of ``timezone``."""
        if not (zone := timezone or self.timezone):
            raise ValueError(f"{self.path} gives local hours; pass {ZONE_NEEDED}")
        minutes = epoch_seconds(index)[:, None] + 60 * np.arange(
            np.ceil(step_minutes), dtype=np.int64
        )
        local = utc_index(minutes.ravel()).tz_convert(zone)
        each = self.table[local.month - 1, local.day_of_week, local.hour * 60 + local.minute]
        each = each.reshape(minutes.shape)
        _check_covered(self.path, ~np.isnan(each).any(axis=1), index, zone)
        return np.asarray(np.where(np.ptp(each, axis=1) == 0, each[:, 0], each.mean(axis=1)))


Prices = PriceSeries | TimeOfUsePrices


def read_prices(
    path: str | Path, *, node: str | None = None, unit: str | None = None, **hints: Any
) -> Prices:
    """One series of prices. ``node`` is its name, or a part of it, where a file has several.

    ``unit`` is a key of `PRICE_UNITS`; ``hints`` are as for meters, such as ``timezone``.
    """
    return only_series(read_all_prices(path, node=node, unit=unit, **hints), node)


def only_series(every: list[Prices], node: str | None) -> Prices:
    """Return the one series that ``node`` means, or ask for a name that means one."""
    path, chosen = every[0].path, candidates(every, node)
    if len(chosen) != 1:
        fault = "has several series" if chosen else f"has no series {node!r}"
        names = listed([prices.name for prices in chosen or every])
        raise ValueError(f"{path} {fault}; pass --price-node with one of {names}")
    return chosen[0]


def candidates(every: list[Prices], node: str | None) -> list[Prices]:
    """The series that ``node`` may mean. With no name, a market's whole price beats its parts."""
    if not node:
        return [one for one in every if not has("system energy", one.name)] or every
    named = [one for one in every if one.name.casefold() == node.casefold()]
    return named or [one for one in every if node.casefold() in one.name.casefold()]


def read_all_prices(
    path: str | Path, *, node: str | None = None, unit: str | None = None, **hints: Any
) -> list[Prices]:
    """Read every series of prices in a file. A column named ``node`` is one, whatever its name."""
    path, given, log = Path(path), Hints(**hints), Log()
    found, failures = _series(path, node, unit, replace(given, first_time=None), log)
    if failures and not found:
        log = Log()
        if coarse := [error for error in failures if isinstance(error, TooCoarse)]:
            raise coarse[0]
        if any(isinstance(error, Undated) for error in failures) and not _is_time_of_use(path):
            found, failures = _series(path, node, unit, given, log)
            if failures and not found:
                raise failures[-1]
        else:
            found = [_time_of_use(path, unit, given, log)]
    if not found:
        raise ValueError(f"{path} has no prices; name their column with --price-node")
    if absurd := [one for one in found if not abs(one.mean_per_kwh) <= _ABSURD]:
        raise ValueError(f"{path}: prices average {absurd[0].mean_per_kwh:.4g} a kWh")
    comparable = [one for one in found if one.currency not in _SMALL_CURRENCIES]
    if dear := [one for one in comparable if one.mean_per_kwh > _DEAREST]:
        log.warn(
            f"prices average {dear[0].mean_per_kwh:.4g} a kWh; check that they are not in cents "
            "or per MWh"
        )
    return [replace(one, notes=list(log.notes), warnings=list(log.warnings)) for one in found]


def _series(
    path: Path, node: str | None, unit: str | None, hints: Hints, log: Log
) -> tuple[list[Prices], list[ValueError]]:
    """The series of prices in a file, and why any of its sheets has none."""
    read = partial(_from_table, path=path, node=node, unit=unit, hints=hints, log=log)
    found, failures = read_file_tables(path, hints, log, read, "prices")
    return _chained(found), failures


def holds_prices(path: Path, encoding: str | None) -> bool:
    """Whether the names at the top of a file are of prices, and none is of a meter's readings."""
    cells = _top_cells(path, encoding)[0]
    return any(map(_is_price, cells)) and not any(map(_is_reading, cells))


def _is_time_of_use(path: Path) -> bool:
    """Whether a table without dates gives prices by the time of day, and not row after row."""
    cells, rows = _top_cells(path)
    periods = any(has("hours?|times?|start|from|begin|days?|weekdays?|months?", c) for c in cells)
    return rows <= 24 or (periods and rows <= MAX_PERIODS + 50)


def _top_cells(path: Path, encoding: str | None = None) -> tuple[list[str], int]:
    """The cells in the first rows of a file's sheets, and the most rows that one has."""
    source, data = next(read_parts(path))
    sheets = read_sheets(data, source, encoding)
    rows = (row for sheet in sheets for row in sheet.rows(range(min(len(sheet), 30))))
    return [cell for row in rows for cell in row], max(map(len, sheets), default=0)


def _time_of_use(path: Path, unit: str | None, hints: Hints, log: Log) -> TimeOfUsePrices:
    grid, name = read_tariff(path)
    log.note("a time-of-use table on the local clock; holidays are ordinary days")
    scale, currency = _to_kwh(path, [name], unit, log)
    if np.isnan(grid).any():
        log.warn(f"{np.isnan(grid).mean():.1%} of the year has no price")
    return TimeOfUsePrices(path, path.stem, grid * scale, hints.timezone, currency)


def _chained(found: list[Prices]) -> list[Prices]:
    """The sheets or archived files of one series as one, where they agree at any common time."""
    groups: dict[str, list[PriceSeries]] = {}
    for one in found:
        if isinstance(one, PriceSeries):
            groups.setdefault(one.name, []).append(one)
    chained: list[Prices] = []
    for name, group in groups.items():
        prices = pd.concat([one.per_kwh for one in group])
        starts = epoch_seconds(prices.index)
        moments, first, at = np.unique(starts, return_index=True, return_inverse=True)
        values, seconds = prices.to_numpy(), np.concatenate([one.seconds for one in group])[first]
        if not np.allclose(values, values[first][at]) or (np.diff(moments) < seconds[:-1]).any():
            raise ValueError(
                f"{group[0].path} has several series called {name!r} that overlap; rename one"
            )
        chained.append(replace(group[0], per_kwh=prices.iloc[first], seconds=seconds))
    return chained


def _from_table(
    table: SheetTable, path: Path, node: str | None, unit: str | None, hints: Hints, log: Log
) -> list[Prices]:
    if "INTERVALSTARTTIME_GMT" in map(str.upper, table.header):
        table = _caiso(table, log)
    table, times = find_times(table, hints, log)
    signs = [" ".join(sample(cells, 1)) for cells in table.columns]
    bare = [
        pc.replace_substring_regex(c, r"\s*[$\x{20ac}\x{a3}\x{a2}]\s*", "") for c in table.columns
    ]
    table = replace(table, columns=bare)
    numeric, text = split.sort_columns(table, times, log)
    named = [j for j in numeric if node and table.header[j].casefold() == node.casefold()]
    wanted = named or _price_columns(table, numeric, signs)
    zones = split.find_zones(table, times, hints, log)[0]
    mark = split.decimal_mark(table, wanted, hints, log)
    numbers = {j: parse_numbers(table.columns[j], mark) for j in wanted}
    found: list[Prices] = []
    for group in split.find_groups(table, times, text, log):
        for j in wanted:
            headed = f"{table.header[j]} \u00a2" if "\u00a2" in signs[j] else table.header[j]
            texts = [headed, group.unit, *table.titles]
            scale, currency = _to_kwh(path, texts, unit, log, signs[j])
            if zones is None:
                raise ValueError(f"{path} does not state its time zone; pass {ZONE_NEEDED}")
            values = split.values_of(table, j, numbers[j], group.rows, log)[0] * scale
            name = split.series_name(group, table.header[j], len(wanted) == 1) or path.stem
            if named:
                name = f"{group.name} {table.header[j]}".strip()
            mine: Times = times.take(group.rows)
            line = place(mine, zones, hints, values, log)
            column = split.column(name, values, line, mine, table, group)
            if not np.isnan(values).all():
                rows, prices, _ = one_per_time(column, values, hints, log, adds_up=False)
                starts, seconds = spans(column, rows)
                per_kwh = pd.Series(prices, utc_index(starts))
                found.append(PriceSeries(path, name, per_kwh, seconds, currency))
    return found


def _price_columns(table: SheetTable, numeric: list[int], signs: list[str]) -> list[int]:
    """Those that say they are prices, or else those that say nothing. ``signs`` are first cells."""
    names = table.header
    meters = [j for j in numeric if _is_reading(names[j])]
    # Beside readings, a cost is that of the interval's energy, not of one kWh.
    totals = [j for j in numeric if meters and has("costs?|charges?|amount|bill", names[j])]
    rest = [j for j in numeric if j not in meters and (j not in totals or _stated_unit(names[j]))]
    priced = [j for j in rest if _is_price(f"{names[j]} {signs[j]}")]
    if wanted := [j for j in priced if not has(_COMPONENTS, names[j])]:
        return wanted
    if meters and not any(meaning(names[j]).meter for j in rest):
        raise ValueError(
            f"{table.source} holds meter readings, such as {names[meters[0]]!r}, and no prices; "
            "give it to --load or --pv, or name the column of prices with --price-node"
        )
    return [j for j in rest if not unit_of(names[j])]


def _is_reading(name: str) -> bool:
    sense = meaning(name)
    if names_market_volume(name):
        return False
    if _is_price(name):  # "Tariff 1 (kWh)" is a register
        return sense.meter and bool(sense.unit or sense.energy) and whole_of(name) is not None
    return sense.meter and bool(sense.unit or (sense.channel == "load" and sense.general))


def _caiso(table: SheetTable, log: Log) -> SheetTable:
    """The whole price at each node, without its energy, congestion and loss parts."""
    named = dict(zip(map(str.upper, table.header), table.columns, strict=True))
    kind = named.get("LMP_TYPE", named.get("XML_DATA_ITEM"))
    value = next((name for name in ("MW", "PRC", "VALUE") if name in named), None)
    node = next((name for name in ("NODE", "NODE_ID", "RESOURCE_NAME") if name in named), None)
    rows = as_mask(pc.match_substring_regex(kind, "^LMP(_PRC)?$")) if kind is not None else None
    if rows is None or not rows.any() or not value or not node:
        raise ValueError(f"{table.source} has no LMP rows; download locational marginal prices")
    log.note("CAISO OASIS prices; only the LMP rows are used")
    keep = {
        "start GMT": "INTERVALSTARTTIME_GMT",
        "end GMT": "INTERVALENDTIME_GMT",
        "node": node,
        "market": "MARKET_RUN_ID",
        "LMP ($/MWh)": value,
    }
    columns = {new: named[old].filter(pa.array(rows)) for new, old in keep.items() if old in named}
    return replace(
        table, header=list(columns), columns=list(columns.values()), rows=table.rows[rows]
    )


def _is_price(name: str) -> bool:
    return (
        has(_PRICE_WORDS, name)
        or re.search(r"(?i)[$\u20ac\u00a3\u00a2]|(/|per.)\s*[km]wh", name) is not None
    )


def _stated_unit(text: str) -> str | None:
    if not _is_price(text):
        return None
    if re.search(r"\bmwhr?\b", words(text)):
        return "$/MWh"
    if unit_of(text) != "kWh":
        return None
    if has("mills?", text):
        return "$/MWh"
    return "c/kWh" if _in_cents(text) else "$/kWh"


def _in_cents(text: str) -> bool:
    if re.search(r"\u00a2|GBp|[(\[](c|ct|p)[)\]]|\bc\u20ac", text):
        return True
    return _CENTS.search(words(text)) is not None and not re.search(r"[$\u00a3] ?/", text)


def _currency(text: str) -> str:
    """The code or sign of the currency that a text names, or nothing."""
    plain = " ".join([words(text), *re.findall("[$\u20ac\u00a3\u00a2]", text)])
    return next(
        (code for said, code in _CURRENCIES.items() if re.search(f"(^| )({said})( |$)", plain)), ""
    )


def _to_kwh(
    path: Path, texts: list[str], option: str | None, log: Log, cell: str = ""
) -> tuple[float, str]:
    """The factor to a price per kWh, from the first of the file's ``texts`` that has a unit, and
    the currency, which a ``cell`` or the option may also show."""
    given = None if option is None else _stated_unit(f"price {option}")
    choices = "--price-unit kWh, MWh or c/kWh"
    if option is not None and given is None:
        raise ValueError(f"--price-unit {option!r} is unknown; pass {choices}")
    text = next(filter(_stated_unit, texts), "")
    stated = _stated_unit(text)
    if stated == "$/kWh" and given == "c/kWh" and not _currency(text):
        stated = None  # "per kWh" leaves open of what
    elif not stated and given == "$/kWh" and _in_cents(texts[0]):
        stated = "c/kWh"
    if not (unit := stated or given):
        raise ValueError(f"{path} does not say what its prices are per; pass {choices}")
    currency = next(filter(None, map(_currency, (text, texts[0], cell, option or ""))), "")
    per = unit.partition("/")[2]
    shown = f"in {currency}/{per}" if currency else f"per {per}"
    if unit == "c/kWh":
        shown = f"in hundredths of {currency or 'their currency'} per kWh"
    unused = "" if given in (None, stated) else ", so --price-unit was not used"
    whence = f"as the file states{unused}" if stated else "from --price-unit"
    log.note(f"prices are {shown}, {whence}")
    return PRICE_UNITS[unit], currency


def _check_covered(path: Path, covered: np.ndarray, index: pd.DatetimeIndex, zone: str) -> None:
    if not covered.all():
        bare = index[~covered].tz_convert(zone)
        raise ValueError(
            f"{path} has no price for {len(bare):,} intervals, the first at "
            f"{bare[0]:%Y-%m-%d %H:%M %Z} and the last at {bare[-1]:%Y-%m-%d %H:%M %Z}; add "
            "prices for them, or change --start and --days"
        )

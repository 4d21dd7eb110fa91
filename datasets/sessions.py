"""Tables of charging sessions: ACN-Data's files, and any with an arrival, a departure and kWh."""

import heapq
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gridmatch.datasets.formula_cells import unescaped
from gridmatch.datasets.series import Floats, Log
from gridmatch.datasets.tables.formats import TEXT, read_sheets
from gridmatch.datasets.tables.hand_typed import data_rows, spelling, with_units
from gridmatch.datasets.tables.headers import has, words
from gridmatch.datasets.tables.numbers import MISSING, decimal_mark
from gridmatch.datasets.tables.text import MAX_SMALL_BYTES, parse_number, read_bytes
from gridmatch.datasets.times.moments import BadMoment, moments

_OF = "((session|charging|charge|transaction|actual) )?"
_WHEN = "( (date|time|datetime|timestamp|at|utc|gmt|local))*"
_STATED = "(stated|estimated|requested|expected|planned|declared)"
_LEAVING = (
    "(departure|depart(s|ed)?|end(ed)?|stop(ped)?|disconnect(ion|ed)?|unplug(ged)?|plug ?out)"
)
_UNIT = "[km]?wh"
_GIVEN = "(energy|delivered|charged|consumed|consumption|needed|need|total|in)"
# For each column, a pattern for the lower-case words of its name.
_NAMES = {
    "arrival": f"{_OF}(arrival|arrive[ds]?|start(ed)?|connect(ion|ed)?|plug(ged)? ?in){_WHEN}",
    "departure": f"{_OF}{_LEAVING}{_WHEN}",
    "kwh": f"{_OF}({_GIVEN} )*({_UNIT}|energy)( {_GIVEN}| {_UNIT})*",
    "stated_departure": f"{_STATED} {_LEAVING}{_WHEN}",
    "stated_kwh": f"{_STATED}( energy| in| {_UNIT})+|({_UNIT}|energy) {_STATED}( {_UNIT})?",
    "station": "(charging )?(station|charger|evse|charge ?point)( (id|name|number|no))?",
    "port": "(port|connector|socket)( (id|number|no))?",
    "date": "date|day",
    "claimed": "claimed",
}
_TIMES = ("arrival", "departure", "stated_departure")
_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_FLAGS = dict.fromkeys(("true", "yes", "1", "wahr"), True)
_FLAGS |= dict.fromkeys(("false", "no", "0", "falsch", ""), False)
# No road vehicle takes more than this in one session.
_MOST_KWH = 2_000


@dataclass
class SessionFile(Log):
    """The sessions of one file. Times are in UTC, and ``where`` names each one's row."""

    table: pd.DataFrame


@dataclass(frozen=True)
class _Cells:
    """For each column that is understood, the name and the cells of each that holds it."""

    source: str
    titles: list[str]
    where: list[str]
    columns: dict[str, list[tuple[str, list[str]]]]

    def one(self, key: str) -> tuple[str, list[str]]:
        found = self.columns.get(key, [(key, [""] * len(self.where))])
        if len(found) > 1:
            both = f"{found[0][0]!r} and {found[1][0]!r}"
            raise ValueError(f"{self.source}: {both} could each be the {key}; keep one")
        return found[0]


def read_sessions(path: str | Path, timezone: str, frame_name: str = "") -> SessionFile:
    """Read a table of sessions. Times that state no zone are in ``timezone``.

    With ``frame_name``, the file holds a DataFrame, whose rows are named by their positions.
    """
    cells, log = _find(Path(path), frame_name), Log()
    table = pd.DataFrame(_times(cells, timezone, log) | _amounts(cells))
    table["station"], table["where"] = _stations(cells), cells.where
    name, flags = cells.one("claimed")
    if "claimed" in cells.columns:
        for where, flag in zip(cells.where, flags, strict=True):
            if flag.lower() not in _FLAGS:
                raise ValueError(f"{where}: {name!r} must be true or false, not {flag!r:.40}")
        # In ACN-Data, what stands as stated for an unclaimed session is a copy of the truth.
        claimed = np.array([_FLAGS[flag.lower()] for flag in flags])
        for key in ("stated_departure", "stated_kwh"):
            table[key] = table[key].where(claimed)
    for key in ("arrival", "departure", "kwh"):
        if len(empty := table["where"][table[key].isna()]):
            raise ValueError(
                f"{empty.iloc[0]}: the {key} is missing; fill it in, or remove the row"
            )
    for row in table[table["departure"] < table["arrival"]].itertuples():
        left, came = (_local(time, timezone) for time in (row.departure, row.arrival))
        raise ValueError(f"{row.where}: the departure, {left}, is before the arrival, {came}")
    if (early := table["stated_departure"] < table["arrival"]).any():
        log.warn(f"{_rows(table, early)}: a stated departure before the arrival counts as unstated")
        table["stated_departure"] = table["stated_departure"].mask(early)
    if (instant := table["departure"] == table["arrival"]).any():
        log.warn(f"{_rows(table, instant)}: a session that ends as it begins was left out")
    return SessionFile(table[~instant], notes=log.notes, warnings=log.warnings)


def joined(tables: Sequence[pd.DataFrame], timezone: str) -> pd.DataFrame:
    """Several files' sessions in order of arrival, each on a station that is free.

    A car with no station gets the lowest free one of those kept for such cars.
    """
    table = pd.concat(tables).sort_values("arrival", kind="stable", ignore_index=True)
    named = table[table["station"] != ""]
    before = named.groupby("station")[["departure", "where"]].shift()
    for number in named.index[before["departure"] > named["arrival"]]:
        row, other = named.loc[number], before.loc[number]
        raise ValueError(
            f"{row['where']}: a car arrives at station {row['station']!r} at "
            f"{_local(row['arrival'], timezone)}, but that of {other['where']} is there until "
            f"{_local(other['departure'], timezone)}; give each port a name of its own, or leave "
            "the stations out"
        )
    unnamed, prefix = table[table["station"] == ""], "unnamed " if len(named) else ""
    free: list[int] = []
    busy: list[tuple[pd.Timestamp, int]] = []
    given = []
    for arrival, departure in zip(unnamed["arrival"], unnamed["departure"], strict=True):
        while busy and busy[0][0] <= arrival:
            heapq.heappush(free, heapq.heappop(busy)[1])
        station = heapq.heappop(free) if free else len(busy) + 1
        heapq.heappush(busy, (departure, station))
        given.append(f"{prefix}{station}")
    table.loc[unnamed.index, "station"] = given
    return table.drop(columns="where")


def _find(path: Path, frame_name: str) -> _Cells:
    """The cells under the one header that names an arrival, a departure and an energy."""
    found, nearest = [], set[str]()
    for sheet in read_sheets(_unpacked(path), frame_name or str(path)):
        rows = sheet.rows(range(len(sheet)))
        for top, header in enumerate(rows[:50]):
            names = with_units(header, rows[top + 1 : top + 3])
            keys = [_key(name) for name in names]
            if len(held := {"arrival", "departure", "kwh"} & set(keys)) == 3:
                found.append((sheet.source, rows, top, names, keys))
                break
            nearest = max(nearest, held, key=len)
    if not found:
        lacking = " or the ".join(
            key for key in ("arrival", "departure", "kwh") if key not in nearest
        )
        raise ValueError(
            f"{frame_name or path} has no column for the {lacking}; name its columns arrival, "
            "departure and kwh"
        )
    if len(found) > 1:
        raise ValueError(f"{found[0][0]} and {found[1][0]} both hold sessions; keep one sheet")
    source, rows, top, names, keys = found[0]
    below = list(enumerate(rows[top + 1 :], top + 2))
    if not (body := data_rows(rows[top], below, [keys.index("arrival"), keys.index("departure")])):
        raise ValueError(f"{source} has a header but no sessions")
    where = [
        f"{source}.iloc[{number - 2}]" if frame_name else f"{source}, row {number}"
        for number, _ in body
    ]
    width = max(j for j, name in enumerate(rows[top]) if name) + 1
    for place, (_, row) in zip(where, body, strict=True):
        if any(row[width:]):
            raise ValueError(f"{place}: more cells than the header has; quote any comma")
    columns: dict[str, list[tuple[str, list[str]]]] = {}
    for j, (name, key) in enumerate(zip(names, keys, strict=True)):
        if key:
            cells = ["" if row[j].lower() in MISSING else row[j] for _, row in body]
            own = [row[j] for _, row in body] if key in ("station", "port") else cells
            columns.setdefault(key, []).append((name, own))
    return _Cells(source, [" ".join(row) for row in rows[:top]], where, columns)


def _key(name: str) -> str:
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, words(name))), "")


def _unpacked(path: Path) -> bytes:
    data = read_bytes(path, MAX_SMALL_BYTES)
    whole = b""
    while data.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(wbits=31)
        try:
            whole += stream.decompress(data, MAX_SMALL_BYTES + 1 - len(whole))
        except zlib.error:
            raise ValueError(f"{path} is damaged; download it again") from None
        if len(whole) > MAX_SMALL_BYTES:
            raise ValueError(f"{path} unpacks to over {MAX_SMALL_BYTES / 1e6:g} MB; split it")
        if not stream.eof:
            raise ValueError(f"{path} is cut short; download it again")
        data = stream.unused_data
    return whole or data


def _times(cells: _Cells, timezone: str, log: Log) -> dict[str, pd.DatetimeIndex]:
    """A date and a time of day may stand in two columns, and the date may be shared."""
    names, texts = [], []
    for key in _TIMES:
        parts = sorted(cells.columns.get(key, []), key=lambda part: ":" in "".join(part[1]))
        if len(parts) == 2 and has("date", parts[0][0]) and _only_clocks(parts[1][1]):
            (_, days), (name, own) = parts
        else:
            name, own = cells.one(key)
            days = cells.one("date")[1] if _only_clocks(own) else [""] * len(own)
        names.append(name)
        pairs = zip(days, own, strict=True)
        texts.append([time and f"{_day(day)} {time}".strip() for day, time in pairs])
    try:
        found = moments(texts, names, cells.titles, timezone, log, cells.source)
    except BadMoment as error:
        raise ValueError(f"{cells.where[error.row]}: {error}") from None
    return dict(zip(_TIMES, found, strict=True))


def _only_clocks(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and all(re.match(r"\d\d?:\d\d[^/]*$", cell) for cell in filled)


def _day(cell: str) -> str:
    """A date without the midnight that a spreadsheet adds to it."""
    return re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", cell)


def _amounts(cells: _Cells) -> dict[str, Floats]:
    named = {key: cells.one(key) for key in ("kwh", "stated_kwh")}
    split = {
        key: [re.split(rf"(?i)\s*({_UNIT})$", cell) for cell in own]
        for key, (_, own) in named.items()
    }
    mark = decimal_mark([pa.array([one[0] for one in own], TEXT) for own in split.values()])
    amounts = {key: np.full(len(cells.where), np.nan) for key in named}
    for key, (name, _) in named.items():
        stated = [unit for unit in words(name).split() if unit in _KWH_IN]
        for row, (number, *own_unit) in enumerate(split[key]):
            if not number:
                continue
            try:
                if not (units := [*own_unit[:1], *stated[::-1]]):
                    raise ValueError(f"no unit is given; name the column {key}")
                value = parse_number(number, mark if mark in (".", ",") else None)
                kwh = amounts[key][row] = value * _KWH_IN[units[0].lower()]
                if not 0 <= kwh <= _MOST_KWH:
                    raise ValueError(f"{kwh:g} kWh is not from 0 to {_MOST_KWH:,}; check the unit")
            except ValueError as error:
                raise ValueError(f"{cells.where[row]}: under {name!r}, {error}") from None
    return amounts


def _stations(cells: _Cells) -> list[str]:
    """Each row's station with its port. Where several columns name it, they are joined too."""
    parts = [own for key in ("station", "port") for _, own in cells.columns.get(key, [])]
    spelled = spelling()
    rows = zip(*parts, strict=True) if parts else [()] * len(cells.where)
    return [spelled(" ".join(" ".join(map(unescaped, row)).split())) for row in rows]


def _local(time: pd.Timestamp, timezone: str) -> str:
    return f"{time.tz_convert(timezone):%Y-%m-%d %H:%M:%S}"


def _rows(table: pd.DataFrame, chosen: pd.Series) -> str:
    first, others = table["where"][chosen].iloc[0], int(chosen.sum()) - 1
    return f"{first} and {others:,} more" if others else str(first)

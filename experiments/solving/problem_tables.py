"""Curtailment tables in CSV: a row for each value, or a headerless row for each strategy."""

import math
import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import takewhile, zip_longest
from typing import Any

import numpy as np

from gridmatch._names import unknown
from gridmatch.datasets.node_tables import folded
from gridmatch.datasets.tables.hand_typed import Row, data_rows, spelling, with_units
from gridmatch.datasets.tables.headers import words
from gridmatch.datasets.tables.text import find_separator, parse_number, split_rows

MAX_CELLS = 20_000_000
INFINITE = ("inf", "infinity")

_COLUMNS = {
    "node": "node",
    "building": "node",
    "strategy": "strategy",
    "interval": "interval",
    "curtailment": "curtailment",
    "curtailment_kwh": "curtailment",
    "cost": "cost",
    "target": "target",
    "target_kwh": "target",
}
_LABELS = ("node", "strategy", "interval")
_DEFAULT_NAMES = ("0", "default", "none")


@dataclass(frozen=True)
class ProblemContents:
    """A problem's arguments as a file gives them, its names for things, and what was assumed."""

    arguments: dict[str, Any]
    names: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def parse_table(text: str, source: str, strategies: int | None) -> ProblemContents:
    """Read the long layout if there is a header, else the headerless one. Titles are skipped."""
    separator, text = find_separator(text)
    if not any(mark in text for mark in "\t;|,"):
        separator = ","
    rows = [
        (number, cells)
        for number, raw in enumerate(split_rows(text, separator, source), 1)
        if (cells := _trimmed(raw))
    ]
    if not rows:
        raise ValueError(f"{source} is empty")
    known = [sum(_heading(cell) in _COLUMNS for cell in cells) for _, cells in rows[:50]]
    if not any(known):
        titles = takewhile(
            lambda row: len(row[1]) == 1 and row[1][0][0] not in "-+.0123456789", rows
        )
        return _headerless(rows[len(list(titles)) :] or rows, source, strategies)
    if strategies is not None:
        raise ValueError(f"{source} has a header, so its rows name the strategy; drop --strategies")
    top = next((at for at, count in enumerate(known) if count > 2), known.index(max(known)))
    (number, header), below = rows[top], rows[top + 1 :]
    labels = [j for j, cell in enumerate(header) if _COLUMNS.get(_heading(cell)) in _LABELS]
    named = with_units(header, [cells for _, cells in below[:1]])
    return _long([(number, named), *data_rows(header, below, labels)], source)


def _trimmed(raw: list[str]) -> list[str]:
    cells = [cell.strip() for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heading(cell: str) -> str:
    return re.sub(r" (usd|eur|gbp)$", "", words(cell)).replace(" ", "_")


def _amount(cell: str, where: str) -> float:
    try:
        value = parse_number(cell)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    if value < 0:
        raise ValueError(f"{where}: {cell} is negative; write 0 for a strategy that saves nothing")
    return value


def _same_width(rows: list[Row], source: str) -> None:
    first, width = rows[0][0], len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"{source}, row {number}: {len(cells)} cells, but row {first} has {width}"
            )


def _headerless(rows: list[Row], source: str, strategies: int | None) -> ProblemContents:
    if strategies is None:
        raise ValueError(
            f"{source} has no header such as node,strategy,interval,curtailment_kwh; add one, or "
            "if each row is a building's strategy, give --strategies, the rows of one building"
        )
    if strategies < 1 or len(rows) % strategies:
        raise ValueError(
            f"{source}: its {len(rows)} rows do not divide by --strategies {strategies}"
        )
    _same_width(rows, source)
    values = [
        [_amount(cell, f"{source}, row {number}, column {at}") for at, cell in enumerate(cells, 1)]
        for number, cells in rows
    ]
    table = np.array(values).reshape(len(rows) // strategies, strategies, -1).transpose(2, 0, 1)
    if not table[..., 0].any():
        note = "each building's first row is all 0, so it is strategy 0, the default"
    else:
        table = np.pad(table, ((0, 0), (0, 0), (1, 0)))
        note = f"each building's rows are strategies 1 to {strategies}; 0, the default, was added"
    size = f"read {table.shape[1]} buildings and {len(table)} intervals"
    return ProblemContents({"curtailment": table}, notes=[size, note])


def _long(rows: list[Row], source: str) -> ProblemContents:
    records = _records(rows, source)
    labels = {key: [record.get(key, "0") for _, record in records] for key in ("interval", "node")}
    given = [record["strategy"] for _, record in records]
    labels["strategy"] = ["0" if name.lower() in _DEFAULT_NAMES else name for name in given]
    names = {
        "interval": _in_order(labels["interval"]),
        "node": list(dict.fromkeys(labels["node"])),
        "strategy": _in_order(["0", *labels["strategy"]]),
    }
    for key, distinct in names.items():
        _refuse_lookalikes(distinct, f"{source}: the {key}")
    shape = tuple(map(len, names.values()))
    if math.prod(shape) > MAX_CELLS:
        raise ValueError(f"{source}: its table of shape {shape} is over {MAX_CELLS:,} cells")
    positions = {key: {name: at for at, name in enumerate(names[key])} for key in names}
    amounts, costs, seen = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=np.int32)
    targets: dict[int, float] = {}
    for at, (number, record) in enumerate(records):
        where = f"{source}, row {number}"
        place = tuple(positions[key][labels[key][at]] for key in names)
        if seen[place]:
            raise ValueError(
                f"{where} repeats the node, strategy and interval of row {seen[place]}"
            )
        seen[place], amounts[place] = number, _amount(record["curtailment"], where)
        if amounts[place] and not place[2]:
            raise ValueError(f"{where}: strategy 0 is the default and must curtail 0; count from 1")
        cost = record.get("cost", "0")
        costs[place] = math.inf if cost.lower() in INFINITE else _amount(cost, where)
        if "target" in record:
            target = _amount(record["target"], where)
            if targets.setdefault(place[0], target) != target:
                raise ValueError(f"{where}: its target differs from the interval's earlier rows")
    allowed = seen > 0
    allowed[..., 0] = True
    arguments: dict[str, Any] = {"curtailment": amounts, "allowed": allowed}
    if "cost" in records[0][1]:
        arguments["cost"] = costs
    if targets:
        arguments["targets"] = [targets[interval] for interval in range(shape[0])]
    gaps = np.count_nonzero(allowed.any(axis=0) & ~allowed)
    note = f"a node's strategy has no row in {gaps} of the intervals, and is not allowed there"
    ignored = [
        f"column {cell!r} is ignored" for cell in rows[0][1] if _heading(cell) not in _COLUMNS
    ]
    return ProblemContents(arguments, names, ([note] if gaps else []) + ignored)


def _records(rows: list[Row], source: str) -> list[tuple[int, dict[str, str]]]:
    """The rows under the header, each by our name for its columns."""
    header, where = rows[0][1], f"{source}, row {rows[0][0]}"
    for cell in header:
        # Any other column is ignored, but a misspelt cost would give the wrong plan.
        unit = re.fullmatch(r"(cost|target|curtailment)(_per)?_[km]?wh?", _heading(cell))
        if unit and _heading(cell) not in _COLUMNS:
            wanted = "that of the whole strategy" if unit[1] == "cost" else "kWh"
            raise ValueError(f"{where}: {cell!r} has another unit; convert it to {wanted}")
        if _heading(cell) not in _COLUMNS and get_close_matches(cell, _COLUMNS, cutoff=0.75):
            raise ValueError(f"{where}: {unknown('column', cell, _COLUMNS)}")
    keys = [_COLUMNS.get(_heading(cell)) for cell in header]
    for key in ("node", "strategy", "curtailment", *filter(None, keys)):
        if keys.count(key) != 1:
            raise ValueError(f"{where}: the header needs exactly one {key} column")
    if len(rows) == 1:
        raise ValueError(f"{source} has a header but no rows")
    records, spelled = [], {key: spelling() for key in _LABELS}
    for number, cells in rows[1:]:
        if len(cells) > len(header):
            raise ValueError(f"{source}, row {number}: more cells than the header's {len(header)}")
        record = {key: cell for key, cell in zip_longest(keys, cells, fillvalue="") if key}
        if empty := [key for key, cell in record.items() if not cell]:
            raise ValueError(f"{source}, row {number}: its {empty[0]} is empty")
        record |= {key: spelled[key](record[key]) for key in _LABELS if key in record}
        records.append((number, record))
    return records


def _refuse_lookalikes(labels: list[str], what: str) -> None:
    """Refuse a name typed in two ways, which would count as two nodes and curtail twice."""
    seen: dict[str, str] = {}
    for label in labels:
        if (first := seen.setdefault(folded(label).lstrip("0"), label)) != label:
            raise ValueError(f"{what} {first!r} is also written {label!r}; use one spelling")


def _in_order(labels: list[str]) -> list[str]:
    """Distinct labels: by value if all are whole numbers, else as they first appear."""
    distinct = list(dict.fromkeys(labels))
    return sorted(distinct, key=int) if all(map(str.isdecimal, distinct)) else distinct

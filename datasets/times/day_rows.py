"""Tables with a row for each day and a column for each time of day."""

import re
from collections.abc import Container
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.formats import TEXT
from gridmatch.datasets.tables.headers import has, meaning, names_meters, unit_of, words
from gridmatch.datasets.tables.numbers import is_numeric
from gridmatch.datasets.times.labels import named_label

_SLOT = re.compile(r"(h|he|hr|hour|ending|interval|int|period|p|v|value|reading|usage|[km]?wh?| )*")


def unfolded(table: SheetTable, found: Container[int]) -> SheetTable | None:
    """A table of one day a row, rewritten with one interval a row.

    ``found`` holds the columns of dates.
    """
    groups: dict[str, dict[int, str]] = {}
    clock = r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?|\d\d? ?[AaPp][Mm]"
    for j, name in enumerate(table.header):
        if match := re.search(rf"({clock})( ?(-|\u2013|to) ?({clock}))?|\d+", name):
            rest = words(name[: match.start()] + " " + name[match.end() :])
            if not match[0].isdigit() or _SLOT.fullmatch(rest):
                groups.setdefault(rest, {})[j] = match[0]
    if not any(table.header):
        numeric = [j for j, c in enumerate(table.columns) if j not in found and is_numeric(c)]
        if len(numeric) in (24, 48, 96, 288):
            groups[""] = {j: str(count) for count, j in enumerate(numeric, 1)}
    groups = {rest: slots for rest, slots in groups.items() if len(slots) >= 12}
    if not groups:
        return None
    slots = list(max(groups.values(), key=len).values())
    rows = np.repeat(np.arange(len(table.rows)), len(slots))
    slot = np.tile(np.arange(len(slots)), len(table.rows))
    inside = {j for group in groups.values() for j in group}
    kept = [
        j
        for j, name in enumerate(table.header)
        if j not in inside
        and (
            j in found
            or names_meters(name)
            or re.fullmatch("year|month|day|date", words(name))
            or not (is_numeric(table.columns[j]) or unit_of(name))
        )
    ]
    side = next((s for rest in groups if (s := named_label(rest))), "")
    header = [table.header[j] for j in kept] + [f"time {side}".strip()]
    columns = [table.columns[j].take(rows) for j in kept] + [pa.array(slots, TEXT).take(slot)]
    for rest, group in groups.items():
        if list(group.values()) == slots:
            header.append(
                rest if unit_of(rest) or meaning(rest).channel else f"{rest} value".strip()
            )
            cells = pa.concat_arrays([table.columns[j] for j in group])
            columns.append(cells.take(slot * len(table.rows) + rows))
            if has("quality|status|flag", rest):
                header[-1] = rest
    return replace(table, header=header, columns=columns, rows=table.rows[rows])

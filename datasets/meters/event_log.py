"""A log of past demand-response events: which node followed which strategy, and when."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gridmatch.datasets.node_tables import folded
from gridmatch.datasets.series import Log
from gridmatch.datasets.tables.formats import TEXT
from gridmatch.datasets.tables.hand_typed import Record, read_records
from gridmatch.datasets.times.parsing import DAY, NO_DAY, parse_stamps

_COLUMNS = {
    "node": "(node|building|meter|site)( (name|id))?",
    "strategy": "strategy( (name|id))?",
    "date": "(event )?(date|day)",
    "start": "(event )?(start|from|begin)( ?(date ?)?time)?",
    "end": "(event )?(end|to|until|stop)( ?(date ?)?time)?",
    "minutes": "((duration|length) )?(in )?min(ute)?s?",
}
_LONGEST = pd.Timedelta(hours=12)


@dataclass(frozen=True)
class LoggedEvent:
    """Times are on the site's wall clock. ``where`` is the event's place in the file."""

    where: str
    node: str
    strategy: str
    start: pd.Timestamp
    end: pd.Timestamp


def read_event_log(path: str | Path, timezone: str, date_order: str | None) -> list[LoggedEvent]:
    """Read columns node, strategy, start, and end or minutes. The date may have its own column."""
    records, _ = read_records(
        path, _COLUMNS, ["node", "strategy", "start"], "node,strategy,start,end"
    )
    header = records[0].header
    if "end" not in header and "minutes" not in header:
        raise ValueError(f"{path} does not say when events end; add a column end or minutes")
    keys = ["start", "end"] if "end" in header else ["start"]
    times = _times(records, keys, timezone, date_order, str(path))
    events, spellings = [], dict[str, str]()
    for record, start, *rest in zip(records, *times, strict=True):
        end = (
            rest[0]
            if rest
            else start + pd.Timedelta(minutes=np.clip(record.number("minutes"), 0, 1e6))
        )
        if not start < end <= start + _LONGEST:
            raise record.error("an event must end after its start, and within 12 hours of it")
        strategy = record.text("strategy")
        if (above := spellings.setdefault(folded(strategy), strategy)) != strategy:
            raise record.error(f"{strategy!r} is {above!r} above; use one")
        events.append(LoggedEvent(record.where, record.text("node"), strategy, start, end))
    last: dict[str, LoggedEvent] = {}
    for event in sorted(events, key=lambda event: event.start):
        if event.node in last and event.start < last[event.node].end:
            raise ValueError(
                f"{event.where}: overlaps {last[event.node].where.rpartition(', ')[2]} at the same "
                "node; keep one row, and name strategies that ran together as one, such as GTR+VFD"
            )
        last[event.node] = event
    return events


def _times(
    records: list[Record], keys: list[str], timezone: str, date_order: str | None, source: str
) -> list[list[pd.Timestamp]]:
    """A column of times for each key. All dates are read together, so that they share an order."""
    count, dated = len(records), ["date"] if "date" in records[0].header else []
    stamps = parse_stamps(pa.array([r.text(key) for key in keys + dated for r in records], TEXT))
    days = np.where(stamps.dated, stamps.days(date_order, Log(), source), NO_DAY).reshape(-1, count)
    columns: list[list[pd.Timestamp]] = []
    for column, key in enumerate(keys):
        columns.append([])
        for row, record in enumerate(records):
            cell, day = column * count + row, days[column, row]
            if not stamps.dated[cell]:
                # A start takes the date's own column, and an end takes the start's date.
                day = days[column, row] = days[0 if column else -1, row] if column or dated else day
            if not stamps.timed[cell] or not 0 <= day < 100_000:
                text = " ".join(record.cells[name] for name in [*dated, key])
                raise record.error(
                    f"{text[:40]!r} under {record.header[key]!r} is not a date and time; write it "
                    "as 2019-07-01 13:00"
                )
            time = pd.Timestamp(int(day * DAY + stamps.seconds[cell]), unit="s")
            if not np.isnan(offset := stamps.offset[cell]):
                instant = (time - pd.Timedelta(seconds=offset)).tz_localize("UTC")
                time = instant.tz_convert(timezone).tz_localize(None)
            # An end with no date of its own may lie past midnight.
            if column and not stamps.dated[cell] and time < columns[0][row]:
                time += pd.Timedelta(days=1)
            columns[-1].append(time)
    return columns

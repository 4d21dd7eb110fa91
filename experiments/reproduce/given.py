"""Curtailment tables in place of the synthetic ones: a user's own, or the measured campus's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats
from gridmatch.datasets.published import usc_events
from gridmatch.datasets.published.catalog import SETS
from gridmatch.datasets.tables.hand_typed import Record, read_records
from gridmatch.experiments.calibration.days import usc_baseline_kwh
from gridmatch.experiments.progress import Progress

USC = "usc-events"
INTERVALS, EVENTS = 16, 5
_MOST_CELLS = 5_000_000
_COLUMNS = {
    "event": r"event|day|date",
    "interval": r"interval",
    "node": r"node|building",
    "strategy": r"strategy",
    "kwh": r"(curtailment |saving )?(in )?kwh",
}


@dataclass(frozen=True, eq=False)
class Given:
    """Menus to draw nodes from.

    Attributes:
        name: Of the file or the published set.
        kwh: Shape (events, 16, nodes, strategies), without the default; 0 where a node lacks one.
        nodes: Their names.
        notes: What a reader of the results should know about them.
    """

    name: str
    kwh: Floats
    nodes: list[str]
    notes: list[str]


def read_given(data: str | Path, progress: Progress) -> Given:
    return _measured(progress) if str(data) == USC else _from_file(Path(data))


def _measured(progress: Progress) -> Given:
    events, ordinary = usc_events.load_usc_events(progress)
    saved = usc_baseline_kwh(events, ordinary) - events.kwh[:, usc_events.EVENT]
    nodes = np.unique(events.building).tolist()
    kwh = np.zeros((EVENTS, INTERVALS, len(nodes), len(usc_events.STRATEGIES)))
    for day, node, strategy in np.ndindex(EVENTS, *kwh.shape[2:]):
        own = (events.building == nodes[node]) & np.isfinite(saved).all(axis=1)
        own &= events.strategy == usc_events.STRATEGIES[strategy]
        if own.any():
            same_day = own & (events.weekday == day)
            kwh[day, :, node, strategy] = np.median(saved[same_day if same_day.any() else own], 0)
    method = (
        "A strategy's saving in an interval is the median over the building's events on that "
        "weekday, or else on any, against the 10 most alike ordinary days. A negative one is 0."
    )
    return Given(USC, np.maximum(kwh, 0.0), nodes, [SETS[USC].credit, method])


def _from_file(path: Path) -> Given:
    if not path.exists():
        raise ValueError(f"{path}: no such file; --data takes a curtailment table, or {USC}")
    needed = ["interval", "node", "strategy", "kwh"]
    records, others = read_records(path, _COLUMNS, needed, ",".join(needed))
    events: dict[str, int] = {}
    menus: dict[str, dict[str, int]] = {}
    cells: dict[tuple[int, int, str, int], float] = {}
    for record in records:
        event = events.setdefault(
            record.text("event") if "event" in record.cells else "", len(events)
        )
        menu = menus.setdefault(node := record.text("node"), {})
        key = event, _interval(record), node, menu.setdefault(record.text("strategy"), len(menu))
        if key in cells:
            raise record.error("an earlier row has the same event, interval, node and strategy")
        if (amount := record.amount("kwh")) is None:
            raise record.error(f"{record.header['kwh']!r} is empty; write 0 for no saving")
        cells[key] = amount
    intervals = sorted({interval for _, interval, _, _ in cells})
    shape = (len(events), len(intervals), len(menus), max(map(len, menus.values())))
    if np.prod(shape, dtype=np.float64) > _MOST_CELLS:
        raise ValueError(f"{path} has over {_MOST_CELLS:,} places for a number; use fewer nodes")
    kwh = np.zeros(shape)
    for place, (node, menu) in enumerate(menus.items()):
        for e, t, k in np.ndindex(len(events), len(intervals), len(menu)):
            if (e, intervals[t], node, k) not in cells:
                of = f" of event {list(events)[e]!r}" if len(events) > 1 else ""
                raise ValueError(
                    f"{path} has no row for strategy {list(menu)[k]!r} of node {node!r} in "
                    f"interval {intervals[t]}{of}; check the names, or add one with 0 kWh"
                )
            kwh[e, t, place, k] = cells[e, intervals[t], node, k]
    kwh = kwh[:EVENTS].take(np.arange(INTERVALS), axis=1, mode="wrap")
    if not kwh.any(axis=(2, 3)).all():
        raise ValueError(f"{path} has an interval in which no node saves anything; leave it out")
    notes = [f"The columns {', '.join(others)} are ignored."] if others else []
    for count, wanted, what in ((shape[0], EVENTS, "event"), (shape[1], INTERVALS, "interval")):
        if count != wanted:
            used = "repeated" if count < wanted else f"cut to the first {wanted}"
            notes.append(f"The thesis has {wanted} {what}s and the table {count}, so it is {used}.")
    return Given(path.name, kwh, list(menus), notes)


def _interval(record: Record) -> int:
    if (value := record.number("interval")) % 1:
        raise record.error(f"{record.header['interval']!r} must be a whole number, not {value:g}")
    return int(value)


def long_form(events: dict[str, Floats], nodes: list[str]) -> pd.DataFrame:
    """Turn tables of shape (intervals, nodes, strategies) into rows that ``read_given`` reads."""
    kwh = np.array(list(events.values()))[..., 1:]
    axes = [list(events), range(1, kwh.shape[1] + 1), nodes, range(1, kwh.shape[3] + 1)]
    index = pd.MultiIndex.from_product(axes, names=list(_COLUMNS)[:4])
    return pd.DataFrame({"kwh": kwh.ravel()}, index).reset_index()

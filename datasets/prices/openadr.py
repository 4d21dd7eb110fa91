"""OpenADR 3 events, read as signals that hold between two instants."""

import json
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from gridmatch.datasets.prices.openadr_files import (
    OpenADREvent,
    both_files,
    instant,
    objects,
    site_events,
)
from gridmatch.datasets.series import Log

Kind = Literal[
    "level",
    "import_limit_kw",
    "export_limit_kw",
    "setpoint_kw",
    "setpoint_relative_kw",
    "buy_price",
    "sell_price",
]

MAX_SIGNALS = 200_000

# Each unit with its factor. kWh is the standard's only unit of electric energy, so a price may
# go without one; a set-point could as well be in kWh or per cent, so it may not.
_POWER: dict[str | None, float] = {"KW": 1.0, "W": 1e-3, "MW": 1e3}
_PRICE: dict[str | None, float] = {"KWH": 1.0, "MWH": 1e-3, None: 1.0}
_PAYLOADS: dict[str, tuple[Kind, dict[str | None, float]]] = {
    "SIMPLE": ("level", {None: 1.0}),
    "IMPORT_CAPACITY_LIMIT": ("import_limit_kw", _POWER),
    "EXPORT_CAPACITY_LIMIT": ("export_limit_kw", _POWER),
    "DISPATCH_SETPOINT": ("setpoint_kw", _POWER),
    "DISPATCH_SETPOINT_RELATIVE": ("setpoint_relative_kw", _POWER),
    "PRICE": ("buy_price", _PRICE),
    "EXPORT_PRICE": ("sell_price", _PRICE),
}
_DURATION = re.compile(
    r"P(?=\d|T\d)(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?(?:(?P<weeks>\d+)W)?(?:(?P<days>\d+)D)?"
    r"(?:T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+(?:\.\d+)?)S)?)?"
)
_SECONDS = {"weeks": 604800, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_NEVER = pd.Timestamp("2200-01-01", tz="UTC")


@dataclass(frozen=True)
class Signal:
    """What an event asks for from ``start`` until ``end`` (UTC), or for good if ``end`` is None.

    ``level`` is 0 (normal) to 3. ``setpoint_kw`` is the site's consumption.
    ``setpoint_relative_kw`` is a change in it: negative asks for less. Prices are per kWh.
    """

    kind: Kind
    start: pd.Timestamp
    end: pd.Timestamp | None
    value: float
    event_name: str


class _Ranked(NamedTuple):
    priority: float
    signal: Signal
    path: Path


def read_openadr(
    path: str | Path | Sequence[str | Path],
    *,
    now: pd.Timestamp | None = None,
    until: pd.Timestamp | None = None,
    move_to: pd.Timestamp | None = None,
    targets: Collection[str] | None = None,
    log: Log | None = None,
) -> list[Signal]:
    """The signals of all the events in the files, by start. None overlaps another of its kind.

    Of events with one ``id``, the last modified holds. Where events overlap, the lower
    ``priority`` number wins. ``randomizeStart`` and requests for reports are ignored.

    Args:
        path: One or more JSON files, as an OpenADR 3.0 or 3.1 server returns them.
        now: When an event begins whose start is ``0001-01-01``, the standard's "do it now".
        until: Intervals that repeat are listed this far. Needed if they repeat for ever.
        move_to: Each file's events are shifted so that its first starts at this time.
        targets: The names by which events address the whole site.
        log: Is told of the events that are left out.
    """
    paths = [Path(each) for each in ([path] if isinstance(path, str | Path) else path)]
    log = log or Log()
    events = site_events(paths, targets, log)
    ranked: list[_Ranked] = []
    for each in paths:
        _add_file(ranked, [event for event in events if event.path == each], now, until, move_to)
    if not ranked:
        names = ", ".join(map(str, paths[:3]))
        if len(paths) > 3:
            names += " and others"
        raise ValueError(f"{names}: no event has an interval with a payload to act on")
    if move_to is not None and len({entry.path for entry in ranked}) > 1:
        log.note("OpenADR: each file was shifted on its own, so that all start together.")
    signals: list[Signal] = []
    for kind in sorted({entry.signal.kind for entry in ranked}):
        signals += _winners([entry for entry in ranked if entry.signal.kind == kind])
    signals.sort(key=lambda signal: (signal.start, signal.kind))
    return [replace(each, end=None) if each.end == _NEVER else each for each in signals]


def _add_file(
    ranked: list[_Ranked],
    events: list[OpenADREvent],
    now: pd.Timestamp | None,
    until: pd.Timestamp | None,
    move_to: pd.Timestamp | None,
) -> None:
    """Add the signals of one file's events to ``ranked``."""
    intervals = {}
    for event in events:
        with event.blamed():
            intervals[event] = list(_signals(event.content, event.name, now))
    starts = [start for some in intervals.values() for start, _, signals in some if signals]
    shift = move_to - min(starts) if move_to is not None and starts else pd.Timedelta(0)
    for event, some in intervals.items():
        with event.blamed():
            priority = _priority(event.content)
            for signal in _repeated(event.content, some, until and until - shift):
                end = _NEVER if signal.end == _NEVER else _end(signal) + shift
                moved = replace(signal, start=signal.start + shift, end=end)
                ranked.append(_Ranked(priority, moved, event.path))
            if len(ranked) > MAX_SIGNALS:
                raise ValueError(f"more than {MAX_SIGNALS:,} values so far; give fewer events")


def _priority(event: dict[str, Any]) -> float:
    priority = event.get("priority")
    if priority is not None and (type(priority) is not int or priority < 0):
        raise ValueError(f"priority must be a whole number from 0, not {priority!r}")
    return math.inf if priority is None else priority


def _period(parent: dict[str, Any]) -> dict[str, Any]:
    period = parent.get("intervalPeriod") or {}
    if not isinstance(period, dict):
        raise ValueError("intervalPeriod must be an object with a start and a duration")
    return period


def _signals(
    event: dict[str, Any], name: str, now: pd.Timestamp | None
) -> Iterator[tuple[pd.Timestamp, pd.Timestamp, list[Signal]]]:
    """Each interval's start, end and signals. One without a start follows the one before."""
    default = _period(event)
    units = {
        str(each.get("payloadType")): each.get("units")
        for each in objects(event, "payloadDescriptors")
    }
    end = None
    for number, interval in enumerate(objects(event, "intervals")):
        try:
            own = _period(interval)
            start = instant(own.get("start")) or end or _first(default, own, now)
            end = _after(start, _duration(own) or default.get("duration"))
            signals = []
            for payload in objects(interval, "payloads"):
                kind, values = _values(payload, units)
                if end == _NEVER and len(values) > 1:
                    raise ValueError("several values cannot share an endless duration")
                edges = [start + (end - start) / len(values) * at for at in range(len(values))]
                spans = zip(pairwise([*edges, end]), values, strict=True)
                signals += [Signal(kind, *span, value, name) for span, value in spans]
        except ValueError as error:
            raise ValueError(f"intervals[{number}]: {error}") from None
        yield start, end, signals


def _duration(parent: dict[str, Any]) -> Any:
    """None if left out or zero: servers fill in PT0S, the schema's default, for one left out."""
    given = parent.get("duration")
    zero = isinstance(given, str) and _DURATION.fullmatch(given) and not re.search("[1-9]", given)
    return None if zero else given


def _first(default: dict[str, Any], own: dict[str, Any], now: pd.Timestamp | None) -> pd.Timestamp:
    if stated := instant(default.get("start")):
        return stated
    if now is None or not (default.get("start") or own.get("start")):
        raise ValueError("it has no fixed start; give intervalPeriod.start a date and time")
    return now.tz_convert("UTC")


def _after(start: pd.Timestamp, duration: Any) -> pd.Timestamp:
    """``start`` plus an ISO 8601 duration. A century or more, such as P9999Y, is endless."""
    if start == _NEVER:
        raise ValueError("it follows an endless interval; give it a start")
    match = _DURATION.fullmatch(duration) if isinstance(duration, str) else None
    parts = {key: float(value) for key, value in match.groupdict("0").items()} if match else {}
    if not any(parts.values()):
        raise ValueError(f"duration must be a positive ISO 8601 one like PT1H, not {duration!r}")
    months = 12 * parts["years"] + parts["months"]
    seconds = sum(parts[key] * length for key, length in _SECONDS.items())
    if months / 12 + seconds / 3.15e7 >= min(100, _NEVER.year - start.year):
        return _NEVER
    return start + pd.DateOffset(months=int(months)) + pd.Timedelta(seconds=seconds)


def _values(payload: dict[str, Any], units: dict[str, Any]) -> tuple[Kind, list[float]]:
    name, values = str(payload.get("type")), payload.get("values")
    if name not in _PAYLOADS:
        raise ValueError(f"cannot act on payload {name}; only on {', '.join(_PAYLOADS)}")
    kind, factors = _PAYLOADS[name]
    unit = None if units.get(name) is None else str(units[name]).upper()
    if unit not in factors:
        wanted = " or ".join(filter(None, factors)) or "none"
        given = f"in {unit}" if unit else "without a unit"
        raise ValueError(
            f"cannot act on {name} {given}; its payloadDescriptor needs units {wanted}"
        )
    if not isinstance(values, list) or not values:
        raise ValueError(f"{name} needs a list of values")
    for value in values:
        if type(value) not in (int, float) or not abs(value) < 1e15:
            raise ValueError(f"{name} value {json.dumps(value)[:40]} is not a number")
        if kind == "level" and value not in (0, 1, 2, 3):
            raise ValueError(f"{name} must be 0, 1, 2 or 3, not {value}")
        if value < 0 and kind in ("import_limit_kw", "export_limit_kw", "setpoint_kw"):
            raise ValueError(f"{name} must not be negative, but is {value}")
    return kind, [value * factors[unit] for value in values]


def _repeated(
    event: dict[str, Any],
    intervals: list[tuple[pd.Timestamp, pd.Timestamp, list[Signal]]],
    until: pd.Timestamp | None,
) -> Iterator[Signal]:
    """The signals, cut short or repeated to fill the event's own duration if it has one."""
    signals = [signal for _, _, some in intervals for signal in some]
    if not signals or _duration(event) is None:
        yield from signals
        return
    first, last = min(each[0] for each in intervals), max(each[1] for each in intervals)
    stop = _after(first, event["duration"])
    if stop == _NEVER != last and until is None:
        raise ValueError("its intervals repeat for ever; give the event a finite duration")
    laps = max(math.ceil((min(stop, until or stop) - first) / (last - first)), 1)
    if laps * len(signals) > MAX_SIGNALS:
        raise ValueError(f"it repeats into more than {MAX_SIGNALS:,} values; shorten its duration")
    for lap in range(laps):
        shift = lap * (last - first)
        for signal in signals:
            if signal.start + shift < stop:
                end = min(_end(signal) + shift, stop)
                yield replace(signal, start=signal.start + shift, end=end)


def _end(signal: Signal) -> pd.Timestamp:
    return signal.end or _NEVER


def _winners(ranked: list[_Ranked]) -> list[Signal]:
    """Signals of one kind, cut so that at each instant only the one of first priority holds."""
    waiting = sorted(ranked, key=lambda entry: entry.signal.start, reverse=True)
    edges = sorted({edge for _, signal, _ in ranked for edge in (signal.start, _end(signal))})
    active: list[_Ranked] = []
    winners: list[Signal] = []
    previous = None
    for start, end in pairwise(edges):
        while waiting and waiting[-1].signal.start <= start:
            active.append(waiting.pop())
        active = [entry for entry in active if _end(entry.signal) > start]
        if not active:
            continue
        priority, winner, path = min(active, key=lambda entry: entry.priority)
        for rank, rival, other in active:
            if rank == priority and rival.value != winner.value:
                raise ValueError(
                    f"{both_files(path, other)}: events {winner.event_name!r} and "
                    f"{rival.event_name!r} disagree on {winner.kind} at {start.isoformat()}; "
                    "remove one or give them priorities"
                )
        start = winners.pop().start if winner is previous else start
        winners.append(replace(winner, start=start, end=end))
        previous = winner
    return winners

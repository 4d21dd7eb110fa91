"""A scenario's events, outages and OpenADR files, as the world's events."""

from datetime import datetime
from typing import Any

import pandas as pd

from gridmatch.experiments.scenario.event_tables import OpenAdr
from gridmatch.experiments.scenario.files import matching
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.site import feeder_number
from gridmatch.experiments.sources.source import Source, rounded
from gridmatch.sim.timeline import Event

_LEVEL_SHARES = (0.05, 0.10, 0.15)


def timeline_events(scenario: Scenario, source: Source) -> tuple[Event, ...]:
    events = []
    for number, given in enumerate(scenario.events, start=1):
        start, end = _window(given.start, given.minutes, source, f"events[{number}]")
        terms: dict[str, Any] = {name: getattr(given, name) for name in given.changed(given.TERMS)}
        if given.target_kwh:
            terms["target_kw"] = terms.pop("target_kwh") * 3600 / (end - start)
        notice = start - round(given.notice_minutes * 60)
        events.append(Event(given.name or f"event-{number}", start, end, notice, **terms))
    for number, outage in enumerate(scenario.outages, start=1):
        place = f"outages[{number}]"
        start, end = _window(outage.start, outage.minutes, source, place)
        if outage.feeder is None:
            events.append(Event("utility", start, end, import_limit_kw=0.0, export_limit_kw=0.0))
        else:
            feeder = feeder_number(outage.feeder, source, place)
            events.append(Event(outage.feeder, start, end, feeder=feeder))
    if scenario.openadr is not None:
        events += _from_openadr(scenario.openadr, source)
    return tuple(events)


def _second(time: datetime, source: Source, place: str) -> int:
    """Seconds from the start of the run. A time without an offset is on the site's clock."""
    if not 1972 <= time.year <= 2200:
        raise ValueError(f"{place}: {time} is outside the run, {_dates(source)}")
    stamp = pd.Timestamp(time)
    if stamp.tzinfo is None:
        stamp = stamp.tz_localize(source.period.timezone, ambiguous="NaT", nonexistent="NaT")
        if stamp is pd.NaT:
            raise ValueError(f"{place}: the clocks change at {time}; add its offset from UTC")
    return round(float((stamp - source.period.midnight(0)).total_seconds()))


def _length(source: Source) -> int:
    return (len(source.index) - source.first) * source.period.step_minutes * 60


def _dates(source: Source) -> str:
    return f"which is {source.period.days} day(s) from {source.period.start}"


def _window(time: datetime, minutes: float, source: Source, place: str) -> tuple[int, int]:
    start = _second(time, source, f"{place}.start")
    end = start + round(minutes * 60)
    if end <= 0 or start >= _length(source):
        raise ValueError(f"{place}.start: {time} is outside the run, {_dates(source)}")
    return start, end


def _from_openadr(settings: OpenAdr, source: Source) -> list[Event]:
    from gridmatch.datasets.openadr import read_openadr

    levels = settings.level_kw or [rounded(part * source.mean_load_kw) for part in _LEVEL_SHARES]
    events, origin = [], source.period.midnight(0)
    length = _length(source)
    until = origin + pd.Timedelta(seconds=length)
    for path in matching(settings.files, "openadr.files"):
        source.files.append(path)
        # Read twice: how far an event that repeats must be unrolled depends on the shift.
        signals = read_openadr(path, now=origin, until=until)
        first = min((signal.start for signal in signals), default=origin)
        shift = 0
        if settings.move_to is not None:
            shift = _second(settings.move_to, source, "openadr.move_to")
            shift -= round((first - origin).total_seconds())
            signals = read_openadr(path, now=origin, until=until - pd.Timedelta(seconds=shift))
        inside = 0
        for signal in signals:
            start = round((signal.start - origin).total_seconds()) + shift
            end = length
            if signal.end is not None:
                end = round((signal.end - origin).total_seconds()) + shift
            if end > max(start, 0) and start < length:
                inside += 1
                terms = _terms(signal.kind, signal.value, list(levels), f"{path}")
                notice = start - round(settings.notice_minutes * 60)
                events.append(Event(signal.event_name, start, end, notice, **terms))
        if not inside:
            raise ValueError(
                f"{path}: its events start on {first:%Y-%m-%d} and miss the run, "
                f"{_dates(source)}; set openadr.move_to to shift them"
            )
        if any(signal.kind == "level" for signal in signals):
            asks = ", ".join(f"{level:,g}" for level in levels)
            source.notes.append(f"{path.name}: levels 1, 2 and 3 ask for {asks} kW less load.")
    return events


def _terms(kind: str, value: float, levels: list[float], place: str) -> dict[str, Any]:
    if kind == "level":
        return {"target_kw": [0.0, *levels][int(value)]}
    if kind == "setpoint_relative_kw":
        if value > 0:
            raise ValueError(
                f"{place}: cannot act on DISPATCH_SETPOINT_RELATIVE {value:g}, a rise in load"
            )
        return {"target_kw": -value}
    if kind == "setpoint_kw" and value < 0:
        raise ValueError(f"{place}: cannot act on DISPATCH_SETPOINT {value:g}, an export")
    return {kind: value}

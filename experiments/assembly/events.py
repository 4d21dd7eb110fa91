"""A scenario's events, outages and OpenADR files, as the world's events."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any

import pandas as pd

from gridmatch.datasets.prices.openadr import Signal, read_openadr
from gridmatch.datasets.series import Log, listed
from gridmatch.experiments.assembly.sources.source import Period, Source, rounded
from gridmatch.experiments.scenario.event_tables import OpenAdrSettings
from gridmatch.experiments.scenario.files import matching
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.timeline import Event

_LEVEL_SHARES = (0.05, 0.10, 0.15)


def timeline_events(scenario: Scenario, source: Source) -> tuple[Event, ...]:
    events = []
    for number, given in enumerate(scenario.events, start=1):
        start, end = _window(given.start, given.minutes, source, f"events[{number}]")
        terms: dict[str, Any] = {name: getattr(given, name) for name in given.changed(given.TERMS)}
        if given.target_kwh:
            terms["target_kw"] = terms.pop("target_kwh") * 3600 / (end - start)
            terms["baseline"] = given.baseline
        notice = start - round(given.notice_minutes * 60)
        events.append(Event(given.name or f"event-{number}", start, end, notice, **terms))
    for number, outage in enumerate(scenario.outages, start=1):
        place = f"outages[{number}]"
        start, end = _window(outage.start, outage.minutes, source, place)
        if outage.feeder is None:
            events.append(Event("utility", start, end, import_limit_kw=0.0, export_limit_kw=0.0))
        else:
            feeder = source.feeder_number(outage.feeder, place)
            events.append(Event(outage.feeder, start, end, feeder=feeder))
    if scenario.openadr is not None:
        events += _from_openadr(scenario.openadr, source)
    return tuple(events)


def events_within(
    events: tuple[Event, ...], period: Period, start: date, days: int
) -> tuple[Event, ...]:
    """The events of a period that reach into ``days`` days from ``start``, timed from there."""
    day = (start - period.start).days
    begin, end = (
        round((period.midnight(edge) - period.midnight(0)).total_seconds())
        for edge in (day, day + days)
    )
    return tuple(
        replace(
            event,
            start=event.start - begin,
            end=event.end - begin,
            notice=None if event.notice is None else event.notice - begin,
        )
        for event in events
        if event.end > begin and event.start < end
    )


def _second(time: datetime, source: Source, place: str) -> int:
    """Return the seconds from the run's start. A time with no offset is on the site's clock."""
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


def _from_openadr(settings: OpenAdrSettings, source: Source) -> list[Event]:
    paths, log = matching(settings.files, "openadr.files"), Log()
    origin, length, move_to = source.period.midnight(0), _length(source), None
    if settings.move_to is not None:
        move_to = origin + pd.Timedelta(
            seconds=_second(settings.move_to, source, "openadr.move_to")
        )
    signals = read_openadr(
        paths,
        now=origin,
        until=origin + pd.Timedelta(seconds=length),
        move_to=move_to,
        targets=settings.targets,
        log=log,
    )
    levels = settings.level_kw or [rounded(part * source.mean_load_kw) for part in _LEVEL_SHARES]
    events = []
    for signal in signals:
        start = round((signal.start - origin).total_seconds())
        end = length if signal.end is None else round((signal.end - origin).total_seconds())
        if end > max(start, 0) and start < length:
            terms = _terms(signal, list(levels), settings.positive_sheds)
            notice = start - round(settings.notice_minutes * 60)
            events.append(Event(signal.event_name, start, end, notice, **terms))
    if not events:
        raise ValueError(
            f"{listed([*map(str, paths)], 1) if paths[1:] else paths[0]}: the events start on "
            f"{signals[0].start:%Y-%m-%d} and miss the run, {_dates(source)}; set "
            "openadr.move_to to shift them"
        )
    if missed := {signal.event_name for signal in signals} - {event.name for event in events}:
        log.note(f"OpenADR events outside the run: {listed(sorted(missed))}.")
    if any(signal.kind == "level" for signal in signals):
        asks = ", ".join(f"{level:,g}" for level in levels)
        log.note(f"OpenADR levels 1, 2 and 3 ask for {asks} kW less load.")
    for path in paths:
        source.input_files.check(path)
    source.files += paths
    source.notes += log.notes
    source.warnings += log.warnings
    return events


def _terms(signal: Signal, levels: list[float], positive_sheds: bool) -> dict[str, Any]:
    if signal.kind == "level":
        return {"target_kw": [0.0, *levels][int(signal.value)]}
    if signal.kind != "setpoint_relative_kw":
        return {signal.kind: signal.value}
    # The standard calls this a "change of consumption", so a fall is negative. Yet the schema of
    # 3.1.0 allows no negative value, so a server that obeys it may mean a fall by a positive one.
    less = signal.value if positive_sheds else -signal.value
    if less < 0:
        raise ValueError(
            f"OpenADR event {signal.event_name!r}: cannot act on DISPATCH_SETPOINT_RELATIVE "
            f"{signal.value:g} kW, a rise in load; if your programme means less load by it, set "
            f"openadr.positive_sheds = {str(not positive_sheds).lower()}"
        )
    return {"target_kw": less}

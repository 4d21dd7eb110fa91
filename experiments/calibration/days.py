"""Event days and placebo days with their savings: from users' meters, or from ``usc-events``."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch._names import counted, unknown
from gridmatch.datasets.meters.event_log import LoggedEvent, read_event_log
from gridmatch.datasets.published import usc_events
from gridmatch.datasets.published.catalog import SETS
from gridmatch.experiments.assembly.inputs import read_source
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.calibration.savings import (
    ALIKE_DAYS,
    BaselineWindows,
    baselines_kwh,
    placebo,
    savings,
)
from gridmatch.experiments.progress import Progress
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.assets import Bools, Floats, Ints

# A stretch is used if at most this share of its readings, before the event and in it, is filled in.
_MOST_FILLED = 0.1
# A building's load is not its usual one for this long after an event.
_RECOVERY_HOURS = 3
# Its events start at 13:15, so the stretch that a layout describes starts with the day.
_USC = BaselineWindows.of(usc_events.EVENT.start, 16, usc_events.STEP_MINUTES)


@dataclass(eq=False)
class DailySavings:
    """Tables with a row a day, and a column of savings for each baseline."""

    events: list[pd.DataFrame] = field(default_factory=list)
    placebo: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def usc_days(progress: Progress) -> DailySavings:
    events, ordinary = usc_events.load_usc_events(progress)
    days, dates = DailySavings(notes=[SETS["usc-events"].credit]), np.array(events.date)
    for node, own, kwh, usual in _usc_buildings(events, ordinary):
        labels = {"node": node, "strategy": events.strategy[own], "date": dates[own]}
        days.events.append(pd.DataFrame(labels | savings(kwh, usual, _USC)))
        days.placebo.append(pd.DataFrame({"node": node} | placebo(usual, _USC)))
    return days


def usc_baseline_kwh(
    events: usc_events.EventDays, ordinary: usc_events.UscDays, baseline: str = "alike"
) -> Floats:
    """What each event day would have used in each of the event's 16 readings."""
    expected = np.empty_like(events.kwh[:, usc_events.EVENT])
    for _, own, kwh, usual in _usc_buildings(events, ordinary):
        expected[own] = baselines_kwh(kwh, usual, _USC)[baseline]
    return expected


def _usc_buildings(
    events: usc_events.EventDays, ordinary: usc_events.UscDays
) -> Iterator[tuple[str, Bools, Floats, Floats]]:
    """Each building's rows of ``events``, their readings, and those of its ordinary weekdays."""
    for node in np.unique(events.building).tolist():
        own, usual = events.building == node, (ordinary.building == node) & (ordinary.weekday < 5)
        yield node, own, events.kwh[own], ordinary.kwh[usual]


def metered_days(scenario: Scenario, log: Path, progress: Progress) -> DailySavings:
    """Compare each logged event with the same hours of other weekdays, or weekend days."""
    every_day = {"time.start": None, "time.days": None, "time.history_days": 1}
    source = read_source(scenario.replace(every_day), progress)
    date_order = scenario.meters.date_order if scenario.meters else None
    by_node: dict[str, list[LoggedEvent]] = {}
    for event in read_event_log(log, source.period.timezone, date_order):
        if event.node not in source.names:
            raise ValueError(f"{event.where}: {unknown('node', event.node, source.names)}")
        by_node.setdefault(event.node, []).append(event)
    days, skipped = DailySavings(warnings=list(source.warnings)), dict[str, list[str]]()
    for node, events in by_node.items():
        meter, kinds = _Meter(source, source.names.index(node), events), Counter[_EventHours]()
        for event in events:
            kind, first = meter.kind(event)
            if why := meter.fault(kind, first):
                skipped.setdefault(why, []).append(event.where)
                continue
            kinds[kind] += 1
            labels = {"node": node, "strategy": event.strategy, "date": event.start.date()}
            saved = savings(meter.kwh[meter.rows(kind, [first])], meter.usual(kind), kind.layout)
            days.events.append(pd.DataFrame(labels | saved))
        for kind, _ in kinds.most_common(1):
            days.placebo.append(
                pd.DataFrame({"node": node} | placebo(meter.usual(kind), kind.layout))
            )
    left_out = [
        f"{counted(len(rows), 'event')} left out, first at {rows[0]}: {why}"
        for why, rows in skipped.items()
    ]
    if not days.events:
        raise ValueError(f"no event can be measured; {'; '.join(left_out)}")
    days.warnings += [f"{text}." for text in left_out]
    return days


@dataclass(frozen=True)
class _EventHours:
    """The hours and the kind of day of an event. Events alike in these share ordinary days."""

    slot: int
    length: int
    weekend: bool
    step_minutes: int

    @property
    def layout(self) -> BaselineWindows:
        return BaselineWindows.of(self.slot, self.length, self.step_minutes)


class _Meter:
    """One node's readings on the wall clock, so that other days lie whole days away."""

    def __init__(self, source: Source, column: int, events: list[LoggedEvent]) -> None:
        self._minutes = source.period.step_minutes
        self._step, self._day = pd.Timedelta(minutes=self._minutes), 1440 // self._minutes
        local = source.index.tz_convert(source.period.timezone).tz_localize(None)
        self._origin = local[0].normalize()
        places = ((local - self._origin) // self._step).to_numpy()
        self.kwh: Floats = np.zeros(places[-1] + 1)
        self.kwh[places] = source.output_kwh[:, column]
        self._filled = np.ones(len(self.kwh), dtype=np.bool_)
        self._filled[places] = False if source.unread is None else source.unread[:, column]
        self._disturbed = np.zeros(len(self.kwh), dtype=np.bool_)
        for event in events:
            end = event.end + pd.Timedelta(hours=_RECOVERY_HOURS)
            first, last = (max((t - self._origin) // self._step, 0) for t in (event.start, end))
            self._disturbed[first:last] = True

    def kind(self, event: LoggedEvent) -> tuple[_EventHours, int]:
        """Return the event's hours, and the first of the intervals that it covers wholly."""
        first = -((self._origin - event.start) // self._step)
        length = (event.end - self._origin) // self._step - first
        return _EventHours(
            first % self._day, length, bool(self._weekend(first)), self._minutes
        ), first

    def fault(self, kind: _EventHours, first: int) -> str | None:
        if kind.length < 1:
            return "shorter than an interval"
        if not self._is_read(kind, np.array([first]))[0]:
            return (
                "readings are missing in it or in the 13 hours before (for hourly meters, "
                "--set time.step_minutes=60)"
            )
        if self._disturbed[self.rows(kind, [first])[0, kind.layout.scaled]].any():
            return "it follows another event too closely"
        if len(self.usual(kind)) <= ALIKE_DAYS:
            return f"fewer than {ALIKE_DAYS + 1} days of its kind have readings and no event"
        return None

    def rows(self, kind: _EventHours, firsts: Ints | list[int]) -> Ints:
        event = kind.layout.event
        return np.asarray(np.add.outer(firsts, np.arange(-event.start, kind.length)))

    def usual(self, kind: _EventHours) -> Floats:
        firsts = np.arange(kind.slot, len(self.kwh), self._day)
        firsts = firsts[(self._weekend(firsts) == kind.weekend) & self._is_read(kind, firsts)]
        rows = self.rows(kind, firsts)
        return self.kwh[rows[~self._disturbed[rows[:, kind.layout.scaled.start :]].any(axis=1)]]

    def _weekend(self, places: Ints | int) -> Bools:
        return np.asarray((self._origin.day_of_week + places // self._day) % 7 >= 5)

    def _is_read(self, kind: _EventHours, firsts: Ints) -> Bools:
        rows, layout = self.rows(kind, firsts), kind.layout
        read: Bools = (rows[:, 0] >= 0) & (rows[:, -1] < len(self.kwh))
        filled = self._filled[rows.clip(0, len(self.kwh) - 1)]
        for part in (layout.compared, layout.scaled, layout.event):
            read &= filled[:, part].mean(axis=1) <= _MOST_FILLED
        return read

"""Windows: separate stretches of days on one site, cut from data that is read once."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from gridmatch.experiments.assembly.events import events_within
from gridmatch.experiments.assembly.inputs import DAYS, YEAR, Inputs, window_inputs, window_notes
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.sim.timeline import Event

__all__ = ["DAYS", "YEAR", "WindowSource"]


@dataclass(frozen=True, eq=False)
class WindowSource:
    """All the days that windows of ``days`` can be cut from, as the inputs of one long run.

    So the site of every window is the one worked out from the time before the first. With
    ``begin``, no window starts before that date.
    """

    whole: Inputs
    source: Source
    days: int
    begin: date | None = None

    @cached_property
    def slots(self) -> list[date]:
        """The first dates of back-to-back windows, without those that the meters mostly missed."""
        period = self.source.period
        skipped = 0 if self.begin is None else (self.begin - period.start).days
        firsts = range(skipped, period.days - self.days + 1, self.days)
        read = np.ones(period.days)
        if (unread := self.whole.timeline.unread) is not None:
            midnights = np.flatnonzero(np.diff(self.whole.timeline.day, prepend=-1))
            read = 1 - np.logical_and.reduceat(unread, midnights).mean(axis=1)
        kept = [day for day in firsts if read[day : day + self.days].mean() >= 0.5]
        return [period.start + timedelta(days=day) for day in kept]

    @cached_property
    def notes(self) -> list[str]:
        """The notes that hold for every window."""
        return (
            self.whole.notes if self.days == self.source.period.days else window_notes(self.whole)
        )

    def spread(self, count: int, apart_from: tuple[date, ...] = ()) -> tuple[date, ...]:
        """The first dates of up to ``count`` windows, one from each equal part of the slots.

        Within its part, each takes the weekdays that have been met least: 52 evenly spaced
        days of a year would all be Mondays.
        """
        free = [start for start in self.slots if start not in apart_from]
        count = min(count, len(free))
        met, chosen = np.zeros(7), []

        def weekdays(start: date) -> list[int]:
            return [(start.weekday() + day) % 7 for day in range(self.days % 7)]

        for part in range(count):
            low, high = (math.ceil(edge * len(free) / count) for edge in (part, part + 1))
            chosen.append(min(free[low:high], key=lambda start: met[weekdays(start)].sum()))
            met[weekdays(chosen[-1])] += 1
        return tuple(chosen)

    def events(self, start: date) -> tuple[Event, ...]:
        """The events that reach into a window, on its clock. Events keep their dates."""
        return events_within(self.whole.timeline.events, self.source.period, start, self.days)

    def window(self, start: date) -> Inputs:
        """The inputs of the window that begins on ``start``."""
        return window_inputs(self.whole, self.source, start, self.days)

"""A job of fixed power and length that must run, unbroken, inside a daily window."""

import math
from collections.abc import Mapping, Sequence
from datetime import time
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from gridmatch.sim.columns import Column
from gridmatch.sim.devices.base import Device, DeviceModel, DeviceSettings, Known, Offer, Span
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series
from gridmatch.sim.settings import ClockTime, Positive, key


class DeferrableSettings(DeviceSettings):
    """A job, such as a pump's, that runs once a day without a break, at a time of your choice."""

    kw: Positive = key(..., "The power that it draws while it runs.", 40.0)
    minutes: Positive = key(..., "How long it runs.", 120.0, ge=1, le=1440)
    earliest: ClockTime = key(time(0), "The local time from which it may start.")
    latest: ClockTime = key(
        time(0), "The time by which it must be done; if not later, the next day's."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.minutes > self.window_minutes:
            raise ValueError(
                f"a job of {self.minutes:g} minutes does not fit the {self.window_minutes:g} "
                "minutes from earliest to latest"
            )
        return self

    @property
    def window_minutes(self) -> float:
        return (_minute(self.latest) - _minute(self.earliest)) % 1440 or 1440


class Jobs(NamedTuple):
    """A deferrable load's state, of which a policy sees two days. Times are in seconds.

    Attributes:
        second: Now.
        running_until: When the job that was started last ends.
        waiting: The first and the last second at which each job still to come may start.
    """

    second: int
    running_until: int
    waiting: tuple[tuple[int, int], ...]


class Deferrable(Device):
    """A job that runs once a day without a break.

    Its order is True to start as soon as it may, and False to wait for as long as it may.
    """

    Settings = DeferrableSettings
    settings: DeferrableSettings
    columns = (Column("deferrable_kwh", "deferrable load", "kWh", "load"),)

    @property
    def load_kw(self) -> float:
        return self.settings.kw

    @property
    def _length(self) -> int:
        return round(60 * self.settings.minutes)

    def truth(self, edges: pd.DatetimeIndex, data: Any) -> Jobs:
        """A job for each day's window, as far as the run covers it, if that leaves it time."""
        wall = edges[[0, -1]].tz_localize(None).normalize()
        opens = pd.date_range(wall[0] - pd.Timedelta(days=1), wall[1])
        opens += pd.Timedelta(minutes=_minute(self.settings.earliest))
        seconds = []
        for times in (opens, opens + pd.Timedelta(minutes=self.settings.window_minutes)):
            first = np.ones(len(times), dtype=np.bool_)
            local = times.tz_localize(edges.tz, ambiguous=first, nonexistent="shift_forward")
            within = np.clip(
                (local - edges[0]).total_seconds(), 0, (edges[-1] - edges[0]).total_seconds()
            )
            seconds.append(np.asarray(within, dtype=np.int64).tolist())
        starts = [(opening, end - self._length) for opening, end in zip(*seconds, strict=True)]
        return Jobs(0, 0, tuple((first, last) for first, last in starts if first <= last))

    def start(self, truth: Jobs) -> Jobs:
        return truth

    def view(self, state: Jobs, second: int) -> Jobs:
        soon = (job for job in state.waiting[:3] if job[0] < second + 2 * 86_400)
        return state._replace(waiting=tuple(soon))

    def default(self, view: Jobs) -> bool:
        return True

    def checked(self, order: Any) -> bool:
        if np.size(order) != 1 or np.ravel(order)[0] not in (0, 1):
            raise ValueError(f"it takes True to start or False to wait, not {order!r:.60}")
        return bool(np.ravel(order)[0])

    def offer(self, state: Jobs, order: bool, span: Span) -> Offer:
        if span.start < state.running_until:
            return Offer(-self.load_kw, until=state.running_until)
        due = state.waiting[0][0 if order else 1] if state.waiting else math.inf
        if span.start < due:
            return Offer(0.0, until=due)
        started = Jobs(span.start, span.start + self._length, state.waiting[1:])
        return Offer(-self.load_kw, until=started.running_until, state=started, event="job starts")

    def commit(self, state: Jobs, kw: float, span: Span) -> tuple[Jobs, Mapping[str, float]]:
        return state._replace(second=span.end), {"deferrable_kwh": -kw * span.hours}

    def model(self, program: LinearProgram, known: Known) -> DeviceModel:
        """Each job is a mixture of starts. What a start draws in each step is linear between those
        at which the job begins or ends on a step's edge, so no other start is needed.
        """
        jobs, edges, length = known.view, np.append(known.start, known.end[-1]), self._length
        kw, planner = self.load_kw, not known.hindsight
        drawn = Series.of(kw * (np.minimum(known.end, jobs.running_until) - known.start).clip(0))
        starting_now = Series.of([0.0])
        for first, last in jobs.waiting:
            if first >= edges[-1]:
                break
            # A planner can start a job only as an interval begins.
            tried = edges if planner else np.append(edges, edges - length)
            starts = np.unique(np.append(tried, [first, last]).clip(max(first, edges[0]), last))
            now = starts < known.end[0]
            chosen = program.variables(len(starts), 1, whole=now & planner)
            program.keep(chosen.sum(), 1, 1)
            steps = np.flatnonzero((known.end > first) & (known.start < last + length))
            ends = np.minimum(known.end[steps], starts[:, None] + length)
            seconds = ends - np.maximum(known.start[steps], starts[:, None])
            option, step = np.nonzero(seconds > 0)
            drawn += (chosen[option] * (kw * seconds[option, step])).grouped(
                steps[step], known.size
            )
            starting_now += chosen[:1] * float(now[0])

        def order(solution: Solution) -> bool:
            return bool(solution[starting_now][0] > 0.5)

        return DeviceModel({"deferrable_kwh": drawn / 3600}, order)

    def features(self, view: Jobs) -> Sequence[float]:
        """The days until the running job ends, until the next may start, and until it must."""
        first, last = view.waiting[0] if view.waiting else (math.inf, math.inf)
        times = np.array([view.running_until, first, last])
        days: list[float] = ((times - view.second) / 86_400).clip(0, 2).tolist()
        return days

    def order_at(self, share: float, view: Jobs) -> bool:
        return share > 0.5


def _minute(clock: time) -> float:
    return 60 * clock.hour + clock.minute + clock.second / 60

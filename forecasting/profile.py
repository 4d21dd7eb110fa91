"""Each node's usual day, and how far readings stray from it, relearnt after every day.

Buildings follow the wall clock, with working days and days off apart. PV follows the sun, so it has
one kind of day and ignores clock changes. Recent days weigh most, which tracks the seasons.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridmatch.forecasting.base import Flags, Floats, Ints
from gridmatch.forecasting.clock import Clock

# The weight of the newest day in the usual day, and in the variance around it.
LOAD_RATE, PV_RATE, VARIANCE_RATE = 0.2, 0.15, 0.1
# Variance is pooled over nearby times, and a share of the whole day's is added. Without that, a
# departure at a quiet hour such as dawn would be magnified into the rest of the day.
POOLED_MINUTES, FLOOR = 75, 0.1


@dataclass(frozen=True, eq=False)
class Average:
    """A table of running means that become exponentially weighted once they have enough values."""

    mean: Floats
    count: Floats

    @classmethod
    def empty(cls, slots: int, nodes: int) -> "Average":
        return cls(np.zeros((slots, nodes)), np.zeros((slots, nodes)))

    def including(self, slots: Ints, values: Floats, rate: float) -> "Average":
        mean, count = self.mean.copy(), self.count.copy()
        seen, old = np.isfinite(values), mean[slots]
        count[slots] = counted = count[slots] + seen
        weight = np.maximum(1 / np.maximum(counted, 1), rate)
        mean[slots] = np.where(seen, old + weight * (values - old), old)
        return Average(mean, count)

    def filled(self, day: int) -> Floats:
        """The means. A slot never seen takes the other kind of day's, or else nearby times'."""
        if self.count.all():
            return self.mean
        table = np.where(self.count > 0, self.mean, np.nan)
        table = np.where(self.count > 0, table, np.roll(table, day, axis=0))
        gaps, slots = np.isnan(table), np.arange(len(table))
        for node in np.flatnonzero(gaps.any(axis=0) & ~gaps.all(axis=0)):
            known = ~gaps[:, node]
            table[:, node] = np.interp(slots, slots[known], table[known, node], period=len(table))
        return np.nan_to_num(table)


@dataclass(frozen=True, eq=False)
class _SideProfile:
    """The profile of all buildings, or of all PV."""

    clock: Clock
    is_supply: bool
    usual: Average
    variance: Average

    def slots(self, first: int, count: int) -> Ints:
        day = self.clock.steps_per_day
        if self.is_supply:
            return np.arange(first, first + count) % day
        wall = self.clock.wall(first, count)
        return wall % day + day * self.clock.is_day_off(wall)

    @cached_property
    def expected(self) -> Floats:
        return self.usual.filled(self.clock.steps_per_day)

    @cached_property
    def scale(self) -> Floats:
        day = self.clock.steps_per_day
        half, each = POOLED_MINUTES // self.clock.step_minutes // 2, self.variance.filled(day)
        variance = np.mean([np.roll(each, k, axis=0) for k in range(-half, half + 1)], axis=0)
        # Until a departure has been seen, guess a third of the node's mean.
        share = np.where(self.variance.count.any(axis=0), 1e-3, 0.3)
        least = share * np.abs(self.expected).mean(axis=0) + 1e-6
        scale: Floats = np.sqrt(variance + FLOOR * variance.mean(axis=0) + least**2)
        if self.is_supply:
            scale *= self.expected > 1e-3 * self.expected.max(axis=0)
        return scale

    def including(self, first: int, readings: Floats, estimates: Floats) -> "_SideProfile":
        slots = self.slots(first, len(readings))
        learnt = self.usual.count[slots] > 0
        departures = np.where(learnt, readings - self.usual.mean[slots], np.nan)
        # Where curtailment hides the same hours every day, the profile would go stale. It moves
        # with the model's estimate from the hours around them, but never starts from one.
        values = np.where(learnt & ~np.isfinite(readings), estimates, readings)
        return replace(
            self,
            usual=self.usual.including(slots, values, PV_RATE if self.is_supply else LOAD_RATE),
            variance=self.variance.including(slots, departures**2, VARIANCE_RATE),
        )


@dataclass(frozen=True, eq=False)
class Profile:
    """Rows are counted from the first row of the history. Learning returns a new profile."""

    columns: tuple[Ints, Ints]
    kinds: tuple[_SideProfile, ...]

    @classmethod
    def empty(cls, clock: Clock, is_supply: Flags) -> "Profile":
        load, pv = np.flatnonzero(~is_supply), np.flatnonzero(is_supply)
        week = Average.empty(2 * clock.steps_per_day, len(load))
        day = Average.empty(clock.steps_per_day, len(pv))
        return cls(
            (load, pv),
            (_SideProfile(clock, False, week, week), _SideProfile(clock, True, day, day)),
        )

    def including(self, first: int, readings: Floats, estimates: Floats) -> "Profile":
        """Learn from at most a day of readings; ``estimates`` stand in for those that are NaN."""
        kinds = (
            kind.including(first, readings.take(nodes, axis=1), estimates.take(nodes, axis=1))
            for kind, nodes in zip(self.kinds, self.columns, strict=True)
        )
        return Profile(self.columns, tuple(kinds))

    def expected(self, first: int, count: int) -> Floats:
        """The usual kWh, shape (count, nodes)."""
        return self._joined([kind.expected[kind.slots(first, count)] for kind in self.kinds])

    def learnt(self, first: int, count: int) -> Floats:
        """How many days each value of ``expected`` rests on; at 0 it is a guess."""
        return self._joined([kind.usual.count[kind.slots(first, count)] for kind in self.kinds])

    def scale(self, first: int, count: int) -> Floats:
        """The usual size of a departure in kWh, shape (count, nodes); 0 for PV in the dark."""
        return self._joined([kind.scale[kind.slots(first, count)] for kind in self.kinds])

    def _joined(self, parts: list[Floats]) -> Floats:
        return np.hstack(parts).take(np.argsort(np.concatenate(self.columns)), axis=1)

"""The baselines, which repeat an earlier reading: the last one, or yesterday's at the same time.

Their uncertainty is the error that the same rule made at the same time of day on recent days.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numba import njit

from gridmatch.forecasting.base import (
    Errors,
    Flags,
    Floats,
    Forecast,
    History,
    Ints,
    NormalErrors,
    check_horizon,
    checked_reading,
)
from gridmatch.forecasting.clock import Clock

_PAST_DAYS = 14


@njit(cache=True, nogil=True)
def _keep(reading: Floats, row: int, slot: int, latest: Floats, source: Ints) -> None:
    for node, kwh in enumerate(reading):
        if np.isfinite(kwh):
            latest[slot, node], source[slot, node] = max(kwh, 0.0), row


class _Repeated(Forecast):
    """Readings were checked as they came, so they need not be checked at every lead."""

    def __init__(self, mean: Floats, errors: Errors) -> None:
        self.mean, self.errors = mean, errors


class _Repeater(ABC):
    """Keeps, for each slot, the latest reading and its row. Subclasses say what a slot is."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    @abstractmethod
    def _slots(self, first: int, count: int) -> Ints:
        """The slot of each of ``count`` rows from ``first``."""

    def _start(self, history: History, slots: int) -> None:
        kwh, nodes = history.kwh, len(history.names)
        self._clock, self._is_supply = Clock.of(history), history.is_supply
        seen = np.maximum(np.isfinite(kwh).sum(axis=0), 1)
        mean = np.nansum(kwh, axis=0) / seen
        self._spread = np.sqrt(2 * np.nansum((kwh - mean) ** 2, axis=0) / seen)
        self._latest = np.tile(np.maximum(mean, 0), (slots, 1))
        self._source = np.full((slots, nodes), -1)
        self._kept = (_PAST_DAYS + 2) * history.steps_per_day
        self._recent: Floats = np.empty((0, nodes))
        self._now = self._used = 0
        for reading in kwh:
            self.update(reading)
        self.notes = history.note(
            np.isnan(kwh).all(axis=0), "no history, so forecast as 0 until readings arrive"
        )

    def update(self, reading: Floats) -> None:
        reading = checked_reading(reading, len(self._is_supply))
        _keep(reading, self._now, self._slots(self._now, 1).item(), self._latest, self._source)
        if self._used == len(self._recent):
            # A new array, because earlier forecasts still look at the old one.
            kept = self._recent[-self._kept :]
            self._recent = np.empty((len(kept) + self._kept // 2, len(reading)))
            self._recent[: len(kept)], self._used = kept, len(kept)
        self._recent[self._used] = reading
        self._used += 1
        self._now += 1

    def predict(self, horizon: int) -> Forecast:
        check_horizon(horizon)
        slots = self._slots(self._now, horizon)
        errors = _PastErrors(
            self._recent[max(self._used - self._kept, 0) : self._used],
            self._now,
            self._source.take(slots, axis=0) if len(self._source) > 1 else self._source.copy(),
            horizon,
            self._clock.steps_per_day,
            self._spread,
            self._is_supply,
        )
        return _Repeated(self._latest.take(slots, axis=0), errors)


class Persistence(_Repeater):
    """Every lead is the last reading seen."""

    def fit(self, history: History) -> None:
        if not len(history.kwh):
            raise ValueError(
                "too little history: persistence needs a reading before the start; start later"
            )
        self._start(history, 1)

    def _slots(self, first: int, count: int) -> Ints:
        return _one_slot(count)


@lru_cache(maxsize=8)
def _one_slot(count: int) -> Ints:
    return np.zeros(count, dtype=np.int64)


class SeasonalNaive(_Repeater):
    """The reading at the same local time yesterday, or on the last day that had one."""

    def fit(self, history: History) -> None:
        history.require(1, "seasonal-naive")
        self._start(history, history.steps_per_day)

    def _slots(self, first: int, count: int) -> Ints:
        return self._clock.wall(first, count) % self._clock.steps_per_day


@dataclass(eq=False)
class _PastErrors(NormalErrors):
    """Normal errors with the second moments of the rule's errors on past days.

    ``source`` is the row that each repeated reading came from, by lead or for all of them.
    ``spread`` stands in, by node, where
    fewer than three past days can be scored.
    """

    recent: Floats
    now: int
    source: Ints
    leads: int
    day: int
    spread: Floats
    is_supply: Flags

    @cached_property
    def _factors(self) -> Floats:
        """Shape (days, leads, nodes); the covariance is the sum of their outer products."""
        age = self.now - np.broadcast_to(self.source, (self.leads, len(self.spread)))
        leads, nodes = age.shape
        days = np.arange(_PAST_DAYS)[:, None] + 1 + (leads - 1) // self.day
        then = len(self.recent) - days * self.day
        source = then[:, :, None] - age
        target = np.maximum(then + np.arange(leads), 0)
        errors = self.recent[target] - self.recent[np.maximum(source, 0), np.arange(nodes)]
        scored = (source >= 0) & np.isfinite(errors)
        count = scored.sum(axis=0)
        errors = np.where(scored, errors, 0.0) / np.sqrt(np.maximum(count, 1))
        # Alternating signs keep the stand-ins for PV from cancelling those for load.
        signs = np.where(self.is_supply, (-1.0) ** days, 1.0)[:, None]
        stand_in: Floats = signs * self.spread / np.sqrt(_PAST_DAYS)
        return np.where(count >= 3, errors, stand_in)

    def std(self) -> Floats:
        return np.asarray(np.linalg.norm(self._factors, axis=0))

    def net_std(self) -> Floats:
        return np.asarray(np.linalg.norm(self._factors @ (1.0 - 2 * self.is_supply), axis=0))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        weights = rng.standard_normal((n, _PAST_DAYS))
        return np.asarray(np.tensordot(weights, self._factors, axes=1))

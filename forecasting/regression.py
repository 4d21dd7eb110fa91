"""Any regressor with scikit-learn's ``fit(X, y)`` and ``predict(X)``, as a forecaster."""

import copy
from functools import partial
from typing import Any, Protocol

import numpy as np

from gridmatch.forecasting.base import (
    Flags,
    Floats,
    Forecast,
    History,
    Ints,
    check_horizon,
    checked_reading,
)
from gridmatch.forecasting.calibration import ErrorCalibration, JointErrors
from gridmatch.forecasting.clock import Clock
from gridmatch.forecasting.temperature import degrees_felt

_WEEK = 7
_SCORED_FORECASTS = 96
_MEMORY_DAYS = 4
# Shares of a departure from the usual reading that are left after 15 minutes.
_SLOW, _QUICK = 0.95, 0.7
# A reading under this share of the node's mean says little about the sky.
_DIM = 0.5


class Regressor(Protocol):
    def fit(self, table: Floats, wanted: Floats, /) -> object: ...

    def predict(self, table: Floats, /) -> Any: ...


class RegressionForecaster:
    """Forecast with a regressor such as scikit-learn's ``Ridge()``.

    One copy of the regressor learns all the buildings, and another all the PV. A row of its table
    is one node at one lead. The columns are the lead, the time of day, whether it is a day off,
    the readings at that time a day before, a week before and on average over the week, the last
    reading, and its departure from the week's average, fading with the lead. Readings are in
    units of the node's mean. If the history has air temperatures, four more columns give the
    degrees of cooling and of heating beyond the week's average, then and at the last reading.

    The forecast's uncertainty comes from a first fit that is scored on the second half of the
    history, which it has not seen. It then widens or narrows with the errors of the last few days.

    Args:
        regressor: An object with ``fit(X, y)`` and ``predict(X)``. It is copied, never changed.
        horizon: The longest lead to train on, in intervals.
        rows: The most rows to train on, drawn repeatably from the history.
    """

    def __init__(self, regressor: Regressor, horizon: int = 16, rows: int = 20_000) -> None:
        if isinstance(regressor, type) or not is_regressor(regressor):
            raise ValueError(
                "regressor must be an object with fit(X, y) and predict(X), such as Ridge(), "
                f"not {regressor!r:.60}"
            )
        check_horizon(horizon)
        if rows < 100:
            raise ValueError(f"rows must be at least 100; got {rows}")
        self.name = type(regressor).__name__
        self.notes: list[str] = []
        self._regressor, self._leads, self._rows = regressor, horizon, rows

    def fit(self, history: History) -> None:
        """Learn from the history, which must cover three days."""
        history.require(3, self.name)
        self._clock, self._is_supply = Clock.of(history), history.is_supply
        self._degrees = None
        if history.temperature_c is not None:
            self._degrees = degrees_felt(history.temperature_c, history.step_minutes)
        seen = np.isfinite(history.kwh)
        self._mean = np.nansum(history.kwh.clip(min=0), axis=0) / np.maximum(seen.sum(axis=0), 1)
        self._mean[self._mean == 0] = 1.0
        truth = history.kwh / self._mean
        self._past, self._first = truth.copy(), 0
        for row in range(len(truth)):
            self._fill(row)
        cut = len(truth) // 2
        self._train(truth[:cut])
        self._calibrate(truth, cut)
        self._train(truth)
        self._unseen = np.zeros(len(self._mean), dtype=np.int64)
        self._watch()
        self.notes = history.note(~seen.any(axis=0), "no history, so forecast from later readings")

    def update(self, reading: Floats) -> None:
        """Take the next interval's kWh by node."""
        reading = checked_reading(reading, len(self._mean))
        kept = self._past[-(_WEEK + 1) * self._clock.steps_per_day :]
        self._first += len(self._past) - len(kept)
        self._past = np.vstack([kept, reading / self._mean])
        self._fill(len(kept))
        self._unseen = np.where(np.isnan(reading), self._unseen + 1, 0)
        self._since.append(reading.copy())
        if len(self._since) == self._leads:
            mean, std = self._watched
            self._score(np.array(self._since) - mean, std)
            self._watch()

    def predict(self, horizon: int) -> Forecast:
        """Each node's kWh in the next ``horizon`` intervals."""
        check_horizon(horizon)
        mean, std = self._in_kwh(horizon)
        leads = np.arange(horizon)
        response = np.broadcast_to(self._faded(_SLOW, leads)[:, None], std.shape)
        errors = JointErrors(std.copy, partial(np.array, response), self._unseen, self._calibration)
        return Forecast(mean, errors)

    def _in_kwh(self, horizon: int) -> tuple[Floats, Floats]:
        mean, size = self._ahead(len(self._past), horizon)
        spread = self._spread[np.minimum(np.arange(horizon), self._leads - 1)]
        return mean * self._mean, spread * size * self._mean

    def _watch(self) -> None:
        """Keep a forecast, to be scored once its readings are all in."""
        self._watched = self._in_kwh(self._leads)
        self._since: list[Floats] = []

    def _faded(self, share: float, leads: Ints) -> Floats:
        return np.asarray(share ** (leads * self._clock.step_minutes / 15))

    def _fill(self, row: int) -> None:
        """Stand in for missing readings with yesterday's, moved by today's departure from them."""
        past, day = self._past, self._clock.steps_per_day
        guess = past[row - 1] if row else np.zeros(past.shape[1])
        if row > day:
            guess = past[row - day] + _SLOW * (guess - past[row - day - 1]) * (past[row - day] > 0)
        past[row] = np.where(np.isnan(past[row]), guess, past[row]).clip(min=0)

    def _earlier(self, now: Ints, row: Ints, node: Ints) -> Floats:
        """The latest seven readings before ``now`` at the time of day of ``row``; else NaN."""
        day = self._clock.steps_per_day
        back = np.maximum(row - now, 0) // day + np.arange(1, _WEEK + 1)[:, None]
        rows = row - back * day
        return np.where(rows >= 0, self._past[rows.clip(min=0), node], np.nan)

    def _table(self, now: Ints, lead: Ints, node: Ints) -> tuple[Floats, Floats]:
        """The regressor's rows for forecasts made before row ``now``, and the usual readings."""
        day, target = self._clock.steps_per_day, now + lead
        earlier, last = self._earlier(now, target, node), self._past[now - 1, node]
        usual = np.nanmean(earlier, axis=0)
        level = np.nanmean(self._earlier(now, now - 1, node), axis=0)
        departure = last - level
        wall = self._clock.wall(self._first, int(target.max()) + 1)[target]
        angle = 2 * np.pi * (wall % day) / day
        columns = [
            np.minimum(lead, self._leads - 1) / self._leads,
            np.sin(angle),
            np.cos(angle),
            self._clock.is_day_off(wall),
            earlier[0],
            np.where(np.isnan(earlier[-1]), usual, earlier[-1]),
            usual,
            last,
            departure * self._faded(_SLOW, lead),
            departure * self._faded(_QUICK, lead),
            # Cloud takes a share of PV, so a dull morning means a larger loss at noon.
            departure * usual / (level + _DIM) * self._faded(_SLOW, lead),
        ]
        if self._degrees is not None:
            # The last reading already shows the present weather, so only the rest is news.
            present = self._unusual_degrees(self._degrees, now - 1)
            coming = self._unusual_degrees(self._degrees, target)
            columns += [*coming.T, *(present.T * self._faded(_SLOW, lead))]
        return np.column_stack(columns), usual

    def _unusual_degrees(self, degrees: Floats, row: Ints) -> Floats:
        """Tens of degrees beyond the mean of the week before; 0 past the last temperature."""
        row = row + self._first
        before = row - self._clock.steps_per_day * np.arange(1, _WEEK + 1)[:, None]
        known = (before >= 0) & (row < len(degrees))
        last = len(degrees) - 1
        beyond = degrees[row.clip(max=last)] - degrees[before.clip(0, last)]
        total = (beyond * known[:, :, None]).sum(axis=0)
        return np.asarray(total / np.maximum(known.sum(axis=0), 1)[:, None] / 10)

    def _train(self, truth: Floats) -> None:
        rng = np.random.default_rng(0)
        self._models: dict[bool, Any] = {}
        for supply in map(bool, np.unique(self._is_supply)):
            now = rng.integers(self._clock.steps_per_day + 1, len(truth), self._rows)
            lead = rng.integers(0, np.minimum(self._leads, len(truth) - now))
            node = rng.choice(np.flatnonzero(self._is_supply == supply), self._rows)
            table, usual = self._table(now, lead, node)
            wanted = truth[now + lead, node]
            kept = np.isfinite(wanted) & ~self._dark(usual, node)
            if kept.any():
                self._models[supply] = copy.deepcopy(self._regressor)
                self._models[supply].fit(table[kept], wanted[kept])

    def _dark(self, usual: Floats, node: Ints) -> Flags:
        """A regressor would give PV a little output all night, so it is not asked."""
        return np.asarray(self._is_supply[node] & (usual == 0))

    def _ahead(self, now: int, horizon: int) -> tuple[Floats, Floats]:
        """The forecast, and the size that its error is in proportion to, both by lead and node."""
        lead, node = np.indices((horizon, len(self._mean))).reshape(2, -1)
        table, usual = self._table(np.full(len(lead), now), lead, node)
        mean = usual.copy()
        for supply, model in self._models.items():
            rows = (self._is_supply[node] == supply) & ~self._dark(usual, node)
            if rows.any():
                mean[rows] = np.ravel(model.predict(table[rows]))
        return mean.clip(min=0).reshape(horizon, -1), np.sqrt(usual).reshape(horizon, -1)

    def _calibrate(self, truth: Floats, cut: int) -> None:
        padded = np.vstack([truth, np.full((self._leads, truth.shape[1]), np.nan)])
        starts = np.random.default_rng(0).permutation(np.arange(cut, len(truth)))
        starts = np.sort(starts[:_SCORED_FORECASTS])
        means, sizes = np.array([self._ahead(now, self._leads) for now in starts]).swapaxes(0, 1)
        errors = padded[starts[:, None] + np.arange(self._leads)] - means
        weight = (np.isfinite(errors) * sizes**2).sum(axis=0)
        squares = np.nansum(errors**2 * (sizes > 0), axis=0)
        # A node that was never scored is taken to be as wrong as it is large.
        self._spread = np.sqrt(np.divide(squares, weight, np.ones_like(weight), where=weight > 0))
        self._calibration = ErrorCalibration.empty(self._is_supply, self._leads)
        for error, size in zip(errors, sizes, strict=True):
            self._score(error * self._mean, self._spread * size * self._mean)

    def _score(self, errors: Floats, std: Floats) -> None:
        keep = np.exp(-self._leads / (_MEMORY_DAYS * self._clock.steps_per_day))
        self._calibration = self._calibration.including(errors, std, keep)


def is_regressor(thing: Any) -> bool:
    """Whether it has the two methods of a scikit-learn regressor."""
    return all(callable(getattr(thing, method, None)) for method in ("fit", "predict"))

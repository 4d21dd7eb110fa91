"""The default forecaster: a daily profile, plus an ARIMA model of the departure from it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np

from gridmatch.forecasting import arma, kernels
from gridmatch.forecasting.base import Floats, Forecast, History, check_horizon, checked_reading
from gridmatch.forecasting.calibration import ErrorCalibration, JointErrors
from gridmatch.forecasting.clock import Clock
from gridmatch.forecasting.profile import Profile
from gridmatch.forecasting.tails import TailedErrors, Tails
from gridmatch.forecasting.temperature import WeatherProfile

MIN_DAYS = 3
_FITTED_DAYS = 42
# Forecasts are scored this far ahead, and the scores fade over this many days.
_SCORED_MINUTES, _SCORE_DAYS = 240, 21
# Errors come in spells, as on a day of broken cloud. This share of the variance follows the size
# of a node's recent surprises, which are remembered for about this many minutes.
_UNREST_SHARE, _UNREST_MINUTES = 0.7, 90
# The shape of the errors is remembered this many times as long as their size.
_TAIL_MEMORY = 3


class Arima:
    """``reading = profile + scale * z`` at each node, with an ARIMA model of z (thesis 4.8.1).

    ``order`` is (p, d, q) for all nodes; without it each node gets the autoregression of least
    AIC. The profile, the scale and the correlation between nodes keep learning from the readings.
    The profile uses the history's holidays and temperatures, if it has them.

    Args:
        refit_days: Fit the coefficients again after every so many days; by default never.
        tails: Give quantiles and draws the shape of past errors, rather than the normal's.
    """

    _filter: arma.Filter
    _profile: Profile | WeatherProfile

    def __init__(
        self, order: Sequence[int] | None = None, refit_days: int | None = None, tails: bool = False
    ) -> None:
        if refit_days is not None and (type(refit_days) is not int or refit_days < 1):
            raise ValueError(f"refit_days must be a whole number, at least 1; got {refit_days!r}")
        if not isinstance(tails, bool):
            raise ValueError(f"tails must be true or false; got {tails!r}")
        self.order = None if order is None else _checked_order(order)
        self.refit_days, self.tails = refit_days, tails
        self.notes: list[str] = []

    def fit(self, history: History) -> None:
        self.fit_departures(history)

    def fit_departures(self, history: History) -> Floats:
        """Fit, and return z over the last weeks of the history, NaN where it is unknown."""
        history.require(MIN_DAYS, "arima")
        self._clock, self._day = Clock.of(history), history.steps_per_day
        self._now, nodes = history.kwh.shape
        # The profile learns every 24 hours, at what was midnight when the history began.
        self._today = self._now - (self._now + int(self._clock.wall(0, 1)[0])) % self._day
        z = self._learn_profile(history)
        first = self._now - len(z)
        self._fit_models(history, z)
        self._leads = max(_SCORED_MINUTES // history.step_minutes, 4)
        self._calibration = ErrorCalibration.empty(history.is_supply, self._leads)
        self._tails = Tails.empty()
        self._unseen = np.zeros(nodes, dtype=np.int64)
        self._unrest = np.ones(nodes)
        self._unrest_rate = 1 - float(np.exp(-history.step_minutes / _UNREST_MINUTES))
        self._replay(z, first)
        self._start_day()
        self._readings[: self._now - self._today] = history.kwh[self._today :]
        self._trial: _Trial | None = None
        self._recent = deque(z if self.refit_days else (), _FITTED_DAYS * self._day)
        self._fitted_at = self._now
        for reading in history.kwh[-self._leads :]:
            self._unseen = (self._unseen + 1) * np.isnan(reading)
        return z

    def update(self, reading: Floats) -> None:
        reading = checked_reading(reading, len(self._unseen))
        row = self._now - self._today
        self._score(reading)
        z = (reading - self._expected[row]) * self._per_scale[row]
        self._filled[row] = self._advance(z)
        if self.refit_days:
            self._recent.append(z)
        self._readings[row] = reading
        self._unseen = (self._unseen + 1) * np.isnan(reading)
        self._now += 1
        if row + 1 == self._day:
            self._end_day()

    def predict(self, horizon: int) -> Forecast:
        check_horizon(horizon)
        expected, scale = self.usual(horizon)
        mean = self._filter.mean(horizon)
        mean *= scale
        mean += expected
        normal = self._errors(scale)
        errors = TailedErrors(normal, self._tails) if self.tails else normal
        return Forecast(np.maximum(mean, 0.0, out=mean), errors)

    def usual(self, horizon: int) -> tuple[Floats, Floats]:
        """The profile and the scale of the next intervals. Do not write to them."""
        row = self._now - self._today
        if row + horizon <= len(self._expected):
            return self._expected[row : row + horizon], self._scale[row : row + horizon]
        return self._profile.expected(self._now, horizon), self._profile.scale(self._now, horizon)

    def _errors(self, scale: Floats) -> JointErrors:
        return JointErrors(
            partial(_std, self._filter, self._unrest, scale),
            partial(_response, self._filter, len(scale)),
            self._unseen,
            self._calibration,
        )

    def _advance(self, z: Floats) -> Floats:
        before, unrest = self._filter, np.zeros(len(z))
        kernels.track_unrest(
            self._unrest, before.state, before.covariance, z, self._unrest_rate, unrest
        )
        self._unrest = unrest
        self._filter, filled = before.after(z)
        return filled

    def _learn_profile(self, history: History) -> Floats:
        """Go through the history by days. A departure is from the profile of the days before it,
        as it will be in use, so the model is not fitted to errors that are too small."""
        kwh, celsius = history.kwh, history.temperature_c
        profile = (
            Profile.empty(self._clock, history.is_supply)
            if celsius is None
            else WeatherProfile.empty(self._clock, history, celsius)
        )
        first = max(self._now - _FITTED_DAYS * self._day, 0)
        z = np.empty((self._now - first, kwh.shape[1]))
        ends = range(self._today, first, -self._day)[::-1]
        for start, end in zip([first, *ends], [*ends, self._now], strict=True):
            readings = kwh[start:end]
            learnt = profile.learnt(start, end - start) > 0
            departures = readings - profile.expected(start, end - start)
            z[start - first : end - first] = np.where(learnt, departures, np.nan)
            if end <= self._today and start < end:
                profile = profile.including(start, readings, readings)
        for start in range(0, len(z), self._day):
            rows = z[start : start + self._day]
            rows *= _inverse(profile.scale(first + start, len(rows)))
        self._profile = profile
        return z

    def _fit_models(self, history: History, z: Floats) -> None:
        models = arma.estimate(z, self.order)
        failed = np.array([model is None for model in models])
        blank = np.isnan(history.kwh[-len(z) :]).all(axis=0)
        self.notes = history.note(blank, "no history, so forecast from later readings alone")
        self.notes += history.note(
            failed & ~blank,
            "no stable ARIMA fit (too few readings, or too regular), so forecast by the daily "
            "profile and a fixed AR(1)",
        )
        spare = arma.fallback(history.step_minutes)
        self._models = [model or spare for model in models]
        self._filter = arma.Filter.of(self._models)

    def _refit(self) -> None:
        """Fit the last weeks. A node keeps its model if they give no stable one."""
        z = np.array(self._recent)
        fitted = zip(arma.estimate(z, self.order), self._models, strict=True)
        self._models = [new or old for new, old in fitted]
        self._filter, self._fitted_at = arma.Filter.of(self._models), self._now
        for values in z[-2 * self._day :]:
            self._filter = self._filter.after(values)[0]

    def _replay(self, z: Floats, first: int) -> None:
        """Filter the history, scoring forecasts along the way."""
        stride = self._leads // 3 | 1
        keep = 1 - stride / (_SCORE_DAYS * self._day)
        for row, values in enumerate(z):
            if row % stride == 0 and self._day <= row <= len(z) - self._leads:
                scale = self._profile.scale(first + row, self._leads)
                errors = scale * (z[row : row + self._leads] - self._filter.mean(self._leads))
                self._learn_errors(errors, self._errors(scale), keep)
            self._advance(values)
        # Scores come less often from here on, and each should weigh accordingly.
        sums = self._calibration.sums * stride / (self._leads + 1)
        self._calibration = replace(self._calibration, sums=sums)
        self._tails = Tails(self._tails.counts * stride / (self._leads + 1))

    def _learn_errors(self, errors: Floats, stated: JointErrors, keep: float) -> None:
        self._calibration = self._calibration.including(errors, stated.model_std(), keep)
        if self.tails:
            self._tails = self._tails.including(errors, stated, keep ** (1 / _TAIL_MEMORY))

    def _score(self, reading: Floats) -> None:
        """Follow one forecast to its end, learn from it, and start another. The rest of one
        interval between them moves their starts round the clock."""
        trial = self._trial
        if trial is None:
            expected, scale = self.usual(self._leads)
            mean = expected + scale * self._filter.mean(self._leads)
            trial = self._trial = _Trial(self._now, -mean, self._errors(scale))
        lead = self._now - trial.start
        if lead < self._leads:
            trial.errors[lead] += reading
        else:
            keep = 1 - (self._leads + 1) / (_SCORE_DAYS * self._day)
            self._learn_errors(trial.errors, trial.stated, keep)
            self._trial = None

    def _start_day(self) -> None:
        # New arrays each day, because earlier forecasts still look at the old ones.
        rows = self._day + max(self._day, 2 * self._leads)
        self._expected = self._profile.expected(self._today, rows)
        self._scale = self._profile.scale(self._today, rows)
        self._per_scale = _inverse(self._scale[: self._day])
        self._readings, self._filled = np.zeros((2, *self._per_scale.shape))

    def _end_day(self) -> None:
        scale = self._scale[: self._day]
        estimates = self._expected[: self._day] + scale * self._filled
        self._profile = self._profile.including(self._today, self._readings, estimates)
        if self.refit_days and self._now - self._fitted_at > (self.refit_days - 0.5) * self._day:
            self._refit()
        # Keep the state's meaning in kWh: the scale leaps when a dormant meter wakes.
        old, new = scale.max(axis=0), self._profile.scale(self._today, self._day).max(axis=0)
        shrink = np.divide(old, new, out=np.ones_like(old), where=new > old)
        self._filter = replace(self._filter, state=self._filter.state * shrink)
        self._today += self._day
        self._start_day()


@dataclass(eq=False)
class _Trial:
    start: int
    errors: Floats
    stated: JointErrors


def _std(state: arma.Filter, unrest: Floats, scale: Floats) -> Floats:
    return scale * np.sqrt(state.variance(len(scale)) * (1 + _UNREST_SHARE * (unrest - 1)))


def _response(state: arma.Filter, horizon: int) -> Floats:
    return replace(state, state=state.shock[0] / state.shock[0, 0]).mean(horizon)


def _inverse(scale: Floats) -> Floats:
    """NaN for PV in the dark, which says nothing about the weather."""
    return 1 / np.where(scale > 0, scale, np.nan)


def _checked_order(order: Sequence[int]) -> arma.Order:
    terms = tuple(order) if isinstance(order, list | tuple | np.ndarray) else ()
    if len(terms) != 3 or not all(
        isinstance(term, Integral) and 0 <= int(term) <= most
        for term, most in zip(terms, (12, 1, 12), strict=True)
    ):
        raise ValueError(
            "order must be three whole numbers [p, d, q], with p and q from 0 to 12 and d 0 or 1; "
            f"got {order!r}"
        )
    return int(terms[0]), int(terms[1]), int(terms[2])

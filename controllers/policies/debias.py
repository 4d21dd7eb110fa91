"""Correcting a forecast by what the meters have shown of its error."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.drift import Drift
from gridmatch.sim.policy import Observation

# Evidence fades by this factor each time more of its kind arrives.
_MEMORY = 0.99
# How many samples a first guess is worth.
_PRIOR_SAMPLES = 4.0
# A larger relative error, as at dawn, is counted as this.
_LARGEST_ERROR = 0.6


@dataclass
class FadingRatio:
    """A fading estimate of sum(top) / sum(bottom), which starts at ``prior``."""

    prior: float
    top: float = 0.0
    bottom: float = 0.0
    samples: float = 0.0

    def add(self, top: float, bottom: float) -> None:
        self.top = _MEMORY * self.top + top
        self.bottom = _MEMORY * self.bottom + bottom
        self.samples = _MEMORY * self.samples + 1

    @property
    def value(self) -> float:
        if self.bottom <= 0:
            return self.prior
        trust = self.samples / (self.samples + _PRIOR_SAMPLES)
        return trust * self.top / self.bottom + (1 - trust) * self.prior


class Debias:
    """Corrects the forecast of load, and of PV, by the part of its last error that tends to last.

    An error is the side's metered total against its forecast less the expected curtailment, so
    it covers forecast and delivery alike. The part that lasts is the regression of each error on
    the one before. It is larger under curtailment, which hides the baseline from the forecaster,
    so that case is learned apart. That part fades within hours; ``Drift`` corrects longer leads.

    Each interval, call ``learn``, then ``corrected``, then ``expect``.
    """

    def __init__(self) -> None:
        self._lasting = {
            (side, curtailed): FadingRatio(0.5) for side in (0, 1) for curtailed in (False, True)
        }
        self._error, self._hidden = np.zeros(2), [False, False]
        self._forecast: Floats | None = None
        self._curtailed, self._drift = np.zeros(0), Drift()

    def learn(self, observation: Observation) -> None:
        """Take in the last interval's meters."""
        if (forecast := self._forecast) is None:
            return
        site, meter = observation.site, observation.meter_kwh
        gaps, unread = meter + self._curtailed - forecast, np.isnan(meter)
        complete = not np.count_nonzero(unread)
        actual = np.zeros(2)
        for side, nodes in enumerate((site.buildings, site.strings)):
            size = float(forecast[nodes].sum())
            carried = self._error[side] * size
            if not complete:
                # A meter that was not read is taken to have done as the correction expected.
                missing = nodes[unread[nodes]]
                gaps[missing] = self._share(side) * self._error[side] * forecast[missing]
            gap = float(gaps[nodes].sum())
            actual[side] = size + gap
            if carried:
                self._lasting[side, self._hidden[side]].add(gap * carried, carried**2)
            error = gap / size if size > 0 else 0.0
            self._error[side] = min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)
            self._hidden[side] = bool(np.count_nonzero(self._curtailed[nodes]))
        self._drift.learn(actual, site.step_hours)

    def output(self, observation: Observation) -> Floats:
        """The corrected forecast, shape (horizon, nodes)."""
        mean = observation.forecast.mean
        leads = np.arange(1, len(mean) + 1)[:, None]
        factors = 1 + self._error * np.array([self._share(0), self._share(1)]) ** leads
        factors *= self._drift.factors(observation)
        output: Floats = mean * factors.take(observation.site.is_supply.astype(np.intp), axis=1)
        return output

    def corrected(self, observation: Observation) -> Observation:
        """The observation with the corrected forecast, and its stated uncertainty unchanged."""
        forecast = copy.copy(observation.forecast)
        forecast.mean = self.output(observation)
        return replace(observation, forecast=forecast)

    def expect(self, observation: Observation, curtailed: Floats) -> None:
        """Remember the uncorrected forecast, and the kWh that each node should curtail."""
        self._forecast, self._curtailed = observation.forecast.mean[0].copy(), curtailed

    def _share(self, side: int) -> float:
        return min(max(self._lasting[side, self._hidden[side]].value, 0.0), 1.0)

"""What the meters have shown about the forecast, and about our own commands."""

from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.sim.policy import Observation

# Evidence fades by this factor each time more of its kind arrives.
_MEMORY = 0.99
# Before any evidence: the share of an error that lasts, and how many samples that guess is worth.
_PRIOR_PERSISTENCE, _PRIOR_SAMPLES = 0.5, 4.0
# The spread of a building's delivery about what we expect, as a share of it.
_DELIVERY_SPREAD = 0.2


@dataclass
class _Ratio:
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


@dataclass(frozen=True, eq=False)
class _Issued:
    """What was expected of the interval that has just ended."""

    forecast: Floats
    curtailed: Floats
    corrected: Floats
    variance: float


class ErrorTracker:
    """Corrects each side's forecast by the part of its last error that tends to last, and scales
    the forecast's stated spread to the error that then remains.

    An error is the side's metered total against its forecast less the expected curtailment, so
    it covers forecast and delivery alike. It lasts longer under curtailment, which hides the
    baseline from the forecaster, so that case is learned apart.
    """

    def __init__(self) -> None:
        self._persistence = {
            (side, curtailed): _Ratio(_PRIOR_PERSISTENCE)
            for side in (0, 1)
            for curtailed in (False, True)
        }
        self._scale = {sunny: _Ratio(1.0) for sunny in (False, True)}
        self._error = [0.0, 0.0]
        self._curtailed = [False, False]
        self._issued: _Issued | None = None

    def learn(self, observation: Observation) -> None:
        """Take in the last interval's meters."""
        if (last := self._issued) is None:
            return
        site, read = observation.site, np.isfinite(observation.meter_kwh)
        meter = np.where(read, observation.meter_kwh, last.corrected - last.curtailed)
        for side, nodes in enumerate((site.buildings, site.strings)):
            size = float(last.forecast[nodes].sum())
            gap = float((meter + last.curtailed - last.forecast)[nodes].sum())
            if size > 0 and self._error[side]:
                carried = self._error[side] * size
                self._persistence[side, self._curtailed[side]].add(gap * carried, carried**2)
            self._error[side] = float(np.clip(gap / size, -0.6, 0.6)) if size > 0 else 0.0
            self._curtailed[side] = bool(last.curtailed[nodes].any())
        if last.variance > 0:
            missed = float(((meter + last.curtailed - last.corrected) * site.sign).sum())
            self._scale[_sunny(observation, last.forecast)].add(missed**2, last.variance)

    def corrected(self, observation: Observation) -> Floats:
        """The forecast, shape (horizon, nodes), with each side's lasting error added back."""
        mean = observation.forecast.mean
        lasting = [
            np.clip(self._persistence[side, self._curtailed[side]].value, 0, 1) for side in (0, 1)
        ]
        factors = 1 + np.array(self._error) * np.power(
            lasting, np.arange(1, len(mean) + 1)[:, None]
        )
        scaled: Floats = mean * factors[:, observation.site.is_supply.astype(np.intp)]
        return scaled

    def spread(self, observation: Observation, shedding: Floats) -> float:
        """The standard deviation of this interval's net load, when buildings shed ``shedding``."""
        scale = self._scale[_sunny(observation, observation.forecast.mean[0])].value
        return float(np.sqrt(scale * _stated(observation) + _delivery_variance(shedding)))

    def expect(self, observation: Observation, corrected: Floats, curtailed: Floats) -> None:
        """Remember what this interval should bring."""
        forecast = observation.forecast.mean[0]
        self._issued = _Issued(forecast, curtailed, corrected, _stated(observation))


def _sunny(observation: Observation, output: Floats) -> bool:
    site = observation.site
    return bool(output[site.strings].sum() > 0.05 * output[site.buildings].sum())


def _stated(observation: Observation) -> float:
    """The forecast's own variance. One that claims to be exact gets a trace, to be scaled."""
    floor = 1e-4 * observation.forecast.mean[0].sum()
    return float(observation.forecast.net_std[0] ** 2 + floor**2)


def _delivery_variance(shedding: Floats) -> float:
    return float(((_DELIVERY_SPREAD * shedding) ** 2).sum())

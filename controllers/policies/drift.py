"""Weather that lasts for days, which a forecast from the last few readings does not foresee."""

import math
from functools import lru_cache

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.sim.policy import Observation

_MEMORY_HOURS = 16.0
# Up to this share of the drift is expected to go on. The forecaster covers the first hours itself.
_LASTS, _ONSET_HOURS, _FADE_HOURS = 0.8, 4.0, 96.0
_LARGEST = 0.6


class Drift:
    """How far load and PV have lately run from what was first forecast, up to a day before."""

    def __init__(self) -> None:
        self._foretold: list[list[float]] = []
        self._count = 0
        self._gap, self._size, self._usual = np.zeros((3, 2))

    def factors(self, observation: Observation) -> Floats:
        """Factors on the forecasts of load and of PV, shape (horizon, 2).

        It also keeps the forecast of any interval of the next day that it sees for the first time.
        """
        site, mean = observation.site, observation.forecast.mean
        if len(new := mean[len(self._foretold) : 1440 // site.step_minutes]):
            self._foretold += np.einsum("hm,sm->hs", new, site.sides).tolist()
        if len(mean) == 1:
            return np.ones((1, 2))
        # At night there is too little PV to tell.
        drift = self._gap / (self._size + 0.1 * self._usual + 1e-9)
        ahead: Floats = _lasting(len(mean), site.step_hours) * drift.clip(-_LARGEST, _LARGEST)
        return 1 + ahead

    def learn(self, actual: Floats, hours: float) -> None:
        """Take the uncurtailed load and PV of the interval that has ended."""
        rate, self._count = -math.expm1(-hours / _MEMORY_HOURS), self._count + 1
        for side, foretold in enumerate(self._foretold.pop(0)):
            self._usual[side] += (foretold - self._usual[side]) / min(self._count, 24 / hours)
            self._gap[side] += rate * (actual[side] - foretold - self._gap[side])
            self._size[side] += rate * (foretold - self._size[side])


@lru_cache(maxsize=8)
def _lasting(intervals: int, hours: float) -> Floats:
    ahead = hours * np.arange(intervals)[:, None]
    return np.asarray(_LASTS * -np.expm1(-ahead / _ONSET_HOURS) * np.exp(-ahead / _FADE_HOURS))

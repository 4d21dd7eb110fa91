"""A profile that moves with the air: buildings use more on unusually hot or cold days."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridmatch.forecasting.base import Floats, History
from gridmatch.forecasting.clock import Clock
from gridmatch.forecasting.profile import Profile

# Degrees Celsius above which buildings cool, and below which they heat.
_BALANCE = 18.0
# A building's load follows the air with about this lag.
_LAG_MINUTES = 60
# Evidence fades by this factor a day, and is weighed against a day of 2 degrees with no effect.
_MEMORY, _PRIOR_DEGREES = 0.97, 2.0


def degrees_felt(celsius: Floats, step_minutes: int) -> Floats:
    """The degrees of cooling and of heating that a building feels, shape (intervals, 2)."""
    from scipy.signal import lfilter  # slow to import

    keep = np.exp(-step_minutes / _LAG_MINUTES)
    felt = celsius[0] + lfilter([1 - keep], [1, -keep], celsius - celsius[0])
    return np.asarray(np.maximum(np.column_stack([felt - _BALANCE, _BALANCE - felt]), 0.0))


@dataclass(frozen=True, eq=False)
class WeatherProfile:
    """A ``Profile`` plus, for each building, a ridge regression of its departures from it on the
    departures of cooling and heating degrees from their own profile.
    """

    usual: Profile
    usual_degrees: Profile
    degrees: Floats
    is_load: Floats
    prior: float
    squares: Floats
    products: Floats

    @classmethod
    def empty(cls, clock: Clock, history: History, celsius: Floats) -> "WeatherProfile":
        return cls(
            Profile.empty(clock, history.is_supply),
            Profile.empty(clock, np.zeros(2, dtype=np.bool_)),
            degrees_felt(celsius, history.step_minutes),
            (~history.is_supply).astype(np.float64),
            history.steps_per_day * _PRIOR_DEGREES**2,
            np.zeros((len(history.names), 2, 2)),
            np.zeros((len(history.names), 2)),
        )

    def including(self, first: int, readings: Floats, estimates: Floats) -> "WeatherProfile":
        count = len(readings)
        unusual = self._unusual(first, count)
        known = np.isfinite(readings) & (self.learnt(first, count) > 0)
        departures = np.where(known, readings - self.usual.expected(first, count), 0.0)
        degrees = self.usual_degrees.expected(first, count) + unusual
        given = self.degrees[first : first + count]
        degrees[: len(given)] = given
        return replace(
            self,
            usual=self.usual.including(first, readings, estimates),
            usual_degrees=self.usual_degrees.including(first, degrees, degrees),
            squares=_MEMORY * self.squares + np.einsum("tm,ti,tj->mij", known, unusual, unusual),
            products=_MEMORY * self.products + np.einsum("tm,ti->mi", departures, unusual),
        )

    def expected(self, first: int, count: int) -> Floats:
        effect: Floats = np.einsum("ti,mi->tm", self._unusual(first, count), self._slopes)
        return self.usual.expected(first, count) + effect

    def learnt(self, first: int, count: int) -> Floats:
        return self.usual.learnt(first, count)

    def scale(self, first: int, count: int) -> Floats:
        return self.usual.scale(first, count)

    @cached_property
    def _slopes(self) -> Floats:
        """kWh for each degree of cooling and of heating, shape (nodes, 2)."""
        slopes = np.linalg.solve(self.squares + self.prior * np.eye(2), self.products[:, :, None])
        return np.asarray(slopes[:, :, 0] * self.is_load[:, None])

    def _unusual(self, first: int, count: int) -> Floats:
        """Degrees beyond the usual ones; 0 past the end of the temperatures."""
        unusual, given = np.zeros((count, 2)), self.degrees[first : first + count]
        unusual[: len(given)] = given - self.usual_degrees.expected(first, count)[: len(given)]
        return unusual

"""Estimates, intervals and tests over units of chance: replications, or windows in order."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr, stdtrit

from gridmatch.sim.assets import Floats
from gridmatch.sim.metrics import LEVEL

CONFIDENCE = 0.95
RESAMPLES = 1000
_VALUES_AT_ONCE = 2_000_000

# Takes samples in rows, and returns a value for each.
Statistic = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error from ``count`` units; with one, the error is NaN.

    ``most_freedom`` caps the degrees of freedom, where the error rests on few of them.
    """

    value: float
    error: float
    count: int
    most_freedom: float = math.inf

    @property
    def freedom(self) -> float:
        return min(self.count - 1, max(self.most_freedom, 1.0))

    @property
    def interval(self) -> tuple[float, float]:
        return self.interval_at(CONFIDENCE)

    def interval_at(self, confidence: float) -> tuple[float, float]:
        """Return Student's t interval at this level of confidence."""
        half = float(stdtrit(self.freedom, (1 + confidence) / 2)) * self.error
        return self.value - half, self.value + half

    @property
    def p_value(self) -> float:
        """Return the two-sided p-value against a true value of 0."""
        if self.error == 0:
            # With no spread t is undefined, and the sign test says how surprising that is.
            return 0.5 ** (self.count - 1) if self.value else 1.0
        return 2 * float(stdtr(self.freedom, -abs(self.value) / self.error))


def mean(values: Floats) -> Estimate:
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan, len(values))
    # Taken from the first value, so that equal values give that value and an error of exactly 0.
    shifted = values - values[0]
    error = float(shifted.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(float(values[0] + shifted.mean()), error, len(values))


def serial_mean(values: Floats) -> Estimate:
    """The mean of a series whose neighbours may be correlated, as nearby weeks are.

    The error of a mean comes from slow swings. So the variance is taken from the few slowest
    cosines of the series alone, and has as many degrees of freedom. It is never taken to be
    less than that of independent values.
    """
    plain = mean(values)
    if len(values) < 2:
        return plain
    freedom = serial_freedom(len(values))
    slowest = dct(values - values[0], norm="ortho")[1 : freedom + 1]
    error = math.sqrt(np.square(slowest).mean() / len(values))
    return replace(plain, error=max(error, plain.error), most_freedom=freedom)


def serial_freedom(count: int) -> int:
    """Return the degrees of freedom for a correlated series.

    More would miss correlation, and fewer would widen intervals for nothing.
    """
    return min(round(1.2 * math.sqrt(count)), count - 1)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A statistic, and its values on resamples. Those of equal ``count`` are paired.

    A tail measure also has the number of ``tail_days``, and CVaR each unit's ``influence``.
    ``serial`` units were resampled in blocks of neighbours.
    """

    value: float
    resampled: Floats
    count: int
    serial: bool = False
    tail_days: float = math.inf
    influence: Floats | float = 0.0

    def __sub__(self, other: "Bootstrap") -> "Bootstrap":
        return replace(
            self,
            value=self.value - other.value,
            resampled=self.resampled - other.resampled,
            influence=self.influence - other.influence,
        )

    @property
    def estimate(self) -> Estimate:
        """Return the value with the bootstrap's standard error, corrected for its bias.

        Percentile intervals never reach beyond the sample, so on few replications they are short.
        """
        if self.count < 2:
            return Estimate(self.value, math.nan, self.count)
        spread = float((self.resampled - self.resampled[0]).std(ddof=1))
        error = spread * math.sqrt(self.count / (self.count - _block(self.count, self.serial)))
        # Satterthwaite's count of the units that the error really rests on.
        squares = np.square(self.influence)
        carriers = (
            float(squares.sum() ** 2 / np.square(squares).sum()) if squares.any() else math.inf
        )
        blocks = serial_freedom(self.count) if self.serial else math.inf
        return Estimate(self.value, error, self.count, min(self.tail_days, carriers, blocks))


def _block(count: int, serial: bool) -> int:
    return math.ceil(count / (serial_freedom(count) + 1)) if serial else 1


def bootstrap(samples: Floats, statistic: Statistic, serial: bool = False) -> Bootstrap:
    """Bootstrap a statistic of all the samples pooled.

    Whole rows are resampled, since the days of one run are not independent.
    """
    count = len(samples)
    if not count:
        return Bootstrap(math.nan, np.empty(0), 0)
    block = _block(count, serial)
    firsts = np.random.default_rng(count).integers(count, size=(RESAMPLES, -(-count // block), 1))
    picks = (firsts + np.arange(block)).reshape(RESAMPLES, -1)[:, :count] % count
    chunks = np.array_split(picks, min(RESAMPLES, 1 + RESAMPLES * samples.size // _VALUES_AT_ONCE))
    resampled = [statistic(samples[chunk].reshape(len(chunk), -1)) for chunk in chunks]
    value = float(statistic(samples.reshape(1, -1))[0])
    return Bootstrap(value, np.concatenate(resampled), count, serial)


def bootstrap_var(days: Floats, serial: bool = False) -> Bootstrap:
    """Bootstrap the value at risk of daily values, which have a row for each unit."""
    return replace(bootstrap(days, row_var, serial), tail_days=(1 - LEVEL) * days.size)


def bootstrap_cvar(days: Floats, serial: bool = False) -> Bootstrap:
    """Bootstrap the CVaR of daily values, which have a row for each unit.

    A few bad runs carry most of a CVaR, so its error is itself poorly known.
    """
    found = replace(bootstrap(days, row_cvar, serial), tail_days=(1 - LEVEL) * days.size)
    if not days.size:
        return found
    excess = np.maximum(days - row_var(days.reshape(1, -1)), 0).mean(axis=1)
    return replace(found, influence=excess - excess.mean())


def bootstrap_mean(values: Floats) -> Bootstrap:
    return bootstrap(values, row_mean)


def row_mean(samples: Floats) -> Floats:
    shift: Floats = (samples - samples[:, :1]).mean(axis=1)
    return samples[:, 0] + shift


def row_var(samples: Floats) -> Floats:
    """Return each row's value at risk, as ``sim.metrics.value_at_risk`` defines it."""
    place = math.ceil(round(LEVEL * samples.shape[1], 9)) - 1
    return np.partition(samples, place, axis=1)[:, place]


def row_cvar(samples: Floats) -> Floats:
    """Return each row's CVaR, as ``sim.metrics.cvar`` defines it."""
    edge = row_var(samples)
    excess: Floats = np.maximum(samples - edge[:, None], 0).mean(axis=1)
    return edge + excess / (1 - LEVEL)


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. NaN marks a test that was not made, and stays."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def holm_confidence(adjusted: Floats) -> float:
    """The level at which Holm's procedure stopped, from its adjusted p-values.

    At this level, exactly the significant differences have intervals that exclude 0.
    """
    kept = int(np.count_nonzero(adjusted >= 1 - CONFIDENCE))
    return 1 - (1 - CONFIDENCE) / max(kept, 1)

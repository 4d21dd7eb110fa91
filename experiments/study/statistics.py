"""Estimates, intervals and tests in which a replication is the unit of chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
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
    """A value and its standard error from ``count`` replications; with one, the error is NaN."""

    value: float
    error: float
    count: int

    @property
    def interval(self) -> tuple[float, float]:
        """Student's t interval."""
        half = float(stdtrit(self.count - 1, (1 + CONFIDENCE) / 2)) * self.error
        return self.value - half, self.value + half

    @property
    def p_value(self) -> float:
        """Two-sided, against a true value of 0."""
        if self.error == 0:
            # With no spread t is undefined, and the sign test says how surprising that is.
            return 0.5 ** (self.count - 1) if self.value else 1.0
        return 2 * float(stdtr(self.count - 1, -abs(self.value) / self.error))


def mean(values: Floats) -> Estimate:
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan, len(values))
    # Taken from the first value, so that equal values give that value and an error of exactly 0.
    shifted = values - values[0]
    error = float(shifted.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(float(values[0] + shifted.mean()), error, len(values))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A statistic, and its values on resamples. Those of equal ``count`` are paired."""

    value: float
    resampled: Floats
    count: int

    def __sub__(self, other: "Bootstrap") -> "Bootstrap":
        return Bootstrap(self.value - other.value, self.resampled - other.resampled, self.count)

    @property
    def estimate(self) -> Estimate:
        """For a t interval on the bootstrap's standard error, corrected for its bias.

        Percentile intervals never reach beyond the sample, so on few replications they are short.
        """
        if self.count < 2:
            return Estimate(self.value, math.nan, self.count)
        spread = float((self.resampled - self.resampled[0]).std(ddof=1))
        return Estimate(self.value, spread * math.sqrt(self.count / (self.count - 1)), self.count)


def bootstrap(samples: Floats, statistic: Statistic) -> Bootstrap:
    """Of all the samples pooled, resampling whole rows: the days of one run are not independent."""
    count = len(samples)
    if not count:
        return Bootstrap(math.nan, np.empty(0), 0)
    picks = np.random.default_rng(count).integers(count, size=(RESAMPLES, count))
    chunks = np.array_split(picks, min(RESAMPLES, 1 + RESAMPLES * samples.size // _VALUES_AT_ONCE))
    resampled = [statistic(samples[chunk].reshape(len(chunk), -1)) for chunk in chunks]
    return Bootstrap(float(statistic(samples.reshape(1, -1))[0]), np.concatenate(resampled), count)


def row_mean(samples: Floats) -> Floats:
    shift: Floats = (samples - samples[:, :1]).mean(axis=1)
    return samples[:, 0] + shift


def row_var(samples: Floats) -> Floats:
    """``sim.metrics.value_at_risk`` of each row."""
    place = math.ceil(round(LEVEL * samples.shape[1], 9)) - 1
    return np.partition(samples, place, axis=1)[:, place]


def row_cvar(samples: Floats) -> Floats:
    """``sim.metrics.cvar`` of each row."""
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

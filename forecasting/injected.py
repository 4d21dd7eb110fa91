"""The draws behind injected noise, and the uncertainty that they add to a forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from gridmatch.forecasting.base import Errors, Floats, History
from gridmatch.forecasting.noise_settings import Noise
from gridmatch.forecasting.streams import Keys, node_keys, normal_rows

_BLOCK = 64
_SHARED = node_keys(["load", "pv"])
# The share of a surprise that is left 15 minutes later. With it, revised error is 2.5 times as
# large four hours ahead as at lead 1, as ARIMA's is on the UC San Diego meters.
_PERSISTENCE = 0.92

# Given a purpose and keys, standard normal series of shape (..., intervals, keys).
Series = Callable[[str, Keys], Floats]


class Draws:
    """One run's noise, by interval. It is made in fixed blocks, so no horizon alters it."""

    def __init__(self, noise: Noise, seed: int, history: History) -> None:
        self.noise, self.is_supply = noise, history.is_supply
        self.additive_kwh = noise.additive_kw * history.step_minutes / 60
        self.memory: float = noise.time_correlation ** (history.step_minutes / 15)
        self.persistence: float = _PERSISTENCE ** (history.step_minutes / 15)
        self._seed, self._keys = seed, node_keys(history.names)
        self._last: dict[str, Floats] = {}
        self._end = 0
        self._factor = self._added = self._drift = np.empty((0, len(self._keys)))
        self._steps = np.empty(0)

    def window(self, now: int, horizon: int) -> tuple[Floats, Floats, Floats]:
        """The factor on the forecast, the kWh added, and the steps of the lead-time error."""
        while self._end <= now + horizon:
            self._extend(now)
        first = now - self._end + len(self._steps)
        rows = slice(first, first + horizon)
        factor = self._factor[rows]
        if self.noise.revised:
            factor = factor * np.maximum(1 + self.revised(self._drift[first : rows.stop + 1]), 0)
        return factor, self._added[rows], self._steps[rows]

    def revised(self, drift: Floats) -> Floats:
        """Revised error by lead, from an AR(1) series whose first row is the interval just ended.

        It is what the best forecast of that series would miss: the surprises still to come, each
        fading. So at lead 1 it is a fresh draw, and no earlier error says anything about it.
        """
        fading = self.persistence ** np.arange(1.0, drift.shape[-2])[:, None]
        missed = drift[..., 1:, :] - fading * drift[..., :1, :]
        return np.asarray(self.noise.revised / np.sqrt(1 - self.persistence**2) * missed)

    def revised_size(self, leads: int) -> Floats:
        """Its standard deviation, shape (leads, 1)."""
        faded = self.persistence ** (2.0 * np.arange(leads))
        return np.asarray(self.noise.revised * np.sqrt(faded.cumsum())[:, None])

    def exposed(self, mean: Floats) -> Floats:
        """1 where additive error applies: everywhere but at PV in the dark."""
        return np.where(self.is_supply & (mean <= 0), 0.0, 1.0)

    def shares(self, mean: Floats) -> Floats:
        """Each node's part of an error in the total: the buildings bear it, by their size."""
        weights = mean if self.is_supply.all() else mean * ~self.is_supply
        return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))

    def errors(self, series: Series) -> tuple[Floats | float, Floats | float, Floats | float]:
        """Relative error, added kWh, and the share of PV lost to cloud, from the given series."""
        noise = self.noise
        tail: Floats | float = 1.0
        cloud: Floats | float = 0.0
        if noise.tail_degrees is not None:
            # One scale for all nodes, or the total's tail would average out.
            chance = scipy.special.ndtr(series("tail", _SHARED[:1]))
            degrees = noise.tail_degrees
            tail = np.sqrt((degrees - 2) / scipy.special.chdtri(degrees, chance))
        if noise.cloud_probability:
            cloudy = series("cloud", _SHARED[:1]) < scipy.special.ndtri(noise.cloud_probability)
            cloud = noise.cloud_depth * cloudy * self.is_supply
        relative, added = (
            size * tail * self.field(series, purpose) if size else 0.0
            for purpose, size in (("relative", noise.relative), ("additive", self.additive_kwh))
        )
        return relative, added, cloud

    def field(self, series: Series, purpose: str) -> Floats:
        """A series for each node, correlated with the others on its side."""
        shared = series(f"{purpose} shared", _SHARED)[..., self.is_supply.astype(np.intp)]
        share = self.noise.node_correlation
        return np.asarray(
            np.sqrt(share) * shared + np.sqrt(1 - share) * series(purpose, self._keys)
        )

    def _extend(self, now: int) -> None:
        relative, added, cloud = self.errors(partial(self._next_block, self.memory))
        factor = (1 + self.noise.bias + relative) / (1 - cloud)
        steps = self._shocks("lead", _SHARED[:1])[:, 0] * np.sqrt(self.noise.lead_variance_kwh2)
        shape = (_BLOCK, len(self._keys))
        first = now - self._end + len(self._steps)
        self._factor = np.concatenate([self._factor[first:], np.broadcast_to(factor, shape)])
        self._added = np.concatenate([self._added[first:], np.broadcast_to(added, shape)])
        self._steps = np.concatenate([self._steps[first:], steps])
        if self.noise.revised:
            drift = self.field(partial(self._next_block, self.persistence), "revised")
            self._drift = np.concatenate([self._drift[first:], drift])
        self._end += _BLOCK

    def _shocks(self, purpose: str, keys: Keys) -> Floats:
        counters = range(self._end, self._end + _BLOCK)
        return normal_rows(self._seed, f"forecast {purpose}", keys, counters)

    def _next_block(self, memory: float, purpose: str, keys: Keys) -> Floats:
        block = _correlate(self._shocks(purpose, keys), memory, self._last.get(purpose))
        self._last[purpose] = block[-1].copy()
        return block


def _correlate(shocks: Floats, memory: float, last: Floats | None = None) -> Floats:
    """A stationary AR(1) of unit variance along the last axis but one, going on from ``last``."""
    series = shocks * np.sqrt(1 - memory**2)
    series[..., 0, :] = shocks[..., 0, :] if last is None else series[..., 0, :] + memory * last
    rows = np.moveaxis(series, -2, 0)
    for lag in range(1, len(rows)):
        rows[lag] += memory * rows[lag - 1]
    return np.asarray(series)


@dataclass(eq=False)
class InjectedErrors(Errors):
    """A forecaster's own errors plus the injected ones, which are independent of them.

    Sizes come from the noisy ``mean``: taken from the clean one, they would give it away. A bias
    counts as an error of known size and unknown sign, common to all nodes and leads.
    """

    own: Errors | None
    mean: Floats
    draws: Draws

    @cached_property
    def _level(self) -> Floats:
        return self.mean / (1 + self.draws.noise.bias)

    @cached_property
    def _drop(self) -> Floats:
        return self.draws.noise.cloud_depth * self._level * self.draws.is_supply

    @cached_property
    def _tailed_sizes(self) -> list[Floats]:
        sizes = [self.draws.noise.relative * self._level]
        if self.draws.additive_kwh:
            sizes.append(self.draws.additive_kwh * self.draws.exposed(self.mean))
        return sizes

    @cached_property
    def _revised_sizes(self) -> list[Floats]:
        draws = self.draws
        return [draws.revised_size(len(self.mean)) * self._level] if draws.noise.revised else []

    @property
    def _lead_variance(self) -> Floats:
        return self.draws.noise.lead_variance_kwh2 * np.arange(1.0, len(self.mean) + 1)

    def _variances(self) -> tuple[Floats, Floats]:
        """Of the injected errors that may have heavy tails, and of the others but cloud."""
        normal = (self.draws.noise.bias * self._level) ** 2
        for size in self._revised_sizes:
            normal += size**2
        if self.draws.noise.lead_variance_kwh2:
            normal += self._lead_variance[:, None] * self.draws.shares(self.mean) ** 2
        return np.square(self._tailed_sizes).sum(axis=0), normal

    def std(self) -> Floats:
        tailed, normal = self._variances()
        own = 0.0 if self.own is None else self.own.std()
        cloud = self.draws.noise.cloud_probability * self._drop**2
        return np.sqrt(own**2 + tailed + normal + cloud)

    def net_std(self) -> Floats:
        noise, is_supply = self.draws.noise, self.draws.is_supply
        kinds = np.array([~is_supply, is_supply], dtype=np.float64)
        load, pv = kinds @ self._level.T
        variance = self._lead_variance + (noise.bias * (load - pv)) ** 2
        variance += noise.cloud_probability * (noise.cloud_depth * pv) ** 2
        for size in self._tailed_sizes + self._revised_sizes:
            variance += noise.node_correlation * ((kinds @ size.T) ** 2).sum(axis=0)
            variance += (1 - noise.node_correlation) * np.einsum("hm,hm->h", size, size)
        own = 0.0 if self.own is None else self.own.net_std()
        return np.asarray(np.sqrt(own**2 + variance))

    def quantile(self, q: float) -> Floats:
        """Exact for normal errors and cloud, or Student's t alone; else parts add in squares."""
        noise = self.draws.noise
        tailed, normal = self._variances()
        z = float(scipy.special.ndtri(q))
        if noise.tail_degrees is not None and z:
            degrees = noise.tail_degrees
            tailed *= (scipy.special.stdtrit(degrees, q) / z) ** 2 * (degrees - 2) / degrees
        if self.own is not None:
            normal += (self.own.quantile(q) / z if z else self.own.std()) ** 2
        spread = np.sqrt(tailed + normal)
        if not noise.cloud_probability:
            return z * spread
        return _cloudy_quantile(q, spread, self._drop, noise.cloud_probability)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        draws, leads = self.draws, len(self.mean)

        def series(rows: int, memory: float) -> Series:
            return lambda _, keys: _correlate(rng.standard_normal((n, rows, len(keys))), memory)

        relative, added, cloud = draws.errors(series(leads, draws.memory))
        if draws.noise.revised:
            drift = draws.field(series(leads + 1, draws.persistence), "revised")
            relative = relative + draws.revised(drift)
        bias = draws.noise.bias * rng.standard_normal((n, 1, 1))
        walk = np.sqrt(draws.noise.lead_variance_kwh2) * rng.standard_normal((n, leads, 1))
        errors = self._level * (relative + bias - cloud) + added * draws.exposed(self.mean)
        errors += walk.cumsum(axis=1) * draws.shares(self.mean)
        return np.asarray(errors if self.own is None else errors + self.own.sample(n, rng))


def _cloudy_quantile(q: float, spread: Floats, drop: Floats, probability: float) -> Floats:
    """Bisect for the quantile of a normal error that is ``drop`` lower with some probability."""
    high = float(scipy.special.ndtri(q)) * spread
    low, spread = high - drop, np.maximum(spread, 1e-12)
    for _ in range(24):
        middle = (low + high) / 2
        clear, cloudy = (scipy.special.ndtr(edge / spread) for edge in (middle, middle + drop))
        below = (1 - probability) * clear + probability * cloudy < q
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high

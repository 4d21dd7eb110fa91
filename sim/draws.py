"""The draws behind faults. Each depends on the seed, its purpose, the node's name and the time
alone, so every policy meets the same ones.
"""

import numpy as np
import scipy

from gridmatch.forecasting.streams import node_keys, normal, uniform
from gridmatch.sim.assets import Bools, Floats, Site
from gridmatch.sim.timeline import Faults

# A building with a negative saving uses this share of its nominal curtailment on top of its load.
NEGATIVE_DELIVERY = -0.5


class RandomDraws:
    """The random draws behind one run's faults."""

    def __init__(self, site: Site, faults: Faults, seed: int) -> None:
        self._faults, self._seed, self._is_supply = faults, seed, site.is_supply
        self._keys = node_keys(site.names)
        spread = np.zeros(len(site.names))
        if faults.delivery_spread:
            spread = faults.delivery_spread * normal(seed, "delivery", self._keys, 0)
        self._usual = np.maximum(faults.delivery + spread, 0.0)
        self._daily: tuple[int, Floats] | None = None

    def _chance(self, purpose: str, counter: int, probability: float) -> Bools:
        return uniform(self._seed, purpose, self._keys, counter) < probability

    def delivery(self, interval: int, day: int) -> Floats:
        """Share of its nominal curtailment that each node delivers. PV strings are exact."""
        faults, share = self._faults, self._usual
        if faults.delivery_daily:
            share = share * self._of_the_day(day, faults.delivery_daily)
        if faults.delivery_noise:
            noise = faults.delivery_noise * normal(self._seed, "wobble", self._keys, interval)
            share = share * np.maximum(1 + noise, 0.0)
        if faults.ignore_probability or faults.negative_probability:
            mood = uniform(self._seed, "mood", self._keys, day)
            share = np.where(mood < faults.ignore_probability, 0.0, share)
            share = np.where(1 - mood < faults.negative_probability, NEGATIVE_DELIVERY, share)
        return np.where(self._is_supply, 1.0, share)

    def _of_the_day(self, day: int, spread: float) -> Floats:
        """A gamma factor, which keeps its mean of 1 however wide it is and is never negative."""
        if self._daily is None or self._daily[0] != day:
            chance, variance = uniform(self._seed, "daily", self._keys, day), max(spread**2, 1e-12)
            self._daily = day, variance * scipy.special.gammaincinv(1 / variance, chance)
        return self._daily[1]

    def lost(self, interval: int) -> Bools:
        """Nodes that this interval's command does not reach."""
        return self._chance("loss", interval, self._faults.loss_probability)

    def unread(self, interval: int) -> Bools:
        """Meters that do not report this interval."""
        return self._chance("missing", interval, self._faults.missing_probability)

    def patience(self, interval: int) -> Floats:
        """Seconds into this interval at which each building drops out, if it is curtailing."""
        draw = uniform(self._seed, "dropout", self._keys, interval)
        seconds = -np.log(draw) * 3600 / self._faults.dropouts_per_hour
        return np.where(self._is_supply, np.inf, seconds)

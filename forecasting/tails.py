"""The shape of the errors as they have been met, in place of the normal's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gridmatch.forecasting.base import Floats
from gridmatch.forecasting.calibration import JointErrors

LOAD, PV, NET = range(3)
# Scores, which are errors over their stated standard deviation, are counted between these.
_EDGES = np.sinh(np.linspace(-4, 4, 161))
# The shape changes with the lead, so lead 1, leads 2 to 4 and the rest are counted apart.
_GROUPS = (slice(0, 1), slice(1, 4), slice(4, None))
# Counting starts from this many scores of Student's t with 4 degrees of freedom.
_PRIOR_ERRORS, _PRIOR_DEGREES = 100, 4


@dataclass(frozen=True, eq=False)
class Tails:
    """Fading counts of the scores of buildings, of PV and of net load, by group of leads."""

    counts: Floats

    @classmethod
    def empty(cls) -> "Tails":
        return cls(np.zeros((3, len(_GROUPS), len(_EDGES) - 1)))

    def including(self, errors: Floats, stated: JointErrors, keep: float) -> "Tails":
        """Score one forecast: its errors, NaN where unknown, against what was stated for them."""
        std, is_pv = stated.std(), stated.calibration.kinds[:, PV] > 0
        # In the dark, PV has no error to score, and none to add to net load's.
        scores = errors / np.where(std > 0, std, np.nan)
        net = (np.where(std > 0, errors, 0.0) * np.where(is_pv, -1, 1)).sum(axis=1)
        net_std = stated.net_std()
        counts = keep * self.counts
        for kind, values in enumerate(
            (scores[:, ~is_pv], scores[:, is_pv], net / np.where(net_std > 0, net_std, np.nan))
        ):
            for group, leads in enumerate(_GROUPS):
                known = values[leads][np.isfinite(values[leads])].clip(_EDGES[0], _EDGES[-1])
                counts[kind, group] += np.histogram(known, _EDGES)[0]
        return Tails(counts)

    def scores(self, kind: int, q: Floats) -> Floats:
        """The scores not exceeded with these probabilities, whose last axis is the lead."""
        shares = zip(_GROUPS, self._shares[kind], strict=True)
        return np.concatenate([np.interp(q[..., at], own, _EDGES) for at, own in shares], axis=-1)

    @cached_property
    def _shares(self) -> Floats:
        prior = _PRIOR_ERRORS * np.diff(scipy.special.stdtr(_PRIOR_DEGREES, _EDGES * np.sqrt(2)))
        below = np.pad((self.counts + prior).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return np.asarray(below / below[:, :, -1:])


@dataclass(eq=False)
class TailedErrors:
    """``JointErrors`` whose quantiles and draws have the shape of past errors."""

    normal: JointErrors
    tails: Tails

    def std(self) -> Floats:
        return self.normal.std()

    def net_std(self) -> Floats:
        return self.normal.net_std()

    def quantile(self, q: float) -> Floats:
        std = self.std()
        return self._scores(np.full((len(std), 1), q)) * std

    def net_quantile(self, q: float) -> Floats:
        std = self.net_std()
        return self.tails.scores(NET, np.full(len(std), q)) * std

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Normal draws, each moved to the same quantile of its own kind's errors."""
        std = self.std()
        draws = self.normal.sample(n, rng) / np.where(std > 0, std, 1)
        return self._scores(scipy.special.ndtr(draws)) * std

    def _scores(self, q: Floats) -> Floats:
        """For probabilities whose last two axes are the lead and the node."""
        load, pv = (self.tails.scores(kind, q.mT).mT for kind in (LOAD, PV))
        return np.where(self.normal.calibration.kinds[:, PV] > 0, pv, load)

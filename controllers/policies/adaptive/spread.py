"""The error that remains one interval ahead, as the meters have shown it."""

from collections import defaultdict

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.debias import FadingRatio
from gridmatch.sim.policy import Observation

# The spread of a building's delivery about what is expected, as a share of it.
_DELIVERY = 0.2


class Spread:
    """Scales the forecast's stated spread to the errors of the corrected forecast.

    Day and night are learned apart, and so are intervals after curtailment, which hides meters
    from the forecaster but not from the correction.
    """

    def __init__(self) -> None:
        self._scales: dict[tuple[bool, bool], FadingRatio] = defaultdict(_unscaled)
        self._kind, self._stated = (False, False), 0.0
        self._expected: Floats | None = None
        self._shedding = 0.0

    def now(self, seen: Observation) -> float:
        """Take in the last interval's meters, and give this one's standard deviation."""
        site, output = seen.site, seen.forecast.mean[0]
        if self._expected is not None and self._stated > 0:
            gaps = (seen.meter_kwh - self._expected) * site.sign
            missed = float(gaps[~np.isnan(gaps)].sum())
            self._scales[self._kind].add(missed**2, self._stated)
        sunny = bool(output[site.strings].sum() > 0.05 * output[site.buildings].sum())
        self._kind = sunny, self._shedding > 0
        # A forecast that claims to be exact gets a trace, to be scaled.
        floor = 1e-4 * output.sum()
        self._stated = float(seen.forecast.net_std[0] ** 2 + floor**2) + self._shedding
        return float(np.sqrt(self._scales[self._kind].value * self._stated))

    def expect(self, seen: Observation, curtailed: Floats) -> None:
        """Remember what the meters should show."""
        self._expected = seen.forecast.mean[0] - curtailed
        self._shedding = float(((_DELIVERY * curtailed[seen.site.buildings]) ** 2).sum())


def pv_share(seen: Observation) -> Floats:
    """By lead, the share of net load's variance that comes from PV, by the stated spreads."""
    load, pv = np.einsum("hm,sm->sh", seen.forecast.std, seen.site.sides) ** 2
    return np.asarray(pv / (load + pv + 1e-300))


def _unscaled() -> FadingRatio:
    return FadingRatio(1.0)

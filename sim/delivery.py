"""What the meters show of each building's delivery, as an operator could work it out."""

from dataclasses import dataclass

import numpy as np

from gridmatch.forecasting.base import Forecast
from gridmatch.forecasting.response import ResponseModel
from gridmatch.sim.assets import Bools, Floats, Ints, Site

# How far a building's load strays from its peers' trend in one interval, as a share of it.
_DRIFT = 0.04
# A building counted at nothing would never be asked again, and so never be seen to recover.
_LEAST_RATIO = 0.2
# How far what the nodes deliver together may be from what they usually do, as a share of it.
_USUAL_ERROR = 0.15


@dataclass(slots=True)
class _Interval:
    """One interval's forecast, strategies and meter readings."""

    forecast: Forecast
    strategy: Ints
    meter: Floats


class DeliveryEstimator:
    """Learns from the step in a building's meter when its strategy changes.

    Forecast minus meter would be simpler, but it takes any forecast error for delivery, and
    policies curtail just when the forecast errs. The step needs only the change in load, which
    comes from the forecast where that is sharp, and otherwise from the buildings that kept their
    strategy. Releases are left out, since rebound would inflate them.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._model = ResponseModel(*site.allowed.shape)
        self._last: _Interval | None = None
        self._none = np.zeros(len(site.names), dtype=np.int64)

    @property
    def ratio(self) -> Floats:
        learned = np.maximum(self._model.ratio, _LEAST_RATIO)
        return np.where(self._site.is_supply[:, None], 1.0, learned)

    def record(self, forecast: Forecast, strategy: Ints | None, meter: Floats) -> None:
        """Take an interval's readings, and its strategies if any node had one."""
        given = self._none if strategy is None else strategy.copy()
        last, now = self._last, _Interval(forecast, given, meter)
        self._last = now
        if last is not None and strategy is not None:
            changed = (strategy != last.strategy) & (strategy != 0) & ~self._site.is_supply
            if changed.any():
                self._learn(last, now, np.flatnonzero(changed))

    def response(self, touched: Bools) -> float:
        """Load less PV curtailed in the interval last recorded, at the ``touched`` nodes.

        Two estimates are weighed by their precision: forecast minus meter, and what the nodes
        still on a strategy usually deliver.
        """
        if (last := self._last) is None or not touched.any():
            return 0.0
        site, baseline, std = self._site, last.forecast.mean[0], last.forecast.std[0]
        usual = (
            site.nominal(baseline, last.strategy) * self.ratio[np.arange(len(std)), last.strategy]
        )
        metered = np.where(np.isnan(last.meter), usual, baseline - last.meter)
        shared = last.forecast.net_std[0] * std[touched].sum() / max(std.sum(), 1e-300)
        doubt = max(shared**2, (std[touched] ** 2).sum())
        trust = 1 - doubt / (doubt + (_USUAL_ERROR * usual.sum()) ** 2 + 1e-300)
        return float(((trust * metered + (1 - trust) * usual) * site.sign)[touched].sum())

    def _learn(self, last: _Interval, now: _Interval, changed: Ints) -> None:
        site = self._site
        steady = (now.strategy == last.strategy) & ~site.is_supply
        steady &= np.isfinite(now.meter + last.meter)
        before = last.meter[steady].sum()
        drift = last.meter * (now.meter[steady].sum() / before - 1 if before > 0 else 0.0)
        # The uncurtailed load, from the meter and what was nominally taken off it.
        base = last.meter
        for _ in range(3):
            base = last.meter + site.nominal(base, last.strategy)
        spread = _DRIFT * base
        mean = last.forecast.mean
        if len(mean) > 1:
            doubt = last.forecast.std[0] ** 2
            trust = spread**2 / (spread**2 + doubt + 1e-300)
            base = trust * mean[0] + (1 - trust) * base
            drift = trust * (mean[1] - mean[0]) + (1 - trust) * drift
            spread = spread * np.sqrt(1 - trust)
        old, new = site.nominal(base, last.strategy), site.nominal(base + drift, now.strategy)
        asked = np.zeros(len(base))
        asked[changed] = (new - old)[changed]
        seen = np.sign(asked) * (last.meter + drift - now.meter)
        deeper = np.where(asked > 0, now.strategy, last.strategy)
        self._model.observe(deeper, np.abs(asked), seen, np.zeros(len(base)), spread)

"""Choosing strategies: first for feeders at risk, then for the site."""

from collections.abc import Callable

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.policies.adaptive.exposure import Exposure
from gridmatch.controllers.policies.adaptive.outlook import LOAD, PV, Outlook

# A limit more than this many standard deviations away is not at risk.
_SAFE = 4.0


class Dispatch:
    """Each node's ``strategy`` and expected ``curtailed`` kWh, given the batteries' flows."""

    def __init__(self, outlook: Outlook, flows: Floats) -> None:
        seen, site = outlook.seen, outlook.seen.site
        self._outlook = outlook
        self.strategy: Ints = np.zeros(len(site.names), dtype=np.int64)
        self.curtailed: Floats = np.zeros(len(site.names))
        homes = np.array([battery.feeder for battery in site.batteries], dtype=np.int64)
        self._discharge = np.bincount(homes, flows, len(site.feeders))
        self._relieve_feeders()
        for side, way in ((LOAD, -1.0), (PV, 1.0)):
            exchange = outlook.net[0] - (self.curtailed * site.sign)[outlook.online].sum()
            exchange -= self._discharge[seen.feeder_online].sum()
            outcome = _after(outlook.exposure, exchange, way)
            if outlook.ladders[side].pays(outcome):
                self._deepen(side, outlook.online, outcome)
        if self.curtailed[site.buildings].any():
            # Shedding load leaves more PV to flow back.
            self._relieve_feeders()

    def _deepen(self, side: int, among: Bools, outcome: Callable[[Floats], Floats]) -> None:
        nodes, ladder = self._outlook.sides[side], self._outlook.ladders[side]
        self.strategy[nodes] = ladder.deepen(self.strategy[nodes], among[nodes], outcome)
        self.curtailed[nodes] = ladder.curtailed(self.strategy[nodes])

    def _relieve_feeders(self) -> None:
        outlook, seen, site = self._outlook, self._outlook.seen, self._outlook.seen.site
        count, left = len(site.feeders), outlook.output[0] - self.curtailed
        pv = np.bincount(site.feeder, left * site.is_supply, count)
        net = np.bincount(site.feeder, left * site.sign, count) - self._discharge
        # A feeder's error is taken as its share of the site's, doubled since less averages out.
        size = np.bincount(site.feeder, outlook.output[0], count)
        spread = outlook.spread * np.minimum(2 * size / max(size.sum(), 1e-9), 1.0) + 1e-9
        excess = np.maximum(pv - seen.distributor_limit_kwh, -net - seen.feeder_limit_kwh)
        # A kWh of PV that is curtailed in vain must be bought, or is not sold.
        lost = seen.buy_price[0] if outlook.net[0] > 0 else seen.sell_price[0]
        for side, over, penalty, waste in (
            (PV, excess, site.penalties.spilled_per_kwh, lost),
            (LOAD, np.where(seen.feeder_online, -np.inf, net), outlook.unserved, 0.0),
        ):
            for feeder in np.flatnonzero(over > -_SAFE * spread):
                position, rise, blur = np.array([0.0, penalty + waste, spread[feeder]])[
                    :, None, None
                ]
                outcome = _after(Exposure(-waste, position, rise, blur), over[feeder], -1.0)
                self._deepen(side, site.feeder == feeder, outcome)


def _after(exposure: Exposure, start: float, way: float) -> Callable[[Floats], Floats]:
    """Expected cost as a function of the kWh curtailed, which move the exchange from ``start``."""
    return lambda added: exposure.cost(start + way * added)

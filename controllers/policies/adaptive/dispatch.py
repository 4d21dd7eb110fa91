"""Choosing strategies: first for feeders at risk, then for the site."""

from collections.abc import Callable

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.policies.adaptive.curve import Curve
from gridmatch.controllers.policies.adaptive.kernels import Error
from gridmatch.controllers.policies.merit_order import MeritOrder
from gridmatch.controllers.policies.outlook import LOAD, PV, Outlook

# A limit more than this many standard deviations away is not at risk.
_SAFE = 4.0


class Dispatch:
    """Curtails while a kWh costs less than the expected cost that it removes.

    Args:
        site_cost: What the site's net load costs, with the battery's answer to it.
        error: The error in that net load.
        unserved: What a kWh of unserved load is taken to cost.
        rebound: What the rebound of a kWh of load saved now will cost.

    Attributes:
        strategy: Each node's.
        curtailed: The kWh expected of each.
    """

    def __init__(
        self, outlook: Outlook, site_cost: Curve, error: Error, unserved: float, rebound: float
    ) -> None:
        site = outlook.seen.site
        self._outlook, self._cost = outlook, site_cost
        self._error, self._unserved, self._rebound = error, unserved, rebound
        self._merit_orders: dict[int, MeritOrder] = {}
        self.strategy: Ints = np.zeros(len(site.names), dtype=np.int64)
        self.curtailed: Floats = np.zeros(len(site.names))
        self._relieve_feeders()
        price = self._price()
        for side, way in ((LOAD, -1.0), (PV, 1.0)):
            if -way * price > 0 and -way * price > outlook.least_price(side):
                self._deepen(side, outlook.online, _after(site_cost, self.net, way, error))
                price = self._price()
        if self.curtailed[site.buildings].any():
            # Shedding load leaves more PV to flow back.
            self._relieve_feeders()

    @property
    def net(self) -> float:
        """The site's net load after curtailment, and after what its feeders will still spill."""
        outlook = self._outlook
        left = (outlook.output[0] + outlook.recovering - self.curtailed) * outlook.seen.site.sign
        if not outlook.bound:
            return float(left.sum() + outlook.device_kwh[0])
        spilled = outlook.beyond_feeders(self.curtailed)[PV].clip(min=0)
        net = left[outlook.online].sum() + spilled[outlook.seen.feeder_online].sum()
        return float(net + outlook.device_kwh[0])

    def merit_order(self, side: int) -> MeritOrder:
        if side not in self._merit_orders:
            kwh, cost, allowed = self._outlook.menu(side)
            self._merit_orders[side] = MeritOrder(
                kwh, cost + (side == LOAD) * self._rebound * kwh, allowed
            )
        return self._merit_orders[side]

    def _price(self) -> float:
        """What one more kWh of net load is expected to cost."""
        trace = 1e-6 * (1 + abs(self._outlook.load[0]) + self._outlook.pv[0])
        less, more = self._cost.expected(self.net + np.array([-trace, trace]), self._error)
        return float((more - less) / (2 * trace))

    def _deepen(self, side: int, among: Bools, outcome: Callable[[Floats], Floats]) -> None:
        nodes, merit = self._outlook.sides[side], self.merit_order(side)
        self.strategy[nodes] = merit.deepen(self.strategy[nodes], among[nodes], outcome)
        self.curtailed[nodes] = merit.curtailed(self.strategy[nodes])

    def _relieve_feeders(self) -> None:
        outlook, site = self._outlook, self._outlook.seen.site
        if not outlook.bound:
            return
        # A feeder's error is taken as its share of the site's, doubled since less averages out.
        size = np.bincount(site.feeder, outlook.output[0], len(site.feeders))
        spreads = self._error.spread * np.minimum(2 * size / max(size.sum(), 1e-9), 1.0)
        for side, penalty in ((PV, site.penalties.spilled_per_kwh), (LOAD, self._unserved)):
            beyond = outlook.beyond_feeders(self.curtailed)[side]
            for feeder in np.flatnonzero(beyond > -_SAFE * spreads):
                # A kWh of PV that is curtailed in vain must be bought, or is not sold.
                waste = max(self._price(), 0.0) * outlook.seen.feeder_online[feeder]
                cost = Curve(np.array([[-1.0, 0.0, 1.0]]), np.array([[-waste, penalty]]))
                outcome = _after(cost, beyond[feeder], -1.0, Error(float(spreads[feeder])))
                self._deepen(side, site.feeder == feeder, outcome)


def _after(cost: Curve, start: float, way: float, error: Error) -> Callable[[Floats], Floats]:
    """Expected cost as a function of the kWh curtailed, which move net load from ``start``."""
    return lambda added: cost.expected(start + way * added, error)

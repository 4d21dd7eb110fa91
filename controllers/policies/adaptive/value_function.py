"""What stored energy is worth, by dynamic programming over the battery's level and the error."""

from functools import cache
from math import comb

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.policies.adaptive.curve import Curve, Step
from gridmatch.controllers.policies.adaptive.kernels import (
    Cushion,
    Pool,
    Stages,
    cost_by_day,
    cost_to_go,
)
from gridmatch.controllers.policies.adaptive.prices import event_governs, exchange_cost
from gridmatch.controllers.policies.adaptive.spread import pv_share
from gridmatch.controllers.policies.outlook import LOAD, PV, Outlook

# The correlation of the error's states 15 minutes apart.
_LASTING = 0.75
# Of the error far ahead, this share is still there when the interval is next.
_NEAR = 0.4
# PV falls further short of its forecast than it passes it, but keeps a share under any cloud.
_SKEW, _OVERCAST = 0.15, 0.1
# Trading later is dearer by up to this share of the price, so that ties keep the battery ready.
_DELAY = 0.002
# Over days, curtailment costs this many times its offers, since delivery varies and heat builds up.
_DEARER = 1.3


class ValueFunction:
    """The horizon under forecast error. The error keeps to a few states, each a multiple of the
    forecast's standard deviation, and tends to stay in the state it is in.

    Args:
        unserved: What a kWh of unserved load is taken to cost.
        spread: Standard deviation of net load, by lead.
        cells: Steps between an empty and a full battery.
        states: States of the error.
    """

    def __init__(
        self, outlook: Outlook, unserved: float, spread: Floats, cells: int, states: int
    ) -> None:
        seen, fleet, pool = outlook.seen, outlook.fleet, outlook.fleet.pool
        self._outlook, self._unserved = outlook, unserved
        self._offers = outlook.offers(LOAD), outlook.offers(PV)
        self._cheapest = [offers.price.min(axis=1, initial=np.inf) for offers in self._offers]
        self._spread = spread * ~event_governs(outlook)
        lasting = _LASTING ** (seen.site.step_minutes / 15)
        self.scores, self.chances, self._moves = _chain(states, lasting)
        leads = np.arange(1, len(spread) + 1)
        self._near = self._spread * np.maximum(_NEAR, 1 / np.sqrt(leads))
        self._pv_share = pv_share(seen)
        of_pv = (self._spread * self._pv_share)[:, None]
        of_load = self._spread[:, None] - of_pv
        pv = outlook.pv[:, None]
        self._pv = (pv - of_pv * (self.scores + _SKEW * (self.scores**2 - 1))).clip(
            min=_OVERCAST * pv
        )
        self.net = outlook.load[:, None] + of_load * self.scores - self._pv
        # Levels are closer near empty and full, where a little charge or room is a cushion.
        even = np.linspace(0, 1, cells + 1)
        self.levels = pool.capacity * (even + (1 - np.cos(np.pi * even)) / 2) / 2
        self._pool = Pool(self.levels, pool)
        self._ending = np.zeros((len(spread), cells + 1))
        self._ending[-1] = -seen.site.stored_value * self.levels
        if seen.left_today <= len(spread):
            lacking = np.maximum(fleet.reserve - self.levels, 0.0)
            self._ending[seen.left_today - 1] += outlook.reserve_price * lacking

    def costs(self, peaks: list[Step]) -> Floats:
        """The expected cost after each interval, by state and level, if these peaks are kept."""
        seen, curve = self._outlook.seen, self._curve(peaks, self.rebound_price(peaks)[:, None])
        ceiling, cheapest = self._ceiling(peaks), self._cheapest
        spilled = float(seen.site.penalties.spilled_per_kwh)
        stages = Stages(
            curve.edges,
            curve.prices,
            self.net,
            self._moves,
            self._near,
            self._pv_share,
            self._pv,
            Cushion(ceiling, cheapest[LOAD], float(self._unserved)),
            Cushion(seen.export_limit_kwh.copy(), cheapest[PV], spilled),
            self._ending,
        )
        return np.asarray(cost_to_go(stages, self._pool))

    def by_day(
        self, net: Floats, ceilings: Floats, charge: float, cases: Ints, ends: Ints
    ) -> Floats:
        """The cost after this interval by day, column of ``net`` and case, if that net load is
        known. A case names each interval's ceiling, beyond which a kWh costs ``charge`` more.
        """
        extra = self.rebound_price([])[:, None] + (_DEARER - 1) * self._offers[LOAD].price
        curves = [self._curve([(ceiling, charge)], extra) for ceiling in ceilings.tolist()]
        edges, prices = np.array([c.edges for c in curves]), np.array([c.prices for c in curves])
        costs = cost_by_day(edges, prices, cases, net, ends, self._pool, self._ending[-1])
        size, stored = len(self.levels), self._outlook.fleet.pool.stored
        weights = [np.interp(stored, self.levels, row) for row in np.eye(size)]
        costs[size - 1] = np.einsum("i,ikc->kc", weights, costs[:size])
        return np.asarray(costs[size - 1 :])

    def _curve(self, peaks: list[Step], extra: Floats) -> Curve:
        """What net load costs in each interval, if curtailment answers it as well as can be.

        ``extra`` is added to the prices of the offers of load.
        """
        load, pv = self._offers
        exchange = exchange_cost(self._outlook, self._unserved, self._spread.max(), peaks, _DELAY)
        prices = np.hstack([-pv.price, load.price + extra])
        return exchange.eased(-pv.kwh.sum(axis=1), np.hstack([pv.kwh, load.kwh]), prices)

    def rebound_price(self, peaks: list[Step]) -> Floats:
        """By interval, the cost of a saved kWh's rebound, which may itself have to be curtailed."""
        outlook, seen = self._outlook, self._outlook.seen
        if not outlook.heat.returned:
            return np.zeros(len(outlook.net))
        prices = np.where(outlook.net > 0, seen.buy_price, seen.sell_price)
        curtailing = np.maximum(np.minimum(self._cheapest[LOAD], self._unserved), prices)
        return outlook.heat.rebound_price(
            np.where(outlook.net > self._ceiling(peaks), curtailing, prices)
        )

    def _ceiling(self, peaks: list[Step]) -> Floats:
        ceiling = np.minimum(self._outlook.seen.import_limit_kwh, self._outlook.seen.setpoint_kwh)
        for level, _ in peaks:
            ceiling = np.minimum(ceiling, level)
        return ceiling


@cache
def _chain(states: int, lasting: float) -> tuple[Floats, Floats, Floats]:
    """Rouwenhorst's Markov chain for an autoregression of variance 1: its states, their
    long-run chances, and the chances of moving between them.

    A state counts the heads among some coins, each of which stays as it is or turns over.
    """
    coins, stay = states - 1, (1 + lasting) / 2
    heads = np.arange(states)

    def tossed(count: int, chance: float) -> Floats:
        return np.array(
            [comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(count + 1)]
        )

    moves = [np.convolve(tossed(up, stay), tossed(coins - up, 1 - stay)) for up in range(states)]
    return (2 * heads - coins) / np.sqrt(max(coins, 1)), tossed(coins, 0.5), np.array(moves)

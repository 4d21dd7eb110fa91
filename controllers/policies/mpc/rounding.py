"""From the kWh that the linear program curtails to a strategy for each node."""

from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.policies.merit_order import MeritOrder
from gridmatch.controllers.policies.mpc.plan import ROUND_OFF, Step
from gridmatch.controllers.policies.outlook import LOAD, PV, Outlook
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.certified.solver import certified


class Cut(NamedTuple):
    """A wish to curtail ``kwh`` more, and the prices per kWh of missing it.

    Too little costs ``short_price``. Too much costs ``over_price`` while the utility or the
    batteries have ``room`` to make up for it, and ``beyond_price`` from there on.
    """

    kwh: float
    short_price: float
    over_price: float
    room: float
    beyond_price: float

    def cost_of_missing(self, curtailed: Floats) -> Floats:
        over = curtailed - self.kwh
        cost: Floats = (
            self.short_price * np.maximum(-over, 0.0)
            + self.over_price * np.clip(over, 0.0, self.room)
            + self.beyond_price * np.maximum(over - self.room, 0.0)
        )
        return cost


class Rounding:
    """The strategies that carry out a step, and that relieve each feeder.

    Attributes:
        strategy: Each node's strategy.
        curtailed: The kWh expected of each node.
    """

    def __init__(self, outlook: Outlook, step: Step) -> None:
        site = outlook.seen.site
        self._outlook, self._step = outlook, step
        self.strategy: Ints = np.zeros(len(site.names), dtype=np.int64)
        self.curtailed: Floats = np.zeros(len(site.names))
        self._deepen(LOAD, outlook.online, step.load_cut)
        if outlook.bound:
            for side in (LOAD, PV):
                for feeder, beyond in enumerate(outlook.beyond_feeders(self.curtailed)[side]):
                    self._deepen(side, site.feeder == feeder, beyond, feeder)
        if step.pv_cut:
            done = self.curtailed[site.is_supply & outlook.online].sum()
            self._deepen(PV, outlook.online, step.pv_cut + outlook.trimmed[0] - done)

    def _deepen(self, side: int, among: Bools, kwh: float, feeder: int | None = None) -> None:
        """Curtail about ``kwh`` more at the nodes ``among``, rounding up or down by price."""
        nodes = self._outlook.sides[side]
        if kwh <= ROUND_OFF or not among[nodes].any():
            return
        cut, merit = self._cut(side, kwh, feeder), MeritOrder(*self._outlook.menu(side))
        held, rows = self.strategy[nodes], np.arange(len(nodes))

        def cost(chosen: Ints) -> float:
            added = (merit.curtailed(chosen) - merit.curtailed(held)).sum()
            return float(merit.cost[rows, chosen].sum() + cut.cost_of_missing(added))

        covering = _cheapest_cover(merit, held, among[nodes], kwh)
        chosen = min(covering, merit.deepen(held, among[nodes], cut.cost_of_missing), key=cost)
        self.strategy[nodes], self.curtailed[nodes] = chosen, merit.curtailed(chosen)

    def _cut(self, side: int, kwh: float, feeder: int | None) -> Cut:
        seen, step = self._outlook.seen, self._step
        penalties, fleet = seen.site.penalties, self._outlook.fleet
        if feeder is not None and not seen.feeder_online[feeder]:
            price, (fall, rise) = 0.0, fleet.room_on(feeder)
        else:
            price = float(seen.buy_price[0] if step.exchange >= 0 else seen.sell_price[0])
            flow = float(step.discharge.sum())
            rise = max(seen.import_limit_kwh[0] - step.exchange, 0.0) + fleet.most - flow
            rise += seen.standby_kwh - step.supply[0]
            fall = max(seen.export_limit_kwh[0] + step.exchange, 0.0) + flow - fleet.least
        unserved, spilled = penalties.unserved_per_kwh, penalties.spilled_per_kwh
        if side == PV:
            return Cut(kwh, spilled, max(price, 0.0), max(rise, 0.0), unserved)
        return Cut(kwh, max(unserved, penalties.shortfall_per_kwh), 0.0, max(fall, 0.0), spilled)


def _cheapest_cover(merit: MeritOrder, held: Ints, among: Bools, kwh: float) -> Ints:
    """The cheapest deeper strategies that add at least ``kwh`` to what is curtailed already."""
    amount, cost, chosen = merit.amount[among], merit.cost[among], held.copy()
    rows = np.arange(len(amount))
    added = amount - amount[rows, held[among], None]
    dearer = cost - cost[rows, held[among], None]
    deeper = merit.allowed[among] & (added > 0)
    problem = Problem(
        np.where(deeper, added, 0.0)[None], np.where(deeper, dearer, 0.0).clip(min=0)[None], [kwh]
    )
    choice = certified(problem, gap=1e-3).choice[0]
    chosen[among] = np.where(deeper[rows, choice], choice, held[among])
    return chosen

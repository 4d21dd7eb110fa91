"""One interval's view of the horizon: corrected forecast, what is on offer, and what is at risk."""

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.adaptive.exposure import FAR_KWH, Exposure
from gridmatch.controllers.policies.adaptive.ladder import Ladder
from gridmatch.controllers.policies.storage import as_storage
from gridmatch.sim.policy import Observation

LOAD, PV = 0, 1
# Recourse energy counts at this multiple of curtailment's price, so that it is kept for errors.
_RECOURSE_PREMIUM = 3.0
# An event's response is measured against the true baseline, so only delivery is in doubt.
_EVENT_SPREAD = 0.02


class Outlook:
    """Feeders that are cut off are left out of ``net``, the site's net load over the horizon.

    Args:
        output: The corrected forecast, shape (horizon, nodes).
        spread: Standard deviation of net load one interval ahead. It serves for every lead,
            since each interval is decided again when it comes.
        weights: Factors on each node's cost.
        unserved: What a kWh of unserved load is taken to cost.
    """

    def __init__(
        self,
        seen: Observation,
        output: Floats,
        spread: float,
        weights: Floats,
        unserved: float,
    ) -> None:
        site = seen.site
        self.seen, self.output, self.spread, self.unserved = (
            seen,
            output,
            max(spread, 1e-9),
            unserved,
        )
        self.sides = (site.buildings, site.strings)
        self.online = seen.feeder_online[site.feeder]
        self.net = (output * (site.sign * self.online)).sum(axis=1)
        self.batteries = [as_storage(seen, number) for number in range(len(site.batteries))]
        allowed = seen.allowed
        amount = site.menu(output[0])[0] * seen.delivery_ratio * allowed
        cost = site.cost(amount) * weights[:, None]
        self.reach = amount.max(axis=1)
        self.ladders = [Ladder(amount[nodes], cost[nodes], allowed[nodes]) for nodes in self.sides]
        self.exposure = self._exposure()

    def _exposure(self) -> Exposure:
        seen, penalties, spread = self.seen, self.seen.site.penalties, self.spread
        buy, sell = seen.buy_price, seen.sell_price
        backing = [
            battery
            for battery, fixed in zip(self.batteries, seen.site.batteries, strict=True)
            if fixed.role != "planned" and seen.feeder_online[fixed.feeder]
        ]
        cushion = sum(min(battery.discharge_rate, battery.can_give) for battery in backing)
        room = sum(min(battery.charge_rate, battery.can_take) for battery in backing)
        price = self.ladders[LOAD].price_of(float((self.net - seen.import_limit_kwh).max()))
        kept = np.clip(_RECOURSE_PREMIUM * price, 2 * buy, np.maximum(self.unserved, buy))
        asked = np.maximum(seen.event_kwh + seen.make_up_kwh, 0.0)
        asked *= self.net + seen.export_limit_kwh >= 0
        answered = np.where(asked > 0, self.net - asked, FAR_KWH)
        half_spill = (penalties.spilled_per_kwh + sell) / 2
        steps: tuple[tuple[Floats | float, ...], ...] = (
            (-seen.export_limit_kwh - room, half_spill, spread),
            (-seen.export_limit_kwh, half_spill, spread),
            (0.0, buy - sell, spread),
            (answered, penalties.shortfall_per_kwh, _EVENT_SPREAD * asked + 1e-9),
            (seen.setpoint_kwh, penalties.shortfall_per_kwh, spread),
            (seen.import_limit_kwh, kept - buy, spread),
            (seen.import_limit_kwh + cushion, self.unserved - kept, spread),
        )
        table = np.empty((3, len(buy), len(steps)))
        for column, step in enumerate(steps):
            table[0, :, column], table[1, :, column], table[2, :, column] = step
        position, rise, blur = table[:, :, (table[0] < FAR_KWH).any(axis=0)]
        position = position.clip(-FAR_KWH, FAR_KWH)
        return Exposure(-penalties.spilled_per_kwh, position, rise.clip(min=0), blur)

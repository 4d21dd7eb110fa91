"""A site's batteries in one interval, and the way from a total flow to each one's."""

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.storage import reserve_goal
from gridmatch.sim.devices.battery import BatteryState, pooled
from gridmatch.sim.policy import Observation

# It has room, so that levels can be laid out in it, but it cannot move.
_NO_BATTERY = BatteryState(1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0)


class Fleet:
    """What the batteries can do in the coming interval, given their feeders' limits.

    Attributes:
        batteries: Each battery, without the charge that it may not use.
        reserves: The kWh that each should hold at midnight, likewise.
        online: Whether each is on a connected feeder.
        low, high: Each one's least and most flow.
        resting: Each one's flow before the site is balanced. One on a cut-off feeder serves that
            feeder, and one behind a full feeder takes what the feeder cannot carry.
        pool: Those on connected feeders as one, whose ``reserve`` and whose ``least`` and ``most``
            flow are the sums of theirs.
    """

    def __init__(self, observation: Observation) -> None:
        site = observation.site
        net = np.bincount(site.feeder, observation.forecast.mean[0] * site.sign, len(site.feeders))
        room = (observation.feeder_limit_kwh + net).tolist()
        self.feeder = np.array([battery.feeder for battery in site.batteries], dtype=np.int64)
        self.online = observation.feeder_online[self.feeder]
        self.batteries = [_within_reach(battery.usable()) for battery in observation.batteries]
        self.reserves, self.low, self.resting, self.high = np.zeros((4, len(site.batteries)))
        for number, battery in enumerate(site.batteries):
            self.reserves[number] = reserve_goal(battery) - observation.batteries[number].locked
            low, most = self.batteries[number].flows
            high = self.high[number] = min(max(room[battery.feeder], low), most)
            room[battery.feeder] -= high
            self.low[number] = low if self.online[number] else high
            self.resting[number] = min(high, 0.0) if self.online[number] else high
        connected = [self.batteries[number] for number in np.flatnonzero(self.online)]
        self.pool = pooled(connected) if any(one.capacity for one in connected) else _NO_BATTERY
        self.reserve = float(self.reserves[self.online].sum())
        self.least = float(self.low[self.online].sum())
        self.most = float(self.high[self.online].sum())

    def room_on(self, feeder: int) -> tuple[float, float]:
        """How far the flow of a feeder's batteries can fall from ``resting``, and rise."""
        fall = rise = 0.0
        for number in np.flatnonzero(self.feeder == feeder):
            least, most = self.batteries[number].flows
            fall, rise = fall + self.resting[number] - least, rise + most - self.resting[number]
        return fall, rise

    def flows(self, total: float) -> Floats:
        """Each battery's discharge when the pool's is ``total``, in proportion to its room."""
        wanted = total - self.resting[self.online].sum()
        room = (self.high if wanted > 0 else self.low) - self.resting
        flows: Floats = self.resting + room * (min(wanted / room.sum(), 1.0) if room.any() else 0.0)
        return flows

    def alike(self) -> list[list[int]]:
        """The connected batteries, in groups that differ in nothing and so pool exactly."""
        groups: dict[tuple[float, ...], list[int]] = {}
        for number in np.flatnonzero(self.online).tolist():
            facts = (*self.batteries[number], self.reserves[number], self.high[number])
            groups.setdefault(tuple(round(fact, 6) for fact in facts), []).append(number)
        return list(groups.values())


def _within_reach(battery: BatteryState) -> BatteryState:
    """Rates beyond what fills or empties a battery mean nothing, and would cost precision."""
    filling = -battery._replace(stored=0.0).flow_to(battery.capacity)
    return battery._replace(
        charge_rate=min(battery.charge_rate, float(filling)),
        discharge_rate=min(battery.discharge_rate, battery.capacity),
    )

"""A site's batteries as one, and the way back from that one's flow to each of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.storage import reserve_goal
from gridmatch.sim.policy import Observation


class Pooled(NamedTuple):
    """Several batteries as one, in kWh an interval. The default has room, but cannot move."""

    capacity: float = 1.0
    initial: float = 0.0
    charge_rate: float = 0.0
    discharge_rate: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0


class Fleet:
    """The batteries in one interval. Those on connected feeders are planned as one.

    Attributes:
        pool: Those batteries as one.
        wear: The pool's cost per kWh discharged.
        retained: The share of its charge that outlasts an interval.
        reserve: kWh that it should hold at midnight.
        least: Its lowest flow in this interval, negative for charging.
        most: Its highest.
        resting: Each battery's flow before the site is balanced. One on a cut-off feeder serves
            that feeder, and one behind a full feeder takes what the feeder cannot carry.
    """

    def __init__(self, observation: Observation) -> None:
        site, stored = observation.site, observation.stored_kwh.tolist()
        net = np.bincount(site.feeder, observation.forecast.mean[0] * site.sign, len(site.feeders))
        room = (observation.feeder_limit_kwh + net).tolist()
        self.feeder = np.array([battery.feeder for battery in site.batteries], dtype=np.int64)
        self.online = observation.feeder_online[self.feeder]
        ranges, sizes, qualities = [], [], []
        self._reach: list[tuple[float, float]] = []
        self.least = self.most = self.reserve = 0.0
        for number, (battery, held) in enumerate(zip(site.batteries, stored, strict=True)):
            capacity, online = battery.capacity_kwh, self.online[number]
            into, out = battery.charge_efficiency, battery.discharge_efficiency
            # Rates beyond what fills or empties a battery mean nothing, and would cost precision.
            charge = min(battery.charge_kw * site.step_hours, capacity / into)
            discharge = min(battery.discharge_kw * site.step_hours, capacity)
            low = -min(charge, (capacity - held) / into)
            high = min(max(room[battery.feeder], low), discharge, held * out)
            room[battery.feeder] -= high
            self._reach.append((low, min(discharge, held * out)))
            ranges.append((low, min(high, 0.0), high) if online else (high, high, high))
            if online:
                self.least, self.most = self.least + low, self.most + high
                self.reserve += reserve_goal(observation, number)
                sizes.append((capacity, held, charge, discharge))
                qualities.append((into, out, battery.wear_per_kwh, battery.loss_per_hour))
        self.low, self.resting, self.high = np.array(ranges, dtype=np.float64).reshape(-1, 3).T
        self.pool, self.wear, loss = _pooled(sizes, qualities) if sizes else (Pooled(), 0.0, 0.0)
        self.retained = float((1 - loss) ** site.step_hours)

    def room_on(self, feeder: int) -> tuple[float, float]:
        """How far the flow of a feeder's batteries can fall from ``resting``, and rise."""
        here = self.feeder == feeder
        least, most = np.array(self._reach).reshape(-1, 2)[here].sum(axis=0)
        resting = self.resting[here].sum()
        return float(resting - least), float(most - resting)

    def flows(self, total: float) -> Floats:
        """Each battery's discharge when the pool's is ``total``, in proportion to its room."""
        wanted = total - self.resting[self.online].sum()
        room = (self.high if wanted > 0 else self.low) - self.resting
        flows: Floats = self.resting + room * (min(wanted / room.sum(), 1.0) if room.any() else 0.0)
        return flows


def _pooled(
    sizes: Sequence[Sequence[float]], qualities: Sequence[Sequence[float]]
) -> tuple[Pooled, float, float]:
    """The pool, its wear and its loss. Sizes add up, and qualities are weighted by capacity."""
    sums = [float(sum(column)) for column in zip(*sizes, strict=True)]
    into, out, wear, loss = (
        sum(value * size[0] for value, size in zip(column, sizes, strict=True)) / sums[0]
        for column in zip(*qualities, strict=True)
    )
    return Pooled(sums[0], sums[1], sums[2], sums[3], into, out), wear, loss

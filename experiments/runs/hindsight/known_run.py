"""A run as hindsight knows it: its stretches of time, and its nodes gathered into a few groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridmatch.experiments.runs.hindsight.curves import CurtailmentCurve
from gridmatch.sim.assets import Battery, Bools, Feeder, Floats, Ints, Site
from gridmatch.sim.devices.base import Device, Known
from gridmatch.sim.draws import RandomDraws
from gridmatch.sim.stretches import stretches
from gridmatch.sim.timeline import Faults, Timeline

# With more temperatures than this over the run, those of one place are pooled.
_MOST_TEMPERATURES = 4_000


@dataclass(frozen=True, eq=False)
class NodeGroup:
    """Nodes of one side that the program treats as one."""

    nodes: Ints
    output_kwh: Floats
    curve: CurtailmentCurve


@dataclass(frozen=True, eq=False)
class FeederGroup:
    """A feeder with limits or an outage, or all the other feeders together."""

    buildings: list[NodeGroup]
    strings: list[NodeGroup]
    batteries: list[Battery]
    devices: list[Device]
    distributor_limit_kw: float
    feeder_limit_kw: float
    cut_off: Bools


def limited_feeders(site: Site, timeline: Timeline) -> list[int]:
    """The feeders with an outage, or a limit that their PV, batteries and devices could reach.

    Leaving out the other limits makes the program smaller, and can only lower the bound.
    """
    found = {event.feeder for event in timeline.events if event.feeder is not None}
    for number, feeder in enumerate(site.feeders):
        load, pv = (
            timeline.output_kwh[:, side[site.feeder[side] == number]].sum(axis=1) / site.step_hours
            for side in (site.buildings, site.strings)
        )
        stored = sum(b.discharge_kw for b in site.batteries if b.feeder == number)
        supplied = sum(device.supply_kw for device in site.devices if device.feeder == number)
        back = (pv - load).max() + stored + supplied
        if pv.max() > feeder.distributor_limit_kw or back > feeder.feeder_limit_kw:
            found.add(number)
    return sorted(found)


class KnownRun:
    """A run's inputs, as hindsight knows them.

    Arrays run over stretches. ``part`` is the share of an interval that each covers.
    """

    def __init__(self, site: Site, timeline: Timeline, faults: Faults, seed: int) -> None:
        self.site, self.timeline, self.faults = site, timeline, faults
        self.terms = stretches(timeline, site.step_minutes)
        self.size, self.hours = len(self.terms.start), self.terms.hours
        self.part = self.hours / site.step_hours
        self.pooled = bool(site.comfort) and len(site.buildings) * self.size > _MOST_TEMPERATURES
        self._delivery = self._deliveries(seed)
        self.places = self._places()

    def known(self, device: Device) -> Known:
        """All that there is to know of a device."""
        truth = self.timeline.devices.get(device.name)
        return Known(
            origin=self.timeline.index[0],
            start=self.terms.start,
            end=self.terms.end,
            view=device.view(device.start(truth), 0),
            whole=np.ones(self.size, dtype=np.bool_),
            hindsight=True,
            truth=truth,
            aligned=self.aligned,
        )

    @cached_property
    def aligned(self) -> bool:
        """Whether nothing in the world can change inside a stretch."""
        site, edges = self.site, np.append(self.terms.start, self.terms.end[-1])
        late = round(60 * self.faults.delay_minutes) % (60 * site.step_minutes)
        if late or self.faults.dropouts_per_hour or site.comfort or self.timeline.wiring:
            return False
        return all(device.keeps_to(edges) for device in site.devices)

    def outages(self, feeder: int) -> Bools:
        """The stretches in which this feeder, or the utility, is cut off."""
        found = np.zeros(self.size, dtype=np.bool_)
        for event in self.timeline.events:
            if event.notice is None and event.feeder in (None, feeder):
                found |= self.terms.during(event)
        return found

    def _deliveries(self, seed: int) -> Floats:
        draws, days = RandomDraws(self.site, self.faults, seed), self.timeline.day.tolist()
        if not self.faults.random:
            return np.broadcast_to(draws.delivery(0, 0), self.timeline.output_kwh.shape)
        return np.array([draws.delivery(interval, day) for interval, day in enumerate(days)])

    def _places(self) -> list[FeederGroup]:
        site = self.site
        cut_off = np.zeros((len(site.feeders), self.size), dtype=np.bool_)
        for event in self.timeline.events:
            if event.feeder is not None:
                cut_off[event.feeder] |= self.terms.during(event)
        alone = limited_feeders(site, self.timeline)
        free = [number for number in range(len(site.feeders)) if number not in alone]
        places = [self._place([n], site.feeders[n], cut_off[n]) for n in alone]
        if free:
            places.append(self._place(free, Feeder("the rest"), cut_off[free[0]]))
        return places

    def _place(self, feeders: list[int], limits: Feeder, cut_off: Bools) -> FeederGroup:
        site = self.site
        buildings, strings = (
            side[np.isin(site.feeder[side], feeders)] for side in (site.buildings, site.strings)
        )
        apart = list(buildings[:, None]) if site.comfort and not self.pooled else [buildings]
        return FeederGroup(
            buildings=[self._group(nodes) for nodes in apart if len(nodes)],
            strings=[self._group(strings)] if len(strings) else [],
            batteries=[battery for battery in site.batteries if battery.feeder in feeders],
            devices=[device for device in site.devices if device.feeder in feeders],
            distributor_limit_kw=limits.distributor_limit_kw,
            feeder_limit_kw=limits.feeder_limit_kw,
            cut_off=cut_off,
        )

    def _group(self, nodes: Ints) -> NodeGroup:
        cells = np.ix_(self.terms.interval, nodes)
        output = self.timeline.output_kwh[cells]
        curve = CurtailmentCurve(self.site, nodes, output, self._delivery[cells], self.part)
        return NodeGroup(nodes, output.sum(axis=1) * self.part, curve)

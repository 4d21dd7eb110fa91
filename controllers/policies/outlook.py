"""The site over a horizon as one bus, one battery, and curtailment on offer by price.

This is the model that ``mpc`` and ``adaptive`` both plan on.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats
from gridmatch.controllers.policies.fleet import Fleet
from gridmatch.controllers.policies.heat import Heat
from gridmatch.controllers.policies.merit_order import MeritOrder
from gridmatch.sim.policy import Observation

LOAD, PV = 0, 1
# Curtailment is offered in blocks that end at these shares of it. The cheap end is used most.
_BLOCKS = np.array([0.0, 0.04, 0.12, 0.25, 0.45, 0.7, 1.0])
# An outage's end is unknown, so plans assume that it goes on for this long.
_OUTAGE_MINUTES = 60
# A feeder may reach its limit if its PV would do so when this many times the forecast.
_NEARLY = 1.25


class Offers(NamedTuple):
    """Blocks of curtailment, cheapest first. Both arrays have shape (intervals, blocks)."""

    kwh: Floats
    price: Floats


class DevicePlan(NamedTuple):
    """The kWh that all devices feed in, and draw, in each interval ahead."""

    supply: Floats
    load: Floats


def looking_ahead(observation: Observation, hours: float) -> Observation:
    """The observation over so many hours, as far as the run, the scenario and an outage allow."""
    minutes = min(60 * hours, np.inf if observation.utility_online else _OUTAGE_MINUTES)
    return observation.ahead(max(round(minutes / observation.site.step_minutes), 1))


class Outlook:
    """The site over a horizon, as a planner models it.

    Arrays run over the horizon, in kWh an interval. Feeders that are cut off are left out.

    Args:
        seen: The observation, with the forecast that is to be believed.
        weights: A factor on each node's cost of curtailing.
        devices: The devices' plan, if it is to be taken as given. Their load less their supply then
            counts as load, and what more they could supply as room under the import limit.

    Attributes:
        recovering: Each building's extra load in this interval, from its earlier curtailment.
        load: Demand, with that extra load as it fades.
        pv: PV, less what the feeders' own limits force off.
        trimmed: What those limits force off.
        net: Load less PV.
        device_kwh: The part of ``load`` that is the devices'.
        asked: The fall in net load that events ask for, with what is still to be made up.
        bound: Whether any feeder is cut off, or may reach a limit of its own.
    """

    def __init__(
        self, seen: Observation, weights: Floats | None = None, devices: DevicePlan | None = None
    ) -> None:
        site, output = seen.site, seen.forecast.mean
        self.seen, self.output = seen, output
        self.sides = (site.buildings, site.strings)
        self.online = seen.feeder_online[site.feeder]
        self._weights = np.ones(len(site.names)) if weights is None else weights
        self.load, self.pv = np.einsum("hm,sm->sh", output, site.sides * self.online)
        self.heat = heat = Heat(seen)
        self.recovering = heat.returned * heat.held
        if heat.returned:
            self.load += self.recovering[self.online].sum() * heat.kept ** np.arange(len(output))
        # A site in surplus imports nothing, so a request for less load lapses.
        self.asked = seen.event_kwh
        if np.count_nonzero(self.asked):
            stands = (self.asked > 0) & (self.load - self.pv + seen.export_limit_kwh >= 0)
            self.asked = np.maximum(self.asked + seen.make_up_kwh, 0.0) * stands
        limit = np.minimum(seen.distributor_limit_kwh, seen.feeder_limit_kwh)
        most = np.bincount(site.feeder, output.max(axis=0) * site.is_supply, len(limit))
        self.bound = bool((_NEARLY * most > limit).any() or not seen.feeder_online.all())
        self.trimmed = np.zeros(len(output))
        if self.bound:
            self.trimmed = self._trimmed((most > limit) & seen.feeder_online)
            self.pv -= self.trimmed
        self._curtailable, self.device_kwh = (self.load, self.pv), np.zeros(len(output))
        if devices is not None:
            # Beyond their plan, the days are taken to repeat it.
            supply, load = (np.resize(kwh, len(output)) for kwh in devices)
            self.device_kwh = load - supply
            self.load, self.asked = self.load + self.device_kwh, np.maximum(self.asked - supply, 0)
            limit = seen.import_limit_kwh + seen.standby_kwh - supply
            self.seen = replace(seen, import_limit_kwh=limit)
        self.net = self.load - self.pv

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet(self.seen)

    @property
    def reserve_price(self) -> float:
        """What a kWh under the reserve at midnight is taken to cost, beyond its own worth."""
        return 1.5 * float(np.abs(self.seen.buy_price).mean())

    def menu(self, side: int, lead: int | None = None) -> tuple[Floats, Floats, Bools]:
        """The kWh saved by each node and strategy of a side, its cost, and whether it is allowed.

        Buildings count at what they have been seen to deliver. Without a lead it is the menu to
        choose from now, so it leaves out what would take a building past its comfort band.
        """
        seen, site, nodes = self.seen, self.seen.site, self.sides[side]
        cut, allowed = site.menu(self.output[lead or 0, nodes], nodes)[0], seen.allowed[nodes]
        if side == LOAD:
            cut *= seen.delivery_ratio[nodes]
            if lead is None:
                allowed &= cut <= self.heat.bearable()[nodes, None]
        cut *= allowed if lead is None else allowed & self.online[nodes, None]
        cost = site.cost(cut, nodes) * self._weights[nodes, None]
        return cut * self.heat.saved[nodes, None].clip(min=0), cost, allowed

    def least_price(self, side: int) -> float:
        """No kWh of this side's curtailment costs less."""
        nodes = self.sides[side]
        prices = self.seen.site.least_linear_cost[nodes] * self._weights[nodes]
        return float(prices.min(initial=np.inf))

    def offers(self, side: int) -> Offers:
        """The merit order of the interval with the most output, scaled to every other's.

        Amounts shrink with output, and so does the part of a price that grows with the amount.
        """
        total, nodes = self._curtailable[side], self.sides[side]
        if total.max() <= 0:
            return Offers(np.zeros((len(total), 0)), np.zeros((len(total), 0)))
        linear = self.seen.site.linear_cost[nodes] * self._weights[nodes, None]
        most = int(total.argmax())
        kwh, price, flat = MeritOrder(*self.menu(side, most)).blocks(_BLOCKS, linear)
        scale = (total / total[most])[:, None]
        if side == PV:
            kwh *= min(total[most] / kwh.sum(), 1.0) if len(kwh) else 1.0
        return Offers(scale * kwh, np.maximum.accumulate(flat + scale * (price - flat), axis=1))

    def beyond_feeders(self, curtailed: Floats) -> tuple[Floats, Floats]:
        """Per feeder in this interval, the load and the PV beyond its limits; negative if none."""
        seen, site, count = self.seen, self.seen.site, len(self.seen.site.feeders)
        left = self.output[0] + self.recovering - curtailed
        pv = np.bincount(site.feeder, left * site.is_supply, count)
        net = np.bincount(site.feeder, left * site.sign, count)
        net -= np.bincount(self.fleet.feeder, self.fleet.resting, count)
        surplus = np.maximum(pv - seen.distributor_limit_kwh, -net - seen.feeder_limit_kwh)
        return np.where(seen.feeder_online, -np.inf, net), surplus

    def _trimmed(self, feeders: Bools) -> Floats:
        seen, site = self.seen, self.seen.site
        trimmed = np.zeros(len(self.output))
        for feeder in np.flatnonzero(feeders):
            here = site.feeder == feeder
            pv, load = (self.output[:, here & (site.is_supply == on)].sum(axis=1) for on in (1, 0))
            kept = np.minimum(
                load + seen.feeder_limit_kwh[feeder], seen.distributor_limit_kwh[feeder]
            )
            trimmed += np.maximum(pv - kept, 0.0)
        return trimmed

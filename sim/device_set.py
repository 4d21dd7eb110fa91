"""A site's devices in a running world: their states, their orders and their offers.

Settlement sees only each feeder's totals: what its devices supply and draw, and how far either may
be moved. A move is shared out here, among the devices in the order in which they are listed.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.devices.base import Device, Offer, Span
from gridmatch.sim.ledger import Ledger
from gridmatch.sim.state import Records
from gridmatch.sim.timeline import Timeline

# A shortage of fewer kW than this is round-off, for which no generator starts.
_ROUND_OFF_KW = 1e-7


class DeviceError(ValueError):
    """A device broke the protocol."""


class DeviceSet:
    """All the devices of a running world.

    Offers hold from one change to the next, so they are made once for each stretch of time.
    """

    def __init__(self, site: Site, timeline: Timeline, feeders: Records, ledger: Ledger) -> None:
        self.devices, self._feeders, self._ledger = site.devices, feeders, ledger
        self._origin, self._hours = timeline.index[0], site.step_hours
        self.states = [one.start(timeline.devices.get(one.name)) for one in self.devices]
        self.orders: Mapping[str, Any] = {}
        self._offers = [Offer(0.0, 0.0, 0.0)] * len(self.devices)
        self._first_value = self._value()
        # A shortage is put to the suppliers first, and only then to the loads.
        self._asking = sorted(range(len(self.devices)), key=lambda n: not self.devices[n].supply_kw)

    @property
    def gained(self) -> float:
        """How much more their states are worth than at the start."""
        return self._value() - self._first_value

    def _value(self) -> float:
        return sum(one.value(state) for one, state in zip(self.devices, self.states, strict=True))

    def views(self, second: int) -> dict[str, Any]:
        pairs = zip(self.devices, self.states, strict=True)
        return {one.name: one.view(state, second) for one, state in pairs}

    def outlook(self, start: int, end: int) -> tuple[float, float]:
        """On connected feeders, the kWh that they draw by default, and that they could supply."""
        span, online = Span(self._origin, start, end), self._feeders["forward_limit"] > 0
        load = standby = 0.0
        for one, state in zip(self.devices, self.states, strict=True):
            if online[one.feeder]:
                standby += one.supply_kw
                if one.load_kw:
                    load -= min(one.offer(state, one.default(one.view(state, start)), span).kw, 0.0)
        return load * self._hours, standby * self._hours

    def plan(self, start: int, end: int, trial: Callable[[], Records]) -> float:
        """Collect the offers from ``start`` on. Returns when the first of them ends.

        ``trial`` settles the span on copies, and returns the feeders as it leaves them. Where that
        would shed or spill, the devices are told so in turn, and may offer otherwise.
        """
        span = Span(self._origin, start, end)
        orders = [self._order(number, start) for number in range(len(self.devices))]
        self._offers = [self._offer(number, order, span) for number, order in enumerate(orders)]
        self._lay()
        settled = trial()
        for number in self._asking:
            if abs(shortage := self._shortage(self.devices[number], settled)) <= _ROUND_OFF_KW:
                continue
            first = self._offers[number]
            second = self._offer(number, orders[number], span._replace(shortage_kw=shortage))
            self._offers[number] = second
            if second[:3] != first[:3]:
                self._lay()
                settled = trial()
        for number, offer in enumerate(self._offers):
            if offer.state is not None:
                self.states[number] = offer.state
            if offer.event:
                self._ledger.note(start, offer.event, self.devices[number].name)
        return min(offer.until for offer in self._offers)

    def commit(self, interval: int, start: int, end: int) -> None:
        """Book a stretch that has been settled."""
        span, ledger = Span(self._origin, start, end), self._ledger
        settled = self._feeders["supply"] - self._feeders["device_load"]
        moves = (settled / self._hours).tolist()
        powers = [offer.kw for offer in self._offers]
        for one, kw in zip(self.devices, powers, strict=True):
            moves[one.feeder] -= kw
        for number in self._asking:
            offer, feeder = self._offers[number], self.devices[number].feeder
            least, most = _range(offer)
            powers[number] = min(max(offer.kw + moves[feeder], least), most)
            moves[feeder] -= powers[number] - offer.kw
        for number, (one, kw) in enumerate(zip(self.devices, powers, strict=True)):
            self.states[number], figures = one.commit(self.states[number], kw, span)
            ledger.device_flow[interval, number] += kw * span.hours
            self._book(number, interval, figures)

    def _book(self, number: int, interval: int, figures: Mapping[str, float]) -> None:
        one, totals = self.devices[number], self._ledger.device_columns[number]
        for name, figure in figures.items():
            if name not in totals or not math.isfinite(figure):
                raise DeviceError(
                    f"{one.name} recorded {name} = {figure!r}, but must record finite numbers "
                    f"under its columns ({', '.join(totals)})"
                )
        for column in one.columns:
            if column.kind == "state":
                totals[column.name][interval] = figures.get(column.name, 0.0)
            elif column.name in figures:
                totals[column.name][interval] += figures[column.name]

    def _order(self, number: int, second: int) -> Any:
        one = self.devices[number]
        if one.name in self.orders:
            return self.orders[one.name]
        return one.default(one.view(self.states[number], second))

    def _offer(self, number: int, order: Any, span: Span) -> Offer:
        one = self.devices[number]
        offer = one.offer(self.states[number], order, span)
        if not isinstance(offer, Offer):
            raise DeviceError(f"{one.name} must offer a gridmatch.Offer, not {offer!r:.60}")
        (least, most), slack = _range(offer), 1 + 1e-9
        if not -slack * one.load_kw <= least <= offer.kw <= most <= slack * one.supply_kw:
            raise DeviceError(
                f"{one.name} offered {offer.kw:g} kW, from {least:g} to {most:g}. Those must be in "
                "order, and within its load_kw and supply_kw: "
                f"{-one.load_kw:g} to {one.supply_kw:g}"
            )
        if not offer.until > span.start:
            raise DeviceError(f"{one.name} offered until second {offer.until}, which has passed")
        return offer

    def _lay(self) -> None:
        """Write the offers' totals into the feeders' records."""
        totals: Floats = np.zeros((len(self._feeders), len(_FIELDS)))
        for one, offer in zip(self.devices, self._offers, strict=True):
            least, most = _range(offer)
            supply = [max(kw, 0.0) for kw in (offer.kw, least, most)]
            load = [max(-kw, 0.0) for kw in (offer.kw, most, least)]
            totals[one.feeder] += (*supply, *load)
        for name, values in zip(_FIELDS, self._hours * totals.T, strict=True):
            self._feeders[name] = values

    def _shortage(self, device: Device, settled: Records) -> float:
        """The kW that would be shed or spilled within a device's reach. A device whose load would
        be cut counts as shed.
        """
        here, online = settled[device.feeder], settled["forward_limit"] > 0
        cut = (self._feeders["device_load"] - settled["device_load"]).clip(min=0)
        if not online[device.feeder]:
            return float(here["own_excess"] + cut[device.feeder]) / self._hours
        shortage = here["site_excess"] + cut[online].sum()
        if device.supply_kw:
            shortage = min(shortage, here["net"] + here["back_limit"])
        return float(shortage + here["own_excess"]) / self._hours


_FIELDS = ("supply", "least_supply", "most_supply", "device_load", "least_load", "most_load")


def _range(offer: Offer) -> tuple[float, float]:
    least = offer.kw if offer.least_kw is None else offer.least_kw
    return least, offer.kw if offer.most_kw is None else offer.most_kw

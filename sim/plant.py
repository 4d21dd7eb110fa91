"""The physical state of the site, brought up to date whenever something is about to change."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridmatch.sim import state
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.comfort import seconds_to_band, warm
from gridmatch.sim.commands import Orders
from gridmatch.sim.curtailment import curtail
from gridmatch.sim.device_set import DeviceSet
from gridmatch.sim.ledger import LOADING, ROW, Ledger
from gridmatch.sim.outages import OutageAccount
from gridmatch.sim.settlement import settle
from gridmatch.sim.terms import TermsInForce
from gridmatch.sim.timeline import Event, Faults, Timeline


class Plant:
    """The physical state of a site: its nodes, batteries, feeders and devices.

    Power is constant within an interval, so a change counts for the seconds it covers.
    """

    def __init__(self, site: Site, timeline: Timeline, faults: Faults, ledger: Ledger) -> None:
        self.site, self.ledger = site, ledger
        self.nodes, self._menus = state.node_records(site, faults), state.menu_records(site)
        self.batteries, self.feeders = state.battery_records(site), state.feeder_records(site)
        self.terms = TermsInForce(site, timeline, self.feeders)
        self.available = np.ones(len(site.names), dtype=np.bool_)
        # Views of the fields that the world reads and writes in every interval.
        self.strategy, self.delivery = self.nodes["strategy"], self.nodes["delivery"]
        self.curtailed, self.touched = self.nodes["curtailed"], self.nodes["touched"]
        self.stored, self.ordered = self.batteries["stored"], self.batteries["ordered"]
        self.discharged = self.batteries["discharged"]
        self.warmth, self.back_limit = self.nodes["warmth"], self.feeders["back_limit"]
        self.distributor_limit = self.feeders["distributor_limit"]
        ledger.node_rebound, ledger.node_degree_hours = (
            self.nodes["repaid"],
            self.nodes["degree_hours"],
        )
        self.hold = state.Hold()
        self._outages: dict[Event, OutageAccount] = {}
        self.devices = DeviceSet(site, timeline, self.feeders, ledger) if site.devices else None
        # Called whenever something is about to change, so that the devices can be asked again.
        self.on_change: Callable[[], None] | None = None
        # Whether any node follows a strategy, and whether any reading of this interval may differ
        # from its baseline.
        self.curtailing = self.disturbed = False
        self._leaks = any(battery.loss_per_hour for battery in site.batteries)
        self._output = timeline.output_kwh.view()
        self._output.flags.writeable = False
        self._step, self._second = site.step_minutes * 60, 0

    def advance(self, now: float) -> None:
        """Settle the time since the last change. The meter calls this at every interval's end."""
        if self.on_change is not None:
            self.on_change()
        if now == self._second:
            return
        interval, part = self._second // self._step, (now - self._second) / self._step
        start, self._second = self._second, int(now)
        utility = self.terms.in_force(interval)
        response, counts = self._pass(part, interval, utility)
        if self.devices is not None:
            self.devices.commit(interval, start, self._second)
        if counts:
            row = self.ledger.rows[interval]
            row["event_asked_kwh"] += part * utility["target"][0]
            row["event_delivered_kwh"] += part * response
            row["event_credited_kwh"] += self.terms.credit(interval, part, response)
        if self._leaks and self._second % self._step == 0:
            lost = self.stored * (1 - self.batteries["kept"])
            self.stored -= lost
            self.ledger.rows[interval]["standing_loss_kwh"] = lost.sum()

    def follow_outages(self) -> None:
        """Keep an account for each running outage, and free the floors of what is cut off."""
        running = [event for event in self.terms.running if event.notice is None]
        for event in running:
            if event not in self._outages:
                self._outages[event] = OutageAccount(event.feeder, self._second, self._second)
                self.ledger.outages.append(self._outages[event])
        self._outages = {event: self._outages[event] for event in running}
        online = self.terms.feeder_online[self.batteries["feeder"]] & self.terms.utility_online
        self.batteries["floor"] = online * [battery.min_kwh for battery in self.site.batteries]

    def trial(self) -> state.Records:
        """The feeders as settlement would leave them, if nothing changed in this interval."""
        interval, past = divmod(self._second, self._step)
        part, feeders = 1 - past / self._step, self.feeders.copy()
        # Trying the strategies out must not mark the real meters as disturbed.
        disturbed = self.disturbed
        losses = self._trial_flows(part, interval, feeders)
        self.disturbed = disturbed
        return self._settled(feeders, self.terms.in_force(interval), losses, part)

    def _settled(
        self, feeders: state.Records, utility: state.Records, losses: float, part: float
    ) -> state.Records:
        """Return a copy of the feeders as settlement would leave them. Nothing is booked."""
        feeders, row, loading = feeders.copy(), np.zeros(1, ROW), np.zeros(len(feeders), LOADING)
        settle(part, feeders, self.batteries.copy(), utility, *self.hold, losses, row, loading)
        return feeders

    def _trial_flows(self, part: float, interval: int, feeders: state.Records) -> float:
        """Write the coming stretch's load and PV into ``feeders``, and return its losses."""
        self._apply(part, interval, self.nodes.copy(), feeders, np.zeros(1, ROW))
        return 0.0

    def _pass(self, part: float, interval: int, utility: state.Records) -> tuple[float, bool]:
        """Let a stretch of time pass. Returns the response, and whether an event counts it."""
        row, loading = self.ledger.rows[interval : interval + 1], self.ledger.loading[interval]
        self._apply(part, interval, self.nodes, self.feeders, row)
        if self._outages:
            self._book_outages(utility, losses=0.0, tripped=np.zeros(len(self.feeders)))
        return settle(part, self.feeders, self.batteries, utility, *self.hold, 0.0, row, loading)

    def _book_outages(self, utility: state.Records, losses: float, tripped: Floats) -> None:
        """Book the stretch that is about to be settled in the account of each running outage."""
        cut = np.where(self.site.is_supply, 0.0, self.nodes["cut"].clip(min=0))
        curtailed = np.bincount(self.site.feeder, cut, len(self.feeders)).astype(np.float64)
        settled = partial(self._settled, self.feeders, utility, losses)
        for account in self._outages.values():
            account.book(self._second, self._step, settled, curtailed, tripped)

    def _apply(
        self,
        part: float,
        interval: int,
        nodes: state.Records,
        feeders: state.Records,
        row: state.Records,
    ) -> None:
        """Apply the strategies, and let the buildings warm."""
        output = self._output[interval]
        self.disturbed = curtail(part, output, nodes, self._menus, feeders, row)
        if comfort := self.site.comfort:
            self.disturbed, hours = True, self.site.step_hours
            warm(part, hours, comfort.time_constant_hours / hours, output, nodes, feeders, row)

    def seconds_to_band(self) -> Floats:
        """How long each building could go on as it is before it leaves its comfort band."""
        site, output = self.site, self._output[self._second // self._step]
        if site.comfort is None:
            return np.full(len(output), np.inf)
        cut = np.minimum(site.nominal(output, self.strategy) * self.delivery, output)
        return seconds_to_band(site.comfort, self.warmth, cut / site.step_hours)

    def drop(self, node: int) -> None:
        """A building stops curtailing, and ignores commands until it is available again."""
        self.strategy[node], self.available[node] = 0, False
        self.curtailing = bool(np.count_nonzero(self.strategy))

    def already_follows(self, discharge: Floats, hold: state.Hold) -> bool:
        """Whether these are the orders that the batteries have now."""
        return hold == self.hold and discharge.tolist() == self.ordered.tolist()

    def obey(self, now: float, orders: Orders) -> None:
        """A command takes effect. Buildings that have dropped out stay as they are."""
        self.advance(now)
        strategy, self.ordered[:], self.hold = orders.strategy, orders.discharge, orders.hold
        if self.devices is not None:
            self.devices.orders = orders.devices
        changed = np.flatnonzero((strategy != self.strategy) & self.available)
        if not len(changed):
            return
        ledger, interval = self.ledger, int(now) // self._step
        old, new = self.strategy[changed], strategy[changed]
        units = np.ones(len(changed))
        if self.site.switch_cost is not None:
            listed = self.site.switch_cost[old, new]
            forbidden = np.isinf(listed)
            units[~forbidden] = listed[~forbidden]
            # A release is always allowed: the thesis's rules end with the curtailment horizon.
            ledger.forbidden[interval] += np.count_nonzero(forbidden & (new != 0))
        ledger.switch_units[interval] += units.sum()
        ledger.switches[interval] += len(changed)
        ledger.node_switches[changed] += 1
        self.strategy[changed] = new
        self.curtailing = bool(np.count_nonzero(self.strategy))

"""The plant of a site on a network: losses, overloads, and inverters that trip."""

import numpy as np
import simpy

from gridmatch.sim.assets import Bools, Floats, Site
from gridmatch.sim.clock import At, Phase, Process
from gridmatch.sim.grid.flow import Flow
from gridmatch.sim.grid.inverters import checked_curve, kept_off, on_curve
from gridmatch.sim.grid.ledger import GridLedger
from gridmatch.sim.grid.stretch import Flows, Stretch
from gridmatch.sim.grid.wiring import GridView, VoltWatt, Wiring
from gridmatch.sim.ledger import ROW, Ledger
from gridmatch.sim.plant import Plant
from gridmatch.sim.settlement import settle
from gridmatch.sim.state import Records
from gridmatch.sim.timeline import Faults, Timeline

_RATES = ["charge_rate", "discharge_rate"]


class GridPlant(Plant):
    """The physical state of a site on a network.

    Every stretch of time has its AC power flow, and relays look at it after every change.
    """

    def __init__(
        self,
        site: Site,
        timeline: Timeline,
        faults: Faults,
        ledger: Ledger,
        wiring: Wiring,
        env: simpy.Environment,
    ) -> None:
        super().__init__(site, timeline, faults, ledger)
        self.curve: VoltWatt | None = None
        self.record = GridLedger(wiring, len(timeline.index))
        self._wiring, self._env, self._flows = wiring, env, Flows(site, wiring)
        # A negative load feeds in, but has no inverter of its own.
        self._inverters = site.is_supply & (site.allowed.sum(axis=1) > 1)
        self._off, self._returning, self._was_off = np.zeros((3, len(site.names)), dtype=np.bool_)
        self._measured: Flow | None = None
        self._interval, self._watched = -1, False
        self._watch()

    def advance(self, now: float) -> None:
        super().advance(now)
        self._watch()

    def follow(self, curve: VoltWatt | None) -> None:
        """Set the inverters' curve as an interval starts."""
        self.curve = None if curve is None else checked_curve(curve, len(self._off))

    def view(self, interval: int, foresight: bool) -> GridView:
        wiring, flow = self._wiring, self._measured
        unknown = np.full((2, len(wiring.network.parent)), np.nan)
        voltage, loading = unknown if flow is None else np.array([flow.voltage_pu, flow.loading])
        return GridView(
            network=wiring.network,
            node_bus=wiring.node_bus.copy(),
            battery_bus=self._flows.battery_bus.copy(),
            voltage_pu=voltage,
            loading=loading,
            reactive_kvar=wiring.reactive_kvar(interval if foresight else interval - 1),
            tripped=self._was_off.copy(),
        )

    def _watch(self) -> None:
        """Have the relays look once more, when all that happens in this instant has happened."""
        if not self._watched:
            self._watched = True
            self._env.process(self._relays())

    def _relays(self) -> Process:
        now = int(self._env.now)
        yield At(self._env, now, Phase.RELAY)
        self._watched = False
        interval, past = divmod(now, self._step)
        if interval == len(self._output):
            return
        stretch, _, power = self._stretch(1 - past / self._step, interval)
        power = power * ~self._off
        tripped = kept_off(stretch, power, self._returning)
        tripped |= stretch.trips(power * ~tripped, self._inverters, self._wiring.trip_pu)
        # One that finds the voltage still too high never comes back on, so that is no event.
        for what, nodes in (
            ("reconnection", self._returning & ~tripped),
            ("trip", tripped & ~self._returning),
        ):
            for node in np.flatnonzero(nodes):
                self.ledger.note(now, what, self.site.names[node])
        self.record.node_trips += tripped & ~self._returning
        self._returning[:] = False
        if tripped.any():
            self._off |= tripped
            self._env.process(self._reconnect(tripped))

    def _reconnect(self, nodes: Bools) -> Process:
        wait = round(self._wiring.reconnect_minutes * 60)
        yield At(self._env, int(self._env.now) + wait, Phase.END)
        self.advance(self._env.now)
        self._off &= ~nodes
        self._returning |= nodes

    def _stretch(self, part: float, interval: int) -> tuple[Stretch, Floats, Floats]:
        """The coming stretch, and each node's power under its strategy, then on its curve too."""
        output = self._output[interval]
        if interval != self._interval:
            self._interval, self._was_off[:] = interval, False
            self._flows.start(interval, output)
        nodes, feeders = self.nodes.copy(), self.feeders.copy()
        nodes["curtailed"] = 0.0
        self._apply(part, interval, nodes, feeders, np.zeros(1, ROW))
        ordered = (output - nodes["curtailed"] / part).clip(0)
        utility = self.terms.in_force(interval)
        stretch = Stretch(self._flows, part, feeders, self.batteries.copy(), utility, self.hold)
        if self.curve is None:
            return stretch, ordered, ordered
        return stretch, ordered, on_curve(stretch, ordered, self._inverters, self.curve)

    def _trial_flows(self, part: float, interval: int, feeders: Records) -> float:
        stretch, _, power = self._stretch(part, interval)
        kept, balance, _ = stretch.protected(power * ~self._off)
        feeders["load"], feeders["pv"] = stretch.by_feeder(kept)
        return balance.losses

    def _pass(self, part: float, interval: int, utility: Records) -> tuple[float, bool]:
        stretch, ordered, power = self._stretch(part, interval)
        row, loading = self.ledger.rows[interval : interval + 1], self.ledger.loading[interval]
        idle = self._flows.of(self._output[interval], self._flows.at_rest)
        self.record.add(interval, idle, stretch.commanded(power))
        self._apply(part, interval, self.nodes, self.feeders, row)
        if self.curve is not None:
            self._book_curve(part, interval, ordered - power)

        kept, balance, self._measured = stretch.protected(power * ~self._off)
        shed, spilled = stretch.by_feeder(part * (power - kept))
        row["unserved_kwh"] += shed.sum()
        row["spilled_kwh"] += spilled.sum()
        row["network_excess_kwh"] += shed.sum() + spilled.sum()
        loading["pv_kwh"] += spilled
        loading["flow_kwh"] += shed - spilled
        self._was_off |= self._off
        self.record.book(interval, part * balance.losses, part * power * self._off)
        self.record.node_lost += part * (power - balance.power)

        self.feeders["load"], self.feeders["pv"] = stretch.by_feeder(kept)
        rated, self.batteries[_RATES] = self.batteries[_RATES].copy(), stretch.batteries[_RATES]
        if self._outages:
            self._book_outages(utility, balance.losses, tripped=shed / part)
        feeders, batteries = self.feeders, self.batteries
        answer = settle(part, feeders, batteries, utility, *self.hold, balance.losses, row, loading)
        self.batteries[_RATES] = rated
        return answer

    def _book_curve(self, part: float, interval: int, cut: Floats) -> None:
        """What the curve takes is curtailment, priced as the deepest strategy would price it."""
        site, row = self.site, self.ledger.rows[interval]
        price = site.linear_cost[np.arange(len(cut)), site.allowed.sum(axis=1) - 1]
        price = price + site.quadratic_cost * (2 * self.nodes["cut"] + cut)
        row["curtailment_cost"] += part * (cut * price).sum()
        row["pv_curtailed_kwh"] += part * cut.sum()
        self.curtailed += part * cut
        self.touched |= cut > 0
        self.disturbed |= bool(self.touched.any())

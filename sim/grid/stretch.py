"""What the network makes of a stretch of time in which nothing changes.

Settlement and the power flow depend on each other: losses must be supplied, and what settlement
spills or stores changes the flow. So settlement is tried on copies until the two agree. ``power``
is what each node generates or consumes, in kWh per interval like all of settlement's rates.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridmatch.sim.assets import Bools, Floats, Site
from gridmatch.sim.grid.flow import ROUND_OFF, Flow, PowerFlow
from gridmatch.sim.grid.wiring import Wiring
from gridmatch.sim.ledger import LOADING, ROW
from gridmatch.sim.settlement import settle
from gridmatch.sim.state import Hold, Records

_MOST_ROUNDS = 60
# Protection leaves a branch within this share of its limit, and losses settle as closely.
_CLOSE = 1e-6
# Inverters trip a few at a time: those this close, as a share, to the worst excess.
_TOGETHER = 0.8


class Balance(NamedTuple):
    """What is left after settlement's limits, given the ``losses`` that could be supplied.

    ``discharge`` has each battery's flow and then, on a site with devices, each feeder's devices'.
    """

    power: Floats
    discharge: Floats
    losses: float


class Flows:
    """The power flows of one interval. Each is solved once, since most are asked for again."""

    def __init__(self, site: Site, wiring: Wiring) -> None:
        self.site, self.wiring, self.network = site, wiring, wiring.network
        self.battery_bus = wiring.battery_bus[: len(site.batteries)]
        self.solver = PowerFlow(wiring.network)
        self._buses = np.concatenate([wiring.node_bus, self.battery_bus])
        if wiring.feeder_bus is not None:
            self._buses = np.concatenate([self._buses, wiring.feeder_bus])
        self.at_rest = np.zeros(len(self._buses) - len(wiring.node_bus))
        self._known: dict[bytes, Flow | None] = {}

    def start(self, interval: int, output: Floats) -> None:
        self._known.clear()
        self.output, self._kvar = output, self.wiring.reactive_kvar(interval)

    def of(self, power: Floats, discharge: Floats) -> Flow | None:
        """A node that gives up some of its output keeps its power factor. Rebound adds no kvar."""
        site, output = self.site, self.output
        kept = np.divide(power, output, np.ones(len(power)), where=output > power)
        kva = power * site.sign / site.step_hours + 1j * self._kvar * kept
        drawn = self.network.drawn(self._buses, np.concatenate([kva, -discharge / site.step_hours]))
        if (key := (drawn.round(9) + 0).tobytes()) not in self._known:
            self._known[key] = self.solver.solve(drawn)
        return self._known[key]


@dataclass(eq=False)
class Stretch:
    """A stretch of time in which nothing changes, on which settlement can be tried.

    ``feeders`` and ``batteries`` are copies. Protection lowers the batteries' rates in them.
    """

    flows: Flows
    part: float
    feeders: Records
    batteries: Records
    utility: Records
    hold: Hold

    @property
    def islanded(self) -> bool:
        cut = not (self.utility[0]["import_limit"] or self.utility[0]["export_limit"])
        return cut or not self.feeders["forward_limit"].all()

    def by_feeder(self, power: Floats) -> tuple[Floats, Floats]:
        """The sums over each feeder's loads, and over its generators."""
        site = self.flows.site
        sums = np.bincount(2 * site.feeder + site.is_supply, power, 2 * len(self.feeders))
        load, pv = sums.astype(np.float64).reshape(-1, 2).T
        return load, pv

    def balance(self, power: Floats, losses: float) -> Balance:
        """Try settlement. What it spills or sheds falls on the nodes in proportion."""
        site, feeders, batteries = self.flows.site, self.feeders.copy(), self.batteries.copy()
        load, pv = feeders["load"], feeders["pv"] = self.by_feeder(power)
        rows, loading = np.zeros(1, ROW), np.zeros(len(feeders), LOADING)
        settle(self.part, feeders, batteries, self.utility, *self.hold, losses, rows, loading)
        row, discharge = rows[0], batteries["flow"].copy()
        devices = feeders["supply"] - feeders["device_load"]
        if site.devices:
            discharge = np.concatenate([discharge, devices])
        if not (row["spilled_kwh"] or row["unserved_kwh"]):
            return Balance(power, discharge, losses)
        fed = np.minimum(pv, feeders["distributor_limit"])
        stored = np.bincount(batteries["feeder"], batteries["flow"], len(feeders)) + devices
        beyond = load - fed - stored - feeders["net"]
        # A device's load is shed like any other, and its supply is dumped only after all PV.
        load, supply = load + feeders["device_load"], feeders["supply"]
        left = np.array([load - beyond.clip(0), fed + beyond.clip(None, 0)]).clip(0)
        supply = (supply + (fed + beyond).clip(None, 0)).clip(0)
        exchange = (row["import_kwh"] - row["export_kwh"]) / self.part
        unmet = float(feeders["net"].sum() + losses - exchange)
        side, online = int(unmet < 0), feeders["forward_limit"] > 0
        whole = float(left[side, online].sum())
        left[side, online] *= max(1 - abs(unmet) / whole, 0.0) if whole else 0.0
        kept = np.divide(left, [load, pv], np.ones_like(left), where=np.array([load, pv]) > 0)
        if site.devices:
            if dumped := max(-unmet - whole, 0.0):
                supply[online] *= max(1 - dumped / max(supply[online].sum(), 1e-300), 0.0)
            discharge[len(batteries) :] = supply - kept[0] * feeders["device_load"]
        # With every load shed, what is still unmet is losses in a network that nothing feeds.
        losses = max(losses - max(unmet - whole, 0.0), 0.0)
        return Balance(power * kept[site.is_supply.astype(int), site.feeder], discharge, losses)

    def commanded(self, power: Floats) -> Flow | None:
        """The flow that control alone leaves. In an island that is the balanced one."""
        balance = self.balance(power, 0.0)
        return self.flows.of(balance.power if self.islanded else power, balance.discharge)

    def highest_pu(self, power: Floats) -> Floats | None:
        """Each bus's voltage before or after settlement's limits, whichever is higher. A spill on
        one feeder can raise another's voltage, and a local controller would answer that too.
        """
        balance, before = self.balance(power, 0.0), self.commanded(power)
        after = self.flows.of(balance.power, balance.discharge)
        if before is None or after is None:
            return None
        return np.maximum(before.voltage_pu, after.voltage_pu)

    def trips(self, power: Floats, inverters: Bools, limit_pu: float) -> Bools:
        """The inverters that trip, highest first, until all that are left are within the limit."""
        bus, tripped, losses = self.flows.wiring.node_bus, np.zeros_like(inverters), 0.0
        while True:
            balance = self.balance(power * ~tripped, losses)
            if (flow := self.flows.of(balance.power, balance.discharge)) is None:
                return tripped
            losses = flow.losses_kw * self.flows.site.step_hours
            excess = (flow.voltage_pu[bus] - limit_pu) * (inverters & ~tripped & (power > 0))
            if excess.max() <= ROUND_OFF:
                return tripped
            tripped |= excess >= _TOGETHER * excess.max()

    def protected(self, power: Floats) -> tuple[Floats, Balance, Flow | None]:
        """What protection leaves of ``power``, what settlement then leaves, and the final flow."""
        protection, kept, losses = _Protection(self, power), power, 0.0
        for rounds in range(_MOST_ROUNDS + 1):
            balance = self.balance(kept, losses)
            flow = self.flows.of(balance.power, balance.discharge)
            if flow is None or rounds == _MOST_ROUNDS:
                break
            before, losses = losses, flow.losses_kw * self.flows.site.step_hours
            if protection.adjust(kept, balance, flow):
                kept = protection.apply()
            elif abs(losses - before) <= _CLOSE * losses:
                break
        return kept, balance, flow


@dataclass
class _Cut:
    """What is taken off a branch's flow, whose ``way`` is 1 towards the loads and -1 back.

    ``nodes`` are those behind it that add to that flow, and ``units`` all batteries behind it.
    """

    way: float
    nodes: Bools
    units: Bools
    amount: float


class _Protection:
    """Holds each overloaded branch at its limit. Behind it, the batteries that add to the flow are
    slowed first, and then the nodes that do are cut in proportion.
    """

    def __init__(self, stretch: Stretch, power: Floats) -> None:
        self._flows, self._power, self._batteries = stretch.flows, power, stretch.batteries
        self._rated = stretch.batteries.copy()
        self._discharge = np.zeros(len(stretch.batteries))
        self._cuts: dict[int, _Cut] = {}

    def adjust(self, kept: Floats, balance: Balance, flow: Flow) -> bool:
        """Move each cut by what its branch is over or under its limit. False if none moves."""
        site, network = self._flows.site, self._flows.network
        share = flow.loading / network.loading_limit
        if not self._cuts:
            self._discharge = balance.discharge[: len(self._batteries)]
        moves: dict[int, float] = {}
        for branch in sorted({*np.flatnonzero(share > 1 + _CLOSE), *self._cuts}, reverse=True):
            carried = flow.arriving_kva[branch].real * site.step_hours
            if (cut := self._cuts.get(branch)) is None:
                way = 1.0 if carried > 0 else -1.0
                nodes = network.behind(branch, self._flows.wiring.node_bus) & (site.sign == way)
                units = network.behind(branch, self._flows.battery_bus)
                # It takes over what settlement cut there, which would otherwise just give way.
                cut = _Cut(way, nodes, units, float((kept - balance.power)[nodes].sum()))
                self._cuts[branch] = cut
            if abs(share[branch] - 1) <= _CLOSE:
                continue
            excess = abs(carried) * (1 - 1 / max(share[branch], 0.5))
            further = network.behind(branch, np.array([*moves], dtype=np.int64))
            excess -= cut.way * np.array([*moves.values()])[further].sum()
            if change := max(excess, -cut.amount):
                cut.amount, moves[branch] = cut.amount + change, cut.way * change
        return bool(moves)

    def apply(self) -> Floats:
        """Lower the batteries' rates, and return what the nodes keep."""
        kept, discharge = self._power.copy(), self._discharge.copy()
        self._batteries[:] = self._rated
        for _, cut in sorted(self._cuts.items(), reverse=True):
            units, left = cut.units & (cut.way * discharge < 0), cut.amount
            if moving := float(np.abs(discharge[units]).sum()):
                discharge[units] *= max(1 - left / moving, 0.0)
                rates = self._batteries["charge_rate" if cut.way > 0 else "discharge_rate"]
                rates[units], left = np.abs(discharge[units]), left - moving
            if left > 0 and (whole := float(kept[cut.nodes].sum())):
                kept[cut.nodes] *= max(1 - left / whole, 0.0)
        return kept

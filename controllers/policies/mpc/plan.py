"""The linear program of one day. To try another model, copy this file and change it."""

from typing import Any, NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.outlook import LOAD, PV, Offers, Outlook
from gridmatch.sim.devices.base import Known
from gridmatch.sim.devices.battery import pooled
from gridmatch.sim.devices.planning import PlannedDevice, planned
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series

# Ties are broken by a premium of up to this share of the highest buying price.
_TIE = 1e-3
# With whole variables, the search stops at this share from its bound, or after so many branches.
_GAP, _NODES = 1e-3, 50
# Less than this many kWh is the program's round-off.
ROUND_OFF = 1e-6


class Rules(NamedTuple):
    """The options of ``MpcPolicy`` that shape its program."""

    margin: float = 0.04
    pv_margin: float = 0.1
    early: bool = True
    readiness: float = 0.0
    whole_steps: int = 4


class Step(NamedTuple):
    """The first interval of a plan, in kWh.

    Attributes:
        peaks: The planned peaks that it counts towards.
        orders: For the devices, by name.
        supply, load: What the devices feed in and draw, over the whole horizon.
    """

    load_cut: float
    pv_cut: float
    discharge: Floats
    exchange: float
    peaks: list[float]
    orders: dict[str, Any]
    supply: Floats
    load: Floats


def first_step(
    outlook: Outlook, errors: Floats, rules: Rules, last: Solution | None
) -> tuple[Step, Solution]:
    """Least mean cost over scenarios of net load, which differ from the forecast by ``errors``.

    The first interval's curtailment and devices are the same in all. Of what they may differ in,
    the step takes the median.
    """
    program, offers = LinearProgram(), (outlook.offers(LOAD), outlook.offers(PV))
    days = [DayProgram(program, outlook, offers, outlook.net + error, rules) for error in errors]
    for day in days[1:]:
        for own, shared in zip(day.decided, days[0].decided, strict=True):
            program.keep(own[0] - shared[0], 0, 0)
    solution = program.minimise(
        sum((day.cost.sum() for day in days[1:]), days[0].cost.sum()),
        start=last,
        gap=_GAP,
        nodes=_NODES,
    )

    def now(each: list[Series]) -> float:
        return float(np.median([solution[series][0] for series in each]))

    discharge = outlook.fleet.resting.copy()
    for place, (numbers, _) in enumerate(days[0].flows):
        discharge[numbers] = now([day.flows[place][1] for day in days]) / len(numbers)
    step = Step(
        load_cut=now([days[0].cuts[LOAD]]),
        pv_cut=now([days[0].cuts[PV]]),
        discharge=discharge,
        exchange=now([day.exchange for day in days]),
        peaks=[now(list(peaks)) for peaks in zip(*(day.peaks for day in days), strict=True)],
        orders={name: device.order(solution) for name, device in days[0].devices.items()},
        supply=solution[days[0].supply],
        load=solution[days[0].load],
    )
    return step, solution


class DayProgram:
    """One scenario's part of the program. Every series is in kWh or money for each interval.

    Every limit can be passed at its penalty, so there is always a plan.
    """

    def __init__(
        self,
        program: LinearProgram,
        outlook: Outlook,
        offers: tuple[Offers, Offers],
        net: Floats,
        rules: Rules,
    ) -> None:
        seen = outlook.seen
        self._program, self._outlook, self._net, self._rules = program, outlook, net, rules
        self._nothing = self.cost = Series.of(np.zeros(len(net)))
        # Among plans of equal cost, curtail as late as possible, and trade as early or as late.
        self._delay = np.linspace(1, 0, len(net)) * _TIE * (np.abs(seen.buy_price).max() or 1.0)
        tie = self._delay[::-1] if rules.early else self._delay

        self.exchange = self._priced(seen.buy_price + tie) - self._priced(tie - seen.sell_price)
        self.cuts = [self._curtailment(side) for side in offers]
        # Spare power, for more load than was forecast and for more PV.
        self._upward = self._downward = self._nothing
        self.flows = [(numbers, self._batteries(numbers)) for numbers in outlook.fleet.alike()]
        stored = sum((flow for _, flow in self.flows), self._nothing)
        saved = self.cuts[LOAD] - self._rebound()
        self.devices = self._devices()
        self.supply = sum((device.supply for device in self.devices.values()), self._nothing)
        self.load = sum((device.load for device in self.devices.values()), self._nothing)
        self._upward = sum((device.spare for device in self.devices.values()), self._upward)
        flows = self.exchange + stored + self.supply - self.load
        program.keep(flows + saved - self.cuts[PV], net, net)
        self.decided = [*self.cuts, *(one.supply - one.load for one in self.devices.values())]
        self.peaks: list[Series] = []
        self._limits()

    def _priced(self, price: Floats | float, most: Floats | float = np.inf) -> Series:
        """A new variable for each interval, whose cost is added to the total."""
        series = self._program.variables(len(self._net), most)
        self.cost += series * price
        return series

    def _curtailment(self, offers: Offers) -> Series:
        """The kWh that one side curtails, in blocks of rising price."""
        intervals, blocks = offers.kwh.shape
        taken = self._program.variables(offers.kwh.size, offers.kwh.ravel())
        interval = np.arange(intervals).repeat(blocks)
        prices = (offers.price + self._delay[:, None]).ravel()
        self.cost += (taken * prices).grouped(interval, intervals)
        return taken.grouped(interval, intervals)

    def _batteries(self, numbers: list[int]) -> Series:
        """The discharge less the charge of some batteries that are alike."""
        program, outlook, size = self._program, self._outlook, len(self._net)
        seen, fleet = outlook.seen, outlook.fleet
        battery = pooled([fleet.batteries[number] for number in numbers])
        # In a surplus a linear model would waste energy by discharging while it charges.
        most = np.where((self._net + seen.export_limit_kwh < 0) | (seen.buy_price < 0), 0, np.inf)
        most[0] = min(most[0], max(fleet.high[numbers].sum(), 0.0))
        charge, discharge, stored = battery.model(program, size, most_discharge=most)

        daily = self._rules.readiness * np.abs(seen.buy_price).mean()
        worth = np.full(size, daily * seen.site.step_hours / 24)
        worth[-1] += seen.site.stored_value
        self.cost += discharge * battery.wear_per_kwh - stored * worth
        if (reserve := fleet.reserves[numbers].sum()) > 0:
            lacking = program.variables(1)
            program.keep(stored[min(seen.left_today, size) - 1] + lacking, least=reserve)
            if seen.left_today <= size:
                self.cost += lacking.grouped(np.zeros(1, np.int64), size) * outlook.reserve_price

        flow, level = discharge - charge, stored / battery.kept
        if self._rules.margin:
            upward = program.variables(size)
            program.keep(upward - level * battery.discharge_efficiency, most=0)
            program.keep(upward + flow, most=battery.discharge_rate)
            self._upward += upward
        if self._rules.pv_margin:
            downward = program.variables(size)
            program.keep(downward * battery.charge_efficiency + level, most=battery.capacity)
            program.keep(downward - flow, most=battery.charge_rate)
            self._downward += downward
        return flow

    def _devices(self) -> dict[str, PlannedDevice]:
        """Add the devices on connected feeders. The others are left to their defaults."""
        seen, size = self._outlook.seen, len(self._net)
        site, plans = seen.site, {}
        edges = 60 * site.step_minutes * (seen.interval + np.arange(size + 1))
        whole = np.arange(size) < self._rules.whole_steps
        charged = [one for one in seen.demand_charges if one.applies[0] and one.per_kw]
        peaks = [one.peak_kw * site.step_hours for one in charged]
        ceiling = min(seen.import_limit_kwh[0], seen.setpoint_kwh[0], *peaks)
        spare_kw = float(ceiling - self._net[0]) / site.step_hours
        for device in site.devices:
            if seen.feeder_online[device.feeder]:
                view = seen.devices[device.name]
                known = Known(seen.start, edges[:-1], edges[1:], view, whole, spare_kw=spare_kw)
                plan = plans[device.name] = planned(
                    device, self._program, known, site.carbon_per_kg
                )
                self.cost += plan.cost - plan.end_value.grouped(np.zeros(1, np.int64), size)
        return plans

    def _rebound(self) -> Series:
        """Curtailed buildings gather heat, up to their band, and draw part of it back later."""
        heat, size = self._outlook.heat, len(self._net)
        if not heat.stays:
            return self._nothing
        gathered = self._program.variables(size, heat.room(size)[1:])
        added = self.cuts[LOAD] * (heat.stays / max(heat.saved.min(), 1e-3))
        self._program.keep(gathered - gathered.before() * heat.kept - added, 0, 0)
        return gathered.before() * heat.returned

    def _margin(self, kwh: Floats, spare: Series) -> Series:
        """What is left of a margin once the batteries hold what they can of it."""
        left = self._program.variables(len(kwh))
        self._program.keep(left + spare, least=kwh)
        return left

    def _limits(self) -> None:
        """The utility's limits, events and demand charges, with the margins kept free."""
        program, outlook, rules = self._program, self._outlook, self._rules
        seen, penalties = outlook.seen, outlook.seen.site.penalties
        highest = self.exchange + self._margin(rules.margin * outlook.load, self._upward)
        lowest = self.exchange - self._margin(rules.pv_margin * outlook.pv, self._downward)
        # Unserved load is counted as bought and spilled PV as sold, and then repriced.
        unserved = self._priced(np.maximum(penalties.unserved_per_kwh - seen.buy_price, 0))
        spilled = self._priced(np.maximum(penalties.spilled_per_kwh + seen.sell_price, 0))
        program.keep(highest - unserved, most=seen.import_limit_kwh)
        program.keep(lowest + spilled, least=-seen.export_limit_kwh)
        if outlook.asked.any():
            answered = np.where(outlook.asked > 0, self._net - outlook.asked, np.inf)
            short = self._priced(penalties.shortfall_per_kwh)
            program.keep(self.exchange - self.load - short, most=answered)
        if np.isfinite(seen.setpoint_kwh).any():
            program.keep(
                highest - self._priced(penalties.shortfall_per_kwh), most=seen.setpoint_kwh
            )
        hours, size = seen.site.step_hours, len(self._net)
        for charge in seen.demand_charges:
            peak = program.variables(1, least=charge.peak_kw * hours)
            program.keep(highest - peak.repeated(size), most=np.where(charge.applies, 0, np.inf))
            # The horizon bears its share of the charge, as if the days still to come were like it.
            share = charge.applies.sum() / max(charge.intervals_left, 1)
            self.cost += peak.grouped(np.zeros(1, np.int64), size) * (share * charge.per_kw / hours)
            if charge.applies[0]:
                self.peaks.append(peak)

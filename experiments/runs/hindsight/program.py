"""The linear program of a whole run. Every series is in kWh or money for each stretch of time.

Whatever the world can do must be possible here at no greater cost. So wherever the world is not
linear, this is more generous; docs/hindsight.md lists those places.
"""

from collections import defaultdict

import numpy as np

from gridmatch.experiments.runs.hindsight.curves import CurtailmentCurve
from gridmatch.experiments.runs.hindsight.known_run import FeederGroup, KnownRun, NodeGroup
from gridmatch.experiments.runs.hindsight.tariff import MeteredFlow, monthly_charges
from gridmatch.sim.assets import Battery, Floats, Ints
from gridmatch.sim.columns import CO2
from gridmatch.sim.devices.base import Device
from gridmatch.sim.devices.planning import PlannedDevice, planned
from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.series import Series


class HindsightProgram:
    """The linear program of a whole run.

    ``totals`` holds the site's flows under the names of a run's columns, ``cost`` among them.
    """

    def __init__(self, run: KnownRun) -> None:
        self.run, self.program = run, LinearProgram()
        self._nothing = Series.of(np.zeros(run.size))
        self.totals: dict[str, Series] = defaultdict(lambda: self._nothing)
        self.curves: list[CurtailmentCurve] = []
        # What counts towards an event's target, other than curtailment and storage.
        self._relief = self._nothing
        # All that takes load off the utility, other than PV and batteries.
        self._lowered = self._nothing
        self._devices_gain = Series.of([0.0])
        net = sum((self._place(place) for place in run.places), self._nothing)
        self.whole_in_devices = self.program.whole_count
        self._utility(net)
        self._targets()

    def objective(self) -> Series:
        """The cost, less the value of what the batteries and the devices gain over the run."""
        site, worth = self.run.site, np.zeros(self.run.size)
        worth[-1] = site.stored_value
        gained = self.totals["stored_kwh"] - sum(battery.initial_kwh for battery in site.batteries)
        return (self.totals["cost"] - gained * worth).sum() - self._devices_gain

    def _new(self, name: str, most: Floats | float = np.inf, price: Floats | float = 0.0) -> Series:
        """A new variable for each stretch, added to a total and to the cost."""
        series = self.program.variables(self.run.size, most)
        self.totals[name] += series
        self.totals["cost"] += series * price
        return series

    def _place(self, place: FeederGroup) -> Series:
        """One feeder's flow towards its loads, within its limits."""
        hours, penalties, keep = self.run.hours, self.run.site.penalties, self.program.keep
        shed = self._new("unserved_kwh", price=penalties.unserved_per_kwh)
        supply = load = self._nothing
        for device in map(self._device, place.devices):
            supply, load = supply + device.supply, load + device.load
        served = sum(map(self._load, place.buildings), load) - shed
        keep(served, least=0)
        spilled = self._new("spilled_kwh", price=penalties.spilled_per_kwh)
        fed_in = sum(map(self._pv, place.strings), self._nothing) - spilled
        keep(fed_in, 0, place.distributor_limit_kw * hours)
        if any(device.supply_kw for device in place.devices):
            dumped = self._new("spilled_kwh", price=penalties.spilled_per_kwh)
            keep(supply - dumped, least=0)
            fed_in += supply - dumped

        net = served - fed_in - sum(map(self._battery, place.batteries), self._nothing)
        back = np.where(place.cut_off, 0, place.feeder_limit_kw * hours)
        keep(net, -back, np.where(place.cut_off, 0, np.inf))
        self._relief += shed * place.cut_off.astype(np.float64) + supply
        self._lowered += shed + supply
        return net

    def _curtail(self, group: NodeGroup) -> Series:
        kwh, cost = group.curve.add_to(self.program)
        self.curves.append(group.curve)
        self.totals["cost"] += cost
        return kwh

    def _pv(self, group: NodeGroup) -> Series:
        cut = self._curtail(group)
        self.totals["pv_curtailed_kwh"] += cut
        return Series.of(group.output_kwh) - cut

    def _load(self, group: NodeGroup) -> Series:
        cut = self._curtail(group)
        self._lowered += cut
        wrong_way = self.program.variables(self.run.size, group.curve.extra_kwh)
        saved = cut - wrong_way - self._rebound(group, cut)
        self.totals["load_curtailed_kwh"] += saved
        return Series.of(group.output_kwh) - saved

    def _rebound(self, group: NodeGroup, cut: Series) -> Series:
        run, program = self.run, self.program
        if comfort := run.site.comfort:
            room = comfort.band_degrees * comfort.kwh_per_degree[group.nodes].sum()
            if not room:
                return self._nothing
            heat = program.variables(run.size, room)
            kept = np.exp(-run.hours / comfort.time_constant_hours)
            # The heat left depends on whether the cut comes early or late in the stretch.
            added = heat - heat.before() * kept
            program.keep(added - cut * kept, least=0)
            program.keep(added - cut, most=0)
            return (heat.before() + cut - heat) * comfort.rebound
        if not run.faults.rebound:
            return self._nothing
        # A building that is never released never repays, so repaying is a choice.
        debt, repaid = program.variables(run.size), program.variables(run.size)
        program.keep(debt - debt.before() - cut * run.faults.rebound + repaid, 0, 0)
        return repaid

    def _battery(self, battery: Battery) -> Series:
        """Add a battery, and return its discharge less its charge."""
        run, totals = self.run, self.totals
        state = battery.state(battery.initial_kwh, run.site.step_hours)
        charge, discharge, stored = state.model(
            self.program,
            run.size,
            part=run.part,
            ends_interval=run.terms.end % (60 * run.site.step_minutes) == 0,
            in_outage=run.outages(battery.feeder),
        )
        if state.charge_rate and state.discharge_rate:
            # A program would waste a surplus by doing both at once, which takes time in the world.
            busy = charge + discharge * (state.charge_rate / state.discharge_rate)
            self.program.keep(busy, most=state.charge_rate * run.part)
        totals["charge_kwh"] += charge
        totals["discharge_kwh"] += discharge
        totals["stored_kwh"] += stored
        totals["cost"] += discharge * state.wear_per_kwh
        return discharge - charge

    def _device(self, device: Device) -> PlannedDevice:
        run = self.run
        plan = planned(device, self.program, run.known(device), run.site.carbon_per_kg)
        for name, series in plan.columns.items():
            self.totals[name] += series
        self.totals["cost"] += plan.cost
        first = device.start(run.timeline.devices.get(device.name))
        self._devices_gain += plan.end_value - device.value(first)
        return plan

    def _utility(self, net: Series) -> None:
        terms, hours, penalties = self.run.terms, self.run.hours, self.run.site.penalties
        bought = self._new("import_kwh", terms.import_limit_kw * hours, terms.buy_price)
        sold = self._new("export_kwh", terms.export_limit_kw * hours, -terms.sell_price)
        self.program.keep(net - bought + sold, 0, 0)
        if (carbon := self.run.timeline.carbon) is not None:
            emitted = bought * carbon[terms.interval]
            self.totals[CO2.name] += emitted
            self.totals["cost"] += emitted * self.run.site.carbon_per_kg
        drawn, fed = self._most_exchanged()
        imports = MeteredFlow(bought, np.minimum(drawn, terms.import_limit_kw * hours))
        exports = MeteredFlow(sold, np.minimum(fed, terms.export_limit_kw * hours))
        storing = self.totals["charge_kwh"] - self.totals["discharge_kwh"]
        self.totals["monthly"] = monthly_charges(
            self.program, self.run, imports, exports, storing, self._lowered
        )
        self.totals["cost"] += self.totals["monthly"]
        asked = np.where(np.isfinite(terms.setpoint_kw), np.inf, 0.0)
        excess = self._new("shortfall_kwh", asked, penalties.shortfall_per_kwh)
        self.program.keep(bought - sold - excess, most=terms.setpoint_kw * hours)

    def _targets(self) -> None:
        """Events that ask for less load, each settled on its total."""
        run, terms, totals = self.run, self.run.terms, self.totals
        events = [event for event in run.timeline.events if event.target_kw]
        if not events:
            return
        net = np.einsum("tm,m->t", run.timeline.output_kwh, run.site.sign)[terms.interval]
        counts = (net + terms.export_limit_kw * run.site.step_hours >= 0) & (
            terms.import_limit_kw > 0
        )
        counts &= ~np.all([place.cut_off for place in run.places], axis=0)
        asked_kw = np.array([event.target_kw * (terms.during(event) & counts) for event in events])
        response = totals["load_curtailed_kwh"] - totals["pv_curtailed_kwh"] + self._relief
        response += totals["discharge_kwh"] - totals["charge_kwh"]
        all_kw = np.maximum(asked_kw.sum(axis=0), 1e-300)
        for event, kw in zip(events, asked_kw, strict=True):
            if kw.any():
                error = event.baseline_error_kwh
                offset = np.zeros(run.size) if error is None else error[terms.interval] * run.part
                self._settle(float((kw * run.hours).sum()), kw / all_kw, response + offset)

    def _settle(self, asked: float, share: Floats, credit: Series) -> None:
        """The fine stops at what was asked. A binary variable (big-M) lets the plan give up."""
        run, program = self.run, self.program
        inside = np.flatnonzero(share)
        credited = (credit * share).grouped(np.where(share > 0, 0, -1), 1)
        short, given_up = program.variables(1), program.variables(1, 1, whole=True)
        worst = self._most_added(inside) + float(np.abs(credit.constant[inside]).sum())
        program.keep(short + credited + given_up * worst, least=asked)
        program.keep(short - given_up * asked, least=0)
        booked = short.grouped(inside[-1:], run.size)
        self.totals["shortfall_kwh"] += booked
        self.totals["cost"] += booked * run.site.penalties.shortfall_per_kwh

    def _most_exchanged(self) -> tuple[Floats, Floats]:
        """No control can make the site import, or export, more than this in each stretch."""
        run = self.run
        drawn, fed = np.zeros((2, run.size))
        rebound = (run.site.comfort or run.faults).rebound
        for place in run.places:
            drawn += sum(battery.charge_kw for battery in place.batteries) * run.hours
            fed += sum(battery.discharge_kw for battery in place.batteries) * run.hours
            drawn += sum(device.load_kw for device in place.devices) * run.hours
            fed += sum(device.supply_kw for device in place.devices) * run.hours
            fed += sum(group.output_kwh for group in place.strings)
            for group in place.buildings:
                drawn += group.output_kwh + group.curve.extra_kwh
                drawn += rebound * group.curve.reach_kwh.cumsum()
        return drawn, fed

    def _most_added(self, stretches: Ints) -> float:
        """No control can raise the net load of these stretches by more than this."""
        run, most = self.run, 0.0
        rebound = (run.site.comfort or run.faults).rebound
        for place in run.places:
            most += sum(b.charge_kw for b in place.batteries) * run.hours[stretches].sum()
            most += sum(group.curve.reach_kwh[stretches].sum() for group in place.strings)
            for group in place.buildings:
                most += group.curve.extra_kwh[stretches].sum()
                most += rebound * group.curve.reach_kwh[: stretches[-1] + 1].sum()
        return most

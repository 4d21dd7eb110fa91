"""The bill so far: a statement for each month, which inherits from those before it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridmatch.sim.assets import Floats
from gridmatch.sim.billing.demand import DemandMeter, Peak
from gridmatch.sim.billing.energy import EnergyMeter
from gridmatch.sim.billing.tariff import Billing


class Charges(NamedTuple):
    """What one interval adds to the bill. ``fixed`` includes what a minimum charge adds."""

    tiers: float
    demand: float
    fixed: float


class Line(NamedTuple):
    """One charge of a month. ``peak_interval`` is the interval that set a demand charge's peak."""

    month: str
    charge: str
    amount: float
    unit: str
    cost: float
    peak_interval: int | None = None
    surplus_kwh: float = math.nan


class Statement:
    """The bill so far of the month that follows the ``earlier`` ones, which must be complete."""

    def __init__(self, billing: Billing, earlier: Sequence["Statement"], step_hours: float) -> None:
        month = billing.months[len(earlier)]
        self.month, self._nets = month, billing.net_metering
        self.demand = [DemandMeter(charge, billing.window, step_hours) for charge in month.demand]
        for meter in self.demand:
            for number, place, share in meter.charge.ratchet:
                old = earlier[number].demand[place]
                meter.hold_at(share * old.metered_kw, old.metered_in)
        self._sizing = next((meter for meter in self.demand if meter.charge.sizes_tiers), None)
        credit = [0.0] * len(month.surcharges)
        if earlier:
            for period, heir in earlier[-1].month.carried_to.items():
                credit[heir] += earlier[-1].energy.surplus[period]
        self.energy: EnergyMeter = EnergyMeter(month, billing.net_metering, credit, step_hours)
        self._counts_energy = month.tiered or billing.net_metering
        self._paid_this_year = sum(
            max(old.total, 0.0) for old in earlier if old.month.year == month.year
        )
        self._import_kwh = self._energy_cost = self._top_up = 0.0

    @property
    def total(self) -> float:
        """The month's bill, once its last interval has been added."""
        demand = sum(meter.cost for meter in self.demand)
        return self._energy_cost + demand + self.month.fixed + self._top_up

    def add(self, interval: int, import_kwh: float, export_kwh: float, settled: float) -> Charges:
        """Count an interval, for whose energy settlement has already charged ``settled``."""
        month, row = self.month, interval - self.month.first
        tiers, demand, fixed = 0.0, 0.0, month.fixed / len(month.period)
        for meter in self.demand:
            if row == 0:
                demand += meter.cost
            demand += meter.add(interval, row, import_kwh)
        if self._counts_energy:
            demand_kw = self._sizing.peak_kw if self._sizing else 0.0
            tiers = self.energy.add(row, import_kwh, export_kwh, demand_kw)
        self._import_kwh += import_kwh
        self._energy_cost += settled + tiers
        if row + 1 == len(month.period):
            # A bill below 0 counts as 0 towards a minimum, so that the credit for export is kept.
            self._top_up = max(month.minimum - max(self.total, 0.0), 0.0)
            paid = self._paid_this_year + max(self.total, 0.0)
            self._top_up += max(month.yearly_minimum - paid, 0.0)
            fixed += self._top_up
        return Charges(tiers, demand, fixed)

    def show_tier(self, interval: int, buy: Floats, sell: Floats) -> None:
        """Move prices over the horizon to what one more kWh is likely to add to the bill."""
        if self._counts_energy:
            self.energy.show_prices(interval - self.month.first, buy, sell)

    def peaks(self, interval: int, horizon: int) -> tuple[Peak, ...]:
        row = interval - self.month.first
        return tuple(
            meter.view(row, horizon, self.energy.cost_per_kw() if meter is self._sizing else 0.0)
            for meter in self.demand
        )

    def lines(self) -> Iterator[Line]:
        """Yield the month's charges. Which ones there are depends on the tariff alone."""
        month = self.month
        surplus = sum(self.energy.surplus) if self._nets else math.nan
        yield Line(month.name, "energy", self._import_kwh, "kWh", self._energy_cost, None, surplus)
        for meter in self.demand:
            yield Line(month.name, meter.charge.name, meter.peak_kw, "kW", meter.cost, meter.set_in)
        if month.fixed:
            yield Line(month.name, "fixed", math.nan, "", month.fixed)
        if month.has_minimum:
            yield Line(month.name, "up to the minimum", math.nan, "", self._top_up)


class Bill:
    """A run's statements, one for each month that it has reached."""

    def __init__(self, billing: Billing, step_hours: float) -> None:
        self.statements: list[Statement] = []
        self._billing, self._step_hours = billing, step_hours
        self._firsts = [month.first for month in billing.months]

    def at(self, interval: int) -> Statement:
        """Return an interval's statement. All intervals of earlier months must have been added."""
        number = bisect_right(self._firsts, interval) - 1
        if number == len(self.statements):
            self.statements.append(Statement(self._billing, self.statements, self._step_hours))
        return self.statements[number]

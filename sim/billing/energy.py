"""A month's energy by time-of-use period, and what tiers and net metering add to its cost."""

from collections.abc import Sequence

import numpy as np

from gridmatch.sim.assets import Floats
from gridmatch.sim.billing.tariff import Month, Tiers

# The share by which the billing demand is raised to see how that moves the cost of the tiers.
_NUDGE = 1e-3


class EnergyMeter:
    """Counts each period's kWh: its imports, less its exports under net metering.

    ``credit`` is the surplus that each period inherits from the month before.
    """

    def __init__(self, month: Month, nets: bool, credit: list[float], step_hours: float) -> None:
        self._month, self._nets, self._credit = month, nets, credit
        self._periods: list[int] = month.period.tolist()
        self._per_day = round(24 / step_hours)
        self._net = [0.0] * len(credit)
        self._rows_read = 0
        self._demand_kw = 0.0
        self._tiers = [tiers.at(0.0) for tiers in month.surcharges]
        self._sized_by_demand = any(tiers.edges_per_kw for tiers in month.surcharges)
        self._spare = [kwh > 0 for kwh in credit]
        self._charged = 0.0

    @property
    def surplus(self) -> list[float]:
        """The kWh that each period has exported or inherited beyond its imports."""
        return [max(credit - net, 0.0) for net, credit in zip(self._net, self._credit, strict=True)]

    def add(self, row: int, import_kwh: float, export_kwh: float, demand_kw: float) -> float:
        """Count an interval, and return what it costs beyond what settlement has charged."""
        self._net[self._periods[row]] += import_kwh - export_kwh if self._nets else import_kwh
        self._rows_read = row + 1
        if demand_kw != self._demand_kw:
            self._demand_kw = demand_kw
            self._tiers = [tiers.at(demand_kw) for tiers in self._month.surcharges]
        used = self._used()
        cost = _tier_cost(self._tiers, used)
        if self._nets:
            # Settlement has charged the first tier's price on the net kWh, not on those billed.
            for period, price in self._month.retail.items():
                cost += price * (used[period] - self._net[period])
            if self._rows_read % self._per_day == 0:
                self._spare = [kwh < 0 for kwh in self._expected()]
        rise, self._charged = cost - self._charged, cost
        return rise

    def show_prices(self, row: int, buy: Floats, sell: Floats) -> None:
        """Move prices over the horizon to what one more kWh is likely to add to the bill.

        That is the tier that the month has reached, and nothing in a period that is heading for
        a surplus. Tiers that are sized by demand are judged by where the month is heading too.
        """
        total = sum(self._expected_use() if self._sized_by_demand else self._used())
        prices = [tiers.price(total) for tiers in self._tiers]
        for period, price in self._month.retail.items():
            if self._spare[period]:
                prices[period] = -price
        extra = np.array(prices)[self._month.period[row : row + len(buy)]]
        buy[: len(extra)] += extra
        if self._nets:
            sell[: len(extra)] += extra
        np.minimum(sell, buy, out=sell)

    def cost_per_kw(self) -> float:
        """Estimate what one more kW of billing demand adds to the month's cost of energy."""
        if not self._demand_kw:
            return 0.0
        used, more_kw = self._expected_use(), _NUDGE * self._demand_kw
        wider = [tiers.at(self._demand_kw + more_kw) for tiers in self._month.surcharges]
        return (_tier_cost(wider, used) - _tier_cost(self._tiers, used)) / more_kw

    def _used(self) -> list[float]:
        return [max(net - credit, 0.0) for net, credit in zip(self._net, self._credit, strict=True)]

    def _expected(self) -> list[float]:
        """Return each period's balance at the month's end, if it goes on as it has so far."""
        periods, count = self._month.period, len(self._net)
        read = np.bincount(periods[: self._rows_read], minlength=count)
        growth = np.bincount(periods, minlength=count) / np.maximum(read, 1)
        balances: list[float] = (growth * self._net - self._credit).tolist()
        return balances

    def _expected_use(self) -> list[float]:
        return [max(kwh, 0.0) for kwh in self._expected()]


def _tier_cost(surcharges: Sequence[Tiers], used: list[float]) -> float:
    """Return what the tiers add. The total decides them, and the periods share each by use."""
    total = sum(used)
    if total <= 0:
        return 0.0
    return sum(kwh * tiers.cost(total) for kwh, tiers in zip(used, surcharges, strict=True)) / total

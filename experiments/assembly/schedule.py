"""A tariff's rates laid on the intervals of a run, as prices and as monthly charges."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridmatch.datasets.prices.rates import DemandRate, EnergyRate, Rates
from gridmatch.sim.assets import Floats, Ints
from gridmatch.sim.billing import Billing, DemandCharge, Month, Tiers

# NREL's System Advisor Model matches the periods of two months by these hours of a weekday.
_CARRY_HOURS = (0, 5, 11, 17)


@dataclass(frozen=True, eq=False)
class Schedule:
    """``rates`` on the intervals that start at the local times ``index``."""

    rates: Rates
    index: pd.DatetimeIndex
    step_minutes: int

    @property
    def window(self) -> int:
        """The number of intervals over which demand is averaged."""
        return max(round(self.rates.window_minutes / self.step_minutes), 1)

    def buy_price(self) -> Floats:
        """Return the first tier's price in each interval."""
        prices = self._mean([rate.per_kwh[0] for rate in self.rates.energy])
        return np.asarray(prices + np.array(self.rates.adjustment)[self._cells()[0]])

    def sell_price(self, otherwise: float) -> Floats:
        stated = [rate.sell_per_kwh for rate in self.rates.energy]
        return self._mean([otherwise if price is None else price for price in stated])

    def billing(self, retail: Floats | None = None) -> Billing:
        """Return the monthly charges. With ``retail``, which is the buying price in each
        interval, they are those of net metering.
        """
        numbers = (12 * self.index.year + self.index.month).to_numpy()
        firsts = np.flatnonzero(np.diff(numbers, prepend=0)).tolist()
        spans = list(map(slice, firsts, [*firsts[1:], len(numbers)]))
        months: list[Month] = []
        for rows in spans:
            months.append(self._month(rows, months))
        if retail is not None:
            months = [self._netted(month, spans[k + 1 :], retail) for k, month in enumerate(months)]
        return Billing(tuple(months), self.window, net_metering=retail is not None)

    def _cells(self, rows: slice = slice(None)) -> tuple[Ints, Ints, Ints]:
        """Return where in a calendar each interval starts."""
        index = self.index[rows]
        minute = 60 * index.hour + index.minute
        return index.month.to_numpy() - 1, index.day_of_week.to_numpy(), minute.to_numpy()

    def _middles(self, rows: slice) -> tuple[Ints, Ints, Ints]:
        month, day, minute = self._cells(rows)
        return month, day, (minute + self.step_minutes // 2) % 1440

    def _periods(self, rows: slice) -> list[int]:
        """Return the tariff's periods that occur in a month, in the order that it numbers them."""
        present: list[int] = np.unique(self.rates.period[self._middles(rows)]).tolist()
        return present

    def _mean(self, prices: list[float]) -> Floats:
        """Turn a price for each period into the mean over each interval's minutes."""
        month, day, minute = (cells[:, None] for cells in self._cells())
        minutes = (minute + np.arange(self.step_minutes)) % 1440
        each = np.array(prices)[self.rates.period[month, day, minutes]]
        return np.where(np.ptp(each, axis=1) == 0, each[:, 0], each.mean(axis=1))

    def _month(self, rows: slice, earlier: list[Month]) -> Month:
        rates, start, last = self.rates, self.index[rows.start], self.index[rows.stop - 1]
        days = last.day - start.day + 1
        share = days / start.days_in_month
        middles = self._middles(rows)
        present, period = np.unique(rates.period[middles], return_inverse=True)
        energy = [rates.energy[k] for k in present] if rates.energy else [EnergyRate((0.0,))]
        demand = [
            DemandCharge(
                name=rate.name,
                tiers=Tiers(tuple(share * price for price in rate.per_kw), rate.up_to_kw),
                applies=applies,
                ratchet=self._looks_back_to(rate, earlier),
                sizes_tiers=rate.sizes_tiers,
            )
            for rate in rates.demand
            if (applies := rate.when[middles]).any()
        ]
        yearly_minimum = 0.0
        if start.month == 12 or rows.stop == len(self.index):
            first_day = self.index[0].day_of_year if self.index[0].year == start.year else 1
            days_in_year = 366 if start.is_leap_year else 365
            yearly_minimum = rates.minimum_per_year * (last.day_of_year - first_day + 1)
            yearly_minimum /= days_in_year
        return Month(
            name=f"{start:%Y-%m}",
            first=rows.start,
            period=period,
            surcharges=tuple(_surcharge(rate, share, days) for rate in energy),
            demand=tuple(demand),
            fixed=rates.fixed.per_month * share + rates.fixed.per_day * days,
            minimum=rates.minimum.per_month * share + rates.minimum.per_day * days,
            yearly_minimum=yearly_minimum,
            year=start.year,
        )

    def _looks_back_to(
        self, rate: DemandRate, earlier: list[Month]
    ) -> tuple[tuple[int, int, float], ...]:
        if rate.ratchet is None:
            return ()
        found = []
        for number in range(max(len(earlier) - rate.ratchet.months, 0), len(earlier)):
            month = earlier[number]
            share = rate.ratchet.shares[self.index[month.first].month - 1]
            for place, charge in enumerate(month.demand):
                if share and charge.name == rate.name:
                    found.append((number, place, share))
        return tuple(found)

    def _netted(self, month: Month, later: list[slice], retail: Floats) -> Month:
        """Add what net metering needs: each period's price, and where its surplus goes."""
        own, carried_to = self._periods(month.rows), {}
        calendar_month = self.index[month.first].month - 1
        if later and calendar_month < 11:
            heirs = self._periods(later[0])
            minutes = 60 * np.array(_CARRY_HOURS)
            now, then = self.rates.period[calendar_month : calendar_month + 2, 0][:, minutes]
            for number, period in enumerate(own):
                matches = then[now == period].tolist()
                if matches and matches[0] in heirs:
                    carried_to[number] = heirs.index(matches[0])
        # An interval that straddles two periods has a mean of their prices, hence the median.
        prices = [np.median(retail[month.rows][month.period == k]) for k in range(len(own))]
        return replace(month, retail=dict(enumerate(map(float, prices))), carried_to=carried_to)


def _surcharge(rate: EnergyRate, share: float, days: int) -> Tiers:
    """Return what the tiers add to the first one's price, on this share and days of a month."""
    prices = tuple(price - rate.per_kwh[0] for price in rate.per_kwh)
    edges = tuple(end.kwh * share + end.kwh_daily * days for end in rate.ends)
    per_kw = tuple(end.per_kw * share + end.per_kw_daily * days for end in rate.ends)
    return Tiers(prices, edges, per_kw if any(map(math.isfinite, per_kw)) else ())

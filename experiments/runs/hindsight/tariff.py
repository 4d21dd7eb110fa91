"""A tariff's monthly charges in the linear program: peaks, tiers, netting and minimums.

The program stays a lower bound, because the true peaks and totals of any run satisfy every
constraint here, at a cost that is no higher than that run's bill.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from gridmatch.experiments.runs.hindsight.amounts import Amount
from gridmatch.experiments.runs.hindsight.known_run import KnownRun
from gridmatch.experiments.runs.hindsight.netting import LinearNetting
from gridmatch.sim.assets import Bools, Floats
from gridmatch.sim.billing import Bill, Billing, DemandCharge, Month, Tiers
from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.series import Series
from gridmatch.sim.timeline import Timeline

# A run of more stretches than this gets no binary variables for a surplus or a minimum charge.
_MOST_EXACT = 200
# The limit on intervals times months with tiers in kWh per kW, which need binary variables.
_MOST_SEARCHED = 15_000


@dataclass(frozen=True, eq=False)
class MeteredFlow:
    """Import or export in each stretch, in kWh, and the most that the site could make it.

    The bound is proven only if ``most`` counts everything on the site that can draw or feed power.
    """

    kwh: Series
    most: Floats


def monthly_charges(
    program: LinearProgram,
    run: KnownRun,
    bought: MeteredFlow,
    sold: MeteredFlow,
    storing: Series,
    lowered: Series,
) -> Series:
    """Return the charges beyond the first tier's price, each in its month's last stretch.

    ``storing`` and ``lowered`` are as ``LinearNetting`` describes them.
    """
    cost = Series.of(np.zeros(run.size))
    if (billing := run.timeline.billing) is None:
        return cost
    netting = LinearNetting(program, run, storing, lowered, exact=run.size <= _MOST_EXACT)
    bill = _LinearBill(program, run, billing, netting, bought, sold)
    for month in billing.months:
        last = np.searchsorted(run.terms.interval, [month.rows.stop]) - 1
        cost += bill.next_month().value.grouped(last, run.size)
    return cost


def search_size(timeline: Timeline) -> float:
    """Return the size of the search among tiers in kWh per kW, where 1 takes about a minute."""
    months = timeline.billing.months if timeline.billing else ()
    count = sum(any(tiers.edges_per_kw for tiers in month.surcharges) for month in months)
    return count * len(timeline.index) / _MOST_SEARCHED


def as_charged(run: KnownRun, plan: pd.DataFrame, lumps: Floats) -> Floats:
    """Move the months' charges to the intervals in which a run would meet them, so that a plan
    and a run can be compared as they go. Their sum stays the program's own.
    """
    timeline = run.timeline
    if timeline.billing is None:
        return lumps
    bill = Bill(timeline.billing, run.site.step_hours)
    bought, sold = plan["import_kwh"].to_numpy(), plan["export_kwh"].to_numpy()
    settled = bought * timeline.buy_price - sold * timeline.sell_price
    flows = enumerate(zip(bought.tolist(), sold.tolist(), settled.tolist(), strict=True))
    charged: Floats = np.array([sum(bill.at(t).add(t, *flow)) for t, flow in flows])
    charged[-1] += lumps.sum() - charged.sum()
    return charged


class _LinearBill:
    """States the bill month by month, and remembers what each month leaves to later ones."""

    def __init__(
        self,
        program: LinearProgram,
        run: KnownRun,
        billing: Billing,
        netting: LinearNetting,
        bought: MeteredFlow,
        sold: MeteredFlow,
    ) -> None:
        self._program, self._run, self._billing = program, run, billing
        self._netting, self._bought, self._sold = netting, bought, sold
        self._nothing = Amount.fixed(program, 0.0)
        self._peaks: list[list[Amount]] = []
        self._bills: list[tuple[int, Amount]] = []

    def next_month(self) -> Amount:
        """Return what the next month costs beyond what settlement charges for its energy."""
        month = self._billing.months[len(self._peaks)]
        self._peaks.append(self._month_peaks(month))
        due, demand_kw = self._nothing + month.fixed, self._nothing
        for charge, billed in zip(month.demand, self._peaks[-1], strict=True):
            if charge.ratchet:
                floors = [self._peaks[number][place] * s for number, place, s in charge.ratchet]
                billed = Amount.at_least([billed, *floors])
            if charge.sizes_tiers or min(charge.tiers.prices) < 0:
                # Nothing ties a peak to one window, so one that pays needs a limit.
                self._program.keep(billed.value, most=billed.most)
            due += _tiered(charge.tiers, billed)
            if charge.sizes_tiers:
                demand_kw = billed
        if self._billing.net_metering:
            used, correction = self._netted(month)
            due += correction + _surcharge(month, used, demand_kw)
        elif month.tiered:
            due += _surcharge(month, self._total(self._bought, self._during(month)), demand_kw)
        if any(other.has_minimum for other in self._billing.months):
            due += self._top_up(month, due)
        return due

    def _during(self, month: Month, rows: Bools | bool = True) -> Bools:
        """Mark the stretches of a month, or of those of its intervals that ``rows`` marks."""
        marked = np.zeros(len(self._run.timeline.index), dtype=np.bool_)
        marked[month.rows] = rows
        return marked[self._run.terms.interval]

    def _total(self, flow: MeteredFlow, weights: Floats | Bools) -> Amount:
        """Return a flow's sum over the stretches, with a weight or a mark for each."""
        value = (flow.kwh * weights.astype(np.float64)).grouped(np.where(weights != 0, 0, -1), 1)
        extremes = flow.most * weights
        return Amount(self._program, value, extremes.clip(max=0).sum(), extremes.clip(min=0).sum())

    def _month_peaks(self, month: Month) -> list[Amount]:
        peaks = [self._peak(month, charge) for charge in month.demand]
        # A peak that earns a credit would rise to its limit, but it cannot pass a wider one.
        for charge, peak in zip(month.demand, peaks, strict=True):
            if min(charge.tiers.prices) < 0:
                for other, wider in zip(month.demand, peaks, strict=True):
                    if other is not charge and other.applies[charge.applies].all():
                        self._program.keep((peak - wider).value, most=0)
        return peaks

    def _peak(self, month: Month, charge: DemandCharge) -> Amount:
        run, length = self._run, self._billing.window
        counts = self._during(month, charge.applies)
        row = run.terms.interval[counts] - month.first
        windows, window = np.unique(row // length, return_inverse=True)
        into = np.full(run.size, -1)
        into[counts] = window
        hours = length * run.site.step_hours
        most_kw = np.bincount(window, self._bought.most[counts]).max(initial=0) / hours
        peak = Amount.variable(self._program, most_kw)
        imports = self._bought.kwh.grouped(into, len(windows))
        self._program.keep(imports - peak.value.repeated(len(windows)) * hours, most=0)
        return peak

    def _netted(self, month: Month) -> tuple[Amount, Amount]:
        """Return the kWh billed under net metering, and their cost at the first tier's price less
        what settlement has charged for the net kWh.
        """
        number, used, correction = len(self._peaks) - 1, self._nothing, self._nothing
        for period in range(len(month.surcharges)):
            rows = self._during(month, month.period == period)
            net = self._total(self._bought, rows) - self._total(self._sold, rows)
            billed = self._netting.billed(self._billing, number, period, rows, net)
            used += billed
            correction += (billed - net) * month.retail.get(period, 0.0)
        return used, correction

    def _can_be_negative(self, month: Month) -> bool:
        """Say whether any run could end this month with a bill below 0."""
        rows, terms = self._during(month), self._run.terms
        buy, sell = terms.buy_price[rows], terms.sell_price[rows]
        if self._billing.net_metering:
            retail = np.array([month.retail.get(k, 0.0) for k in month.period.tolist()])
            retail = retail[terms.interval[rows] - month.first]
            if (buy != retail).any() or (sell != retail).any():
                return True
        elif (self._sold.most[rows] * sell > 0).any():
            return True
        per_kwh = buy.min() + min(min(tiers.prices) for tiers in month.surcharges)
        per_kw = [price for charge in month.demand for price in charge.tiers.prices]
        return bool(min(per_kwh, month.fixed, *per_kw) < 0)

    def _top_up(self, month: Month, due: Amount) -> Amount:
        """Return what the minimums add. A bill below 0 counts as 0 towards them."""
        during, terms = self._during(month), self._run.terms
        bill = due + self._total(self._bought, during * terms.buy_price)
        bill -= self._total(self._sold, during * terms.sell_price)
        if not self._can_be_negative(month):
            paid = bill.within(0.0, bill.most)
        elif self._run.size <= _MOST_EXACT:
            paid = bill.positive_part(exact=True)
        else:
            paid = bill.chord()
        top_up = self._nothing
        if month.minimum:
            top_up = (paid * -1.0 + month.minimum).positive_part(exact=False)
        self._bills.append((month.year, paid + top_up))
        if month.yearly_minimum:
            lacking = self._nothing + month.yearly_minimum
            for year, amount in self._bills:
                if year == month.year:
                    lacking -= amount
            top_up += lacking.positive_part(exact=False)
        return top_up


def _surcharge(month: Month, used: Amount, demand_kw: Amount) -> Amount:
    """Return at most what the energy tiers add to the first tier's price.

    The bill shares the tiers among the periods, which is not linear. So each tier is given its
    least surcharge in any period, which is exact where the periods' steps are the same. If the
    periods' tiers end at different amounts, the cheapest kind is taken for the whole month.
    """
    kinds: dict[tuple[tuple[float, ...], ...], tuple[float, ...]] = {}
    for tiers in month.surcharges:
        ends = tiers.edges, tiers.edges_per_kw
        kinds[ends] = tuple(map(min, tiers.prices, kinds.get(ends, tiers.prices)))
    costs = [_tiered(Tiers(prices, *ends), used, demand_kw) for ends, prices in kinds.items()]
    return reduce(lambda one, other: one - (one - other).positive_part(exact=True), costs)


def _tiered(tiers: Tiers, amount: Amount, demand_kw: Amount | None = None) -> Amount:
    """Return the cost of an amount. A step down in price is not convex, and must be exact."""
    cost = amount * tiers.prices[0]
    for tier, step in enumerate(np.diff(tiers.prices).tolist()):
        if step:
            edge = tiers.edges[tier] if demand_kw is None else _edge(tiers, tier, demand_kw)
            cost += (amount - edge).positive_part(exact=step < 0) * step
    return cost


def _edge(tiers: Tiers, tier: int, demand_kw: Amount) -> Amount | float:
    """Return where a tier ends, which is a rising, piecewise linear function of the demand."""
    if not tiers.edges_per_kw:
        return tiers.edges[tier]
    ratios = {kwh / per_kw for kwh in tiers.edges for per_kw in tiers.edges_per_kw}
    corners = [0.0, *sorted(kw for kw in ratios if 0 < kw < demand_kw.most), demand_kw.most + 1]
    ends = [tiers.at(kw).edges[tier] for kw in corners]
    slopes = (np.diff(ends) / np.diff(corners)).tolist()
    edge: Amount = demand_kw * slopes[0] + ends[0]
    for corner, before, after in zip(corners[1:], slopes, slopes[1:], strict=False):
        if not math.isclose(before, after):
            edge += (demand_kw - corner).positive_part(exact=True) * (after - before)
    return edge.within(ends[0], ends[-1])

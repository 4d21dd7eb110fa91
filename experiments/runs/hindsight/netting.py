"""Net metering in the linear program: each period's surplus, and where it is carried.

A surplus is the positive part of exports less imports. The program must be kept from taking it to
be larger, which would buy kWh in a cheap month to use them in a dear one. Binary variables do that
exactly, but only a short run can afford them. So there are linear limits too, which are close.
"""

from dataclasses import dataclass

import numpy as np

from gridmatch.experiments.runs.hindsight.amounts import Amount
from gridmatch.experiments.runs.hindsight.known_run import KnownRun
from gridmatch.sim.arrays import Bools
from gridmatch.sim.billing import Billing, Month
from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.series import Series


@dataclass(frozen=True, eq=False)
class _Surplus:
    """Some kWh of surplus, which are at most ``free`` plus ``paid_for``.

    Attributes:
        free: At least the surplus that the site's own load, PV and batteries would leave.
        paid_for: All that curtailing, shedding and other devices have taken off the net load.
    """

    kwh: Amount
    free: Amount
    paid_for: Series

    def __add__(self, other: "_Surplus") -> "_Surplus":
        paid_for = self.paid_for + other.paid_for
        return _Surplus(self.kwh + other.kwh, self.free + other.free, paid_for)


class LinearNetting:
    """Carries surpluses from month to month, with binary variables if it is to be ``exact``.

    In each stretch, ``storing`` is the batteries' charge less their discharge, and ``lowered`` is
    all that curtailing, shedding and other devices take off the net load.
    """

    def __init__(
        self, program: LinearProgram, run: KnownRun, storing: Series, lowered: Series, exact: bool
    ) -> None:
        self._program, self._run, self._exact = program, run, exact
        self._storing, self._lowered = storing, lowered
        nothing = Amount.fixed(program, 0.0)
        self._none = _Surplus(nothing, nothing, nothing.value)
        self._carried: dict[tuple[int, int], _Surplus] = {}

    def billed(
        self, billing: Billing, number: int, period: int, rows: Bools, net: Amount
    ) -> Amount:
        """Return the kWh billed in a period of month ``number``, whose stretches ``rows`` import
        ``net`` in all. Months must be taken in order.
        """
        month = billing.months[number]
        credit = self._carried.get((number, period), self._none)
        beyond = credit.kwh - net
        pays_at_once = _cheapest(month, period) < 0
        pays_later = _worth_more_later(billing, number, period)
        kwh = beyond.positive_part(exact=pays_at_once or (pays_later and self._exact))
        free = (credit.free - self._uncontrolled(rows) - self._stored(rows)).chord()
        surplus = _Surplus(kwh, free, credit.paid_for + self._lowered[rows].sum())
        if pays_later and beyond.least < 0 < beyond.most:
            self._program.keep(kwh.value - free.value - surplus.paid_for, most=0)
            self._program.keep((kwh - beyond.chord()).value, most=0)
        if (heir := month.carried_to.get(period)) is not None:
            key = number + 1, heir
            self._carried[key] = self._carried.get(key, self._none) + surplus
        return (kwh - beyond).within(0.0, max(-beyond.least, 0.0))

    def _uncontrolled(self, rows: Bools) -> float:
        """Return the load less the PV of these stretches."""
        run = self._run
        net = (run.timeline.output_kwh[run.terms.interval[rows]] * run.site.sign).sum(axis=1)
        return float((net * run.part[rows]).sum())

    def _stored(self, rows: Bools) -> Amount:
        """Return the batteries' charge less their discharge over these stretches. In each unbroken
        run of them, a battery can give no more than it holds, nor take more than it holds or loses.
        """
        spell = np.cumsum(~rows)[rows]
        hours = np.bincount(spell, self._run.hours[rows])
        least = most = 0.0
        for battery in self._run.site.batteries:
            state = battery.state(0.0, self._run.site.step_hours)
            least -= np.minimum(battery.discharge_kw * hours, state.capacity).sum()
            drawn = battery.charge_kw * hours
            lost = drawn * (1 - state.charge_efficiency * state.discharge_efficiency)
            lost += state.capacity * (1 - state.kept) * hours / self._run.site.step_hours
            most += np.minimum(drawn, state.capacity + lost).sum()
        return Amount(self._program, self._storing[rows].sum(), least, most)


def _cheapest(month: Month, period: int) -> float:
    return month.retail.get(period, 0.0) + min(min(tiers.prices) for tiers in month.surcharges)


def _worth_more_later(billing: Billing, number: int, period: int) -> bool:
    """Say whether a kWh of this period's surplus might save more later than it would cost now."""
    month = billing.months[number]
    price = month.retail.get(period, 0.0)
    for later in billing.months[number + 1 :]:
        if period not in month.carried_to:
            break
        if month.tiered or later.tiered or any(other.has_minimum for other in billing.months):
            return True
        month, period = later, month.carried_to[period]
        if month.retail[period] > price:
            return True
    return False

"""The peaks to defend under demand charges, by dynamic programming over the days of a week.

A peak can only rise. So the state is each charge's peak so far and the kind of day, and each day
the choice is whether to hold the peaks, with the battery and by curtailing, or to let them rise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.policies.adaptive.curve import Step
from gridmatch.controllers.policies.adaptive.value_function import ValueFunction
from gridmatch.controllers.policies.adaptive.weather import Weather
from gridmatch.controllers.policies.outlook import Outlook
from gridmatch.sim.policy import Observation

# Steps between an empty and a full battery, and the most days that a peak can last.
_CELLS, _MONTH = 5, 31
# The peaks tried for a charge lie at these shares of what could be shaved, from the last choice.
_TRIED = np.array([0.0, 0.04, -0.04, 0.12, -0.12, 0.3, 0.7])
# Each further charge multiplies the cases, so fewer peaks are tried for each.
_MOST_CASES, _MOST_CHARGES = 250, 5
# Today's kind of day is not yet known, but it will be before most of its peak is set. This is the
# weight of the cost if it were known: in choosing the peaks, and in pricing a rise up to them.
_FORESEEN, _WAITING = 0.35, 0.2


@dataclass(frozen=True, eq=False)
class Peaks:
    """The plan of the month's demand peaks.

    ``costs`` has an axis for each charge: the expected cost if its peak is at least ``levels``.

    Attributes:
        levels: For each charge, rising peaks in kWh an interval, from its peak so far or above.
        best: The peak to defend for each charge.
    """

    levels: list[Floats]
    costs: Floats
    best: list[float]

    def held(self, seen: Observation) -> list[Step]:
        """Steps that keep later intervals under the best peaks, at the charges' full price."""
        hours = seen.site.step_hours
        return [
            (np.where(c.applies, max(best, c.peak_kw * hours), np.inf), c.per_kw / hours)
            for c, best in zip(seen.demand_charges, self.best, strict=True)
        ]

    def passing(self, seen: Observation) -> list[Step]:
        """Steps for what it costs to raise the peaks in the interval about to start.

        That is the charges, less what the higher peaks will save later. Up to the best peaks it is
        only the small worth of waiting to see whether they are needed.
        """
        hours, charges = seen.site.step_hours, seen.demand_charges
        raised = [levels for levels, c in zip(self.levels, charges, strict=True) if c.applies[0]]
        if not raised:
            return []
        imports = np.unique(np.concatenate(raised))
        costs = self._costs_at(
            [np.maximum(imports * c.applies[0], c.peak_kw * hours) for c in charges]
        )
        full = sum(charge.per_kw / hours for charge in charges if charge.applies[0])
        prices = np.append(0.0, np.minimum(np.diff(costs) / np.diff(imports), full))
        rises = np.diff(np.maximum.accumulate(prices), append=full)
        least = min(charge.peak_kw * hours for charge in charges if charge.applies[0])
        steps = zip(np.maximum(imports, least).tolist(), rises.tolist(), strict=True)
        return [(level, rise) for level, rise in steps if rise]

    def _costs_at(self, peaks: list[Floats]) -> Floats:
        """``costs`` between its levels, at points that are given by charge."""
        rows = np.arange(len(peaks[0]))
        costs = np.broadcast_to(self.costs, (len(rows), *self.costs.shape))
        for levels, peak in zip(self.levels, peaks, strict=True):
            place = np.interp(peak, levels, np.arange(len(levels)))
            low = place.astype(np.int64)
            below, above = costs[rows, low], costs[rows, np.minimum(low + 1, len(levels) - 1)]
            costs = below + ((above - below).T * (place - low)).T
        return costs


def plan_peaks(week: Outlook, unserved: float, spread: Floats, last: Peaks | None) -> Peaks:
    """Plan on a week's forecast, whose net load has this ``spread``, near the ``last`` choice."""
    seen, hours = week.seen, week.seen.site.step_hours
    charges, weather = seen.demand_charges, Weather(week, spread)
    prices = [charge.per_kw / hours for charge in charges]
    levels = _levels(week, weather, last)
    ceilings, cases = _ceilings(seen, levels)
    per_day = 1440 // seen.site.step_minutes
    ends = np.append(np.arange(seen.left_today, len(week.net), per_day), len(week.net))
    values = ValueFunction(week, unserved, spread, _CELLS, 1)
    days = values.by_day(weather.net, ceilings, sum(prices), cases, ends)
    days = days.reshape(*days.shape[:2], *map(len, levels))

    # Days beyond the forecast are taken to be like those in it.
    in_view = sum(charge.applies.sum() * charge.per_kw for charge in charges)
    left = sum(charge.intervals_left * charge.per_kw for charge in charges)
    count = min(round(len(days) * left / in_view), _MONTH) if in_view else 0
    later = np.resize(np.arange(1, len(days)), max(count, len(days)) - 1)
    bill = sum(price * peak for price, peak in zip(prices, np.ix_(*levels), strict=True))
    after = np.broadcast_to(bill, days.shape[1:])
    for day in later[::-1]:
        after = np.tensordot(weather.moves, _at_least(days[day] + after, len(levels)), 1)
    blind = np.tensordot(weather.chances, days[0] + after, 1)
    seeing = np.tensordot(weather.chances, _at_least(days[0] + after, len(levels)), 1)
    costs = blind + _FORESEEN * (seeing - blind)
    best = np.unravel_index(costs.argmin(), costs.shape)
    chosen = [float(tried[place]) for tried, place in zip(levels, best, strict=True)]
    return Peaks(levels, (1 - _WAITING) * _at_least(costs, len(levels)) + _WAITING * seeing, chosen)


def _at_least(costs: Floats, axes: int) -> Floats:
    """The least cost at each set of peaks or any higher one; the peaks are the last ``axes``."""
    for axis in range(-axes, 0):
        costs = np.flip(np.minimum.accumulate(np.flip(costs, axis), axis), axis)
    return costs


def _levels(week: Outlook, weather: Weather, last: Peaks | None) -> list[Floats]:
    """The peaks to try for each charge."""
    charges, hours = week.seen.demand_charges, week.seen.site.step_hours
    reach = week.fleet.pool.discharge_rate + 0.25 * np.abs(week.load).max() + 1e-6
    live = [number for number, charge in enumerate(charges) if charge.applies.any()]
    live = sorted(live, key=lambda number: -charges[number].per_kw)[:_MOST_CHARGES]
    tried = _TRIED[: int(_MOST_CASES ** (1 / max(len(live), 1)))] * reach
    found = []
    for number, charge in enumerate(charges):
        so_far = charge.peak_kw * hours
        about = last.best[number] if last else week.net[charge.applies].max(initial=0) - reach / 2
        if number in live:
            found.append(np.unique(np.maximum(max(about, so_far) + tried, so_far)))
        else:
            # A charge that is left out must not restrict the others.
            found.append(np.array([max(so_far, weather.net[charge.applies].max(initial=0))]))
    return found


def _ceilings(seen: Observation, levels: list[Floats]) -> tuple[Floats, Ints]:
    """All ceilings on import, and which of them holds by set of peaks and interval."""
    ceilings = np.unique(np.concatenate([*levels, [np.inf]]))
    peaks = np.array(list(product(*(np.searchsorted(ceilings, tried) for tried in levels))))
    cases = np.full((len(peaks), len(seen.buy_price)), len(ceilings) - 1)
    for number, charge in enumerate(seen.demand_charges):
        np.minimum(cases, peaks[:, number, None], out=cases, where=charge.applies)
    return ceilings, cases

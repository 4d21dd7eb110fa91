"""What the history says of when cars will really leave, what they need, and who is yet to come.

A car is taken to behave like the past sessions that began at about the same time with about the
same statements, among those that lasted as long as it already has. Times are in hours from now.
"""

from typing import NamedTuple

import numpy as np

from gridmatch.sim.arrays import Floats
from gridmatch.sim.devices.chargers.cars import Car, PastSessions

# The widths of the kernel: in hours of arrival, and in the logarithms of the stated stay and kWh.
_HOUR_WIDTH, _STAY_WIDTH, _KWH_WIDTH = 2.0, 0.3, 0.5
# Drivers tend to repeat their statements, so a session with the very same ones counts more.
_SAME, _SAME_WEIGHT = 0.01, 10.0
# The statement itself counts as this many sessions, which matters where the history has none.
_STATEMENT_WEIGHT = 0.5
# A departure that is taken from the statement is spread over these multiples of the stated stay.
_STATED_SHARES = np.linspace(0.6, 1.6, 6)


class Prospect(NamedTuple):
    """What a planner expects of one car.

    Attributes:
        staying: For each period, the share of it for which the car is expected to be there.
        needs: Equally likely amounts that it still needs, in rising order.
    """

    staying: Floats
    needs: Floats


def certain(car: Car, second: int, edges: Floats, outcomes: int) -> Prospect:
    """The prospect of a car whose departure and need are known."""
    leaving = np.array([(car.departure - second) / 3600])
    need = np.full(outcomes, car.kwh - car.delivered_kwh)
    return Prospect(_staying(leaving, np.ones(1), edges), need)


def learnt(
    car: Car, past: PastSessions, second: int, hour: float, edges: Floats, outcomes: int
) -> Prospect:
    """The prospect of a car from sessions like it. ``hour`` is the local time now."""
    stayed, stated = (second - car.arrival) / 3600, (car.departure - car.arrival) / 3600
    apart = (past.hour - (hour - stayed) + 12) % 24 - 12
    stay_ratio = np.log((stated + 0.25) / (past.stated_stay + 0.25))
    kwh_ratio = np.log((car.kwh + 0.5) / (past.stated_kwh + 0.5))
    distance = (apart / _HOUR_WIDTH) ** 2 + (stay_ratio / _STAY_WIDTH) ** 2
    weights = np.exp(-0.5 * (distance + (kwh_ratio / _KWH_WIDTH) ** 2))
    weights *= np.where(np.abs(kwh_ratio) < _SAME, _SAME_WEIGHT, 1.0)

    # A car that has outstayed its statement is given about another hour.
    own = np.maximum(stated * _STATED_SHARES - stayed, _STATED_SHARES)
    leaving = np.concatenate([past.stay * np.exp(0.5 * stay_ratio) + 0.5 * apart - stayed, own])
    chances = np.append(weights, np.full(len(own), _STATEMENT_WEIGHT / len(own))) * (leaving > 0)

    needs = past.kwh * np.exp(kwh_ratio) - car.delivered_kwh
    needs = np.append(needs, max(car.kwh - car.delivered_kwh, 1.0))
    need_chances = np.append(weights, _STATEMENT_WEIGHT) * (needs > 0)
    return Prospect(_staying(leaving, chances, edges), _strata(needs, need_chances, outcomes))


def newcomers(
    past: PastSessions, hour: float, day_of_week: int, edges: Floats
) -> tuple[Floats, Floats, Floats]:
    """The cars to expect in each period, the kWh that they need, and, by period of arrival and
    period, the share of that period for which their energy is there to be delivered.
    """
    size = len(edges) - 1
    cars, kwh, staying = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for day in range(int((hour + edges[-1]) // 24) + 1):
        weekend = (day_of_week + day) % 7 >= 5
        arrival = past.hour + 24 * day - hour
        alike = (past.weekend == weekend) & (arrival > 0) & (arrival < edges[-1])
        arrival, days = arrival[alike], max(past.days[weekend], 1)
        period, energy = edges.searchsorted(arrival, "right") - 1, past.kwh[alike] / days
        cars += np.bincount(period, minlength=size) / days
        kwh += np.bincount(period, energy, size)
        there = np.diff(edges.clip(arrival[:, None], (arrival + past.stay[alike])[:, None]))
        np.add.at(staying, period, there * energy[:, None])
    return cars, kwh, staying / np.diff(edges) / np.maximum(kwh, 1e-9)[:, None]


def _staying(leaving: Floats, chances: Floats, edges: Floats) -> Floats:
    """The expected share of each period that passes before the departure."""
    period = edges.searchsorted(leaving.clip(min=0), "right") - 1
    mass = np.bincount(period, chances, len(edges))
    inside = np.bincount(period, chances * (leaving - edges[period]), len(edges))
    later = mass[::-1].cumsum()[::-1]
    return np.asarray((later[1:] + inside[:-1] / np.diff(edges)) / later[0])


def _strata(values: Floats, chances: Floats, count: int) -> Floats:
    """The means of ``count`` equally likely slices of a weighted sample."""
    order = values.argsort()
    share = np.append(0, chances[order].cumsum()) / chances.sum()
    total = np.append(0, (chances * values)[order].cumsum()) / chances.sum()
    return np.diff(np.interp(np.linspace(0, 1, count + 1), share, total)) * count

"""What the history says of when cars will really leave, what they need, and who is yet to come.

A car is taken to behave like the past sessions that began at about the same time with about the
same statements, among those that lasted as long as it already has. Times are in hours from now.
"""

from typing import NamedTuple

import numpy as np

from gridmatch.sim.arrays import Floats
from gridmatch.sim.devices.chargers.cars import Car, PastSessions

# What each kind of likeness adds to the logarithm of a past session's weight: for an hour between
# arrivals, for a factor of e between stated stays and between stated kWh, and for the same stated
# stay, the same stated kWh and the same station. The last three tend to mark the same driver. They
# are rounded from a fit by likelihood to caltech-ev's development weeks; see docs/charging.md.
_FOR_DEPARTURE = np.array([-1.2, -3.0, -1.5, 2.0, 1.0, 1.0])
_FOR_NEED = np.array([-0.2, -2.2, -2.4, 1.8, 2.4, 1.0])
# This share of the weight is spread more widely, since a few close sessions prove little.
_WIDE_SHARE, _WIDE_POWER = 0.2, 0.4
# Who comes an hour later stays shorter by this share, and so leaves at about the usual time.
_SHORTER_PER_HOUR = 0.1
# The statement itself has this weight, and so decides where few past sessions are alike.
_STATEMENT_WEIGHT = 3.0
# A departure that is taken from the statement is spread over these multiples of the stated stay.
_STATED_SHARES = np.linspace(0.6, 1.6, 6)
# A busy day costs more than a quiet one saves, so this many times the mean new energy is expected.
_BUSY = 1.3


class Prospect(NamedTuple):
    """What a planner expects at some ports, with a row for each.

    Attributes:
        kwh: What is still needed there.
        plugs: By period, how many cars can be offered energy, on average over the period.
        staying: By period, the chance that what is offered is taken.
    """

    kwh: Floats
    plugs: Floats
    staying: Floats


def certain(car: Car, second: int, edges: Floats) -> Prospect:
    """The prospect of a car whose departure and need are known."""
    there = _staying(np.array([(car.departure - second) / 3600]), np.ones(1), edges)[None]
    return Prospect(np.array([car.kwh - car.delivered_kwh]), there, np.ceil(there))


def learnt(car: Car, past: PastSessions, second: int, hour: float, edges: Floats) -> Prospect:
    """The prospect of a car from sessions like it. ``hour`` is the local time now."""
    stayed, stated = (second - car.arrival) / 3600, (car.departure - car.arrival) / 3600
    apart = (past.hour - (hour - stayed) + 12) % 24 - 12
    stay_ratio = np.log((stated + 0.25) / (past.stated_stay + 0.25))
    kwh_ratio = np.log((car.kwh + 0.5) / (past.stated_kwh + 0.5))
    gaps = np.abs([apart, stay_ratio, kwh_ratio])
    likeness = np.vstack([gaps, gaps[1:] < 1e-3, past.station == car.station])

    # A car that has outstayed its statement is given about another hour.
    own = np.maximum(stated * _STATED_SHARES - stayed, _STATED_SHARES)
    stays = (past.stay + 1) * np.exp(_SHORTER_PER_HOUR * apart) - 1
    leaving = np.append(stays - stayed, own)
    chances = _weights(likeness, _FOR_DEPARTURE, len(own)) * (leaving > 0)

    needs = past.kwh * np.exp(kwh_ratio) - car.delivered_kwh
    needs = np.append(needs, max(car.kwh - car.delivered_kwh, 1.0))
    need = np.average(needs, weights=_weights(likeness, _FOR_NEED, 1) * (needs > 0))
    staying = _staying(leaving, chances, edges)[None]
    return Prospect(np.array([need]), np.sign(staying), staying)


def newcomers(past: PastSessions, hour: float, day_of_week: int, edges: Floats) -> Prospect:
    """The cars of a mean weekday or weekend day, with a row for each period of arrival."""
    size = len(edges) - 1
    cars, kwh, present = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for day in range(int((hour + edges[-1]) // 24) + 1):
        weekend = (day_of_week + day) % 7 >= 5
        arrival = past.hour + 24 * day - hour
        alike = (past.weekend == weekend) & (arrival > 0) & (arrival < edges[-1])
        arrival, days = arrival[alike], max(past.days[weekend], 1)
        period, energy = edges.searchsorted(arrival, "right") - 1, past.kwh[alike] / days
        cars += np.bincount(period, minlength=size) / days
        kwh += np.bincount(period, energy, size)
        there = np.diff(edges.clip(arrival[:, None], (arrival + past.stay[alike])[:, None]))
        np.add.at(present, period, there * energy[:, None])
    # On average they arrive half way through their first period.
    half = np.eye(size) / 2
    staying = np.minimum(present / np.diff(edges) / np.maximum(kwh, 1e-9)[:, None] / (1 - half), 1)
    return Prospect(_BUSY * kwh, cars[:, None] * (1 - half) * (staying > 0), staying)


def _weights(likeness: Floats, worth: Floats, own: int) -> Floats:
    """A weight for each past session, and then for ``own`` outcomes that follow the statement."""
    close = np.exp((likeness * worth[:, None]).sum(axis=0))
    wide = close**_WIDE_POWER
    wide *= close.sum() / (wide.sum() or 1.0)
    mixed = (1 - _WIDE_SHARE) * close + _WIDE_SHARE * wide
    return np.append(mixed, np.full(own, _STATEMENT_WEIGHT / own))


def _staying(leaving: Floats, chances: Floats, edges: Floats) -> Floats:
    """The expected share of each period that passes before the departure."""
    period = edges.searchsorted(leaving.clip(min=0), "right") - 1
    mass = np.bincount(period, chances, len(edges))
    inside = np.bincount(period, chances * (leaving - edges[period]), len(edges))
    later = mass[::-1].cumsum()[::-1]
    return np.asarray((later[1:] + inside[:-1] / np.diff(edges)) / later[0])

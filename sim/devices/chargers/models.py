"""The bank in a linear program: with the truth for hindsight, and with chances for planners.

Both let a station take any rate up to its highest.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridmatch.sim.arrays import Floats, Ints
from gridmatch.sim.devices.base import DeviceModel, Known
from gridmatch.sim.devices.chargers import habits
from gridmatch.sim.devices.chargers.cars import Garage
from gridmatch.sim.devices.chargers.habits import Prospect
from gridmatch.sim.devices.chargers.rules import ChargingOrder
from gridmatch.sim.linear import LinearProgram, Solution

# A planner models ports in multiples of this, so that its program seldom changes shape.
_PORTS = 8
# Putting a kWh off for an hour costs this share of the price of unmet energy. So of two plans that
# are otherwise as good, it takes the one that leaves more room for what it does not foresee.
_HASTE = 2e-3
_ROUND_OFF_KWH = 1e-6


class Terms(NamedTuple):
    """The bank's settings. ``owed_per_kwh`` prices what a car lacks when the program ends."""

    levels: Sequence[float]
    limit_kw: float
    unmet_per_kwh: float
    owed_per_kwh: float
    truth_known: bool


def hindsight_model(program: LinearProgram, known: Known, terms: Terms) -> DeviceModel:
    """A variable for each session and each step that it overlaps."""
    sessions = known.truth.sessions
    arrival = np.array([one.car.arrival for one in sessions], np.int64)
    departure = np.array([one.departure for one in sessions], np.int64)
    need = np.array([one.kwh - one.car.delivered_kwh for one in sessions], np.float64)
    first, after = known.end.searchsorted(arrival, "right"), known.start.searchsorted(departure)
    counts = after - first
    owner = np.arange(len(sessions)).repeat(counts)
    step = np.arange(len(owner)) + (first - (counts.cumsum() - counts))[owner]
    seconds = np.minimum(known.end[step], departure[owner])
    seconds -= np.maximum(known.start[step], arrival[owner])
    taken = program.variables(len(owner), terms.levels[-1] * seconds / 3600)
    drawn, lacking = taken.grouped(step, known.size), need - taken.grouped(owner, len(sessions))
    program.keep(drawn, most=terms.limit_kw * known.hours)
    program.keep(lacking, least=0)
    stays = departure > known.end[-1]
    unmet = lacking.grouped(np.where(stays, -1, after - 1), known.size)
    columns = {"ev_kwh": drawn, "ev_unmet_kwh": unmet, "ev_unmet_cost": unmet * terms.unmet_per_kwh}
    return DeviceModel(columns, lambda _: None, lacking * (-terms.owed_per_kwh * stays))


def planner_model(program: LinearProgram, known: Known, terms: Terms) -> DeviceModel:
    """Plan what each port offers in each period, and count it by the chance that the car is there.

    The cars that are expected to arrive in one period count as one more port. The limit holds for
    the expected load. Unmet energy is booked in the last step.
    """
    view: Garage = known.view
    now = known.origin + np.timedelta64(view.second, "s")
    hour, top = now.hour + now.minute / 60, terms.levels[-1]
    period, edges = _periods(known, hour)
    size, cars = len(edges) - 1, [car for car in view.cars if not car.full]
    # One more period of a second tells who outstays the program.
    beyond = np.append(edges, edges[-1] + 1 / 3600)
    coming = habits.newcomers(view.past, hour, now.day_of_week, beyond)
    prospects = [
        habits.certain(car, view.second, beyond)
        if terms.truth_known
        else habits.learnt(car, view.past, view.second, hour, beyond)
        for car in cars
    ]
    empty = Prospect(np.zeros(1), np.zeros((1, size + 1)), np.zeros((1, size + 1)))
    ports = [*prospects, *[empty] * (-len(cars) % _PORTS), coming]
    need, plugs, staying = (np.concatenate(part) for part in zip(*ports, strict=True))

    # By port and period.
    most = plugs[:, :-1] * top * np.diff(edges)
    port, when = np.indices(most.shape).reshape(2, -1)
    offered = program.variables(most.size, most.ravel())
    unoffered = need - offered.grouped(port, len(need))
    program.keep(unoffered, least=0)
    drawn = program.variables(known.size, terms.limit_kw * known.hours)
    expected = (offered * staying[:, :-1].ravel()).grouped(when, size)
    program.keep(drawn.grouped(period, size) - expected, 0, 0)

    # What is not offered to a car that outstays the program is owed, and all else is unmet.
    owed = (unoffered * staying[:, -1]).sum()
    unmet = (float(need.sum()) - drawn.sum() - owed).grouped(np.array([known.size - 1]), known.size)
    delay = (known.start - known.start[0]) / 3600
    cost = (unmet + drawn * (_HASTE * delay)) * terms.unmet_per_kwh

    def order(solution: Solution) -> ChargingOrder:
        plan = solution[offered].reshape(most.shape)[: len(cars)]
        # The share of its highest rate, or of all that it needs if that is less.
        shares = plan[:, 0] / np.clip(need[: len(cars)], _ROUND_OFF_KWH, top * edges[1])
        timing = (plan * edges[1:]).sum(axis=1) / np.maximum(plan.sum(axis=1), _ROUND_OFF_KWH)
        turns = np.lexsort((timing, plan.sum(axis=1) < _ROUND_OFF_KWH, -plan[:, 0].round(6)))
        wanted = {cars[turn].station: top * float(shares[turn]) for turn in turns}
        return _order(wanted, float(solution[drawn][0] / edges[1]), known.spare_kw, terms)

    columns = {"ev_kwh": drawn, "ev_unmet_kwh": unmet, "ev_unmet_cost": cost}
    return DeviceModel(columns, order, owed * -terms.owed_per_kwh)


def _periods(known: Known, hour: float) -> tuple[Ints, Floats]:
    """Each step's period, and their edges in hours from now.

    The first step is a period, and the others are gathered by the hour of the clock, at which
    prices tend to change.
    """
    start = (known.start - known.start[0]) / 3600
    clock = np.floor(hour + start + 1e-9)
    begins = np.append(True, np.diff(clock) > 0)
    begins[1:2] = True
    return begins.cumsum() - 1, np.append(start[begins], (known.end[-1] - known.start[0]) / 3600)


def _order(
    wanted_kw: dict[str, float], planned_kw: float, spare_kw: float, terms: Terms
) -> ChargingOrder:
    """Round the plan's rates up to levels, and leave new cars whatever the site has to spare.

    Where the plan takes all that there is, the cars that it puts off may use what others leave.
    """
    levels, total = terms.levels, max(planned_kw + 1e-6, spare_kw, 0.0)
    crowded, rates = planned_kw >= min(terms.limit_kw, total) - levels[1] / 2, {}
    for station, kw in wanted_kw.items():
        level = levels[bisect_left(levels, kw - 1e-6, hi=len(levels) - 1)]
        rates[station] = levels[-1] if crowded and not level else level
    return ChargingOrder(rates, total)

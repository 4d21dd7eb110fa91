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
from gridmatch.sim.devices.chargers.cars import Car, Garage
from gridmatch.sim.devices.chargers.rules import ChargingOrder
from gridmatch.sim.linear import LinearProgram, Solution

# A planner weighs this many equally likely needs of each car.
_OUTCOMES = 3
# It models ports in multiples of this, so that its program seldom changes shape.
_PORTS = 8
# Putting a kWh off for an hour costs this share of the price of unmet energy. So of two plans that
# are otherwise as good, it takes the one that leaves more room for what it does not foresee.
_HASTE = 2e-3
# A busy day costs more than a quiet one saves, so it expects this many times the mean new energy.
_BUSY = 1.3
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
    """Plan what each port offers in each period, and count it by the chance that it is taken.

    A car's need is cut into blocks, each needed with a smaller chance than the one before. The
    cars that are expected to arrive in one period count as one more car. The limit holds for the
    expected load. Unmet energy is booked in the last step.
    """
    view: Garage = known.view
    now = known.origin + np.timedelta64(view.second, "s")
    hour, top = now.hour + now.minute / 60, terms.levels[-1]
    period, edges = _periods(known, hour)
    hours, size = np.diff(edges), len(edges) - 1
    cars = [car for car in view.cars if not car.full]
    # One more second, to tell who outstays the program.
    beyond = np.append(edges, edges[-1] + 1 / 3600)
    staying, needs = _ports(cars, view, hour, beyond, terms.truth_known)
    staying, outstays = staying[:, :-1], staying[:, -1:]

    # By port, block and period. A block can begin only once those before it could be done.
    blocks = np.diff(needs, prepend=0.0)
    needed = np.linspace(1, 0, _OUTCOMES, endpoint=False)[:, None]
    there = np.where(terms.truth_known, staying, staying > 0) * hours * top
    most = (edges[1:] * top - (needs - blocks)[:, :, None]).clip(0, there[:, None, :])
    chance = needed * np.where(terms.truth_known, 1.0, staying[:, None, :])
    port, block, when = np.indices(most.shape).reshape(3, -1)
    offered = program.variables(most.size, most.ravel())
    program.keep(offered.grouped(port * _OUTCOMES + block, blocks.size), most=blocks.ravel())
    program.keep(offered.grouped(port * size + when, there.size), most=there.ravel())
    taken = offered * np.broadcast_to(chance, most.shape).ravel()

    count, kwh, present = habits.newcomers(view.past, hour, now.day_of_week, beyond)
    kwh, present = kwh[:-1] * _BUSY, present[:-1]
    group, later = np.triu_indices(size)
    # On average they arrive half way through their first period.
    reach = count[group] * top * hours[later] * np.where(group == later, 0.5, 1.0)
    share = np.minimum(present[group, later] * np.where(group == later, 2.0, 1.0), 1.0)
    promised = program.variables(len(group), reach * (share > 0))
    program.keep(promised.grouped(group, size), most=kwh)
    expected = taken.grouped(when, size) + (promised * share).grouped(later, size)

    drawn = program.variables(known.size, terms.limit_kw * known.hours)
    program.keep(drawn.grouped(period, size) - expected, 0, 0)
    # What is not offered to a car that outstays the program is owed, and all else is unmet.
    unoffered = blocks.ravel() - offered.grouped(port * _OUTCOMES + block, blocks.size)
    owed = (unoffered * (outstays * needed.T).ravel()).sum()
    owed += ((kwh - promised.grouped(group, size)) * present[:, -1]).sum()
    wanted = float((blocks * needed.T).sum() + kwh.sum())
    unmet = (wanted - drawn.sum() - owed).grouped(np.array([known.size - 1]), known.size)
    delay = (known.start - known.start[0]) / 3600
    cost = (unmet + drawn * (_HASTE * delay)) * terms.unmet_per_kwh

    def order(solution: Solution) -> ChargingOrder:
        plan = solution[offered].reshape(most.shape).sum(axis=1)[: len(cars)]
        welcome = solution[promised][0] > _ROUND_OFF_KWH
        total_kw = float(solution[drawn][0] / hours[0])
        return _order(cars, plan, edges, total_kw, welcome, terms)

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


def _ports(
    cars: Sequence[Car], view: Garage, hour: float, edges: Floats, truth_known: bool
) -> tuple[Floats, Floats]:
    """By port, the two parts of its car's ``Prospect``. Those of an empty port are 0."""
    ports = _PORTS * max(-(-len(cars) // _PORTS), 1)
    staying, needs = np.zeros((ports, len(edges) - 1)), np.zeros((ports, _OUTCOMES))
    for port, car in enumerate(cars):
        if truth_known:
            staying[port], needs[port] = habits.certain(car, view.second, edges, _OUTCOMES)
        else:
            prospect = habits.learnt(car, view.past, view.second, hour, edges, _OUTCOMES)
            staying[port], needs[port] = prospect
    return staying, np.maximum.accumulate(needs, axis=1)


def _order(
    cars: Sequence[Car], plan: Floats, edges: Floats, total_kw: float, welcome: bool, terms: Terms
) -> ChargingOrder:
    """Serve the cars in the order in which the plan does, at the levels next above its rates.

    Where the plan uses the whole limit, any car may take what another leaves. If it serves the
    cars that arrive in this step at once (``welcome``), room is kept for one of them.
    """
    levels, planned_kw = terms.levels, plan[:, 0] / edges[1]
    timing = (plan * edges[1:]).sum(axis=1) / np.maximum(plan.sum(axis=1), _ROUND_OFF_KWH)
    turns = np.lexsort((timing, plan.sum(axis=1) < _ROUND_OFF_KWH, -planned_kw.round(6))).tolist()
    crowded, rates = total_kw >= terms.limit_kw - levels[1] / 2, {}
    for turn in turns:
        level = levels[bisect_left(levels, planned_kw[turn] - 1e-6, hi=len(levels) - 1)]
        rates[cars[turn].station] = levels[-1] if crowded and not level else level
    return ChargingOrder(rates, max(total_kw, 0.0) + levels[1] / 2 + (levels[-1] if welcome else 0))

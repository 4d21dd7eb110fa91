"""The linear program of one day. To try another model, copy this file and change it."""

from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.mpc.linear import Program, WarmSolver
from gridmatch.controllers.policies.outlook import LOAD, PV, Outlook
from gridmatch.controllers.policies.storage import as_storage, reserve_goal

# Ties are broken by a premium of up to this share of the highest buying price.
_TIE = 1e-3
# Less than this many kWh is the program's round-off.
ROUND_OFF = 1e-6


class Rules(NamedTuple):
    """See ``MpcPolicy``."""

    margin: float
    pv_margin: float
    early: bool
    readiness: float


class Step(NamedTuple):
    """The first interval of a plan, in kWh, and the planned peaks that it counts towards."""

    load_cut: float
    pv_cut: float
    discharge: Floats
    exchange: float
    peaks: list[float]


def first_step(outlook: Outlook, errors: Floats, rules: Rules, solver: WarmSolver) -> Step:
    """Least mean cost over scenarios of net load, which differ from the forecast by ``errors``.

    Variables have shape (scenarios, intervals), in kWh. Every limit can be passed at its
    penalty, so there is always a plan.
    """
    seen, fleet, penalties = outlook.seen, outlook.fleet, outlook.seen.site.penalties
    net = outlook.net + errors
    lp, shape = Program(), net.shape
    # Among plans of equal cost, curtail as late as possible, and trade as early or as late.
    delay = np.linspace(1, 0, shape[1]) * _TIE * (np.abs(seen.buy_price).max() or 1.0)
    tie = delay[::-1] if rules.early else delay

    # The utility. Unserved load is counted as bought and spilled PV as sold, and then repriced.
    buy = lp.variables(shape, seen.buy_price + tie)
    sell = lp.variables(shape, tie - seen.sell_price)
    unserved = lp.variables(shape, np.maximum(penalties.unserved_per_kwh - seen.buy_price, 0))
    spilled = lp.variables(shape, np.maximum(penalties.spilled_per_kwh + seen.sell_price, 0))

    # Curtailment, in blocks of rising price. The first interval's is the same in every scenario.
    cuts = []
    for side in (LOAD, PV):
        kwh, price = outlook.offers(side)
        cuts.append(lp.variables((shape[0], *kwh.shape), price + delay[:, None], high=kwh))
        lp.require((1, cuts[side][1:, 0]), (-1, cuts[side][0, 0]), low=0, high=0)

    # The battery. It may not discharge in a surplus, where a linear model would otherwise waste
    # energy by charging at the same time.
    idle = (net + seen.export_limit_kwh < 0) | (seen.buy_price < 0)
    daily = rules.readiness * np.abs(seen.buy_price).mean()
    worth = np.full(shape[1] + 1, daily * seen.site.step_hours / 24)
    worth[-1] += seen.site.stored_value
    moves, given, ups, downs = {}, [], [], []
    for number in np.flatnonzero(fleet.online).tolist():
        one, stated = as_storage(seen, number), seen.site.batteries[number]
        into, out = one.charge_efficiency, one.discharge_efficiency
        rates = min(one.charge_rate, one.capacity / into), min(one.discharge_rate, one.capacity)
        kept = (1 - stated.loss_per_hour) ** seen.site.step_hours
        most = np.where(idle, 0.0, rates[1])
        most[:, 0] = np.minimum(most[:, 0], max(fleet.high[number], 0.0))
        charge = lp.variables(shape, 0, high=rates[0])
        discharge = lp.variables(shape, one.cost, high=most)
        low, high = np.zeros(shape[1] + 1), np.full(shape[1] + 1, one.capacity * kept)
        low[0] = high[0] = one.initial
        stored = lp.variables((shape[0], shape[1] + 1), -worth, low, high)
        before, after = stored[:, :-1], stored[:, 1:]
        lp.require(
            (1 / kept, after), (-1, before), (-into, charge), (1 / out, discharge), low=0, high=0
        )
        if reserve := reserve_goal(seen, number):
            midnight = after[:, min(seen.left_today, shape[1]) - 1]
            lacking = lp.variables(shape[:1], outlook.reserve_price * (seen.left_today <= shape[1]))
            lp.require((1, midnight), (1, lacking), low=reserve)
        up, down = lp.variables((2, *shape), 0)
        lp.require((1, up), (-out / kept, after), high=0)
        lp.require((1, up), (1, discharge), (-1, charge), high=rates[1])
        lp.require((1, down), (1 / into / kept, after), high=one.capacity / into)
        lp.require((1, down), (1, charge), (-1, discharge), high=rates[0])
        moves[number] = charge, discharge
        given += [(1.0, discharge), (-1.0, charge)]
        ups.append((1.0, up))
        downs.append((1.0, down))

    # Comfort. Curtailed buildings gather heat, up to their band, and draw part of it back later.
    less = [(1.0, block) for block in np.moveaxis(cuts[LOAD], 2, 0)]
    more = [(-1.0, block) for block in np.moveaxis(cuts[PV], 2, 0)]
    if (heat := outlook.heat).stays:
        room = heat.room(shape[1])
        room[0] = 0.0
        gathered = lp.variables((shape[0], shape[1] + 1), 0, high=room)
        added = [(-heat.stays / max(heat.saved.min(), 1e-3), block) for _, block in less]
        lp.require((1, gathered[:, 1:]), (-heat.kept, gathered[:, :-1]), *added, low=0, high=0)
        more.append((-heat.returned, gathered[:, :-1]))

    # The balance.
    exchange = (1, buy), (-1, sell)
    lp.require(*exchange, *given, *less, *more, low=net, high=net)

    # Margins: room for more load, or more PV, than was forecast. The battery holds it as far as
    # its spare power and energy go, and the rest is kept free under the limit.
    above, below = lp.variables((2, *shape), 0)
    lp.require((1, above), *ups, low=rules.margin * outlook.load)
    lp.require((1, below), *downs, low=rules.pv_margin * outlook.pv)

    # Limits, events and demand charges.
    lp.require(*exchange, (1, above), (-1, unserved), high=seen.import_limit_kwh)
    lp.require(*exchange, (-1, below), (1, spilled), low=-seen.export_limit_kwh)
    if outlook.asked.any() or np.isfinite(seen.setpoint_kwh).any():
        short, over = lp.variables((2, *shape), penalties.shortfall_per_kwh)
        answered = np.where(outlook.asked > 0, net - outlook.asked, np.inf)
        lp.require(*exchange, (-1, short), high=answered)
        lp.require(*exchange, (1, above), (-1, over), high=seen.setpoint_kwh)
    peaks = []
    for charged in seen.demand_charges:
        # The horizon bears its share of the charge, as if the days still to come were like it.
        hours = seen.site.step_hours
        share = charged.applies.sum() / max(charged.intervals_left, 1)
        peak = lp.variables((shape[0], 1), share * charged.per_kw / hours, charged.peak_kw * hours)
        lp.require(*exchange, (1, above), (-1, peak), high=np.where(charged.applies, 0, np.inf))
        peaks += [peak] if charged.applies[0] else []

    x = solver.solve(lp)
    flows = np.zeros(len(seen.site.batteries))
    for number, (charge, discharge) in moves.items():
        flows[number] = np.median(x[discharge[:, 0]] - x[charge[:, 0]])
    return Step(
        load_cut=float(x[cuts[LOAD][0, 0]].sum()),
        pv_cut=float(x[cuts[PV][0, 0]].sum()),
        discharge=flows,
        exchange=float(np.median(x[buy[:, 0]] - x[sell[:, 0]])),
        peaks=[float(np.median(x[peak])) for peak in peaks],
    )

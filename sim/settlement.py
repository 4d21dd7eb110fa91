"""Settlement: where the energy goes in a stretch of time in which nothing changes, compiled.

``settle`` follows the numbered steps of docs/model.md. Amounts are rates in kWh per interval, and
``part`` is the share of the interval that the stretch covers. A positive imbalance is a shortage,
and a battery's flow is positive when it discharges. ``state.py`` describes the records' fields.
``rows`` holds the interval's row of the ledger and ``terms`` the utility's, each alone in an array,
since numba is slow to take a bare record. ``hold`` to ``backup`` are the fields of a ``Hold``.
"""

from typing import Any

from numba import njit
from numba.extending import register_jitable

from gridmatch.sim.devices.battery import drawn, flow_range
from gridmatch.sim.state import BUFFER, PLANNED, RECOURSE, Records

_ANY_FEEDER = -1


@njit(cache=True, nogil=True)
def settle(
    part: float,
    feeders: Records,
    batteries: Records,
    terms: Records,
    hold: bool,
    least: float,
    most: float,
    backup: bool,
    losses: float,
    rows: Records,
    loading: Records,
) -> tuple[float, bool]:
    """Balance the feeders, then the site. Returns the response, and whether an event counts it."""
    utility, row = terms[0], rows[0]

    # 1. PV over a distributor's limit is spilled, and devices and batteries do as they are told.
    spilled, device_load = _limit_distributors(feeders), 0.0
    for feeder in feeders:
        feeder.net += feeder.device_load - feeder.supply
        device_load += feeder.device_load
    _follow_commands(part, batteries, feeders, row)

    # 2. What a feeder cannot carry goes to its batteries and devices, or is shed or spilled.
    # The network's losses are a load of the whole site.
    cut_off, imbalance = 0.0, losses
    for number, feeder in enumerate(feeders):
        beyond = feeder.net - _within(feeder.net, -feeder.back_limit, feeder.forward_limit)
        left = _relieve(beyond, number, backup and feeder.forward_limit == 0, batteries, feeders)
        loading[number].load_kwh += part * feeder.load
        loading[number].pv_kwh += part * feeder.pv
        loading[number].flow_kwh += part * feeder.net
        feeder.net -= left
        feeder.own_excess = left
        cut_off += max(left, 0.0)
        spilled += max(-left, 0.0)
        imbalance += feeder.net
    row.network_excess_kwh += part * (cut_off + spilled)
    row.cut_off_kwh += part * cut_off

    # 3. All batteries hold a commanded exchange. Without one, buffers take the whole imbalance.
    if hold:
        aim = _within(imbalance, least, most)
        aim = _within(aim, -utility.export_limit, utility.import_limit)
        held = aim + _share(imbalance - aim, batteries, feeders)
        row.ordered_discharge_kwh += part * (imbalance - held)
        imbalance = held
    else:
        imbalance = _shift(imbalance, _ANY_FEEDER, BUFFER, False, batteries, feeders)

    # 4. Recourse batteries, and then devices, take what lies beyond the utility's limits.
    exchange = _within(imbalance, -utility.export_limit, utility.import_limit)
    backing_up = backup and utility.import_limit == 0
    left = _relieve(imbalance - exchange, _ANY_FEEDER, backing_up, batteries, feeders)
    for feeder in feeders:
        feeder.site_excess = left

    # 5. The utility takes the rest within its limits. What remains is unserved or spilled.
    _trade(part, exchange, utility, row)
    row.unserved_kwh += part * (cut_off + max(left, 0.0))
    row.spilled_kwh += part * (spilled + max(-left, 0.0))

    _store(part, batteries, row)
    return _answer_need(part, cut_off, device_load, feeders, batteries, utility, row)


@register_jitable
def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@register_jitable
def _limit_distributors(feeders: Records) -> float:
    """Set each feeder's net load, and return the PV that the distributors spill."""
    spilled = 0.0
    for feeder in feeders:
        feeder.net = feeder.load - min(feeder.pv, feeder.distributor_limit)
        spilled += max(feeder.pv - feeder.distributor_limit, 0.0)
    return spilled


@register_jitable
def _follow_commands(part: float, batteries: Records, feeders: Records, row: Any) -> None:
    """Each battery does as it was told, as far as its ratings and its charge allow."""
    for battery in batteries:
        battery.least_flow, battery.most_flow = flow_range(battery, part)
        battery.flow = _within(battery.ordered, battery.least_flow, battery.most_flow)
        feeders[battery.feeder].net -= battery.flow
        row.ordered_discharge_kwh += part * battery.flow


@register_jitable
def _relieve(
    excess: float, place: int, backup: bool, batteries: Records, feeders: Records
) -> float:
    """Take what would break a limit, and return what is left of it.

    Commands that make matters worse are withdrawn first, so no load is shed to charge a battery
    and no PV is spilled to empty one. Then recourse and buffer batteries go to their limits, and
    as a ``backup`` the planned ones too. Last come the devices.
    """
    excess = _shift(excess, place, PLANNED, True, batteries, feeders)
    excess = _shift(excess, place, RECOURSE, False, batteries, feeders)
    if backup:
        excess = _shift(excess, place, PLANNED, False, batteries, feeders)
    return _flex(excess, place, feeders) if excess else excess


@register_jitable
def _flex(wanted: float, place: int, feeders: Records) -> float:
    """Move the devices' supply and then their load, within their offers and feeders' limits."""
    for supplying in (True, False):
        for number, feeder in enumerate(feeders):
            if place not in (_ANY_FEEDER, number):
                continue
            fall = max(feeder.forward_limit - feeder.net, 0.0)
            moved = _within(wanted, -fall, max(feeder.net + feeder.back_limit, 0.0))
            if supplying:
                supply = _within(feeder.supply + moved, feeder.least_supply, feeder.most_supply)
                moved, feeder.supply = supply - feeder.supply, supply
            else:
                load = _within(feeder.device_load - moved, feeder.least_load, feeder.most_load)
                moved, feeder.device_load = feeder.device_load - load, load
            feeder.net -= moved
            wanted -= moved
    return wanted


@register_jitable
def _shift(
    wanted: float, place: int, role: int, to_rest: bool, batteries: Records, feeders: Records
) -> float:
    """Change the batteries' flows by up to ``wanted`` in all, and return what they cannot take.

    Those on the feeder ``place`` with at least the rank ``role`` move, one after another: as far
    as their feeders and their own limits allow or, with ``to_rest``, only until they stand still.
    """
    for battery in batteries:
        if battery.role >= role and place in (_ANY_FEEDER, battery.feeder):
            end = 0.0 if to_rest else _limit(battery, wanted)
            wanted -= _move(battery, wanted, end, feeders[battery.feeder])
    return wanted


@register_jitable
def _share(wanted: float, batteries: Records, feeders: Records) -> float:
    """Like ``_shift``, but every battery moves, each in proportion to how far it can."""
    reach = 0.0
    for battery in batteries:
        reach += _limit(battery, wanted) - battery.flow
    left = wanted
    for battery in batteries:
        if reach:
            end = _limit(battery, wanted)
            left -= _move(
                battery, wanted * (end - battery.flow) / reach, end, feeders[battery.feeder]
            )
    # What one battery's feeder would not carry falls to the others.
    return _shift(left, _ANY_FEEDER, PLANNED, False, batteries, feeders)


@register_jitable
def _limit(battery: Any, wanted: float) -> float:
    """The furthest that its flow can go in the direction wanted."""
    end: float = battery.most_flow if wanted > 0 else battery.least_flow
    return end


@register_jitable
def _move(battery: Any, wanted: float, end: float, feeder: Any) -> float:
    """Change one flow by up to ``wanted``, not past ``end`` or its feeder's limit."""
    way = 1.0 if wanted > 0 else -1.0
    room = feeder.net + feeder.back_limit if wanted > 0 else feeder.forward_limit - feeder.net
    moved: float = way * max(min(abs(wanted), way * (end - battery.flow), room), 0.0)
    battery.flow += moved
    feeder.net -= moved
    return moved


@register_jitable
def _trade(part: float, exchange: float, utility: Any, row: Any) -> None:
    row.import_kwh += part * max(exchange, 0.0)
    row.export_kwh += part * max(-exchange, 0.0)
    row.market_cost += part * exchange * (utility.buy_price if exchange > 0 else utility.sell_price)
    row.shortfall_kwh += part * max(exchange - utility.setpoint, 0.0)
    row.import_limit_kwh += part * utility.import_limit
    row.export_limit_kwh += part * utility.export_limit
    row.buy_price += part * utility.buy_price
    row.sell_price += part * utility.sell_price


@register_jitable
def _store(part: float, batteries: Records, row: Any) -> None:
    """The flows, now final, fill or empty the batteries."""
    for battery in batteries:
        kwh = part * battery.flow
        battery.discharged += kwh
        row.discharge_kwh += max(kwh, 0.0)
        row.charge_kwh += max(-kwh, 0.0)
        row.wear_cost += max(kwh, 0.0) * battery.wear_per_kwh
        battery.stored -= drawn(kwh, battery.charge_efficiency, battery.discharge_efficiency)
        battery.stored = _within(battery.stored, 0.0, battery.capacity)


@register_jitable
def _answer_need(
    part: float,
    cut_off: float,
    device_load: float,
    feeders: Records,
    batteries: Records,
    utility: Any,
    row: Any,
) -> tuple[float, bool]:
    """Record the need, which counts what devices ask for and what they could supply.

    The response is the fall in net load from curtailment, storage, devices that supply, and load
    lost with a feeder. In surplus the site imports nothing, so an event's target lapses.
    """
    baseline = response = standby = 0.0
    for feeder in feeders:
        baseline += feeder.uncurtailed_load - feeder.uncurtailed_pv
        response += feeder.uncurtailed_load - feeder.load - feeder.uncurtailed_pv + feeder.pv
        response += feeder.supply
        if feeder.forward_limit:
            standby += feeder.standby
    response += cut_off
    for battery in batteries:
        response += battery.flow
    target = utility.target if baseline + utility.export_limit >= 0 else 0.0
    net = baseline + device_load
    if net + utility.export_limit < 0:
        row.need_kwh += part * (net + utility.export_limit)
    else:
        ceiling = min(utility.import_limit, utility.setpoint) + standby
        row.need_kwh += part * max(net - ceiling, target)
    return response, target > 0

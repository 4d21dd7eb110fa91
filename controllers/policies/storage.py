"""How the generic policies use batteries whose role is ``planned``, and refill all."""

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.battery import Storage
from gridmatch.sim.devices.battery import Battery, BatteryState
from gridmatch.sim.policy import Observation

_EMPTY = 1e-6
# A delayed command runs on into the next interval, so discharging stops this far short.
_KEPT_OVER_RESERVE = 0.05


def as_storage(battery: BatteryState, feeder: int = 0) -> Storage:
    """A battery as solvers see it: without the charge that it may not use."""
    usable = battery.usable()
    return Storage(
        capacity=usable.capacity,
        charge_rate=usable.charge_rate,
        discharge_rate=usable.discharge_rate,
        initial=usable.stored,
        charge_efficiency=usable.charge_efficiency,
        discharge_efficiency=usable.discharge_efficiency,
        cost=usable.wear_per_kwh,
        feeder=feeder,
        charge_cost=0.0,
    )


def reserve(battery: Battery) -> float:
    """The charge that a battery should hold at midnight. A floor that was drawn on is refilled."""
    return max(battery.reserve_kwh, battery.min_kwh)


def reserve_goal(battery: Battery) -> float:
    """A battery's reserve, with a little in hand for commands that arrive late."""
    in_hand = _KEPT_OVER_RESERVE * battery.capacity_kwh if battery.reserve_kwh else 0.0
    return min(max(battery.reserve_kwh + in_hand, battery.min_kwh), battery.capacity_kwh)


def plannable(observation: Observation, side: int = 0) -> dict[int, Storage]:
    """By number, the planned batteries that can discharge (side 1), charge (-1) or either (0)."""
    found = {}
    for number, battery in enumerate(observation.site.batteries):
        if battery.role == "planned" and (not side or observation.feeder_online[battery.feeder]):
            storage = as_storage(observation.batteries[number], battery.feeder)
            if not side or (storage.can_give if side > 0 else storage.can_take) > _EMPTY:
                found[number] = storage
    return found


def first_come(batteries: list[Storage], targets: Floats, side: int) -> Floats:
    """kWh of relief by interval and battery, if storage is spent before anything is curtailed."""
    relief = np.zeros((len(targets), len(batteries)))
    left = targets.copy()
    for column, battery in enumerate(batteries):
        rate = battery.discharge_rate if side > 0 else battery.charge_rate
        energy = battery.can_give if side > 0 else battery.can_take
        given = np.minimum(np.cumsum(np.minimum(left, rate)), energy)
        relief[:, column] = np.diff(given, prepend=0.0)
        left = np.maximum(left - relief[:, column], 0.0)
    return relief


def towards_reserve(observation: Observation) -> Floats:
    """Flows that ready the batteries while nothing is needed.

    They charge from spare import: to the reserve, or in full when a shortage is in the horizon, and
    not at all when a surplus is. Late in the day, what they hold above the reserve serves load,
    unless the wear costs more than buying.
    """
    site, net, need = observation.site, float(observation.net_kwh[0]), observation.need_kwh
    flows = np.zeros(len(site.batteries))
    ceiling = min(observation.import_limit_kwh[0], observation.setpoint_kwh[0])
    room = 0.0 if (need < 0).any() else max(ceiling - net, 0.0)
    load = max(net, 0.0) if observation.left_today <= len(need) and not (need > 0).any() else 0.0
    for number, battery in enumerate(site.batteries):
        if battery.role == "buffer" or not observation.feeder_online[battery.feeder]:
            continue
        state = observation.batteries[number]
        goal = battery.capacity_kwh if (need > 0).any() else reserve(battery)
        if goal - state.stored > _EMPTY:
            flows[number] = -min(-state.flow_to(goal), state.charge_rate, room)
            room += flows[number]
        elif battery.role == "planned" and state.wear_per_kwh <= max(observation.buy_price[0], 0):
            spare = max(state.flow_to(goal + _KEPT_OVER_RESERVE * state.capacity), 0.0)
            flows[number] = min(spare, state.discharge_rate, load)
            load -= flows[number]
    return flows

"""How the generic policies use batteries whose role is ``planned``, and refill all."""

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.battery import Storage
from gridmatch.sim.policy import Observation

_EMPTY = 1e-6
# A delayed command runs on into the next interval, so discharging stops this far short.
_KEPT_OVER_RESERVE = 0.05


def as_storage(observation: Observation, number: int) -> Storage:
    """A battery as solvers see it, with its present charge."""
    battery, hours = observation.site.batteries[number], observation.site.step_hours
    return Storage(
        capacity=battery.capacity_kwh,
        charge_rate=battery.charge_kw * hours,
        discharge_rate=battery.discharge_kw * hours,
        initial=float(observation.stored_kwh[number]),
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        cost=battery.wear_per_kwh,
        feeder=battery.feeder,
        charge_cost=0.0,
    )


def reserve_goal(observation: Observation, number: int) -> float:
    """A battery's reserve, with a little in hand for commands that arrive late."""
    battery = observation.site.batteries[number]
    in_hand = _KEPT_OVER_RESERVE * battery.capacity_kwh if battery.reserve_kwh else 0.0
    return min(battery.reserve_kwh + in_hand, battery.capacity_kwh)


def pooled(batteries: list[Storage]) -> Storage:
    """Several batteries as one, with efficiencies weighted by capacity."""
    capacity = sum(battery.capacity for battery in batteries)

    def mean(name: str) -> float:
        weighted: float = sum(getattr(battery, name) * battery.capacity for battery in batteries)
        return min(weighted / capacity, 1.0)

    return Storage(
        capacity=capacity,
        charge_rate=sum(battery.charge_rate for battery in batteries),
        discharge_rate=sum(battery.discharge_rate for battery in batteries),
        initial=sum(battery.initial for battery in batteries),
        charge_efficiency=mean("charge_efficiency"),
        discharge_efficiency=mean("discharge_efficiency"),
        cost=sum(battery.cost * battery.capacity for battery in batteries) / capacity,
        charge_cost=0.0,
    )


def plannable(observation: Observation, side: int = 0) -> dict[int, Storage]:
    """By number, the planned batteries that can discharge (side 1), charge (-1) or either (0)."""
    found = {}
    for number, battery in enumerate(observation.site.batteries):
        if battery.role == "planned" and (not side or observation.feeder_online[battery.feeder]):
            storage = as_storage(observation, number)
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
        goal = battery.capacity_kwh if (need > 0).any() else battery.reserve_kwh
        gap = goal - observation.stored_kwh[number]
        if battery.role == "buffer" or not observation.feeder_online[battery.feeder]:
            continue
        if gap > _EMPTY:
            rate = battery.charge_kw * site.step_hours
            flows[number] = -min(gap / battery.charge_efficiency, rate, room)
            room += flows[number]
        elif battery.role == "planned" and battery.wear_per_kwh <= max(observation.buy_price[0], 0):
            rate = battery.discharge_kw * site.step_hours
            spare = max(-gap - _KEPT_OVER_RESERVE * battery.capacity_kwh, 0.0)
            flows[number] = min(spare * battery.discharge_efficiency, rate, load)
            load -= flows[number]
    return flows

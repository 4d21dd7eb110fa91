"""Inverters that follow a volt-watt curve, and reconnect after a trip, each by its own voltage."""

import numpy as np

from gridmatch.sim.assets import Bools, Floats
from gridmatch.sim.grid.flow import ROUND_OFF
from gridmatch.sim.grid.stretch import Stretch
from gridmatch.sim.grid.wiring import VoltWatt

_MOST_ROUNDS = 400
# They have settled when none is further from its curve than this share of its rating.
_SETTLED = 1e-4


def checked_curve(curve: object, nodes: int) -> VoltWatt:
    """The curve with a voltage for each node; a ValueError names what is wrong with it."""
    if not isinstance(curve, VoltWatt):
        raise ValueError("Command.volt_watt must be a gridmatch.VoltWatt")
    try:
        start, end = (np.full(nodes, pu, dtype=float) for pu in (curve.start_pu, curve.end_pu))
        valid = np.isfinite(end - start).all() and (end > start).all() and 0 <= curve.floor <= 1
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "Command.volt_watt needs a start_pu below its end_pu, each one number or one a node, "
            "and a floor from 0 to 1"
        )
    return VoltWatt(start, end, curve.floor)


def kept_off(stretch: Stretch, power: Floats, returning: Bools) -> Bools:
    """Those of the ``returning`` inverters that, while still off, see too high a voltage."""
    wiring = stretch.flows.wiring
    if returning.any():
        balance = stretch.balance(power * ~returning, 0.0)
        if (flow := stretch.flows.of(balance.power, balance.discharge)) is not None:
            return returning & (flow.voltage_pu[wiring.node_bus] > wiring.reconnect_pu + ROUND_OFF)
    return np.zeros_like(returning)


def on_curve(stretch: Stretch, power: Floats, inverters: Bools, curve: VoltWatt) -> Floats:
    """Each node's power once every inverter is on its curve at the voltages that they cause.

    The curve is steep, so stepping straight to it would oscillate. Each step is damped by the
    voltage that all the inverters' answers would move, and has momentum.
    """
    flows = stretch.flows
    bus = flows.wiring.node_bus
    rating = np.maximum(flows.wiring.rating_kw * flows.site.step_hours, flows.output).clip(power)
    start, end = np.asarray(curve.start_pu), np.asarray(curve.end_pu)
    slope = inverters * rating * (1 - curve.floor) / (end - start)
    least = np.where(inverters, np.minimum(curve.floor * rating, power), power)
    now = ahead = power
    gain, run = 0 * slope, 0
    for _ in range(_MOST_ROUNDS):
        if (volts := stretch.highest_pu(ahead)) is None:
            if (ahead - least <= _SETTLED * rating).all():
                break
            now = ahead = (ahead + least) / 2
            continue
        wanted = rating - slope * (volts[bus] - start)
        if (np.abs(wanted.clip(least, power) - ahead) <= _SETTLED * rating).all():
            break
        if not gain.any():
            gain = flows.network.rise_pu(bus, slope * (power > least) / flows.site.step_hours)[bus]
        moved = (ahead + (wanted - ahead) / (1 + gain)).clip(least, power)
        # Momentum starts again whenever it has carried the step uphill.
        run = run + 1 if (moved - ahead) @ (moved - now) > 0 else 0
        now, ahead = moved, (moved + (moved - now) * run / (run + 3)).clip(least, power)
    return ahead

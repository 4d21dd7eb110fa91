"""Checking a policy's command before it reaches any asset."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gridmatch._names import unknown
from gridmatch.sim.assets import Floats, Ints, Site
from gridmatch.sim.policy import Command
from gridmatch.sim.state import Hold

_NO_HOLD, _ONLY_BACKUP = Hold(), Hold(backup=True)


class Orders(NamedTuple):
    """A valid command, with nothing left out."""

    strategy: Ints
    discharge: Floats
    hold: Hold
    devices: Mapping[str, Any]


def checked_command(command: object, site: Site) -> Orders:
    """The orders in a command; a ValueError names what is wrong with it."""
    if not isinstance(command, Command):
        raise ValueError(f"decide() must return a gridmatch.Command, not {type(command).__name__}")
    for name in ("target_kwh", "planned_kwh"):
        if (value := getattr(command, name)) is not None and not math.isfinite(value):
            raise ValueError(f"Command.{name} must be finite, not {value}")
    devices = {} if command.devices is None else _devices(command, site)
    return Orders(_strategy(command, site), _discharge(command, site), _hold(command), devices)


def _strategy(command: Command, site: Site) -> Ints:
    nodes, strategies = site.allowed.shape
    if command.strategy is None:
        return np.zeros(nodes, dtype=np.int64)
    given = np.asarray(command.strategy)
    if given.shape != (nodes,):
        raise ValueError(
            f"Command.strategy needs one number for each of {nodes} nodes, not shape {given.shape}"
        )
    if given.dtype.kind not in "iub" and (
        given.dtype.kind != "f" or (given != given.round()).any()
    ):
        raise ValueError("Command.strategy must hold whole numbers")
    strategy: Ints = np.minimum(np.maximum(given, 0), strategies - 1).astype(np.int64)
    valid = (strategy == given) & site.allowed.take(
        np.arange(0, site.allowed.size, strategies) + strategy
    )
    if not valid.all():
        node = int(valid.argmin())
        raise ValueError(
            f"Command.strategy gives {site.names[node]} strategy {given[node]}, "
            f"but it has only 0 to {site.allowed[node].sum() - 1}"
        )
    return strategy


def _discharge(command: Command, site: Site) -> Floats:
    count = len(site.batteries)
    if command.discharge_kwh is None:
        return np.zeros(count)
    discharge = np.array(command.discharge_kwh, dtype=np.float64, ndmin=1)
    if discharge.shape != (count,) or not np.isfinite(discharge).all():
        raise ValueError(
            f"Command.discharge_kwh needs one finite number for each of {count} batteries"
        )
    return discharge


def _devices(command: Command, site: Site) -> dict[str, Any]:
    if not isinstance(command.devices, Mapping):
        raise ValueError("Command.devices must be a dictionary of orders, by the device's name")
    devices, orders = {device.name: device for device in site.devices}, {}
    for name, order in command.devices.items():
        if not devices:
            raise ValueError(f"Command.devices names {name!r}, but the site has no [[devices]]")
        if name not in devices:
            raise ValueError(f"Command.devices: {unknown('device', str(name), devices)}")
        if order is not None:
            try:
                orders[name] = devices[name].checked(order)
            except ValueError as error:
                raise ValueError(f"Command.devices gives {name} a wrong order: {error}") from None
    return orders


def _hold(command: Command) -> Hold:
    if command.exchange_kwh is None:
        return _ONLY_BACKUP if command.backup else _NO_HOLD
    try:
        ends = np.empty(2)
        ends[:] = np.asarray(command.exchange_kwh, dtype=np.float64)
        least, most = ends.tolist()
    except (TypeError, ValueError):
        least = most = math.nan
    if not (least <= most and least < math.inf and most > -math.inf):
        raise ValueError(
            "Command.exchange_kwh must be a finite number, or a pair (least, most), "
            f"not {command.exchange_kwh!r:.60}"
        )
    return Hold(True, least, most, bool(command.backup))

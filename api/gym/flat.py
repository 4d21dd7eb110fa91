"""Observations and actions as flat arrays of modest size, for ``Microgrid-v1``."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.gym.actions import NodeActions, device_orders, dispatcher, shares
from gridmatch.gym.observations import Encoder
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.policy import Command, Observation

# The need and the forecast's error are far smaller than the load, so they have a smaller unit.
SMALL = 0.1
_BOUND = 5.0
_SITE = ("need", "net", "net_std", "import_limit", "export_limit", "buy_price", "sell_price")
_NODES = ("output", "strategy", "available", "feeder_online")


class FlatEncoder:
    """The parts of ``Encoder``, scaled and laid end to end. ``parts`` says where each lies."""

    def __init__(self, inputs: Inputs, per_node: bool) -> None:
        self._inner, site = Encoder(inputs), inputs.site
        self.scale_kwh = self._inner.scale_kwh
        self.scale_price = float(np.abs(inputs.timeline.buy_price).mean()) or 1.0
        self._units: dict[str, Any] = {
            **dict.fromkeys(("need", "net_std"), SMALL),
            **dict.fromkeys(("buy_price", "sell_price"), self.scale_price),
            "demand_price": 100 * self.scale_price,
            "strategy": np.maximum(site.allowed.sum(axis=1) - 1, 1),
        }
        names = [*_SITE, "clock", "stored", "peak", "demand_price", "devices", *_NODES * per_node]
        names = [name for name in names if name in self._inner.space.spaces]
        sizes = {name: int(np.prod(self._inner.space[name].shape or ())) for name in names}
        sizes["metered"] = 1
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.space = spaces.Box(-_BOUND, _BOUND, (ends[-1],), np.float32)

    def encode(self, seen: Observation) -> Any:
        values = self._inner.encode(seen)
        # A meter that was not read is taken to be as its forecast is now.
        meters = np.where(np.isnan(seen.meter_kwh), seen.forecast.mean[0], seen.meter_kwh)
        values["metered"] = [(meters * seen.site.sign).sum() / self.scale_kwh]
        flat = [np.divide(values[name], self._units.get(name, 1.0)) for name in self.parts]
        return np.concatenate(flat).clip(-_BOUND, _BOUND).astype(np.float32)


class FlatNodeActions:
    """A number for each node, whose range its strategies share equally, a battery and a device."""

    def __init__(self, site: Site) -> None:
        self._inner, self._menus = NodeActions(site, True), site.allowed.sum(axis=1)
        self._size = len(site.names) + sum(self._inner.sizes.values())
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self._size,), np.float32)

    def reset(self) -> None:
        """These actions have no memory."""

    def command(self, action: Any, observation: Observation) -> Command:
        ends = np.cumsum([len(self._menus), *self._inner.sizes.values()])
        depth, *rest = np.split(shares(action, self._size, "the action"), ends[:-1])
        strategy = np.minimum((depth + 1) / 2 * self._menus, self._menus - 1).astype(np.int64)
        parts = dict(zip(self._inner.sizes, rest, strict=True))
        return self._inner.command(
            {"strategy": strategy, **parts} if parts else strategy, observation
        )

    def action(self, command: Command) -> Any:
        found = self._inner.action(command)
        parts = found if isinstance(found, dict) else {"strategy": found}
        depth = (2 * parts["strategy"] + 1) / self._menus - 1
        return np.concatenate([depth, *(parts[name] for name in self._inner.sizes)]).astype(
            np.float32
        )


class MarginActions:
    """A correction to the forecast net load, a share of the batteries' rating, and one a device.

    A solver then curtails whatever need is left.
    """

    def __init__(self, solver: Any, site: Site, scale_kwh: float) -> None:
        self._policy, self._margin_kwh = dispatcher(solver), SMALL * scale_kwh
        self._size = 1 + bool(site.batteries) + len(site.devices)
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self._size,), np.float32)

    def reset(self) -> None:
        self._policy.reset()

    def command(self, action: Any, observation: Observation) -> Command:
        margin, *rest = shares(action, self._size, "the action")
        flows = _flows(observation, rest.pop(0)) if observation.site.batteries else np.zeros(0)
        net = observation.net_kwh + margin * self._margin_kwh
        event = observation.event_kwh + observation.make_up_kwh
        left = np.maximum(event - flows.sum(), 0.0) * (event > 0)
        # The solver's policy is shown no battery and no event, so that it adds nothing of its own.
        asked = replace(
            observation,
            site=replace(observation.site, batteries=()),
            stored_kwh=np.zeros(0),
            event_kwh=np.zeros(len(event)),
            devices={},
        )
        asked.need_kwh = observation.need_for(net - flows.sum(), left)[:1]
        target = float(observation.need_for(net)[0])
        command, orders = self._policy.decide(asked), device_orders(rest, observation)
        return replace(command, discharge_kwh=flows, target_kwh=target, devices=orders)

    def action(self, command: Command) -> Any:
        raise ValueError("a command has no single margin; make the environment with solver=None")


def _flows(observation: Observation, share: float) -> Floats:
    """kWh out of each battery at that share of its rating, as far as its charge allows."""
    flows = []
    for battery in observation.batteries:
        rate = battery.discharge_rate if share > 0 else battery.charge_rate
        flows.append(np.clip(share * rate, *battery.flows))
    return np.array(flows)

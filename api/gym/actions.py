"""The two kinds of action, and the commands that they stand for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from gridmatch.controllers.policies.generic import SinglePolicy
from gridmatch.controllers.solve import check_options
from gridmatch.experiments.scenario.specs import parse_spec
from gridmatch.experiments.solving.solve import as_solver
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.commands import checked_command
from gridmatch.sim.policy import Command, Observation


class NodeActions:
    """A strategy for each node, a number for each device and, with ``storage``, each battery."""

    def __init__(self, site: Site, storage: bool) -> None:
        self._site, self._storage = site, storage and bool(site.batteries)
        self._out = np.array([b.discharge_kw * site.step_hours for b in site.batteries])
        self._in = np.array([b.charge_kw * site.step_hours for b in site.batteries])
        self.space: spaces.Space[Any] = spaces.MultiDiscrete(site.allowed.sum(axis=1))
        # The sizes of the parts of an action other than its strategies.
        sizes = {"discharge": len(site.batteries) if storage else 0, "devices": len(site.devices)}
        self.sizes = {name: size for name, size in sizes.items() if size}
        if self.sizes:
            boxes = {
                n: spaces.Box(-1.0, 1.0, (size,), np.float64) for n, size in self.sizes.items()
            }
            self.space = spaces.Dict({"strategy": self.space, **boxes})

    def reset(self) -> None:
        """These actions have no memory."""

    def command(self, action: Any, observation: Observation) -> Command:
        if not self.sizes:
            return Command(action)
        if not isinstance(action, Mapping) or set(action) != {"strategy", *self.sizes}:
            message = (
                f"an action needs the keys {' and '.join(map(repr, ['strategy', *self.sizes]))}"
            )
            if not self._site.devices:
                message += "; for strategies alone, make the environment with storage=False"
            raise ValueError(message)
        given = {n: shares(action[n], size, f"the action's {n}") for n, size in self.sizes.items()}
        orders = device_orders(given.get("devices", ()), observation)
        if not self._storage:
            return Command(action["strategy"], devices=orders)
        flows = given["discharge"] * np.where(given["discharge"] > 0, self._out, self._in)
        return Command(action["strategy"], flows, backup=True, devices=orders)

    def action(self, command: Command) -> Any:
        strategy, flows, _, orders = checked_command(command, self._site)
        if orders:
            raise ValueError(
                "a device's order has no one action; pass the command itself to step()"
            )
        if command.exchange_kwh is not None:
            raise ValueError("no action holds a set-point; pass the command itself to step()")
        if flows.any() and not self._storage:
            raise ValueError("the command moves a battery, which needs storage=True")
        rate = np.where(flows > 0, self._out, self._in)
        share = np.divide(flows, rate, out=np.zeros(len(flows)), where=rate > 0)
        parts = {"discharge": share.clip(-1.0, 1.0), "devices": -np.ones(len(self._site.devices))}
        return (
            {"strategy": strategy} | {n: parts[n] for n in self.sizes} if self.sizes else strategy
        )


class TargetActions:
    """One signed target, which a solver meets in this interval as its policy would a need."""

    def __init__(self, solver: Any, scale_kwh: float) -> None:
        self._policy, self._scale = dispatcher(solver), scale_kwh
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (1,))

    def reset(self) -> None:
        self._policy.reset()

    def command(self, action: Any, observation: Observation) -> Command:
        # Without the event or the devices, the policy adds nothing to the agent's target.
        asked = replace(observation, event_kwh=np.zeros(len(observation.event_kwh)), devices={})
        asked.need_kwh = shares(action, 1, "the action") * self._scale
        return replace(self._policy.decide(asked), target_kwh=float(asked.need_kwh[0]))

    def action(self, command: Command) -> Any:
        raise ValueError("a command has no single target; make the environment without solver=")


def device_orders(numbers: Iterable[float], observation: Observation) -> dict[str, Any]:
    """A number under 0 leaves a device to its default. From 0 to 1 it runs through its orders."""
    return {
        device.name: device.order_at(float(number), observation.devices[device.name])
        for device, number in zip(observation.site.devices, numbers, strict=True)
        if number >= 0
    }


def dispatcher(solver: Any) -> SinglePolicy:
    """The policy of a solver that is given by name or as a function."""
    name, options = parse_spec(solver) if isinstance(solver, str) else (solver, {})
    found = as_solver(name)
    if found.takes not in ("Problem", ""):
        raise ValueError(f"{found.name} takes no curtailment target; choose one such as min-cost")
    check_options(found, options)
    return SinglePolicy(found, **options)


def shares(values: Any, count: int, what: str) -> Floats:
    """Values beyond the box are clipped, since many agents draw from unbounded distributions."""
    wrong = ValueError(f"{what} must be {count} finite number{'s' * (count > 1)} from -1 to 1")
    try:
        given = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise wrong from None
    if given.shape != (count,) or not np.isfinite(given).all():
        raise wrong
    return given.clip(-1.0, 1.0)

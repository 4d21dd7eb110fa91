"""The two kinds of action, and the commands that they stand for."""

from collections.abc import Mapping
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
    """A strategy for each node and, with ``storage``, a share of each battery's rating."""

    def __init__(self, site: Site, storage: bool) -> None:
        self._site, self._storage = site, storage and bool(site.batteries)
        self._out = np.array([b.discharge_kw * site.step_hours for b in site.batteries])
        self._in = np.array([b.charge_kw * site.step_hours for b in site.batteries])
        self.space: spaces.Space[Any] = spaces.MultiDiscrete(site.allowed.sum(axis=1))
        if self._storage:
            flows = spaces.Box(-1.0, 1.0, (len(site.batteries),), np.float64)
            self.space = spaces.Dict({"strategy": self.space, "discharge": flows})

    def reset(self) -> None:
        """These actions have no memory."""

    def command(self, action: Any, observation: Observation) -> Command:
        if not self._storage:
            return Command(action)
        if not isinstance(action, Mapping) or set(action) != {"strategy", "discharge"}:
            raise ValueError(
                "an action needs the keys 'strategy' and 'discharge'; for strategies alone, make "
                "the environment with storage=False"
            )
        share = shares(action["discharge"], len(self._out), "the action's discharge")
        flows = share * np.where(share > 0, self._out, self._in)
        return Command(action["strategy"], flows, backup=True)

    def action(self, command: Command) -> Any:
        strategy, flows, _ = checked_command(command, self._site)
        if command.exchange_kwh is not None:
            raise ValueError("no action holds a set-point; pass the command itself to step()")
        if not self._storage:
            if flows.any():
                raise ValueError("the command moves a battery, which needs storage=True")
            return strategy
        rate = np.where(flows > 0, self._out, self._in)
        share = np.divide(flows, rate, out=np.zeros(len(flows)), where=rate > 0)
        return {"strategy": strategy, "discharge": share.clip(-1.0, 1.0)}


class TargetActions:
    """One signed target, which a solver meets in this interval as its policy would a need."""

    def __init__(self, solver: Any, scale_kwh: float) -> None:
        self._policy, self._scale = dispatcher(solver), scale_kwh
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (1,))

    def reset(self) -> None:
        self._policy.reset()

    def command(self, action: Any, observation: Observation) -> Command:
        # Without the event, the policy adds no making-up of its own to the agent's target.
        asked = replace(observation, event_kwh=np.zeros(len(observation.event_kwh)))
        asked.need_kwh = shares(action, 1, "the action") * self._scale
        return replace(self._policy.decide(asked), target_kwh=float(asked.need_kwh[0]))

    def action(self, command: Command) -> Any:
        raise ValueError("a command has no single target; make the environment without solver=")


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

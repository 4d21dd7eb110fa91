"""The policy that puts any curtailment solver in the loop: single control mode (thesis 3.2)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.policies import storage
from gridmatch.controllers.policies.horizon import Budgets, Horizon
from gridmatch.controllers.policies.options import (
    SearchSpace,
    flag,
    loop_options,
    margins,
    pv_margins,
    within,
)
from gridmatch.controllers.policies.solver_policy import SHAVE, SolverPolicy
from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.registry import Solver
from gridmatch.controllers.solvers.min_cost.tables import largest
from gridmatch.sim.policy import Command, Observation

# The thesis's switching limits (4.4.2, 4.7.5), for a site that sets none.
_SWITCH_LIMITS = {"sdr-switch-ilp": 2.0, "noless-ilp": 10.0, "noless": 10.0}
# These weigh intervals against each other even with no constraint that joins them.
_WHOLE_EVENT = ("tdr-ilp", "noless", "noless-ilp")
_NO_NEED = 1e-9


@dataclass
class _Schedule:
    """A plan being followed; ``asked`` is ``need`` with margin and make-up, without its sign."""

    choice: Ints
    discharge: Floats
    need: Floats
    asked: Floats
    curtailed: Floats
    infeasible: bool
    step: int = 0


class SinglePolicy(SolverPolicy):
    """Each interval, curtail the side that the forecast need calls for, planning to the end of
    that curtailment horizon or of the forecast.

    Args:
        solver: A solver of ``gm.Problem``; ``options`` go to it.
        margin: Plan as if demand were higher by this share, against shortage only.
        pv_margin: Plan as if PV were higher by this share, against surplus only.
        replan_every: Intervals for which a plan is followed.
        reselect: In a demand-response event, re-plan and make up what the meters show to be
            missing (thesis 4.8.2). If False, follow the plan made at its start.
        cap_factor: Cap on a horizon's curtailment, as a multiple of its need.
        learn_delivery: Plan on curtailment predicted from past events (4.8.1), not nominal values.
        debias: Correct the forecast by the part of its last metered error that tends to last.
        shave: Under a demand charge, the share of the day's forecast peak to cut.
    """

    search_space: ClassVar[SearchSpace] = {
        "debias": (False, True),
        "shave": (SHAVE, 0, 0.2, 0.3, 0.4, 0.5),
        "margin": margins(),
        "pv_margin": pv_margins(),
        "learn_delivery": (False, True),
    }

    def __init__(
        self,
        solver: str | Solver,
        *,
        margin: float = 0.0,
        pv_margin: float = 0.0,
        replan_every: int = 1,
        reselect: bool = True,
        cap_factor: float | None = None,
        learn_delivery: bool = False,
        debias: bool = False,
        shave: float = SHAVE,
        **options: Any,
    ) -> None:
        super().__init__(solver, debias, shave)
        self._options = loop_options(self._solver, options, SinglePolicy)
        self._margin = within("margin", margin, 0, 1)
        self._pv_margin = within("pv_margin", pv_margin, 0, 1)
        self._replan_every = int(within("replan_every", replan_every, 1, 10_000, whole=True))
        self.reselect = flag("reselect", reselect)
        self._learn = flag("learn_delivery", learn_delivery)
        if cap_factor is not None and "max_total" not in self._solver.enforces:
            raise ValueError(f"cap_factor does nothing: {self.name} enforces no cap")
        self._cap_factor = None if cap_factor is None else within("cap_factor", cap_factor, 1, 1e6)

    def reset(self) -> None:
        super().reset()
        self.warnings: list[str] = []
        self._plans_storage = "storage" in self._solver.enforces
        self._horizon: Horizon | None = None
        self._schedule: _Schedule | None = None
        self._budgets: dict[int, Budgets] = {}
        self._past: dict[int, Horizon] = {}

    def _decide(self, observation: Observation) -> Command:
        targets = self._targets(observation)
        side = int(np.sign(targets[0])) if abs(targets[0]) > _NO_NEED else 0
        if self._horizon is not None and self._horizon.side != side:
            self._past[self._horizon.side] = self._horizon
            self._horizon = self._schedule = None
        if not side:
            return Command(discharge_kwh=storage.towards_reserve(observation))
        site = observation.site
        nodes = site.buildings if side > 0 else site.strings
        if self._horizon is None:
            self._horizon = Horizon(side, len(nodes))
            self._budgets.setdefault(side, Budgets(len(nodes), site.budget_factor, site.alpha))
        in_event = observation.event_kwh[0] > 0
        follow = len(targets) if in_event and not self.reselect else self._replan_every
        schedule = self._schedule
        if schedule is None or schedule.step >= len(schedule.need):
            ends = np.flatnonzero(targets * side <= _NO_NEED)
            targets = side * targets[: ends[0] if len(ends) else None]
            schedule = self._schedule = self._plan(
                observation, self._horizon, nodes, targets, follow
            )
        return self._command(observation, self._horizon, nodes, schedule)

    def _expected(self, observation: Observation, strategy: Ints) -> Floats:
        ratio = observation.delivery_ratio[np.arange(len(strategy)), strategy] if self._learn else 1
        return super()._expected(observation, strategy) * ratio

    def _targets(self, observation: Observation) -> Floats:
        """The signed need, with the margin and any shortfall of the current event."""
        site, net, mean = observation.site, observation.net_kwh, observation.forecast.mean
        targets, asked = observation.need_kwh, observation.event_kwh
        if self.reselect and asked[0] > 0:
            # An event that has run ahead eases off, but its curtailment horizon goes on.
            asked = np.maximum(asked + observation.make_up_kwh, 10 * _NO_NEED) * (asked > 0)
            targets = observation.need_for(net, asked)
        if self._margin or self._pv_margin:
            high = observation.need_for(
                net + self._margin * mean[:, site.buildings].sum(axis=1), asked
            )
            low = observation.need_for(
                net - self._pv_margin * mean[:, site.strings].sum(axis=1), asked
            )
            targets = np.where((low < 0) & (targets <= 0), low, np.maximum(high, 0.0))
        return targets

    def _plan(
        self, observation: Observation, horizon: Horizon, nodes: Ints, targets: Floats, follow: int
    ) -> _Schedule:
        side = horizon.side
        batteries = storage.plannable(observation, side)
        as_nodes = self._plans_storage and bool(batteries) and bool(len(nodes))
        joined = as_nodes or self._cap_factor is not None or self._joins_intervals
        ahead = targets
        if not joined:
            targets = targets[:follow]
        relief = np.zeros((len(targets), len(batteries)))
        if batteries and not as_nodes:
            relief = storage.first_come(list(batteries.values()), targets, side)
            targets = np.maximum(targets - relief.sum(axis=1), 0.0)
        choice = np.zeros((len(targets), len(nodes)), dtype=np.int64)
        curtailed, infeasible = np.zeros(choice.shape), bool(targets.any())
        if len(nodes) and targets.any():
            stored = list(batteries.values()) if as_nodes else []
            problem = self._problem(observation, horizon, nodes, targets, stored)
            options = self._options
            if self.name == "fair-online":
                problem, options = self._online(observation, nodes, ahead, problem, side)
            plan = self._solver.function(problem, **options)
            if as_nodes and plan.discharge is None and self._solver.tentative:
                # A user's function that leaves the batteries alone is treated as greedy is.
                self._plans_storage = False
                return self._plan(observation, horizon, nodes, ahead, follow)
            choice, infeasible = plan.choice, plan.status == "infeasible"
            curtailed = problem.curtailed(choice)
            if as_nodes and plan.discharge is not None:
                relief = side * plan.discharge
        discharge = np.zeros((len(targets), len(observation.stored_kwh)))
        discharge[:, list(batteries)] = side * relief
        need = observation.need_kwh[: min(follow, len(targets))]
        return _Schedule(choice, discharge, need, ahead, curtailed, infeasible)

    @property
    def _joins_intervals(self) -> bool:
        if self.name == "fair-online":
            return False
        whole = self.name in _WHOLE_EVENT or self._options.get("whole_event")
        return bool(whole or {"budget", "switch_limit"} & set(self._solver.enforces))

    def _menu(
        self, observation: Observation, nodes: Ints, intervals: int
    ) -> tuple[Floats, Floats, Bools]:
        amount, cost, allowed = observation.menu(nodes, intervals)
        if self._learn:
            amount *= observation.delivery_ratio[nodes]
            cost = observation.site.cost(amount, nodes)
        return amount if allowed.all() else amount * allowed, cost, allowed

    def _problem(
        self,
        observation: Observation,
        horizon: Horizon,
        nodes: Ints,
        targets: Floats,
        batteries: list[Storage],
    ) -> Problem:
        site, enforces = observation.site, self._solver.enforces
        amount, cost, allowed = self._menu(observation, nodes, len(targets))
        limits: dict[str, Any] = {}
        if self._cap_factor is not None:
            cap = self._cap_factor * (horizon.asked + targets.sum()) - horizon.achieved
            limits["max_total"] = max(cap, 0.0)
        if "budget" in enforces:
            reach = largest(amount).sum(axis=0)
            budget, alpha = self._budgets[horizon.side].remaining(reach, float(targets.sum()))
            limits |= {"budget": budget, "alpha": alpha if "alpha" in enforces else 0.0}
        if "switch_limit" in enforces:
            limit = site.switch_limit
            limit = _SWITCH_LIMITS.get(self.name, np.inf) if limit is None else limit
            limits["switch_limit"] = np.maximum(limit - horizon.switching, 0.0)
            limits["switch_cost"] = site.switch_cost
            if horizon.intervals or site.switch_cost is not None:
                limits["initial"] = horizon.sent * observation.available[nodes]
        elif not self.warnings and (site.switch_cost is not None or site.switch_limit is not None):
            self.warnings.append(f"{self.name} does not enforce the scenario's switching rules.")
        return Problem(
            amount,
            cost,
            targets,
            allowed=allowed,
            storage=batteries,
            side="load" if horizon.side > 0 else "pv",
            **limits,
        )

    def _online(
        self, observation: Observation, nodes: Ints, ahead: Floats, problem: Problem, side: int
    ) -> tuple[Problem, dict[str, Any]]:
        """Algorithm 8 takes its totals from the last horizon, or at first from the forecast."""
        if (past := self._past.get(side)) is not None and past.reach.any():
            reach, asked = past.reach, past.asked
        else:
            reach, asked = self._reach(observation, nodes, len(ahead)), float(ahead.sum())
        problem = problem.replace(
            budget=self._budgets[side].shared(reach, asked),
            alpha=observation.site.alpha,
            max_total=None if self._cap_factor is None else self._cap_factor * asked,
        )
        return problem, self._options | {"past_total": asked}

    def _reach(self, observation: Observation, nodes: Ints, intervals: int) -> Floats:
        reach: Floats = largest(self._menu(observation, nodes, intervals)[0]).sum(axis=0)
        return reach

    def _command(
        self, observation: Observation, horizon: Horizon, nodes: Ints, schedule: _Schedule
    ) -> Command:
        site, step = observation.site, schedule.step
        schedule.step += 1
        strategy = np.zeros(len(site.names), dtype=np.int64)
        strategy[nodes] = schedule.choice[step]
        curtailed, discharge = schedule.curtailed[step], schedule.discharge[step]
        stored = abs(float(discharge.sum()))
        asked = float(schedule.asked[step])
        horizon.asked += asked
        horizon.achieved += float(curtailed.sum()) + stored
        if "budget" in self._solver.enforces:
            reach = self._reach(observation, nodes, 1)
            horizon.reach += reach
            self._budgets[horizon.side].record(reach, max(asked - stored, 0.0), curtailed)
        # Thesis 4.4 counts switches from the second interval; 4.5 counts the first too.
        if horizon.intervals or self.name != "sdr-switch-ilp":
            old, new = horizon.sent, strategy[nodes]
            spent = old != new if site.switch_cost is None else site.switch_cost[old, new]
            horizon.switching += np.where(observation.available[nodes], spent, 0.0)
        horizon.sent = strategy[nodes] * observation.available[nodes]
        horizon.intervals += 1
        return Command(
            strategy,
            discharge,
            target_kwh=float(schedule.need[step]),
            planned_kwh=horizon.side * float(curtailed.sum()),
            infeasible=schedule.infeasible and not step,
        )

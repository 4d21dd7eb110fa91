"""The two-stage recourse model in the loop (thesis 6.1): curtail now; storage takes the error."""

from typing import Any, ClassVar

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.policies import storage
from gridmatch.controllers.policies.options import (
    SearchSpace,
    loop_options,
)
from gridmatch.controllers.policies.solver_policy import SHAVE, SolverPolicy
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.problems.recourse import RecourseProblem
from gridmatch.controllers.registry import Solver
from gridmatch.controllers.solvers.baselines.rules import greedy
from gridmatch.controllers.solvers.uncertainty.frontier import whole
from gridmatch.sim.policy import Command, Observation

_NO_NEED = 1e-9
# The solvers' own defaults suit one solve, not hundreds.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "recourse-sampled": {"samples": 32, "fresh_samples": 32},
    "recourse-ilp": {"points": 2},
}


class RecoursePolicy(SolverPolicy):
    """Each interval with a forecast need, curtail by the frontier's point with the least
    curtailment cost plus expected recourse, which is priced at the site's penalty.

    Only the side in need is controlled (6.2.5), and the balance is struck on curtailment, so
    epsilon is a share of that and not of all supply. Planned batteries are spent first. Those
    whose role is ``recourse`` are the second stage: they take the error in settlement.

    Args:
        solver: A solver of ``gm.RecourseProblem``; ``options`` go to it.
        free_nodes: How many nodes the solver decides. On a larger site these are the ones at the
            margin of the ``greedy`` plan, and the others keep their strategy in that plan.
        scenarios: Draws from the forecast that are the latent states; 32 by default.
            ``recourse-sampled`` draws its own, and takes ``samples`` instead.
        debias: Correct the forecast by the part of its last metered error that tends to last.
        shave: Under a demand charge, the share of the day's forecast peak to cut.
    """

    search_space: ClassVar[SearchSpace] = {"debias": (False, True), "free_nodes": (5, 3, 8)}

    def __init__(
        self,
        solver: str | Solver,
        *,
        free_nodes: int = 5,
        scenarios: int | None = None,
        debias: bool = False,
        shave: float = SHAVE,
        **options: Any,
    ) -> None:
        super().__init__(solver, debias, shave)
        given = _DEFAULTS.get(self.name, {}) | options
        self._options = loop_options(self._solver, given, RecoursePolicy)
        self._free_nodes = whole("free_nodes", free_nodes, 1)
        self._samples_itself = "samples" in self._solver.options
        if self._samples_itself and scenarios is not None:
            raise ValueError(f"scenarios does nothing for {self.name}; give samples")
        if not self._samples_itself and "fresh_samples" in options:
            raise ValueError(
                f"fresh_samples does nothing for {self.name} in the loop; give scenarios"
            )
        self._scenarios = whole("scenarios", 32 if scenarios is None else scenarios, 1)
        self._seed = whole("seed", self._options.pop("seed", 0), 0)
        # A bad value is refused now, not at the first need or never.
        self._solver.function(RecourseProblem([[0]], 0, True), **self._options)

    def _decide(self, observation: Observation) -> Command:
        site, need = observation.site, float(observation.need_kwh[0])
        if abs(need) <= _NO_NEED:
            flows = _readied(observation, storage.towards_reserve(observation))
            return Command(discharge_kwh=flows)
        side = 1 if need > 0 else -1
        flows = np.zeros(len(site.batteries))
        batteries = storage.plannable(observation, side)
        relief = storage.first_come(list(batteries.values()), np.array([abs(need)]), side)[0]
        flows[list(batteries)] = side * relief
        target = abs(need) - float(relief.sum())
        nodes = site.buildings if side > 0 else site.strings
        nodes = nodes[observation.feeder_online[site.feeder[nodes]]]
        strategy = np.zeros(len(site.names), dtype=np.int64)
        infeasible = target > _NO_NEED
        if infeasible and len(nodes):
            strategy[nodes], infeasible = self._curtail(observation, nodes, side, target)
        return Command(strategy, _readied(observation, flows), infeasible=infeasible)

    def _curtail(
        self, observation: Observation, nodes: Ints, side: int, target: float
    ) -> tuple[Ints, bool]:
        """Strategies for ``nodes``, and whether the target is out of their reach."""
        amounts, costs, allowed = observation.menu(nodes)
        start = greedy(Problem(amounts, costs, [target], allowed=allowed))
        choice, amount, cost = start.choice[0].copy(), amounts[0], costs[0]
        if start.status == "infeasible":
            return choice, True
        free = _marginal(amount, cost, allowed, choice, self._free_nodes)
        held = choice.copy()
        held[free] = 0
        held_kwh = float(amount[np.arange(len(nodes)), held].sum())

        def errors(rng: np.random.Generator, count: int) -> Floats:
            """Each free node's curtailment less its forecast, then the same for what they face."""
            futures = observation.forecast.scenarios(count, rng)
            need = observation.need_for(np.einsum("khm,m->kh", futures, observation.site.sign))
            off = observation.site.menu(futures[:, 0, nodes], nodes)[0] - amount
            rest = side * (need[:, 0] - observation.need_kwh[0])
            rest -= off[:, np.arange(len(nodes)), held].sum(axis=1)
            return np.hstack([off[:, free], np.tile(rest[:, None, None], amount.shape[1])])

        seed = (self._seed << 32) + observation.interval
        penalties = observation.site.penalties
        # Curtailment is the supply. One more node, with a single state, is the need left to meet.
        first_only = np.arange(amount.shape[1]) == 0
        problem = RecourseProblem(
            np.vstack([amount[free], first_only * max(target - held_kwh, 0.0)]),
            np.vstack([-cost[free], 0.0 * first_only]),
            np.arange(len(free) + 1) < len(free),
            None if self._samples_itself else errors(np.random.default_rng(seed), self._scenarios),
            sampler=errors if self._samples_itself else None,
            export_room=np.inf,
            recourse_price=penalties.unserved_per_kwh if side > 0 else penalties.spilled_per_kwh,
            allowed=np.vstack([allowed[free], first_only]),
        )
        plan = self._solver.function(problem, seed=seed, **self._options)
        choice[free] = plan.choice[0, :-1]
        return choice, plan.status == "infeasible"


def _marginal(amount: Floats, cost: Floats, allowed: Bools, choice: Ints, count: int) -> Ints:
    """The nodes that could change strategy for the least loss, at the price of the last kWh."""
    rows = np.arange(len(choice))
    more, dearer = amount - amount[rows, choice, None], cost - cost[rows, choice, None]
    up = allowed & (more > 0)
    price = (dearer[up] / more[up]).min() if up.any() else 0.0
    loss = np.where(allowed & (more != 0), dearer - price * more, np.inf).min(axis=1)
    return np.argsort(loss, kind="stable")[:count].astype(np.int64)


def _readied(observation: Observation, flows: Floats) -> Floats:
    """Steer the recourse batteries: full for a shortage, empty for a surplus, else half full.

    Settlement withdraws an order that would break a limit, so during a need they move only by
    what the forecast error leaves over. Events are not such limits, so nothing charges in one.
    """
    site = observation.site
    coming = observation.need_kwh[np.abs(observation.need_kwh) > _NO_NEED]
    in_event = observation.event_kwh[0] > 0 or observation.setpoint_kwh[0] < np.inf
    for number, battery in enumerate(site.batteries):
        if battery.role != "recourse":
            continue
        wanted = max(battery.capacity_kwh / 2, storage.reserve(battery))
        if len(coming):
            wanted = battery.capacity_kwh if coming[0] > 0 else 0.0
        state = observation.batteries[number]
        least = 0.0 if in_event else -state.charge_rate
        flows[number] = min(max(state.flow_to(wanted), least), state.discharge_rate)
    return flows

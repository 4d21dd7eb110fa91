"""The policy that puts any network solver in the loop: dual control mode (thesis 3.2)."""

from typing import Any

import numpy as np

from gridmatch.controllers.policies import storage
from gridmatch.controllers.policies.options import loop_options, within
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.registry import find_solver
from gridmatch.sim.policy import Command, Observation


class DualPolicy:
    """Each interval alone, control load, PV and planned storage within the network's limits.

    The utility is one more source or sink. An event lowers what may be imported by what it asks.

    Args:
        solver: A solver of ``gm.NetworkProblem``; ``options`` go to it.
        margin: Keep this share of forecast demand free under the import limit.
    """

    def __init__(self, solver: str, *, margin: float = 0.0, **options: Any) -> None:
        self.name = solver
        self._solver = find_solver(solver)
        self._options = loop_options(self._solver, options, DualPolicy)
        self._margin = within("margin", margin, 0, 1)

    def decide(self, observation: Observation) -> Command:
        site, output = observation.site, observation.forecast.mean[0]
        net, event = observation.net_kwh[0], observation.event_kwh[0]
        ceiling = min(observation.import_limit_kwh[0], observation.setpoint_kwh[0])
        ceiling -= self._margin * output[site.buildings].sum()
        ceiling = max(min(ceiling, net - event if event else np.inf), 0.0)
        if self._nothing_needed(observation, ceiling):
            return Command(discharge_kwh=storage.towards_reserve(observation))
        amount, cost, allowed = observation.menu()
        batteries = storage.plannable(observation)
        problem = NetworkProblem(
            output,
            site.is_supply,
            amount[0],
            cost[0],
            site.feeder,
            observation.distributor_limit_kwh,
            observation.feeder_limit_kwh,
            allowed=allowed,
            storage=list(batteries.values()),
            import_limit=ceiling,
            export_limit=observation.export_limit_kwh[0],
        )
        plan = self._solver.function(problem, **self._options)
        discharge = np.zeros(len(site.batteries))
        if plan.discharge is not None:
            discharge[list(batteries)] = plan.discharge[0]
        return Command(plan.choice[0], discharge, infeasible=plan.status == "infeasible")

    def _nothing_needed(self, observation: Observation, ceiling: float) -> bool:
        # Algorithm 9 balances each transformer alone, so it may act where the site needs nothing.
        if self.name == "transformer":
            return False
        site, output = observation.site, observation.forecast.mean[0]
        pv = np.bincount(site.feeder, output * site.is_supply, len(site.feeders))
        net = np.bincount(site.feeder, output * site.sign, len(site.feeders))
        return bool(
            -observation.export_limit_kwh[0] <= net.sum() <= ceiling
            and (pv <= observation.distributor_limit_kwh).all()
            and (-net <= observation.feeder_limit_kwh).all()
        )

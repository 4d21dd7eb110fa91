"""What the policies that put a solver in the loop have in common."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.policies.debias import Debias
from gridmatch.controllers.policies.options import flag, within
from gridmatch.controllers.registry import Solver, find_solver
from gridmatch.sim.policy import Command, Observation

# The default share of a peak to cut, under demand charges.
SHAVE = 0.1


class SolverPolicy(ABC):
    """Corrects the forecast if asked to, plans on it, and lets storage carry any outage."""

    def __init__(self, solver: str | Solver, debias: bool, shave: float = 0.0) -> None:
        self._solver = find_solver(solver)
        self.name = self._solver.name
        self._debiased = flag("debias", debias)
        self._shave = within("shave", shave, 0, 1)
        self.reset()

    def reset(self) -> None:
        self._debias = Debias()

    def decide(self, observation: Observation) -> Command:
        seen = observation
        if self._debiased:
            self._debias.learn(observation)
            seen = self._debias.corrected(observation)
        if self._shave and observation.demand_charges:
            limited = replace(seen, import_limit_kwh=self._limit_with_peaks(observation))
            # Shaving is the policy's own choice, so it is no part of the need that it foresees.
            command = replace(self._decide(limited), target_kwh=float(seen.need_kwh[0]))
        else:
            command = self._decide(seen)
        if self._debiased:
            strategy = 0 * seen.strategy if command.strategy is None else command.strategy
            self._debias.expect(observation, self._expected(seen, np.asarray(strategy)))
            if command.target_kwh is None:
                command = replace(command, target_kwh=float(seen.need_kwh[0]))
        return replace(command, backup=True)

    def _limit_with_peaks(self, observation: Observation) -> Floats:
        """The solvers know limits but not demand charges, so each charge becomes a limit.

        It lies ``shave`` under the highest net load of the next day, or at the peak so far.
        """
        day = observation.ahead(
            max(1440 // observation.site.step_minutes, len(observation.net_kwh))
        )
        limit = observation.import_limit_kwh
        for charge in day.demand_charges:
            aim = (1 - self._shave) * day.net_kwh[charge.applies].max(initial=0.0)
            level = max(aim, charge.peak_kw * day.site.step_hours)
            limit = np.where(charge.applies[: len(limit)], np.minimum(limit, level), limit)
        return limit

    @abstractmethod
    def _decide(self, observation: Observation) -> Command:
        """The command that the solver's plan starts with."""

    def _expected(self, observation: Observation, strategy: Ints) -> Floats:
        """The kWh that the plan counts on from each node."""
        return observation.site.nominal(observation.forecast.mean[0], strategy)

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
        posed = seen
        if self._shave and observation.demand_charges:
            posed = replace(posed, import_limit_kwh=self._limit_with_peaks(observation))
        if observation.devices:
            posed = _beside_devices(posed)
        command = self._decide(posed)
        # The world knows no corrected forecast, and the limits posed here are no part of the need.
        if posed is not seen or (self._debiased and command.target_kwh is None):
            command = replace(command, target_kwh=float(seen.need_kwh[0]))
        if self._debiased:
            strategy = 0 * seen.strategy if command.strategy is None else command.strategy
            self._debias.expect(observation, self._expected(seen, np.asarray(strategy)))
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
            highest = day.net_kwh[charge.applies].max(initial=0.0) + day.device_load_kwh
            aim = (1 - self._shave) * highest
            level = max(aim, charge.peak_kw * day.site.step_hours)
            limit = np.where(charge.applies[: len(limit)], np.minimum(limit, level), limit)
        return limit

    @abstractmethod
    def _decide(self, observation: Observation) -> Command:
        """The command that the solver's plan starts with."""

    def _expected(self, observation: Observation, strategy: Ints) -> Floats:
        """The kWh that the plan counts on from each node."""
        return observation.site.nominal(observation.forecast.mean[0], strategy)


def _beside_devices(seen: Observation) -> Observation:
    """The solvers know no devices, so what those draw and could supply moves the limits."""
    room = seen.standby_kwh - seen.device_load_kwh
    return replace(
        seen,
        import_limit_kwh=np.maximum(seen.import_limit_kwh + room, 0.0),
        setpoint_kwh=np.maximum(seen.setpoint_kwh + room, np.minimum(seen.setpoint_kwh, 0.0)),
        export_limit_kwh=seen.export_limit_kwh + seen.device_load_kwh,
        device_load_kwh=0.0,
        standby_kwh=0.0,
    )

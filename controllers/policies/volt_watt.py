"""``volt-watt``: local control by each inverter, on the curve of IEEE 1547."""

from typing import ClassVar

import numpy as np

from gridmatch.controllers.policies import storage
from gridmatch.controllers.policies.options import SearchSpace, within
from gridmatch.controllers.policies.voltage import grid_of
from gridmatch.sim.grid.wiring import VoltWatt
from gridmatch.sim.policy import Command, Observation

# The standard's default curve starts at 1.06, which is this share of the way from 1 to its end.
_START = 0.6


class VoltWattPolicy:
    """Give every inverter the volt-watt curve of IEEE 1547. It needs no forecast.

    The defaults are the standard's, 1.06 and 1.10, at a bus whose limit is 1.10. A tighter limit
    shrinks the curve in proportion, so that the curve still holds the bus within its limit.

    Args:
        start_pu: The voltage above which an inverter may give less than its rating.
        end_pu: The voltage from which it may give only ``floor``. By default, its bus's limit.
        floor: That share of its rating. The standard has 0.2 for a source that cannot go lower.
    """

    name = "volt-watt"
    search_space: ClassVar[SearchSpace] = {
        "floor": (0, 0.2),
        "start_pu": (None, 1.04, 1.045, 1.05, 1.053, 1.08, 1.09, 1.095),
    }

    def __init__(
        self, *, start_pu: float | None = None, end_pu: float | None = None, floor: float = 0.0
    ) -> None:
        self._start = None if start_pu is None else within("start_pu", start_pu, 0.5, 1.5)
        self._end = None if end_pu is None else within("end_pu", end_pu, 0.5, 1.5)
        self._floor = within("floor", floor, 0, 1)
        if self._end is not None and self._end <= (1 if self._start is None else self._start):
            raise ValueError("end_pu must be above start_pu, or above 1 if that is not given")

    def decide(self, observation: Observation) -> Command:
        grid = grid_of(observation)
        # The supply's bus has no limit, and no inverter can move its voltage.
        end = self._end or np.minimum(grid.network.max_pu[grid.node_bus], 1.5)
        start = self._start or 1 + _START * (end - 1)
        # A start at or past a bus's limit leaves the standard's narrowest curve, 0.01 wide.
        end = np.where(np.greater(end, start), end, np.add(start, 0.01))
        curve = VoltWatt(start, end, self._floor)
        flows = storage.towards_reserve(observation)
        return Command(discharge_kwh=flows, volt_watt=curve, backup=True)

"""Storage as solvers see it (thesis 3.5), in kWh per interval."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from gridmatch.controllers.arrays import Floats, checked
from gridmatch.sim.devices.battery import drawn


@dataclass(frozen=True)
class Storage:
    """A battery in a problem.

    Attributes:
        capacity: The most kWh stored.
        charge_rate: The most kWh into its terminals in one interval.
        discharge_rate: The most kWh out of them.
        initial: kWh stored at the start.
        charge_efficiency: The share of the kWh in that is stored.
        discharge_efficiency: The share of the kWh drawn that comes out.
        cost: Of each kWh through the terminals.
        feeder: The number of its feeder in a ``NetworkProblem``; ignored elsewhere.
        charge_cost: Of each kWh that goes in, where that differs from ``cost``.
    """

    capacity: float
    charge_rate: float
    discharge_rate: float
    initial: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    cost: float = 0.0
    feeder: int = 0
    charge_cost: float | None = None

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is None and item.name == "charge_cost":
                continue
            # Policies make these every interval, and a plain number needs no array to be checked.
            if not (isinstance(value, float | int) and 0 <= value < np.inf):
                checked(f"storage {item.name}", value, ())
        for name in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < getattr(self, name) <= 1:
                raise ValueError(f"storage {name} must be above 0 and at most 1")
        if self.initial > self.capacity:
            raise ValueError("storage initial must not exceed its capacity")

    @property
    def can_give(self) -> float:
        """kWh it can deliver before it is empty, over any number of intervals."""
        return self.initial * self.discharge_efficiency

    @property
    def can_take(self) -> float:
        """kWh it can absorb before it is full, over any number of intervals."""
        return (self.capacity - self.initial) / self.charge_efficiency

    @property
    def cost_in(self) -> float:
        """The cost of each kWh charged."""
        return self.cost if self.charge_cost is None else self.charge_cost

    def wear(self, discharge: Floats) -> Floats:
        """The cost of each flow."""
        return np.where(discharge > 0, self.cost, -self.cost_in) * discharge

    def stored(self, discharge: Floats) -> Floats:
        """kWh held after each interval of a schedule, limits not applied."""
        taken = drawn(discharge, self.charge_efficiency, self.discharge_efficiency)
        held: Floats = self.initial - np.cumsum(taken)
        return held

    def excess(self, discharge: Floats) -> float:
        """The most kWh by which a schedule breaks a rate, overfills or overdraws; 0 if none."""
        stored = self.stored(discharge)
        over = (discharge - self.discharge_rate, -discharge - self.charge_rate)
        return float(max(0.0, *(part.max() for part in (*over, -stored, stored - self.capacity))))


def batteries(storage: Iterable[Storage]) -> tuple[Storage, ...]:
    """A problem's ``storage`` argument, checked."""
    listed = tuple(storage) if isinstance(storage, Iterable) else None
    if listed is None or not all(isinstance(battery, Storage) for battery in listed):
        raise ValueError("storage must be a list of gridmatch.Storage")
    return listed

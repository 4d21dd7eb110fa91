"""The battery: its settings, its limits, its step, its pooling and its linear model.

A flow is measured at the terminals, and is positive when the battery discharges. Batteries are the
one device that settlement moves in compiled code, so the functions here serve it and Python alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numba.extending import register_jitable

from gridmatch.sim.arrays import Bools, Floats
from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.series import Series

Role = Literal["planned", "recourse", "buffer"]


@register_jitable
def drawn(flow: Any, charge_efficiency: float, discharge_efficiency: float) -> Any:
    """The kWh that leave the store under a flow, or under each of an array of flows."""
    return np.maximum(flow, 0.0) / discharge_efficiency + np.minimum(flow, 0.0) * charge_efficiency


@register_jitable
def flow_drawing(kwh: Any, charge_efficiency: float, discharge_efficiency: float) -> Any:
    """The inverse of ``drawn``: the flow that takes ``kwh`` out of the store."""
    return np.maximum(kwh, 0.0) * discharge_efficiency + np.minimum(kwh, 0.0) / charge_efficiency


@register_jitable
def flow_range(battery: Any, part: float) -> tuple[float, float]:
    """The least and the most flow that a battery can keep up for ``part`` of an interval.

    ``battery`` is a ``BatteryState``, or the world's record with the same fields.
    """
    room = (battery.capacity - battery.stored) / battery.charge_efficiency
    held = max(battery.stored - battery.floor, 0.0) * battery.discharge_efficiency
    return -min(battery.charge_rate, room / part), min(battery.discharge_rate, held / part)


class BatteryModel(NamedTuple):
    """A battery in a linear program, in kWh for each step. ``stored`` is after standing loss."""

    charge: Series
    discharge: Series
    stored: Series


class BatteryState(NamedTuple):
    """A battery at one moment. Energy is in kWh, and rates are in kWh per interval.

    Attributes:
        floor: The charge that it may not go under just now.
        kept: The share of its charge that standing loss leaves as an interval ends.
    """

    capacity: float
    stored: float
    floor: float
    charge_rate: float
    discharge_rate: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float
    kept: float

    @property
    def flows(self) -> tuple[float, float]:
        """The least and the most flow in the coming interval."""
        least, most = flow_range(self, 1.0)
        return least, most

    def after(self, flow: Any) -> Any:
        """Its charge after an interval of this flow, before standing loss."""
        return self.stored - drawn(flow, self.charge_efficiency, self.discharge_efficiency)

    def flow_to(self, level: Any) -> Any:
        """The flow that would take it to ``level``, whatever its ratings."""
        return flow_drawing(self.stored - level, self.charge_efficiency, self.discharge_efficiency)

    @property
    def locked(self) -> float:
        """The charge that it holds and may not use."""
        return min(self.stored, self.floor)

    def usable(self) -> "BatteryState":
        """The battery without its ``locked`` charge, for planners that know of no floor."""
        if not (locked := self.locked):
            return self._replace(floor=0.0) if self.floor else self
        return self._replace(
            capacity=self.capacity - locked, stored=self.stored - locked, floor=0.0
        )

    def model(
        self,
        program: LinearProgram,
        steps: int,
        *,
        part: Floats | float = 1.0,
        ends_interval: Bools | bool = True,
        in_outage: Bools | bool = False,
        most_discharge: Floats | float = np.inf,
    ) -> BatteryModel:
        """Add the battery to a program whose steps each last the share ``part`` of an interval."""
        kept = np.where(ends_interval, self.kept, 1.0)
        charge = program.variables(steps, self.charge_rate * part)
        discharge = program.variables(steps, np.minimum(self.discharge_rate * part, most_discharge))
        stored = program.variables(steps, self.capacity * kept)
        gain = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        program.keep(stored - (stored.before(self.stored) + gain) * kept, 0, 0)
        if self.floor:
            # The charge under the floor is a store of its own, which only an outage may draw on.
            backup = program.variables(steps, self.floor)
            least = np.where(in_outage, -np.inf, 0.0)
            program.keep(backup - backup.before(self.locked) * kept, least=least)
            program.keep(stored - backup, 0, self.capacity - self.floor)
        return BatteryModel(charge, discharge, stored)


@dataclass(frozen=True)
class Battery:
    """Storage as in thesis 3.5. Any battery follows commands; its role says what else it does.

    ``planned`` moves only on command. ``recourse`` also takes, in settlement, what would break a
    limit. ``buffer`` takes all the site's imbalance before the utility does.

    Each kWh discharged costs ``wear_per_kwh``. As each interval ends, the battery loses charge at
    the rate of the share ``loss_per_hour``. Only in an outage may it discharge under ``min_kwh``.
    """

    name: str
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    initial_kwh: float = 0.0
    reserve_kwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    role: Role = "planned"
    feeder: int = 0
    wear_per_kwh: float = 0.0
    loss_per_hour: float = 0.0
    min_kwh: float = 0.0

    def state(self, stored: float, step_hours: float, in_outage: bool = False) -> BatteryState:
        """The battery when it holds ``stored`` kWh."""
        return BatteryState(
            capacity=self.capacity_kwh,
            stored=stored,
            floor=0.0 if in_outage else self.min_kwh,
            charge_rate=self.charge_kw * step_hours,
            discharge_rate=self.discharge_kw * step_hours,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            wear_per_kwh=self.wear_per_kwh,
            kept=(1 - self.loss_per_hour) ** step_hours,
        )


def pooled(batteries: Sequence[BatteryState]) -> BatteryState:
    """Several batteries as one. Sizes add up, and qualities are weighted by capacity.

    That is exact for batteries that are alike in all but size. Otherwise the pool can do more than
    they can, since it lends an empty battery's power to a full one.
    """
    if len(batteries) == 1:
        return batteries[0]
    table = np.array(batteries)
    sizes, qualities = table[:, :5].sum(axis=0), table[:, 5:]
    weights = table[:, :1] if sizes[0] else np.ones((len(table), 1))
    means = np.minimum((qualities * weights).sum(axis=0) / weights.sum(), qualities.max(axis=0))
    return BatteryState(*sizes.tolist(), *means.tolist())

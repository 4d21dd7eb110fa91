"""What stays fixed through a run. Ratings are in kW; the world holds what changes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridmatch.sim.arrays import Bools as Bools
from gridmatch.sim.arrays import Floats as Floats
from gridmatch.sim.arrays import Ints as Ints
from gridmatch.sim.devices.base import Device
from gridmatch.sim.devices.battery import Battery as Battery


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


class _ReadOnly:
    """Makes a dataclass's arrays read-only.

    Policies are handed these objects, so their arrays must not be writable.
    """

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _frozen(value)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Copying or pickling an array makes it writable again."""
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Comfort(_ReadOnly):
    """How buildings warm when curtailed; docs/model.md has the equation.

    ``kwh_per_degree`` is, for each node, the curtailed energy that warms it by one degree Celsius.
    It is 0 for a node with no temperature.
    """

    kwh_per_degree: Floats
    band_degrees: float
    time_constant_hours: float
    rebound: float
    dropout_minutes: float


@dataclass(frozen=True)
class Feeder:
    """A transformer and its feeder (thesis 3.4).

    The distributor limits the PV fed in behind the transformer; the feeder limits the flow back
    to the substation.
    """

    name: str
    distributor_limit_kw: float = math.inf
    feeder_limit_kw: float = math.inf


@dataclass(frozen=True)
class Penalties:
    """Prices of what goes wrong, per kWh, and of one unit of switching cost."""

    unserved_per_kwh: float = 10.0
    spilled_per_kwh: float = 1.0
    shortfall_per_kwh: float = 5.0
    per_switch: float = 0.0


@dataclass(frozen=True, eq=False)
class Site(_ReadOnly):
    """The microgrid. Arrays run over nodes, or over nodes and strategies.

    Under strategy ``s`` a node with output ``y`` kWh curtails ``g = min(y, share * y + fixed_kwh)``
    and costs ``linear_cost * g + quadratic_cost * g**2``, all per interval. ``stored_value`` is the
    price at which regret counts each kWh that the batteries gain or lose over the run.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    is_supply: Bools
    feeder: Ints
    strategy_names: tuple[tuple[str, ...], ...]
    allowed: Bools
    share: Floats
    fixed_kwh: Floats
    linear_cost: Floats
    quadratic_cost: Floats
    feeders: tuple[Feeder, ...] = (Feeder("main"),)
    batteries: tuple[Battery, ...] = ()
    penalties: Penalties = Penalties()
    switch_cost: Floats | None = None
    switch_limit: float | None = None
    budget_factor: float = 1.5
    alpha: float = 0.0
    step_minutes: int = 15
    timezone: str = "UTC"
    comfort: Comfort | None = None
    stored_value: float = 0.0
    devices: tuple[Device, ...] = ()
    carbon_per_kg: float = 0.0

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def buildings(self) -> Ints:
        """Numbers of the demand nodes."""
        return _frozen(np.flatnonzero(~self.is_supply))

    @cached_property
    def strings(self) -> Ints:
        """Numbers of the supply nodes."""
        return _frozen(np.flatnonzero(self.is_supply))

    @cached_property
    def sign(self) -> Floats:
        """+1 for demand and -1 for supply, so that ``output @ sign`` is the net load."""
        return _frozen(np.where(self.is_supply, -1.0, 1.0))

    @cached_property
    def sides(self) -> Floats:
        """Shape (2, nodes): 1 for the buildings in the first row, and for PV in the second."""
        return _frozen(1.0 * np.array([~self.is_supply, self.is_supply]))

    @cached_property
    def least_linear_cost(self) -> Floats:
        """Each node's lowest price per kWh, over the strategies that curtail."""
        return _frozen(self.linear_cost[:, 1:].min(axis=1, initial=np.inf))

    def menu(self, output: Floats, nodes: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Curtailment and cost of every strategy, given the output of ``nodes`` (last axis)."""
        # Repeated, since NumPy is slow to broadcast along so short an axis.
        output = output[..., None].repeat(self.share.shape[1], axis=-1)
        amount = np.minimum(self.share[nodes] * output + self.fixed_kwh[nodes], output)
        return amount, self.cost(amount, nodes)

    def cost(self, amount: Floats, nodes: Ints | slice = slice(None)) -> Floats:
        """The cost of curtailing ``amount``, whose last two axes are ``nodes`` and strategies."""
        quadratic = self.quadratic_cost[nodes, None].repeat(self.share.shape[1], axis=1)
        return amount * (self.linear_cost[nodes] + quadratic * amount)

    def nominal(self, output: Floats, strategy: Ints) -> Floats:
        """What each node curtails from ``output`` under ``strategy``, if it delivers in full."""
        nodes = np.arange(len(strategy))
        share, fixed = self.share[nodes, strategy], self.fixed_kwh[nodes, strategy]
        return np.minimum(share * output + fixed, output)

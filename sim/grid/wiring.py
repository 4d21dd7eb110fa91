"""How a site is connected to its network, and what a policy sees of it and may set in it."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from gridmatch.sim.assets import Bools, Floats, Ints
from gridmatch.sim.grid.network import RadialNetwork

# The default settings of IEEE 1547-2018, for the over-voltage trip and for entering service.
TRIP_PU, RECONNECT_PU, RECONNECT_MINUTES = 1.10, 1.05, 5.0


@dataclass(frozen=True, eq=False)
class Wiring:
    """The truth about a site on a network. Policies never see this object.

    Attributes:
        node_bus, battery_bus: Where each node and each battery is connected.
        feeder_bus: Where each feeder's devices are; needed only if there are any.
        rating_kw: Each node's rating.
        kvar, shape, shapes: In interval ``t``, an uncurtailed node ``n`` draws
            ``kvar[n] * shapes[t, shape[n]]``.
        trip_pu: Inverters trip above this voltage.
        reconnect_minutes: How long they stay off before each attempt to reconnect.
        reconnect_pu: They reconnect only while the voltage at their bus is at most this.
    """

    network: RadialNetwork
    node_bus: Ints
    battery_bus: Ints
    rating_kw: Floats
    kvar: Floats
    shape: Ints
    shapes: Floats
    trip_pu: float = TRIP_PU
    reconnect_minutes: float = RECONNECT_MINUTES
    reconnect_pu: float = RECONNECT_PU
    feeder_bus: Ints | None = None

    def reactive_kvar(self, interval: int) -> Floats:
        """Before the first interval nothing is known, so that is 0."""
        return self.kvar * (self.shapes[interval, self.shape] if interval >= 0 else 0.0)


@dataclass(frozen=True, eq=False)
class GridView:
    """What an operator knows of the network as an interval starts. Arrays are the policy's own.

    Attributes:
        network: The buses, branches and limits.
        node_bus: Each node's bus.
        battery_bus: Each battery's bus.
        voltage_pu: By bus, as measured at the end of the last interval; NaN if there is none.
        loading: Likewise, each branch's current as a share of its rating.
        reactive_kvar: What each node is expected to draw uncurtailed: what it drew in the last
            interval, or with oracle forecasts the truth.
        tripped: The nodes whose inverter was off at any time in the last interval.
    """

    network: RadialNetwork
    node_bus: Ints
    battery_bus: Ints
    voltage_pu: Floats
    loading: Floats
    reactive_kvar: Floats
    tripped: Bools


@dataclass(frozen=True, eq=False)
class VoltWatt:
    """The volt-watt curve of IEEE 1547, which inverters follow by themselves within seconds.

    An inverter may give its whole rating up to ``start_pu``, and only the share ``floor`` of it
    from ``end_pu`` on, with a straight line between. The voltages are one for all, or one a node.
    """

    start_pu: ArrayLike = 1.06
    end_pu: ArrayLike = 1.10
    floor: float = 0.0

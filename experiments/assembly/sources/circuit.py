"""What the power flow needs to know of a grid, beyond what the world does."""

from dataclasses import dataclass

import numpy as np

from gridmatch.experiments.scenario.data_tables import GridSettings
from gridmatch.sim.assets import Floats, Ints, Site
from gridmatch.sim.grid.network import RadialNetwork
from gridmatch.sim.grid.wiring import TRIP_PU, Wiring


@dataclass(frozen=True, eq=False)
class Circuit:
    """Where each node is in a pandapower network, and the reactive power that it draws.

    Attributes:
        pickled_net: The network, kept as bytes so that a worker which only simulates need not
            import pandapower.
        bus: Each node's bus.
        gen: Each node's row in the table ``gen``, or -1 if it holds no voltage.
        kvar, shape, shapes: In interval ``t`` of the run, an uncurtailed node ``n`` draws
            ``kvar[n] * shapes[t, shape[n]]``.
        battery_bus: The buses of the grid's own storage, by its name and feeder number.
        feeder_bus: Each feeder's first bus, where its devices and any other battery are put.
        rating_kw: Each node's rating.
        network, place: For a power flow in the loop, the network, and each bus's number in it.
    """

    pickled_net: bytes
    bus: Ints
    gen: Ints
    kvar: Floats
    shape: Ints
    shapes: Floats
    battery_bus: dict[tuple[str, int], int]
    feeder_bus: list[int]
    rating_kw: Floats
    network: RadialNetwork | None = None
    place: dict[int, int] | None = None

    def battery_buses(self, site: Site) -> list[int]:
        return [
            self.battery_bus.get((battery.name, battery.feeder), self.feeder_bus[battery.feeder])
            for battery in site.batteries
        ]

    def wiring(self, site: Site, settings: GridSettings) -> Wiring | None:
        """What the world needs for a power flow in the loop, if there is to be one."""
        if self.network is None or self.place is None:
            return None
        return Wiring(
            network=self.network,
            node_bus=np.array([self.place[bus] for bus in self.bus], dtype=np.int64),
            battery_bus=np.array([self.place[bus] for bus in self.battery_buses(site)], np.int64),
            feeder_bus=np.array([self.place[bus] for bus in self.feeder_bus], np.int64)
            if site.devices
            else None,
            rating_kw=self.rating_kw,
            kvar=self.kvar,
            shape=self.shape,
            shapes=self.shapes,
            trip_pu=settings.trip_pu or TRIP_PU,
            reconnect_minutes=settings.reconnect_minutes,
            reconnect_pu=settings.reconnect_pu,
        )

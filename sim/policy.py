"""The contract between the world and a controller: ``Observation`` in, ``Command`` out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridmatch.forecasting.base import Forecast
from gridmatch.sim.assets import Bools, Floats, Ints, Site
from gridmatch.sim.billing import Peak
from gridmatch.sim.delivery import DeliveryEstimator
from gridmatch.sim.devices.battery import BatteryState
from gridmatch.sim.grid.wiring import GridView, VoltWatt


def need(
    net: Floats, import_limit: Floats, export_limit: Floats, setpoint: Floats, asked: Floats
) -> Floats:
    """The load that must go if positive, and the PV if negative. A surplus voids a request."""
    shortage, surplus = (
        np.maximum(net - np.minimum(import_limit, setpoint), asked),
        net + export_limit,
    )
    return np.where(surplus < 0, surplus, shortage)


@dataclass(eq=False)
class Observation:
    """What an operator knows as an interval starts. Energy is kWh per interval.

    Arrays over the horizon have the interval about to start in row 0. They are the policy's own
    copies.

    Attributes:
        site: The fixed facts: nodes, menus, feeders, batteries, penalties.
        interval: Number of the interval about to start, from 0.
        start: When the run started, in local time; see ``time``.
        left_today: Intervals until local midnight, this one included.
        forecast: Each node's uncurtailed output, shape (horizon, nodes), with its uncertainty.
        import_limit_kwh: The utility's limit over the horizon, announced events included.
        export_limit_kwh: Likewise.
        buy_price: Per kWh over the horizon.
        sell_price: Likewise.
        demand_charges: The tariff's charges on this month's peaks, and those peaks so far.
        event_kwh: Load reduction that announced demand-response events ask for, over the horizon.
        make_up_kwh: What to add to that for running events to reach their totals, by the meters.
        setpoint_kwh: Net load that announced events ask the site to stay under; else infinite.
        distributor_limit_kwh: Per feeder, the most PV that may be fed in.
        feeder_limit_kwh: Per feeder, the most that may flow back; 0 during its outage.
        feeder_online: False for a feeder that is cut off.
        strategy: The strategy each node is following.
        available: False for a building that has dropped out; it ignores commands until it returns.
        stored_kwh: Each battery's charge.
        meter_kwh: Each node's reading for the last interval, curtailment included; NaN if missing.
        warmth_degrees: How far each building is above its set-point, in degrees Celsius. It drops
            out at ``site.comfort.band_degrees``. Always 0 for PV, and without ``[comfort]``.
        delivery_ratio: Share of its nominal curtailment that each node and strategy has been seen
            to deliver, estimated from past meter readings; 1 at first.
        utility_online: False during an outage of the utility. Both limits are then 0 over the
            whole horizon, since its end is unknown.
        grid: With a power flow in the loop, the network and its last measured voltages; else None.
        devices: By name, the view of each of ``site.devices``.
        device_load_kwh: What the connected devices would draw in this interval if left alone.
        standby_kwh: The most that they could supply in an interval. The need counts both.
        carbon_kg_per_kwh: Of an import over the horizon, where it is known. ``buy_price`` includes
            the price of that carbon.
    """

    site: Site
    interval: int
    start: pd.Timestamp
    left_today: int
    forecast: Forecast
    import_limit_kwh: Floats
    export_limit_kwh: Floats
    buy_price: Floats
    sell_price: Floats
    event_kwh: Floats
    make_up_kwh: Floats
    setpoint_kwh: Floats
    distributor_limit_kwh: Floats
    feeder_limit_kwh: Floats
    feeder_online: Bools
    strategy: Ints
    available: Bools
    stored_kwh: Floats
    meter_kwh: Floats
    warmth_degrees: Floats
    _delivery: DeliveryEstimator
    utility_online: bool = True
    demand_charges: tuple[Peak, ...] = ()
    grid: GridView | None = None
    _ahead: Callable[[int], "Observation"] | None = field(default=None, repr=False)
    devices: Mapping[str, Any] = field(default_factory=dict)
    device_load_kwh: float = 0.0
    standby_kwh: float = 0.0
    carbon_kg_per_kwh: Floats | None = None

    def ahead(self, intervals: int) -> "Observation":
        """The same moment seen over another horizon, such as a whole day.

        It has fewer intervals where the run ends sooner, or where the scenario fixes a shorter
        ``forecast.horizon``. Ask while deciding; afterwards that forecast is gone.
        """
        if not isinstance(intervals, Integral) or intervals < 1:
            raise ValueError(f"intervals must be a whole number, at least 1, not {intervals!r}")
        if self._ahead is None:
            raise ValueError("only an observation from a running world can look ahead")
        return self._ahead(int(intervals))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no way back to the world, which cannot itself be copied."""
        return vars(self) | {"_ahead": None}

    @property
    def delivery_ratio(self) -> Floats:
        return self._delivery.ratio

    @property
    def time(self) -> pd.Timestamp:
        """The start of this interval, in local time."""
        return self.start + pd.Timedelta(minutes=self.interval * self.site.step_minutes)

    @cached_property
    def batteries(self) -> tuple[BatteryState, ...]:
        """Each battery as it is now, with the flows open to it and its linear model."""
        site, online = self.site, (self.feeder_online & self.utility_online).tolist()
        return tuple(
            battery.state(stored, site.step_hours, in_outage=not online[battery.feeder])
            for battery, stored in zip(site.batteries, self.stored_kwh.tolist(), strict=True)
        )

    @cached_property
    def net_kwh(self) -> Floats:
        """Forecast demand minus forecast PV, over the horizon."""
        # Not a matrix product: BLAS adds in an order that depends on its number of threads.
        net: Floats = np.einsum("hm,m->h", self.forecast.mean, self.site.sign)
        return net

    @cached_property
    def need_kwh(self) -> Floats:
        """The forecast need over the horizon: positive calls for less load, negative less PV."""
        return self.need_for(self.net_kwh)

    def need_for(self, net_kwh: Floats, event_kwh: Floats | None = None) -> Floats:
        """The need there would be over the horizon at another net load, or another request."""
        asked = self.event_kwh if event_kwh is None else event_kwh
        imports, setpoint = self.import_limit_kwh, self.setpoint_kwh
        if self.devices:
            net_kwh = net_kwh + self.device_load_kwh
            imports, setpoint = imports + self.standby_kwh, setpoint + self.standby_kwh
        return need(net_kwh, imports, self.export_limit_kwh, setpoint, asked)

    @cached_property
    def allowed(self) -> Bools:
        """Shape (nodes, strategies). A building that has dropped out has only strategy 0."""
        allowed = self.site.allowed & self.available[:, None]
        allowed[:, 0] = True
        return allowed

    def menu(self, nodes: Ints | None = None, intervals: int = 1) -> tuple[Floats, Floats, Bools]:
        """Forecast curtailment and cost, shape (intervals, nodes, strategies), and ``allowed``."""
        chosen = slice(None) if nodes is None else nodes
        amount, cost = self.site.menu(self.forecast.mean[:intervals, chosen], chosen)
        return amount, cost, self.allowed[chosen]


@dataclass(frozen=True, eq=False)
class Command:
    """What to do in this interval. ``Command()`` curtails nothing and rests the batteries.

    Energy is kWh per interval.

    Attributes:
        strategy: One strategy number per node.
        discharge_kwh: kWh out of each battery, negative to charge; cut to what it can do.
        target_kwh: The need as the policy saw it, for the error split; by default ``need_kwh[0]``.
        planned_kwh: Load minus PV that the policy expects to be curtailed; by default the
            strategies' nominal curtailment of the forecast.
        infeasible: The plan behind this command missed a constraint; counted in the metrics.
        exchange_kwh: A set-point for import minus export. After following ``discharge_kwh``, all
            batteries move to hold it for the whole interval, as far as they can. With a pair
            (least, most) they move only to keep the exchange in that range; an end may be infinite.
        volt_watt: With a power flow in the loop, a curve that every inverter follows by itself
            during this interval. It is a local setting, so it is never late or lost.
        backup: In an island, every battery takes what would otherwise be shed or spilled, whatever
            its role. An island is a feeder that is cut off, or a site that cannot import.
        devices: An order for each device, by name. One that is left out follows its default.
    """

    strategy: ArrayLike | None = None
    discharge_kwh: ArrayLike | None = None
    target_kwh: float | None = None
    planned_kwh: float | None = None
    infeasible: bool = False
    exchange_kwh: float | tuple[float, float] | None = None
    volt_watt: VoltWatt | None = None
    backup: bool = False
    devices: Mapping[str, Any] | None = None


class Policy(Protocol):
    """A controller: any object with a ``decide`` method. It need not inherit from this.

    If it has a ``reset()`` method, that is called before every run. Energy is kWh per interval.
    """

    def decide(self, observation: Observation) -> Command:
        """What to do in the interval that is about to start."""

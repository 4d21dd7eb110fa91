"""What changes during a run, as record arrays: compiled code reads ``battery.stored``, and Python
reads ``batteries["stored"]``. Energy is in kWh, and rates are in kWh per interval.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import config
from numpy.typing import NDArray

from gridmatch.sim.assets import Site
from gridmatch.sim.devices.battery import BatteryState
from gridmatch.sim.timeline import Faults

Records = NDArray[Any]
# A role is stored as its rank. Each step of settlement calls on the ranks from some level up.
ROLES = ("planned", "recourse", "buffer")
PLANNED, RECOURSE, BUFFER = range(len(ROLES))


def record(**fields: type) -> np.dtype[Any]:
    kind = np.dtype(list(fields.items()), align=True)
    # Uncompiled, only an np.record has its fields as attributes; but it is slow to pass to numba.
    return np.dtype((np.record, kind)) if config.DISABLE_JIT else kind  # type: ignore[attr-defined]


NODE = record(
    is_supply=bool,
    feeder=np.int64,
    quadratic_cost=float,
    strategy=np.int64,
    delivery=float,  # share of its nominal curtailment that it delivers in this interval
    cut=float,  # the rate at which its strategy curtails just now
    curtailed=float,  # so far in this interval; rebound counts as negative
    touched=bool,  # whether control has changed this interval's meter reading
    rebound=float,  # share of what it curtails that it uses later
    rebound_intervals=float,  # time over which it does so
    debt=float,  # rebound still to come
    repayment=float,  # the rate at which it will come
    repaid=float,  # rebound so far in the run
    kwh_per_degree=float,  # with comfort: the curtailment that warms it by a degree
    warmth=float,  # degrees above its set-point
    degree_hours=float,  # its discomfort so far
)
STRATEGY = record(share=float, fixed_kwh=float, linear_cost=float)
BATTERY = record(
    **dict.fromkeys(BatteryState._fields, float),
    role=np.int64,
    feeder=np.int64,
    ordered=float,  # the commanded flow; flows are positive when discharging
    flow=float,  # the flow as settlement has it so far
    least_flow=float,  # the range that its ratings and its charge leave it
    most_flow=float,
    discharged=float,  # so far in the run, less what it has charged
)
FEEDER = record(
    distributor_limit=float,  # most PV that may be fed in behind its transformer
    back_limit=float,  # most flow back to the substation; 0 while it is cut off
    forward_limit=float,  # most flow towards its loads: unlimited, or 0 while it is cut off
    uncurtailed_load=float,
    uncurtailed_pv=float,
    load=float,
    pv=float,
    net=float,  # its flow towards its loads, as settlement has it so far
    supply=float,  # what its devices feed in, and the range in which settlement may move that
    least_supply=float,
    most_supply=float,
    device_load=float,  # likewise, what they draw
    least_load=float,
    most_load=float,
    standby=float,  # the sum of their ratings as suppliers
    own_excess=float,  # what its own limits had shed, or if negative spilled
    site_excess=float,  # what the utility's limits had; the same for all feeders
)


class Utility(NamedTuple):
    """The utility's terms: each a number for one moment, or an array over intervals."""

    import_limit: Any
    export_limit: Any
    buy_price: Any
    sell_price: Any
    target: Any  # the fall in net load that events ask for
    setpoint: Any  # the net load that events ask the site to stay under


# The same for one moment, as compiled code takes it.
UTILITY = record(**dict.fromkeys(Utility._fields, float))


class Hold(NamedTuple):
    """What a command asks of the batteries beyond their flows.

    Attributes:
        on: Whether they hold the exchange with the utility, from ``least`` to ``most``.
        backup: Whether they all take what an island would shed or spill.
    """

    on: bool = False
    least: float = 0.0
    most: float = 0.0
    backup: bool = False


def node_records(site: Site, faults: Faults) -> Records:
    comfort = site.comfort
    return _filled(
        NODE,
        len(site.names),
        is_supply=site.is_supply,
        feeder=site.feeder,
        quadratic_cost=site.quadratic_cost,
        delivery=1.0,
        rebound=np.where(site.is_supply, 0.0, (comfort or faults).rebound),
        kwh_per_degree=comfort.kwh_per_degree if comfort else 0.0,
        rebound_intervals=faults.rebound_minutes / site.step_minutes,
    )


def menu_records(site: Site) -> Records:
    """Every node's menu, with shape (nodes, strategies)."""
    fields = {name: getattr(site, name) for name in STRATEGY.names or ()}
    return _filled(STRATEGY, site.share.shape, **fields)


def battery_records(site: Site) -> Records:
    records = np.zeros(len(site.batteries), BATTERY)
    for record, battery in zip(records, site.batteries, strict=True):
        for name, value in battery.state(battery.initial_kwh, site.step_hours)._asdict().items():
            record[name] = value
        record["role"], record["feeder"] = ROLES.index(battery.role), battery.feeder
    return records


def feeder_records(site: Site) -> Records:
    standby = np.zeros(len(site.feeders))
    for device in site.devices:
        standby[device.feeder] += device.supply_kw * site.step_hours
    return _filled(
        FEEDER,
        len(site.feeders),
        distributor_limit=[f.distributor_limit_kw * site.step_hours for f in site.feeders],
        back_limit=[f.feeder_limit_kw * site.step_hours for f in site.feeders],
        forward_limit=np.inf,
        standby=standby,
    )


def _filled(kind: np.dtype[Any], shape: int | tuple[int, ...], **fields: Any) -> Records:
    records = np.zeros(shape, kind)
    for name, values in fields.items():
        records[name] = values
    return records

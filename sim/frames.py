"""A finished world's ledger as pandas frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.sim import policy
from gridmatch.sim.assets import Floats, Ints
from gridmatch.sim.metrics import NOTHING, over_run
from gridmatch.sim.state import Utility
from gridmatch.sim.world import World

_ROWS_AT_ONCE = 256


def interval_frame(world: World) -> pd.DataFrame:
    """Flows, the error split and costs, one row an interval."""
    ledger, site = world.ledger, world.site
    table: dict[str, Any] = {column.name: ledger.total(column.name) for column in ledger.columns}
    told = Utility(*ledger.announced.T)
    foreseen = policy.need(
        ledger.forecast_net, told.import_limit, told.export_limit, told.setpoint, told.target
    )
    need, target = table["need_kwh"], np.where(np.isnan(ledger.target), foreseen, ledger.target)

    def responding(flow: Floats) -> Floats:
        """Commanded storage is a response when it goes the way of the target or of the need.
        Otherwise it is trading or refilling, which is no error.
        """
        return np.where((flow * target > 0) | (flow * need > 0), flow, 0.0)

    planned = ledger.planned + responding(ledger.planned_discharge)
    curtailed = table["load_curtailed_kwh"] - table["pv_curtailed_kwh"]
    delivered = curtailed + responding(ledger.rows["ordered_discharge_kwh"])
    costs = ledger.costs()
    reserves = np.array([battery.reserve_kwh for battery in site.batteries])
    table |= {
        "error_kwh": delivered - need,
        "cost": sum(costs.values()),
        "target_kwh": target,
        "planned_kwh": planned,
        "delivered_kwh": delivered,
        "forecast_error_kwh": target - need,
        "algorithm_error_kwh": planned - target,
        "delivery_error_kwh": delivered - planned,
        **costs,
        "forecast_net_kwh": ledger.forecast_net,
        "stored_kwh": ledger.stored.sum(axis=1),
        "reserve_gap_kwh": np.maximum(reserves - ledger.stored, 0).sum(axis=1),
        "switches": ledger.switches,
        "forbidden_switches": ledger.forbidden,
        "infeasible": ledger.infeasible,
    }
    return pd.DataFrame(table, index=world.timeline.index.rename("time"))


def node_frame(world: World, need: Floats) -> pd.DataFrame:
    """Each node's totals, and its budget by thesis 5.6.4.

    Budgets come from the true need and output, so they are the same under every policy.
    """
    ledger, site = world.ledger, world.site
    share, budget = np.zeros(len(site.names)), np.zeros(len(site.names))
    for nodes, asked in ((site.buildings, need), (site.strings, -need)):
        share[nodes] = _budget_shares(world, nodes, np.flatnonzero(asked > NOTHING))
        budget[nodes] = share[nodes] * site.budget_factor * asked.clip(min=0).sum()
    curtailed = ledger.node_curtailed + ledger.node_rebound
    used = np.divide(curtailed, budget, np.full(len(budget), np.nan), where=budget > 0)
    table = {
        "side": np.where(site.is_supply, "pv", "load"),
        "kind": site.kinds,
        "feeder": [site.feeders[place].name for place in site.feeder],
        "output_kwh": world.timeline.output_kwh.sum(axis=0),
        "curtailed_kwh": curtailed,
        "rebound_kwh": ledger.node_rebound,
        "budget_share": share,
        "budget_kwh": budget,
        "budget_used": used,
        "switches": ledger.node_switches,
        "dropouts": ledger.node_dropouts,
    }
    if site.comfort:
        warms = site.comfort.kwh_per_degree > 0
        table["discomfort_degree_hours"] = np.where(warms, ledger.node_degree_hours, np.nan)
    return pd.DataFrame(table, index=pd.Index(site.names, name="node"))


def _budget_shares(world: World, nodes: Ints, rows: Ints) -> Floats:
    """Shares of the deepest curtailment summed over ``rows``, the intervals in need.

    A node that could give nothing then gets its share over the whole run, so that whoever
    curtails has a budget.
    """

    def shares(rows: Ints) -> Floats:
        reach = np.zeros(len(nodes))
        site = world.site
        share, fixed = site.share[nodes].max(axis=1), site.fixed_kwh[nodes].max(axis=1)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            output = world.timeline.output_kwh[rows[first : first + _ROWS_AT_ONCE]].take(nodes, 1)
            # A strategy is a share or a fixed amount, never both.
            deepest = output * share
            if fixed.any():
                deepest = np.minimum(np.maximum(deepest, fixed), output)
            reach += deepest.sum(axis=0)
        return reach / reach.sum() if reach.any() else reach

    found = shares(rows)
    if found.all():
        return found
    found = np.where(found > 0, found, shares(np.arange(len(world.timeline.index))))
    return found / found.sum() if found.any() else found


def bill_frame(world: World) -> pd.DataFrame | None:
    """The bill, one row a month and charge; None without a tariff."""
    if world.bill is None:
        return None
    lines = [line for statement in world.bill.statements for line in statement.lines()]
    index, table = world.timeline.index, pd.DataFrame(lines)
    set_at = [None if line.peak_interval is None else index[line.peak_interval] for line in lines]
    times = pd.to_datetime(pd.Series(set_at), utc=True).dt.as_unit("ns").dt.tz_convert(index.tz)
    return table.assign(peak_interval=times).rename(columns={"peak_interval": "peak_time"})


def event_frame(world: World) -> pd.DataFrame:
    """Everything that happened at its own time, in order."""
    seconds, *columns = list(zip(*world.ledger.log, strict=True)) or [()] * 4
    kinds = {"event": object, "subject": object, "kwh": float}
    table = {
        name: np.array(values, kinds[name]) for name, values in zip(kinds, columns, strict=True)
    }
    return pd.DataFrame(table, _times(world, seconds))


def outage_frame(world: World) -> pd.DataFrame:
    """How the load fared in each outage, by its start. The frame is empty if there was none."""
    if not (outages := world.ledger.outages):
        return pd.DataFrame()
    booked = _fields(outages, "start", "end", "load", "curtailed", "unserved", "first_shed")
    load, lost = booked["load"], booked["curtailed"] + booked["unserved"]
    lost_share = np.divide(lost, load, np.full(len(load), np.nan), where=load > 0)
    feeders = world.site.feeders
    table = {
        "feeder": ["" if one.feeder is None else feeders[one.feeder].name for one in outages],
        "minutes": (booked["end"] - booked["start"]) / 60,
        "load_kwh": load,
        "curtailed_kwh": booked["curtailed"],
        "unserved_kwh": booked["unserved"],
        "served_share": (1 - lost_share).clip(0, 1),
        "minutes_to_shedding": (booked["first_shed"] - booked["start"]) / 60,
    }
    return pd.DataFrame(table, _times(world, booked["start"]))


def _times(world: World, seconds: Any) -> pd.DatetimeIndex:
    offsets = pd.TimedeltaIndex(np.array(seconds, "timedelta64[s]")).as_unit("ns")
    return (world.timeline.index[0] + offsets).rename("time")


def feeder_frame(world: World) -> pd.DataFrame:
    """Each feeder's limits, and the most it was asked to carry before any spilling."""
    feeders, loading, hours = world.site.feeders, world.ledger.loading, world.site.step_hours
    table = _fields(feeders, "distributor_limit_kw", "feeder_limit_kw")
    pv, back = loading["pv_kwh"].T / hours, -loading["flow_kwh"].T / hours
    over = pv > table["distributor_limit_kw"][:, None] + NOTHING
    over |= back > table["feeder_limit_kw"][:, None] + NOTHING
    table["peak_pv_kw"], table["peak_reverse_kw"] = pv.max(axis=1), back.max(axis=1, initial=0.0)
    table["intervals_over"] = over.sum(axis=1)
    return pd.DataFrame(table, pd.Index([feeder.name for feeder in feeders], name="feeder"))


def battery_frame(world: World) -> pd.DataFrame:
    batteries = world.site.batteries
    table = _fields(batteries, "role", "capacity_kwh", "reserve_kwh", "initial_kwh")
    names = pd.Index([battery.name for battery in batteries], name="battery")
    return pd.DataFrame(table | {"final_kwh": world.ledger.stored[-1]}, names)


def device_frame(world: World) -> pd.DataFrame:
    """Each device's kind, its feeder, its ratings, and the totals of its own columns."""
    site, rows = world.site, []
    for device, own in zip(site.devices, world.ledger.device_columns, strict=True):
        row = {"kind": device.settings.kind, "feeder": site.feeders[device.feeder].name}
        row |= {"supply_kw": float(device.supply_kw), "load_kw": float(device.load_kw)}
        rows.append(row | {c.name: over_run(c, own[c.name]) for c in device.columns})
    return pd.DataFrame(rows, pd.Index([device.name for device in site.devices], name="device"))


def _fields(things: Sequence[Any], *names: str) -> dict[str, Any]:
    return {name: np.array([getattr(thing, name) for thing in things]) for name in names}

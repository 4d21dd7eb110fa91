"""The record of a run, as arrays."""

from typing import Any

import numpy as np

from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.columns import (
    CARBON_COST,
    CO2,
    COLUMNS,
    DISCOMFORT,
    OPTIONAL,
    STANDING_LOSS,
    WARMEST,
    Column,
    named,
)
from gridmatch.sim.outages import OutageAccount
from gridmatch.sim.state import Utility, record
from gridmatch.sim.timeline import Timeline

# What settlement adds up in each interval.
ROW = record(
    **{column.name: float for column in (*COLUMNS, *OPTIONAL)},
    ordered_discharge_kwh=float,  # the batteries' flow on their commands alone
    cut_off_kwh=float,  # load shed on feeders that were cut off
)
_IN_ROW = frozenset(ROW.names or ())
# For each feeder, before anything is spilled or shed: its PV, and its flow towards its loads.
LOADING = record(load_kwh=float, pv_kwh=float, flow_kwh=float)


def run_columns(site: Site, timeline: Timeline) -> tuple[Column, ...]:
    """The columns that a run on this site has."""
    columns = [*COLUMNS]
    if any(battery.loss_per_hour for battery in site.batteries):
        columns.append(STANDING_LOSS)
    if site.comfort:
        columns += [DISCOMFORT, WARMEST]
    if timeline.carbon is not None:
        columns.append(CO2)
    if site.carbon_per_kg:
        columns.append(CARBON_COST)
    columns += [column for device in site.devices for column in device.columns]
    return tuple({column.name: column for column in columns}.values())


class Ledger:
    """All that a run records.

    One row an interval. Per-node history is single precision, which halves a long run's memory;
    totals are summed apart, in double precision.
    """

    def __init__(self, site: Site, timeline: Timeline) -> None:
        nodes, intervals = len(site.names), len(timeline.index)
        self._site, self.columns = site, run_columns(site, timeline)
        self._costs = named("cost", self.columns)
        self.rows = np.zeros(intervals, ROW)
        self.loading = np.zeros((intervals, len(site.feeders)), LOADING)
        self.stored = np.zeros((intervals, len(site.batteries)))
        # What each battery has discharged, less what it has charged, since the start.
        self.discharged = np.zeros((intervals, len(site.batteries)))
        # By device: the kWh that it fed in, and its own columns by name.
        self.device_flow = np.zeros((intervals, len(site.devices)))
        self.device_columns = [
            {column.name: np.zeros(intervals) for column in device.columns}
            for device in site.devices
        ]
        self.strategy = np.zeros((intervals, nodes), dtype=np.int8)
        self.curtailed = np.zeros((intervals, nodes), dtype=np.float32)
        self.node_curtailed = np.zeros(nodes)
        self.node_rebound = np.zeros(nodes)
        self.node_degree_hours = np.zeros(nodes)
        self.node_switches = np.zeros(nodes, dtype=np.int64)
        self.node_dropouts = np.zeros(nodes, dtype=np.int64)
        self.forecast_net = np.zeros(intervals)
        # The utility's terms as announced, and the need as the policy saw it, if it said.
        self.announced = np.zeros((intervals, len(Utility._fields)))
        self.target = np.full(intervals, np.nan)
        self.planned = np.zeros(intervals)
        self.planned_discharge = np.zeros(intervals)
        self.switch_units = np.zeros(intervals)
        self.switches = np.zeros(intervals, dtype=np.int64)
        self.forbidden = np.zeros(intervals, dtype=np.int64)
        self.infeasible = np.zeros(intervals, dtype=np.int64)
        self.outages: list[OutageAccount] = []
        # Second, what happened, to whom, and a figure in kWh or a count.
        self.log: list[tuple[int, str, str, float]] = []

    def total(self, name: str, rows: int | slice = slice(None)) -> Any:
        """A column as settlement and the devices have booked it, for one interval or several."""
        booked = self.rows[name][rows] if name in _IN_ROW else 0.0
        return sum((own[name][rows] for own in self.device_columns if name in own), booked)

    def costs(self, rows: int | slice = slice(None)) -> dict[str, Floats]:
        """The parts of the cost, for one interval or for several."""
        row, prices = self.rows[rows], self._site.penalties
        parts = {name: self.total(name, rows) for name in self._costs}
        parts["switching_cost"] = self.switch_units[rows] * prices.per_switch
        parts["penalty_cost"] = (
            row["unserved_kwh"] * prices.unserved_per_kwh
            + row["spilled_kwh"] * prices.spilled_per_kwh
            + row["shortfall_kwh"] * prices.shortfall_per_kwh
        )
        if CARBON_COST.name in parts:
            parts[CARBON_COST.name] = self.total(CO2.name, rows) * self._site.carbon_per_kg
        return parts

    def note(self, second: float, what: str, subject: str, value: float = np.nan) -> None:
        self.log.append((int(second), what, subject, value))

"""The record of a run, as arrays."""

import numpy as np

from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.state import Utility, record

FLOWS = (
    "demand_kwh",
    "pv_kwh",
    "load_curtailed_kwh",
    "pv_curtailed_kwh",
    "charge_kwh",
    "discharge_kwh",
    "import_kwh",
    "export_kwh",
    "unserved_kwh",
    "spilled_kwh",
    "need_kwh",
)
TERMS = (
    "import_limit_kwh",
    "export_limit_kwh",
    "event_asked_kwh",
    "event_delivered_kwh",
    "event_credited_kwh",
    "shortfall_kwh",
    "network_excess_kwh",
    "buy_price",
    "sell_price",
)
# What settlement adds up in each interval. docs/metrics.md describes the flows and the terms.
ROW = record(
    **dict.fromkeys((*FLOWS, *TERMS), float),
    curtailment_cost=float,
    market_cost=float,
    demand_cost=float,
    fixed_cost=float,
    wear_cost=float,
    standing_loss_kwh=float,
    discomfort_degree_hours=float,
    ordered_discharge_kwh=float,  # the batteries' flow on their commands alone
    cut_off_kwh=float,  # load shed on feeders that were cut off
)
# For each feeder, before anything is spilled or shed: its PV, and its flow towards its loads.
LOADING = record(load_kwh=float, pv_kwh=float, flow_kwh=float)


class Ledger:
    """One row an interval. Per-node history is single precision, which halves a long run's memory;
    totals are summed apart, in double precision.
    """

    def __init__(self, site: Site, intervals: int) -> None:
        nodes = len(site.names)
        self._penalties = site.penalties
        self.rows = np.zeros(intervals, ROW)
        self.loading = np.zeros((intervals, len(site.feeders)), LOADING)
        self.stored = np.zeros((intervals, len(site.batteries)))
        self.battery_flow = np.zeros((intervals, len(site.batteries)))
        self.strategy = np.zeros((intervals, nodes), dtype=np.int8)
        self.curtailed = np.zeros((intervals, nodes), dtype=np.float32)
        self.node_curtailed = np.zeros(nodes)
        self.node_rebound = np.zeros(nodes)
        self.node_degree_hours = np.zeros(nodes)
        self.node_switches = np.zeros(nodes, dtype=np.int64)
        self.node_dropouts = np.zeros(nodes, dtype=np.int64)
        self.forecast_net = np.zeros(intervals)
        self.warmest = np.zeros(intervals)
        # The utility's terms as announced, and the need as the policy saw it, if it said.
        self.announced = np.zeros((intervals, len(Utility._fields)))
        self.target = np.full(intervals, np.nan)
        self.planned = np.zeros(intervals)
        self.planned_discharge = np.zeros(intervals)
        self.switch_units = np.zeros(intervals)
        self.switches = np.zeros(intervals, dtype=np.int64)
        self.forbidden = np.zeros(intervals, dtype=np.int64)
        self.infeasible = np.zeros(intervals, dtype=np.int64)
        # Second, what happened, to whom, and a figure in kWh or a count.
        self.log: list[tuple[int, str, str, float]] = []

    def costs(self, rows: int | slice = slice(None)) -> dict[str, Floats]:
        """The parts of the cost, for one interval or for several."""
        row, prices = self.rows[rows], self._penalties
        return {
            "curtailment_cost": row["curtailment_cost"],
            "switching_cost": self.switch_units[rows] * prices.per_switch,
            "market_cost": row["market_cost"],
            "demand_cost": row["demand_cost"],
            "fixed_cost": row["fixed_cost"],
            "wear_cost": row["wear_cost"],
            "penalty_cost": row["unserved_kwh"] * prices.unserved_per_kwh
            + row["spilled_kwh"] * prices.spilled_per_kwh
            + row["shortfall_kwh"] * prices.shortfall_per_kwh,
        }

    def note(self, second: float, what: str, subject: str, value: float = np.nan) -> None:
        self.log.append((int(second), what, subject, value))

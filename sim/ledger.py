"""The record of a run, as arrays."""

import numpy as np

from gridmatch.sim import settlement as s
from gridmatch.sim.assets import Floats, Site


class Ledger:
    """One row an interval. Per-node history is single precision, which halves a long run's memory;
    totals are summed apart, in double precision.
    """

    def __init__(self, site: Site, intervals: int) -> None:
        nodes = len(site.names)
        self._penalties = site.penalties
        self.flows = np.zeros((intervals, len(s.COLUMNS)))
        self.loading = np.zeros((intervals, 2, len(site.feeders)))
        self.stored = np.zeros((intervals, len(site.batteries)))
        self.strategy = np.zeros((intervals, nodes), dtype=np.int8)
        self.curtailed = np.zeros((intervals, nodes), dtype=np.float32)
        self.node_curtailed = np.zeros(nodes)
        self.node_rebound = np.zeros(nodes)
        self.node_switches = np.zeros(nodes, dtype=np.int64)
        self.node_dropouts = np.zeros(nodes, dtype=np.int64)
        self.forecast_net = np.zeros(intervals)
        self.target = np.zeros(intervals)
        self.planned = np.zeros(intervals)
        self.planned_discharge = np.zeros(intervals)
        self.import_limit = np.zeros(intervals)
        self.export_limit = np.zeros(intervals)
        self.event_asked = np.zeros(intervals)
        self.event_delivered = np.zeros(intervals)
        self.shortfall = np.zeros(intervals)
        self.switch_units = np.zeros(intervals)
        self.switches = np.zeros(intervals, dtype=np.int64)
        self.forbidden = np.zeros(intervals, dtype=np.int64)
        self.infeasible = np.zeros(intervals, dtype=np.int64)
        # Second, what happened, to whom, and a figure in kWh or a count.
        self.log: list[tuple[int, str, str, float]] = []

    def costs(self, rows: int | slice = slice(None)) -> dict[str, Floats]:
        """The four parts of the cost, for one interval or for several."""
        flows, prices = self.flows[rows].T, self._penalties
        return {
            "curtailment_cost": flows[s.CUT_COST],
            "switching_cost": self.switch_units[rows] * prices.per_switch,
            "market_cost": flows[s.MARKET],
            "penalty_cost": flows[s.UNSERVED] * prices.unserved_per_kwh
            + flows[s.SPILLED] * prices.spilled_per_kwh
            + self.shortfall[rows] * prices.shortfall_per_kwh,
        }

    def note(self, second: float, what: str, subject: str, value: float = np.nan) -> None:
        self.log.append((int(second), what, subject, value))

"""The record of a run's power flows. docs/grids.md describes the tables."""

from typing import Any

import numpy as np
import pandas as pd

from gridmatch.sim.assets import Floats
from gridmatch.sim.grid.flow import ROUND_OFF, Flow
from gridmatch.sim.grid.wiring import Wiring

CASES = ("uncontrolled", "controlled")
SOLVED, FAILED, SKIPPED = "solved", "not converged", "skipped"
COLUMNS = (
    "status",
    "max_voltage_pu",
    "max_voltage_at",
    "max_voltage_limit_pu",
    "min_voltage_pu",
    "min_voltage_at",
    "min_voltage_limit_pu",
    "line_loading_percent",
    "line_loading_at",
    "trafo_loading_percent",
    "trafo_loading_at",
    "buses_over",
    "buses_under",
    "import_kw",
    "losses_kw",
    "line_loading_limit_percent",
    "trafo_loading_limit_percent",
)


def flow_table(findings: list[list[dict[str, Any]]], index: pd.Index) -> pd.DataFrame:
    """Each case's findings by interval, side by side."""
    tables = [
        pd.DataFrame(found, index, COLUMNS).add_prefix(f"{case}_")
        for case, found in zip(CASES, findings, strict=True)
    ]
    return pd.concat(tables, axis=1)


class GridLedger:
    """The record of a run's power flows.

    Where an interval has several stretches, its flow is that of the worst one.
    """

    def __init__(self, wiring: Wiring, intervals: int) -> None:
        self.wiring, self._network = wiring, wiring.network
        network, nodes = wiring.network, len(wiring.node_bus)
        self.losses_kwh, self.tripped_kwh = np.zeros((2, intervals))
        self.out_of_band, self.overloaded, self.failed = np.zeros((3, intervals), dtype=np.bool_)
        self.node_tripped, self.node_lost = np.zeros((2, nodes))
        self.node_trips = np.zeros(nodes, dtype=np.int64)
        self.voltage_pu = np.full((intervals, len(network.parent)), np.nan, dtype=np.float32)
        self._findings: list[list[dict[str, Any]]] = [[{}] * intervals for _ in CASES]
        self._worst = np.full(intervals, -np.inf)
        # The flows at the time when the voltages would be worst without control.
        self._shown: tuple[float, int, Flow | None, Flow | None] = -np.inf, 0, None, None
        self._banded = np.flatnonzero(network.max_pu < np.inf)
        self._branches = {
            "line": np.flatnonzero(~network.is_transformer)[1:],
            "trafo": np.flatnonzero(network.is_transformer),
        }

    def add(self, interval: int, idle: Flow | None, commanded: Flow | None) -> None:
        worst = np.inf
        if commanded is None:
            self.failed[interval] = True
        else:
            volts, current = self._excess(commanded)
            self.out_of_band[interval] |= volts > ROUND_OFF
            self.overloaded[interval] |= current > ROUND_OFF
            worst = max(volts, current)
        if worst <= self._worst[interval] and self._findings[0][interval]:
            return
        self._worst[interval] = worst
        self.voltage_pu[interval] = np.nan if commanded is None else commanded.voltage_pu
        first = self._findings[0][interval] = self._found(idle)
        self._findings[1][interval] = first if commanded is idle else self._found(commanded)
        if (shown := idle or commanded) and (volts := self._excess(shown)[0]) >= self._shown[0]:
            self._shown = volts, interval, idle, commanded

    def book(self, interval: int, losses_kwh: float, tripped_kwh: Floats) -> None:
        self.losses_kwh[interval] += losses_kwh
        self.tripped_kwh[interval] += tripped_kwh.sum()
        self.node_tripped += tripped_kwh

    def tables(self, index: pd.Index) -> dict[str, pd.DataFrame]:
        network, (_, interval, *flows) = self._network, self._shown
        volts = pd.DataFrame(self.voltage_pu.astype(float).round(7), index, network.names)
        buses: dict[str, Any] = {
            "parent": network.parent,
            "behind_transformer": network.is_transformer,
            "kv": network.kv,
            "distance_km": network.distance_km,
            "min_pu": network.min_pu,
            "max_pu": network.max_pu,
            "loading_limit_percent": 100 * network.loading_limit,
            "lowest_pu": volts.min().to_numpy(),
            "highest_pu": volts.max().to_numpy(),
            "time": index[interval],
        }
        for case, flow in zip(CASES, flows, strict=True):
            buses[f"{case}_pu"] = np.nan if flow is None else flow.voltage_pu
            buses[f"{case}_loading_percent"] = np.nan if flow is None else 100 * flow.loading
        return {
            "power_flow": flow_table(self._findings, index),
            "voltages": volts,
            "buses": pd.DataFrame(buses, pd.Index(network.names, name="bus")),
        }

    def _excess(self, flow: Flow) -> tuple[float, float]:
        network, volts = self._network, flow.voltage_pu
        outside = np.maximum(volts - network.max_pu, network.min_pu - volts)
        return float(outside.max()), float((flow.loading - network.loading_limit).max())

    def _found(self, flow: Flow | None) -> dict[str, Any]:
        if flow is None:
            return {"status": FAILED}
        network, volts = self._network, flow.voltage_pu
        found: dict[str, Any] = {
            "status": SOLVED,
            "buses_over": float(np.count_nonzero(volts > network.max_pu + ROUND_OFF)),
            "buses_under": float(np.count_nonzero(volts < network.min_pu - ROUND_OFF)),
            "import_kw": flow.import_kw,
            "losses_kw": flow.losses_kw,
        }
        for end, way, limits in (("max", 1, network.max_pu), ("min", -1, network.min_pu)):
            if len(self._banded):
                bus = self._banded[(way * volts[self._banded]).argmax()]
                found[f"{end}_voltage_pu"] = volts[bus]
                found[f"{end}_voltage_at"] = network.names[bus]
                found[f"{end}_voltage_limit_pu"] = limits[bus]
        for kind, branches in self._branches.items():
            if len(branches):
                bus = branches[(flow.loading / network.loading_limit)[branches].argmax()]
                found[f"{kind}_loading_percent"] = 100 * flow.loading[bus]
                found[f"{kind}_loading_at"] = network.branch_names[bus]
                found[f"{kind}_loading_limit_percent"] = 100 * network.loading_limit[bus]
        return found

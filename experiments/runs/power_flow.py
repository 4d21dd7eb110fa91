"""AC power flow through pandapower, for a run on a grid, without and with its control."""

import pickle
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import MatrixRankWarning

from gridmatch.datasets.networks.elements import labels, loading_limit_percent, voltage_bands
from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.assembly.sources.circuit import Circuit
from gridmatch.experiments.extras import require
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.assets import Floats, Ints
from gridmatch.sim.grid.ledger import CASES, FAILED, SKIPPED, SOLVED, flow_table

# Work is bounded by size, not by a clock, so that a run repeats exactly.
MAX_INTERVALS, MAX_BUS_INTERVALS, _LEAST_INTERVALS = 1_000, 400_000, 24
_TRUSTED_PU = 0.8


def power_flow(inputs: Inputs, result: RunRecord, progress: Progress = silent) -> pd.DataFrame:
    """Voltages and loadings by interval; docs/grids.md describes the columns.

    ``uncontrolled`` has nothing curtailed, and storage and devices idle. ``controlled`` has the
    curtailment that was delivered and those two as they moved, before anything is spilled or shed.
    """
    require("grids", "pandapower")
    if (circuit := inputs.circuit) is None:
        raise ValueError("a power flow needs a scenario with a [grid] table")
    site, per_kwh = inputs.site, 1 / inputs.site.step_hours
    homes = circuit.battery_buses(site) + [circuit.feeder_bus[one.feeder] for one in site.devices]
    model = _Model(circuit, homes)
    flows = pd.concat([result.battery_flow_kwh, result.device_flow_kwh], axis=1)
    charging = -flows.to_numpy(dtype=np.float64) * per_kwh
    curtailed = result.curtailed_kwh.to_numpy()
    most = min(MAX_INTERVALS, max(MAX_BUS_INTERVALS // len(model.net.bus), _LEAST_INTERVALS))
    rows = _sample(result, most)
    records: list[list[dict[str, Any]]] = [[{"status": SKIPPED}] * len(charging) for _ in CASES]
    for done, row in enumerate(rows, start=1):
        output = inputs.timeline.output_kwh[row]
        kw, kvar = output * site.sign * per_kwh, circuit.kvar * circuit.shapes[row, circuit.shape]
        # A curtailed node keeps its power factor.
        kept = 1 - np.divide(curtailed[row], output, np.zeros(len(output)), where=output > 0)
        records[0][row] = model.solve(kw, kvar, np.zeros(len(homes)))
        records[1][row] = model.solve(kw * kept, kvar * kept, charging[row])
        progress("Solving power flows", done, len(rows))
    return flow_table(records, result.intervals.index)


def _sample(result: RunRecord, most: int) -> Ints:
    """Every interval, or else ``most``: half evenly spread, half with the most extreme flows."""
    table = result.intervals
    if len(table) <= most:
        return np.arange(len(table))
    flows = result.feeder_flow_kwh.to_numpy()
    loading = flows / result.feeders["feeder_limit_kw"].to_numpy().clip(1e-9)
    before = (table["demand_kwh"] - table["pv_kwh"]).to_numpy()
    stresses = [sign * net for net in (before, flows.sum(axis=1)) for sign in (-1, 1)]
    stresses += [-loading.min(axis=1), loading.max(axis=1)]
    worst_first = np.argsort(-np.array(stresses), kind="stable").T.ravel()
    # Steps of the golden ratio, since a fixed stride could meet the same hour every day.
    even = (np.arange(most // 2) * 0.6180339887 % 1 * len(table)).astype(np.int64)
    chosen: Ints = np.sort(pd.unique(np.concatenate([even, worst_first]))[:most])
    return chosen


class _Model:
    """The network with one load at each bus, standing for all that is connected there."""

    def __init__(self, circuit: Circuit, battery_buses: list[int]) -> None:
        import pandapower

        net = self.net = pickle.loads(circuit.pickled_net)
        for element in ("load", "sgen", "storage"):
            net[element] = net[element].iloc[:0]
        net.user_pf_options = {}
        net.gen["scaling"] = 1.0
        buses, self._place = np.unique([*circuit.bus, *battery_buses], return_inverse=True)
        pandapower.create_loads(net, buses, p_mw=0.0)
        self._gen = np.append(circuit.gen, np.full(len(battery_buses), -1))
        self._names = {name: labels(net, name) for name in ("bus", "line", "trafo")}
        self._allowed = {name: loading_limit_percent(net[name]) for name in ("line", "trafo")}
        # The supply's voltage is an input, not a finding.
        buses = net.bus.drop(net.ext_grid["bus"][net.ext_grid["in_service"]], errors="ignore")
        buses = buses if len(buses) else net.bus
        self._low, self._high = voltage_bands(buses)
        self._warm = False
        self._last: tuple[bytes, dict[str, Any]] = b"", {}

    def solve(self, kw: Floats, kvar: Floats, charging_kw: Floats) -> dict[str, Any]:
        """Findings for the power that each node and battery draws."""
        mw, mvar = np.append(kw, charging_kw) / 1000, np.append(kvar, 0 * charging_kw) / 1000
        if (key := (np.append(mw, mvar) + 0.0).tobytes()) != self._last[0]:
            net, held = self.net, self._gen >= 0
            net.load["p_mw"] = np.bincount(self._place, mw * ~held)
            net.load["q_mvar"] = np.bincount(self._place, mvar * ~held)
            if held.any():
                net.gen["p_mw"] = -np.bincount(self._gen[held], mw[held], len(net.gen))
            # A start from the last solution can fail where a fresh one succeeds.
            self._warm = (self._warm and not held.any() and self._run(True)) or self._run(False)
            self._last = key, self._findings() if self._warm else {"status": FAILED}
        return self._last[1]

    def _run(self, recycled: bool) -> bool:
        import pandapower

        recycle = {"bus_pq": True, "trafo": False, "gen": False} if recycled else None
        # A diverging iteration overflows on its way to the exception that reports it.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", MatrixRankWarning)
            try:
                # pandapower compiles its numba code anew in each process, which costs more
                # than it saves on this many cases.
                pandapower.runpp(self.net, numba=False, max_iteration=30, recycle=recycle)
            except pandapower.LoadflowNotConverged:
                return False
        # Near collapse there is a second, unstable solution, to which a warm start may lead.
        return not recycled or bool(self.net.res_bus["vm_pu"].min() > _TRUSTED_PU)

    def _findings(self) -> dict[str, Any]:
        net = self.net
        volts = net.res_bus["vm_pu"].reindex(self._low.index)
        imported = net.res_ext_grid["p_mw"].sum()
        found = {
            "status": SOLVED,
            "buses_over": float((volts > self._high + 1e-9).sum()),
            "buses_under": float((volts < self._low - 1e-9).sum()),
            "import_kw": 1000 * imported,
            "losses_kw": 1000 * (net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum()),
        }
        if volts.notna().any():
            ends = (("max", volts.idxmax(), self._high), ("min", volts.idxmin(), self._low))
            for end, bus, limits in ends:
                found[f"{end}_voltage_pu"] = volts[bus]
                found[f"{end}_voltage_at"] = self._names["bus"][bus]
                found[f"{end}_voltage_limit_pu"] = limits[bus]
        for element in ("line", "trafo"):
            loading = net[f"res_{element}"]["loading_percent"]
            if loading.notna().any():
                limits = self._allowed[element]
                worst = (loading / limits).idxmax()
                found[f"{element}_loading_percent"] = loading[worst]
                found[f"{element}_loading_at"] = self._names[element][worst]
                found[f"{element}_loading_limit_percent"] = limits[worst]
        return found

"""A run's result: made from a finished world, saved with its report, and loaded again."""

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.runs import device_tables
from gridmatch.experiments.runs.assumed_limits import limit_notes
from gridmatch.experiments.runs.bill import read_bill, write_bill
from gridmatch.experiments.runs.hindsight import Hindsight
from gridmatch.experiments.runs.loop import add_loop
from gridmatch.experiments.runs.policies import label
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.experiments.saving.folders import read_csv, result_folder, write_csv
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.forecasting.base import Forecaster
from gridmatch.sim import frames, metrics
from gridmatch.sim.assets import Floats
from gridmatch.sim.columns import Column, named
from gridmatch.sim.device_set import DeviceSet
from gridmatch.sim.devices.kinds import KNOWN_COLUMNS
from gridmatch.sim.world import World

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_ORACLE_WARNING = "Oracle forecasts: the policy saw the true future, which no operator can."
_SUMMARY = (
    "policy",
    "forecaster",
    "oracle",
    "metrics",
    "timing",
    "notes",
    "warnings",
    "data_sha256",
)
# Frames that are saved as CSV: the column that indexes each, and its other columns of text.
_TABLES = {
    "intervals": ("time",),
    "nodes": ("node", "side", "kind", "feeder", "bus"),
    "events": ("time", "event", "subject"),
    "feeders": ("feeder",),
    "batteries": ("battery", "role"),
}
# Likewise, the studies that are not by interval.
_STUDIES = {"buses": ("bus", "time")}
# Frames with a row an interval and a column for each row of another, saved in history.npz.
_HISTORIES = {
    "strategies": "nodes",
    "curtailed_kwh": "nodes",
    "feeder_load_kwh": "feeders",
    "feeder_pv_kwh": "feeders",
    "feeder_flow_kwh": "feeders",
    "stored_kwh": "batteries",
    "battery_flow_kwh": "batteries",
}
_NOT_IN_EVERY_RELEASE = ("feeder_load_kwh", "battery_flow_kwh")


class Result(RunRecord):
    """One run: its metrics and tables, which can be saved with a report and loaded again.

    Names that end in ``_kwh`` are kWh, for one interval or in total, and those in ``_kw`` are kW.
    Costs are in the currency of the scenario's prices. The manual's page Metrics describes each.
    """

    @property
    def kinds(self) -> list[str]:
        """The figures that ``plot`` can draw of this run."""
        from gridmatch.experiments.report.run.sections import drawings

        return list(drawings(self))

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw a figure of the report, and return the matplotlib figure.

        Args:
            kind: One of ``kinds``. The default shows supply and demand in kW.
            ax: The axis to draw on, in place of a new figure. A figure of several panels divides
                the space of that axis among them.
        """
        from gridmatch.experiments.report.run.sections import drawings
        from gridmatch.experiments.report.style import drawn

        return drawn(drawings(self), kind, ax)

    def _repr_html_(self) -> str:
        from gridmatch.experiments.report.run.sections import summary

        return summary(self)

    def save(self, folder: str | Path) -> None:
        """Write the report, its figures, the tables and the scenario; all of them or none."""
        # Imported here since matplotlib is slow to load, and many results are never saved.
        from gridmatch.experiments.report.run.sections import write_report

        with result_folder(Path(folder), "run") as out:
            self._write_data(out)
            write_report(self, out / "report.html")

    def _write_data(self, out: Path) -> None:
        tables = {name: getattr(self, name) for name in _TABLES} | self.studies
        if self.hindsight is not None and len(self.hindsight.intervals):
            tables["hindsight"] = self.hindsight.intervals
        if len(self.devices):
            tables["devices"] = self.devices
        if len(self.outages):
            tables["outages"] = self.outages
        for name, frame in tables.items():
            table = frame.reset_index()
            if "time" in table:
                table["time"] = [time.isoformat() for time in table["time"]]
            if self.oracle:
                table["forecast"] = "oracle"
            write_csv(table, out / f"{name}.csv")
        device_tables.write(self.device_tables, out, self.oracle)
        if self.bill is not None:
            write_bill(self.bill, out / "bill.csv")
        kept = {name: getattr(self, name) for name in _HISTORIES}
        arrays = {name: frame.to_numpy() for name, frame in kept.items() if frame is not None}
        if len(self.devices):
            arrays["device_flow_kwh"] = self.device_flow_kwh.to_numpy()
        np.savez_compressed(out / "history.npz", **arrays)
        self.scenario.save(out / "scenario.toml")
        text = json.dumps(self._summary(), indent=2, allow_nan=False, ensure_ascii=False)
        (out / "summary.json").write_text(text + "\n", encoding="utf-8")

    def _summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "gridmatch_version": version("gridmatch"),
        }
        summary |= {name: getattr(self, name) for name in _SUMMARY}
        defined = {
            name: None if math.isnan(value) else value for name, value in self.metrics.items()
        }
        if self.hindsight is not None:
            summary["hindsight"] = {"proven": self.hindsight.proven, "note": self.hindsight.note}
            if self.hindsight.gap:
                summary["hindsight"]["gap"] = min(self.hindsight.gap, sys.float_info.max)
        if len(self.devices):
            summary["device_columns"] = [asdict(column) for column in self.device_columns]
            summary["device_tables"] = device_tables.layouts(self.device_tables)
        if len(self.outages):
            summary["outages"] = len(self.outages)
        return summary | {
            "metrics": defined,
            "seed": self.scenario.seed,
            "studies": [*self.studies],
        }

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Read a folder that ``save`` or ``gridmatch run`` wrote. The data files are not needed."""
        folder = Path(folder)
        if not (folder / "summary.json").is_file():
            raise ValueError(f"{folder} holds no result of a run: summary.json is missing")
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"{folder}: format_version is {summary.get('format_version')!r}, but this "
                f"gridmatch reads {FORMAT_VERSION}; upgrade gridmatch"
            )
        scenario = Scenario.load(folder / "scenario.toml")
        parts: dict[str, Any] = {name: summary[name] for name in _SUMMARY}
        parts["metrics"] = {k: math.nan if v is None else v for k, v in summary["metrics"].items()}

        def table(name: str, text: tuple[str, ...] = ("time",)) -> pd.DataFrame:
            read = read_csv(folder / f"{name}.csv", text).drop(columns="forecast", errors="ignore")
            if "time" in read:
                times = pd.to_datetime(read["time"], utc=True)
                read["time"] = times.dt.tz_convert(scenario.time.timezone)
            return read.set_index(text[0])

        parts |= {name: table(name, text) for name, text in _TABLES.items()}
        # A part of the cost that an earlier release did not have was nothing in its runs.
        for name in set(named("cost")) - set(parts["metrics"]):
            parts["metrics"][name] = parts["intervals"][name] = 0.0
        with np.load(folder / "history.npz") as arrays:
            for name, columns in _HISTORIES.items():
                if name in _NOT_IN_EVERY_RELEASE and name not in arrays:
                    continue
                parts[name] = pd.DataFrame(
                    arrays[name], parts["intervals"].index, parts[columns].index
                )
            if "device_columns" in summary:
                devices = parts["devices"] = table("devices", ("device", "kind", "feeder"))
                flows = arrays["device_flow_kwh"], parts["intervals"].index, devices.index
                parts["device_flow_kwh"] = pd.DataFrame(*flows)
                parts["device_columns"] = tuple(Column(**one) for one in summary["device_columns"])
        layouts = summary.get("device_tables", {})
        parts["device_tables"] = device_tables.read(layouts, folder, scenario.time.timezone)
        if scenario.utility.tariff is not None:
            parts["bill"] = read_bill(folder / "bill.csv", scenario.time.timezone)
        if "outages" in summary:
            parts["outages"] = table("outages", ("time", "feeder"))
        if "hindsight" in summary:
            cost = parts["metrics"]["hindsight_cost"]
            plan = pd.DataFrame() if math.isnan(cost) else table("hindsight")
            parts["hindsight"] = Hindsight(cost, plan, **summary["hindsight"])
        studies = {name: table(name, _STUDIES.get(name, ("time",))) for name in summary["studies"]}
        return cls(scenario=scenario, studies=studies, **parts)


def result_of(
    world: World,
    inputs: Inputs,
    forecaster: Forecaster,
    policy: str,
    seconds: Floats,
    warnings: Sequence[str] = (),
) -> Result:
    """The result of a world that has run to its end; ``seconds`` are the decision times."""
    ledger = world.ledger
    intervals = frames.interval_frame(world)
    nodes = frames.node_frame(world, intervals["need_kwh"].to_numpy())
    feeders, batteries = frames.feeder_frame(world), frames.battery_frame(world)
    gained = float((batteries["final_kwh"] - batteries["initial_kwh"]).sum())
    oracle = bool(getattr(forecaster, "is_oracle", False))
    if oracle:
        warnings = [_ORACLE_WARNING, *warnings]

    def by_interval(values: Any, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(values, intervals.index, rows.index, copy=False)

    result = Result(
        scenario=inputs.scenario,
        policy=policy,
        forecaster=label(inputs.scenario.forecast.name),
        oracle=oracle,
        metrics=metrics.summarise(
            intervals, nodes, float(batteries["reserve_kwh"].sum()), ledger.columns
        )
        | {
            "peak_import_kw": float(intervals["import_kwh"].max()) / world.site.step_hours,
            "stored_change_value": world.site.stored_value * gained,
            "hindsight_cost": math.nan,
            "regret": math.nan,
        },
        timing={
            "decision_mean_ms": 1000 * float(seconds.mean()),
            "decision_max_ms": 1000 * float(seconds.max()),
        },
        notes=[*limit_notes(inputs, intervals), *inputs.notes],
        warnings=[*warnings, *getattr(forecaster, "notes", ()), *inputs.warnings],
        data_sha256=inputs.hashes,
        intervals=intervals,
        bill=frames.bill_frame(world),
        nodes=nodes,
        events=frames.event_frame(world),
        outages=frames.outage_frame(world),
        feeders=feeders,
        batteries=batteries,
        strategies=by_interval(ledger.strategy, nodes),
        curtailed_kwh=by_interval(ledger.curtailed, nodes),
        feeder_load_kwh=by_interval(ledger.loading["load_kwh"].copy(), feeders),
        feeder_pv_kwh=by_interval(ledger.loading["pv_kwh"].copy(), feeders),
        feeder_flow_kwh=by_interval(ledger.loading["flow_kwh"].copy(), feeders),
        stored_kwh=by_interval(ledger.stored, batteries),
        battery_flow_kwh=by_interval(np.diff(ledger.discharged, axis=0, prepend=0), batteries),
    )
    if world.devices is not None:
        result.devices = frames.device_frame(world)
        result.device_flow_kwh = by_interval(ledger.device_flow, result.devices)
        _add_devices(result, world.devices)
    if world.grid is not None:
        add_loop(result, world.grid.record)
    return result


def _add_devices(result: Result, devices: DeviceSet) -> None:
    """Add what the devices' columns are, and the metrics that are no column's total."""
    columns = {column.name: column for one in devices.devices for column in one.columns}
    result.device_columns = tuple(columns.values())
    result.device_tables = device_tables.gathered(devices, result.intervals.index[0])
    result.metrics["stored_change_value"] += devices.gained
    # A study knows no user's columns, so it shows their costs as one part.
    if own := set(named("cost", result.device_columns)) - set(KNOWN_COLUMNS):
        result.metrics["own_device_cost"] = float(result.intervals[sorted(own)].sum().sum())
    for kind in dict.fromkeys(type(one) for one in devices.devices):
        pairs = zip(devices.devices, devices.states, strict=True)
        result.metrics |= kind.metrics([state for one, state in pairs if type(one) is kind])

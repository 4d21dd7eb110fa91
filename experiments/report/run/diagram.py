"""A run as a one-line diagram that can be replayed, with each feeder's nodes taken together."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.oneline import Part
from gridmatch.experiments.report.run.figures import detail_rows
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.assets import Bools, Floats

FEEDERS_DRAWN, BATTERIES_DRAWN = 12, 4


def diagram(run: RunRecord, rows: slice | None = None, start: int | None = None) -> str:
    """``rows`` are the intervals to replay. It opens at ``start``, or else at the hardest one."""
    frames = _Frames(run, rows or detail_rows(run))
    table, kw = frames.table, frames.kw
    losses = [
        " and ".join(f"{value:,.1f} kW {what}" for value, what in pairs if value >= 0.05)
        for unserved, spilled in zip(
            kw(table["unserved_kwh"]), kw(table["spilled_kwh"]), strict=True
        )
        for pairs in [((unserved, "unserved"), (spilled, "spilled"))]
    ]
    asked = kw(table["event_asked_kwh"])
    busiest = run.feeders.sort_values(["intervals_over", "peak_pv_kw"], ascending=False).index
    drawn = run.feeders.index[run.feeders.index.isin(busiest[:FEEDERS_DRAWN])]
    utility = Part(
        "Utility",
        "utility",
        kw(table["import_kwh"] - table["export_kwh"]),
        kw(table["import_limit_kwh"]),
        kw(table["export_limit_kwh"]),
        off=frames.cut_off(None),
        note=[f"an event asks for {each:,.0f} kW less" if each else "" for each in asked],
        alarm=losses,
        parts=[frames.feeder(name) for name in drawn],
    )
    caption = (
        "Mean power in each interval, and the charge at its end. Flows below the utility are "
        "after curtailment, and before any load is shed or PV spilled."
    )
    if len(drawn) < len(busiest):
        caption += f" These are the {len(drawn)} busiest of {len(busiest):,} feeders."
    if start is None:
        strain = table["need_kwh"].abs() + table["network_excess_kwh"]
        strain += run.curtailed_kwh.iloc[frames.rows].sum(axis=1)
        start = int(strain.to_numpy().argmax())
    return oneline.element(utility, caption, list(table.index.strftime("%a %d %b %H:%M")), start)


class _Frames:
    def __init__(self, run: RunRecord, rows: slice) -> None:
        self.run, self.rows, self.table = run, rows, run.intervals.iloc[rows]
        self._step = pd.Timedelta(minutes=run.scenario.time.step_minutes)

    def kw(self, kwh: "pd.Series | Floats") -> Floats:
        power: Floats = np.asarray(kwh, dtype=float) * (pd.Timedelta(hours=1) / self._step)
        return power

    def cut_off(self, feeder: str | None) -> Bools:
        """The intervals that an outage of this feeder, or of the utility, covers wholly."""
        index, off = self.table.index, np.zeros(len(self.table), dtype=bool)
        for outage in self.run.scenario.outages:
            if outage.feeder == feeder:
                start = pd.Timestamp(outage.start)
                if start.tzinfo is None:
                    start = start.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
                end = start + pd.Timedelta(minutes=outage.minutes)
                off |= (index >= start) & (index + self._step <= end)
        return off

    def feeder(self, name: str) -> Part:
        run, limits = self.run, self.run.feeders.loc[name]
        pv = self.kw(run.feeder_pv_kwh[name].iloc[self.rows])
        batteries, devices = self._batteries(name), self._devices(name)
        # A result of an earlier release may have only the feeder's flow, and not its parts.
        load, flow = None, self.kw(run.feeder_flow_kwh[name].iloc[self.rows])
        if run.feeder_load_kwh is not None:
            load = self.kw(run.feeder_load_kwh[name].iloc[self.rows])
        if load is not None and all(battery.kw is not None for battery in batteries):
            fed_in = np.minimum(pv, limits["distributor_limit_kw"])
            flow = load - fed_in + sum(np.asarray(part.kw) for part in (*batteries, *devices))
        strings = Part("PV strings", "pv", -pv, up_limit_kw=limits["distributor_limit_kw"])
        sides = run.nodes.loc[run.nodes["feeder"] == name, "side"]
        groups = [
            replace(part, name=self._title(nodes, part.name), cut_kw=self._cut(nodes))
            for side, part in (("load", Part("buildings", "building", load)), ("pv", strings))
            if len(nodes := sides.index[sides == side])
        ]
        more = len(batteries) - BATTERIES_DRAWN
        return Part(
            name,
            "feeder",
            flow,
            up_limit_kw=limits["feeder_limit_kw"],
            off=self.cut_off(name),
            note=f"{more} more of its batteries are not drawn" if more > 0 else None,
            parts=[*groups, *batteries[:BATTERIES_DRAWN], *devices],
        )

    @staticmethod
    def _title(nodes: pd.Index, plural: str) -> str:
        return str(nodes[0]) if len(nodes) == 1 else f"{len(nodes):,} {plural}"

    def _cut(self, nodes: pd.Index) -> Floats:
        return self.kw(self.run.curtailed_kwh.iloc[self.rows][nodes].sum(axis=1))

    def _devices(self, feeder: str) -> list[Part]:
        return [
            Part(
                name,
                "source" if row["supply_kw"] > row["load_kw"] else "load",
                -self.kw(self.run.device_flow_kwh[name].iloc[self.rows]),
                down_limit_kw=row["load_kw"] or None,
                up_limit_kw=row["supply_kw"] or None,
            )
            for name, row in self.run.devices.iterrows()
            if row["feeder"] == feeder
        ]

    def _batteries(self, feeder: str) -> list[Part]:
        run, parts = self.run, []
        for (name, row), stated in zip(
            run.batteries.iterrows(), run.scenario.batteries or (), strict=True
        ):
            if (stated.feeder or run.feeders.index[0]) != feeder:
                continue
            held, size = run.stored_kwh[name].to_numpy()[self.rows], row["capacity_kwh"]
            taken = None
            if run.battery_flow_kwh is not None:
                taken = -self.kw(run.battery_flow_kwh[name].iloc[self.rows])
            parts.append(Part(name, "battery", taken, stored_kwh=held, capacity_kwh=size))
        return parts

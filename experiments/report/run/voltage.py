"""The parts of a run's report that a power flow in the loop adds."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridmatch.experiments.report import style
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.assets import Floats
from gridmatch.sim.grid.ledger import CASES

_LOOKS = (("without control", style.ORANGE), ("with control", style.BLUE))
_DISTANCE = "distance from the supply along the lines, km"
_MEASURES = {
    "voltage_violations": "intervals with a voltage outside its band",
    "loading_violations": "intervals with a branch overloaded",
    "trips": "inverter trips",
    "tripped_kwh": "generation lost to trips, kWh",
    "losses_kwh": "losses in the network, kWh",
}


def voltage_sections(result: RunRecord) -> Iterator[Section]:
    if (buses := result.studies.get("buses")) is None:
        return
    table = pd.DataFrame(
        [(text, round(result.metrics[name], 6)) for name, text in _MEASURES.items()],
        columns=["measure", "value"],
    )
    if buses[[f"{case}_pu" for case in CASES]].isna().all(axis=None):
        yield Section("The network", ["No power flow converged."], table=table)
        return
    when = f"{buses['time'].iloc[0]:%Y-%m-%d %H:%M}"
    yield Section(
        "The network",
        [
            f"Each dot is a bus, with the supply on the left. The time is {when}, when the "
            "voltages without control are worst against their bands. voltages.csv has every bus "
            "in every interval, with control."
        ],
        table=table,
        figure=Drawing("network", partial(_network, buses)),
    )
    yield Section(
        "Voltage against distance",
        [
            f"The same moment, {when}. Each line follows a feeder from the supply. It rises where "
            "power flows back, and falls where power flows out."
        ],
        figure=Drawing("voltage-profile", partial(_profile, buses)),
    )
    yield _burden(result)


def _burden(result: RunRecord) -> Section:
    nodes = result.nodes.query("output_kwh > 0")
    nodes = nodes.assign(share=100 * nodes["lost_kwh"].clip(lower=0) / nodes["output_kwh"])
    sides = {name: group for name, group in nodes.groupby("side") if group["share"].max() > 1e-6}
    title = "Who gave up most"
    if not sides:
        return Section(title, ["No node was curtailed, tripped or shed."])
    text = "Each dot is a node, with an area that grows with its output. "
    if len(made := sides.get("pv", nodes[:0]).sort_values("distance_km")) >= 3:
        near, far = (
            cell(round(100 * part["lost_kwh"].sum() / part["output_kwh"].sum(), 1))
            for part in (made[: len(made) // 3], made[-(len(made) // 3) :])
        )
        text += (
            f"The third of the generators nearest the supply lost {near}% of their output, and "
            f"the furthest third {far}%. The Gini coefficient of the lost shares is "
            f"{result.metrics['gini_pv_lost']:.2f}, where 0 means that all lost the same share."
        )
    return Section(title, [text], figure=Drawing("lost-by-distance", partial(_lost, sides)))


def _rows(parent: pd.Series) -> Floats:
    """A row of the drawing for each bus: that of its first child, or else a new one."""
    above = parent.to_numpy()
    ends = np.zeros(len(above))
    for bus in range(len(above) - 1, 0, -1):
        ends[bus] = max(ends[bus], 1)
        ends[above[bus]] += ends[bus]
    rows, used = np.zeros((2, len(above)))
    for bus in range(1, len(above)):
        rows[bus] = rows[above[bus]] + used[above[bus]]
        used[above[bus]] += ends[bus]
    return np.asarray(-rows)


def _network(buses: pd.DataFrame) -> Figure:
    x, y = buses["distance_km"].to_numpy(), _rows(buses["parent"])
    above = buses["parent"].to_numpy()[1:]
    corners = np.transpose([[x[above], y[above]], [x[above], y[1:]], [x[1:], y[1:]]], (2, 0, 1))
    volts = buses[[f"{case}_pu" for case in CASES]]
    reach = max(float((volts - 1).abs().max(axis=None)), 0.01)
    scale, size = TwoSlopeNorm(1, 1 - reach, 1 + reach), float(np.clip(4000 / len(x), 4, 46))
    figure, axes = style.panels(1, 2, height=float(np.clip(2.6 - 0.13 * y.min(), 3.2, 7)))
    for axis, case, (look, _) in zip(axes, CASES, _LOOKS, strict=True):
        level = buses[f"{case}_pu"]
        over = buses[f"{case}_loading_percent"] > buses["loading_limit_percent"] + 1e-5
        outside = (level > buses["max_pu"] + 1e-7) | (level < buses["min_pu"] - 1e-7)
        axis.add_collection(LineCollection(list(corners), colors=style.GREY, linewidths=0.9))
        overloaded = list(corners[over.to_numpy()[1:]])
        axis.add_collection(LineCollection(overloaded, colors=style.PURPLE, linewidths=4))
        edges, widths = np.where(outside, style.BLACK, style.GREY), np.where(outside, 1.3, 0.3)
        dots = axis.scatter(
            x, y, size, level, cmap="RdBu_r", norm=scale, edgecolors=[*edges], lw=widths, zorder=3
        )
        full = (over & buses["behind_transformer"]).to_numpy()
        axis.scatter(
            x[full], y[full], 4 * size, "none", marker="s", ec=style.PURPLE, lw=2.5, zorder=4
        )
        axis.set(title=f"{look}: not converged" if level.isna().all() else look, xlabel=_DISTANCE)
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
    figure.colorbar(dots, ax=axes, label="voltage, per unit", shrink=0.9)
    ring: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none"}
    keys = {
        "voltage outside its band": Line2D([], [], marker="o", color=style.BLACK, **ring),
        "line overloaded": Line2D([], [], color=style.PURPLE, linewidth=4),
        "transformer overloaded": Line2D([], [], marker="s", color=style.PURPLE, mew=2, **ring),
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _profile(buses: pd.DataFrame) -> Figure:
    figure, (axis,) = style.panels()
    x, above = buses["distance_km"].to_numpy(), buses["parent"].to_numpy()[1:]
    for case, (look, colour) in zip(CASES, _LOOKS, strict=True):
        level = buses[f"{case}_pu"].to_numpy()
        lines = np.transpose([[x[above], level[above]], [x[1:], level[1:]]], (2, 0, 1))
        # The first is drawn wider, so that it shows where the two agree.
        width = 2.2 if case == CASES[0] else 1.1
        axis.add_collection(LineCollection(list(lines), colors=colour, lw=width, label=look))
    volts = buses[[f"{case}_pu" for case in CASES]]
    banded = buses[buses["max_pu"] < np.inf]
    # A limit that is far from every voltage would only flatten the lines.
    room = (
        banded["max_pu"].min() - volts.max(axis=None),
        volts.min(axis=None) - banded["min_pu"].max(),
    )
    sides = [
        name
        for name, left in zip(("max_pu", "min_pu"), room, strict=True)
        if left <= max(min(room), 0.01)
    ]
    for number, limit in enumerate(np.unique(banded[sides])):
        axis.axhline(limit, color=style.BLACK, ls="--", lw=1, label=None if number else "limit")
    axis.autoscale_view()
    axis.set(xlabel=_DISTANCE, ylabel="voltage, per unit")
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return figure


def _lost(sides: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = style.panels(1, len(sides))
    for axis, (side, nodes) in zip(axes, sorted(sides.items(), reverse=True), strict=True):
        size = 12 + 130 * nodes["output_kwh"] / nodes["output_kwh"].max()
        tripped = nodes["tripped_kwh"] > 0
        for chosen, label, colour in (
            (~tripped, "never tripped", style.BLUE),
            (tripped, "tripped", style.RED),
        ):
            if chosen.any():
                x, y = nodes.loc[chosen, ["distance_km", "share"]].to_numpy().T
                axis.scatter(x, y, size[chosen], colour, alpha=0.6, lw=0, label=label)
        what = (
            "generation curtailed,\ntripped or spilled"
            if side == "pv"
            else "load curtailed or shed"
        )
        axis.set(xlabel=_DISTANCE, ylabel=f"{what}, %")
        axis.set_ylim(bottom=-0.04 * axis.get_ylim()[1])
        if tripped.any():
            axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure

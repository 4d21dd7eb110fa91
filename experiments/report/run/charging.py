"""The report's section on the vehicles, and the figure of a garage's day."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from gridmatch._names import counted
from gridmatch.experiments.report import style
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.report.run.figures import edges, finish, steps
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.arrays import Floats
from gridmatch.sim.devices.chargers.bank import ChargersSettings

_NAMED_ROWS = 60
_IDLE = "#e3e7eb"
# A car that leaves with fewer kWh than this lacking is not counted as short.
_SHORT_KWH = 0.1


def charging_sections(result: RunRecord) -> Iterator[Section]:
    """One section for all banks of chargers, if the site has any."""
    if not _banks(result):
        return
    metrics, sessions = result.metrics, result.device_tables["sessions"]
    if sessions.empty:
        yield Section("Charging", ["No car came during the run."])
        return
    text = (
        f"{counted(len(sessions), 'car')} took {cell(metrics['ev_kwh'])} kWh. Those that left "
        f"lacked {cell(metrics['ev_unmet_kwh'])} kWh in all, and "
        f"{(sessions['unmet_kwh'] > _SHORT_KWH).sum():,} of them lacked over {_SHORT_KWH:g} kWh."
    )
    if np.isfinite(metrics["ev_gini"]):
        text += (
            f" The Gini of the shares of their needs that they got is {metrics['ev_gini']:.2f}, "
            "where 0 is an even share."
        )
    caption = (
        "The day with the most charging. Grey is a car that is plugged in and draws nothing. "
        "device_sessions.csv has every car, and device_charging.csv every change of rate."
    )
    yield Section("Charging", [text, caption], figure=Drawing("garage", partial(garage, result)))


def garage(result: RunRecord) -> Figure:
    """The busiest day: the power of all banks, and a row for each station, shaded by its rate."""
    table, hours = result.intervals, result.scenario.time.step_minutes / 60
    day = table.index.tz_localize(None).normalize()
    inside = np.flatnonzero(day == table["ev_kwh"].groupby(day).sum().idxmax())
    rows = slice(inside[0], inside[-1] + 1)
    x, banks = edges(result, rows), _banks(result)
    stays = _overlapping(result, "sessions", "arrival", "departure", x)
    spells = _overlapping(result, "charging", "start", "end", x)
    names = sorted(set(stays["row"]), key=_in_natural_order)
    place = {name: number for number, name in enumerate(names)}

    figure, (top, bottom) = style.panels(2, height=3.6 + 0.11 * min(len(names), 60), sharex=True)
    if (grid := bottom.get_gridspec()) is not None:
        grid.set_height_ratios([1, 1.5 + min(len(names), 60) / 15])
    steps(top, x, table["ev_kwh"].iloc[rows] / hours, color=style.BLUE, label="charging")
    if np.isfinite(limit := sum(bank.limit_kw for bank in banks)):
        top.axhline(limit, color=style.GREY, linestyle="--", linewidth=1, label="limit")
    top.set_ylim(bottom=0)
    finish(top, "kW")

    palette = LinearSegmentedColormap.from_list("rate", ["#d6eefb", style.SKY, "#003a5c"])
    scale = ScalarMappable(Normalize(0, max(max(bank.levels_kw) for bank in banks)), palette)
    for bars, colours in ((stays, _IDLE), (spells, scale.to_rgba(spells["kw"].to_numpy()))):
        corners = [
            [(left, y - 0.4), (right, y - 0.4), (right, y + 0.4), (left, y + 0.4)]
            for left, right, y in zip(
                bars["left"], bars["right"], bars["row"].map(place), strict=True
            )
        ]
        bottom.add_collection(PolyCollection(corners, facecolors=colours, linewidths=0))
    short = stays[stays["unmet_kwh"] > _SHORT_KWH]
    look = {"color": style.RED, "markersize": 5, "label": "left before it was full"}
    bottom.plot(short["right"], short["row"].map(place), "x", **look)  # type: ignore[arg-type]
    finish(bottom, result=result)
    bottom.set(xlim=(x[0], x[-1]), ylim=(max(len(names), 1) - 0.5, -0.5), ylabel="station")
    shown = names if len(names) <= _NAMED_ROWS else []
    bottom.set_yticks(range(len(shown)), [style.literal(name) for name in shown], fontsize=7)
    bottom.grid(False, axis="y")
    bottom.figure.colorbar(scale, ax=bottom, label="rate, kW", pad=0.01, aspect=30)
    return figure


def _banks(result: RunRecord) -> list[ChargersSettings]:
    return [one for one in result.scenario.devices if isinstance(one, ChargersSettings)]


def _overlapping(result: RunRecord, name: str, start: str, end: str, x: Floats) -> pd.DataFrame:
    """A table's rows that touch the day, with their ends as matplotlib's dates."""
    table = result.device_tables[name]
    left, right = (
        dates.date2num(table[column].dt.tz_convert(None).to_numpy())  # type: ignore[no-untyped-call]
        for column in (start, end)
    )
    row = table["station"]
    if len(_banks(result)) > 1:
        row = table["device"].astype(str) + ": " + row
    return table.assign(left=left, right=right, row=row)[(right > x[0]) & (left < x[-1])]


def _in_natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name)

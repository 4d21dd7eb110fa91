"""What the figures of several experiments share, and the fit behind every claim about growth."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridmatch.experiments.report.style import BLACK, COLOURS, MARKERS, panels
from gridmatch.experiments.reproduce.claims import number

OURS: dict[str, Any] = {"ls": ":", "mfc": "none", "ms": 8}


def lines(
    axis: Axes, table: pd.DataFrame, by: str, x: str, y: str, name: str, **style: Any
) -> None:
    """Draw ``y`` against ``x`` for each value of ``by``, labelled by the format ``name``."""
    for place, (key, rows) in enumerate(table.groupby(by, sort=False)):
        look: dict[str, Any] = {"color": COLOURS[place], "marker": MARKERS[place], "ms": 5} | style
        axis.plot(rows[x], rows[y], label=name.format(key), **look)


def legend(figure: Figure, ours: str = "") -> Figure:
    """Put each label once to the right. ``ours`` names the solver that the dotted lines show."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True)) | entries
    if ours:
        entries["as printed"] = Line2D([], [], color=BLACK, marker="o", ms=5)
        entries[f"our {ours}"] = Line2D([], [], color=BLACK, marker="o", **OURS)
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
    return figure


def mark(axis: Axes, level: float, label: str) -> None:
    """Draw a level that the thesis states."""
    axis.axhline(level, color=BLACK, ls="--", lw=1, label=label)


def log_ticks(axis: Axes, values: pd.Series, label: str) -> None:
    """Make the horizontal axis logarithmic, with a tick at each value."""
    ticks = values.unique()
    axis.set(xscale="log", xlabel=label)
    axis.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_xticks([], minor=True)


def growth(table: pd.DataFrame, x: str, label: str, by: str, name: str, ours: str) -> Figure:
    """Draw the listing's ``steps``, and its ``printed_seconds`` beside our solver's ``seconds``."""
    figure, (counted, timed) = panels(1, 2, height=3.8)
    lines(counted, table, by, x, "steps", name)
    lines(timed, table, by, x, "printed_seconds", name)
    lines(timed, table, by, x, "seconds", "", **OURS)
    counted.set(title="Counted, for the verdict", ylabel="Steps of the inner loops", yscale="log")
    timed.set(title="Timed", ylabel="Processor time (s)", yscale="log")
    for axis in (counted, timed):
        log_ticks(axis, table[x], label)
    return legend(figure, ours)


def powers(table: pd.DataFrame, x: str, by: str) -> pd.Series:
    """Return, for each value of ``by``, the power of ``x`` that best fits the ``steps``."""
    return pd.Series(
        {
            key: np.polyfit(np.log(rows[x]), np.log(rows.steps), 1)[0]
            for key, rows in table.groupby(by)
        }
    )


def faster(table: pd.DataFrame, ours: str) -> str:
    """Say what our solver gains on the largest case that both ran."""
    row = table.loc[table.printed_seconds.idxmax()]
    printed, seconds = (
        number(float(f"{row[name]:.2g}")) for name in ("printed_seconds", "seconds")
    )
    return f"Where the listing takes longest, {printed} s, {ours} takes {seconds} s."

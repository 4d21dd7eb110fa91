"""Figures, tables and notes as plain HTML, which marimo and Jupyter both show."""

import base64
import io
import math
from collections.abc import Sequence
from html import escape

import marimo as mo
import numpy as np
import pandas as pd
from marimo import Html as Html
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.run.diagram import diagram as replay
from gridmatch.experiments.report.style import BLUE, GREY, RED, panels
from gridmatch.experiments.runs.result import Result

_CELL = "padding:.2rem .5rem;border-bottom:1px solid #8a939c66"
_STRATEGY_NAMES = {
    "GTR": "thermostats",
    "VFD": "fans",
    "DUTY": "cycling",
    "GTR+VFD+DUTY": "all three",
}


def strategy_name(name: str) -> str:
    """What every lesson calls a strategy, such as "thermostats + fans" for the thesis's GTR+VFD."""
    parts = (_STRATEGY_NAMES.get(part, part) for part in name.split("+"))
    return _STRATEGY_NAMES.get(name, " + ".join(parts))


def money(dollars: float) -> str:
    """Such as $4.20 or -$1,250."""
    size, sign = abs(round(dollars, 2)), "-" if round(dollars, 2) < 0 else ""
    return f"{sign}${size:,.{2 if 0 < size < 100 else 0}f}"


def chart(title: str, x: str = "", y: str = "", size: tuple[float, float] = (4.7, 3.5)) -> Axes:
    """Axes on a figure small enough to be read on a telephone."""
    figure, (axes,) = panels()
    figure.set_size_inches(size)
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=11)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    return axes


def hours_axis(axes: Axes, hours: float) -> None:
    """Label a day's x axis by the clock."""
    ticks = np.linspace(0, hours, 7)
    axes.set_xlim(0, hours)
    axes.set_xticks(ticks, [f"{hour:.0f}:00" for hour in ticks])


def image(axes: Axes, style: str = "") -> str:
    source = f"data:image/png;base64,{_png(axes)}"
    return f'<img alt="{escape(axes.get_title("left"))}" src="{source}" style="{style}">'


def diagram(result: Result, rows: slice | None = None, start: int | None = None) -> mo.Html:
    """A run's one-line diagram with its slider. It is drawn in any lesson that has a panel."""
    return mo.Html(f'<div style="margin:.4rem 0">{replay(result, rows, start)}</div>')


def figures(*charts: Axes) -> mo.Html:
    """Side by side where there is room, else one under the other."""
    style = "flex:1 1 20em;min-width:0;width:20em;max-width:34em"
    images = "".join(image(axes, style) for axes in charts)
    layout = "display:flex;flex-wrap:wrap;gap:.5rem;align-items:flex-start"
    return mo.Html(f'<div style="{layout}">{images}</div>')


def beside(*parts: mo.Html) -> mo.Html:
    """Anything side by side where there is room."""
    boxes = "".join(f'<div style="flex:1 1 20rem;min-width:0">{part.text}</div>' for part in parts)
    return mo.Html(f'<div style="display:flex;flex-wrap:wrap;gap:.5rem 1rem">{boxes}</div>')


def table(frame: pd.DataFrame) -> mo.Html:
    """A frame without its index; numbers are rounded and set to the right.

    A column whose heading ends in a dollar sign is given to the cent.
    """
    sides = ["right" if kind.kind in "iuf" else "left" for kind in frame.dtypes]
    priced = [name for name in frame if str(name).endswith("$")]
    frame = frame.assign(**{name: frame[name].map("{:,.2f}".format) for name in priced})

    def row(tag: str, values: Sequence[object]) -> str:
        cells = (
            f'<{tag} style="{_CELL};text-align:{side}">{escape(cell(value))}</{tag}>'
            for side, value in zip(sides, values, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    rows = "".join(row("td", values) for values in frame.itertuples(index=False))
    return mo.Html(
        '<div style="overflow-x:auto"><table style="border-collapse:collapse;font-size:.9rem">'
        f"{row('th', list(frame.columns))}{rows}</table></div>"
    )


def note(text: str, colour: str = BLUE) -> mo.Html:
    """Plain text in a coloured box."""
    style = f"border-left:4px solid {colour};background:{colour}1a;padding:.4rem .8rem"
    wrap = "white-space:pre-wrap;overflow-wrap:anywhere"
    return mo.Html(f'<div role="status" style="{style};{wrap}">{escape(text)}</div>')


def scores(results: Sequence[Result], columns: dict[str, str]) -> pd.DataFrame:
    """One row a run, with the metrics named by ``columns`` under its headings."""
    rows = [[result.policy, *(result.metrics[key] for key in columns)] for result in results]
    return pd.DataFrame(rows, columns=["policy", *columns.values()]).round(3)


def cost_bars(results: Sequence[Result]) -> Axes:
    """Each run's cost and what it is made of."""
    axes = chart("What each one paid", "cost, $")
    names, left = [result.policy for result in results], [0.0] * len(results)
    for key, label, colour in (
        ("market_cost", "energy bought", GREY),
        ("curtailment_cost", "curtailment", BLUE),
        ("penalty_cost", "penalties", RED),
    ):
        widths = [result.metrics[key] for result in results]
        axes.barh(range(len(names)), widths, left=left, color=colour, label=label)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.invert_yaxis()
    return axes


def _png(axes: Axes) -> str:
    figure, buffer = axes.figure, io.BytesIO()
    if not isinstance(figure, Figure):
        raise ValueError("make the axes with chart()")
    (width, height), count = figure.get_size_inches(), len(axes.get_legend_handles_labels()[1])
    columns = 5 if width > 5 else 2 if count == 4 else 3
    if count:
        figure.legend(
            loc="outside lower center", ncols=columns, frameon=False, fontsize=9, columnspacing=1
        )
    if isinstance(axes.yaxis.get_major_formatter(), StrMethodFormatter):
        # Numbers need a known margin, and to measure it would draw the figure twice.
        below = 0.36 + 0.22 * math.ceil(count / columns)
        if axes.get_xlabel():
            below += 0.2
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.8 / width, below / height, 1 - 0.25 / width, 1 - 0.3 / height)
    figure.savefig(buffer, format="png", dpi=140)
    return base64.b64encode(buffer.getvalue()).decode()

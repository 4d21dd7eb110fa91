"""The look of every figure. Figures are made without pyplot, so they share no state."""

import io
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from gridmatch._names import unknown
from gridmatch.sim.columns import named

# Okabe and Ito's palette, which stays apart under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY, BLACK = "#cc79a7", "#56b4e9", "#8a939c", "#1d232a"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK)
# The parts of the cost keep their colours in every figure. Those past the eighth have Paul Tol's.
_PART_COLOURS = (ORANGE, SKY, BLUE, PURPLE, GREY, GREEN, RED, BLACK)
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#44aa99", "#ddcc77", "#aa4499")
MARKERS = "osD^vP*X"

# The user's axis, while one of our figures is being drawn on it.
_TARGET: ContextVar[Axes | None] = ContextVar("target", default=None)


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.4, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure ``height`` inches high, and its axes row by row."""
    figure: Figure
    if (target := _TARGET.get()) is None:
        figure = _NotebookFigure(figsize=(9.6, height), layout="constrained")
        axes = list(figure.subplots(rows, columns, sharex=sharex, squeeze=False).flat)
    else:
        figure, axes = target.figure.figure, _divided(target, rows, columns, sharex)
    for axis in axes:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#e6eaee")
        axis.set_axisbelow(True)
    return figure, axes


def drawn(figures: Mapping[str, Callable[[], Figure]], kind: str | None, ax: Any) -> Figure:
    """The figure named ``kind``, or else the first. With ``ax``, its panels take that place."""
    if kind is not None and not isinstance(kind, str):
        raise ValueError(f"kind must be one of {', '.join(figures)}; give an axis as ax=")
    if kind is not None and kind not in figures:
        raise ValueError(f"{unknown('figure', kind, figures)} (this has: {', '.join(figures)})")
    check_axis(ax)
    token = _TARGET.set(ax)
    try:
        return figures[kind or next(iter(figures))]()
    finally:
        _TARGET.reset(token)


def check_axis(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")


def _divided(axis: Axes, rows: int, columns: int, sharex: bool) -> list[Axes]:
    """The axis as the first of several panels, which share the space that it had."""
    if rows * columns == 1:
        return [axis]
    if (place := axis.get_subplotspec()) is None:
        box = axis.get_position()
        place = GridSpec(1, 1, None, box.x0, box.y0, box.x1, box.y1)[0]
    grid = place.subgridspec(rows, columns)
    axis.set_subplotspec(grid[0])
    axes = [axis]
    for number in range(1, rows * columns):
        axes.append(axis.figure.add_subplot(grid[number], sharex=axis if sharex else None))
    for upper in axes[:-columns] if sharex else ():
        upper.tick_params(labelbottom=False)
    return axes


def part_colours(parts: Iterable[str]) -> dict[str, str]:
    """A colour for each of these parts of the cost, however many there are."""
    fixed = dict(zip(named("cost"), _PART_COLOURS, strict=False))
    spare = cycle([*_PART_COLOURS[len(fixed) :], *_MORE_COLOURS])
    return {name: fixed.get(name) or next(spare) for name in parts}


def literal(text: str) -> str:
    """Escape users' text for a label, in which matplotlib would read $ as a formula."""
    return text.replace("$", r"\$")

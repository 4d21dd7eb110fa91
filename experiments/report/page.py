"""One self-contained HTML page from sections of text, tables and figures."""

import base64
import io
import threading
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, Template
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import DateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator
from PIL import Image

from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.cells import cell

# Reports are drawn one at a time, since matplotlib's settings and its parser of formulas are shared
# by all threads.
DRAWING_LOCK = threading.RLock()


class Drawing(NamedTuple):
    """A figure that is drawn only when it is wanted. ``name`` is its kind and its file's name."""

    name: str
    draw: Callable[[], Figure]


@dataclass(frozen=True, eq=False)
class Section:
    """One section of a page, which shows its paragraphs, points, table, figure and diagram.

    ``folded`` starts closed. A figure may be given as a PNG that is already rendered. ``diagram``
    is what ``oneline.element`` returns.
    """

    title: str
    text: Sequence[str] = ()
    points: Sequence[str] = ()
    table: pd.DataFrame | None = None
    figure: Figure | Drawing | bytes | None = None
    folded: bool = False
    diagram: str = ""


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    warnings: Sequence[str] = (),
    contents: bool = False,
) -> None:
    """Write a report that opens with ``lead``. All text is escaped and all images embedded.

    With ``contents``, a list of the folded sections comes before the first of them.
    """
    page = _template("page.html").render(
        title=title,
        lead=lead,
        sections=sections,
        warnings=warnings,
        contents=contents,
        script=oneline.script() if any(section.diagram for section in sections) else "",
        version=version("gridmatch"),
    )
    path.write_text(page, encoding="utf-8")


def notebook_summary(
    lead: str, table: pd.DataFrame, warnings: Sequence[str] = (), kinds: Iterable[str] = ()
) -> str:
    """HTML for a notebook's cell, with all text escaped. ``kinds`` names the figures on offer."""
    return _template("summary.html").render(
        lead=lead, table=table, warnings=warnings, kinds=list(kinds)
    )


@cache
def _template(name: str) -> Template:
    environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters.update(cell=cell, png=_png)
    return environment.get_template(name)


def png(figure: Figure) -> bytes:
    """The figure as a finished image. Its time axes no longer follow a change of their limits."""
    for axis in (axes.xaxis for axes in figure.axes):
        # Laying out asks for the ticks many times, and dates are slow to work out.
        if isinstance(axis.get_major_locator(), DateLocator):
            ticks, dates = axis.get_majorticklocs().tolist(), axis.get_major_formatter()
            labels = FixedFormatter(dates.format_ticks(ticks))
            labels.set_offset_string(dates.get_offset())
            axis.set_major_locator(FixedLocator(ticks))
            axis.set_major_formatter(labels)
    figure.set_dpi(130)
    # savefig would lay the figure out twice.
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # type: ignore[no-untyped-call]
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
    # Charts are long runs of one colour, which this way of packing does fastest.
    image.save(buffer, "png", dpi=(130, 130), compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def _png(figure: Figure | Drawing | bytes) -> str:
    figure = figure.draw() if isinstance(figure, Drawing) else figure
    return base64.b64encode(figure if isinstance(figure, bytes) else png(figure)).decode()

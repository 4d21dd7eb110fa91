"""The report's section on how warm the buildings got, and which of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridmatch.experiments.report import style
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.report.run.figures import detail_rows, edges, finish, steps
from gridmatch.experiments.runs.record import RunRecord


def comfort_sections(result: RunRecord) -> Iterator[Section]:
    if result.scenario.comfort is None:
        return
    metrics = result.metrics
    if not metrics["discomfort_degree_hours"] > 0:
        yield Section("Comfort", ["No building was curtailed, so none grew warm."])
        return
    text = (
        f"Discomfort was {cell(metrics['discomfort_degree_hours'])} degree-hours: each building's "
        "warmth above its set-point, summed over buildings and time. Its Gini is "
        f"{metrics['gini_discomfort']:.2f}, where 0 is an even share. Buildings dropped out "
        f"{metrics['dropouts']:,} times, and extra cooling took back "
        f"{cell(result.nodes['rebound_kwh'].sum())} kWh of what they had curtailed."
    )
    yield Section("Comfort", [text], figure=Drawing("comfort", partial(warmth, result)))


def warmth(result: RunRecord) -> Figure:
    """The warmest and the mean building over time, and each building's discomfort."""
    if (comfort := result.scenario.comfort) is None:
        raise ValueError("this run's buildings have no temperature; add a [comfort] table")
    rows = detail_rows(result)
    x, table = edges(result, rows), result.intervals.iloc[rows]
    each = result.nodes["discomfort_degree_hours"].dropna().sort_values(ascending=False)
    hours = result.scenario.time.step_minutes / 60
    figure, (top, bottom) = style.panels(2, height=5)
    top.axhline(comfort.band_degrees, color=style.GREY, linestyle="--", label="comfort band")
    steps(top, x, table["warmest_degrees"], color=style.RED, label="warmest building")
    mean = table["discomfort_degree_hours"] / (hours * len(each))
    steps(top, x, mean, color=style.BLUE, label="mean building")
    finish(top, "\N{DEGREE SIGN}C above set-point", result=result)
    bottom.bar(np.arange(1, len(each) + 1), each, 0.8 if len(each) < 60 else 1, color=style.SKY)
    bottom.set_xlabel("buildings, most discomfort first")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    bottom.margins(x=0.005)
    finish(bottom, "degree-hours", legend=False)
    return figure

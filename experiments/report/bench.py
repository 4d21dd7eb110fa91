"""Benchmark results as a table, plots and a page."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from gridmatch.experiments.bench.case import Row
from gridmatch.experiments.bench.runner import Scaling, TopicResult
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.machine import machine_table
from gridmatch.experiments.report.page import Section, write_page
from gridmatch.experiments.report.style import MARKERS, literal, panels
from gridmatch.experiments.saving.folders import write_csv

_COLUMNS = ("topic", "figure", "value", "unit", "at_most", "at_least", "verdict", "note")
_PACKAGES = ("gridmatch", "numba", "numpy", "pandas", "scipy", "simpy", "ortools", "vessim")


def bench_table(outcomes: Sequence[TopicResult]) -> pd.DataFrame:
    """A row per figure, and one per failed topic. This is ``bench.csv``."""
    records: list[tuple[object, ...]] = []
    for outcome in outcomes:
        name = outcome.topic.name
        if outcome.error:
            title = outcome.topic.title
            records.append((name, title, math.nan, "", None, None, "failed", outcome.error))
        records += [
            (name, r.what, r.value, r.unit, r.at_most, r.at_least, _verdict(r), r.note)
            for r in outcome.rows
        ]
    return pd.DataFrame(records, columns=_COLUMNS)


def shown_table(outcome: TopicResult) -> pd.DataFrame:
    """One topic's figures for a reader."""
    table = bench_table([outcome])
    table["target"] = [
        f"at most {cell(most)}"
        if pd.notna(most)
        else f"at least {cell(least)}"
        if pd.notna(least)
        else ""
        for most, least in zip(table["at_most"], table["at_least"], strict=True)
    ]
    return table[["figure", "value", "unit", "target", "verdict", "note"]]


def tally(outcomes: Sequence[TopicResult]) -> str:
    """Sum up the whole benchmark in a sentence or two."""
    verdicts = bench_table(outcomes)["verdict"].tolist()
    met, missed = verdicts.count("met"), verdicts.count("missed")
    parts = [f"Targets met: {met} of {met + missed}."]
    if "skipped" in verdicts:
        parts.append(f"Figures skipped: {verdicts.count('skipped')}.")
    if failed := [outcome.topic.name for outcome in outcomes if outcome.error]:
        parts.append(f"Failed: {', '.join(failed)}.")
    return " ".join(parts)


def write_bench(outcomes: Sequence[TopicResult], folder: Path) -> None:
    """Write ``bench.csv``, ``report.html`` and a PNG for each plot."""
    write_csv(bench_table(outcomes), folder / "bench.csv")
    sections = []
    for outcome in outcomes:
        topic = outcome.topic
        how = f"gridmatch bench {topic.name} took {cell(outcome.seconds)} s."
        sections.append(Section(topic.title, [how], table=shown_table(outcome)))
        for plot in outcome.plots:
            figure = _draw(plot)
            slug = "-".join(re.findall(r"[a-z0-9]+", plot.title.lower()))
            figure.savefig(folder / f"{topic.name}-{slug}.png", dpi=110)
            sections.append(Section(plot.title, figure=figure))
    sections.append(Section("Hardware and versions", table=machine_table(_PACKAGES)))
    warnings = [f"{one.topic.name} failed: {one.error}" for one in outcomes if one.error]
    write_page(folder / "report.html", "gridmatch benchmarks", tally(outcomes), sections, warnings)


def _verdict(row: Row) -> str:
    if math.isnan(row.value) and row.met is None:
        return "skipped"
    return "" if row.met is None else "met" if row.met else "missed"


def _draw(plot: Scaling) -> Figure:
    figure, (axis,) = panels(height=4.0)
    for place, (label, points) in enumerate(plot.lines.items()):
        sizes = sorted(points)
        marker = MARKERS[place % len(MARKERS)]
        axis.loglog(sizes, [points[size] for size in sizes], marker=marker, label=literal(label))
    axis.set(xlabel=literal(plot.x_label), ylabel=literal(plot.y_label))
    for scale, (low, high) in ((axis.xaxis, axis.get_xlim()), (axis.yaxis, axis.get_ylim())):
        plain = StrMethodFormatter("{x:,.10g}")
        scale.set_major_formatter(plain)
        scale.set_minor_formatter(plain if high < 100 * low else NullFormatter())
        if 10 * low <= high < 100 * low:
            scale.set_minor_locator(LogLocator(subs=(2, 5)))
    figure.legend(loc="outside right upper", frameon=False)
    return figure

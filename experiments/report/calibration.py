"""The report and the files of a calibration."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch._names import counted
from gridmatch.experiments.calibration.calibrate import Calibration
from gridmatch.experiments.calibration.estimates import agreement
from gridmatch.experiments.calibration.savings import BASELINES
from gridmatch.experiments.report.page import Section, write_page
from gridmatch.experiments.report.style import BLACK, BLUE, GREY, literal, panels
from gridmatch.experiments.saving.folders import result_folder, write_csv

_TABLES = ("strategies", "summary", "baselines", "events", "placebo")
_ROWS_SHOWN, _STRATEGIES_DRAWN = 300, 20


def save_calibration(found: Calibration, folder: Path) -> None:
    with result_folder(folder, "calibrate") as out:
        for name in _TABLES:
            table = getattr(found, name)
            shares = table.select_dtypes("float")
            write_csv(table.assign(**shares.round(5)), out / f"{name}.csv")
        write_page(
            out / "report.html", "Calibration", lead(found), _sections(found), found.warnings
        )


def lead(found: Calibration) -> str:
    events, quiet = found.strategies, found.summary.iloc[-1]
    count, nodes = events["events"].sum(), events["node"].nunique()
    return (
        f"{counted(count, 'event')} at {counted(nodes, 'node')}. On "
        f"{quiet['days']:,} days with no event the same method finds a median saving of "
        f"{_percent(quiet['median'])}%, and {_percent(quiet['p10'])} to {_percent(quiet['p90'])}% "
        "on eight days in ten: that is its error on a single day."
    )


def summary_table(found: Calibration) -> pd.DataFrame:
    table = found.summary
    return table[["strategy", "days", "nodes"]].assign(
        **{
            "median saving, %": table["median"].map(_percent),
            "95% interval": _ranges(table["low"], table["high"]),
            "10th to 90th percentile": _ranges(table["p10"], table["p90"]),
        }
    )


def _sections(found: Calibration) -> list[Section]:
    nodes, baselines = found.strategies.head(_ROWS_SHOWN), found.baselines.set_index("strategy")
    text = [
        "Savings are shares of the load during the event. Strategies are seldom given at random, "
        "so a difference between two may be a difference between their buildings."
    ]
    if not np.isnan(ranks := agreement(found.strategies)):
        text.append(
            f"A node's savings under two strategies have a rank correlation of {ranks:.2f}."
        )
    return [
        Section("Savings by strategy", text, table=summary_table(found), figure=_figure(found)),
        Section(
            "How much the baseline matters",
            [f"Median savings in % under each baseline. The other tables use {found.baseline}."],
            [f"{name}: {meaning}" for name, meaning in BASELINES.items()],
            table=baselines.map(_percent).reset_index(),
        ),
        Section(
            "Each node's menu",
            ["strategies.csv has every row. Give it to a run with --strategies."],
            table=nodes[["node", "strategy", "events"]].assign(
                **{
                    "median saving, %": nodes["median"].map(_percent),
                    "95% interval": _ranges(nodes["low"], nodes["high"]),
                    "placebo, %": nodes["placebo"].map(_percent),
                }
            ),
            folded=len(nodes) > 30,
        ),
        Section("Method and data", points=found.notes),
    ]


def _figure(found: Calibration) -> Figure:
    table = found.summary.tail(_STRATEGIES_DRAWN)
    figure, (axis,) = panels(height=1.5 + 0.35 * len(table))
    rows = np.arange(len(table))
    p10, p90, low, high, median = 100 * table[["p10", "p90", "low", "high", "median"]].to_numpy().T
    axis.axvline(0, color=BLACK, linewidth=0.8)
    axis.hlines(rows, p10, p90, GREY, linewidth=1.5, label="eight days in ten")
    axis.hlines(rows, low, high, BLUE, linewidth=6, label="95% interval of the median")
    axis.plot(median, rows, "o", color=BLACK, markersize=5, label="median")
    axis.set_yticks(rows, [literal(name) for name in table["strategy"]])
    axis.set(xlabel="load saved during the event, %", ylim=(len(table) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _percent(share: float) -> str:
    return "n/a" if np.isnan(share) else f"{round(100 * share, 1) + 0.0:.1f}"


def _ranges(lows: pd.Series, highs: pd.Series) -> list[str]:
    pairs = zip(lows, highs, strict=True)
    return [
        "n/a" if np.isnan(low) else f"{_percent(low)} to {_percent(high)}" for low, high in pairs
    ]

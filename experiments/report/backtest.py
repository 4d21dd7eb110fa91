"""A backtest's page and tables."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gridmatch.experiments.report.page import Section, write_page
from gridmatch.experiments.report.style import BLACK, COLOURS, MARKERS, literal, panels
from gridmatch.experiments.runs.scores import BASELINE, DAYLIGHT_SHARE, Scores
from gridmatch.experiments.saving.folders import result_folder, write_csv
from gridmatch.forecasting.noise_settings import Noise

_KINDS = {"load": "a building", "pv": "a PV node", "net": "net load"}
_UNUSED = (
    "Assumed import",
    "Assumed export",
    "Assumed menus",
    "Assumed storage",
    "Assumed: no",
    "Per kWh",
    "Curtailing",
)


def save_backtest(result: Scores, folder: Path) -> None:
    """Write ``report.html``, ``scores.csv``, ``net.csv`` and ``leads.csv``."""
    with result_folder(folder, "backtest") as new:
        for name, table in (
            ("scores", result.scores),
            ("net", result.net),
            ("leads", result.leads),
        ):
            write_csv(table, new / f"{name}.csv")
        title = f"Forecast backtest: {result.inputs.scenario.name}"
        banner = []
        if result.inputs.warnings:
            banner.append("The data has gaps or oddities, listed at the end.")
        write_page(new / "report.html", title, summary(result), _sections(result), banner)


def summary(result: Scores) -> str:
    """What was scored, in a sentence or two."""
    scenario, history = result.inputs.scenario, result.inputs.history
    index = result.inputs.timeline.index
    text = (
        f"Forecasts from each of {len(index):,} intervals, {index[0]:%Y-%m-%d} to "
        f"{index[-1]:%Y-%m-%d}, up to {result.leads['lead'].max()} intervals of "
        f"{history.step_minutes} minutes ahead, after a fit on "
        f"{len(history.kwh) / history.steps_per_day:.0f} days."
    )
    if Noise(**scenario.noise.model_dump()).active:
        settings = scenario.noise.model_dump(exclude_defaults=True)
        listed = ", ".join(f"{name} {value:g}" for name, value in settings.items())
        text += f" Noise is added to every forecaster: {listed}; seed {scenario.seed}."
    return text


def score_table(result: Scores) -> pd.DataFrame:
    """The scores as a reader sees them, each kind's forecasters together."""
    rows = pd.concat([result.scores, result.net], ignore_index=True)
    rows = pd.concat([rows[rows["kind"] == kind] for kind in _KINDS])
    table = pd.DataFrame(
        {
            "forecast of": rows["kind"].map(_KINDS),
            "forecaster": _labels(rows),
            "mean absolute error, kWh": rows["mae_kwh"],
            f"against {BASELINE}": rows["mae_ratio"],
            "bias, kWh": rows["bias_kwh"].round(3),
            "inside the 90% interval, %": 100 * rows["coverage_90"],
            "inside the 99% interval, %": 100 * rows["coverage_99"],
        }
    )
    return table if rows["mae_ratio"].notna().any() else table.drop(columns=f"against {BASELINE}")


def _labels(rows: pd.DataFrame) -> pd.Series:
    return rows["forecaster"].mask(rows["is_oracle"], rows["forecaster"] + " (knows the future)")


def _sections(result: Scores) -> list[Section]:
    scores = [
        "Errors are forecast minus reading, in kWh an interval, over all leads. Net load is total "
        "demand minus total PV, scored where every meter was read. Filled gaps are not scored.",
        "An honest 90% interval holds about 90% of readings. For PV this counts daylight only: "
        f"intervals in which all PV together gave over {DAYLIGHT_SHARE:.0%} of its highest. "
        "A forecaster that states no uncertainty shows n/a.",
    ]
    notes = [*result.notes, *data_notes(result), *result.inputs.warnings]
    return [
        Section("Scores", scores, table=score_table(result)),
        Section("By lead time", ["The dashed line marks 90%."], figure=by_lead(result)),
        *([Section("Notes and warnings", points=notes)] if notes else []),
    ]


def data_notes(result: Scores) -> list[str]:
    """The inputs' notes, without those on prices, limits and menus, which play no part here."""
    return [note for note in result.inputs.notes if not note.startswith(_UNUSED)]


def by_lead(result: Scores) -> Figure:
    leads = result.leads.assign(label=_labels(result.leads))
    kinds = list(leads["kind"].unique())
    figure, axes = panels(2, len(kinds), height=5.6, sharex=True)
    for kind, top, bottom in zip(kinds, axes, axes[len(kinds) :], strict=False):
        groups = leads[leads["kind"] == kind].groupby("label", sort=False)
        for number, (_, rows) in enumerate(groups):
            for axis, column in ((top, "mae_kwh"), (bottom, "coverage_90")):
                axis.plot(
                    rows["lead"],
                    rows[column],
                    color=COLOURS[number % len(COLOURS)],
                    marker=MARKERS[number % len(MARKERS)],
                    markersize=4,
                    markevery=max(len(rows) // 16, 1),
                )
        top.set_title(_KINDS[kind][0].upper() + _KINDS[kind][1:])
        top.set_ylim(bottom=0)
        bottom.axhline(0.9, color=BLACK, linestyle="--", linewidth=1)
        bottom.set_ylim(min(bottom.get_ylim()[0], 0.7), 1.005)
        bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        bottom.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 10]))
        bottom.set_xlabel(f"Lead, intervals of {result.inputs.history.step_minutes} minutes")
    axes[0].set_ylabel("Mean absolute error, kWh")
    axes[len(kinds)].set_ylabel("Inside the 90% interval")
    labels = [literal(label) for label in leads["label"].unique()]
    figure.legend(axes[0].lines, labels, loc="outside upper center", ncols=5, frameon=False)
    return figure

"""The report of a study, with its figures and tables as files beside it."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from gridmatch._names import counted
from gridmatch.experiments.report.page import DRAWING_LOCK, Section, write_page
from gridmatch.experiments.report.run.sections import FEEDERS_NOT_NEED
from gridmatch.experiments.report.study import answer as verdicts
from gridmatch.experiments.report.study import carbon, figures, plots, tables
from gridmatch.experiments.report.study import text as words
from gridmatch.experiments.report.study.view import (
    Ranking,
    applying,
    listing,
    rankings,
    series_of,
    setting_name,
    varying,
)
from gridmatch.experiments.study.design import CANDIDATES
from gridmatch.experiments.study.results import StudyResults

_SETTINGS_DRAWN = 6
_SERIES_DRAWN = 4
_ROWS_SHOWN = 120
_TRENDS = (
    *("curtailment_cost", "penalty_cost", "demand_cost", "unserved_kwh", "spilled_kwh"),
    *("discomfort_degree_hours", "abs_error_kwh", "gini_load", "gini_pv", "cvar95_daily_cost"),
    "co2_kg",
)


@dataclass(frozen=True, eq=False)
class _Part:
    """A section before it is saved. ``name`` is the name of its figure's files."""

    title: str
    text: Sequence[str]
    table: tables.ReportTable | None = None
    figure: Figure | None = None
    name: str = ""


def write_report(study: StudyResults, folder: Path) -> None:
    """Write report.html, figures/ and tables/."""
    finished = len(study.failures) < len(study.runs)
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with DRAWING_LOCK, matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        sections = []
        if finished:
            every = rankings(study)
            sections += [_section(part, folder, folded=False) for part in _opening(study, every)]
            sections += [_section(part, folder, folded=True) for part in _details(study, every)]
        if len(study.failures):
            text = [
                "A policy is not ranked where any of its runs failed; its means there are over "
                "the runs that finished. runs.csv lists every failure."
            ]
            failed = study.failures.head(_ROWS_SHOWN)
            sections.append(Section("Failed runs", text, table=failed, folded=finished))
        said = [*study.record.notes, *study.record.warnings]
        sections.append(Section("Method", points=words.method(study), folded=True))
        sections.append(Section("Assumptions and data", points=said, folded=True))
        alerts = words.alerts(study)
        if count := len(study.record.warnings):
            alerts.append(f"{counted(count, 'warning')}: see Assumptions and data, below.")
        title = f"{study.record.title}: policies compared"
        write_page(
            folder / "report.html", title, verdicts.answer(study), sections, alerts, contents=True
        )


def _section(part: _Part, folder: Path, folded: bool) -> Section:
    text, shown = list(part.text), None
    if part.table is not None:
        (folder / "tables").mkdir(exist_ok=True)
        part.table.save(folder / "tables")
        shown = part.table.shown().head(_ROWS_SHOWN)
        if len(part.table.frame) > _ROWS_SHOWN:
            text.append(f"The first {_ROWS_SHOWN} rows; tables/{part.table.name}.csv has all.")
    image = None if part.figure is None else _save(part.figure, folder / "figures", part.name)
    return Section(part.title, text, table=shown, figure=image, folded=folded)


def _save(figure: Figure, folder: Path, name: str) -> bytes:
    """Write the figure as PDF and PNG, and return the PNG."""
    folder.mkdir(exist_ok=True)
    # Laid out once: otherwise each file would draw the figure twice.
    ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07).execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(folder / f"{name}.pdf")
    figure.savefig(folder / f"{name}.png", dpi=160)
    return (folder / f"{name}.png").read_bytes()


def _opening(study: StudyResults, every: Sequence[Ranking]) -> Iterator[_Part]:
    """Yield the opening sections: the answer as a picture and as a table, and the site."""
    drawn, cut = _drawn(every)
    if study.score == "regret":
        figure = figures.by_setting(drawn, partial(plots.ranked_bars, metric="regret"))
        yield _Part("Regret, ranked", [words.whiskers(study), *cut], None, figure, "regret")
    yield _Part("The answer in numbers", [words.scope(study)], tables.headline(study))
    panes = [(series, factor, study.score) for factor, series in _series(every)]
    if panes and len(study.record.policies) > 1:
        text, figure = [*verdicts.robustness(every)], figures.trends(panes)
        yield _Part("Does the ranking hold?", text, None, figure, "ranking")
    if policy := figures.week_policy(study, every):
        first = "The start of the study"
        if every[0].name:
            first += f", with {every[0].name}"
        text = [f"{first}. Demand and PV are before any curtailment."]
        yield _Part("The site", text, None, figures.week(study, policy), "site")


def _details(study: StudyResults, every: Sequence[Ranking]) -> Iterator[_Part]:
    (drawn, cut), several = _drawn(every), len(study.record.policies) > 1
    whiskers = words.whiskers(study)
    if (study.record.windows or 1) > 1:
        text = "A policy wins a window if it is the cheapest there. runs.csv has every value."
        yield _Part(
            "Window by window", [text, *cut], None, figures.windows(study, drawn), "windows"
        )
    if study.tuning is not None:
        text = (
            f"Each policy had the same search, of up to {CANDIDATES} candidates, on windows that "
            f"the study does not use: those from {listing(study.record.tuning_windows, 12)}. The "
            "values here are means over those. Options that you set stay as they are, and a "
            "policy with no candidates states none to tune. tuning.csv has every candidate."
        )
        yield _Part("Tuning", [text], tables.tuning(study, every, study.tuning))
    if several:
        figure = figures.by_setting(drawn, plots.differences)
        yield _Part("Differences in cost", [whiskers, *cut], None, figure, "cost-differences")
    if len(study.record.forecasts) > 1:
        text = "What each forecaster costs over another, under the same policy and random draws."
        yield _Part("Forecasters", [text], tables.forecasters(study))
    if study.record.metrics:
        yield _Part("Your metrics", [], tables.own_metrics(study, every))
    yield from _trends(study, every)
    text = (
        "Market cost is energy bought less energy sold. Penalties are for unserved load, spilled "
        "PV and missed events."
    )
    figure = figures.by_setting(drawn, plots.cost_parts)
    yield _Part("What the cost is made of", [text, *cut], tables.costs(every), figure, "cost-parts")
    if "co2_kg" in study.runs:
        yield _carbon(every)
    ginis = applying(drawn, "gini_load", "gini_pv", "discomfort_degree_hours") if several else []
    figure_notes = [whiskers, *cut]
    yield _Part(
        "Cost against fairness",
        [
            *verdicts.price_of_fairness(every, study.record.baseline),
            _gini_note(study),
            *(figure_notes if ginis else []),
        ],
        tables.fairness(every),
        figures.trade_offs(drawn, ginis) if ginis else None,
        "cost-against-fairness",
    )
    tails = ["cvar95_daily_cost", *applying(drawn, "cvar95_daily_unserved_kwh")]
    yield _Part(
        "Cost against tail risk",
        [words.tail_note(study), *(figure_notes if several else [])],
        tables.tails(every),
        figures.trade_offs(drawn, tails) if several else None,
        "cost-against-tail-risk",
    )
    yield _Part(
        "Curtailment error by cause",
        [
            "Absolute errors, summed over a run. Forecast: target minus need. Algorithm: planned "
            "minus target. Delivery: delivered minus planned. They can cancel within an interval, "
            "so the total may be less than their sum.",
            *([FEEDERS_NOT_NEED] if study.runs["network_violations"].any() else []),
            *cut,
        ],
        tables.errors(every),
        figures.by_setting(drawn, plots.error_by_cause, row=0.42),
        "error-by-cause",
    )
    text = (
        "Decision time is the median over runs of a run's mean. It depends on the machine and its "
        "load, and a worker's first run of a policy includes loading or compiling its kernels."
    )
    yield _Part("Limits, switching and decision time", [text], tables.operation(study, every))


def _carbon(every: Sequence[Ranking]) -> _Part:
    text = [
        "The cost here leaves out the price of carbon, so that runs at different prices can be "
        "compared. Exports earn no carbon credit. Neither axis counts what the batteries gained or "
        "lost over a run, so in a run of a few days a policy that ends with more in storage looks "
        "dearer and dirtier than it is."
    ]
    groups = carbon.by_price(every)
    if len(groups) > _SETTINGS_DRAWN:
        text.append(f"The figure shows the first {_SETTINGS_DRAWN} of {len(groups)} panels.")
    figure = figures.cost_against_carbon(groups[:_SETTINGS_DRAWN])
    return _Part("Cost against carbon", text, tables.carbon(every), figure, "cost-against-carbon")


def _drawn(every: Sequence[Ranking]) -> tuple[Sequence[Ranking], list[str]]:
    """The settings that figures show, and a note if that is not all of them."""
    drawn = every[:_SETTINGS_DRAWN]
    if len(drawn) == len(every):
        return drawn, []
    return drawn, [f"Figures show the first {len(drawn)} of {len(every)} settings."]


def _series(every: Sequence[Ranking]) -> list[tuple[str, list[Ranking]]]:
    """Series of settings to draw, each with its factor: one for every factor, then some more."""
    found = [
        (number, factor, series)
        for factor in varying(every)
        for number, series in enumerate(series_of(every, factor))
    ]
    found.sort(key=lambda item: item[0])
    return [item[1:] for item in found[: max(_SERIES_DRAWN, len(varying(every)))]]


def _trends(study: StudyResults, every: Sequence[Ranking]) -> Iterator[_Part]:
    metrics = [*dict.fromkeys([study.score, "cost", *applying(every, *_TRENDS)])]
    found = _series(every)
    for number, (factor, series) in enumerate(found, 1):
        others = setting_name({k: v for k, v in series[0].values.items() if k != factor})
        text = [words.whiskers(study), "In Python, study.plot(x, y) draws any other metric."]
        title = f"Each metric against {factor}"
        if others:
            title += f": {others}"
        figure = figures.trends([(series, factor, m) for m in (*metrics, *study.record.metrics)])
        yield _Part(title, text, None, figure, f"metrics-{number}" if len(found) > 1 else "metrics")


def _gini_note(study: StudyResults) -> str:
    summary = study.summary
    counts = summary[["gini_load_runs", "gini_pv_runs"]]
    text = (
        "A Gini of 0 is an even burden, as a share of each node's budget; near 1, one node carries "
        "it all. It is undefined (n/a) where nothing was curtailed."
    )
    if (counts.gt(0) & counts.lt(summary["runs"], axis=0)).any(axis=None):
        text += " Some means are over only the runs that define it; comparison.csv counts them."
    return text

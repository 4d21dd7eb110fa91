"""The report of one run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch._names import counted
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import (
    DRAWING_LOCK,
    Drawing,
    Section,
    notebook_summary,
    png,
    write_page,
)
from gridmatch.experiments.report.run import figures
from gridmatch.experiments.report.run.bill import bill_sections
from gridmatch.experiments.report.run.charging import charging_sections
from gridmatch.experiments.report.run.comfort import comfort_sections
from gridmatch.experiments.report.run.devices import device_sections
from gridmatch.experiments.report.run.diagram import diagram
from gridmatch.experiments.report.run.headline import headline_table
from gridmatch.experiments.report.run.hindsight import hindsight_sections
from gridmatch.experiments.report.run.outages import outage_sections
from gridmatch.experiments.report.run.power_flow import power_flow_section
from gridmatch.experiments.report.run.voltage import voltage_sections
from gridmatch.experiments.runs import assumed_limits
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.metrics import CAUSES, TAIL_SAMPLES, cost_parts

FEEDERS_NOT_NEED = (
    "Feeder limits or outages bind here, and the need leaves them out. So what a policy curtails "
    "for a feeder counts as algorithm error, however useful it was."
)
_MEANINGS = {
    "forecast": "target minus need",
    "algorithm": "planned minus target",
    "delivery": "delivered minus planned",
}
_ROWS_SHOWN = 300
_FEEDERS_DRAWN = 4


def write_report(result: RunRecord, path: Path) -> None:
    """Write the page, and its figures in a folder beside it."""
    folder = path.with_name("figures")
    folder.mkdir(exist_ok=True)

    def drawn(section: Section) -> Section:
        if not isinstance(section.figure, Drawing):
            return section
        image = png(section.figure.draw())
        (folder / f"{section.figure.name}.png").write_bytes(image)
        return replace(section, figure=image)

    with DRAWING_LOCK:
        sections = [drawn(section) for section in _sections(result)]
    title = f"{result.scenario.name}: {result.policy}"
    write_page(path, title, _lead(result), sections, _alerts(result))


def drawings(result: RunRecord) -> dict[str, Callable[[], Figure]]:
    """Return the report's figures by name, and then single panels that suit a paper."""
    shown = [section.figure for section in _sections(result)]
    found = dict(figure for figure in shown if isinstance(figure, Drawing))
    found["exchange"] = partial(figures.exchange, result)
    if "fairness" in found:
        found["lorenz"] = partial(figures.lorenz, result)
    if "buy_price" in result.intervals:
        found["prices"] = partial(figures.prices, result)
    return found


def summary(result: RunRecord) -> str:
    table = headline_table(result)
    return notebook_summary(_lead(result), table, _alerts(result), drawings(result))


def _alerts(result: RunRecord) -> list[str]:
    return [*assumed_limits.leading(result.notes), *result.warnings]


def _lead(result: RunRecord) -> str:
    value = {name: cell(round(number, 6)) for name, number in result.metrics.items()}
    scenario, days = result.scenario, result.metrics["days"]
    added = {"revised error": scenario.noise.revised, "noise": scenario.noise.relative}
    noise = "".join(f" and {100 * size:g}% {name}" for name, size in added.items() if size)
    return (
        f"Over {counted(days, 'day')} from {scenario.time.start}, with {result.forecaster} "
        f"forecasts{noise}, {result.policy} curtailed {value['load_curtailed_kwh']} kWh of load "
        f"and {value['pv_curtailed_kwh']} kWh of PV. It left {value['unserved_kwh']} kWh unserved "
        f"and {value['spilled_kwh']} kWh spilled, at a total cost of {value['cost']}."
    ) + (
        f" Its regret, which is its distance from the best possible, is {value['regret']}."
        if np.isfinite(result.metrics.get("regret", np.nan))
        else ""
    )


def _sections(result: RunRecord) -> Iterator[Section]:
    caption = (
        "Above: demand and PV before curtailment. Below: the need, which is what lies beyond "
        "the utility's limits or what an event asks, and what met it."
    )
    if result.metrics["days"] > figures.DETAIL_DAYS:
        caption += (
            " Figures over time show the week with the most need; totals cover the whole run."
        )
    yield Section(
        "Supply and demand",
        [caption],
        figure=Drawing("supply-and-demand", partial(figures.supply_and_demand, result)),
    )
    yield Section("Summary", table=headline_table(result))
    yield Section(
        "The site, interval by interval",
        ["The diagram opens at the hardest interval. Move the slider to replay the run."],
        diagram=diagram(result),
    )
    yield from device_sections(result)
    yield from hindsight_sections(result)
    yield from bill_sections(result)
    yield from outage_sections(result)
    yield from _events(result)
    yield _errors(result)
    yield Section(
        "Who did what",
        ["Each node's strategy as each interval ends. Strategy 0, in white, curtails nothing."],
        figure=Drawing("strategies", partial(figures.strategy_map, result)),
    )
    yield _fairness(result)
    yield from comfort_sections(result)
    yield from charging_sections(result)
    yield _costs(result)
    yield from _network(result)
    if len(result.batteries):
        missed = result.metrics["under_reserve_probability"]
        text = (
            []
            if np.isnan(missed)
            else [f"A battery ended the day under its reserve on {missed:.0%} of days."]
        )
        yield Section(
            "Storage", text, figure=Drawing("storage", partial(figures.state_of_charge, result))
        )
    nodes = result.nodes.sort_values("budget_used", ascending=False).reset_index()
    nodes["budget used, %"] = 100 * nodes.pop("budget_used")
    yield _listing("Each node's use of its budget", nodes.drop(columns="budget_share"), "nodes.csv")
    yield Section(
        "Assumptions and data",
        [f"Seed {result.scenario.seed}. scenario.toml holds every setting and repeats this run."],
        result.notes,
    )


def _listing(title: str, table: pd.DataFrame, file: str) -> Section:
    text = [f"The first {_ROWS_SHOWN} rows; {file} has all."] if len(table) > _ROWS_SHOWN else []
    return Section(title, text, table=_titled(table.head(_ROWS_SHOWN)), folded=True)


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    def title(name: str) -> str:
        return (
            name.replace("_kwh", ", kWh")
            .replace("_kw", ", kW")
            .replace("_", " ")
            .replace("pv", "PV")
        )

    return table.rename(columns=title)


def _errors(result: RunRecord) -> Section:
    parts = [(cause, _MEANINGS[cause], f"{cause}_error_kwh") for cause in CAUSES]
    rows = [
        (name, meaning, round(result.metrics[column], 6), round(result.metrics[f"abs_{column}"], 6))
        for name, meaning, column in [*parts, ("total", "delivered minus need", "error_kwh")]
    ]
    return Section(
        "Curtailment error by cause",
        [
            "The three signed parts add up to the total in every interval. Their absolute values "
            "need not, since they can cancel. Below zero, too little load or too much PV was "
            "curtailed.",
            *([FEEDERS_NOT_NEED] if result.metrics["network_violations"] else []),
        ],
        table=pd.DataFrame(rows, columns=["cause", "meaning", "signed, kWh", "absolute, kWh"]),
        figure=Drawing("errors", partial(figures.error_by_cause, result)),
    )


def _fairness(result: RunRecord) -> Section:
    text = [
        "A node's burden is its curtailment as a share of its budget. A Gini of 0 is an even "
        "burden; near 1, one node carries it all."
    ]
    undefined = [
        name
        for side, name in (("load", "buildings"), ("pv", "PV"))
        if np.isnan(result.metrics[f"gini_{side}"])
    ]
    if undefined:
        text.append(f"Gini is undefined for {' and '.join(undefined)}: nothing was curtailed.")
    return Section(
        "Fairness",
        text,
        figure=None
        if len(undefined) == 2
        else Drawing("fairness", partial(figures.fairness, result)),
    )


def _costs(result: RunRecord) -> Section:
    days = result.metrics["days"]
    text = [f"VaR and CVaR are at 95%, from {counted(days, 'day')}."]
    if days < TAIL_SAMPLES:
        text[0] += (
            f" That is too few for a tail: under {TAIL_SAMPLES} days, both are just the worst day."
        )
    row = {
        result.columns[name].title.removesuffix(" cost"): result.intervals[name].sum()
        for name in cost_parts(result.intervals)
        if result.intervals[name].any()
    }
    row["total"] = result.metrics["cost"]
    if len(result.batteries):
        row["kWh stored at the start"] = result.batteries["initial_kwh"].sum()
        row["at the end"] = round(result.metrics["stored_kwh"], 6)
    return Section(
        "Cost and its tail",
        text,
        table=pd.DataFrame([row]),
        figure=Drawing("cost", partial(figures.cost_and_tail, result)),
    )


def _network(result: RunRecord) -> Iterator[Section]:
    feeders = result.feeders
    limits = feeders[["distributor_limit_kw", "feeder_limit_kw"]]
    if np.isfinite(limits.to_numpy()).any():
        peaks = feeders[["peak_pv_kw", "peak_reverse_kw"]].to_numpy()
        ranked = feeders.assign(load=(peaks / (limits.to_numpy() + 1e-9)).max(axis=1))
        ranked = ranked.sort_values(["intervals_over", "load"], ascending=False).drop(
            columns="load"
        )
        shown = ranked.head(_ROWS_SHOWN // 10).replace(np.inf, np.nan).reset_index()
        yield Section(
            "Feeder loading",
            [
                "What each feeder was asked to carry after commands and storage, most loaded "
                "first. Settlement spills whatever is over a limit: in "
                f"{result.metrics['network_violations']:,} intervals here, outages included."
            ],
            table=_titled(
                shown[
                    [
                        "feeder",
                        "peak_pv_kw",
                        "distributor_limit_kw",
                        "peak_reverse_kw",
                        "feeder_limit_kw",
                        "intervals_over",
                    ]
                ]
            ),
            figure=Drawing(
                "feeders",
                partial(figures.feeder_loading, result, list(ranked.index[:_FEEDERS_DRAWN])),
            ),
        )
    if "power_flow" in result.studies:
        yield power_flow_section(result)
        yield from voltage_sections(result)


def _events(result: RunRecord) -> Iterator[Section]:
    log = result.events
    asked, given = result.intervals[["event_asked_kwh", "event_delivered_kwh"]].sum()
    if asked:
        text = [
            f"Events asked for {cell(asked)} kWh and got {cell(given)} kWh. "
            f"Buildings dropped out {result.metrics['dropouts']:,} times in the run."
        ]
        if rules := sorted({event.baseline for event in result.scenario.events} - {"truth"}):
            credited = result.metrics["event_credited_kwh"]
            text.append(
                f"Against the baseline ({', '.join(rules)}) they were credited with "
                f"{cell(credited)} kWh, which is {cell(abs(credited - given))} kWh "
                f"{'more' if credited >= given else 'less'} than they truly saved."
            )
        figure = None
        if (study := result.studies.get("reselection")) is not None:
            promised, with_it, without = study[
                ["asked_kwh", "delivered_kwh", "delivered_without_kwh"]
            ].sum()
            change = (
                f"recovered {cell(with_it - without)}"
                if with_it >= without
                else f"delivered {cell(without - with_it)} fewer"
            )
            text.append(
                f"Re-selection {change} kWh: with the same random draws, following the first plan "
                f"delivers {cell(without)} kWh ({without / promised:.0%} of what was "
                f"asked), against {cell(with_it)} kWh ({with_it / promised:.0%})."
            )
            figure = Drawing("reselection", partial(figures.reselection, result))
        yield Section("Demand response", text, figure=figure)
    if len(log):
        table = log.reset_index().rename(columns={"kwh": "kWh"})
        table["time"] = table["time"].dt.strftime("%Y-%m-%d %H:%M")
        table["kWh"] = table["kWh"].astype(object).where(table["kWh"].notna(), "")
        yield _listing(f"Log of notices, outages and faults ({len(log):,})", table, "events.csv")

"""From the outcomes of a study's runs to its tables and its record."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridmatch._names import counted
from gridmatch.experiments.runs.policies import label
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study.cases import Configuration, StudySite
from gridmatch.experiments.study.comparison import Comparison
from gridmatch.experiments.study.design import Design
from gridmatch.experiments.study.job import DAILY, TRACED_DAYS
from gridmatch.experiments.study.results import StudyRecord
from gridmatch.experiments.study.runner import PlannedRun, Runner
from gridmatch.experiments.study.store import software
from gridmatch.experiments.study.tuning import TuningSearch

_TIMES = ("decision_mean_ms", "decision_max_ms")
_WARNINGS_KEPT = 3


def collect(
    design: Design,
    searches: Sequence[TuningSearch],
    planned_runs: Sequence[PlannedRun],
    runner: Runner,
) -> Comparison:
    """Make the study's tables, in the order of ``planned_runs`` however the runs finished."""
    configurations = list(dict.fromkeys(search.configuration for search in searches))
    columns = _setting_columns(configurations)
    runs, days, times = [], [], []
    warnings: dict[str, dict[str, None]] = {}
    bounds: dict[str, bool] = {}
    limit_notes: list[str] = []
    for place, planned in enumerate(planned_runs):
        configuration, policy, outcome = (
            planned.case.configuration,
            planned.policy,
            runner.outcomes[planned.job.key],
        )
        row = {"policy": policy.label, **columns[configuration], "window": str(planned.case.start)}
        row["replication"] = place % design.replications + 1
        flags = {"seed": planned.seed, "random": configuration.random, "failure": outcome.failure}
        runs.append(row | flags | {"tuned": policy.spec} | outcome.metrics)
        if outcome.hindsight_note:
            bounds[outcome.hindsight_note] = outcome.proven
        limit_notes += outcome.limit_notes
        times.append(row | outcome.timing)
        for day, values in enumerate(zip(*outcome.daily.values(), strict=True), 1):
            days.append((*row.values(), day, *values))
        for name, texts in (
            (policy.label, outcome.policy_warnings),
            (configuration.setting.forecast.label, outcome.forecast_warnings),
        ):
            warnings.setdefault(name, {}).update(dict.fromkeys(texts))
    found = (runner.outcomes[planned.job.key].metrics for planned in planned_runs)
    # Settings may differ in their metrics. A part of the cost that a run lacks is 0 in it.
    metrics = list(dict.fromkeys(name for own in found for name in own) or DAILY)
    no_costs = {name: 0.0 for name in metrics if name.endswith("_cost")}
    runs = [run if run["failure"] else no_costs | run for run in runs]
    tuned = ["tuned"] if design.tune else []
    return Comparison(
        runs=pd.DataFrame(runs, columns=[*row, *tuned, "seed", "random", *metrics, "failure"]),
        daily=pd.DataFrame(days, columns=[*row, "day", *DAILY]),
        timing=pd.DataFrame(times, columns=[*row, *_TIMES]),
        scenario=_scenario(design, configurations),
        record=_record(design, configurations, warnings, bounds, limit_notes),
        reused=sum(planned.job.key in runner.reused for planned in planned_runs),
        tuning=_tuning(searches, columns) if design.tune else None,
        week=_week(
            [t for t in planned_runs if t.traced and t.case.configuration is configurations[0]],
            runner,
        ),
    )


def _setting_columns(
    configurations: Sequence[Configuration],
) -> dict[Configuration, dict[str, Any]]:
    """Return the columns that name each configuration.

    A column that mixes numbers and words is made all text, so that it reads back as it was.
    """
    rows = [configuration.setting.columns for configuration in configurations]
    text = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    return {
        configuration: {name: str(value) if name in text else value for name, value in row.items()}
        | {"oracle": configuration.setting.forecast.oracle}
        for configuration, row in zip(configurations, rows, strict=True)
    }


def _tuning(
    searches: Sequence[TuningSearch], columns: Mapping[Configuration, dict[str, Any]]
) -> pd.DataFrame:
    rows = [
        {"policy": search.policy.label, **columns[search.configuration]}
        | {"tuned": label(entry.spec), "score": score, "chosen": entry is search.best}
        for search in searches
        for entry, score in search.tried or [(search.policy, np.nan)]
    ]
    return pd.DataFrame(rows)


def _week(planned_runs: Sequence[PlannedRun], runner: Runner) -> pd.DataFrame | None:
    """The first days of these runs, in kW, with a block of rows for each policy."""
    inputs = planned_runs[0].case.inputs()
    timeline, site = inputs.timeline, inputs.site
    rows = timeline.day < TRACED_DAYS
    output = timeline.output_kwh[rows] / site.step_hours
    shared = {
        "oracle": planned_runs[0].case.configuration.setting.forecast.oracle,
        "time": [time.isoformat() for time in timeline.index[rows]],
        "demand_kw": output[:, site.buildings].sum(axis=1),
        "pv_kw": output[:, site.strings].sum(axis=1),
        "import_limit_kw": timeline.import_limit_kw,
        "export_limit_kw": timeline.export_limit_kw,
        "buy_price": timeline.buy_price[rows],
    }
    blocks = [
        pd.DataFrame(
            {
                "policy": planned.policy.label,
                **shared,
                "exchange_kw": np.divide(kwh, site.step_hours),
            }
        )
        for planned in planned_runs
        if (kwh := runner.outcomes[planned.job.key].exchange_kwh)
    ]
    return pd.concat(blocks, ignore_index=True) if blocks else None


def _scenario(design: Design, configurations: Sequence[Configuration]) -> Scenario:
    """The scenario that gives any row once that row's window and varied keys are set in it.

    Where the varied keys change the site, its defaults are left for each run to work out again.
    """
    firsts = [configuration.cases[0].scenario for configuration in configurations]
    if all(configuration.site.name == repr({}) for configuration in configurations):
        given = design.scenario.tables()
        return firsts[0].replace({key: given[key] for key in ("forecast", "noise", "faults")})
    if design.windows is None:
        return design.scenario
    shared = {
        f"time.{key}": getattr(firsts[0].time, key)
        for key in ("site_date", "days")
        if len({getattr(first.time, key) for first in firsts}) == 1
    }
    return design.scenario.replace(shared)


def _window_warnings(site: StudySite) -> Iterator[str]:
    span = site.span
    if left_out := span.source.period.days // span.days - len(span.slots):
        yield (
            f"{counted(left_out, 'stretch', 'stretches')} of {span.days} days could not serve "
            "as windows, since the meters missed more than half."
        )
    eventful = sum(bool(span.events(start)) for start in site.starts)
    if span.whole.timeline.events and eventful < len(site.starts):
        yield (
            f"Events and outages keep their dates, so only {eventful} of the "
            f"{len(site.starts)} windows ha{'s' if eventful == 1 else 've'} any."
        )


def _record(
    design: Design,
    configurations: Sequence[Configuration],
    warnings: Mapping[str, Mapping[str, None]],
    bounds: Mapping[str, bool],
    limit_notes: Sequence[str],
) -> StudyRecord:
    """Record how the study was made.

    ``bounds`` has the notes on hindsight, each with whether it is a proven bound.
    """
    sites = list(dict.fromkeys(configuration.site for configuration in configurations))
    every = [site.span.whole for site in sites]
    notes = [*limit_notes, *(note for site in sites for note in site.span.notes)]
    notes += [note for note, proven in bounds.items() if proven]
    said = [note for note, proven in bounds.items() if not proven]
    said += [text for inputs in every for text in inputs.warnings]
    if design.windows:
        said += [text for site in sites for text in _window_warnings(site)]
    own = [f"{name}: {text}" for name in warnings for text in [*warnings[name]][:_WARNINGS_KEPT]]
    forecasts = {
        configuration.setting.forecast.label: configuration.setting.forecast
        for configuration in configurations
    }
    pickles = [entry.pickled for entry in (*design.policies, *forecasts.values())]
    files = dict(
        file for pickled in (*pickles, design.measures) for file in pickled.sources.values()
    )
    settings = [configuration.cases[0].scenario.tables() for configuration in configurations]
    return StudyRecord(
        title=every[0].scenario.name or "",
        factors=list(configurations[0].setting.columns),
        policies={policy.label: policy.spec for policy in design.policies},
        forecasts={name: entry.spec for name, entry in forecasts.items()},
        baseline=design.baseline,
        seed=design.scenario.seed,
        seeds=design.seeds(sites[0].starts[0]),
        software=software(),
        data_sha256={path: value for inputs in every for path, value in inputs.hashes.items()},
        code_sha256={path: hashlib.sha256(files[path]).hexdigest() for path in sorted(files)},
        notes=list(dict.fromkeys(notes)),
        warnings=[*dict.fromkeys(said), *own],
        settings=json.loads(json.dumps(settings, default=str)),
        windows=design.windows,
        tuning_windows=sorted({str(start) for site in sites for start in site.spare}),
        metrics=design.metrics,
    )

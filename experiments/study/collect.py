"""From the outcomes of a study's runs to its tables and its record."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.experiments.runs.policies import label
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study.cases import Ground, Stage
from gridmatch.experiments.study.comparison import Comparison
from gridmatch.experiments.study.design import Design
from gridmatch.experiments.study.findings import Record
from gridmatch.experiments.study.job import DAILY, TRACED_DAYS
from gridmatch.experiments.study.runner import Runner, Trial
from gridmatch.experiments.study.store import software
from gridmatch.experiments.study.tuning import Search

_TIMES = ("decision_mean_ms", "decision_max_ms")
_WARNINGS_KEPT = 3


def collect(
    design: Design, searches: Sequence[Search], trials: Sequence[Trial], runner: Runner
) -> Comparison:
    """Rows are in the order of ``trials``, whatever the order in which the runs finished."""
    stages = list(dict.fromkeys(search.stage for search in searches))
    columns = _setting_columns(stages)
    runs, days, times = [], [], []
    warnings: dict[str, dict[str, None]] = {}
    bounds: dict[str, bool] = {}
    limit_notes: list[str] = []
    for place, trial in enumerate(trials):
        stage, policy, outcome = trial.case.stage, trial.policy, runner.outcomes[trial.job.key]
        row = {"policy": policy.label, **columns[stage], "window": str(trial.case.start)}
        row["replication"] = place % design.replications + 1
        flags = {"seed": trial.seed, "random": stage.random, "failure": outcome.failure}
        runs.append(row | flags | {"tuned": policy.spec} | outcome.metrics)
        if outcome.hindsight_note:
            bounds[outcome.hindsight_note] = outcome.proven
        limit_notes += outcome.limit_notes
        times.append(row | outcome.timing)
        for day, values in enumerate(zip(*outcome.daily.values(), strict=True), 1):
            days.append((*row.values(), day, *values))
        for name, texts in (
            (policy.label, outcome.policy_warnings),
            (stage.setting.forecast.label, outcome.forecast_warnings),
        ):
            warnings.setdefault(name, {}).update(dict.fromkeys(texts))
    found = (runner.outcomes[trial.job.key].metrics for trial in trials)
    metrics = list(next(filter(None, found), DAILY))
    tuned = ["tuned"] * design.tune
    return Comparison(
        runs=pd.DataFrame(runs, columns=[*row, *tuned, "seed", "random", *metrics, "failure"]),
        daily=pd.DataFrame(days, columns=[*row, "day", *DAILY]),
        timing=pd.DataFrame(times, columns=[*row, *_TIMES]),
        scenario=_scenario(design, stages),
        record=_record(design, stages, warnings, bounds, limit_notes),
        reused=sum(trial.job.key in runner.reused for trial in trials),
        tuning=_tuning(searches, columns) if design.tune else None,
        week=_week([t for t in trials if t.traced and t.case.stage is stages[0]], runner),
    )


def _setting_columns(stages: Sequence[Stage]) -> dict[Stage, dict[str, Any]]:
    """A column that mixes numbers and words is all text, so that it reads back as it was."""
    rows = [stage.setting.columns for stage in stages]
    text = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    return {
        stage: {name: str(value) if name in text else value for name, value in row.items()}
        | {"oracle": stage.setting.forecast.oracle}
        for stage, row in zip(stages, rows, strict=True)
    }


def _tuning(searches: Sequence[Search], columns: Mapping[Stage, dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {"policy": search.policy.label, **columns[search.stage]}
        | {"tuned": label(entry.spec), "score": score, "chosen": entry is search.best}
        for search in searches
        for entry, score in search.tried or [(search.policy, np.nan)]
    ]
    return pd.DataFrame(rows)


def _week(trials: Sequence[Trial], runner: Runner) -> pd.DataFrame | None:
    """The first days of these runs, in kW, with a block of rows for each policy."""
    inputs = trials[0].case.inputs()
    timeline, site = inputs.timeline, inputs.site
    rows = timeline.day < TRACED_DAYS
    output = timeline.output_kwh[rows] / site.step_hours
    shared = {
        "oracle": trials[0].case.stage.setting.forecast.oracle,
        "time": [time.isoformat() for time in timeline.index[rows]],
        "demand_kw": output[:, site.buildings].sum(axis=1),
        "pv_kw": output[:, site.strings].sum(axis=1),
        "import_limit_kw": timeline.import_limit_kw,
        "export_limit_kw": timeline.export_limit_kw,
        "buy_price": timeline.buy_price[rows],
    }
    blocks = [
        pd.DataFrame(
            {"policy": trial.policy.label, **shared, "exchange_kw": np.divide(kwh, site.step_hours)}
        )
        for trial in trials
        if (kwh := runner.outcomes[trial.job.key].exchange_kwh)
    ]
    return pd.concat(blocks, ignore_index=True) if blocks else None


def _scenario(design: Design, stages: Sequence[Stage]) -> Scenario:
    """The scenario that gives any row once that row's window and varied keys are set in it.

    Where the varied keys change the site, its defaults are left for each run to work out again.
    """
    firsts = [stage.cases[0].scenario for stage in stages]
    if all(stage.ground.name == repr({}) for stage in stages):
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


def _window_warnings(ground: Ground) -> Iterator[str]:
    span = ground.span
    if left_out := span.source.period.days // span.days - len(span.slots):
        yield (
            f"{left_out} stretch{'es' * (left_out > 1)} of {span.days} days could not serve as "
            "windows, since the meters missed more than half."
        )
    eventful = sum(bool(span.events(start)) for start in ground.starts)
    if span.whole.timeline.events and eventful < len(ground.starts):
        yield (
            f"Events and outages keep their dates, so only {eventful} of the "
            f"{len(ground.starts)} windows ha{'s' if eventful == 1 else 've'} any."
        )


def _record(
    design: Design,
    stages: Sequence[Stage],
    warnings: Mapping[str, Mapping[str, None]],
    bounds: Mapping[str, bool],
    limit_notes: Sequence[str],
) -> Record:
    """``bounds`` has the notes on hindsight, each with whether it is a proven bound."""
    grounds = list(dict.fromkeys(stage.ground for stage in stages))
    every = [ground.span.whole for ground in grounds]
    notes = [*limit_notes, *(note for ground in grounds for note in ground.span.notes)]
    notes += [note for note, proven in bounds.items() if proven]
    said = [note for note, proven in bounds.items() if not proven]
    said += [text for inputs in every for text in inputs.warnings]
    if design.windows:
        said += [text for ground in grounds for text in _window_warnings(ground)]
    own = [f"{name}: {text}" for name in warnings for text in [*warnings[name]][:_WARNINGS_KEPT]]
    forecasts = {stage.setting.forecast.label: stage.setting.forecast for stage in stages}
    parcels = [entry.parcel for entry in (*design.policies, *forecasts.values())]
    files = dict(file for parcel in (*parcels, design.measures) for file in parcel.sources.values())
    settings = [stage.cases[0].scenario.tables() for stage in stages]
    return Record(
        title=every[0].scenario.name or "",
        factors=list(stages[0].setting.columns),
        policies={policy.label: policy.spec for policy in design.policies},
        forecasts={name: entry.spec for name, entry in forecasts.items()},
        baseline=design.baseline,
        seed=design.scenario.seed,
        seeds=design.seeds(grounds[0].starts[0]),
        software=software(),
        data_sha256={path: value for inputs in every for path, value in inputs.hashes.items()},
        code_sha256={path: hashlib.sha256(files[path]).hexdigest() for path in sorted(files)},
        notes=list(dict.fromkeys(notes)),
        warnings=[*dict.fromkeys(said), *own],
        settings=json.loads(json.dumps(settings, default=str)),
        windows=design.windows,
        tuning_windows=sorted({str(start) for ground in grounds for start in ground.spare}),
        metrics=design.metrics,
    )

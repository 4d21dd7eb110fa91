"""Making runs: those that are not saved already, a few windows at a time."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.progress import Progress
from gridmatch.experiments.runs.hindsight import Hindsight
from gridmatch.experiments.runs.policies import describe
from gridmatch.experiments.runs.simulate import fit_forecaster
from gridmatch.experiments.scenario.specs import parse_spec
from gridmatch.experiments.study.cases import Case
from gridmatch.experiments.study.design import TUNING_WINDOWS, Competitor, Design
from gridmatch.experiments.study.job import (
    Executor,
    FitJob,
    HindsightJob,
    Job,
    JobOutcome,
    RunJob,
    compile_shared_kernels,
)
from gridmatch.experiments.study.pickling import Pickled, pack, pack_ours
from gridmatch.experiments.study.store import Store, digest
from gridmatch.forecasting.registry import FORECASTERS
from gridmatch.sim.devices.kinds import KINDS

# The most bytes of inputs held at once. A batch has room for the tuning windows, however large.
BATCH_BYTES = 32_000_000


@dataclass(frozen=True, eq=False)
class PlannedRun:
    """A run that the study wants."""

    design: Design
    case: Case
    policy: Competitor
    seed: int
    traced: bool = False

    @cached_property
    def job(self) -> RunJob:
        case, code = self.case, (self.policy.pickled.digest, self.design.measures.digest)
        key = digest(case.configuration.key, case.fit_name, code, self.seed, self.traced)
        parts = case.inputs_name, case.fit_name, case.bound_name(self.seed), *code
        label, timeout = self.policy.label, self.design.timeout
        return RunJob(key, label, case.scenario, self.seed, parts, timeout, self.traced)


class Runner:
    """Makes the runs that a study asks for, unless they are saved already.

    ``outcomes`` has every run so far by its key, and ``reused`` lists those that were saved.
    """

    def __init__(
        self, design: Design, store: Store, executor: Executor, progress: Progress
    ) -> None:
        self._design, self._store, self._executor = design, store, executor
        self._progress = progress
        self._pickles: dict[str, Pickled] = {}
        self._counts: dict[str, int] = {}
        self.outcomes: dict[str, JobOutcome] = {}
        self.reused: set[str] = set()

    def run(self, task: str, planned_runs: Sequence[PlannedRun]) -> list[JobOutcome]:
        """Return each run's outcome. Progress adds up over calls with the same ``task``."""
        new = {
            planned.job.key: planned
            for planned in planned_runs
            if planned.job.key not in self.outcomes
        }
        saved = {key: outcome for key in new if (outcome := self._store.get(key))}
        self.outcomes |= saved
        self.reused |= set(saved)
        done = self._counts.get(task, 0)
        total = self._counts[task] = done + len(new)
        done += len(saved)
        if pending := [planned for key, planned in new.items() if key not in saved]:
            self._executor.start(len(pending))
        for batch in _batches(pending):
            self._supply(batch)
            self._progress(task, done, total)
            for job, outcome in self._executor.run(
                [planned.job for planned in batch], self._pickles
            ):
                if outcome.fatal:
                    raise ValueError(outcome.failure)
                self._store.put(job.key, outcome)
                self.outcomes[job.key] = outcome
                done += 1
                self._progress(task, done, total)
        return [self.outcomes[planned.job.key] for planned in planned_runs]

    def _supply(self, batch: Sequence[PlannedRun]) -> None:
        """Hold the pickles that these runs need, and no others. What they share is made once."""
        needed = {name for planned in batch for name in planned.job.parts}
        pickles = self._pickles = {k: v for k, v in self._pickles.items() if k in needed}
        pickles[self._design.measures.digest] = self._design.measures
        shared: dict[str, Job] = {}
        for planned in batch:
            case, on = planned.case, (planned.case.inputs_name,)
            pickles[planned.policy.pickled.digest] = planned.policy.pickled
            if case.inputs_name not in pickles:
                pickles[case.inputs_name] = _packed_inputs(case.inputs(), case.inputs_name)
            if (bound := case.bound_name(planned.seed)) not in pickles:
                shared[bound] = HindsightJob(bound, "hindsight", case.scenario, planned.seed, on)
            if case.fit_name in pickles:
                continue
            # A user's forecaster may need this machine's files.
            if self._design.windows and parse_spec(case.scenario.forecast.name)[0] in FORECASTERS:
                shared[case.fit_name] = FitJob(case.fit_name, "a fit", case.scenario, 0, on)
            else:
                self._progress("Fitting forecasts", 0, 1)
                pickles[case.fit_name] = _fit_here(case)
                self._progress("Fitting forecasts", 1, 1)
        for done, (job, outcome) in enumerate(self._executor.run([*shared.values()], pickles), 1):
            pickles[job.key] = outcome.made or _instead(job, outcome.failure)
            self._progress("Hindsight and forecasts", done, len(shared))


def _batches(planned_runs: Sequence[PlannedRun]) -> Iterator[list[PlannedRun]]:
    """Group runs into batches that fit in memory.

    Runs on the same inputs stay together, and so do the sites of one window.
    """
    groups: dict[str, list[PlannedRun]] = {}
    for planned in sorted(planned_runs, key=lambda planned: planned.case.start):
        groups.setdefault(planned.case.inputs_name, []).append(planned)
    batch: list[PlannedRun] = []
    count = size = 0
    for group in groups.values():
        span = group[0].case.configuration.site.span
        history = span.whole.history
        days = span.days + span.whole.scenario.time.history_days
        size += 8 * days * history.steps_per_day * len(history.names)
        if count >= TUNING_WINDOWS and size > BATCH_BYTES:
            yield batch
            batch, count, size = [], 0, size // (count + 1)
        batch += group
        count += 1
    if batch:
        yield batch


def _instead(job: Job, failure: str) -> Pickled:
    """Stand in for a hindsight that failed, or raise if it was a fit that failed."""
    if not isinstance(job, HindsightJob):
        raise ValueError(f"cannot fit {job.scenario.forecast.name} {failure}")
    note = f"Hindsight was not solved: it {failure}."
    return pack_ours(Hindsight(math.nan, pd.DataFrame(), False, note), job.key)


def _fit_here(case: Case) -> Pickled:
    entry, inputs = (
        case.configuration.setting.forecast,
        replace(case.inputs(), scenario=case.scenario),
    )
    own = None if isinstance(entry.given, str) else copy.deepcopy(entry.given)
    try:
        fitted = fit_forecaster(inputs, own)
    except ValueError:
        raise
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot fit forecaster {entry.label}: {describe(error)}") from error
    pickled = pack(fitted, f"forecaster {entry.label}")
    compile_shared_kernels(inputs, fitted)
    return pickled


def _packed_inputs(inputs: Inputs, name: str) -> Pickled:
    """Inputs hold a user's code only if they have a device of the user's own kind."""
    if all(device.settings.kind in KINDS for device in inputs.site.devices):
        return pack_ours(inputs, name)
    return replace(pack(inputs, "a device"), digest=name)

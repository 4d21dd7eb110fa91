"""The pieces of work that a study sends to its workers, and what comes back."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.runs import assumed_limits
from gridmatch.experiments.runs.hindsight import solve_hindsight
from gridmatch.experiments.runs.policies import PolicyError, as_policy, describe
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.runs.simulate import fit_forecaster, run, start_world
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study.pickling import Pickled, pack_ours
from gridmatch.forecasting.base import Forecaster
from gridmatch.sim.policy import Command

DAILY = ("cost", "unserved_kwh")
# Seconds that one interval may take before its run is stopped.
TIMEOUT = 300.0
TRACED_DAYS = 7


@dataclass(frozen=True)
class JobOutcome:
    """What a study keeps of a run, or the object that a job ``made``, or its ``failure``.

    A ``fatal`` failure would befall every run, so it ends the study.
    """

    metrics: dict[str, float] = field(default_factory=dict)
    timing: dict[str, float] = field(default_factory=dict)
    daily: dict[str, list[float]] = field(default_factory=dict)
    exchange_kwh: list[float] = field(default_factory=list)
    policy_warnings: list[str] = field(default_factory=list)
    forecast_warnings: list[str] = field(default_factory=list)
    limit_notes: list[str] = field(default_factory=list)
    hindsight_note: str = ""
    proven: bool = False
    made: Pickled | None = None
    failure: str = ""
    hung: bool = False
    fatal: bool = False


@dataclass(frozen=True)
class Job:
    """A piece of work for a worker.

    ``key`` hashes all that the result depends on. ``parts`` names the pickled objects that the job
    needs, with the inputs first.
    """

    key: str
    label: str
    scenario: Scenario
    seed: int
    parts: tuple[str, ...]
    timeout: float = TIMEOUT

    def perform(self, pickles: Mapping[str, Pickled], progress: Progress = silent) -> JobOutcome:
        """Do the job on fresh copies of its objects, so that it cannot affect the next one."""
        # gridmatch draws from neither generator, but users' code that does should repeat too.
        random.seed(self.seed)
        np.random.seed(divmod(self.seed, 2**32))  # noqa: NPY002
        try:
            inputs, *others = (pickles[name].open() for name in self.parts)
            scenario = self.scenario.model_copy(update={"seed": self.seed})
            return self._work(replace(inputs, scenario=scenario), others, progress)
        except PolicyError as error:
            if isinstance(error.__cause__, SystemExit):
                return JobOutcome(failure=f"called sys.exit({error.__cause__.code!r})")
            return JobOutcome(failure=str(error).removeprefix(f"policy {self.label} "))
        except (Exception, SystemExit) as error:
            return JobOutcome(failure=f"failed outside the policy: {describe(error)}")

    def _work(self, inputs: Inputs, others: list[Any], progress: Progress) -> JobOutcome:
        raise NotImplementedError


class FitJob(Job):
    """Fit the scenario's forecaster, a built-in one, for the runs that share it."""

    def _work(self, inputs: Inputs, others: list[Any], progress: Progress) -> JobOutcome:
        try:
            fitted = fit_forecaster(inputs)
        except ValueError as error:
            return JobOutcome(failure=f"for the window from {inputs.scenario.time.start}: {error}")
        compile_shared_kernels(inputs, fitted)
        return JobOutcome(made=pack_ours(fitted, self.key))


class HindsightJob(Job):
    """Solve hindsight, for the runs that share it."""

    def _work(self, inputs: Inputs, others: list[Any], progress: Progress) -> JobOutcome:
        return JobOutcome(made=pack_ours(solve_hindsight(inputs), self.key))


@dataclass(frozen=True)
class RunJob(Job):
    """One policy's run. If ``traced``, its first days' exchange with the utility is kept."""

    traced: bool = False

    def _work(self, inputs: Inputs, others: list[Any], progress: Progress) -> JobOutcome:
        fitted, bound, policy, measures = others
        controller = as_policy(policy)
        result = run(inputs, fitted, controller, self.label, progress)
        result.set_hindsight(bound)
        try:
            metrics = result.metrics | _measured(result, measures)
        except ValueError as error:
            return JobOutcome(failure=str(error), fatal=True)
        days, flows = result.daily, result.intervals
        exchange = (flows["import_kwh"] - flows["export_kwh"])[inputs.timeline.day < TRACED_DAYS]
        return JobOutcome(
            metrics=metrics,
            timing=result.timing,
            daily={name: days[name].tolist() for name in DAILY},
            exchange_kwh=exchange.tolist() if self.traced else [],
            policy_warnings=[str(text) for text in getattr(controller, "warnings", ())],
            forecast_warnings=[str(text) for text in getattr(fitted, "notes", ())],
            limit_notes=assumed_limits.leading(result.notes),
            hindsight_note=bound.note,
            proven=bound.proven,
        )


class Executor(Protocol):
    def start(self, jobs: int) -> None:
        """Get ready for this many jobs while the caller prepares them."""

    def run(
        self, jobs: Sequence[Job], pickles: Mapping[str, Pickled]
    ) -> Iterator[tuple[Job, JobOutcome]]:
        """Each job with its outcome, as they finish."""

    def close(self) -> None:
        """Stop whatever still runs."""


def compile_shared_kernels(inputs: Inputs, fitted: Forecaster) -> None:
    """Run one idle interval, so that the workers find the world's kernels in numba's cache."""
    with suppress(Exception, SystemExit):  # a forecaster's fault is reported by the runs
        world = start_world(inputs, fitted)
        world.send(Command())
        world.advance()


def _measured(result: Result, measures: Mapping[str, Any]) -> dict[str, float]:
    """The values of users' own metrics."""
    values = {}
    for name, function in measures.items():
        if name in result.metrics:
            raise ValueError(f"metrics: {name!r} is built in; choose another name")
        try:
            values[name] = float(function(result))
        except (Exception, SystemExit) as error:
            raise ValueError(
                f"metric {name} failed on a run of {result.policy}: {describe(error)}; it must "
                "return one number, or NaN where it is undefined"
            ) from error
        if np.isinf(values[name]):
            raise ValueError(f"metric {name} is infinite on a run of {result.policy}; return NaN")
    return values

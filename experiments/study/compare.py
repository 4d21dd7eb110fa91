"""Running a study."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from gridmatch.experiments.assembly.inputs import as_scenario
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study import tuning
from gridmatch.experiments.study.cases import prepare_configurations
from gridmatch.experiments.study.collect import collect
from gridmatch.experiments.study.comparison import Comparison
from gridmatch.experiments.study.design import Design, design_study
from gridmatch.experiments.study.job import TIMEOUT, Executor
from gridmatch.experiments.study.local import LocalExecutor
from gridmatch.experiments.study.runner import PlannedRun, Runner
from gridmatch.experiments.study.store import Store
from gridmatch.forecasting.plugins import code_read_once


def compare(
    scenario: Scenario | str | Path | None = None,
    policies: Any = None,
    *,
    forecasts: Any = None,
    noise: float | Iterable[float] | None = None,
    forecast_error: float | Iterable[float] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    windows: int | None = None,
    replications: int | None = None,
    tune: bool = False,
    metrics: Mapping[str, Callable[[Result], float]] | None = None,
    seed: int | None = None,
    baseline: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float = TIMEOUT,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Run every policy under every setting, with the same days and random draws for all.

    A run that fails does not raise: see ``Comparison.failures``.

    Args:
        scenario: A ``Scenario``, a TOML file or a shipped name; by default the built-in campus.
        policies: Names such as ``"min-cost[margin=0.02]"`` or ``"file.py:Class"``, classes or
            objects, in a list or by label in a dict. Each run gets a fresh copy. By default
            ``none``, ``greedy`` and the scenario's own.
        forecasts: Forecasters, likewise; by default the scenario's.
        noise: Relative standard deviations of added error that persists: a stress test.
        forecast_error: Relative standard deviations, one interval ahead, of added error that
            behaves as real forecast error does.
        vary: Values by scenario key, as ``{"faults.delivery": [0.8, 1]}``; all combinations run.
        windows: How many stretches of ``time.days`` days to spread over the data. Without them,
            the study has the scenario's own days, and says nothing of others.
        replications: Draws of the noise and the faults; by default 10, or 1 in each window.
        tune: First give each policy the same search over its options, on other windows.
        metrics: Functions that take a run's ``Result`` and return a number, by name.
        seed: From which the replications' seeds are derived; by default the scenario's.
        baseline: The policy that differences are shown against; by default the cheapest.
        workers: Local processes; by default one a core, up to 8.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        timeout: Seconds that one interval may take; a run that takes longer has hung, and fails.
        out: A folder for the report and tables. Each finished run is saved there at once, and
            reused by any later study that needs the same run.
        progress: Called with a task, how much is done, and how much there is.

    Returns:
        Every run and their statistics, with energy in kWh and costs in the scenario's currency.
    """
    with code_read_once():
        design = design_study(
            as_scenario(scenario).replace({} if seed is None else {"seed": seed}),
            policies,
            forecasts=forecasts,
            noise=noise,
            forecast_error=forecast_error,
            vary=vary,
            windows=windows,
            replications=replications,
            tune=tune,
            metrics=metrics,
            baseline=baseline,
            timeout=timeout,
        )
        folder = None if out is None else Path(out)
        return run_study(design, _executor(workers, scheduler), folder, progress)


def run_study(
    design: Design, executor: Executor, folder: Path | None, progress: Progress
) -> Comparison:
    """Make the runs that ``folder`` lacks, close the executor, and save the results there."""
    with closing(executor):
        runner = Runner(design, Store(folder), executor, progress)
        searches = tuning.tune(design, prepare_configurations(design, progress), runner)
        planned_runs = [
            PlannedRun(design, case, search.best, seed, traced=not (window or replication))
            for search in searches
            for window, case in enumerate(search.configuration.cases)
            for replication, seed in enumerate(design.seeds(case.start))
        ]
        runner.run("Simulating", planned_runs)
    comparison = collect(design, searches, planned_runs, runner)
    if folder:
        progress("Writing the report", 0, 1)
        comparison.save(folder)
        progress("Writing the report", 1, 1)
    return comparison


def _executor(workers: int | None, scheduler: str | None) -> Executor:
    if scheduler is None:
        return LocalExecutor(workers)
    if workers is not None:
        raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")
    from gridmatch.experiments.study.cluster import ClusterExecutor

    return ClusterExecutor(scheduler)

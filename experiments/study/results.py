"""What a study produced. Reports read this; ``Comparison`` adds saving and loading to it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study import analysis


@dataclass(frozen=True)
class StudyRecord:
    """How a study was made; saved as study.json.

    Attributes:
        factors: The columns that name a setting: forecast, noise and the varied keys.
        policies, forecasts: By label, how each was given.
        seeds: The replications' seeds, derived from ``seed``; with windows, the first window's.
        code_sha256: The hashes of the files of users' own policies and forecasters.
        settings: The resolved scenario of each setting, in the tables' order; with windows, that
            of the first.
        windows: How many windows each setting has; None for the scenario's own days.
        tuning_windows: The first dates of the windows that policies were tuned on.
        metrics: The names of the user's own metrics.
    """

    title: str
    factors: list[str]
    policies: dict[str, str]
    forecasts: dict[str, str]
    baseline: str | None
    seed: int
    seeds: list[int]
    software: dict[str, str]
    data_sha256: dict[str, str]
    code_sha256: dict[str, str]
    notes: list[str]
    warnings: list[str]
    settings: list[dict[str, Any]]
    windows: int | None = None
    tuning_windows: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class StudyResults:
    """The data of a study. docs/comparing.md describes the columns and the statistics.

    Attributes:
        runs: A row a run: its setting, seed and metrics, or its ``failure``.
        daily: Cost and unserved energy by run and day, from which the tails are taken.
        timing: Decision times by run, kept apart since they never repeat.
        scenario: What the settings are changes to.
        reused: How many runs were found finished in the result folder.
        tuning: A row for each set of options that was tried, if the policies were tuned.
        week: The first days of the first setting: the site, and each policy's exchange.
    """

    runs: pd.DataFrame
    daily: pd.DataFrame
    timing: pd.DataFrame
    scenario: Scenario
    record: StudyRecord
    reused: int = 0
    tuning: pd.DataFrame | None = None
    week: pd.DataFrame | None = None

    def __repr__(self) -> str:
        failed = f", {len(self.failures):,} FAILED" if len(self.failures) else ""
        oracle = ", with oracle forecasts" if self.runs["oracle"].any() else ""
        names = ", ".join(self.record.policies)
        return f"<Comparison of {names}: {len(self.runs):,} runs{failed}{oracle}>"

    @cached_property
    def _cells(self) -> list[analysis.Cell]:
        keys = ["policy", *self.record.factors]
        return analysis.cells_of(self.runs, self.daily, keys, bool(self.record.windows))

    @cached_property
    def score(self) -> str:
        """The metric that ranks policies: ``regret`` if every run has it, else ``cost``."""
        finished = self.runs[self.runs["failure"] == ""]
        return "regret" if "regret" in finished and finished["regret"].notna().all() else "cost"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy and setting: every metric with its 95% interval."""
        return analysis.summarise(self._cells, self.score, self.record.metrics)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each policy minus each other, for every metric, paired by window and replication."""
        return analysis.differences(self._cells, "policy", self.record.baseline)

    @cached_property
    def forecast_differences(self) -> pd.DataFrame:
        """Each forecaster minus each other, under each policy, laid out as ``differences``."""
        return analysis.differences(self._cells, "forecast")

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that failed, and why."""
        columns = ["policy", *self.record.factors, "window", "replication", "seed", "failure"]
        return self.runs[self.runs["failure"] != ""].filter(columns)

"""A calibration: the tables that ``gridmatch calibrate`` writes."""

from dataclasses import dataclass

import pandas as pd

from gridmatch.experiments.calibration.days import DailySavings
from gridmatch.experiments.calibration.estimates import PLACEBO, node_table, strategy_table
from gridmatch.experiments.calibration.savings import BASELINES


@dataclass(frozen=True, eq=False)
class Calibration:
    """The savings measured from past events, as shares of load.

    docs/calibration.md describes every column.

    Attributes:
        strategies: By node and strategy; a table that ``--strategies`` reads.
        summary: By strategy over all nodes, and the placebo.
        baselines: The summary's medians under every baseline.
        events, placebo: By day, under every baseline.
    """

    baseline: str
    strategies: pd.DataFrame
    summary: pd.DataFrame
    baselines: pd.DataFrame
    events: pd.DataFrame
    placebo: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def calibrate(days: DailySavings, baseline: str = "alike") -> Calibration:
    events, placebo = (pd.concat(parts, ignore_index=True) for parts in (days.events, days.placebo))
    measured, quiet = (
        table.assign(saving=table[baseline]).dropna(subset="saving") for table in (events, placebo)
    )
    measured = measured[measured["node"].isin(quiet["node"])]
    if measured.empty:
        raise ValueError("no event can be measured: the meters show no load around any of them")
    warnings = list(days.warnings)
    if lost := len(events) - len(measured):
        warnings.append(f"Left out for a load or a baseline of 0: {lost:,} of the events.")
    summary = strategy_table(measured, quiet)
    _, low, high = summary.iloc[-1][["median", "low", "high"]]
    # Less than a point is too little to matter, however sure.
    if low > 0.01 or high < -0.01:
        warnings.append(
            f"The placebo fails: days with no event seem to save {low:.1%} to {high:.1%}, so this "
            "baseline is biased here by about that much."
        )
    every = pd.concat([events.sort_values("strategy"), placebo.assign(strategy=PLACEBO)])
    return Calibration(
        baseline=baseline,
        strategies=node_table(measured, quiet),
        summary=summary,
        baselines=every.groupby("strategy", sort=False)[list(BASELINES)].median().reset_index(),
        events=events,
        placebo=placebo,
        notes=[*days.notes, f"The baseline is {BASELINES[baseline]}."],
        warnings=warnings,
    )

"""The summary of a study and its paired differences, from its runs."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.experiments.study import statistics
from gridmatch.experiments.study.job import DAILY
from gridmatch.experiments.study.statistics import Bootstrap, Estimate
from gridmatch.sim.assets import Bools, Floats

# The tail measures, which are taken over the days of all runs together.
_TAILS = {
    f"{measure}95_daily_{name}": (name, how)
    for name in DAILY
    for measure, how in (("var", statistics.bootstrap_var), ("cvar", statistics.bootstrap_cvar))
}
_GINIS = ("gini_load", "gini_pv")
_SHARES = (*_GINIS, "under_reserve_probability")
_SIZES = ("days", "intervals")
_SAME_FOR_ALL = ("demand_kwh", "pv_kwh", "hindsight_cost")
_DIFFERENCE = (
    *("metric", "difference", "low", "high", "pairs", "p_value", "p_holm", "verdict"),
    *("low_holm", "high_holm", "lower_in", "higher_in"),
)
# A difference under this share of the values is round-off.
_ROUND_OFF = 1e-10


class Cell:
    """One policy under one setting, with a value for each unit of chance.

    With ``windows`` a unit is a window, at the mean of its replications; else it is a replication.
    A unit with a failed run is NaN throughout.
    """

    def __init__(
        self, runs: pd.DataFrame, days: pd.DataFrame, keys: Sequence[str], windows: bool
    ) -> None:
        self.names = {key: runs[key].iloc[0] for key in (*keys, "oracle")}
        self.random, self.windows = bool(runs["random"].iloc[0]), windows
        self.finished: Bools = (runs["failure"] == "").to_numpy()
        units = runs["window"].nunique() if windows else len(runs)
        self._repeats = len(runs) // units
        self.done: Bools = self.finished.reshape(units, -1).all(axis=1)
        metrics = runs.loc[:, "random":"failure"].iloc[:, 1:-1].astype(float)
        means = metrics.groupby(np.arange(len(runs)) // self._repeats).mean()
        self.values: dict[str, Floats] = {
            name: np.where(self.done, means[name], np.nan) for name in means
        }
        self._days: dict[str, Floats] = {}
        length = len(days) // max(self.finished.sum(), 1)
        for name in DAILY:
            by_run = np.full((len(runs), length), np.nan)
            by_run[self.finished] = days[name].to_numpy(float).reshape(-1, length or 1)
            self._days[name] = by_run.reshape(units, self._repeats * length)
        self._resampled: dict[tuple[str, bytes], Bootstrap] = {}

    def defined(self, metric: str) -> Bools:
        return ~np.isnan(self.values[metric])

    def samples(self, metric: str) -> Floats:
        """Return a row for each unit: its days for a tail measure, or else its one value."""
        return self._days[_TAILS[metric][0]] if metric in _TAILS else self.values[metric][:, None]

    def needs_resampling(self, metric: str) -> bool:
        return metric in _TAILS or (metric in _GINIS and not self.windows)

    def mean(self, values: Floats) -> Estimate:
        return statistics.serial_mean(values) if self.windows else statistics.mean(values)

    def resampled(self, metric: str, rows: Bools) -> Bootstrap:
        key, samples = (metric, rows.tobytes()), self.samples(metric)[rows]
        if key not in self._resampled and metric in _TAILS:
            found = _TAILS[metric][1](samples, self.windows)
            # A day that is met again is no further evidence of other days.
            self._resampled[key] = replace(found, tail_days=found.tail_days / self._repeats)
        elif key not in self._resampled:
            self._resampled[key] = statistics.bootstrap_mean(samples)
        return self._resampled[key]

    def varies(self) -> bool:
        """Whether chance plays a part: the choice of days, the scenario's, or a policy's own."""
        return self.windows or self.random or len(np.unique(self.values["cost"][self.done])) > 1


def cells_of(
    runs: pd.DataFrame, daily: pd.DataFrame, keys: Sequence[str], windows: bool = False
) -> list[Cell]:
    days = dict(iter(daily.groupby([*keys], sort=False)))
    groups = runs.groupby([*keys], sort=False)
    return [Cell(rows, days.get(name, daily.iloc[:0]), keys, windows) for name, rows in groups]


def summarise(
    cells: Sequence[Cell], score: str = "cost", own: Collection[str] = ()
) -> pd.DataFrame:
    """Return a row for each cell, with each metric's interval in NAME_low and NAME_high.

    Windows are won by the lowest ``score``. Nothing is assumed of the range of users' ``own``.
    """
    rows = []
    rivals = {cell: family for family in _families(cells, ["policy"]) for cell in family}
    for cell in cells:
        row = cell.names | {"runs": int(cell.finished.sum()), "failed": int((~cell.finished).sum())}
        for metric, values in cell.values.items():
            defined = cell.defined(metric)
            if cell.needs_resampling(metric):
                estimate = cell.resampled(metric, defined).estimate
            else:
                estimate = cell.mean(values[defined])
            row[metric] = estimate.value
            if metric not in _SIZES:
                limits = (-math.inf, math.inf) if metric in own else _possible(metric, values)
                row[f"{metric}_low"], row[f"{metric}_high"] = np.clip(estimate.interval, *limits)
            if metric in _GINIS:
                row[f"{metric}_runs"] = estimate.count
        rows.append(row | _wins(cell, rivals[cell], score) if cell.windows else row)
    return pd.DataFrame(rows)


def _possible(metric: str, values: Floats) -> tuple[float, float]:
    """The least and the most that the metric can be."""
    signed = "cost" in metric or ("error" in metric and not metric.startswith("abs_"))
    signed = signed or metric.endswith(("curtailed_kwh", "_value")) or bool((values < 0).any())
    return -math.inf if signed else 0.0, 1.0 if metric in _SHARES else math.inf


def _wins(cell: Cell, family: Sequence[Cell], score: str) -> dict[str, int]:
    """The windows in which it alone was best, and those in which it shared first place."""
    others = [other.values[score] for other in family if other is not cell]
    lead = np.fmin.reduce([np.full(len(cell.done), np.inf), *others]) - cell.values[score]
    tie = _round_off(cell, score)
    return {
        "windows": int(cell.done.sum()),
        "wins": int((lead > tie).sum()),
        "ties": int((abs(lead) <= tie).sum()),
    }


def _round_off(cell: Cell, metric: str) -> float:
    """Return the round-off to allow in a metric. A regret has that of the costs it comes from."""
    values = cell.values["cost" if metric == "regret" else metric]
    return _ROUND_OFF * float(np.fmax.reduce(np.abs(values), initial=1.0))


def _families(cells: Sequence[Cell], apart: Sequence[str]) -> list[list[Cell]]:
    """The cells, grouped with those that differ from them in ``apart`` alone."""
    families: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in cells:
        shared = tuple(value for name, value in cell.names.items() if name not in apart)
        families.setdefault(shared, []).append(cell)
    return list(families.values())


def differences(cells: Sequence[Cell], factor: str, baseline: str | None = None) -> pd.DataFrame:
    """Compare every pair of cells that differ in ``factor`` alone.

    A row is the cell named in the column ``factor`` minus the one named in ``baseline``.

    Holm's correction is over all the pairs of one metric and setting.
    """
    # Two forecasters may differ in being an oracle, so there each side has its own flag.
    own = (factor, "oracle") if factor == "forecast" else (factor,)
    families = _families(sorted(cells, key=lambda cell: cell.names[factor] != baseline), own)
    rows = [row for family in families for row in _family(family, factor)]
    flags = ["baseline_oracle"] if factor == "forecast" else []
    return pd.DataFrame(rows, columns=[*cells[0].names, "baseline", *flags, *_DIFFERENCE])


def _family(cells: Sequence[Cell], factor: str) -> Iterator[dict[str, Any]]:
    pairs = list(itertools.combinations(cells, 2))
    for metric in cells[0].values:
        if metric in _SIZES or metric in _SAME_FOR_ALL:
            continue
        found = [_paired(cell, base, metric) for base, cell in pairs]
        p_values = np.array([math.nan if verdict else gap.p_value for gap, verdict in found])
        holm = statistics.holm(p_values)
        confidence = statistics.holm_confidence(holm)
        for (base, cell), (gap, verdict), p_value, adjusted in zip(
            pairs, found, p_values, holm, strict=True
        ):
            tested = "significant" if adjusted < 1 - statistics.CONFIDENCE else "not significant"
            verdict = verdict or tested
            # A sign test has no interval, and one of no width would look significant.
            signs_only = verdict == "not significant" and not gap.error
            widened = (math.nan, math.nan) if signs_only else gap.interval_at(confidence)
            gaps, tie = cell.values[metric] - base.values[metric], _round_off(cell, metric)
            counts = int((gaps < -tie).sum()), int((gaps > tie).sum())
            values = metric, gap.value, *gap.interval, gap.count, p_value, adjusted, verdict
            against = {"baseline": base.names[factor], "baseline_oracle": base.names["oracle"]}
            row = dict(zip(_DIFFERENCE, (*values, *widened, *counts), strict=True))
            yield cell.names | against | row


def _paired(cell: Cell, base: Cell, metric: str) -> tuple[Estimate, str]:
    """The difference over the units that both have, and a verdict if no test applies."""
    rows = cell.defined(metric) & base.defined(metric)
    if not rows.any():
        return Estimate(math.nan, math.nan, 0), "undefined"
    ours, theirs = cell.samples(metric)[rows], base.samples(metric)[rows]
    if cell.needs_resampling(metric):
        gap = (cell.resampled(metric, rows) - base.resampled(metric, rows)).estimate
    else:
        gap = cell.mean((ours - theirs)[:, 0])
    if np.abs(ours - theirs).max() <= _round_off(cell, metric):
        return gap, "identical"
    if not (cell.varies() or base.varies()):
        return gap, "exact"
    return gap, "untested" if gap.count < 2 else ""

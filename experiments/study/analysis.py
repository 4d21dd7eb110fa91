"""The summary of a study and its paired differences, from its runs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.experiments.study import statistics
from gridmatch.experiments.study.job import DAILY
from gridmatch.experiments.study.statistics import Bootstrap, Estimate
from gridmatch.sim.assets import Bools, Floats

# The tail measures, which are taken over the days of all replications together.
_TAILS = {
    f"{measure}95_daily_{name}": (name, how)
    for name in DAILY
    for measure, how in (("var", statistics.bootstrap_var), ("cvar", statistics.bootstrap_cvar))
}
_GINIS = ("gini_load", "gini_pv")
_SHARES = (*_GINIS, "under_reserve_probability")
_SIZES = ("days", "intervals")
_SAME_FOR_ALL = ("demand_kwh", "pv_kwh")
_DIFFERENCE = ("metric", "difference", "low", "high", "pairs", "p_value", "p_holm", "verdict")
# A difference under this share of the values is round-off.
_ROUND_OFF = 1e-10


class Cell:
    """The replications of one policy under one setting. A failed run is NaN throughout."""

    def __init__(self, runs: pd.DataFrame, days: pd.DataFrame, keys: Sequence[str]) -> None:
        self.names = {key: runs[key].iloc[0] for key in (*keys, "oracle")}
        self.random = bool(runs["random"].iloc[0])
        self.done: Bools = (runs["failure"] == "").to_numpy()
        metrics = runs.loc[:, "random":"failure"].columns[1:-1]
        self.values: dict[str, Floats] = {name: runs[name].to_numpy(float) for name in metrics}
        self._days: dict[str, Floats] = {}
        length = len(days) // max(self.done.sum(), 1)
        for name in DAILY:
            self._days[name] = np.full((len(runs), length), np.nan)
            self._days[name][self.done] = days[name].to_numpy(float).reshape(-1, length or 1)
        self._resampled: dict[tuple[str, bytes], Bootstrap] = {}

    def defined(self, metric: str) -> Bools:
        return ~np.isnan(self.values[metric])

    def samples(self, metric: str) -> Floats:
        """A row a replication: its days for a tail measure, else its one value."""
        return self._days[_TAILS[metric][0]] if metric in _TAILS else self.values[metric][:, None]

    def resampled(self, metric: str, rows: Bools) -> Bootstrap:
        key = metric, rows.tobytes()
        if key not in self._resampled:
            resample = _TAILS[metric][1] if metric in _TAILS else statistics.bootstrap_mean
            self._resampled[key] = resample(self.samples(metric)[rows])
        return self._resampled[key]

    def varies(self) -> bool:
        """Whether chance plays a part: the scenario's, or a policy's own."""
        return self.random or len(np.unique(self.values["cost"][self.done])) > 1


def cells_of(runs: pd.DataFrame, daily: pd.DataFrame, keys: Sequence[str]) -> list[Cell]:
    days = dict(iter(daily.groupby([*keys], sort=False)))
    groups = runs.groupby([*keys], sort=False)
    return [Cell(rows, days.get(name, daily.iloc[:0]), keys) for name, rows in groups]


def summarise(cells: Sequence[Cell]) -> pd.DataFrame:
    """A row a cell: each metric, with its interval in ``NAME_low`` and ``NAME_high``."""
    rows = []
    for cell in cells:
        row = cell.names | {"runs": int(cell.done.sum()), "failed": int((~cell.done).sum())}
        for metric, values in cell.values.items():
            defined = cell.defined(metric)
            if metric in _TAILS or metric in _GINIS:
                estimate = cell.resampled(metric, defined).estimate
            else:
                estimate = statistics.mean(values[defined])
            row[metric] = estimate.value
            if metric not in _SIZES:
                row[f"{metric}_low"], row[f"{metric}_high"] = _possible(metric, estimate.interval)
            if metric in _GINIS:
                row[f"{metric}_runs"] = estimate.count
        rows.append(row)
    return pd.DataFrame(rows)


def _possible(metric: str, interval: tuple[float, float]) -> Floats:
    """The interval, cut to the values that the metric can take."""
    signed = "cost" in metric or ("error" in metric and not metric.startswith("abs_"))
    low = -math.inf if signed or metric.endswith("curtailed_kwh") else 0.0
    return np.clip(interval, low, 1.0 if metric in _SHARES else math.inf)


def differences(cells: Sequence[Cell], factor: str, baseline: str | None = None) -> pd.DataFrame:
    """Every pair of cells that differ in ``factor`` alone: it, minus the one in ``baseline``.

    Holm's correction is over all the pairs of one metric and setting.
    """
    # Two forecasters may differ in being an oracle, so there each side has its own flag.
    own = (factor, "oracle") if factor == "forecast" else (factor,)
    families: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: cell.names[factor] != baseline):
        families.setdefault(tuple(v for k, v in cell.names.items() if k not in own), []).append(
            cell
        )
    rows = [row for family in families.values() for row in _family(family, factor)]
    flags = ["baseline_oracle"] * (factor == "forecast")
    return pd.DataFrame(rows, columns=[*cells[0].names, "baseline", *flags, *_DIFFERENCE])


def _family(cells: Sequence[Cell], factor: str) -> Iterator[dict[str, Any]]:
    pairs = list(itertools.combinations(cells, 2))
    for metric in cells[0].values:
        if metric in _SIZES or metric in _SAME_FOR_ALL:
            continue
        found = [_paired(cell, base, metric) for base, cell in pairs]
        p_values = np.array([math.nan if verdict else gap.p_value for gap, verdict in found])
        tests = zip(pairs, found, p_values, statistics.holm(p_values), strict=True)
        for (base, cell), (gap, verdict), p_value, adjusted in tests:
            tested = "significant" if adjusted < 1 - statistics.CONFIDENCE else "not significant"
            values = metric, gap.value, *gap.interval, gap.count, p_value, adjusted
            against = {"baseline": base.names[factor], "baseline_oracle": base.names["oracle"]}
            row = dict(zip(_DIFFERENCE, (*values, verdict or tested), strict=True))
            yield cell.names | against | row


def _paired(cell: Cell, base: Cell, metric: str) -> tuple[Estimate, str]:
    """The difference over the replications that both have, and a verdict if no test applies."""
    rows = cell.defined(metric) & base.defined(metric)
    if not rows.any():
        return Estimate(math.nan, math.nan, 0), "undefined"
    ours, theirs = cell.samples(metric)[rows], base.samples(metric)[rows]
    if metric in _TAILS or metric in _GINIS:
        gap = (cell.resampled(metric, rows) - base.resampled(metric, rows)).estimate
    else:
        gap = statistics.mean((ours - theirs)[:, 0])
    if np.abs(ours - theirs).max() <= _ROUND_OFF * max(np.abs(ours).max(), 1.0):
        return gap, "identical"
    if not (cell.varies() or base.varies()):
        return gap, "exact"
    return gap, "untested" if gap.count < 2 else ""

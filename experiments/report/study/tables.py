"""The tables in the report of a study, also as CSV and LaTeX."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.experiments.report.latex import latex
from gridmatch.experiments.report.study.view import (
    COST_PARTS,
    TITLES,
    Standing,
    applying,
    flagged,
    level,
    shown_values,
    standings,
    title_of,
)
from gridmatch.experiments.saving.folders import write_csv
from gridmatch.experiments.study.findings import Findings

Columns = Mapping[str, pd.Series]


@dataclass(frozen=True, eq=False)
class Table:
    """A column named "X ±" is half the width of X's interval. Only the CSV has ``hidden``."""

    name: str
    frame: pd.DataFrame
    hidden: Sequence[str] = ()

    def shown(self) -> pd.DataFrame:
        """For reading: the round-off is gone, and so are intervals that no row has."""
        frame = self.frame.round({name: 3 if "Gini" in name else 9 for name in self.frame})
        empty = [name for name in frame if name.endswith(" ±") and frame[name].isna().all()]
        frame = frame.drop(columns=[*empty, *self.hidden], errors="ignore")
        return frame.rename(columns=lambda n: "±" if n.endswith(" ±") else n)

    def save(self, folder: Path) -> None:
        write_csv(self.frame, folder / f"{self.name}.csv")
        (folder / f"{self.name}.tex").write_text(latex(self.shown()), encoding="utf-8")


def _table(
    name: str, every: Sequence[Standing], columns: Callable[[Standing], Columns], *hidden: str
) -> Table:
    parts = []
    for standing in every:
        setting = {factor: level(factor, value) for factor, value in standing.values.items()}
        cells = {**setting, "policy": standing.labels, **columns(standing)}
        parts.append(pd.DataFrame(cells, standing.rows.index))
    return Table(name, pd.concat(parts, ignore_index=True), hidden)


def _means(standing: Standing, *metrics: str, intervals: bool = True) -> dict[str, pd.Series]:
    rows, columns = standing.rows, {}
    for metric in metrics:
        value = columns[title_of(metric)] = rows[metric]
        if intervals:
            halves = rows[f"{metric}_high"] - value, value - rows[f"{metric}_low"]
            columns[f"{title_of(metric)} ±"] = np.maximum(*halves)
    return columns


def _extra(standing: Standing, baseline: str | None) -> dict[str, pd.Series]:
    if len(standing.rows) == 1:
        return {}
    base = baseline or standing.cheapest
    gaps, title = standing.over(base), f"over {baseline or 'the cheapest'}"
    half, verdicts = gaps["high"] - gaps["difference"], gaps["verdict"].fillna("")
    if base is not None:
        half[base] = 0.0 if half.notna().any() else np.nan
        verdicts[base] = "baseline" if baseline else "cheapest"
    return {title: gaps["difference"], f"{title} ±": half, "difference is": verdicts}


def _regrets(standing: Standing) -> dict[str, pd.Series]:
    """Never as a share of the bound, which can be near 0."""
    if standing.score != "regret":
        return {}
    regret = standing.rows["regret"]
    least = regret[standing.ranked].min()
    return {"regret": regret} | ({"times the least": regret / least} if least > 0 else {})


def headline(study: Findings, brief: bool = False) -> Table:
    """``brief`` fits a terminal."""

    def columns(standing: Standing) -> Columns:
        rows = standing.rows
        found = _regrets(standing) | _extra(standing, study.record.baseline)
        if "wins" in rows and len(rows) > 1:
            found["won" if brief else "windows won"] = rows["wins"]
        if brief:
            found.pop("times the least", None)
            return found | {"cost": rows["cost"], "Gini": rows["gini_load"]}
        others = "unserved_kwh", "gini_load", "cvar95_daily_cost"
        return found | _means(standing, "cost") | _means(standing, *others, intervals=False)

    # Beside a verdict, the totals' wide intervals would seem to contradict it.
    hidden = ["total cost ±", "CVaR of daily cost"] * (len(study.record.policies) > 1)
    return _table("answer", standings(study), columns, *hidden)


def costs(every: Sequence[Standing]) -> Table:
    usual = ("curtailment_cost", "switching_cost", "market_cost", "penalty_cost")
    parts = dict.fromkeys([*usual, *applying(every, *COST_PARTS)])
    metrics = (*parts, "cost", "stored_kwh", *applying(every, "hindsight_cost"))
    return _table("cost-parts", every, lambda standing: _means(standing, *metrics, intervals=False))


def own_metrics(study: Findings, every: Sequence[Standing]) -> Table:
    return _table("own-metrics", every, lambda standing: _means(standing, *study.record.metrics))


def tuning(study: Findings, every: Sequence[Standing], tried: pd.DataFrame) -> Table:
    def columns(standing: Standing) -> Columns:
        rows = standing.among(tried, study.record.factors)
        chosen, scores = rows[rows["chosen"]].set_index("policy"), rows.groupby("policy")["score"]
        return {
            "ran as": chosen["tuned"],
            "candidates": scores.count(),
            f"{study.score} before": scores.first(),
            f"{study.score} after": chosen["score"],
        }

    return _table("tuning", every, columns)


def fairness(every: Sequence[Standing]) -> Table:
    def columns(standing: Standing) -> Columns:
        found = _means(standing, "gini_load", "gini_pv") | _extra(standing, None)
        if len(standing.rows) > 1:
            for metric in ("curtailment_cost", "penalty_cost"):
                gaps = standing.over(standing.cheapest, metric)
                found[f"in {TITLES[metric].removesuffix(' cost')}"] = gaps["difference"]
        return found

    return _table("fairness", every, columns)


def tails(every: Sequence[Standing]) -> Table:
    def columns(standing: Standing) -> Columns:
        metrics = [name for name in TITLES if "95_daily" in name]
        found = _means(standing, *metrics)
        if any(other.rows["under_reserve_probability"].notna().any() for other in every):
            found |= _means(standing, "under_reserve_probability", intervals=False)
        return found

    return _table("tail-risk", every, columns)


def errors(every: Sequence[Standing]) -> Table:
    metrics = [name for name in TITLES if name.startswith("abs_")]
    return _table("error-by-cause", every, lambda standing: _means(standing, *metrics))


def operation(study: Findings, every: Sequence[Standing]) -> Table:
    counts = applying(every, "peak_import_kw", "discomfort_degree_hours")
    counts += ["limit_violations", "network_violations", "switches", "infeasible_plans"]

    def columns(standing: Standing) -> Columns:
        times = standing.among(study.timing, study.record.factors)
        typical = times.groupby("policy")["decision_mean_ms"].median()
        found = _means(standing, "unserved_kwh", "spilled_kwh")
        return found | _means(standing, *counts, intervals=False) | {"decision time, ms": typical}

    return _table("operation", every, columns)


def forecasters(study: Findings) -> Table:
    rows = []
    for _, row in study.forecast_differences.query(f"metric == '{study.score}'").iterrows():
        values = {name: level(name, value) for name, value in shown_values(study, row).items()}
        rows.append(
            {"policy": row["policy"]}
            | {name: value for name, value in values.items() if name != "forecast"}
            | {
                "forecast": values["forecast"],
                "against": flagged(row["baseline"], row["baseline_oracle"]),
                "extra cost": row["difference"],
                "extra cost ±": row["high_holm"] - row["difference"],
                "difference is": row["verdict"],
            }
        )
    return Table("forecasters", pd.DataFrame(rows))

"""The tables in the report of a study, also as CSV and LaTeX."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.experiments.report.latex import latex
from gridmatch.experiments.report.study.carbon import OTHER_COST, other_cost
from gridmatch.experiments.report.study.view import (
    COST_PARTS,
    TITLES,
    Ranking,
    applying,
    flagged,
    level,
    rankings,
    shown_values,
    title_of,
)
from gridmatch.experiments.saving.folders import write_csv
from gridmatch.experiments.study.results import StudyResults

Columns = Mapping[str, pd.Series]
# What readers see in place of a column's name in the CSV file.
_HEADINGS = {"times the least": "regret / least regret", "difference is": "verdict"}


@dataclass(frozen=True, eq=False)
class ReportTable:
    """A table of the report, which is also saved as CSV and LaTeX.

    A column named "X ±" is half the width of X's interval. Only the CSV has the columns in
    ``hidden``.
    """

    name: str
    frame: pd.DataFrame
    hidden: Sequence[str] = ()

    def shown(self) -> pd.DataFrame:
        """Return the table for a reader, without round-off or intervals that no row has."""
        frame = self.frame.round({name: 3 if "Gini" in name else 9 for name in self.frame})
        empty = [name for name in frame if name.endswith(" ±") and frame[name].isna().all()]
        frame = frame.drop(columns=[*empty, *self.hidden], errors="ignore")
        return frame.rename(columns=_heading)

    def save(self, folder: Path) -> None:
        write_csv(self.frame, folder / f"{self.name}.csv")
        (folder / f"{self.name}.tex").write_text(latex(self.shown()), encoding="utf-8")


def _heading(column: str) -> str:
    return "± interval" if column.endswith(" ±") else _HEADINGS.get(column, column)


def _table(
    name: str, every: Sequence[Ranking], columns: Callable[[Ranking], Columns], *hidden: str
) -> ReportTable:
    parts = []
    for ranking in every:
        setting = {factor: level(factor, value) for factor, value in ranking.values.items()}
        cells = {**setting, "policy": ranking.labels, **columns(ranking)}
        parts.append(pd.DataFrame(cells, ranking.rows.index))
    return ReportTable(name, pd.concat(parts, ignore_index=True), hidden)


def _means(ranking: Ranking, *metrics: str, intervals: bool = True) -> dict[str, pd.Series]:
    rows, columns = ranking.rows, {}
    for metric in metrics:
        value = columns[title_of(metric)] = rows[metric]
        if intervals:
            halves = rows[f"{metric}_high"] - value, value - rows[f"{metric}_low"]
            columns[f"{title_of(metric)} ±"] = np.maximum(*halves)
    return columns


def _extra(ranking: Ranking, baseline: str | None) -> dict[str, pd.Series]:
    if len(ranking.rows) == 1:
        return {}
    base = baseline or ranking.cheapest
    gaps, title = ranking.over(base), f"over {baseline or 'the cheapest'}"
    half, verdicts = gaps["high"] - gaps["difference"], gaps["verdict"].fillna("")
    if base is not None:
        half[base] = 0.0 if half.notna().any() else np.nan
        verdicts[base] = "baseline" if baseline else "cheapest"
    return {title: gaps["difference"], f"{title} ±": half, "difference is": verdicts}


def _regrets(ranking: Ranking) -> dict[str, pd.Series]:
    """Return the columns of regret. It is never a share of the bound, which can be near 0."""
    if ranking.score != "regret":
        return {}
    regret = ranking.rows["regret"]
    least = regret[ranking.ranked].min()
    return {"regret": regret} | ({"times the least": regret / least} if least > 0 else {})


def headline(study: StudyResults, brief: bool = False) -> ReportTable:
    """Return the table of the answer. With ``brief`` it fits a terminal."""

    def columns(ranking: Ranking) -> Columns:
        rows = ranking.rows
        found = _regrets(ranking) | _extra(ranking, study.record.baseline)
        if "wins" in rows and len(rows) > 1:
            found["won" if brief else "windows won"] = rows["wins"]
        if brief:
            found.pop("times the least", None)
            return found | {"cost": rows["cost"], "Gini": rows["gini_load"]}
        others = ["unserved_kwh", "gini_load", "cvar95_daily_cost"]
        if "co2_kg" in rows:
            others.append("co2_kg")
        return found | _means(ranking, "cost") | _means(ranking, *others, intervals=False)

    # Beside a verdict, the totals' wide intervals would seem to contradict it.
    hidden = ["total cost ±", "CVaR of daily cost"] if len(study.record.policies) > 1 else []
    return _table("answer", rankings(study), columns, *hidden)


def costs(every: Sequence[Ranking]) -> ReportTable:
    usual = ("curtailment_cost", "switching_cost", "market_cost", "penalty_cost")
    parts = dict.fromkeys([*usual, *applying(every, *COST_PARTS)])
    metrics = (*parts, "cost", "stored_kwh", *applying(every, "hindsight_cost"))
    return _table("cost-parts", every, lambda ranking: _means(ranking, *metrics, intervals=False))


def carbon(every: Sequence[Ranking]) -> ReportTable:
    beside = applying(every, "carbon_cost", "stored_kwh")

    def columns(ranking: Ranking) -> Columns:
        found = _means(ranking, "co2_kg")
        if len(ranking.rows) > 1:
            base, gaps = (
                ranking.baseline or "the cheapest",
                ranking.over(ranking.reference, "co2_kg"),
            )
            found[f"kg over {base}"] = gaps["difference"]
            found[f"kg over {base} ±"] = gaps["high"] - gaps["difference"]
        found[OTHER_COST] = other_cost(ranking.rows)
        return found | _means(ranking, *beside, intervals=False)

    return _table("carbon", every, columns)


def own_metrics(study: StudyResults, every: Sequence[Ranking]) -> ReportTable:
    return _table("own-metrics", every, lambda ranking: _means(ranking, *study.record.metrics))


def tuning(study: StudyResults, every: Sequence[Ranking], tried: pd.DataFrame) -> ReportTable:
    def columns(ranking: Ranking) -> Columns:
        rows = ranking.among(tried, study.record.factors)
        chosen, scores = rows[rows["chosen"]].set_index("policy"), rows.groupby("policy")["score"]
        return {
            "ran as": chosen["tuned"],
            "candidates": scores.count(),
            f"{study.score} before": scores.first(),
            f"{study.score} after": chosen["score"],
        }

    return _table("tuning", every, columns)


def fairness(every: Sequence[Ranking]) -> ReportTable:
    def columns(ranking: Ranking) -> Columns:
        found = _means(ranking, "gini_load", "gini_pv") | _extra(ranking, None)
        if len(ranking.rows) > 1:
            for metric in ("curtailment_cost", "penalty_cost"):
                gaps = ranking.over(ranking.cheapest, metric)
                found[f"in {TITLES[metric].removesuffix(' cost')}"] = gaps["difference"]
        return found

    return _table("fairness", every, columns)


def tails(every: Sequence[Ranking]) -> ReportTable:
    def columns(ranking: Ranking) -> Columns:
        metrics = [name for name in TITLES if "95_daily" in name]
        found = _means(ranking, *metrics)
        if any(other.rows["under_reserve_probability"].notna().any() for other in every):
            found |= _means(ranking, "under_reserve_probability", intervals=False)
        return found

    return _table("tail-risk", every, columns)


def errors(every: Sequence[Ranking]) -> ReportTable:
    metrics = [name for name in TITLES if name.startswith("abs_")]
    return _table("error-by-cause", every, lambda ranking: _means(ranking, *metrics))


def operation(study: StudyResults, every: Sequence[Ranking]) -> ReportTable:
    counts = applying(every, "peak_import_kw", "discomfort_degree_hours")
    counts += ["limit_violations", "network_violations", "switches", "infeasible_plans"]

    def columns(ranking: Ranking) -> Columns:
        times = ranking.among(study.timing, study.record.factors)
        typical = times.groupby("policy")["decision_mean_ms"].median()
        found = _means(ranking, "unserved_kwh", "spilled_kwh")
        return found | _means(ranking, *counts, intervals=False) | {"decision time, ms": typical}

    return _table("operation", every, columns)


def forecasters(study: StudyResults) -> ReportTable:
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
    return ReportTable("forecasters", pd.DataFrame(rows))

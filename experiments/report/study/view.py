"""A study setting by setting, as its report reads it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridmatch.experiments.study.results import StudyResults
from gridmatch.sim.columns import named
from gridmatch.sim.devices.kinds import KNOWN_COLUMNS

TITLES = {
    **{name: column.heading for name, column in KNOWN_COLUMNS.items()},
    "regret": "regret",
    "hindsight_cost": "cost in hindsight",
    "own_device_cost": "costs of your own devices",
    "peak_import_kw": "peak import, kW",
    "gini_load": "Gini, buildings",
    "gini_pv": "Gini, PV",
    "var95_daily_cost": "VaR of daily cost",
    "cvar95_daily_cost": "CVaR of daily cost",
    "var95_daily_unserved_kwh": "VaR of daily unserved kWh",
    "cvar95_daily_unserved_kwh": "CVaR of daily unserved kWh",
    "under_reserve_probability": "share of days under reserve",
    "abs_error_kwh": "curtailment error, kWh",
    "abs_forecast_error_kwh": "forecast, kWh",
    "abs_algorithm_error_kwh": "algorithm, kWh",
    "abs_delivery_error_kwh": "delivery, kWh",
    "limit_violations": "intervals with shedding or spilling",
    "network_violations": "intervals over a feeder limit",
    "infeasible_plans": "infeasible plans",
}
COST_PARTS = (*named("cost", tuple(KNOWN_COLUMNS.values())), "own_device_cost")
_PERCENTS = ("noise", "forecast_error")


@dataclass(frozen=True, eq=False)
class Ranking:
    """The policies under one setting, ranked by regret or else by cost.

    Attributes:
        values: The setting, by the factors that a reader needs to see.
        rows: The summary by policy, cheapest first; those with a failed run come last.
        pairs: The paired differences of this setting.
        policies: In the order in which they were given.
        score: The metric that ranks them. Regrets differ as costs do once the energy left in
            storage is valued, so the policy of least regret is called the cheapest.
        baseline: The policy that the user wants differences from.
    """

    values: dict[str, Any]
    rows: pd.DataFrame
    pairs: pd.DataFrame
    policies: list[str]
    score: str
    baseline: str | None
    _over: dict[tuple[str | None, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return setting_name(self.values)

    @property
    def ranked(self) -> list[str]:
        """Return the policies whose runs all finished, since only those can be ranked fairly."""
        return list(self.rows.index[self.rows["failed"] == 0])

    @property
    def labels(self) -> list[str]:
        """Return the policies' labels in rank order, with a mark on any that had failures.

        Without the mark, a policy with no finished run would seem to cost nothing.
        """
        return [
            f"{name} ({n} failed)" if n else str(name) for name, n in self.rows["failed"].items()
        ]

    def among(self, table: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
        """The rows of one of the study's tables that belong to this setting."""
        return table[(table[factors] == self.rows[factors].iloc[0]).all(axis=1)]

    def over(self, base: str | None, metric: str | None = None) -> pd.DataFrame:
        """Each policy minus ``base``, in rank order: difference, low, high, p_holm and verdict.

        The interval is at the level of Holm's test. The metric is by default the score.
        """
        metric = metric or self.score
        if (base, metric) not in self._over:
            self._over[base, metric] = self._against(base, metric)
        return self._over[base, metric]

    def _against(self, base: str | None, metric: str) -> pd.DataFrame:
        pairs = self.pairs[self.pairs["metric"] == metric]
        pairs = pairs.assign(low=pairs["low_holm"], high=pairs["high_holm"])
        ahead = pairs[pairs["baseline"] == base].set_index("policy")
        behind = pairs[pairs["policy"] == base].set_index("baseline")
        behind = behind.assign(
            difference=-behind["difference"], low=-behind["high"], high=-behind["low"]
        )
        columns = ["difference", "low", "high", "p_holm", "verdict"]
        found = {name: row for side in (ahead, behind) for name, row in side[columns].iterrows()}
        table = pd.DataFrame(list(found.values()), list(found), columns).reindex(self.rows.index)
        table = table.astype(dict.fromkeys(columns[:-1], float) | {"verdict": object})
        if base is not None:
            table.loc[base, "difference"] = 0.0
        return table

    @property
    def cheapest(self) -> str | None:
        return next(iter(self.ranked), None)

    @property
    def reference(self) -> str | None:
        return self.baseline or self.cheapest


def rankings(study: StudyResults) -> list[Ranking]:
    factors = study.record.factors
    pairs = dict(iter(study.differences.groupby(factors, sort=False)))
    found = []
    for key, rows in study.summary.groupby(factors, sort=False):
        ranked = rows.assign(partial=rows["failed"] > 0).sort_values(["partial", study.score])
        values = shown_values(study, rows.iloc[0])
        none = study.differences.iloc[:0]
        about = list(study.record.policies), study.score, study.record.baseline
        found.append(Ranking(values, ranked.set_index("policy"), pairs.get(key, none), *about))
    return found


def varying(every: Sequence[Ranking]) -> list[str]:
    return [name for name in every[0].values if len({s.values[name] for s in every}) > 1]


def series_of(every: Sequence[Ranking], factor: str) -> list[list[Ranking]]:
    """The settings, grouped with those that differ from them in ``factor`` alone."""
    others = [name for name in varying(every) if name != factor]
    groups: dict[tuple[Any, ...], list[Ranking]] = {}
    for ranking in every:
        groups.setdefault(tuple(ranking.values[name] for name in others), []).append(ranking)
    return list(groups.values())


def applying(every: Sequence[Ranking], *metrics: str) -> list[str]:
    """Keep the metrics that the study has, and that are not 0 or undefined throughout."""
    return [m for m in metrics if any(m in s.rows and s.rows[m].fillna(0).any() for s in every)]


def title_of(metric: str) -> str:
    return TITLES.get(metric, metric)


def shown_values(study: StudyResults, row: pd.Series) -> dict[str, Any]:
    """The factors that vary, and the forecaster whenever it is an oracle."""
    summary = study.summary
    values = {name: row[name] for name in study.record.factors if summary[name].nunique() > 1}
    if row["oracle"]:
        values = {"forecast": ""} | values | {"forecast": flagged(row["forecast"], True)}
    return values


def flagged(forecast: str, oracle: bool) -> str:
    return f"{forecast} (oracle)" if oracle and forecast != "oracle" else forecast


def setting_name(values: dict[str, Any]) -> str:
    forms = {"forecast": "{} forecasts", "noise": "{} noise", "forecast_error": "{} added error"}
    return ", ".join(
        forms[name].format(level(name, value)) if name in forms else f"{name} {level(name, value)}"
        for name, value in values.items()
    )


def level(factor: str, value: Any) -> str:
    if factor in _PERCENTS:
        return f"{100 * value:g}%"
    return value if isinstance(value, str) else f"{value:.12g}"


def listing(names: Sequence[str], most: int = 4) -> str:
    """Join names as in "a, b and c", counting those that do not fit."""
    words = [*names[: most - 1], f"{len(names) - most + 1} others"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

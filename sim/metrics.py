"""The measures of a run. docs/metrics.md says what each means."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridmatch.sim.arrays import Floats
from gridmatch.sim.columns import COLUMNS, Column

LEVEL = 0.95
# With fewer samples than this, the worst 5% is less than one sample.
TAIL_SAMPLES = 20
# Less than this many kWh is round-off, not a violation.
NOTHING = 1e-6
CAUSES = ("forecast", "algorithm", "delivery")
_ERRORS = ("error_kwh", *(f"{cause}_error_kwh" for cause in CAUSES))


def gini(values: ArrayLike) -> float:
    """Thesis equation 5.28, by sorting. NaN where there is nothing to share out."""
    ordered = np.sort(np.asarray(values, dtype=np.float64))
    count, total = len(ordered), ordered.sum()
    if total <= 0:
        return math.nan
    weights = 2 * np.arange(1, count + 1) - count - 1
    return max(float((weights * ordered).sum() / (count * total)), 0.0)


def value_at_risk(values: ArrayLike, level: float = LEVEL) -> float:
    """The least value that at least ``level`` of the sample does not exceed."""
    ordered = np.sort(np.asarray(values, dtype=np.float64))
    return float(ordered[math.ceil(round(level * len(ordered), 9)) - 1])


def cvar(values: ArrayLike, level: float = LEVEL) -> float:
    """The mean of the worst ``1 - level`` of the sample, the boundary value counted in part."""
    sample = np.asarray(values, dtype=np.float64)
    edge = value_at_risk(sample, level)
    return edge + float(np.maximum(sample - edge, 0).mean()) / (1 - level)


def over_run(column: Column, values: Floats) -> float:
    """A column's total, or the last value of a state."""
    return float(values[-1] if column.kind == "state" else values.sum())


def cost_parts(intervals: pd.DataFrame) -> list[str]:
    """The columns that add up to the cost."""
    return [name for name in intervals if str(name).endswith("_cost")]


def daily(intervals: pd.DataFrame) -> pd.DataFrame:
    """Totals by local day, and whether it ended with a battery under its reserve."""
    day = intervals.index.tz_localize(None).to_numpy().astype("datetime64[D]")
    days, number = np.unique(day, return_inverse=True)
    summed = ("cost", *cost_parts(intervals), "unserved_kwh", "spilled_kwh")
    table = {name: np.bincount(number, intervals[name].to_numpy()) for name in summed}
    last = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(last, number, np.arange(len(number)))
    table["under_reserve"] = intervals["reserve_gap_kwh"].to_numpy()[last] > NOTHING
    return pd.DataFrame(table, pd.DatetimeIndex(days, name="day").as_unit(intervals.index.unit))


def burdens(nodes: pd.DataFrame, side: str) -> pd.Series:
    """For the ``load`` or ``pv`` nodes that could curtail: curtailment over share of the budget."""
    kwh, share = nodes["curtailed_kwh"].to_numpy(), nodes["budget_share"].to_numpy()
    chosen = (nodes["side"].to_numpy() == side) & (share > 0)
    return pd.Series(kwh[chosen].clip(min=0) / share[chosen], nodes.index[chosen])


def summarise(
    intervals: pd.DataFrame,
    nodes: pd.DataFrame,
    reserve_kwh: float,
    columns: tuple[Column, ...] = COLUMNS,
) -> dict[str, float]:
    """Every metric of a run, by name. One that is undefined is NaN."""
    days = daily(intervals)
    # One array for all columns, since pandas is slow to hand them out one by one.
    column = dict(zip(intervals.columns, intervals.to_numpy(dtype=np.float64).T, strict=True))
    first = sorted(columns, key=lambda one: (one.name != "cost", one.kind != "cost"))
    metrics = {one.name: over_run(one, column[one.name]) for one in first if one.metric}
    for name in ("need_kwh", *_ERRORS):
        metrics[f"abs_{name}"] = float(np.abs(column[name]).sum())
    for side in ("load", "pv"):
        metrics[f"gini_{side}"] = gini(burdens(nodes, side))
    for name in ("cost", "unserved_kwh"):
        metrics[f"var95_daily_{name}"] = value_at_risk(days[name])
        metrics[f"cvar95_daily_{name}"] = cvar(days[name])
    discomfort = nodes.get("discomfort_degree_hours", pd.Series(dtype=float)).dropna()
    metrics["discomfort_degree_hours"] = float(discomfort.sum(min_count=1))
    metrics["gini_discomfort"] = gini(discomfort)
    missed = float(days["under_reserve"].mean())
    return metrics | {
        "days": len(days),
        "intervals": len(intervals),
        "under_reserve_probability": missed if reserve_kwh else math.nan,
        "limit_violations": int((column["unserved_kwh"] + column["spilled_kwh"] > NOTHING).sum()),
        "network_violations": int((column["network_excess_kwh"] > NOTHING).sum()),
        "switches": int(column["switches"].sum()),
        "forbidden_switches": int(column["forbidden_switches"].sum()),
        "dropouts": int(nodes["dropouts"].sum()),
        "infeasible_plans": int(column["infeasible"].sum()),
    }

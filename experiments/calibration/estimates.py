"""From single days' savings to each building's menu, and to statistics over the buildings.

Medians are used throughout, since one holiday or metering fault can seem to save 100%.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from gridmatch.sim.assets import Floats

LEVEL = 0.95
PLACEBO = "no event"
# A few events say little about their own scatter, so the placebo's counts as this many more.
_PLACEBO_WEIGHT = 3
# The median of normal values varies this much more than their mean; with one or two it is the mean.
_MEDIAN_PENALTY = np.sqrt(np.pi / 2)
_RESAMPLES = 1000
_LEAST_BUILDINGS = 3


def node_table(events: pd.DataFrame, placebo: pd.DataFrame) -> pd.DataFrame:
    """Each node's median saving under each strategy, and its interval.

    Both frames have a row a day, with ``node`` and ``saving``; events also have ``strategy``.
    """
    quiet = placebo.groupby("node")["saving"].agg(["median", _spread])
    rows = []
    for (node, strategy), days in events.groupby(["node", "strategy"], sort=False)["saving"]:
        count, median = len(days), days.median()
        bias, noise = quiet.loc[node]
        freedom = count - 1 + _PLACEBO_WEIGHT
        pooled = (count * days.var(ddof=0) + _PLACEBO_WEIGHT * noise**2) / freedom
        # An event is measured against the same baseline, so it cannot be less noisy than a placebo.
        error = max(np.sqrt(pooled), noise) / np.sqrt(count) * (_MEDIAN_PENALTY if count > 2 else 1)
        half = stats.t.ppf((1 + LEVEL) / 2, freedom) * error
        # A menu has no negative share; the median beside it keeps the sign.
        share = max(median, 0.0)
        rows.append((node, strategy, share, median, median - half, median + half, count, bias))
    columns = ["node", "strategy", "share", "median", "low", "high", "events", "placebo"]
    return pd.DataFrame(rows, columns=columns)


def strategy_table(events: pd.DataFrame, placebo: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each strategy, over all nodes, and then one for the placebo."""
    noise = placebo.groupby("node")["saving"].agg(_spread)
    rows = []
    for strategy, days in [*events.groupby("strategy"), (PLACEBO, placebo)]:
        by_node = {node: own.to_numpy() for node, own in days.groupby("node")["saving"]}
        low, high = _median_interval(list(by_node.values()))
        p10, median, p90 = days["saving"].quantile([0.1, 0.5, 0.9])
        row = {"strategy": strategy, "days": len(days), "nodes": len(by_node), "median": median}
        row |= {"low": low, "high": high, "p10": p10, "p90": p90}
        rows.append(row if days is placebo else row | _population(by_node, noise))
    return pd.DataFrame(rows)


def agreement(nodes: pd.DataFrame) -> float:
    """The rank correlation between a node's savings under two strategies, averaged over pairs."""
    table = nodes.pivot(index="node", columns="strategy", values="median")
    pairs = [table[[a, b]].dropna() for a, b in combinations(table, 2)]
    pairs = [pair for pair in pairs if len(pair) > _LEAST_BUILDINGS]
    ranks = [pair.corr("spearman").iat[0, 1] for pair in pairs]
    return float(np.average(ranks, weights=[len(pair) for pair in pairs])) if pairs else np.nan


def _spread(values: Floats) -> float:
    """A standard deviation that a few wild days do not move, from the 10th and 90th percentiles."""
    low, high = np.quantile(values, [0.1, 0.9])
    return float((high - low) / (2 * stats.norm.ppf(0.9)))


def _median_interval(nodes: list[Floats]) -> tuple[float, float]:
    """Return a bootstrap interval for the median.

    It resamples nodes, since a node's days are alike. With few nodes it resamples days.
    """
    rng = np.random.default_rng(0)
    values = np.concatenate(nodes)
    if len(values) < 6:  # even the range of five values misses the median more than 5% of the time
        return np.nan, np.nan
    if len(nodes) < 6:
        medians = [np.median(rng.choice(values, len(values))) for _ in range(_RESAMPLES)]
    else:
        draws = rng.integers(len(nodes), size=(_RESAMPLES, len(nodes)))
        medians = [np.median(np.concatenate([nodes[k] for k in draw])) for draw in draws]
    low, high = np.quantile(medians, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return low, high


def _population(nodes: dict[str, Floats], noise: pd.Series) -> dict[str, float]:
    """How the true saving varies between nodes and between days, less what measuring adds."""
    repeated = {node: days for node, days in nodes.items() if len(days) > 2}
    if len(repeated) < _LEAST_BUILDINGS:
        return {}
    medians = np.array([np.median(days) for days in repeated.values()])
    counts = np.array([len(days) for days in repeated.values()])
    # Scaled so that a node's few departures from their own mean have its days' variance.
    departures = [(d - d.mean()) * np.sqrt(len(d) / (len(d) - 1)) for d in repeated.values()]
    within = _spread(np.concatenate(departures)) ** 2
    between = medians.var(ddof=1) - np.mean(_MEDIAN_PENALTY**2 * within / counts)
    measuring = np.median(np.repeat(noise[list(repeated)].to_numpy(), counts)) ** 2
    return {
        "node_mean": medians.mean(),
        "node_sd": np.sqrt(max(between, 0.0)),
        "day_sd": np.sqrt(max(within - measuring, 0.0)),
    }

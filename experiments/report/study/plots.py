"""Each plot of a study, drawn on a given axis. A policy has the same colour and marker in all.

Where policies are compared, a whisker is the interval of a policy's difference from the reference
policy, at the level of the test. So it clears the reference exactly when the tables call the
difference significant.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.study.frontier import draw_frontiers
from gridmatch.experiments.report.study.view import (
    COST_PARTS,
    Ranking,
    level,
    listing,
    title_of,
)
from gridmatch.experiments.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    RED,
    literal,
    part_colours,
)
from gridmatch.experiments.study.results import StudyResults

_CAUSES = {
    "abs_forecast_error_kwh": BLUE,
    "abs_algorithm_error_kwh": ORANGE,
    "abs_delivery_error_kwh": GREEN,
}
_FACTORS = {"noise": "added forecast noise", "forecast_error": "added forecast error"}
# A policy this many times further behind than any other would squeeze them into one point.
_FAR = 4
_LOG_RANGE = 20


def ranked_bars(axis: Axes, ranking: Ranking, metric: str) -> None:
    """A bar for each policy, the cheapest first, and a line at the reference policy."""
    values, near = ranking.rows[metric], _near(ranking)
    _down_the_side(axis, ranking)
    reach = _whiskers(ranking, metric)
    for place, policy in enumerate(values.index):
        colour = look(ranking.policies.index(policy))["color"]
        whisker = reach[:, [place]]
        axis.barh(
            place, np.nan_to_num(values[policy]), 0.62, color=colour, xerr=whisker, ecolor=BLACK
        )
    ends = (values + reach[1]).fillna(0)
    low, high = min(values.fillna(0)[near].min(), 0), max(ends.fillna(0)[near].max(), 0)
    if high > low:
        # A whisker may run off to the left, once it has been seen to cross the line.
        overhang = 0.03 * ((values - reach[0])[near].min() < low)
        axis.set_xlim(low - overhang * (high - low), high + 0.15 * (high - low))
    for place, policy in enumerate(values.index):
        if policy not in near and ends[policy] > axis.get_xlim()[1]:
            _aside(axis, place, f"{cell(values[policy])}, off the scale", BLACK)
        elif not math.isnan(values[policy]):
            at = max(ends[policy], 0), place
            axis.annotate(cell(values[policy]), at, (4, 0), textcoords="offset points", va="center")
    if ranking.reference is not None and len(values) > 1:
        axis.axvline(values[ranking.reference], color=BLACK, linewidth=0.8, linestyle="--")
    title = literal(title_of(metric))
    axis.set_xlabel(f"{title}, mean of the windows" if "wins" in ranking.rows else title)


def differences(axis: Axes, ranking: Ranking) -> None:
    """Each policy's cost over the reference policy's."""
    gaps, near = ranking.over(ranking.reference)["difference"], _near(ranking)
    _down_the_side(axis, ranking)
    reach = _whiskers(ranking, ranking.score)
    for place, policy in enumerate(gaps.index):
        if policy in near:
            style = look(ranking.policies.index(policy))
            axis.errorbar([gaps[policy]], [place], xerr=reach[:, [place]], **style)
        elif not math.isnan(gaps[policy]):
            _aside(axis, place, f"{gaps[policy]:+,.0f}, off the scale", BLACK)
    axis.axvline(0, color=BLACK, linewidth=0.8, linestyle="--")
    axis.set_xlabel(wrapped(f"cost over {ranking.reference or 'the cheapest'}", 40))


def cost_parts(axis: Axes, ranking: Ranking) -> None:
    """What each policy pays more, to the right, and less than the reference policy."""
    parts = ranking.rows.filter(COST_PARTS).fillna(0)
    against = ranking.reference if len(parts) > 1 else None
    if against is not None:
        parts = parts - parts.loc[against]
    _down_the_side(axis, ranking)
    for policy in set(parts.index) - set(_near(ranking)):
        parts.loc[policy] = 0.0
        _aside(axis, list(parts.index).index(policy), "off the scale", BLACK)
    more, less = np.zeros((2, len(parts)))
    for metric, colour in part_colours(parts).items():
        widths = parts[metric].to_numpy()
        if widths.any():
            left = np.where(widths < 0, less, more)
            axis.barh(range(len(parts)), widths, 0.62, left, color=colour, label=title_of(metric))
            more, less = more + widths.clip(min=0), less + widths.clip(max=0)
    axis.use_sticky_edges = False
    axis.axvline(0, color=BLACK, linewidth=0.8)
    axis.set_xlabel("cost" if against is None else wrapped(f"cost over {against}, by part", 40))


def error_by_cause(axis: Axes, ranking: Ranking) -> None:
    _down_the_side(axis, ranking)
    for place, (metric, colour) in enumerate(_CAUSES.items()):
        y = np.arange(len(ranking.rows)) + 0.27 * (place - 1)
        name = title_of(metric).removesuffix(", kWh")
        axis.barh(y, ranking.rows[metric].fillna(0), 0.27, color=colour, label=name)
    axis.set_xlabel("absolute error, kWh")


def trade_off(axis: Axes, ranking: Ranking, x: str, y: str) -> None:
    """One metric against another, a point a policy, and a line through a policy's variants."""
    rows, near = ranking.rows, _near(ranking)
    defined = rows[x].notna() & rows[y].notna()
    across, up = _whiskers(ranking, x), _whiskers(ranking, y)
    for place, policy in enumerate(rows.index):
        if policy in near and defined[policy]:
            point, style = rows.loc[[policy]], look(ranking.policies.index(policy))
            axis.errorbar(
                point[x], point[y], up[:, [place]], across[:, [place]], label=policy, **style
            )
    draw_frontiers(axis, rows.loc[list(near)], x, y)
    far = [policy for policy in rows.index[defined] if policy not in near]
    title = ranking.name
    if far:
        title += f" (policy {listing(far)} is off the scale)"
    axis.set_title(wrapped(title.strip(), 56), fontsize=10)
    axis.set(xlabel=literal(title_of(x)), ylabel=literal(title_of(y)))
    # Whiskers may run off the plot where the metric itself cannot go.
    low, high = axis.get_xlim()
    if x.startswith("gini"):
        high = min(high, 1.0)
    axis.set_xlim(max(low, -0.03 * high) if rows[x].min() >= 0 < high else low, high)
    _thousands(axis)
    axis.yaxis.set_major_formatter(FuncFormatter(_number))
    if not defined.any():
        _undefined(axis)


def trend(axis: Axes, series: Sequence[Ranking], factor: str, metric: str) -> None:
    """A metric against one factor, over settings that differ in nothing else."""
    values, policies = [ranking.values[factor] for ranking in series], series[0].policies
    numeric = all(not isinstance(value, str) and math.isfinite(value) for value in values)
    # Levels such as 2, 10 and 50 are evenly spaced only as ratios.
    ratios = numeric and min(values) > 0 and max(values) >= _LOG_RANGE * min(values)
    places = (
        np.log(values) if ratios else np.array(values if numeric else range(len(values)), float)
    )
    order = np.argsort(places)
    # Policies stand a little apart, so that their intervals do not hide each other.
    step = min(0.012 * np.ptp(places), 0.3 * np.diff(places[order]).min() / len(policies))
    reaches = [_whiskers(series[place], metric) for place in order]
    for number, policy in enumerate(policies):
        rows = [series[place].rows for place in order]
        means = [table.loc[policy, metric] for table in rows]
        reach = [r[:, table.index.get_loc(policy)] for r, table in zip(reaches, rows, strict=True)]
        x = places[order] + step * (number - (len(policies) - 1) / 2)
        style = look(number, linestyle="-" if numeric else "none", markersize=4)
        axis.errorbar(x, means, np.transpose(reach), label=policy, **style)
    _scale(axis, metric, pd.concat([ranking.rows[metric] for ranking in series]))
    if ratios or not numeric or len(values) <= 6:
        shown = order[:: math.ceil(len(order) / 8)] if numeric else order
        axis.set_xticks(places[shown], [wrapped(level(factor, values[n]), 12) for n in shown])
    elif factor in _FACTORS:
        axis.xaxis.set_major_formatter(lambda value, _: level(factor, value))
    axis.set_xlabel(literal(_FACTORS.get(factor, factor)))


def by_window(axis: Axes, study: StudyResults, ranking: Ranking, metric: str) -> None:
    """A metric in each window, at the mean of its replications."""
    runs = ranking.among(study.runs, study.record.factors)
    means = runs.groupby(["policy", "window"])[metric].mean()
    for number, policy in enumerate(ranking.policies):
        own = means[policy]
        style = look(number, linestyle="-", linewidth=0.8, markersize=4)
        axis.plot(pd.to_datetime(own.index), own, label=policy, **style)
    _scale(axis, metric, means)
    _dates(axis)
    axis.set_xlabel("first day of the window")


def week(axis: Axes, study: StudyResults, policy: str) -> None:
    """Demand and PV in the study's first days, and what this policy took from the utility."""
    if study.week is None:
        raise ValueError("this study did not keep the site's week; repeat it")
    rows = study.week[study.week["policy"] == policy]
    # The site's own clock, which an offset would only hide.
    time = pd.to_datetime(rows["time"].str[:19])
    if rows["pv_kw"].any():
        axis.fill_between(time, rows["pv_kw"], color=ORANGE, alpha=0.45, linewidth=0, label="PV")
    axis.plot(time, rows["demand_kw"], color=GREY, linewidth=1.2, label="demand")
    name = literal(f"net import under {policy}")
    axis.plot(time, rows["exchange_kw"], color=BLUE, linewidth=1.2, label=name)
    low, high = axis.get_ylim()
    limits = rows["import_limit_kw"].iloc[0], -rows["export_limit_kw"].iloc[0]
    for count, limit in enumerate(limit for limit in limits if low <= limit <= 1.2 * high):
        axis.axhline(
            limit, color=RED, linewidth=1, linestyle="--", label=None if count else "limit"
        )
    price = rows["buy_price"]
    if price.max() > price.min():
        dear, where = price > price.quantile(0.75), axis.get_xaxis_transform()
        dear = dear if dear.any() else price == price.max()
        style: dict[str, Any] = {"color": GREY, "alpha": 0.15, "linewidth": 0}
        axis.fill_between(time, 0, 1, dear, transform=where, label="dearest energy", **style)
    axis.margins(x=0)
    axis.set_ylabel("kW")
    axis.yaxis.set_major_formatter(FuncFormatter(_number))
    _dates(axis)


def look(number: int, **changes: Any) -> dict[str, Any]:
    marker = MARKERS[(number + number // len(COLOURS)) % len(MARKERS)]
    colour = COLOURS[number % len(COLOURS)]
    return {"color": colour, "marker": marker, "linewidth": 1.2, "linestyle": "none"} | changes


def wrapped(text: str, width: int) -> str:
    if len(text) > width:
        text = text.replace("[", " [")  # so that a line breaks between a name and its options
    lines = textwrap.fill(text, width, max_lines=3, placeholder="...", break_on_hyphens=False)
    return literal(lines)


def _whiskers(ranking: Ranking, metric: str) -> Any:
    """How far each policy's whisker reaches down and up. A lone policy has its own interval."""
    if len(ranking.rows) > 1:
        table, names = ranking.over(ranking.reference, metric), ["difference", "low", "high"]
    else:
        table, names = ranking.rows, [metric, f"{metric}_low", f"{metric}_high"]
    value, low, high = table.reindex(columns=names).to_numpy(float).T
    return np.nan_to_num([value - low, high - value]).clip(min=0)


def _near(ranking: Ranking) -> list[str]:
    """The policies to scale a plot to: all, unless the dearest is far behind the rest."""
    scores = ranking.rows[ranking.score].dropna().sort_values()
    extra = scores - scores.min()
    far = len(extra) > 2 and 0 < _FAR * extra.iloc[-2] < extra.iloc[-1]
    return list(extra.index[: -1 if far and extra.index[-1] != ranking.reference else None])


def _down_the_side(axis: Axes, ranking: Ranking) -> None:
    """Label the vertical axis with a row for each policy, the cheapest first."""
    names = [wrapped(name, 28) for name in ranking.labels]
    axis.set_yticks(range(len(names)), names)
    axis.set_ylim(len(names) - 0.4, -0.6)
    axis.set_title(wrapped(ranking.name, 48), fontsize=10)
    axis.grid(False, axis="y")
    _thousands(axis, 5)


def _scale(axis: Axes, metric: str, values: pd.Series) -> None:
    title = literal(title_of(metric))
    axis.yaxis.set_major_locator(MaxNLocator(5))
    if values.min() > 1e-6 and values.max() > _LOG_RANGE * values.min():
        axis.set_yscale("log")
        axis.set_ylim(values.min() / 2, values.max() * 2)
        axis.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if values.max() < 300 * values.min() else (1,))
        )
        axis.minorticks_off()
        title += " (log scale)"
    axis.yaxis.set_major_formatter(FuncFormatter(_number))
    axis.set_ylabel(textwrap.fill(title, 28))
    if values.isna().all():
        _undefined(axis)


def _aside(axis: Axes, y: float, text: str, colour: str) -> None:
    where, box = axis.get_yaxis_transform(), {"color": "white", "pad": 1.5}
    axis.text(0.98, y, text, transform=where, ha="right", va="center", size=9, c=colour, bbox=box)


def _dates(axis: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _thousands(axis: Axes, ticks: int = 4) -> None:
    axis.xaxis.set_major_locator(MaxNLocator(ticks))
    axis.xaxis.set_major_formatter(FuncFormatter(_number))


def _undefined(axis: Axes) -> None:
    axis.text(0.5, 0.5, "undefined", transform=axis.transAxes, ha="center", color=GREY)
    axis.set_yticks([])


def _number(value: float, _: Any) -> str:
    return f"{round(value, 9) + 0.0:,.10g}"

"""A study's plots put together as figures: for its report, and for ``Comparison.plot``."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridmatch._names import unknown
from gridmatch.experiments.report.study import carbon, plots
from gridmatch.experiments.report.study.view import (
    Ranking,
    rankings,
    series_of,
    setting_name,
    varying,
)
from gridmatch.experiments.report.style import panels
from gridmatch.experiments.study.results import StudyResults

Draw = Callable[[Axes, Ranking], None]
_BY_POLICY: dict[str, Draw] = {
    "differences": plots.differences,
    "cost-parts": plots.cost_parts,
    "error-by-cause": plots.error_by_cause,
}


def plot(study: StudyResults, x: str | None, y: str, axis: Axes | None) -> Figure:
    """Draw a metric of a study, or one of its report's figures, for ``Comparison.plot``."""
    every = rankings(study)
    metrics, factors = list(study.runs.loc[:, "random":"failure"].columns[1:-1]), varying(every)
    if y not in (known := [*metrics, *_BY_POLICY, "week", "carbon"]):
        raise unknown("metric or plot", y, known)
    if y == "carbon" and "co2_kg" not in metrics:
        raise ValueError("this study knows no carbon; set utility.carbon")
    if x is None:
        x = factors[-1] if factors and y in metrics else "policy"
    windows = ["window"] if "window" in study.runs else []
    across = ["policy", *windows, *factors, *metrics]
    if x not in (across if y in metrics else ["policy"]):
        raise unknown("x", x, across) if y in metrics else ValueError(f"y={y!r} takes no x")
    draws: Sequence[Callable[[Axes], None]]
    if y == "week":
        draws = [partial(plots.week, study=study, policy=week_policy(study, every))]
    elif y == "carbon":
        draws = [partial(carbon.cost_against_carbon, series=s) for s in carbon.by_price(every)]
    elif x in factors:
        draws = [partial(_trend, series=s, factor=x, metric=y) for s in series_of(every, x)]
    else:
        draws = [partial(_of_a_setting, study, ranking, x, y) for ranking in every]
    if axis is None:
        columns = min(len(draws), 2)
        rows = math.ceil(len(draws) / columns)
        figure, axes = panels(rows, columns, 3.6 * rows)
    else:
        # One axis holds the first setting, which its title names.
        figure, axes = cast(Figure, axis.get_figure(root=True)), [axis]
    for own, draw in zip(axes, draws, strict=False):
        draw(own)
    for spare in axes[len(draws) :]:
        spare.set_visible(False)
    handles, names = axes[0].get_legend_handles_labels()
    if names:
        axes[0].legend(handles, [plots.wrapped(name, 40) for name in names], fontsize="small")
    return figure


def _of_a_setting(study: StudyResults, ranking: Ranking, x: str, y: str, axis: Axes) -> None:
    if y in _BY_POLICY:
        _BY_POLICY[y](axis, ranking)
    elif x == "policy":
        plots.ranked_bars(axis, ranking, y)
    elif x == "window":
        plots.by_window(axis, study, ranking, y)
        axis.set_title(plots.wrapped(ranking.name, 56), fontsize=10)
    else:
        plots.trade_off(axis, ranking, x, y)


def _trend(axis: Axes, series: Sequence[Ranking], factor: str, metric: str) -> None:
    plots.trend(axis, series, factor, metric)
    others = {name: value for name, value in series[0].values.items() if name != factor}
    axis.set_title(plots.wrapped(setting_name(others), 56), fontsize=10)


def week_policy(study: StudyResults, every: Sequence[Ranking]) -> str:
    """The cheapest policy in the first setting, of those whose first run finished."""
    traced = set() if study.week is None else set(study.week["policy"])
    return next((str(policy) for policy in every[0].rows.index if policy in traced), "")


def week(study: StudyResults, policy: str) -> Figure:
    figure, axes = panels(height=3.0)
    plots.week(axes[0], study, policy)
    _key(figure, axes)
    return figure


def by_setting(every: Sequence[Ranking], draw: Draw, row: float = 0.28) -> Figure:
    """Draw a panel for each setting, with the policies down its side."""
    columns = 1 if len(every) in (1, 3) else 2
    rows = math.ceil(len(every) / columns)
    figure, axes = panels(rows, columns, rows * (0.85 + row * len(every[0].rows)) + 0.2)
    for axis, ranking in zip(axes, every, strict=False):
        draw(axis, ranking)
    for axis in axes[len(every) :]:
        axis.set_visible(False)
    _key(figure, axes)
    return figure


def windows(study: StudyResults, every: Sequence[Ranking]) -> Figure:
    figure, axes = panels(len(every), 1, 0.6 + 2.8 * len(every))
    for axis, ranking in zip(axes, every, strict=True):
        _of_a_setting(study, ranking, "window", study.score, axis)
    _legend(figure, every)
    return figure


def trends(panes: Sequence[tuple[Sequence[Ranking], str, str]]) -> Figure:
    """A panel for each series of settings, factor and metric."""
    columns = min(len(panes), 2 if len(panes) < 5 else 3)
    rows = math.ceil(len(panes) / columns)
    figure, axes = panels(rows, columns, 0.6 + rows * (2.4 if columns == 3 else 3.0))
    for axis, pane in zip(axes, panes, strict=False):
        _trend(axis, *pane)
    for axis in axes[len(panes) :]:
        axis.set_visible(False)
    _legend(figure, panes[0][0])
    return figure


def trade_offs(every: Sequence[Ranking], metrics: Sequence[str]) -> Figure:
    """Draw regret, or else cost, against each of these metrics, in a row for each setting."""
    figure, axes = panels(len(every), len(metrics), 0.6 + 2.9 * len(every))
    for place, axis in enumerate(axes):
        ranking = every[place // len(metrics)]
        plots.trade_off(axis, ranking, metrics[place % len(metrics)], ranking.score)
    _legend(figure, every)
    return figure


def cost_against_carbon(groups: Sequence[Sequence[Ranking]]) -> Figure:
    """Draw a panel for each group of settings that differ only in the price of carbon."""
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure, axes = panels(rows, columns, 0.6 + 3.2 * rows)
    for axis, series in zip(axes, groups, strict=False):
        carbon.cost_against_carbon(axis, series)
    for axis in axes[len(groups) :]:
        axis.set_visible(False)
    _legend(figure, groups[0])
    return figure


def _legend(figure: Figure, every: Sequence[Ranking]) -> None:
    """Add a legend of the policies under the figure."""
    failed = sum((ranking.rows["failed"] for ranking in every[1:]), every[0].rows["failed"])
    policies = [
        f"{name} ({failed[name]} failed)" if failed[name] else name for name in every[0].policies
    ]
    handles = [Line2D([], [], **plots.look(number)) for number in range(len(policies))]
    names = [plots.wrapped(policy, 40) for policy in policies]
    in_one_row = sum(len(policy) + 7 for policy in policies) <= 110
    columns = len(names) if in_one_row else 110 // (min(max(map(len, policies)), 40) + 7)
    legend = figure.legend(
        handles, [" "] * len(names), loc="outside lower center", ncols=columns, frameon=False
    )
    # Set afterwards, since a legend drops names that begin with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    figure.set_figheight(figure.get_figheight() + 0.22 * (math.ceil(len(names) / columns) - 1))


def _key(figure: Figure, axes: Sequence[Axes]) -> None:
    """Add a legend of whatever the plots have labelled."""
    found = {
        name: handle
        for axis in axes
        for handle, name in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    if found:
        figure.legend(found.values(), found, loc="outside lower center", ncols=5, frameon=False)
        figure.set_figheight(figure.get_figheight() + 0.3)

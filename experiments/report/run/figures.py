"""The figures of one run's report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from gridmatch.experiments.report import style
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim import metrics

# Longer runs are drawn day by day, or cut to their hardest days; intervals would blur.
DETAIL_DAYS = 15
_NAMED_ROWS = 30
_PAGE_INCHES = 6.0
_SIDES = (("load", "buildings", style.BLUE), ("pv", "PV", style.ORANGE))
CAUSE_COLOURS = dict(zip(metrics.CAUSES, (style.SKY, style.PURPLE, style.GREEN), strict=True))


def detail_rows(result: RunRecord) -> slice:
    """The whole run if it is short, else the week with the most need."""
    table = result.intervals
    if result.metrics["days"] <= DETAIL_DAYS:
        return slice(0, len(table))
    week = 7 * 1440 // result.scenario.time.step_minutes
    end = int(table["need_kwh"].abs().rolling(week).sum().fillna(0).to_numpy().argmax())
    return slice(max(end - week + 1, 0), max(end + 1, week))


def edges(result: RunRecord, rows: slice) -> np.ndarray:
    """The intervals' boundaries as matplotlib's dates."""
    index = result.intervals.index[rows]
    step = pd.Timedelta(minutes=result.scenario.time.step_minutes)
    times = index.append(index[-1:] + step).tz_convert("UTC").tz_localize(None)
    return np.asarray(dates.date2num(times.to_numpy()))  # type: ignore[no-untyped-call]


def steps(axis: Axes, x: np.ndarray, values: ArrayLike, **look: Any) -> None:
    """A line that is level across each interval. ``Axes.stairs`` does this far more slowly."""
    look.setdefault("linewidth", 1.0)
    axis.plot(np.repeat(x, 2)[1:-1], np.repeat(values, 2), **look)


def band(axis: Axes, x: np.ndarray, low: ArrayLike, high: ArrayLike, **look: Any) -> None:
    """Fill the area between two lines that are level across each interval."""
    lower, upper = (np.repeat(np.broadcast_to(side, len(x) - 1), 2) for side in (low, high))
    axis.fill_between(np.repeat(x, 2)[1:-1], lower, upper, linewidth=0, **look)


def finish(
    axis: Axes, ylabel: str = "", legend: bool = True, result: RunRecord | None = None
) -> None:
    """Label an axis; with ``result``, its x axis is that run's local time."""
    # A user's axis may be far narrower than a report's.
    inches = axis.bbox.width / axis.figure.dpi
    wide = inches >= _PAGE_INCHES
    if ylabel:
        axis.set_ylabel(ylabel)
        axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: cell(round(value, 9))))
    if legend:
        axis.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=6 if wide else max(int(inches / 1.4), 2),
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
        )
    if result is not None:
        zone = result.intervals.index.tz
        least, most = (4, 15) if wide else (2, max(int(1.6 * inches), 5))
        locator = dates.AutoDateLocator(zone, least, most)  # type: ignore[no-untyped-call]
        formats = ["%Y", "%b", "%a\n%d %b", "%H:%M", "%H:%M", "%S"]
        zero = ["", "%Y", "%a\n%d %b", "%a\n%d %b", "%H:%M", "%H:%M"]
        axis.xaxis.set_major_locator(locator)
        axis.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zone, formats, zero_formats=zero, show_offset=False)  # type: ignore[no-untyped-call]
        )
        axis.margins(x=0)


def exchange(result: RunRecord) -> Figure:
    figure, (axis,) = style.panels()
    _exchange(axis, result)
    finish(axis, legend=False, result=result)
    return figure


def prices(result: RunRecord) -> Figure:
    rows = detail_rows(result)
    figure, (axis,) = style.panels(height=2.8)
    for column, name in (("buy_price", "buying"), ("sell_price", "selling")):
        steps(axis, edges(result, rows), result.intervals[column].iloc[rows], label=name)
    finish(axis, "price per kWh", result=result)
    return figure


def _in_kw(result: RunRecord) -> tuple[np.ndarray, pd.DataFrame]:
    rows = detail_rows(result)
    return edges(result, rows), result.intervals.iloc[rows] * 60 / result.scenario.time.step_minutes


def _exchange(top: Axes, result: RunRecord) -> None:
    x, kw = _in_kw(result)
    band(top, x, 0, kw["pv_kwh"], color=style.ORANGE, alpha=0.45, label="PV")
    steps(top, x, kw["demand_kwh"], color=style.BLACK, label="demand")
    steps(
        top,
        x,
        kw["import_kwh"] - kw["export_kwh"],
        color=style.BLUE,
        label="import less export",
    )
    if len(result.devices):
        fed = result.device_flow_kwh.iloc[detail_rows(result)].sum(axis=1)
        per_kwh = 60 / result.scenario.time.step_minutes
        steps(top, x, fed * per_kwh, color=style.GREEN, label="fed in by devices")
    limits = [kw["import_limit_kwh"], -kw["export_limit_kwh"]]
    reach = 1.5 * max(kw["demand_kwh"].max(), kw["pv_kwh"].max())
    for number, limit in enumerate(limit for limit in limits if (limit.abs() <= reach).any()):
        steps(
            top,
            x,
            limit.where(limit.abs() <= reach),
            color=style.GREY,
            linestyle="--",
            label=None if number else "utility limits",
        )
    finish(top, "kW")


def supply_and_demand(result: RunRecord) -> Figure:
    x, kw = _in_kw(result)
    figure, (top, bottom) = style.panels(2, height=6, sharex=True)
    _exchange(top, result)
    layers = (
        ("load_curtailed_kwh", "load curtailed", style.BLUE, 1),
        ("discharge_kwh", "storage", style.GREEN, 1),
        ("unserved_kwh", "unserved load", style.RED, 1),
        ("pv_curtailed_kwh", "PV curtailed", style.ORANGE, -1),
        ("charge_kwh", None, style.GREEN, -1),
        ("spilled_kwh", "spilled PV", style.PURPLE, -1),
    )
    piles = {1: np.zeros(len(kw)), -1: np.zeros(len(kw))}
    for column, name, colour, way in layers:
        # Rebound is negative load curtailment, so it is piled below the axis.
        for side in (way, -way):
            part = side * np.maximum(side * way * kw[column].to_numpy(), 0)
            if part.any() or (side == way and name and name != "storage"):
                band(
                    bottom,
                    x,
                    piles[side],
                    piles[side] + part,
                    color=colour,
                    label=name if side == way else None,
                )
                piles[side] = piles[side] + part
    steps(bottom, x, kw["need_kwh"], color=style.BLACK, linewidth=0.8, label="need")
    finish(bottom, "kW (+ less load, - less PV)".replace("- ", "\N{MINUS SIGN} "), result=result)
    return figure


def error_by_cause(result: RunRecord) -> Figure:
    rows = detail_rows(result)
    x, table = edges(result, rows), result.intervals.iloc[rows]
    figure, axes = style.panels(4, height=5.2, sharex=True)
    parts = [(f"{cause}_error_kwh", cause, colour) for cause, colour in CAUSE_COLOURS.items()]
    for axis, (column, name, colour) in zip(
        axes, [*parts, ("error_kwh", "total", style.BLACK)], strict=True
    ):
        band(axis, x, 0, table[column].round(6), color=colour)
        axis.axhline(0, color=style.GREY, linewidth=0.5)
        if axis is not axes[0]:
            axis.sharey(axes[0])
        finish(axis, f"{name}\nkWh", legend=False, result=result)
    reach = 1.05 * max(table[[part[0] for part in parts] + ["error_kwh"]].abs().max().max(), 1e-3)
    axes[0].set_ylim(-reach, reach)
    return figure


def strategy_map(result: RunRecord) -> Figure:
    rows = detail_rows(result)
    x, nodes = edges(result, rows), result.nodes
    sides = [side for side in ("load", "pv") if (nodes["side"] == side).any()]
    figure, axes = style.panels(len(sides), height=0.6 + 2.4 * len(sides), sharex=True)
    for axis, side in zip(axes, sides, strict=True):
        names = nodes[nodes["side"] == side].sort_values("output_kwh", ascending=False).index
        chosen = result.strategies.iloc[rows][names].to_numpy().T
        count = max(int(result.strategies[names].to_numpy().max()), 1) + 1
        deep = "#003a5c" if side == "load" else "#7a3b00"
        shades = ["#ffffff", style.SKY if side == "load" else "#f5c04a", deep]
        palette = LinearSegmentedColormap.from_list(
            side, shades if count > 2 else shades[::2], count
        )
        image = axis.imshow(
            chosen,
            cmap=palette,
            vmin=-0.5,
            vmax=count - 0.5,
            aspect="auto",
            extent=(x[0], x[-1], len(names) + 0.5, 0.5),
            interpolation="nearest",
        )
        axis.grid(False)
        axis.figure.colorbar(
            image, ax=axis, label="strategy", ticks=MaxNLocator(integer=True), pad=0.01
        )
        axis.set_ylabel(f"{'buildings' if side == 'load' else 'PV strings'}, largest first")
        if len(names) <= _NAMED_ROWS:
            labels = [style.literal(name[:28]) for name in names]
            axis.set_yticks(
                range(1, len(names) + 1), labels, fontsize=8 if len(names) < 16 else 5.5
            )
        finish(axis, legend=False, result=result)
    return figure


def lorenz(result: RunRecord) -> Figure:
    figure, (axis,) = style.panels(height=3.8)
    _lorenz(axis, result)
    return figure


def _lorenz(axis: Axes, result: RunRecord) -> None:
    axis.plot([0, 100], [0, 100], color=style.GREY, linestyle="--", label="even")
    for side, name, colour in _SIDES:
        burden = np.sort(metrics.burdens(result.nodes, side).to_numpy())
        if burden.any():
            share = 100 * np.append(0, burden.cumsum()) / burden.sum()
            label = f"{name}, Gini {result.metrics[f'gini_{side}']:.2f}"
            axis.plot(np.linspace(0, 100, len(share)), share, color=colour, label=label)
    _by_burden(axis, "% of the burden")


def _by_burden(axis: Axes, ylabel: str) -> None:
    axis.set(xlabel="% of nodes, least burdened first", ylabel=ylabel)
    axis.legend(frameon=False, fontsize="small", loc="upper left")


def fairness(result: RunRecord) -> Figure:
    figure, (curve, use) = style.panels(1, 2, height=3.8)
    _lorenz(curve, result)
    for side, name, colour in _SIDES:
        used = result.nodes.loc[result.nodes["side"] == side, "budget_used"].dropna().sort_values()
        if len(used):
            steps(
                use,
                np.linspace(0, 100, len(used) + 1),
                100 * used.to_numpy(),
                color=colour,
                linewidth=1.5,
                label=name,
            )
    use.axhline(100, color=style.GREY, linestyle="--", label="whole budget")
    # The legend stands above the line of the whole budget.
    use.set_ylim(min(use.get_ylim()[0], 0), max(use.get_ylim()[1], 135))
    _by_burden(use, "% of its budget that a node used")
    return figure


def cost_and_tail(result: RunRecord) -> Figure:
    days = result.daily
    figure, (by_day, cost, unserved) = style.panels(1, 3, height=3.6)
    above, below = np.zeros(len(days)), np.zeros(len(days))
    number = np.arange(1, len(days) + 1)
    parts = sorted(metrics.cost_parts(days), key=lambda name: name != "market_cost")
    for column, colour in style.part_colours(parts).items():
        values = days[column].to_numpy()
        if values.any():
            base = np.where(values < 0, below, above)
            by_day.bar(
                number,
                values,
                0.8 if len(days) < 40 else 1,
                bottom=base,
                color=colour,
                label=style.literal(result.columns[column].title.removesuffix(" cost")),
            )
            above, below = above + values.clip(min=0), below + values.clip(max=0)
    by_day.set_xlabel("day of the run")
    panels = ((cost, "cost", "daily cost"), (unserved, "unserved_kwh", "daily unserved kWh"))
    for axis, column, text in panels:
        axis.bar(
            number,
            days[column].sort_values(ascending=False),
            0.8 if len(days) < 40 else 1,
            color=style.SKY,
        )
        for kind, name, line in (("var", "VaR", ":"), ("cvar", "CVaR", "--")):
            level = result.metrics[f"{kind}95_daily_{column}"]
            axis.axhline(
                level, color=style.BLACK, linestyle=line, linewidth=1, label=f"{name} {cell(level)}"
            )
        axis.set_xlabel("days, worst first")
        if days[column].min() >= 0:
            axis.set_ylim(bottom=0)
        finish(axis, text)
    finish(by_day, "daily cost", legend=False)
    if by_day.patches:
        by_day.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
        )
    for axis in (by_day, cost, unserved):
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def feeder_loading(result: RunRecord, names: list[str]) -> Figure:
    rows = detail_rows(result)
    x, per_kw = edges(result, rows), 60 / result.scenario.time.step_minutes
    figure, axes = style.panels(len(names), height=0.9 + 1.25 * len(names), sharex=True)
    for axis, name in zip(axes, names, strict=True):
        for values, limit, text, colour in (
            (result.feeder_pv_kwh, "distributor_limit_kw", "PV fed in", style.ORANGE),
            (-result.feeder_flow_kwh, "feeder_limit_kw", "reverse flow", style.BLUE),
        ):
            kw = values[name].iloc[rows].clip(lower=0) * per_kw
            steps(axis, x, kw, color=colour, label=text)
            if np.isfinite(level := result.feeders.loc[name, limit]):
                axis.axhline(level, color=colour, linestyle="--", linewidth=1, label="its limit")
        finish(axis, f"{style.literal(name[:18])}\nkW", legend=axis is axes[0], result=result)
    return figure


def state_of_charge(result: RunRecord) -> Figure:
    rows = detail_rows(result)
    x = edges(result, rows)[1:]
    batteries = result.batteries.nlargest(4, "capacity_kwh")
    figure, axes = style.panels(len(batteries), height=0.9 + 1.3 * len(batteries), sharex=True)
    for axis, (name, battery) in zip(axes, batteries.iterrows(), strict=True):
        axis.fill_between(
            x,
            result.stored_kwh[name].iloc[rows],
            color=style.GREEN,
            alpha=0.6,
            linewidth=0,
            label="charge",
        )
        axis.axhline(battery["capacity_kwh"], color=style.GREY, linewidth=1, label="capacity")
        axis.axhline(
            battery["reserve_kwh"],
            color=style.BLACK,
            linestyle="--",
            linewidth=1,
            label="reserve for midnight",
        )
        axis.set_title(
            f"{style.literal(str(name)[:40])} ({battery['role']})", loc="right", fontsize="small"
        )
        finish(axis, "kWh", legend=axis is axes[0], result=result)
    return figure


def reselection(result: RunRecord) -> Figure:
    """Delivery through the events, with and without re-selection."""
    table = result.studies["reselection"]
    figure, (axis,) = style.panels(height=3.2)
    x = np.arange(len(table) + 1) * result.scenario.time.step_minutes / 60
    steps(axis, x, table["asked_kwh"], color=style.BLACK, linestyle="--", label="asked")
    for column, name, colour in (
        ("delivered_kwh", "with re-selection", style.BLUE),
        ("delivered_without_kwh", "following the first plan", style.RED),
    ):
        steps(axis, x, table[column], color=colour, linewidth=1.8, label=name)
    axis.set_xlabel("hours of event")
    axis.set_ylim(bottom=min(0, axis.get_ylim()[0]))
    finish(axis, "kWh per interval")
    return figure

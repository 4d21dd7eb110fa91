"""Figures 4.1 to 4.18: traditional and sustainable demand response on 27 buildings."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.experiments.report.style import BLUE, COLOURS, GREEN, GREY, MARKERS, ORANGE, panels
from gridmatch.experiments.reproduce.data import load_table
from gridmatch.experiments.reproduce.item import Item, Setup

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
WINDOWS = {13: "1-3 pm", 15: "3-5 pm"}
TDR_TARGETS = (100, 200, 400, 600, 800, 1000, 1200, 1400)
SDR_TARGETS = (50, 100, 200, 400, 600, 800, 1000)
# The tables are in whole Wh, so an error can be exactly 0. Ratios count that as half a Wh.
FLOOR_KWH = 0.0005
_TARGET = "Target for the event (kWh)"


def _errors(table: Floats, target: float, solver: str, **options: Any) -> Floats:
    """Each interval's error when the target is spread evenly over the event."""
    limit = 2 if solver == "sdr-switch-ilp" else None
    problem = Problem(table, targets=target / len(table), switch_limit=limit)
    return check(problem, solve(problem, solver, **options)).errors


def _in_total(errors: Floats) -> float:
    return round(abs(float(errors.sum())), 6)


def _by_interval(errors: Floats) -> float:
    return round(float(np.abs(errors).sum()), 6)


def _ratio(worse: pd.Series, better: pd.Series) -> pd.Series:
    return worse.clip(lower=FLOOR_KWH) / better.clip(lower=FLOOR_KWH)


def traditional(setup: Setup) -> list[Item]:
    """Ten two-hour events. Verdicts use the ILP's optimum, which does not depend on a clock."""
    seconds = 1.5 if setup.full else 0.2
    rows = []
    for (weekday, day), (hour, window) in product(enumerate(DAYS), WINDOWS.items()):
        table = load_table(27, 7, 8, weekday=weekday, hour=hour)
        for target in TDR_TARGETS:
            errors = {
                "optimum_error_kwh": _errors(table, target, "sdr-exact", whole_event=True),
                "timed_ilp_error_kwh": _errors(table, target, "tdr-ilp", time_limit=seconds),
                "heuristic_error_kwh": _errors(table, target, "change-making", whole_event=True),
            }
            totals = {name: _in_total(each) for name, each in errors.items()}
            rows.append({"event": f"{day} {window}", "target_kwh": target} | totals)
    runs = pd.DataFrame(rows)
    cuts = f"tdr-ilp had {seconds:g} s a target (the thesis: up to 5 s); no verdict depends on it."
    ratios = [
        _ratio_item(number, str(event), part, cuts)
        for number, (event, part) in enumerate(runs.groupby("event", sort=False), 3)
    ]
    return [_ilp_item(runs, cuts), _heuristic_item(runs), *ratios]


def _by_event(runs: pd.DataFrame, columns: dict[str, str]) -> Figure:
    figure, axes = panels(1, len(columns), height=3.8)
    for axis, (column, title) in zip(axes, columns.items(), strict=True):
        for at, (event, part) in enumerate(runs.groupby("event", sort=False)):
            style: dict[str, Any] = {
                "color": COLOURS[at // 2],
                "marker": MARKERS[at % 2],
                "ls": ("-", ":")[at % 2],
            }
            axis.plot(part.target_kwh, part[column], label=event, markersize=4, **style)
        top = max(runs[list(columns)].to_numpy().max(), FLOOR_KWH)
        axis.set(title=title, xlabel=_TARGET, ylabel="Error (kWh)", ylim=(-0.04 * top, 1.05 * top))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _ilp_item(runs: pd.DataFrame, cuts: str) -> Item:
    worst = runs.optimum_error_kwh.max()
    shown = {
        "optimum_error_kwh": "The ILP's optimum",
        "timed_ilp_error_kwh": "tdr-ilp at its time limit",
    }
    return Item(
        "fig-4.1",
        "Error of the TDR ILP in ten events",
        "The ILP's error is at most about 0.0002 kWh.",
        f"The optimum (by sdr-exact) errs by at most {worst:.3g} kWh; tdr-ilp at its time limit, "
        f"by at most {runs.timed_ilp_error_kwh.max():.3g} kWh.",
        "The optimum's largest error is under 0.001 kWh, the resolution of our tables.",
        "reproduced" if worst < 0.001 else "differs",
        runs.drop(columns="heuristic_error_kwh"),
        _by_event(runs, shown),
        "" if worst < 0.001 else "No selection of these buildings meets some target to the Wh.",
        cuts,
    )


def _heuristic_item(runs: pd.DataFrame) -> Item:
    worst = runs.heuristic_error_kwh.max()
    holds = 8 / 3 <= worst <= 8 * 3
    return Item(
        "fig-4.2",
        "Error of change-making in ten events",
        "The heuristic's largest error is about 8 kWh.",
        f"Its largest error is {worst:.3g} kWh.",
        "The largest error is within a factor 3 of 8 kWh.",
        "reproduced" if holds else "differs",
        runs[["event", "target_kwh", "heuristic_error_kwh"]],
        _by_event(runs, {"heuristic_error_kwh": "Change-making"}),
        "" if holds else "Ours is a reconstruction, and its error follows the smallest buildings.",
    )


def _ratio_item(number: int, event: str, runs: pd.DataFrame, cuts: str) -> Item:
    runs = runs.assign(
        ratio_to_optimum=_ratio(runs.heuristic_error_kwh, runs.optimum_error_kwh),
        ratio_to_timed_ilp=_ratio(runs.heuristic_error_kwh, runs.timed_ilp_error_kwh),
    )
    figure, (axis,) = panels()
    axis.semilogy(runs.target_kwh, runs.ratio_to_optimum, "o-", label="To the ILP's optimum")
    axis.semilogy(
        runs.target_kwh, runs.ratio_to_timed_ilp, "s:", label="To tdr-ilp at its time limit"
    )
    axis.axhline(100, color=GREY, ls="--", label="Two orders of magnitude")
    axis.set(title=event, xlabel=_TARGET, ylabel="Ratio of change-making's error")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    median, peak = runs.ratio_to_optimum.median(), runs.ratio_to_optimum.max()
    claim = "The heuristic's error is orders of magnitude above the ILP's."
    rule = f"The median ratio is at least 100; an error of 0 counts as {FLOOR_KWH} kWh."
    holds, reason = median >= 100, "Our change-making comes nearer the target than the thesis's."
    if event == "Thursday 1-3 pm":
        claim += " The ratio peaks here, at about 3e7."
        rule += " The largest ratio is at least 1e7."
        holds = holds and peak >= 1e7
        reason = "Such a ratio needs ILP errors far below 1 Wh, which our tables cannot resolve."
    return Item(
        f"fig-4.{number}",
        f"Error of change-making over the ILP's, {event}",
        claim,
        f"The ratio's median is {median:,.0f} and its largest {peak:,.0f}.",
        rule,
        "reproduced" if holds else "differs",
        runs,
        figure,
        "" if holds else reason,
        cuts,
    )


def sustainable(setup: Setup) -> list[Item]:
    """Five four-hour events. As in the thesis, the heuristic answers only for the total."""
    seconds = 4.0 if setup.full else 0.6
    items = []
    for weekday, day in enumerate(DAYS):
        table = load_table(27, 7, 16, weekday=weekday)
        rows = []
        for target in SDR_TARGETS:
            heuristic = _errors(table, target, "change-making", whole_event=True)
            limited = _errors(table, target, "sdr-switch-ilp", time_limit=seconds)
            rows.append(
                {
                    "target_kwh": target,
                    "sdr_error_kwh": _by_interval(_errors(table, target, "sdr-exact")),
                    "switch_error_kwh": _by_interval(limited),
                    "heuristic_total_error_kwh": _in_total(heuristic),
                    "heuristic_interval_error_kwh": _by_interval(heuristic),
                }
            )
        items.append(_sustainable_item(13 + weekday, day, pd.DataFrame(rows), seconds))
    return items


def _sustainable_item(number: int, day: str, runs: pd.DataFrame, seconds: float) -> Item:
    free = int((_ratio(runs.heuristic_total_error_kwh, runs.sdr_error_kwh) >= 4).sum())
    limited = int((_ratio(runs.heuristic_total_error_kwh, runs.switch_error_kwh) >= 2).sum())
    alike = _ratio(runs.heuristic_interval_error_kwh, runs.switch_error_kwh)
    excepted = {"Tuesday": (0, 1), "Wednesday": (1, 1)}.get(day, (0, 0))
    faults = {
        "At small targets few strategies fit, so even the SDR optimum errs.": (
            free < len(runs) - excepted[0]
        ),
        f"Within {seconds:g} s the switch-limited plan is not proven optimal, and the thesis "
        "holds its error summed over 16 intervals against the heuristic's in the total alone.": (
            limited < len(runs) - excepted[1]
        ),
    }
    figure, (axis,) = panels(height=3.8)
    for column, label, style, colour in (
        ("sdr_error_kwh", "SDR optimum, summed over intervals", "o-", BLUE),
        ("switch_error_kwh", "At most 2 switches, summed over intervals", "s-", GREEN),
        ("heuristic_total_error_kwh", "Change-making, in the total", "D-", ORANGE),
        ("heuristic_interval_error_kwh", "Change-making, summed over intervals", "D:", ORANGE),
    ):
        axis.plot(runs.target_kwh, runs[column], style, color=colour, label=label, clip_on=False)
    axis.set_yscale("symlog", linthresh=0.01)
    axis.set(title=f"{day} 1-5 pm", xlabel=_TARGET, ylabel="Error (kWh)", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return Item(
        f"fig-4.{number}",
        f"Errors of sustainable demand response, {day}",
        "SDR errs 4 to 2,000 times less than the heuristic, and 2 to 700 times less with at most "
        f"two switches{', but for one target' if any(excepted) else ''}.",
        f"Of {len(runs)} targets, SDR errs at least 4 times less at {free}, and with two switches "
        f"at least 2 times less at {limited}. With both errors summed over intervals, the "
        f"switch-limited plan errs {alike.min():.2g} to {alike.max():.2g} times less.",
        "Both factors hold at every target, with as many exceptions as the thesis has that day.",
        "differs" if any(faults.values()) else "reproduced",
        runs,
        figure,
        " ".join(reason for reason, failed in faults.items() if failed),
        f"sdr-switch-ilp had {seconds:g} s a target (the thesis: 5 to 10 minutes).",
    )


def profiles(setup: Setup) -> list[Item]:
    """How a target of 1,200 kWh is spread over the intervals."""
    table, even = load_table(27, 7, 16), 1200 / 16
    sdr = even + _errors(table, 1200, "sdr-exact")
    tdr = even + _errors(table, 1200, "sdr-exact", whole_event=True)
    runs = pd.DataFrame({"interval": range(1, 17), "sdr_kwh": sdr, "tdr_kwh": tdr})
    figure, (axis,) = panels()
    axis.bar(runs.interval - 0.2, tdr, 0.4, color=ORANGE, label="TDR optimum")
    axis.bar(runs.interval + 0.2, sdr, 0.4, color=BLUE, label="SDR optimum")
    axis.set(xlabel="Interval", ylabel="Curtailment (kWh)", xticks=runs.interval)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    share = np.sort(tdr)[-2:].sum() / tdr.sum()
    faults = {
        "SDR cannot meet some interval's target.": np.abs(sdr - even).max() > 0.01 * even,
        "TDR's profile is that of the data, and our synthetic savings have no spike.": share <= 0.5,
    }
    item = Item(
        "fig-4.18",
        "Curtailment in each interval under SDR and TDR",
        "SDR curtails about 75 kWh in every interval; TDR curtails most of 1,200 kWh in two.",
        f"SDR: {sdr.min():.1f} to {sdr.max():.1f} kWh. TDR: {tdr.min():.1f} to {tdr.max():.1f} "
        f"kWh, with {share:.0%} in its two largest intervals.",
        "SDR is within 1% of 75 kWh throughout, and two intervals hold over half of TDR's total.",
        "differs" if any(faults.values()) else "reproduced",
        runs,
        figure,
        " ".join(reason for reason, failed in faults.items() if failed),
    )
    return [item]


EXPERIMENTS: dict[tuple[str, ...], Callable[[Setup], list[Item]]] = {
    tuple(f"fig-4.{number}" for number in range(1, 13)): traditional,
    tuple(f"fig-4.{number}" for number in range(13, 18)): sustainable,
    ("fig-4.18",): profiles,
}

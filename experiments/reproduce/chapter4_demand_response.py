"""Figures 4.1 to 4.18: traditional and sustainable demand response on 27 buildings."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import check, solve
from gridmatch.controllers.solvers.shared.proof import PROVEN_KWH
from gridmatch.experiments.report.style import BLUE, COLOURS, GREEN, MARKERS, ORANGE, panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.figures import legend, mark
from gridmatch.experiments.reproduce.rules import about, at_least, at_most, in_words
from gridmatch.experiments.reproduce.trial import DAYS, ThesisTrial

WINDOWS = {"1-3 pm": slice(8), "3-5 pm": slice(8, 16)}
TDR_TARGETS = (100, 200, 400, 600, 800, 1000, 1200, 1400)
SDR_TARGETS = (50, 100, 200, 400, 600, 800, 1000)
_EVENTS = {
    f"fig-4.{number}": event
    for number, event in enumerate((f"{day} {hours}" for day in DAYS for hours in WINDOWS), 3)
}
_DAYS = {f"fig-4.{number}": day for number, day in enumerate(DAYS, 13)}
# The thesis's time for the TDR program. A millionth of the target is well under its SDR errors.
_TDR, _SDR = {"time_limit": 5.0}, {"gap": 1e-6}
_SWITCHING = {"time_limit": 0.5, "search_only": True}
# Below this an error is round-off: the table's numbers meet the target exactly.
_EXACT_KWH = 1e-10
_TARGET = "Targeted curtailment (kWh)"


def _errors(
    trial: ThesisTrial, table: Floats, target: float, solver: str, **options: Any
) -> Floats:
    """Return each interval's error when the target is spread evenly over the event."""
    limit = 2 if solver == "sdr-switch-ilp" else None
    problem = Problem(table, targets=target / len(table), switch_limit=limit)
    plan = solve(problem, solver, **options)
    errors = check(problem, plan).errors
    if solver in ("tdr-ilp", "sdr-ilp") and plan.lower_bound is not None:
        error = abs(errors.sum()) if solver == "tdr-ilp" else np.abs(errors).sum()
        if error - plan.lower_bound > options.get("gap", 0.0) * target + len(table) * PROVEN_KWH:
            trial.cuts.add(f"The time limit stopped {solver} before it proved a plan optimal.")
    return errors


def _size(kwh: float) -> float:
    return abs(kwh) if abs(kwh) > _EXACT_KWH else 0.0


def _ratio(worse: pd.Series, better: pd.Series) -> pd.Series:
    """Divide errors, giving infinity where only ``better`` is exact, and 1 where both are."""
    return (worse / better).mask((worse == 0) & (better == 0), 1.0)


def traditional(trial: ThesisTrial) -> Tables:
    """Run ten two-hour events. The tables are not rounded, so no error is 0 by construction."""
    rows = []
    for day, afternoon in zip(DAYS, trial.loads(7, len(DAYS)), strict=True):
        for hours, window in WINDOWS.items():
            for target in trial.factor * np.array(TDR_TARGETS):
                errors = partial(_errors, trial, afternoon[window], target)
                fast = errors("sdr-exact", whole_event=True).sum() if trial.shown else np.nan
                heuristic = errors("change-making", whole_event=True).sum()
                ilp = errors("tdr-ilp", **_TDR).sum()
                rows.append((f"{day} {hours}", target, abs(fast), _size(ilp), _size(heuristic)))
    names = ["optimum_error_kwh", "timed_ilp_error_kwh", "heuristic_error_kwh"]
    runs = pd.DataFrame(rows, columns=["event", "target_kwh", *names])
    runs["ratio_to_optimum"] = _ratio(runs.heuristic_error_kwh, runs.optimum_error_kwh)
    runs["ratio_to_timed_ilp"] = _ratio(runs.heuristic_error_kwh, runs.timed_ilp_error_kwh)
    events = {name: runs[runs.event == event] for name, event in _EVENTS.items()}
    return {"fig-4.1": runs, "fig-4.2": runs, **events}


def _by_event(column: str, largest: float, runs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(height=3.8)
    for at, (event, part) in enumerate(runs.groupby("event", sort=False)):
        style: dict[str, Any] = {"color": COLOURS[at // 2], "ls": ("-", ":")[at % 2], "ms": 4}
        axis.plot(part.target_kwh, part[column], marker=MARKERS[at % 2], label=event, **style)
    mark(axis, largest, "the thesis's largest")
    axis.set(xlabel=_TARGET, ylabel="Error (kWh)")
    if largest < 1 and runs[column].all():
        axis.set_yscale("log")
    return legend(figure)


def _ratios(runs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    ratios = runs.ratio_to_timed_ilp
    top = 30 * max(ratios[np.isfinite(ratios)].max(), 100, key=np.nan_to_num)
    labels = ["ILP exact" if np.isinf(ratio) else number(ratio) for ratio in ratios]
    bars = axis.bar(runs.target_kwh.map("{:g}".format), ratios.clip(upper=top / 3))
    axis.bar_label(bars, labels, fontsize=8)
    mark(axis, 100, "two orders of\nmagnitude")
    axis.set(xlabel=_TARGET, ylabel="Heuristic's error / ILP's error")
    axis.set_yscale("symlog", linthresh=1)
    axis.set_ylim(0, top)
    return legend(figure)


def sustainable(trial: ThesisTrial) -> Tables:
    """Run five four-hour events. As in the thesis, the heuristic answers only for the total.

    The search with two switches decides no verdict, so it runs only where it is shown.
    """
    rows = []
    for day, table in zip(DAYS, trial.loads(7, len(DAYS)), strict=True):
        for target in trial.factor * np.array(SDR_TARGETS):
            errors = partial(_errors, trial, table, target)
            heuristic = errors("change-making", whole_event=True)
            ilp, searched = _size(np.abs(errors("sdr-ilp", **_SDR)).sum()), np.nan
            if trial.shown:
                searched = _size(np.abs(errors("sdr-switch-ilp", **_SWITCHING)).sum())
            by_interval = _size(np.abs(heuristic).sum())
            rows.append((day, target, ilp, searched, by_interval, _size(heuristic.sum())))
    names = ["sdr", "switch", "heuristic_interval", "heuristic_total"]
    runs = pd.DataFrame(rows, columns=["day", "target_kwh", *(f"{n}_error_kwh" for n in names)])
    return {name: runs[runs.day == day] for name, day in _DAYS.items()} | {"text-4.7.4": runs}


_SERIES = {
    "sdr_error_kwh": ("SDR", BLUE),
    "switch_error_kwh": ("a search with two switches", GREEN),
    "heuristic_total_error_kwh": ("change-making", ORANGE),
}


def _absolute(runs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(height=3.6)
    places = np.arange(len(runs))
    for at, (column, (label, colour)) in enumerate(_SERIES.items()):
        bars = axis.bar(places + 0.3 * (at - 1), runs[column], 0.3, color=colour, label=label)
        axis.bar_label(bars, fmt="{:.2g}", fontsize=7, rotation=90, padding=2)
    axis.set_xticks(places, runs.target_kwh.map("{:g}".format))
    axis.set_yscale("symlog", linthresh=1e-5)
    top = 100 * max(runs[list(_SERIES)].max(axis=None), 1e-5)
    axis.set(xlabel=_TARGET, ylabel="Absolute error (kWh)", ylim=(0, top))
    return legend(figure)


def _relative(runs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    for marker, (column, (label, colour)) in zip(MARKERS, _SERIES.items(), strict=False):
        worst = _percent(runs, column).groupby(runs.target_kwh).max()
        axis.plot(worst, marker=marker, color=colour, label=label)
    mark(axis, 1, "the thesis: 1% and 12%")
    mark(axis, 12, "")
    axis.set(xlabel=_TARGET, ylabel="Largest error of five days (%)")
    axis.set_yscale("symlog", linthresh=1e-4)
    return legend(figure)


def _percent(runs: pd.DataFrame, column: str) -> pd.Series:
    return 100 * runs[column] / runs.target_kwh


def _under(column: str, factor: float, runs: pd.DataFrame) -> float:
    if runs[column].isna().any():
        return np.nan
    return float((_ratio(runs.heuristic_total_error_kwh, runs[column]) < factor).sum())


def profiles(trial: ThesisTrial) -> Tables:
    """Find how a target of 1,200 kWh is spread over the intervals."""
    table, target = trial.loads(7)[0], 1200 * trial.factor
    even = target / len(table)
    runs = {
        "interval": range(1, len(table) + 1),
        "sdr_kwh": even + _errors(trial, table, target, "sdr-ilp", **_SDR),
        "tdr_kwh": even + _errors(trial, table, target, "tdr-ilp", **_TDR),
        "even_kwh": even,
    }
    return {"fig-4.18": pd.DataFrame(runs)}


def _profile(runs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    axis.bar(runs.interval - 0.2, runs.tdr_kwh, 0.4, color=ORANGE, label="TDR")
    axis.bar(runs.interval + 0.2, runs.sdr_kwh, 0.4, color=BLUE, label="SDR")
    axis.set(xlabel="Interval", ylabel="Curtailment (kWh)", xticks=runs.interval)
    return legend(figure)


_SPARSE = (
    "Few of these nodes' strategies fit under the smallest targets, so even the best plan errs."
)
REBUILT = (
    "Section 4.7.1 only outlines change-making, without its coins or its bins, and we did not "
    "have its source, the thesis's reference 76. Ours is a reconstruction."
)

TRADITIONAL = Experiment(
    traditional,
    {
        "fig-4.1": Exhibit("Error of the TDR ILP", partial(_by_event, "timed_ilp_error_kwh", 2e-4)),
        "fig-4.2": Exhibit("Error of change-making", partial(_by_event, "heuristic_error_kwh", 8)),
        **{name: Exhibit(f"Ratio of errors, {event}", _ratios) for name, event in _EVENTS.items()},
    },
    [
        Claim(
            "tdr-error",
            ["fig-4.1"],
            "The TDR ILP errs by at most about 0.0002 kWh.",
            [
                ClaimCheck(
                    "its largest error",
                    lambda t: t.timed_ilp_error_kwh.max(),
                    at_most(2e-4),
                    " kWh",
                )
            ],
            cause="data",
            reason=_SPARSE,
            beside=lambda t: (
                "sdr-exact, which counts whole Wh and needs no ILP, errs by at most "
                f"{number(t.optimum_error_kwh.max())} kWh."
            ),
            timed=True,
        ),
        Claim(
            "change-making-error",
            ["fig-4.2"],
            "Change-making errs by up to about 8 kWh.",
            [
                ClaimCheck(
                    "its largest error", lambda t: t.heuristic_error_kwh.max(), about(8), " kWh"
                )
            ],
            cause="unstated",
            reason=REBUILT,
            comparable=False,
        ),
        Claim(
            "tdr-ratio",
            list(_EVENTS),
            "Change-making errs by orders of magnitude more than the ILP, up to about 3e7 times.",
            [
                ClaimCheck(
                    "the least of the events' median ratios",
                    lambda t: t.groupby("event").ratio_to_timed_ilp.median().min(),
                    in_words(low=100),
                ),
                ClaimCheck(
                    "the largest ratio", lambda t: t.ratio_to_timed_ilp.max(), at_least(3e7)
                ),
            ],
            cause="unstated",
            reason=REBUILT,
            comparable=False,
        ),
    ],
    scales.EVENTS,
)

SUSTAINABLE = Experiment(
    sustainable,
    {name: Exhibit(f"Absolute errors on {day}, 1-5 pm", _absolute) for name, day in _DAYS.items()}
    | {"text-4.7.4": Exhibit("Relative errors of SDR and change-making", _relative)},
    [
        Claim(
            "sdr-ratio",
            list(_DAYS),
            "SDR errs at least 4 times less than change-making, in all cases but one.",
            [
                ClaimCheck(
                    "the number of the 35 cases under 4",
                    partial(_under, "sdr_error_kwh", 4),
                    at_most(1),
                )
            ],
            cause="unstated",
            reason=REBUILT,
            comparable=False,
        ),
        Claim(
            "switch-ratio",
            list(_DAYS),
            "With two switches, the ILP errs by at most 1%, and at least 2 times less than "
            "change-making in all cases but two.",
            [
                ClaimCheck(
                    "on the first seed, the search's largest error",
                    lambda t: _percent(t, "switch_error_kwh").max(),
                    unit="%",
                ),
                ClaimCheck(
                    "the number of the 35 cases under 2", partial(_under, "switch_error_kwh", 2)
                ),
            ],
            cause="ours",
            reason="No ILP is solved. The thesis gave CPLEX 5 to 10 minutes, which for 35 cases is "
            "3 to 6 hours a seed. A short search finds plans that keep the ILP's constraints, so "
            "its errors are upper bounds on the optimum's.",
            comparable=False,
        ),
        Claim(
            "sdr-relative-error",
            ["text-4.7.4"],
            "The SDR ILP errs by at most 1% of the target.",
            [
                ClaimCheck(
                    "its largest error",
                    lambda t: _percent(t, "sdr_error_kwh").max(),
                    at_most(1),
                    "%",
                )
            ],
            cause="data",
            reason=_SPARSE,
            timed=True,
        ),
        Claim(
            "change-making-relative-error",
            ["text-4.7.4"],
            "Change-making errs by up to 12% of the target.",
            [
                ClaimCheck(
                    "its largest error",
                    lambda t: _percent(t, "heuristic_total_error_kwh").max(),
                    about(12),
                    "%",
                )
            ],
            cause="unstated",
            reason=REBUILT,
            comparable=False,
        ),
    ],
    scales.EVENTS,
)

PROFILES = Experiment(
    profiles,
    {"fig-4.18": Exhibit("Curtailment in each interval under SDR and TDR", _profile)},
    [
        Claim(
            "sdr-even",
            ["fig-4.18"],
            "SDR curtails about 75 kWh of 1,200 in every interval.",
            [
                ClaimCheck(
                    "an interval's least part of an even share",
                    lambda t: 100 * (t.sdr_kwh / t.even_kwh).min(),
                    at_least(100),
                    "%",
                ),
                ClaimCheck(
                    "its greatest",
                    lambda t: 100 * (t.sdr_kwh / t.even_kwh).max(),
                    at_most(100),
                    "%",
                ),
            ],
            cause="data",
            reason="These nodes cannot give an even share in some interval.",
        ),
        Claim(
            "tdr-uneven",
            ["fig-4.18"],
            "TDR curtails most of the 1,200 kWh in two intervals.",
            [
                ClaimCheck(
                    "the share of its two largest",
                    lambda t: 100 * t.tdr_kwh.nlargest(2).sum() / t.tdr_kwh.sum(),
                    in_words(low=50),
                    "%",
                )
            ],
            cause="data",
            reason="TDR's profile is that of the savings, and these have no spike. Given one, TDR "
            "follows it and SDR stays flat.",
        ),
    ],
    scales.EVENTS,
)

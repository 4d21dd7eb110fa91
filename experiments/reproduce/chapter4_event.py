"""Figures 4.25 to 4.30: single buildings in the campus's demand-response event (thesis 4.8.3).

That event is private. A simulated one shows the same kind of figure, and ``usc-events`` has other
events of the same six buildings.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridmatch.datasets.published.usc_events import EVENT, load_usc_events
from gridmatch.experiments.assembly.inputs import as_scenario, prepare
from gridmatch.experiments.report.style import BLUE, GREY, RED, panels
from gridmatch.experiments.reproduce.claims import Claim, ClaimCheck, Exhibit, Experiment, Tables
from gridmatch.experiments.reproduce.figures import legend, mark
from gridmatch.experiments.reproduce.rules import at_least, at_most, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial
from gridmatch.experiments.runs.policies import as_policy
from gridmatch.experiments.runs.simulate import fit_forecaster, run


class _Building(NamedTuple):
    """``rank`` is that of the simulated building that stands in for it, from the most saved."""

    name: str
    rank: int
    strategy: str = ""
    kwh: float = 0.0

    @property
    def claim(self) -> str:
        saving = f"{self.kwh:g} kWh by {self.strategy}" if self.strategy else "a negative amount"
        return f"Against its reading at 1 pm, {self.name} saves {saving}."


_BUILDINGS = {
    "fig-4.25": _Building("THH", 0, "VFD", 310),
    "fig-4.26": _Building("VKC", 1, "VFD+DUTY", 169),
    "fig-4.27": _Building("MRF", 2, "VFD", 145),
    "fig-4.28": _Building("WPH", 3, "VFD", 98),
    "fig-4.29": _Building("BHE", -1),
    "fig-4.30": _Building("DRB", -2),
}
_START, _END, _MARGIN = 13, 17, 3


def simulated(trial: ThesisTrial) -> Tables:
    inputs = prepare(as_scenario("dr-event"))
    policy = inputs.scenario.policy
    result = run(inputs, fit_forecaster(inputs), as_policy(policy), policy)
    times, cut = result.intervals.index, result.curtailed_kwh
    hours = (times.hour + times.minute / 60).to_numpy()
    during = (hours >= _START) & (hours < _END)
    meters = inputs.timeline.output_kwh - cut
    # The thesis's baseline is the reading at the start, held flat.
    flat = meters[hours < _START].iloc[-1]
    apparent = (flat - meters[during]).sum().sort_values(ascending=False, kind="stable")
    totals = result.intervals[during][["load_curtailed_kwh", "planned_kwh"]].sum()
    tables = {}
    for name, building in _BUILDINGS.items():
        node = apparent.index[building.rank]
        profile = {
            "hour": hours,
            "meter_kwh": meters[node],
            "without_event_kwh": meters[node] + cut[node],
            "thesis_baseline_kwh": np.where(during, flat[node], np.nan),
            "node": node,
            "saving_kwh": apparent[node],
            "event_share": totals.iloc[0] / totals.iloc[1],
        }
        shown = (hours >= _START - _MARGIN) & (hours < _END + _MARGIN)
        tables[name] = pd.DataFrame(profile)[shown]
    return tables


def measured(trial: ThesisTrial) -> Tables:
    """List each building's measured events, under the thesis's strategy where it names one."""
    events, _ = load_usc_events()
    readings = np.arange(EVENT.start - 4 * _MARGIN, EVENT.stop + 4 * _MARGIN)
    during = (readings >= EVENT.start) & (readings < EVENT.stop)
    tables = {}
    for name, building in _BUILDINGS.items():
        alike = (events.strategy == building.strategy) | (not building.strategy)
        days = []
        for day in np.flatnonzero((events.building == building.name) & alike):
            kwh, flat = events.kwh[day], events.kwh[day, EVENT.start - 1]
            profile = {
                "hour": _START + (readings - EVENT.start) / 4,
                "meter_kwh": kwh[readings],
                "thesis_baseline_kwh": np.where(during, flat, np.nan),
                "node": building.name,
                "date": events.date[day].isoformat(),
                "saving_kwh": (flat - kwh[EVENT]).sum(),
                "thesis_kwh": building.kwh,
            }
            days.append(pd.DataFrame(profile))
        tables[name] = pd.concat(days, ignore_index=True)
    return tables


def _profile(axis: Axes, day: pd.DataFrame) -> None:
    edges = np.append(day["hour"], _END + _MARGIN)
    axis.axvspan(_START, _END, color=GREY, alpha=0.12, linewidth=0, label="event")
    for column, label, colour, style in (
        ("without_event_kwh", "true load without the event", GREY, "--"),
        ("meter_kwh", "meter", BLUE, "-"),
        ("thesis_baseline_kwh", "reading at 1 pm", RED, "-"),
    ):
        if column in day:
            axis.stairs(day[column], edges, baseline=None, label=label, ec=colour, ls=style, lw=1.6)
    axis.set(xlabel="Time of day", ylabel="Consumption (kWh in 15 minutes)")
    axis.xaxis.set_major_formatter("{x:.0f}:00")


def _simulated(day: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    _profile(axis, day)
    axis.set_title(f"Synthetic {day.node.iloc[0]}, which saves {day.saving_kwh.iloc[0]:,.0f} kWh")
    return legend(figure)


def _measured(days: pd.DataFrame) -> Figure:
    figure, (profile, spread) = panels(1, 2)
    savings, stated = days.groupby("date").saving_kwh.first().sort_values(), days.thesis_kwh.iloc[0]
    middle = savings.index[len(savings) // 2]
    _profile(profile, days[days.date == middle])
    profile.set_title(f"Its median event, {middle}")
    spread.use_sticky_edges = False
    spread.bar(np.arange(1, len(savings) + 1), savings)
    mark(spread, stated, "the thesis's saving" if stated else "the thesis: below this")
    spread.set(title=f"All {len(savings)} measured events", ylabel="Saving (kWh)")
    spread.set(xlabel="Events, from the least saved", xticks=[])
    return legend(figure)


def _in_range(building: _Building) -> list[ClaimCheck]:
    least = ClaimCheck("its least measured saving", lambda t: t.saving_kwh.min(), unit=" kWh")
    most = ClaimCheck("its greatest", lambda t: t.saving_kwh.max(), unit=" kWh")
    if building.strategy:
        return [
            replace(least, passing=at_most(building.kwh)),
            replace(most, passing=at_least(building.kwh)),
        ]
    negative = ClaimCheck(
        "the number below 0", lambda t: t.date[t.saving_kwh < -1e-6].nunique(), in_words(low=1)
    )
    return [least, most, negative]


SIMULATED = Experiment(
    simulated,
    {
        name: Exhibit(f"A simulated building in the place of {building.name}", _simulated)
        for name, building in _BUILDINGS.items()
    },
    [
        Claim(
            "event-savings",
            list(_BUILDINGS),
            "In one event, buildings save up to 310 kWh, some a negative amount, and the campus "
            "90% of its plan.",
            [
                ClaimCheck("the greatest saving", lambda t: t.saving_kwh.max(), unit=" kWh"),
                ClaimCheck("the least", lambda t: t.saving_kwh.min(), unit=" kWh"),
                ClaimCheck(
                    "the share of the plan", lambda t: 100 * t.event_share.iloc[0], unit="%"
                ),
            ],
            cause="data",
            reason="That event is private and ours is simulated. --data usc-events sets each "
            "saving beside other events of the same building.",
            comparable=False,
        )
    ],
    seeded=False,
)

MEASURED = Experiment(
    measured,
    {
        name: Exhibit(f"Consumption of building {building.name} in measured events", _measured)
        for name, building in _BUILDINGS.items()
    },
    [
        Claim(
            f"event-saving-{building.name}",
            [name],
            building.claim,
            _in_range(building),
            cause="data",
            reason="The thesis's event is not among those published, and lies outside their range.",
        )
        for name, building in _BUILDINGS.items()
    ],
    seeded=False,
)

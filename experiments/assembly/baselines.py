"""Baselines: what a programme assumes that the site would have used without its event.

They are worked out from the net load without control, so no policy can raise its own baseline and
all policies are credited against the same one. Each uses only readings from before the event.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.sim.assets import Floats, Ints
from gridmatch.sim.timeline import Event

# By rule: how many like days are looked at and how many of the highest are kept, first for an
# event on a weekday and then for one at a weekend.
_DAYS = {"10-in-10": ((10, 10), (4, 4)), "high-4-of-5": ((5, 4), (3, 2))}
# The day-of adjustment compares the hours from four before the event to one before it.
_ADJUSTMENT_HOURS, _ADJUSTMENT_CAP = (4, 1), 0.2


def with_baselines(events: tuple[Event, ...], source: Source) -> tuple[Event, ...]:
    """The events, each with the error of its baseline in every interval of the run."""
    if all(event.baseline == "truth" for event in events):
        return events
    net = np.einsum("tm,m->t", source.output_kwh, np.where(source.is_supply, -1.0, 1.0))
    return tuple(
        event
        if event.baseline == "truth"
        else replace(event, baseline_error_kwh=_error(event, net, source))
        for event in events
    )


def _error(event: Event, net: Floats, source: Source) -> Floats:
    step = 60 * source.period.step_minutes
    rows = np.arange(event.start // step, -(-event.end // step)) + source.first
    rows = rows[rows < len(net)]
    error = np.zeros(len(net))
    if len(rows):
        if rows[0] <= source.settled:
            raise ValueError(f"event {event.name}: its baseline needs readings before its start")
        baseline = (
            net[rows[0] - 1] if event.baseline == "start" else _usual(event, rows, net, source)
        )
        error[rows] = baseline - net[rows]
    return error[source.first :]


def _usual(event: Event, rows: Ints, net: Floats, source: Source) -> Floats:
    """Return the mean of earlier days of the same kind, at the same clock times."""
    per_hour = 60 / source.period.step_minutes
    morning = np.arange(*(rows[0] - round(hours * per_hour) for hours in _ADJUSTMENT_HOURS))
    day = source.index[rows[0]].tz_convert(source.period.timezone).date()
    weekend = day.weekday() >= 5
    looked_at, kept = _DAYS[event.baseline][weekend]
    like = [back for back in range(1, 22) if ((day.weekday() - back) % 7 >= 5) == weekend]
    both = np.concatenate([morning, rows]).clip(min=0)
    earlier = np.array([_days_before(both, back, source) for back in like[:looked_at]])
    if earlier.min() < source.settled:
        raise ValueError(
            f"event {event.name}: the {event.baseline} baseline needs the {like[looked_at - 1]} "
            f"days before {day}; start later, give more data or raise time.history_days"
        )
    mornings, windows = np.split(net[earlier], [len(morning)], axis=1)
    highest = np.argsort(-windows.sum(axis=1), kind="stable")[:kept]
    usual: Floats = windows[highest].mean(axis=0)
    usual_morning = mornings.sum() / looked_at
    if event.baseline == "10-in-10" and usual_morning > 0:
        usual *= np.clip(
            net[morning].sum() / usual_morning, 1 - _ADJUSTMENT_CAP, 1 + _ADJUSTMENT_CAP
        )
    return usual


def _days_before(rows: Ints, days: int, source: Source) -> Ints:
    """Return the rows at the same clock times some days earlier, or -1 before the data begin."""
    zone = source.period.timezone
    clock = source.index[rows].tz_convert(zone).tz_localize(None) - pd.Timedelta(days=days)
    first = np.ones(len(rows), dtype=bool)
    times = clock.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
    return np.asarray(source.index.searchsorted(times, side="right") - 1, dtype=np.int64)

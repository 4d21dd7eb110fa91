"""The share of its load that a building saved in an event, against a baseline from other days.

What it would have used is never metered. So the same estimate is also made on days with no event,
where the true saving is 0. That placebo shows the baseline's bias and its noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridmatch.sim.assets import Floats

BASELINES = {
    "alike": "the median of the 10 most alike ordinary days, scaled to the hours before the event",
    "unscaled": "the median of the 10 most alike ordinary days, as they were",
    "typical": "the median of all ordinary days, scaled to the hours before the event",
    "start": "the last reading before the event (thesis 4.8.3)",
}
ALIKE_DAYS = 10
_COMPARED_HOURS, _SCALED_HOURS = 12, 2


@dataclass(frozen=True)
class BaselineWindows:
    """The readings that are compared with other days, scale the baseline, and are the event.

    The first two windows end on the hour, at least an hour before the event, since a building may
    prepare for one.
    """

    compared: slice
    scaled: slice
    event: slice

    @classmethod
    def of(cls, first: int, length: int, step_minutes: int) -> Self:
        """Return the windows of an event of ``length`` readings, from reading ``first`` on."""
        hour = 60 // step_minutes
        end = _COMPARED_HOURS * hour
        start = end + hour + first % hour
        return cls(slice(end), slice(end - _SCALED_HOURS * hour, end), slice(start, start + length))


def baselines_kwh(days: Floats, ordinary: Floats, layout: BaselineWindows) -> dict[str, Floats]:
    """What each row would have used in each reading of the event, by each baseline.

    ``days`` may be ``ordinary`` itself; each is then compared with the others. NaN marks a
    baseline that cannot be scaled.
    """
    others = ordinary[:, layout.compared]
    distances = np.array([((others - day) ** 2).sum(axis=1) for day in days[:, layout.compared]])
    if days is ordinary:
        np.fill_diagonal(distances, np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :ALIKE_DAYS]
    alike = np.median(ordinary[nearest], axis=1)

    def scaled(rows: Floats) -> Floats:
        factor = _level(days[:, layout.scaled]) / _level(rows[:, layout.scaled])
        return rows[:, layout.event] * factor[:, None]

    first, last = layout.event.start, layout.event.stop
    return {
        "alike": scaled(alike),
        "unscaled": alike[:, layout.event],
        "typical": scaled(np.median(ordinary, axis=0, keepdims=True)),
        "start": days[:, [first - 1] * (last - first)],
    }


def savings(days: Floats, ordinary: Floats, layout: BaselineWindows) -> dict[str, Floats]:
    """Each row's saving under each baseline; NaN where the baseline or the load is nothing."""
    used, baselines = _level(days[:, layout.event]), baselines_kwh(days, ordinary, layout)
    return {name: 1 - used / _level(kwh) for name, kwh in baselines.items()}


def placebo(ordinary: Floats, layout: BaselineWindows) -> dict[str, Floats]:
    """The saving that each ordinary day seems to make, against the others."""
    return savings(ordinary, ordinary, layout)


def _level(rows: Floats) -> Floats:
    mean = rows.mean(axis=1)
    return np.where(mean > 0, mean, np.nan)

"""Saying so when a limit that the user never gave is what sheds load or spills PV."""

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs

_OPENING = "The assumed "
# By direction: the column that a binding limit shows in, and that loss in words.
_LOSSES = {"import": ("unserved_kwh", "load was shed"), "export": ("spilled_kwh", "PV was spilled")}


def limit_notes(inputs: Inputs, intervals: pd.DataFrame) -> list[str]:
    """A note for each assumed limit that cost the run energy. They lead its notes."""
    notes = []
    for direction in inputs.assumed_limits:
        column, loss = _LOSSES[direction]
        limit_kw = getattr(inputs.timeline, f"{direction}_limit_kw")
        at_limit = np.isclose(intervals[f"{direction}_kwh"], limit_kw * inputs.site.step_hours)
        if (intervals[column][at_limit] > 1e-6).any():
            notes.append(
                f"{_OPENING}{direction} limit binds: {loss} to keep it, which changes the costs. "
                f"Set utility.{direction}_limit_kw to the site's own limit, or to inf for none."
            )
    return notes


def leading(notes: list[str]) -> list[str]:
    """Pick out of a run's or a study's notes those that ``limit_notes`` wrote."""
    return [note for note in notes if note.startswith(_OPENING)]

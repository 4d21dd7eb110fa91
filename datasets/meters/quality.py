"""What looks wrong in a series that was read: gaps, negative values, flat runs and spikes."""

import numpy as np
import pandas as pd

from gridmatch.datasets.series import Ints, Meter, counted

FLAT_HOURS = 24
SPIKE = 10  # times the 99th percentile of power


def gaps(meter: Meter) -> tuple[Ints, Ints]:
    """The start (seconds since 1970) and length in seconds of each stretch without readings."""
    starts = meter.starts
    ends = (starts + meter.seconds)[:-1]
    length = starts[1:] - ends
    return ends[length > 0], length[length > 0]


def findings(meter: Meter, timezone: str) -> list[str]:
    """One sentence for each kind of doubtful data. Nothing is changed."""

    def at(seconds: np.integer) -> str:
        return f"{pd.Timestamp(int(seconds), unit='s', tz=timezone):%Y-%m-%d %H:%M %Z}"

    found, starts = [], meter.starts
    kw = meter.kwh.to_numpy() * 3600 / meter.seconds
    begins, lengths = gaps(meter)
    if len(begins):
        found.append(
            f"{counted(len(begins), 'gap')}, {_hours(lengths.sum())} missing in all; the longest "
            f"is {_hours(lengths.max())} from {at(begins[lengths.argmax()])}"
        )
    if negative := int((kw < 0).sum()):
        found.append(f"{counted(negative, 'negative reading')}, down to {kw.min():.4g} kW")
    firsts = np.flatnonzero(np.diff(kw, prepend=np.nan) != 0)
    runs = np.add.reduceat(meter.seconds, firsts)
    if runs.max() >= FLAT_HOURS * 3600:
        first = firsts[runs.argmax()]
        found.append(
            f"constant at {kw[first]:.4g} kW for {_hours(runs.max())} from {at(starts[first])}"
        )
    size = np.abs(kw)
    if (
        size.any()
        and (spikes := size > SPIKE * np.quantile(size[size > 0], 0.99, method="lower")).any()
    ):
        found.append(
            f"{counted(int(spikes.sum()), 'spike')} above {SPIKE} times the usual peak, up to "
            f"{kw[size.argmax()]:.4g} kW at {at(starts[size.argmax()])}"
        )
    return [f"{meter.name}: {finding}" for finding in found]


def _hours(seconds: np.integer) -> str:
    return f"{seconds / 60:.3g} min" if seconds < 3600 else f"{round(seconds / 3600, 2):g} h"

"""The temperature of buildings: curtailed cooling warms them, and their thermostats push back.

A building's warmth ``w``, in degrees above its set-point, follows

    dw/dt = cut / kwh_per_degree - w / time_constant

Of the heat that leaves, the share ``rebound`` is removed by extra cooling. That extra load is why
savings fade while a building is curtailed, and it is the rebound after its release. The equation
is solved exactly for each stretch of time, so the length of an interval does not matter.
"""

import math

import numpy as np
from numba import njit

from gridmatch.sim.assets import Comfort, Floats
from gridmatch.sim.state import Records

# Extra cooling under this share of a building's load is lost in its meter's ordinary noise, so the
# reading is not hidden from the forecaster. Otherwise it would be hidden for ever.
_NOTICED = 0.01


@njit(cache=True, nogil=True)
def warm(
    part: float,
    step_hours: float,
    time_constant: float,
    output: Floats,
    nodes: Records,
    feeders: Records,
    rows: Records,
) -> None:
    """Move each building on by ``part`` of an interval. ``time_constant`` is in intervals."""
    row, kept = rows[0], math.exp(-part / time_constant)
    kept_on_average = -math.expm1(-part / time_constant) * time_constant / part
    for number, node in enumerate(nodes):
        if not node.kwh_per_degree:
            continue
        settled = max(node.cut, 0.0) * time_constant / node.kwh_per_degree
        mean = settled + (node.warmth - settled) * kept_on_average
        node.warmth = settled + (node.warmth - settled) * kept
        node.degree_hours += part * step_hours * mean
        row.discomfort_degree_hours += part * step_hours * mean

        extra = node.rebound * node.kwh_per_degree * mean / time_constant
        feeders[node.feeder].load += extra
        row.load_curtailed_kwh -= part * extra
        node.curtailed -= part * extra
        node.repaid += part * extra
        node.touched |= extra > _NOTICED * output[number]


def seconds_to_band(comfort: Comfort, warmth: Floats, cut_kw: Floats) -> Floats:
    """Whole seconds for which each building stays inside its band; infinite if it always will."""
    band, hours = comfort.band_degrees, comfort.time_constant_hours
    warms = comfort.kwh_per_degree > 0
    settled = np.divide(cut_kw * hours, comfort.kwh_per_degree, np.zeros(len(warms)), where=warms)
    leaves = settled > band
    left = (settled - warmth)[leaves] / (settled[leaves] - band)
    seconds = np.full(len(warms), np.inf)
    seconds[leaves] = np.floor(3600 * hours * np.log(np.maximum(left, 1.0)))
    return seconds

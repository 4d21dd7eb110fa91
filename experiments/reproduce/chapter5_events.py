"""The curtailment horizons of thesis 5.6."""

from collections.abc import Iterator

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.experiments.reproduce.trial import ThesisTrial

# (L, U) in kWh. The text names 500-1000 and 667-1000, and caps from 500 to 1,500.
RANGES = ((333, 500), (500, 1000), (667, 1000), (1000, 1500))


def event(table: Floats, low: float, high: float) -> Problem:
    """Share L evenly among the intervals, with a cap of U and costs of 2 kWh^2."""
    return Problem(table, None, np.full(len(table), low / len(table)), high)


def events(trial: ThesisTrial) -> Iterator[tuple[dict[str, object], Problem]]:
    """Yield each range on load and on PV, to 3 decimals as in 5.6.1, with its key columns."""
    sides = {"load": trial.loads(6, decimals=3)[0], "pv": trial.pv(decimals=3)}
    for low, high in trial.factor * np.array(RANGES):
        for side, table in sides.items():
            if low / len(table) > table.max(axis=2).sum(axis=1).min():
                trial.cuts.add("Ranges that are out of the nodes' reach are left out.")
                continue
            key = {"nodes": table.shape[1], "range_kwh": f"{low:.4g}-{high:.4g}", "side": side}
            yield key, event(table, low, high)

"""What nodes really deliver when curtailed, predicted from past events (thesis 4.8.1)."""

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.forecasting.base import Floats, checked_reading

# How far a share is expected to stray: the fleet's from 1, a node's from the fleet's, a
# strategy's from its node's, and one interval's from its strategy's.
_FLEET, _NODE, _STRATEGY, _INTERVAL = 0.3, 0.2, 0.1, 0.2
# A baseline's error lasts through an event, so about this many intervals make one observation.
_INTERVALS_ALIKE = 4
_ASSUMED_BASELINE_ERROR = 0.05
_MOST = 2.0


class ResponseModel:
    """The share of its nominal curtailment that each node delivers under each strategy.

    Delivery is never metered, only inferred as forecast baseline minus meter. So an observation
    counts by how large the nominal kWh is beside the baseline's error, and estimates shrink
    towards the node's mean, the fleet's, and 1: the posterior mean of a nested normal model.
    """

    def __init__(self, nodes: int, strategies: int) -> None:
        if nodes < 1 or strategies < 1:
            raise ValueError(f"nodes and strategies must be at least 1; got {nodes}, {strategies}")
        self._weight = np.zeros((nodes, strategies))
        self._weighted = np.zeros((nodes, strategies))
        self._ratio: Floats | None = None

    def observe(
        self,
        strategy: ArrayLike,
        nominal_kwh: ArrayLike,
        baseline_forecast_kwh: ArrayLike,
        meter_kwh: ArrayLike,
        baseline_std: ArrayLike | None = None,
    ) -> None:
        """Learn from one interval, given one value a node for each argument.

        Nodes on strategy 0, with nothing asked of them, or with a NaN are skipped. Without
        ``baseline_std``, the baseline is taken to be good to 5%.
        """
        count, strategies = self._weight.shape
        chosen, nominal, baseline, meter = (
            checked_reading(values, count)
            for values in (strategy, nominal_kwh, baseline_forecast_kwh, meter_kwh)
        )
        if not (chosen.min() >= 0 and chosen.max() < strategies):
            raise ValueError(f"strategy must be from 0 to {strategies - 1} at every node")
        if baseline_std is None:
            std = _ASSUMED_BASELINE_ERROR * baseline
        else:
            std = checked_reading(baseline_std, count)
        known = np.isfinite([nominal, baseline, meter, std]).all(axis=0)
        nodes = np.flatnonzero(known & (chosen > 0) & (nominal > 1e-9))
        if not len(nodes):
            return
        share = (baseline[nodes] - meter[nodes]) / nominal[nodes]
        variance = _INTERVAL**2 + (std[nodes] / nominal[nodes]) ** 2
        # Wide enough to leave ordinary noise unbiased, and still stop a faulty reading.
        reach = 4 * np.sqrt(variance)
        share = np.clip(share, -reach, 1 + reach)
        weight = 1 / (_INTERVALS_ALIKE * variance)
        cells = nodes, chosen[nodes].astype(np.intp)
        self._weight[cells] += weight
        self._weighted[cells] += weight * share
        self._ratio = None

    @property
    def ratio(self) -> Floats:
        """Delivered over nominal kWh, shape (nodes, strategies), from 0 to 2; 1 at first."""
        if self._ratio is None:
            by_node = _pooled(self._weighted, self._weight, _STRATEGY)
            fleet = _shrunk(*_pooled(*by_node, _NODE), 1.0, _FLEET)
            node = _shrunk(*by_node, fleet, _NODE)
            cell = _shrunk(self._weighted, self._weight, node[:, None], _STRATEGY)
            self._ratio = np.clip(cell, 0.0, _MOST)
            self._ratio.flags.writeable = False
        return self._ratio


def _pooled(weighted: Floats, weight: Floats, spread: float) -> tuple[Floats, Floats]:
    """What members along the last axis, each ``spread`` from their group, say about the group."""
    worth = 1 / (1 + weight * spread**2)
    return (weighted * worth).sum(axis=-1), (weight * worth).sum(axis=-1)


def _shrunk(weighted: Floats, weight: Floats, prior: Floats | float, spread: float) -> Floats:
    return (prior + weighted * spread**2) / (1 + weight * spread**2)

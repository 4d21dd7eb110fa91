"""From each node's own error variance to the joint error of all nodes.

A model of one node cannot know how its errors move with other nodes', and that decides the error
of the total. So past forecasts are scored, and give for each lead: a correction to the variance,
the correlation within the buildings and within PV, and the correlation between the two groups.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridmatch.forecasting.base import Flags, Floats, Ints, NormalErrors


@dataclass(frozen=True, eq=False)
class ErrorCalibration:
    """``kinds`` (nodes, 2) marks buildings and PV. ``sums`` (6, leads, 2) are fading sums."""

    kinds: Floats
    sums: Floats

    @classmethod
    def empty(cls, is_supply: Flags, leads: int) -> "ErrorCalibration":
        kinds = np.column_stack([~is_supply, is_supply]).astype(np.float64)
        return cls(kinds, np.zeros((6, leads, 2)))

    def including(self, errors: Floats, std: Floats, keep: float) -> "ErrorCalibration":
        """Score one forecast: its errors, NaN where unknown, and the model's ``std`` for them."""
        scored = np.isfinite(errors) & (std > 0)
        errors, std = np.where(scored, errors, 0.0), std * scored
        # One meter that fails or wakes must not widen everyone's intervals for weeks.
        errors = np.clip(errors, -8 * std, 8 * std)
        error, size = errors @ self.kinds, std @ self.kinds
        squares = [errors**2 @ self.kinds, std**2 @ self.kinds, error**2, size**2]
        sums = np.array([*squares, error * error[:, ::-1], size * size[:, ::-1]])
        return ErrorCalibration(self.kinds, keep * self.sums + sums)

    @cached_property
    def terms(self) -> tuple[Floats, Floats, Floats]:
        """The factor on std and the loading on the kind's common error, both of shape (leads, 2),
        and the correlation of the two common errors, shape (leads,)."""
        error, size, total_error, total_size, cross_error, cross_size = self.sums
        factor = np.sqrt(np.clip(_ratio(error, size, 1.0), 0.25, 4.0))
        pairs = np.where(total_size > size * (1 + 1e-9), total_size - size, 0.0)
        loading = np.sqrt(np.clip(_ratio(total_error - error, factor**2 * pairs, 1.0), 0.0, 1.0))
        common = (factor * loading).prod(axis=1) * cross_size[:, 0]
        return factor, loading, np.clip(_ratio(cross_error[:, 0], common, 0.0), -0.9, 0.9)


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0)


@dataclass(eq=False)
class JointErrors(NormalErrors):
    """Normal errors: a part common to the buildings, a part common to PV, and each node's own.

    ``model_std`` gives shape (leads, nodes). ``response`` gives the same shape: the effect of a
    shock on later intervals. ``unseen`` counts the intervals since each node's last reading,
    which add to its lead.
    """

    model_std: Callable[[], Floats]
    response: Callable[[], Floats]
    unseen: Ints
    calibration: ErrorCalibration

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Floats]:
        """Each node's std and loading, and the correlation between the kinds."""
        std = self.model_std()
        factor, loading, between = self.calibration.terms
        leads, last = np.arange(len(std)), len(between) - 1
        cells = 2 * np.minimum(leads[:, None] + self.unseen, last)
        cells += self.calibration.kinds[:, 1] > 0
        return std * factor.take(cells), loading.take(cells), between[np.minimum(leads, last)]

    def std(self) -> Floats:
        return self._parts[0].copy()

    def net_std(self) -> Floats:
        std, loading, between = self._parts
        common = std * loading
        load, pv = (common @ self.calibration.kinds).T
        own = np.einsum("hm,hm->h", std, std) - np.einsum("hm,hm->h", common, common)
        return np.asarray(np.sqrt(np.maximum(own + load**2 + pv**2 - 2 * between * load * pv, 0)))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        std, loading, between = self._parts
        kinds, response = self.calibration.kinds, self.response()
        typical = (response @ kinds + 1e-12) / (kinds.sum(axis=0) + 1e-12)
        first, second = np.moveaxis(_paths(typical, n, rng), 2, 0)
        common = np.stack([first, between * first + np.sqrt(1 - between**2) * second], axis=2)
        own = np.sqrt(1 - loading**2) * _paths(response, n, rng)
        return np.asarray(std * (loading * (common @ kinds.T) + own))


def _paths(response: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Errors of unit variance, shape (n, leads, series), in which each shock lingers."""
    leads, series = response.shape
    lag = np.subtract.outer(np.arange(leads), np.arange(leads))
    weights = response.T[:, np.abs(lag)] * (lag >= 0)
    weights /= np.linalg.norm(weights, axis=2, keepdims=True)
    return np.asarray((weights @ rng.standard_normal((series, leads, n))).T)

"""The expected cost of an exchange with the utility that can only be planned, not known."""

from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats

# Errors are taken as logistic, whose tails are heavier than the normal's. This is its scale for
# a standard deviation of 1.
_LOGISTIC = np.sqrt(3) / np.pi
_PROBES = np.array([-16, -9, -6, -4, -3, -2, -1, -0.4, 0.4, 1, 2, 3, 4, 6, 9, 16])
FAR_KWH = 1e12


@dataclass(frozen=True, eq=False)
class Exposure:
    """The price of one more kWh drawn starts at ``base`` and rises in steps: at the export limit,
    at 0, at the import limit, and so on. Each step is blurred by its own ``spread``.

    Arrays have shape (intervals, steps), in kWh and in prices per kWh.
    """

    base: float
    position: Floats
    rise: Floats
    spread: Floats

    def cost(self, exchange: Floats) -> Floats:
        """Expected cost of planning each exchange in the first interval, up to a constant."""
        scale = _LOGISTIC * self.spread[0]
        # A step that is far behind adds a slope alone; leaving its distance out keeps precision.
        behind = self.position[0] <= -FAR_KWH
        beyond = np.logaddexp(0, (exchange[..., None] - self.position[0]) / scale) * scale
        stepped = (beyond * np.where(behind, 0.0, self.rise[0])).sum(axis=-1)
        cost: Floats = (self.base + self.rise[0, behind].sum()) * exchange + stepped
        return cost

    def exchange_at(self, prices: Floats) -> Floats:
        """By interval, the exchange at which one more kWh is expected to cost each price."""
        scale = _LOGISTIC * self.spread
        probes = self.position[:, :, None] + scale[:, :, None] * _PROBES
        probes = np.sort(probes.reshape(len(probes), -1), axis=1)
        distance = (probes[:, :, None] - self.position[:, None, :]) / scale[:, None, :]
        marginal = self.base + (self.rise[:, None, :] * (1 + np.tanh(distance / 2)) / 2).sum(axis=2)
        return np.array(
            [
                np.interp(prices, *curve, -FAR_KWH, FAR_KWH)
                for curve in zip(marginal, probes, strict=True)
            ]
        )

"""Convex costs made of straight pieces, and their expectation under forecast error."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.adaptive.kernels import Error, expected_cost

# A net load, by interval or for all, and the rise in the price of a kWh there.
Step = tuple[Floats | float, Floats | float]


@dataclass(frozen=True, eq=False)
class Curve:
    """What a net load costs, by interval: ``prices[t, j]`` per kWh from ``edges[t, j]`` to the
    next edge. Prices rise along a row, and the first and last hold beyond the outer edges.
    """

    edges: Floats
    prices: Floats

    @classmethod
    def of(cls, base: float, steps: list[Step], span: Floats) -> "Curve":
        """The price starts at ``base``, and each step is a net load and the rise in price there.

        Steps further from 0 than ``span``, which is given by interval, are moved in to it.
        """
        edges, prices = np.zeros((2, len(span), len(steps) + 2))
        for column, (position, rise) in enumerate(steps, start=1):
            edges[:, column], prices[:, column] = position, rise
        _accumulate(edges, prices, float(base), span)
        return cls(edges, prices[:, :-1].copy())

    def eased(self, start: Floats | float, kwh: Floats, price: Floats) -> "Curve":
        """The least cost when net load can also be lowered: by ``start`` at first, which may be
        negative, and from there by blocks of ``kwh`` at their ``price``.
        """
        prices = np.concatenate([self.prices, price], axis=1)
        rows, order = np.arange(len(prices))[:, None], prices.argsort(axis=1, kind="stable")
        widths = np.concatenate([self.edges[:, 1:] - self.edges[:, :-1], kwh], axis=1)[rows, order]
        first = (self.edges[:, 0] + start)[:, None]
        edges = np.concatenate([first, first + widths.cumsum(axis=1)], axis=1)
        return Curve(edges, prices[rows, order])

    def expected(self, net: Floats, error: Error) -> Floats:
        """The first interval's mean cost, up to a constant, if ``net`` has this ``error``."""
        cost = expected_cost(net.ravel(), self.edges[0], self.prices[0], error)
        return np.asarray(cost).reshape(net.shape)


@njit(cache=True, nogil=True)
def _accumulate(edges: Floats, prices: Floats, base: float, span: Floats) -> None:
    """Sort each row's steps, which lie between two spare columns, and add their rises up."""
    last = edges.shape[1] - 1
    for t in range(len(span)):
        edges[t, 0], edges[t, last] = -span[t], span[t]
        for step in range(1, last):
            edge, rise = min(max(edges[t, step], -span[t]), span[t]), max(prices[t, step], 0.0)
            place = step
            while edges[t, place - 1] > edge:
                edges[t, place], prices[t, place] = edges[t, place - 1], prices[t, place - 1]
                place -= 1
            edges[t, place], prices[t, place] = edge, rise
        risen = 0.0
        for step in range(last):
            risen += prices[t, step]
            prices[t, step] = base + risen

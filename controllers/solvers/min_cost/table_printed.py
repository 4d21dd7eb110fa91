"""The table of least costs that Eq. 5.6, 5.7, 5.21 and 5.22 all define, and Algorithm 5."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.solvers.min_cost.cover_kernel import relax


class Menu(NamedTuple):
    """What a node, an interval or a feeder can give in rounded units, and what each costs."""

    units: Ints
    costs: Floats


class LeastCostTable:
    """The least cost of each total below ``size``, with one option from each of the first menus."""

    def __init__(self, menus: Sequence[Menu], size: int) -> None:
        self._menus = [Menu(np.minimum(units, size), costs) for units, costs in menus]
        self._rows = np.full((len(menus) + 1, size), np.inf)
        self._rows[0, 0] = 0.0
        self.steps = 0
        for b, (units, costs) in enumerate(self._menus):
            for given, cost in zip(units.tolist(), costs.tolist(), strict=True):
                row = self._rows[b + 1, given:]
                relax(row, self._rows[b], cost)
                self.steps += len(row)

    def between(self, low: float = 0, high: float = np.inf) -> Menu:
        """The set S: the totals from ``low`` to ``high`` that all the menus reach together."""
        units = np.flatnonzero(self._rows[-1] < np.inf)
        units = units[(units >= low) & (units <= high)]
        return Menu(units, self._rows[-1, units])

    def trace(self, total: int) -> Ints:
        """Algorithm 5: the option that each menu gives towards ``total``."""
        options = np.zeros(len(self._menus), dtype=np.int64)
        for b, (units, costs) in reversed(list(enumerate(self._menus))):
            before = np.where(
                units <= total, self._rows[b].take(total - units, mode="clip"), np.inf
            )
            options[b] = np.argmin(before + costs)
            total -= int(units[options[b]])
        return options


def rounded_up(kwh: Floats, mu: float) -> Ints:
    """Whole units of ``mu``. Round-off does not add one, and a huge amount stays countable."""
    return np.minimum(np.ceil(kwh / mu * (1 - 1e-13)), 2.0**60).astype(np.int64)


def node_menus(kwh: Floats, costs: Floats, mu: float) -> list[Menu]:
    """A menu for each row of strategies."""
    return [Menu(*node) for node in zip(rounded_up(kwh, mu), costs, strict=True)]

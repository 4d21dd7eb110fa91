"""One side's curtailment as steps in order of price, and the choice among them."""

from collections.abc import Callable

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.solvers.baselines.greedy_kernel import cheapest_steps

# The changes at single nodes that are tried in pairs, and how often.
_SHORTLIST, _ROUNDS = 24, 3


class MeritOrder:
    """One side's steps of curtailment, cheapest per kWh first.

    ``amount`` and ``cost`` have shape (nodes, strategies); a strategy not allowed has both 0.
    """

    def __init__(self, amount: Floats, cost: Floats, allowed: Bools) -> None:
        self.amount, self.cost, self.allowed = amount, cost, allowed
        self._reached, gains, prices = cheapest_steps(amount, cost)
        steps = np.flatnonzero(gains)
        steps = steps[np.argsort(prices.ravel()[steps], kind="stable")]
        self._node, self._strategy = steps // amount.shape[1], self._reached.ravel()[steps]
        self._gain, self._price = gains.ravel()[steps], prices.ravel()[steps]

    def blocks(self, shares: Floats, linear: Floats) -> tuple[Floats, Floats, Floats]:
        """The steps cut at these shares of their length: each block's kWh, its mean price, and the
        part of that price which comes from the ``linear`` cost of each node and strategy.
        """
        if not len(self._gain):
            return np.zeros(0), np.zeros(0), np.zeros(0)
        total = np.append(0.0, self._gain.cumsum())
        edges = shares * total[-1]
        price, flat = (
            np.diff(np.interp(edges, total, np.append(0.0, (self._gain * per_kwh).cumsum())))
            for per_kwh in (self._price, linear[self._node, self._strategy])
        )
        kwh = np.diff(edges)
        return kwh, price / kwh, flat / kwh

    def curtailed(self, strategy: Ints) -> Floats:
        return self.amount[np.arange(len(strategy)), strategy]

    def deepen(self, strategy: Ints, among: Bools, outcome: Callable[[Floats], Floats]) -> Ints:
        """Move the nodes ``among`` to deeper strategies while that lowers cost plus ``outcome``,
        the expected cost of everything else as a function of the kWh added.

        The best run of cheapest steps is taken, then the best changes at one or two nodes.
        """
        rows, held = np.arange(len(strategy)), self.curtailed(strategy)
        above = self.amount[self._node, self._strategy] > held[self._node]
        steps = np.flatnonzero(among[self._node] & above)
        if not len(steps):
            return strategy
        added = np.append(0.0, self._gain[steps].cumsum())
        paid = np.append(0.0, (self._gain * self._price)[steps].cumsum())
        count = int((paid + outcome(added)).argmin())
        chosen = strategy.copy()
        # A node's steps come in order, so the last one taken is its deepest.
        last = np.full(len(rows), -1)
        np.maximum.at(last, self._node[steps[:count]], steps[:count])
        chosen[last >= 0] = self._strategy[last[last >= 0]]
        price = self._price[steps[min(count, len(steps) - 1)]]
        open_to = self.allowed & among[:, None] & (self.amount >= held[:, None])
        for _ in range(_ROUNDS):
            now = self.curtailed(chosen)
            more, dearer = self.amount - now[:, None], self.cost - self.cost[rows, chosen, None]
            loss = np.where(open_to & (more != 0), dearer - price * more, np.inf).ravel()
            moves = np.argsort(loss, kind="stable")[:_SHORTLIST]
            nodes, options = np.divmod(moves[loss[moves] < np.inf], more.shape[1])
            # Entry 0 is no change, so that the pairs include single changes and none.
            kwh, cost = np.append(0.0, more[nodes, options]), np.append(0.0, dearer[nodes, options])
            total = cost[:, None] + cost + outcome((now - held).sum() + kwh[:, None] + kwh)
            total[1:, 1:][nodes[:, None] == nodes] = np.inf
            if total.min() >= total[0, 0] - 1e-9:
                break
            for move in divmod(int(total.argmin()), len(kwh)):
                if move:
                    chosen[nodes[move - 1]] = options[move - 1]
        return chosen

"""NO-LESS as printed: thesis Algorithms 3 and 4, with Eq. 4.22 to 4.25.

A row of truth values is held as the bits of a number. The mends are marked.
"""

import math
from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.solvers.demand_response.bitset_kernel import Words, shifted_union
from gridmatch.controllers.solvers.demand_response.switching import SwitchingRules
from gridmatch.controllers.solvers.shared.table_sizes import TableWork, affordable


def algorithm_4(
    rules: SwitchingRules, target: float, epsilon: float, order: Ints | None = None
) -> tuple[Ints, bool, TableWork]:
    """The strategies, whether their total keeps Theorem 6's guarantee, and the work done.

    ``order`` numbers the nodes. Of tied plans, the trace takes the one that spares the last.
    """
    intervals, count, _ = rules.amounts.shape
    order = np.arange(count) if order is None else order
    if target <= rules.curtailed(rules.least).sum():
        return rules.least, True, TableWork(0, 0, 0, steps=0)
    mu, wanted = epsilon * target / (count * intervals), count * intervals / epsilon
    goal = size = math.floor(wanted * (1 + 1e-12))
    reach, steps = rules.amounts.max(axis=2).sum() / mu, 0
    while True:
        most = affordable("noless", "epsilon", epsilon, partial(_work, rules, target, size / goal))
        nodes = [_NodeTable(rules, b, mu, size) for b in order]  # line 1
        xi, shifted = _combined([node.phi for node in nodes], size)  # line 2
        steps += shifted + sum(node.steps for node in nodes)
        added = _members(xi[-1])
        totals = sum(int(node.phi[0]) for node in nodes) + added[added <= size]
        # Mend: the rounded target may be unreachable. Rounding takes up to M T units from the
        # optimum, so a total that far below will do; failing that, the least one above.
        near = totals[totals >= wanted - count * intervals]
        if len(near) or size >= reach:
            break
        size *= 2
    below = near[near <= goal]
    total = below[-1] if len(below) else near[0] if len(near) else totals[-1]
    choice = np.empty((intervals, count), dtype=np.int64)
    for b in reversed(range(count)):  # lines 5 to 11. Mend: node 1 is traced too.
        earlier = sum(int(node.phi[0]) for node in nodes[:b]) + _members(xi[b])
        share = int(nodes[b].phi[np.isin(total - nodes[b].phi, earlier).argmax()])
        choice[:, order[b]], total = nodes[b].algorithm_3(share), total - share
    theta = sum(node.entries for node in nodes)
    terms = theta * rules.amounts.shape[2] + (size + 1) * sum(len(node.phi) for node in nodes)
    return choice, bool(len(near)), TableWork(theta + (size + 1) * count, terms, most.memory, steps)


class _NodeTable:
    """Bit g of ``theta[t][k][q]``: g units are reached in t intervals, ending in strategy k, at a
    switching cost of at most q (Eq. 4.22, 4.23). ``phi`` lists the totals reached at the end.
    """

    def __init__(self, rules: SwitchingRules, b: int, mu: float, size: int) -> None:
        self.chi, self.tau = _whole_costs(rules, b)
        rounded = np.floor(rules.amounts[:, b] / mu)
        forced = rounded[np.arange(len(rounded)), rules.least[:, b]].sum()
        top = int(min(rules.budget[b] / mu, rounded.max(axis=1).sum(), forced + size))
        self.gamma = np.minimum(rounded, top + 1).astype(np.int64).tolist()
        mask, levels, strategies = (2 << top) - 1, range(self.tau + 1), len(self.chi) - 1
        # One more strategy stands for the start of the horizon.
        self.theta = [[[int(k == strategies) for _ in levels] for k in range(strategies + 1)]]
        self.steps = 0
        for gamma, allowed in zip(self.gamma, rules.allowed[:, b], strict=True):
            layer = [[0 for _ in levels] for _ in self.chi]
            for k in np.flatnonzero(allowed).tolist():
                for q in levels:
                    bits = 0
                    for j, before in enumerate(self.theta[-1]):
                        if self.chi[j][k] <= q:
                            bits |= before[q - self.chi[j][k]]
                            self.steps += bits.bit_length()
                    layer[k][q] = bits << gamma[k] & mask
            self.theta.append(layer)
        bits = 0
        for row in self.theta[-1]:
            bits |= row[self.tau]
        self.phi = _members(np.frombuffer(bits.to_bytes(8 * (top // 64 + 1), "little"), "<u8"))
        self.entries = (top + 1) * len(self.gamma) * strategies * len(levels)

    def algorithm_3(self, total: int) -> list[int]:
        """The path to ``total``. Mend: each step back spends its real switching cost, not 1."""
        q, path = self.tau, []
        k = next(k for k, row in enumerate(self.theta[-1]) if row[q] >> total & 1)
        for t in reversed(range(len(self.gamma))):
            path.append(k)
            total -= self.gamma[t][k]
            k, q = next(
                (j, q - self.chi[j][k])
                for j, row in enumerate(self.theta[t])
                if self.chi[j][k] <= q and row[q - self.chi[j][k]] >> total & 1
            )
        return path[::-1]


def _combined(phis: list[Ints], size: int) -> tuple[list[Words], int]:
    """Eq. 4.24: row b has the totals of the first b nodes, each counted from its least.

    The second result is the number of bits that were shifted and found a place in a row.
    """
    xi, shifted = [np.ones(1, dtype=np.uint64)], 0
    for phi in phis:
        shifts = phi[1:] - phi[0]
        xi.append(shifted_union(xi[-1], shifts, size // 64 + 1))
        shifted += 64 * int(np.clip(len(xi[-1]) - shifts // 64, 0, len(xi[-2])).sum())
    return xi, shifted


def _members(bits: Words) -> Ints:
    return np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little"))


def _whole_costs(rules: SwitchingRules, b: int) -> tuple[list[list[int]], int]:
    """The node's switching costs and limit. A limit that cannot bind needs no axis."""
    usable = rules.switches[b] <= rules.limit[b]
    binding = rules.limit[b] < len(rules.amounts) * rules.dearest[b]
    costs, tau = np.where(usable & binding, rules.switches[b], 0.0), int(rules.limit[b] * binding)
    if (costs % 1 > TOLERANCE).any():
        raise ValueError("noless: the printed table needs switching costs that are whole numbers")
    return np.where(usable, costs, tau + 1).astype(np.int64).tolist(), tau


def _work(rules: SwitchingRules, target: float, stretch: float, epsilon: float) -> TableWork:
    """At most this, since not every total of a node need be reachable. 64 bits are one term."""
    intervals, nodes, strategies = rules.amounts.shape
    size = stretch * nodes * intervals / epsilon
    most: Floats = np.minimum(rules.amounts.max(axis=2).sum(axis=0), rules.budget)
    tops = np.minimum(most / target * nodes * intervals / epsilon, size) + 1
    rows = intervals * strategies * (1 + rules.limit * (rules.limit < intervals * rules.dearest))
    theta = float(rows @ tops)
    memory = theta / 7 + 100 * rows.sum() + nodes * size / 8 + 8 * tops.sum() + 40 * size
    return TableWork(theta + nodes * size, (theta * strategies + size * tops.sum()) / 64, memory)

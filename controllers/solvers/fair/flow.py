"""The LP relaxation as a flow of kWh: through the cap, to nodes and batteries, to the intervals.

This is several times faster than HiGHS. Where several solutions tie, the two might choose
differently, so it then gives no answer, and a plan never depends on which of them solved it.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.solvers.fair.flow_kernel import Arcs, SpanningTree, cheapen, settled
from gridmatch.controllers.solvers.min_cost.model import (
    MinCostModel,
    Relaxation,
    Steps,
    useful_steps,
)

_ROOT, _CAP = 0, 1
# Shares of the dearest step's price, and of the largest target, that are round-off or a tie.
_ROUND_OFF, _TIE = 1e-12, 1e-9


def only_optimum(model: MinCostModel) -> Relaxation | None:
    """What ``relax`` would give, or None if the LP is infeasible or has more than one optimum.

    Equally cheap batteries may share their part of an interval in another way.
    """
    (intervals, nodes, _), bank = model.amounts.shape, model.bank
    steps, batteries = _shuffled(useful_steps(model)), len(bank.rate)
    givers = 2 + np.arange(nodes + batteries)
    ends = 2 + len(givers) + np.arange(intervals)
    scale = max(np.abs(steps.price).max(initial=0.0), bank.cost.max(initial=0.0)) or 1.0
    # No path through the steps costs as much as this.
    dear = 4 * scale * (min(intervals, len(givers)) + 1)
    stored = np.tile(np.arange(batteries), intervals)
    arcs = _arcs(
        (givers[steps.node], ends[steps.interval], steps.price, steps.kwh),
        (ends, _ROOT, 0.0, np.inf),
        (givers[nodes + stored], ends.repeat(batteries), bank.cost[stored], bank.rate[stored]),
        (_CAP, givers[:nodes], -dear, model.floors),
        # The first tree, in which every target is missed.
        (np.array([_ROOT]), _CAP, 0.0, model.cap),
        (_CAP, givers, 0.0, np.append(model.budgets - model.floors, bank.energy)),
        (_ROOT, ends, dear, np.inf),
    )
    arcs.flow[-intervals:] = model.targets
    tree = _planted(arcs, len(givers), ends)
    if not cheapen(arcs, tree, _ROUND_OFF * scale, 50 * len(arcs.cost)):
        return None
    edges = np.cumsum([len(steps.kwh), intervals, len(stored), nodes, 1 + len(givers)])
    taken, _, flow, floors, _, missed = np.split(arcs.flow, edges)
    size, price = max(model.targets.max(), 1.0), tree.price
    if max(missed.max(), (model.floors - floors).max()) > _ROUND_OFF * size:
        return None
    matters = np.arange(len(arcs.cost)) < edges[1]
    if not settled(arcs, tree, matters, ends, _TIE * scale, _TIE * size):
        return None
    spent = (steps.price * taken).sum() + (bank.cost[stored] * flow).sum()
    return Relaxation(
        steps.totals(taken, model),
        np.maximum(flow, 0.0).reshape(intervals, batteries),
        max(steps.idle + float(spent), 0.0),
        True,
        price[ends],
        price[_CAP] - price[givers[:nodes]],
        float(price[_CAP]),
    )


def _shuffled(steps: Steps) -> Steps:
    """In a mixed order, any block of arcs is a fair sample of all, which halves the work."""
    order = _mixed(len(steps.kwh).bit_length())
    order = order[order < len(steps.kwh)]
    return Steps(
        steps.interval[order], steps.node[order], steps.kwh[order], steps.price[order], steps.idle
    )


@lru_cache(maxsize=8)
def _mixed(bits: int) -> Ints:
    return np.random.default_rng(0).permutation(2**bits)


def _arcs(*kinds: tuple[Ints | int, Ints | int, Floats | float, Floats | float]) -> Arcs:
    """Empty arcs, given by kind as tail, head, cost and room."""
    edges = np.cumsum([0, *(np.broadcast(*kind[:2]).size for kind in kinds)]).tolist()
    tail, head = np.empty((2, edges[-1]), dtype=np.uint32)
    cost, room, flow = np.zeros((3, edges[-1]))
    for kind, (first, last) in zip(kinds, pairwise(edges), strict=True):
        tail[first:last], head[first:last], cost[first:last], room[first:last] = kind
    return Arcs(tail, head, cost, room, flow, 1.0 * (room > 0))


def _planted(arcs: Arcs, givers: int, ends: Ints) -> SpanningTree:
    """The tree of the last arcs, which lead from its parent to each vertex in turn."""
    vertices = np.arange(ends[-1] + 1)
    arc = len(arcs.cost) - len(vertices) + vertices
    arcs.way[arc[1:]] = 0.0
    parent, price = arcs.tail[arc].astype(np.int64), arcs.cost[arc] * (vertices > 0)
    child, older, younger = np.full((3, len(vertices)), -1)
    for above, below in ((_ROOT, np.append(_CAP, ends)), (_CAP, 2 + np.arange(givers))):
        child[above], older[below[1:]], younger[below[:-1]] = below[-1], below[:-1], below[1:]
    return SpanningTree(parent, arc, child, older, younger, (vertices > 0) * (1 + parent), price)

"""The network simplex method: the cheapest flow through a graph, compiled.

A spanning tree carries whatever the other arcs, each empty or full, leave over. Prices at the
vertices make every arc of the tree break even. An arc that would gain at those prices closes a
cycle with the tree; flow goes round it until some arc is empty or full, and that one leaves.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gridmatch.controllers.arrays import Bools, Floats, Ints

# Arcs are searched this many at a time, and the best of them enters the tree.
_BLOCK = 64
_NONE = np.int64(-1)


class Arcs(NamedTuple):
    """``way`` is 1 for an empty arc, -1 for a full one, and 0 for one of the tree."""

    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    cost: Floats
    room: Floats
    flow: Floats
    way: Floats


class SpanningTree(NamedTuple):
    """The spanning tree of the current basis, as arrays by vertex.

    The root is 0. ``arc`` leads to the parent, and the children form a linked list.
    """

    parent: Ints
    arc: Ints
    child: Ints
    older: Ints
    younger: Ints
    depth: Ints
    price: Floats


@njit(cache=True, nogil=True, error_model="numpy")
def cheapen(arcs: Arcs, tree: SpanningTree, tolerance: float, most_pivots: int) -> bool:
    """Improve a feasible flow in place. Returns whether no arc gains more than ``tolerance``."""
    tail, head, cost, room, flow, way = arcs
    parent, arc, child, older, younger, depth, price = tree
    count, start = len(cost), 0
    for _ in range(most_pivots):
        enters, best, searched = _NONE, -tolerance, 0
        while enters == _NONE and searched < count:
            end = min(start + _BLOCK, count)
            # Unsigned numbers spare the test for an index that counts from the end.
            for a in range(np.uint64(start), np.uint64(end)):
                loss = way[a] * (cost[a] + price[tail[a]] - price[head[a]])
                if loss < best:
                    enters, best = np.int64(a), loss
            searched, start = searched + end - start, end % count
        if enters == _NONE:
            return True

        # Flow comes down the tree to ``source``, crosses the arc, and goes up from ``sink``.
        # Of arcs that block together the last one leaves, which guards against cycling.
        source, sink = np.int64(tail[enters]), np.int64(head[enters])
        if way[enters] < 0:
            source, sink = sink, source
        down, up, cut_down, cut_up = source, sink, _NONE, _NONE
        most_down, most_up = room[enters], np.inf
        while down != up:
            if depth[down] > depth[up]:
                a = arc[down]
                spare = room[a] - flow[a] if head[a] == down else flow[a]
                if spare < most_down:
                    most_down, cut_down = spare, down
                down = parent[down]
            else:
                a = arc[up]
                spare = room[a] - flow[a] if tail[a] == up else flow[a]
                if spare <= most_up:
                    most_up, cut_up = spare, up
                up = parent[up]
        moved = min(most_down, most_up)
        flow[enters] += way[enters] * moved
        for vertex, change in ((source, moved), (sink, -moved)):
            while vertex != up:
                flow[arc[vertex]] += change if head[arc[vertex]] == vertex else -change
                vertex = parent[vertex]
        cut, top, above = (
            (cut_up, sink, source) if most_up <= most_down else (cut_down, source, sink)
        )
        if cut == _NONE:
            way[enters] = -way[enters]
            continue
        full = (head[arc[cut]] == cut) == (top == source)
        flow[arc[cut]], way[arc[cut]] = (room[arc[cut]], -1.0) if full else (0.0, 1.0)
        way[enters] = 0.0

        # What hung below the cut now hangs from the new arc, so the path between turns over.
        vertex, link = top, enters
        while above != cut:
            next_vertex, next_link = parent[vertex], arc[vertex]
            if younger[vertex] == _NONE:
                child[next_vertex] = older[vertex]
            else:
                older[younger[vertex]] = older[vertex]
            if older[vertex] != _NONE:
                younger[older[vertex]] = younger[vertex]
            if child[above] != _NONE:
                younger[child[above]] = vertex
            older[vertex], younger[vertex], child[above] = child[above], _NONE, vertex
            parent[vertex], arc[vertex] = above, link
            above, vertex, link = vertex, next_vertex, next_link

        # Price that subtree again, parents first.
        vertex = top
        while True:
            a, above = arc[vertex], parent[vertex]
            price[vertex] = price[above] + (cost[a] if head[a] == vertex else -cost[a])
            depth[vertex] = depth[above] + 1
            if child[vertex] != _NONE:
                vertex = child[vertex]
                continue
            while vertex != top and older[vertex] == _NONE:
                vertex = parent[vertex]
            if vertex == top:
                break
            vertex = older[vertex]
    return False


@njit(cache=True, nogil=True)
def settled(
    arcs: Arcs, tree: SpanningTree, matters: Bools, priced: Ints, gain: float, trace: float
) -> bool:
    """Whether every optimum has this flow on the arcs that matter, and these vertices' prices.

    A flow is open to change if an arc outside the tree loses less than ``gain`` and its cycle
    holds an arc that matters. A price is, if an arc above it is within ``trace`` of empty or full.
    """
    for a in range(len(arcs.cost)):
        one, other = np.int64(arcs.tail[a]), np.int64(arcs.head[a])
        if (
            arcs.way[a]
            and arcs.way[a] * (arcs.cost[a] + tree.price[one] - tree.price[other]) < gain
        ):
            if matters[a]:
                return False
            while one != other:
                if tree.depth[one] < tree.depth[other]:
                    one, other = other, one
                if matters[tree.arc[one]]:
                    return False
                one = tree.parent[one]
    for vertex in priced:
        while vertex:
            a = tree.arc[vertex]
            if not trace < arcs.flow[a] < arcs.room[a] - trace:
                return False
            vertex = tree.parent[vertex]
    return True

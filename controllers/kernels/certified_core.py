"""Dynamic programming over the few nodes that could gain by leaving the relaxation's plan.

A move changes one node from its base strategy. Its reduced cost, extra cost - price x extra kWh,
is never negative, and a plan costs the relaxation's bound, plus its moves' reduced costs, plus
price x surplus. So nodes are tried in order of reduced cost per kWh, and most never are.

A state is a set of moves: a row of (kWh, cost, link, move), relative to the base plan. ``link``
points into a tree of earlier moves, each coded as node x strategies + strategy; -1 is none.
Lists of states run from most kWh to least.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gridmatch.controllers.arrays import Bools, Floats, Ints

Tree = NDArray[np.int32]

KWH, COST, LINK, MOVE = range(4)
# Places in the vector of numbers that ``search`` shares with ``_merge``.
(
    PRICE,
    BEST,  # cost of the best plan so far
    SLACK,  # a state must promise to beat it by more than this
    FLOOR,  # the least that the partner list allows a plan to cost
    UP,  # least reduced cost of a kWh more from the nodes to come
    DOWN,  # and of a kWh less
    WINDOW,  # states further than this from the base plan are not needed
    GRAIN,  # a state cheaper than a larger one by less than this is dropped
    SAME,  # kWh closer than this are equal
    LOSS,  # the most that such drops can have cost
    LIVE,  # least bound of the states kept
    CUT,  # least bound of those pruned
    FOUND,  # link of a state that has just given a better plan
    PARTNER,  # and of its partner
) = range(14)


@njit(cache=True, nogil=True)
def search(
    amount: Floats,
    cost: Floats,
    base: Ints,
    choice: Ints,
    price: float,
    surplus: float,
    step: float,
    same: float,
    best: float,
    slack: float,
    trim: float,
    limit: int,
    work: float,
    every: bool,
    stop: Bools,
) -> tuple[float, Floats, Tree]:
    """Write any covering plan cheaper than ``best`` to ``choice``; return a proven bound.

    Costs are relative to ``base``, which exceeds the need by ``surplus``. The bound is within
    ``slack + trim`` of the plan unless ``work`` states were visited, ``stop`` was set, or a
    second list outgrew ``limit``. The first list to do so is set aside as the partner of a new
    one, which reaches ``limit`` squared plans (meeting in the middle).

    With ``every``, no plan is written: the states returned with their tree hold the cheapest plan
    of each size that costs less than ``best``, and are complete if the bound reaches ``best``.
    """
    nodes, strategies = amount.shape
    lists, tree = np.empty((4, limit, 4)), np.empty((4 * limit, 2), np.int32)
    now, kept, spare, partner = lists[0], lists[1], lists[2], lists[3]
    count, partners, used, paired = _start(now, 0.0), _start(partner, surplus), np.int64(0), False
    keys, queue, sizes = np.empty((2, nodes)), np.empty((2, nodes), np.int64), np.empty(2, np.int64)
    done, s = np.empty(nodes, np.bool_), np.empty(14)
    for node in range(nodes):
        done[node] = False
    floor = proven = -price * surplus
    s[PRICE], s[BEST], s[SLACK], s[FLOOR], s[SAME] = price, best, slack, floor, same
    s[LOSS], s[CUT] = 0.0, np.inf
    scanned, gentlest, side = np.inf, price, 0

    while proven < s[BEST] - slack and work > 0:
        room = s[BEST] - slack - floor
        if room < scanned / 8:
            merges, slope, skipped = _scan(
                amount, cost, base, done, price, room, step, keys, queue, sizes
            )
            scanned, gentlest = room, min(gentlest, slope)
            s[CUT] = min(s[CUT], floor + skipped)
            s[GRAIN] = max(trim - s[LOSS], 0.0) / (merges + 1)
        # Opposite moves of size ``step`` cancel, and all others cost ``gentlest`` a kWh, so a
        # best plan never strays far. This is what keeps many identical nodes cheap.
        s[WINDOW] = np.inf
        if gentlest > 0:
            s[WINDOW] = abs(surplus) + 3 * (s[BEST] - floor + trim) / gentlest + same
        if sizes[0] + sizes[1] == 0:
            proven = np.inf
            break
        if sizes[1 - side]:
            side = 1 - side
        node = queue[side, 0]
        done[node] = True
        s[UP] = _peek(keys[0], queue[0], sizes[0:], done)
        s[DOWN] = min(_peek(keys[1], queue[1], sizes[1:], done), price)

        g, c, start = amount[node], cost[node], base[node]
        size, merged, s[LIVE] = np.int64(0), False, np.inf
        for j in range(strategies):
            gain, extra = g[j] - g[start], c[j] - c[start]
            if gain == 0 or (j > 0 and g[j] == g[0] and c[j] == c[0]):
                continue
            bound = s[FLOOR] + extra - price * gain
            if bound >= s[BEST] - slack:
                s[CUT] = min(s[CUT], bound)
                continue
            if not merged:
                size = _merge(
                    kept, spare[:0], now[:count], partner[:partners], 0.0, 0.0, -1.0, every, s
                )
            merged, before, move = True, s[BEST], float(node * strategies + j)
            size = _merge(
                spare, kept[:size], now[:count], partner[:partners], gain, extra, move, every, s
            )
            kept, spare = spare, kept
            work -= count + size
            if s[BEST] < before:
                for other in range(nodes):
                    choice[other] = base[other]
                choice[node] = j
                trace(tree, int(s[FOUND]), strategies, choice)
                trace(tree, int(s[PARTNER]), strategies, choice)
            if size < 0 or stop[0]:
                break
        if stop[0] or (size < 0 and (paired or every)):
            break
        if size < 0:
            now, partner, partners, paired = partner, now, count, True
            s[FLOOR] = np.inf
            for row in partner[:partners]:
                row[KWH] += surplus
                s[FLOOR] = min(s[FLOOR], row[COST] - price * row[KWH])
            count, done[node], scanned = _start(now, 0.0), False, np.inf
        elif merged:
            proven = max(proven, s[LIVE])
            if used + size > len(tree):
                used = _collect(tree[:used], kept[:size], partner[:partners])
            if used + size > len(tree):
                count = np.int64(0)
                break
            now, kept, count = kept, now, size
            for row in now[:count]:
                if row[MOVE] >= 0:
                    tree[used, 0], tree[used, 1] = row[LINK], row[MOVE]
                    row[LINK], row[MOVE] = used, -1.0
                    used += 1
    return max(floor, min(min(proven, s[CUT]), s[BEST]) - s[LOSS]), now[:count], tree[:used]


@njit(cache=True, nogil=True)
def trace(tree: Tree, link: int, strategies: int, choice: Ints) -> None:
    """Make the moves that ``link`` leads to."""
    while link >= 0:
        choice[tree[link, 1] // strategies] = tree[link, 1] % strategies
        link = tree[link, 0]


@njit(cache=True, nogil=True)
def _start(states: Floats, kwh: float) -> int:
    states[0, KWH], states[0, COST], states[0, LINK], states[0, MOVE] = kwh, 0.0, -1.0, -1.0
    return 1


@njit(cache=True, nogil=True)
def _merge(
    out: Floats,
    kept: Floats,
    old: Floats,
    partner: Floats,
    gain: float,
    extra: float,
    move: float,
    every: bool,
    s: Floats,
) -> int:
    """Merge ``kept`` with ``old`` after a move, less hopeless states; -1 if ``out`` is too small."""
    price, best, live, cut, grain = s[PRICE], s[BEST], s[LIVE], s[CUT], s[GRAIN]
    most, fewest, match = partner[0, KWH], partner[-1, KWH], len(partner) - 1
    a = b = size = 0
    last_kwh, last_cost, loss = np.inf, np.inf, 0.0
    while a < len(kept) or b < len(old):
        if a == len(kept) or (b < len(old) and old[b, KWH] + gain > kept[a, KWH]):
            kwh, cost, link, made = old[b, KWH] + gain, old[b, COST] + extra, old[b, LINK], move
            b += 1
            if move >= 0 and not every:
                while match >= 0 and kwh + partner[match, KWH] < 0:
                    match -= 1
                if match >= 0 and cost + partner[match, COST] < best:
                    best = cost + partner[match, COST]
                    s[FOUND], s[PARTNER] = link, partner[match, LINK]
            bound = s[FLOOR] + cost - price * kwh
            if kwh + most < 0:
                bound -= s[UP] * (kwh + most)
            elif kwh + fewest > 0:
                bound += s[DOWN] * (kwh + fewest)
            if bound >= best - s[SLACK]:
                cut = min(cut, bound)
                continue
            if abs(kwh) > s[WINDOW]:
                continue
            live = min(live, bound)
        else:
            kwh, cost, link, made = kept[a, KWH], kept[a, COST], kept[a, LINK], kept[a, MOVE]
            a += 1
        equal = kwh >= last_kwh - s[SAME]
        if cost >= last_cost - grain and (equal or not every):
            loss = max(loss, last_cost - cost)
            continue
        size -= equal
        if size == len(out):
            size = -1
            break
        out[size, KWH], out[size, COST], out[size, LINK], out[size, MOVE] = kwh, cost, link, made
        last_kwh, last_cost = kwh, cost
        size += 1
    s[BEST], s[LIVE], s[CUT] = best, live, cut
    s[LOSS] += loss
    return size


@njit(cache=True, nogil=True)
def _scan(
    amount: Floats,
    cost: Floats,
    base: Ints,
    done: Bools,
    price: float,
    room: float,
    step: float,
    keys: Floats,
    queue: Ints,
    sizes: Ints,
) -> tuple[int, float, float]:
    """Heap the nodes with a move up, and those with a move down, of reduced cost under ``room``.

    Returns a count of the merges ahead, the least slope of a move whose size is not ``step``,
    and the least reduced cost that was ruled out.
    """
    merges, gentlest, skipped = 0, np.inf, np.inf
    sizes[0] = sizes[1] = 0
    for node in range(len(base)):
        if done[node]:
            continue
        g, c, start = amount[node], cost[node], base[node]
        up = down = np.inf
        for j in range(len(g)):
            gain = g[j] - g[start]
            reduced = max(c[j] - c[start] - price * gain, 0.0)
            if reduced >= room:
                skipped = min(skipped, reduced)
            elif gain != 0:
                merges += 1
                slope = min(reduced / abs(gain), 1e200)
                if gain > 0:
                    up = min(up, slope)
                else:
                    down = min(down, slope)
                if abs(gain) != step:
                    gentlest = min(gentlest, slope)
        merges += min(up, down) < np.inf
        for side in range(2):
            key = down if side else up
            if key < np.inf:
                keys[side, sizes[side]], queue[side, sizes[side]] = key, node
                sizes[side] += 1
    for side in range(2):
        for place in range(sizes[side] // 2 - 1, -1, -1):
            _sink(keys[side], queue[side], sizes[side], place)
    return merges, gentlest, skipped


@njit(cache=True, nogil=True)
def _peek(keys: Floats, queue: Ints, size: Ints, done: Bools) -> float:
    """Pop nodes that are done off a heap of ``size[0]`` entries, and return its least key."""
    while size[0] and done[queue[0]]:
        size[0] -= 1
        keys[0], queue[0] = keys[size[0]], queue[size[0]]
        _sink(keys, queue, size[0], np.int64(0))
    return keys[0] if size[0] else np.inf


@njit(cache=True, nogil=True)
def _sink(keys: Floats, queue: Ints, size: int, place: int) -> None:
    key, node = keys[place], queue[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[place], queue[place] = keys[child], queue[child]
        place = child
    keys[place], queue[place] = key, node


@njit(cache=True, nogil=True)
def _collect(tree: Tree, states: Floats, partner: Floats) -> int:
    """Close the tree up over the entries that no state leads to; return how many are left."""
    # Shifted by one, so that the link -1 has a place too.
    renamed = np.empty(len(tree) + 1, np.int64)
    for link in range(len(renamed)):
        renamed[link] = -1
    for rows in (states, partner):
        for place in range(len(rows)):
            link = int(rows[place, LINK])
            while link >= 0 and renamed[link + 1] < 0:
                renamed[link + 1] = 0
                link = tree[link, 0]
    used = 0
    for link in range(len(tree)):
        if renamed[link + 1] == 0:
            tree[used, 0], tree[used, 1] = renamed[tree[link, 0] + 1], tree[link, 1]
            renamed[link + 1] = used
            used += 1
    for rows in (states, partner):
        for place in range(len(rows)):
            rows[place, LINK] = renamed[int(rows[place, LINK]) + 1]
    return used

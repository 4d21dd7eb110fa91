"""A least-cost flow from cars to intervals, in which only its two ends have a price."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gridmatch.controllers.arrays import Floats, Ints

# Less than this is round-off.
_NOTHING = 1e-10


@njit(cache=True, nogil=True)
def cheapest_flow(
    car: Ints,
    interval: Ints,
    most: Floats,
    limit: Floats,
    price: Floats,
    asking: Ints,
    asked: Floats,
    worth: Floats,
    cars: int,
) -> Floats:
    """The amount in each slot, from 0 to ``most``. Each car's slots follow each other in time.

    Request ``k`` is of the car ``asking[k]`` for ``asked[k]``, at ``worth[k]`` a unit, and requests
    come in falling order of worth. Each is sent to the cheapest interval with room that it can
    reach, if need be by moving other cars to other intervals. These are successive shortest paths,
    so the flow is optimal, and it is whole where the amounts are.
    """
    intervals, flow, room = len(limit), np.zeros(len(car)), limit.copy()
    of_car = np.searchsorted(car, np.arange(cars + 1))
    by_interval, of_interval = _grouped(interval, intervals)
    # How many cars could move energy from one interval to another, and which others those can be.
    movers = np.zeros((intervals, intervals), np.int32)
    first, last = np.arange(intervals), np.arange(intervals)
    for slot, t in enumerate(interval):
        first[t] = min(first[t], interval[of_car[car[slot]]])
        last[t] = max(last[t], interval[of_car[car[slot] + 1] - 1])
    # No path from an interval ends at a lower price than this, which can only rise.
    floor = np.full(intervals, price.min())
    # For each interval, where a search came from, and the last search that came.
    before, seen, search = np.zeros(intervals, np.int64), np.zeros(intervals, np.int64), 0
    queue, path = np.zeros(intervals, np.int64), np.zeros(2 * intervals, np.int64)

    for request in range(len(asking)):
        source, left = asking[request], asked[request]
        while left > _NOTHING:
            search += 1
            end, best, hope, queued, done = -1, worth[request], np.inf, 0, 0
            for slot in range(of_car[source], of_car[source + 1]):
                t = interval[slot]
                if most[slot] - flow[slot] > _NOTHING and floor[t] < best:
                    seen[t], before[t], queue[queued], queued = search, -1, t, queued + 1
                    hope = min(hope, floor[t])
                    if room[t] > _NOTHING and price[t] < best:
                        end, best = t, price[t]
            while done < queued and best > hope:
                start, done = queue[done], done + 1
                for t in range(first[start], last[start] + 1):
                    if movers[start, t] and seen[t] != search and floor[t] < best:
                        seen[t], before[t], queue[queued], queued = search, start, t, queued + 1
                        if room[t] > _NOTHING and price[t] < best:
                            end, best = t, price[t]
            for t in queue[:queued]:
                floor[t] = max(floor[t], best)
            if end < 0:
                break

            # Back from the end, the slots that gain and those that lose take turns.
            amount, t, length = min(left, room[end]), end, 0
            while before[t] >= 0:
                start = before[t]
                for slot in by_interval[of_interval[start] : of_interval[start + 1]]:
                    other = slot + t - start
                    stays = of_car[car[slot]] <= other < of_car[car[slot] + 1]
                    if stays and flow[slot] > _NOTHING and most[other] - flow[other] > _NOTHING:
                        amount = min(amount, flow[slot], most[other] - flow[other])
                        path[length], path[length + 1] = other, slot
                        break
                t, length = start, length + 2
            path[length] = slot = of_car[source] + t - interval[of_car[source]]
            amount = min(amount, most[slot] - flow[slot])
            left, room[end] = left - amount, room[end] - amount
            for turn, slot in enumerate(path[: length + 1]):
                stay = of_car[car[slot]], of_car[car[slot] + 1]
                _change(slot, -amount if turn % 2 else amount, stay, interval, most, flow, movers)
    return flow


@njit(cache=True, nogil=True)
def _change(
    slot: int,
    amount: float,
    stay: tuple[int, int],
    interval: Ints,
    most: Floats,
    flow: Floats,
    movers: NDArray[np.int32],
) -> None:
    """Add to a slot, and count again the moves between it and the other slots of its car."""
    old, new, t = flow[slot], flow[slot] + amount, interval[slot]
    gives = int(new > _NOTHING) - int(old > _NOTHING)
    takes = int(most[slot] - new > _NOTHING) - int(most[slot] - old > _NOTHING)
    flow[slot] = new
    for other in range(stay[0], stay[1]):
        if other != slot:
            if most[other] - flow[other] > _NOTHING:
                movers[t, interval[other]] += gives
            if flow[other] > _NOTHING:
                movers[interval[other], t] += takes


@njit(cache=True, nogil=True)
def _grouped(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """The positions of the keys in rising order of key, and where each key's begin."""
    starts = np.zeros(size + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    starts = starts.cumsum()
    order, filled = np.zeros(len(keys), np.int64), starts.copy()
    for position, key in enumerate(keys):
        order[filled[key]] = position
        filled[key] += 1
    return order, starts

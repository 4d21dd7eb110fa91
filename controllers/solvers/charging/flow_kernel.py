"""A least-cost flow from cars to intervals, in which only its two ends have a price."""

import numpy as np
from numba import njit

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
    """The amount in each slot, from 0 to ``most``. Slots are listed car by car.

    Request ``k`` is of the car ``asking[k]`` for ``asked[k]``, at ``worth[k]`` a unit, and requests
    come in falling order of worth. Each is sent to the cheapest interval with room that it can
    reach, if need be by moving other cars to other intervals. These are successive shortest paths,
    so the flow is optimal, and it is whole where the amounts are.
    """
    intervals, flow, room = len(limit), np.zeros(len(car)), limit.copy()
    of_car = np.searchsorted(car, np.arange(cars + 1))
    by_interval, of_interval = _grouped(interval, intervals)
    # No path from an interval ends at a lower price than this, which can only rise.
    floor = np.full(intervals, price.min())
    # The slot by which a search came to each interval and each car, and the last search that did.
    to_interval, to_car = np.zeros(intervals, np.int64), np.zeros(cars, np.int64)
    interval_seen, car_seen = np.zeros(intervals, np.int64), np.zeros(cars, np.int64)
    queue, search = np.zeros(intervals, np.int64), 0

    for request in range(len(asking)):
        source, left = asking[request], asked[request]
        while left > _NOTHING:
            search += 1
            hope = np.inf
            for slot in range(of_car[source], of_car[source + 1]):
                if most[slot] - flow[slot] > _NOTHING:
                    hope = min(hope, floor[interval[slot]])
            end, best, queued, done, place = -1, worth[request], 0, 0, -1
            mover, car_seen[source] = source, search
            # Breadth first: the intervals that a car could move to, then the next car to move.
            while mover >= 0 and best > hope:
                for slot in range(of_car[mover], of_car[mover + 1]):
                    t = interval[slot]
                    unseen = interval_seen[t] != search and floor[t] < best
                    if unseen and most[slot] - flow[slot] > _NOTHING:
                        interval_seen[t], to_interval[t], queue[queued] = search, slot, t
                        queued += 1
                        if room[t] > _NOTHING and price[t] < best:
                            end, best = t, price[t]
                mover = -1
                while mover < 0 and done < queued and best > hope:
                    t = queue[done]
                    place = max(place, of_interval[t])
                    if place == of_interval[t + 1] or floor[t] >= best:
                        done, place = done + 1, -1
                        continue
                    slot, place = by_interval[place], place + 1
                    if flow[slot] > _NOTHING and car_seen[car[slot]] != search:
                        mover = car[slot]
                        car_seen[mover], to_car[mover] = search, slot
            for t in queue[:queued]:
                floor[t] = max(floor[t], best)
            if end < 0:
                break

            amount, slot = min(left, room[end]), to_interval[end]
            while car[slot] != source:
                back = to_car[car[slot]]
                amount = min(amount, most[slot] - flow[slot], flow[back])
                slot = to_interval[interval[back]]
            amount = min(amount, most[slot] - flow[slot])
            left, room[end], slot = left - amount, room[end] - amount, to_interval[end]
            while car[slot] != source:
                back = to_car[car[slot]]
                flow[slot], flow[back] = flow[slot] + amount, flow[back] - amount
                slot = to_interval[interval[back]]
            flow[slot] += amount
    return flow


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

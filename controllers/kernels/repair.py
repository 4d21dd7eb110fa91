"""Local search on strategies, with a penalty for each kWh by which a limit is missed."""

from numba import njit

from gridmatch.controllers.arrays import Floats, Ints

# A limit is a row: its sum so far, its two ends, and the penalty per kWh outside each.
LEVEL, LOW, HIGH, BELOW, ABOVE = range(5)


@njit(cache=True, nogil=True)
def _change(limits: Floats, row: int, kwh: float) -> float:
    """What adding ``kwh`` to a limit's sum adds to its penalty."""
    short, over = limits[row, LOW] - limits[row, LEVEL], limits[row, LEVEL] - limits[row, HIGH]
    below = max(short - kwh, 0.0) - max(short, 0.0)
    above = max(over + kwh, 0.0) - max(over, 0.0)
    return float(limits[row, BELOW] * below + limits[row, ABOVE] * above)


@njit(cache=True, nogil=True)
def descend(
    amounts: Floats,
    costs: Floats,
    choice: Ints,
    limits: Floats,
    moves: Ints,
    starts: Ints,
    scratch: Floats,
    least: float,
) -> None:
    """Change one strategy, or two that share a limit, while cost plus penalties falls.

    ``limits`` has the intervals, then the nodes, then the cap. The moves that may be paired for
    limit g are rows ``starts[g]`` to ``starts[g + 1]`` of ``moves``: interval, node, strategy.
    """
    intervals, cap = len(amounts), len(limits) - 1
    kwh, alone = scratch[0], scratch[1]
    improved = True
    while improved:
        improved = False
        for g in range(cap):
            first, last = starts[g], starts[g + 1]
            best, one, two = -least, -1, -1
            for m in range(first, last):
                t, b, j = moves[m, 0], moves[m, 1], moves[m, 2]
                kwh[m] = amounts[t, b, j] - amounts[t, b, choice[t, b]]
                alone[m] = costs[t, b, j] - costs[t, b, choice[t, b]]
                alone[m] += _change(limits, intervals + b if g < intervals else t, kwh[m])
                value = alone[m] + _change(limits, g, kwh[m]) + _change(limits, cap, kwh[m])
                if value < best:
                    best, one = value, m
            if one < 0:
                other = 1 if g < intervals else 0
                # No pair can win back more than the penalties that it shares.
                gain = 0.0
                for row in (g, cap):
                    gain += limits[row, BELOW] * max(limits[row, LOW] - limits[row, LEVEL], 0.0)
                    gain += limits[row, ABOVE] * max(limits[row, LEVEL] - limits[row, HIGH], 0.0)
                for m in range(first, last):
                    if kwh[m] > 0:
                        for n in range(first, last):
                            value = alone[m] + alone[n]
                            if value - gain < best and moves[m, other] != moves[n, other]:
                                both = kwh[m] + kwh[n]
                                value += _change(limits, g, both) + _change(limits, cap, both)
                                if value < best:
                                    best, one, two = value, m, n
            for m in (one, two):
                if m >= 0:
                    t, b = moves[m, 0], moves[m, 1]
                    choice[t, b], improved = moves[m, 2], True
                    for row in (t, intervals + b, cap):
                        limits[row, LEVEL] += kwh[m]

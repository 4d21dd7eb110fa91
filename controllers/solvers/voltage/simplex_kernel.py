"""The linear relaxation, by a dual simplex method that works on whole nodes.

Relaxed, a node's cost is a convex broken line in what it curtails. There are few rows and many
nodes, so the basis is small, and one step of the prices passes many nodes' corners at once.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from gridmatch.controllers.arrays import Floats, Ints

_ENDLESS, _ROUND_OFF = 1e30, 1e-9
# The nearest corner is kept for each so many nodes, so that finding the next one is quick.
_BLOCK = 32


class Lines(NamedTuple):
    """Each node's corners in kW, the slope from each to the next, and how many slopes it has."""

    corner: Floats
    slope: Floats
    pieces: Ints


class _Basis(NamedTuple):
    """A basic variable lies on the piece after its corner ``at``, and any other at that corner.

    ``worth`` is what the prices pay for a kW of each, and ``left`` the room that the variables
    outside the basis leave to those in it.
    """

    at: Ints
    worth: Floats
    left: Floats


@njit(cache=True, nogil=True, error_model="numpy")
def broken_lines(amount: Floats, cost: Floats) -> Lines:
    """The lower convex hull of each node's menu, in which an infinite cost forbids a strategy.

    ``hull_steps`` compares slopes by multiplying, and this by dividing. On a menu of linear costs
    round-off then picks other corners, so using that one here would change some plans.
    """
    nodes, strategies = amount.shape
    lines = Lines(
        np.zeros((nodes, strategies + 2)),
        np.zeros((nodes, strategies + 2)),
        np.zeros(nodes, np.int64),
    )
    for node in range(nodes):
        at = -1
        for other in range(strategies):
            if cost[node, other] < np.inf and (
                at < 0
                or (amount[node, other], cost[node, other]) < (amount[node, at], cost[node, at])
            ):
                at = other
        lines.corner[node, 0] = amount[node, at]
        while True:
            ahead, least = -1, np.inf
            for other in range(strategies):
                width = amount[node, other] - amount[node, at]
                slope = (cost[node, other] - cost[node, at]) / width
                if width > 0 and slope < least:
                    ahead, least = other, slope
            if ahead < 0:
                break
            lines.slope[node, lines.pieces[node]] = least
            lines.pieces[node] += 1
            lines.corner[node, lines.pieces[node]] = amount[node, ahead]
            at = ahead
    return lines


@njit(cache=True, nogil=True, error_model="numpy")
def _next_corner(lines: Lines, node: int, at: int, worth: float, rate: float) -> float:
    """How far the prices can move before a node, whose worth rises at ``rate``, leaves a corner."""
    if rate > _ROUND_OFF and at < lines.pieces[node]:
        return max(float(lines.slope[node, at] - worth) / rate, 0.0)
    if rate < -_ROUND_OFF and at > 0:
        return max(float(lines.slope[node, at - 1] - worth) / rate, 0.0)
    return np.inf


@njit(cache=True, nogil=True, error_model="numpy")
def _add(total: Floats, factor: float, values: Floats) -> None:
    """The one vector operation that the method needs. Most factors are 0."""
    if factor:
        for place in range(len(values)):
            total[place] += factor * values[place]


@njit(cache=True, nogil=True, error_model="numpy")
def _least(values: Floats, first: int, end: int) -> int:
    best = first
    for place in range(first + 1, min(end, len(values))):
        if values[place] < values[best]:
            best = place
    return best


@njit(cache=True, nogil=True, error_model="numpy")
def _raise_prices(
    lines: Lines, columns: Floats, basis: _Basis, rate: Floats, one: int, outside: float
) -> int:
    """Move the prices until the corners passed have made up for variable ``one``, which leaves
    the basis ``outside`` its piece. Returns the variable that enters, or -1.
    """
    at, worth, left = basis.at, basis.worth, basis.left
    _add(left, -lines.corner[one, at[one]], columns[one])
    reach, nearest = np.zeros(len(at)), np.zeros(1 + (len(at) - 1) // _BLOCK)
    for other in range(len(at)):
        reach[other] = _next_corner(lines, other, at[other], worth[other], rate[other])
    for block in range(len(nearest)):
        nearest[block] = reach[_least(reach, block * _BLOCK, (block + 1) * _BLOCK)]
    while True:
        block = _least(nearest, 0, len(nearest))
        one = _least(reach, block * _BLOCK, (block + 1) * _BLOCK)
        if reach[one] == np.inf:
            return -1
        move = 1 if rate[one] > 0 else -1
        change = lines.corner[one, at[one] + move] - lines.corner[one, at[one]]
        outside -= rate[one] * change
        if outside <= 0:
            _add(left, lines.corner[one, at[one]], columns[one])
            at[one] -= move < 0
            _add(worth, reach[one], rate)
            return one
        _add(left, -change, columns[one])
        at[one] += move
        reach[one] = _next_corner(lines, one, at[one], worth[one], rate[one])
        nearest[block] = reach[_least(reach, block * _BLOCK, (block + 1) * _BLOCK)]


@njit(cache=True, nogil=True, error_model="numpy")
def _dual_simplex(
    lines: Lines, matrix: Floats, columns: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Least cost with ``matrix @ x == room``: x, and what a kW of each is worth at the prices.

    The last variables are the rows' slacks. ``columns`` is the matrix transposed, and so is the
    ``inverse`` of the basis, so that every operation runs along memory.
    """
    rows, count = matrix.shape
    basis = _Basis(np.zeros(count, np.int64), np.zeros(count), np.zeros(rows))
    at, members, inverse = basis.at, np.zeros(rows, np.int64), np.zeros((rows, rows))
    _add(basis.left, 1.0, room)
    for node in range(count):
        while at[node] < lines.pieces[node] and lines.slope[node, at[node]] < 0:
            at[node] += 1
        _add(basis.left, -lines.corner[node, at[node]], columns[node])
    for row in range(rows):
        members[row], inverse[row, row] = count - rows + row, 1.0

    values = np.zeros(rows)
    for _ in range(50 + 20 * rows):
        values = np.zeros(rows)
        for row in range(rows):
            _add(values, basis.left[row], inverse[row])
        leaving, outside, way = -1, _ROUND_OFF, 0.0
        for place in range(rows):
            one = members[place]
            low, high = lines.corner[one, at[one]], lines.corner[one, at[one] + 1]
            if max(values[place] - high, low - values[place]) > outside:
                leaving, way = place, 1.0 if values[place] > high else -1.0
                outside = max(values[place] - high, low - values[place])
        if leaving < 0:
            break
        rate, column = np.zeros(count), np.zeros(rows)
        for row in range(rows):
            _add(rate, way * inverse[row, leaving], matrix[row])
        for place in range(rows):
            rate[members[place]] = way if place == leaving else 0.0
        at[members[leaving]] += way > 0
        entering = _raise_prices(lines, columns, basis, rate, members[leaving], outside)
        if entering < 0:
            break
        for row in range(rows):
            _add(column, columns[entering, row], inverse[row])
        for row in range(rows):
            factor = inverse[row, leaving] / column[leaving]
            _add(inverse[row], -factor, column)
            inverse[row, leaving] = factor
        members[leaving] = entering

    x = np.zeros(count)
    for node in range(count):
        x[node] = lines.corner[node, at[node]]
    for place in range(rows):
        x[members[place]] = values[place]
    return x, basis.worth


def cheapest(lines: Lines, matrix: Floats, room: Floats, penalty: float) -> tuple[Floats, Floats]:
    """Least cost with ``matrix @ x <= room``: x, and each row's price.

    Each row gets a slack, whose line falls at ``penalty`` to a corner at 0 and is flat from there.
    So a row may be broken at that price, and there is always a solution.
    """
    rows, nodes = matrix.shape
    corner, slope = np.zeros((2, rows, lines.corner.shape[1]))
    corner[:, 0], corner[:, 2], slope[:, 0] = -_ENDLESS, _ENDLESS, -penalty
    slacks = corner, slope, np.full(rows, 2)
    lines = Lines._make(map(np.concatenate, zip(lines, slacks, strict=True)))
    matrix = np.hstack([matrix, np.eye(rows)])
    x, worth = _dual_simplex(lines, matrix, np.ascontiguousarray(matrix.T), room)
    return x[:nodes], (-worth[nodes:]).clip(0)

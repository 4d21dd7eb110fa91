"""What curtailment costs a group of nodes, if each may mix its strategies freely.

The cost is convex and piecewise linear, with a piece for nearly every node and strategy: far too
many for one program. But the line through any piece lies below the whole curve. So the program
gets a few of those lines, which keeps it a lower bound, and more are added near its solution.
"""

import numpy as np

from gridmatch.controllers.solvers.shared.bank import hull
from gridmatch.sim.assets import Floats, Ints, Site
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series

_LINES_ADDED = 8
_VALUES_AT_ONCE = 100_000


class CurtailmentCurve:
    """The cost of curtailing a group of nodes, as lines below its true curve.

    One curve for each stretch of time. ``output`` and ``delivery`` are by stretch and node, as
    if it lasted an interval; ``part`` is the share of an interval that it does last.

    Attributes:
        reach_kwh: The most that the nodes can curtail.
        extra_kwh: The most by which buildings that respond the wrong way can raise the load.
    """

    def __init__(self, site: Site, nodes: Ints, output: Floats, delivery: Floats, part: Floats):
        self._output, self._delivery, self._part = output, delivery, part
        # Strategies are the first axis, so that each step below works on long rows.
        self._share, self._fixed, self._linear, self._allowed = (
            np.ascontiguousarray(table[nodes].T[:, None], dtype=np.float64)
            for table in (site.share, site.fixed_kwh, site.linear_cost, site.allowed)
        )
        self._quadratic = site.quadratic_cost[nodes]
        self.reach_kwh, self.extra_kwh, self._cheapest = np.zeros((3, len(part)))
        for rows in self._blocks(np.flatnonzero(output.any(axis=1))):
            kwh, per_kwh = self._menus(rows)
            self.reach_kwh[rows] = kwh.max(axis=0).clip(min=0).sum(axis=1) * part[rows]
            self.extra_kwh[rows] = -kwh.min(axis=0).clip(max=0).sum(axis=1) * part[rows]
            self._cheapest[rows] = per_kwh.min(axis=(0, 2), where=kwh > 0, initial=np.inf)
        self._cheapest[self.reach_kwh == 0] = 0.0
        # The pieces are worked out only for stretches in which the program curtails.
        pieces = len(nodes) * max(len(self._share) - 1, 1)
        self._kwh, self._cost = np.zeros((2, len(part), pieces + 1))
        self._slope, self._used = np.zeros((len(part), pieces)), np.zeros((len(part), pieces), bool)
        self._count = np.zeros(len(part), dtype=np.int64)

    def add_to(self, program: LinearProgram) -> tuple[Series, Series]:
        """The kWh curtailed and their cost, at first all at the price of the cheapest kWh."""
        self._curtailed = program.variables(len(self._part), self.reach_kwh)
        self._dearer = program.variables(len(self._part), np.where(self.reach_kwh > 0, np.inf, 0))
        self._believed = self._curtailed * self._cheapest + self._dearer
        return self._curtailed, self._believed

    def refine(self, program: LinearProgram, solution: Solution) -> tuple[float, float]:
        """Add lines around a solution. Returns what it paid, and how much more it should have."""
        kwh, believed = solution[self._curtailed], solution[self._believed]
        rows = np.flatnonzero(kwh > 1e-9)
        self._work_out(rows[self._count[rows] == 0])
        last = self._count[rows] - 1
        piece = np.minimum((self._kwh[rows, 1:] < kwh[rows, None]).sum(axis=1), last)
        at = rows, piece
        missed = self._cost[at] + self._slope[at] * (kwh[rows] - self._kwh[at]) - believed[rows]
        coarse = ~self._used[at] & (missed > 1e-9)
        rows, piece, last = rows[coarse], piece[coarse, None], last[coarse, None]
        numbers, used = np.arange(self._used.shape[1]), self._used[rows]
        below = np.where(used & (numbers < piece), numbers, 0).max(axis=1)
        above = np.where(used & (numbers > piece), numbers, np.minimum(last, 2 * piece + 2)).min(
            axis=1
        )
        between = np.linspace(below, above, _LINES_ADDED, axis=1).round().astype(np.int64)
        new = np.zeros_like(used)
        np.put_along_axis(new, np.hstack([piece, between]), True, axis=1)
        line, piece = np.nonzero(new & ~used)
        self._add_lines(program, rows[line], piece)
        return float(believed.sum()), float(missed[coarse].sum())

    def _add_lines(self, program: LinearProgram, rows: Ints, piece: Ints) -> None:
        at = rows, piece
        self._used[at] = True
        steeper = self._curtailed[rows] * (self._slope[at] - self._cheapest[rows])
        at_zero = self._cost[at] - self._slope[at] * self._kwh[at]
        program.keep(self._dearer[rows] - steeper, least=at_zero)

    def _blocks(self, rows: Ints) -> list[Ints]:
        size = max(_VALUES_AT_ONCE // self._share.size, 1)
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def _menus(self, rows: Ints) -> tuple[Floats, Floats]:
        """What each strategy delivers, and its cost per kWh, by strategy, stretch and node."""
        output = self._output[rows]
        nominal = np.minimum(self._share * output + self._fixed, output)
        kwh = np.minimum(nominal * self._delivery[rows], output) * self._allowed
        return kwh, self._linear + self._quadratic * kwh

    def _work_out(self, stretches: Ints) -> None:
        for rows in self._blocks(stretches):
            kwh, per_kwh = self._menus(rows)
            width, slope = _pieces(kwh.clip(min=0), kwh.clip(min=0) * per_kwh)
            width *= self._part[rows, None]
            self._slope[rows], self._count[rows] = slope, (width > 0).sum(axis=1)
            self._kwh[rows, 1:] = width.cumsum(axis=1)
            self._cost[rows, 1:] = (width * slope).cumsum(axis=1)


def _pieces(kwh: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The widths and slopes of all nodes' pieces in each stretch, cheapest first."""
    widths, slopes, _ = hull(*(np.ascontiguousarray(np.moveaxis(by, 0, 2)) for by in (kwh, cost)))
    widths, slopes = widths.reshape(len(widths), -1), slopes.reshape(len(widths), -1)
    order = np.argsort(np.where(widths > 0, slopes, np.inf), axis=1)
    return np.take_along_axis(widths, order, 1), np.take_along_axis(slopes, order, 1)

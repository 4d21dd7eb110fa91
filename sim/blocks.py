"""Bounding a long integer program by solving it in blocks of time (Lagrangian decomposition).

Branch and bound is slow on a long run, since it must search the combinations of days that hardly
affect each other. So each limit is given to the block of its latest variable, and that block gets
its own copy of any earlier variable in it, such as a battery's last charge. A block pays for a copy
what the linear relaxation says it is worth, and the original's block is paid as much. Those
payments cancel in any true solution, so the sum of the blocks' bounds is a bound on the whole.
"""

import numpy as np

from gridmatch.sim.arrays import Bools, Floats, Ints
from gridmatch.sim.linear import LinearProgram, Matrices, Solution, Unsolved
from gridmatch.sim.series import Series

# A block has about so many whole variables. Larger ones lose less at their ends, but are slower.
WHOLE_IN_A_BLOCK = 72
_GAP, _NODES = 1e-3, 500


def minimise_in_blocks(program: LinearProgram, cost: Series, steps: int) -> Solution:
    """Like ``program.minimise``, where series of ``steps`` entries run over time.

    The solution comes from settling one block after another, with the next one relaxed. If that
    fails, it is the relaxation's solution, with an infinite ``cost``.
    """
    relaxed = program.minimise(cost, relaxed=True)
    blocks = _Blocks(program.matrices(steps), cost, relaxed, steps)
    if blocks.count == 1:
        return program.minimise(cost, gap=_GAP / 10, nodes=10 * _NODES)
    constant = float(cost.constant.sum())
    bound = max(constant + sum(map(blocks.bound, range(blocks.count))), relaxed.bound)
    values = relaxed.values.copy()
    try:
        for block in range(blocks.count):
            blocks.settle(block, values)
        best = blocks.completed(values)
    except Unsolved:
        return Solution(np.inf, bound, relaxed.values)
    return Solution(constant + best.cost, min(bound, constant + best.cost), best.values)


class _Blocks:
    """A program whose variables and limits each have a block as their home."""

    def __init__(self, whole: Matrices, cost: Series, relaxed: Solution, steps: int) -> None:
        cuts, entries = _cuts(whole, relaxed.values, steps), whole.matrix.tocoo()
        self.count, self._whole, self._duals = len(cuts) + 1, whole, relaxed.duals
        self._home = np.searchsorted(cuts, whole.step, side="right")
        self._row_home = np.zeros(whole.matrix.shape[0], dtype=np.int64)
        np.maximum.at(self._row_home, entries.row, self._home[entries.col])
        prices = np.bincount(cost.columns, cost.weights, len(self._home))
        self._reduced = prices - whole.matrix.T @ relaxed.duals

    def bound(self, block: int) -> float:
        """The least that one block can cost, with its copies free."""
        nothing = np.zeros(len(self._home), dtype=np.bool_)
        return self._solved(block, block, self._home <= block, nothing, 0.0)[1].bound

    def settle(self, block: int, values: Floats) -> None:
        """Write a block's part of ``values``, given the parts before it."""
        timed, own = self._whole.step >= 0, self._home == block
        earlier = timed & (self._home < block)
        columns, found = self._solved(block, block + 1, timed & own, earlier, values)
        values[columns[own[columns]]] = found.values[own[columns]]

    def completed(self, values: Floats) -> Solution:
        """The best solution of the whole program that keeps the blocks' whole variables."""
        settled = self._whole.is_whole & (self._whole.step >= 0)
        return self._solved(0, self.count, ~settled, settled, values.round())[1]

    def _solved(
        self, first: int, last: int, integer: Bools, fixed: Bools, values: Floats | float
    ) -> tuple[Ints, Solution]:
        """The variables of the blocks ``first`` to ``last``, and their best solution.

        Whole variables stay whole only where ``integer``. Those ``fixed`` keep their ``values``.
        """
        whole, inside = self._whole, (first <= self._home) & (self._home <= last)
        rows = np.flatnonzero((first <= self._row_home) & (self._row_home <= last))
        matrix = whole.matrix[rows]
        columns = np.union1d(matrix.indices, np.flatnonzero(inside))
        prices = (matrix.T @ self._duals[rows] + inside * self._reduced)[columns]
        least, most = (np.where(fixed, values, end)[columns] for end in (whole.least, whole.most))
        program, entries = LinearProgram(), matrix[:, columns].tocoo()
        variables = program.variables(
            len(columns), most, (whole.is_whole & integer)[columns], least
        )
        sums = Series(np.zeros(len(rows)), entries.row.astype(np.int64), entries.col, entries.data)
        program.keep(sums, whole.row_least[rows], whole.row_most[rows])
        return columns, program.minimise(variables * prices, gap=_GAP, nodes=_NODES)


def _cuts(whole: Matrices, relaxed: Floats, steps: int) -> Ints:
    """The first step of each block but the first.

    A cut loses least where the relaxation switches little on and has many variables at their
    upper limits, as when a battery is full and generators are off.
    """

    def by_step(marked: Bools) -> Floats:
        return np.bincount(whole.step + 1, marked, steps + 1)[1:].astype(np.float64)

    count = by_step(whole.is_whole).cumsum()
    busy = by_step(whole.is_whole & (np.abs(relaxed) > 1e-6))
    full = by_step(~whole.is_whole & (whole.most > 0) & (relaxed >= whole.most * (1 - 1e-9)))
    doubt = np.convolve(busy - full, np.ones(5), "same")[:steps]
    cuts, done = [0], 0.0
    while count[-1] - done > 1.5 * WHOLE_IN_A_BLOCK:
        first, last = np.searchsorted(count, done + np.array([0.6, 1.4]) * WHOLE_IN_A_BLOCK)
        first = max(first, cuts[-1] + 1)
        if first >= steps:
            break
        cuts.append(first + int(doubt[first : max(last, first + 1)].argmin()))
        done = count[cuts[-1] - 1]
    return np.array(cuts[1:], dtype=np.int64)

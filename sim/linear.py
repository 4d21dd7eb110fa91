"""The builder of linear and integer programs, for hindsight, planners and devices."""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus
from numpy.typing import ArrayLike
from scipy import sparse

from gridmatch.sim.arrays import Bools, Floats, Ints
from gridmatch.sim.series import Series

# A linear program with fewer variables and limits than this is solved before a key could be
# pressed, and faster without presolve.
_SMALL = 20_000
_MOST_SECONDS = 600.0
# On small programs, these searches take most of the time and find nothing that branching does not.
_OPTIONS = {
    "output_flag": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


class Unsolved(ValueError):
    """A program has no solution, or HiGHS found none."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best solution found. ``solution[series]`` gives the values of a series.

    Attributes:
        cost: Its objective.
        bound: A proven lower bound on the objective. Without whole variables it equals ``cost``.
        duals: Without whole variables, how the objective changes with each limit.
    """

    cost: float
    bound: float
    values: Floats = field(repr=False)
    duals: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    _shape: tuple[int, int] = field(default=(0, 0), repr=False)
    _basis: Any = field(default=None, repr=False)

    def __getitem__(self, series: Series) -> Floats:
        terms = series.weights * self.values[series.columns]
        return series.constant + np.bincount(series.rows, terms, len(series))

    def __reduce__(self) -> tuple[type, tuple[float, float, Floats]]:
        # A basis cannot be copied or pickled, and a copy loses only its use as a warm start.
        return Solution, (self.cost, self.bound, self.values)


class Matrices(NamedTuple):
    """A program as arrays: ``row_least <= matrix @ x <= row_most``, and ``least <= x <= most``.

    ``step`` is each variable's place in time, or -1 if it has none.
    """

    matrix: Any
    row_least: Floats
    row_most: Floats
    least: Floats
    most: Floats
    is_whole: Bools
    step: Ints


class LinearProgram:
    """A linear or mixed-integer program, written in series and solved by HiGHS.

    Make ``variables``, combine them with ``+``, ``-`` and ``*``, ``keep`` the results within
    limits, and ``minimise`` a cost. More variables and limits may be added afterwards, and the next
    solve then starts from the last solution.
    """

    def __init__(self) -> None:
        self._highs = Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._columns = self._rows = 0
        # One entry for each call of ``variables``, or of ``keep``. HiGHS is given them only when it
        # is to solve, since one call for all is far faster than one for each.
        self._bounds: list[Floats] = []
        self._whole: list[Ints] = []
        self._limits: list[Floats] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []
        self._sent_bounds = self._sent_limits = 0

    @property
    def whole_count(self) -> int:
        """How many of its variables are whole numbers."""
        return sum(map(len, self._whole))

    def variables(
        self,
        size: int,
        most: ArrayLike = np.inf,
        whole: bool | Bools = False,
        least: ArrayLike = 0.0,
    ) -> Series:
        """A series of new variables from ``least`` to ``most``, whole numbers where ``whole``.

        Each of the three is one value for all, or an array with one for each.
        """
        bounds = np.empty((2, size))
        bounds[0], bounds[1] = least, most
        rows = np.arange(size)
        columns = self._columns + rows
        self._columns += size
        self._bounds.append(bounds)
        if whole is not False and len(chosen := columns[np.broadcast_to(whole, size)]):
            self._whole.append(chosen)
        return Series(np.zeros(size), rows, columns, np.ones(size))

    def keep(self, series: Series, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Require each entry of ``series`` to lie from ``least`` to ``most``."""
        limits = np.empty((2, len(series)))
        limits[0], limits[1] = least, most
        if np.isinf(limits).all():
            return
        self._limits.append(limits - series.constant)
        self._terms.append((series.rows + self._rows, series.columns, series.weights))
        self._rows += len(series)

    def minimise(
        self,
        cost: Series,
        *,
        start: Solution | None = None,
        gap: float = 1e-7,
        nodes: int = 200,
        relaxed: bool = False,
    ) -> Solution:
        """Make the sum of ``cost`` least. Raises ``ValueError`` if there is no solution.

        Args:
            start: The solution of a similar program, such as that of the interval before. It
                saves time if the two have as many variables and limits.
            gap: With whole variables, the search stops once the cost is within this share of its
                bound.
            nodes: It also stops after this many branches, so that a result never depends on the
                machine's speed.
            relaxed: Let whole variables take any value between their limits.
        """
        highs, shape = self._highs, (self._columns, self._rows)
        integer = bool(self._whole) and not relaxed
        self._send(integer)
        prices = np.bincount(cost.columns, cost.weights, self._columns).astype(np.float64)
        _accepted(highs.changeColsCost(len(prices), np.arange(len(prices), dtype=np.int32), prices))
        highs.changeObjectiveOffset(float(cost.constant.sum()))
        quick = not integer and sum(shape) < _SMALL
        highs.setOptionValue("presolve", "off" if quick else "choose")
        highs.setOptionValue("time_limit", highs.getRunTime() + _MOST_SECONDS)
        if integer:
            highs.setOptionValue("mip_rel_gap", gap)
            highs.setOptionValue("mip_max_nodes", nodes)
        elif start is not None and start._basis is not None and start._shape == shape:
            highs.setBasis(start._basis)
        run = highs.run if quick else self._run_interruptibly
        run()
        if not self._solved(integer) and highs.getModelStatus() != HighsModelStatus.kTimeLimit:
            # A warm start can leave the simplex method stuck where a cold one is not, and a short
            # search may end before its first solution.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            highs.setOptionValue("mip_max_nodes", min(1000 * nodes, 2**31 - 1))
            run()
        if not self._solved(integer):
            status = highs.modelStatusToString(highs.getModelStatus())
            raise Unsolved(f"HiGHS ended with the status {status!r}")
        found, solution = highs.getObjectiveValue(), highs.getSolution()
        values = np.array(solution.col_value)
        if integer:
            return Solution(found, min(highs.getInfo().mip_dual_bound, found), values)
        return Solution(found, found, values, np.array(solution.row_dual), shape, highs.getBasis())

    def matrices(self, steps: int) -> Matrices:
        """The program as arrays. Variables that were made ``steps`` at once run over time."""
        (least, most), (row_least, row_most) = np.hstack(self._bounds), np.hstack(self._limits)
        is_whole = np.zeros(self._columns, dtype=np.bool_)
        for columns in self._whole:
            is_whole[columns] = True
        sizes = [bounds.shape[1] for bounds in self._bounds]
        step = np.concatenate([np.arange(n) if n == steps else np.full(n, -1) for n in sizes])
        return Matrices(self._matrix(0, 0), row_least, row_most, least, most, is_whole, step)

    def _matrix(self, first_call: int, first_row: int) -> Any:
        rows, columns, weights = map(np.concatenate, zip(*self._terms[first_call:], strict=True))
        shape = self._rows - first_row, max(self._columns, 1)
        return sparse.csr_array((weights, (rows - first_row, columns)), shape)

    def _solved(self, integer: bool) -> bool:
        if self._highs.getModelStatus() == HighsModelStatus.kOptimal:
            return True
        return integer and bool(self._highs.getSolution().value_valid)

    def _send(self, integer: bool) -> None:
        highs = self._highs
        if new := self._bounds[self._sent_bounds :]:
            least, most = np.hstack(new)
            _accepted(highs.addVars(len(least), least, most))
        if self._whole:
            whole = np.concatenate(self._whole).astype(np.int32)
            highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), integer, np.uint8))
        if new := self._limits[self._sent_limits :]:
            least, most = np.hstack(new)
            matrix = self._matrix(self._sent_limits, highs.getNumRow())
            entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            _accepted(highs.addRows(len(least), least, most, *entries))
        self._sent_bounds, self._sent_limits = len(self._bounds), len(self._limits)

    def _run_interruptibly(self) -> None:
        """Python handles Ctrl+C only in its main thread, so that thread must not be in HiGHS."""
        done = threading.Event()

        def run() -> None:
            try:
                self._highs.run()
                # Its workers belong to this thread, and Windows may hang if they outlive it.
                Highs.resetGlobalScheduler(False)
            finally:
                done.set()

        try:
            threading.Thread(target=run, daemon=True).start()
            while not done.wait(0.1):
                pass
        finally:
            if not done.is_set():
                # HiGHS looks at its time limit as it goes.
                self._highs.setOptionValue("time_limit", 0.0)
                done.wait(1.0)


def _accepted(status: HighsStatus) -> None:
    if status == HighsStatus.kError:
        raise Unsolved("it holds a number that is not finite, or too large for the solver")

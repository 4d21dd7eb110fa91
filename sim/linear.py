"""The builder of linear and integer programs, for hindsight, planners and devices."""

import threading
from dataclasses import dataclass, field
from typing import Any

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


class Unsolved(ValueError):
    """A program has no solution, or HiGHS found none."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best solution found. ``solution[series]`` gives the values of a series.

    Attributes:
        cost: Its objective.
        bound: A proven lower bound on the objective. Without whole variables it equals ``cost``.
    """

    cost: float
    bound: float
    values: Floats = field(repr=False)
    _shape: tuple[int, int] = field(default=(0, 0), repr=False)
    _basis: Any = field(default=None, repr=False)

    def __getitem__(self, series: Series) -> Floats:
        terms = series.weights * self.values[series.columns]
        return series.constant + np.bincount(series.rows, terms, len(series))

    def __reduce__(self) -> tuple[type, tuple[float, float, Floats]]:
        # A basis cannot be copied or pickled, and a copy loses only its use as a warm start.
        return Solution, (self.cost, self.bound, self.values)


class LinearProgram:
    """A linear or mixed-integer program, written in series and solved by HiGHS.

    Make ``variables``, combine them with ``+``, ``-`` and ``*``, ``keep`` the results within
    limits, and ``minimise`` a cost. More variables and limits may be added afterwards, and the next
    solve then starts from the last solution.
    """

    def __init__(self) -> None:
        self._highs = Highs()
        self._highs.setOptionValue("output_flag", False)
        self._columns = self._rows = 0
        self._is_integer = False
        # What HiGHS has not been given yet. One call for all is far faster than one for each.
        self._new_bounds: list[Floats] = []
        self._new_whole: list[Ints] = []
        self._new_limits: list[Floats] = []
        self._new_terms: list[tuple[Ints, Ints, Floats]] = []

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
        self._new_bounds.append(bounds)
        if whole is not False and len(chosen := columns[np.broadcast_to(whole, size)]):
            self._new_whole.append(chosen)
            self._is_integer = True
        return Series(np.zeros(size), rows, columns, np.ones(size))

    def keep(self, series: Series, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Require each entry of ``series`` to lie from ``least`` to ``most``."""
        limits = np.empty((2, len(series)))
        limits[0], limits[1] = least, most
        if np.isinf(limits).all():
            return
        self._new_limits.append(limits - series.constant)
        self._new_terms.append((series.rows + self._rows, series.columns, series.weights))
        self._rows += len(series)

    def minimise(
        self, cost: Series, *, start: Solution | None = None, gap: float = 1e-7, nodes: int = 200
    ) -> Solution:
        """Make the sum of ``cost`` least. Raises ``ValueError`` if there is no solution.

        Args:
            start: The solution of a similar program, such as that of the interval before. It
                saves time if the two have as many variables and limits.
            gap: With whole variables, the search stops once the cost is within this share of its
                bound.
            nodes: It also stops after this many branches, so that a result never depends on the
                machine's speed.
        """
        highs, shape = self._highs, (self._columns, self._rows)
        self._send()
        prices = np.bincount(cost.columns, cost.weights, self._columns).astype(np.float64)
        _accepted(highs.changeColsCost(len(prices), np.arange(len(prices), dtype=np.int32), prices))
        highs.changeObjectiveOffset(float(cost.constant.sum()))
        quick = not self._is_integer and sum(shape) < _SMALL
        highs.setOptionValue("presolve", "off" if quick else "choose")
        highs.setOptionValue("time_limit", highs.getRunTime() + _MOST_SECONDS)
        if self._is_integer:
            highs.setOptionValue("mip_rel_gap", gap)
            highs.setOptionValue("mip_max_nodes", nodes)
        elif start is not None and start._basis is not None and start._shape == shape:
            highs.setBasis(start._basis)
        run = highs.run if quick else self._run_interruptibly
        run()
        if quick and not self._solved():
            # A warm start can leave the simplex method stuck where a cold one is not.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            run()
        if not self._solved():
            status = highs.modelStatusToString(highs.getModelStatus())
            raise Unsolved(f"HiGHS ended with the status {status!r}")
        found, values = highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
        if self._is_integer:
            return Solution(found, min(highs.getInfo().mip_dual_bound, found), values)
        return Solution(found, found, values, shape, highs.getBasis())

    def _solved(self) -> bool:
        if self._highs.getModelStatus() == HighsModelStatus.kOptimal:
            return True
        return self._is_integer and bool(self._highs.getSolution().value_valid)

    def _send(self) -> None:
        highs = self._highs
        if self._new_bounds:
            least, most = np.hstack(self._new_bounds)
            _accepted(highs.addVars(len(least), least, most))
        if self._new_whole:
            whole = np.concatenate(self._new_whole).astype(np.int32)
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        if self._new_limits:
            least, most = np.hstack(self._new_limits)
            rows, columns, weights = map(np.concatenate, zip(*self._new_terms, strict=True))
            shape = len(least), max(self._columns, 1)
            matrix = sparse.csr_array((weights, (rows - highs.getNumRow(), columns)), shape)
            entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            _accepted(highs.addRows(len(least), least, most, *entries))
        self._new_bounds, self._new_whole, self._new_limits, self._new_terms = [], [], [], []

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

"""The driver of HiGHS for the solvers' ILPs and LPs, with its outcome in plain fields."""

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.solvers.shared.outliers import tamed

# HiGHS takes a cost of 1e20 for infinite. Lowering one keeps the bound valid.
_DEAREST = 1e18
_TOO_LARGE = "the problem holds a number too large for the solver; use a larger unit"

# One block of constraints: (matrix, lower, upper), meaning lower <= matrix @ x <= upper.
Rows = tuple[Any, ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class HighsOutcome:
    """What HiGHS found and proved.

    Attributes:
        x: The best solution found, integer variables rounded; None if there is none.
        optimal: ``x`` is proven optimal to within the gap asked for.
        infeasible: It is proven that there is no solution.
        bound: Proven lower bound on the objective, or None.
        duals: LP only: the objective's change per unit rise of each row's binding side.
    """

    x: Floats | None
    optimal: bool = False
    infeasible: bool = False
    bound: float | None = None
    duals: Floats | None = None


def solve_milp(
    cost: Floats,
    rows: Sequence[Rows],
    *,
    integer: ArrayLike = True,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    time_limit: float = np.inf,
    gap: float = 0.0,
    presolve: bool = True,
    strict: bool = False,
) -> HighsOutcome:
    """Minimise ``cost @ x``; variables are binary unless told otherwise.

    Rows and whole numbers may be missed by 1e-6, or if ``strict`` by 1e-9.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

    whole = np.broadcast_to(np.asarray(integer, dtype=np.bool_), cost.shape)
    least, most = (np.full(cost.shape, bound, dtype=np.float64) for bound in (lower, upper))
    matrix, low, high, kept = tamed(*_stacked(rows), least, most, whole)
    cost = np.where(kept < most, 0.0, cost)
    options = {"time_limit": max(time_limit, 1e-3), "mip_rel_gap": gap, "presolve": presolve}
    with _silence(), ExitStack() as stack:
        if strict:
            options["mip_feasibility_tolerance"] = 1e-9
            # SciPy warns that it passes this option on to HiGHS unread.
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Unrecognized options")
        result = milp(
            np.clip(cost, -_DEAREST, _DEAREST),
            integrality=whole.astype(np.uint8),
            bounds=Bounds(least, kept),
            constraints=LinearConstraint(matrix, low, high),
            options=options,
        )
    x = None if result.x is None else np.where(whole, np.round(result.x), result.x)
    bound = result.get("mip_dual_bound")
    if result.status == 0 and (bound is None or not whole.any()):
        bound = result.fun
    proven = float(bound) if bound is not None and np.isfinite(bound) else None
    return HighsOutcome(x, result.status == 0, _infeasible(result), proven)


def solve_lp(
    cost: Floats,
    rows: Sequence[Rows],
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    time_limit: float = np.inf,
    presolve: bool = True,
) -> HighsOutcome:
    """Minimise ``cost @ x`` over real variables; a solution is a vertex and has duals.

    Which of several optima it is depends on the rows' order and on the build of HiGHS. Calling
    highspy directly would be faster, but would change the plans of thesis solvers.
    """
    from scipy.optimize import linprog  # slow to import

    matrix, low, high = _stacked(rows)
    equal = low == high
    above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    with _silence():
        result = linprog(
            cost,
            A_ub=sparse.vstack([matrix[below], -matrix[above]]),
            b_ub=np.concatenate([high[below], -low[above]]),
            A_eq=matrix[equal],
            b_eq=low[equal],
            bounds=np.column_stack(np.broadcast_arrays(lower, upper, cost)[:2]),
            method="highs-ds",
            options={"time_limit": max(time_limit, 1e-3), "presolve": presolve},
        )
    if result.status != 0:
        return HighsOutcome(None, infeasible=_infeasible(result))
    duals = np.zeros(len(low))
    duals[equal] = result.eqlin.marginals
    duals[below] += result.ineqlin.marginals[: below.sum()]
    duals[above] -= result.ineqlin.marginals[below.sum() :]
    # HiGHS stops within a tolerance of the optimum, so only the duals prove a bound.
    prices = np.clip(duals, np.where(high < np.inf, -np.inf, 0), np.where(low > -np.inf, np.inf, 0))
    bound = _least(prices, low, high) + _least(cost - matrix.T @ prices, lower, upper)
    return HighsOutcome(result.x, optimal=True, bound=bound, duals=duals)


def _infeasible(result: Any) -> bool:
    """Whether HiGHS proved that. SciPy gives the same status to a program that HiGHS refuses."""
    if result.status == 2 and "Model error" in result.message:
        raise ValueError(_TOO_LARGE)
    return bool(result.status == 2)


def _least(weights: Floats, low: ArrayLike, high: ArrayLike) -> float:
    """The least that ``weights @ x`` can be, for ``x`` from ``low`` to ``high``."""
    return float(weights @ np.where(weights > 0, low, np.where(weights < 0, high, 0.0)))


def one_strategy_each(shape: tuple[int, ...], extra: int = 0) -> Rows:
    """Rows that make each node follow exactly one strategy.

    The variables are an array of ``shape`` flattened, whose last axis is the strategy, and then
    ``extra`` others. Forbid a strategy with an upper bound of 0.
    """
    size, strategies = int(np.prod(shape)), shape[-1]
    columns = np.arange(size)
    return sums(columns // strategies, columns, 1.0, (size // strategies, size + extra)), 1.0, 1.0


def sums(row: ArrayLike, column: ArrayLike, value: ArrayLike, shape: tuple[int, int]) -> Any:
    """A sparse matrix from entries given as arrays that broadcast together."""
    rows, columns, values = (part.ravel() for part in np.broadcast_arrays(row, column, value))
    kept: Bools = values != 0
    return sparse.csr_array((values[kept].astype(float), (rows[kept], columns[kept])), shape=shape)


def chosen(x: Floats, shape: tuple[int, ...]) -> Ints:
    """The strategies that a solution laid out as for ``one_strategy_each`` selects."""
    choice: Ints = x[: int(np.prod(shape))].reshape(shape).argmax(axis=-1).astype(np.int64)
    return choice


def _stacked(rows: Sequence[Rows]) -> tuple[Any, Floats, Floats]:
    blocks = [sparse.csr_array(matrix) for matrix, _, _ in rows]
    low, high = (
        np.concatenate(
            [
                np.broadcast_to(np.asarray(row[side], dtype=np.float64), block.shape[:1])
                for row, block in zip(rows, blocks, strict=True)
            ]
        )
        for side in (1, 2)
    )
    return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr"), low, high


class _Silencer:
    """Points the process's standard output at nothing while any thread is inside HiGHS.

    Some of HiGHS's messages bypass its logging options, and would corrupt ``--json`` output.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._saved: int | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._inside:
                self._mute()
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._restore()

    def _mute(self) -> None:
        _flush()
        with suppress(OSError):  # A process without standard output has nothing to protect.
            self._saved = os.dup(1)
            nothing = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nothing, 1)
            os.close(nothing)

    def _restore(self) -> None:
        if self._saved is not None:
            _flush_c()
            os.dup2(self._saved, 1)
            os.close(self._saved)
            self._saved = None


def _flush() -> None:
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    _flush_c()


def _flush_c() -> None:
    """C buffers its own output, and would write it out after the descriptor is switched."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


_silence = _Silencer()

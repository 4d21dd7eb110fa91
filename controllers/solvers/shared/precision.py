"""Programs posed so that HiGHS's tolerances, which are absolute, agree with the checker's."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridmatch.controllers.arrays import Bools, Floats
from gridmatch.controllers.solvers.shared.highs import HighsOutcome, Rows, solve_milp
from gridmatch.controllers.solvers.shared.proof import Deadline

# HiGHS accepts a row missed by 1e-6, so rows are stated in Wh.
WH = 1e3
# HiGHS also stops at an absolute gap of 1e-6, so the dearest variable is made to cost this much.
_DEAREST = 1e5
# A cost this far above that is as good as a ban. Lowering one keeps the bound valid.
_PROHIBITIVE = 1e12
_RESCALINGS = 6
_SECONDS_TO_REFUTE = 0.25
# Presolve ignores the time limit, and takes about this long times the variables squared.
_PRESOLVE_SECONDS = 1e-9


def kwh_rows(matrix: Any, low: ArrayLike, high: ArrayLike, ease: ArrayLike) -> Rows:
    """Limits in kWh, widened by ``ease`` so that round-off cuts off no plan that meets them."""
    return WH * sparse.csr_array(matrix), WH * np.subtract(low, ease), WH * np.add(high, ease)


def solve_checked(
    cost: Floats,
    rows: Sequence[Rows],
    holds: Callable[[Floats], bool],
    deadline: Deadline,
    **options: Any,
) -> HighsOutcome:
    """``solve_milp``, with a second opinion where HiGHS's tolerances may have misled it.

    It takes 1e-6 for 0, and a millionth of a large strategy can make up a shortfall: so it is run
    again strictly unless the rounded solution ``holds``. Its presolve can lose every solution when
    one nearly fits, so a short run without presolve tries to refute a verdict of infeasible.
    """
    first = solve_milp(cost, rows, time_limit=deadline.left, **options)
    if first.infeasible and options.get("presolve", True):
        options["presolve"] = False
        seconds = min(deadline.left / 4, _SECONDS_TO_REFUTE)
        if solve_milp(0 * cost, rows, time_limit=seconds, strict=True, **options).x is not None:
            first = solve_milp(cost, rows, time_limit=deadline.left, **options)
    if first.x is None or deadline.left <= 0 or holds(first.x):
        return first
    options["presolve"] = False
    again = solve_milp(cost, rows, time_limit=deadline.left, strict=True, **options)
    return again if again.optimal or again.infeasible else first


def solve_cheapest(
    cost: Floats,
    rows: Sequence[Rows],
    holds: Callable[[Floats], bool],
    deadline: Deadline,
    *,
    integer: Bools,
    upper: Floats,
    gap: float = 0.0,
) -> HighsOutcome:
    """``solve_checked`` for costs of any size, none negative. The bound is in their own unit.

    One prohibitive cost would hide the differences among the rest. So if the solution is cheap
    beside the dearest variable, the binaries that alone cost more are barred, and it is run again.
    """
    best, dearest = HighsOutcome(None), float(cost[upper > 0].max(initial=0.0)) or 1.0
    for _ in range(_RESCALINGS):
        if (left := deadline.left) <= 0:
            break
        scale = _DEAREST / dearest
        scaled = np.where(upper > 0, np.minimum(scale * cost, _PROHIBITIVE), 0.0)
        presolve = _PRESOLVE_SECONDS * len(cost) ** 2 < left
        found = solve_checked(
            scaled, rows, holds, deadline, integer=integer, upper=upper, gap=gap, presolve=presolve
        )
        # A bound near HiGHS's tolerances can be above the optimum.
        bound = found.bound / scale if found.bound and found.bound >= 1 else 0.0
        if found.x is None:
            return best if best.x is not None else replace(found, bound=bound)
        spent = float(cost @ found.x)
        if not 0 < scale * spent < 10 or not holds(found.x):
            return replace(found, bound=bound)
        best, dearest = HighsOutcome(found.x, bound=0.0), 2 * spent
        upper = np.where(integer & (cost > dearest), 0.0, upper)
    return best

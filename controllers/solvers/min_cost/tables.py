"""The two tables of Algorithm 6: within an interval (Eq. 5.6) and across intervals (Eq. 5.7)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.solvers.min_cost.cover_kernel import cover_each, fill_exact, trace_exact

T = TypeVar("T")

MOST_CELLS = 50_000_000


class TableTooLargeError(Exception):
    """Raised before a table of more than ``MOST_CELLS`` entries is made."""


def within_memory(solve: Callable[[float], T], epsilon: float) -> T:
    """``solve(epsilon)``, or a ValueError naming a round epsilon that was found to fit."""
    try:
        return solve(epsilon)
    except TableTooLargeError:
        advice = "no epsilon fits, so split the problem"
    for wider in (digit / 10**power for power in range(4, 0, -1) for digit in (1, 2, 5)):
        if wider > epsilon:
            try:
                solve(wider)
            except TableTooLargeError:
                continue
            advice = f"epsilon={wider:g} fits"
            break
    raise ValueError(f"epsilon={epsilon:g} needs a table too large for memory; {advice}")


def picked(table: Floats, choice: Ints) -> Floats:
    """The entry of each menu that ``choice`` selects."""
    first = np.arange(0, table.size, table.shape[-1]).reshape(table.shape[:-1])
    entries: Floats = table.take(first + choice)
    return entries


def largest(amounts: Floats) -> Floats:
    """Each menu's largest amount. NumPy is slow to reduce a short last axis."""
    most: Floats = amounts[..., 0].copy()
    for strategy in range(1, amounts.shape[-1]):
        np.maximum(most, amounts[..., strategy], out=most)
    return most


def round_off(size: Floats | float) -> Floats:
    """How far a limit of this size may be missed without counting."""
    allowed: Floats = TOLERANCE * np.maximum(size, 1.0)
    return allowed


def cover(amounts: Floats, costs: Floats, targets: Floats, slack: Floats) -> Ints:
    """Per interval, strategies no dearer than any that reach the target, short by under ``slack``.

    Where the target takes everything, or more, every node curtails its most.
    """
    most = largest(amounts)
    wanted = targets > TOLERANCE
    everything = wanted & (targets >= most.sum(axis=1))
    rounded = wanted & ~everything
    unit = np.where(rounded, slack / amounts.shape[1], 1.0)
    if (targets > 1e12 * unit)[rounded].any():
        raise TableTooLargeError
    needs = np.where(rounded, np.ceil(targets / unit * (1 - 1e-13)), 0.0)
    weights = amounts / unit[:, None, None]
    np.minimum(np.ceil(weights, out=weights), needs[:, None, None], out=weights)
    choice = np.zeros(amounts.shape[:2], dtype=np.int64)
    if not cover_each(weights, costs, needs, MOST_CELLS, choice):
        raise TableTooLargeError
    if everything.any():
        top = amounts[everything] == most[everything][..., None]
        choice[everything] = np.where(top, costs[everything], np.inf).argmin(axis=2)
    return choice


@dataclass(frozen=True, eq=False)
class Entries:
    """Plans for one interval: kWh as rounded up, true kWh, cost, and strategies by node."""

    credit: Floats
    amount: Floats
    cost: Floats
    choice: Ints

    def __getitem__(self, index: Ints | Bools) -> "Entries":
        return Entries(self.credit[index], self.amount[index], self.cost[index], self.choice[index])

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(
            np.concatenate([part.credit for part in parts]),
            np.concatenate([part.amount for part in parts]),
            np.concatenate([part.cost for part in parts]),
            np.concatenate([part.choice for part in parts]),
        )


def entries(
    amounts: Floats, costs: Floats, target: float, low: float, high: float, epsilon: float
) -> Entries:
    """The thesis's S_t: stand-ins for every plan of one interval from ``low`` to ``high`` kWh.

    A plan of a kWh has a stand-in that costs no more, is credited with at least a, and truly
    gives within ``epsilon * max(a, target)`` of it. The unit doubles as a does, so a tiny target
    with a far larger ``high`` needs only a few small tables.
    """
    steps = np.where(amounts > 0, amounts, np.inf).min(axis=1)
    steps.sort()
    scale = target if target > TOLERANCE else min(steps[0], max(high, 1.0))
    parts = [_band(amounts, costs, steps, low, min(2 * scale, high), epsilon * scale)]
    while (scale := max(2 * scale, steps[0])) < high * (1 + TOLERANCE):
        parts.append(_band(amounts, costs, steps, scale, min(2 * scale, high), epsilon * scale))
    return Entries.join(parts)


def _band(
    amounts: Floats, costs: Floats, steps: Floats, low: float, high: float, slack: float
) -> Entries:
    # Rounding adds up only over the nodes that can curtail at once without passing the band.
    active = max(1, int(np.searchsorted(steps.cumsum(), high + slack, side="right")))
    unit = slack / active
    if (high / unit + active + 2) * (len(amounts) + 1) > MOST_CELLS:
        raise TableTooLargeError
    size = int(high / unit) + active + 1
    weight = np.minimum(np.ceil(amounts / unit), size).astype(np.int64)
    table = np.full((len(amounts) + 1, size), np.inf)
    fill_exact(weight, costs, table)
    first = max(0, int(np.ceil(low / unit * (1 - 1e-13))))
    totals = first + np.flatnonzero(table[-1, first:] < np.inf)
    if len(totals) * len(amounts) > MOST_CELLS // 10:
        raise TableTooLargeError
    choice = np.zeros((len(totals), len(amounts)), dtype=np.int64)
    trace_exact(weight, costs, table, totals, choice)
    credit = totals.astype(np.float64) * unit
    return Entries(credit, picked(amounts, choice).sum(axis=1), table[-1, totals], choice)


def efficient(
    weights: Floats, values: Floats, resolution: float = 0.0, strict: bool = False
) -> tuple[Ints, Floats]:
    """The entries cheaper than every lighter one, and their weights.

    With a ``resolution``, only the cheapest in each span of that much weight is kept, and it is
    given the least weight in the span, so that no combination is cut off by the thinning. If
    ``strict``, weights stay true instead, and the lightest in each span is kept as well.
    """
    order = np.lexsort((values, weights))
    record = np.minimum.accumulate(values[order])
    order = order[record < np.concatenate([[np.inf], record[:-1]])]
    if not resolution or len(order) < 2:
        return order, weights[order]
    span = np.floor(weights[order] / resolution)
    ends = span[1:] != span[:-1]
    cheapest, lightest = np.append(ends, True), np.append(True, ends)
    if strict:
        cheapest = lightest = cheapest | lightest
    return order[cheapest], weights[order[lightest]]


def combine(
    weights: Sequence[Floats],
    values: Sequence[Floats],
    limit: float,
    resolutions: Floats,
    strict: bool = False,
) -> tuple[list[int], float] | None:
    """One entry from each list, of no more value than any choice weighing at most ``limit``.

    Their weight passes the limit by less than the sum of the resolutions. If ``strict`` it stays
    within the limit, and the value may be more. Returns them and a value, or None if nothing fits.
    """
    weight, value, stages = np.zeros(1), np.zeros(1), []
    for more, extra, resolution in zip(weights, values, resolutions, strict=True):
        if len(weight) * len(more) > MOST_CELLS // 10:
            raise TableTooLargeError
        heavier, dearer = (weight[:, None] + more).ravel(), (value[:, None] + extra).ravel()
        fits = np.flatnonzero(heavier <= limit)
        if not len(fits):
            return None
        kept, weight = efficient(heavier[fits], dearer[fits], resolution, strict)
        value = dearer[fits[kept]]
        stages.append((fits[kept], len(more)))
    state, picks = len(value) - 1, []
    for origins, count in reversed(stages):
        state, pick = divmod(int(origins[state]), count)
        picks.append(pick)
    return picks[::-1], float(value[-1])

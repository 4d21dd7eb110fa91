"""One interval of ``certified``: the cheapest strategies that cover a need, with a proven bound."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats
from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.solvers.certified.core_kernel import Tree, search
from gridmatch.controllers.solvers.certified.count import count_bounds
from gridmatch.controllers.solvers.certified.price_kernel import SUM_ERROR, relax, total
from gridmatch.controllers.solvers.shared import search_time

T = TypeVar("T")
R = TypeVar("R")

# The most states in a list, round by round. The last round takes up to 400 MB a thread.
LIMITS = (1 << 10, 1 << 14, 1 << 17, 1 << 21)
# Costs this close count as equal: the checker's tolerance on a target is worth about as much.
ROUND_OFF = 2 * TOLERANCE
_THREADS = 2
WORTH_THREADS = 100_000  # menu entries


class TimeLimit:
    """The time limit. Compiled searches cannot read the time, so they watch ``stop``."""

    def __init__(self, seconds: float) -> None:
        self._end = search_time.now() + seconds
        self.stop = np.zeros(1, np.bool_)

    @property
    def expired(self) -> bool:
        return search_time.now() >= self._end

    def map(self, work: Callable[[T], R], items: Sequence[T], threaded: bool) -> list[R]:
        """Do each item. Long work goes to threads, while this one minds the time and Ctrl-C."""
        if not threaded:
            return [work(item) for item in items]
        with ThreadPoolExecutor(_THREADS) as pool:
            try:
                futures = [pool.submit(work, item) for item in items]
                while wait(futures, min(max(self._end - search_time.now(), 1e-3), 1e6)).not_done:
                    # The wait may have run out only because a kernel was being compiled.
                    if self.expired:
                        self.stop[0] = True
                        break
                return [future.result() for future in futures]
            except BaseException:
                self.stop[0] = True
                pool.shutdown(cancel_futures=True)
                raise


class Cover:
    """Least cost such that one entry from each row of ``amount`` sums to at least ``need``.

    ``choice`` is the best plan so far, and ``bound <= optimum <= cost`` holds throughout. If the
    need is beyond ``reach``, the plan gives all there is.
    """

    def __init__(self, amount: Floats, costs: Floats, need: float) -> None:
        self.amount, self.costs, self.need = amount, costs, need
        self.base = np.empty(len(amount), np.int64)
        self.choice = np.empty(len(amount), np.int64)
        self.price, self._step, self.reach, self._least = relax(
            amount, costs, need, self.base, self.choice
        )
        self.short = need > self.reach
        if self.short:
            self.need = self.reach * (1 - SUM_ERROR)
        self.base_kwh: float = total(amount, self.base)
        self.base_cost: float = total(costs, self.base)
        self.cost: float = total(costs, self.choice)
        relaxed = self.base_cost + self.price * (self.need - self.base_kwh)
        self.bound: float = min(max(relaxed, self._least), self.cost)
        self._cost_unit: float | None = None

    @property
    def kwh(self) -> float:
        return float(total(self.amount, self.choice))

    def allowance(self, gap: float) -> float:
        """The cost that may be left on the table. What no plan can avoid adds no round-off."""
        return max(gap * self.bound, ROUND_OFF * (self.bound - self._least), 1e-14 * self.bound)

    def improve(self, allowance: float, limit: int, stop: Bools) -> None:
        """Search with lists of ``limit`` states until the cost is within ``allowance``."""
        if limit > LIMITS[0] and self._cost_unit is None:
            self._tighten()
        if self.cost - self.bound <= allowance:
            return
        # Merging similar states pays only in long lists; short ones merge away just the noise.
        trim = allowance * (0.45 if limit > LIMITS[0] else 0.01)
        unit = self._cost_unit or 0.0
        slack = max(0.99 * allowance - trim, 0.999 * unit - trim)
        work = math.inf if limit == LIMITS[-1] else 200.0 * limit + 4 * self.amount.size
        costs, ruled_out = self.costs, math.inf
        if limit > LIMITS[1]:
            costs, ruled_out = self._rule_out(slack + trim, stop)
            if self.cost - self.bound <= allowance:
                return
        bound, _, _ = self._search(costs, self.cost, slack, trim, limit, work, False, stop)
        self.cost = total(self.costs, self.choice)
        self._prove(min(bound, ruled_out))

    def plans_under(self, cost: float, limit: int, stop: Bools) -> tuple[bool, Floats, Tree]:
        """Whether the list is complete, and the cheapest plan of each size under ``cost``."""
        bound, states, tree = self._search(self.costs, cost, 0.0, 0.0, limit, math.inf, True, stop)
        return bound >= self.base_cost + (cost - self.base_cost), states, tree

    def _search(
        self, costs: Floats, cost: float, slack: float, trim: float, limit: int, work: float,
        every: bool, stop: Bools,
    ) -> tuple[float, Floats, Tree]:  # fmt: skip
        surplus, same = self.base_kwh - self.need, SUM_ERROR / 10 * max(self.need, self.base_kwh)
        bound, states, tree = search(
            self.amount, costs, self.base, self.choice, self.price, surplus, self._step,
            same, cost - self.base_cost, slack, trim, limit, work, every, stop,
        )  # fmt: skip
        return self.base_cost + bound, states, tree

    def _rule_out(self, slack: float, stop: Bools) -> tuple[Floats, float]:
        """Costs without the entries that counting nodes shows up, and a bound on their plans."""
        bounds = np.full(self.amount.shape, -np.inf)
        # Under concave costs one node gives about what the base plan leaves. Counting only those
        # above that size keeps the relaxation from making it out of a large and a tiny strategy.
        for size in (0.0, self.need - self.base_kwh):
            found = count_bounds(self.amount, self.costs, self.need, size, self.cost, stop.item)
            if found is None:
                continue
            np.maximum(bounds, found[0], out=bounds)
            for plan in found[1]:
                if total(self.costs, plan) < self.cost and total(self.amount, plan) >= self.need:
                    self.choice, self.cost = plan, total(self.costs, plan)
            self._prove(float(bounds.min()))
            if self.cost - self.bound <= slack:
                break
        hopeless = bounds >= self.cost - slack
        hopeless[np.arange(len(self.base)), self.base] = False
        return np.where(hopeless, np.inf, self.costs), float(bounds[hopeless].min(initial=np.inf))

    def _prove(self, bound: float) -> None:
        if unit := self._cost_unit:
            bound = max(bound, unit * math.ceil(bound / unit * (1 - SUM_ERROR) - 1e-4))
        self.bound = min(max(self.bound, bound), self.cost)

    def _tighten(self) -> None:
        """Use what the relaxation cannot see: that sums of kWh, or of costs, come in steps."""
        self._cost_unit = unit_of(self.costs)
        self.need = round_up(self.need, unit_of(self.amount))
        self._prove(self.base_cost + self.price * (self.need - self.base_kwh))


def cover_all(
    amount: Floats, costs: Floats, needs: Sequence[float], clock: TimeLimit
) -> list[Cover]:
    """Relax each interval. This much is done whatever the time, so that there is a plan."""
    threaded = len(needs) > 1 and amount.size >= WORTH_THREADS
    return clock.map(lambda t: Cover(amount[t], costs[t], needs[t]), range(len(needs)), threaded)


def improve_all(
    covers: Sequence[Cover], allowance: Callable[[Cover], float], limit: int, clock: TimeLimit
) -> None:
    """One round of search on the covers that need it. Each is alone, so threads change nothing."""

    def improve(cover: Cover) -> None:
        if not clock.expired:
            cover.improve(allowance(cover), limit, clock.stop)

    pending = [cover for cover in covers if cover.cost - cover.bound > allowance(cover)]
    if pending:
        large = len(pending) * pending[0].amount.size >= WORTH_THREADS
        clock.map(improve, pending, large or limit > LIMITS[0])


def unit_of(table: Floats) -> float:
    """The largest step that all entries are multiples of, or 0 if none is found.

    Finds decimals of up to six places, and simple fractions of the largest entry.
    """
    top = float(table.max())
    if top < 1e-200:
        return 0.0
    for scale in (1.0, 1e6, 720720 / top):
        # The first rows are enough to turn most tables down.
        if top * scale < 1e12 and _whole(table.ravel()[:256] * scale) and _whole(table * scale):
            return int(np.gcd.reduce(np.rint(table * scale).astype(np.int64), axis=None)) / scale
    return 0.0


def _whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= SUM_ERROR / 20 * values).all())


def round_up(need: float, unit: float) -> float:
    """The next multiple of ``unit``, less round-off: no sum lies between it and ``need``."""
    if not unit:
        return need
    return max(need, math.ceil(need / unit * (1 - SUM_ERROR)) * unit * (1 - SUM_ERROR))

"""``certified`` when the intervals' own best plans together break the cap.

Each interval offers candidate plans, and picking one from each is again a covering problem, in
kWh saved. Candidates come first from pricing the cap, which also gives a bound. What that leaves
open, the duality gap, is closed by listing every plan whose priced cost is near enough the least.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.solvers.certified.core_kernel import COST, KWH, LINK, Tree, trace
from gridmatch.controllers.solvers.certified.cover import (
    LIMITS,
    ROUND_OFF,
    WORTH_THREADS,
    Cover,
    TimeLimit,
    cover_all,
    improve_all,
    round_up,
    unit_of,
)
from gridmatch.controllers.solvers.certified.price_kernel import SUM_ERROR, total

_PRICINGS = 30  # a round
# Over all intervals: the most states to list, and the most of them to offer as candidates.
_LISTED, _OFFERED = 1 << 22, 1 << 18


class CappedChoice(NamedTuple):
    kwh: float
    cost: float
    choice: Callable[[], Ints]


class Capped:
    """The search under a cap. ``choice`` is None until a plan meets the cap and every need."""

    def __init__(
        self, amount: Floats, costs: Floats, free: Sequence[Cover], cap: float, gap: float,
        clock: TimeLimit,
    ) -> None:  # fmt: skip
        self.amount, self.costs, self.clock = amount, costs, clock
        units = [unit_of(cover.amount) for cover in free]
        self.needs = [round_up(cover.need, unit) for cover, unit in zip(free, units, strict=True)]
        stepped = all(unit or not cover.reach for cover, unit in zip(free, units, strict=True))
        if stepped and (unit := unit_of(np.array(units))):
            cap = min(cap, math.floor(cap / unit * (1 + SUM_ERROR)) * unit * (1 + SUM_ERROR))
        self.cap = cap
        self.choice: Ints | None = None
        self.cost, self.bound = math.inf, sum(cover.bound for cover in free)
        self.least_kwh = sum(self.needs)
        # The cap's price that gave the best bound, and the intervals solved at that price.
        self.cap_price, self.priced, self._priced_bound = 0.0, list(free), self.bound
        self._free, self._gap = free, gap
        self._candidates: list[dict[float, CappedChoice]] = [{} for _ in free]
        self._offer_all(free)

    @property
    def round_off(self) -> float:
        own = sum(cover.allowance(0.0) for cover in self._free)
        rise = self.bound - sum(cover.bound for cover in self._free)
        return own + ROUND_OFF * rise

    @property
    def allowance(self) -> float:
        return max(self._gap * self.bound, self.round_off)

    @property
    def settled(self) -> bool:
        return self.cost - self.bound <= self.allowance or self.clock.expired

    def solve(self) -> None:
        if not self._find_any():
            return
        for limit in LIMITS:
            for stage in (self._price_cap, self._spend_leftover, self._close_gap):
                if self.settled:
                    return
                stage(limit)

    def _find_any(self) -> bool:
        """Curtail as little as the needs allow, until that fits the cap or provably cannot."""
        if self.least_kwh > self.cap:
            return False
        covers = cover_all(self.amount, self.amount, self.needs, self.clock)
        for limit in LIMITS:
            spare = (self.cap - self.least_kwh) / len(covers)
            improve_all(covers, partial(_fixed, spare / 2), limit, self.clock)
            self.least_kwh = sum(cover.bound for cover in covers)
            if sum(cover.cost for cover in covers) <= self.cap:
                self._offer_all(covers)
                self._keep([cover.choice for cover in covers])
                return True
            if self.least_kwh > self.cap:
                break
        return False

    def _price_cap(self, limit: int) -> None:
        """Column generation: the candidates give a price, and the price gives new candidates."""
        for _ in range(_PRICINGS):
            mix, _ = self._master(self._candidates)
            price, estimate = mix.price, mix.bound
            covers = cover_all(
                self.amount, self.costs + price * self.amount, self.needs, self.clock
            )
            share = partial(_fixed, self.allowance / (4 * len(covers)))
            for size in LIMITS[: LIMITS.index(limit) + 1]:
                improve_all(covers, share, size, self.clock)
            bound = sum(cover.bound for cover in covers) - price * self.cap
            if bound > self._priced_bound:
                self.cap_price, self.priced, self._priced_bound = price, covers, bound
                self.bound = max(self.bound, bound)
            self._offer_all(covers)
            self._combine(self._candidates, LIMITS[0])
            found = sum(cover.cost for cover in covers) - price * self.cap
            if self.settled or found >= estimate - self.allowance / 4:
                return

    def _spend_leftover(self, limit: int) -> None:
        """Give each interval in turn what the others leave of the cap, in case more is cheaper."""
        for t, need in enumerate(self.needs):
            if self.choice is None or self.settled:
                return
            plan = list(self.choice)
            others = sum(total(g, row) for g, row in zip(self.amount, plan, strict=True))
            others -= total(self.amount[t], plan[t])
            packing = pack(self.amount[t], self.costs[t], self.cap - others)
            improve_all([packing], partial(_fixed, self.allowance / 4), limit, self.clock)
            if total(self.amount[t], packing.choice) >= need:
                plan[t] = packing.choice
                self._keep(plan)

    def _close_gap(self, limit: int) -> None:
        """A plan that costs under the priced bound + margin is within margin in each interval."""
        limit = min(limit, _LISTED // len(self.needs) + 2)
        threaded = limit > LIMITS[0] or self.amount.size >= WORTH_THREADS
        margin = (self.cost - self._priced_bound) / 64
        margin = max(margin, 2 * (self.bound - self._priced_bound))
        while not self.settled:
            margin = min(margin, self.cost - self._priced_bound - self.allowance / 2)
            frontier = partial(self._frontier, margin, limit)
            listed = self.clock.map(frontier, range(len(self.needs)), threaded)
            ceiling = self._priced_bound + margin
            bound = self._combine([candidates for _, candidates in listed], limit)
            if not all(complete for complete, _ in listed):
                return
            self.bound = max(self.bound, min(bound, ceiling, self.cost))
            if bound < ceiling or ceiling >= self.cost - self.allowance:
                return
            margin *= 2

    def _frontier(
        self, margin: float, limit: int, t: int
    ) -> tuple[bool, dict[float, CappedChoice]]:
        """An interval's candidates, with each plan within ``margin`` that no smaller one beats."""
        cover, candidates = self.priced[t], dict(self._candidates[t])
        if self.clock.expired:
            return False, candidates
        complete, states, tree = cover.plans_under(cover.bound + margin, limit, self.clock.stop)
        states = states[cover.base_kwh + states[:, KWH] >= cover.need][::-1]
        kwh = cover.base_kwh + states[:, KWH]
        cost = cover.base_cost + states[:, COST] - self.cap_price * kwh
        useful = cost < np.minimum.accumulate(np.concatenate([[np.inf], cost]))[:-1]
        rows = np.column_stack([kwh, cost, states[:, LINK]])[useful]
        stride = 1 + len(rows) * len(self.needs) // _OFFERED
        for size, spent, link in rows[::stride].tolist():
            if size not in candidates or spent < candidates[size].cost:
                candidates[size] = CappedChoice(
                    size, spent, partial(_traced, cover, tree, int(link))
                )
        return complete and stride == 1, candidates

    def _master(
        self, candidates: Sequence[dict[float, CappedChoice]]
    ) -> tuple[Cover, list[list[CappedChoice]]]:
        menus = [[one for one in menu.values() if one.kwh <= self.cap] for menu in candidates]
        kwh, cost = np.empty((2, len(menus), max(map(len, menus))))
        for t, menu in enumerate(menus):
            kwh[t], cost[t] = menu[0].kwh, menu[0].cost
            kwh[t, : len(menu)] = [one.kwh for one in menu]
            cost[t, : len(menu)] = [one.cost for one in menu]
        return pack(kwh, cost, self.cap), menus

    def _combine(self, candidates: Sequence[dict[float, CappedChoice]], limit: int) -> float:
        """Keep the best plan made of candidates, and return a bound on all such plans."""
        master, menus = self._master(candidates)
        improve_all([master], partial(_fixed, self.allowance / 4), limit, self.clock)
        self._keep([menu[k].choice() for menu, k in zip(menus, master.choice, strict=True)])
        return master.bound

    def _offer_all(self, covers: Sequence[Cover]) -> None:
        for t, cover in enumerate(covers):
            self._offer(t, cover.choice)

    def _offer(self, t: int, choice: Ints) -> None:
        kwh, cost = total(self.amount[t], choice), total(self.costs[t], choice)
        known = self._candidates[t].get(kwh)
        if known is None or cost < known.cost:
            compact = choice.astype(np.min_scalar_type(self.amount.shape[2]))
            self._candidates[t][kwh] = CappedChoice(kwh, cost, partial(compact.astype, np.int64))

    def _keep(self, plan: Sequence[Ints]) -> None:
        cost = sum(total(c, row) for c, row in zip(self.costs, plan, strict=True))
        if cost < self.cost:
            self.choice, self.cost = np.array(plan), cost
            for t, row in enumerate(plan):
                self._offer(t, row)


def pack(amount: Floats, costs: Floats, room: float) -> Cover:
    """Least cost with at most ``room`` kWh, as a cover of the kWh left out."""
    # An entry that cannot fit is priced out by its size alone; clipping it keeps the sums precise.
    amount = np.minimum(amount, 2 * room + 1e-9)
    most = amount.max(axis=1, keepdims=True)
    return Cover(most - amount, costs, math.fsum(most.ravel()) - room)


def ration(
    amount: Floats, costs: Floats, free: Sequence[Cover], cap: float, clock: TimeLimit
) -> Ints:
    """A plan within a cap that is too tight for the needs: little shortfall first, then cost.

    The intervals share the cap in proportion to their needs; any still short then take turns at
    what is left.
    """
    needs = [max(cover.need, 0.0) for cover in free]
    choice, given = np.zeros(amount.shape[:2], np.int64), np.zeros(len(free))
    for sharing in (True, False):
        for t, cover in enumerate(free):
            if given[t] >= needs[t] or (not sharing and clock.expired):
                continue
            room = max(cap - (math.fsum(given) - given[t]), 0.0)
            if sharing:
                room *= needs[t] / sum(needs[t:])
            plan = cover.choice if cover.kwh <= room else _fill(amount[t], costs[t], room, clock)
            kwh = total(amount[t], plan)
            if given[t] < kwh <= room:
                choice[t], given[t] = plan, kwh
    return choice


def _fill(amount: Floats, costs: Floats, room: float, clock: TimeLimit) -> Ints:
    """Come as near ``room`` as may be, by rewarding a kWh far above what one costs."""
    reward = 1e4 * (float(costs.sum()) / max(float(amount.sum()), 1e-9) or 1.0)
    useful = np.minimum(amount, room)
    packing = pack(amount, costs + reward * (useful.max(axis=1, keepdims=True) - useful), room)
    for limit in LIMITS[:2]:
        improve_all([packing], partial(_fixed, 1e-8 * reward * room), limit, clock)
    return packing.choice


def _fixed(allowance: float, cover: Cover) -> float:
    return allowance


def _traced(cover: Cover, tree: Tree, link: int) -> Ints:
    choice = cover.base.copy()
    trace(tree, link, cover.amount.shape[1], choice)
    return choice

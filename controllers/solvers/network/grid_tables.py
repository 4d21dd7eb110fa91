"""The tables of Algorithm 10, one per feeder and one across them, and Algorithm 11's trace."""

from dataclasses import dataclass, field

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.min_cost.tables import MOST_CELLS, TableTooLargeError, picked
from gridmatch.controllers.solvers.network.feeders import Needs
from gridmatch.controllers.solvers.network.tables_kernel import extend


@dataclass(frozen=True, eq=False)
class FeederDispatch:
    """Strategies and discharge, the kWh by which they miss the aim, and their cost."""

    choice: Ints
    discharge: Floats
    missed: float
    cost: float


@dataclass
class _ReliefTable:
    """Reachable totals of relief with their costs, and the way back to the steps taken."""

    unit: float
    thorough: bool
    kwh: Floats = field(default_factory=lambda: np.zeros(1))
    cost: Floats = field(default_factory=lambda: np.zeros(1))
    stages: list[tuple[Ints, int]] = field(default_factory=list)

    def add(self, steps: Floats, prices: Floats, low: float, high: float) -> None:
        if not len(self.kwh):
            return
        # No total lies outside these, and a narrow range is a short table.
        low, high = max(low, self.kwh[0] + steps.min()), min(high, self.kwh[-1] + steps.max())
        if high - low > MOST_CELLS / 4 * self.unit:
            raise TableTooLargeError
        self.kwh, self.cost, origin = extend(
            self.kwh, self.cost, steps, prices, low, high, self.unit, self.thorough
        )
        self.stages.append((origin, len(steps)))

    def trace(self, state: int) -> list[int]:
        taken = []
        for origin, count in reversed(self.stages):
            state, step = divmod(int(origin[state]), count)
            taken.append(step)
        return taken[::-1]


class Tables:
    """Searches for a total relief from ``needs.low`` to ``top``, or within ``error`` of it."""

    def __init__(
        self, problem: NetworkProblem, needs: Needs, top: float, error: float, epsilon: float
    ) -> None:
        self.problem, self.needs, self.top = problem, needs, top
        self.error = error
        self.spans = max(4 / epsilon, min(720 / len(needs.trim), 360))
        self.steps = np.where(problem.is_supply[:, None], -1.0, 1.0) * problem.curtailment
        self.most = problem.curtailment.max(axis=1)
        self.pv_reach, self.load_reach = problem.by_feeder(self.most)
        feeders = len(needs.trim)
        self.give = np.bincount(needs.site, needs.give, feeders)
        self.take = np.bincount(needs.site, needs.take, feeders)
        self.members: list[tuple[list[int], list[int]]] = [([], []) for _ in range(feeders)]
        for node in np.flatnonzero(problem.cost.max(axis=1) + self.most > 0).tolist():
            self.members[problem.feeder[node]][0 if problem.is_supply[node] else 1].append(node)
        # The PV that a feeder's limits require can be overshot by one of its steps.
        step = np.zeros(feeders)
        np.maximum.at(step, problem.feeder, self.most * problem.is_supply)
        self.forced = np.where(needs.required > 0, needs.required + step, 0.0)

    def coarse(self, everything: bool) -> FeederDispatch | None:
        """A pass with a fixed number of spans a feeder, over every total or the plausible ones."""
        pv, load = (self.pv_reach, self.load_reach) if everything else self._depths()
        stored = self.needs.mismatch + max(self.forced.sum(), *pv, *load)
        units = self._widths(pv, load, stored) / self.spans
        tables = [_ReliefTable(unit, thorough=False) for unit in units]
        return self._run(tables, _ReliefTable(2 * units.mean(), thorough=False), pv, load, stored)

    def thorough(self, depth: float) -> FeederDispatch | None:
        """A pass to ``depth`` kWh of each kind, in which thinning moves no total by ``error``."""
        amounts = self.problem.curtailment
        able = np.where(amounts > 0, amounts, np.inf).min(axis=1) <= depth
        self.members = [
            ([n for n in suppliers if able[n]], [n for n in loads if able[n]])
            for suppliers, loads in self.members
        ]
        unit = self.error / (int(able.sum()) + len(self.needs.site) + len(self.members))
        tables = [_ReliefTable(unit, thorough=True) for _ in self.members]
        pv, load = np.minimum(self.pv_reach, depth), np.minimum(self.load_reach, depth)
        return self._run(tables, _ReliefTable(unit, thorough=True), pv, load, depth)

    def _widths(self, pv: Floats, load: Floats, stored: float) -> Floats:
        batteries = np.minimum(self.take, stored) + np.minimum(self.give, stored)
        widths: Floats = np.maximum(pv + load + batteries, self.needs.noise)
        return widths

    def _run(
        self,
        tables: list[_ReliefTable],
        whole: _ReliefTable,
        pv: Floats,
        load: Floats,
        stored: float,
    ) -> FeederDispatch | None:
        stages = [len(suppliers) + len(loads) + 1 for suppliers, loads in self.members]
        spans = self._widths(pv, load, stored) / [table.unit for table in tables]
        if spans @ stages > MOST_CELLS / 2:
            raise TableTooLargeError
        levels = [self._fill(f, table, pv[f], load[f], stored) for f, table in enumerate(tables)]
        if not all(len(table.kwh) for table in tables) or not len(self._across(tables, whole).kwh):
            return None
        found = [self._trace(whole, state, tables, levels) for state in self._finalists(whole)]
        least = min(balance.missed for balance in found) + self.needs.noise
        return min((b for b in found if b.missed <= least), key=lambda balance: balance.cost)

    def _trace(
        self,
        whole: _ReliefTable,
        state: int,
        tables: list[_ReliefTable],
        levels: list[list[Floats]],
    ) -> FeederDispatch:
        needs = self.needs
        choice, discharge = np.zeros(len(self.most), np.int64), np.zeros(len(needs.site))
        relief = np.zeros(len(tables))
        for f, entry in enumerate(whole.trace(state)):
            nodes, taken = [*self.members[f][0], *self.members[f][1]], tables[f].trace(entry)
            choice[nodes], relief[f] = taken[: len(nodes)], tables[f].kwh[entry]
            if levels[f]:
                flows = zip(levels[f], taken[len(nodes) :], strict=True)
                discharge[needs.site == f] = [options[k] for options, k in flows]
        needs.settle(relief, discharge, self.top)
        missed = max(needs.low - relief.sum(), relief.sum() - self.top, 0.0)
        cost = picked(self.problem.cost, choice).sum() + needs.wear @ np.abs(discharge)
        return FeederDispatch(choice, discharge, missed, float(cost))

    def _depths(self) -> tuple[Floats, Floats]:
        """Per feeder, the most kWh worth considering of PV and of load curtailment.

        The cheapest way to cover a need is one step, or steps that add up to under twice it.
        """
        problem, depths = self.problem, []
        for side, need, reach in (
            (True, -self.needs.high, self.pv_reach),
            (False, self.needs.low + float(self.forced.sum()), self.load_reach),
        ):
            depth = max(2 * need, 0.0)
            enough = (problem.is_supply == side)[:, None] & (problem.curtailment >= need)
            if need > 0 and enough.any():
                depth = max(depth, problem.curtailment[enough][problem.cost[enough].argmin()])
            depths.append(np.minimum(reach, np.maximum(depth, side * self.forced)))
        return depths[0], depths[1]

    def _fill(
        self, f: int, table: _ReliefTable, pv: float, load: float, stored: float
    ) -> list[Floats]:
        """Eq. 5.21 over PV, loads and batteries in turn. Returns each battery's options."""
        needs, costs = self.needs, self.problem.cost
        noise = needs.noise / len(self.members)
        suppliers, loads = self.members[f]
        rest = float(self.most[suppliers].sum())
        ceiling = float(needs.ceiling[f]) + noise
        charge, high = min(self.take[f], stored), load + min(self.give[f], stored)
        # A state is dropped once the PV still to come cannot bring it within the limits.
        limit = min(ceiling + charge, noise - float(needs.trim[f]))
        if limit < 0 and not suppliers:
            table.kwh = np.zeros(0)
        for node in suppliers:
            rest -= self.most[node]
            table.add(self.steps[node], costs[node], -pv - noise, min(limit + rest, noise))
        for node in loads:
            table.add(
                self.steps[node], costs[node], -pv - noise, min(ceiling + charge, high + noise)
            )
        levels, batteries = [], np.flatnonzero(needs.site == f)
        takes = np.minimum(needs.take[batteries], stored)
        for place, k in enumerate(batteries):
            spacing = self.error / (2 * len(needs.site)) if table.thorough else table.unit
            give = _levels(min(needs.give[k], stored), spacing)
            levels.append(np.concatenate([-_levels(takes[place], spacing), give[1:]]))
            # The least of costs keeps free batteries from charging one another.
            prices = self.problem.storage[k].wear(levels[-1]) + 1e-9 * np.abs(levels[-1])
            top = min(ceiling + takes[place + 1 :].sum(), high + noise)
            table.add(levels[-1], prices, -pv - takes.sum() - noise, top)
        return levels

    def _across(self, tables: list[_ReliefTable], whole: _ReliefTable) -> _ReliefTable:
        """Eq. 5.22 on both sides at once, over the totals from which the aim can be reached."""
        lows, highs = (np.array([pick(t.kwh) for t in tables]) for pick in (np.min, np.max))
        least, most = float(lows.sum()), float(highs.sum())
        # Totals may miss the aim by as much as doing the least that the limits require does.
        plain = sum(float(table.kwh[table.cost.argmin()]) for table in tables)
        aim = np.clip([self.needs.low, self.top], least, most)
        margin = max(aim[0] - plain, plain - aim[1], 0.0) + self.error + len(tables) * whole.unit
        low = high = 0.0
        for table, down, up in zip(tables, lows, highs, strict=True):
            low, high = low + down, high + up
            floor = max(low - self.needs.noise, aim[0] - margin - (most - high))
            ceiling = min(high + self.needs.noise, aim[1] + margin - (least - low))
            whole.add(table.kwh, table.cost, floor, ceiling)
        return whole

    def _finalists(self, whole: _ReliefTable) -> set[int]:
        """The cheapest state that misses the aim least, and near misses that storage may mend."""
        under, over = self.needs.low - whole.kwh, whole.kwh - self.top
        missed = np.maximum(np.maximum(under, over), 0.0)
        bands = [missed <= missed.min() + self.needs.noise]
        if len(self.needs.site):
            near = missed <= 2 * whole.unit
            bands += [near & (under > 0), near & (over > 0)]
        return {int(np.where(band, whole.cost, np.inf).argmin()) for band in bands if band.any()}


def _levels(most: float, unit: float) -> Floats:
    """From 0 to ``most`` in even steps of at most ``unit``."""
    return np.linspace(0.0, most, int(np.ceil(most / unit)) + 1)

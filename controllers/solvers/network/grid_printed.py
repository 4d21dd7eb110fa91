"""Matching across feeders as printed: thesis Algorithms 10 and 11. The mends are marked."""

from dataclasses import replace

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.min_cost.storage_printed import flows, storage_menus
from gridmatch.controllers.solvers.min_cost.table_printed import LeastCostTable, Menu, node_menus
from gridmatch.controllers.solvers.network.feeders import Needs, imbalance
from gridmatch.controllers.solvers.shared.bank import Bank
from gridmatch.controllers.solvers.shared.table_sizes import TableWork, affordable


class _Roles:
    """Lines 2 to 13: each feeder has a surplus of PV or of load, and curtails only that side."""

    def __init__(self, problem: NetworkProblem) -> None:
        self.sup, self.dem = problem.by_feeder(problem.output)
        self.trim = np.maximum(self.sup - problem.distributor_capacity, 0.0)
        self.noise = TOLERANCE * max(float(problem.output.sum()), 1.0)
        self.is_sup = self.sup - self.trim - self.dem > self.noise
        self.most = np.abs(self.sup - self.dem - np.where(self.is_sup, 0.0, self.trim))
        # Mend: the feeder's own load takes its share before the capacity applies (Eq. 3.6).
        over = np.maximum(self.sup - self.dem - problem.feeder_capacity, self.trim)
        self.least = np.where(self.is_sup, over, 0.0)
        self.nodes = len(problem.output) + len(problem.storage)
        self.step = float(problem.curtailment.max())
        # Mend: Gamma_min leaves out amounts of 0, and falls back on the surpluses.
        asked = np.concatenate([self.trim, np.where(self.is_sup, self.least, self.most)])
        asked = asked if (asked > self.noise).any() else self.most
        self.gamma_min = float(min(asked[asked > self.noise], default=1.0))

    def mu(self, epsilon: float) -> float:
        """Mend: rounding adds up over the nodes of all feeders, not of one."""
        return epsilon * self.gamma_min / self.nodes

    def work(self, epsilon: float) -> TableWork:
        sizes = (self.most + self.trim + 2 * self.step) / self.mu(epsilon) + self.nodes
        across = [float(sizes[side].sum()) for side in (self.is_sup, ~self.is_sup)]
        entries = sizes.max() * (self.nodes + 3 * len(sizes)) + (len(sizes) + 2) * max(across)
        return TableWork(entries, across[0] ** 2 + across[1] ** 2, 8 * entries)


class _Feeder:
    """Lines 14 to 20: the feeder's table of Eq. 5.21, and its set S_f as ``offers``."""

    def __init__(self, problem: NetworkProblem, roles: _Roles, f: int, mu: float) -> None:
        self.is_sup, self.mu = bool(roles.is_sup[f]), mu
        self.pv, self.loads = (
            np.flatnonzero((problem.feeder == f) & (problem.is_supply == side))
            for side in (True, False)
        )
        self.batteries = [k for k, battery in enumerate(problem.storage) if battery.feeder == f]
        stored = [problem.storage[k] for k in self.batteries]
        self.bank = Bank.of(stored, "pv" if self.is_sup else "load")
        size = int((roles.most[f] + roles.trim[f] + 2 * roles.step) / mu) + roles.nodes

        def table(nodes: Ints) -> LeastCostTable:
            return LeastCostTable(
                node_menus(problem.curtailment[nodes], problem.cost[nodes], mu), size
            )

        self.pv_table = table(self.pv)
        self.trims = _within(self.pv_table, roles.trim[f] / mu, size)
        if self.is_sup:
            self.draw, most = roles.dem[f] - roles.sup[f], roles.most[f]
            self.own, self.own_table = self.trims, self.pv_table
        else:  # line 15. Mend: the distributor's share need not be met to the kWh.
            self.trimmed = self.pv_table.trace(self.trims.units[self.trims.costs.argmin()])
            cut = max(problem.curtailment[self.pv, self.trimmed].sum(), roles.trim[f])
            self.draw = most = roles.dem[f] - roles.sup[f] + cut
            self.own_table = table(self.loads)
            self.own = self.own_table.between()
        menus = [self.own, *storage_menus(self.bank.rate, self.bank.cost, mu, size)]
        self.table = LeastCostTable(menus, size)
        # Mend: each node that is rounded up may add a unit.
        members = len(self.pv if self.is_sup else self.loads) + len(stored)
        self.offers = _within(self.table, roles.least[f] / mu, int(most / mu) + members)

    def follow(self, offer: int, choice: Ints, discharge: Floats) -> None:
        """Algorithm 11, lines 8 and 18: write down the strategies behind one of ``offers``."""
        own, *units = self.table.trace(self.offers.units[offer])
        nodes = self.pv if self.is_sup else self.loads
        choice[nodes] = self.own_table.trace(self.own.units[own])
        if not self.is_sup:
            choice[self.pv] = self.trimmed
        discharge[self.batteries] = self.bank.sign * flows(np.array(units), self.bank.rate, self.mu)


def _within(table: LeastCostTable, low: float, high: int) -> Menu:
    """The totals from ``low`` to ``high``. Mend: if there are none, the next or the last."""
    every = table.between()
    first = min(int(every.units.searchsorted(low * (1 - 1e-9))), len(every.units) - 1)
    last = max(int(every.units.searchsorted(high, side="right")), first + 1)
    return Menu(every.units[first:last], every.costs[first:last])


def algorithm_10(problem: NetworkProblem, epsilon: float) -> Plan:
    """Theorem 11's plan: limits and balance are missed by at most 2 epsilon Gamma_min."""
    roles = _Roles(problem)
    done, mu = affordable("grid", "epsilon", epsilon, roles.work), roles.mu(epsilon)
    feeders = [_Feeder(problem, roles, f, mu) for f in range(len(roles.sup))]
    sides = [[feeder for feeder in feeders if feeder.is_sup == side] for side in (True, False)]
    tables = [  # Eq. 5.22
        LeastCostTable([f.offers for f in side], sum(int(f.offers.units[-1]) for f in side) + 1)
        for side in sides
    ]
    sup, dem = (table.between() for table in tables)
    # Line 21. Mend: the sides balance to within their rounding, and the utility's limits.
    draw = sum(feeder.draw for feeder in feeders)
    low = (-problem.export_limit - draw) / mu - roles.nodes / 2
    high = (problem.import_limit - draw) / mu + roles.nodes / 2
    totals = _cheapest_pair(sup, dem, low, high)
    choice, discharge = np.zeros(len(problem.output), np.int64), np.zeros(len(problem.storage))
    for side, table, total in zip(sides, tables, totals, strict=True):
        # Algorithm 11. Mend: each side is traced from its own total.
        for feeder, offer in zip(side, table.trace(total), strict=True):
            feeder.follow(int(offer), choice, discharge)
    flow = discharge[None] if problem.storage else None
    plan = Plan(choice[None], "feasible", discharge=flow, details=done.counts)
    audit = problem.audit(plan)
    if max(audit.violations.values(), default=0.0) <= 2 * epsilon * roles.gamma_min:
        return plan
    return replace(
        plan, status="infeasible", reason=Needs.of(problem).unreachable or imbalance(audit)
    )


def _cheapest_pair(sup: Menu, dem: Menu, low: float, high: float) -> tuple[int, int]:
    """The totals of least cost with PV less load from ``low`` to ``high``, or else the nearest."""
    first = sup.units.searchsorted(dem.units + low)
    last = sup.units.searchsorted(dem.units + high, side="right")
    if len(able := np.flatnonzero(first < last)):
        spans = np.column_stack([first[able], last[able]]).ravel()
        least = np.minimum.reduceat(np.append(sup.costs, np.inf), spans)[::2]
        d = able[np.argmin(dem.costs[able] + least)]
        return int(sup.units[first[d] + sup.costs[first[d] : last[d]].argmin()]), int(dem.units[d])
    beside = sup.units.take(np.column_stack([first - 1, first]), mode="clip")
    net = beside - dem.units[:, None]
    d, side = divmod(int(np.maximum(low - net, net - high).argmin()), 2)
    return int(beside[d, side]), int(dem.units[d])

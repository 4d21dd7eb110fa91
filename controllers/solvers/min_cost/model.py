"""The model of thesis 5.1.1 and 5.2.1 as plain arrays, and its LP relaxation."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.min_cost.tables import largest, picked, round_off
from gridmatch.controllers.solvers.shared.bank import Bank, hull
from gridmatch.controllers.solvers.shared.highs import Rows, solve_lp, sums


@dataclass(frozen=True, eq=False)
class MinCostCandidate:
    """Strategies and storage flow, with the kWh by which they miss each kind of limit."""

    choice: Ints
    flow: Floats
    cost: float
    over: float
    short: float
    under: float

    @property
    def exact(self) -> bool:
        return not (self.over or self.short or self.under)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is better: hard limits first, then targets and floors, then cost."""
        return self.over, round(self.short + self.under, 7), self.cost


@dataclass(frozen=True, eq=False)
class MinCostModel:
    """Menus, targets and limits; a limit that does not apply is inf, or 0 for a floor."""

    amounts: Floats
    costs: Floats
    targets: Floats
    cap: float
    floors: Floats
    budgets: Floats
    bank: Bank

    @classmethod
    def of(cls, problem: Problem, budgets: Floats | None) -> "MinCostModel":
        """Without ``budgets``, the problem's budgets and alpha are left out."""
        nodes = problem.shape[1]
        limits = np.r_[problem.targets, problem.max_total or 0.0, 0 if budgets is None else budgets]
        # Far past every limit, more kWh change nothing but the round-off in sums.
        plenty = 1e6 * limits[np.isfinite(limits)].max(initial=1.0)
        return cls(
            np.minimum(problem.curtailment, plenty),
            problem.cost,
            problem.targets,
            np.inf if problem.max_total is None else problem.max_total,
            np.zeros(nodes) if budgets is None else problem.floors,
            np.full(nodes, np.inf) if budgets is None else budgets,
            Bank.of(problem.storage, problem.side),
        )

    def measure(self, choice: Ints, flow: Floats | None = None) -> MinCostCandidate:
        """Measure strategies. Without ``flow``, storage gives what it can of the shortfall."""
        curtailed = picked(self.amounts, choice)
        used, left = curtailed.sum(axis=0), self.targets - curtailed.sum(axis=1)
        if flow is None:
            flow = self.bank.serve(left)
            room = max(self.cap - used.sum(), 0.0)
            if flow.sum() > room:
                flow *= room / flow.sum()
        return MinCostCandidate(
            choice,
            flow,
            float(picked(self.costs, choice).sum() + (flow @ self.bank.cost).sum()),
            _missed(used - self.budgets, self.budgets)
            + _missed(np.array(used.sum() + flow.sum() - self.cap), self.cap),
            _missed(left - flow.sum(axis=1), self.targets),
            _missed(self.floors - used, self.floors),
        )

    def rows(self, interval: Ints, node: Ints, kwh: Floats, slack: bool) -> list[Rows]:
        """The limits as five blocks of rows, one for each kind."""
        (intervals, nodes, _), (matrix, low, high) = (
            self.amounts.shape,
            self.limits(interval, node, kwh, slack),
        )
        edges = np.cumsum([0, intervals, 1, nodes, nodes, len(self.bank.rate)])
        return [(matrix[a:b], low[a:b], high[a:b]) for a, b in pairwise(edges)]

    def limits(
        self, interval: Ints, node: Ints, kwh: Floats, slack: bool
    ) -> tuple[Any, Floats, Floats]:
        """Targets, cap, budgets, floors and stored energy, in that order.

        The variables: one for each entry of ``kwh``, the flow (intervals, batteries), and with
        ``slack`` the kWh missed of each target and then of each floor.
        """
        (intervals, nodes, _), batteries = self.amounts.shape, len(self.bank.rate)
        own, each = np.arange(len(kwh)), np.arange(intervals)
        flows = len(kwh) + np.arange(intervals * batteries).reshape(intervals, batteries)
        first = len(kwh) + flows.size
        width = first + slack * (intervals + nodes)
        cap, budgets, floors, stored = np.cumsum([intervals, 1, nodes, nodes])
        entries: list[tuple[Any, Any, Any]] = [
            (interval, own, kwh),
            (each[:, None], flows, 1.0),
            (cap, own, kwh),
            (cap, flows, 1.0),
            (budgets + node, own, kwh),
            (floors + node, own, kwh),
            (stored + np.arange(batteries), flows, 1.0),
        ]
        if slack:
            entries.append((each, first + each, 1.0))
            entries.append((floors + np.arange(nodes), first + intervals + np.arange(nodes), 1.0))
        low, high = np.full((2, stored + batteries), [[-np.inf], [np.inf]])
        low[:cap], low[floors:stored] = (
            self.targets,
            np.where(self.floors > 0, self.floors, -np.inf),
        )
        high[cap], high[budgets:floors], high[stored:] = self.cap, self.budgets, self.bank.energy
        flat = ([part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries)
        row, column, value = map(np.concatenate, zip(*flat, strict=True))
        binds = (np.isfinite(low) | np.isfinite(high))[row]
        return sums(row, column, value * binds, (len(low), width)), low, high


def _missed(excess: Floats, size: Floats | float) -> float:
    return float(excess[excess > round_off(size)].sum())


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The LP optimum, or if the LP is infeasible the cheapest of those that miss least.

    Attributes:
        expected: kWh per interval and node.
        flow: kWh per interval and battery.
        bound: Its cost.
        feasible: Whether it meets the targets and floors.
        interval_price: What a kWh is worth towards each target.
        node_price: What it is worth towards each node's floor, less its price in the budget.
        cap_price: Its price in the cap.
    """

    expected: Floats
    flow: Floats
    bound: float
    feasible: bool
    interval_price: Floats
    node_price: Floats
    cap_price: float


class Steps(NamedTuple):
    """Steps of the menus' convex hulls, each with its price a kWh; ``idle`` is the cost of none."""

    interval: Ints
    node: Ints
    kwh: Floats
    price: Floats
    idle: float

    def totals(self, taken: Floats, model: MinCostModel) -> Floats:
        """The kWh taken of each step, added up by interval and node."""
        intervals, nodes, _ = model.amounts.shape
        kwh = np.bincount(self.interval * nodes + self.node, taken, intervals * nodes)
        return kwh.astype(np.float64).reshape(intervals, nodes)


def useful_steps(model: MinCostModel) -> Steps:
    """A step is of no use if it begins past its node's budget, or past all that could be asked."""
    sizes, slopes, idle = hull(model.amounts, model.costs)
    begins = sizes.cumsum(axis=2) - sizes
    asked = np.maximum(model.targets[:, None], model.floors)[..., None]
    useful = (sizes > 0) & (begins < model.budgets[:, None]) & ((begins < asked) | (slopes < 0))
    places = np.flatnonzero(useful)
    menu = places // max(sizes.shape[2], 1)
    interval = menu // sizes.shape[1]
    return Steps(
        interval, menu - interval * sizes.shape[1], sizes.take(places), slopes.take(places), idle
    )


def relax(model: MinCostModel) -> Relaxation:
    """Solve the LP, with a bounded variable for each step of each menu's convex hull."""
    intervals, nodes, _ = model.amounts.shape
    steps = useful_steps(model)
    cost = np.concatenate([steps.price, np.tile(model.bank.cost, intervals)])
    upper = np.concatenate([steps.kwh, np.tile(model.bank.rate, intervals)])
    limits = model.limits(steps.interval, steps.node, np.ones(len(steps.kwh)), True)
    x, duals, bound = _solve(model, [limits], cost, upper)
    taken, flow, missed = np.split(x, [len(steps.kwh), len(cost)])
    prices = np.split(duals, np.cumsum([intervals, 1, nodes, nodes]))
    return Relaxation(
        steps.totals(taken, model),
        np.maximum(flow, 0.0).reshape(intervals, -1),
        max(steps.idle + bound, 0.0),
        not _missed(missed, np.append(model.targets, model.floors)),
        prices[0],
        prices[2] + prices[3],
        -float(prices[1][0]),
    )


def _solve(
    model: MinCostModel, rows: list[Rows], cost: Floats, upper: Floats
) -> tuple[Floats, Floats, float]:
    """The LP's solution with the kWh missed last, its rows' prices, and a bound on its cost."""
    intervals, nodes, _ = model.amounts.shape
    # The LP is a flow, so a kWh more costs at most one step at each hop of a path through it.
    hops = 4.0 * (min(intervals, nodes + len(model.bank.rate)) + 1)
    scale = float(np.abs(cost).max(initial=0.0)) or 1.0
    scaled = 1e3 * np.append(cost / scale, np.full(intervals + nodes, hops))
    outcome = solve_lp(
        scaled, rows, upper=np.concatenate([upper, model.targets, model.floors]), presolve=False
    )
    if outcome.x is None or outcome.duals is None or outcome.bound is None:
        raise ValueError("the LP failed: curtailment or cost spans too many orders of magnitude")
    x = outcome.x[: len(cost)]
    # A prohibitive step hides the differences among the rest, and no optimum takes it.
    worth = hops * float(np.abs(cost[(x > 0) | (cost < 0)]).max(initial=0.0))
    if worth < 1e-4 * scale and (dear := cost > worth).any():
        return _solve(model, rows, np.where(dear, 0.0, cost), np.where(dear, 0.0, upper))
    spent = float((cost * x).sum())
    doubt = (float(scaled @ outcome.x) - outcome.bound) * scale / 1e3
    bound = spent - doubt if doubt > 1e-12 * abs(spent) else spent
    return outcome.x, outcome.duals * scale / 1e3, bound


def nearest(model: MinCostModel, expected: Floats) -> Ints:
    """Algorithm 7, lines 4 to 12: the strategy nearest each expected curtailment, ties upward."""
    distance = np.abs(model.amounts - (expected * (1 + 1e-12))[..., None])
    close = distance == -largest(-distance)[..., None]
    choice: Ints = np.where(close, model.costs, np.inf).argmin(axis=2)
    return choice

"""Seeded problems for the chapter 5 solvers, and their optima found without them."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.problems.curtailment import Problem


def menus(rng, shape, priced=None):
    """Unsorted, uneven menus with quadratic, linear or arbitrary costs."""
    amounts = rng.uniform(0, 6, shape) * rng.choice([0.05, 1, 1, 1], (*shape[:-1], 1))
    amounts = amounts.round(rng.choice([0, 1, 6]))
    amounts[..., 0] = 0
    priced = priced or rng.choice(["quadratic", "linear", "any", "any-default"])
    cost = {"quadratic": 2 * amounts**2, "linear": 3 * amounts}.get(priced)
    if cost is None:
        cost = rng.uniform(0, 9, shape).round(rng.choice([0, 6]))
        cost[..., 0] *= priced == "any-default"
    allowed = rng.random(shape[-2:]) < 0.85
    allowed[:, 0] = True
    return amounts, cost, allowed


def batteries(rng, count, feeders=1):
    sizes = rng.uniform(0.5, 8, count)
    return [
        Storage(
            size,
            *rng.uniform(0, 4, 2),
            size * rng.choice([0, 0.3, 0.6, 1]),
            *rng.choice([0.8, 1], 2),
            cost=rng.choice([0, 0, 0.5, 4]),
            feeder=int(rng.integers(feeders)),
        )
        for size in sizes
    ]


def small(seed, storage=0, priced=None, most=(2, 4, 3)):
    """A problem with zero, tiny and unreachable targets, and often a tight cap."""
    rng = np.random.default_rng(seed)
    shape = tuple(int(rng.integers(1 if seed % 9 == 0 else 2, top + 1)) for top in most)
    amounts, cost, allowed = menus(rng, shape, priced)
    reach = np.where(allowed, amounts, 0).max(axis=2).sum(axis=1)
    share = rng.choice(
        [0, 1e-4, 0.2, 0.4, 0.6, 0.8, 1, 1.2], shape[0], p=np.array([2, 2, 4, 4, 4, 2, 1, 1]) / 20
    )
    targets = reach * share
    cap = rng.choice(
        [np.inf, *(targets.sum() * np.array([0.8, 1, 1.1, 1.3, 1.6])), reach.sum() / 2]
    )
    side = "pv" if seed % 2 else "load"
    return Problem(
        amounts, cost, targets, cap, allowed=allowed, storage=batteries(rng, storage), side=side
    )


def campus(seed, intervals=16, nodes=150, share=0.3):
    """Quadratic costs on lognormal node sizes; targets around ``share`` of the reach."""
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(0.5, 0.8, (nodes, 1)) * rng.uniform(0.1, 1, (nodes, 6))
    amounts = amounts * rng.uniform(0.8, 1.2, (intervals, nodes, 6))
    amounts[..., 0] = 0
    targets = share * amounts.max(axis=2).sum(axis=1) * rng.uniform(0.5, 1.5, intervals)
    return Problem(amounts, None, targets, 1.5 * targets.sum())


def every_plan(problem):
    """kWh by (plan, interval, node) and cost by plan, for every choice of strategies."""
    intervals, nodes, strategies = problem.shape
    choices = np.array(list(itertools.product(range(strategies), repeat=intervals * nodes)))
    index = (*np.indices((intervals, nodes)), choices.reshape(-1, intervals, nodes))
    return problem.curtailment[index], problem.cost[index].sum(axis=(1, 2))


def brute_force(problem):
    """The least cost without storage, or inf."""
    kwh, cost = every_plan(problem)
    good = (kwh.sum(axis=2) >= problem.targets - 1e-9).all(axis=1)
    if problem.max_total is not None:
        good &= kwh.sum(axis=(1, 2)) <= problem.max_total + 1e-9
    if problem.budget is not None:
        used = kwh.sum(axis=1)
        good &= ((used <= problem.budget + 1e-9) & (used >= problem.floors - 1e-9)).all(axis=1)
    return cost[good].min(initial=np.inf)


def textbook(problem):
    """The least cost with storage, or inf: a dense model with a state of charge per interval."""
    (intervals, nodes, strategies), count = problem.shape, len(problem.storage)
    size, load = problem.cost.size, problem.side == "load"
    relief = np.hstack(
        [
            np.kron(np.eye(intervals), np.ones(nodes * strategies)) * problem.curtailment.ravel(),
            np.tile(np.eye(intervals), count),
        ]
    )
    one = np.kron(np.eye(intervals * nodes), np.ones(strategies))
    cap = np.inf if problem.max_total is None else problem.max_total
    rows = [
        LinearConstraint(np.pad(one, ((0, 0), (0, intervals * count))), 1, 1),
        LinearConstraint(1e3 * relief, 1e3 * problem.targets - 1e-7),
        LinearConstraint(1e3 * relief.sum(axis=0), ub=1e3 * cap + 1e-7),
    ]
    upper, cost = [np.ones(size)], [problem.cost.ravel()]
    for k, battery in enumerate(problem.storage):
        change = np.zeros_like(relief)
        gain = -1 / battery.discharge_efficiency if load else battery.charge_efficiency
        change[:, size + k * intervals : size + (k + 1) * intervals] = gain * np.tri(intervals)
        rows.append(LinearConstraint(change, -battery.initial, battery.capacity - battery.initial))
        upper.append(np.full(intervals, battery.discharge_rate if load else battery.charge_rate))
        cost.append(np.full(intervals, battery.cost))
    result = milp(
        np.concatenate(cost),
        constraints=rows,
        integrality=np.arange(relief.shape[1]) < size,
        bounds=Bounds(0, np.concatenate(upper)),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return np.inf if result.x is None else result.fun

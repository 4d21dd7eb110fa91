"""Awkward problems for the certified solver, and their optimum by enumeration."""

import numpy as np

from gridmatch.controllers.plan import TOLERANCE
from gridmatch.controllers.problems.curtailment import Problem

AMOUNTS = ("real", "decimal", "whole", "identical", "spread")
COSTS = ("quadratic", "linear", "fee", "concave", "random", "whole", "zero", "some free", "falling")


def amounts(rng, kind, shape):
    g = rng.uniform(0.1, 10, shape)
    if kind == "decimal":
        g = g.round(3)
    elif kind == "whole":
        g = rng.integers(0, 6, shape).astype(float)
    elif kind == "identical":
        g = g[:, rng.integers(0, min(2, shape[1]), shape[1])]
    elif kind == "spread":
        g = 10 ** rng.uniform(-4, 4, shape)
    g[..., 0] = 0
    return g


def costs(rng, kind, g):
    return {
        "quadratic": lambda: 0.3 * g + 2 * g**2,
        "linear": lambda: 0.37 * g,
        "fee": lambda: g + (g > 0),
        "concave": lambda: np.sqrt(g),
        "random": lambda: rng.uniform(0, 10, g.shape),
        "whole": lambda: rng.integers(0, 4, g.shape).astype(float),
        "zero": lambda: 0 * g,
        "some free": lambda: g**2 * rng.integers(0, 2, (*g.shape[:2], 1)),
        "falling": lambda: g.max() - g,
    }[kind]()


def awkward(seed, most_nodes=5):
    """Small, with uneven menus, odd targets and, more often than not, a cap that matters."""
    rng = np.random.default_rng(seed)
    shape = (rng.integers(1, 4), rng.integers(1, most_nodes + 1), rng.integers(2, 5))
    g = amounts(rng, rng.choice(AMOUNTS), shape)
    allowed = rng.random(shape) < rng.choice([0.7, 1.0])
    allowed[..., 0] = True
    problem = Problem(g, costs(rng, rng.choice(COSTS), g), np.zeros(shape[0]), allowed=allowed)
    reach = problem.curtailment.max(axis=2).sum(axis=1)
    exact = problem.curtailed(rng.integers(0, shape[2], shape[:2])).sum(axis=1)
    odd = [0.0, 1e-9, 1e-6, 1.0, 1.02]
    share = np.where(rng.random(shape[0]) < 0.15, rng.choice(odd, shape[0]), rng.random(shape[0]))
    targets = exact if rng.random() < 0.2 else share * reach
    cap = targets.sum() + rng.choice([0, 0.1, 0.3, 1]) * rng.random() * g.mean() * shape[0]
    return problem.replace(targets=targets, max_total=cap if rng.random() < 0.7 else None)


def optimum(problem):
    """The least cost over all plans that the checker accepts; inf if there is none."""
    frontiers, total, spent = [], np.zeros(1), np.zeros(1)
    for g, c, target in zip(problem.curtailment, problem.cost, problem.targets, strict=True):
        kwh, cost = np.zeros(1), np.zeros(1)
        for node in range(len(g)):
            kwh, cost = np.add.outer(kwh, g[node]).ravel(), np.add.outer(cost, c[node]).ravel()
        met = target - kwh <= TOLERANCE * max(target, 1)
        kwh, cost = _undominated(kwh[met], cost[met])
        frontiers.append((kwh, cost))
    for kwh, cost in frontiers[:-1]:
        total, spent = _undominated(np.add.outer(total, kwh), np.add.outer(spent, cost))
    cap = np.inf if problem.max_total is None else problem.max_total
    kwh, cost = frontiers[-1]
    fitting = np.searchsorted(kwh, cap + TOLERANCE * max(cap, 1) - total, side="right")
    return (spent + np.append(np.inf, cost)[fitting]).min(initial=np.inf)


def _undominated(kwh, cost):
    order = np.argsort(kwh.ravel())
    kwh, cost = kwh.ravel()[order], cost.ravel()[order]
    useful = cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]
    return kwh[useful], cost[useful]

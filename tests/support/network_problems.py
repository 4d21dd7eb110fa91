"""Seeded network problems, and every plan of a small one."""

import itertools

import numpy as np
from cost_problems import batteries, menus

from gridmatch.controllers.problems.network import NetworkProblem


def small(seed, storage=0):
    """Up to 3 feeders, some with no PV or no load, a capacity of 0 or a binding distributor."""
    rng = np.random.default_rng(seed)
    nodes, feeders = int(rng.integers(2, 8)), int(rng.integers(1, 4))
    amounts, cost, allowed = menus(rng, (nodes, 3), rng.choice(["quadratic", "linear", "any"]))
    is_supply, feeder = rng.random(nodes) < 0.5, rng.integers(feeders, size=nodes)
    output = amounts.max(axis=1) * rng.choice([1, 1, 1.3], nodes)
    pv = np.bincount(feeder, output * is_supply, feeders)
    limits = pv * rng.choice([0.5, 0.8, 0.9999, 2], feeders), pv * rng.choice([0, 0.3, 2], feeders)
    imports, exports = rng.choice([0, 0, 0, 1, np.inf], 2)
    return NetworkProblem(
        output,
        is_supply,
        amounts,
        cost,
        feeder,
        *limits,
        allowed=allowed,
        storage=batteries(rng, storage, feeders),
        import_limit=imports,
        export_limit=exports,
    )


def town(seed, feeders=10, nodes=30, sun=1.0, **options):
    """Feeders of mixed PV and load; ``sun`` scales the PV, which matches the load near 1."""
    rng = np.random.default_rng(seed)
    feeder = np.repeat(np.arange(feeders), nodes)
    is_supply = rng.random(len(feeder)) < rng.uniform(0.2, 0.8, feeders)[feeder]
    output = rng.lognormal(2, 0.6, len(feeder)) * np.where(is_supply, sun, 1)
    shares = np.where(
        is_supply[:, None], [0, 0.125, 0.25, 0.5, 0.75, 1], rng.uniform(0, 0.4, (len(feeder), 6))
    )
    shares[:, 0] = 0
    limits = np.full(feeders, 7.0 * nodes), np.full(feeders, 4.0 * nodes)
    return NetworkProblem(
        output, is_supply, output[:, None] * shares, None, feeder, *limits, **options
    )


def within_limits(problem):
    """Cost, and shortage before the utility, of every plan within the network's limits."""
    nodes, strategies = problem.cost.shape
    choices = np.array(list(itertools.product(range(strategies), repeat=nodes)))
    left = problem.output - problem.curtailment[np.arange(nodes), choices]
    on = problem.feeder[:, None] == np.arange(len(problem.feeder_capacity))
    pv, load = (left * problem.is_supply) @ on, (left * ~problem.is_supply) @ on
    good = (pv <= problem.distributor_capacity + 1e-9) & (
        pv - load <= problem.feeder_capacity + 1e-9
    )
    good = good.all(axis=1)
    return problem.cost[np.arange(nodes), choices].sum(axis=1)[good], (load - pv).sum(axis=1)[good]

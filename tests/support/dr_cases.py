"""Small random demand-response problems, and their optima by enumeration."""

from itertools import product

import numpy as np

import gridmatch as gm


def menus(rng, shape, decimals=3):
    """Unsorted menus of mixed sizes; nodes lack some strategies, always or in some intervals."""
    amounts = rng.lognormal(0, rng.choice([0.3, 1.5]), shape).round(decimals)
    amounts *= rng.random(shape) > 0.05
    amounts[..., 0] = 0
    allowed = rng.random(shape[rng.integers(2) :]) > 0.2
    allowed[..., 0] = True
    return amounts, allowed


def share_of_reach(rng, size=None):
    """Zero, tiny, ordinary and unreachable targets."""
    return rng.choice([0, 1e-3, 0.1, 0.5, 1, 1, 30], size) * rng.uniform(0.1, 1.2, size)


def plain_problem(seed, decimals=3):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers([1, 1, 2], [4, 7, 5]))
    amounts, allowed = menus(rng, shape, decimals)
    targets = amounts.max(axis=2).sum(axis=1) * share_of_reach(rng, shape[0])
    cost = amounts * rng.uniform(0.5, 2, shape) if seed % 2 else None
    return gm.Problem(amounts, cost, targets, allowed=allowed)


def switching_problem(seed, budgets):
    rng = np.random.default_rng(seed)
    shape = _, nodes, strategies = tuple(rng.integers([1, 1, 2], [4, 4, 4]))
    amounts, allowed = menus(rng, shape, rng.choice([0, 3, 9]))
    cost = rng.choice([0, 0.1, 0.2, 0.7, 1, 1.3, np.inf], (nodes, strategies, strategies))
    cost[:, range(strategies), range(strategies)] = 0
    reach = amounts.max(axis=2)
    budget = reach.sum(axis=0) * rng.choice([0, 0.3, 0.6, 0.9, 2], nodes)
    return gm.Problem(
        amounts,
        targets=reach.sum(axis=1) * share_of_reach(rng) * rng.uniform(0.2, 1, shape[0]),
        allowed=allowed,
        switch_cost=cost if rng.random() < 0.7 else None,
        switch_limit=rng.choice([0, 0.3, 1, 1.5, 2, np.inf], nodes) if rng.random() < 0.9 else None,
        initial=rng.integers(strategies, size=nodes) if rng.random() < 0.4 else None,
        budget=budget if budgets and rng.random() < 0.7 else None,
    )


def all_sums(options):
    """Every sum of one entry (a number, or a row of numbers) from each list."""
    sums = np.asarray(options[0])
    for entries in options[1:]:
        sums = (sums[:, None] + np.asarray(entries)).reshape(-1, *sums.shape[1:])
    return sums


def nearest(amounts, allowed, target):
    """The achievable total nearest the target."""
    sums = all_sums([menu[usable] for menu, usable in zip(amounts, allowed, strict=True)])
    return sums[np.abs(sums - target).argmin()]


def legal_profiles(problem, node):
    """kWh per interval of every path that keeps the node's switching rules."""
    intervals, _, strategies = problem.shape
    start = () if problem.initial is None else (problem.initial[node],)
    limit = np.inf if problem.switch_limit is None else problem.switch_limit[node]
    profiles = []
    for path in product(range(strategies), repeat=intervals):
        walk = start + path
        spent = problem.switches[node, list(walk[:-1]), list(walk[1:])].sum()
        allowed = problem.allowed[range(intervals), node, path].all()
        if allowed and spent < np.inf and spent <= limit + 1e-12:
            profiles.append(problem.curtailment[range(intervals), node, path])
    return np.reshape(profiles, (-1, intervals))


def hard_violations(problem, plan):
    return {
        name: by for name, by in gm.check(problem, plan).violations.items() if name != "targets"
    }


def campus(nodes, intervals=16, strategies=7, seed=0):
    rng = np.random.default_rng(seed)
    depth = np.r_[0, np.linspace(0.2, 1, strategies - 1)]
    noise = rng.lognormal(0, 0.15, (intervals, nodes, strategies))
    return (rng.lognormal(1.5, 0.8, (nodes, 1)) * depth * noise).round(3)

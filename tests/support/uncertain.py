"""Random chapter 6 problems, and independent answers to them."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import gridmatch as gm


def storage_problem(seed, whole=False, **changes):
    """Off every grid and lossy, unless ``whole``."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)

    def amount(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 0 if whole else 5)

    buy = rng.uniform(0.1, 1, count)
    capacity = amount(1, 20)
    arguments = {
        "imbalance": amount(-8, 8, count),
        "buy_price": buy,
        "sell_price": buy * rng.uniform(0, 1, count),
        "capacity": capacity,
        "rate": amount(0, 7),
        "initial": amount(0, capacity),
        "reserve": amount(0, capacity),
        "import_limit": amount(0, 9) if rng.random() < 0.6 else np.inf,
        "export_limit": amount(0, 9) if rng.random() < 0.6 else np.inf,
        "unserved_price": 5.0,
        "wear_cost": rng.choice([0, 0.05]),
    }
    if not whole:
        arguments |= {
            "charge_rate": amount(0, 7),
            "charge_efficiency": rng.uniform(0.7, 1),
            "discharge_efficiency": rng.uniform(0.7, 1),
        }
    return gm.StorageProblem(**(arguments | changes))


def storage_lp(p):
    """The least cost without noise, or None. Blocks: charge, discharge, buy, sell, shed, spill."""
    count = len(p.imbalance)
    one, eye, past = np.ones(count), np.eye(count), np.tri(count)
    stored = np.hstack([past * p.charge_efficiency, -past / p.discharge_efficiency, *[0 * eye] * 4])
    least = np.append(np.zeros(count - 1), p.reserve)
    cost = [p.wear_cost, p.wear_cost, p.buy_price, -p.sell_price, p.unserved_price, p.spill_price]
    upper = [
        np.clip(p.import_limit - p.imbalance, 0, p.battery.charge_rate),
        np.clip(p.export_limit + p.imbalance, 0, p.rate),
        *(p.import_limit, p.export_limit, np.inf, np.inf),
    ]
    result = linprog(
        np.concatenate([part * one for part in cost]),
        A_ub=np.vstack([stored, -stored]),
        b_ub=np.concatenate([(p.capacity - p.initial) * one, p.initial - least]),
        A_eq=np.hstack([-eye, eye, eye, -eye, eye, -eye]),
        b_eq=p.imbalance,
        bounds=[(0, top) for part in upper for top in part * one],
    )
    return result.fun


def storage_expectation(p, scores, weights):
    """The least expected cost over every whole-kWh action after every outcome, as a tree."""

    @cache
    def best(t, level):
        if t == len(p.imbalance):
            return 0.0 if level >= p.reserve else p.risk_cost
        mean = 0.0
        for score, weight in zip(scores, weights, strict=True):
            seen = p.imbalance[t] + round(score * p.spread[t])
            most_in = max(0, p.import_limit[t] - min(seen, p.imbalance[t]))
            most_out = max(0, p.export_limit[t] + seen)
            options = []
            for flow in range(-int(p.rate), int(p.rate) + 1):
                if 0 <= level - flow <= p.capacity and -most_in <= flow <= most_out:
                    short, spare = max(seen - flow, 0), max(flow - seen, 0)
                    bought, sold = min(short, p.import_limit[t]), min(spare, p.export_limit[t])
                    market = p.buy_price[t] * bought - p.sell_price[t] * sold
                    penalty = p.unserved_price * (short - bought) + p.spill_price * (spare - sold)
                    now = market + penalty + p.wear_cost * abs(flow)
                    options.append(now + best(t + 1, level - flow))
            mean += weight * min(options)
        return mean

    return best(0, p.initial)


def recourse_problem(seed, nodes=6, states=3):
    """Some plan balances: the uncontrollable load is what one plan leaves over."""
    rng = np.random.default_rng(seed)
    is_supply = rng.random(nodes) < rng.choice([0.5, 0.5, 1.0])
    is_supply[0] = True
    output = np.round(rng.uniform(0, 12, (nodes, states)), rng.choice([0, 0, 2]))
    allowed = rng.random((nodes, states)) < 0.9
    allowed[:, 0] = True
    spare = output[is_supply, 0].sum() - output[~is_supply, 0].sum()
    output[0] += max(-spare, 0)
    return gm.RecourseProblem(
        output,
        rng.uniform(-5, 20, (nodes, states)).round(rng.choice([0, 3])),
        is_supply,
        rng.integers(-8, 9, (3, nodes, states)) / 4,
        probabilities=[0.5, 0.25, 0.25],
        uncontrollable=max(spare, 0),
        import_room=rng.choice([0, 0, 2, np.inf]),
        export_room=rng.choice([0, 0, 3]),
        recourse_price=2.0,
        allowed=allowed,
    )


def measure(p, states):
    """Utility, Eq. 6.9, Eq. 6.6, supply, demand and translated errors of one plan."""
    at = np.arange(len(states)), np.asarray(states)
    errors = np.array([scenario[at] for scenario in p.errors])
    swing = errors[:, ~p.is_supply].sum(axis=1) - errors[:, p.is_supply].sum(axis=1)
    mean = np.average(p.errors, axis=0, weights=p.probabilities)
    return (
        p.utility[at].sum(),
        p.recourse_price * abs(p.probabilities @ swing),
        p.recourse_price * p.probabilities @ abs(swing),
        p.output[at][p.is_supply].sum(),
        p.output[at][~p.is_supply].sum() + p.uncontrollable,
        p.recourse_price * (mean[at] - np.where(p.allowed, mean, np.inf).min(axis=1)).sum(),
    )


def balanced_plans(p):
    plans = np.array([measure(p, states) for states in product(*map(np.flatnonzero, p.allowed))])
    net = plans[:, 4] - plans[:, 3]
    return plans[(net <= p.import_room + 1e-9) & (-net <= p.export_room + 1e-9)]


def pareto(pairs):
    pairs = {(round(utility, 8), round(recourse, 8)) for utility, recourse in pairs}
    best = [a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] <= a[1] for b in pairs)]
    return np.array(sorted(best, reverse=True))


def check_theorem_12(p, epsilon):
    points = gm.solve(p, "recourse-latent", epsilon=epsilon).details["frontier"]
    for point in points:
        utility, recourse, _, supply, demand, _ = measure(p, point.states)
        assert (point.utility, point.recourse) == pytest.approx((utility, recourse))
        assert p.allowed[np.arange(len(p.allowed)), point.states].all()
        size = max if p.import_room or p.export_room else min
        beyond = max(demand - supply - p.import_room, supply - demand - p.export_room, 0)
        assert abs(point.mismatch) == pytest.approx(beyond, abs=1e-9)
        assert beyond <= epsilon * size(supply, demand) + 1e-7
    found = np.array([(point.utility, point.recourse) for point in points])
    assert pareto(found) == pytest.approx(found, abs=1e-7)
    for utility, recourse, *_, translated in balanced_plans(p):
        near = found[:, 1] <= recourse + epsilon * translated + 1e-9
        assert (near & (found[:, 0] >= utility - 1e-9)).any()

"""The parts of ``adaptive`` against brute force and numerical integration."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from gridmatch.controllers.policies.adaptive.curve import Curve
from gridmatch.controllers.policies.adaptive.kernels import (
    Cushion,
    Error,
    Pool,
    Stages,
    cost_by_day,
    cost_to_go,
)
from gridmatch.controllers.policies.merit_order import MeritOrder
from gridmatch.sim.devices.battery import BatteryState

BATTERY = BatteryState(10.0, 0.0, 0.0, 2.0, 3.0, 0.9, 0.8, 0.05, 0.97)


def random_curve(rng, count):
    steps = [(rng.uniform(-6, 6, count), rng.uniform(0, 1, count)) for _ in range(4)]
    return Curve.of(0.1, steps, np.full(count, 40.0))


def integral(curve, t, net):
    totals = np.append(0, np.cumsum(curve.prices[t] * np.diff(curve.edges[t])))
    return np.interp(net, curve.edges[t], totals)


def test_expected_cost_is_the_mean_under_heavy_tailed_error():
    curve, nets = random_curve(np.random.default_rng(0), 1), np.array([-5.0, 0.0, 1.0, 4.0])
    errors = 1.5 * stats.t(4).ppf((np.arange(100_000) + 0.5) / 100_000) / np.sqrt(2)
    means = integral(curve, 0, nets[:, None] + errors).mean(axis=1)
    assert np.diff(curve.expected(nets, Error(1.5))) == approx(np.diff(means), abs=1e-3)


def test_easing_a_curve_takes_the_best_amount_of_each_offer():
    curve, nets = random_curve(np.random.default_rng(1), 1), np.linspace(-9, 9, 7)
    eased = curve.eased(-2.0, np.array([[2.0, 3.0]]), np.array([[0.3, 1.2]]))
    lowered = np.linspace(-2, 3, 5001)
    paid = np.interp(lowered, [-2, 0, 3], [0, 0.6, 4.2])
    best = (integral(curve, 0, nets[:, None] - lowered) + paid).min(axis=1)
    assert integral(eased, 0, nets) == approx(best, abs=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_to_go_is_that_of_trying_every_flow(seed):
    rng, count = np.random.default_rng(seed), 5
    curve, net = random_curve(rng, count), rng.uniform(-5, 5, (count, 2))
    moves, levels = np.array([[0.8, 0.2], [0.4, 0.6]]), np.array([0, 0.5, 2, 4, 5.5, 6])
    pool = Pool(levels, BATTERY)
    ending = np.zeros((count, len(levels)))
    ending[-1], ending[2] = -0.9 * levels, np.maximum(2 - levels, 0)
    free = Cushion(np.full(count, np.inf), np.zeros(count), 0.0)
    stages = Stages(
        curve.edges, curve.prices, net, moves, *np.zeros((2, count)), 0 * net, free, free, ending
    )

    flows = np.linspace(-2, 3, 5001)
    ends = 0.97 * levels[:, None] - np.where(flows > 0, flows / 0.8, flows * 0.9)
    later = np.tile(ending[-1], (2, 1))
    for t in range(count - 1, 0, -1):
        totals = [
            integral(curve, t, net[t, k] - flows)
            + 0.05 * flows.clip(min=0)
            + np.interp(ends, levels, later[k], np.inf, np.inf)
            for k in range(2)
        ]
        later = moves @ np.min(totals, axis=2) + ending[t - 1]
    assert cost_to_go(stages, pool)[0] == approx(later, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_costs_by_day_add_up_to_the_cost_to_go(seed):
    rng, count = np.random.default_rng(seed), 7
    curves, net = [random_curve(rng, count) for _ in range(2)], rng.uniform(-5, 5, (count, 2))
    edges, prices = (np.array([getattr(c, name) for c in curves]) for name in ("edges", "prices"))
    cases, levels = rng.integers(2, size=(3, count)), np.array([0, 0.5, 2, 4, 5.5, 6])
    pool, ending = Pool(levels, BATTERY), np.zeros((count, len(levels)))
    ending[-1] = -0.9 * levels
    costs = cost_by_day(edges, prices, cases, net, np.array([2, 5, 7]), pool, ending[-1])
    free = Cushion(np.full(count, np.inf), np.zeros(count), 0.0)
    for number, case in enumerate(cases):
        curve = edges[case, range(count)], prices[case, range(count)]
        stages = Stages(*curve, net, np.eye(2), *np.zeros((2, count)), 0 * net, free, free, ending)
        later = cost_to_go(stages, pool)
        assert costs[-1, :, number] == approx(later[4, :, 3])
        assert costs[:-2, :, number] + costs[-2:, :, number].sum(axis=0) == approx(later[0].T)


def test_a_few_large_nodes_are_curtailed_nearly_as_well_as_can_be():
    rng, excess = np.random.default_rng(0), []
    for _ in range(30):
        amount = np.outer(rng.uniform(4, 20, 4), [0, 0.1, 0.25, 0.5])
        cost, need = amount * (0.3 + 0.1 * amount), rng.uniform(2, 12)

        def total(choice, amount=amount, cost=cost, need=need):
            kwh, paid = (table[np.arange(4), choice].sum(axis=-1) for table in (amount, cost))
            return paid + 10 * np.maximum(need - kwh, 0)

        chosen = MeritOrder(amount, cost, amount >= 0).deepen(
            np.zeros(4, dtype=int), np.ones(4, dtype=bool), lambda x, n=need: 10 * (n - x).clip(0)
        )
        excess.append(total(chosen) / total(list(itertools.product(range(4), repeat=4))).min() - 1)
    assert np.median(excess) == approx(0) and np.mean(excess) < 0.01

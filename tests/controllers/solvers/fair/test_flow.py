import numpy as np
import pytest
from cost_problems import campus

from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solvers.fair.budgets import budgets_of
from gridmatch.controllers.solvers.fair.flow import only_optimum
from gridmatch.controllers.solvers.min_cost.model import MinCostModel, relax


def drawn(seed):
    """Half have whole numbers, and so ties. Some have floors, a cap, batteries or no solution."""
    rng = np.random.default_rng(seed)
    shape = (rng.integers(1, 7), rng.integers(1, 25), rng.integers(2, 6))
    kwh, cost = rng.uniform(0, 9, shape), rng.uniform(0, 30, shape)
    able = kwh.max(axis=2)
    targets = able.sum(axis=1) * rng.uniform(0, 0.6, shape[0])
    budget = able.sum(axis=0) * rng.uniform(0.2, 1, shape[1])
    if seed % 2:
        kwh, cost, targets, budget = (values.round() for values in (kwh, cost, targets, budget))
    kwh[..., 0] = 0
    cost[..., 0] *= seed % 5 == 0
    storage = [
        Storage(20, 4, rng.uniform(1, 6), rng.uniform(0, 20), cost=rng.choice([0, 0, 1.5]))
        for _ in range(seed % 3)
    ]
    cap = targets.sum() * rng.uniform(0.95, 1.3) if seed % 7 < 3 else None
    problem = Problem(kwh, cost, targets, cap, budget, rng.choice([0, 0.3]), storage=storage)
    return MinCostModel.of(problem, problem.budget)


def assert_same(ours, theirs):
    assert theirs.feasible
    assert ours.bound == pytest.approx(theirs.bound, rel=1e-9, abs=1e-9)
    assert ours.expected == pytest.approx(theirs.expected, abs=1e-7)
    assert ours.flow.sum(axis=1) == pytest.approx(theirs.flow.sum(axis=1), abs=1e-7)
    assert ours.interval_price == pytest.approx(theirs.interval_price, abs=1e-7)


def test_any_answer_of_the_flow_is_that_of_highs():
    answered = np.zeros(2)
    for seed in range(400):
        model = drawn(seed)
        if (ours := only_optimum(model)) is not None:
            assert_same(ours, relax(model))
            answered[seed % 2] += 1
    assert answered[0] > 100
    assert 20 < answered[1] < answered[0]


def test_it_answers_at_the_size_of_the_campus():
    problem = campus(150)
    model = MinCostModel.of(problem, budgets_of(problem))
    assert_same(only_optimum(model), relax(model))


@pytest.mark.parametrize(
    ("costs", "target"),
    [([3.0, 3.0], 1.5), ([3.0, 4.0], 2.0), ([3.0, 4.0], 5.0)],
    ids=["two equal nodes", "a price between two steps", "out of reach"],
)
def test_it_leaves_ties_and_infeasible_problems_to_highs(costs, target):
    problem = Problem([[[0, 2.0], [0, 2.0]]], [[[0, cost] for cost in costs]], [target], budget=9)
    assert only_optimum(MinCostModel.of(problem, problem.budget)) is None

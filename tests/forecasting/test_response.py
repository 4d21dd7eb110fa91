import numpy as np
import pytest

from gridmatch.forecasting.response import ResponseModel


def test_shares_are_learnt_through_a_noisy_baseline():
    rng = np.random.default_rng(0)
    true = rng.normal(0.7, 0.15, (20, 1)) + rng.normal(0, 0.1, (20, 3))
    model = ResponseModel(20, 3)
    assert (model.ratio == 1).all()
    for _ in range(1500):
        strategy = rng.integers(3, size=20)
        nominal = 10.0 * strategy
        meter = 100 - nominal * true[np.arange(20), strategy]
        meter[rng.random(20) < 0.2] = np.nan
        model.observe(strategy, nominal, rng.normal(100, 5, 20), meter, np.full(20, 5.0))
    np.testing.assert_allclose(model.ratio[:, 1:], true[:, 1:], atol=0.08)


def test_untried_strategies_lean_on_the_node_and_untried_nodes_on_the_fleet():
    model = ResponseModel(2, 3)
    for _ in range(100):
        model.observe([1, 0], [20, 0], [100, 100], [92, 5])
    (_, tried, untried), (_, other, _) = model.ratio
    assert 0.4 < tried < untried < other < 0.8


def test_an_unsure_baseline_or_a_wild_reading_moves_little():
    def after(meter, std):
        model = ResponseModel(1, 2)
        model.observe([1], [10], [100], [meter], [std])
        return model.ratio[0, 1]

    assert after(95, 1) < 0.85 and after(95, 50) > 0.99
    assert after(1e6, 1) > 0


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="strategy must be from 0 to 1"):
        ResponseModel(1, 2).observe([2], [1], [1], [1])
    with pytest.raises(ValueError, match="one value a node"):
        ResponseModel(2, 2).observe([1], [1], [1], [1])

import numpy as np
import pytest
from forecast_data import fitted, meters, rolled
from statsmodels.api import OLS

from gridmatch.forecasting.arima import Arima
from gridmatch.forecasting.lasso import Lasso, solve_lasso


def test_the_solver_equals_statsmodels():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((200, 5)) + rng.standard_normal((200, 1))
    target = inputs @ [1, 0, -0.5, 0, 0] + rng.standard_normal(200)
    ours = solve_lasso(inputs.T @ inputs / 200, inputs.T @ target[:, None] / 200, 0.1)[:, 0]
    np.testing.assert_allclose(
        ours, OLS(target, inputs).fit_regularized(alpha=0.1).params, atol=1e-3
    )
    assert (ours == 0).any()


@pytest.mark.parametrize(("start", "day"), [("2019-10-27", 100), ("2019-03-03", 92)])
def test_other_meters_arrive_at_local_midnight(start, day):
    history, future = meters(days=7, more=2, start=start)
    true, misled = (fitted(Lasso(live=["load-0", "pv-1"]), history) for _ in range(2))
    arima = fitted(Arima(), history)
    for reading in future[:day]:
        np.testing.assert_array_equal(true.predict(4).mean, misled.predict(4).mean)
        np.testing.assert_array_equal(true.predict(4).std, misled.predict(4).std)
        true.update(reading)
        arima.update(reading)
        misled.update(reading * [1, 2, 2, 2, 2, 1, 2])
    np.testing.assert_allclose(true.predict(4).mean, arima.predict(4).mean)
    assert misled.predict(1).mean[0, 1] > 1.2 * true.predict(1).mean[0, 1]


def test_live_meters_improve_the_others():
    history, future = meters(more=7, loads=20, pvs=0)
    with_weights, without = (fitted(Lasso(live_share=0.2, penalty=p), history) for p in (0.1, 1))
    others = ~np.isin(history.names, with_weights.live)
    assert others.sum() == 16
    better, worse = (rolled(f, future, horizon=1) for f in (with_weights, without))
    assert np.abs(better.error[..., others]).mean() < 0.9 * np.abs(worse.error[..., others]).mean()
    assert better.std[..., others].mean() < 0.9 * worse.std[..., others].mean()


def test_the_most_telling_meter_is_chosen():
    history, _ = meters(loads=12, pvs=0)
    history.kwh[:, 5] = history.kwh.mean(axis=1)
    assert fitted(Lasso(), history).live == ["load-5"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"live": ["laod-1"]}, "did you mean 'load-1'"),
        ({"live": "load-1"}, "must be a list"),
        ({"live": ["load-1"], "live_share": 0.1}, "not both"),
        ({"live_share": 7}, "live_share must be"),
        ({"penalty": -1}, "penalty must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Lasso(**options).fit(meters(days=4)[0])

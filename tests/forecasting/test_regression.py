import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecast_data import fitted, meters
from scipy.signal import lfilter

import gridmatch as gm

SITE = gm.Scenario(
    time={"days": 21, "step_minutes": 60, "history_days": 21},
    campus={"buildings": 5, "pv_strings": 3, "feeders": 1},
    forecast={"horizon": 4},
)


class LeastSquares:
    def get_params(self):
        return {}

    def fit(self, table, wanted):
        assert np.isfinite(table).all() and np.isfinite(wanted).all()
        self.weights = np.linalg.lstsq(table, wanted)[0]

    def predict(self, table):
        return table @ self.weights


def test_a_scikit_learn_regressor_beats_yesterday_and_knows_its_error():
    ridge = pytest.importorskip("sklearn.linear_model").Ridge()
    scored = gm.backtest(SITE, [ridge, "seasonal-naive"])
    rows = scored.scores.query("forecaster == 'Ridge'").set_index("kind")
    assert rows.loc["load", "mae_ratio"] < 0.8
    # Least squares aims at the squared error, and on PV it wins by that measure alone.
    ours, yesterday = scored.scores.query("kind == 'pv'")["rmse_kwh"]
    assert ours < yesterday
    assert 0.85 < rows.loc["load", "coverage_90"] < 0.96
    # Cloud is far from normal, so PV's intervals fall short, as the manual says.
    assert 0.75 < rows.loc["pv", "coverage_90"] < 0.96
    assert 0.8 < scored.net["coverage_90"][0] < 0.98
    assert not hasattr(ridge, "coef_")


def test_a_regressor_uses_the_temperature_and_the_holidays():
    history, future = meters(days=21, more=4, pvs=1, step=60, noise=0.3)
    past = len(history.kwh)
    shocks = np.random.default_rng(1).standard_normal(past + len(future))
    celsius = 26 + lfilter([0.8], [1, -0.97], shocks)
    cooling = 1.5 * np.maximum(celsius - 18, 0)[:, None] * ~history.is_supply
    hot = replace(history, kwh=history.kwh + cooling[:past])

    def forecasts(known):
        forecaster = gm.RegressionForecaster(LeastSquares(), horizon=12, rows=3000)
        forecaster.fit(known)
        for reading in future + cooling[past:]:
            yield forecaster.predict(12).mean[-1]
            forecaster.update(reading)

    blind, told = (
        np.abs(np.array([*forecasts(known)])[:-11] - (future + cooling[past:])[11:]).mean()
        for known in (hot, replace(hot, temperature_c=celsius))
    )
    assert told < 0.7 * blind
    days = pd.date_range(history.start, periods=24, freq="D").date
    assert not np.allclose(next(forecasts(replace(hot, holidays=days[20:]))), next(forecasts(hot)))


def test_a_regressor_and_a_class_go_into_a_run_and_an_array_is_no_forecast():
    class Bare:
        def fit(self, history): ...
        def update(self, reading): ...
        def predict(self, horizon):
            return np.ones((horizon, 8))

    day = SITE.replace({"time.days": 1})
    result = gm.simulate(day, "none", forecast=LeastSquares(), hindsight=False)
    missed = result.intervals.eval("forecast_net_kwh - demand_kwh + pv_kwh").abs().sum()
    assert result.forecaster == "LeastSquares" and missed < 0.15 * result.metrics["demand_kwh"]
    with pytest.raises(ValueError, match=r"not ndarray; write gm.Forecast\(mean\)"):
        gm.simulate(day, "none", forecast=Bare)


def test_gaps_long_horizons_and_weeks_of_readings_are_borne():
    history, future = meters(days=4)
    history.kwh[:, 0], history.kwh[5::7, 1] = np.nan, np.nan
    forecaster = fitted(gm.RegressionForecaster(LeastSquares(), rows=2000), history)
    assert "no history" in forecaster.notes[0]
    first = forecaster.predict(3)
    before = first.mean.copy(), copy.deepcopy(first).std
    for row in range(10 * history.steps_per_day):
        forecaster.update(future[row % len(future)] * (np.nan if row % 5 == 0 else 1))
    long = forecaster.predict(2 * history.steps_per_day)
    assert np.isfinite(long.scenarios(2, np.random.default_rng(0))).all()
    np.testing.assert_allclose(forecaster.predict(3).mean, long.mean[:3])
    np.testing.assert_array_equal((first.mean, first.std), before)


def test_a_stated_std_gives_quantiles_scenarios_and_the_total():
    forecast = gm.Forecast([[100, 200], [100, 200]], std=[3, 4])
    assert forecast.net_std.tolist() == [5, 5]
    assert forecast.quantile(0.975)[1] == pytest.approx([105.88, 207.84], abs=0.01)
    draws = forecast.scenarios(4000, np.random.default_rng(0))
    np.testing.assert_allclose(draws.std(axis=0), forecast.std, rtol=0.05)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gm.Forecast([[1, 2]], [[1, 1]]), "standard deviation as std="),
        (lambda: gm.Forecast([[1, 2]], std=[1, 1, 1]), r"shape \(1, 2\); got \(3,\)"),
        (lambda: gm.Forecast([[1, 2]], std=-1), "negative"),
        (lambda: gm.RegressionForecaster(LeastSquares), "such as Ridge"),
        (lambda: gm.backtest(SITE, len), "len is not a forecaster"),
        (lambda: gm.backtest(SITE, [LeastSquares(), LeastSquares()]), "a dict can give"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()

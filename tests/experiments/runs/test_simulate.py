import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from small_sites import SMALL, ZONE, write_meters

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare

ROUGH = SMALL.replace(
    {
        "forecast.name": "arima",
        "noise.relative": 0.1,
        "faults": {"loss_probability": 0.1, "delivery_noise": 0.2, "dropouts_per_hour": 0.5},
    }
)


class Spy:
    def __init__(self, name="none"):
        self.policy, self.forecasts, self.commands = gm.make_policy(name), [], []

    def decide(self, observation):
        command = self.policy.decide(observation)
        self.forecasts.append(observation.forecast.mean)
        self.commands.append(command.strategy)
        return command


def test_a_then_b_then_a_gives_the_same_a_and_so_does_a_new_process(tmp_path):
    policy = gm.make_policy("greedy")
    first = gm.simulate(ROUGH, policy, seed=5)
    other = gm.simulate(ROUGH, "proportional", seed=5)
    assert first.intervals.equals(gm.simulate(ROUGH, policy, seed=5).intervals)
    assert not first.intervals.equals(other.intervals)
    ROUGH.save(tmp_path / "s.toml")
    code = "import sys, gridmatch as gm; print(gm.simulate(sys.argv[1], 'greedy', seed=5).metrics)"
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "s.toml"], text=True)
    assert printed.strip() == str(first.metrics)


@pytest.mark.parametrize(
    ("forecast", "policy"),
    [("arima", "min-cost"), ("arima", "adaptive"), ("seasonal-naive", "greedy")],
)
def test_altering_data_after_t_alters_nothing_up_to_t(tmp_path, forecast, policy):
    cut = pd.Timestamp("2021-11-06 18:00", tz=ZONE)

    def gap(frame):
        frame.loc[cut - pd.Timedelta(hours=2) : cut - pd.Timedelta(minutes=15), "hall"] = np.nan

    def gap_then_other_data(frame):
        gap(frame)
        frame.loc[cut:] *= 3

    spies, results = [Spy(policy), Spy(policy)], []
    for spy, edit in zip(spies, (gap, gap_then_other_data), strict=True):
        scenario = write_meters(tmp_path / edit.__name__, edit=edit)[1]
        results.append(gm.simulate(scenario, spy, forecast=forecast, noise=0.05))
    t = results[0].intervals.index.get_loc(cut)
    assert results[0].intervals.iloc[:t].equals(results[1].intervals.iloc[:t])
    assert results[0].intervals["load_curtailed_kwh"].iloc[:t].any()
    for seen in ("forecasts", "commands"):
        np.testing.assert_equal(*(getattr(spy, seen)[: t + 1] for spy in spies))
    assert (
        results[1].intervals["demand_kwh"].iloc[t] > 2 * results[0].intervals["demand_kwh"].iloc[t]
    )


def test_the_oracle_at_lead_h_is_the_value_h_after_the_last_reading():
    spy = Spy("greedy")
    result = gm.simulate(SMALL, spy, forecast="oracle")
    truth = prepare(SMALL).timeline.output_kwh
    for interval, forecast in enumerate(spy.forecasts):
        np.testing.assert_array_equal(forecast, truth[interval : interval + 16])
    assert result.metrics["abs_forecast_error_kwh"] == approx(0, abs=1e-8)
    assert result.metrics["unserved_kwh"] == approx(0, abs=1e-6)


def test_every_policy_meets_the_same_injected_error():
    noisy = SMALL.replace({"forecast.name": "oracle", "noise.relative": 0.2})
    spies = [Spy("none"), Spy("greedy")]
    for spy in spies:
        gm.simulate(noisy, spy)
    np.testing.assert_equal(spies[0].forecasts, spies[1].forecasts)


def test_the_default_campus_has_shortage_surplus_and_quieter_weekends():
    inputs = prepare(gm.Scenario.load())
    site, timeline = inputs.site, inputs.timeline
    net_kw = 4 * timeline.output_kwh @ site.sign
    assert len(site.buildings) == 150 and len(set(site.kinds)) > 5
    assert (net_kw > timeline.import_limit_kw).any() and (net_kw < -timeline.export_limit_kw).any()
    load, weekend = (
        timeline.output_kwh[:, site.buildings].sum(axis=1),
        timeline.index.day_of_week >= 5,
    )
    assert load[weekend].mean() < 0.9 * load[~weekend].mean()
    assert not timeline.output_kwh[timeline.index.hour < 4][:, site.strings].any()


def test_a_date_has_the_same_campus_data_in_any_window():
    long = prepare(SMALL.replace({"time.days": 3})).timeline.output_kwh
    late = prepare(SMALL.replace({"time.start": "2019-10-09", "time.history_days": 1}))
    np.testing.assert_allclose(long[-96:], late.timeline.output_kwh)


def test_a_saved_result_loads_whole_and_its_scenario_repeats_it(tmp_path):
    event = {"name": "=1+1", "start": "2019-10-07T10:00", "minutes": 60, "target_kwh": 50}
    result = gm.simulate(ROUGH.replace({"events": [event]}), "greedy[margin=0.01]", seed=2)
    result.save(tmp_path / "out")
    loaded = gm.Result.load(tmp_path / "out")
    frames = {
        name: value for name, value in vars(result).items() if isinstance(value, pd.DataFrame)
    }
    pairs = [(value, getattr(loaded, name)) for name, value in frames.items()]
    for ours, read in [*pairs, (result.studies["reselection"], loaded.studies["reselection"])]:
        pd.testing.assert_frame_equal(
            ours, read, check_freq=False, check_index_type=False, check_dtype=False
        )
    np.testing.assert_equal(loaded.metrics, result.metrics)
    assert loaded.scenario == result.scenario
    assert gm.simulate(tmp_path / "out" / "scenario.toml").intervals.equals(result.intervals)


def test_a_failing_policy_is_named_with_its_time_and_line():
    class Broken:
        def decide(self, observation):
            return gm.Command() if observation.interval < 4 else 1 / 0

    with pytest.raises(
        ValueError, match=r"Broken failed at 2019-10-07 01:00.*ZeroDivision.*line \d+"
    ):
        gm.simulate(SMALL, Broken())

"""A site made of meter files: its clock, gaps, assumed limit and further tables."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from small_sites import ZONE, write_meters
from toy_world import imbalance

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare


@pytest.mark.parametrize(
    ("first", "day", "count"), [("2021-03-05", "2021-03-14", 92), ("2021-10-29", "2021-11-07", 100)]
)
def test_days_with_a_clock_change_conserve_energy(tmp_path, first, day, count):
    frame, scenario = write_meters(tmp_path, first)
    table = gm.simulate(scenario.replace({"time.days": 1}), "greedy").intervals
    assert len(table) == count and imbalance(table) < 1e-9
    assert table["demand_kwh"].sum() == approx(frame.loc[day, ["hall", "lab"]].sum().sum() / 4)
    assert table["pv_kwh"].sum() == approx(frame.loc[day, "roof"].sum() / 4)


@pytest.mark.parametrize("step", [5, 60])
def test_energy_and_curtailment_cost_do_not_depend_on_the_step(tmp_path, step):
    def hourly(frame):
        frame[:] = frame.groupby(frame.index.tz_convert("UTC").floor("h")).transform("mean")

    class Deepest:
        def decide(self, observation):
            return gm.Command([5, 5, 0])

    scenario = write_meters(tmp_path, edit=hourly)[1].replace({"forecast.name": "persistence"})
    usual = gm.simulate(scenario, Deepest()).metrics
    other = gm.simulate(scenario.replace({"time.step_minutes": step}), Deepest()).metrics
    for name in ("demand_kwh", "pv_kwh", "curtailment_cost", "cost"):
        assert other[name] == approx(usual[name])


def test_gaps_of_days_and_negative_pv_are_mended_and_reported(tmp_path):
    def spoil(frame):
        frame.loc["2021-11-04":"2021-11-06", "hall"] = np.nan
        frame.loc["2021-11-06 00:00":"2021-11-06 00:45", "roof"] = -2.0

    frame, scenario = write_meters(tmp_path, edit=spoil)
    result = gm.simulate(scenario, "greedy")
    text = " ".join(result.warnings)
    assert "hall 96" in text and "Negative PV" in text and "roof 4" in text and "2 kWh" in text
    filled = (
        result.intervals["demand_kwh"].iloc[:96].sum() - frame.loc["2021-11-06", "lab"].sum() / 4
    )
    assert filled == approx(60 * 24, rel=0.05)
    assert result.intervals["pv_kwh"].min() == 0


def test_the_assumed_import_limit_is_the_90th_percentile_before_the_start(tmp_path):
    frame, scenario = write_meters(tmp_path)
    utility = prepare(scenario.replace({"nodes.pv_scale": 2})).scenario.utility
    net = frame.loc[:"2021-11-05"].eval("hall + lab - 2 * roof")
    assert (utility.import_limit_kw, utility.export_limit_kw) == (
        approx(net.quantile(0.9), rel=1e-5),
        0,
    )


def test_measured_strategies_feeders_and_prices_are_used(tmp_path):
    scenario = write_meters(tmp_path)[1]
    tables = {
        "nodes.strategies": "node,strategy,kw,cost_per_kwh\nhall,chiller,8,2\n",
        "meters.feeders": "node,feeder,feeder_limit_kw\nhall,a,\nlab,a,\nroof,b,40\n",
        "utility.prices": "start,end,price_per_kwh\n00:00,12:00,0.1\n12:00,24:00,0.4\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    scenario = scenario.replace({name: str(tmp_path / f"{name}.csv") for name in tables})

    class Chiller:
        def decide(self, observation):
            return gm.Command([1, 0, 0])

    table = gm.simulate(scenario.replace({"costs.load_per_kwh2": 0}), Chiller()).intervals
    assert (table["load_curtailed_kwh"] == 2).all() and (table["curtailment_cost"] == 4).all()
    assert (table["pv_kwh"] - table["spilled_kwh"]).max() == approx(10)
    price = table["market_cost"] / table["import_kwh"]
    assert price.to_numpy() == approx(np.where(table.index.hour < 12, 0.1, 0.4))


def test_pv_from_a_weather_file_follows_its_rating_and_its_angles():
    data = Path(__file__).parents[3] / "examples" / "data"
    meters = {"load": data / "office.csv", "pv": data / "weather.csv", "unit": "kW", "pv_kw": 100}
    scenario = gm.Scenario(meters=meters, time={"timezone": ZONE, "days": 1})

    def pv(**keys):
        changed = scenario.replace({f"meters.{name}": value for name, value in keys.items()})
        return prepare(changed).timeline.output_kwh[:, -1]

    peak_kw = 4 * np.nanmax(prepare(scenario).history.kwh[:, 0])
    assert pv(pv_kw=None) == approx(pv() * peak_kw / 100, rel=0.01)
    assert pv(pv_kw=200) == approx(2 * pv())
    assert pv(pv_tilt=60, pv_azimuth=90).argmax() < pv().argmax() < pv(pv_azimuth=270).argmax()


def test_an_hourly_reading_reaches_the_forecaster_only_when_its_hour_ends(tmp_path):
    def hourly(frame):
        frame.loc[frame.index.minute != 0] = np.nan

    inputs = prepare(write_meters(tmp_path, edit=hourly)[1])
    assert (inputs.timeline.unread[:, 0] == (inputs.timeline.index.minute != 45)).all()
    assert any("step_minutes=60" in warning for warning in inputs.warnings)


def test_a_meter_that_begins_late_does_not_lower_the_assumed_limit(tmp_path):
    def late(frame):
        frame.loc[:"2021-11-03", "lab"] = np.nan

    frame, scenario = write_meters(tmp_path, edit=late)
    net = frame.loc["2021-11-04":"2021-11-05"].eval("hall + lab - roof")
    assert prepare(scenario).timeline.import_limit_kw == approx(net.quantile(0.9), rel=1e-5)

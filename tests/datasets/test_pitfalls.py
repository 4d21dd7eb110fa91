"""Synthetic stand-ins for files that are easily misread, against their ``expected.csv``."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare

PARTNER = "partner_load.csv"
# file: options of `inspect`, and the kWh of load and of PV
TOTALS = {
    PARTNER: ("--timezone UTC", 2400.65, 0),
    "watts_per_kw.csv": ("--timezone UTC", 0, 25.866),
    "ac_and_dc.csv": ("--timezone UTC --unit W", 0, 159.589),
    "zones_and_total.csv": ("--timezone America/Chicago --unit MW", 264_838_110, 0),
    "inverter_grid_phases.csv": ("--timezone Europe/Berlin", 0, 228.431),
    "base_and_upgrade.csv": ("--timezone UTC --load-column total_electricity_mwh_upg", 461.052, 0),
    "heat_alone.csv": ("--timezone UTC --load-column heat_alone", 709.6, 0),
    "blank_means_zero.csv": ("--timezone Europe/Brussels", 35.828, 0),
    "uneven_power_log.csv": ("", 47.899, 0),
    "register_restart_and_return.csv": ("--unit kWh", 119.575, 0),
    "register_falling.csv": ("--unit kWh --readings cumulative", 119.575, 0),
}
# file: options of `inspect`, and what its question must say
QUESTIONS = {
    "heat_alone.csv": ("--timezone UTC", "may be heat"),
    "base_and_upgrade.csv": ("--timezone UTC", "seem to be alternatives"),
    "register_falling.csv": ("--unit kWh", "a register that counts down"),
    "nsrdb_zone_zero.csv": ("", "lower the Time Zone in its first lines by 7"),
    "japan_slot_prices.csv": ("--timezone Asia/Tokyo", "--encoding, such as cp932"),
}


@pytest.fixture(autouse=True)
def _in_folder(real_data, monkeypatch):
    monkeypatch.chdir(real_data / "pitfalls")


def series(cli, name, options):
    return json.loads(cli("inspect", name, *options.split(), "--json").out)["series"]


def one_day(zone, day, utility=None, **meters):
    time = {"timezone": zone, "start": date(2023, 6, day), "days": 1, "step_minutes": 60}
    return prepare(gm.Scenario(time=time, meters=meters, utility=utility or {}))


def test_every_row_of_meters_weather_and_prices_is_tested():
    rows = pd.read_csv("expected.csv").query("role != 'tariff'")
    assert set(rows["file"]) == {*TOTALS, *QUESTIONS, "sam_weather.csv", "zone_prices_by_day.csv"}


@pytest.mark.parametrize("name", TOTALS)
def test_totals(cli, name):
    options, *expected = TOTALS[name]
    found = series(cli, name, options)
    totals = [sum(one["total_kwh"] for one in found if one["role"] == r) for r in ("load", "pv")]
    assert totals == pytest.approx(expected, abs=1e-3)
    assert not any(one["gaps"] for one in found if one["role"])


@pytest.mark.parametrize("name", QUESTIONS)
def test_questions(cli, name):
    options, cause = QUESTIONS[name]
    run = cli("inspect", name, *options.split())
    assert run.status == 2 and cause in run.err


@pytest.mark.parametrize(
    ("zone", "day", "meters", "kwh"),
    [
        ("UTC", 16, {"pv": "watts_per_kw.csv", "pv_kw": 1}, 5.246),
        ("UTC", 16, {"pv": "ac_and_dc.csv", "unit": "W"}, 32.179),
        ("Europe/Berlin", 15, {"pv": "inverter_grid_phases.csv"}, 46.325),
        ("America/Chicago", 16, {"load": "zones_and_total.csv", "unit": "MW", "load_columns": "*"},
         52_606_720),
        ("UTC", 16, {"load": "base_and_upgrade.csv", "load_columns": "total_electricity_mwh_base"},
         64.638),
        ("Europe/Brussels", 16, {"load": "blank_means_zero.csv"}, 2.006),
        # The listed 9.672 counts a sample that spans midnight wholly in the day that it begins.
        ("UTC", 15, {"load": "uneven_power_log.csv"}, 9.638),
        ("UTC", 15, {"load": "register_restart_and_return.csv", "unit": "kWh"}, 23.888),
        ("UTC", 15, {"load": "register_falling.csv", "unit": "kWh", "readings": "cumulative"},
         23.888),
    ],
)  # fmt: skip
def test_a_day_of_a_run(zone, day, meters, kwh):
    inputs = one_day(zone, day, **{"load": PARTNER, **meters})
    side = inputs.site.is_supply == ("pv" in meters)
    assert inputs.timeline.output_kwh[:, side].sum() == pytest.approx(kwh, abs=3e-3)


@pytest.mark.parametrize(
    ("meters", "cause"),
    [
        ({"load": PARTNER, "pv": "watts_per_kw.csv"}, "--pv-kw"),
        ({"load": [PARTNER, "heat_alone.csv"]}, "may be heat"),
        (dict.fromkeys(("load", "pv"), "inverter_grid_phases.csv"), "seems to hold no load"),
    ],
)
def test_questions_of_a_run(meters, cause):
    with pytest.raises(ValueError, match=cause):
        one_day("Europe/Berlin", 15, **meters)


def test_weather(cli, tmp_path):
    (site,) = series(cli, "sam_weather.csv", "")
    found = [site[key] for key in ("latitude", "longitude", "ghi_kwh_per_m2")]
    assert found == pytest.approx([35, -118, 30.519], abs=1e-3)
    with open("nsrdb_zone_zero.csv", encoding="utf-8") as file:
        (tmp_path / "mended.csv").write_text(file.read().replace("-105.0,0,", "-105.0,-7,"))
    inputs = one_day("Etc/GMT+7", 15, load=PARTNER, pv=tmp_path / "mended.csv", pv_kw=10)
    assert inputs.timeline.output_kwh[:, 1].sum() == pytest.approx(60.744, abs=1e-3)


def test_prices(cli):
    utility = {"prices": "zone_prices_by_day.csv", "price_unit": "MWh", "price_node": "BIRCH"}
    inputs = one_day("America/New_York", 16, utility, load=PARTNER)
    assert 1000 * np.mean(inputs.timeline.buy_price) == pytest.approx(31.378, abs=1e-3)
    named = "--time-column 1 --time-column 2"
    (price,) = series(cli, "japan_slot_prices.csv", f"--timezone Japan --encoding cp932 {named}")
    assert price["mean_price_per_kwh"] == pytest.approx(10.974, abs=1e-3)
    assert price["start"] == "2023-06-12T00:00:00+09:00"

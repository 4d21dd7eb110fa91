"""Files of carbon intensity. All numbers are synthetic."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from gridmatch.datasets.carbon import read_carbon, unit_in

TIMES = pd.date_range("2024-06-03", periods=48, freq="h", tz="UTC")
KG = np.round(0.2 + 0.004 * np.arange(48), 3)
POUND = 0.45359237


def written(tmp_path, columns, title="", times=TIMES, **options):
    path = tmp_path / "carbon.csv"
    table = pd.DataFrame({"Datetime (UTC)": times.strftime("%Y-%m-%d %H:%M"), **columns})
    path.write_text(title + table.to_csv(index=False, **options), encoding="utf-8")
    return path


def read(path, index=TIMES, step=60, **options):
    return read_carbon(path, **options)[0].on(index, step, "UTC")


@pytest.mark.parametrize(
    ("header", "per_kg"),
    [
        ("Carbon Intensity gCO\N{SUBSCRIPT TWO}eq/kWh (direct)", 1000),
        ("Actual Carbon Intensity (gCO2/kWh)", 1000),
        ("carbonIntensity_gCO2eqPerKwh", 1000),
        ("Taux de CO2 (g/kWh)", 1000),
        ("kg CO2e per kWh", 1),
        ("co2_kg_per_mwh", 1000),
        ("MOER [lbs/MWh]", 1000 / POUND),
        ("CO2 intensity (pounds per kWh)", 1 / POUND),
        ("t CO2-e/MWh", 1),
    ],
)
def test_the_unit_is_read_from_the_name(tmp_path, header, per_kg):
    others = {"Low Carbon Percentage": 40 + KG, "Load (kW)": 9 * KG, "NOx (lb/MWh)": KG}
    assert read(written(tmp_path, {header: KG * per_kg} | others)) == pytest.approx(KG)


@pytest.mark.parametrize(
    "text", ["tons/MWh", "mg/kWh", "kg C/kWh", "CO2 (kg)", "Output kWh", "$/kWh"]
)
def test_what_is_no_unit_of_intensity(text):
    assert unit_in(text) is None


def test_the_unit_may_stand_in_a_title_or_a_column(tmp_path):
    assert read(written(tmp_path, {"value": KG * 1000}, "Mean in g/kWh\n")) == pytest.approx(KG)
    columns = {"value": KG * 1000 / POUND, "units": "lbs_co2_per_mwh"}
    assert read(written(tmp_path, columns, sep=";", decimal=",")) == pytest.approx(KG)


def test_a_unit_in_doubt_is_asked_for(tmp_path):
    path = written(tmp_path, {"carbon_intensity": KG * 1000})
    with pytest.raises(ValueError, match=r"averages 294; set utility\.carbon_unit"):
        read(path)
    assert read(path, unit="kg/MWh") == pytest.approx(KG)
    with pytest.raises(ValueError, match="200 kg/kWh at 2024-06-03 00:00 UTC"):
        read(path, unit="kg/kWh")
    with pytest.raises(ValueError, match=r"is in g/kWh, but utility\.carbon_unit is lb/MWh"):
        read(written(tmp_path, {"g/kWh": KG}), unit="lb/MWh")
    assert "check its unit" in read_carbon(written(tmp_path, {"g/kWh": KG}))[1].warnings[0]


def test_one_of_several_series_must_be_named(tmp_path):
    wide = written(tmp_path, {"g/kWh (direct)": KG * 1000, "g/kWh (LCA)": KG * 1100})
    with pytest.raises(ValueError, match=r"several series; set utility\.carbon_column"):
        read(wide)
    assert read(wide, column="lca") == pytest.approx(KG * 1.1)
    columns = {"zone": ["SE", "SE-3"] * 48, "kg/kWh": np.column_stack([KG, 2 * KG]).ravel()}
    long = written(tmp_path, columns, times=TIMES.repeat(2))
    assert read(long, column="SE") == pytest.approx(KG)
    with pytest.raises(ValueError, match="has no series 'FR'"):
        read(long, column="FR")


def test_values_are_averaged_and_never_filled_in(tmp_path):
    fine = pd.date_range(TIMES[0], periods=48, freq="30min")
    path = written(tmp_path, {"kg/kWh": KG}, times=fine)
    assert read(path, TIMES[:24]) == pytest.approx(KG.reshape(24, 2).mean(axis=1))
    with pytest.raises(ValueError, match="no value for 1 intervals, the first at 2024-06-03 05:00"):
        read(written(tmp_path, {"kg/kWh": np.where(np.arange(48) == 5, np.nan, KG)}))
    with pytest.raises(ValueError, match="-9999 g/kWh"):
        read(written(tmp_path, {"g/kWh": np.where(np.arange(48) == 5, -9999, KG * 1000)}))


def test_downloads_in_one_archive_are_joined(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, rows in (("b.csv", slice(20, 48)), ("a.csv", slice(0, 24))):
            archive.write(written(tmp_path, {"kg/kWh": KG[rows]}, times=TIMES[rows]), name)
    assert read(tmp_path / "both.zip") == pytest.approx(KG)


def test_a_file_without_dates_is_placed_by_its_first_time(tmp_path):
    (tmp_path / "plain.csv").write_text("kg/kWh\n" + "\n".join(map(str, KG)))
    hints = {"first_time": "2024-06-03 00:00", "step_minutes": 60, "timezone": "UTC"}
    assert read(tmp_path / "plain.csv", **hints) == pytest.approx(KG)
    hints["first_time"] = "2020-01-01 00:00"
    assert read(written(tmp_path, {"kg/kWh": KG}), **hints) == pytest.approx(KG)

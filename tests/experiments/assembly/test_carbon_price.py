"""Carbon from a scenario to its results, its policies, its hindsight and its studies."""

import numpy as np
import pandas as pd
import pytest
from small_sites import SMALL

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare

TIMES = pd.date_range("2024-06-03", periods=10 * 24, freq="h", tz="Europe/Madrid")
LOAD = pd.Series(50.0, TIMES)
# The evenings are dirty, and each day is a little dirtier than the last.
CARBON = pd.Series(np.where(TIMES.hour >= 18, 0.8, 0.1) + 0.001 * TIMES.day, TIMES)


def site(carbon=CARBON, **tables):
    """Energy has one price, so only the price of carbon gives the battery a reason to move."""
    settings = {
        "time": {"step_minutes": 60, "history_days": 4, "start": "2024-06-07", "days": 2},
        "utility": {"import_limit_kw": 500, "export_limit_kw": 500, "sell_price": 0},
        "costs": {"load_per_kwh": 10},
        "batteries": [{"capacity_kwh": 100, "charge_kw": 50}],
        "forecast": {"name": "seasonal-naive"},
    }
    return gm.Scenario.from_frames(LOAD, unit="kW", carbon=carbon, **settings | tables)


def test_imports_emit_and_exports_earn_no_credit():
    sun = pd.Series(np.where(abs(TIMES.hour - 12) < 3, 90.0, 0.0), TIMES)
    result = gm.simulate(site(pv=sun).replace({"costs.carbon_per_kg": 0.2}), "none")
    kg = (CARBON * (LOAD - sun).clip(lower=0))["2024-06-07":"2024-06-08"].sum()
    assert result.metrics["export_kwh"] > 0
    assert result.metrics["co2_kg"] == pytest.approx(kg)
    assert result.metrics["cost"] == pytest.approx(0.15 * result.metrics["import_kwh"] + 0.2 * kg)
    assert not any("carbon" in text for text in result.warnings)


@pytest.mark.parametrize("policy", ["mpc", "adaptive"])
def test_the_price_moves_policies_and_hindsight(policy):
    free, priced = (gm.simulate(site().replace({"costs.carbon_per_kg": p}), policy) for p in (0, 1))
    # On each of two evenings the battery can move nearly 100 kWh, which saves 0.7 kg a kWh.
    assert priced.metrics["co2_kg"] < free.metrics["co2_kg"] - 100
    best = [result.hindsight.intervals["co2_kg"].sum() for result in (free, priced)]
    assert best[1] < best[0] - 100
    assert min(free.metrics["regret"], priced.metrics["regret"]) >= -1e-6


@pytest.mark.parametrize("seed", range(4))
def test_regret_is_at_least_zero_at_any_price(seed):
    rng = np.random.default_rng(seed)
    carbon, sun = (pd.Series(rng.uniform(0, most, len(TIMES)), TIMES) for most in (1, 80))
    settings = {
        "time.days": 1,
        "costs.carbon_per_kg": rng.uniform(0, 2),
        "costs.load_per_kwh": 0.5,
        "utility.sell_price": 0.1,
        "batteries.1.initial_kwh": rng.uniform(0, 100),
        "outages": [{"start": "2024-06-07T10:20:00", "minutes": 50}],
    }
    scenario = site(carbon, pv=sun).replace(settings)
    for policy in ("none", "greedy", "mpc"):
        assert gm.simulate(scenario, policy, forecast="oracle").metrics["regret"] >= -1e-6


def test_stored_energy_is_valued_with_its_carbon():
    inputs = prepare(site(0.4).replace({"costs.carbon_per_kg": 0.5}))
    assert inputs.site.stored_value == inputs.scenario.costs.stored_per_kwh == 0.35


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"costs.carbon_per_kg": 0.1}, "no carbon is known"),
        ({"utility.carbon": 400}, "400 kg a kWh.*set carbon_unit"),
        ({"utility.carbon": -1}, "between 0 and 3"),
        ({"utility.carbon": True}, "a number or a file"),
        ({"utility.carbon": CARBON}, "from_frames"),
        ({"utility.carbon": 1, "utility.carbon_unit": "tons"}, "'tons' is unknown"),
        ({"utility.carbon": 1, "utility.carbon_column": "a"}, "carbon is a number"),
        ({"utility.carbon": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises((ValueError, OSError), match=message):
        prepare(SMALL.replace(settings))


def test_a_frame_is_in_kg_unless_its_name_says_otherwise():
    expected = CARBON["2024-06-07":"2024-06-08"].to_numpy()
    for given in (CARBON.rename("price %"), (1000 * CARBON).rename("gCO2/kWh").tz_convert("UTC")):
        assert prepare(site(given)).timeline.carbon == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"^carbon: .* between 0 and 3 kg"):
        site(1000 * CARBON)


def test_temperature_from_a_frame_reaches_the_forecasters_and_is_saved(tmp_path):
    degrees = pd.Series(np.arange(len(TIMES)) / 10, TIMES, name="T (kW)")
    site(temperature=degrees).save(tmp_path / "site.toml")
    assert len(list(tmp_path.glob("frames/*/*.parquet"))) == 3
    history = prepare(gm.Scenario.load(tmp_path / "site.toml")).history
    assert history.temperature_c == pytest.approx(degrees[:"2024-06-08"].to_numpy())
    with pytest.raises(ValueError, match=r"^temperature .* degrees Celsius"):
        site(temperature=degrees + 273)
    with pytest.raises(ValueError, match="no value for 24 intervals"):
        prepare(site(temperature=degrees[24:]))


def test_series_may_lack_the_last_hour_only_if_the_meters_do():
    def timeline(load):
        short = dict.fromkeys(("carbon", "prices", "temperature"), CARBON[:-1])
        time = {"step_minutes": 60, "start": "2024-06-12"}
        return prepare(gm.Scenario.from_frames(load, unit="kW", time=time, **short)).timeline

    found = timeline(LOAD[:-1])
    assert found.carbon == pytest.approx(CARBON[-24:].to_numpy())
    assert found.buy_price == pytest.approx(found.carbon)
    with pytest.raises(ValueError, match="no price for 1 interval"):
        timeline(LOAD)


def test_a_file_is_read_from_the_command_line(cli, tmp_path):
    ends = pd.date_range("2019-10-07 01:00", periods=24, freq="h").strftime("%d %b %Y %H:%M")
    pd.DataFrame({"time": ends, "value": 500}).to_csv(tmp_path / "grid.csv", index=False)
    SMALL.replace({"policy": "none", "time.step_minutes": 60}).save(tmp_path / "site.toml")
    text = (tmp_path / "site.toml").read_text()
    keys = 'carbon = "grid.csv"\ncarbon_file = { label = "end" }'
    (tmp_path / "site.toml").write_text(text.replace("[utility]", f"[utility]\n{keys}"))
    command = "run", tmp_path / "site.toml", "--out", tmp_path / "out"
    assert "set utility.carbon_unit" in cli(*command).err
    assert "carbon dioxide, kg" in cli(*command, "--set", "utility.carbon_unit=g/kWh").out
    result = gm.Result.load(tmp_path / "out")
    assert result.metrics["co2_kg"] == pytest.approx(0.5 * result.metrics["import_kwh"])
    assert any(name.endswith("grid.csv") for name in result.data_sha256)


@pytest.mark.slow
def test_a_study_over_windows_and_prices():
    vary = {"costs.carbon_per_kg": [0, 1]}
    study = gm.compare(site().replace({"time.days": 1}), ["none", "mpc"], windows=3, vary=vary)
    runs = study.runs
    assert runs["window"].nunique() == 3 and (runs["regret"] >= -1e-6).all()
    for row in runs[runs["policy"] == "none"].itertuples():
        assert row.co2_kg == pytest.approx(50 * CARBON[row.window].sum())
    assert runs["carbon_cost"].tolist() == pytest.approx(
        runs["co2_kg"] * runs["costs.carbon_per_kg"]
    )
    lines = {line.get_label(): line for line in study.plot(y="carbon").axes[0].lines}
    means = runs[runs["policy"] == "mpc"].groupby("costs.carbon_per_kg")
    drawn = means[["co2_kg", "market_cost"]].mean().to_numpy()
    assert lines["mpc"].get_xydata() == pytest.approx(drawn)


@pytest.mark.parametrize(
    ("carbon", "per_fuel", "import_kw", "left_out"),
    [
        (0.3, 2.7, 20, None),
        (None, 2.7, 0, None),
        (None, 2.7, 20, "imports"),
        (0.3, None, 20, "generator-1"),
    ],
)
def test_a_part_that_is_unknown_is_named(carbon, per_fuel, import_kw, left_out):
    generator = {"kind": "generator", "max_kw": 100, "fuel_per_kwh": 0.25, "fuel_price": 1}
    devices = [generator | {"co2_kg_per_fuel": per_fuel}]
    scenario = site(carbon, devices=devices, utility={"import_limit_kw": import_kw})
    result = gm.simulate(scenario.replace({"costs.carbon_per_kg": 0.1}), "none", hindsight=False)
    kg = 48 * (import_kw * (carbon or 0) + (50 - import_kw) * 0.25 * (per_fuel or 0))
    assert result.metrics["co2_kg"] == pytest.approx(kg)
    assert result.metrics["carbon_cost"] == pytest.approx(0.1 * kg)
    warned = [text for text in result.warnings if "carbon" in text]
    assert [f"leave out {left_out} (" in text for text in warned] == ([True] if left_out else [])

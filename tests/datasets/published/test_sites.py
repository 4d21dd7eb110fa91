"""The shipped scenarios of published sites, on the published files."""

import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.bench import charging


def test_solar_home_gives_the_benchs_published_costs(published):
    result = gm.simulate("solar-home", "none", forecast="persistence")
    assert result.metrics["cost"] / 30 == pytest.approx(0.5633069, abs=5e-8)
    assert result.metrics["hindsight_cost"] / 30 == pytest.approx(0.3537336, abs=5e-8)
    assert any("Ausgrid" in note and "Licence" in note for note in result.notes)


def test_a_saved_scenario_repeats_with_another_cache(published, tmp_path, monkeypatch):
    scenario = gm.Scenario.load("aew-a").replace({"time.days": 1})
    first = gm.simulate(scenario, "none", forecast="persistence")
    first.scenario.save(tmp_path / "saved.toml")
    assert '"/' not in (tmp_path / "saved.toml").read_text()
    monkeypatch.setenv("GRIDMATCH_CACHE", str(tmp_path / "elsewhere"))
    again = gm.simulate(tmp_path / "saved.toml")
    assert again.intervals.equals(first.intervals) and (tmp_path / "elsewhere" / "aew-a").is_dir()
    assert [*again.data_sha256.values()] == [*first.data_sha256.values()]
    # The file's rows of 4 February, whose times mark the end of each quarter of an hour.
    path = next((published / "mirror").glob("brauliobarahona/*/*/data/A.csv"))
    rows = [line.split(",") for line in path.read_text().splitlines()]
    day = [row for row in rows if "2019-02-04 00:15:00" <= row[0] <= "2019-02-05 00:00:00"]
    assert first.intervals["demand_kwh"].tolist() == pytest.approx([float(r[4]) / 4 for r in day])


@pytest.mark.slow
def test_ucsd_runs_from_the_command_line(published, cli, tmp_path):
    done = cli("run", "ucsd", "--days", 1, "--policy", "greedy", "--out", tmp_path / "out")
    assert done.status == 0 and "Sushil Silwal" in done.out
    assert "2015" not in done.out and "MayerHallPV reads 0" in done.out
    assert len(gm.Result.load(tmp_path / "out").nodes) == 10


def test_the_garages_reference_week_gets_what_its_stays_allow(published):
    week = {"time.start": "2019-05-06", "time.days": 9, "devices.1.limit_kw": None}
    result = gm.simulate(gm.Scenario.load("garage").replace(week), "none", hindsight=False)
    sessions = result.device_tables["sessions"]
    sessions = sessions[sessions.arrival.between("2019-05-06", "2019-05-13")]
    assert len(sessions) == 233 and sessions.kwh.sum() == pytest.approx(1917.881, abs=1e-3)
    assert sessions.delivered_kwh.sum() == pytest.approx(1916.752, abs=1e-3)


def test_fontana_gives_the_totals_of_its_files(published):
    folder = next((published / "mirror").glob("*/CityLearn/*/data/datasets/*"))
    # Row 0 is the last hour of July, and the run starts on 2 August.
    days = {"time.start": "2016-08-02", "time.days": 363}
    inputs, rows = prepare(gm.Scenario.load("fontana").replace(days)), slice(25, 25 + 363 * 24)
    totals = dict(zip(inputs.site.names, inputs.timeline.output_kwh.sum(axis=0), strict=True))
    assert len(totals) == 34 and len(inputs.site.batteries) == 17
    for home in range(1, 18):
        raw = pd.read_csv(folder / f"Building_{home}.csv")[rows].sum()
        kw = 4 if home in (1, 2, 3, 5, 6, 7, 8, 9) else 5
        for column, scale in (("non_shiftable_load", 1), ("solar_generation", kw / 1000)):
            assert totals[f"{column} (Building_{home}.csv)"] == pytest.approx(raw[column] * scale)
    for name, ours in (("pricing", "buy_price"), ("carbon_intensity", "carbon")):
        raw = pd.read_csv(folder / f"{name}.csv").iloc[rows, 0].to_numpy()
        assert getattr(inputs.timeline, ours) == pytest.approx(raw)
    assert sum("CityLearn" in note for note in inputs.notes) == 1 and not inputs.warnings


@pytest.mark.parametrize(
    ("rule", "kwh"),
    [("first-come", 1738.0), ("earliest-deadline", 1838.3), ("least-laxity", 1857.4)],
)
def test_the_rules_deliver_what_acn_sims_do_when_needs_are_whole_steps(published, rule, kwh):
    week = charging.reference_week(charging.caltech_sessions())
    assert len(week) == 228
    assert charging.delivered(charging.in_whole_steps(week), rule)[1] == pytest.approx(kwh, 0.002)

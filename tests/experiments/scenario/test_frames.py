"""Scenarios from pandas data, and the default batteries changed by key."""

import shutil
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.scenario.files import parse_value

ZONE = "America/Los_Angeles"
# These days hold the autumn change of the clocks.
TIMES = pd.date_range("2019-10-30", "2019-11-05", freq="h", tz=ZONE, inclusive="left")
DRAWS = np.random.default_rng(0).random((len(TIMES), 4))
LOAD = pd.DataFrame(50 + 40 * DRAWS[:, :2], TIMES, ["Library", "Gym"])
PV = pd.Series(60 * DRAWS[:, 2] * TIMES.hour.isin(range(8, 17)), TIMES, name="roof")
PRICES = pd.Series(0.1 + 0.2 * DRAWS[:, 3], TIMES)
TABLES = {
    "policy": "greedy",
    "time": {"step_minutes": 60},
    "forecast": {"name": "seasonal-naive"},
    "noise": {"revised": 0.05},
    "batteries": [{"capacity_kwh": 40, "charge_kw": 20}],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRIDMATCH_CACHE", str(tmp_path / "cache"))


def site(load=LOAD, **more):
    return gm.Scenario.from_frames(**{"load": load, "pv": PV, "unit": "kW"} | TABLES | more)


def run(scenario):
    return gm.simulate(scenario, hindsight=False)


def test_frames_and_files_give_the_same_run():
    load = LOAD.copy()
    load.iloc[100:104, 0] = np.nan
    load.to_csv("load.csv")
    PV.to_csv("roof.csv")
    PRICES.rename("price ($/kWh)").to_csv("prices.csv")
    tables = TABLES | {"time": {"step_minutes": 60, "timezone": ZONE}}
    meters = {"load": "load.csv", "pv": "roof.csv", "unit": "kW"}
    files = run(gm.Scenario(meters=meters, utility={"prices": "prices.csv"}, **tables))
    frames = run(site(load, prices=PRICES))
    pd.testing.assert_frame_equal(frames.intervals, files.intervals, check_exact=True)
    pd.testing.assert_frame_equal(frames.nodes, files.nodes, check_exact=True)
    assert any("Library 4" in warning for warning in frames.warnings)


def test_a_saved_result_repeats_after_it_is_moved_and_the_cache_is_gone():
    first = run(site(prices=PRICES))
    first.save("out")
    shutil.rmtree("cache")
    shutil.move("out", "moved")
    gm.Result.load("moved").scenario.save("copy.toml")
    shutil.rmtree("moved")
    pd.testing.assert_frame_equal(run("copy.toml").intervals, first.intervals, check_exact=True)


def test_later_changes_to_a_frame_do_not_reach_the_scenario():
    load = LOAD.copy()
    before = site(load)
    load *= 2
    assert before == site() != site(load)
    assert run(site(load)).metrics["demand_kwh"] == 2 * run(before).metrics["demand_kwh"]


@pytest.mark.parametrize(
    ("load", "more", "names"),
    [
        (LOAD.rename_axis("time").reset_index(), {}, ["Library", "Gym"]),
        (LOAD.set_axis(TIMES.astype(str)).set_axis(["hvac", "PV"], axis=1), {}, ["hvac", "PV"]),
        (LOAD.set_axis([7, 8], axis=1), {}, ["7", "8"]),
        (LOAD.astype(object).iloc[::-1], {}, ["Library", "Gym"]),
        (LOAD["Gym"].rename("../a/*"), {}, ["___a__"]),
        (LOAD.tz_localize(None), {"time": {"timezone": ZONE}}, ["Library", "Gym"]),
    ],
)
def test_frames_as_people_have_them(load, more, names):
    result = run(site(load, **more))
    assert list(result.nodes.index) == [*names, "roof"]
    wanted = LOAD.loc[result.intervals.index[0] :].iloc[:, -len(names) :].to_numpy()
    assert result.metrics["demand_kwh"] == pytest.approx(np.sum(wanted))


NAMES = [
    *("PV roof", "carport", "Library", "EV chargers kW", "office", "Production", "hvac", "Total"),
    *("Net", "Export", "hour", "Date", "meter", "id", "Phase 1", "Phase 2", "Voltage lab", "Gas"),
    *("Cost centre", "Counter", "Watt Hall", "Heat load", "lighting", "*", "Price", "End", "max"),
]


@pytest.mark.parametrize("seed", range(6))
def test_every_column_is_a_node_whatever_its_name(seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(NAMES).tolist()
    values = rng.integers(1, 90, (len(TIMES), len(names))).astype(float)
    values[:, 0] = values[:, 1] + values[:, 2]  # One node may well equal the sum of two others.
    table, cut = pd.DataFrame(values, TIMES, names), rng.integers(3, len(names) - 2)
    prices = PRICES.rename(rng.choice(NAMES))
    inputs = prepare(site(table.iloc[:, :cut], pv=table.iloc[:, cut:], prices=prices))
    assert list(inputs.site.names) == [name.removesuffix(" kW") for name in names]
    assert inputs.site.is_supply.tolist() == [place >= cut for place in range(len(names))]
    np.testing.assert_allclose(inputs.timeline.output_kwh, table.loc[inputs.timeline.index])
    np.testing.assert_allclose(inputs.timeline.buy_price, PRICES[inputs.timeline.index])


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Europe/Madrid", "Asia/Kathmandu", "UTC"])
@pytest.mark.parametrize("named", [str, ZoneInfo])
def test_the_indexs_zone_is_the_sites(zone, named):
    load = LOAD.set_axis(pd.date_range("2019-10-24", periods=len(LOAD), freq="h", tz=named(zone)))
    inputs = prepare(site(load, pv=None))
    assert inputs.site.timezone == zone
    np.testing.assert_allclose(inputs.timeline.output_kwh, load.loc[inputs.timeline.index])


def test_units_in_names_win_with_a_warning_and_times_are_starts():
    load = LOAD.set_axis(["Library (W)", "Gym"], axis=1).tz_convert("UTC").tz_localize(None)
    prices = (1000 * PRICES).rename("EUR/MWh")
    # These times run from 01:00 to midnight, which in a file would suggest that they are ends.
    inputs = prepare(
        site(
            load.iloc[18:138], pv=None, prices=prices, time={"timezone": "UTC", "step_minutes": 60}
        )
    )
    wanted = LOAD.loc[inputs.timeline.index] * [1e-3, 1]
    np.testing.assert_allclose(inputs.timeline.output_kwh, wanted)
    np.testing.assert_allclose(inputs.timeline.buy_price, PRICES[inputs.timeline.index])
    assert any("'Library (W)' is read in W" in warning for warning in inputs.warnings)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: site(LOAD.to_numpy()), "load must be a pandas DataFrame or Series"),
        (lambda: site(LOAD[:0]), "load is empty"),
        (lambda: site(unit=None), "^load does not state its unit; pass unit="),
        (lambda: site(LOAD.tz_localize(None)), r"time zone; pass time=\{'timezone'"),
        (lambda: site(LOAD.reset_index(drop=True)), "^load.* no column of dates"),
        (lambda: site(LOAD[["Gym", "Gym"]]), "two columns named 'Gym'"),
        (lambda: site(pv=PV.tz_convert("UTC")), "^pv: its times are in UTC and the load's in Am"),
        (lambda: site(LOAD.replace(LOAD.iat[3, 0], np.inf)), "^load, row 4: inf kW is absurd"),
        (lambda: site(meters={"unit": "W"}), "unit is given twice"),
        (lambda: gm.simulate(LOAD), "from_frames"),
        (lambda: gm.Scenario(meters={"load": LOAD}), "from_frames"),
    ],
)
def test_mistakes_are_named_in_the_callers_terms(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.slow
def test_a_study_on_frames_resumes_and_keeps_them():
    def study():
        return gm.compare(site(), ["greedy"], replications=2, workers=1, out="study")

    first = study()
    assert study().reused == 2
    shutil.rmtree("cache")
    again = gm.compare("study/scenario.toml", ["greedy"], replications=2, workers=1)
    assert again.runs["cost"].tolist() == first.runs["cost"].tolist()


@pytest.mark.slow
def test_a_study_on_frames_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        there = gm.compare(site(), ["greedy"], replications=1, scheduler=cluster.scheduler_address)
    assert there.runs["cost"][0] == gm.simulate(site(), seed=there.runs["seed"][0]).metrics["cost"]


def test_a_default_battery_is_changed_by_key():
    campus = gm.Scenario(campus={"buildings": 3, "pv_strings": 1, "feeders": 1}, **TABLES).replace(
        {"batteries": None, "time.days": 1}
    )
    usual = run(campus).batteries
    changed = campus.replace({"batteries.1.capacity_kwh": 2, "batteries.3.role": "buffer"})
    changed.save("changed.toml")
    result = run("changed.toml")
    assert result.batteries.iloc[0][["capacity_kwh", "initial_kwh"]].tolist() == [2, 2]
    assert result.batteries["role"].iloc[2] == "buffer" and not result.scenario.battery_changes
    assert result.batteries["capacity_kwh"].iloc[1] == usual["capacity_kwh"].iloc[1]
    with pytest.raises(ValueError, match="lists 3 batteries"):
        run(campus.replace({"batteries.4.charge_kw": 1}))


def test_a_battery_is_added_as_the_message_says_and_one_of_no_capacity_is_left_out():
    bare = site().replace({"batteries": None})
    with pytest.raises(ValueError, match="To add one") as refusal:
        run(bare.replace({"batteries.1.capacity_kwh": 500}))
    key, _, value = str(refusal.value).split("'")[1].partition("=")
    added = bare.replace({key: parse_value(value)})
    assert run(added).batteries["capacity_kwh"].tolist() == [500]
    emptied = run(added.replace({"batteries.1.capacity_kwh": 0}))
    pd.testing.assert_frame_equal(emptied.intervals, run(bare).intervals)
    second = {"capacity_kwh": 9, "charge_kw": 3}
    mixed = run(bare.replace({"batteries": [second | {"capacity_kwh": 0}, second]}))
    assert [battery.name for battery in mixed.scenario.batteries] == [*mixed.batteries.index]
    assert [*mixed.batteries.index] == ["battery-2"]

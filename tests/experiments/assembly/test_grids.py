import copy
import json
import math
import pickle
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.datasets.networks.files import read_simbench
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.assembly.sources import grid
from gridmatch.experiments.report.run.power_flow import power_flow_section
from gridmatch.experiments.runs import power_flow as flow
from gridmatch.experiments.runs.result import Result

CABLE = "NAYY 4x50 SE"
CABLE_KW = 0.95 * math.sqrt(3) * 400 * 0.142
HOURLY = {"days": 1, "step_minutes": 60, "history_days": 3}


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def village(pp):
    """Supply 0, busbar 1; north runs to buses 2 and 3, south to 4; the tie from 3 to 4 is open."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=1.03)
    pp.create_transformer_from_parameters(net, 0, 1, 0.1, 20, 0.4, 1.2, 4, 0.2, 0.3, name="main")
    names = ["north", "far", "south", "tie"]
    pp.create_lines(net, [1, 2, 1, 3], [2, 3, 4, 4], 0.1, CABLE, name=names)
    pp.create_switch(net, 3, 3, "l", closed=False)
    pp.create_loads(net, [1, 2, 4], [0.004, 0.01, 0.02], 0.002, name=["pump", "<b>farm", "=A1"])
    pp.create_sgens(net, [3, 4], [0.16, 0.06], type="PV", name=["barn", "roof"])
    pp.create_storage(net, 3, 0, 0.03, sn_mva=0.01, soc_percent=50, name="store")
    return net


@pytest.fixture
def net(village):
    return copy.deepcopy(village)


def scenario(path, **tables):
    settings = {"time": HOURLY, "forecast": {"name": "oracle"}} | tables
    return gm.Scenario(grid={"pandapower": str(path)}, **settings)


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Inputs from a network in memory, since pandapower is slow to write and read files."""
    path = tmp_path / "net.json"
    path.touch()

    def inputs(net, **tables):
        monkeypatch.setattr(grid, "read_pandapower", lambda *_: net)
        return prepare(scenario(path, **tables))

    return inputs


@pytest.fixture(scope="module")
def saved(pp, village, tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "village.json"
    pp.to_json(village, str(path))
    return path


@pytest.fixture(scope="module")
def ran(saved):
    return prepare(scenario(saved)), gm.simulate(scenario(saved), "grid")


def homes(inputs):
    site = inputs.site
    return {name: site.feeders[f].name for name, f in zip(site.names, site.feeder, strict=True)}


def with_profiles(net, first="2016-03-20", days=10, **columns):
    times = pd.date_range(first, periods=96 * days, freq="15min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times.strftime("%d.%m.%Y %H:%M"), "sun": 0.5, "home_qload": 1.0})
    table["home_pload"] = (times.hour + times.minute / 60) / 24
    net["profiles"] = {"load": table.assign(**columns)}
    net.load["profile"], net.sgen["profile"] = "home", "sun"
    return net


def test_feeders_limits_and_storage_come_from_the_network(ran):
    inputs = pickle.loads(pickle.dumps(ran[0]))
    assert homes(inputs) == {
        "pump": "busbar",
        "load 1 <b>farm": "north",
        "load 2 =A1": "south",
        "barn": "north",
        "roof": "south",
    }
    limits = [feeder.feeder_limit_kw for feeder in inputs.site.feeders]
    assert limits == pytest.approx([math.inf, CABLE_KW, CABLE_KW], rel=1e-5)
    assert inputs.timeline.import_limit_kw == inputs.timeline.export_limit_kw == 95
    (store,) = inputs.site.batteries
    assert (store.capacity_kwh, store.charge_kw, store.initial_kwh, store.feeder) == (30, 10, 15, 1)
    peaks = inputs.timeline.output_kwh.max(axis=0) / [4, 10, 20, 160, 60]
    assert ((peaks > 0.3) & (peaks <= 1)).all()
    assert "synthetic" in inputs.scenario.name and "synthetic" in inputs.warnings[0]


@pytest.mark.parametrize(
    ("columns", "rates"),
    [
        ({"max_p_mw": 0.01, "min_p_mw": -0.03, "sn_mva": 0.1}, (10, 30)),
        ({"max_p_mw": 0.5, "min_p_mw": -0.004}, (10, 4)),
        ({"max_p_mw": 0.0}, (0, 10)),
        ({"min_p_mw": -0.03, "max_p_mw": 0.02, "sn_mva": np.nan}, (20, 30)),
        ({"max_p_mw": 0.0, "min_p_mw": -0.006, "self-discharge_percent_per_day": 0.13}, (10, 6)),
    ],
)
def test_storage_keeps_to_its_limit_each_way(net, load, columns, rates):
    net.storage = net.storage.assign(**columns)
    (store,) = load(net).site.batteries
    assert (store.charge_kw, store.discharge_kw) == rates


@pytest.mark.parametrize(
    ("most", "least", "limits"),
    [(0.04, -0.02, (40, 20)), (np.nan, 0.0, (95, 0)), (1e3, 0.01, (95, 0))],
)
def test_the_external_grids_limits_hold_where_they_are_tighter(net, load, most, least, limits):
    net.ext_grid["max_p_mw"], net.ext_grid["min_p_mw"] = most, least
    inputs = load(net)
    assert (inputs.timeline.import_limit_kw, inputs.timeline.export_limit_kw) == limits
    assert any("min_p_mw holds export" in note for note in inputs.notes)


def test_max_loading_percent_sets_the_limits_and_what_counts_as_overload(net, load, monkeypatch):
    monkeypatch.setattr(flow, "MAX_INTERVALS", 2)
    net.trafo["max_loading_percent"], net.line["max_loading_percent"] = 50, [0, np.nan, 1, 100]
    inputs = load(net)
    limits = [feeder.feeder_limit_kw for feeder in inputs.site.feeders[1:]]
    assert limits == pytest.approx([CABLE_KW, CABLE_KW / 100], rel=1e-5)
    assert inputs.timeline.import_limit_kw == 47.5
    result = gm.simulate(inputs.scenario, "none")
    study = result.studies["power_flow"].dropna()
    assert set(study.controlled_line_loading_at) == {"south"}
    assert study.controlled_line_loading_percent.max() < 100
    assert "Of 2 intervals with line overload" in power_flow_section(result).text[0]


def test_switches_and_service_flags_decide_what_is_fed_from_where(net, load):
    net.switch["closed"] = True
    net.line.loc[1, "in_service"] = False
    net.load.loc[0, "in_service"] = False
    found = homes(load(net))
    assert found["barn"] == "south" and "pump" not in found
    net.switch["closed"] = False
    inputs = load(net)
    assert "barn" not in inputs.site.names and not inputs.site.batteries
    assert any("Cut off" in text and "barn" in text for text in inputs.warnings)


def test_parallel_transformers_are_full_when_the_first_one_is(pp, net, load):
    bar = pp.create_bus(net, 0.4)
    pp.create_switch(net, 1, bar, "b")
    pp.create_transformer_from_parameters(net, 0, bar, 0.1, 20, 0.4, 2.4, 8, 0.2, 0.3)
    assert load(net).timeline.export_limit_kw == pytest.approx(0.95 * 150)


def test_a_feeder_with_a_transformer_of_its_own_is_held_to_it(pp, net, load):
    bar = pp.create_bus(net, 0.4)
    pp.create_transformer_from_parameters(net, 0, bar, 0.04, 20, 0.4, 1.2, 4, 0.2, 0.3)
    net.line.loc[2, "from_bus"] = bar
    net.line.loc[0, "max_i_ka"] = 99999
    inputs = load(net)
    limits = {feeder.name: feeder.feeder_limit_kw for feeder in inputs.site.feeders}
    assert limits == {"busbar": math.inf, "north": math.inf, "south": 38}
    assert inputs.timeline.export_limit_kw == 133
    assert any("no real max_i_ka" in text for text in inputs.warnings)


def test_without_a_substation_transformer_exchange_is_free(net, load):
    net.ext_grid["bus"], net.trafo["in_service"] = 1, False
    inputs = load(net)
    assert inputs.timeline.import_limit_kw == inputs.timeline.export_limit_kw == math.inf
    assert homes(inputs)["barn"] == "north"


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("switch", "closed", True, "meshed, with loops closed by '(tie|far)'"),
        ("ext_grid", "in_service", False, "0 external grids"),
        ("line", "max_i_ka", np.nan, "line 'north' needs a rating"),
        ("sgen", "p_mw", np.nan, "not a number for 'barn', 'roof'"),
        ("trafo", "in_service", False, "no load or generator is connected"),
    ],
)
def test_unusable_networks_are_refused_by_name(net, load, table, column, value, message):
    net[table][column] = value
    with pytest.raises(ValueError, match=rf"net\.json: .*{message}"):
        load(net)


def test_a_second_supply_and_unmodelled_elements_are_refused(pp, net, load):
    pp.create_ext_grid(net, 4, name="other")
    with pytest.raises(ValueError, match=r"2 external grids.*'other'"):
        load(net)
    pp.create_ward(net, 2, 0.01, 0, 0, 0)
    with pytest.raises(ValueError, match="ward elements are not supported"):
        load(net)


def test_only_pv_is_scaled_and_curtails_in_modules(pp, net, load):
    pp.create_sgen(net, 2, 0.01, type="WP", name="mill")
    pp.create_load(net, 2, -0.003, scaling=2, name="engine")
    net.sgen.loc[1, "p_mw"] = 0.00045
    plain, doubled = load(net), load(net, nodes={"pv_scale": 2})
    assert plain.site.kinds[3:] == ("negative load", "pv", "pv", "wind")
    assert plain.site.is_supply[3] and plain.site.allowed[3].sum() == 1
    assert plain.timeline.output_kwh[:, 3] == pytest.approx(6)
    ratio = doubled.timeline.output_kwh.sum(axis=0) / plain.timeline.output_kwh.sum(axis=0)
    assert ratio == pytest.approx([1, 1, 1, 1, 2, 2, 1])
    assert 3 * doubled.site.share[5] == pytest.approx([0, 0, 1, 2, 2, 3])
    assert any("include all generation" in text for text in plain.warnings)


@pytest.mark.parametrize("step", [5, 20, 60])
def test_profiles_keep_their_clock_and_energy_over_a_clock_change(net, load, step):
    time = {"start": date(2016, 3, 27), "days": 1, "step_minutes": step}
    timeline = load(with_profiles(net), time=time).timeline
    pump = pd.Series(timeline.output_kwh[:, 0], timeline.index)
    by_hour = pump.groupby(pump.index.hour).sum()
    assert list(by_hour.index) == [0, 1, *range(3, 24)]
    assert by_hour.to_numpy() == pytest.approx(4 * (by_hour.index.to_numpy() + 0.375) / 24)


def test_a_load_that_changes_sign_keeps_both_energies(net, load):
    inputs = load(with_profiles(net, home_pload=np.tile([1.0] * 72 + [-0.5] * 24, 10)))
    totals = dict(zip(inputs.site.names, inputs.timeline.output_kwh.sum(axis=0), strict=True))
    assert (totals["pump"], totals["pump (feeding in)"]) == pytest.approx((4 * 18, 2 * 6))


@pytest.mark.parametrize(
    ("time", "columns", "message"),
    [
        ({"start": date(2019, 6, 1)}, {}, "--start from 2016-03-23 to 2016-03-29"),
        ({"start": date(2016, 3, 28), "days": 3}, {}, "--days 2 or less"),
        ({"timezone": "UTC"}, {}, "Europe/Berlin"),
        ({}, {"time": "20.03.2016 00:00"}, "not in SimBench's form"),
        ({}, {"sun": np.nan}, "'sun' has gaps"),
    ],
)
def test_profiles_that_do_not_fit_the_run_are_refused(net, load, time, columns, message):
    with pytest.raises(ValueError, match=message):
        load(with_profiles(net, **columns), time=time)


@pytest.mark.parametrize("in_a_cell", [False, True])
def test_a_file_cannot_make_us_import_a_module(saved, tmp_path, monkeypatch, in_a_cell):
    (tmp_path / "grid_addon.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads(saved.read_text())
    thing = {"_module": "grid_addon", "_class": "Thing", "_object": "{}"}
    if in_a_cell:
        table = json.loads(content["_object"]["bus"]["_object"])
        table["data"][0][0] = thing
        content["_object"]["bus"]["_object"] = json.dumps(table)
    else:
        content["_object"]["name"] = thing
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=r"holds a Python object, grid_addon\.Thing"):
        prepare(scenario(tmp_path / "net.json"))
    assert "grid_addon" not in sys.modules


@pytest.mark.parametrize(("text", "message"), [("{", "not valid JSON"), ("[]", "not a pandapower")])
def test_other_files_are_refused(pp, tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        prepare(scenario(tmp_path / "net.json"))


def test_a_missing_extra_is_named(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("gridmatch.experiments.extras.find_spec", lambda name: None)
    done = cli("run", "simbench-rural", "--out", tmp_path / "out")
    assert done.status == 2 and "pip install '.[grids]'" in done.err


def test_our_energy_flows_are_pandapowers_less_its_losses(ran):
    table, study = ran[1].intervals, ran[1].studies["power_flow"]
    before = table.demand_kwh - table.pv_kwh
    after = table.import_kwh - table.export_kwh + table.unserved_kwh - table.spilled_kwh
    assert table.pv_curtailed_kwh.any() and table.charge_kwh.any() and table.discharge_kwh.any()
    for case, ours in zip(flow.CASES, (before, after), strict=True):
        theirs = study[f"{case}_import_kw"] - study[f"{case}_losses_kw"]
        assert theirs.to_numpy() == pytest.approx(ours.to_numpy(), abs=1e-3)


def test_a_batterys_standing_loss_is_no_power_fed_in(pp, net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    leaky = {"capacity_kwh": 500, "charge_kw": 10, "initial_kwh": 500, "loss_per_hour": 0.1}
    result = gm.simulate(scenario(tmp_path / "net.json", batteries=[leaky]), "none")
    study = result.studies["power_flow"]
    assert result.intervals["standing_loss_kwh"].iloc[0] == pytest.approx(50)
    assert study["controlled_import_kw"].equals(study["uncontrolled_import_kw"])


def test_findings_match_a_fresh_power_flow_on_the_original_elements(pp, net, ran):
    inputs, result = ran
    row = int(result.intervals.charge_kwh.argmax())
    kw = inputs.timeline.output_kwh[row] - result.curtailed_kwh.iloc[row].to_numpy()
    net.load["q_mvar"] *= kw[:3] / 1000 / net.load["p_mw"]
    net.load["p_mw"], net.sgen["p_mw"] = kw[:3] / 1000, kw[3:] / 1000
    net.storage["p_mw"] = result.intervals.charge_kwh.iloc[row] / 1000
    pp.runpp(net, numba=False)
    found = result.studies["power_flow"].iloc[row]
    assert found.controlled_max_voltage_pu == pytest.approx(net.res_bus.vm_pu.max(), rel=1e-5)
    assert found.controlled_max_voltage_at == "bus 3"
    for element in ("line", "trafo"):
        worst = net[f"res_{element}"].loading_percent.max()
        assert found[f"controlled_{element}_loading_percent"] == pytest.approx(worst, rel=1e-4)


def test_the_report_counts_the_overloads_that_control_removes(ran, tmp_path, monkeypatch):
    monkeypatch.setattr("gridmatch.experiments.report.page._png", lambda figure: "")
    ran[1].save(tmp_path / "out")
    overloads = (ran[1].studies["power_flow"].uncontrolled_trafo_loading_percent > 100).sum()
    sentence = f"Of {overloads} intervals with transformer overload, control removes {overloads} "
    assert overloads and sentence in (tmp_path / "out" / "report.html").read_text()
    again = power_flow_section(Result.load(tmp_path / "out"))
    assert again.table.equals(power_flow_section(ran[1]).table)


def test_long_runs_are_sampled_and_keep_their_worst_interval(ran, monkeypatch):
    monkeypatch.setattr(flow, "MAX_INTERVALS", 6)
    result = copy.copy(ran[1])
    result.studies = {"power_flow": (study := flow.power_flow(*ran))}
    assert study.controlled_status.value_counts().to_dict() == {"skipped": 18, "solved": 6}
    name = "uncontrolled_trafo_loading_percent"
    assert study[name].max() == pytest.approx(ran[1].studies["power_flow"][name].max(), rel=1e-4)
    assert "6 of 24 intervals" in power_flow_section(result).text[1]


def test_divergence_is_reported_and_later_intervals_recover(net, load):
    net.load.loc[2, "p_mw"] = 0.01
    spike = np.where(np.arange(960) // 4 == 3 * 24 + 5, 500.0, 1.0)
    result = gm.simulate(load(with_profiles(net, home_pload=spike)).scenario, "none")
    study = result.studies["power_flow"]
    assert list(np.flatnonzero(study.uncontrolled_status != "solved")) == [5]
    assert np.isnan(study.uncontrolled_max_voltage_pu.iloc[5])
    assert "did not converge in 1 " in power_flow_section(result).text[1]


def test_a_gen_holds_its_voltage_and_follows_its_output(pp, net, load, monkeypatch):
    monkeypatch.setattr(flow, "MAX_INTERVALS", 4)
    net.sgen["in_service"] = False
    pp.create_gen(net, 1, 0.01, vm_pu=1.04, scaling=0.5, index=7)
    result = gm.simulate(load(net).scenario, "none")
    study = result.studies["power_flow"].query("uncontrolled_status == 'solved'")
    ours = (result.intervals.demand_kwh - result.intervals.pv_kwh)[study.index]
    assert result.nodes.loc["gen 7", "output_kwh"] == pytest.approx(5 * 24)
    assert study.uncontrolled_max_voltage_pu.tolist() == pytest.approx([1.04] * 4)
    theirs = study.uncontrolled_import_kw - study.uncontrolled_losses_kw
    assert theirs.tolist() == pytest.approx(ours.tolist(), abs=1e-3)


def looped(inputs, policy, **keys):
    settings = {f"grid.{key}": value for key, value in {"power_flow": "loop", **keys}.items()}
    return gm.simulate(inputs.scenario.replace(settings), policy, hindsight=False)


def test_the_loop_agrees_with_pandapower(pp, net, load, monkeypatch):
    """With storage, taps, reactive load, a shunt, a step up, and branches in parallel."""
    net.trafo[["tap_side", "tap_changer_type"]] = "lv", "Ratio"
    net.trafo[["tap_neutral", "tap_pos", "tap_step_percent", "vn_lv_kv"]] = 0, -1, 2.5, 0.41
    pp.create_line(net, 1, 2, 0.17, "NAYY 4x150 SE")
    high = pp.create_bus(net, 10)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(
        net, high, 4, 0.05, 10.5, 0.4, 1, 4, 0.1, 0.4, tap_changer_type="Ratio", **taps
    )
    pp.create_shunt(net, 2, -0.003, 0.0001)
    net.load.loc[2, "bus"] = high
    result = looped(inputs := load(net), "grid")
    row = int(result.intervals.charge_kwh.argmax())
    kw = inputs.timeline.output_kwh[row] - result.curtailed_kwh.iloc[row].to_numpy()
    net.load["q_mvar"] *= kw[:3] / 1000 / net.load["p_mw"]
    net.load["p_mw"], net.sgen["p_mw"] = kw[:3] / 1000, kw[3:] / 1000
    net.storage["p_mw"] = result.intervals.charge_kwh.iloc[row] / 1000
    pp.runpp(net, numba=False)
    ours = result.studies["voltages"].iloc[row][[f"bus {bus}" for bus in net.bus.index]]
    assert net.storage["p_mw"].any() and ours.tolist() == pytest.approx(net.res_bus.vm_pu, abs=1e-6)
    found = result.studies["power_flow"].iloc[row]
    assert found.controlled_import_kw == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=1e-3)
    for element in ("line", "trafo"):
        worst = net[f"res_{element}"].loading_percent.max()
        assert found[f"controlled_{element}_loading_percent"] == pytest.approx(worst, rel=1e-3)


def test_a_run_in_the_loop_pays_for_voltage_and_is_saved_whole(cli, saved, tmp_path, monkeypatch):
    monkeypatch.setattr("gridmatch.experiments.report.run.sections.png", lambda figure: b"")
    given = ["--pandapower", saved, "--power-flow", "loop", "--days", 1, "--forecast", "oracle"]
    given += ["--set", "time.step_minutes=60", "--set", "grid.trip_pu=1.09"]
    assert cli("run", *given, "--policy", "none", "--out", tmp_path / "out").status == 0
    idle = Result.load(tmp_path / "out")
    assert idle.metrics["voltage_violations"] and idle.nodes.loc["barn", "trips"]
    assert idle.nodes.loc["barn", ["bus", "distance_km"]].tolist() == ["bus 3", 0.2]
    assert idle.nodes.lost_kwh.sum() == pytest.approx(idle.metrics["pv_lost_kwh"])
    assert idle.studies["buses"].highest_pu.tolist() == idle.studies["voltages"].max().tolist()
    assert {"network", "voltage-profile", "lost-by-distance"} <= set(idle.kinds)
    assert "not a proven bound" in (tmp_path / "out" / "report.html").read_text()


def test_power_flow_options_that_are_not_used_are_named(pp, net, load):
    pp.set_user_pf_options(net, trafo_model="pi")
    assert any("user_pf_options (trafo_model)" in warning for warning in load(net).warnings)


def test_the_relays_keys_and_the_voltage_policy_change_the_run(net, load):
    unlimited = {"name": "north", "feeder_limit_kw": math.inf}
    inputs = load(net, utility={"export_limit_kw": math.inf}, feeders=[unlimited])
    idle, ours = (looped(inputs, policy).metrics for policy in ("none", "voltage"))
    assert idle["voltage_violations"] and idle["loading_violations"] and idle["tripped_kwh"]
    assert ours["voltage_violations"] == ours["loading_violations"] == ours["spilled_kwh"] == 0
    assert looped(inputs, "none", trip_pu=1.5).metrics["tripped_kwh"] == 0
    slow = looped(inputs, "none", reconnect_minutes=600).metrics
    assert slow["tripped_kwh"] > idle["tripped_kwh"]


def test_a_flow_in_the_loop_that_does_not_converge_is_reported(net, load):
    spike = np.where(np.arange(960) // 4 == 3 * 24 + 5, 500.0, 1.0)
    result = looped(load(with_profiles(net, home_pload=spike, sun=0.1)), "none")
    assert result.metrics["failed_flows"] == 1
    assert any(
        "not converge in 1 interval, first at 2016-03-23 05:00" in w for w in result.warnings
    )


def test_what_the_loop_cannot_model_is_refused_by_name(pp, net, load):
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(
        net, 0, 1, 0.1, 20, 0.4, 1, 4, 0.2, 0.3, tap_changer_type="Ratio", name="twin", **taps
    )
    with pytest.raises(ValueError, match="'main', 'twin' are in parallel with different ratios"):
        looped(load(net), "none")
    pp.create_gen(net, 1, 0.01, name="engine")
    with pytest.raises(ValueError, match="'engine' would hold a voltage"):
        looped(load(net), "none")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "scale", "day"),
    [
        ("1-MV-rural--2-sw", 4, "2016-05-24"),
        ("1-MV-semiurb--2-sw", 5, "2016-07-27"),
        ("1-LV-rural1--2-sw", 4, "2016-05-24"),
        ("1-LV-semiurb4--2-sw", 30, "2016-07-27"),
    ],
)
def test_on_simbench_the_loop_is_pandapowers_and_voltage_keeps_every_limit(
    pp, monkeypatch, code, scale, day
):
    pytest.importorskip("simbench")
    given = {"time": {"start": day, "days": 1}, "forecast": {"name": "oracle"}}
    chosen = gm.Scenario(
        grid={"simbench": code, "power_flow": "loop"}, nodes={"pv_scale": scale}, **given
    )
    result = gm.simulate(chosen, "voltage", hindsight=False)
    ours = result.studies["power_flow"]
    assert (ours.uncontrolled_buses_over > 0).sum() > 10 and result.intervals.charge_kwh.any()
    assert result.metrics["voltage_violations"] == result.metrics["loading_violations"] == 0
    monkeypatch.setattr(flow, "MAX_INTERVALS", 16)
    theirs = flow.power_flow(prepare(chosen), result).dropna()
    # A bus that a switch joins to the supply is part of it in the loop, and so is left out.
    theirs = theirs.mask(theirs.round(12).isin([1.025]))
    for name, most in (("voltage_pu", 1e-6), ("loading_percent", 1e-3), ("losses_kw", 1e-2)):
        found = theirs.filter(like=name)
        assert (
            len(found) == 16
            and (ours.loc[found.index, found.columns] - found).abs().max(axis=None) < most
        )


@pytest.mark.slow
def test_simbench_energies_and_voltages_are_simbenchs_own(pp):
    simbench = pytest.importorskip("simbench")
    with pytest.raises(ValueError, match="did you mean '1-LV-rural1--2-sw'"):
        read_simbench("1-LV-rural1-2-sw")
    with pytest.raises(ValueError, match="high voltage"):
        read_simbench("1-HV-urban--0-sw")
    shipped = gm.Scenario.load("simbench-rural")
    inputs = prepare(shipped.replace({"time.start": date(2016, 10, 30), "time.days": 1}))
    net = copy.deepcopy(read_simbench(shipped.grid.simbench))
    theirs = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    day = net.profiles["load"]["time"].str.startswith("30.10.")
    mw = np.hstack([theirs[element, "p_mw"][day] for element in ("load", "sgen")])
    assert mw.shape == (100, 36)
    assert inputs.timeline.output_kwh == pytest.approx(250 * mw, abs=1e-4)
    circuit = inputs.circuit
    kvar = (circuit.kvar * circuit.shapes[:, circuit.shape])[:, :28]
    assert kvar == pytest.approx(1000 * theirs["load", "q_mvar"][day].to_numpy())
    assert inputs.timeline.export_limit_kw == 152 and len(inputs.site.feeders) == 4
    # Unloaded, the busbar is at the supply's 1.025 pu less one tap of 2.5%.
    idle = flow._Model(circuit, []).solve(np.zeros(36), np.zeros(36), np.zeros(0))
    assert idle["max_voltage_pu"] == pytest.approx(1.0, abs=1e-3)

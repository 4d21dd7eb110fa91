"""A pandapower or SimBench network as a site."""

import copy
import json
import math
import pickle
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
import villages
from villages import CABLE_KW, homes, scenario, with_profiles

import gridmatch as gm
from gridmatch.datasets.networks.files import read_simbench
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.report.run.power_flow import power_flow_section
from gridmatch.experiments.runs import power_flow as flow

pp, village, net = villages.pp, villages.village, villages.net
load, saved, ran = villages.load, villages.saved, villages.ran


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


def test_power_flow_options_that_are_not_used_are_named(pp, net, load):
    pp.set_user_pf_options(net, trafo_model="pi")
    assert any("user_pf_options (trafo_model)" in warning for warning in load(net).warnings)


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

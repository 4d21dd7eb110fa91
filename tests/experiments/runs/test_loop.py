"""Runs with the AC power flow in the loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
import villages
from villages import with_profiles

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.runs import power_flow as flow
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.runs.simulate import fit_forecaster, run

pp, village, net = villages.pp, villages.village, villages.net
load, saved, ran = villages.load, villages.saved, villages.ran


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
def test_the_shipped_day_without_control_costs_what_the_standards_settings_give():
    pytest.importorskip("simbench")
    shipped = gm.Scenario.load("simbench-voltage").replace({"forecast.name": "persistence"})
    inputs = prepare(shipped)
    assert (inputs.timeline.wiring.trip_pu, inputs.timeline.wiring.reconnect_pu) == (1.10, 1.05)

    def cost(**settings):
        timeline = replace(inputs.timeline, wiring=replace(inputs.timeline.wiring, **settings))
        changed = replace(inputs, timeline=timeline)
        return run(changed, fit_forecaster(changed), gm.make_policy("none"), "").metrics["cost"]

    assert cost() == pytest.approx(30_694, rel=1e-3)
    assert cost(reconnect_pu=2) == pytest.approx(32_488, rel=1e-3)

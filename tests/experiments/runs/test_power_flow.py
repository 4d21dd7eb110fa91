"""The AC power flow that reports on a finished run."""

import copy

import numpy as np
import pytest
import villages
from villages import scenario, with_profiles

import gridmatch as gm
from gridmatch.experiments.report.run.power_flow import power_flow_section
from gridmatch.experiments.runs import power_flow as flow
from gridmatch.experiments.runs.result import Result

pp, village, net = villages.pp, villages.village, villages.net
load, saved, ran = villages.load, villages.saved, villages.ran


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

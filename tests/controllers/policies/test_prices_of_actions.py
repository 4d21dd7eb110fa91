"""Policies weigh what an action costs: a battery's wear, a step too far, a shaved peak."""

import numpy as np
import pytest
from pytest import approx
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.sim.assets import Battery, Penalties

PLAN_STORAGE = ["min-cost", "min-cost-ilp", "grid", "grid-ilp", "transformer", "risk-mdp", "mpc"]


def drive(world, name):
    return play(world, gm.make_policy(name).decide)


@pytest.mark.parametrize("name", [*PLAN_STORAGE, "adaptive"])
def test_a_battery_rests_when_its_wear_costs_more_than_any_other_way(name):
    def discharged(wear):
        battery = Battery("b", 100, 40, 40, 100, wear_per_kwh=wear)
        world = toy([[4, 4]] * 6, imports=6, batteries=(battery,))
        return drive(world, name).discharge_kwh.sum()

    assert discharged(0) >= 10 and discharged(50) == approx(0, abs=1e-4)


@pytest.mark.parametrize("name", PLAN_STORAGE[:5])
def test_charging_wears_nothing(name):
    battery = Battery("b", 100, 40, 40, wear_per_kwh=50)
    run = drive(toy([1] * 4, [[4, 4]] * 4, exports=0, batteries=(battery,)), name)
    assert run.charge_kwh.sum() >= 27 and not run.pv_curtailed_kwh.any()


@pytest.mark.parametrize("seed", range(12))
def test_mpc_takes_no_step_that_costs_more_than_it_saves(seed):
    """One building and one string that is on or off, with no way to import."""
    rng = np.random.default_rng(seed)
    load, pv, exports = rng.uniform(1, 5, 4), rng.uniform(1, 9, 4), rng.uniform(0, 2)

    def cost(name):
        world = toy(
            load, pv, imports=0, exports=exports, shares=[0, 1], penalties=Penalties(99, 30)
        )
        return drive(world, name).cost.sum()

    assert cost("mpc[margin=0,pv_margin=0]") <= cost("none") + 1e-6


def test_mpc_does_not_shed_the_load_to_avoid_a_cheaper_spill():
    scenario = gm.Scenario(
        campus={"seed": 5, "buildings": 1, "pv_strings": 1, "feeders": 1, "uneven_menus": True},
        nodes={"pv_scale": 2.5},
        utility={"import_limit_kw": 0, "export_limit_kw": 34},
        batteries=[],
        costs={"pv_per_kwh": 0, "pv_per_kwh2": 0},
        time={"start": "2019-12-31", "days": 1, "step_minutes": 60},
    )
    mpc, none = (gm.simulate(scenario, name, forecast="oracle").metrics for name in ("mpc", "none"))
    assert none["cost"] == approx(5475, abs=1) and mpc["cost"] < none["cost"]


def test_mpc_counts_standing_loss_after_the_flows_as_the_world_does():
    battery = Battery("b", 10, 100, 100, 10, loss_per_hour=0.9)
    run = drive(toy([10], imports=0, batteries=(battery,)), "mpc[margin=0]")
    assert run.discharge_kwh == approx([10]) and not run.load_curtailed_kwh.any()


@pytest.mark.parametrize("name", ["min-cost", "greedy[debias=true,", "grid", "risk-mdp"])
def test_shaving_a_peak_is_no_forecast_error(name):
    tariff = {"demand": [{"per_kw": 20}]}
    scenario = SMALL.replace({"utility.tariff": tariff, "utility.import_limit_kw": np.inf})
    spec = f"{name}{'' if '[' in name else '['}shave=0.2]"
    metrics = gm.simulate(scenario, spec, forecast="oracle", hindsight=False).metrics
    assert metrics["abs_forecast_error_kwh"] == approx(0, abs=1e-6)
    assert metrics["demand_cost"] > 0

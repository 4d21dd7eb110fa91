"""``mpc`` and ``adaptive``: the two policies that plan a day of prices, storage and limits."""

import itertools

import numpy as np
import pytest
from pytest import approx
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.controllers.policies.adaptive.policy import PARTS
from gridmatch.sim.assets import Battery, Comfort, Penalties
from gridmatch.sim.timeline import Event

PLANNERS = ["mpc[margin=0,pv_margin=0]", "adaptive"]
HOURLY = SMALL.replace({"time.step_minutes": 60, "forecast.name": "oracle"})
BILLED = HOURLY.replace(
    {
        "utility.import_limit_kw": np.inf,
        "utility.tariff": {"energy": [{"per_kwh": 0.1}], "demand": [{"per_kw": 150}]},
        "batteries": [{"capacity_kwh": 400, "charge_kw": 150, "wear_per_kwh": 0.03}],
    }
)


def drive(world, spec):
    return play(world, gm.make_policy(spec).decide)


@pytest.mark.parametrize("spec", PLANNERS)
@pytest.mark.parametrize(("wear", "cycled"), [(0.1, 8), (0.3, 0)])
def test_it_stores_for_a_price_beyond_the_default_horizon_if_that_pays_the_wear(spec, wear, cycled):
    battery = Battery("b", 8, 1, 40, wear_per_kwh=wear)
    world = toy([10] * 40, buy=[0.1] * 38 + [0.3] * 2, sell=0, batteries=(battery,))
    assert drive(world, spec).discharge_kwh[38:].sum() == approx(cycled, abs=0.1)


@pytest.mark.parametrize("spec", ["mpc", "mpc[scenarios=3]", "adaptive"])
def test_the_battery_takes_the_forecast_error_at_a_limit(spec):
    truth = 10.5 + np.random.default_rng(0).uniform(-2, 2, 24)
    battery = Battery("b", 60, 20, 20, 50)
    world = toy(truth, forecast=np.full((24, 1), 10.5), imports=10, batteries=(battery,))
    run = drive(world, spec)
    assert run.unserved_kwh.sum() == approx(0, abs=1e-9) and not run.load_curtailed_kwh.any()


@pytest.mark.parametrize(("early", "first"), [("true", 4), ("false", 0)])
def test_mpc_breaks_ties_by_its_stated_rule(early, first):
    world = toy([4] * 4, buy=[0.1, 0.1, 0.1, 0.2], sell=0, batteries=(Battery("b", 4, 16, 16),))
    assert drive(world, f"mpc[early={early}]").charge_kwh[:3] == approx([first, 0, 4 - first])


def test_mpc_curtails_for_its_margin_only_where_no_battery_holds_it():
    def curtailed(*batteries):
        world = toy([[1] * 40] * 4, imports=42, batteries=batteries, stored_value=0.2)
        return drive(world, "mpc[margin=0.1]").load_curtailed_kwh

    assert curtailed() == approx(2, abs=0.01)
    assert not curtailed(Battery("b", 10, 40, 40, 10)).any()


@pytest.mark.parametrize("spec", PLANNERS)
def test_with_exact_forecasts_it_nears_hindsight_under_a_demand_charge(spec):
    ours, idle = (gm.simulate(BILLED, name).metrics for name in (spec, "none"))
    assert ours["regret"] < 0.1 * idle["regret"]


@pytest.mark.parametrize("periods", [1, 3, 6])
def test_adaptive_plans_overlapping_demand_charges_together(periods):
    hours = np.linspace(6, 24, periods + 1).astype(int)
    demand = [{"per_kw": 60, "hours": f"{a}-{b}"} for a, b in itertools.pairwise(hours)]
    site = BILLED.replace({"utility.tariff.demand": [{"per_kw": 100}, *demand]})
    ours, idle = (gm.simulate(site, name).metrics for name in ("adaptive", "none"))
    assert ours["regret"] < 0.25 * idle["regret"]


def test_adaptive_defends_a_peak_for_longer_than_its_forecast():
    site = BILLED.replace({"time.days": 10, "forecast.horizon": 30})
    ours, idle = (gm.simulate(site, name).metrics for name in ("adaptive", "none"))
    assert ours["regret"] < 0.3 * idle["regret"]


def test_adaptive_runs_when_a_short_forecast_shows_no_charged_hour():
    evening = [{"per_kw": 150, "hours": "17-21"}]
    site = BILLED.replace({"utility.tariff.demand": evening, "forecast.horizon": 2})
    ours, idle = (gm.simulate(site, name, hindsight=False).metrics for name in ("adaptive", "none"))
    assert ours["demand_cost"] < idle["demand_cost"]


def test_readiness_fills_mpcs_battery_with_no_need_in_sight():
    def stored(spec):
        world = toy([4] * 48, sell=0, batteries=(Battery("b", 8, 16, 16, wear_per_kwh=0.01),))
        return drive(world, spec).stored_kwh[20]

    assert stored("mpc") == approx(0) and stored("mpc[readiness=1]") == approx(8)


@pytest.mark.parametrize("spec", PLANNERS)
def test_it_defends_its_peak_again_after_an_outage(spec):
    cut = BILLED.replace({"outages": [{"start": "2019-10-07T15:00", "minutes": 60}]})
    ours, idle = (gm.simulate(cut, name, hindsight=False).metrics for name in (spec, "none"))
    assert ours["peak_import_kw"] < 0.95 * idle["peak_import_kw"]


def test_a_solver_shaves_a_demand_peak_by_the_share_asked_for():
    peaks = [
        gm.simulate(BILLED, f"greedy[shave={share}]", hindsight=False).metrics["peak_import_kw"]
        for share in (0, 0.05)
    ]
    assert peaks[1] == approx(0.95 * peaks[0], rel=0.01)


@pytest.mark.parametrize("spec", PLANNERS)
def test_it_passes_curtailment_round_before_a_building_drops_out(spec):
    def outcome(name):
        comfort = Comfort(np.full(6, 2.0), 1.0, 2.0, 0.5, 60)
        world = toy([[4] * 6] * 6, imports=23.2, comfort=comfort, penalties=Penalties(999))
        return drive(world, name).unserved_kwh.sum(), world.ledger.node_dropouts.sum()

    assert outcome(spec) == approx((0, 0), abs=1e-6) and min(outcome("greedy")) > 0


@pytest.mark.parametrize("spec", PLANNERS)
def test_an_announced_event_changes_the_plan_at_once(spec):
    event = Event("dear", 3 * 900, 4 * 900, 2 * 900, buy_price=0.9)
    world = toy([5] * 24, sell=0, events=[event], batteries=(Battery("b", 4, 16, 16, 0, 0, 0.9),))
    assert drive(world, spec).discharge_kwh[3] == approx(3.6)


@pytest.mark.slow
def test_each_part_of_adaptive_can_be_switched_off():
    day = gm.Scenario.load("measured-campus").replace({"time.days": 2})
    specs = ["adaptive", *(f'adaptive[without="{part}"]' for part in PARTS)]
    costs = {gm.simulate(day, spec, hindsight=False).metrics["cost"] for spec in specs}
    assert len(costs) == len(specs)


@pytest.mark.slow
def test_with_exact_forecasts_mpc_is_within_a_percent_of_hindsight(published):
    metrics = gm.simulate("ucsd", "mpc", forecast="oracle").metrics
    assert 0 <= metrics["regret"] < 0.01 * metrics["hindsight_cost"]


@pytest.mark.parametrize(
    ("spec", "named"),
    [
        ('adaptive[without="luck"]', "one of correction"),
        ("mpc[scenarios=0]", "scenarios"),
        ("mpc[margn=1]", "did you mean 'margin'"),
        ("greedy[shave=2]", "shave"),
    ],
)
def test_a_bad_option_is_named(spec, named):
    with pytest.raises(ValueError, match=named):
        gm.make_policy(spec)

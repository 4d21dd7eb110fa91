"""Policies in outages, and in events that take the site past zero import."""

import numpy as np
import pytest
from pytest import approx
from toy_world import play, toy

import gridmatch as gm
from gridmatch.controllers.policies.registry import NEED_VOLTAGES, POLICIES
from gridmatch.sim.assets import Battery, Feeder, Penalties
from gridmatch.sim.timeline import Event

ACTIVE = [name for name in POLICIES if name not in ("none", *NEED_VOLTAGES)]
HOUR = Event("utility", 0, 3600, import_limit_kw=0.0, export_limit_kw=0.0)


def drive(world, name):
    return play(world, gm.make_policy(name).decide)


@pytest.mark.parametrize("name", ACTIVE)
def test_a_charged_battery_carries_the_load_through_an_outage(name):
    battery = Battery("b", 200, 200, 200, 200, reserve_kwh=100)
    world = toy([[25, 25]] * 16, events=[HOUR], batteries=(battery,), shares=[0, 0.1])
    assert drive(world, name).unserved_kwh.sum() == approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["risk-mdp", "min-cost", "adaptive"])
def test_an_empty_battery_takes_the_surplus_of_an_outage(name):
    battery = Battery("b", 40, 200, 200)
    world = toy([5] * 16, [15] * 16, events=[HOUR], batteries=(battery,), shares=[0, 0.1])
    assert drive(world, name).spilled_kwh.sum() == approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["greedy", "min-cost", "recourse-latent", "risk-mdp", "adaptive"])
def test_a_battery_on_a_cut_off_feeder_serves_that_feeder(name):
    world = toy(
        [[25, 10]] * 4,
        feeder=[0, 1],
        feeders=(Feeder("a"), Feeder("b")),
        events=[Event("b", 0, 3600, feeder=1)],
        batteries=(Battery("b", 40, 200, 200, 40, feeder=1),),
    )
    run = drive(world, name)
    assert run.unserved_kwh.sum() == approx(0, abs=1e-6) and run.discharge_kwh == approx(10)


@pytest.mark.parametrize("name", ["grid", "grid-ilp", "risk-mdp", "greedy", "adaptive"])
@pytest.mark.parametrize(("exports", "delivered"), [(np.inf, 6), (1, 3)])
def test_an_events_response_goes_on_into_export(name, exports, delivered):
    stored = (Battery("b", 24, 40, 40, 24),) if name == "risk-mdp" else ()
    world = toy(
        [[4, 4, 4]] * 4,
        [10] * 4,
        exports=exports,
        batteries=stored,
        events=[Event("dr", 0, 3600, 0, target_kw=24)],
        penalties=Penalties(100, 100, 50),
    )
    assert drive(world, name).event_delivered_kwh.sum() >= 4 * delivered - 1e-6


def island(seed):
    """A small site with coarse steps and wrong forecasts, cut off in one of three ways."""
    rng = np.random.default_rng(seed)
    load, pv = rng.uniform(5, 30, (6, 2)), rng.uniform(0, 45, (6, 2))
    start = int(rng.choice([0, 900, 1300]))
    outages = [
        Event("utility", start, 5400, import_limit_kw=0.0, export_limit_kw=0.0),
        Event("feeder", start, 5400, feeder=1),
    ]
    way = seed % 3
    return toy(
        load,
        pv,
        forecast=np.hstack([load, pv]) * rng.uniform(0.6, 1.4, (6, 4)),
        feeder=[0, 1, 0, 1],
        feeders=(Feeder("a"), Feeder("b")),
        events=outages[way : way + 1],
        imports=0 if way == 2 else np.inf,
        exports=0 if way == 2 else np.inf,
        batteries=(Battery("b", 1000, 400, 400, 500, reserve_kwh=600, feeder=1),),
        shares=[0, 0.5, 1],
    )


@pytest.mark.parametrize("name", ACTIVE)
def test_no_island_sheds_or_spills_beside_a_battery_that_could_prevent_it(name):
    for seed in range(3):
        run = drive(island(seed), name)
        assert run.unserved_kwh + run.spilled_kwh == approx(0, abs=1e-6)


def test_without_control_a_planned_battery_stands_by_in_those_islands():
    for seed in range(3):
        run = drive(island(seed), "none")
        assert (run.unserved_kwh + run.spilled_kwh).sum() > 1 and not run.discharge_kwh.any()


@pytest.mark.parametrize("name", ["greedy", "certified", "min-cost", "mpc"])
@pytest.mark.parametrize("feeder", [{}, {"feeder": "feeder-1"}])
def test_a_step_of_pv_that_overshoots_is_made_up_from_storage(name, feeder):
    scenario = gm.Scenario(
        campus={"buildings": 3, "pv_strings": 2, "feeders": 1},
        time={"start": "2019-03-10", "days": 1, "history_days": 2},
        utility={"import_limit_kw": np.inf, "export_limit_kw": np.inf},
        batteries=[{"capacity_kwh": 300, "charge_kw": 600, "initial_kwh": 300}],
        outages=[{"start": "2019-03-10 11:00", "minutes": 240, **feeder}],
    )
    result = gm.simulate(scenario, name, forecast="oracle", hindsight=False)
    table = result.intervals
    assert not (table["unserved_kwh"].gt(1e-6) & table["stored_kwh"].gt(1e-6)).any()


@pytest.mark.parametrize("name", ["mpc", "adaptive"])
def test_an_empty_battery_adds_no_power_to_a_full_one(name):
    full, empty = Battery("full", 5000, 85, 85, 5000), Battery("empty", 100, 500, 500)
    outage = Event("utility", 0, 4 * 3600, import_limit_kw=0.0, export_limit_kw=0.0)
    world = toy([25] * 16, events=[outage], batteries=(full, empty), penalties=Penalties(100))
    assert drive(world, name).unserved_kwh.sum() == approx(0, abs=1e-6)

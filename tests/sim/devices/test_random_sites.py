"""What must hold on any site with devices, under any policy."""

import numpy as np
import pytest
from device_runs import device, regret
from toy_world import play, toy

import gridmatch as gm
from gridmatch.controllers.policies.registry import NEED_VOLTAGES, POLICIES
from gridmatch.experiments.runs.device_check import RandomOrders
from gridmatch.sim.assets import Battery, Feeder, Penalties
from gridmatch.sim.timeline import Event, Faults

NAMES = [name for name in POLICIES if name not in NEED_VOLTAGES]
COUNT = 8


def generator(rng, number, instant):
    size = rng.uniform(10, 60)
    keys = {"max_kw": size, "min_kw": size * rng.choice([0, 0.4]), "start_cost": rng.choice([0, 2])}
    keys |= {"fuel_per_hour": rng.choice([0, 2]), "min_run_minutes": rng.choice([0, 45, 90])}
    if rng.random() < 0.3:
        keys["levels_kw"] = [0.5 * size, size]
    if not instant:
        keys["start_minutes"] = rng.choice([0, 10, 30])
    return device("generator", f"g{number}", rng.integers(2), co2_kg_per_fuel=2.7, **keys)


def random_site(seed, instant=False):
    rng = np.random.default_rng(seed)
    load, pv = rng.uniform(0, 20, (COUNT, 2)), rng.uniform(0, 25, (COUNT, 2))
    pv *= rng.random((COUNT, 1)) < 0.5
    devices = [generator(rng, number, instant) for number in range(rng.integers(1, 4))]
    if rng.random() < 0.5:
        devices.append(
            device("deferrable", "job", rng.integers(2), kw=15, minutes=50, latest="3:10")
        )
    events = [
        Event("utility", 1800, 6000, import_limit_kw=0.0, export_limit_kw=0.0),
        Event("feeder", 5400, 9100, feeder=1),
        Event("request", 7200, 12_600, 0, target_kw=12),
    ]
    faults = Faults(delay_minutes=0 if instant else rng.choice([0, 0, 7]))
    battery = Battery("b", 30, 25, 25, 15, feeder=int(rng.integers(2)), role="recourse")
    world = toy(
        load,
        pv,
        step=30,
        forecast=np.hstack([load, pv]) * rng.uniform(0.7, 1.3, (COUNT, 4)),
        feeder=[0, 1, 0, 1],
        feeders=(Feeder("a"), Feeder("b", feeder_limit_kw=np.inf if instant else 20)),
        imports=rng.choice([0, 10, np.inf]),
        exports=rng.choice([0, 5]),
        buy=rng.uniform(0.1, 1, COUNT),
        events=[event for event in events if rng.random() < 0.5],
        faults=faults,
        batteries=(battery,) if rng.random() < 0.7 else (),
        devices=tuple(devices),
        penalties=Penalties(10, rng.choice([0, 1])),
        carbon=0.4,
        carbon_per_kg=rng.choice([0, 0.2]),
        stored_value=0.2,
    )
    return world, faults


@pytest.mark.parametrize("seed", range(len(NAMES) + 20))
def test_the_books_balance_and_no_run_beats_hindsight(seed):
    world, faults = random_site(seed)
    policy = gm.make_policy(NAMES[seed]) if seed < len(NAMES) else RandomOrders(seed)
    assert regret(world, play(world, policy.decide), faults) >= 0


@pytest.mark.parametrize("name", ["none", "greedy", "grid", "risk-mdp", "mpc", "adaptive"])
@pytest.mark.parametrize("seed", range(5))
def test_no_load_is_shed_beside_a_generator_or_a_battery_that_could_serve_it(name, seed):
    world, _ = random_site(100 + seed, instant=True)
    plant, advance, sheds = world._plant, world._plant.advance, []

    def watched(now):
        """After each stretch, find each island that shed, and what it had to spare."""
        before = plant._second
        advance(now)
        feeders, online = plant.feeders, plant.terms.feeder_online
        for place in range(2) if now > before else ():
            here = online if online[place] else np.arange(2) == place
            shed = feeders["site_excess" if online[place] else "own_excess"][place]
            batteries = plant.batteries[here[plant.batteries["feeder"]]]
            spare = (feeders["standby"] - feeders["supply"])[here].sum()
            sheds.append(min(shed, spare + (batteries["most_flow"] - batteries["flow"]).sum()))

    plant.advance = watched
    run = play(world, gm.make_policy(name).decide)
    assert len(sheds) >= 2 * COUNT and max(sheds) < 1e-6
    assert run.generator_kwh.sum() == pytest.approx(world.ledger.device_flow.clip(min=0).sum())

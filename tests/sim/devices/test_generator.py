import itertools

import numpy as np
import pytest
from device_runs import device, ordered, regret
from pytest import approx
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.experiments.runs.hindsight import least_cost
from gridmatch.sim import blocks
from gridmatch.sim.assets import Battery, Penalties
from gridmatch.sim.timeline import Event, Faults

DIESEL = {"max_kw": 10, "min_kw": 4, "fuel_per_kwh": 0.25, "fuel_per_hour": 1, "fuel_price": 2}


def island(load, pv=None, keys=(), **settings):
    """Hourly, so that kW and kWh are the same numbers."""
    settings.setdefault("devices", (device("generator", **DIESEL | dict(keys)),))
    return toy(load, pv, **{"step": 60, "imports": 0, "exports": 0, "shares": [0]} | settings)


def test_on_its_default_it_runs_only_while_load_would_be_shed():
    run = play(island([0, 6, 13, 0, 1], keys={"start_cost": 7}))
    assert run.generator_kwh == approx([0, 6, 10, 0, 4])
    assert run.unserved_kwh == approx([0, 0, 3, 0, 0])
    assert run.spilled_kwh == approx([0, 0, 0, 0, 3])
    assert run.generator_starts.tolist() == [0, 1, 0, 0, 1]
    assert run.fuel_cost == approx([0, 2 * 2.5 + 7, 2 * 3.5, 0, 2 * 2 + 7])
    assert run.need_kwh == approx([0, 0, 3, 0, 0])


def test_it_comes_after_the_batteries_and_backs_down_before_pv_is_spilled():
    battery = Battery("b", 100, 2, 2, 50, role="recourse")
    run = ordered(island([9, 9, 9], [0, 5, 10], batteries=(battery,)), [5, 8, 8])
    assert run.generator_kwh == approx([7, 6, 4])
    assert run.discharge_kwh - run.charge_kwh == approx([2, -2, -2])
    assert run.spilled_kwh == approx([0, 0, 3])


def test_told_to_stop_it_stays_off_but_only_after_its_least_running_time():
    run = ordered(island([5] * 4, keys={"min_run_minutes": 90}), [6, 0, 0, "standby"])
    assert run.generator_kwh == approx([5, 5, 0, 5]) and run.unserved_kwh == approx([0, 0, 5, 0])


def test_a_start_takes_its_time_on_the_clock():
    run = play(island([6] * 3, keys={"start_minutes": 70}))
    assert run.generator_kwh == approx([0, 5, 6]) and run.unserved_kwh == approx([6, 1, 0])
    assert run.generator_hours == approx([0, 5 / 6, 1])
    log = list(zip(run.log.index.strftime("%H:%M"), run.log["event"], strict=True))
    assert log == [("00:00", "generator is started"), ("01:10", "generator runs")]
    assert [seen.devices["unit"].starting for seen in run.seen] == [False, True, False]


def test_it_takes_the_least_level_that_sheds_nothing():
    levels = {"levels_kw": [0, 4, 7, 10]}
    assert play(island([3, 7, 7.5, 0], keys=levels)).generator_kwh == approx([4, 7, 10, 0])
    assert ordered(island([5, 8, 1], keys=levels), [10, 4, 7]).generator_kwh == approx([7, 10, 4])


def test_what_it_gives_counts_towards_an_events_target():
    request = Event("request", 0, 3 * 3600, 0, target_kw=5)
    run = ordered(island([9] * 3, imports=np.inf, events=[request]), [5, 5, 5])
    assert run.event_delivered_kwh == approx([5] * 3) and not run.shortfall_kwh.any()
    assert [seen.make_up_kwh[0] for seen in run.seen] == approx([0] * 3)


def test_several_start_in_the_order_listed():
    pair = tuple(device("generator", name, **DIESEL) for name in ("first", "second"))
    world = island([6, 12, 19], devices=pair)
    play(world)
    assert world.ledger.device_flow == approx(np.array([[6, 0], [8, 4], [10, 9]]))


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_and_mpc_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    keys = {"start_cost": rng.choice([0, 6]), "min_run_minutes": rng.choice([0, 100, 180])}
    keys |= {"start_minutes": rng.choice([0, 60]), "levels_kw": [4, 10] if seed % 2 else []}
    load, buy = rng.uniform(0, 12, 5), rng.choice([0.1, 3.0], 5)

    def world():
        return island(load, keys=keys, imports=np.inf, buy=buy, penalties=Penalties(10, 0))

    # An order to start may have to be given, and then taken back, before the power is wanted.
    orders = itertools.product([0, 4, 10] if seed % 2 else [0, 10], repeat=5)
    best = min(ordered(world(), each).cost.sum() for each in orders)
    bound = least_cost(world().site, world().timeline, Faults())
    assert bound.cost <= best + 1e-6
    # Hindsight leaves out the delay of any start but the first, and could stop a level short.
    if not keys["start_minutes"] and not seed % 2:
        assert bound.cost == approx(best, rel=1e-3)
        planner = gm.make_policy("mpc[whole_steps=5,margin=0,pv_margin=0]")
        assert play(world(), planner.decide).cost.sum() == approx(best, rel=3e-3)


def test_mpc_starts_a_slow_generator_in_time():
    run = play(
        island([0, 0, 0, 8, 8, 0], keys={"start_minutes": 120}), gm.make_policy("mpc").decide
    )
    assert run.generator_kwh == approx([0, 0, 0, 8, 8, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_bracket_the_integer_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    world = island(
        rng.uniform(1, 9, 18),
        rng.uniform(0, 12, 18) * (rng.random(18) < 0.4),
        keys={"start_cost": 2, "min_run_minutes": 120},
        batteries=(Battery("b", 12, 6, 6, charge_efficiency=0.9),),
    )
    exact = least_cost(world.site, world.timeline, Faults())
    monkeypatch.setattr(blocks, "WHOLE_IN_A_BLOCK", 5)
    found = least_cost(world.site, world.timeline, Faults())
    assert exact.gap <= 1e-3 * exact.cost
    assert 0 < found.cost <= exact.cost + exact.gap + 1e-6
    assert exact.cost - 1e-6 <= found.cost + found.gap <= 1.1 * exact.cost
    assert found.intervals["cost"].sum() == approx(found.cost + found.gap)
    assert f"{found.gap:,.2f} more" in found.note


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_kw": 20}, r"min_kw \(20\) is above max_kw \(10\)"),
        ({"max_kw": None}, "give max_kw"),
        ({"levels_kw": [2, 6]}, "has 2, below min_kw"),
        ({"levels_kw": [6, 12]}, "has 12, above max_kw"),
        ({"feeder": "north"}, "unknown feeder 'north'"),
        ({"fuel_price": -1}, "fuel_price"),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(ValueError, match=rf"devices\[1\].*{message}"):
        gm.simulate(SMALL.replace({"devices": [{"kind": "generator"} | DIESEL | keys]}), "none")


@pytest.mark.parametrize(
    ("keys", "orders", "message"),
    [
        ({}, {"unit": 2}, "0 to stop, or from 4 to 10 kW, not 2"),
        ({}, {"unit": 11}, "from 4 to 10 kW, not 11"),
        ({}, {"unit": -1}, "not -1"),
        ({}, {"unit": np.nan}, "not nan"),
        ({}, {"unit": np.inf}, "not inf"),
        ({}, {"unit": True}, "a number of kW"),
        ({}, {"unit": [4, 5]}, "one number"),
        ({"levels_kw": [4, 10]}, {"unit": 5}, "5 kW is not one of its levels: 0, 4, 10"),
        ({}, {"unti": 5}, "unknown device 'unti'"),
        ({}, [5], "dictionary"),
    ],
)
def test_bad_orders_are_named(keys, orders, message):
    with pytest.raises(ValueError, match=message):
        island([1], keys=keys).send(gm.Command(devices=orders))


@pytest.mark.parametrize("keys", [{"start_cost": 3}, {"levels_kw": [40, 90], "start_minutes": 20}])
def test_it_conforms(keys):
    entry = {"kind": "generator", "max_kw": 90, "min_kw": 30, "min_run_minutes": 90} | keys
    assert (checked := gm.check_device(entry)), checked


def test_a_late_command_cannot_beat_hindsight_by_running_part_of_an_interval():
    late = Faults(delay_minutes=50)
    world = island([0.5, 0], imports=np.inf, buy=50, faults=late, keys={"start_cost": 1})
    assert regret(world, ordered(world, [4, 0]), late) >= 0


@pytest.mark.parametrize(
    ("kw", "expected"),
    [
        (1800, (3_507_624.04, 4906, 1_283_369.77, 0)),
        (900, (3_190_848.88, 4906, 986_573.73, 316_775.16)),
    ],
)
def test_ouessant_repeats_the_package_microgrids(published, kw, expected):
    sized = {"devices.1.max_kw": kw, "devices.1.fuel_per_hour": 0.05 * kw}
    result = gm.simulate(gm.Scenario.load("ouessant").replace(sized), "none", forecast="oracle")
    names = ("generator_kwh", "generator_hours", "fuel_used", "unserved_kwh", "spilled_kwh")
    assert [result.metrics[name] for name in names] == approx([*expected, 389_556.32], abs=0.006)
    assert not any("left out" in warning for warning in result.warnings)

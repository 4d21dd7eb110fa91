import numpy as np
import pytest
from feeders import random_network
from pytest import approx
from toy_world import play, toy
from wired import street, unbalanced, wired

import gridmatch as gm
from gridmatch.sim.assets import Battery, Feeder
from gridmatch.sim.grid.wiring import VoltWatt
from gridmatch.sim.timeline import Event, Faults

pytest.importorskip("power_grid_model")


def fed_in(volts):
    """The kW at the end of one branch that gives it this voltage."""
    return 1600 * (volts**2 - volts)


def test_losses_are_bought_and_the_voltage_is_measured():
    world = wired(street(), [1], [-fed_in(0.95), 0])
    run = play(world)
    assert run.import_kwh[0] == approx(80) and run.market_cost[0] == approx(0.2 * 80)
    assert world.grid.record.losses_kwh == approx([4, 0], abs=1e-6)
    assert np.isnan(run.seen[0].grid.voltage_pu).all()
    assert run.seen[1].grid.voltage_pu == approx([1, 0.95])


def test_the_import_limit_holds_for_load_and_losses_together():
    run = play(wired(street(), [1], [100], imports=80))
    assert (run.import_kwh[0], run.unserved_kwh[0]) == approx((80, 24), rel=1e-5)


@pytest.mark.parametrize(
    ("load", "pv", "column", "volts"),
    [(100, 0, "unserved_kwh", 0.975), (0, 100, "spilled_kwh", 1.025)],
)
def test_a_line_is_held_to_its_rating_both_ways(load, pv, column, volts):
    world = wired(street(rating_kva=40), [1, 1], [load], [pv])
    run = play(world)
    assert (
        run.table[column].iloc[0] == approx(100 - 40 * volts, rel=1e-5) == run.network_excess_kwh[0]
    )
    assert world.grid.record.overloaded.all() and unbalanced(world, run) < 1e-9


def test_only_those_behind_an_overloaded_line_are_cut_and_a_battery_first():
    battery = Battery("b", 100, 30, 30)
    network = street(2, 1e-6, rating_kva=[1, 1000, 40])
    world = wired(network, [1, 2], [[50, 30], [50, 60]], batteries=(battery,), battery_bus=[2])
    run = play(world, lambda _: gm.Command(discharge_kwh=[-30]))
    assert run.charge_kwh == approx([10, 0], abs=1e-3)
    assert world.grid.record.node_lost == approx([0, 20], abs=1e-3)


def test_an_inverter_trips_and_returns_at_its_own_time():
    pv = [fed_in(1.11), 10, 10]
    world = wired(street(), [1, 1], [0, 0, 0], pv, wiring={"reconnect_minutes": 25})
    run = play(world)
    minutes = (run.log.index - run.log.index[0]).total_seconds() / 60
    assert list(zip(run.log.event, minutes, strict=True)) == [("trip", 0), ("reconnection", 75)]
    assert run.spilled_kwh == approx([pv[0], 2.5, 0]) == world.grid.record.tripped_kwh
    assert run.penalty_cost == approx(run.spilled_kwh)
    assert world.grid.record.out_of_band.tolist() == [True, False, False]
    assert [seen.grid.tripped[1] for seen in run.seen] == [False, True, True]


def test_the_trip_voltage_can_be_set_apart_from_the_limit():
    world = wired(street(), [1, 1], [0], [fed_in(1.11)], wiring={"trip_pu": 1.12})
    assert not play(world).spilled_kwh.any() and world.grid.record.out_of_band.all()


def test_inverters_trip_at_the_standards_voltage_whatever_the_buses_limit():
    world = wired(street(max_pu=1.055), [1, 1], [0, 0], [fed_in(1.09), fed_in(1.11)])
    assert play(world).spilled_kwh == approx([0, fed_in(1.11)])
    assert world.grid.record.out_of_band.all()


def test_an_inverter_stays_off_while_its_neighbour_holds_the_voltage_over_the_standards():
    pv = [[fed_in(1.07), 100], [fed_in(1.07), 1], [fed_in(1.04), 1]]
    for settings, tripped in (({}, 101), ({"reconnect_pu": 1.08}, 100)):
        world = wired(street(2), [1, 1, 2], [0, 0, 0], pv, wiring=settings)
        play(world)
        assert world.grid.record.node_tripped == approx([0, 0, tripped])


def test_the_far_inverter_trips_first_and_spares_the_near_one():
    world = wired(street(2), [1, 1, 2], [0], [[100, 100]])
    play(world)
    assert world.grid.record.node_tripped == approx([0, 0, 100])


def test_a_late_command_lets_the_inverter_trip_until_it_arrives():
    world = wired(street(), [1, 1], [0], [200], faults=Faults(delay_minutes=12))
    run = play(world, [gm.Command([0, 2])])
    assert run.spilled_kwh[0] == approx(200 * 12 / 60 + 100 * 3 / 60)
    assert world.grid.record.out_of_band.all()


def test_a_flow_that_does_not_converge_is_recorded_and_the_run_goes_on():
    world = wired(street(), [1], [1000, -fed_in(0.95)])
    run = play(world)
    assert world.grid.record.failed.tolist() == [True, False]
    assert run.import_kwh == approx([1000, 80])


def test_a_dead_network_has_no_losses():
    outage = Event("utility", 0, 3600, import_limit_kw=0.0, export_limit_kw=0.0)
    world = wired(street(charging_kva=2), [1], [10, 0], events=[outage])
    assert play(world).unserved_kwh == approx([10, 0])
    assert world.grid.record.losses_kwh == approx([0, 2], abs=1e-2)


def test_volt_watt_settles_on_its_curve_and_is_paid_as_curtailment():
    # At 1.08 the curve allows half the rating, and that half gives 1.08.
    rating = 2 * fed_in(1.08)
    world = wired(street(), [1, 1], [0, 0], [rating, 50])
    run = play(world, lambda _: gm.Command(volt_watt=VoltWatt()))
    assert run.pv_curtailed_kwh == approx([rating / 2, 0], rel=1e-3)
    assert run.curtailment_cost[0] == approx(rating / 2 + 2 * (rating / 2) ** 2, rel=1e-3)
    assert not run.spilled_kwh.any()


def test_many_inverters_on_a_steep_curve_all_settle():
    world = wired(street(12, 0.02), [1, *range(1, 13)], [0, 0], np.full((2, 12), 40.0))
    run = play(world, lambda _: gm.Command(volt_watt=VoltWatt(1.09, 1.10)))
    allowed = 40 * ((1.10 - run.seen[1].grid.voltage_pu[1:]) / 0.01).clip(0, 1)
    assert run.seen[1].meter_kwh[1:] == approx(allowed, abs=0.01)
    assert allowed.min() < 10 and allowed.max() == 40


@pytest.mark.parametrize("curve", [VoltWatt(1.1, 1.06), VoltWatt(floor=2), VoltWatt([1, 1]), 1.06])
def test_a_bad_curve_is_refused(curve):
    with pytest.raises(ValueError, match=r"Command\.volt_watt"):
        wired(street(), [1], [1]).send(gm.Command(volt_watt=curve))


def test_a_curve_needs_a_network():
    with pytest.raises(ValueError, match='power_flow = "loop"'):
        toy([1]).send(gm.Command(volt_watt=VoltWatt()))


@pytest.mark.parametrize("seed", range(8))
def test_energy_balances_and_the_network_ends_within_its_ratings(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 7, min_pu=0.5)
    roles = ("planned", "recourse", "buffer")
    world = wired(
        network,
        rng.integers(1, 7, 6),
        rng.uniform(0, 25, (8, 3)) * rng.choice([0.1, 1], (8, 1)),
        rng.uniform(0, 35, (8, 3)) * rng.choice([0, 1], (8, 1)),
        step=15,
        kvar=[2, 2, 2, 0, 0, 0],
        feeder=[0, 1, 1, 0, 0, 1],
        feeders=(Feeder("a", 150, 100), Feeder("b")),
        batteries=(Battery("b", 40, 60, 60, 20, charge_efficiency=0.9, role=roles[seed % 3]),),
        battery_bus=[5],
        imports=rng.choice([20, np.inf]),
        exports=rng.choice([0, 20, np.inf]),
        events=[Event("b", 1000, 2500, feeder=1)],
        faults=Faults(delay_minutes=4 * (seed % 2), rebound=0.5),
    )
    curve = VoltWatt(1.02, 1.06, 0.2) if seed % 4 == 3 else None
    run = play(
        world, lambda _: gm.Command(rng.integers(0, 2, 6), rng.normal(0, 9, 1), volt_watt=curve)
    )
    assert unbalanced(world, run) < 1e-9 and not world.grid.record.failed.any()
    lost = run.spilled_kwh.sum() + run.unserved_kwh.sum()
    assert world.grid.record.node_lost.sum() == approx(lost) and lost > 0
    assert max(seen.grid.loading.max() for seen in run.seen[1:]) < 1.0001

"""Each outage's account: the share of load served, and the time until the first shedding."""

import numpy as np
import pytest
from toy_world import play, toy
from wired import street, wired

from gridmatch.sim import frames
from gridmatch.sim.assets import Battery, Feeder
from gridmatch.sim.policy import Command
from gridmatch.sim.timeline import Event

FEEDERS = (Feeder("north"), Feeder("south"))


def outage(start, minutes, feeder=None):
    seconds = round(start * 60), round((start + minutes) * 60)
    if feeder is None:
        return Event("utility", *seconds, import_limit_kw=0.0, export_limit_kw=0.0)
    return Event(FEEDERS[feeder].name, *seconds, feeder=feeder)


def backup(kwh, kw=100.0, **more):
    return Battery("backup", kwh, kw, kw, initial_kwh=kwh, role="recourse", **more)


def outages(world, commands=()):
    run = play(world, commands)
    return frames.outage_frame(world), run


@pytest.mark.parametrize("step", [5, 15, 60])
def test_the_figures_do_not_depend_on_the_step(step):
    load = [8 * step / 60] * (240 // step)
    world = toy(load, step=step, events=[outage(7, 100)], batteries=(backup(10, min_kwh=10),))
    row = outages(world)[0].iloc[0]
    assert (row["minutes"], row["minutes_to_shedding"]) == (100, 75)
    assert row["load_kwh"] == pytest.approx(8 * 100 / 60)
    assert row["served_share"] == pytest.approx(0.75)


def test_the_first_battery_to_empty_ends_the_ride_if_the_other_is_too_weak():
    batteries = (backup(2), backup(50, kw=5))
    world = toy([8] * 2, step=60, events=[outage(0, 120)], batteries=batteries)
    assert outages(world)[0]["minutes_to_shedding"].tolist() == [40]  # 2 kWh at 3 kW


def test_a_battery_of_too_little_power_sheds_at_once():
    world = toy([2] * 4, events=[outage(20, 20)], batteries=(backup(50, kw=6),))
    row = outages(world)[0].iloc[0]
    assert (row["minutes_to_shedding"], row["served_share"]) == (0, pytest.approx(0.75))


def test_curtailed_load_is_not_served_and_not_shed():
    world = toy([2] * 4, events=[outage(15, 30)], batteries=(backup(50),))
    row = outages(world, lambda _: Command(strategy=np.array([1])))[0].iloc[0]
    assert row[["load_kwh", "curtailed_kwh", "unserved_kwh"]].tolist() == pytest.approx([4, 1, 0])
    assert row["served_share"] == pytest.approx(0.75) and np.isnan(row["minutes_to_shedding"])


def test_a_feeder_counts_only_its_own_load_while_the_rest_is_shed_for_a_limit():
    world = toy(
        [[5, 1]] * 4,
        feeder=[0, 1],
        feeders=FEEDERS,
        imports=2,
        events=[outage(10, 30, feeder=1)],
        batteries=(backup(50, feeder=1),),
    )
    table, run = outages(world)
    assert run.unserved_kwh[1] == pytest.approx(3)
    assert table[["feeder", "served_share"]].to_numpy().tolist() == [["south", 1]]
    assert table["load_kwh"].tolist() == pytest.approx([2])


def test_outages_that_overlap_or_outlast_the_run_keep_their_own_accounts():
    world = toy(
        [[4, 2]] * 4,
        feeder=[0, 1],
        feeders=FEEDERS,
        events=[outage(40, 99), outage(-30, 80, feeder=1)],
        batteries=(backup(100, feeder=0), backup(6, feeder=1)),
    )
    table = outages(world)[0]
    assert table.index.strftime("%H:%M").tolist() == ["00:00", "00:40"]
    assert table["feeder"].tolist() == ["south", ""] and table["minutes"].tolist() == [50, 20]
    # The south's battery is empty at 00:45, and the north's reaches it from 00:50.
    assert table["minutes_to_shedding"].tolist() == [45, 5]
    assert table["unserved_kwh"].tolist() == pytest.approx([2 / 3, 2 / 3])
    assert table["load_kwh"].tolist() == pytest.approx([20 / 3, 8])


@pytest.mark.parametrize("seed", range(10))
def test_an_outage_books_all_that_the_run_sheds(seed):
    rng = np.random.default_rng(seed)
    start, minutes = rng.integers(0, 60), rng.integers(1, 60)
    feeder = [None, 0, 1][seed % 3]
    load = rng.uniform(0, 4, (8, 2))
    world = toy(
        load,
        rng.uniform(0, 2, (8, 1)),
        feeder=[0, 1, 1],
        feeders=FEEDERS,
        events=[outage(start, minutes, feeder)],
        batteries=(backup(rng.uniform(0, 6), feeder=seed % 2, discharge_efficiency=0.9),),
    )
    table, run = outages(world, lambda _: Command(strategy=rng.integers(0, 3, 3)))
    by_minute = load.repeat(15, axis=0)[start : start + minutes] / 15
    row = table.iloc[0]
    assert row["load_kwh"] == pytest.approx(by_minute[:, ... if feeder is None else feeder].sum())
    assert row["unserved_kwh"] == pytest.approx(run.unserved_kwh.sum())
    shed = np.flatnonzero(run.unserved_kwh > 1e-6)
    if len(shed):
        assert (start + row["minutes_to_shedding"]) // 15 == shed[0]
    else:
        assert np.isnan(row["minutes_to_shedding"])


def test_on_a_network_the_account_includes_what_protection_sheds():
    world = wired(
        street(rating_kva=5.0),
        [1],
        [8.0] * 2,
        battery_bus=[0],
        events=[outage(0, 120)],
        batteries=(backup(50),),
    )
    table, run = outages(world)
    assert run.unserved_kwh.sum() > 1
    assert table["unserved_kwh"].tolist() == pytest.approx([run.unserved_kwh.sum()])
    assert table["load_kwh"].tolist() == pytest.approx([16])
    assert table["minutes_to_shedding"].tolist() == [0]

import itertools

import numpy as np
import pytest
from device_runs import device, ordered, regret
from pytest import approx
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.experiments.runs.hindsight import least_cost
from gridmatch.sim.timeline import Faults

JOB = {"kw": 12, "minutes": 90, "earliest": "00:40", "latest": "05:00"}
ENTRY = {"kind": "deferrable", "kw": 40, "minutes": 100, "earliest": "8:00", "latest": "20:00"}


def world(**settings):
    return toy([1] * 6, step=60, devices=(device("deferrable", **JOB),), **settings)


def test_by_default_it_starts_at_the_second_that_its_window_opens():
    run = play(world())
    assert run.deferrable_kwh == approx([4, 12, 2, 0, 0, 0])
    assert run.import_kwh == approx(1 + run.deferrable_kwh)
    assert run.log.index.strftime("%H:%M").tolist() == ["00:40"]


def test_told_to_wait_it_starts_just_in_time_and_cannot_be_broken_off():
    assert ordered(world(), [False] * 6).deferrable_kwh == approx([0, 0, 0, 6, 12, 0])
    assert ordered(world(), [0, 1, 0, 0]).deferrable_kwh == approx([0, 12, 6, 0, 0, 0])


@pytest.mark.parametrize("seed", range(6))
def test_hindsight_and_mpc_find_the_best_start_by_enumeration(seed):
    buy = np.random.default_rng(seed).uniform(0.1, 1, 6)
    choices = itertools.product([False, True], repeat=4)
    best = min(ordered(world(buy=buy), [*orders, False]).cost.sum() for orders in choices)
    assert play(world(buy=buy), gm.make_policy("mpc").decide).cost.sum() == approx(best)
    late = Faults(delay_minutes=7 * seed)
    played = world(buy=buy, faults=late)
    assert least_cost(played.site, played.timeline, Faults()).cost <= best + 1e-9
    assert regret(played, play(played, gm.make_policy("mpc").decide), late) >= 0


@pytest.mark.parametrize("start", ["2019-03-09", "2019-11-02"])
def test_a_window_over_midnight_keeps_to_the_clock_when_that_changes(start):
    night = ENTRY | {"earliest": "22:00", "latest": "06:00", "minutes": 400}
    scenario = SMALL.replace({"time.start": start, "time.days": 3, "devices": [night]})
    result = gm.simulate(scenario, "none", hindsight=False)
    assert result.events.index.strftime("%H:%M").tolist() == ["22:00"] * 2
    assert result.metrics["deferrable_kwh"] == approx(2 * 40 * 400 / 60)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minutes": 800}, "does not fit the 720 minutes"),
        ({"earliest": 8}, "time of day"),
        ({"feeder": "nowhere"}, "unknown feeder"),
        ({"kind": "deferable"}, "deferrable"),
        ({"kws": 1}, "unknown key 'kws'"),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(ValueError, match=rf"devices\[1\].*{message}"):
        gm.simulate(SMALL.replace({"devices": [ENTRY | keys]}), "none")


def test_it_conforms():
    assert (checked := gm.check_device(ENTRY)), checked

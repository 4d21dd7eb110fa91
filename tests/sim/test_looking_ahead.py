"""A policy may ask for a longer forecast, unless the scenario fixes the horizon."""

import pickle

import numpy as np
import pytest
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.sim.assets import Battery, Feeder
from gridmatch.sim.timeline import Event


class Curious:
    def __init__(self):
        self.lengths = []

    def decide(self, observation):
        day = observation.ahead(40)
        near = len(observation.net_kwh)
        assert day.forecast.mean[:near] == pytest.approx(observation.forecast.mean)
        assert len(day.buy_price) == len(day.import_limit_kwh) == len(day.net_kwh)
        self.lengths.append((near, len(day.net_kwh)))
        return gm.Command()


@pytest.mark.parametrize(("horizon", "first"), [(None, (16, 40)), (16, (16, 16)), (4, (4, 4))])
def test_the_horizon_is_fixed_only_by_a_scenario_that_sets_it(tmp_path, horizon, first):
    SMALL.replace({"forecast.horizon": horizon, "noise.revised": 0.1}).save(tmp_path / "s.toml")
    scenario, policy = gm.Scenario.load(tmp_path / "s.toml"), Curious()
    gm.simulate(scenario, policy)
    assert scenario.forecast.horizon == first[0]
    assert policy.lengths[0] == first and policy.lengths[-1] == (1, 1)


def test_an_old_observation_or_a_copy_cannot_look_ahead():
    seen = play(toy(np.arange(4.0))).seen[0]
    with pytest.raises(ValueError, match="only while its interval is decided"):
        seen.ahead(2)
    with pytest.raises(ValueError, match="running world"):
        pickle.loads(pickle.dumps(seen)).ahead(2)
    with pytest.raises(ValueError, match="whole number"):
        seen.ahead(0)


@pytest.mark.parametrize("intervals", [None, 2])
def test_each_field_of_an_observation_holds_what_it_is_named_for(intervals):
    event = Event("dr", 0, 3600, 0, target_kw=28, setpoint_kw=36)
    site = {"feeders": (Feeder("f", 12, 16),), "batteries": (Battery("b", 9, 4, 4, 5),)}
    seen = toy([8] * 4, imports=1, exports=2, events=[event], **site).observation
    seen = seen.ahead(intervals) if intervals else seen
    expected = {
        "import_limit_kwh": 1,
        "export_limit_kwh": 2,
        "distributor_limit_kwh": 3,
        "feeder_limit_kwh": 4,
        "stored_kwh": 5,
        "event_kwh": 7,
        "setpoint_kwh": 9,
        "make_up_kwh": 0,
        "buy_price": 0.2,
        "sell_price": 0.1,
    }
    assert {name: getattr(seen, name)[0] for name in expected} == expected
    assert (seen.interval, seen.left_today) == (0, 4) and np.isnan(seen.meter_kwh[0])
    assert (seen.strategy.dtype, seen.warmth_degrees.dtype) == (np.int64, np.float64)

"""A battery's floor under every policy, and the outages of a result."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from small_sites import SMALL, ZONE

import gridmatch as gm
from gridmatch.controllers.policies.registry import NEED_VOLTAGES, POLICIES

MIDNIGHT = datetime(2019, 10, 7)
NAMES = [name for name in POLICIES if name not in NEED_VOLTAGES]
QUICK = ("none", "greedy", "min-cost", "mpc", "adaptive")
FEEDERS = ("feeder-1", "feeder-2")
TINY = SMALL.replace({"time.step_minutes": 60, "campus.buildings": 4, "campus.pv_strings": 2})


def random_site(seed):
    """Two batteries with floors, either of which may start under it, and two outages."""
    rng = np.random.default_rng(seed)
    batteries = [
        {
            "capacity_kwh": 400,
            "charge_kw": rng.uniform(50, 300),
            "initial_kwh": rng.uniform(50, 400),
            "min_kwh": rng.uniform(100, 300),
            "reserve_kwh": rng.choice([0, 150]),
            "loss_per_hour": rng.choice([0, 0.01]),
            "role": str(rng.choice(["planned", "recourse", "buffer"])),
            "feeder": feeder,
        }
        for feeder in FEEDERS
    ]
    outages = [
        {
            "start": MIDNIGHT + timedelta(minutes=int(rng.integers(0, 1200))),
            "minutes": int(rng.integers(30, 200)),
            "feeder": feeder,
        }
        for feeder in (None, FEEDERS[seed % 2])
    ]
    tariff = {"energy": [{"per_kwh": 0.1}, {"hours": "16-21", "per_kwh": 0.6}]}
    settings = {"batteries": batteries, "outages": outages, "utility.tariff": tariff}
    return TINY.replace(settings | {"utility.import_quantile": 0.7, "seed": seed})


def cut_off(result, feeder):
    """The intervals in which an outage cut this feeder off for some time."""
    times, touched = result.intervals.index, False
    for outage in result.scenario.outages:
        start = pd.Timestamp(outage.start, tz=ZONE)
        if outage.feeder in (None, feeder):
            ends = times + pd.Timedelta(hours=1)
            touched |= (ends > start) & (times < start + pd.Timedelta(minutes=outage.minutes))
    return touched


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in NAMES]
)
def test_only_an_outage_takes_a_battery_under_its_floor(name):
    for seed in range(2 * NAMES.index(name), 2 * NAMES.index(name) + 2):
        result = gm.simulate(random_site(seed), name)
        assert result.metrics["regret"] >= -1e-6
        for battery, stored in zip(
            result.scenario.batteries, result.stored_kwh.T.values, strict=True
        ):
            before = np.append(battery.initial_kwh, stored[:-1])
            least = np.minimum(before, battery.min_kwh) * (1 - battery.loss_per_hour)
            assert (stored >= least - 1e-9)[~cut_off(result, battery.feeder)].all()


def test_a_floor_is_within_the_capacity_and_is_cut_to_fit():
    site = TINY.replace({"batteries": [{"capacity_kwh": 100, "charge_kw": 50, "min_kwh": 80}]})
    assert site.replace({"batteries.1.capacity_kwh": 30}).batteries[0].min_kwh == 30
    with pytest.raises(ValueError, match="min_kwh must not exceed capacity_kwh"):
        site.replace({"batteries.1.min_kwh": 101})


def test_a_floor_lengthens_the_ride_and_the_report_says_so(cli, tmp_path):
    battery = {"capacity_kwh": 400, "charge_kw": 900, "initial_kwh": 400, "role": "buffer"}
    outages = [{"start": MIDNIGHT + timedelta(minutes=310), "minutes": 300}]
    site = TINY.replace({"batteries": [battery], "outages": outages, "nodes.pv_scale": 0})
    site = site.replace({"campus.feeders": 1})
    assert gm.simulate(site, "none").outages["minutes_to_shedding"].tolist() == [0]
    site.save(tmp_path / "site.toml")
    options = "--policy", "none", "--set", "batteries.1.min_kwh=300", "--out", tmp_path / "out"
    assert cli("run", tmp_path / "site.toml", *options).status == 0
    saved = gm.Result.load(tmp_path / "out")
    pd.testing.assert_frame_equal(saved.outages, gm.simulate(saved.scenario).outages)
    row = saved.outages.iloc[0]
    assert row["served_share"] * row["load_kwh"] == pytest.approx(300 * 0.95)
    assert 0 < row["minutes_to_shedding"] < 300
    assert "minutes until shedding" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(("kwh", "minutes"), [(0, 0), (1000, np.nan)])
def test_load_is_shed_while_a_generator_starts_unless_a_battery_carries_it(kwh, minutes):
    generator = {"kind": "generator", "max_kw": 5000, "fuel_per_kwh": 0.25, "fuel_price": 1}
    battery = {"capacity_kwh": kwh, "charge_kw": 5000, "initial_kwh": kwh, "role": "recourse"}
    settings = {
        "campus.feeders": 1,
        "utility.import_limit_kw": np.inf,
        "batteries": [battery],
        "devices": [generator | {"start_minutes": 10}],
        "outages": [{"start": MIDNIGHT + timedelta(minutes=70), "minutes": 40}],
    }
    result = gm.simulate(TINY.replace(settings), "none", hindsight=False)
    row = result.outages.iloc[0]
    assert row["minutes_to_shedding"] == pytest.approx(minutes, nan_ok=True)
    assert row["served_share"] == pytest.approx(1 if kwh else 0.75)
    assert row["unserved_kwh"] == pytest.approx(result.metrics["unserved_kwh"])

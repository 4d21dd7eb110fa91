import numpy as np
import pandas as pd
import pytest
from device_runs import device, ordered, regret
from pytest import approx
from small_sites import SMALL
from toy_world import play, toy

import gridmatch as gm
from gridmatch.experiments.runs.hindsight import least_cost
from gridmatch.sim.devices.chargers.rules import RULES
from gridmatch.sim.timeline import Event, Faults

START = pd.Timestamp("2020-01-06", tz="UTC")
ENTRY = {"kind": "chargers", "stations": 6, "limit_kw": 10, "rule": "least-laxity"}
DAY = SMALL.replace({"time.step_minutes": 60, "time.days": 1, "devices": [ENTRY]})


def table(*cars):
    """Each car is its arrival and departure in hours, its kWh, and maybe what was stated."""
    rows = np.array([(*car, np.nan, np.nan)[:5] for car in cars], float).T
    arrival, departure, stated = (START + pd.to_timedelta(rows[n], unit="h") for n in (0, 1, 3))
    return pd.DataFrame(
        {"arrival": arrival, "departure": departure, "kwh": rows[2]}
        | {"station": [str(n + 1) for n in range(len(cars))]}
        | {"stated_departure": stated, "stated_kwh": rows[4]}
    )


def world(*cars, hours=4, site=None, stored_value=0.0, **keys):
    bank = device("chargers", **{"levels_kw": [2, 4], "stations": 50, "known": "true"} | keys)
    bank.stored_value = stored_value
    return toy([1] * hours, step=60, devices=(bank,), data=table(*cars), **site or {})


def tables(played):
    return played.site.devices[0].tables(played.devices.states[0], START)


def test_a_car_charges_from_its_own_second_until_it_is_full_or_leaves():
    run = play(played := world((0.25, 3, 4.5), (1.5, 2.75, 9), unmet_per_kwh=3))
    assert run.ev_kwh == approx([3, 1.5 + 2, 3, 0])
    assert run.ev_unmet_kwh == approx([0, 0, 4, 0])
    assert run.cost.sum() == approx(0.2 * (4 + 9.5) + 3 * 4)
    assert tables(played)["sessions"].unmet_kwh.tolist() == approx([0, 4])
    assert tables(played)["charging"].end.dt.strftime("%X").tolist() == ["01:22:30", "02:45:00"]
    shares = type(played.site.devices[0]).metrics(played.devices.states)["ev_gini"]
    assert shares == approx((1 - 5 / 9) / (2 * (1 + 5 / 9)))


@pytest.mark.parametrize(
    ("rule", "first_hour"),
    [
        ("uncontrolled", [2, 2, 2]),
        ("first-come", [4, 2, 0]),
        ("earliest-deadline", [0, 4, 2]),
        ("least-laxity", [2, 0, 4]),
    ],
)
def test_each_rule_serves_its_own_favourite(rule, first_hour):
    play(played := world((0, 9, 32), (0, 4, 8), (0, 5, 20), hours=1, limit_kw=7, rule=rule))
    assert tables(played)["sessions"].delivered_kwh.tolist() == approx(first_hour)


def test_a_policy_sees_only_present_cars_and_what_was_stated():
    cars = (-30, -27, 5), (0, 3, 6, 8, 20), (0, 2, 9), (1.5, 4, 1, 2, 1)
    stated, true = (world(*cars, known=known).observation for known in ("stated", True))
    # The silent driver is taken for the one in the history.
    assert [car[2:4] for car in stated.devices["unit"].cars] == [(8 * 3600, 20), (3 * 3600, 5)]
    assert [car[2:4] for car in true.devices["unit"].cars] == [(3 * 3600, 6), (2 * 3600, 9)]
    assert stated.devices["unit"].past.kwh.tolist() == [5]


@pytest.mark.parametrize(
    ("order", "kwh"),
    [
        ({"2": 3.9}, [4, 2]),
        ({"2": 4, "1": 4}, [2, 4]),
        ({"1": 0, "gone": 4}, [0, 4]),
        (5, [4, 0]),
        (({"2": 2}, 4), [2, 2]),
        ("earliest-deadline", [2, 4]),
    ],
)
def test_orders_are_cut_to_the_levels_and_the_limit(order, kwh):
    played = world((0, 9, 30), (0, 5, 30), hours=1, limit_kw=6, rule="first-come")
    ordered(played, [order])
    assert tables(played)["sessions"].delivered_kwh.tolist() == approx(kwh)


@pytest.mark.parametrize("order", [[1, 2], -1, np.nan, True, {1: 2}, {"1": "fast"}, "soonest"])
def test_a_wrong_order_is_refused(order):
    with pytest.raises(ValueError, match="wrong order"):
        ordered(world((0, 1, 1)), [order])


def test_the_bank_steps_down_before_the_site_sheds():
    outage = Event("outage", 5400, 7200, import_limit_kw=0)
    run = play(world((0, 9, 30), (0, 9, 30), site={"imports": 7.5, "events": [outage]}))
    assert run.ev_kwh == approx([6, 3, 6, 6])
    assert run.unserved_kwh == approx([0, 0.5, 0, 0])


def test_cars_at_the_two_ends_of_a_run_are_valued_like_stored_energy():
    # The first has had an hour at 4 kW. The second lacks 6 kWh at the end.
    played = world((-1, 3, 10), (3, 9, 10), stored_value=0.3)
    run = play(played)
    assert (run.ev_kwh.sum(), run.ev_unmet_kwh.sum()) == approx((6 + 4, 0))
    assert played.devices.gained == approx(0.3 * (6 - 6))
    assert regret(played, run, Faults()) == approx(0)
    idle = world((-1, 3, 10), (3, 9, 10), stored_value=0.3)
    assert regret(idle, ordered(idle, [9, 9, 9, 0]), Faults()) == approx(4 * (0.3 - 0.2))


def random_cars(random, count=12):
    arrival, stay = random.uniform(-8, 7, count), random.uniform(0.1, 6, count)
    kwh, wrong = random.uniform(0, 12, count), random.uniform(0.5, 2, (2, count))
    return np.array([arrival, arrival + stay, kwh, arrival + stay * wrong[0], kwh * wrong[1]]).T


@pytest.mark.parametrize("seed", range(8))
def test_books_balance_rates_are_levels_and_hindsight_is_a_bound(seed):
    random = np.random.default_rng(seed)
    cars, faults = random_cars(random), Faults(delay_minutes=17 * (seed % 3))
    site = {"buy": random.uniform(0.1, 1.2, 8), "faults": faults, "imports": random.uniform(4, 12)}
    keys = {"limit_kw": 7, "rule": RULES[seed % 4], "known": ("stated", "true")[seed // 4]}
    for policy in ("none", "mpc"):
        played = world(*cars, hours=8, site=site, stored_value=0.4, **keys)
        run = play(played, gm.make_policy(policy).decide)
        assert regret(played, run, faults) >= 0
        sessions, spells = tables(played).values()
        assert set(spells.kw) <= {2, 4}
        for moment in spells.start:
            assert spells.kw[(spells.start <= moment) & (moment < spells.end)].sum() <= 7
        seconds = (spells.end - spells.start).dt.total_seconds()
        assert (seconds * spells.kw).sum() / 3600 == approx(run.ev_kwh.sum(), abs=0.02)
        assert sessions.unmet_kwh.sum() == approx(run.ev_unmet_kwh.sum())
        assert (sessions.delivered_kwh <= sessions.kwh + 1e-9).all()


def test_with_the_truth_and_no_newcomers_mpc_matches_hindsight():
    site = {"buy": [0.5, 0.1, 0.4, 0.2, 0.9, 0.3]}
    played = world((0, 3, 8), (0, 6, 12), (0, 5, 4), hours=6, site=site, limit_kw=6)
    best = least_cost(played.site, played.timeline, Faults()).cost
    assert play(played, gm.make_policy("mpc").decide).cost.sum() == approx(best)


def test_mpc_learns_who_leaves_early_and_that_more_will_come():
    def first_hour(*history):
        site = {"buy": [0.3, 0.2, 0.2, 0.2]}
        played = world(*history, (0, 4, 4, 4, 4), site=site, limit_kw=4, known="stated")
        return play(played, gm.make_policy("mpc").decide).ev_kwh[0]

    weekdays = [-24 * day for day in range(3, 8)]
    punctual = [(day, day + 4, 4, day + 4, 4) for day in weekdays]
    hasty = [(day, day + 1, 4, day + 4, 4) for day in weekdays]
    crowd = [(day + 1, day + 4, 12, day + 4, 12) for day in weekdays]
    assert [first_hour(*punctual), first_hour(*hasty)] == approx([0, 4])
    assert first_hour(*punctual, *crowd) >= 2


@pytest.mark.parametrize("policy", ["none", "mpc", "adaptive"])
def test_changing_later_sessions_changes_no_earlier_decision(policy):
    random = np.random.default_rng(3)
    cars, runs = random_cars(random, 20), []
    # After the fourth hour: other cars come, and those present leave at other times.
    other = np.vstack([cars[cars[:, 0] < 4], random_cars(random)[:, :5] + [12, 12, 0, 12, 0]])
    other[other[:, 1] > 4, 1] += 1
    for future in (cars, other):
        site = {"buy": np.linspace(0.8, 0.1, 8)}
        played = world(*future, hours=8, site=site, limit_kw=7, known="stated", rule=RULES[3])
        runs.append(play(played, gm.make_policy(policy).decide).ev_kwh)
    assert runs[0][:4].tolist() == runs[1][:4].tolist()
    assert runs[0][4:].tolist() != runs[1][4:].tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"stations": 4},
        {"seed": 1},
        {"levels_kw": 3},
        {"limit_kw": 4},
        {"unmet_per_kwh": 2},
        {"rule": "first-come"},
        {"known": "true"},
    ],
    ids=str,
)
def test_each_key_changes_the_cost(change):
    before, after = (
        gm.simulate(
            DAY.replace({"devices": [ENTRY | {"limit_kw": 6} | keys]}), "none", hindsight=False
        )
        for keys in ({}, change)
    )
    assert after.metrics["cost"] != before.metrics["cost"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levels_kw": [0]}, "a rate above 0"),
        ({"limit_kw": 1}, "no car could charge"),
        ({"rule": "edf"}, "earliest-deadline"),
        ({"sessions": "absent.csv"}, "no file matches"),
        ({"sessions": "absent.csv", "seed": 2}, "not both"),
        ({"sessions": table((0, 1, 1))}, "from 2020-01-05 to 2020-01-05.*set time.start"),
        ({"sessions": table((0, 1, 1), (2, 1, 1))}, r"sessions.iloc\[1\]: the departure"),
        ({"sessions": table((0, 1, 1), (0, 1, 1)), "stations": 1}, "use 2 stations"),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(ValueError, match=rf"devices\[1\].*{message}"):
        gm.simulate(DAY.replace({"devices": [ENTRY | keys]}), "none")


def test_a_frame_of_sessions_is_saved_with_the_result_and_runs_again(tmp_path):
    arrival = pd.to_datetime(["2019-10-07 08:10", "2019-10-07 22:00"])
    frame = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=5)})
    entry = {"kind": "chargers", "sessions": frame.assign(kwh=[7, 30], station=["=A1", "007"])}
    result = gm.simulate(DAY.replace({"devices": [entry]}), "none")
    assert result.metrics["ev_kwh"] == approx(7 + 2 * 6.656)
    assert any('known = "true"' in warning for warning in result.warnings)
    (tmp_path / "run").mkdir()
    result._write_data(tmp_path / "run")
    loaded = gm.Result.load(tmp_path / "run")
    for name, saved in result.device_tables.items():
        pd.testing.assert_frame_equal(loaded.device_tables[name], saved, check_dtype=False)
    assert str(tmp_path) in loaded.scenario.devices[0].sessions
    assert gm.simulate(loaded.scenario, "none").metrics["cost"] == result.metrics["cost"]


def test_it_conforms():
    assert (checked := gm.check_device(ENTRY)), checked


def test_the_garages_figure_has_a_row_for_each_station_of_each_bank():
    banks = [ENTRY | {"name": "$north$"}, ENTRY | {"name": "south", "seed": 1, "limit_kw": 3}]
    result = gm.simulate(DAY.replace({"devices": banks}), "none", hindsight=False)
    rows = [label.get_text() for label in result.plot("garage").axes[1].get_yticklabels()]
    stations = result.device_tables["sessions"][["device", "station"]].drop_duplicates()
    assert len(rows) == len(stations) and rows[0].startswith(r"\$north\$: ")


@pytest.mark.parametrize("policy", ["mpc", "adaptive"])
def test_planners_keep_the_cars_off_a_demand_peak(policy):
    site = gm.Scenario(
        time={"days": 1, "step_minutes": 60},
        campus={"buildings": 1, "pv_strings": 0, "feeders": 1, "building_scale": 0.01},
        utility={"tariff": {"demand": [{"per_kw": 20}]}},
        costs={"load_per_kwh": 5},
        forecast={"name": "oracle"},
        batteries=[],
        devices=[{"kind": "chargers"}],
    )
    rule, planned = (gm.simulate(site, name).metrics for name in ("none", policy))
    assert planned["peak_import_kw"] < 0.8 * rule["peak_import_kw"]
    assert 0 <= planned["regret"] < rule["regret"]


def test_a_studys_windows_stay_among_the_sessions():
    daily = table(*((24 * day + 18, 24 * day + 22, 5) for day in range(6)))
    entry = {"kind": "chargers", "sessions": daily, "known": "true"}
    site = DAY.replace({"time.start": "2020-01-06", "devices": [entry]})
    assert gm.compare(site, ["none"], windows=3, workers=1).runs["ev_kwh"].tolist() == approx(
        [5] * 3
    )

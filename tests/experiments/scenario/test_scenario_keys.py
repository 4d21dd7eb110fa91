"""Every scenario key changes the result or is refused."""

import json
from datetime import datetime
from functools import cache

import pytest
from small_sites import SMALL, write_meters

import gridmatch as gm
from gridmatch.experiments.scenario.reference import tables, top_keys

EVENING, NOON = datetime(2019, 10, 7, 16), datetime(2019, 10, 7, 12)
BATTERY = {"capacity_kwh": 60, "charge_kw": 40, "initial_kwh": 20}
BASE = SMALL.replace(
    {
        "policy": "greedy",
        "time.step_minutes": 60,
        "nodes.pv_scale": 1.3,
        "batteries": [BATTERY],
        "feeders": [{"name": "feeder-2", "feeder_limit_kw": 150}],
        "events": [{"start": EVENING, "minutes": 120, "target_kwh": 900}],
        "outages": [{"start": NOON, "minutes": 20}],
        "noise": {"relative": 0.1, "cloud_probability": 0.3},
        "faults": {"dropouts_per_hour": 0.3, "rebound": 0.2},
    }
)
NO_TARGET = {"events.1.target_kwh": None, "events.1.buy_price": 0.2}
# Each key's new value, and any settings that it needs in order to matter.
CHANGES = {
    "name": "Other",
    "policy": "proportional",
    "seed": 1,
    "battery_changes": (["1.charge_kw=1"], {"batteries": None}),
    "time.start": ("2019-10-06", {"time.days": 2}),
    "time.days": 2,
    "time.site_date": ("2019-09-02", {"time.start": "2019-10-07"}),
    "time.step_minutes": 30,
    "time.history_days": 3,
    "time.holidays": (["2019-10-07"], {"forecast.name": "arima"}),
    "campus.seed": 1,
    "campus.buildings": 7,
    "campus.pv_strings": 5,
    "campus.feeders": 3,
    "campus.building_scale": 2,
    "campus.strategies": 4,
    "campus.menus": "measured",
    "campus.uneven_menus": True,
    "campus.distributor_share": 0.2,
    "campus.feeder_share": (0.01, {"feeders": []}),
    "nodes.pv_scale": 1,
    "nodes.module_kw": 50,
    "utility.import_limit_kw": 300,
    "utility.import_quantile": 0.5,
    "utility.export_limit_kw": 0,
    "utility.buy_price": 0.2,
    "utility.tariff": {"demand": [{"per_kw": 10}]},
    "utility.net_metering": (True, {"feeders": [], "utility.tariff": {"fixed_per_day": 1}}),
    "utility.sell_price": (0.1, {"feeders": []}),
    **{f"costs.{name}": 0.7 for name in gm.Scenario().costs.model_dump()},
    "costs.carbon_per_kg": (0.1, {"utility.carbon": 0.3}),
    "utility.carbon": 0.3,
    "utility.carbon_unit": ("lb/kWh", {"utility.carbon": 0.3}),
    "fairness.budget_factor": (1.1, {"policy": "fair-online"}),
    "fairness.alpha": (0.9, {"policy": "fair-online"}),
    "switching.limit": (1, {"policy": "noless"}),
    "switching.cost": (
        [[2 * (a != b) for a in range(6)] for b in range(6)],
        {"costs.per_switch": 1},
    ),
    "forecast.name": "seasonal-naive",
    "forecast.horizon": (1, {"policy": "adaptive"}),
    **{f"noise.{name}": 0.2 for name in gm.Scenario().noise.model_dump()},
    "noise.tail_degrees": 3,
    "noise.cloud_probability": 0.9,
    "noise.lead_variance_kwh2": 400,
    **{f"faults.{name}": 0.5 for name in gm.Scenario().faults.model_dump()},
    "batteries.1.name": "other",
    "batteries.1.capacity_kwh": 30,
    "batteries.1.charge_kw": 5,
    "batteries.1.discharge_kw": 5,
    "batteries.1.initial_kwh": 50,
    "batteries.1.reserve_kwh": 50,
    "batteries.1.min_kwh": 50,
    "batteries.1.charge_efficiency": 0.5,
    "batteries.1.discharge_efficiency": 0.5,
    "batteries.1.role": "buffer",
    "batteries.1.feeder": "feeder-2",
    "batteries.1.wear_per_kwh": 0.1,
    "batteries.1.loss_per_hour": 0.1,
    **{
        f"comfort.{name}": (0.3, {"faults.rebound": 0, "comfort": {"degrees_per_hour": 3}})
        for name in gm.Scenario(comfort={}).comfort.model_dump()
    },
    "events.1.baseline": "start",
    "feeders.1.name": "feeder-1",
    "feeders.1.distributor_limit_kw": 10,
    "feeders.1.feeder_limit_kw": 0,
    "events.1.name": "other",
    "events.1.start": datetime(2019, 10, 7, 17),
    "events.1.minutes": 60,
    "events.1.notice_minutes": 0,
    "events.1.target_kwh": 90,
    "events.1.setpoint_kw": (100, NO_TARGET),
    "events.1.import_limit_kw": 10,
    "events.1.export_limit_kw": (0, NO_TARGET | {"events.1.start": NOON, "feeders": []}),
    "events.1.buy_price": 1,
    "events.1.sell_price": (
        0.1,
        NO_TARGET | {"events.1.start": NOON, "policy": "none", "feeders": []},
    ),
    "outages.1.start": EVENING,
    "outages.1.minutes": 30,
    "outages.1.feeder": "feeder-2",
}
# A value of each that is refused, with the key in the message. Those of the readers have their
# effect tested with the readers, and those that name files in the tests below and beside.
REFUSED = {
    "format_version": (2, "format_version"),
    "time.timezone": ("UTC", "time.timezone"),
    "campus.weather": ("absent.epw", "absent.epw"),
    "nodes.strategies": ("absent.csv", "absent.csv"),
    "utility.prices": ("absent.csv", "absent.csv"),
    "utility.price_node": ("north", "price_node does nothing without prices"),
    "utility.price_unit": ("MWh", "price_unit does nothing without prices"),
    "utility.price_file": ({"label": "end"}, "price_file does nothing without prices"),
    "utility.carbon_column": ("direct", "carbon_column does nothing without carbon"),
    "utility.carbon_file": ({"label": "end"}, "carbon_file does nothing without carbon"),
    "grid.simbench": ("1-LV-rural1--0-sw", "campus or grid"),
    "grid.pandapower": ("net.json", "campus or grid"),
    "grid.power_flow": ("loop", "campus or grid"),
    "grid.trip_pu": (1.1, "trip_pu does nothing without power_flow"),
    "grid.reconnect_pu": (1.06, "reconnect_pu does nothing without power_flow"),
    "grid.reconnect_minutes": (9, "reconnect_minutes does nothing without power_flow"),
}
METERS = {
    "load": "absent.csv",
    "pv": "absent.csv",
    "load_columns": "absent",
    "pv_columns": "absent",
    "pv_kw": 5,
    "pv_tilt": 5,
    "pv_azimuth": 5,
    "unit": "kVA",
    "date_order": "myd",
    "label": "middle",
    "decimal": "dot-ish",
    "readings": "some",
    "duplicates": "most",
    "first_time": "soon",
    "step_minutes": 90,
    "time_columns": "value",
    "time_format": "soon",
    "encoding": "morse",
    "feeders": "absent.csv",
    "temperature": "absent.epw",
}
OPENADR = {"move_to": NOON, "notice_minutes": 5, "level_kw": [1, 2, 3], "files": "absent.json"}


@cache
def outcome(scenario):
    result = gm.simulate(scenario, hindsight=False)
    frames = (result.intervals, result.events, result.batteries)
    return (
        result.scenario.name,
        *(frame.to_csv() for frame in frames),
        result.metrics["stored_change_value"],
    )


def test_this_file_covers_every_key():
    keys = {*top_keys()}
    for name, kind, many in tables():
        # Each kind of device has its keys tested beside it.
        if name != "devices":
            keys |= {f"{name}.1.{key}" if many else f"{name}.{key}" for key in kind.model_fields}
    tried = {*CHANGES, *REFUSED, *(f"meters.{key}" for key in METERS)}
    assert keys == tried | {f"openadr.{key}" for key in (*OPENADR, "targets", "positive_sheds")}


@pytest.mark.parametrize("key", CHANGES)
def test_key_changes_the_result(key):
    value, context = CHANGES[key] if isinstance(CHANGES[key], tuple) else (CHANGES[key], {})
    before = BASE.replace(context)
    assert outcome(before.replace({key: value})) != outcome(before)


@pytest.mark.parametrize("key", REFUSED)
def test_key_is_refused(key):
    value, message = REFUSED[key]
    with pytest.raises((ValueError, OSError), match=message):
        gm.simulate(BASE.replace({key: value}))


@pytest.mark.parametrize("key", METERS)
def test_meter_keys_reach_the_readers(tmp_path, key):
    scenario = write_meters(tmp_path, days=7)[1]
    with pytest.raises((ValueError, OSError), match=f"{METERS[key]}|meters.{key} is for"):
        gm.simulate(scenario.replace({f"meters.{key}": METERS[key]}))


def openadr(folder, kind="SIMPLE", value=2, units=None, **more):
    event = {
        "eventName": "from-file",
        "programID": "1",
        "intervalPeriod": {"start": "2019-10-08T00:00:00Z", "duration": "PT2H"},
        "payloadDescriptors": [{"payloadType": kind, **({"units": units} if units else {})}],
        "intervals": [{"id": 0, "payloads": [{"type": kind, "values": [value]}]}],
    }
    (folder / "event.json").write_text(json.dumps(event | more))
    return SMALL.replace({"policy": "greedy", "openadr.files": str(folder / "event.json")})


def test_openadr_targets_and_sign_are_asked_for_where_they_are_in_doubt(tmp_path):
    plain = outcome(openadr(tmp_path, "DISPATCH_SETPOINT_RELATIVE", -50, "KW"))
    given = openadr(tmp_path, "DISPATCH_SETPOINT_RELATIVE", 50, "KW", targets=["campus"])
    for key, value in (("openadr.targets", ["campus"]), ("openadr.positive_sheds", True)):
        with pytest.raises(ValueError, match=key):
            gm.simulate(given)
        given = given.replace({key: value})
    assert outcome(given) == plain


@pytest.mark.parametrize("key", OPENADR)
def test_openadr_keys(tmp_path, key):
    before = openadr(tmp_path)
    after = before.replace({f"openadr.{key}": OPENADR[key]})
    if key == "files":
        with pytest.raises(ValueError, match="no file matches"):
            gm.simulate(after)
    else:
        assert outcome(after) != outcome(before)


@pytest.mark.parametrize(
    ("payload", "same_as"),
    [
        (("SIMPLE", 2), {"target_kwh": 2 * 60}),
        (("IMPORT_CAPACITY_LIMIT", 500, "KW"), {"import_limit_kw": 500}),
        (("DISPATCH_SETPOINT", 500, "KW"), {"setpoint_kw": 500}),
        (("DISPATCH_SETPOINT_RELATIVE", -40, "KW"), {"target_kwh": 80}),
        (("PRICE", 0.9, "KWH"), {"buy_price": 0.9}),
    ],
)
def test_an_openadr_payload_acts_as_the_same_event_in_toml(tmp_path, payload, same_as):
    read = openadr(tmp_path, *payload).replace({"openadr.level_kw": [30, 60, 90]})
    event = {"name": "from-file", "start": "2019-10-07T17:00", "minutes": 120, **same_as}
    plain = SMALL.replace({"policy": "greedy"})
    assert outcome(read) == outcome(plain.replace({"events": [event]}))
    assert outcome(read)[1] != outcome(plain)[1]


@pytest.mark.parametrize(
    "name", ["capacity_limit", "fast_dr_dispatch", "load_control", "price", "simple", "alert"]
)
def test_the_specifications_examples_run_or_are_refused_by_name(real_data, name):
    path = real_data / "openadr3" / f"event_{name}.json"
    scenario = SMALL.replace({"policy": "greedy", "openadr": {"files": path, "move_to": EVENING}})
    if name == "alert":
        with pytest.raises(ValueError, match="ALERT_GRID_EMERGENCY"):
            gm.simulate(scenario)
    else:
        assert outcome(scenario)[1] != outcome(SMALL.replace({"policy": "greedy"}))[1]


def test_keys_that_name_files_take_paths_and_refuse_tables(tmp_path):
    (tmp_path / "hall.csv").touch()
    scenario = gm.Scenario(
        meters={"load": tmp_path.glob("*.csv"), "feeders": tmp_path / "feeders.txt"}
    )
    assert scenario.meters.load == (str(tmp_path / "hall.csv"),)
    assert scenario.meters.feeders == str(tmp_path / "feeders.txt")
    with pytest.raises(ValueError, match=r"meters\.load: .* not a dict"):
        gm.Scenario(meters={"load": {"hall": [1.0, 2.0]}})

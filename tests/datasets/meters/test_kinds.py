"""What a synthetic file measures: electricity or something else, in which unit, load or PV."""

import numpy as np
import pytest
from meter_files import LA, assert_holds, read, readings, sunshine, timed, write

import gridmatch as gm
from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.datasets.series import Undecided

ROWS = readings(days=3, minutes=30)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("meter.csv", "time,heating load [kWh]"),
        ("meter.csv", "time,Heat (kWh)"),
        ("meter.csv", "time,demand_kWh_th"),
        ("meter.csv", "time,Cooling kWh"),
        ("meter.csv", "time,Heizlast kWh"),
        ("meter.csv", "time,Boiler fuel (kWh)"),
        ("meter.csv", "time,Chilled water (kWh)"),
        ("meter.csv", "time,Fernw\u00e4rme (kWh)"),
        ("meter.csv", "time,Consumption gas (kWh)"),
        ("meter.csv", "time,Gasverbrauch kWh"),
        ("meter.csv", "time,Consommation de gaz (kWh)"),
        ("meter.csv", "Commodity,Gas\ntime,Usage (kWh)"),
        ("gas_2024.csv", "time,Consumption (kWh)"),
        ("heat_demand.csv", "time,kWh"),
    ],
)
def test_heat_or_fuel_alone_is_load_only_when_named(tmp_path, name, header):
    path = write(tmp_path, timed(header, lambda r: r.a, ROWS), name)
    with pytest.raises(ValueError, match=r"not electricity.*--load-column"):
        for_role(read_meters(path, timezone=LA), "load")
    named = [header.rpartition(",")[2]]
    assert_holds(*for_role(read_meters(path, timezone=LA, columns=named), "load", named), ROWS)


@pytest.mark.parametrize(
    "header",
    [
        "time,Heat pump (kWh)",
        "time,Electric heating kWh",
        "time,W\u00e4rmepumpe (kWh)",
        "time,Gas Dynamics Lab (kWh)",
        "time,Water heater kWh",
        "Pacific Gas and Electric\ntime,kWh",
    ],
)
def test_electricity_that_sounds_like_heat_or_fuel(tmp_path, header):
    assert_holds(*for_role(read(tmp_path, timed(header, lambda r: r.a, ROWS)), "load"), ROWS)


@pytest.mark.parametrize("header", ["Electricity kWh,Heating kWh", "Lathe kWh,Oil press kWh"])
def test_what_may_be_heat_or_fuel_beside_electricity_is_asked_about(tmp_path, header):
    with pytest.raises(Undecided, match="may be heat or a fuel"):
        for_role(read(tmp_path, timed(f"time,{header}", lambda r: f"{r.a},{r.b}", ROWS)), "load")


def test_gas_in_the_rows_of_a_long_table(tmp_path):
    gas = timed("time,Fuel,kWh", lambda r: f"Gas,{r.b}", ROWS)
    power = timed("", lambda r: f"Electricity,{r.a}", ROWS)[1:]
    assert_holds(*for_role(read(tmp_path, gas + power), "load"), ROWS)


@pytest.mark.parametrize(
    "header",
    [
        "air_temp,dewpoint,wind_speed,ozone,Qx",
        "T2M,RH2M,WS10M,PS,ALLSKY_SFC_SW_DWN",
        "temp,humidity,precip,solarenergy,solar_elevation",
        "Temperatur,Luftfeuchte,Globalstrahlung,TT,FF",
    ],
)
def test_weather_of_no_known_format_is_no_meter(tmp_path, header):
    table = timed(
        f"time,{header}", lambda r: f"{r.a},{r.b},{r.i % 7},{r.b + 9},{r.a * r.b:.1f}", ROWS
    )
    with pytest.raises(ValueError, match=r"holds weather.*SAM's format"):
        read(tmp_path, table, unit="kW")
    named = [header.rpartition(",")[2]]
    assert len(read(tmp_path, table, unit="kW", columns=named).series) == 1


def test_a_meter_among_weather_is_read(tmp_path):
    table = timed("time,load,temp,humidity,wind speed", lambda r: f"{r.a},{r.b},50,2", ROWS)
    assert_holds(*read(tmp_path, table, unit="kWh").series, ROWS)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("W/kW", 2000), ("W/kWp", 2000), ("kW per kWp", 2), ("kWh/kWp", 1), ("Wh / kW", 1000)],
)
@pytest.mark.parametrize("form", ["time,Output [{}]", "Values in {}\ntime,PV", "time,PV\n,({})"])
def test_output_per_kw_needs_the_size_of_the_array(tmp_path, unit, factor, form):
    file = read(tmp_path, timed(form.format(unit), lambda r: r.a * factor / 4, ROWS))
    with pytest.raises(Undecided, match="--pv-kw"):
        for_role(file, "pv")
    assert_holds(*for_role(file, "pv", pv_kw=4), ROWS)


def test_output_per_kw_beside_a_load(tmp_path):
    table = timed("time,Load [kWh],Solar [W/kW]", lambda r: f"{r.a},{500 * r.b}", ROWS)
    assert_holds(*for_role(read(tmp_path, table), "load"), ROWS)
    frame = gm.read_meters(tmp_path / "meter.csv", role="pv", pv_kw=4, timezone=LA)
    np.testing.assert_allclose(frame.iloc[:, 0], [r.b for r in ROWS])


@pytest.mark.parametrize(
    "unit",
    ["kWh/day", "kWh/ft2", "kW/ton", "Wh/km", "W/Wp", "kWh per customer", "mWh", "0.1 kWh", "kJ"],
)
def test_a_unit_is_read_whole(tmp_path, unit):
    with pytest.raises(ValueError, match="its unit is not read"):
        read(tmp_path, timed(f"time,Energy ({unit})", lambda r: r.a, ROWS))


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("KWH/hh (per half hour)", 1),
        ("kWh/30min", 1),
        ("kWh per interval", 1),
        ("Load (MWh/h)", 2e-3),
        ("Load (Wh/h)", 2e3),
        ("Load w/ EV kWh", 1),
        ("Usage kWh / Library", 1),
    ],
)
def test_energy_per_interval_is_energy(tmp_path, name, factor):
    assert_holds(*read(tmp_path, timed(f"time,{name}", lambda r: r.a * factor, ROWS)).series, ROWS)


@pytest.mark.parametrize("header", ["kW", "Load kW", "Grid power (W)"])
@pytest.mark.parametrize("nights", ["0", ""])
def test_a_load_that_follows_the_sun_is_asked_about(tmp_path, header, nights):
    file = read(tmp_path, timed(f"time,{header}", lambda r: sunshine(r) or nights, ROWS))
    for columns in (None, ["*"]):
        with pytest.raises(ValueError, match=r"follows the sun.*--load-column 'meter'"):
            for_role(file, "load", columns)
    assert for_role(file, "load", ["meter"]) == file.series


@pytest.mark.parametrize(("zone", "warned"), [(LA, False), ("Asia/Kolkata", True)])
def test_pv_in_the_dark_is_reported(tmp_path, zone, warned):
    table = ["time,PV kW", *(f"{r.start.tz_convert(zone):%F %R},{sunshine(r)}" for r in ROWS)]
    file = read(tmp_path, table)
    for_role(file, "pv")
    assert any("centred on" in warning for warning in file.warnings) == warned

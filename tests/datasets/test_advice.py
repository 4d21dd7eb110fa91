"""Whatever a message advises must work when it is followed, in `inspect` and in a run."""

import json
import re
import shlex

import numpy as np
import pytest
import weather_files
from meter_files import LA, assert_holds, read, readings, sunshine, timed, write

from gridmatch.cli.data_options import scenario_from
from gridmatch.datasets.meters import read_meters
from gridmatch.datasets.weather import read_weather
from gridmatch.experiments.assembly.inputs import prepare

ROWS = readings(days=5, minutes=30)
LAST_DAY = ROWS[-48:]
KANJI = "%Y\u5e74%m\u6708%d\u65e5 %H\u6642%M"


def advice(message, option):
    """The first use of an option that a message spells out, as arguments."""
    return shlex.split(re.search(rf"({option} ('[^']+'|\S+) ?)+", message)[0])


def inputs(*settings, **options):
    """A run's inputs for the last day, from options named as on the command line."""
    given = dict.fromkeys(("load", "start")) | {"timezone": LA, "days": 1, "start": "2024-06-17"}
    given |= {"set": ["time.step_minutes=30", *settings], **options}
    return prepare(scenario_from([], Options(given)))


class Options(dict):
    def __missing__(self, key):
        return None


def slots(header, cell):
    return [header, *(f"{r.start:%Y/%m/%d},{r.i % 48 + 1},{cell(r)}" for r in ROWS)]


def test_a_price_file_in_another_script_with_numbered_slots(cli, tmp_path):
    header = "\u53d7\u6e21\u65e5,\u30b3\u30de,\u7d04\u5b9a\u91cf(kWh),\u4fa1\u683c(\u5186/kWh)"
    path = write(tmp_path, slots(header, lambda r: f"{r.b * 1e6:.0f},{r.a}"), encoding="cp932")
    command = ["inspect", path, "--timezone", LA, "--json"]
    assert "--encoding, such as cp932 ('\u53d7\u6e21\u65e5')" in cli(*command).err
    command += ["--encoding", "cp932"]
    named = advice(cli(*command).err, "--time-column")
    (series,) = json.loads(cli(*command, *named).out)["series"]
    assert series["mean_price_per_kwh"] == pytest.approx(np.mean([r.a for r in ROWS]))
    load = write(tmp_path, timed("time,kWh", lambda r: r.b, ROWS), "load.csv")
    found = inputs(load=[str(load)], prices=str(path), encoding="cp932", time_column=named[1::2])
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in LAST_DAY])


@pytest.mark.parametrize(
    ("header", "cells", "names", "time_format"),
    [
        ("Paiva,Jakso", lambda r: f"{r.start:%F},{r.i % 48 + 1}", ["paiva", "Jakso"], None),
        ("Paiva,Klo", lambda r: f"{r.start:%F},{r.start:%H%M}", ["1", "2"], None),
        ("V,K,P,T,M", lambda r: f"{r.start:%Y,%m,%d,%H,%M}", list("VKPTM"), None),
        ("Sent,Aika", lambda r: f"{r.end:%F %R}:07,{r.start:%F %R}", ["Aika"], None),
        ("Qx", lambda r: f"{r.start.timestamp():.0f}", ["Qx"], None),
        ("Aika", lambda r: r.start.strftime(KANJI), [], KANJI),
        ("Aika", lambda r: f"{r.start:%d%m%y%H%M}", ["Aika"], "%d%m%y%H%M"),
        ("V,P,Klo", lambda r: f"{r.start:%Y,%j,%Hh%M}", ["V", "P", "Klo"], "%Y %j %Hh%M"),
        ("Aika", lambda r: f"{r.start:%Y_%m_%d %H_%M%z}", ["Aika"], "%Y_%m_%d %H_%M%z"),
        ("x," * 45 + "Aika", lambda r: "a," * 45 + f"{r.start:%F %R}", ["Aika"], None),
    ],
)  # fmt: skip
@pytest.mark.parametrize("title", ["", "Site,Zone\n12,3\n"])
def test_named_columns_get_any_table_in(tmp_path, title, header, cells, names, time_format):
    table = [f"{title}{header},Hinta,Laatu", *(f"{cells(r)},{r.a},{r.b}" for r in ROWS)]
    options = {"time_columns": names, "time_format": time_format, "unit": "kWh"}
    file = read(tmp_path, table, columns=["Hinta"], **options)
    assert_holds(next(meter for meter in file.series if meter.column == "Hinta"), ROWS)


def test_times_that_cannot_be_found_ask_for_their_names(tmp_path):
    table = ["Aika,kWh", *(f"{r.start:%d%m%y_%H%M},{r.a}" for r in ROWS)]
    with pytest.raises(ValueError, match=r"--time-column, and --time-format"):
        read(tmp_path, table)
    with pytest.raises(ValueError, match=r"do not fit --time-format '%Y-%m-%d'"):
        read(tmp_path, table, time_columns="Aika", time_format="%Y-%m-%d")
    assert_holds(*read(tmp_path, table, time_format="%d%m%y_%H%M").series, ROWS)


def test_the_encoding_is_for_text_that_is_not_unicode(tmp_path):
    header = "time,\u0428\u043a\u043e\u043b\u0430 kWh,\u0417\u0430\u0432\u043e\u0434 kWh"
    for encoding in ("cp1251", "utf-8", "utf-16"):
        path = write(tmp_path, timed(header, lambda r: f"{r.a},{r.b}", ROWS), encoding=encoding)
        series = read_meters(path, timezone=LA, encoding="cp1251").series
        assert [meter.column for meter in series] == header.split(",")[1:]


def prices(folder, lines):
    return str(write(folder, lines, "prices.csv"))


@pytest.fixture
def load(tmp_path):
    return [str(write(tmp_path, timed("time,kWh", lambda r: r.b, ROWS), "load.csv"))]


@pytest.mark.parametrize("key", ["zone", "hub", "Settlement point", "area"])
def test_prices_with_a_row_for_each_day_and_zone(tmp_path, load, key):
    table = [",".join(["date", key, *(f"p{slot}" for slot in range(1, 49))])]
    for day in (ROWS[i : i + 48] for i in range(0, 240, 48)):
        table.append(",".join([f"{day[0].start:%F}", "North", *(str(r.b) for r in day)]))
        table.append(",".join([f"{day[0].start:%F}", "South", *(str(r.a) for r in day)]))
    options = {"load": load, "prices": prices(tmp_path, table), "price_unit": "kWh"}
    with pytest.raises(ValueError, match="--price-node with one of 'North', 'South'"):
        inputs(**options)
    found = inputs(**options, price_node="South")
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in LAST_DAY])


@pytest.mark.parametrize("meters", [True, False])
def test_options_for_reading_reach_the_prices_of_a_run(tmp_path, load, meters):
    table = timed("time,price_per_kwh", lambda r: r.b, ROWS) + timed("", lambda r: r.a, ROWS)[1:]
    site = ["campus.buildings=2", "campus.pv_strings=1", "campus.feeders=1"]
    settings, options = ([], {"load": load}) if meters else (site, {})
    options |= {"prices": prices(tmp_path, table)}
    for rule in (None, "sum"):
        with pytest.raises(ValueError, match=r"--duplicates first or last$"):
            inputs(*settings, **options, duplicates=rule)
    found = inputs(*settings, **options, duplicates="last")
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in LAST_DAY])


def test_prices_have_a_label_of_their_own(tmp_path, load):
    rows = readings(days=6, minutes=30)
    options = {"load": load, "prices": prices(tmp_path, timed("time,$/kWh", lambda r: r.a, rows))}
    found = inputs(**options, label="end")
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in rows[192:240]])
    found = inputs(advice(" ".join(found.notes[::-1]), r"--set(?= utility)")[1], **options)
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in rows[193:241]])


def test_any_column_can_be_named_as_the_price(tmp_path, load):
    path = prices(tmp_path, timed("time,Usage kWh,Qx kWh", lambda r: f"{r.b},{r.a}", ROWS))
    with pytest.raises(ValueError, match="name the column of prices with --price-node"):
        inputs(load=load, prices=path, price_unit="kWh")
    found = inputs(load=load, prices=path, price_unit="kWh", price_node="qx kwh")
    np.testing.assert_allclose(found.timeline.buy_price, [r.a for r in LAST_DAY])


@pytest.mark.parametrize(("header", "cell"), [("Heat kWh", lambda r: r.a), ("kWh", sunshine)])
def test_a_doubtful_load_is_taken_once_it_is_named(tmp_path, load, header, cell):
    files = [*load, str(write(tmp_path, timed(f"time,{header}", cell, ROWS), "north wing.csv"))]
    with pytest.raises(ValueError, match="--load-column") as error:
        inputs(load=files)
    found = inputs(load=files, load_column=advice(str(error.value), "--load-column")[1:])
    assert found.timeline.output_kwh.sum() == pytest.approx(sum(r.b + cell(r) for r in LAST_DAY))


def test_output_per_kw_takes_the_size_that_it_asks_for(tmp_path, load):
    pv = [str(write(tmp_path, timed("time,PV (kWh/kWp)", sunshine, ROWS), "pv.csv"))]
    with pytest.raises(ValueError, match="--pv-kw"):
        inputs(load=load, pv=pv)
    kwh = inputs(load=load, pv=pv, pv_kw=3).timeline.output_kwh[:, 1]
    np.testing.assert_allclose(kwh, [3 * sunshine(r) for r in LAST_DAY])


@pytest.mark.parametrize("zone", [0, -3, 8, -12])
def test_irradiance_at_night_names_the_zone_that_fits(tmp_path, zone):
    lines = weather_files.nsrdb()
    lines[1] = f"NSRDB,1,34,-118,{zone},100,-8"
    with pytest.raises(ValueError, match="irradiance falls at night") as error:
        read_weather(write(tmp_path, lines))
    way, hours = re.search(r"(raise|lower) the Time Zone .* by ([\d.]+)", str(error.value)).groups()
    mended = zone + float(hours) if way == "raise" else zone - float(hours)
    assert (mended + 8) % 24 == 0


def test_irradiance_at_night_names_a_longitude_without_its_sign(tmp_path):
    lines = weather_files.nsrdb()
    lines[1] = "NSRDB,1,34,118,-8,100,-8"
    with pytest.raises(ValueError, match="the longitude may be -118"):
        read_weather(write(tmp_path, lines))


@pytest.mark.parametrize(
    ("site", "names"),
    [
        ("Latitude,Longitude,Time Zone,Elevation", "year,month,day,hour,ghi"),
        ("lat,lon,tz,elev", "Year,Month,Day,Hour,Global Horizontal (W/m2)"),
    ],
)
def test_any_weather_can_be_written_in_sams_format(tmp_path, site, names):
    rows = (f"{t:%Y,%m,%d,%H},{weather_files.ghi(t)}" for t in weather_files.DAYS)
    found = read_weather(write(tmp_path, [site, "34,-118,-8,100", names, *rows]))
    known = read_weather(write(tmp_path, weather_files.nsrdb()))
    assert found.data["ghi"].to_dict() == known.data["ghi"].to_dict()


def test_a_meter_beside_weather_in_that_format_is_a_meter(tmp_path):
    rows = (f"{r.start:%Y,%m,%d,%H,%M},{sunshine(r)},{r.a}" for r in ROWS)
    table = ["Latitude,Longitude", "34,-118", "year,month,day,hour,minute,ghi,load_kwh", *rows]
    assert_holds(*read(tmp_path, table, time_columns=table[2].split(",")[:5]).series, ROWS)

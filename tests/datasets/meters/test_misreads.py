"""Synthetic files that are easy to read wrongly without noticing."""

import zipfile

import pandas as pd
import pytest
from meter_files import LA, assert_holds, read, readings, write

from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.datasets.node_tables import read_feeders
from gridmatch.datasets.prices.reader import read_prices

ROWS = readings(minutes=60)


def lines(header, cell, rows=ROWS):
    return [header, *(f"{r.start:%F %R},{cell(r)}" for r in rows)]


def sunny(row):
    return row.b * (7 < row.start.hour < 19)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("time,Usage (K Wh)", lambda r: r.a, None),
        ("TIME,REALPOWER,REACTIVEPOWER", lambda r: f"{r.a},{r.b}", "kW"),
        ("time,Tunnus,Kulutus", lambda r: f"64300000000001,{r.a}", "kWh"),
        ("time,Valeur,Indice de qualite", lambda r: f"{r.a},{r.i % 2}", "kWh"),
        ("time,north,dayofweek,quarter", lambda r: f"{r.a},{r.start.weekday()},2", "kWh"),
        ("time,Usage (kWh),Daily total (kWh),Running total (kWh)",
         lambda r: f"{r.a},{130 - r.start.day},{r.sum}", None),
        ("time,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,a_lag_react_energy",
         lambda r: f"{r.a},{r.a * 0.9},{r.b},{r.b}", "kWh"),
        ("time,Prelievo,Immissione", lambda r: f"{r.a},{r.b}", "kWh"),
        ("time,Consumo,Energia vertida", lambda r: f"{r.a},{r.b}", "kWh"),
        ("time,Actual (kWh),Baseline (kWh),Last year (kWh)", lambda r: f"{r.a},{r.b},{r.b}", None),
        ("time,On-Peak kWh,Super Off-Peak kWh",
         lambda r: f"{r.a}," if r.i % 24 else f",{r.a}", None),
        ("time,Building 1000 kWh", lambda r: r.a, None),
        ("Quantity,Unit\nActive power,W\ntime,Value", lambda r: r.a * 1000, None),
    ],
)  # fmt: skip
def test_only_the_load_is_load(tmp_path, header, cell, unit):
    (meter,) = for_role(read(tmp_path, lines(header, cell), unit=unit), "load")
    assert_holds(meter, ROWS)


@pytest.mark.parametrize("name", ["Energy (1000 kWh)", "Usage kWh x 100", "Load (GWh)", "load_MJ"])
def test_other_scales_are_refused(tmp_path, name):
    with pytest.raises(ValueError, match="convert it to kW or kWh"):
        read(tmp_path, lines(f"time,{name}", lambda r: r.a), unit="kWh")


@pytest.mark.parametrize(("first", "scale"), [(1_718_262_000, 3600), (45_456, 1 / 24)])
def test_a_numeric_end_time_is_no_meter(tmp_path, first, scale):
    rows = [f"{first + r.i * scale},{first + (r.i + 1) * scale},{r.a}" for r in ROWS]
    (meter,) = read(tmp_path, ["Start,End,North", *rows], unit="kWh").series
    assert_holds(meter, ROWS)


def test_tables_side_by_side_keep_their_own_times(tmp_path):
    pairs = zip(ROWS, [*ROWS[:9:-1], *[None] * 10], strict=True)
    rows = [f"{r.start:%F %R},{r.a},," + (f"{q.start:%F %R},{q.b}" if q else ",") for r, q in pairs]
    north, south = read(tmp_path, ["Values in kWh", "Time,North,,Time,South", *rows]).series
    assert_holds(north, ROWS)
    assert_holds(south, ROWS[10:], "b")


def test_merged_headers_give_each_group_its_unit(tmp_path):
    header = ",Load (kW),,Solar (W),\nTime,North,South,Roof,Shed"
    file = read(tmp_path, lines(header, lambda r: f"{r.a},{r.b},{r.a * 1000},{r.b * 1000}"))
    for role in ("load", "pv"):
        for meter, series in zip(for_role(file, role), "ab", strict=True):
            assert_holds(meter, ROWS, series)


def test_a_meter_named_on_its_first_row_alone(tmp_path):
    rows = [
        f"{name * (r.i == 0)},{r.start:%F %R},{getattr(r, series)}"
        for name, series in (("North", "a"), ("South", "b"))
        for r in ROWS
    ]
    north, south = read(tmp_path, ["Meter,Time,kWh", *rows]).series
    assert (north.name, south.name) == ("North", "South")
    assert_holds(south, ROWS, "b")


def test_captions_name_blocks_only_where_times_repeat(tmp_path):
    blocks = lines("Consumption\nTime,kWh", lambda r: r.a)
    taken, sent = read(tmp_path, blocks + lines("Returned energy\nTime,kWh", lambda r: r.b)).series
    assert (taken.channel, sent.channel) == ("load", "export")
    assert_holds(sent, ROWS, "b")
    blocks = lines("Thursday\nTime,kWh", lambda r: r.a, ROWS[:24])
    (meter,) = read(tmp_path, blocks + lines("Friday\nTime,kWh", lambda r: r.a, ROWS[24:])).series
    assert_holds(meter, ROWS)


def test_each_block_has_its_own_unit(tmp_path):
    blocks = lines("Unit: kWh\nTime,Value", lambda r: r.a, ROWS[:24])
    blocks += lines("Unit: Wh\nTime,Value", lambda r: r.a * 1000, ROWS[24:])
    (meter,) = read(tmp_path, blocks).series
    assert_holds(meter, ROWS)


@pytest.mark.parametrize("form", ["%Z", "%z"])
def test_a_column_of_zones_tells_the_repeated_hour_apart(tmp_path, form):
    rows = readings("2023-11-04", 3)
    shuffled = sorted(rows, key=lambda r: (r.start.tz_localize(None), r.a))
    table = lines("Time,TZ,kWh", lambda r: f"{r.start:{form}},{r.a}", shuffled)
    assert_holds(read(tmp_path, table, timezone=None).series[0], rows)


@pytest.mark.parametrize("first", ["2023-11-04", "2024-03-09"])
def test_hours_numbered_as_times(tmp_path, first):
    rows = readings(first, 3, 60)
    hour = pd.Timedelta(hours=1)
    table = [f"{r.start:%F},{(r.end - r.start.normalize()) // hour:02}:00,{r.a}" for r in rows]
    assert_holds(read(tmp_path, ["Date,Hour,kWh", *table]).series[0], rows)


def test_25_00_among_clock_times_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"row 50: .* is not a time"):
        read(tmp_path, [*lines("time,kWh", lambda r: r.a), "2024-06-14 25:00,1"])


@pytest.mark.parametrize(("role", "odd"), [("load", "'K2'"), ("pv", "'K1'")])
def test_numbers_that_belie_their_role_are_reported(tmp_path, role, odd):
    file = read(tmp_path, lines("time,K1,K2", lambda r: f"{r.a},{sunny(r)}"), unit="kWh")
    for_role(file, role)
    assert [warning.split(":")[0] for warning in file.warnings] == [odd]


def test_a_site_with_a_net_meter_alone_is_reported(tmp_path):
    header = "time,North import,North net,South net"
    file = read(tmp_path, lines(header, lambda r: f"{r.a},{r.a},{r.b}"), unit="kWh")
    for_role(file, "load")
    assert file.warnings[0].startswith("'South net' may be other sites")


def test_green_button_gas_in_watt_hours_is_left_out(tmp_path):
    entries = []
    for kind, value in ((0, 500), (1, 9000)):
        point = f"/UsagePoint/{kind}"
        block = "".join(
            f"<IntervalReading><timePeriod><duration>3600</duration><start>{r.start.timestamp():.0f}"
            f"</start></timePeriod><value>{value}</value></IntervalReading>"
            for r in ROWS
        )
        entries += [
            f'<entry><link rel="self" href="{point}"/><UsagePoint><ServiceCategory>'
            f"<kind>{kind}</kind></ServiceCategory></UsagePoint></entry>",
            "<entry><ReadingType><uom>72</uom></ReadingType></entry>",
            f'<entry><link rel="self" href="{point}/MeterReading/1"/>{block}</entry>',
        ]
    (meter,) = read_meters(write(tmp_path, ["<feed>", *entries, "</feed>"], "m.xml")).series
    assert meter.total_kwh == 24


@pytest.mark.parametrize(
    ("name", "cell", "option", "expected"),
    [
        ("Preis (Rp./kWh)", "25", None, 0.25),
        ("Preis (Eurocent/kWh)", "25", None, 0.25),
        ("Pris (\u00f8re/kWh)", "25", None, 0.25),
        ("Price (GBp/kWh)", "25", None, 0.25),
        ("Price (mills/kWh)", "250", None, 0.25),
        ("price per kWh", "25\u00a2", None, 0.25),
        ("price per kWh", "25", "c/kWh", 0.25),
        ("price (cents)", "25", "kWh", 0.25),
        ("Price (GBP/kWh)", "0.25", "c/kWh", 0.25),
        ("Zone C ($/kWh)", "0.25", None, 0.25),
        ("Zone C price", "0.25", "kWh", 0.25),
        ("price per kWh", "25", None, 25),
    ],
)
def test_prices_in_cents(tmp_path, name, cell, option, expected):
    path = write(tmp_path, lines(f"time,{name}", lambda r: cell))
    prices = read_prices(path, unit=option, timezone=LA)
    assert prices.mean_per_kwh == pytest.approx(expected)
    assert bool(prices.warnings) == (expected > 1)


def test_an_archive_of_daily_prices_is_one_series(tmp_path):
    def archive(second):
        with zipfile.ZipFile(tmp_path / "p.zip", "w") as file:
            file.writestr("about.txt", "Synthetic prices")
            file.writestr("1.csv", "\n".join(lines("time,$/MWh", lambda r: r.a, ROWS[:25])))
            file.writestr("2.csv", "\n".join(lines("time,$/MWh", second, ROWS[24:])))
        return read_prices(tmp_path / "p.zip", timezone=LA)

    assert (1000 * archive(lambda r: r.a).per_kwh).tolist() == pytest.approx([r.a for r in ROWS])
    with pytest.raises(ValueError, match="overlap"):
        archive(lambda r: r.b)


def test_a_feeder_spelled_with_a_stray_point(tmp_path):
    with pytest.raises(ValueError, match="use one"):
        read_feeders(write(tmp_path, ["node,feeder", "a,north.", "b,north"]))


@pytest.mark.parametrize("first", ["2023-11-04", "2024-03-09"])
def test_a_standard_offset_over_times_that_change(tmp_path, first):
    rows = readings(first, 3)
    file = read(tmp_path, lines("Time zone: UTC-08:00\ntime,kWh", lambda r: r.a, rows))
    assert_holds(file.series[0], rows)
    assert not file.warnings


@pytest.mark.parametrize(
    ("header", "mark", "first", "zone", "warning"),
    [
        ("time (PST)", "", "2024-06-13", LA, "an hour out"),
        ("time (PST)", "", "2024-01-13", LA, ""),
        ("time (GMT)", "", "2024-06-13", LA, ""),
        ("time (UTC)", "", "2024-06-13", "Europe/London", ""),
        ("time (CST)", "", "2024-01-13", "Asia/Shanghai", "far from Asia/Shanghai"),
        ("time", " EST", "2024-01-13", "Australia/Sydney", "far from Australia/Sydney"),
        ("time", "Z", "2024-03-09", LA, "remove the offset"),
        ("Multiplier,40\ntime", "", "2024-01-13", LA, "not applied"),
        ("Multiplier,1.0\ntime", "", "2024-01-13", LA, ""),
        ("In thousands of kWh\ntime", "", "2024-01-13", LA, "not applied"),
    ],
)
def test_doubts_about_what_a_file_states(tmp_path, header, mark, first, zone, warning):
    rows = [f"{r.start:%F %R}{mark},{r.a}" for r in readings(first, zone=zone)]
    warnings = read(tmp_path, [f"{header},kWh", *rows], timezone=zone).warnings
    assert warning in warnings[0] if warning else not warnings


def test_local_time_an_hour_from_utc_is_not_an_end(tmp_path):
    rows = readings("2024-01-13", zone="Europe/Paris")
    table = [f"{r.start.tz_convert('UTC'):%F %R},{r.start:%F %R},{r.a}" for r in rows]
    file = read(tmp_path, ["# time in UTC", "time,local_time,kWh", *table], timezone="Europe/Paris")
    assert_holds(file.series[0], rows)


def test_an_inverter_is_counted_once(tmp_path):
    def cells(r):
        return f"{r.a * 1000},{r.a * 520},{r.a * 520},{r.b}"

    file = read(tmp_path, lines("time,Pac (W),Pdc1 (W),Pdc2 (W),Expected yield (kWh)", cells))
    (meter,) = for_role(file, "pv")
    assert_holds(meter, ROWS)
    header = "time,PV yield,Inverter yield"
    file = read(tmp_path, lines(header, lambda r: f"{r.a},{r.a}"), unit="kWh")
    assert [meter.name for meter in for_role(file, "pv")] == ["PV yield"]
    file = read(tmp_path, lines(header, lambda r: f"{r.a},{r.b}"), unit="kWh")
    for_role(file, "pv")
    assert "same array" in file.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lines("time,Wh,Quality", lambda r: f"{r.a * 1000:,.0f},A"), "number in quotes"),
        (["time\tWh", *(f"{r.start:%F %R}\t{'1.250' if r.i % 2 else 604}" for r in ROWS)],
         "--decimal"),
        (lines("time,kWh,Read type", lambda r: f"{r.a},Actual")
         + lines("", lambda r: f"{r.b},Estimated")[1:], "--duplicates"),
        (lines("time,ghi,gti,zenith,cloud_opacity", lambda r: f"1,2,3,{r.a}"), "holds weather"),
    ],
)  # fmt: skip
def test_what_cannot_be_told_is_refused(tmp_path, table, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, table, unit="kW")

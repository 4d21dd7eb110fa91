"""One set of synthetic readings, written as utilities, inverters and people write them."""

from itertools import groupby

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meter_files import LA, assert_holds, read, readings, write

from gridmatch.datasets.meters import for_role, read_meters

ROWS = readings()
HOURS = readings(minutes=60)
MINUTE = pd.Timedelta(minutes=1)


def comma(number):
    return f"{number:.2f}".replace(".", ",")


def iso(row):
    return f"{row.start:%Y-%m-%d %H:%M}"


def days(rows):
    return [(day, list(own)) for day, own in groupby(rows, lambda row: row.start.date())]


STAMPS = [
    "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M", "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %I:%M:%S%p", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M", "%d.%m.%Y %H.%M", "%d-%b-%y %H:%M",
    "%d %B %Y %H:%M", '"%b %d, %Y %I:%M %p"', '"%A, %B %d, %Y at %I:%M %p"', "%a %b %d %H:%M:%S %Y",
    "%Y%m%d%H%M", "%Y%m%d %H%M", "%Y%m%dT%H%M%S", "%H:%M %d/%m/%Y", "%Y-%m-%d %H:%M %Z",
    "%Y-%m-%d_%H:%M", "%d/%m/%Y - %H:%M", "%Y-%m-%d  %H:%M", "%m/%d/%Y\u00a0%I:%M\u202f%p",
    "%Y-%m-%d %H:%M:%S %z", "%d.%m.%Y %H:%M Uhr", "'%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S GMT%z",
]  # fmt: skip


@pytest.mark.parametrize("form", STAMPS)
def test_spellings_of_time(tmp_path, form):
    file = read(tmp_path, ["When,kWh", *(f"{row.start:{form}},{row.a}" for row in ROWS)])
    assert_holds(file.series[0], ROWS)


# name: (lines above the data, one row's text, the series that play load, hints)
LAYOUTS = {
    "no header": ([], lambda r: f"{iso(r)},{r.a}", "a", {"unit": "kWh"}),
    "no header, time apart": ([], lambda r: f"{r.start:%d/%m/%Y;%H:%M};{comma(r.a)}", "a", {"unit": "kWh"}),
    "spaces": (["date time kWh"], lambda r: f"{iso(r)}   {r.a}", "a", {}),
    "quoted lines": (['"time,kWh"'], lambda r: f'"{iso(r)},{r.a}"', "a", {}),
    "sep line": (["sep=|", "time|kWh"], lambda r: f"{iso(r)}|{r.a}", "a", {}),
    "value first": (["kWh,time"], lambda r: f"{r.a},{iso(r)}", "a", {}),
    "row numbers": ([",time,load"], lambda r: f"{r.i},{iso(r)},{r.a}", "a", {"unit": "kWh"}),
    "unix seconds": (["timestamp,power_w"], lambda r: f"{r.start.timestamp():.0f},{r.a * 4e3}", "a", {}),
    "unix milliseconds": (["ts,kwh"], lambda r: f"{r.start.timestamp() * 1e3:.0f},{r.a}", "a", {}),
    "day numbers": (["Date,MWh"], lambda r: f"{45456 + r.i / 96:.6f},{r.a / 1e3:.3e}", "a", {}),
    "parts of a date": (["Year,Month,Day,Hour,Minute,kW"], lambda r: f"{r.start:%Y,%m,%d,%H,%M},{4 * r.a}", "a", {}),
    "hhmm": (["Date,Time,kWh"], lambda r: f"{r.start:%Y%m%d},{r.start.hour * 100 + r.start.minute},{r.a}", "a", {}),
    "numbered periods": (["Date,Period,kWh"], lambda r: f"{r.start:%d/%m/%Y},{r.i % 96 + 1},{r.a}", "a", {}),
    "hour and interval": (
        ["Delivery Date,Delivery Hour,Delivery Interval,kWh"],
        lambda r: f"{r.start:%m/%d/%Y},{r.start.hour + 1},{r.i % 4 + 1},{r.a}", "a", {}),
    "date once a day": (["Date,Time,kWh"], lambda r: f"{f'{r.start:%F}' * (r.i % 96 == 0)},{r.start:%H:%M},{r.a}", "a", {}),
    "midnight without a time": (["time,kWh"], lambda r: f"{iso(r).removesuffix(' 00:00')},{r.a}", "a", {}),
    "24:00": (["Date,Time,kWh"], lambda r: f"{r.start:%F},{f'{r.end:%H:%M}'.replace('00:00', '24:00')},{r.a}", "a", {}),
    "00:00 closes the day": (["Date,Time,kWh"], lambda r: f"{r.start:%F},{r.end:%R},{r.a}", "a", {}),
    "phases and their sum": (["Time,Power L1 (kW),Power L2 (kW),Power (kW)"], lambda r: f"{iso(r)},{r.a},{3 * r.a},{4 * r.a}", "a", {}),
    "loads named like phases": (["Time,L1,L2"], lambda r: f"{iso(r)},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "two units": (["Time,Usage (kWh),Consumption (Wh)"], lambda r: f"{iso(r)},{r.a},{r.a * 1e3}", "a", {}),
    "an unknown quantity": (["Time,Usage,Dewpoint"], lambda r: f"{iso(r)},{r.a},{r.b}", "a", {"unit": "kWh"}),
    "power beside yield": (["DATE_TIME,PLANT_ID,AC_POWER,TOTAL_YIELD"], lambda r: f"{iso(r)},4135,{4 * r.a},{r.sum}", "a", {"unit": "kW"}),
    "end named": (["Interval Ending,kW"], lambda r: f"{r.end:%F %R},{4 * r.a}", "a", {}),
    "end in a title": (["Times are interval ending", "", "Time,kWh"], lambda r: f"{r.end:%F %R},{r.a}", "a", {}),
    "end by option": (["Time,kWh"], lambda r: f"{r.end:%F %R},{r.a}", "a", {"label": "end"}),
    "inclusive end": (["Time,kWh"], lambda r: f"{r.end - MINUTE / 60:%F %T},{r.a}", "a", {}),
    "late logger": (["Time,kW"], lambda r: f"{r.start + MINUTE / 60 * (r.i % 5):%F %T},{4 * r.a}", "a", {}),
    "range of times": (["Day,Time,kWh"], lambda r: f"{r.start:%F},{r.start:%R}-{r.end:%R},{r.a}", "a", {}),
    "range in one cell": (["MTU,Load [MW]"], lambda r: f"{r.start:%d.%m.%Y %R} - {r.end:%d.%m.%Y %R},{r.a / 250}", "a", {}),
    "start and end with offsets": (
        ["Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End"],
        lambda r: f"{r.a}, {r.b}, {r.start.isoformat()}, {r.end.isoformat()}", "a", {"timezone": None}),
    "utc in the name": (["time_utc,kwh"], lambda r: f"{r.start.tz_convert('UTC'):%F %R},{r.a}", "a", {}),
    "offset in the name": (["Time (UTC-07:00),kwh"], lambda r: f"{iso(r)},{r.a}", "a", {"timezone": "UTC"}),
    "zone in a title": ([f"Time zone:,{LA}", "Units:,kWh", "Time,Value"], lambda r: f"{iso(r)},{r.a}", "a", {"timezone": None}),
    "zone column": (["Time,Time zone,kWh"], lambda r: f"{iso(r)},PDT,{r.a}", "a", {"timezone": None}),
    "local and utc": (["Local,UTC,kWh"], lambda r: f"{iso(r)},{r.start.tz_convert('UTC'):%F %R},{r.a}", "a", {}),
    "titles with dates and numbers": (
        ["Meter Number,05412", "Reading Start,6/13/2024 00:00", "Reading End,6/14/2024 23:45", "Total Usage,812.3", "UOM,kWh", "",
         "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net"],
        lambda r: f"05412,{r.start:%m/%d/%Y,%I:%M %p},15,{r.a},{r.b},{r.a - r.b:.2f}", "a", {}),
    "revision dates": (
        ["ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION"],
        lambda r: "\n".join(f"'1044372,{r.start:%m/%d/%Y},06/20/2024 07:{r.i % 9:02}:11,{r.start:%R},{r.end:%R},{v},A,{k}" for k, v in (("Consumption", r.a), ("Surplus Generation", r.b))), "a", {}),
    "row of units": (["Time,Hall,Gym,Outside", ",kWh,kW,\u00b0C"], lambda r: f"{iso(r)},{r.a},{4 * r.b},21", "a b", {}),
    "row of formats": (["Zeit;Verbrauch", "[dd.MM.yyyy HH:mm];[Wh]"], lambda r: f"{r.start:%d.%m.%Y %R};{r.a * 1e3:.0f}", "a", {}),
    "merged names": ([",Hall,,Gym,", "Time,kWh,kvarh,kWh,kvarh"], lambda r: f"{iso(r)},{r.a},1,{r.b},2", "a b", {}),
    "units in cells": (["Time,Power"], lambda r: f"{iso(r)},{f'{r.a * 4e3:.0f} W' if r.i % 2 else f'{4 * r.a} kW'}", "a", {}),
    "quoted thousands": (["Time,Wh"], lambda r: f'{iso(r)},"{r.a * 1e3:,.0f}"', "a", {}),
    "dotted thousands": (["Zeit;Wh"], lambda r: f"{iso(r)};" + f"{r.a * 1e3:_.1f}".replace(".", ",").replace("_", "."), "a", {}),
    "spaced thousands": (["Heure;Wh"], lambda r: f"{iso(r)};" + f"{r.a * 1e3:_.0f}".replace("_", "\u202f"), "a", {}),
    "quoted decimal comma": (["Time,kWh"], lambda r: f'{iso(r)},"{comma(r.a)}"', "a", {}),
    "other quantities": (
        ["Time,Voltage L1,Current (A),PF,Frequency,kVA,Outdoor Air Temp,Cost,Status,Record No,Active Power"],
        lambda r: f"{iso(r)},230.1,4,0.9,50,9,21.5,{r.b},0,{r.i},{4 * r.a}", "a", {"unit": "kW"}),
    "energy and demand": (["Time,Demand (kW),Usage (kWh),Max kW"], lambda r: f"{iso(r)},{4.4 * r.a},{r.a},99", "a", {}),
    "energy and register": (["Time,Meter reading (kWh),Usage (kWh)"], lambda r: f"{iso(r)},{r.sum + 5e3},{r.a}", "a", {}),
    "a total column": (["Time,Hall,Gym,Total"], lambda r: f"{iso(r)},{r.a},{r.b},{r.a + r.b}", "a b", {"unit": "kWh"}),
    "an unnamed total": (["Time,Campus,Hall,Gym"], lambda r: f"{iso(r)},{r.a + r.b},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "awkward names": (["Time,Water Lab,Price Center"], lambda r: f"{iso(r)},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "wings": (["Time,Hall W,Hall E"], lambda r: f"{iso(r)},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "numbered meters": (["Time,1001,1002"], lambda r: f"{iso(r)},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "phases": (["Time,Power L1 (kW),Power L2 (kW)"], lambda r: f"{iso(r)},{4 * r.a},{4 * r.b}", "ab", {}),
    "tariff columns": (["Time,Peak kWh,Off-peak kWh"], lambda r: f"{iso(r)},{r.a * (r.i % 2)},{r.a * (1 - r.i % 2)}", "a", {}),
    "tariff names": (["Time,TOU,kWh"], lambda r: f"{iso(r)},{'Peak' if r.i % 96 > 60 else 'Off Peak'},{r.a}", "a", {}),
    "home battery": (
        ["Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)"],
        lambda r: f"{iso(r)},{4 * r.a},{r.b},{r.b - 4},{r.a - 4},50", "a", {}),
    "self-consumption": (
        ["Time,Consumption (Wh),Production (Wh),Self Consumption (Wh),Export (Wh),Import (Wh)"],
        lambda r: f"{iso(r)},{r.a * 1e3},{r.b},{r.b},0,1", "a", {}),
    "long": (["meter,time,kwh"], lambda r: f"Hall,{iso(r)},{r.a}\nGym,{iso(r)},{r.b}", "a b", {}),
    "long by number": (["dataid,local_15min,use"], lambda r: f"661,{iso(r)},{r.a}\n1642,{iso(r)},{r.b}", "a b", {"unit": "kWh"}),
    "long without header": ([], lambda r: f"7,{iso(r)},{r.a}\n8,{iso(r)},{r.b}", "a b", {"unit": "kWh"}),
    "long with units": (
        ["Site,Time,Value,UOM"],
        lambda r: f"Hall,{iso(r)},{r.a},kWh\nHall,{iso(r)},3,kVArh\nGym,{iso(r)},{r.b * 4e3},W\nGym,{iso(r)},230,V", "a b", {}),
    "long with gas": (
        ["TYPE,DATE,START TIME,USAGE,UNITS,COST"],
        lambda r: f"Electric usage,{r.start:%F,%R},{r.a},kWh,$0.10\nNatural gas usage,{r.start:%F,%R},1,therms,$1.00", "a", {}),
    "long with directions": (
        ["MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"],
        lambda r: "\n".join(f"100,31,{4 * v},Active {k} Interval (kW),{r.end:%d-%m-%Y %R}" for k, v in (("Import", r.a), ("Export", r.b))), "a", {}),
    "long by variable": (
        ["time,variable,value"],
        lambda r: f"{iso(r)},energy_kwh,{r.a}\n{iso(r)},voltage,230\n{iso(r)},cost,1", "a", {}),
    "a meter swapped": (["Meter,Time,kWh"], lambda r: f"{'A1' if r.i < 50 else 'B2'},{iso(r)},{r.a}", "a", {}),
    "daily subtotals": (["Date,Time,kWh"], lambda r: f"{r.start:%F,%R},{r.a}" + f"\n{r.start:%F},Total,400\n" * (r.i % 96 == 95), "a", {}),
    "repeated headers": ([], lambda r: "Time,kWh\n" * (r.i % 50 == 0) + f"{iso(r)},{r.a}", "a", {}),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    above, line, expected, hints = LAYOUTS[name]
    file = read(tmp_path, [*above, *map(line, ROWS), "", "Printed by the portal"], **hints)
    for meter, series in zip(for_role(file, "load"), expected.split(), strict=True):
        assert_holds(meter, ROWS, series)


@pytest.mark.parametrize(
    ("rows", "slot"),
    [
        (ROWS, lambda r: f"{r.start:%H:%M}"),
        (ROWS, lambda r: f"{r.end:%H:%M}"),
        (ROWS, lambda r: f"{r.end:%H:%M}".replace("00:00", "24:00")),
        (ROWS, lambda r: f"{r.start:%I:%M %p} - {r.end:%I:%M %p}"),
        (ROWS, lambda r: f"KWH_{r.i + 1}"),
        (HOURS, lambda r: f"HE{r.i + 1:02}"),
        (HOURS, lambda r: f"{r.i}"),
        (HOURS, lambda r: f"Hour {r.i + 1}"),
        (HOURS, lambda r: f"{r.start:%I %p}"),
    ],
)
def test_one_day_a_row(tmp_path, rows, slot):
    header = ",".join(["Account,Date", *map(slot, days(rows)[0][1]), "Total,Quality"])
    lines = [f"77,{day},{','.join(str(r.a) for r in own)},999,A" for day, own in days(rows)]
    (meter,) = read(tmp_path, [header, *lines], unit="kWh").series
    assert_holds(meter, rows)


def test_one_day_a_column(tmp_path):
    (first, own), (second, other) = days(ROWS)
    lines = [f"{r.start:%R},{r.a},{s.a}" for r, s in zip(own, other, strict=True)]
    (meter,) = read(tmp_path, ["Usage in kWh", f"Time,{first},{second}", *lines]).series
    assert_holds(meter, ROWS)


def test_one_meter_a_row(tmp_path):
    lines = [
        ",".join([name, *map(str, cells)])
        for name, cells in (
            ("meter", map(iso, ROWS)),
            ("Hall", (r.a for r in ROWS)),
            ("Gym", (r.b for r in ROWS)),
        )
    ]
    hall, gym = read(tmp_path, lines, unit="kWh").series
    assert (hall.name, gym.name) == ("Hall", "Gym")
    assert_holds(gym, ROWS, "b")


def test_one_meter_a_block(tmp_path):
    lines = ["Meter: Hall", "Time,kWh", *(f"{iso(r)},{r.a}" for r in ROWS), "Total,5", ""]
    lines += ["Meter: Gym", "Time,kWh", *(f"{iso(r)},{r.b}" for r in ROWS)]
    hall, gym = read(tmp_path, lines).series
    assert (hall.name, gym.name) == ("Hall", "Gym")
    assert_holds(gym, ROWS, "b")


def test_one_direction_a_block(tmp_path):
    lines = []
    for day, own in days(ROWS):
        for word, series in (("Delivered", "a"), ("Received", "b")):
            lines += ["", f'"Readings of {day} 00:00"', f"Period,{word} (kilowatt-hours),Quality"]
            lines += [f'"{iso(r)}\u00a0to {r.end:%F %R}","{getattr(r, series)}",""' for r in own]
    delivered, received = read(tmp_path, lines).series
    assert (delivered.channel, received.channel) == ("import", "export")
    assert_holds(delivered, ROWS)
    assert_holds(received, ROWS, "b")


def test_tariff_registers_are_summed(tmp_path):
    lines = ["From;Register;Volume;Unit"]
    for r in ROWS:
        part = "Day" if 7 <= r.start.hour < 22 else "Night"
        lines += [f"{iso(r)};Offtake {part};{comma(r.a)};kWh", f"{iso(r)};Injection {part};0,0;kWh"]
    offtake, injection = read(tmp_path, lines).series
    assert (offtake.name, offtake.channel, injection.channel) == ("Offtake", "import", "export")
    assert_holds(offtake, ROWS)


def test_nem12(tmp_path):
    rows = readings(minutes=30, zone="Australia/Brisbane")
    lines = ["100,NEM12,202406200000,FROM,TO"]
    for suffix, series in (("E1", "a"), ("B1", "b"), ("Q1", "b")):
        lines.append(f"200,6001,E1B1Q1,1,{suffix},N1,77,{'KVARH' if suffix == 'Q1' else 'KWH'},30,")
        for day, own in days(rows):
            values = ",".join(str(getattr(r, series)) for r in own)
            lines += [f"300,{day:%Y%m%d},{values},V,,,20240620010203,", "400,1,48,A,,"]
    taken, sent = read(tmp_path, [*lines, "900"], timezone=None).series
    assert (taken.channel, sent.channel) == ("import", "export")
    assert_holds(taken, rows)
    assert_holds(sent, rows, "b")


def test_a_change_of_step(tmp_path):
    rows = readings(days=1, minutes=60) + readings("2024-06-14", days=1)
    lines = [f"{iso(r)},{r.a / ((r.end - r.start) / MINUTE) * 60}" for r in rows]
    assert_holds(read(tmp_path, ["time,kW", *lines]).series[0], rows)


def test_workbook_with_typed_cells_and_several_sheets(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["About this download", 2024])
    for name, series in (("Hall", "a"), ("Gym", "b")):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "kWh"])
        for r in ROWS:
            sheet.append([r.start.date(), r.start.time(), getattr(r, series)])
    book.save(tmp_path / "meters.xlsx")
    hall, gym = read_meters(tmp_path / "meters.xlsx", timezone=LA).series
    assert "Hall" in hall.name and "Gym" in gym.name
    assert_holds(hall, ROWS)
    assert_holds(gym, ROWS, "b")


@pytest.mark.parametrize("zone", [LA, "UTC", None])
def test_parquet(tmp_path, zone):
    index = pd.DatetimeIndex([r.start for r in ROWS])
    index = index.tz_convert(zone) if zone else index.tz_localize(None)
    pd.DataFrame({"site": "x", "kwh": [r.a for r in ROWS]}, index).to_parquet(
        tmp_path / "m.parquet"
    )
    file = read_meters(tmp_path / "m.parquet", timezone=None if zone else LA)
    assert_holds(file.series[0], ROWS)


def test_zip_of_days(tmp_path):
    import zipfile

    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for day, own in days(ROWS):
            archive.writestr(f"{day}.csv", "time,kWh\n" + "\n".join(f"{iso(r)},{r.a}" for r in own))
    (meter,) = read_meters(tmp_path / "all.zip", timezone=LA).series
    assert_holds(meter, ROWS)


@settings(max_examples=30)
@given(
    when=st.sampled_from(
        [(LA, "2023-11-04"), (LA, "2024-03-09"), ("Europe/Brussels", "2023-10-28"),
         ("Europe/Brussels", "2024-03-30"), ("Australia/Sydney", "2024-04-06"), ("UTC", "2024-02-28")]
    ),
    minutes=st.sampled_from([10, 15, 30, 60]),
    unit=st.sampled_from(["W", "kW", "MW", "Wh", "kWh", "MWh"]),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"]),
    clock=st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p"]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    label=st.sampled_from(["start", "end"]),
    flags=st.tuples(*[st.booleans()] * 5),
    seed=st.integers(0, 999),
)  # fmt: skip
def test_random_layouts_read_back(
    tmp_path_factory,
    when,
    minutes,
    unit,
    date,
    clock,
    separator,
    encoding,
    ending,
    label,
    flags,
    seed,
):
    apart, newest_first, decimal_comma, titled, long = flags
    rows = readings(when[1], 3, minutes, when[0], seed)
    factor = {"W": 1e3, "k": 1, "M": 1e-3}[unit[0]] * (1 if unit[-1] == "h" else 60 / minutes)
    form = f"{date}{separator if apart else ' '}{clock}"

    def number(kwh):
        text = f"{kwh * factor:.8f}"
        return f'"{text.replace(".", ",")}"' if decimal_comma else text

    header = ["Meter", f"Value ({unit})"] if long else [f"Caf\u00e9 ({unit})", f"Gym ({unit})"]
    table = []
    for r in rows[::-1] if newest_first else rows:
        cells = (
            [["Caf\u00e9", number(r.a)], ["Gym", number(r.b)]]
            if long
            else [[number(r.a), number(r.b)]]
        )
        table += [[f"{getattr(r, label):{form}}", *own] for own in cells]
    lines = [separator.join(row) for row in [["Date", "Time"][: 1 + apart] + header, *table]]
    if titled:
        lines = ["Usage report", f"Account{separator}123", "", *lines, f"Total{separator}9"]
    path = write(tmp_path_factory.mktemp("random"), ending.join(lines), encoding=encoding)
    cafe, gym = read_meters(path, timezone=when[0], label=label).series
    assert (cafe.name, gym.name) == ("Caf\u00e9", "Gym")
    assert_holds(cafe, rows)
    assert_holds(gym, rows, "b")

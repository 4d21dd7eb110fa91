"""Ways to write one row of synthetic readings, after those of utilities and inverters."""

import pandas as pd
from meter_files import LA

MINUTE = pd.Timedelta(minutes=1)


def comma(number):
    return f"{number:.2f}".replace(".", ",")


def iso(row):
    return f"{row.start:%Y-%m-%d %H:%M}"


# name: (lines above the data, one row's text, the series that play load, hints)
LAYOUTS = {
    "no header": ([], lambda r: f"{iso(r)},{r.a}", "a", {"unit": "kWh"}),
    "no header, time apart": (
        [],
        lambda r: f"{r.start:%d/%m/%Y;%H:%M};{comma(r.a)}",
        "a",
        {"unit": "kWh"},
    ),
    "spaces": (["date time kWh"], lambda r: f"{iso(r)}   {r.a}", "a", {}),
    "quoted lines": (['"time,kWh"'], lambda r: f'"{iso(r)},{r.a}"', "a", {}),
    "sep line": (["sep=|", "time|kWh"], lambda r: f"{iso(r)}|{r.a}", "a", {}),
    "value first": (["kWh,time"], lambda r: f"{r.a},{iso(r)}", "a", {}),
    "row numbers": ([",time,load"], lambda r: f"{r.i},{iso(r)},{r.a}", "a", {"unit": "kWh"}),
    "unix seconds": (
        ["timestamp,power_w"],
        lambda r: f"{r.start.timestamp():.0f},{r.a * 4e3}",
        "a",
        {},
    ),
    "unix milliseconds": (["ts,kwh"], lambda r: f"{r.start.timestamp() * 1e3:.0f},{r.a}", "a", {}),
    "day numbers": (["Date,MWh"], lambda r: f"{45456 + r.i / 96:.6f},{r.a / 1e3:.3e}", "a", {}),
    "parts of a date": (
        ["Year,Month,Day,Hour,Minute,kW"],
        lambda r: f"{r.start:%Y,%m,%d,%H,%M},{4 * r.a}",
        "a",
        {},
    ),
    "hhmm": (
        ["Date,Time,kWh"],
        lambda r: f"{r.start:%Y%m%d},{r.start.hour * 100 + r.start.minute},{r.a}",
        "a",
        {},
    ),
    "numbered periods": (
        ["Date,Period,kWh"],
        lambda r: f"{r.start:%d/%m/%Y},{r.i % 96 + 1},{r.a}",
        "a",
        {},
    ),
    "hour and interval": (
        ["Delivery Date,Delivery Hour,Delivery Interval,kWh"],
        lambda r: f"{r.start:%m/%d/%Y},{r.start.hour + 1},{r.i % 4 + 1},{r.a}",
        "a",
        {},
    ),
    "date once a day": (
        ["Date,Time,kWh"],
        lambda r: f"{f'{r.start:%F}' * (r.i % 96 == 0)},{r.start:%H:%M},{r.a}",
        "a",
        {},
    ),
    "midnight without a time": (
        ["time,kWh"],
        lambda r: f"{iso(r).removesuffix(' 00:00')},{r.a}",
        "a",
        {},
    ),
    "24:00": (
        ["Date,Time,kWh"],
        lambda r: f"{r.start:%F},{f'{r.end:%H:%M}'.replace('00:00', '24:00')},{r.a}",
        "a",
        {},
    ),
    "00:00 closes the day": (
        ["Date,Time,kWh"],
        lambda r: f"{r.start:%F},{r.end:%R},{r.a}",
        "a",
        {},
    ),
    "phases and their sum": (
        ["Time,Power L1 (kW),Power L2 (kW),Power (kW)"],
        lambda r: f"{iso(r)},{r.a},{3 * r.a},{4 * r.a}",
        "a",
        {},
    ),
    "loads named like phases": (
        ["Time,L1,L2"],
        lambda r: f"{iso(r)},{r.a},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "two units": (
        ["Time,Usage (kWh),Consumption (Wh)"],
        lambda r: f"{iso(r)},{r.a},{r.a * 1e3}",
        "a",
        {},
    ),
    "an unknown quantity": (
        ["Time,Usage,Dewpoint"],
        lambda r: f"{iso(r)},{r.a},{r.b}",
        "a",
        {"unit": "kWh"},
    ),
    "power beside yield": (
        ["DATE_TIME,PLANT_ID,AC_POWER,TOTAL_YIELD"],
        lambda r: f"{iso(r)},4135,{4 * r.a},{r.sum}",
        "a",
        {"unit": "kW"},
    ),
    "end named": (["Interval Ending,kW"], lambda r: f"{r.end:%F %R},{4 * r.a}", "a", {}),
    "end in a title": (
        ["Times are interval ending", "", "Time,kWh"],
        lambda r: f"{r.end:%F %R},{r.a}",
        "a",
        {},
    ),
    "end by option": (["Time,kWh"], lambda r: f"{r.end:%F %R},{r.a}", "a", {"label": "end"}),
    "inclusive end": (["Time,kWh"], lambda r: f"{r.end - MINUTE / 60:%F %T},{r.a}", "a", {}),
    "late logger": (
        ["Time,kW"],
        lambda r: f"{r.start + MINUTE / 60 * (r.i % 5):%F %T},{4 * r.a}",
        "a",
        {},
    ),
    "range of times": (
        ["Day,Time,kWh"],
        lambda r: f"{r.start:%F},{r.start:%R}-{r.end:%R},{r.a}",
        "a",
        {},
    ),
    "range in one cell": (
        ["MTU,Load [MW]"],
        lambda r: f"{r.start:%d.%m.%Y %R} - {r.end:%d.%m.%Y %R},{r.a / 250}",
        "a",
        {},
    ),
    "start and end with offsets": (
        ["Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End"],
        lambda r: f"{r.a}, {r.b}, {r.start.isoformat()}, {r.end.isoformat()}",
        "a",
        {"timezone": None},
    ),
    "utc in the name": (
        ["time_utc,kwh"],
        lambda r: f"{r.start.tz_convert('UTC'):%F %R},{r.a}",
        "a",
        {},
    ),
    "offset in the name": (
        ["Time (UTC-07:00),kwh"],
        lambda r: f"{iso(r)},{r.a}",
        "a",
        {"timezone": "UTC"},
    ),
    "zone in a title": (
        [f"Time zone:,{LA}", "Units:,kWh", "Time,Value"],
        lambda r: f"{iso(r)},{r.a}",
        "a",
        {"timezone": None},
    ),
    "zone column": (
        ["Time,Time zone,kWh"],
        lambda r: f"{iso(r)},PDT,{r.a}",
        "a",
        {"timezone": None},
    ),
    "local and utc": (
        ["Local,UTC,kWh"],
        lambda r: f"{iso(r)},{r.start.tz_convert('UTC'):%F %R},{r.a}",
        "a",
        {},
    ),
    "titles with dates and numbers": (
        [
            "Meter Number,05412",
            "Reading Start,6/13/2024 00:00",
            "Reading End,6/14/2024 23:45",
            "Total Usage,812.3",
            "UOM,kWh",
            "",
            "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        ],
        lambda r: f"05412,{r.start:%m/%d/%Y,%I:%M %p},15,{r.a},{r.b},{r.a - r.b:.2f}",
        "a",
        {},
    ),
    "revision dates": (
        ["USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,FLAG,KIND"],
        lambda r: "\n".join(
            f"{r.start:%D},06/20/2024 07:0{r.i % 9},{r.start:%R},{r.end:%R},{v},A,{k}"
            for k, v in (("Consumption", r.a), ("Surplus Generation", r.b))
        ),
        "a",
        {},
    ),
    "row of units": (
        ["Time,Hall,Gym,Outside", ",kWh,kW,\u00b0C"],
        lambda r: f"{iso(r)},{r.a},{4 * r.b},21",
        "a b",
        {},
    ),
    "row of formats": (
        ["Zeit;Verbrauch", "[dd.MM.yyyy HH:mm];[Wh]"],
        lambda r: f"{r.start:%d.%m.%Y %R};{r.a * 1e3:.0f}",
        "a",
        {},
    ),
    "merged names": (
        [",Hall,,Gym,", "Time,kWh,kvarh,kWh,kvarh"],
        lambda r: f"{iso(r)},{r.a},1,{r.b},2",
        "a b",
        {},
    ),
    "units in cells": (
        ["Time,Power"],
        lambda r: f"{iso(r)},{f'{r.a * 4e3:.0f} W' if r.i % 2 else f'{4 * r.a} kW'}",
        "a",
        {},
    ),
    "quoted thousands": (["Time,Wh"], lambda r: f'{iso(r)},"{r.a * 1e3:,.0f}"', "a", {}),
    "dotted thousands": (
        ["Zeit;Wh"],
        lambda r: f"{iso(r)};" + f"{r.a * 1e3:_.1f}".replace(".", ",").replace("_", "."),
        "a",
        {},
    ),
    "spaced thousands": (
        ["Heure;Wh"],
        lambda r: f"{iso(r)};" + f"{r.a * 1e3:_.0f}".replace("_", "\u202f"),
        "a",
        {},
    ),
    "quoted decimal comma": (["Time,kWh"], lambda r: f'{iso(r)},"{comma(r.a)}"', "a", {}),
    "other quantities": (
        ["Time,Volts L1,Current (A),PF,Frequency,kVA,Outdoor Temp,Cost,Status,Record No,Hall"],
        lambda r: f"{iso(r)},230.1,4,0.9,50,9,21.5,{r.b},0,{r.i},{4 * r.a}",
        "a",
        {"unit": "kW"},
    ),
    "energy and demand": (
        ["Time,Demand (kW),Usage (kWh),Max kW"],
        lambda r: f"{iso(r)},{4.4 * r.a},{r.a},99",
        "a",
        {},
    ),
    "energy and register": (
        ["Time,Meter reading (kWh),Usage (kWh)"],
        lambda r: f"{iso(r)},{r.sum + 5e3},{r.a}",
        "a",
        {},
    ),
    "a total column": (
        ["Time,Hall,Gym,Total"],
        lambda r: f"{iso(r)},{r.a},{r.b},{r.a + r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "an unnamed total": (
        ["Time,Campus,Hall,Gym"],
        lambda r: f"{iso(r)},{r.a + r.b},{r.a},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "awkward names": (
        ["Time,Water Lab,Price Center"],
        lambda r: f"{iso(r)},{r.a},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "wings": (["Time,Hall W,Hall E"], lambda r: f"{iso(r)},{r.a},{r.b}", "a b", {"unit": "kWh"}),
    "numbered meters": (
        ["Time,1001,1002"],
        lambda r: f"{iso(r)},{r.a},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "phases": (
        ["Time,Power L1 (kW),Power L2 (kW)"],
        lambda r: f"{iso(r)},{4 * r.a},{4 * r.b}",
        "ab",
        {},
    ),
    "tariff columns": (
        ["Time,Peak kWh,Off-peak kWh"],
        lambda r: f"{iso(r)},{r.a * (r.i % 2)},{r.a * (1 - r.i % 2)}",
        "a",
        {},
    ),
    "tariff names": (
        ["Time,TOU,kWh"],
        lambda r: f"{iso(r)},{'Peak' if r.i % 96 > 60 else 'Off Peak'},{r.a}",
        "a",
        {},
    ),
    "home battery": (
        ["Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)"],
        lambda r: f"{iso(r)},{4 * r.a},{r.b},{r.b - 4},{r.a - 4},50",
        "a",
        {},
    ),
    "self-consumption": (
        ["Time,Consumption (Wh),Production (Wh),Self Consumption (Wh),Export (Wh),Import (Wh)"],
        lambda r: f"{iso(r)},{r.a * 1e3},{r.b},{r.b},0,1",
        "a",
        {},
    ),
    "long": (["meter,time,kwh"], lambda r: f"Hall,{iso(r)},{r.a}\nGym,{iso(r)},{r.b}", "a b", {}),
    "long by number": (
        ["dataid,local_15min,use"],
        lambda r: f"661,{iso(r)},{r.a}\n1642,{iso(r)},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "long without header": (
        [],
        lambda r: f"7,{iso(r)},{r.a}\n8,{iso(r)},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "long with units": (
        ["Site,Time,Value,UOM"],
        lambda r: (
            f"Hall,{iso(r)},{r.a},kWh\nHall,{iso(r)},3,kVArh\n"
            f"Gym,{iso(r)},{r.b * 4e3},W\nGym,{iso(r)},230,V"
        ),
        "a b",
        {},
    ),
    "long with gas": (
        ["TYPE,DATE,START TIME,USAGE,UNITS,COST"],
        lambda r: (
            f"Electric usage,{r.start:%F,%R},{r.a},kWh,$0.10\n"
            f"Natural gas usage,{r.start:%F,%R},1,therms,$1.00"
        ),
        "a",
        {},
    ),
    "long with directions": (
        ["MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"],
        lambda r: "\n".join(
            f"100,31,{4 * v},Active {k} Interval (kW),{r.end:%d-%m-%Y %R}"
            for k, v in (("Import", r.a), ("Export", r.b))
        ),
        "a",
        {},
    ),
    "long by variable": (
        ["time,variable,value"],
        lambda r: f"{iso(r)},energy_kwh,{r.a}\n{iso(r)},voltage,230\n{iso(r)},cost,1",
        "a",
        {},
    ),
    "AM and PM apart": (["Date,Time,AM/PM,kWh"], lambda r: f"{r.start:%F,%I:%M,%p},{r.a}", "a", {}),
    "short directions": (["Start,kWh Del,kWh Rec"], lambda r: f"{iso(r)},{r.a},{r.b}", "a", {}),
    "metering symbols": (["Start;A+ [kWh];A- [kWh]"], lambda r: f"{iso(r)};{r.a};{r.b}", "a", {}),
    "direction codes": (
        ["Start,Direction,kWh"],
        lambda r: f"{iso(r)},D,{r.a}\n{iso(r)},R,{r.b}",
        "a",
        {},
    ),
    "circuits": (["Start,Usage (kWh),Oven (kWh)"], lambda r: f"{iso(r)},{r.a},{r.a / 4}", "a", {}),
    "names like totals": (
        ["Start,=SUM(A1),All Saints"],
        lambda r: f"{iso(r)},{r.a},{r.b}",
        "a b",
        {"unit": "kWh"},
    ),
    "an idle register": (
        ["Time,Import T1 kWh,Import T2 kWh,L1 max W", "2024-06-13 00:00,50,700,1"],
        lambda r: f"{r.end:%F %R},{50 + r.sum:.2f},700,{r.b}",
        "a",
        {},
    ),
    "a meter swapped": (
        ["Meter,Time,kWh"],
        lambda r: f"{'A1' if r.i < 50 else 'B2'},{iso(r)},{r.a}",
        "a",
        {},
    ),
    "daily subtotals": (
        ["Date,Time,kWh"],
        lambda r: f"{r.start:%F,%R},{r.a}" + f"\n{r.start:%F},Total,400\n" * (r.i % 96 == 95),
        "a",
        {},
    ),
    "repeated headers": ([], lambda r: "Time,kWh\n" * (r.i % 50 == 0) + f"{iso(r)},{r.a}", "a", {}),
}

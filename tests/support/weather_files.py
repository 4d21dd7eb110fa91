"""A few synthetic days of weather in each published format."""

import pandas as pd

DAYS = pd.date_range("2019-02-27", "2019-03-02 23:00", freq="h")


def ghi(start):
    """W/m2 in the hour from ``start``: a peak at noon, and a level that tells the day."""
    return max(0, 6 - abs(start.hour - 11.5)) * (100 + 2 * start.day)


def nsrdb():
    return [
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "NSRDB,1,34,-118,-8,100,-8",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        *(f"{t:%Y,%m,%d,%H},30,{ghi(t)},{ghi(t)},{ghi(t) / 4},15,2" for t in DAYS),
    ]


def tmy3():
    return [
        '1,"SYNTHETIC",CA,-8.0,34,-118,100,,,',
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),"
        "Dry-bulb (C),Wspd (m/s)",
        *(
            f"{t:%m/%d}/{1986 + t.month},{t.hour + 1}:00,0,{ghi(t)},{ghi(t)},{ghi(t) / 4},15,2"
            for t in DAYS
        ),
    ]


def epw():
    return [
        "LOCATION,Synthetic,CA,USA,TMY3,1,34,-118,-8.0,100",
        "DESIGN CONDITIONS,0",
        *["COMMENTS 1,none"] * 5,
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
        *(
            f"{1986 + t.month},{t.month},{t.day},{t.hour + 1},0,?,15,5,50,101000,0,0,300,{ghi(t)},"
            f"{ghi(t)},{ghi(t) / 4},0,0,0,0,0,2" + ",0" * 13
            for t in DAYS
        ),
    ]


def pvwatts():
    return [
        "PVWatts: Hourly PV Performance Data",
        "DC System Size (kW):,4",
        "",
        "Month,Day,Hour,DC Array Output (W),AC System Output (W)",
        *(f"{t.month},{t.day},{t.hour},{5 * ghi(t)},{4 * ghi(t)}" for t in DAYS),
        "Totals, , ,1,1",
    ]

import gzip
from datetime import date

import pandas as pd
import pytest

from gridmatch.datasets.sessions import joined, read_sessions
from gridmatch.datasets.synthetic.sessions import synthetic_sessions

ZONE = "America/Los_Angeles"
HEADER = "arrival,departure,kwh,station\n"
ARRIVALS = pd.to_datetime(["2019-05-13 08:30-07:00", "2019-05-14 13:00-07:00"], utc=True)
DEPARTURES = pd.to_datetime(["2019-05-13 17:00-07:00", "2019-05-14 15:45-07:00"], utc=True)
LAYOUTS = {
    "plain": "arrival,departure,kwh\n2019-05-13 08:30,2019-05-13 17:00,7.5\n"
    "2019-05-14 13:00,2019-05-14 15:45,12\n",
    "european": "Export\n\nStart;Stop;Energy [kWh]\n14.05.2019 13:00;14.05.2019 15:45;12\n"
    "13.05.2019 08:30;13.05.2019 17:00;7,5\nTotal;;19,5\n",
    "two columns a time": "Start Date,Start Time,End Date,End Time,Energy (Wh)\n"
    '5/13/2019,8:30 AM,5/13/2019,5:00 PM,"7,500.0"\n5/14/2019,1:00 PM,5/14/2019,3:45 PM,12000\n',
    "one date": "date,plug in,unplug,energy\n2019-05-13,8:30,17:00,7.5 kWh\n"
    "2019-05-14,13:00,15:45,12 kWh\n",
    "utc in the name": "arrival (UTC),departure (UTC),kWh\n2019-05-13 15:30,2019-05-14 00:00,7.5\n"
    "2019-05-14 20:00,2019-05-14 22:45,12\n",
    "acn's own names": "connectionTime\tdisconnectTime\tdoneChargingTime\tkWhDelivered\n"
    "Mon, 13 May 2019 15:30:00 GMT\tTue, 14 May 2019 00:00:00 GMT\t\t7.5\n"
    "Tue, 14 May 2019 20:00:00 GMT\tTue, 14 May 2019 22:45:00 GMT\t\t12\n",
    "spreadsheet days": "arrival,departure,kwh\n43598.35416667,43598.70833333,7.5\n"
    "43599.54166667,43599.65625,12\n",
    "unix time": "arrival,departure,kwh\n1557761400,1557792000,7.5\n1557864000,1557873900,12\n",
}


def read(tmp_path, content):
    path = tmp_path / "cars.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = read_sessions(path, ZONE)
    return joined([file.table], ZONE), file.warnings


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_sessions(tmp_path, layout):
    table, warnings = read(tmp_path, LAYOUTS[layout])
    assert (table.arrival == ARRIVALS).all() and (table.departure == DEPARTURES).all()
    assert table.kwh.tolist() == [7.5, 12] and not warnings
    assert table[["stated_departure", "stated_kwh"]].isna().all().all()


def test_an_unclaimed_session_of_acn_data_states_nothing(tmp_path):
    text = (
        "arrival,departure,requested_energy (kWh),delivered_energy (kWh),station_id,session_id,"
        "estimated_departure,claimed\n"
        "2019-05-13 08:30:00-07:00,2019-05-13 17:00:00-07:00,20,7.5,A,x,"
        "2019-05-13 12:00:00-07:00,True\n"
        "2019-05-14 13:00:00-07:00,2019-05-14 15:45:00-07:00,12,12,B,y,"
        "2019-05-14 15:45:00-07:00,False\n"
    )
    table, _ = read(tmp_path, gzip.compress(text.encode()))
    assert table.kwh.tolist() == [7.5, 12] and table.station.tolist() == ["A", "B"]
    assert table.stated_kwh[0] == 20 and table.stated_departure[0].hour == 19
    assert table.loc[1, ["stated_departure", "stated_kwh"]].isna().all()


def test_cars_without_a_station_take_the_lowest_that_is_free(tmp_path):
    hours = [(8, 12), (9, 10), (10, 14), (11, 12), (12, 13)]
    rows = "".join(f"2019-05-13 {a}:00,2019-05-13 {b}:00,1,\n" for a, b in hours)
    assert read(tmp_path, HEADER + rows)[0].station.tolist() == ["1", "2", "2", "3", "1"]


def test_a_stay_across_the_repeated_hour_ends_after_it_begins(tmp_path):
    table, warnings = read(tmp_path, HEADER + "2019-11-03 01:40,2019-11-03 01:10,1,A\n")
    assert (table.departure - table.arrival)[0] == pd.Timedelta(minutes=30)
    assert "clocks repeat" in warnings[0]


GOOD = HEADER + "2019-05-13 08:00,2019-05-13 12:00,5,A\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD + "2019-05-14 09:00,2019-05-14 08:00,5,A", "row 3: the departure.*before the arr"),
        (GOOD + "2019-05-13 11:00,2019-05-13 13:00,5,a", "row 3: a car arrives.*'A'.*row 2 is"),
        (GOOD + "2019-05-14 09:00,,5,A", "row 3: the departure is missing"),
        (GOOD + "2019-05-14 09:00,soon,5,A", "row 3: under 'departure', 'soon' is not a date"),
        (GOOD + "2019-05-14 09:00,2019-05-14 10:00,-5,A", "row 3: under 'kwh', -5 kWh"),
        (GOOD + "2019-05-14 09:00,2019-05-14 10:00,7500,A", "row 3.*check the unit"),
        (GOOD + "2019-05-14 09:00,2019-05-14 10:00,7,5,A", "row 3: more cells"),
        (GOOD.replace("kwh", "energy"), "no unit is given"),
        (GOOD.replace("departure", "later"), "no column for the departure"),
        (GOOD.replace("station", "end"), "could each be the departure"),
        (HEADER + "5/6/2019 08:00,5/6/2019 12:00,5,A", "day first or month first"),
        (HEADER + "2019-05-13,2019-05-14,5,A", "not a date with a year and a time"),
        (HEADER, "no sessions"),
        (gzip.compress(GOOD.encode())[:-12], "cut short"),
        (gzip.compress(bytes(21_000_000), 1), "unpacks to over 20 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_row(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_synthetic_days_do_not_depend_on_each_other_and_never_share_a_station():
    long = synthetic_sessions(date(2019, 10, 28), 14, 30, ZONE)
    short = synthetic_sessions(date(2019, 11, 4), 7, 30, ZONE)
    assert long.tail(len(short)).reset_index(drop=True).equals(short)
    assert len(joined([long.assign(where="")], ZONE)) == len(long)
    assert (long.departure > long.arrival).all()
    stated = long.dropna()
    assert 0.25 < (stated.departure < stated.stated_departure).mean() < 0.45

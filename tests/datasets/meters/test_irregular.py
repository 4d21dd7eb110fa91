"""Synthetic files that are not one clean reading an interval: registers, samples and odd rows."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from meter_files import assert_holds, read, readings, sunshine, timed

from gridmatch.datasets.intervals import to_intervals
from gridmatch.datasets.meters import for_role
from gridmatch.datasets.series import Undecided

ROWS = readings(days=3)
USED = np.array([row.a for row in ROWS])
TOTAL = 40_000 + np.append(0, USED.cumsum())[:-1]


def register(values, name="state"):
    return timed(f"time,{name}", lambda r: f"{values[r.i]:.2f}", ROWS)


@pytest.mark.parametrize("start", [-40_000, 0, 90_000])
@pytest.mark.parametrize("name", ["state", "Cumulative", "Usage"])
def test_a_register_that_falls(tmp_path, start, name):
    table = register(start + 40_000 - TOTAL, name)
    with pytest.raises(Undecided, match=r"only falls.*--readings cumulative"):
        read(tmp_path, table, unit="kWh")
    assert_holds(*read(tmp_path, table, unit="kWh", readings="cumulative").series, ROWS[:-1])


def test_a_register_that_runs_both_ways(tmp_path):
    net = USED - np.array([12 * (9 <= row.start.hour < 16) for row in ROWS])
    table = register(40_000 + np.append(0, net.cumsum()), "Usage")
    with pytest.raises(Undecided, match=r"as a register does.*--readings"):
        read(tmp_path, table, unit="kWh")
    (meter,) = read(tmp_path, table, unit="kWh", readings="cumulative").series
    np.testing.assert_allclose(meter.kwh, net[:-1], atol=1e-6)


def test_the_option_for_registers_spares_the_other_files_of_a_run(tmp_path):
    file = read(tmp_path, register(USED), unit="kWh", readings="cumulative")
    assert_holds(*file.series, ROWS)
    assert "--readings cumulative was not used" in file.warnings[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", ["restart", "zeros", "other scale"])
def test_a_register_that_drops_and_returns(tmp_path, seed, fault):
    first, length = np.random.default_rng(seed).integers(2, 130, 2)
    values, stretch = TOTAL.copy(), slice(first, first + length)
    low = {"restart": TOTAL - TOTAL[first], "zeros": 0 * TOTAL, "other scale": TOTAL / 1000}
    values[stretch] = low[fault][stretch]
    file = read(tmp_path, register(values), unit="kWh")
    assert file.series[0].total_kwh == pytest.approx(USED[:-1].sum())
    assert "returns to its total" in file.warnings[0]


@pytest.mark.parametrize("stretch", [slice(99, 100), slice(99, 140), slice(99, None)])
def test_a_leap_in_a_register_is_no_energy(tmp_path, stretch):
    values = TOTAL.copy()
    values[stretch] += 700_000
    file = read(tmp_path, register(values), unit="kWh")
    assert file.series[0].total_kwh == pytest.approx(USED.sum(), abs=27)
    assert "1 jump" in file.warnings[0]


def samples(seconds, watts):
    times = pd.Timestamp("2024-06-13", tz="UTC") + pd.to_timedelta(seconds, unit="s")
    return ["time,power_w", *(f"{t:%FT%TZ},{w}" for t, w in zip(times, watts, strict=True))]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pauses", [[12, 12, 12, 2400], [60, 60, 120, 900], range(1, 1800)])
def test_uneven_samples_of_power_hold_until_the_next(tmp_path, seed, pauses):
    rng = np.random.default_rng(seed)
    apart, watts = rng.choice(pauses, 400), rng.integers(0, 3000, 401)
    (meter,) = read(tmp_path, samples(np.append(0, apart.cumsum()), watts)).series
    each_second = np.repeat(watts[:-1], apart) / 3.6e6
    assert meter.total_kwh == pytest.approx(each_second.sum())
    index = pd.date_range("2024-06-13", periods=24, freq="h", tz="UTC")
    hourly = each_second[:86_400].reshape(24, -1).sum(axis=1)
    np.testing.assert_allclose(to_intervals(meter, index, 60), hourly)


@pytest.mark.parametrize(("last", "hours", "gap"), [(500, 9, True), (0, 9, False), ("NA", 1, True)])
def test_a_sample_does_not_hold_through_an_outage(tmp_path, last, hours, gap):
    apart = np.tile([7, 100, 300], 100)
    apart[150] = 3600 * hours
    watts = [last if i == 150 else 200 + i for i in range(301)]
    file = read(tmp_path, samples(np.append(0, apart.cumsum()), watts))
    assert any("1 gap" in warning for warning in file.warnings) == gap


def test_intervals_of_power_with_many_gaps_are_not_samples(tmp_path):
    rows = [row for row in ROWS if row.b > 2]
    assert_holds(*read(tmp_path, timed("time,kW", lambda r: 4 * r.a, rows)).series, rows)


@pytest.mark.parametrize("mark", ["No consumption", "Geen verbruik", "Pas de consommation"])
@pytest.mark.parametrize("form", [",{}", "{},"])
def test_a_blank_marked_as_no_consumption_is_zero(tmp_path, mark, form):
    table = timed("time,kWh,Status", lambda r: f"{r.a},ok" if r.b > 2 else form.format(mark), ROWS)
    (meter,) = read(tmp_path, table).series
    assert meter.kwh.tolist() == [r.a if r.b > 2 else 0 for r in ROWS]


@pytest.mark.parametrize(("mark", "asked"), [("No data", False), ("Ei kulutettu", True)])
def test_other_marked_blanks_are_gaps(tmp_path, mark, asked):
    table = timed("time,kWh,Status", lambda r: f"{r.a},ok" if r.b > 2 else f",{mark}", ROWS)
    file = read(tmp_path, table)
    assert_holds(*file.series, [row for row in ROWS if row.b > 2])
    assert any(f"marked {mark!r}" in warning for warning in file.warnings) == asked


WEEKS = readings(days=22)


@pytest.mark.parametrize(
    "row",
    [
        "2024-06-18 05:00,1.2.3",
        "2024-06-18 05:00,1e300",
        "2024-06-18 05:00,1,008.5",
        "2024-06-31 05:00,1",
        "2024-06-18 25:45,1",
        "2204-06-18 05:00,1",
        ",1",
    ],
)
def test_an_odd_row_in_a_thousand_is_a_gap_that_is_named(tmp_path, row):
    table = timed("time,kWh", lambda r: r.a, WEEKS)
    table[501] = row
    file = read(tmp_path, table)
    assert_holds(*file.series, WEEKS[:500] + WEEKS[501:])
    assert file.warnings[0].startswith("row 502")
    table[502:504] = row, row
    with pytest.raises(ValueError, match="row 502"):
        read(tmp_path, table)


@pytest.mark.parametrize("rest", [",-,-,-", ",,,", ""])
@pytest.mark.parametrize("late", [False, True])
def test_hourly_beside_quarter_hourly_columns_in_spring(tmp_path, rest, late):
    rows = readings("2024-03-09", 3)

    def cells(r):
        hour = f"{sum(row.a for row in rows[r.i : r.i + 4]):.2f},kwh,60min"
        return f"{'-,-,-' if r.i % 4 else hour},{r.a},kwh,15min"

    table = timed("time,Usage,Units,Interval,Usage,Units,Interval", cells, rows)
    if late:  # the first quarter after the change keeps the old clock
        table[105] = table[105].replace("03:00", "02:00")
    table.insert(105 + late, f"2024-03-10 0{2 + late}:00,7.5,kwh,60min{rest}")
    assert_holds(*for_role(read(tmp_path, table), "load"), rows)


def test_each_column_takes_the_unit_beside_it(tmp_path):
    header = "time,North,Unit,South,Unit,Third,Unit"
    table = timed(header, lambda r: f"{r.a},kWh,{1000 * r.b},Wh,{r.a},kvarh", ROWS)
    north, south = read(tmp_path, table).series
    assert_holds(north, ROWS)
    assert_holds(south, ROWS, "b")


@pytest.mark.parametrize("slip", ["north", "North.", "\uff2eorth"])
def test_a_meter_whose_name_is_spelled_in_two_ways(tmp_path, slip):
    table = timed("time,meter,kWh", lambda r: f"{'North' if r.i % 9 else slip},{r.a}", ROWS)
    north, _ = read(tmp_path, table + timed("", lambda r: f"South,{r.b}", ROWS)[1:]).series
    assert north.name == "North"
    assert_holds(north, ROWS)
    assert (
        len(
            read(
                tmp_path,
                timed("time,meter,kWh", lambda r: f"North,{r.a}", ROWS)
                + timed("", lambda r: f"{slip},{r.b}", ROWS)[1:],
            ).series
        )
        == 2
    )


def test_a_slip_in_a_column_that_all_meters_share(tmp_path):
    north = timed("time,area,zone,kWh", lambda r: f"{'EU' if r.i > 40 else 'eu'},North,{r.a}", ROWS)
    file = read(tmp_path, north + timed("", lambda r: f"EU,South,{r.b}", ROWS)[1:])
    assert [meter.name for meter in file.series] == ["North", "South"]


def test_each_time_goes_with_the_date_of_its_own_end(tmp_path):
    rows = (f"{r.a},{r.end:%R,%F},{r.start:%R,%F}" for r in ROWS)
    table = ["kWh,End time,End date,Start time,Start date", *rows]
    assert_holds(*read(tmp_path, table).series, ROWS)


def blocks(top, headed, across=False):
    rows, table = readings(minutes=60), ["Net metering report", "Account,123"]
    flows = {"Received": lambda r: r.b, "Delivered": lambda r: r.a, "Net": lambda r: r.a - r.b}
    for name, flow in flows.items():
        table += ["", top.format(name)]
        if across:
            own = [",".join(["Date", *(f"{hour}:00" for hour in range(24))])]
            for day in (rows[:24], rows[24:]):
                own.append(",".join([f"{day[0].start:%F}", *(f"{flow(r):.2f}" for r in day)]))
        else:
            own = timed("Time,Value", lambda r, flow=flow: f"{flow(r):.2f}", rows)
        table += own if headed or name == "Received" else own[1:]
    return table, rows


@pytest.mark.parametrize(("headed", "across"), [(True, False), (False, False), (True, True)])
@pytest.mark.parametrize(
    "top",
    [
        "{}",
        "kWh {} 06/13/2024 to 06/14/2024",
        "Flow type:,{}",
        "Meter: 77\nEnergy {}\nHourly values",
        "Hourly report,{},Site 4",
    ],
)
def test_blocks_for_the_same_hours(tmp_path, top, headed, across):
    table, rows = blocks(top, headed, across)
    file = read(tmp_path, table, unit="kWh")
    assert_holds(*for_role(file, "load"), rows)
    assert_holds(*for_role(file, "pv"), rows, "b")


def unnamed_blocks(*flows):
    table = []
    for flow in flows:
        table += ["=====", "Type of readings: Electricity", "Start date: 2024-06-13 for 3 days"]
        table += timed("Time,Usage (kWh)", lambda r, flow=flow: f"{flow(r):.3f}", ROWS)
    return table


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("sign", [1, -1])
def test_unnamed_blocks_are_told_by_their_numbers(tmp_path, order, sign):
    flows = [lambda r: r.a, lambda r: sign * sunshine(r), lambda r: r.a - sunshine(r)]
    peaks = timed("Time,Usage (kW)", lambda r: 5 * r.a, ROWS)
    file = read(tmp_path, unnamed_blocks(*(flows[i] for i in order)) + peaks)
    assert_holds(*for_role(file, "load"), ROWS)
    assert for_role(file, "pv")[0].total_kwh == pytest.approx(sum(map(sunshine, ROWS)))


def test_other_unnamed_blocks_are_asked_about(tmp_path):
    table = unnamed_blocks(lambda r: r.a, lambda r: r.b, lambda r: r.a)
    with pytest.raises(Undecided, match=r"same times.*from 'unnamed block 1', 'unnamed block 2'$"):
        for_role(read(tmp_path, table), "load")
    assert_holds(*for_role(read(tmp_path, table), "load", ["unnamed block 2"]), ROWS, "b")
    assert_holds(*read(tmp_path, table, duplicates="sum").series, ROWS, "aba")


def test_rows_that_repeat_with_no_break_can_be_named(tmp_path):
    first, second = timed("time,kWh", lambda r: r.a, ROWS), timed("", lambda r: r.b, ROWS)[1:]
    with pytest.raises(ValueError, match="a line such as 'Meter: Hall export' above each block"):
        read(tmp_path, first + second)
    file = read(tmp_path, ["Meter: Hall import", *first, "Meter: Hall export", *second])
    assert_holds(*for_role(file, "load"), ROWS)

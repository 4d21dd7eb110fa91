"""Each term of a bill, on loads that are simple enough to bill by hand."""

import pandas as pd
import pytest
from pytest import approx
from tariffs import NEVER, billed, write_urdb

from gridmatch.experiments.assembly.schedule import Schedule
from gridmatch.experiments.assembly.tariff import read_rates
from gridmatch.sim.billing import Bill

FLAT = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": NEVER,
    "demandratestructure": None,
    "demandweekdayschedule": None,
    "flatdemandstructure": None,
    "fixedchargefirstmeter": None,
}
NESTED = [
    {"max": 200, "unit": "kWh/kW", "rate": 0.03},
    {"max": 3000, "unit": "kWh", "rate": 0.13},
    {"max": 1e38, "unit": "kWh", "rate": 0.08},
    {"max": 400, "unit": "kWh/kW", "rate": 0.014},
    {"unit": "kWh/kW", "rate": 0.008},
]


def level(start, *kw):
    """Hourly net import that stays at one level in each of some whole months."""
    edges = pd.date_range(start, periods=len(kw) + 1, freq="MS", tz="UTC")
    index = pd.date_range(edges[0], edges[-1], freq="h", inclusive="left")
    return pd.Series(kw, edges[:-1], dtype=float).reindex(index, method="ffill")


def bills(folder, net, **fields):
    return billed(write_urdb(folder, **FLAT | fields), net, 60).sum(axis=1).tolist()


def test_a_surplus_is_carried_over_until_december(tmp_path):
    found = bills(tmp_path, level("2019-09", -3, 1, 3, -9, 1), dgrules="Net Metering")
    assert found == approx([0, 0, 0.1 * 744, 0, 0.1 * 744])


@pytest.mark.parametrize(("hour", "november"), [(11, 0.0), (13, 0.3 * 30)])
def test_a_surplus_stays_in_its_period_and_lapses_where_sam_has_no_match(tmp_path, hour, november):
    net = level("2019-10", 1, 1)
    net[(net.index.month == 10) & (net.index.hour == hour)] = -5
    hours = [[int(h == hour) for h in range(24)]] * 12
    fields = {"energyweekdayschedule": hours, "energyweekendschedule": hours}
    rates = [[{"rate": 0.1}], [{"rate": 0.3}]]
    found = bills(tmp_path, net, dgrules="Net Metering", energyratestructure=rates, **fields)
    assert found == approx([0.1 * 23 * 31, 0.1 * 23 * 30 + november])


@pytest.mark.parametrize(
    ("tiers", "kw", "cost"),
    [
        ([{"max": 200, "unit": "kWh/kW", "rate": 0.2}, {"rate": 0.1, "unit": "kWh"}], 10, 920),
        ([{"max": 10, "unit": "kWh/kW daily", "rate": 0.2}, {"rate": 0.1}], 10, 1020),
        (NESTED, 10, 2000 * 0.13 + 2000 * 0.014 + 3200 * 0.008),
        (NESTED, 50, 3000 * 0.13 + 7000 * 0.08 + 10_000 * 0.014 + 16_000 * 0.008),
        ([{"max": 3000, "rate": 0.3}, *NESTED[3:]], 10, 900 + 1000 * 0.014 + 3200 * 0.008),
        ([{"max": 3000, "rate": 0.3}, *NESTED[3:]], 5, 900 + 600 * 0.008),
    ],
    ids=["plain", "daily", "nested, small", "nested, large", "kWh first", "kWh first, small"],
)
def test_tiers_are_sized_by_demand_and_prorated(tmp_path, tiers, kw, cost):
    june = level("2019-06", kw)
    assert bills(tmp_path, june, energyratestructure=[tiers]) == approx([cost])
    assert bills(tmp_path, june[:240], energyratestructure=[tiers]) == approx([cost / 3])


@pytest.mark.parametrize(
    ("fields", "kw"),
    [
        ({"lookbackpercent": 0.5, "lookbackrange": 2}, [100, 50, 60, 30, 30]),
        ({"lookbackpercent": 50, "lookbackrange": 1}, [100, 50, 60, 30, 10]),
        ({"lookbackpercent": 0.5, "lookbackmonths": [1] + [0] * 11}, [100, 10, 60, 30, 30]),
        ({"demandratchetpercentage": [0.5] * 12}, [100, 50, 60, 50, 50]),
    ],
)
def test_a_ratchet_looks_back_to_metered_peaks_across_the_new_year(tmp_path, fields, kw):
    free = {"energyratestructure": [[{"rate": 0}]], "flatdemandstructure": [[{"rate": 1}]]}
    assert bills(tmp_path, level("2019-11", 100, 10, 60, 10, 10), **free, **fields) == approx(kw)


def test_a_negative_demand_rate_is_a_credit(tmp_path):
    credit = [[{"rate": 1, "adj": -3}]]
    assert bills(tmp_path, level("2019-06", 10), flatdemandstructure=credit) == approx([720 - 20])


@pytest.mark.parametrize(
    ("least", "unit", "expected"),
    [
        (100, "$/month", [100, 148.8, 100 - 37.2]),
        (4, "$/day", [120, 148.8, 124 - 37.2]),
        (3650, "$/year", [72, 610 - 72, 3650 * 31 / 366 - 37.2]),
    ],
)
def test_a_minimum_tops_the_bill_up_and_leaves_a_credit_alone(tmp_path, least, unit, expected):
    fields = {"energyratestructure": [[{"rate": 0.1, "sell": 0.05}]], "minchargeunits": unit}
    assert bills(tmp_path, level("2019-11", 1, 2, -1), mincharge=least, **fields) == approx(
        expected
    )


def seen_after(folder, net, hours, **fields):
    """The price of a kWh and the demand charges that a policy sees after so many hours."""
    schedule = Schedule(read_rates(write_urdb(folder, **FLAT | fields)), net.index, 60)
    price = schedule.buy_price()
    bill = Bill(schedule.billing(price if schedule.rates.net_metering else None), 1.0)
    for hour, kwh in enumerate(net[:hours]):
        bill.at(hour).add(hour, max(kwh, 0), max(-kwh, 0), kwh * price[hour])
    buy, sell = price[:1].copy(), price[:1].copy()
    bill.at(hours).show_tier(hours, buy, sell)
    return buy[0], [peak.per_kw for peak in bill.at(hours).peaks(hours, 1)]


@pytest.mark.parametrize(
    ("kw", "hours", "price"),
    [((-1, 2), 23, 0.1), ((-1, 2), 24, 0), ((-1, 2), 720, 0), ((-1, 2), 744, 0.1)],
)
def test_policies_see_no_price_in_a_period_that_is_heading_for_a_surplus(
    tmp_path, kw, hours, price
):
    net = level("2019-06", *kw)
    assert seen_after(tmp_path, net, hours, dgrules="Net Metering")[0] == approx(price)


def test_policies_see_what_a_peak_costs_through_the_tiers_that_it_sizes(tmp_path):
    price, per_kw = seen_after(tmp_path, level("2019-06", 50), 5, energyratestructure=[NESTED])
    assert [price, *per_kw] == approx([0.008, 200 * (0.08 - 0.014) + 400 * (0.014 - 0.008)])

"""No energy is added twice, whether series are chosen by the reader or by a pattern."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from meter_files import LA, read, readings, sunshine

from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.datasets.series import Undecided

ROWS = readings(days=4, minutes=30)
TIMES = pd.DatetimeIndex([row.start for row in ROWS]).tz_localize(None)
SUN = np.array([sunshine(row) for row in ROWS])
TREES = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Larch", "Oak", "Pine", "Yew", "Teak", "Plum"]


def loads(count, seed=0):
    """Loads of unlike sizes that share a daily rhythm."""
    rng = np.random.default_rng(seed)
    day = 1 + 0.3 * np.sin(np.arange(len(ROWS)) * np.pi / 24)
    return rng.uniform(20, 900, (count, 1)) * day * rng.normal(1, 0.04, (count, len(ROWS)))


def taken(folder, table, role="load", columns=None):
    text = pd.DataFrame(table, TIMES).round(2).to_csv(index_label="time")
    file = read(folder, text, unit="kW", columns=columns)
    return {meter.name: meter.total_kwh for meter in for_role(file, role, columns)}, file


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("columns", [None, ["*"], ["* zone"]])
def test_totals_and_subtotals_under_any_name(tmp_path, seed, columns):
    rng = np.random.default_rng(seed)
    parts = list(loads(rng.integers(4, 9), seed))
    sums = [sum(parts), sum(parts[:2]), sum(parts[1:4])]
    series = parts + [sums[i] for i in rng.permutation(3)[: rng.integers(1, 4)]]
    names = [f"{name} zone" for name in rng.permutation(TREES)]
    table = dict(sorted(zip(names, series, strict=False)))
    found, _ = taken(tmp_path, table, columns=columns)
    assert sum(found.values()) == pytest.approx(np.sum(parts) / 2, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_separate_meters_are_all_kept(tmp_path, seed):
    names = [f"{name} kW" for name in TREES]
    assert len(taken(tmp_path, dict(zip(names, loads(11, seed), strict=True)))[0]) == 11
    sizes = dict(zip(names, np.random.default_rng(seed).permutation(11) + 1, strict=True))
    assert len(taken(tmp_path, {name: SUN * size for name, size in sizes.items()}, "pv")[0]) == 11


def test_series_named_one_by_one_are_used_with_a_warning(tmp_path):
    a, b = loads(2)
    found, file = taken(tmp_path, {"Ash": a, "Elm": b, "Oak": a + b}, columns=["Ash", "Elm", "Oak"])
    assert len(found) == 3
    assert "'Oak' is used as named, but may count energy twice" in file.warnings[-1]


@pytest.mark.parametrize("unmetered", [0, 0.5, 1])
def test_a_total_with_losses_or_unmetered_load_is_asked_about(tmp_path, unmetered):
    a, b, c = loads(3)
    total = 1.03 * (a + b) + unmetered * c
    with pytest.raises(Undecided, match="'Oak' moves as if it included 'Ash', 'Elm'"):
        taken(tmp_path, {"Ash kW": a, "Elm kW": b, "Oak kW": total})


def test_one_meter_in_two_units(tmp_path):
    a, b = loads(2)
    assert len(taken(tmp_path, {"Ash kW": a, "Ash W": 1000 * a, "Elm kW": b})[0]) == 2
    assert len(taken(tmp_path, {"AC load kW": a, "DC load kW": b})[0]) == 2


def test_published_buildings_are_not_parts_of_one_another(real_data):
    paths = sorted((real_data / "campus" / "load").glob("*.csv"))
    files = [read_meters(path, unit="kW", timezone=LA) for path in paths]
    for one, other in combinations(files, 2):
        both = replace(one, series=one.series + other.series)
        assert len(for_role(both, "load")) == 2


@pytest.mark.parametrize("columns", [None, ["*"]])
@pytest.mark.parametrize(
    "table",
    [
        {"ac_power__7": SUN, "dc_power__5": SUN / 0.95},
        {"inv1_ac_power": SUN / 2, "inv2_ac_power": SUN / 2, "dc_power_31": SUN / 0.9},
        {"AC kW": SUN, "MPPT 1 kW": SUN * 0.3, "MPPT 2 kW": SUN * 0.75},
        {"Roof kW": SUN, "Roof input DC kW": SUN * 1.1},
        {"PV1 kW": SUN * 0.5, "PV2 kW": SUN * 0.54, "AC power kW": SUN},
        {"Pac1": SUN / 3, "Pac2": SUN / 3, "Pac3": SUN / 3, "Pac": SUN, "PdcTot": SUN * 1.05},
        {"PV kW": SUN, "Out.phsA kW": SUN / 3, "Out.phsB kW": SUN / 3, "Out.phsC kW": SUN / 3},
        {"Roof kW": SUN, "Logger counter kWh": 900 + np.cumsum(SUN) / 2},
    ],
)
def test_an_array_measured_twice(tmp_path, table, columns):
    found, _ = taken(tmp_path, table, "pv", columns)
    assert sum(found.values()) == pytest.approx(SUN.sum() / 2, rel=2e-3)


def test_an_array_measured_twice_under_unknown_names(tmp_path):
    with pytest.raises(Undecided, match="may be the same energy"):
        taken(tmp_path, {"Sisaan kW": SUN / 0.95, "Ulos kW": SUN}, "pv")
    assert len(taken(tmp_path, {"Roof 1 kW": SUN / 0.95, "Roof 2 kW": SUN}, "pv")[0]) == 2


@pytest.mark.parametrize("columns", [None, ["*"]])
@pytest.mark.parametrize(
    "names",
    [
        ("total_kw_base", "total_kw_upg"),
        ("Hall before kW", "Hall after kW"),
        ("Scenario 1 kW", "Scenario 2 kW"),
        ("load", "load_with_ev"),
        ("measured_kw", "simulated_kw"),
    ],
)
def test_alternatives_are_asked_about(tmp_path, names, columns):
    table = dict(zip(names, loads(2), strict=True))
    with pytest.raises(Undecided, match="alternatives"):
        taken(tmp_path, table, columns=columns)
    assert len(taken(tmp_path, table, columns=[names[1]])[0]) == 1


def test_alternatives_under_unknown_names(tmp_path):
    (a,) = loads(1)
    with pytest.raises(Undecided, match="versions of one series"):
        taken(tmp_path, {"Ennen kW": a, "Jalkeen kW": a * np.where(SUN > 5, 0.7, 1)})


def test_buildings_whose_names_sound_like_alternatives(tmp_path):
    table = dict(zip(("Post Office", "Office", "Case Hall"), loads(3), strict=True))
    assert len(taken(tmp_path, table)[0]) == 3

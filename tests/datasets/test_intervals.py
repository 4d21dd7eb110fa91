import numpy as np
import pandas as pd
import pytest
from meter_files import LA

from gridmatch.datasets.intervals import fill_gaps, to_intervals
from gridmatch.datasets.series import Meter


def grid(count, minutes, first="2024-03-04 08:00"):
    return pd.date_range(first, periods=count, freq=f"{minutes}min", tz="UTC")


def meter(kwh, minutes):
    series = pd.Series(kwh, grid(len(kwh), minutes), dtype=float).dropna()
    return Meter("m", series, np.full(len(series), 60 * minutes))


@pytest.mark.parametrize("own", [1, 10, 15, 60])
@pytest.mark.parametrize("step", [5, 15, 60])
def test_resampling_equals_counting_minute_by_minute(own, step):
    kwh = np.random.default_rng(own).uniform(-1, 9, 240 // own)
    expected = np.repeat(kwh / own, own).reshape(-1, step).sum(axis=1)
    np.testing.assert_allclose(
        to_intervals(meter(kwh, own), grid(240 // step, step), step), expected
    )


def test_what_is_not_covered_is_nan():
    index = grid(5, 15, "2024-03-04 07:45")
    found = to_intervals(meter([1, 1, 1, 2, None, 2, 3, None, None], 5), index, 15)
    np.testing.assert_allclose(found, [np.nan, 3, 6, np.nan, np.nan])
    assert np.isnan(to_intervals(meter([1], 15), grid(3, 15, "2030-01-01"), 15)).all()


def test_a_gap_holds_the_last_value_then_repeats_a_like_day():
    index = grid(10 * 24, 60)  # from a Monday, across the spring change
    local = index.tz_convert(LA)
    truth = (100.0 * local.day + local.hour).to_numpy()
    values = np.where(local.day.isin([11, 12]) | (np.arange(240) < 2), np.nan, truth)
    filled = fill_gaps(values[:, None], index, LA)[:, 0]
    assert np.isnan(filled).sum() == 2
    assert filled[local.day == 11].tolist() == [1023, *range(801, 824)]
    assert filled[local.day == 12].tolist() == list(range(800, 824))


def test_filling_never_looks_ahead():
    rng, index = np.random.default_rng(0), grid(900, 15)
    values = np.where(
        np.repeat(rng.random((30, 4)) < 0.4, 30, axis=0), np.nan, rng.random((900, 4))
    )
    whole = fill_gaps(values, index, LA)
    for cut in (1, 45, 200, 611):
        np.testing.assert_array_equal(fill_gaps(values[:cut], index[:cut], LA), whole[:cut])
    assert np.array_equal(np.isnan(whole), np.isnan(pd.DataFrame(values).ffill()))

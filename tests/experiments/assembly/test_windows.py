from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from studies import metered, site

from gridmatch.experiments.assembly.inputs import assemble, prepare, read_source
from gridmatch.experiments.assembly.windows import YEAR, WindowSource


def span_of(scenario, days):
    source = read_source(scenario, days=YEAR)
    return WindowSource(assemble(scenario, source), source, days)


@pytest.fixture(scope="module")
def year():
    outage = {"start": "2019-11-04T23:30:00", "minutes": 90}
    return span_of(site(outages=[outage]), 2)


@pytest.mark.parametrize(("days", "count"), [(7, 26), (7, 52), (1, 52), (1, 26), (2, 14), (30, 5)])
def test_windows_are_apart_and_cover_the_year_and_the_week(year, days, count):
    span = WindowSource(year.whole, year.source, days)
    starts = span.spread(count)
    spare = span.spread(6, starts)
    assert len(starts) == count and starts[0] == date(2019, 10, 7)
    assert len(spare) == min(6, YEAR // days - count)
    assert np.diff(sorted(start.toordinal() for start in starts + spare)).min() >= days
    edges = [start.toordinal() for start in starts]
    assert np.diff([*edges, edges[0] + YEAR]).max() <= 2 * YEAR / count
    weekdays = Counter((edge + day) % 7 for edge in edges for day in range(days))
    assert len(weekdays) == 7 and max(weekdays.values()) - min(weekdays.values()) <= 2


@pytest.mark.parametrize(("start", "hours"), [(date(2019, 11, 2), 49), (date(2020, 3, 7), 47)])
def test_a_window_is_the_run_of_its_own_dates_across_a_clock_change(year, start, hours):
    window = year.window(start)
    alone = prepare(window.scenario.replace({"outages": []}))
    assert len(window.timeline.index) == hours
    assert window.timeline.index.equals(alone.timeline.index)
    assert window.history.start == alone.history.start
    # pvlib iterates until all the times that it is given have converged.
    np.testing.assert_allclose(window.timeline.output_kwh, alone.timeline.output_kwh, 1e-5)
    np.testing.assert_allclose(window.history.kwh, alone.history.kwh, 1e-5)


def test_an_event_keeps_its_date_and_reaches_into_both_windows(year):
    (first,), (second,) = (year.window(date(2019, 11, day)).timeline.events for day in (3, 5))
    assert (first.start, first.end) == (48.5 * 3600, 50 * 3600)
    assert (second.start, second.end) == (-1800, 3600)
    assert not year.window(date(2019, 11, 7)).timeline.events


def test_the_site_is_fixed_before_the_first_window_though_the_load_grows(tmp_path):
    scenario = metered(tmp_path)
    span, first = span_of(scenario, 2), prepare(scenario)
    last = span.window(span.slots[-1])
    assert last.timeline.index[-1] >= pd.Timestamp("2021-04-08 23:00", tz="UTC")
    assert last.timeline.import_limit_kw == first.timeline.import_limit_kw
    np.testing.assert_array_equal(last.site.quadratic_cost, first.site.quadratic_cost)
    anew = prepare(scenario.replace({"time.start": span.slots[-1]}))
    assert anew.timeline.import_limit_kw > 1.1 * first.timeline.import_limit_kw
    np.testing.assert_array_equal(last.timeline.output_kwh, anew.timeline.output_kwh)
    np.testing.assert_array_equal(last.history.kwh, anew.history.kwh)


def test_days_that_the_meters_missed_are_no_window(tmp_path):
    whole = span_of(metered(tmp_path), 2).slots
    gappy = span_of(metered(tmp_path, gap=("2021-03-20", "2021-03-23")), 2).slots
    assert set(whole) - set(gappy) == {date(2021, 3, 20), date(2021, 3, 22)}

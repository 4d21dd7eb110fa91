import html
import json
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from small_sites import SMALL

import gridmatch as gm
from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.run.diagram import diagram

NAME = '</script><b>"x"'
BATTERY = {"name": NAME, "capacity_kwh": 90, "charge_kw": 30, "initial_kwh": 60, "role": "buffer"}
STORM = {
    "batteries": [BATTERY | {"loss_per_hour": 0.02}],
    "outages": [{"start": "2019-10-07T20:00:00", "minutes": 60}],
}


def model(text):
    return json.loads(html.unescape(re.search('data-model="([^"]*)"', text)[1]))


@pytest.fixture(scope="module")
def result():
    return gm.simulate(SMALL.replace(STORM), "greedy", hindsight=False)


def test_what_is_drawn_adds_up_to_the_runs_own_flows(result, monkeypatch):
    # The page holds rounded numbers, so the parts are taken as they are handed to it.
    monkeypatch.setattr(oneline, "element", lambda utility, *_: asdict(utility))
    utility, table = diagram(result), result.intervals
    kw = table.select_dtypes("number") * 60 / result.scenario.time.step_minutes
    parts = [part for feeder in utility["parts"] for part in feeder["parts"]]

    def total(kind, field):
        return sum(np.array(part[field]) for part in parts if part["kind"] == kind)

    for drawn, true in (
        (total("building", "kw"), kw.eval("demand_kwh - load_curtailed_kwh")),
        (total("pv", "kw"), kw.eval("pv_curtailed_kwh - pv_kwh")),
        (total("building", "cut_kw"), kw["load_curtailed_kwh"]),
        (total("battery", "kw"), kw.eval("charge_kwh - discharge_kwh")),
        (total("battery", "stored_kwh"), table["stored_kwh"]),
        (
            sum(np.array(feeder["kw"]) for feeder in utility["parts"]),
            kw.eval("import_kwh - export_kwh + unserved_kwh - spilled_kwh"),
        ),
    ):
        assert true.any()
        np.testing.assert_allclose(drawn, true, atol=1e-9)
    outage = (table.index.day == 7) & (table.index.hour == 20)
    assert (utility["off"] == outage).all() and "unserved" in utility["alarm"][outage.argmax()]


def test_the_page_rounds_to_whole_kw_and_under_ten_to_tenths():
    part = oneline.Part("Utility", "utility", np.array([1234.56, -9.87, 0.04]))
    assert model(oneline.element(part, ""))["utility"]["kw"] == [1235, -9.9, 0]


def test_names_stay_text(result):
    assert "<b>" not in diagram(result)
    assert model(diagram(result))["utility"]["parts"][0]["parts"][-1]["name"] == NAME


def test_a_released_result_is_drawn_without_the_loads_that_it_lacks():
    old = gm.Result.load(Path(__file__).parents[2] / "formats/1/run")
    feeder = model(diagram(old))["utility"]["parts"][0]
    assert "kw" in feeder and "kw" not in feeder["parts"][0]


@pytest.mark.browser
def test_a_report_is_replayed_by_keyboard_and_offline(result, tmp_path):
    from browser import browser_page

    result.save(tmp_path)
    with browser_page() as (page, outside):
        page.goto((tmp_path / "report.html").as_uri())
        picture, slider = page.locator("gm-oneline .utility"), page.get_by_role("slider")
        assert "CUT OFF" in picture.inner_text() and NAME in picture.inner_text()
        slider.press("Home")
        slider.press("ArrowRight")
        assert (
            page.locator("gm-oneline output")
            .inner_text()
            .endswith(f"{result.intervals.index[1]:%H:%M}")
        )
        assert "CUT OFF" not in picture.inner_text()
    assert outside == [(tmp_path / "report.html").as_uri()]

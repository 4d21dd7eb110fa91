"""A limit that nobody gave never changes a bill, and never sheds load unannounced."""

import math

import pytest
from small_sites import write_meters

import gridmatch as gm

TARIFF = {"energy": [{"per_kwh": 0.2}], "demand": [{"per_kw": 10}]}


@pytest.fixture
def site(tmp_path):
    scenario = write_meters(tmp_path, days=7)[1]
    return scenario.replace({"forecast.name": "persistence", "time.days": 1, "policy": "none"})


def run(scenario, **utility):
    changes = {f"utility.{key}": value for key, value in utility.items()}
    return gm.simulate(scenario.replace(changes), hindsight=False)


def test_with_a_tariff_the_bill_without_control_is_for_all_the_load(site):
    result = run(site, tariff=TARIFF)
    net = (result.intervals["demand_kwh"] - result.intervals["pv_kwh"]).clip(lower=0)
    days = result.intervals.index[0].days_in_month
    assert result.scenario.utility.import_limit_kw == math.inf
    assert result.bill["cost_without"].sum() == pytest.approx(
        0.2 * net.sum() + 10 * 4 * net.max() / days
    )


def test_a_stated_quantile_holds_under_a_tariff_even_if_it_is_the_usual_one(site):
    usual = run(site).scenario.utility.import_limit_kw
    assert run(site, tariff=TARIFF, import_quantile=0.9).scenario.utility.import_limit_kw == usual


def test_the_first_lines_say_when_an_assumed_limit_binds(site, cli, tmp_path):
    site.save(tmp_path / "site.toml")
    lines = cli("run", tmp_path / "site.toml", "--out", tmp_path / "out").out.splitlines()
    assert lines[0].startswith("The assumed import limit") and "load was shed" in lines[0]
    assert lines[1].startswith("The assumed export limit") and "PV was spilled" in lines[1]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index("load was shed") < page.index("Supply and demand")


def test_nothing_is_said_of_given_limits_or_of_an_outage(site):
    limited = run(site, import_limit_kw=100, export_limit_kw=0)
    assert limited.metrics["unserved_kwh"] and "binds" not in " ".join(limited.notes)
    outage = {"start": f"{site.time.start}T03:00:00", "minutes": 60}
    dark = run(site.replace({"outages": [outage]}), tariff=TARIFF, export_limit_kw=math.inf)
    assert dark.metrics["unserved_kwh"] and "binds" not in " ".join(dark.notes)

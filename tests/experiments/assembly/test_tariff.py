"""Tariffs in a run: the bill, what policies see of it, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from small_sites import SMALL
from tariffs import EVENING, WRITTEN, write_urdb

import gridmatch as gm
from gridmatch.experiments.report.run.bill import bill_sections

# Thursday 31 October to Sunday 3 November 2019, which has 25 hours.
SITE = SMALL.replace(
    {"time.start": "2019-10-31", "time.days": 4, "time.step_minutes": 30, "nodes.pv_scale": 0.8}
).replace({"utility.import_limit_kw": np.inf, "batteries": [], "policy": "none"})
COSTS = ["market_cost", "demand_cost", "fixed_cost"]


def run(tariff, policy=None, **settings):
    return gm.simulate(
        SITE.replace({"utility.tariff": tariff, **settings}), policy, hindsight=False
    )


def evening(index):
    return (index.day_of_week < 5) & (index.hour >= 16) & (index.hour < 21)


class Watcher:
    def reset(self):
        self.seen = []

    def decide(self, observation):
        self.seen.append(observation)
        return gm.Command()


def test_the_intervals_add_up_to_the_bill_worked_out_by_hand():
    result = run(WRITTEN)
    table, lines = result.intervals, result.bill.set_index(["month", "charge"])
    for month, share in ((10, 1 / 31), (11, 3 / 30)):
        own = table[table.index.month == month]
        kw, peak = 2 * own["import_kwh"], evening(own.index)
        energy = own["import_kwh"] @ np.where(peak, 0.3, 0.12) - 0.04 * own["export_kwh"].sum()
        demand = [12 * share * kw[peak].max(), 8 * share * kw.max()]
        assert own[COSTS].sum().tolist() == pytest.approx([energy, sum(demand), 310 * share])
        bill = lines.loc[f"2019-{month}"]
        assert bill["cost"].tolist() == pytest.approx([energy, *demand, 310 * share])
        assert bill.loc["evening", "peak_time"] == kw[peak].idxmax()
    metrics = result.metrics
    assert table["export_kwh"].sum() > 0
    assert metrics["peak_import_kw"] == 2 * table["import_kwh"].max()
    assert metrics["cost"] == pytest.approx(lines["cost"].sum() + metrics["penalty_cost"])
    assert any("prorated" in note for note in result.notes)
    (section,) = bill_sections(result)
    assert "1 of the 31 days of October 2019 and 3 of the 30" in " ".join(section.text)


def test_urdb_a_toml_file_and_a_table_in_the_scenario_agree(tmp_path):
    (tmp_path / "rate.toml").write_text(tomli_w.dumps(WRITTEN))
    first, *others = (run(t) for t in (WRITTEN, tmp_path / "rate.toml", write_urdb(tmp_path)))
    for other in others:
        pd.testing.assert_frame_equal(other.intervals, first.intervals)
        assert len(other.data_sha256) == 1


def test_demand_is_the_mean_over_its_window():
    result = run({"demand": [{"per_kw": 31}], "demand_window_minutes": 60}, **{"time.days": 1})
    hourly = result.intervals["import_kwh"].resample("h").sum()
    assert result.metrics["demand_cost"] == pytest.approx(hourly.max())
    assert hourly.max() < result.metrics["peak_import_kw"] and not result.warnings
    assert "its demand window is 15 minutes" in " ".join(run(WRITTEN).warnings)


@pytest.mark.parametrize("nets", [False, True])
def test_tiers_are_prorated_and_policies_see_the_one_in_force(nets):
    tariff = {"energy": [{"per_kwh": [0.1, 0.25], "up_to_kwh": 31 * 2000}], "net_metering": nets}
    watcher = Watcher()
    table = run(tariff, watcher, **{"time.days": 1}).intervals
    used = (table["import_kwh"] - nets * table["export_kwh"]).cumsum()
    credit = 0 if nets else 0.04 * table["export_kwh"].sum()
    assert table["market_cost"].sum() == pytest.approx(200 + 0.25 * (used.iloc[-1] - 2000) - credit)
    expected = np.where(used.shift(fill_value=0) < 2000, 0.1, 0.25)
    assert [seen.buy_price[0] for seen in watcher.seen] == pytest.approx(expected)
    assert watcher.seen[-1].sell_price[0] == pytest.approx(0.25 if nets else 0.04)


def test_policies_see_the_rates_and_the_peaks_so_far_and_no_more():
    watcher = Watcher()
    table = run(WRITTEN, watcher).intervals
    seen = watcher.seen[36]  # Thursday at 18:00
    late, always = seen.demand_charges
    assert (late.name, late.per_kw, late.intervals_left) == ("evening", pytest.approx(12 / 31), 6)
    assert late.peak_kw == 2 * table["import_kwh"].iloc[32:36].max()
    assert late.applies.tolist() == [True] * 6 + [False] * 10
    assert always.applies.tolist() == [True] * 12 + [False] * 4  # November has peaks of its own
    assert seen.buy_price[5:7].tolist() == [0.3, 0.12]
    assert [peak.peak_kw for peak in watcher.seen[48].demand_charges] == [0, 0]


@pytest.mark.slow
def test_the_bill_without_control_is_that_of_an_idle_site_and_survives_saving(tmp_path):
    battery = [{"capacity_kwh": 300, "charge_kw": 100, "initial_kwh": 300, "role": "buffer"}]
    named = WRITTEN | {"demand": [{"name": "=<b>$x$", "per_kw": 12}]}
    result, idle = run(named, batteries=battery, **{"time.days": 1}), run(named, **{"time.days": 1})
    assert result.bill["cost_without"].tolist() == idle.bill["cost"].tolist()
    assert result.bill["cost"].sum() < idle.bill["cost"].sum()
    result.save(tmp_path / "out")
    loaded = gm.Result.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.bill, result.bill)
    assert loaded.scenario == result.scenario
    page = (tmp_path / "out" / "report.html").read_text()
    assert "without control" in page and "=&lt;b&gt;$x$" in page
    assert f"{result.bill['peak_time'].dropna().iloc[0]:%Y-%m-%d %H:%M}" in page


def test_a_price_file_replaces_the_energy_rates_and_keeps_the_rest(tmp_path):
    (tmp_path / "flat.csv").write_text("hours,price_per_kwh\nall,0.5\n")
    result, plain = run(WRITTEN, **{"utility.prices": tmp_path / "flat.csv"}), run(WRITTEN)
    bought = result.intervals.query("import_kwh > 0")
    np.testing.assert_allclose(bought["market_cost"], 0.5 * bought["import_kwh"])
    assert result.metrics["demand_cost"] == plain.metrics["demand_cost"]


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({}, "needs an energy rate"),
        ({"demnd": []}, "did you mean"),
        ({"demand": [{"per_kw": -1}]}, r"demand\[1\].per_kw.* greater than or equal to 0"),
        ({"demand": [{"per_kw": 1, "hours": "tea time"}]}, r"demand\[1\]: 'tea time' is not"),
        ({"energy": [{"per_kwh": 0.3, **EVENING}]}, "no energy rate covers Monday at 00:00"),
        ({"energy": [{"per_kwh": 1}, {"per_kwh": 2}]}, r"energy\[2\] overlaps energy\[1\]"),
        ({"energy": [{"per_kwh": [1, 2]}]}, "one price more"),
        ({"energy": [{"per_kwh": [1, 2, 3], "up_to_kwh": [5, 4]}]}, "must rise"),
        ({"energy": [{"per_kwh": 0.1, "sell_per_kwh": 0.2}]}, "must not be above"),
        ({"demand": [{"per_kw": 1, "ratchet": 80}]}, "ratchet.* less than or equal to 1"),
        ({"demand": [{"per_kw": 1, "ratchet_months": 3}]}, "does nothing without ratchet"),
        ({"fixed_per_day": 1, "demand_window_minutes": 30}, "does nothing"),
        (3, "a file or a table"),
    ],
)
def test_a_nonsensical_tariff_gets_one_message(tariff, message):
    with pytest.raises(ValueError, match=f"(?i)utility.tariff.*{message}") as caught:
        run(tariff)
    assert "\n" not in str(caught.value)


def test_a_price_that_the_tariff_would_override_is_refused():
    with pytest.raises(ValueError, match="buy_price does nothing"):
        run(WRITTEN, **{"utility.buy_price": 0.5})
    with pytest.raises(ValueError, match="sell_price does nothing"):
        run({"energy": [{"per_kwh": 0.2, "sell_per_kwh": 0.1}]}, **{"utility.sell_price": 0.01})
    with pytest.raises(ValueError, match="not both"):
        run(WRITTEN, **{"utility.sell_price": 0.01, "utility.net_metering": True})


SUNNY = {"nodes.pv_scale": 4, "utility.export_limit_kw": np.inf, "time.days": 1}


@pytest.mark.parametrize("price", [0.0, 0.03, 0.04])
def test_a_selling_price_replaces_net_metering(price):
    settings = SUNNY | {"utility.sell_price": price}
    result, plain = run(WRITTEN | {"net_metering": True}, **settings), run(WRITTEN, **settings)
    assert result.metrics["export_kwh"] > 0
    pd.testing.assert_frame_equal(result.bill, plain.bill)


def test_net_metering_pays_nothing_for_a_surplus_and_the_report_says_so(tmp_path):
    result = run(WRITTEN | {"net_metering": True}, **SUNNY)
    table, energy = result.intervals, result.bill.iloc[0]
    net = (table["import_kwh"] - table["export_kwh"]).groupby(evening(table.index)).sum()
    assert net[False] < 0 < net[True]
    assert [energy["cost"], energy["surplus_kwh"]] == pytest.approx([0.3 * net[True], -net[False]])
    (section,) = bill_sections(result)
    assert "kWh surplus" in section.table["billed on"][0]
    assert "policies plan on an approximation" in " ".join(section.text)
    asked_for = run(write_urdb(tmp_path), **SUNNY, **{"utility.net_metering": True})
    assert asked_for.bill["cost"].tolist() == pytest.approx(result.bill["cost"].tolist())
    again = gm.simulate(gm.Scenario(**result.scenario.tables()), hindsight=False)
    pd.testing.assert_frame_equal(again.bill, result.bill)


def test_a_ratchet_and_a_minimum_stand_on_the_bill_and_policies_see_the_floor():
    tariff = {"demand": [{"per_kw": 30, "ratchet": 1}], "minimum_per_month": 31e4}
    watcher = Watcher()
    result = run(tariff, watcher, **{"time.days": 2, "utility.buy_price": 0.1})
    lines = result.bill.set_index(["month", "charge"])
    october, november = lines.loc["2019-10", "demand 1"], lines.loc["2019-11", "demand 1"]
    assert watcher.seen[48].demand_charges[0].peak_kw == october["amount"] <= november["amount"]
    assert lines["cost"].groupby("month").sum().tolist() == pytest.approx([1e4, 31e4 / 30])
    assert result.intervals[COSTS].sum().sum() == pytest.approx(lines["cost"].sum())
    assert "nothing of the minimum charge" in " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["adaptive", "mpc", "min-cost"])
def test_planners_cope_with_every_term_at_once(tmp_path, policy):
    blocks = [{"rate": 0.2, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05}]
    tariff = write_urdb(
        tmp_path,
        dgrules="Net Metering",
        energyratestructure=[blocks, blocks],
        demandratestructure=[[{"rate": -3}], [{"rate": 12}]],
        lookbackpercent=0.8,
        mincharge=5000,
    )
    settings = {"time.days": 2, "time.step_minutes": 60, "utility.tariff": tariff}
    battery = [{"capacity_kwh": 300, "charge_kw": 100}]
    scenario = SITE.replace(settings | {"batteries": battery})
    metrics = gm.simulate(scenario, policy, forecast="oracle").metrics
    assert 0 <= metrics["regret"] < metrics["cost"]


def test_a_long_search_among_tiers_by_demand_is_left_until_it_is_asked_for(monkeypatch, tmp_path):
    monkeypatch.setattr("gridmatch.experiments.runs.hindsight.tariff._MOST_SEARCHED", 40)
    blocks = [{"rate": 0.2, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05}]
    tariff = write_urdb(tmp_path, energyratestructure=[blocks, blocks])
    result = gm.simulate(SITE.replace({"utility.tariff": tariff, "time.days": 1}))
    assert np.isnan(result.metrics["regret"])
    assert gm.hindsight(result).cost <= result.metrics["cost"]


def test_a_tier_with_no_rate_is_refused_on_the_command_line(cli, tmp_path):
    tariff = write_urdb(tmp_path, energyratestructure=[[{"rate": 0.1}], [{"unit": "kWh"}]])
    done = cli("run", "--days", 1, "--tariff", tariff, "--out", tmp_path / "out")
    assert done.status and "the tier energyratestructure[1][0] has no price" in done.err


@pytest.mark.parametrize(
    ("name", "charges"),
    [
        ("ladwp_a3", [53_569.76, 7_713.64, 5_254.27, 75.00]),
        ("sce_tou8_d", [42_942.51, 17_425.88, 15_054.61, 447.44]),
    ],
)
def test_published_tariffs_give_the_known_charges_to_the_cent(published, name, charges):
    scenario = gm.Scenario(
        meters={"load": "published:ucsd/BuildingLoad/GeiselLibrary.csv", "unit": "kW"},
        time={"start": "2019-07-01", "days": 31, "timezone": "America/Los_Angeles"},
        utility={"tariff": published / "tariffs" / f"{name}.json", "import_limit_kw": np.inf},
    )
    result = gm.simulate(scenario, "none", forecast="oracle", hindsight=False)
    lines = result.bill.groupby(result.bill["charge"].str.split(",").str[0], sort=False)["cost"]
    assert lines.sum().round(2).tolist() == charges
    assert ("demandreactivepowercharge" in " ".join(result.warnings)) == (name == "sce_tou8_d")


def test_a_published_tariff_is_named_by_a_pattern_and_credited(published):
    result = run("published:tariffs/*TOU-EV-9*", **{"time.days": 1})
    assert result.metrics["fixed_cost"] == pytest.approx(447.44 / 31)
    assert result.scenario.utility.tariff == "published:tariffs/*TOU-EV-9*"
    assert "Licence: MIT" in " ".join(result.notes) and len(result.data_sha256) == 1
    with pytest.raises(ValueError, match="names 2 files; name one"):
        run("published:tariffs")


def test_with_nothing_to_control_hindsight_is_charged_as_the_run_is():
    dear = {
        "costs.load_per_kwh": 99,
        "costs.unserved_per_kwh": 99,
        "utility.export_limit_kw": np.inf,
    }
    result = gm.simulate(SITE.replace({"utility.tariff": WRITTEN, **dear}))
    np.testing.assert_allclose(
        gm.hindsight(result).intervals["cost"], result.intervals["cost"], atol=1e-5
    )
    assert result.metrics["regret"] == pytest.approx(0, abs=1e-5)

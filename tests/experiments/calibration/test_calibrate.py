import numpy as np
import pandas as pd
import pytest
from small_sites import ZONE, write_meters

import gridmatch as gm
from gridmatch.datasets.meters.event_log import read_event_log
from gridmatch.datasets.published.usc_events import EVENT, load_usc_events
from gridmatch.datasets.synthetic import measured_menus
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.calibration.calibrate import calibrate
from gridmatch.experiments.calibration.days import usc_baseline_kwh, usc_days
from gridmatch.experiments.calibration.estimates import agreement, node_table
from gridmatch.experiments.progress import silent

LOG = "node,strategy,start,end\nhall,fans,2021-10-12 13:00,2021-10-12 17:00\n"


class Programme:
    """On Tuesdays and Thursdays from 13:00 to 17:00, every building takes the next strategy."""

    def reset(self):
        self.log = []

    def decide(self, observation):
        time, site = observation.time, observation.site
        self.site = site
        if time.day_of_week not in (1, 3) or not 13 <= time.hour < 17:
            return gm.Command()
        strategy = 2 + 2 * (time.day_of_week == 3)
        if time.hour == 13 and not time.minute:
            self.log += [
                (name, site.strategy_names[0][strategy], f"{time:%Y-%m-%d %H:%M}", 240)
                for name in site.names
            ]
        return gm.Command(np.full(len(site.names), strategy))


def test_known_menus_are_recovered_from_simulated_events_and_can_be_run(cli, tmp_path):
    scenario = gm.Scenario(
        time={"start": "2019-09-02", "days": 84, "step_minutes": 60, "history_days": 1},
        campus={"buildings": 30, "pv_strings": 0},
        utility={"import_limit_kw": np.inf},
        forecast={"name": "oracle", "horizon": 1},
    )
    programme = Programme()
    result = gm.simulate(scenario, programme, hindsight=False)
    meters = prepare(scenario).timeline.output_kwh - result.curtailed_kwh
    meters.to_csv(tmp_path / "meters.csv")
    log = pd.DataFrame(programme.log, columns=["building", "strategy", "start", "minutes"])
    log.to_csv(tmp_path / "log.csv", index=False)
    data = ["--load", tmp_path / "meters.csv", "--unit", "kWh", "--timezone", ZONE]
    data += ["--set", "time.step_minutes=60"]
    done = cli("calibrate", *data, "--events", tmp_path / "log.csv", "--out", tmp_path / "out")
    assert done.status == 0, done.err

    site, table = programme.site, pd.read_csv(tmp_path / "out" / "strategies.csv")
    strategy = table["strategy"].map(site.strategy_names[0].index)
    true = site.share[table["node"].map(site.names.index), strategy]
    assert len(table) == 60 and (table["events"] >= 11).all()
    assert ((table["low"] <= true) & (true <= table["high"])).mean() >= 0.9
    assert (table["high"] - table["low"]).mean() < 0.1
    assert (table["share"] - true).abs().mean() < 0.02
    placebo = pd.read_csv(tmp_path / "out" / "summary.csv").iloc[-1]
    assert placebo["strategy"] == "no event" and abs(placebo["median"]) < 0.01

    own = gm.Scenario(
        meters={"load": tmp_path / "meters.csv", "unit": "kWh"},
        time={"timezone": ZONE, "days": 1, "step_minutes": 60},
        nodes={"strategies": tmp_path / "out" / "strategies.csv"},
    )
    np.testing.assert_array_equal(prepare(own).site.share[:, 1:].ravel(), table["share"])


@pytest.mark.parametrize("count", [1, 3, 12])
def test_a_nodes_interval_covers_at_about_its_stated_rate(count):
    rng = np.random.default_rng(count)
    events = pd.DataFrame({"node": np.arange(400).repeat(count), "strategy": "fans"})
    events["saving"] = 0.1 + rng.normal(0, 0.05, len(events)) + rng.normal(0, 0.02, len(events))
    quiet = pd.DataFrame({"node": np.arange(400).repeat(60), "saving": rng.normal(0, 0.05, 24_000)})
    table = node_table(events, quiet)
    assert 0.93 <= ((table["low"] < 0.1) & (table["high"] > 0.1)).mean() <= 0.998


@pytest.fixture(scope="module")
def meters(tmp_path_factory):
    def save(frame):
        frame.loc["2021-10-12 13:00":"2021-10-12 16:45", "hall"] *= 0.7

    folder = tmp_path_factory.mktemp("meters")
    write_meters(folder, "2021-10-01", 28, save)
    return ["--load", folder / "load" / "*.csv", "--unit", "kW", "--timezone", ZONE]


@pytest.mark.parametrize(
    "log",
    [
        "Building;Strategy;Date;From;To\nhall;fans;12.10.2021;13:00;17:00\n",
        "node,strategy,start,minutes\nhall,fans,2021-10-12T20:00:00Z,240\n",
    ],
)
def test_a_log_may_be_spelled_in_several_ways(meters, tmp_path, log):
    (tmp_path / "log.csv").write_text(log)
    (event,) = read_event_log(tmp_path / "log.csv", ZONE, None)
    assert (str(event.start), str(event.end)) == ("2021-10-12 13:00:00", "2021-10-12 17:00:00")


def test_an_event_without_readings_is_left_out_with_a_warning(cli, meters, tmp_path):
    (tmp_path / "log.csv").write_text(LOG + "hall,fans,2022-01-04 13:00,17:00\n")
    done = cli("calibrate", *meters, "--events", tmp_path / "log.csv", "--out", tmp_path / "out")
    assert "1 event left out" in done.out and "row 3" in done.out
    (row,) = pd.read_csv(tmp_path / "out" / "strategies.csv").itertuples()
    assert row.low < 0.3 < row.high < 0.45


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG.replace("hall", "hal"), "row 2: unknown node 'hal'"),
        (LOG.replace("17:00", "12:00"), "row 2: an event must end after its start"),
        (LOG.replace("2021-10-12 13:00", "13:00"), "row 2: '13:00' under 'start' is not a date"),
        (LOG + "hall,lights,2021-10-12 16:00,18:00\n", "row 3: overlaps row 2"),
        (LOG + "lab,Fans,2021-10-12 16:00,18:00\n", "'Fans' is 'fans' above"),
        (LOG.replace("2021-10-12", "2021-10-16"), "fewer than 11 days of its kind"),
        (LOG.replace("2021-10-12", "10/12/2021"), "--date-order"),
    ],
)
def test_a_bad_log_gets_one_message(cli, meters, tmp_path, log, message):
    (tmp_path / "log.csv").write_text(log)
    done = cli("calibrate", *meters, "--events", tmp_path / "log.csv", "--out", tmp_path / "out")
    assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_usc_events_give_the_known_medians_and_the_statistics_of_measured_menus(published):
    found = calibrate(usc_days(silent))
    table = found.summary.set_index("strategy")
    known = {"GTR": 2.6, "VFD": 14.2, "DUTY": 6.1, "GTR+VFD": 13.0, "GTR+VFD+DUTY": 13.5}
    known["no event"] = -0.1
    assert (100 * table.loc[list(known), "median"]).to_dict() == pytest.approx(known, abs=2)
    events, ordinary = load_usc_events()
    saved = 1 - events.kwh[:, EVENT].sum(axis=1) / usc_baseline_kwh(events, ordinary).sum(axis=1)
    np.testing.assert_allclose(saved, found.events["alike"], atol=1e-12)
    table = table.drop("no event")
    assert table["days"].sum() == 1019
    for name, fitted in measured_menus.SAVINGS.items():
        assert table.loc[name, ["node_mean", "node_sd"]].tolist() == pytest.approx(fitted, abs=5e-4)
    assert agreement(found.strategies) == pytest.approx(measured_menus.AGREEMENT, abs=0.005)
    daily = table["day_sd"] / np.hypot(table["node_mean"], table["node_sd"])
    assert np.average(daily, weights=table["days"]) == pytest.approx(
        measured_menus.DAILY_SPREAD, abs=0.03
    )

import json
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from small_sites import SMALL, ZONE, write_meters
from toy_world import imbalance

import gridmatch as gm
from gridmatch.controllers.policies.registry import POLICIES
from gridmatch.experiments.report import oneline
from gridmatch.experiments.saving.folders import result_folder

FILES = {"report.html", "summary.json", "intervals.csv", "nodes.csv", "events.csv", "scenario.toml"}
OWN_POLICY = """
import gridmatch as gm

class Everyone:
    def __init__(self, level=1):
        self.level = level

    def decide(self, observation):
        return gm.Command(self.level * ~observation.site.is_supply)
"""


@pytest.fixture
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SMALL.save("small.toml")
    return tmp_path


def meter_options(*more):
    return ("--load", "load/*.csv", "--pv", "pv/*.csv", "--unit", "kW", "--timezone", ZONE, *more)


def test_meter_files_to_a_report_with_names_that_stay_text(cli, work):
    frame = write_meters(work, names=("<script>alert(1)", "=SUM(A1)", "$roof_^$"))[0]
    done = cli(
        "run",
        *meter_options("--start", "2021-11-06", "--days", 2),
        "--forecast",
        "oracle",
        "--out",
        "r",
    )
    assert done.status == 0, done.err
    assert "Assumed import limit" in done.out and "Oracle" in done.out
    assert {path.name for path in Path("r").iterdir()} >= FILES
    table = pd.read_csv("r/intervals.csv")
    assert len(table) == 196 and imbalance(table) < 1e-9 and set(table["forecast"]) == {"oracle"}
    assert (table["time"].iloc[0], table["time"].iloc[-1]) == (
        "2021-11-06T00:00:00-07:00",
        "2021-11-07T23:45:00-08:00",
    )
    assert table["demand_kwh"].sum() == approx(
        frame.loc["2021-11-06":"2021-11-07"].iloc[:, :2].sum().sum() / 4
    )
    summary = json.loads(Path("r/summary.json").read_text())
    assert summary["format_version"] == 1 and summary["oracle"] and len(summary["data_sha256"]) == 3
    assert summary["metrics"]["cost"] == approx(table["cost"].sum())
    page = Path("r/report.html").read_text()
    page = page.replace(f"<script>{oneline.script()}</script>", "", 1)  # the diagram's own
    assert "<script" not in page and "&lt;script&gt;" in page and "Oracle" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "'=SUM(A1)" in set(pd.read_csv("r/nodes.csv")["node"])
    assert "=SUM(A1)" in gm.Result.load("r").nodes.index


def test_the_published_campus_meters_run_as_they_are(cli, work, real_data):
    campus = real_data / "campus"
    done = cli(
        "run",
        "--load",
        campus / "load/*.csv",
        "--pv",
        campus / "pv/*.csv",
        "--unit",
        "kW",
        "--timezone",
        ZONE,
        "--pv-scale",
        2,
        "--start",
        "2019-10-28",
        "--days",
        14,
        "--out",
        "r",
    )
    assert done.status == 0 and "Negative PV" in done.out and "HopkinsBuilding 4" in done.out
    table, total = pd.read_csv("r/intervals.csv"), 0.0
    for path in (campus / "load").glob("*.csv"):
        rows = pd.read_csv(path, thousands=",")
        days = pd.to_datetime(rows["DateTime"], format="%m/%d/%Y %H:%M")
        total += rows["RealPower"][days.between("2019-10-28", "2019-11-10 23:59")].sum() / 4
    # Two meters lack the repeated hour, which is filled.
    assert len(table) == 1348 and 0 < table["demand_kwh"].sum() - total < 60
    assert table["load_curtailed_kwh"].any() and table["pv_curtailed_kwh"].any()


def test_a_users_policy_runs_from_a_file_with_options(cli, work):
    Path("mine.py").write_text(OWN_POLICY)
    done = cli(
        "run",
        "small.toml",
        "--policy",
        "mine.py:Everyone[level=2]",
        "--set",
        "faults.rebound=0.1",
        "--out",
        "r",
    )
    assert done.status == 0, done.err
    result = gm.Result.load("r")
    assert result.policy == "mine.py:Everyone[level=2]" and result.scenario.faults.rebound == 0.1
    assert set(result.strategies.iloc[:, :8].to_numpy().ravel()) == {2}
    assert Path(result.scenario.policy.partition(":")[0]).is_absolute()


def test_a_users_policy_runs_from_an_entry_point(cli, work, monkeypatch):
    Path("plugged.py").write_text(OWN_POLICY)
    info = Path("plugged-1.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugged\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridmatch.policies]\neveryone = plugged:Everyone\n")
    monkeypatch.syspath_prepend(work)
    assert gm.simulate(SMALL, "everyone").metrics["load_curtailed_kwh"] > 0
    listed = cli("policies").out
    assert all(name in listed for name in [*POLICIES, "everyone"])


@pytest.mark.parametrize(
    ("arguments", "toml", "message"),
    [
        (["absent.toml"], "", "absent.toml: no such file"),
        (["--load", "absent/*.csv"], "", "no file matches absent/*.csv"),
        (["--load", "load/hall.csv", "load/lab.csv"], "", "in quotes"),
        (["--unit", "kW"], "", "pass --load too"),
        (["small.toml", "--policy", "mincost"], "", "did you mean 'min-cost'"),
        (["small.toml", "--policy", "min-cost[epsilom=1]"], "", "did you mean 'epsilon'"),
        (["small.toml", "--policy", "min-cost[epsilon=7]"], "", "epsilon must be"),
        (["small.toml", "--policy", "adaptive[evennes=1]"], "", "did you mean 'evenness'"),
        (["small.toml", "--policy", "greedy[solver=1]"], "", "option 'solver'"),
        (["small.toml", "--forecast", "arma"], "", "did you mean 'arima'"),
        (["small.toml", "--noise", "-1"], "", "noise.relative"),
        (["--start", "28/10/2019"], "", "--start 28/10/2019"),
        (["--days", "9999999"], "", "time.days"),
        (["--days", "3000", "--set", "campus.buildings=9000"], "", "past the limit"),
        (["s.toml"], "[time]\ndais = 2", "s.toml: time: unknown key 'dais'; did you mean 'days'"),
        (["s.toml"], "[time\n", "line 1"),
        (["s.toml"], "format_version = 9", "upgrade gridmatch"),
        (
            ["s.toml"],
            "[[batteries]]\ncapacity_kwh = -5\ncharge_kw = 1",
            "batteries[1].capacity_kwh",
        ),
        (["s.toml"], "[batteries]\ncapacity_kwh = 5\ncharge_kw = 1", "two brackets"),
        (["s.toml"], "[utility]\nimport_limit_kw = nan", "utility.import_limit_kw"),
        (["s.toml"], "[faults]\nrebound_minutes = 5", "does nothing without rebound"),
        (["s.toml"], "[[outages]]\nstart = 2030-01-01T00:00:00\nminutes = 5", "outside the run"),
        (meter_options("--start", "2021-10-28"), "", "too little history"),
        (meter_options("--start", "2021-10-29"), "", "too little history"),
        (meter_options("--start", "2021-11-06", "--days", "30"), "", "give --days 3 or less"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results(cli, work, arguments, toml, message):
    if any(str(argument).startswith("load/") for argument in arguments):
        write_meters(work)
    Path("s.toml").write_text(toml)
    with result_folder(Path("r")) as earlier:
        (earlier / "summary.json").write_text("earlier")
    done = cli("run", *arguments, "--out", "r")
    assert (done.status, done.err.count("\n")) == (2, 1) and message in done.err
    assert Path("r/summary.json").read_text() == "earlier"


@pytest.mark.parametrize("share", [0.1, 1.0])
def test_the_report_says_when_algorithm_error_includes_relief_for_feeders(tmp_path, share):
    gm.simulate(SMALL.replace({"campus.distributor_share": share}), "grid").save(tmp_path)
    assert ("for a feeder counts" in (tmp_path / "report.html").read_text()) == (share < 1)


@pytest.mark.parametrize("shared", [0, 96])
def test_successive_downloads_of_one_meter_are_never_counted_twice(cli, work, shared):
    frame, _ = write_meters(work, start="2021-06-01", days=12)
    header, *rows = (work / "load" / "hall.csv").read_text().splitlines(keepends=True)
    with zipfile.ZipFile("hall.zip", "w") as archive:
        for name, part in (("part1.csv", rows[: 576 + shared]), ("part2.csv", rows[576:])):
            (work / name).write_text("".join([header, *part]))
            archive.write(name)
    options = ["--unit", "kW", "--timezone", ZONE, "--start", "2021-06-10", "--days", 1]
    options += ["--policy", "none", "--forecast", "persistence", "--out", "out"]
    loose = cli("run", "--load", "part*.csv", *options)
    assert loose.status == 2 and "part1.csv ends before part2.csv" in loose.err
    assert cli("run", "--load", "hall.zip", *options).status == 0
    demand = gm.Result.load("out").metrics["demand_kwh"]
    assert demand == pytest.approx(frame.loc["2021-06-10", "hall"].sum() / 4)


def test_a_folder_of_someone_elses_is_refused(cli, work):
    done = cli("run", "small.toml", "--out", ".")
    assert done.status == 2 and "did not write" in done.err
    assert [path.name for path in work.iterdir()] == ["small.toml"]

"""A study has one version of each input, and says enough about them to repeat any row."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import studies
import weather_files
from studies import assert_same, metered, policy_file, site

import gridmatch as gm
from gridmatch.experiments.study import cluster, runner, store

inline, no_report = studies.inline, studies.no_report
pytestmark = pytest.mark.usefixtures("inline", "no_report")

FORECASTER = """
from gridmatch.forecasting.naive import Persistence

class Own(Persistence):
    pass
"""


def with_every_file(folder):
    """A site that has a file for each key that names one: a day of history, and three to run on."""
    times = pd.date_range("2019-02-27", "2019-03-02 23:00", freq="h", name="time")
    files = {
        "meter.csv": pd.DataFrame({"kw": 90 + times.hour}, times).to_csv(),
        "prices.csv": pd.DataFrame({"price ($/kWh)": 0.1 + times.hour / 100}, times).to_csv(),
        "tariff.toml": "demand = [{ per_kw = 10 }]",
        "strategies.csv": "node,strategy,share\nmeter,dim,0.1\n",
        "feeders.csv": "node,feeder\nmeter,north\n",
        "weather.csv": "\n".join(weather_files.nsrdb()),
        "forecaster.py": FORECASTER,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return gm.Scenario(
        meters={"load": "meter.csv", "unit": "kW", "feeders": "feeders.csv"}
        | {"temperature": "weather.csv"},
        nodes={"strategies": "strategies.csv"},
        utility={"prices": "prices.csv", "tariff": "tariff.toml", "import_limit_kw": 105},
        time={"timezone": "Etc/GMT+8", "start": "2019-02-28", "days": 1, "step_minutes": 60},
        forecast={"name": "forecaster.py:Own"},
    )


def test_no_file_is_read_again_once_the_runs_have_begun(tmp_path, inline, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "BATCH_BYTES", 1)
    monkeypatch.setattr(runner, "TUNING_WINDOWS", 1)
    scenario, own = with_every_file(tmp_path), policy_file(tmp_path / "own.py")
    with (tmp_path / "own.py").open("a") as file:
        file.write('\nFew.search_space = {"count": (0, 1)}\n')

    def study():
        return gm.compare(scenario, ["greedy[margin=0]", own], windows=2, tune=True)

    undisturbed, run = study(), inline.run

    def spoiling(jobs, pickles):
        for path in tmp_path.glob("*.*"):
            path.write_text("spoilt !")
        return run(jobs, pickles)

    inline.run = spoiling
    disturbed = study()
    assert_same(disturbed, undisturbed)
    assert disturbed.record == undisturbed.record and len(disturbed.record.data_sha256) == 6


def test_a_file_that_changes_between_two_sites_of_a_study_is_refused(tmp_path):
    def editing(task, done, total):
        if (task, done) == ("Preparing data", 1):
            metered(tmp_path, gap=("2021-03-20", "2021-03-21"))

    vary = {"time.step_minutes": [60, 30]}
    with pytest.raises(ValueError, match=r"meter\.csv changed while the data was being read"):
        gm.compare(metered(tmp_path), "none", vary=vary, progress=editing)


@pytest.mark.parametrize(
    "vary",
    [
        {},
        {"costs.unserved_per_kwh": [2, 50]},
        {"nodes.pv_scale": [1, 2]},
        {"utility.import_quantile": [0.9, 0.6]},
        {"batteries.1.capacity_kwh": [40, 0]},
    ],
)
def test_the_saved_scenario_repeats_a_row_of_a_later_window(tmp_path, vary):
    outage = {"start": "2019-10-07T12:00:00", "minutes": 60}
    study = gm.compare(
        site(comfort={}, outages=[outage]), "greedy", windows=2, vary=vary, noise=0.1
    )
    study.save(tmp_path)
    row = study.runs.iloc[-1]
    changes = {"time.start": row["window"]} | {key: values[-1] for key, values in vary.items()}
    saved = gm.Scenario.load(tmp_path / "scenario.toml").replace(changes)
    alone = gm.simulate(saved, "greedy", seed=int(row["seed"]), noise=0.1)
    assert (alone.metrics["cost"], alone.metrics["regret"]) == (row["cost"], row["regret"])
    assert gm.simulate(alone.scenario, hindsight=False).metrics["cost"] == row["cost"]


def test_the_saved_scenario_repeats_the_study_or_a_part_of_it(tmp_path):
    first = gm.compare(metered(tmp_path), "greedy", windows=3)
    assert_same(gm.compare(first.scenario, "greedy", windows=3), first)
    last = first.runs.iloc[-1]
    later = first.scenario.replace({"time.start": last["window"]})
    for windows in (None, 1):
        part = gm.compare(later, "greedy", windows=windows, replications=1)
        assert part.runs[["window", "cost"]].to_numpy().tolist() == [[last["window"], last["cost"]]]
    with pytest.raises(ValueError, match="goes past the data"):
        gm.simulate(later.replace({"time.start": "2021-04-09"}))
    with pytest.raises(ValueError, match="start is before site_date"):
        later.replace({"time.start": "2021-03-02"})


def test_every_library_that_computes_is_among_the_versions():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    needed = [*project["dependencies"], *project["optional-dependencies"]["grids"]]
    no_arithmetic = {
        *("cloudpickle", "defusedxml", "jinja2", "matplotlib", "openpyxl", "pillow", "pooch"),
        *("psutil", "pyarrow", "pydantic", "requests", "rich", "tomli-w", "typer", "tzdata"),
    }
    names = {re.match(r"[\w-]+", line)[0] for line in needed}
    assert names - no_arithmetic <= {*store.LIBRARIES, *store.OPTIONAL_LIBRARIES}


@pytest.mark.parametrize("library", ["highspy", "power-grid-model"])
def test_another_version_is_neither_resumed_nor_taken_as_a_worker(tmp_path, monkeypatch, library):
    def reused():
        return gm.compare(site(), "none", replications=1, out=tmp_path).reused

    ours = store.software()
    if library not in ours:
        pytest.skip(f"{library} is not installed")
    assert [reused(), reused()] == [0, 1]
    with pytest.raises(ValueError, match=f"has {library} 0.1, but the study has"):
        cluster._check_software("a worker", ours, ours | {library: "0.1"})
    monkeypatch.setitem(ours, library, "0.1")
    assert reused() == 0


def test_a_study_opens_by_saying_that_an_assumed_limit_shed_load(tmp_path):
    study = gm.compare(metered(tmp_path), "none", windows=2)
    assert study.record.notes[0].startswith("The assumed import limit binds")
    assert "load was shed" in study._repr_html_()

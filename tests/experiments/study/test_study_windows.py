import numpy as np
import pandas as pd
import pytest
import studies
from studies import assert_same, metered, policy_file, site

import gridmatch as gm
from gridmatch.experiments.assembly import inputs
from gridmatch.experiments.study import cases, runner

inline, no_report = studies.inline, studies.no_report
pytestmark = pytest.mark.usefixtures("inline", "no_report")


def test_a_row_is_a_run_of_its_window_with_luck_of_its_own():
    vary = {"costs.unserved_per_kwh": [2, 50]}
    study = gm.compare(site(), "none,greedy", windows=3, vary=vary, noise=0.1)
    runs = study.runs
    assert len(runs) == 12 and runs["seed"].nunique() == runs["window"].nunique() == 3
    assert len(study.daily[["window", "day"]].drop_duplicates()) == 6
    row = runs.iloc[-1]
    scenario = gm.Scenario(**study.record.settings[-1]).replace({"time.start": row["window"]})
    alone = gm.simulate(scenario, "greedy", seed=int(row["seed"]))
    np.testing.assert_allclose(
        row[list(alone.metrics)].astype(float), [*alone.metrics.values()], atol=1e-2
    )


def test_data_is_read_once_and_each_window_is_fitted_once(tmp_path, inline, monkeypatch):
    reads, read = [], inputs.read_source
    monkeypatch.setattr(inputs, "read_source", lambda *given: reads.append(1) or read(*given))
    vary = {"utility.import_limit_kw": [90, 120]}
    study = gm.compare(metered(tmp_path), "none,greedy", windows=4, vary=vary)
    assert len(reads) == 1 and len(inline.performed) == 16
    assert sum(job.label == "a fit" for job in inline.shared) == 4
    assert study.summary["unserved_kwh"].nunique() == 4


def test_batches_change_nothing_and_bound_what_is_held(tmp_path, inline, monkeypatch):
    scenario, held, run = metered(tmp_path), [], inline.run
    at_once = gm.compare(scenario, "greedy", windows=14)
    monkeypatch.setattr(runner, "BATCH_BYTES", 1)

    def counting(jobs, pickles):
        held.append(sum(" from " in name for name in pickles))
        return run(jobs, pickles)

    inline.run = counting
    assert_same(gm.compare(scenario, "greedy", windows=14), at_once)
    assert max(held) == cases.TUNING_WINDOWS


def test_a_study_of_windows_resumes_and_loads_back(tmp_path):
    scenario, out = metered(tmp_path), tmp_path / "out"
    gm.compare(scenario, "greedy", windows=3, out=out)
    study = gm.compare(scenario, "none,greedy", windows=3, replications=2, out=out)
    loaded = gm.Comparison.load(out)
    assert study.reused == 3 and loaded.record == study.record
    assert_same(study, loaded)
    pd.testing.assert_frame_equal(study.week, loaded.week)


def test_one_window_is_not_tested_however_many_replications_it_has():
    study = gm.compare(site(), "none,greedy", windows=1, replications=4, noise=0.1)
    assert study.differences.query("metric == 'cost'")["verdict"].tolist() == ["untested"]
    assert study.summary["cost_low"].isna().all()


def test_a_window_with_a_failed_run_is_left_out_of_the_pairs(tmp_path):
    own = policy_file(tmp_path / "own.py", "1 / (observation.time.month - 3)")
    study = gm.compare(metered(tmp_path), ["none", own], windows=9)
    failed = study.failures["window"]
    assert 0 < len(failed) < 9 and failed.str.startswith("2021-03").all()
    assert study.differences["pairs"].max() == 9 - len(failed)


def test_events_that_miss_windows_are_pointed_out():
    outage = {"start": "2019-10-07T12:00:00", "minutes": 60}
    study = gm.compare(site(outages=[outage]), "none", windows=2)
    assert "only 1 of the 2 windows has any" in " ".join(study.record.warnings)


def test_a_function_is_a_metric_like_any_other(tmp_path):
    def compared(shift):
        metrics = {"net": lambda result: result.metrics["import_kwh"] - shift}
        return gm.compare(site(), "none,greedy", replications=2, metrics=metrics, out=tmp_path)

    study = compared(1e6)
    assert study.runs["net"].tolist() == (study.runs["import_kwh"] - 1e6).tolist()
    assert (study.summary["net_high"] < 0).all() and "net" in set(study.differences["metric"])
    assert [compared(1e6).reused, compared(0).reused] == [4, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"windows": 0}, "windows must be a whole number"),
        ({"windows": 2.5}, "windows must be a whole number"),
        ({"windows": 10**6}, "the limit is 100,000"),
        ({"windows": 19}, "hold 18 windows of 2 days; give --windows 18 or less"),
        ({"windows": 18, "tune": True}, "--tune needs .* give --windows 17 or less"),
        ({"tune": True}, "--tune needs --windows"),
        (
            {"windows": 2, "forecasts": ["arima"], "vary": {"time.history_days": [1]}},
            "from 2021-03-02: too little history",
        ),
        ({"timeout": 0}, "timeout must be"),
        ({"metrics": [len]}, "must map names to functions"),
        ({"metrics": {"window": len}}, "need the name 'window'"),
        ({"metrics": {"cost": len}}, "'cost' is built in"),
        ({"metrics": {"x": lambda result: result.intervals}}, "metric x failed on a run of none"),
    ],
)
def test_a_bad_design_gets_one_message(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        gm.compare(metered(tmp_path), "none", **arguments)


@pytest.mark.parametrize(("faults", "solves"), [(None, 2), ({"delivery_spread": 0.2}, 4)])
def test_hindsight_is_solved_once_for_a_window_and_its_faults(tmp_path, inline, faults, solves):
    scenario = metered(tmp_path).replace({"faults": faults})
    study = gm.compare(scenario, "none,greedy", windows=2, replications=2, noise=[0, 0.1])
    assert sum(job.label == "hindsight" for job in inline.shared) == solves
    assert study.score == "regret" and study.runs["regret"].min() > -1e-6
    assert study.runs["hindsight_cost"].nunique() == solves
    assert "proven lower bound" in " ".join(study.record.notes)


def test_a_study_too_large_for_hindsight_says_so_and_ranks_by_cost(tmp_path, monkeypatch):
    monkeypatch.setattr("gridmatch.experiments.runs.hindsight.bound.MOST_VALUES", 10)
    study = gm.compare(metered(tmp_path), "none,greedy", windows=2)
    assert study.score == "cost" and study.summary["wins"].sum() > 0
    assert "Hindsight was skipped" in " ".join(study.record.warnings)

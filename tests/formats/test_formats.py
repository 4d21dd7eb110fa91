"""Files saved by every released format must open whole. Add a folder for a new one; edit none."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import gridmatch as gm

VERSIONS = sorted(path for path in Path(__file__).parent.iterdir() if path.name.isdigit())
pytestmark = pytest.mark.parametrize("folder", VERSIONS, ids=lambda path: path.name)


def test_a_saved_run_opens_whole(folder):
    result = gm.Result.load(folder / "run")
    saved = json.loads((folder / "run/summary.json").read_text(encoding="utf-8"))["metrics"]
    assert set(saved) <= set(result.metrics)
    assert set(pd.read_csv(folder / "run/intervals.csv")) - {"time"} <= set(result.intervals)
    assert result.intervals["cost"].sum() == approx(saved["cost"])
    assert result.strategies.shape == (24, 5) and len(result.studies["reselection"]) == 2


def test_a_saved_scenario_still_runs(folder):
    scenario = gm.Scenario.load(folder / "run/scenario.toml")
    assert gm.simulate(scenario).intervals["event_asked_kwh"].sum() == approx(60)


def test_a_saved_study_opens_whole(folder):
    study, saved = gm.Comparison.load(folder / "study"), pd.read_csv(folder / "study/runs.csv")
    assert set(saved) <= set(study.runs) and study.runs["cost"].tolist() == approx(
        saved["cost"].tolist()
    )

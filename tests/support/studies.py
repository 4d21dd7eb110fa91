"""A study small enough to run many times, and ways to run it without the slow parts."""

import sys

import numpy as np
import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.study.job import RunJob

SITE = {
    "campus.buildings": 6,
    "campus.pv_strings": 6,
    "campus.feeders": 2,
    "time.days": 2,
    "time.step_minutes": 60,
    "time.history_days": 3,
    "forecast.name": "persistence",
}
OPTIONS = [word for key, value in SITE.items() for word in ("--set", f"{key}={value}")]

# Curtails the first few buildings whenever there is a need. {step} runs before each decision.
POLICY = """
import os, signal, sys, time
from pathlib import Path
import numpy as np
import gridmatch as gm

class Few:
    def __init__(self, count=2):
        self.count = count

    def decide(self, observation):
        {step}
        strategy = np.zeros(len(observation.site.names), dtype=int)
        strategy[observation.site.buildings[: self.count]] = observation.need_kwh[0] > 0
        return gm.Command(strategy)
"""


def site(**changes):
    return gm.Scenario.load().replace(SITE | changes)


def metered(folder, gap=None):
    """A site of one synthetic meter, whose load grows by half over 40 days."""
    times = pd.date_range("2021-03-01", periods=24 * 40, freq="h", name="time")
    hours, wobble = np.arange(len(times)), np.random.default_rng(0).normal(0, 2, len(times))
    kw = (100 + 20 * np.sin(hours * np.pi / 12) + wobble) * (1 + hours / hours.size / 2)
    load = pd.DataFrame({"kw": kw}, times)
    (load.drop(load.loc[gap[0] : gap[1]].index) if gap else load).to_csv(folder / "meter.csv")
    return gm.Scenario(
        meters={"load": [str(folder / "meter.csv")], "unit": "kW"},
        time={"timezone": "UTC", "days": 2, "step_minutes": 60, "history_days": 3},
        forecast={"name": "persistence"},
    )


def policy_file(path, step="pass"):
    path.write_text(POLICY.format(step=step))
    return f"{path}:Few"


def assert_same(first, second):
    for name in ("runs", "daily", "summary", "differences"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


class Inline:
    """Performs jobs in this process, and lists the runs and the work that they share."""

    def __init__(self):
        self.performed, self.shared = [], []

    def start(self, jobs):
        pass

    def run(self, jobs, pickles):
        for job in jobs:
            (self.performed if isinstance(job, RunJob) else self.shared).append(job)
            yield job, job.perform(pickles)

    def close(self):
        pass


@pytest.fixture
def inline(monkeypatch):
    executor = Inline()
    monkeypatch.setattr("gridmatch.experiments.study.compare.LocalExecutor", lambda _: executor)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    return executor


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("gridmatch.experiments.report.study.sections.write_report", lambda *_: None)

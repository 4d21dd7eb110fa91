"""gridmatch inside users' programs that have threads, or that fork."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from small_sites import SMALL

import gridmatch as gm

# Both builds of HiGHS are made to start threads, however few cores the machine has.
POOL = """
import multiprocessing, warnings
import gridmatch as gm
import highspy
from scipy.optimize import milp

def solve(seed):
    site = gm.Scenario(
        time={"days": 1, "step_minutes": 60, "history_days": 2},
        campus={"buildings": 3, "pv_strings": 2, "feeders": 1},
        forecast={"name": "persistence"},
        events=[{"start": "2019-10-07T14:00:00", "minutes": 120, "target_kwh": 60}],
    )
    problem = gm.Problem(curtailment=[[[0, 2 + n, 9 + 3 * n] for n in range(9)]], targets=[58])
    plan = gm.solve(problem, "min-cost-ilp")
    return gm.simulate(site, "none", seed=seed).metrics["hindsight_cost"], plan.choice.tolist()

warnings.simplefilter("ignore")
milp([1], integrality=1, options={"threads": 3})
highs = highspy.Highs()
highs.setOptionValue("threads", 3)
highs.minimize(highs.addIntegral(0, 1))
first = solve(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(solve, [0]).get(120) == [first]
assert solve(0) == first
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_pool_solves_after_its_parent_has():
    done = subprocess.run([sys.executable, "-c", POOL], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_two_threads_save_at_once_and_neither_forks(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("forked"), raising=False)
    result = gm.simulate(SMALL.replace({"time.step_minutes": 60}), "none", hindsight=False)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(result.save, [tmp_path / "one", tmp_path / "two"]))
    one, two = ((tmp_path / name / "report.html").read_bytes() for name in ("one", "two"))
    assert one == two and b"base64" in one

"""A study, `adaptive` and the README's run on meters, beside the first release."""

import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from gridmatch.experiments.bench.case import Row
from gridmatch.experiments.bench.runner import skipped
from gridmatch.experiments.bench.study import measure

RELEASE = "7131d91"
CLONE = Path(__file__).resolve().parents[1]
ROUNDS = 3
_STUDY = """
import json, sys, time
import gridmatch as gm
start = time.perf_counter()
study = gm.compare(None, sys.argv[1].split(","), workers=1)
print(json.dumps([time.perf_counter() - start, study.runs["cost"].tolist()]))
"""
_WEEK = """
import importlib, sys, timeit
import gridmatch as gm
runs = importlib.import_module(gm.simulate.__module__)
inputs = runs.prepare(gm.Scenario())
fitted = runs.fit_forecaster(inputs)
week = lambda: runs.run(inputs, fitted, gm.make_policy(sys.argv[1]), "")
week()
print(timeit.timeit(week, number=1))
"""
_METERS = "--unit kW --timezone America/Los_Angeles --policy min-cost"


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            old = _release(folder / "release")
        except (OSError, subprocess.CalledProcessError):
            return [skipped(f"beside {RELEASE}", "needs git, and a clone with its history")]
        # Each keeps its kernels in a folder of its own, which starts empty.
        versions = [
            {"PYTHONPATH": str(old), "NUMBA_CACHE_DIR": str(folder / "old")},
            {"NUMBA_CACHE_DIR": str(folder / "new")},
        ]
        return [*_meters(versions, folder / "out"), *_studies(versions), *_weeks(versions)]


def _release(folder: Path) -> Path:
    """Lay the release out as it would be installed. It runs on the same libraries as we do."""
    command = ["git", "-C", str(CLONE), "archive", RELEASE]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    (folder / "source/api").rename(folder / "gridmatch")
    for name in ("controllers", "datasets", "experiments", "forecasting", "sim"):
        (folder / "source" / name).rename(folder / "gridmatch" / name)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "gridmatch"], check=True)
    return folder


def _meters(versions: list[dict[str, str]], out: Path) -> list[Row]:
    files = (("load", "office"), ("load", "library"), ("pv", "roof"))
    command = ["run", *_METERS.split()]
    command += [f"--{role}={CLONE / 'examples/data' / name}.csv" for role, name in files]

    def seconds(version: dict[str, str], cold: bool) -> float:
        shutil.rmtree(out, ignore_errors=True)
        if cold:
            shutil.rmtree(version["NUMBA_CACHE_DIR"], ignore_errors=True)
        return measure(command, out, version)[0]

    rows = []
    for cold, state in ((True, "the first time"), (False, "once compiled")):
        rounds = [[seconds(version, cold) for version in versions] for _ in range(ROUNDS)]
        rows += _ratio(f"the README's run on meters, {state}", rounds, 2)
    return rows


def _studies(versions: list[dict[str, str]]) -> list[Row]:
    for version in versions:
        _printed(_WEEK, "fair", version)  # compiles
    rounds = [[_printed(_STUDY, "min-cost,fair", v) for v in versions] for _ in range(ROUNDS)]
    what = "a study of min-cost and fair, 10 replications of the campus's week"
    (_, before), (_, now) = rounds[-1]
    apart = max(abs(new / old - 1) for old, new in zip(before, now, strict=True))
    return [
        *_ratio(what, [[seconds for seconds, _ in both] for both in rounds], 3),
        Row("its largest difference in cost", apart, "relative", at_most=1e-9),
    ]


def _weeks(versions: list[dict[str, str]]) -> list[Row]:
    """The default campus with ARIMA forecasts; making the data and fitting are not timed."""
    rounds = [[_printed(_WEEK, "adaptive", version) for version in versions] for _ in range(ROUNDS)]
    return [
        *_ratio("a week of adaptive on 300 nodes", rounds, 1),
        Row("a week of mpc on 300 nodes", _printed(_WEEK, "mpc", versions[-1]), "s", at_most=5),
    ]


def _printed(script: str, argument: str, version: dict[str, str]) -> Any:
    command = [sys.executable, "-c", script, argument]
    done = subprocess.run(command, env=os.environ | version, check=True, capture_output=True)
    return json.loads(done.stdout)


def _ratio(what: str, rounds: list[list[float]], target: float) -> list[Row]:
    """The medians of rounds in which the two took turns."""
    before, now = map(statistics.median, zip(*rounds, strict=True))
    return [
        Row(what, now, "s", note=f"{RELEASE} takes {before:.3g} s"),
        Row(f"its speed-up over {RELEASE}", before / now, "x", at_least=target),
    ]

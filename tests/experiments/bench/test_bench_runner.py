import importlib
import math
import os
import runpy
import sys
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments import extras
from gridmatch.experiments.bench import certified, peers, runner
from gridmatch.experiments.bench.case import isolated

TOPICS = {
    "sound": """
from gridmatch.experiments.bench.case import Row
from gridmatch.experiments.bench.runner import Scaling, skipped

def run():
    return [
        Row("quick <b>", 1.0, "s", at_most=2),
        Row("slow", 3.0, "times", at_least=200),
        skipped("a peer", "not installed"),
        Scaling("Time by nodes", "nodes", "seconds", {"$a$": {10: 0.1, 1000: 2.0}}),
    ]
""",
    "crashing": "import os\ndef run():\n    os._exit(3)",
    "lacking": """
from gridmatch.experiments.extras import require

def run():
    require("bench", "a_package_that_is_absent")
""",
}


def test_list_names_the_modules_that_define_run(cli):
    listed = cli("bench", "--list")
    names = [line.split()[0] for line in listed.out.splitlines()]
    assert listed.status == 0
    assert "certified" in names
    assert not {"runner", "peers", "case"} & set(names)
    assert certified.__doc__.rstrip(".") in listed.out
    for topic in runner.find_topics():
        assert callable(importlib.import_module(topic.module).run)


def test_the_clones_topics_run_only_when_named_and_only_in_a_clone(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert not {topic.name for topic in runner.find_topics()} & set(runner.CLONE_TOPICS)
    for topic in runner.find_topics(runner.CLONE_TOPICS):
        assert callable(importlib.import_module(topic.module).run)
    monkeypatch.setattr(runner, "CLONE", tmp_path)
    done = cli("bench", "release")
    assert done.status == 2 and "run it in a clone" in done.err


def test_memory_is_measured_without_what_only_unix_has(monkeypatch):
    psutil = SimpleNamespace(
        Process=lambda: SimpleNamespace(memory_info=lambda: SimpleNamespace(peak_wset=2e9)),
        virtual_memory=lambda: SimpleNamespace(total=16e9),
    )
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "resource", None)
        windows.setitem(sys.modules, "psutil", psutil)
        windows.delattr(os, "sysconf", raising=False)
        windows.setattr(sys, "platform", "win32")
        case = runpy.run_path(sys.modules[isolated.__module__].__file__)
        assert (case["peak_gb"](), case["installed_gb"]()) == (2, 16)


def test_a_mistyped_topic_or_a_foreign_folder_is_refused_at_once(cli, tmp_path):
    mistyped = cli("bench", "certifed")
    assert (mistyped.status, mistyped.out) == (2, "")
    assert "did you mean 'certified'" in mistyped.err
    (tmp_path / "mine.txt").touch()
    foreign = cli("bench", "certified", "--out", tmp_path)
    assert (foreign.status, foreign.out) == (2, "")


def test_a_crash_or_a_missing_extra_loses_no_other_topic(cli, tmp_path, monkeypatch):
    for name, source in TOPICS.items():
        (tmp_path / f"topic_{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    topics = [runner.BenchTopic(name, name.title(), f"topic_{name}") for name in sorted(TOPICS)]
    monkeypatch.setattr(runner, "find_topics", lambda names: topics)
    done = cli("bench", "--out", tmp_path / "out")

    assert done.status == 1
    assert "Targets met: 1 of 2. Figures skipped: 2. Failed: crashing." in done.out
    assert "pip install '.[bench]'" in done.out
    table = pd.read_csv(tmp_path / "out" / "bench.csv", index_col="figure")
    assert table["verdict"].dropna().to_dict() == {
        "Crashing": "failed",
        "Lacking": "skipped",
        "quick <b>": "met",
        "slow": "missed",
        "a peer": "skipped",
    }
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "quick &lt;b&gt;" in page
    assert "numba" in page
    assert (tmp_path / "out" / "sound-time-by-nodes.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def small():
    problem = certified.campus(8, 2)
    return problem, gm.solve(problem, "certified", gap=0)


@pytest.mark.parametrize("whole", [True, False])
def test_highs_agrees(small, whole):
    assert certified.agree(*small, peers.highs(small[0], 0.0, whole, 60))


def test_cp_sat_agrees(small):
    if importlib.util.find_spec("ortools") is None:
        pytest.skip("needs the extra 'bench'")
    assert certified.agree(*small, isolated(peers.cp_sat, small[0], 0.0, False, 60)[0])


def test_a_wrong_bound_or_a_missed_target_is_a_disagreement(small):
    problem, plan = small
    answer = peers.Answer(1.0, plan.choice, plan.lower_bound)
    assert certified.agree(problem, plan, answer)
    assert not certified.agree(problem, replace(plan, lower_bound=1.01 * answer.bound), answer)
    assert not certified.agree(problem, plan, answer._replace(bound=1.01 * answer.bound))
    assert not certified.agree(problem, plan, answer._replace(choice=0 * plan.choice))


def test_without_ortools_its_rows_are_skipped_and_no_target_is_claimed(small, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    monkeypatch.setattr(certified, "isolated", lambda work, *arguments: (work(*arguments), 0.0))
    rows = {row.what: row for row in certified.against_peers(small[0])}
    assert math.isnan(rows["CP-SAT, whole horizon"].value)
    assert "pip install" in rows["CP-SAT, whole horizon"].note
    assert rows["peers that disagree"].met
    assert rows["speed-up over HiGHS"].met is None

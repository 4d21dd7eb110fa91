"""A homework that a release set, with two hand-ins and the marks that the release gave them."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

pytest.importorskip("marimo")

from gridmatch.lab.course.panel import Panel
from gridmatch.lab.course.workbook import WORK, Workbook

HOMEWORK = Path(__file__).parent / "1/homework"
GOALS = ["7a", "7b", "7c"]


@pytest.mark.parametrize("run_code", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_it_is_marked_as_it_was(cli, tmp_path, run_code):
    folder = shutil.copytree(HOMEWORK, tmp_path / "hw")
    options = ["--run-code", "--time-limit", 600] if run_code else []
    done = cli("homework", "mark", folder, "--out", tmp_path / "marks.csv", *options)
    assert done.status == 0, done.err
    then, now = pd.read_csv(HOMEWORK / "marks.csv"), pd.read_csv(tmp_path / "marks.csv")
    if not run_code:
        then["mark"] -= then[GOALS].sum(axis=1)
        then = then.drop(columns=[*GOALS, "out_of", "feedback"])
    pd.testing.assert_frame_equal(now[then.columns], then)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lesson", "words"),
    [
        ("1_operator", "Your score is"),
        ("2_discrete", "Saved as"),
        ("7_own_policy", "net_kwh + 25"),
    ],
)
def test_a_students_own_copy_opens_with_their_work(tmp_path, monkeypatch, lesson, words):
    monkeypatch.chdir(shutil.copytree(HOMEWORK / "student", tmp_path / "home"))
    shutil.copy(HOMEWORK / "hand-ins/student-a-001.json", WORK)
    before = Workbook().read()
    notebook = shutil.copy(f"{lesson}.py.txt", f"{lesson}.py")
    outputs, _ = runpy.run_path(notebook)["app"].run()
    assert words in "".join(part.show().text for part in outputs if isinstance(part, Panel))
    assert Workbook().read() == before

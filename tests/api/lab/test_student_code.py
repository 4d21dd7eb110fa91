import subprocess
import sys
import time

import psutil
import pytest
from lab_student import SOLUTION

pytest.importorskip("marimo")

from gridmatch.lab import own_policy, student_code, views
from gridmatch.lab.course.editor import Editor
from gridmatch.lab.course.workbook import Workbook
from gridmatch.lab.course.worksheet import Worksheet

STUBBORN = """
import os, pathlib, time
print("<b>begun")
pathlib.Path({file!r}).write_text(str(os.getpid()))
while True:
    try:
        time.sleep(0.01)
    except:
        pass
"""


def editor(folder):
    return Editor(Worksheet(own_policy.TOPIC, Workbook(folder)), "starter")


def started(file):
    """The process that runs ``STUBBORN``, once it is in its loop."""
    for _ in range(6000):
        if file.exists() and file.read_text():
            return psutil.Process(int(file.read_text()))
        time.sleep(0.05)
    raise TimeoutError


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("class Mine(:", "SyntaxError"),
        ("x = 1", "class named Mine"),
        ("class Mine: pass", "no decide"),
        ("raise SystemExit", "exit()"),
        ("class Mine:\n  def decide(self, seen): return [0]", "must return a gridmatch.Command"),
    ],
)
def test_faulty_code_gets_a_reason(tmp_path, code, words):
    report, result = student_code.run_here(own_policy.SITE, code, tmp_path / "printed")
    assert result is None and words in report


def test_only_the_start_of_what_the_run_prints_is_kept(tmp_path):
    code = SOLUTION.replace("MARGIN", "0").replace(
        "        strategy =", "        print(seen.time, 100 * '.')\n        strategy ="
    )
    assert student_code.run_here(own_policy.SITE, code, tmp_path / "printed")[1]
    printed = (tmp_path / "printed").read_text()
    assert printed.startswith("2019-03-20 00:00") and len(printed) == 2000


def test_a_loop_that_catches_everything_is_ended_and_what_it_printed_stays_text(tmp_path):
    attempt = own_policy.attempt(own_policy.SITE, STUBBORN.format(file=str(tmp_path / "pid")), 1)
    assert "endless loop" in attempt.report and not attempt.goals_met()
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert "Not yet" in attempt.beats("none", "cost", 9, hint="", why="").text
    assert "&lt;b&gt;begun" in attempt.view().text
    assert "<b>" not in attempt.view().text + views.note("<b>").text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "words"), [("import os; os._exit(3)", "ended its process"), ("input()", "EOFError")]
)
def test_code_that_leaves_or_waits_for_typing_gets_a_reason(code, words):
    assert words in own_policy.attempt(own_policy.SITE, code, 600).report


@pytest.mark.slow
def test_the_code_does_not_outlive_the_lab(tmp_path):
    program = "import sys, gridmatch.lab.own_policy as o; o.attempt(o.SITE, sys.argv[1], 600)"
    code = STUBBORN.format(file=str(tmp_path / "pid"))
    with subprocess.Popen([sys.executable, "-c", program, code]) as lab:
        try:
            child = started(tmp_path / "pid")
        finally:
            lab.kill()
    # Nobody may be left to collect it.
    for _ in range(600):
        if not child.is_running() or child.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.05)
    child.kill()
    pytest.fail("the code still runs")


@pytest.mark.slow
def test_the_hints_lead_to_the_goals_and_saved_code_waits_to_be_run(tmp_path):
    def met(margin):
        panel.run(SOLUTION.replace("MARGIN", str(margin)))
        assert len(Workbook(tmp_path).read().goals_met) == panel.draw()[0].count("Right.")
        return Workbook(tmp_path).read().goals_met

    panel = editor(tmp_path)
    assert (met(0), met(20)) == (["7a", "7b"], ["7a", "7b", "7c"])
    reloaded = editor(tmp_path)
    assert "net_kwh + 20" in reloaded.draw()[0] and reloaded.attempt is None
    reloaded.draft("changed")
    assert Workbook(tmp_path).read().goals_met is None


@pytest.mark.parametrize(("choice", "kept"), [("load", "newer"), ("keep", "older")])
def test_an_older_window_writes_over_newer_code_only_when_told_to(tmp_path, choice, kept):
    older, newer = editor(tmp_path), editor(tmp_path)
    newer.draft("newer")
    for act in (older.restart, lambda: older.draft("older")):
        act()
        assert Workbook(tmp_path).read().code == "newer" and "Not saved:" in older.draw()[0]
    getattr(older, choice)()
    assert Workbook(tmp_path).read().code == kept
    assert f"\n{kept}</textarea>" in older.draw()[0] and "Not saved:" not in older.draw()[0]

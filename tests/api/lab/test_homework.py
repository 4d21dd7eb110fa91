import itertools
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from lab_student import SOLUTION, moves_of

pytest.importorskip("marimo")

from gridmatch.lab.control_room import levels, scoring
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.topic import Question, Topic
from gridmatch.lab.course.workbook import Move, Play, StudentWork, Workbook
from gridmatch.lab.homework import setting
from gridmatch.lab.homework.key import Variant, read_key
from gridmatch.lab.homework.matching import match_students
from gridmatch.lab.homework.roster import Student, read_roster
from gridmatch.lab.runs import outcome


@pytest.fixture
def course(cli, tmp_path, monkeypatch):
    """Sets a homework in the folder hw, and returns its variants."""
    monkeypatch.chdir(tmp_path)

    def new(lessons, *names):
        Path("class.txt").write_text("\n".join(names), encoding="utf-8")
        options = ("--students", "class.txt", "--out", "hw", "--lessons", lessons, "--seed", 1)
        done = cli("homework", "new", *options)
        assert done.status == 0, done.err
        return read_key(Path("hw/key.json")).variants

    return new


def hand_in(variant, **done):
    """Do the work in a copy of the student's folder, and hand its file in."""
    book = Workbook(shutil.copytree(f"hw/students/{variant.folder}", Path("home", variant.folder)))
    with book.changing() as work:
        for name, value in done.items():
            setattr(work, name, value)
    return Path(shutil.copy(book.path, f"hw/hand-ins/{variant.folder}.json"))


def marks(cli, *options):
    done = cli("homework", "mark", "hw", "--out", "marks.csv", *options)
    assert done.status == 0, done.err
    return pd.read_csv("marks.csv"), done.err


def assert_apart(variants):
    for one, other in itertools.combinations(variants, 2):
        assert not set(one.pars) & set(other.pars)
        for number, seed in one.assignment.seeds.items():
            for name, question in TOPICS[number].questions(seed).items():
                assert abs(one.answers[name] - other.answers[name]) > 2 * question.within
    for variant in variants:
        for number, seed in variant.assignment.seeds.items():
            for name, question in TOPICS[number].questions(seed).items():
                wrong = question.mistakes().values()
                assert not any(question.accepts(each, variant.answers[name]) for each in wrong)


def test_thirty_variants_differ_and_no_students_copy_holds_an_answer(course):
    variants = course("2", *(f"Student {number}" for number in range(30)))
    assert len(variants) == 30
    assert_apart(variants)
    solutions = pd.read_csv("hw/solutions.csv").set_index(["student", "question"])
    for variant in variants:
        files = sorted(Path("hw/students", variant.folder).iterdir())
        assert [file.name for file in files] == ["2_discrete.py", "README.txt", "assignment.json"]
        text, right = "".join(file.read_text() for file in files), variant.answers["2b"]
        assert str(right)[:5] not in text and TOPICS[2].explanation[:30] not in text
        assert solutions.loc[(variant.name, "2b"), "answer"] == pytest.approx(right, abs=1e-4)


@pytest.mark.slow
def test_variants_of_every_lesson_differ_and_their_days_are_about_as_hard(course):
    variants = course("1,2,3,4,5,6,7,8,9,10", "Ada", "Bo")
    assert_apart(variants)
    pars = [par for variant in variants for par in variant.pars.values()]
    assert len(pars) == 16 and 65 <= min(pars) < max(pars) <= 95


def test_no_variant_is_drawn_in_which_a_likely_mistake_gives_the_right_answer(course, monkeypatch):
    def ask(site, seed):
        right = seed % 10_000
        wrong = right + seed % 2
        return [Question("?", lambda: right, "", "", mistakes=lambda: {"a slip": wrong})]

    monkeypatch.setitem(TOPICS, 2, Topic(2, str, ask, "", lambda site: True))
    assert all(variant.assignment.seeds[2] % 2 for variant in course("2", *"ABCDEFGHIJ"))


def test_a_corrected_name_keeps_its_variant_and_its_hand_in(cli, course):
    ada, bo = course("2", "name,id", "Adda,007", "Bo,8")
    hand_in(ada, answers=ada.answers)
    corrected, same = course("2", "name,id", "Bo,8", "Ada,7")
    assert same == bo and (corrected.name, corrected.id) == ("Ada", "007")
    given = Workbook(Path("hw/students", ada.folder)).assignment
    assert given == ada.assignment.model_copy(update={"student": "Ada (007)"})
    done = cli("homework", "mark", "hw")
    assert [line.split() for line in done.out.splitlines() if "Ada" in line] == [
        ["Ada", "007", "4", "4", "marked"]
    ]
    assert len(pd.read_csv("marks.csv")) == 2
    Path("class.txt").write_text("name,id\nAda L,007\n")
    done = cli("homework", "new", "--students", "class.txt", "--out", "hw")
    assert "Ada (007) is now Ada L (007)" in done.out and "Bo (8) is not on this list" in done.err


@pytest.mark.parametrize(
    ("before", "now", "due"),
    [
        (["A"], ["A 1"], [0]),
        (["A 1"], ["A"], [0]),
        (["A x@y"], ["B X@Y"], [0]),
        (["A 1"], ["A 2", "A 1"], [None, 0]),
        (["A 1"], ["A 2"], [None]),
        (["A 1", "B 1"], ["B 1"], [1]),
        (["A 1", "B 2"], ["B 1", "A 2"], "was that of A"),
        (["A"], ["A 1", "A 2"], "namesakes"),
    ],
)
def test_a_changed_class_list_is_matched_to_the_variants_or_refused(before, now, due):
    students = [Student(*text.split()) for text in now]
    variants = [
        Variant.model_construct(**vars(Student(*text.split())), folder=place)
        for place, text in enumerate(before)
    ]
    if isinstance(due, str):
        with pytest.raises(ValueError, match=due):
            match_students(students, variants)
    else:
        found = match_students(students, variants)
        assert [found[each].folder if each in found else None for each in students] == due


def test_bad_files_are_reported_and_the_others_still_marked(cli, course):
    names = ("Ada", "=SUM(A1)", "Zoë Ng", "Cut", "Edit", "Copy", "Late", "../Ada")
    ada, formula, zoe, cut, edit, copy, *_ = course("2", *names)
    honest = hand_in(ada, answers=ada.answers)
    hand_in(formula, answers={"2a": formula.answers["2a"], "2b": 1}, notes={"2 explained": "=1"})
    saved = hand_in(zoe, answers=zoe.answers)
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=2), encoding="utf-16")
    short = hand_in(cut, answers=cut.answers)
    short.write_text(short.read_text()[:150])
    edited = hand_in(edit, answers={"2a": 77.25})
    edited.write_text(edited.read_text().replace("77.25", str(edit.answers["2a"])))
    hand_in(copy, answers=ada.answers)
    renamed = StudentWork.model_validate_json(honest.read_text()).model_copy(
        update={"student": "Late"}
    )
    Path("hw/hand-ins/late.json").write_text(renamed.text())
    Path("hw/hand-ins/essay.pdf").write_bytes(b"%PDF\0\1")
    Path("hw/hand-ins/deep.json").write_text("[" * 100_000)

    table, warnings = marks(cli)
    students = table.iloc[: len(names)]
    assert students["student"].tolist() == ["Ada", "'=SUM(A1)", *names[2:]]
    assert students["mark"].tolist() == [4, 2, 4, 0, 0, 0, 0, 0]
    assert students["status"].tolist() == [
        *["marked"] * 3,
        "refused",
        "refused",
        "marked",
        "missing",
        "missing",
    ]
    assert "you gave 1, and it is" in table["feedback"][1] and "edited" in table["feedback"][4]
    for file in ("cut.json", "edit.json", "late.json", "essay.pdf", "deep.json"):
        assert file in warnings
    assert "in the name of Late, but is the variant of Ada" in warnings


def test_days_are_replayed_and_count_only_for_the_student_who_was_set_them(
    cli, course, monkeypatch
):
    monkeypatch.setattr(setting, "LEVELS", {1: levels.LEVELS[1]})
    ada, bo, cy = course("1", "Ada", "Bo", "Cy")
    first, second = ada.assignment.days[1]
    rival = outcome(levels.scenario(1, second), scoring.RIVAL)
    plays = [
        Play(level=1, day=first, moves=[Move(strategy=[0] * 5)] * 24),
        Play(level=1, day=second, moves=moves_of(rival)),
    ]
    hand_in(ada, plays=plays)
    hand_in(bo, plays=plays)
    hand_in(cy, plays=[Play(level=1, day=cy.assignment.days[1][0], moves=[Move(strategy=[9])])])
    table, _ = marks(cli)
    assert table["level_1"].tolist() == [2, 0, 0] and table["level_1_score"][0] == ada.pars[second]
    assert "cannot be replayed" in table["feedback"][2]


def test_code_is_not_run_unless_asked(cli, course, tmp_path):
    (ada,) = course("7", "Ada")
    hand_in(ada, code=f"open({str(tmp_path / 'ran')!r}, 'w')")
    table, warnings = marks(cli)
    assert not (tmp_path / "ran").exists() and not warnings
    assert table["7a"].isna().all() and "open(" in table["code"][0]


@pytest.mark.slow
def test_code_is_run_on_request_with_a_warning_and_a_time_limit(cli, course):
    ada, bo = course("7", "Ada", "Bo")
    hand_in(ada, code=SOLUTION.replace("MARGIN", "25"))
    table, warnings = marks(cli, "--run-code", "--time-limit", 600)
    assert "no sandbox" in warnings and table["mark"].tolist() == [6, 0]
    Path("hw/hand-ins/ada.json").unlink()
    hand_in(bo, code="import time; time.sleep(600)")
    assert (
        "stopped after 0.5 seconds"
        in marks(cli, "--run-code", "--time-limit", 0.5)[0]["feedback"][1]
    )


def test_nothing_of_the_lecturers_is_lost(cli, course):
    (ada,) = course("2", "Ada")
    hand_in(ada, answers=ada.answers)
    assert course("2", "Bo", "Ada")[0] == ada and Path("hw/students/ada/assignment.json").exists()
    assert marks(cli)[0]["mark"].tolist() == marks(cli)[0]["mark"].tolist() == [4, 0]
    with open("marks.csv", "a") as file:
        file.write("Bo,,3\n")
    for arguments, words in (
        (("mark", "hw"), "has changed"),
        (("mark", "home", "--out", "m.csv"), "key.json is missing"),
        (("mark", "hw", "--time-limit", 5), "needs --run-code"),
        (("new", "--students", "class.txt", "--out", "hw", "--lessons", 3), "on lessons 2"),
        (("new", "--students", "class.txt", "--out", "x", "--lessons", 12), "no lesson 12"),
        (("new", "--students", "class.txt", "--out", "home"), "did not write"),
    ):
        done = cli("homework", *arguments)
        assert done.status == 2 and words in done.err


@pytest.mark.parametrize(
    ("text", "students"),
    [
        ("Zoë Ng\n\n  Bo   Li \n", [("Zoë Ng",), ("Bo Li",)]),
        ("Class of 2031\nName\nZoë Ng\n", [("Zoë Ng",)]),
        ("#,Name\n#1,Bo\n", [("Bo",)]),
        ('"Ng, Zoë"\n', [("Ng, Zoë",)]),
        (
            "Surname;First name;ID number\nNg;Zoë;007\nNg;Zoë;8",
            [("Zoë Ng", "007"), ("Zoë Ng", "8")],
        ),
    ],
)
def test_a_class_list_is_read_as_people_save_it(tmp_path, text, students):
    (tmp_path / "class.csv").write_text(text, encoding="utf-8-sig")
    assert read_roster(tmp_path / "class.csv") == ([Student(*each) for each in students], [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ng, Zoë\n", "more columns"),
        ("Bo\nBo\n", "twice"),
        ("name\n", "0 students"),
        ("ID\n007\n", "no column of names"),
        ("name,id\nBo,1\nCy,1", "same id"),
    ],
)
def test_an_unclear_class_list_is_refused(tmp_path, text, words):
    (tmp_path / "class.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=words):
        read_roster(tmp_path / "class.csv")

import json
from dataclasses import replace

import pytest
from hypothesis import given, strategies

pytest.importorskip("marimo")

from gridmatch.lab.control_room.questions import TOPIC
from gridmatch.lab.course import workbook
from gridmatch.lab.course.answers import read_answer
from gridmatch.lab.course.workbook import Workbook
from gridmatch.lab.course.worksheet import Worksheet


def press(panel, act, **fields):
    """As the page does."""
    panel._heard(panel, {"act": act, "fields": fields}, [])
    return "".join(panel.parts)


def sheet(folder):
    return Worksheet(TOPIC, Workbook(folder))


def test_a_wrong_answer_is_not_told_which_way_it_is_wrong(tmp_path):
    panel = sheet(tmp_path).questions()
    low, high = (press(panel, "answer", name="1a", value=value) for value in ("1111", "-1111"))
    assert "Not yet" in low and low == high.replace("-1111", "1111")
    assert "finite" in press(panel, "answer", name="1a", value="nan")


@given(
    strategies.integers(-(10**9), 10**9), strategies.sampled_from([",.", ".,", " ,", "'.", "_,"])
)
def test_an_answer_is_read_with_any_countrys_marks(cents, marks):
    typed = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)).replace("_", "")
    assert read_answer(typed) == cents / 100


@pytest.mark.parametrize(
    ("typed", "number"),
    [(" $1,401.32 ", 1401.32), ("0,222", 0.222), ("1.401", 1.401), ("\u22123,5 kWh", -3.5)],
)
def test_an_answer_may_carry_its_unit(typed, number):
    assert read_answer(typed, "kWh") == number


@pytest.mark.parametrize(
    ("typed", "words"),
    [("1,401", "1401 or 1.401"), *((text, "one finite") for text in ("1,2,3", "17 4", "1e999"))],
)
def test_an_unclear_answer_is_not_saved_and_the_last_one_stands(tmp_path, typed, words):
    panel = sheet(tmp_path).questions()
    panel.answer("1a", "174,05")
    page = press(panel, "answer", name="1a", value=typed)
    assert words in page and "still 174.05" in page and "Saved as" not in page
    assert Workbook(tmp_path).read().answers == {"1a": 174.05}


def test_an_older_window_does_not_write_over_a_newer_explanation(tmp_path):
    older, newer = (sheet(tmp_path).explain("Why?") for _ in range(2))
    press(newer, "draft", text="a long and careful answer")
    assert "another window" in press(older, "draft", text="a")
    assert Workbook(tmp_path).read().notes == {"1 explained": "a long and careful answer"}


def test_homework_is_saved_and_not_judged(tmp_path):
    (tmp_path / "assignment.json").write_text(json.dumps({"student": "<i>", "seeds": {1: 7}}))
    right, panel = TOPIC.questions(7)["1a"].answer(), sheet(tmp_path).questions()
    pages = [press(panel, "answer", name="1a", value=value) for value in (0, right)]
    assert all("Saved as" in page and "Right" not in page and "<i>" not in page for page in pages)
    assert Workbook(tmp_path).read().answers == {"1a": right}


def test_a_lesson_of_ones_own_cannot_take_the_answers_of_one_that_was_set(tmp_path):
    mine = replace(TOPIC, ask=lambda site, seed: [])
    assert Worksheet(mine, Workbook(tmp_path)).points == 0
    (tmp_path / "assignment.json").write_text(json.dumps({"seeds": {1: 7}}))
    with pytest.raises(ValueError, match="another number"):
        Worksheet(mine, Workbook(tmp_path))


def test_a_prediction_stands_and_our_explanation_comes_after_the_students(tmp_path):
    for option in ("up", "down"):
        press(sheet(tmp_path).predict("Which?", ["up", "down"]), "choose", option=option)
    panel = sheet(tmp_path).explain("Why?", "Ours.")
    assert "Ours." not in press(panel, "compare", text="no idea")
    page = press(panel, "compare", text="</textarea> it went up for a reason")
    assert "Ours." in page and "<b>up</b>" in page and page.count("</textarea>") == 1
    assert "for a reason" in sheet(tmp_path).explain("Why?").draw()[0]


@pytest.mark.parametrize("damage", [lambda text: text[:50], lambda text: text.replace("5.5", "6")])
def test_damaged_work_is_named_and_never_written_over(tmp_path, damage):
    panel, path = sheet(tmp_path).questions(), tmp_path / workbook.WORK
    panel.answer("1a", 5.5)
    path.write_text(broken := damage(path.read_text()))
    assert "move it away" in press(panel, "answer", name="1a", value=1)
    assert path.read_text() == broken


def test_a_folder_that_cannot_be_written_is_said_to_lose_the_work(tmp_path):
    panel = sheet(tmp_path / "absent").questions()
    page = press(panel, "answer", name="1a", value=12.5)
    assert "12.5" in page and "will be lost" in page

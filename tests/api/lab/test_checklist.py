import json
import re

import pytest
from lab_student import moves_of

pytest.importorskip("marimo")

from gridmatch.lab import server
from gridmatch.lab.control_room import levels, scoring
from gridmatch.lab.control_room.questions import TOPIC
from gridmatch.lab.course.workbook import Move, Play, Workbook
from gridmatch.lab.course.worksheet import Worksheet
from gridmatch.lab.folder import SHIPPED, lessons_in
from gridmatch.lab.runs import outcome

DAYS = [3771, 4667]


@pytest.fixture
def book(tmp_path):
    given = {"student": "<i>Ada", "seeds": {1: 7, 7: 1}, "days": {1: DAYS}}
    (tmp_path / "assignment.json").write_text(json.dumps(given))
    return Workbook(tmp_path)


def index(book, lessons=slice(None)):
    page = server.index_page(lessons_in(SHIPPED)[lessons], book)
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())


def test_the_index_says_what_is_done_and_which_score_counts(book):
    assert "Homework of &lt;i&gt;Ada 0 of 9 items are done. There are 10 points" in index(book)
    run = outcome(levels.scenario(1, DAYS[0]), "greedy")
    with book.changing() as work:
        work.answers["1a"], work.code, work.goals_met = 12.5, "code", ["7b"]
        work.plays = [
            Play(level=1, day=DAYS[0], moves=moves_of(run)),
            Play(level=1, day=DAYS[1], moves=[Move(strategy=[0] * 5)] * 24),
        ]
    score, par = scoring.score(1, DAYS[0], run), scoring.par(1, DAYS[0])
    for words in (
        "3 of 9 items are done",
        "done level 1, Limits 2 points 2 of 2 marked days played",
        f"the score that counts is {score}",
        f"par of {par}, and earns {min(round(2 * score / par, 2), 2):g} of 2",
        "done question 1a 2 points you answered 12.5",
        "open goal 7a 2 points not met",
        "done goal 7b",
    ):
        assert words in index(book) and words in index(book, slice(1))


def test_damaged_work_is_named_on_the_index(book):
    book.path.write_text("{")
    assert "is damaged" in index(book)


def test_a_hand_in_is_always_saved_and_names_what_is_open(book, monkeypatch):
    panel, sent = Worksheet(TOPIC, book).questions(), []
    monkeypatch.setattr(panel, "send", sent.append)
    assert "not complete" not in panel.draw()[-1]
    panel.answer("1a", 3)
    panel.hand_in()
    assert json.loads(sent[0]["text"])["answers"] == {"1a": 3}
    assert "Lesson 1: prediction; level 1, Limits; explanation." in panel.draw()[-1]
    with book.changing() as work:
        work.notes = {f"{n} {how}": "so" for n in (1, 7) for how in ("predicted", "explained")}
        work.plays = [Play(level=1, day=DAYS[0], moves=[Move(strategy=[0] * 5)] * 24)]
        work.goals_met = ["7a", "7b", "7c"]
    panel.hand_in()
    assert "every item is done" in panel.draw()[-1]

"""No work is lost or changed by what a hand does to a mouse, or by a second window."""

import json
import shutil
from pathlib import Path

import pytest
from browser import browser_page, open_lesson, running_lab, settle
from lab_pages import button, click

pytestmark = pytest.mark.browser
STUBBORN = "import time\nprint('begun')\nwhile True:\n    try: time.sleep(1)\n    except: pass\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Lesson 2 is homework, and lessons 1 and 7 are practice. They are served as 1, 2 and 3."""
    from gridmatch.lab.folder import SHIPPED

    folder = tmp_path_factory.mktemp("home")
    for lesson in SHIPPED.glob("[127]_*.py"):
        shutil.copy(lesson, folder)
    (folder / "assignment.json").write_text(json.dumps({"student": "Ada", "seeds": {2: 1}}))
    return folder


@pytest.fixture(scope="module")
def address(home):
    with running_lab(home, ".") as printed:
        yield printed


@pytest.fixture
def page(address):
    with browser_page() as (opened, outside):
        opened.goto(address)
        yield opened
    assert outside == []


def saved(home):
    return json.loads((home / "lab-work.json").read_text())


def test_the_wheel_leaves_an_answer_alone_and_a_decimal_comma_is_read(page, home):
    open_lesson(page, 2)
    box, card = page.get_by_label("Answer 2a"), page.locator("form", has_text="2a.")
    box.click()
    page.keyboard.type("174,05\n")
    card.get_by_text("Saved as 174.05.").wait_for()
    for notch in (100, 100, -100):
        box.hover()
        page.mouse.wheel(0, notch)
    box.blur()
    settle(page)
    assert box.input_value() == "174,05" and saved(home)["answers"]["2a"] == 174.05
    box.press("End")
    box.press("1")
    assert card.get_by_text("Not saved yet.").is_visible()
    assert not card.get_by_text("Saved as").is_visible()


@pytest.mark.parametrize(("lesson", "question"), [(2, "2b"), (1, "1a")])
def test_a_slow_first_click_after_typing_saves_the_hand_in(page, home, lesson, question):
    open_lesson(page, lesson)
    page.get_by_label(f"Answer {question}").click()
    page.keyboard.type("61.5")
    button(page, "Save the hand-in").hover()
    with page.expect_download() as download:
        page.mouse.down()
        while not (home / "lab-work.json").exists() or question not in saved(home)["answers"]:
            page.wait_for_timeout(50)
        page.wait_for_timeout(500)
        page.mouse.up()
    assert json.loads(Path(download.value.path()).read_text())["answers"][question] == 61.5
    page.get_by_text("Lesson 2: prediction; explanation").wait_for()


def test_a_loop_that_catches_everything_is_stopped_and_edits_meanwhile_are_kept(page, home):
    open_lesson(page, 3)
    box = page.get_by_label("Your policy")
    box.fill(STUBBORN)
    click(page, "Run my policy")
    box.press("Control+End")
    box.press_sequentially("# typed meanwhile", delay=100)
    page.locator(".editor form:not(.unsaved)").wait_for()
    assert page.get_by_text("Running…").is_visible()
    assert saved(home)["code"] == f"{STUBBORN}# typed meanwhile"
    click(page, "Stop")
    assert page.get_by_text("You stopped it.").is_visible()
    assert box.input_value() == saved(home)["code"] and button(page, "Run my policy").is_enabled()


def test_an_older_tab_does_not_write_over_newer_code(page, home):
    open_lesson(page, 3)
    with page.expect_popup() as popup:
        page.evaluate("open(location.href)")
    newer = popup.value
    newer.get_by_label("Your policy").fill("# an hour's work")
    newer.locator(".editor form:not(.unsaved)").wait_for()
    page.get_by_label("Your policy").press("x")
    page.get_by_text("another window has saved a newer version").wait_for()
    assert saved(home)["code"] == "# an hour's work"
    click(page, "Show that version")
    assert page.get_by_label("Your policy").input_value() == "# an hour's work"


def test_a_page_says_when_the_lab_has_stopped_and_takes_no_more_answers(tmp_path):
    with browser_page() as (page, _):
        with running_lab(tmp_path) as address:
            page.goto(address)
            open_lesson(page, 2)
            assert page.get_by_label("Answer 2a").is_enabled()
            assert not page.get_by_text("The lab has stopped").count()
        page.get_by_text("The lab has stopped").wait_for()
        assert page.get_by_label("Answer 2a").is_disabled()
        assert button(page, "Save the hand-in").is_disabled()

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from browser import (
    browser_page,
    open_lesson,
    predict,
    running_lab,
    settle,
)
from lab_pages import button, click, reply_to_next_dialog, step

pytestmark = pytest.mark.browser
PLOT = "img[src^='data:image/png']"
RELEASED = Path(__file__).parents[2] / "formats/1/lessons/2_discrete.py.txt"


@pytest.fixture(scope="module")
def homework(tmp_path_factory):
    """Lesson 1 is Ada's homework. Her folder has the others for practice, and an old one last."""
    from gridmatch.lab.folder import SHIPPED
    from gridmatch.lab.homework.roster import Student
    from gridmatch.lab.homework.setting import set_homework

    folder = tmp_path_factory.mktemp("course")
    set_homework([Student("Ada")], folder / "hw", [1], seed=1)
    shutil.copytree(folder / "hw/students/ada", folder / "home")
    shutil.copytree(SHIPPED, folder / "home", dirs_exist_ok=True)
    shutil.copy(RELEASED, folder / "home/old.py")
    with running_lab(folder / "home", ".") as address:
        yield folder / "hw", address


@pytest.fixture
def page(homework):
    with browser_page() as (opened, outside):
        opened.goto(homework[1])
        yield opened
    assert outside == []


def open_room(page):
    open_lesson(page, 1)
    predict(page)
    page.locator(".room header").wait_for()


def play_until(page, words):
    """Half the PV off in a surplus, and the laboratory's fans slowed in a shortage."""
    while not page.get_by_text(words).count():
        click(page, "All normal")
        if button(page, "Skip quiet hours").is_enabled():
            click(page, "Skip quiet hours")
            continue
        need = page.locator(".gauge b").first.inner_text()
        if "PV" in need:
            step(page, "pv-001", "1/2 off").check()
        elif "load" in need:
            step(page, "lab-003", "fans").check()
        click(page, "Run this hour")


def test_lesson_one_is_played_reloaded_handed_in_and_marked_as_it_was_scored(page, homework, cli):
    open_room(page)
    click(page, "For marks: 2 left")
    play_until(page, re.compile(r"It is 1[2-9]:00"))
    before = page.locator(".room header").inner_text()
    page.reload()
    page.get_by_role("link", name="All lessons").wait_for()
    assert page.locator(".room header").inner_text() == before
    play_until(page, "The day is over")
    score = float(re.search(r"is (\S+)\.$", page.get_by_text("Your score is").inner_text())[1])
    assert score > 10 and page.locator(".room li").count() == 3
    with page.expect_download() as saved:
        click(page, "Save the hand-in")
    saved.value.save_as(homework[0] / "hand-ins" / saved.value.suggested_filename)
    assert cli("homework", "mark", homework[0], "--out", homework[0] / "marks.csv").status == 0
    assert pd.read_csv(homework[0] / "marks.csv")["level_1_score"].tolist() == [score]
    page.get_by_role("link", name="All lessons").click()
    assert f"the score that counts is {score}" in page.locator("section").first.inner_text()


def test_the_control_room_is_worked_by_keyboard(page):
    open_room(page)
    click(page, "2. Battery")
    step(page, "pv-002", "normal").focus()
    for key in ("Tab", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    settle(page)
    assert "giving 20 kW" in page.locator("gm-oneline .utility").inner_text()
    page.keyboard.press("Enter")
    settle(page)
    assert "holds 8.9 of" in page.locator("gm-oneline .utility").inner_text()
    assert step(page, "battery", "give 20").evaluate("radio => radio.matches(':focus:checked')")


def test_neither_a_plan_nor_a_half_played_day_is_dropped_without_asking(page):
    def clock():
        return page.locator(".room header big").first.inner_text()

    open_room(page)
    click(page, "3. Event", "Run this hour")
    step(page, "lab-003", "fans").check()
    settle(page)
    for name, words in (("Skip quiet hours", "drops the plan"), ("New day", "Abandon it?")):
        before, asked = clock(), reply_to_next_dialog(page, agree=False)
        click(page, name)
        assert words in asked[0] and clock() == before
        reply_to_next_dialog(page, agree=True)
        click(page, name)
        assert clock() != before and step(page, "lab-003", "normal").is_checked()


def test_the_control_room_fits_a_small_screen_and_fills_a_projector(page):
    open_room(page)
    click(page, "4. Outage")
    while not page.get_by_text("OUTAGE:").count():
        click(page, "Run this hour")
    # A browser's own bars leave about 660 of 768 pixels.
    for width, height in ((1024, 660), (1366, 660), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        head, desk = (part.bounding_box() for part in page.locator(".room").all())
        assert 0.85 * height < desk["y"] + desk["height"] - head["y"] <= height
        assert 0.9 * width < desk["width"] and desk["x"] + desk["width"] <= width
    texts = page.locator("h1, h2, .paragraph, .gm p, .gm button, gm-oneline b")
    faces = texts.evaluate_all("all => all.map(each => getComputedStyle(each).fontFamily)")
    assert {face.split(",")[0] for face in faces} == {'"DejaVu Sans"'}


def test_a_slider_changes_the_plot_and_an_answer_survives_a_reload(page):
    from gridmatch.lab.discrete import TOPIC

    open_lesson(page, 2)
    assert not page.locator(PLOT).count()
    predict(page)
    before = page.locator(PLOT).first.get_attribute("src")
    page.get_by_role("slider").first.press("End")
    settle(page)
    assert page.locator(PLOT).first.get_attribute("src") != before
    page.get_by_label("Answer 2a").fill(
        f"{TOPIC.questions(TOPIC.practice_seed)['2a'].answer():.2f}"
    )
    page.get_by_label("Answer 2a").press("Enter")
    page.get_by_text("Right.").wait_for()
    page.reload()
    page.get_by_text("Right.").wait_for()


def test_the_controls_stay_in_sight_beside_the_last_of_their_results(page):
    page.set_viewport_size({"width": 1024, "height": 660})
    open_lesson(page, 5)
    predict(page)
    page.locator("gm-oneline").evaluate("last => last.scrollIntoView({block: 'end'})")
    assert page.get_by_role("slider").first.bounding_box()["y"] >= 0


def test_a_students_code_is_run_and_its_fault_shown(page):
    open_lesson(page, 7)
    page.get_by_label("Your policy").fill("class Mine:\n    def decide(self, seen): return 1 / 0")
    click(page, "Run my policy")
    page.get_by_text("division by zero (your code, line 2)").wait_for()


def test_the_editor_indents_numbers_its_lines_and_goes_back_to_the_starter(page):
    open_lesson(page, 7)
    box = page.get_by_label("Your policy")
    box.fill("")
    box.press_sequentially("if a:\nb\n")
    box.press("Shift+Tab")
    box.press("c")
    assert box.input_value() == "if a:\n    b\nc"
    box.press("Control+a")
    box.press("Tab")
    assert box.input_value() == "    if a:\n        b\n    c"
    assert page.locator(".code-box pre").inner_text().split() == ["1", "2", "3"]
    for key in ("Escape", "Tab"):
        page.keyboard.press(key)
    assert button(page, "Run my policy").evaluate("button => button.matches(':focus')")
    reply_to_next_dialog(page, agree=True)
    click(page, "Back to the starter")
    assert box.input_value().startswith("import gridmatch as gm")


def test_a_car_is_moved_up_the_queue_by_keyboard(page):
    open_lesson(page, 10)
    button(page, "Move F up").focus()
    for _ in range(2):
        page.keyboard.press("Enter")
        settle(page)
    assert page.locator(".queue th[scope=row]").all_inner_texts() == list("ABCFDE")


def test_a_lesson_from_the_first_release_is_still_live(page):
    open_lesson(page, 11)
    page.get_by_role("textbox").first.fill("1024")
    page.get_by_role("textbox").first.press("Enter")
    page.get_by_text("Right. It is 1,024.").wait_for()


def test_every_lesson_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for number in range(1, 11):
        open_lesson(page, number)
        predict(page)
        parts = page.locator(f"{PLOT}, gm-oneline .tap, .gm button, .gm input")
        edges = parts.evaluate_all("all => all.map(each => each.getBoundingClientRect().right)")
        assert max(edges) <= 390

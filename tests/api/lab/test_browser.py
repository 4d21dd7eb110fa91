import re

import pytest
from lab_browser import browser_page, running_lab

import gridmatch as gm

pytestmark = pytest.mark.browser
PLOT = "img[src^='data:image/png']"


@pytest.fixture(scope="module")
def address():
    with running_lab() as printed:
        yield printed


@pytest.fixture
def page(address):
    with browser_page() as (opened, outside):
        opened.goto(address)
        yield opened
    assert outside == []


def open_lesson(page, title):
    page.get_by_role("link", name=title).click()
    page.get_by_role("link", name="All lessons").wait_for()
    page.locator(PLOT).first.wait_for()


def test_lesson_one_is_played_to_the_score_that_the_simulator_gives(page):
    from gridmatch.lab import shift

    open_lesson(page, "Be the operator")
    day, acted = shift.play(shift.SITE, []), False
    while not day.over:
        hour = len(day.moves)
        page.get_by_text(f"It is {hour:02}:00").wait_for()
        page.wait_for_timeout(500)  # the buttons are drawn a moment after the hour
        if not acted and day.world.observation.need_kwh[0] > 0:
            page.get_by_role("radio", name=re.compile("^VFD")).first.click()
            page.get_by_text(re.compile(r"Your choice cuts [1-9]")).wait_for()
            page.get_by_role("button", name="Run this hour").click()
            moves, acted = [*day.moves, [2, 0, 0, 0, 0]], True
        else:
            page.get_by_role("button", name="Do nothing").click()
            moves = day.skipped()
        day = shift.play(shift.SITE, moves)

    class Replay:
        def decide(self, observation):
            return gm.Command(day.moves[observation.interval])

    metrics = gm.simulate(shift.SITE, Replay()).metrics
    assert metrics["load_curtailed_kwh"] > 0
    page.get_by_text(f"Your day cost {metrics['cost']:,.0f}:").wait_for()
    page.get_by_role("cell", name="min-cost").wait_for()
    page.get_by_role("radio", name="delivery").click()
    page.get_by_text("Not that one.").wait_for()
    page.get_by_role("radio", name="forecast").click()
    page.get_by_text("Right.").wait_for()


def test_moving_a_slider_changes_the_plot(page):
    from playwright.sync_api import expect

    open_lesson(page, "Why discrete is hard")
    plot = page.locator(PLOT).first
    before = plot.get_attribute("src")
    page.get_by_role("slider").first.press("End")
    expect(plot).not_to_have_attribute("src", before, timeout=60_000)
    answer = page.get_by_role("textbox").first
    answer.fill("1024")
    answer.press("Enter")
    page.get_by_text("Right. It is 1,024.").wait_for()


def test_a_students_code_is_run_and_its_fault_shown(page):
    open_lesson(page, "Write your own policy")
    page.get_by_text("Mine conforms").wait_for()
    page.locator(".cm-content").fill("class Mine:\n    def decide(self, seen): return 1 / 0")
    page.wait_for_timeout(500)
    page.get_by_role("button", name="Run my policy").click()
    page.get_by_text("division by zero (your code, line 2)").wait_for()


def test_every_lesson_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for number in range(1, 8):
        open_lesson(page, f"{number}. ")
        for plot in page.locator(PLOT).all():
            box = plot.bounding_box()
            assert box["width"] > 300
            assert box["x"] + box["width"] <= 390
        page.get_by_role("link", name="All lessons").click()

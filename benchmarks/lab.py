"""How soon the lab's controls answer, from the click to the new picture, in Chromium."""

import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from browser import (
    browser_page,
    open_lesson,
    predict,
    running_lab,
    settle,
)

from gridmatch.experiments.bench.case import Row, timed
from gridmatch.experiments.extras import require

WITH_SLIDERS = (2, 3, 4, 5, 6, 8, 9)
_MOVES = 3


def run() -> Iterator[Row]:
    require("lab", "marimo", "anywidget")
    require("dev", "playwright")
    with (
        tempfile.TemporaryDirectory() as folder,
        running_lab(Path(folder)) as address,
        browser_page() as (page, _),
    ):
        page.goto(address)
        yield from _control_room(page)
        for number in WITH_SLIDERS:
            open_lesson(page, number)
            predict(page)
            slider = page.locator(".controls input").first
            way = "ArrowLeft" if number == 4 else "ArrowRight"
            seconds = [_answer(page, partial(slider.press, way)) for _ in range(_MOVES)]
            yield _row(f"lesson {number}: a slider, to a value not seen before", seconds)


def _control_room(page: Any) -> Iterator[Row]:
    def click(name: str) -> float:
        return _answer(page, page.get_by_role("button", name=name).first.click)

    open_lesson(page, 1)
    predict(page)
    days = [click(level) for level in ("2. Battery", "3. Event", "4. Outage")]
    yield _row("lesson 1: a new day", days)
    steps = page.get_by_role("radiogroup", name="lab-003").get_by_role("radio").all()[1:3]
    yield _row("lesson 1: a strategy", [_answer(page, step.click) for step in steps])
    *hours, last = [click("Run this hour") for _ in range(24)]
    yield _row("lesson 1: running an hour", hours)
    yield Row("lesson 1: the last hour, with the debrief", last, "s", at_most=1.0)


def _answer(page: Any, action: Callable[[], object]) -> float:
    def act() -> None:
        action()
        settle(page)

    return timed(act)[0]


def _row(what: str, seconds: list[float]) -> Row:
    note = f"the median of {len(seconds)}; the slowest took {max(seconds):.2f} s"
    return Row(what, statistics.median(seconds), "s", at_most=1.0, note=note)

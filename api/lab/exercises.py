"""Feedback on an answer at once, for unmarked exercises in a lecturer's own notebooks."""

from collections.abc import Callable

import marimo as mo

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.style import GREEN, ORANGE
from gridmatch.lab.views import note


def check(
    given: float | str | None,
    answer: Callable[[], float | str],
    *,
    hint: str,
    why: str,
    within: float = 1e-9,
) -> mo.Html:
    """Feedback on ``given``; nothing until there is an answer to check.

    Args:
        given: The student's number or choice.
        answer: Works out the right one. It is called only when needed, since it may take a run.
        hint: Shown after a wrong answer.
        why: Shown after the right one.
        within: How far off a number may be, in its own unit.
    """
    if given is None:
        return mo.Html("")
    right = answer()
    if isinstance(right, str) or isinstance(given, str):
        return verdict(given == right, f"Not that one. {hint}", why)
    side = "Too high" if given > right else "Too low"
    return verdict(abs(given - right) <= within, f"{side}. {hint}", f"It is {cell(right)}. {why}")


def verdict(passed: bool, hint: str, why: str) -> mo.Html:
    return note(f"Right. {why}", GREEN) if passed else note(hint, ORANGE)

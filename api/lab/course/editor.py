"""Lesson 7's editor, with the goals that the student's policy is to meet."""

from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import own_policy
from gridmatch.lab.course.draft import Draft
from gridmatch.lab.course.panel import Panel, macros
from gridmatch.lab.course.worksheet import Worksheet

_HTML = macros("course/worksheet.html")


class Editor(Panel):
    """Saved code runs only when asked: the folder may have come from someone else.

    A thread waits for the code's process, so that edits are still saved while it runs.
    """

    ACTIONS = ("draft", "keep", "load", "restart", "start", "stop", "poll")

    def __init__(self, sheet: Worksheet[Scenario], starter: str) -> None:
        self._book, self._site, self._points = sheet.workbook, sheet.site, sheet.points
        self._starter, self._draft = starter, Draft(sheet.workbook, starter=starter)
        self._running: Future[own_policy.Attempt] | None = None
        self._stop, self._code_run = Event(), ""
        self.attempt: own_policy.Attempt | None = None
        self._comparison = ""
        super().__init__()

    def draft(self, code: str) -> None:
        """Save the code, unless another window has saved newer code."""
        self._draft.save(code)

    def keep(self) -> None:
        """Save this window's code in place of what another window has saved."""
        self._draft.insist()

    def load(self) -> None:
        """Show the code that another window has saved."""
        self._draft.load()

    def restart(self) -> None:
        """Go back to the starter."""
        self._draft.save(self._starter)
        if self._draft.refused is None:
            self._draft.load()

    def start(self, code: str) -> None:
        """Save the code and begin to run it. ``poll`` collects the result."""
        self.draft(code)
        if self._running is None:
            self._stop, self._code_run = Event(), code
            threads = ThreadPoolExecutor(1)
            self._running = threads.submit(own_policy.attempt, self._site, code, stop=self._stop)
            threads.shutdown(wait=False)

    def run(self, code: str) -> None:
        """Save the code, run it, and wait for the result."""
        self.stop()
        self.start(code)
        self._collect()

    def stop(self) -> None:
        """End the run, if there is one."""
        self._stop.set()
        self._collect()

    def poll(self) -> None:
        """Collect the result if the run is over."""
        if self._running is not None and self._running.done():
            self._collect()

    def _collect(self) -> None:
        running, self._running = self._running, None
        if running is None:
            return
        self.attempt = running.result()
        self._comparison = self.attempt.comparison().text
        if self._stop.is_set():
            return
        with self._book.changing() as work:
            if work.code == self._code_run:
                work.goals_met = self.attempt.goals_met()

    def draw(self) -> list[str]:
        tried, goals = self.attempt, own_policy.GOALS
        verdicts = {}
        if tried and tried.result:
            verdicts = {name: goal.feedback(tried).text for name, goal in goals.items()}
        editor = _HTML.editor(
            draft=self._draft,
            running=self._running is not None,
            messages=tried.messages().text if tried else "",
            outdated=tried is not None and self._code_run != self._draft.text,
            goals=goals,
            verdicts=verdicts,
            points=self._points,
        )
        return [editor, self._comparison]

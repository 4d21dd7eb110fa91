"""A text that is saved as it is typed, and that an older window must not write over."""

from gridmatch.lab.course.workbook import StudentWork, Workbook


class Draft:
    """The student's code or, given its name, one of their notes, as one window has it.

    Attributes:
        text: What the window's box holds once it has been saved. At first that is what the
            workbook holds, or else ``starter``.
        refused: The text that was not saved, because another window has saved since; or None.
        loads: How often the text has been replaced other than by typing, so that the page knows
            when to replace its box.
    """

    def __init__(self, book: Workbook, note: str | None = None, starter: str = "") -> None:
        self._book, self._note, self._starter, self.loads = book, note, starter, 0
        self.load()

    def load(self) -> None:
        """Take the text from the workbook, in place of whatever is on the page."""
        self._last_seen = self._saved(self._book.read())
        self.text = self._last_seen or self._starter
        self.refused: str | None = None
        self.loads += 1

    def save(self, text: str) -> None:
        """Save the text, unless that would lose what another window has saved."""
        with self._book.changing() as work:
            saved = self._saved(work)
            if saved not in (self._last_seen, text):
                self.refused = text
                return
            if self._note is not None:
                work.notes[self._note] = text
            elif text != saved:
                work.code, work.goals_met = text, None
        self.text, self._last_seen, self.refused = text, text, None

    def insist(self) -> None:
        """Save the refused text after all, in place of the other window's."""
        if self.refused is not None:
            self._last_seen = self._saved(self._book.read())
            self.save(self.refused)

    def _saved(self, work: StudentWork) -> str:
        return work.code if self._note is None else work.notes.get(self._note, "")

"""A student's assignment and work, on disk. The file of work is also what is handed in."""

import hashlib
import hmac
import json
import os
import re
import threading
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

import gridmatch
from gridmatch.datasets.tables.text import read_text
from gridmatch.experiments.saving.folders import sweep, write_whole
from gridmatch.lab.folder import ASSIGNMENT, FOLDER_VARIABLE

WORK = "lab-work.json"
_LOCK = threading.RLock()
# Work whose folder cannot be written, which then lasts only as long as the process.
_UNSAVED: dict[Path, "StudentWork"] = {}


class StrictRecord(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Assignment(StrictRecord):
    """One student's variant. It names sites and days by their seeds, and holds no answers.

    Attributes:
        token: Random, and unknown to other students; it ties a hand-in to this variant.
        seeds: By lesson, the seed of the site and of the questions' figures.
        days: By level of the control room, the days whose plays are marked.
    """

    format_version: Literal[1] = 1
    student: str = ""
    token: str = ""
    seeds: dict[int, int] = {}
    days: dict[int, list[int]] = {}


class Move(StrictRecord):
    """One hour's decision: a strategy for each node, and kWh out of the battery."""

    strategy: list[Annotated[int, Field(ge=0, le=100)]]
    discharge_kwh: float = 0.0


class Play(StrictRecord):
    level: int
    day: int
    moves: list[Move] = []


class StudentWork(StrictRecord):
    """All that a student has done.

    Attributes:
        answers: By question.
        notes: Predictions and explanations, under names such as ``"2 predicted"``.
        goals_met: The goals of lesson 7 that ``code`` met, or None if it has not been run since it
            was changed. It is only for the student's checklist; marking runs the code again.
    """

    format_version: Literal[1] = 1
    student: str = ""
    token: str = ""
    gridmatch_version: str = ""
    saved: AwareDatetime = datetime.fromtimestamp(0, UTC)
    answers: dict[str, float] = {}
    notes: dict[str, str] = {}
    plays: list[Play] = []
    code: str = ""
    goals_met: list[str] | None = None
    seal: str = ""

    def plays_of(self, level: int, days: Collection[int]) -> list[Play]:
        """The plays of these days of a level, with one at most for each day."""
        by_day = {play.day: play for play in self.plays if play.level == level}
        return [play for day, play in by_day.items() if day in days]

    def _fields(self) -> dict[str, Any]:
        # A field that is None is left out, so that a file from before it existed keeps its seal.
        return self.model_dump(mode="json", exclude={"seal"}, exclude_none=True)

    def due_seal(self) -> str:
        """Shows damage and edits by hand. Marks never rest on it, since all work is replayed."""
        content = json.dumps(self._fields(), sort_keys=True)
        return hmac.new(self.token.encode(), content.encode(), hashlib.sha256).hexdigest()

    def text(self) -> str:
        # In ASCII, which no editor or mail program re-encodes.
        return json.dumps(self._fields() | {"seal": self.due_seal()}) + "\n"


def slug(name: str) -> str:
    """A student's name as part of a file's name, on any system."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "-".join(re.findall(r"[^\W_]+", plain.casefold()))[:40].strip("-") or "student"


Kind = TypeVar("Kind", bound=StrictRecord)


def read_record(kind: type[Kind], path: Path, limit: int = 5_000_000) -> Kind:
    """The record in a JSON file, or a ``ValueError`` that names the first thing wrong with it."""
    try:
        return kind.model_validate_json(read_text(path, limit))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"]
        if first["loc"]:
            cause = f"{'.'.join(map(str, first['loc']))}: {cause}"
        raise ValueError(f"{path} is damaged: {cause}") from None


class Workbook:
    """The work in a folder: by default the one being served, or else the current one.

    It is read afresh each time, since in Jupyter every lesson has a process of its own.
    """

    def __init__(self, folder: Path | None = None) -> None:
        folder = (folder or Path(os.environ.get(FOLDER_VARIABLE, "."))).resolve()
        self.path, self.is_homework = folder / WORK, (folder / ASSIGNMENT).exists()
        self.is_served = FOLDER_VARIABLE in os.environ
        self.assignment = (
            read_record(Assignment, folder / ASSIGNMENT) if self.is_homework else Assignment()
        )

    @property
    def is_saved(self) -> bool:
        return self.path not in _UNSAVED

    def read(self) -> StudentWork:
        if not self.is_saved:
            return _UNSAVED[self.path].model_copy(deep=True)
        if not self.path.exists():
            return StudentWork(student=self.assignment.student, token=self.assignment.token)
        advice = "Put back a hand-in that you saved, under this name, or move it away to start anew"
        try:
            work = read_record(StudentWork, self.path)
        except ValueError as error:
            raise ValueError(f"{error}. {advice}") from None
        if work.token != self.assignment.token:
            raise ValueError(f"{self.path} is the work of another assignment. {advice}")
        if work.seal != work.due_seal():
            raise ValueError(f"{self.path} was changed outside the lab. {advice}")
        return work

    @contextmanager
    def changing(self) -> Iterator[StudentWork]:
        """Yield the work, and save it as the block leaves it."""
        with _LOCK:
            work = self.read()
            yield work
            work.saved, work.gridmatch_version = datetime.now(UTC), gridmatch.__version__
            try:
                sweep(self.path.parent)
                write_whole(self.path, work.text())
                _UNSAVED.pop(self.path, None)
            except OSError:
                _UNSAVED[self.path] = work

"""The lecturer's record of a homework: every variant, with its answers."""

from pathlib import Path
from typing import Literal

from gridmatch.lab.course.workbook import Assignment, StrictRecord, read_record

KEY, STUDENTS, HAND_INS, SOLUTIONS = "key.json", "students", "hand-ins", "solutions.csv"


class Variant(StrictRecord):
    """One student's homework.

    Attributes:
        answers: By question.
        pars: By day of the control room.
        earlier_names: What the assignment called the student before the class list was corrected.
            A hand-in may still bear one of them.
    """

    name: str
    id: str
    folder: str
    assignment: Assignment
    answers: dict[str, float]
    pars: dict[int, float]
    earlier_names: tuple[str, ...] = ()


class Key(StrictRecord):
    format_version: Literal[1] = 1
    lessons: list[int]
    variants: list[Variant]


def read_key(path: Path) -> Key:
    if not path.is_file():
        raise ValueError(
            f"{path} is missing; name the folder that gridmatch homework new wrote, or give --key"
        )
    return read_record(Key, path, limit=100_000_000)

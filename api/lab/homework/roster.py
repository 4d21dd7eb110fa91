"""The list of a class: a name on each line, or a table as a course's website exports it."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from gridmatch.datasets.tables.text import decode_checked, find_separator, read_bytes, split_rows

MAX_STUDENTS, MAX_NAME = 1000, 200
_HEADINGS = {
    "name": r"(student|full)? ?names?|students?",
    "first": r"(first|given) ?names?|forenames?",
    "last": r"(last|family) ?name|surname",
    "id": r"(student|user|sis user)? ?(id|id ?number|number|no)",
    "email": r"e ?mail( address)?",
}


@dataclass(frozen=True)
class Student:
    name: str
    id: str = ""

    @property
    def plain_id(self) -> str:
        """The id without what a spreadsheet or a typist may change: leading zeros, and case."""
        return self.id.casefold().lstrip("0") or self.id[:1]

    def __str__(self) -> str:
        return f"{self.name} ({self.id})" if self.id else self.name


def read_roster(path: Path) -> tuple[list[Student], list[str]]:
    """The students, and any warnings about how the file was read."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"{path} is a spreadsheet; save the list as CSV")
    text, guessed = decode_checked(read_bytes(path, 2_000_000), str(path))
    separator, text = find_separator(text)
    rows = [
        (line, [" ".join(cell.split()) for cell in row])
        for line, row in enumerate(split_rows(text, separator, str(path)), 1)
        if "".join(row).strip() and not row[0].startswith(("# ", "```"))
    ]
    head = next((at for at, (_, row) in enumerate(rows[:10]) if _columns(row)), None)
    if head is None and rows and rows[0][1][0].lower() in ("id", "email", "e-mail"):
        raise ValueError(f"{path} has no column of names; add one, headed name")
    columns = {"name": 0} if head is None else _columns(rows[head][1])
    width = max(columns.values()) + 1 if head is None else len(rows[head][1])
    students = []
    for line, row in rows[0 if head is None else head + 1 :]:
        if any(row[width:]):
            raise ValueError(
                f"{path}, line {line} has more columns than headings; put quotes round a name with "
                "a comma in it, or head the columns with name, or with last name and first name"
            )
        if head is None or row != rows[head][1]:
            students.append(_student(row, columns, f"{path}, line {line}"))
    if not 0 < len(students) <= MAX_STUDENTS:
        raise ValueError(f"{path} names {len(students):,} students; give 1 to {MAX_STUDENTS:,}")
    student, count = Counter(students).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{path} lists {student} twice; a column headed id tells namesakes apart")
    by_id: dict[str, Student] = {}
    for student in students:
        if student.id and (first := by_id.setdefault(student.plain_id, student)) != student:
            raise ValueError(f"{path} gives the same id to {first} and {student}; keep one of them")
    warnings = [f"{path} is not UTF-8, so check the accents in the names"] if guessed else []
    return students, warnings


def _columns(row: list[str]) -> dict[str, int]:
    """What each heading means; empty unless the row heads a column of names."""
    found: dict[str, int] = {}
    for place, cell in enumerate(row):
        words = " ".join(re.findall(r"[a-z]+", cell.lower()))
        for meaning, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, words) and not re.search(r"\d", cell):
                found.setdefault(meaning, place)
    return found if {"name", "last"} & set(found) else {}


def _student(row: list[str], columns: dict[str, int], where: str) -> Student:
    cells = {meaning: row[place] for meaning, place in columns.items() if place < len(row)}
    parts = ("first", "last") if {"first", "last"} <= set(columns) else ("first", "name", "last")
    name = " ".join(cells[part] for part in parts if cells.get(part))
    if not 0 < len(name) <= MAX_NAME:
        raise ValueError(f"{where} must have a name, of at most {MAX_NAME} characters")
    if re.search(r"[\x00-\x1f\x7f]", name):
        raise ValueError(f"{where} has a control code in the name; type it again")
    return Student(name, cells.get("id") or cells.get("email", ""))

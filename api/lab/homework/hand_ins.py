"""Finding each student's hand-in in a folder, and saying what is wrong with any other file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gridmatch.lab.course.workbook import StudentWork, read_record
from gridmatch.lab.folder import ASSIGNMENT
from gridmatch.lab.homework.key import HAND_INS, KEY, Key, Variant


@dataclass(frozen=True)
class HandIn:
    """A file. ``token`` says whose it is, if known; with a ``fault`` it has no ``work``."""

    file: str
    token: str = ""
    work: StudentWork | None = None
    fault: str = ""


def find_hand_ins(folder: Path, key: Key) -> Iterator[HandIn]:
    """Every JSON file at any depth, and whatever else was put among the hand-ins."""
    variants = {each.assignment.token: each for each in key.variants}
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        hidden = any(part.startswith((".", "__")) for part in parts)
        beside_lessons = (path.parent / ASSIGNMENT).exists()
        expected = HAND_INS in (parts[0], folder.resolve().name) and not beside_lessons
        wanted = ".json" in path.name.lower() or expected
        if path.is_file() and wanted and not hidden and path.name not in (KEY, ASSIGNMENT):
            yield _read(path, "/".join(parts), variants)


def _read(path: Path, file: str, variants: dict[str, Variant]) -> HandIn:
    if path.suffix.lower() == ".zip":
        return HandIn(file, fault="is a zip; unpack it and mark again")
    try:
        work = read_record(StudentWork, path)
    except (ValueError, OSError) as error:
        cause = str(error).removeprefix(str(path)).strip(" :")
        return HandIn(file, _token_in(path, variants), fault=f"cannot be read: it {cause}")
    if work.token not in variants:
        whose = f"is in the name of {work.student}, but" if work.token else "is practice work, and"
        return HandIn(file, fault=f"{whose} belongs to no variant of this homework")
    variant = variants[work.token]
    owner = variant.assignment.student
    if work.student not in (owner, *variant.earlier_names):
        fault = f"is in the name of {work.student}, but is the variant of {owner}"
        return HandIn(file, fault=fault)
    if work.seal != work.due_seal():
        return HandIn(file, work.token, fault="was edited after the lab saved it")
    return HandIn(file, work.token, work)


def _token_in(path: Path, variants: dict[str, Variant]) -> str:
    """A file that was cut short still says near its start whose it is."""
    try:
        with path.open("rb") as file:
            start = file.read(4000)
    except OSError:
        return ""
    return next((token for token in variants if token.encode() in start), "")

"""Marks from hand-ins. No figure in a hand-in is trusted: every day is played again here."""

import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import gridmatch
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.saving.folders import write_csv, write_whole
from gridmatch.lab import own_policy
from gridmatch.lab.control_room import scoring
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.topic import POINTS
from gridmatch.lab.course.workbook import StudentWork
from gridmatch.lab.homework.hand_ins import HandIn, find_hand_ins
from gridmatch.lab.homework.key import Key, Variant

# In the folder that is marked: a digest of each table of marks written from it.
_WRITTEN = ".marks-written"


@dataclass(frozen=True)
class Item:
    """One thing to be marked. ``points`` is None if it was left out, for the lecturer to mark."""

    name: str
    points: float | None
    feedback: str
    score: float | None = None


def mark(
    folder: Path, key: Key, code_seconds: float | None = None, progress: Progress = silent
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each student, then for each file that is nobody's; and every file's fault.

    Students' code is run only if ``code_seconds`` gives it a time limit.
    """
    found, rows = list(find_hand_ins(folder, key)), []
    for done, variant in enumerate(key.variants):
        progress("Marking", done, len(key.variants))
        own = [each for each in found if each.token == variant.assignment.token]
        rows.append(_row(variant, own, code_seconds))
    rows += [
        {"status": "not placed", "file": each.file, "feedback": f"{each.file} {each.fault}."}
        for each in found
        if not each.token
    ]
    table = pd.DataFrame(rows)
    words = ["feedback", "written_answers", "code"]
    order = sorted(table, key=lambda name: name in words)
    # A name in a hand-in could hold a terminal's control codes.
    faults = [f"{each.file} {each.fault}" for each in found if each.fault]
    return table[order], ["".join(filter(str.isprintable, fault)) for fault in faults]


def _row(variant: Variant, files: Sequence[HandIn], seconds: float | None) -> dict[str, object]:
    sound = {each.file: each.work for each in files if each.work}
    file = max(sound, key=lambda name: sound[name].saved, default="")
    work = sound.get(file, StudentWork())
    remarks = [f"{each.file} {each.fault}, so it was not marked." for each in files if each.fault]
    if any(other != work for other in sound.values()):
        remarks.append(f"Of {len(sound)} hand-ins, the last saved was marked.")
    if file and work.gridmatch_version not in ("", gridmatch.__version__):
        remarks.append(f"Done with gridmatch {work.gridmatch_version}, whose figures may differ.")
    items = [*_levels(variant, work), *_answers(variant, work), *_goals(variant, work, seconds)]
    counted = [item.points for item in items if item.points is not None]
    feedback = [f"{item.name}: {item.feedback}" for item in items] if file else []
    row: dict[str, object] = {
        "student": variant.name,
        "id": variant.id,
        "mark": round(sum(counted), 2),
        "out_of": POINTS * len(counted),
        "status": "marked" if file else "refused" if files else "missing",
        "file": file or "; ".join(each.file for each in files),
    }
    for item in items:
        column = item.name.replace(" ", "_")
        row[column] = item.points
        if column.startswith("level"):
            row[f"{column}_score"] = item.score
    row["feedback"] = "\n".join([*remarks, *feedback]) or "Nothing was handed in."
    row["written_answers"] = "\n".join(f"{k}: {text}" for k, text in sorted(work.notes.items()))
    if own_policy.TOPIC.number in variant.assignment.seeds:
        row["code"] = work.code
    return row


def _levels(variant: Variant, work: StudentWork) -> Iterator[Item]:
    for level, days in variant.assignment.days.items():
        name = f"level {level}"
        try:
            scores = scoring.final_scores(work.plays_of(level, days))
        except ValueError as error:
            yield Item(name, 0, f"the moves cannot be replayed: {error}.")
            continue
        if not scores:
            yield Item(name, 0, "no marked day was played to its end.")
            continue
        best = max(scores, key=lambda day: scores[day] / variant.pars[day])
        score, par = scores[best], variant.pars[best]
        feedback = f"you scored {score:.1f}, and par was {par:.1f}."
        yield Item(name, scoring.points(score, par), feedback, score)


def _answers(variant: Variant, work: StudentWork) -> Iterator[Item]:
    for number, seed in variant.assignment.seeds.items():
        for name, question in TOPICS[number].questions(seed).items():
            given, right = work.answers.get(name), variant.answers[name]
            if given is not None and question.accepts(given, right):
                yield Item(name, POINTS, "right.")
            else:
                said = "no answer" if given is None else f"you gave {given:.10g}"
                due = f"{round(right, 3):.10g} {question.unit}".strip()
                yield Item(name, 0, f"{said}, and it is {due}. {question.method}")


def _goals(variant: Variant, work: StudentWork, seconds: float | None) -> Iterator[Item]:
    if (seed := variant.assignment.seeds.get(own_policy.TOPIC.number)) is None:
        return
    if seconds is None:
        yield from (Item(name, None, "left for your lecturer.") for name in own_policy.GOALS)
        return
    if not work.code:
        yield from (Item(name, 0, "no code was handed in.") for name in own_policy.GOALS)
        return
    tried = own_policy.attempt(own_policy.TOPIC.site(seed), work.code, seconds)
    for name, goal in own_policy.GOALS.items():
        if tried.result is None:
            yield Item(name, 0, tried.report)
        elif name in tried.goals_met():
            yield Item(name, POINTS, "met.")
        else:
            yield Item(name, 0, f"not met. {goal.hint}")


def check_marks_file(path: Path, folder: Path) -> None:
    """Refuse to replace a file unless it is as marking left it: it may hold marks added by hand."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give --out a file, such as marks.csv")
    known = (folder / _WRITTEN).read_text("utf-8") if (folder / _WRITTEN).is_file() else ""
    if path.exists() and _digest(path) not in known:
        raise ValueError(f"{path} was not written by marking, or has changed; give another --out")


def save_marks(table: pd.DataFrame, path: Path, folder: Path) -> None:
    check_marks_file(path, folder)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        write_csv(table, Path(scratch, "marks.csv"))
        text = Path(scratch, "marks.csv").read_text(encoding="utf-8")
    # The mark tells a spreadsheet that the names are in UTF-8.
    write_whole(path, "\ufeff" + text)
    with suppress(OSError), (folder / _WRITTEN).open("a", encoding="utf-8") as written:
        written.write(_digest(path) + "\n")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()

"""Drawing a variant for each student, and writing the folders that they are given."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.saving.folders import check_destination, result_folder, write_csv
from gridmatch.experiments.saving.manifest import Manifest
from gridmatch.lab.control_room import scoring
from gridmatch.lab.control_room.levels import LEVELS
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.course.workbook import Assignment, slug
from gridmatch.lab.folder import ASSIGNMENT, SHIPPED, lessons_in
from gridmatch.lab.homework.key import HAND_INS, KEY, SOLUTIONS, STUDENTS, Key, Variant, read_key
from gridmatch.lab.homework.matching import match_students
from gridmatch.lab.homework.roster import Student

# A by-hand question has only so many answers, so a larger class must repeat some.
DISTINCT = 30
MARKED_DAYS = 2
_TRIES = 5000
_INSTRUCTIONS = """\
This is your own copy of the homework. The first page of the lab gives your name, and a checklist.

1. Install gridmatch with its extra "lab", in the version that your lecturer names.
2. In this folder, run:  gridmatch lab .
   To work in Jupyter instead, run:  gridmatch lab . --export .
3. Work through the lessons. Your work is saved here as you go, in lab-work.json.
   In the control room, practise as long as you like; at each level, the better of the two days
   behind the button "For marks" counts.
4. Press "Save the hand-in" at the foot of any lesson, and hand in that one file.

Your sites, days and figures are yours alone, so another student's answers will not fit them.
"""


@dataclass(frozen=True)
class Enrolment:
    """What a class list changed: new variants, corrected names or ids, and who is not on it."""

    added: list[Variant]
    corrected: list[Variant]
    unlisted: list[Variant]


def set_homework(
    students: Sequence[Student],
    out: Path,
    lessons: Sequence[int] | None = None,
    seed: int | None = None,
    progress: Progress = silent,
) -> Enrolment:
    """Give a variant to each student who has none in ``out`` yet.

    Variants that are there already keep their sites, days and folders, since students may be at
    work on them. Only a name or an id is corrected.
    """
    check_destination(out, "homework")
    key = _key_in(out, lessons)
    known = match_students(students, key.variants)
    unlisted = [variant for variant in key.variants if variant not in known.values()]
    corrected = [variant for student, variant in known.items() if _correct(variant, student)]
    newcomers = [student for student in students if student not in known]
    salt = secrets.token_hex() if seed is None else seed
    for done, student in enumerate(newcomers):
        progress("Drawing and checking variants", done, len(newcomers))
        key.variants.append(_draw(student, key, salt))
    added = key.variants[len(known) + len(unlisted) :]
    renamed = {f"{STUDENTS}/{variant.folder}/{ASSIGNMENT}": variant for variant in corrected}
    kept = Manifest.of(out).files - {KEY, SOLUTIONS, *renamed}
    with result_folder(out, "homework", tuple(kept)) as new:
        (new / KEY).write_text(key.model_dump_json(indent=1) + "\n", encoding="utf-8")
        write_csv(pd.DataFrame(_solutions(key)), new / SOLUTIONS)
        for variant in added:
            _write_copy(variant, key.lessons, new / STUDENTS / variant.folder)
        for name, variant in renamed.items():
            _write_assignment(variant, new / name)
    (out / HAND_INS).mkdir(exist_ok=True)
    return Enrolment(added, corrected, unlisted)


def _correct(variant: Variant, student: Student) -> bool:
    """Give a variant the name on the list, and an id if it had none. Returns whether it changed."""
    listed = Student(student.name, variant.id or student.id)
    if listed == Student(variant.name, variant.id):
        return False
    variant.earlier_names += (variant.assignment.student,)
    variant.name, variant.id, variant.assignment.student = listed.name, listed.id, str(listed)
    return True


def _key_in(out: Path, lessons: Sequence[int] | None) -> Key:
    if unknown := set(lessons or ()) - set(TOPICS):
        raise ValueError(f"there is no lesson {min(unknown)}; they run from 1 to {len(TOPICS)}")
    if not Manifest.of(out).files:
        return Key(lessons=sorted(set(lessons or TOPICS)), variants=[])
    key = read_key(out / KEY)
    if lessons and set(lessons) != set(key.lessons):
        set_on = ", ".join(map(str, key.lessons))
        raise ValueError(f"{out} holds a homework on lessons {set_on}; give --out another folder")
    return key


def _draw(student: Student, key: Key, salt: object) -> Variant:
    others, whose = key.variants[-(DISTINCT - 1) :], (salt, str(student))
    assignment = Assignment(student=str(student), token=secrets.token_hex(16))
    answers: dict[str, float] = {}
    for number in key.lessons:
        assignment.seeds[number], found = _find_seed(TOPICS[number], whose, others)
        answers |= found
    taken = {day for other in others for day in other.pars}
    pars: dict[int, float] = {}
    for level in LEVELS if 1 in key.lessons else ():
        for _ in range(MARKED_DAYS):
            day = scoring.find_day(level, whose, taken | set(pars))
            assignment.days.setdefault(level, []).append(day)
            pars[day] = scoring.par(level, day)
    used, plain = {other.folder for other in key.variants}, slug(str(student))
    names = (f"{plain}-{number}" if number > 1 else plain for number in count(1))
    return Variant(
        name=student.name,
        id=student.id,
        folder=next(name for name in names if name not in used),
        assignment=assignment,
        answers=answers,
        pars=pars,
    )


def _find_seed(
    topic: Topic[Any], whose: object, others: Sequence[Variant]
) -> tuple[int, dict[str, float]]:
    """A seed on which the lesson's point holds, and whose answers no neighbour or slip shares."""
    for attempt in range(_TRIES):
        seed = pick(range(1, 10**9), whose, topic.number, attempt)
        questions = topic.questions(seed)
        answers = _own_answers(questions, others)
        if answers is None or not topic.holds(topic.site(seed)):
            continue
        if all(question.exposes_mistakes() for question in questions.values()):
            return seed, answers
    raise ValueError(f"found no fresh variant of lesson {topic.number} in {_TRIES:,} tries")


def _own_answers(
    questions: Mapping[str, Question], others: Sequence[Variant]
) -> dict[str, float] | None:
    """None as soon as one is near 0, or so near another student's that a reply could fit both."""
    answers = {}
    for name, question in questions.items():
        right = answers[name] = float(question.answer())
        near = (question.could_confuse(right, other.answers[name]) for other in others)
        if right < 20 * question.within or any(near):
            return None
    return answers


def _solutions(key: Key) -> Iterator[dict[str, object]]:
    """Every student's questions, and then those of the practice variant."""
    practice = {number: TOPICS[number].practice_seed for number in key.lessons}
    every = [(v.assignment.student, v.assignment.seeds, v.answers) for v in key.variants]
    for student, seeds, answers in [*every, ("(practice)", practice, {})]:
        for number, seed in seeds.items():
            for name, question in TOPICS[number].questions(seed).items():
                yield {
                    "student": student,
                    "question": name,
                    "answer": round(answers[name] if answers else question.answer(), 4),
                    "within": question.within,
                    "unit": question.unit,
                    "text": question.text,
                    "method": question.method,
                }
    for number in key.lessons:
        explanation = TOPICS[number].explanation
        yield {"student": "(all)", "question": f"{number} explain", "method": explanation}


def _write_assignment(variant: Variant, path: Path) -> None:
    path.parent.mkdir(parents=True)
    path.write_text(variant.assignment.model_dump_json(indent=1) + "\n", encoding="utf-8")


def _write_copy(variant: Variant, lessons: Sequence[int], folder: Path) -> None:
    _write_assignment(variant, folder / ASSIGNMENT)
    (folder / "README.txt").write_text(_INSTRUCTIONS, encoding="utf-8")
    for lesson in lessons_in(SHIPPED):
        if lesson.number in lessons:
            (folder / lesson.path.name).write_bytes(lesson.path.read_bytes())

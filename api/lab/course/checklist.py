"""What a student's homework consists of, and how much of it is done."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridmatch.lab import own_policy
from gridmatch.lab.control_room import questions, scoring
from gridmatch.lab.control_room.levels import HOURS, LEVELS
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.topic import POINTS
from gridmatch.lab.course.workbook import Assignment, StudentWork


@dataclass(frozen=True)
class Task:
    """One line of the checklist. ``points`` is the most that it can earn."""

    lesson: int
    name: str
    points: int
    done: bool
    status: str


def checklist(assignment: Assignment, work: StudentWork) -> list[Task]:
    """Every task that was set, in the order of the lessons. It says nothing of what is right."""
    tasks = []
    for lesson, seed in assignment.seeds.items():
        tasks.append(_note(lesson, "prediction", work.notes.get(f"{lesson} predicted")))
        if lesson == questions.TOPIC.number:
            tasks += _levels(lesson, assignment, work)
        if lesson == own_policy.TOPIC.number:
            tasks += _goals(lesson, work)
        tasks.append(_note(lesson, "explanation", work.notes.get(f"{lesson} explained")))
        for name in TOPICS[lesson].questions(seed):
            given = work.answers.get(name)
            status = "not answered" if given is None else f"you answered {given:.12g}"
            tasks.append(Task(lesson, f"question {name}", POINTS, given is not None, status))
    return tasks


def _note(lesson: int, name: str, text: str | None) -> Task:
    done = bool(text and text.strip())
    return Task(lesson, name, 0, done, "saved" if done else "not given")


def _levels(lesson: int, assignment: Assignment, work: StudentWork) -> Iterator[Task]:
    for level, days in assignment.days.items():
        ended = [play for play in work.plays_of(level, days) if len(play.moves) == HOURS]
        status = f"{len(ended)} of {len(days)} marked days played"
        if scores := scoring.final_scores(ended):
            best = max(scores, key=lambda day: scores[day] / scoring.par(level, day))
            score, par = scores[best], scoring.par(level, best)
            status += (
                f"; the score that counts is {score:.1f}, against a par of {par:.1f}, and earns "
                f"{scoring.points(score, par):g} of {POINTS} points"
            )
        yield Task(lesson, f"level {level}, {LEVELS[level].title}", POINTS, bool(ended), status)


def _goals(lesson: int, work: StudentWork) -> Iterator[Task]:
    for name in own_policy.GOALS:
        met = name in (work.goals_met or ())
        if work.goals_met is None:
            status = "your saved code has not been run" if work.code else "no code yet"
        else:
            status = "met by your saved code" if met else "not met by your saved code"
        yield Task(lesson, f"goal {name}", POINTS, met, status)

"""``gridmatch homework new`` and ``gridmatch homework mark``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridmatch.cli.terminal import print_table, progress_bars

_CODE_SECONDS = 30.0
_CODE_WARNING = (
    "warning: --run-code runs the students' Python with your rights and no sandbox. It can read, "
    "change or send any file of yours. Read it first, or mark in a throw-away machine."
)

homework = typer.Typer(
    help="Set the lessons as homework, and mark it (extra: lab).",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@homework.command()
def new(
    students: Annotated[
        Path, typer.Option(metavar="FILE", help="A name on each line, or a CSV file with headings.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the homework; repeat to add students.")
    ],
    lessons: Annotated[
        str | None, typer.Option(metavar="1,2", help="Which lessons to set. Default: all.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Draws the variants. Default: at random.")
    ] = None,
) -> None:
    """Write a checked variant for each student, and the key."""
    from gridmatch.lab.homework.key import HAND_INS, KEY, SOLUTIONS, STUDENTS
    from gridmatch.lab.homework.roster import read_roster
    from gridmatch.lab.homework.setting import set_homework

    try:
        numbers = None if lessons is None else [int(part) for part in lessons.split(",")]
    except ValueError:
        raise ValueError(f"--lessons {lessons}: give the lessons' numbers, such as 1,2") from None
    roster, warnings = read_roster(students)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with progress_bars() as progress:
        changes = set_homework(roster, out, numbers, seed, progress)
    print(f"New variants: {len(changes.added)}.")
    if kept := len(roster) - len(changes.added):
        print(f"Students who keep their variants: {kept}.")
    for variant in changes.corrected:
        print(f"{variant.earlier_names[-1]} is now {variant.assignment.student}.")
    for variant in changes.unlisted:
        print(
            f"warning: {variant.assignment.student} is not on this list, but keeps a variant and "
            "a row in the marks",
            file=sys.stderr,
        )
    print(f"Give each student their own folder from {out / STUDENTS}")
    print(f"Keep {out / KEY} and {out / SOLUTIONS} to yourself.")
    print(f"Put the hand-ins in {out / HAND_INS}, then: gridmatch homework mark {out}")


@homework.command()
def mark(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The homework's folder, with the hand-ins in it.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table of marks.")] = Path(
        "marks.csv"
    ),
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="key.json, if it is not in or above DIR.")
    ] = None,
    run_code: Annotated[
        bool,
        typer.Option("--run-code", help="Run students' Python for lesson 7, with NO sandbox."),
    ] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="S", help=f"Seconds for a student's code. Default: {_CODE_SECONDS:g}."
        ),
    ] = None,
) -> None:
    """Replay the hand-ins, and write marks with feedback."""
    from gridmatch.lab.homework import marking
    from gridmatch.lab.homework.key import KEY, read_key

    if time_limit is not None and not (run_code and 0 < time_limit <= 3600):
        raise ValueError("--time-limit needs --run-code, and a number of seconds up to 3600")
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    near = [place / KEY for place in (folder, folder.resolve().parent)]
    answers = read_key(key or next((path for path in near if path.is_file()), near[0]))
    marking.check_marks_file(out, folder)
    if run_code:
        print(_CODE_WARNING, file=sys.stderr)
    with progress_bars() as progress:
        seconds = (time_limit or _CODE_SECONDS) if run_code else None
        table, faults = marking.mark(folder, answers, seconds, progress)
    marking.save_marks(table, out, folder)
    shown = table.loc[
        table["status"] != "not placed", ["student", "id", "mark", "out_of", "status"]
    ]
    print_table(shown if shown["id"].any() else shown.drop(columns="id"))
    for fault in faults:
        print(f"warning: {fault}", file=sys.stderr)
    if "code" in table and not run_code:
        print("Lesson 7 is left out: no student's code was run. See --run-code.")
    print(f"Marks and feedback: {out}")

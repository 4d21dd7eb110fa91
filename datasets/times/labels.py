"""Whether a time marks the start or the end of its interval: stated, or voted on by the evidence.

A positive vote is for the end.
"""

from gridmatch.datasets.series import Hints, Ints, Log
from gridmatch.datasets.tables.headers import has
from gridmatch.datasets.times.parsing import DAY

END = r"end|ending|ends|until|to|he|bis|ende|tot|eind\w*|fin|stop|\w*end(time|date)\w*"
_TITLES = {
    "end": r"(interval|period|hour) ending|end of (each |the )?(interval|period|hour)",
    "start": r"start of (each|the) (interval|period|hour)",
}
_START = r"start\w*|begin\w*|from|hb|von|van|debut|\w*starttime\w*"

SLIGHT = 1  # one end of the file fits, or hourly rows have 02:00 in place of 03:00 in spring
ENOUGH = 2  # the file covers whole days
CLEAR = 5  # the clock changes one row late, as it does when a row is its start plus one step


def named_label(name: str) -> str | None:
    """The end of the interval that a column's name gives, if any."""
    start, end = has(_START, name), has(END, name)
    return None if start == end else "start" if start else "end"


def titled_label(titles: list[str]) -> str | None:
    """The end of the interval that a line above the table gives, if any."""
    return next((end for end, said in _TITLES.items() if any(has(said, t) for t in titles)), None)


def midnight_vote(wall: Ints) -> int:
    """Downloads cover whole days. Starts run from midnight, and ends run up to it."""
    first, last = int(wall.min()), int(wall.max())
    if first == last:
        return 0
    if first % DAY == 0:
        end = 2 * last - int(wall.max(initial=first, where=wall < last))
        return 0 if end % DAY else -ENOUGH
    if first % DAY == int(wall.min(initial=last, where=wall > first)) - first:
        return SLIGHT if last % DAY else ENOUGH
    return 0


def choose_label(
    stated: str | None, own: int, other_clocks: int, changes: int, hints: Hints, log: Log
) -> str:
    """The file's word, else the option, else the sum of the votes.

    Args:
        stated: What a header or title says.
        own: The midnight vote of the times in use.
        other_clocks: That of the same times on another clock, such as UTC beside local time.
        changes: The vote of the clock changes.
    """
    if stated:
        if hints.label not in (None, stated):
            log.note("the file says which end of an interval is timed, so --label was not used")
        log.note(f"times mark the {stated} of each interval")
        return stated
    if hints.label:
        log.note(f"times mark the {hints.label} of each interval, from --label")
        return hints.label
    if own + other_clocks + changes >= ENOUGH:
        if changes >= CLEAR:
            why = "the clock changes one row late"
        elif changes:
            why = "times run from one step after midnight"
        else:
            why = "times run from one step after midnight to midnight"
        log.warn(f"{why}, so they were taken as the end of each interval (--label start overrides)")
        return "end"
    doubted = max(own, other_clocks, changes) > 0 and min(own, other_clocks) >= 0
    taken, mend = "times were taken as the start of each interval", "(--label end overrides)"
    if doubted:
        log.warn(f"{taken}, though they may be ends {mend}")
    else:
        log.note(f"{taken} {mend}")
    return "start"

"""A day's score, and the search for days that are worth playing."""

from collections.abc import Collection, Iterable
from datetime import timedelta
from functools import lru_cache

from gridmatch.experiments.runs.hindsight import Hindsight, solve_hindsight
from gridmatch.experiments.runs.result import Result
from gridmatch.lab.control_room import levels
from gridmatch.lab.control_room.day import Day
from gridmatch.lab.course.topic import POINTS, pick
from gridmatch.lab.course.workbook import Play
from gridmatch.lab.runs import outcome, prepared

RIVAL = "adaptive"
# Every day that is played has a par in this range, and this many dollars to be saved.
PARS, LEAST_AT_STAKE = (65, 95), 500
_TRIES = 2000


@lru_cache(maxsize=64)
def hindsight(level: int, day: int) -> Hindsight:
    return solve_hindsight(prepared(levels.scenario(level, day))[0])


def regret(level: int, day: int, result: Result) -> float:
    """Dollars above hindsight, after a credit for any energy that the battery has gained."""
    gained = (result.batteries["final_kwh"] - result.batteries["initial_kwh"]).sum()
    credit = gained * prepared(levels.scenario(level, day))[0].site.stored_value
    return float(result.metrics["cost"] - credit - hindsight(level, day).cost)


def score(level: int, day: int, result: Result) -> float:
    """The percentage of what hindsight saves over doing nothing that this run saves too."""
    idle = outcome(levels.scenario(level, day), "none")
    return round(100 * (1 - regret(level, day, result) / regret(level, day, idle)), 1) + 0.0


def par(level: int, day: int) -> float:
    return score(level, day, outcome(levels.scenario(level, day), RIVAL))


def final_scores(plays: Iterable[Play]) -> dict[int, float]:
    """By day, the score of each play that reached its end, found by playing its moves again."""
    days = [Day(play) for play in plays]
    return {
        day.number: score(day.level, day.number, day.result()) for day in days if day.seen is None
    }


def points(scored: float, day_par: float) -> float:
    """What a score earns in homework: full points at par or above."""
    return round(POINTS * min(max(scored / day_par, 0), 1), 2)


def find_day(level: int, key: object, taken: Collection[int] = ()) -> int:
    """The first day not yet taken, in an order that ``key`` fixes, that is worth playing."""
    for attempt in range(_TRIES):
        day = pick(range(levels.DAYS), key, level, attempt)
        if day not in taken and is_worth_playing(level, day):
            return day
    raise ValueError(f"found no fresh day for level {level} in {_TRIES:,} tries")


def is_worth_playing(level: int, day: int) -> bool:
    """Whether it has a surplus, a shortage and all that the level promises, and a fair par."""
    if (levels.FIRST_DAY + timedelta(days=day)).weekday() >= 5:
        return False
    scenario = levels.scenario(level, day)
    idle = outcome(scenario, "none")
    table = idle.intervals
    if min((table["spilled_kwh"] > 5).sum(), (table["unserved_kwh"] > 5).sum()) < 2:
        return False
    if level >= 3:
        whole = table["event_asked_kwh"].sum() > levels.EVENT_KWH - 1
        if not (whole and outcome(scenario, RIVAL).nodes["dropouts"].any()):
            return False
    return regret(level, day, idle) >= LEAST_AT_STAKE and PARS[0] <= par(level, day) <= PARS[1]

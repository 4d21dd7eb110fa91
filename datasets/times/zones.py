"""From a file's clock readings to UTC: time zones, both clock changes, and the length of a row."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridmatch.datasets.series import Floats, Hints, Ints, Log, Mask, epoch_seconds, is_zone
from gridmatch.datasets.times import labels
from gridmatch.datasets.times.parsing import DAY, ZONE_NAMES
from gridmatch.datasets.times.time_columns import Times

HOUR = 3600
_STEADY = 12  # equal steps in a row that show a change of step, not a run of gaps
_REGIONS = {"Pacific": "PST", "Mountain": "MST", "Central": "CST", "Eastern": "EST"}
ZONE_NEEDED = "--timezone (such as America/Los_Angeles or UTC)"


@dataclass(frozen=True)
class RowTimes:
    """Where each row falls in UTC."""

    instants: Ints  # of the row's label
    skipped: Mask  # the label is in the hour that the clocks skip
    label: str
    step: int  # the usual seconds between rows


def stated_zones(name: str, titles: list[str]) -> list[tzinfo]:
    """The zones that a time column's name or a title may mean; the first is the literal one."""
    about = r"(?i)time ?zone|zeitzone|\btz\b|(times?|timestamps?|dates?) (are |is |shown )*in\b"
    for text in [name.replace("_", " "), *(line for line in titles if re.search(about, line))]:
        for match in re.findall(r"[A-Z][a-zA-Z]+(?:/[\w+-]+)+", text if text in titles else name):
            if is_zone(match):
                return [ZoneInfo(match)]
        fixed: list[tzinfo] = []
        if ahead := re.search(r"(?i)(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?\b", text):
            minutes = int(ahead[1] + "1") * (int(ahead[2]) * 60 + int(ahead[3] or 0))
            fixed = [timezone(timedelta(minutes=minutes))]
        if region := re.search(rf"({'|'.join(_REGIONS)}) (Prevailing )?Time", text):
            return [ZoneInfo(ZONE_NAMES[_REGIONS[region[1]]][1])]
        if fixed:
            return fixed
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
        names = [word for word in re.findall(r"[A-Z]+", spaced.upper()) if word in ZONE_NAMES]
        if names and not (names[0] == "UTC" and text in titles and "local" in name.lower()):
            hours, family = ZONE_NAMES[names[0]]
            literal: list[tzinfo] = [timezone(timedelta(hours=hours))]
            return [*literal, ZoneInfo(family)] if len(set(names)) == 1 else [ZoneInfo(family)]
    return []


def zone_name(zone: tzinfo) -> str | None:
    """A zone's name in the IANA database, which has no fixed offsets of part of an hour."""
    if isinstance(zone, ZoneInfo):
        return zone.key
    hours = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
    return None if hours % 1 else f"Etc/GMT{-int(hours):+d}" if hours else "UTC"


def zone_of_offsets(times: Times) -> str | None:
    """A zone that has the offsets these times state."""
    every = max(1, len(times.wall) // 500)
    wall, offset = times.wall[::every], times.offset[::every].astype(np.int64)
    if np.ptp(offset) == 0:
        return zone_name(timezone(timedelta(seconds=int(offset[0]))))
    instants = pd.DatetimeIndex((wall - offset).astype("datetime64[s]"), tz="UTC")
    for name in dict.fromkeys(family for _, family in ZONE_NAMES.values()):
        if np.array_equal(epoch_seconds(instants.tz_convert(name).tz_localize(None)), wall):
            return name
    return None


def place(times: Times, zones: list[tzinfo], hints: Hints, values: Floats, log: Log) -> RowTimes:
    """Put one meter's rows in UTC, under whichever of ``zones`` leaves them most regular.

    ``values`` tell a repeated hour from a repeated row.
    """
    wall = times.wall
    step = usual_step(wall)
    # Loggers stamp a few seconds late, and some ends read 00:14:59.
    if step >= 55 and (wall % 60).any():
        inclusive = (wall % 60 == 59).all()
        rounded = (wall + 30) // 60 * 60
        apart = np.diff(np.unique(rounded))
        if len(apart) + 1 == len(pd.unique(wall)) and (apart == usual_step(rounded)).mean() > 0.3:
            wall = rounded
        step = usual_step(wall)
        if inclusive and times.label is None:
            times = replace(times, label="end")
    vote = 0 if times.label or hints.label else labels.midnight_vote(wall)
    choose = partial(
        labels.choose_label, times.label, vote, times.other_clocks, hints=hints, log=log
    )
    known = np.isfinite(times.offset)
    stated = wall - np.nan_to_num(times.offset).astype(np.int64)
    if known.all():
        line = RowTimes(stated, ~known, choose(0), usual_step(stated))
        if hints.timezone and np.ptp(times.offset) == 0 and _irregular(line):
            local = _localise(wall, ZoneInfo(hints.timezone), values)[0]
            if _irregular(replace(line, instants=local)) < _irregular(line):
                log.warn(
                    f"times state one offset from UTC, yet jump when {hints.timezone} changes its "
                    "clocks; if they are local times, remove the offset from the file"
                )
        return line
    options, votes = [], []
    for zone in zones:
        instants, skipped, late = _localise(wall, zone, values, times.midnight is None)
        if times.midnight is not None:
            _count_from_midnight(instants, skipped, times, times.midnight, zone, values)
        options.append(RowTimes(np.where(known, stated, instants), skipped & ~known, "", step))
        votes.append(late)
    faults = [_irregular(line) for line in options] if len(options) > 1 else [0]
    best = faults.index(min(faults))
    tied = len(zones) > 1 and faults[0] == faults[-1]
    if tied and (options[0].instants != options[-1].instants).any():
        if times.lacks:
            log.note("times with no year were read as standard time, as simulations write them")
        elif zones[0].utcoffset(None) or hints.timezone == zone_name(zones[-1]):
            log.warn(
                f"times were read as {zones[0]}, as the file states; if they follow summer time, "
                f"write {zones[-1]} in its place, or they are an hour out"
            )
    return replace(options[best], label=choose(votes[best]))


def without_changes(zone: tzinfo, times: Times) -> list[tzinfo]:
    """The zones to try for times that the options completed.

    Rows with no dates keep the offset of the first. Dates with no year are a simulation's, in
    standard time, unless they jump when the clocks change.
    """
    if times.lacks == "dates":
        return [timezone(timedelta(seconds=_offsets(zone, int(times.wall.min()))[0]))]
    return [timezone(timedelta(seconds=_winter(zone, times))), zone]


def with_summer_time(stated: list[tzinfo], asked: str | None, times: Times) -> list[tzinfo]:
    """Files write UTC+01:00 for a clock that is an hour further ahead in summer."""
    fixed = stated[0].utcoffset(None)
    if (
        asked
        and fixed
        and len(stated) == 1
        and fixed.total_seconds() == _winter(ZoneInfo(asked), times)
    ):
        return [*stated, ZoneInfo(asked)]
    return stated


def check_distance(offset: float, asked: str | None, times: Times, log: Log) -> None:
    """CST is also China's time and EST Australia's, which are half a day from America's."""
    if (
        asked
        and offset
        and abs(offset - (winter := _winter(ZoneInfo(asked), times))) > 3 * HOUR
        and winter
    ):
        log.warn(
            f"the file's times were read as UTC{offset / HOUR:+g}, which is far from {asked}; if "
            "they are that zone's times, remove the zone from the file"
        )


def _winter(zone: tzinfo, times: Times) -> int:
    """The zone's standard offset from UTC."""
    return min(_offsets(zone, int(times.wall[0]) + n * 91 * DAY)[0] for n in range(4))


def usual_step(instants: Ints) -> int:
    """The commonest time between neighbours; 0 if there is only one."""
    steps, counts = np.unique(np.diff(np.sort(instants, kind="stable")), return_counts=True)
    counts = counts * (steps > 0)
    return int(steps[counts.argmax()]) if counts.any() else 0


def lengths(instants: Ints, step: int, label: str) -> Ints:
    """How long each reading lasts, given ascending distinct labels. The step may change."""
    if label == "end":
        return lengths(-instants[::-1], step, "start")[::-1]
    apart = np.diff(instants)
    if (apart == step).all():
        return np.full(len(instants), step)
    firsts = np.flatnonzero(np.diff(apart, prepend=0))
    runs = np.diff(firsts, append=len(apart))
    steady = firsts[(runs >= _STEADY) & (apart[firsts] <= HOUR)]
    usual = np.full(len(instants), step)
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(instants)), side="right") - 1
        usual = apart[steady][np.maximum(latest, 0)]
    following = np.append(apart, usual[-1])
    # A little more than a step is a logger's drift; a step and a half or more is a gap.
    return np.where(following < 1.5 * usual, following, usual)


def _localise(
    wall: Ints, zone: tzinfo, values: Floats, may_lag: bool = False
) -> tuple[Ints, Mask, int]:
    """UTC instants, which rows are in a skipped hour, and the clock changes' vote for end labels.

    Rows in a skipped hour keep the offset before it. With ``may_lag``, a time may also be the last
    one plus a step, so that the clock changes one row late: 02:00, 03:15.
    """
    # Clocks change on few days, so only the rows of those days are looked up one by one.
    first, last = int(wall.min()) // DAY, int(wall.max()) // DAY
    day = wall // DAY - first
    before, after = _daily_offsets(zone, first, last)
    instants, skipped = wall - before[day], np.zeros(len(wall), bool)
    newest_first = np.sign(np.diff(wall)).sum() < 0
    nights, vote = np.flatnonzero(before != after), 0
    for near in np.split(nights, np.flatnonzero(np.diff(nights) > 1) + 1) if len(nights) else ():
        rows = np.flatnonzero((day >= near[0]) & (day <= near[-1]))[:: -1 if newest_first else 1]
        plain = _through_change(wall[rows], zone, values[rows])
        step = usual_step(wall[rows])
        if may_lag and 0 < step <= HOUR and (faults := _faults(*plain, step)):
            moved, lost = _through_change(wall[rows] - step, zone, values[rows])
            if not lost.any() and _faults(moved, lost, step) < faults:
                vote = max(vote, labels.SLIGHT if step == HOUR and plain[1].any() else labels.CLEAR)
                plain = moved + step, lost
        instants[rows], skipped[rows] = plain
    return instants, skipped, vote


def _through_change(wall: Ints, zone: tzinfo, values: Floats) -> tuple[Ints, Mask]:
    """The instants of one night's rows, oldest first, and which are in a skipped hour."""
    offsets = [_offsets(zone, moment) for moment in wall.tolist()]
    early, late = np.array(offsets, np.int64).reshape(-1, 2).T
    instants = wall - early
    if (twice := early > late).any():
        instants[twice] += (early - late)[twice] * _second_pass(wall[twice], values[twice])
    return instants, early < late


def _faults(instants: Ints, skipped: Mask, step: int) -> int:
    return int((np.diff(np.unique(instants)) != step).sum() + skipped.sum())


@lru_cache(maxsize=64)
def _daily_offsets(zone: tzinfo, first: int, last: int) -> tuple[Ints, Ints]:
    """The offset just before and just after each day."""
    midnights = range(first * DAY, (last + 1) * DAY, DAY)
    before = [_offsets(zone, midnight - 2 * HOUR)[0] for midnight in midnights]
    after = [_offsets(zone, midnight + DAY + 2 * HOUR)[1] for midnight in midnights]
    return np.array(before), np.array(after)


@lru_cache(maxsize=10_000)
def _offsets(zone: tzinfo, wall: int) -> tuple[int, int]:
    """Seconds ahead of UTC at the first and at the second occurrence of a clock reading."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=wall)
    early, late = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return int(early.total_seconds()), int(late.total_seconds())


def _second_pass(wall: Ints, values: Floats) -> Mask:
    """Which rows of a repeated hour, oldest first, belong to its second occurrence."""
    _, firsts, which, counts = np.unique(wall, True, True, True)
    again = np.arange(len(wall)) != firsts[which]
    if counts.max() > 2:  # rows repeat as well, as where downloads overlap
        differs = np.nan_to_num(values) != np.nan_to_num(values)[firsts[which]]
        return np.asarray(np.where(np.bincount(which, differs)[which] > 0, differs, again))
    back = np.diff(wall, prepend=wall[0]) < 0
    return np.asarray(again | (np.cumsum(back) > 0) if back.sum() == 1 else again)


def _count_from_midnight(
    instants: Ints, skipped: Mask, times: Times, midnight: Ints, zone: tzinfo, values: Floats
) -> None:
    """A day of 23 or 25 hours with that many numbered hours counts time, not the clock."""
    days, day = np.unique(midnight, return_inverse=True)
    begin, end = (_localise(days + shift, zone, np.zeros(len(days)))[0] for shift in (0, DAY))
    since = times.wall - midnight
    last = np.zeros(len(days), np.int64)
    np.maximum.at(
        last,
        day,
        np.where(np.isnan(values), 0, since + (times.seconds if times.seconds is not None else 0)),
    )
    counted = ((last == end - begin) & (last != DAY))[day]
    instants[counted] = (begin[day] + since)[counted]
    skipped[counted] = False


def _irregular(line: RowTimes) -> int:
    return int((np.diff(np.sort(line.instants)) != line.step).sum())

"""From the series found in a file to its meters: pieces joined, and second measures dropped."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from gridmatch.datasets.intervals import between
from gridmatch.datasets.meters.readings import Readings
from gridmatch.datasets.series import (
    Channel,
    Floats,
    Ints,
    Log,
    Meter,
    MeterFile,
    listed,
    utc_index,
)
from gridmatch.datasets.tables.finding import UNNAMED
from gridmatch.datasets.tables.headers import coded_channels, has, meaning, whole_of, words

_FEW = 20  # series, among which every pair is compared
# Two flows that are nearly equal at a site with little PV, or with little load.
_EQUAL_BY_CHANCE = ({"load", "import"}, {"pv", "export"})


@dataclass(frozen=True, eq=False)
class Found:
    """A series before it is compared with the others in its file."""

    name: str
    column: str
    channel: Channel | None
    readings: Readings
    part: str = ""  # the sheet or zip member
    summed: bool = False
    per_kw: bool = False


def combine(found: list[Found], asked: list[str], log: MeterFile) -> list[Meter]:
    """Sum the pieces of one meter, and keep one measure of each where there are several."""
    groups: dict[object, list[Found]] = {}
    for one in _with_idle_registers(_with_blocks_named(found, asked, log)):
        whole = None if is_asked(one, asked) else whole_of(one.name)
        groups.setdefault(
            (one.name if whole is None else whole, whole is None, one.readings.kind), []
        ).append(one)
    joined = [one for group in groups.values() for one in _join(group, log)]
    best: dict[object, int] = {}
    for one in joined:
        best[_subject(one)] = min(best.get(_subject(one), 99), _rank(one))
    kept = [one for one in joined if _rank(one) == best[_subject(one)] or is_asked(one, asked)]
    chosen = set(kept)
    if again := [one.column for one in joined if one not in chosen]:
        log.leave_out(again, "another column measures the same")
    kept = _without_other_measures(_without_summaries(kept, asked, log), asked, log)
    uses, seen, meters = Counter(one.name for one in kept), Counter[str](), []
    indexes: dict[int, pd.DatetimeIndex] = {}
    for one in _with_channels(kept):
        name = one.name
        if uses[name] > 1 and one.part:
            telling = meaning(name).channel or meaning(name).subject
            name = f"{one.part} {name}" if telling else one.part
        seen[name] += 1
        if seen[name] > 1:
            name += f" ({seen[name]})"
        if (times := id(one.readings.starts)) not in indexes:
            indexes[times] = utc_index(one.readings.starts)
        kwh = pd.Series(one.readings.kwh, indexes[times], name=name, copy=False)
        meters.append(Meter(name, kwh, one.readings.seconds, one.channel, one.column, one.per_kw))
    return meters


def _with_blocks_named(found: list[Found], asked: list[str], log: MeterFile) -> list[Found]:
    """Of three unnamed blocks, one may be another less the third: net, import and export."""
    blocks = [one for one in found if UNNAMED in one.name]
    if len(blocks) != 3 or any(len(b.readings.kwh) != len(blocks[0].readings.kwh) for b in blocks):
        return found
    fits = []
    for order in permutations(blocks):
        taken, sent, net = (one.readings.kwh for one in order)
        # The net flow may be signed either way, so export is told by being zero all night.
        hour = order[0].readings.starts // 3600 % 24
        idle = [(np.bincount(hour, np.abs(flow), 24) == 0).sum() for flow in (taken, sent)]
        plausible = taken.min() >= 0 > net.min() and idle[1] >= max(6, idle[0])
        if plausible and np.abs(taken - np.abs(sent) - net).sum() < 0.01 * np.abs(net).sum():
            fits.append(order)
    if len(fits) != 1:
        return found
    flows: tuple[Channel | None, ...] = ("import", "export", None)
    named = [
        replace(one, name=flow or "net", column=flow or "net", channel=flow)
        for one, flow in zip(fits[0], flows, strict=True)
    ]
    numbers = ", ".join(str(blocks.index(one) + 1) for one in fits[0])
    log.note(f"by their numbers, blocks {numbers} are import, export and their difference")
    peaks = [one for one in found if one not in blocks and one.readings.kind == "power"]
    if peaks := [one for one in peaks if not is_asked(one, asked)]:
        log.leave_out([one.column for one in peaks], "beside those blocks it may be a peak", True)
    return named + [one for one in found if one not in blocks + peaks]


def _with_channels(found: list[Found]) -> list[Found]:
    """Directions that no name gives alone, but the names together do."""
    if codes := coded_channels([one.name for one in found]):
        return [replace(one, channel=code) for one, code in zip(found, codes, strict=True)]
    pair = len(found) == 2 and all(meaning(one.name).general for one in found)
    if pair and {one.channel for one in found} == {None, "export"}:  # "Energy", "Energy returned"
        return [replace(one, channel=one.channel or "import") for one in found]
    # Sheets called Consumption and Production tell what their columns may not. One called Export
    # tells nothing: programs call any download that.
    told = {one.part: meaning(one.part).channel for one in found}
    channels = set(told.values()) - {None}
    if len(told) < 2 or (len(channels) < 2 and "pv" not in channels):
        return found
    return [replace(one, channel=one.channel or told[one.part]) for one in found]


def _with_idle_registers(found: list[Found]) -> list[Found]:
    """Series that take turns are tariff registers, whose blanks are zeros and not gaps."""
    rivals: dict[object, list[Found]] = {}
    for one in found:
        own = one.readings
        if own.kind != "register" and own.starts[-1] - own.starts[0] > own.seconds[:-1].sum():
            rivals.setdefault((one.part, one.channel, whole_of(one.name)), []).append(one)
    filled: dict[Found, Found] = {}
    for group in (group for group in rivals.values() if 2 <= len(group) <= 6):
        starts = np.concatenate([one.readings.starts for one in group])
        order = np.argsort(starts, kind="stable")
        seconds = np.concatenate([one.readings.seconds for one in group])[order]
        owner = np.repeat(range(len(group)), [len(one.readings.kwh) for one in group])[order]
        if (np.diff(starts[order]) < seconds[:-1]).any() or np.count_nonzero(np.diff(owner)) < 3:
            continue
        kwh = np.concatenate([one.readings.kwh for one in group])[order]
        for i, one in enumerate(group):
            whole = Readings(
                starts[order], seconds, np.where(owner == i, kwh, 0), one.readings.kind
            )
            filled[one] = replace(one, readings=whole)
    return [filled.get(one, one) for one in found]


def _without_summaries(found: list[Found], asked: list[str], log: MeterFile) -> list[Found]:
    """The same energy in longer steps is a summary of another series, not another meter."""
    if len(found) < 2:
        return found
    changes = np.array([np.count_nonzero(np.diff(one.readings.kwh)) + 1 for one in found])
    totals = np.array([one.readings.kwh.sum() for one in found])
    kept, first = [], dict[str, Found]()
    for i, one in enumerate(found):
        finer = changes >= 1.8 * changes[i]
        if len(found) > _FEW:
            finer &= np.isclose(totals, totals[i], rtol=0.01)
        sources = (found[j] for j in np.flatnonzero(finer))
        fine = next((f for f in sources if _summarises(one.readings, f.readings)), None)
        if fine and not (is_asked(one, asked) and one.name != fine.name):
            where = one.part if one.part != fine.part else one.column
            log.leave_out([where], "another series has the same energy in shorter steps", True)
            continue
        twin = first.setdefault(f"{totals[i]:.7g}", one)
        if twin.part != one.part and changes[i] > 1:
            log.warn(
                f"{one.part!r} has the same total as {twin.part!r}; if it is a copy, remove it"
            )
        kept.append(one)
    return kept


def _without_other_measures(found: list[Found], asked: list[str], log: MeterFile) -> list[Found]:
    """Keep one of a meter's energy, its power and its summed phases, whatever their names."""
    if len(found) > _FEW:
        return found
    kept: list[Found] = []
    for one in sorted(found, key=_rank):
        rivals = (
            other
            for other in kept
            if (other.readings.kind != one.readings.kind or other.summed != one.summed)
            and {other.channel, one.channel} not in _EQUAL_BY_CHANCE
            and meaning(other.name).derived == meaning(one.name).derived
        )
        same = next((other for other in rivals if _agree(one.readings, other.readings)), None)
        if same and not is_asked(one, asked):
            log.leave_out([one.column], f"{same.column!r} measures the same energy", True)
        else:
            kept.append(one)
    return [one for one in found if one in kept]


def _agree(one: Readings, other: Readings) -> bool:
    """Tell whether two series rise and fall together, with the same energy every three hours."""
    edges = np.arange(one.starts[0], one.starts[-1], 3 * 3600)
    ours, theirs = (_between(own, own.kwh, edges[:-1], edges[1:]) for own in (one, other))
    if len(ours) < 6 or not np.isclose(ours.sum(), theirs.sum(), rtol=0.05):
        return False
    return bool(np.abs(ours - theirs).sum() < 0.2 * np.abs(ours - ours.mean()).sum())


def _summarises(coarse: Readings, fine: Readings) -> bool:
    """Whether each value of ``coarse``, written once or on every row, is what ``fine`` adds up to
    in that time."""
    ends = coarse.starts + coarse.seconds
    broken = (np.diff(coarse.kwh) != 0) | (coarse.starts[1:] > ends[:-1])
    firsts = np.flatnonzero(np.append(True, broken))
    begin, end = coarse.starts[firsts], np.maximum.reduceat(ends, firsts)
    summed = _between(fine, fine.kwh, begin, end)
    covered = np.isclose(_between(fine, fine.seconds.astype(float), begin, end), end - begin)
    whole = covered & (summed != 0) & (end - begin > np.median(fine.seconds))
    if whole.sum() < 2:
        return False
    summed = summed[whole]
    slack = min(0.015 * np.abs(summed).mean(), 0.2 * np.abs(summed - summed.mean()).mean())
    readings = (np.add.reduceat(coarse.kwh, firsts), coarse.kwh[firsts])
    return any(np.quantile(np.abs(own[whole] - summed), 0.75) < slack for own in readings)


def _between(readings: Readings, amounts: Floats, begin: Ints, end: Ints) -> Floats:
    """How much of the readings' amounts falls in each span."""
    return between(readings.starts, readings.seconds, amounts, begin, end)


def is_asked(one: Found, asked: list[str]) -> bool:
    return any(name.casefold() in (one.name.casefold(), one.column.casefold()) for name in asked)


def _subject(one: Found) -> object:
    sense = meaning(one.name)
    return one.part, sense.subject, one.channel or "load", sense.derived


def _rank(one: Found) -> int:
    secondary = has("max|maximum|min|minimum|peak|served", one.name)
    secondary |= has("dc", one.name) and one.channel != "load"
    secondary |= one.readings.kind == "energy" and has("daily|today", one.name)
    secondary |= one.per_kw
    return 6 * secondary + 2 * ("energy", "register", "power").index(one.readings.kind) + one.summed


def _join(group: list[Found], log: Log) -> list[Found]:
    """Sum tariff registers or phases, and chain the months of one meter. Others stay apart."""
    if len(group) == 1:
        return group
    starts = np.concatenate([one.readings.starts for one in group])
    moments, first, at = np.unique(starts, return_index=True, return_inverse=True)
    seconds = np.concatenate([one.readings.seconds for one in group])
    names = list(dict.fromkeys(one.name for one in group))
    aligned = (seconds == seconds[first][at]).all() and (
        np.diff(moments) >= seconds[first][:-1]
    ).all()
    values = np.concatenate([one.readings.kwh for one in group])
    repeats = len(starts) - len(moments) if len(names) < len(group) else 0
    # Downloads of one meter may overlap at their ends, where they then agree.
    seam = len(names) == 1 and 2 * repeats < min(len(one.readings.kwh) for one in group)
    if not aligned or (repeats and not (seam and np.allclose(values, values[first][at]))):
        return group
    if len(parts := list(dict.fromkeys(one.part for one in group))) > 1 == len(names):
        log.note(f"{listed(parts)} follow one another, and were read as one meter")
    name = names[0]
    if len(names) > 1:
        kept = str(whole_of(name)).split()
        name = " ".join(word for word in name.split() if words(word) in kept)
        if len(name.split()) < len(kept):
            name = " ".join(kept)
        name = name or "energy"
        log.note(f"summed {listed(names)}")
    kwh = values[first] if repeats else np.bincount(at, values).astype(float)
    readings = Readings(moments, seconds[first], kwh, group[0].readings.kind)
    return [
        replace(
            group[0],
            name=name,
            column=name if len(names) > 1 else name or group[0].column,
            readings=readings,
            summed=len(names) > 1,
        )
    ]

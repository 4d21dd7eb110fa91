"""Checks that the series of one role are not the same energy twice, before they are added up.

Each check yields the series to leave out, or raises a question where it cannot tell which.
"""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridmatch.datasets.intervals import between
from gridmatch.datasets.meters import signs
from gridmatch.datasets.series import Floats, Meter, MeterFile, Undecided, listed
from gridmatch.datasets.tables import languages
from gridmatch.datasets.tables.headers import WHOLE, has, meaning, whole_of, words

FEW = 12  # series, among which one may be worked out from the others
_TOTAL = r"(sub|grand )?totals?|gesamt\w*|totaal"
_WHOLE = re.compile(f"({WHOLE}| )*")
_SUB_METER = rf"sub ?meter\w*|{languages.SUB_METER}"
_END_USE = (
    "light\\w*|hvac|plugs?|sockets|oven|fridge|freezer|dishwasher|washing machine|dryer|fans|"
    "cooling|heating|heat pump|air conditioning|appliances"
)
_CASE = re.compile(
    r"\b(base|baseline|upg|upgraded?|retrofit\w*|proposed|existing|before|after|pre|post|scenario|"
    r"case|bau|ref|reference|alt|alternative|option|variant|savings?|measured|observed|simulat\w+|"
    r"sim|modell?ed|estimated|original|corrected|adjusted|cleaned|filled|imputed|optimi[sz]ed|"
    r"with(out)? \w+)\b( \d+| [a-z]\b)?"
)
_SPANS = 2_000  # of time, in which series are compared


class Drop(NamedTuple):
    """A series that a role does not take, why, and whether that is in doubt."""

    meter: Meter
    why: str
    doubted: bool = True


def question(file: MeterFile, role: str, meters: list[Meter], doubt: str) -> Undecided:
    """Make the error that asks which of these series play the role."""
    names = listed([meter.name for meter in meters], FEW)
    return Undecided(
        f"{file.path}: {doubt}; name each series to use with --{role}-column, from {names}"
    )


def energy(meters: list[Meter]) -> float:
    """Return the kWh of these series together."""
    return sum(meter.total_kwh for meter in meters)


def _aligned(meters: list[Meter]) -> Floats:
    """Return each series' kWh, one a row, in the same spans of time from all along the file."""
    step = max(300, round(60 * max(meter.step_minutes for meter in meters)))
    largest = max(meters, key=lambda meter: meter.total_kwh)
    begin = np.unique(largest.starts // step) * step
    begin = begin[:: (len(begin) // _SPANS) | 1]
    return np.array(
        [between(m.starts, m.seconds, m.kwh.to_numpy(), begin, begin + step) for m in meters]
    )


def _alternatives(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about versions of one series, such as a base case and an upgrade."""
    cases: dict[str, Meter] = {}
    for meter in (meter for meter in meters if not meaning(meter.name).place):
        rest = meaning(" ".join(_CASE.sub("", words(meter.name)).split())).subject
        other = cases.setdefault(rest, meter)
        marks = ([match[0] for match in _CASE.finditer(words(m.name))] for m in (meter, other))
        if next(marks) != next(marks):
            doubt = (
                f"{other.name!r} and {meter.name!r} seem to be alternatives, which do not add up"
            )
            raise question(file, role, meters, doubt)
    yield from ()


def _versions(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about two series that are often exactly equal, as one is before and after a change."""
    if len(meters) > FEW or role == "pv":  # inverters of one size agree whenever they clip
        return
    for (one, ours), (other, theirs) in combinations(zip(meters, _aligned(meters), strict=True), 2):
        used = ours != 0
        same = np.isclose(ours, theirs, rtol=1e-6, atol=0)[used]
        by_chance = np.isclose(ours, np.roll(theirs, 5), rtol=1e-6, atol=0)[used]
        varied = len(np.unique(ours[used][same].round(6))) >= 20
        if varied and max(0.3, 5 * by_chance.mean()) < same.mean() < 1:
            doubt = (
                f"{one.name!r} and {other.name!r} are equal {same.mean():.0%} of the time, so they "
                "may be versions of one series"
            )
            raise question(file, role, meters, doubt)
    yield from ()


def _before_inverter(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Leave out direct current that moves with alternating current, which is what it becomes."""
    alternating = any(has("ac", meter.name) for meter in meters)
    names = "dc|mppt?|strings?" if alternating else "dc"
    direct = np.array([has(names, m.name) and not has("ac", m.name) for m in meters])
    if direct.any() and not direct.all():
        kwh = _aligned(meters)
        ours, theirs = (np.diff(kwh[side].sum(axis=0)) for side in (direct, ~direct))
        if ours @ theirs > 0.9 * np.linalg.norm(ours) * np.linalg.norm(theirs):
            for meter in (meter for meter, dc in zip(meters, direct, strict=True) if dc):
                yield Drop(meter, "DC is the same energy before the inverter")


def _worked_out(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Drop what the numbers show to be a copy, or the balance of a load and the PV."""
    if len(file.series) > FEW:
        return
    table = pd.concat([m.kwh for m in file.series], axis=1, ignore_index=True, sort=True)
    kwh = dict(zip(file.series, table.fillna(0).to_numpy().T, strict=True))
    solar = [m for m in file.series if m not in meters and m.channel in (None, "pv")]
    flows = [kwh[meter] for meter in solar if role == "load" and kwh[meter].any()]
    left = list(meters)
    for meter in sorted(meters, key=lambda m: (m.channel is not None, -meters.index(m))):
        others = [other for other in left if other is not meter]
        bases = [kwh[other] for other in others]
        general = meaning(meter.name).general
        forms = [kwh[other] for other in others if general and meaning(other.name).general]
        for load in [*bases, np.sum(bases, axis=0)] if others and not meter.channel else ():
            for pv in [*flows, np.sum(flows, axis=0)] if flows else ():
                net = load - pv
                forms += [net, -net, net.clip(0), (-net).clip(0), np.minimum(load, pv)]
        size = np.abs(kwh[meter]).sum()
        equal = any(np.abs(kwh[meter] - form).sum() < 0.005 * size for form in forms)
        # PV too small to matter would leave two equal loads, which may be two meters.
        twin = not general and any(np.abs(kwh[meter] - base).sum() < 0.02 * size for base in bases)
        if equal and not twin and np.ptp(kwh[meter]):
            left.remove(meter)
            yield Drop(meter, "it can be worked out from the other series")


def _sub_meters(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """A sub-meter's energy is in its main meter's. Lighting may be so too, or be metered apart."""
    subs = [meter for meter in meters if has(_SUB_METER, meter.name)]
    if subs and any(m.total_kwh >= energy(subs) for m in meters if m not in subs):
        yield from (Drop(meter, "a sub-meter counts what a main meter has") for meter in subs)
    uses = [meter for meter in meters if has(_END_USE, meter.name) and meter not in subs]
    mains = [meter for meter in meters if meter not in uses and meter not in subs]
    if len(meters) > FEW or any(map(_is_total, mains)):
        return
    for use, main in ((use, main) for use in uses for main in mains):
        part, whole = (kwh.to_numpy() for kwh in use.kwh.align(main.kwh, join="inner"))
        steps = np.diff(part), np.diff(whole)
        together = steps[0] @ steps[1] > 0.3 * np.linalg.norm(steps[0]) * np.linalg.norm(steps[1])
        if together and (part <= whole).mean() > 0.99:
            doubt = f"{use.name!r} may be a part of {main.name!r}, which moves with it"
            raise question(file, role, meters, doubt)


def _is_total(meter: Meter) -> bool:
    """Beside named circuits, a column called just "Consumption" or "Site" is their total too."""
    bare = words(meter.name) and _WHOLE.fullmatch(meaning(meter.name).subject)
    general = meaning(meter.name).general and meter.channel in (None, "load")
    return bool(bare) or has(_TOTAL, meter.name) or (general and not whole_of(meter.name))


def _sums(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Leave out each series that, whatever its name, is the sum of others at every time."""
    if len(meters) < 3 or (len(meters) > signs.MOST_COMPARED and not _may_have_total(meters)):
        return
    for i, parts in signs.sums(list(_aligned(meters))).items():
        if _is_total(meters[i]):
            yield Drop(meters[i], "a total of the series that are used", False)
        else:
            yield Drop(meters[i], f"it is the sum of {listed([meters[j].name for j in parts], 3)}")


def _may_have_total(meters: list[Meter]) -> bool:
    """Tell whether the largest series has about as much energy as all the others."""
    return 0.45 < max(meter.total_kwh for meter in meters) / (energy(meters) or 1) < 0.55


def _totals(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Keep either a named total or its parts: the parts, unless they leave much of it out."""
    totals = [meter for meter in meters if _is_total(meter)]
    parts = [meter for meter in meters if meter not in totals]
    apart = not all(_WHOLE.fullmatch(meaning(m.name).subject) for m in meters)
    if not totals or (not parts and (apart or len({m.column for m in meters}) < len(meters))):
        return
    largest = max(totals, key=lambda meter: meter.total_kwh)
    if parts and np.isclose(largest.total_kwh, energy(parts), rtol=0.02):
        yield from (Drop(meter, "a total of the series that are used", False) for meter in totals)
    elif largest.total_kwh >= max((meter.total_kwh for meter in parts), default=0) and (
        largest.total_kwh >= energy(parts) or not has(_TOTAL, largest.name)
    ):
        why = f"{largest.name!r} seems to include it"
        yield from (Drop(meter, why) for meter in meters if meter is not largest)
    elif named := [meter.name for meter in totals if has(_TOTAL, meter.name)]:
        raise question(file, role, meters, f"{named[0]!r} may be a total of some of the others")


def _near_sum(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about a series that is all the others together, but for losses on the way."""
    largest = max(meters, key=lambda meter: meter.total_kwh)
    stems = {re.sub(r"\d+|\b[a-z]\b", "", words(meter.name)) for meter in meters}
    if len(stems) == 1 or not _may_have_total(meters) or (len(meters) == 2 and role == "load"):
        return
    kwh = _aligned(meters)
    whole = kwh[meters.index(largest)]
    rest = kwh.sum(axis=0) - whole
    miss = whole - rest * whole.sum() / (rest.sum() or 1)
    if miss.std() < 0.03 * whole.std() and not np.allclose(whole, rest):
        others = listed([meter.name for meter in meters if meter is not largest], 3)
        doubt = f"{largest.name!r} may be the same energy as {others}, which it follows closely"
        raise question(file, role, meters, doubt)
    yield from ()


CHECKS = (
    _alternatives,
    _worked_out,
    _before_inverter,
    _sub_meters,
    _sums,
    _totals,
    _near_sum,
    _versions,
)

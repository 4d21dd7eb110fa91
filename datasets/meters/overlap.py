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
from gridmatch.datasets.tables.finding import UNNAMED
from gridmatch.datasets.tables.headers import WHOLE, has, meaning, whole_of, without_unit, words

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
    if len(begin) > _SPANS:  # twenty unbroken stretches
        firsts = np.linspace(0, len(begin) - _SPANS // 20, 20).astype(int)
        begin = begin[(firsts[:, None] + np.arange(_SPANS // 20)).ravel()]
    return np.array(
        [between(m.starts, m.seconds, m.kwh.to_numpy(), begin, begin + step) for m in meters]
    )


def _unnamed_blocks(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about blocks for the same times, which may be meters, directions or corrections."""
    if blocks := [meter for meter in meters if UNNAMED in meter.name]:
        totals = ", ".join(f"{meter.total_kwh:,.6g}" for meter in blocks[:FEW])
        doubt = f"blocks cover the same times, with {totals} kWh, and nothing says what each is"
        raise question(file, role, meters, doubt)
    yield from ()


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
    names = r"dc|mppt?|strings?|pv \d" if alternating else "dc"
    direct = [meter for meter in meters if has(names, meter.name) and not has("ac", meter.name)]
    others = [meter for meter in meters if meter not in direct]
    if not direct or not others:
        return
    changes = np.diff(_aligned(direct + others))
    ours, theirs = changes[: len(direct)].sum(axis=0), changes[len(direct) :].sum(axis=0)
    if ours @ theirs <= 0.9 * np.linalg.norm(ours) * np.linalg.norm(theirs):
        return
    if not any(
        0.8 < energy(one) / energy(direct) < 1.02 for one in (others, *([m] for m in others))
    ):
        doubt = (
            f"{direct[0].name!r} may be the same energy as {others[0].name!r}, before an inverter"
        )
        raise question(file, role, meters, doubt)
    yield from (Drop(meter, "DC is the same energy before the inverter") for meter in direct)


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
        namesakes = [m for m in others if without_unit(m.column) == without_unit(meter.column)]
        general |= any(other.column != meter.column for other in namesakes)  # in another unit
        forms = [kwh[m] for m in others if general and (m in namesakes or meaning(m.name).general)]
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
    if meter.channel == "load" and has("[ad]c", meter.name):  # the loads of two buses add up
        return has(_TOTAL, meter.name)
    bare = words(meter.name) and _WHOLE.fullmatch(meaning(meter.name).subject)
    general = meaning(meter.name).general and meter.channel in (None, "load")
    return bool(bare) or has(_TOTAL, meter.name) or (general and not whole_of(meter.name))


def _sums(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Leave out each series that, whatever its name, is the sum of others at every time."""
    if len(meters) < 3 or (len(meters) > signs.MOST_COMPARED and not _may_have_total(meters)):
        return
    numbered: dict[str, list[int]] = {}
    for i, meter in enumerate(meters):
        numbered.setdefault(_stem(meter), []).append(i)
    sets = [parts for parts in numbered.values() if len(parts) > 1]
    for i, parts in signs.sums(list(_aligned(meters)), sets).items():
        if _is_total(meters[i]):
            yield Drop(meters[i], "a total of the series that are used", False)
        else:
            yield Drop(meters[i], f"it is the sum of {listed([meters[j].name for j in parts], 3)}")


def _stem(meter: Meter) -> str:
    """Return what the names of a numbered or lettered set have in common."""
    return re.sub(r"\d+|\b[a-z]\b", "#", words(meter.name))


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


def _contained(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about a load whose every wiggle shows, at full size, in a larger one.

    The kinks of the largest are fitted to those of the others by least squares. A separate meter
    gets a weight near 0, or an uncertain one, and a part gets 1.
    """
    if role != "load" or len(meters) > 4 * FEW:
        return
    largest, *others = sorted(meters, key=lambda meter: -meter.total_kwh)
    kwh = _aligned([largest, *others])
    kinks = np.diff(kwh, 2)
    sizes = np.linalg.norm(kinks, axis=1) + 1e-12
    alike = (kinks / sizes[:, None]) @ (kinks / sizes[:, None]).T
    if kinks.shape[1] < 10 * len(meters) or np.triu(alike, 1).max() > 0.9999:
        return  # too few readings, or a table of scaled copies
    inverse = np.linalg.inv(alike[1:, 1:] + 1e-9 * np.eye(len(others)))
    weights = inverse @ alike[1:, 0] * sizes[0] / sizes[1:]
    errors = (kinks[0] - weights @ kinks[1:]).std() * np.sqrt(np.diag(inverse)) / sizes[1:]
    below = (kwh[1:] <= kwh[0]).mean(axis=1) > 0.99
    if (inside := below & (errors < 0.1) & (np.abs(weights - 1) < 0.05 + 2 * errors)).any():
        names = listed([meter.name for meter, part in zip(others, inside, strict=True) if part], 3)
        raise question(file, role, meters, f"{largest.name!r} moves as if it included {names}")
    yield from ()


def _same_array(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Ask about PV that is all the other PV together, but for losses on the way."""
    if role != "pv" or len(set(map(_stem, meters))) == 1 or not _may_have_total(meters):
        return
    largest, *others = sorted(meters, key=lambda meter: -meter.total_kwh)
    kwh = _aligned([largest, *others])
    whole, rest = kwh[0], kwh[1:].sum(axis=0)
    miss = whole - rest * whole.sum() / (rest.sum() or 1)
    if miss.std() < 0.03 * whole.std() and not np.allclose(whole, rest):
        names = listed([meter.name for meter in others], 3)
        doubt = f"{largest.name!r} may be the same energy as {names}, which it follows closely"
        raise question(file, role, meters, doubt)
    yield from ()


CHECKS = (
    _unnamed_blocks,
    _worked_out,
    _alternatives,
    _before_inverter,
    _sub_meters,
    _sums,
    _totals,
    _versions,
    _contained,
    _same_array,
)

"""Which of a file's series play load and which PV, so that no energy is counted twice."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridmatch._names import did_you_mean
from gridmatch.datasets.meters import overlap, signs
from gridmatch.datasets.meters.evidence import called
from gridmatch.datasets.meters.overlap import FEW, Drop, energy, question
from gridmatch.datasets.series import Channel, Meter, MeterFile, Undecided, listed, utc_index
from gridmatch.datasets.tables.headers import (
    has,
    may_be_heat,
    meaning,
    names_electricity,
)

_PREFERENCE: dict[str, tuple[Channel, Channel]] = {
    "load": ("load", "import"),
    "pv": ("pv", "export"),
}

Check = Callable[[list[Meter], MeterFile, str], Iterator[Drop]]


class NoSuchRole(ValueError):
    """None of a file's series looks like the role that it was given. ``why`` says so in short."""

    def __init__(self, message: str, why: str = "") -> None:
        super().__init__(message)
        self.why = why


def for_role(
    file: MeterFile, role: str, columns: list[str] | None = None, pv_kw: float | None = None
) -> list[Meter]:
    """The series that play ``role`` ("load" or "pv"), or those named in ``columns``.

    Consumption is preferred to import and production to export, and a total is never taken
    together with its parts. What is left out is added to the file's notes. ``pv_kw`` is the size
    of the array, for a series that is given per kW.
    """
    dropped = passed_over(file, role, columns)
    chosen = [meter for meter in file.series if meter not in dropped]
    if dropped:
        left = listed([meter.name for meter in dropped])
        file.note(f"as {role}: took {listed([meter.name for meter in chosen])}; left out {left}")
    if not columns or "*" in columns:
        _check_choice(chosen, file, role)
        for meter in chosen if role == "pv" else ():
            _check_daylight(meter, file)
    chosen = [sized(meter, file, pv_kw if role == "pv" else None) for meter in chosen]
    if role == "pv":
        chosen = [_with_nights(_upright(meter, file), file) for meter in chosen]
    channels = {meter.channel for meter in chosen}
    if role == "pv" and "export" in channels:
        file.warn("export stands in for PV; it lacks what was used on site")
    if role == "load" and "import" in channels and any(m.channel == "export" for m in file.series):
        file.warn("import stands in for load; it lacks what on-site generation supplied")
    return chosen


def passed_over(file: MeterFile, role: str, columns: list[str] | None = None) -> dict[Meter, str]:
    """The series that do not play a role, each with the reason."""
    if role not in _PREFERENCE:
        raise ValueError(f"role is {role!r}; choose load or pv")
    columns = columns or []
    named = {meter for column in columns for meter in _named(file, column)}
    stated = {m for column in columns for m in series_called(file, column, exactly=True)}
    unnamed = [meter for meter in file.series if columns and meter not in named]
    dropped = dict.fromkeys(unnamed, f"not named by --{role}-column")
    left = [meter for meter in file.series if meter not in dropped]
    if columns and stated == named:
        _report_overlap(left, file, role)
        return dropped
    # A word or a pattern tells the role of its series, but not that they can be added up.
    told = bool(columns) and "*" not in columns
    checks = overlap.CHECKS if told else (_other_flows, _heat, *overlap.CHECKS)
    doubts: dict[str, list[str]] = {}
    for meter, why, doubted in _drops(checks, left, file, role):
        if meter not in stated:
            dropped[meter] = why
            if doubted:
                doubts.setdefault(why, []).append(meter.name)
    for why, names in doubts.items():
        file.warn(f"{listed(names)}: left out as {role}; {why} (--{role}-column overrides)")
    left = [meter for meter in left if meter not in dropped]
    if left and role == "load" and not told:
        _check_load(left, file)
    # A file's only series plays either role, unless a column that was left out may be meant.
    contrary = len(file.series) == 1 and left[0].channel not in (None, *_PREFERENCE[role])
    if not left or (contrary and file.doubted and not told):
        names = [meter.column if contrary else meter.name for meter in file.series] + file.doubted
        raise NoSuchRole(
            f"{file.path}: none of {listed(names)} looks like {role}; name the series with "
            f"--{role}-column",
            f"nothing says that it is {role}",
        )
    return dropped


def _drops(
    checks: Sequence[Check], meters: list[Meter], file: MeterFile, role: str
) -> Iterator[Drop]:
    """Apply each check to the series that those before it have left."""
    for check in checks:
        if len(meters) > 1:
            drops = list(check(meters, file, role))
            yield from drops
            gone = {drop.meter for drop in drops}
            meters = [meter for meter in meters if meter not in gone]


def _report_overlap(meters: list[Meter], file: MeterFile, role: str) -> None:
    """Series that the user names one by one are all used, with a warning if they overlap."""
    try:
        drop = next(_drops(overlap.CHECKS, meters, file, role), None)
    except Undecided:  # naming them is the answer to that question
        return
    if drop:
        file.warn(f"{drop.meter.name!r} is used as named, but may count energy twice: {drop.why}")


def _check_load(meters: list[Meter], file: MeterFile) -> None:
    """Ask where what would be the load seems to be PV, heat or a fuel."""
    first = meters[0]
    answer = f"pass --load-column {first.name!r}"
    if all(signs.follows_sun(meter, file.site_timezone) for meter in meters):
        raise NoSuchRole(
            f"{file.path} seems to hold no load, since {first.column!r} follows the sun as PV "
            f"does; give it to --pv alone, or if it is a load, {answer}",
            "it follows the sun, as PV does (--load-column overrides)",
        )
    texts = [*file.titles, file.path.stem, *(meter.column for meter in meters)]
    if any(map(names_electricity, texts)):
        return
    alone = all(may_be_heat(meter.column, loosely=True) for meter in meters)
    about = [text for text in [*file.titles, file.path.stem] if may_be_heat(text)]
    if alone or about:
        said = first.column if alone else about[0]
        raise Undecided(
            f"{file.path}: {said[:60]!r} may be heat or a fuel, and not electricity; leave the "
            f"file out, or if it is electric load, {answer}"
        )


def series_called(file: MeterFile, column: str, exactly: bool = False) -> list[Meter]:
    """The series that ``--load-column`` or ``--pv-column`` means by this name, if any."""
    names = [(meter.name, meter.column) for meter in file.series]
    return [file.series[i] for i in called(column, names, exactly)]


def _named(file: MeterFile, column: str) -> list[Meter]:
    if not (found := series_called(file, column)):
        names = [meter.name for meter in file.series]
        mend = did_you_mean(column, [*names, *file.doubted]) or f"it has {listed(names)}"
        raise ValueError(f"{file.path} has no series {column!r}; {mend}")
    return found


def _other_flows(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """Keep one direction: by name where names tell, and else by the hours of the day."""
    own, stand_in = _PREFERENCE[role]
    direct = [meter for meter in meters if meter.channel == own]
    second = [meter for meter in meters if meter.channel == stand_in]
    plain = [m for m in meters if m.channel is None and not meaning(m.column).derived]
    sunny = [meter for meter in plain if signs.follows_sun(meter, file.site_timezone)]
    if role == "load":
        imports = {meaning(meter.name).subject for meter in second}
        peaks = [m for m in direct if has("demand", m.name) and meaning(m.name).subject in imports]
        direct = [meter for meter in direct if meter not in peaks]  # beside an import, its peak
        odd = sunny if direct or second or len(sunny) < len(plain) else []
        plain = [meter for meter in plain if meter not in odd]
        chosen = direct + plain
        if second and not direct:  # the others are circuits behind the import, unless far larger
            chosen = plain if energy(plain) > 2 * energy(second) else second
    else:
        mixed = any(meter.channel in ("load", "import") for meter in meters)
        inverted = [meter for meter in sunny if has("ac", meter.name)] if direct else []
        chosen = direct + inverted or second or (sunny if mixed else plain)
        # What produces at night is the wind, a generator or a battery's inverter.
        unsure = [m for m in chosen if m.channel != "export" and not has("pv|solar", m.name)]
        named = [meter for meter in chosen if meter not in unsure]
        arrays = [meter for meter in named or sunny or chosen if signs.sleeps(meter)]
        odd = signs.working_at_night(unsure, arrays)
    taken = set(chosen) - set(odd)
    for meter in (meter for meter in meters if meter not in taken):
        if meter in odd:
            yield Drop(meter, "it follows the sun" if role == "load" else "it is not zero at night")
        elif meter.channel == stand_in:
            yield Drop(meter, f"{stand_in} stands in only where no series is {role}", False)
        elif meaning(meter.column).derived:
            yield Drop(meter, "a net, stored or other flow, which is neither load nor PV", False)
        else:
            yield Drop(meter, f"other series measure the {role}", False)


def _heat(meters: list[Meter], file: MeterFile, role: str) -> Iterator[Drop]:
    """A "heat load" in kW is heat beside an "electric load", and beside anything else may be."""
    electric = any(names_electricity(meter.name) for meter in meters)
    sure = [meter for meter in meters if electric and may_be_heat(meter.name)]
    # Among circuits, "Heating" is one more. Beside "Electricity" it may be heat, or a part.
    unsure = [m for m in meters if m not in sure and may_be_heat(m.name, loosely=electric)]
    if unsure and (len(meters) <= FEW or 2 * len(unsure) > len(meters)):
        doubt = f"{unsure[0].name!r} may be heat or a fuel, and not electricity"
        raise question(file, role, meters, doubt)
    if unsure:
        file.warn(
            f"{listed([m.name for m in unsure])} may be heat or a fuel, but was used as {role}"
        )
    yield from (Drop(meter, "heat or a fuel, not electricity") for meter in sure)


def _check_choice(chosen: list[Meter], file: MeterFile, role: str) -> None:
    """Point out what speaks against the choice, but not enough to change it."""
    mend = f"(--{role}-column overrides)"
    if len(file.series) == 1:
        if (only := chosen[0]).channel not in (None, *_PREFERENCE[role]):
            file.warn(f"{only.column!r} looks like {only.channel}, but is used as {role}")
        return
    if role == "pv":
        unnamed = [m.name for m in chosen if meaning(m.name).subject in ("pv", "solar", "inverter")]
        if len(unnamed) > 1:
            file.warn(f"{listed(unnamed)} may measure the same array, but were all taken {mend}")
        return
    odd = [meter.name for meter in chosen if meter.channel is None and signs.sleeps(meter)]
    if 0 < len(odd) < len(chosen):
        why = "zero for hours every day, as PV and export are"
        file.warn(f"{listed(odd)}: {why}, but used as load {mend}")
    sites = {_site(meter) for meter in chosen}
    if "" not in sites:
        others = [m for m in file.series if m.channel == "import" or has("net", m.name)]
        if lost := [meter.name for meter in others if _site(meter) not in {*sites, ""}]:
            file.warn(f"{listed(lost)} may be other sites, but were left out of the load {mend}")


def _check_daylight(meter: Meter, file: MeterFile) -> None:
    """Warn of PV that produces in the dark. A clock in UTC says nothing of when that is."""
    if meter.channel == "export" or not meter.total_kwh or (meter.end - meter.start).days < 1:
        return
    middle = signs.middle_of_day(meter, file.site_timezone)
    if signs.runs_all_night(meter):
        file.warn(f"{meter.name!r} is used as PV, but produces at all hours of the night")
    elif file.site_timezone != "UTC" and not 9 <= middle <= 16:
        file.warn(
            f"{meter.name!r} is used as PV, but its output is centred on {int(middle):02}:00; "
            "if its times are on another clock, say so in their header, as in 'time (UTC)'"
        )


def sized(meter: Meter, file: MeterFile, pv_kw: float | None) -> Meter:
    """Turn output for each kW of an array into that of the whole array."""
    if not meter.per_kw:
        return meter
    if pv_kw is None:
        raise Undecided(
            f"{file.path}: {meter.column!r} is the output of each kW of PV; give the file to --pv, "
            "and the array's size with --pv-kw"
        )
    file.note(f"{meter.column!r} is scaled to an array of {pv_kw:g} kW (--pv-kw)")
    return replace(meter, kwh=meter.kwh * pv_kw, per_kw=False)


def _site(meter: Meter) -> str:
    return " ".join(
        re.sub(r"\b(from|grid|mains|delivered)\b", "", meaning(meter.name).subject).split()
    )


def _upright(meter: Meter, file: MeterFile) -> Meter:
    """Some meters count what flows out as negative."""
    if meter.total_kwh >= -0.8 * meter.kwh.abs().sum():
        return meter
    file.warn(f"{meter.name} is negative nearly throughout, so its sign was reversed for use as PV")
    return replace(meter, kwh=-meter.kwh)


def _with_nights(meter: Meter, file: MeterFile) -> Meter:
    """Many inverters log nothing in the dark. Those hours are zeros, not gaps to be filled."""
    kw = meter.kwh.to_numpy() * 3600 / meter.seconds
    ends = (meter.starts + meter.seconds)[:-1]
    length = meter.starts[1:] - ends
    dim = np.maximum(kw[:-1], kw[1:]) < 0.3 * kw.max()
    nights = np.flatnonzero(dim & (length >= 4 * 3600) & (length <= 20 * 3600))
    if len(nights) < max(1, (meter.end - meter.start).days / 3):
        return meter
    file.note(f"{meter.name} has no readings at night; those hours were taken as zero")
    starts = np.insert(meter.starts, nights + 1, ends[nights])
    kwh = pd.Series(np.insert(meter.kwh.to_numpy(), nights + 1, 0), utc_index(starts))
    return replace(meter, kwh=kwh, seconds=np.insert(meter.seconds, nights + 1, length[nights]))

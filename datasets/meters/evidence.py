"""Whether a column is a meter: one score, from its name, its neighbours and its numbers.

Each clue adds its weight. Above zero a column is read, below zero it is left out and listed, and
at zero the user is asked.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from gridmatch.datasets.meters import signs
from gridmatch.datasets.series import Floats, Ints, listed
from gridmatch.datasets.tables.headers import (
    coded_channels,
    has,
    has_other_scale,
    is_comparison,
    meaning,
    names_fuel,
    names_market_volume,
    names_prices,
    names_weather,
    quantity_of,
    whole_of,
    without_unit,
    words,
)

_OF_AN_ARRAY = "pv|power|gen|generat\\w+|produc\\w+|yield|output"
_MANY = 4  # columns with names of their own that make a table of buildings
_PER_ENERGY = re.compile(r"(?i)/\s*[km]wh")
_PLACEHOLDER = re.compile(r"((col|column|series|field|var\w*|value|data|ch|channel|[vx]) ?\d+)?")


class Weight(IntEnum):
    ASKED = 100  # the user named it
    UNIT = 6  # it states a unit of power or energy
    ADDS_UP = 5  # with its like, it adds up to another column
    ENERGY = 3  # its name speaks of power or energy
    PLACE = 2  # its name is a building's, one of a numbered set, or no more than "total"
    ALIKE = 1  # it stands alone, or among others of its kind
    DOUBT = -1  # its numbers are odd, or a few like it stand beside a named meter
    UNLIKELY = -4  # its numbers tell the time, or another column is called just "usage"
    RULED_OUT = -20  # its name is of something else, or its unit cannot be known


@dataclass(eq=False)
class PossibleMeter:
    """A column of a wide table, or the rows of one name in a long one."""

    name: str
    has_unit: bool = False
    values: Floats = field(default_factory=lambda: np.zeros(0))
    wall: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    score: int = 0
    against: str = ""  # the strongest reason not to read it
    certain: bool = False  # that reason leaves no doubt
    _strongest: int = 0

    def weigh(self, weight: Weight, why: str = "", certain: bool = False) -> None:
        self.score += weight
        if weight < self._strongest:
            self.against, self.certain, self._strongest = why, certain, weight

    @property
    def open(self) -> bool:
        """Whether its numbers are still worth reading."""
        return self.score > Weight.RULED_OUT / 2


def weigh_names(columns: list[PossibleMeter], unit: str | None) -> None:
    """Rule out what a header shows to be no meter. ``unit`` is the option."""
    priced = any(names_prices(one.name) or _PER_ENERGY.search(one.name) for one in columns)
    for one in columns:
        if not meaning(one.name).meter:
            why = "a fuel, not electricity" if names_fuel(one.name) else "not real power or energy"
            one.weigh(Weight.RULED_OUT, why, certain=True)
        elif priced and names_market_volume(one.name):
            one.weigh(Weight.RULED_OUT, "the volume of a market, beside its prices")
    rest = [one for one in columns if one.open]
    stated = any(one.has_unit for one in rest)
    measured = not all(is_comparison(one.name) for one in rest)
    kind = "energy" if unit and unit.endswith("h") else "power"
    fitting = unit and any(quantity_of(one.name) == kind for one in rest)
    for one in rest:
        if has_other_scale(one.name):
            one.weigh(Weight.RULED_OUT, "its unit is not read, so convert it to kW or kWh")
        elif measured and is_comparison(one.name):
            one.weigh(Weight.RULED_OUT, "for comparison, not a meter")
        elif stated and not one.has_unit and not (unit and meaning(one.name).channel):
            one.weigh(Weight.RULED_OUT, "no unit, where other columns state one")
        elif fitting and not one.has_unit and quantity_of(one.name) not in (None, kind):
            one.weigh(Weight.RULED_OUT, f"not {kind}, which --unit {unit} is")


def weigh_together(candidates: list[PossibleMeter]) -> None:
    """Score those that are not ruled out, by what they say and by how they compare."""
    weather = weather_among(candidates)
    candidates = [one for one in candidates if one.open]
    coded = coded_channels([one.name for one in candidates])
    family = _family([one.name for one in candidates])
    known, unsure = list[PossibleMeter](), list[PossibleMeter]()
    for one in candidates:
        sense = meaning(one.name)
        sunshine = weather and has("solar", one.name) and not has(_OF_AN_ARRAY, one.name)
        if one.has_unit or (sense.energy and not sunshine) or coded:
            one.weigh(Weight.UNIT if one.has_unit else Weight.ENERGY)
            known.append(one)
            continue
        one.weigh(Weight.ALIKE)
        if sense.place or one.name in family or _is_plain(one.name):
            one.weigh(Weight.PLACE)
        if len(candidates) > 1 and signs.tells_time(one.values, one.wall):
            one.weigh(Weight.UNLIKELY, "it counts rows, or repeats the date or time", certain=True)
        else:
            (known if _is_plain(one.name) else unsure).append(one)
    for one in unsure if weather else ():
        one.weigh(Weight.DOUBT, f"it stands among weather, such as {listed(weather, 2)}")
    if unsure and len(known) + len(unsure) > 1:
        _compare(unsure, [one for one in known if _may_be_load(one.name)])


def weather_among(candidates: list[PossibleMeter]) -> list[str]:
    """Return the names of weather, if there are three or more and they outnumber unknown ones."""
    weather = [one.name for one in candidates if names_weather(one.name)]
    others = [one for one in candidates if one.open and one.name not in weather]
    unknown = (
        [one for one in others if not signs.tells_time(one.values, one.wall)] if weather else []
    )
    return weather if len(weather) >= max(3, len(unknown)) else []


def _compare(unsure: list[PossibleMeter], loads: list[PossibleMeter]) -> None:
    """Weigh columns whose names do not speak of energy against each other, and against loads."""
    if len(unsure) > 1 and any(_adds_up(unsure, load) for load in loads):
        for one in unsure:
            one.weigh(Weight.ADDS_UP)
    if main := next((load for load in loads if meaning(load.name).general), None):
        for one in unsure:
            one.weigh(Weight.UNLIKELY, f"{main.name!r} holds the readings")
        return
    if not loads and len({len(one.values) for one in unsure}) == 1:
        for total, parts in signs.sums([one.values for one in unsure]).items():
            for i in (total, *parts):
                unsure[i].weigh(Weight.ADDS_UP)
    named = [load for load in loads if not _is_plain(load.name)]
    every = unsure + named
    unnamed = [_PLACEHOLDER.fullmatch(words(one.name)) is not None for one in every]
    odd = signs.oddities([one.values for one in every], [one.wall for one in every], unnamed)
    few = len(unsure) - sum(unnamed) < max(_MANY, len(named) + 1)
    names = [one.name for one in every]
    for one, sign in zip(unsure, odd, strict=False):
        sign = sign or _symbol(one.name, names)
        if sign:
            one.weigh(Weight.DOUBT, sign)
        if named and few:
            one.weigh(Weight.DOUBT, f"unlike {named[0].name!r}, its name does not say energy")


def _family(names: list[str]) -> set[str]:
    """Names such as MT_001, if most of the table is in sets named alike but for a number."""
    stems = {n: re.sub(r"\d+", "0", n) for n in names if not _PLACEHOLDER.fullmatch(words(n))}
    counts = Counter(stems.values())
    numbered = {name for name, stem in stems.items() if counts[stem] >= _MANY}
    return numbered if len(numbered) >= 0.6 * len(names) else set()


def _symbol(name: str, names: list[str]) -> str:
    """A letter that may be a unit or a quantity, unless the names run through the alphabet."""
    if re.search(r"[(\[][ACFK][)\]]", name) and not any("(B)" in other for other in names):
        return "its name may give amperes or degrees"
    twins = names if name[:1] in ("Q", "q") else []
    letters = {other[:1].upper() for other in twins if other[1:] == name[1:]}
    if "P" in letters and "O" not in letters:
        return "Q beside P may be reactive power"
    return ""


def _is_plain(name: str) -> bool:
    """Whether a name such as "Total", "Value" or "Off-peak" is of readings, and of nothing more."""
    bare = bool(words(name)) and not meaning(name).subject and not has("counter", name)
    return bare or whole_of(name) is not None


def _may_be_load(name: str) -> bool:
    return meaning(name).channel not in ("pv", "export") and not meaning(name).derived


def _adds_up(parts: list[PossibleMeter], total: PossibleMeter) -> bool:
    """Whether the parts make the total row by row, within 2% in all."""
    if any(len(part.values) != len(total.values) for part in parts):
        return False
    miss = sum(np.nan_to_num(part.values) for part in parts) - np.nan_to_num(total.values)
    size = np.nansum(np.abs(total.values))
    return bool(abs(miss.sum()) < 0.02 * size and np.abs(miss).sum() < 0.1 * size)


def called(asked: str, names: Sequence[tuple[str, ...]], exactly: bool = False) -> list[int]:
    """Which series an option means, given each one's names.

    A whole name comes first. Failing that, ``GC`` means that channel of every customer, and ``*``
    stands for any text.
    """
    wanted = {asked.casefold(), without_unit(asked).casefold()}
    exact = [i for i, own in enumerate(names) if wanted & {name.casefold() for name in own}]
    if exact or exactly or not asked:
        return exact
    text = ".*".join(map(re.escape, re.split(r"\*+", asked.casefold())))
    loose = re.compile(f"^{text}$" if "*" in asked else rf"(?<![^\W_]){text}(?![^\W_])")
    return [i for i, own in enumerate(names) if any(loose.search(n.casefold()) for n in own)]

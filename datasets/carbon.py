"""The carbon intensity of electricity over time, from a table in any of the usual units."""

import re
import unicodedata
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridmatch.datasets.levels import Levels, joined, read_levels
from gridmatch.datasets.series import Hints, Log, listed, utc_index

UNIT_CHOICES = "g/kWh, kg/kWh, kg/MWh, lb/MWh, lb/kWh or t/MWh"
# Lignite, the dirtiest source in use, emits about 1.2 kg a kWh.
MOST_KG_PER_KWH = 3.0
# A mean under this is likelier to be a wrong unit than a clean grid.
_LEAST_USUAL_KG_PER_KWH = 0.002
_KG = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3}
_KWH = {"kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
# A "ton" may be short or metric, so it states no unit.
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<g>g|gr|gram(?:me)?s?)|(?P<kg>kgs?|kilogram(?:me)?s?)|(?P<lb>lbs?|pounds?)|"
    r"(?P<t>t|tonnes?|metric[ _]tons?))[ _.-]*(?:of )?(?:eq?[ _.]*)?(?:co[ _]?2[ _.-]*)?"
    r"(?:(?:eq?|equiv\w*|aq|äq)[ _.]*)?(?:/|per|pro|par)?[ _]*(?P<energy>[kmg])wh(?![a-z])"
)
_CARBON = re.compile(r"carbon|co[ _]?2|ghg|emission|intensit|moer|aoer")
_SOMETHING_ELSE = re.compile(
    r"%|percent|share|price|cost|version|(?<![a-z])(nox|so2|sox|ch4|n2o|pm ?(2|10))(?![a-z])"
)


def unit_in(text: str) -> str | None:
    """Return the unit of carbon intensity that a text states, as in "g/kWh", or None."""
    if (found := _UNIT.search(_plain(text))) is None:
        return None
    mass = next(name for name in _KG if found[name])
    return f"{mass}/{next(name for name in _KWH if name[0].lower() == found['energy'])}"


def kg_per_kwh(unit: str) -> float:
    """Return the size of a unit, however it is spelled."""
    if (known := unit_in(unit)) is None:
        raise ValueError(f"the unit {unit!r} is unknown; choose from {UNIT_CHOICES}")
    mass, energy = known.split("/")
    return _KG[mass] / _KWH[energy]


def read_carbon(
    path: str | Path, *, column: str | None = None, unit: str | None = None, **hints: Any
) -> tuple[Levels, Log]:
    """Read one series in kg a kWh, and say how it was understood.

    ``column`` is its name, or a part of it, where a file has several. ``unit`` is for a file that
    states none. ``hints`` are as for meters, such as ``timezone``.
    """
    path, log = Path(path), Log()
    every = read_levels(path, partial(_columns, column), Hints(**hints), log)
    if not every:
        raise ValueError(
            f"{path} has no column of numbers that looks like a carbon intensity; name it in "
            "utility.carbon_column"
        )
    name = _only_name(every, column)
    series = joined([_in_kg(piece, unit, log) for piece in every if piece.name == name])
    if series.values.any() and (mean := series.values.mean()) < _LEAST_USUAL_KG_PER_KWH:
        log.warn(f"the intensity averages only {1000 * mean:.2g} g a kWh; check its unit")
    return series, log


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:300]).casefold()


def _columns(name: str | None, header: list[str], numeric: list[int]) -> list[int]:
    """Choose the columns that are named, or else those that may be a carbon intensity."""
    if name and (named := [j for j in numeric if _plain(header[j]) == _plain(name)]):
        return named
    possible = [j for j in numeric if not _SOMETHING_ELSE.search(_plain(header[j]))]
    likely = [j for j in possible if unit_in(header[j]) or _CARBON.search(_plain(header[j]))]
    if name:
        return [j for j in possible if _plain(name) in _plain(header[j])] or likely or possible
    return likely or possible


def _only_name(every: list[Levels], column: str | None) -> str:
    names = chosen = list(dict.fromkeys(series.name for series in every))
    if column:
        wanted = _plain(column)
        chosen = (
            [name for name in names if _plain(name) == wanted]
            or [name for name in names if _plain(name).startswith(f"{wanted} ")]
            or [name for name in names if wanted in _plain(name)]
        )
    if len(chosen) != 1:
        fault = "has several series" if chosen else f"has no series {column!r}"
        choices = listed(chosen or names)
        raise ValueError(f"{every[0].path} {fault}; set utility.carbon_column to one of {choices}")
    return chosen[0]


def _in_kg(series: Levels, given: str | None, log: Log) -> Levels:
    """Convert a series from the unit that its file states, or else from the one that was given."""
    path, stated = series.path, list[str]()
    for texts in series.labels:
        stated = stated or sorted({unit for unit in map(unit_in, texts) if unit})
    if len({kg_per_kwh(unit) for unit in stated}) > 1:
        raise ValueError(f"{path} has the units {listed(stated)}; put one in the column's name")
    if stated and given and not np.isclose(kg_per_kwh(stated[0]), kg_per_kwh(given)):
        raise ValueError(
            f"{path} says that {series.name!r} is in {stated[0]}, but utility.carbon_unit is "
            f"{given}; remove that key, or mend the file"
        )
    if (unit := stated[0] if stated else given) is None:
        raise ValueError(
            f"{path} does not state the unit of {series.name!r}, which averages "
            f"{series.values.mean():.3g}; set utility.carbon_unit to {UNIT_CHOICES}"
        )
    kg = series.values * kg_per_kwh(unit)
    if (absurd := (kg < 0) | (kg > MOST_KG_PER_KWH)).any():
        raise ValueError(
            f"{path}: {series.name!r} is {series.values[absurd][0]:g} {unit} at "
            f"{utc_index(series.starts[absurd])[0]:%Y-%m-%d %H:%M} UTC, but an intensity must lie "
            f"between 0 and {MOST_KG_PER_KWH:g} kg a kWh; check the unit, or mend the row"
        )
    whence = "as the file states" if stated else "from utility.carbon_unit"
    log.note(f"the carbon intensity is {series.name!r}, in {unit}, {whence}")
    return replace(series, values=kg)

"""Meter and inverter files in any usual layout. docs/data.md lists what is understood."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridmatch.datasets.file_kinds import OTHER_WEATHER, kind_of
from gridmatch.datasets.meters import columns as split
from gridmatch.datasets.meters.greenbutton import is_xml, read_green_button
from gridmatch.datasets.meters.joining import Found, combine
from gridmatch.datasets.meters.nem12 import nem12_tables
from gridmatch.datasets.meters.quality import findings
from gridmatch.datasets.meters.readings import Readings, TimedColumn, to_energy
from gridmatch.datasets.meters.selection import Selection
from gridmatch.datasets.series import (
    COLUMN_OPTIONS,
    UNITS,
    Floats,
    Hints,
    MeterFile,
    TooCoarse,
    listed,
)
from gridmatch.datasets.tables.finding import NoTable, SheetTable
from gridmatch.datasets.tables.formats import Sheet, read_parts, read_sheets
from gridmatch.datasets.tables.headers import (
    has,
    has_other_scale,
    in_joules,
    is_per_kw,
    meaning,
    names_another_quantity,
    quantity_of,
    unit_of,
)
from gridmatch.datasets.tables.several import stated_unit
from gridmatch.datasets.timed_tables import read_tables
from gridmatch.datasets.times.time_columns import find_times
from gridmatch.datasets.times.undated import Undated
from gridmatch.datasets.times.zones import ZONE_NEEDED, place

_COVER_ROWS = 60  # a longer sheet is more than a cover or notes
_FACTOR = re.compile(r"(?i)(multiplier|ct ratio|wandlerfaktor)\W+(?!1(\.0+)?(?![\d.:/]))\d")
_UNIT_NEEDED = f"--unit (one of {', '.join(UNITS)})"


class _Unconverted(NamedTuple):
    """A column's numbers in the unit of the file. ``per_kw`` is as for `Meter`."""

    header: str
    column: TimedColumn
    unit: str
    per_kw: bool


def read_meters(path: str | Path, *, columns: list[str] | None = None, **hints: Any) -> MeterFile:
    """Read every series of real power or energy in a CSV, Excel, Parquet, JSON, XML or zip file.

    ``hints`` are the fields of `Hints`, such as ``unit`` and ``timezone``. They fill in what
    the file does not say. Columns named in ``columns`` are read even if their names suggest
    something other than a meter. A file with one series names it after the file.

    Raises:
        Undecided: Nothing tells whether a column is a meter, and ``columns`` names none.
    """
    given, asked = Hints(**hints), columns or []
    try:  # a cover sheet has no dates either, so rows are counted only where no sheet has any
        file = _read(Path(path), replace(given, first_time=None), asked)
    except Undated:
        if given.first_time is None:
            raise
        return _read(Path(path), given, asked)
    if given.first_time or given.step_minutes:
        file.note("the file has dates, so --first-time and --step-minutes were not used")
    return file


def _read(path: Path, given: Hints, asked: list[str]) -> MeterFile:
    file = MeterFile(path)
    selection = Selection(file, given, asked)
    found: list[Found] = []
    empty: list[ValueError] = []
    for source, data in read_parts(file.path):
        if kind := kind_of(data):
            option = "--prices" if kind == "CAISO" else "--pv"
            raise ValueError(f"{source} holds {kind} data, not meter readings; give it to {option}")
        if is_xml(data):
            found += _from_xml(data, source, given, file)
            continue
        for sheet in read_sheets(data, source, given.encoding):
            part = sheet.source[len(str(file.path)) + 1 :].removesuffix(".csv")
            try:
                found += [replace(one, part=part) for one in _from_sheet(sheet, part, selection)]
            except TooCoarse as error:
                empty.insert(0, error)
                file.warn(f"left out {part!r}, which has no readings of an hour or less")
            except NoTable as error:
                empty.append(error)
                say = file.warn if len(sheet) > _COVER_ROWS else file.note
                say(f"left out {part!r}, which has no table of readings")
    file.site_timezone = given.timezone or file.timezone or "UTC"
    file.series = combine(found, asked, file) if found else []
    if selection.weather and not found:
        unknown = [name for name in file.doubted if name not in selection.weather]
        which = f"any of {listed(unknown, 3)}" if unknown else "a column"
        raise ValueError(
            f"{path} holds weather, such as {listed(selection.weather, 3)}, and nothing that is "
            f"plainly a meter; if {which} is one, name it with {COLUMN_OPTIONS}. {OTHER_WEATHER}"
        )
    if selection.undecided and not selection.answered():
        raise selection.question()
    # A series picked by name from among possible meters keeps that name.
    if len(file.series) == 1 and not (file.doubted and selection.answered()):
        file.series = [replace(file.series[0], name=path.stem)]
    if not found and empty:
        raise min(empty, key=lambda error: not isinstance(error, TooCoarse | Undated))
    if not found:
        why = "; ".join(note for note in file.notes + file.warnings if "left out" in note)
        why = why.replace(f" ({COLUMN_OPTIONS} overrides)", "")
        mend = f" ({why}; {COLUMN_OPTIONS} overrides)" if why else ""
        raise NoTable(f"{path} has no readings of real power or energy{mend}")
    for meter in file.series:
        file.warnings += findings(meter, file.site_timezone)
    return file


def _from_xml(data: bytes, source: str, hints: Hints, file: MeterFile) -> Iterator[Found]:
    streams, file.timezone = read_green_button(data, source, file)
    for stream in streams:
        if not (unit := _choose_unit(stream.unit, stream.column.name, hints, file)):
            raise _unstated(source, unit=True, zone=False)
        # Some utilities declare every series cumulative, so there the numbers decide.
        told = hints if stream.cumulative else replace(hints, readings="interval")
        if readings := to_energy(stream.column, unit, told, file):
            yield Found(stream.column.name, stream.column.name, stream.channel, readings)


def _from_sheet(sheet: Sheet, part: str, selection: Selection) -> list[Found]:
    """The series in one sheet. ``part`` is its name, where a workbook or archive has several."""
    file = selection.file

    def read(table: SheetTable) -> list[Found]:
        stated = any(map(unit_of, [*table.header, part]))
        if names_another_quantity(part) and not stated and not selection.asked:
            file.warn(f"left out {part!r}: its name is not of real power or energy")
            return []
        if unit_of(part) and not stated_unit(table.titles):
            table = replace(table, titles=[*table.titles, part])
        file.titles += table.titles
        return list(_from_table(table, selection))

    if tables := nem12_tables(sheet, file):
        found = [one for table in tables for one in read(table)]
    else:
        found = read_tables(sheet, selection.hints, file, read)
    accented = [one.column for one in found if not one.column.isascii()]
    if sheet.assumed_code_page and accented:
        file.warn(
            f"the text is not UTF-8, and was read as Windows-1252; if {listed(accented, 3)} is "
            "garbled, pass --encoding"
        )
    return found


def _from_table(table: SheetTable, selection: Selection) -> Iterator[Found]:
    file, hints = selection.file, selection.hints
    table, times = find_times(split.with_names_filled(table), hints, file)
    table = split.with_units_in_names(table)
    numeric, text = split.sort_columns(table, times, file)
    groups = list(split.find_groups(table, times, text, file)) if numeric else []
    numbers = selection.columns(table, times.wall, numeric, groups[0].rows) if groups else {}
    if not (wanted := list(numbers)):
        return
    split.with_stated_zeros(table, text, numbers, file)
    groups = selection.groups(groups, table.header[wanted[0]], numbers[wanted[0]], times.wall)
    zones, stated = split.find_zones(table, times, hints, file)
    file.timezone = file.timezone or stated
    title_unit = stated_unit(table.titles)
    for title in table.titles:
        if has_other_scale(title) or _FACTOR.search(title):
            file.warn(f"{title[:60]!r} above the table was not applied to the readings")
    for group in groups:
        values, units, per_kw = {}, {}, {}
        for j in wanted:
            parsed = numbers.pop(j) if len(group.rows) == len(table.rows) else numbers[j]
            values[j], own = split.values_of(table, j, parsed, group.rows, file)
            if in_joules(table.header[j]):
                values[j] = values[j] / 3600
                file.note("joules were turned into Wh")
            texts = (table.header[j], f"({group.unit})", group.about, group.name)
            said = next(filter(None, (own, *map(unit_of, texts), title_unit)), None)
            source = next(filter(unit_of, (*texts, *table.titles)), "") if said else ""
            per_kw[j] = is_per_kw(source)
            units[j] = _choose_unit(said, table.header[j], hints, file, per_kw[j])
        if zones is None or None in units.values():
            raise _unstated(table.source, unit=None in units.values(), zone=zones is None)
        mine = times.take(group.rows)
        line = place(mine, zones, hints, _row_sums(list(values.values())), file)
        read: list[_Unconverted] = []
        for j in wanted:
            header = table.header[j]
            if not header and len(numeric) > 1:
                header = f"series {numeric.index(j) + 1}"
            label = " ".join(dict.fromkeys(filter(None, (group.name, group.about, header))))
            column = split.column(label or "the series", values.pop(j), line, mine, table, group)
            read.append(_Unconverted(header, column, str(units[j]), per_kw[j]))
        yield from _from_columns(read, group, hints, file)


def _from_columns(
    read: list[_Unconverted], group: split.RowGroup, hints: Hints, file: MeterFile
) -> Iterator[Found]:
    """Turn the columns of one group of rows into series.

    ``read`` is emptied on the way, so that a wide table's numbers are not held twice.
    """
    alone = len(read) == 1
    every: list[tuple[str, str, bool, Readings | None]] = []
    still: dict[int, tuple[TimedColumn, str]] = {}
    last: Readings | None = None
    while read:
        header, column, unit, per_kw = read.pop(0)
        if readings := to_energy(column, unit, hints, file):
            last = readings = _sharing_times(readings, last)
            level = readings.kind == "energy" and (np.diff(readings.kwh) >= 0).all()
            if level and not has("usage|interval|delta|difference", header):
                still[len(every)] = column, unit
        every.append((header, column.name, per_kw, readings))
    registers = any(readings and readings.kind == "register" for *_, readings in every)
    for i, (header, label, per_kw, readings) in enumerate(every):
        # Beside registers, a column that never falls is an idle one, unless it is their rise.
        if registers and i in still:
            readings = to_energy(*still[i], replace(hints, readings="cumulative"), file)
        if readings:
            channel = meaning(f"{group.about} {header} {group.name}").channel
            name = split.series_name(group, header, alone)
            yield Found(name, label, channel or ("pv" if per_kw else None), readings, per_kw=per_kw)
        else:
            file.warn(f"{label!r} has no readings, and was left out")


def _sharing_times(one: Readings, other: Readings | None) -> Readings:
    """Columns of one table mostly have the same times, which then take memory once."""
    if other and np.array_equal(one.starts, other.starts):
        same = np.array_equal(one.seconds, other.seconds)
        return replace(one, starts=other.starts, seconds=other.seconds if same else one.seconds)
    return one


def _unstated(source: str, unit: bool, zone: bool) -> ValueError:
    if not unit:
        return ValueError(f"{source} does not state its time zone; pass {ZONE_NEEDED}")
    what = "unit or time zone" if zone else "unit"
    options = f"{_UNIT_NEEDED} and {ZONE_NEEDED}" if zone else _UNIT_NEEDED
    return ValueError(
        f"{source} does not state its {what}; pass {options}; if these are prices, the option is "
        "--price-unit"
    )


def _choose_unit(
    stated: str | None, name: str, hints: Hints, file: MeterFile, per_kw: bool = False
) -> str | None:
    if stated:
        whole = f"{stated} for each kW of PV" if per_kw else stated
        unused = "" if hints.unit in (None, stated) else ", so --unit was not used"
        file.note(f"values are in {whole}, as the file states{unused}")
    elif hints.unit:
        file.note(f"values are in {hints.unit}, from --unit")
        if quantity_of(name) == ("power" if hints.unit.endswith("h") else "energy"):
            file.warn(f"{name!r} is read in {hints.unit} although its name suggests otherwise")
    return stated or hints.unit


def _row_sums(columns: list[Floats]) -> Floats:
    """One number a row, NaN where the row is empty."""
    total, filled = np.zeros(len(columns[0])), np.zeros(len(columns[0]), bool)
    for values in columns:
        present = ~np.isnan(values)
        np.add(total, np.clip(values, -1e300, 1e300), out=total, where=present)
        filled |= present
    return np.where(filled, total, np.nan)

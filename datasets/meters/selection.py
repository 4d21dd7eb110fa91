"""Applying the evidence to a file's tables: what is read, what is listed, and what is asked."""

from dataclasses import dataclass, field

from gridmatch.datasets.meters.columns import RowGroup, decimal_mark
from gridmatch.datasets.meters.evidence import (
    PossibleMeter,
    Weight,
    called,
    weather_among,
    weigh_names,
    weigh_together,
)
from gridmatch.datasets.meters.roles import series_called
from gridmatch.datasets.series import COLUMN_OPTIONS, Hints, Ints, MeterFile, Undecided, listed
from gridmatch.datasets.tables.finding import SheetTable
from gridmatch.datasets.tables.headers import (
    has,
    meaning,
    names_another_quantity,
    unit_of,
    without_unit,
)
from gridmatch.datasets.tables.numbers import Numbers, parse_numbers


@dataclass
class Selection:
    """The choice of one file's series. ``asked`` holds the names that the user gave."""

    file: MeterFile
    hints: Hints
    asked: list[str]
    undecided: list[PossibleMeter] = field(default_factory=list)
    weather: list[str] = field(default_factory=list)  # the names that make a table one of weather

    def columns(
        self, table: SheetTable, wall: Ints, numeric: list[int], rows: Ints
    ) -> dict[int, Numbers]:
        """The numbers of each column that is a meter, judged by the ``rows`` of one meter."""
        names = {j: table.header[j] or f"series {n}" for n, j in enumerate(numeric, 1)}
        columns = {j: PossibleMeter(name, bool(unit_of(name))) for j, name in names.items()}
        every = list(columns.values())
        self._favour(every, exactly=True)
        weigh_names(every, self.hints.unit)
        possible = [j for j in numeric if columns[j].open]
        mark = decimal_mark(table, possible, self.hints, self.file) if possible else "."
        numbers = {j: parse_numbers(table.columns[j], mark) for j in possible}
        own = rows if len(rows) < len(wall) else slice(None)  # a slice copies nothing
        for j, parsed in numbers.items():
            columns[j].values, columns[j].wall = parsed.values[own], wall[own]
            columns[j].has_unit |= parsed.units is not None
        self.weather += weather_among(every)
        weigh_together(every)
        self._settle(every)
        unread = [names[j] for j in numeric if j not in numbers]
        if factors := [name for name in unread if has("multiplier|constant|ct ratio", name)]:
            self.file.warn(f"{listed(factors)} was not applied to the readings")
        return {j: numbers[j] for j in possible if columns[j].score > 0}

    def groups(
        self, groups: list[RowGroup], header: str, numbers: Numbers, wall: Ints
    ) -> list[RowGroup]:
        """The groups of rows that are meters, where cells may say what is measured."""
        headed = len(groups) == 1 or bool(unit_of(header)) or meaning(header).energy
        candidates = []
        for group in groups:
            unit = unit_of(f"({group.unit})")
            said = headed or bool(unit or unit_of(group.name)) or meaning(group.about).energy
            one = PossibleMeter(group.name or group.about or group.unit, said)
            other = not meaning(group.about).meter or names_another_quantity(group.name)
            if other or (group.unit and not unit):
                one.weigh(Weight.RULED_OUT, "not real electric power", certain=True)
            if not said:
                one.values, one.wall = numbers.values[group.rows], wall[group.rows]
            candidates.append(one)
        self._favour(candidates, exactly=True)
        weigh_together(candidates)
        self._settle(candidates)
        return [group for group, one in zip(groups, candidates, strict=True) if one.score > 0]

    def answered(self) -> bool:
        """Whether the user named any of the series that were read."""
        return any(series_called(self.file, name) for name in self.asked)

    def question(self) -> Undecided:
        names = list(dict.fromkeys(one.name for one in self.undecided))
        doubt = f"{listed(names, 3)} {'is a meter' if len(names) == 1 else 'are meters'}"
        every = listed([meter.name for meter in self.file.series] + names, 12)
        return Undecided(
            f"{self.file.path}: nothing tells whether {doubt} ({self.undecided[0].against}). Name "
            f"each series to use with {COLUMN_OPTIONS}, or give '*' for all of {every}"
        )

    def _favour(self, candidates: list[PossibleMeter], exactly: bool) -> None:
        """A whole name overrides everything. A pattern or a channel's name settles doubts."""
        names = [(one.name, without_unit(one.name)) for one in candidates] if self.asked else []
        for one in (candidates[i] for name in self.asked for i in called(name, names, exactly)):
            if exactly or (one.open and not one.certain):
                one.weigh(Weight.ASKED)

    def _settle(self, candidates: list[PossibleMeter]) -> None:
        self._favour(candidates, exactly=False)
        reasons: dict[tuple[str, bool], list[str]] = {}
        for one in (one for one in candidates if one.score <= 0):
            reasons.setdefault((one.against, not one.certain), []).append(one.name)
        for (why, doubted), names in reasons.items():
            self.file.leave_out(names, why, doubted)
        self.undecided += [one for one in candidates if one.score == 0]

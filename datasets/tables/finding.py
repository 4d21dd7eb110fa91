"""Finding the tables in a sheet: their headers and rows of data among titles, totals and notes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.series import NAME_TIMES, Floats, Ints, Log, Mask, OddRow
from gridmatch.datasets.tables import headers
from gridmatch.datasets.tables.formats import TEXT, Sheet
from gridmatch.datasets.tables.numbers import (
    as_mask,
    count_matches,
    filled,
    is_number,
    is_numeric,
    parse_numbers,
    sample,
)
from gridmatch.datasets.tables.several import (
    caption,
    direction,
    side_by_side,
    stated_name,
    stated_unit,
)
from gridmatch.datasets.times.parsing import Stamps, parse_stamps, split_range

HEAD_ROWS, HEAD_COLUMNS = 400, 40  # the corner of a sheet in which a table has to begin
_MOST_COMPARED = 20  # blocks, of which a later one may be a copy
UNNAMED = "unnamed block"
MAX_STRAY_CELLS = 2_000_000
_FORMAT = re.compile(r"(?i)[(\[].*[)\]]|.*(yy|hh:mm).*|.{1,3}|[km]?(var?h?|wh)|w/m.*")


class NoTable(ValueError):
    """A sheet holds nothing that looks like readings."""


@dataclass(frozen=True)
class SheetTable:
    """Rows of data under one header. Names are empty where the file has no header."""

    source: str
    header: list[str]
    columns: list[pa.Array]
    rows: Ints  # each row's number in the file
    titles: list[str]  # the lines above the header
    separator: str
    along: str = "row"
    parsed: tuple[pa.Array, Stamps] | None = None  # kept from the search for the table

    def where(self, position: int | np.integer) -> str:
        return f"{self.source}, {self.along} {self.rows[position]}"

    def odd_row(self, position: int | np.integer, fault: str, mend: str) -> OddRow:
        """Make the error for one row that cannot be read."""
        row = int(self.rows[position]) if self.along == "row" else None
        return OddRow(self.where(position), fault, mend, row)

    def places(self, positions: Ints) -> Callable[[int], str]:
        """Return ``where`` for a selection of rows."""
        return lambda i: self.where(positions[i])

    def stamps(self, cells: pa.Array) -> Stamps:
        """These cells as dates and times."""
        if self.parsed is not None and self.parsed[0] is cells:
            return self.parsed[1]
        return parse_stamps(cells)

    def cell(self, column: int, position: int | np.integer) -> str:
        return str(self.columns[column][int(position)].as_py())[:60]

    def take(self, positions: Ints) -> "SheetTable":
        columns = [cells.take(positions) for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[positions])

    def refuse(self, column: int, wrong: Mask, why: str) -> None:
        """Raise an error that names the first wrong cell of a column, if there is one."""
        if wrong.any():
            row = wrong.argmax()
            raise self.odd_row(row, f"{self.cell(column, row)!r} {why}", "mend the row")

    def numbers_under(self, pattern: str, used: set[int]) -> tuple[int, Floats] | None:
        """The first numeric column of times whose whole name matches, which joins ``used``."""
        for j, name in enumerate(self.header):
            named = j not in used and re.fullmatch(pattern, headers.words(name))
            if named and is_numeric(self.columns[j]):
                values = parse_numbers(pc.replace_substring(self.columns[j], ",", ".")).values
                self.refuse(j, ~(np.abs(values) < 1e19), "is not a date or time")
                used.add(j)
                return j, values
        return None


class _Block(NamedTuple):
    """A run of rows of data, and what the lines above it say."""

    start: int
    header: tuple[str, ...]
    name: str
    caption: str
    direction: str
    unit: str
    number: int = 1  # among the blocks that begin alike


def find_tables(sheet: Sheet, log: Log, number_blocks: bool = False) -> list[SheetTable]:
    """Find one table for each distinct header in the sheet.

    With ``number_blocks``, blocks that give other numbers for the same times are told apart by a
    column of names such as "unnamed block 2", where their titles do not tell them apart.
    """
    if turned := _turned(sheet):
        log.note("dates run along a row, so rows and columns were exchanged")
        titles = _lines(sheet.rows(range(turned[1])))
        return [replace(t, along="column", titles=titles) for t in _tables(turned[0], log, False)]
    first, *others = (_tables(part, log, number_blocks) for part in side_by_side(sheet))
    if others:
        log.note("tables stand side by side, each with its own times")
    for table in (table for tables in others for table in tables):
        own = stated_unit(table.titles)  # the first table's titles are the sheet's too
        shared = [line for line in first[0].titles if not (own and headers.unit_of(line))]
        first.append(replace(table, titles=shared + table.titles))
    return first


def _tables(sheet: Sheet, log: Log, number_blocks: bool) -> list[SheetTable]:
    anchor, data, stamps = _anchor(sheet)
    numeric = _numeric_columns(sheet, anchor, data)
    if stamps is None and not numeric:
        numeric = [anchor]
    data[: _first_row(sheet, data, numeric)] = False
    others = np.flatnonzero(~data)
    if len(others) * len(sheet.columns) > MAX_STRAY_CELLS:
        others = others[np.any([filled(cells)[others] for cells in sheet.columns], axis=0)]
    if len(others) * len(sheet.columns) > MAX_STRAY_CELLS:
        raise ValueError(
            f"{sheet.source}: most rows have no date or time; remove them, or {NAME_TIMES}"
        )
    stray = {i: row for i, row in zip(others.tolist(), sheet.rows(others), strict=True) if any(row)}
    rows = np.flatnonzero(data)
    breaks: dict[int, list[int]] = {0: []}  # the stray rows before each run of data
    for i, position in zip(stray, np.searchsorted(rows, list(stray)).tolist(), strict=True):
        breaks.setdefault(position, []).append(i)

    above = [stray[i] for i in breaks[0]]
    header, used = _header(above, anchor, numeric, len(sheet.columns))
    if above and _is_broken_data(above[-1], anchor, numeric):
        raise _bad_row(sheet, breaks[0][-1], above[-1][anchor])
    titles = _lines(above[: len(above) - used])
    nothing = _Block(0, (), "", "", "", "")
    blocks = [_block(0, header, above[: len(above) - used], nothing, header[anchor])]
    for position, between in list(breaks.items())[1:]:
        lines = [stray[i] for i in between]
        headed = position < len(rows) and _is_header(lines[-1], above[-1:], anchor, numeric)
        if headed:
            header, used = _header(lines, anchor, numeric, len(sheet.columns))
            between, lines = between[:-used], lines[:-used]
        for i in between:
            _check_skipped(sheet, i, stray[i], anchor, numeric, position == len(rows), log)
        if position < len(rows):
            corner = header[anchor] if headed else None
            blocks.append(_block(position, header, lines, blocks[-1], corner))
    if number_blocks and stamps is not None and len(blocks) > 1:
        blocks = _numbered(sheet, rows, blocks, numeric)
    tables = [_with_names_in_place(t, anchor, log) for t in _gather(sheet, rows, blocks, titles)]
    if stamps is None:
        return tables
    return [replace(t, parsed=(t.columns[anchor], stamps.take(t.rows - 1))) for t in tables]


def _with_names_in_place(table: SheetTable, anchor: int, log: Log) -> SheetTable:
    """R writes no name above its row names, so each name stands one column too far left."""
    header = table.header
    if len(header) < 2 or header[-1] or not all(header[:-1]) or not filled(table.columns[-1]).all():
        return table
    first, timely = table.columns[0], r"date\w*|time\w*|datum|zeit\w*"
    if all(cell.isdecimal() and len(cell) < 8 for cell in sample(first)):
        numbered = bool((np.diff(parse_numbers(first).values) > 0).all())
        short = numbered and (headers.has(timely, header[anchor - 1]) if anchor else True)
    else:  # the row names are times, unless the last column is the end of a number such as 1,5
        split = table.separator == "," and all(map(str.isdecimal, sample(table.columns[-1])))
        short = not (anchor or split) and headers.meaning(header[0]).energy
    if not short:
        return table
    log.note("the header has no name for the first column")
    return replace(table, header=["", *header[:-1]])


def _block(
    start: int, header: list[str], lines: list[list[str]], last: _Block, corner: str | None
) -> _Block:
    """Describe a block. What its titles leave unsaid carries over from the block before.

    ``corner`` is the name above its times, or None if the block has no header of its own.
    """
    headed = corner is not None
    return _Block(
        start,
        tuple(header),
        name=stated_name(lines) or last.name,
        caption=(headed and caption(lines)) or last.caption,
        direction=direction([*lines, [corner or ""]]) or last.direction,
        unit=(headed and stated_unit(_lines(lines))) or last.unit,
    )


def _numbered(sheet: Sheet, rows: Ints, blocks: list[_Block], numeric: list[int]) -> list[_Block]:
    """Number the blocks that have the same titles and first time, but other readings."""
    ends = [block.start for block in blocks[1:]] + [len(rows)]
    firsts = sheet.rows(rows[[block.start for block in blocks]].tolist())
    seen: dict[object, list[Ints]] = {}
    numbered = []
    for block, end, first in zip(blocks, ends, firsts, strict=True):
        labels = tuple(cell for j, cell in enumerate(first) if j not in numeric)
        rivals, own = seen.setdefault((block[1:], labels), []), rows[block.start : end]
        copies = (
            number
            for number, other in enumerate(rivals[:_MOST_COMPARED], 1)
            if all(
                sheet.columns[j].take(own[: len(other)]) == sheet.columns[j].take(other[: len(own)])
                for j in numeric
            )
        )
        if (number := next(copies, None)) is None and len(own) > 1:
            rivals.append(own)
        numbered.append(block._replace(number=number or max(len(rivals), 1)))
    return numbered


def _gather(sheet: Sheet, rows: Ints, blocks: list[_Block], titles: list[str]) -> list[SheetTable]:
    """Join the blocks that share a header. Titles that differ between them become columns."""
    starts, block_headers, names, captions, directions, units, numbers = zip(*blocks, strict=True)
    differing = [
        (key, cells) for key, cells in (("meter", names), ("unit", units)) if len(set(cells)) > 1
    ]
    if len({headers.meaning(text).channel for text in directions if text}) > 1:
        differing.append(("title", directions))
    elif len(set(names)) == 1 and len(set(captions)) > 1:
        differing.append(("title", captions))
    repeated = {header for header, n in zip(block_headers, numbers, strict=True) if n > 1}
    block = np.searchsorted(starts, np.arange(len(rows)), side="right") - 1
    kinds = {header: i for i, header in enumerate(dict.fromkeys(block_headers))}
    kind = np.array([kinds[header] for header in block_headers])[block]
    tables = []
    for header, i in kinds.items():
        mine = rows[kind == i]
        unbroken = mine[-1] - mine[0] + 1 == len(mine)
        columns = [c.slice(mine[0], len(mine)) if unbroken else c.take(mine) for c in sheet.columns]
        named = any(header)
        unnamed = (
            [("title", tuple(f"{UNNAMED} {n}" for n in numbers))] if header in repeated else []
        )
        for key, cells in differing + unnamed:
            header += (key if named else "",)
            columns.append(pa.array(cells, TEXT).take(block[kind == i]))
        tables.append(
            SheetTable(sheet.source, list(header), columns, mine + 1, titles, sheet.separator)
        )
    return tables


def _anchor(sheet: Sheet) -> tuple[int, Mask, Stamps | None]:
    """The column that best tells rows of data from the rest, the rows it marks, and its times."""
    head = [cells[:HEAD_ROWS] for cells in sheet.columns[:HEAD_COLUMNS]]
    numbers = [count_matches(cells, r"^[-+]?[\d.,]*\d([eE].*)?$") for cells in head]
    scores = []
    for cells, count in zip(head, numbers, strict=True):
        if 2 * count > len(cells) and max(map(len, sample(cells[len(cells) // 4 :]) or [""])) < 8:
            scores.append(0.0)
        else:
            stamps = parse_stamps(split_range(cells)[0])
            scores.append(stamps.dated.sum() + 1.5 * stamps.timed.sum())
    if scores and max(scores) > 0 and 3 * max(scores) >= max(numbers):
        best = next(j for j, score in enumerate(scores) if score >= 0.9 * max(scores))
        stamps = parse_stamps(split_range(sheet.columns[best])[0])
        return best, stamps.dated | stamps.timed, stamps
    if not any(numbers):
        raise NoTable(
            f"{sheet.source}: found no table of dates and readings in the first {HEAD_ROWS} rows; "
            f"it needs times such as 2024-06-01 00:15 beside a column of numbers, or {NAME_TIMES}"
        )
    best = next(j for j, count in enumerate(numbers) if count >= 0.8 * max(numbers))
    number = r"(?i)^([-+]?[\d.,]*\d[.,]?(e[-+]?\d+)?|#?n/?a|nan|null|-?inf|#[\w/]+!)$"
    data = as_mask(pc.match_substring_regex(sheet.columns[best], number)).copy()
    # Where there are no times, a row that lacks its first reading is a row all the same.
    blank = ~filled(sheet.columns[best]) & (np.cumsum(data) > 0) & (np.cumsum(data) < data.sum())
    for cells in sheet.columns[:HEAD_COLUMNS] if blank.any() else ():
        data |= blank & as_mask(pc.match_substring_regex(cells, number))
    return best, data, None


def _numeric_columns(sheet: Sheet, anchor: int, data: Mask) -> list[int]:
    rows = np.flatnonzero(data)
    rows = rows[:: max(1, len(rows) // 97)]
    columns = enumerate(sheet.columns[:HEAD_COLUMNS])
    return [j for j, cells in columns if j != anchor and is_numeric(cells.take(rows))]


def _first_row(sheet: Sheet, data: Mask, numeric: list[int]) -> int:
    """Titles hold dates too, but not beside numbers where the table has its numbers."""
    rows = np.flatnonzero(data)[:50]
    if len(rows) == 0:
        raise NoTable(f"{sheet.source}: found no rows with a date and a reading")
    first = next(
        (i for i in rows.tolist() if any(is_number(sheet.columns[j][i].as_py()) for j in numeric)),
        int(rows[-1]),
    )
    while first > 0 and data[first - 1]:
        first -= 1
    return first


def _header(
    above: list[list[str]], anchor: int, numeric: list[int], width: int
) -> tuple[list[str], int]:
    """Column names from the last rows above the data, and how many rows they take."""

    def named(row: list[str]) -> bool:
        return any(row[j] for j in numeric) if numeric else any(row)

    rules = 0
    while rules < len(above) and not "".join(above[-1 - rules]).strip("-=_:+ "):
        rules += 1
    rows = above[: len(above) - rules]
    if not rows or not named(rows[-1]) or rows[-1][0].endswith(":"):
        return [""] * width, 0
    names, used = list(rows[-1]), 1
    for upper in rows[-2:-5:-1]:
        values = [names[j] for j in numeric]
        units = all(_FORMAT.fullmatch(name) for name in values if name)
        # A title such as "Meter,1234" tells no two columns apart.
        pair = width > 2 and all(upper[:2]) and not any(upper[2:]) and names[1] not in names[2:]
        alike = len(set(values)) < len(values) and not pair
        stacked = used > 1 and not upper[anchor]
        timely = not upper[anchor] or headers.has(r"date\w*|time\w*|datum|zeit\w*", upper[anchor])
        # "Load (kW)" and "Solar (W)", each merged over the names of several meters
        groups = [upper[j] for j in numeric if upper[j]]
        grouped = len(groups) > 1 and all(map(headers.unit_of, groups)) and timely
        grouped &= not any(map(headers.unit_of, values))
        if not named(upper) or upper[0].endswith(":") or any(map(is_number, values[1:])):
            break
        if not (
            alike
            or grouped
            or stacked
            or (units and (timely or not names[anchor]))
            or (timely and not names[anchor])
        ):
            break
        carried = ""
        for j, cell in enumerate(upper):  # a merged cell names the columns to its right too
            carried = cell or (
                carried if (alike or grouped) and names[j] and j - 1 != anchor else ""
            )
            names[j] = f"{carried} {names[j]}".strip()
        used += 1
    return [" ".join(name.split()) for name in names], used + rules


def _is_broken_data(row: list[str], anchor: int, numeric: list[int]) -> bool:
    """Whether what stands in the header's place is a first row of data with a bad time."""
    dated = re.match(r"(\d\D{0,4}){6}", row[anchor]) or (
        ":" in row[anchor][1:3] and row[anchor][0].isdigit()
    )
    fractions = [is_number(row[j]) and not row[j].isdigit() for j in numeric]
    numbers = any(is_number(row[j]) for j in numeric)
    return bool(dated and numbers) or (not row[anchor] and any(fractions) and all(fractions))


def _is_header(row: list[str], first: list[list[str]], anchor: int, numeric: list[int]) -> bool:
    cells = [row[j] for j in numeric]
    wordy = all(cells) and not any(map(is_number, cells)) and not re.search(r"\d", row[anchor])
    timely = headers.has(r"date\w*|time\w*|period|start|from|datum|zeit\w*", row[anchor])
    return [row] == first or (wordy and bool(cells) and timely)


def _check_skipped(
    sheet: Sheet, i: int, row: list[str], anchor: int, numeric: list[int], last: bool, log: Log
) -> None:
    """A row without a time may be left out only if that loses no reading."""
    if not any(is_number(row[j]) for j in numeric) or stated_name([row]):
        return
    if any(headers.has(headers.SUMMARY, cell) for cell in row[: max(anchor + 2, 3)]):
        log.note("rows of totals or averages were left out")
    elif row[0].startswith("#") or row[0].endswith(":") or (last and not row[anchor][:1].isdigit()):
        log.warn(f"row {i + 1} has a number but no time, and was left out")
    else:
        raise _bad_row(sheet, i, row[anchor])


def _bad_row(sheet: Sheet, i: int, cell: str) -> OddRow:
    fault = f"{cell[:60]!r} is not a date or time"
    return OddRow(f"{sheet.source}, row {i + 1}", fault, "mend or remove the row", i + 1)


def _lines(rows: list[list[str]]) -> list[str]:
    def line(cells: list[str]) -> str:  # a W alone in its cell is a unit, unless it ends a number
        pairs = zip(["", *cells], cells, strict=False)
        return " ".join("(W)" if c == "W" and not is_number(left) else c for left, c in pairs)

    return [line(list(filter(None, row)))[:500] for row in rows if any(row)]


def _turned(sheet: Sheet) -> tuple[Sheet, int] | None:
    """The sheet on its side, from the row of dates down, if it has more dates across than down."""
    if len(sheet.columns) < 3:
        return None
    corner = Sheet(sheet.source, sheet.columns[:HEAD_COLUMNS]).rows(range(min(len(sheet), 30)))
    stamps = parse_stamps(pa.array([cell for row in corner for cell in row], TEXT))
    dated = stamps.dated.reshape(len(corner), -1)
    top = int(dated.sum(axis=1).argmax())
    if dated[top].sum() < 2 or dated.sum(axis=0).max() > 1 or dated[top + 1 :].any():
        return None
    below = [corner[i][j] for i in range(top + 1, len(corner)) for j in np.flatnonzero(dated[top])]
    if 2 * sum(map(is_number, below)) <= len(below):
        return None
    cells = pa.concat_arrays(sheet.columns)
    across = np.arange(len(sheet.columns)) * len(sheet)
    columns = [cells.take(across + i) for i in range(top, min(len(sheet), top + 5_000))]
    if len(sheet) > top + 5_000:
        raise ValueError(f"{sheet.source} has dates across and over 5,000 rows; put dates down")
    return Sheet(sheet.source, columns, sheet.separator), top

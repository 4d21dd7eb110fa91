"""Sheets that hold several tables: side by side, or one under another with titles between."""

import re
from dataclasses import replace
from itertools import pairwise

import pyarrow as pa

from gridmatch.datasets.tables import headers
from gridmatch.datasets.tables.formats import TEXT, Sheet
from gridmatch.datasets.tables.numbers import is_number, is_numeric, sample
from gridmatch.datasets.times.parsing import parse_stamps

_NAMED = re.compile(
    r"(?i)(?:meter|site|building|channel|register|device|direction)[\w #]{0,12}[:=\t]\s*(\S.*)"
)
_TIME = r"(date ?time|time ?stamp|date( and)? time|time|date|datum|zeit\w*)( [a-z]| \d+)?"
_HEAD_ROWS = 30


def side_by_side(sheet: Sheet) -> list[Sheet]:
    """The sheet cut between tables that each have their own, different, column of times."""
    head = sheet.rows(range(min(len(sheet), _HEAD_ROWS)))
    for top, row in enumerate(head):
        if any(map(is_number, row[:8])):
            continue
        names = [re.fullmatch(_TIME, headers.words(cell)) for cell in row]
        first = next((name[1] for name in names if name), None)
        starts = [j for j, name in enumerate(names) if name and name[1] == first]
        if len(starts) > 1:
            return _cut(sheet, top, row, starts)
    return [sheet]


def _cut(sheet: Sheet, top: int, header: list[str], starts: list[int]) -> list[Sheet]:
    body = [cells[top + 1 :] for cells in sheet.columns]
    spans = list(zip(starts, [*starts[1:], len(body)], strict=True))
    dated = all(parse_stamps(pa.array(sample(body[j]) or [""], TEXT)).dated.any() for j in starts)
    if not dated or not all(any(map(is_numeric, body[j + 1 : end])) for j, end in spans):
        return [sheet]
    if all(body[j].equals(body[starts[0]]) for j in starts):
        return [sheet]
    # Columns before the times, such as the meter's name, go with them if every table has them.
    repeated = all(header[j - starts[0] : j] == header[: starts[0]] for j in starts)
    lead = starts[0] if repeated else 0
    edges = [0, *(j - lead for j in starts[1:]), len(body)]
    return [replace(sheet, columns=sheet.columns[a:b]) for a, b in pairwise(edges)]


def stated_name(rows: list[list[str]]) -> str:
    """The meter that titles such as ``Meter: Hall`` name."""
    found = (_NAMED.fullmatch("\t".join(filter(None, row))) for row in rows)
    return " ".join(match[1].replace("\t", " ") for match in found if match)


def caption(rows: list[list[str]]) -> str:
    """The last line above a header, if it is a few words that may name a meter or a channel."""
    cells = [cell for cell in rows[-1] if cell] if rows else []
    if len(cells) != 1 or len(cells[0]) > 60 or re.search(r"\d{4}|\d[:/.]\d|[:=]", cells[0]):
        return ""
    return "" if headers.has(r"page|seite|continued|part|download|week", cells[0]) else cells[0]


def direction(rows: list[list[str]]) -> str:
    """Return the last line that says which way energy flows, without its dates and numbers."""
    for row in reversed(rows):
        if any(map(is_number, row)) and headers.has(headers.SUMMARY, row[0]):
            continue  # the total of the block before
        line = " ".join(re.sub(r"\S*\d\S*|[:=]", " ", " ".join(row)[:200]).split())
        if headers.meaning(line).channel or headers.meaning(line).derived:
            return line[:60]
    return ""


def stated_unit(lines: list[str]) -> str | None:
    """The unit that the lines above a table give for its values, if they give just one."""
    aside = "total|peak|max|maximum|size|capacity|rating|rated|price|cost|rate|contract\\w*|limit"
    lines = [line for line in lines if not headers.has(aside, line) and headers.meaning(line).meter]
    lines = [line for line in lines if not re.search(r"(?i)\d ?[km]?wh?\b", line)]
    units = {unit for line in lines for unit in headers.units_of(line)}
    return units.pop() if len(units) == 1 else None

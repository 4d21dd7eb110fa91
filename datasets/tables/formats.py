"""Delimited text, Excel, Parquet, JSON and zip files as one thing: columns of trimmed cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.tables.excel import visible_sheets
from gridmatch.datasets.tables.json_records import is_json, json_rows
from gridmatch.datasets.tables.parquet import named_columns
from gridmatch.datasets.tables.text import (
    MAX_BYTES,
    decode_checked,
    find_separator,
    read_bytes,
    split_rows,
)

MAX_CELLS = 60_000_000
MAX_EXCEL_CELLS = 6_000_000
MAX_ROWS = 12_000_000
MAX_COLUMNS = 40_000
MAX_PACKING = 200  # real tables shrink 3 to 50 times in a zip file
MAX_MEMBERS = 2_000

TEXT = pa.large_string()
# One name above one number a line: its commas do not separate columns.
_DECIMAL_COMMAS = re.compile(r"(?=.*[^\W\d])[^,;\t|\n]+\n(?=[^,]*,)((-?\d+(,\d+)?)?\n)+\Z")
_BLOCK_ROWS = 2_000
_EMPTY = pa.scalar("", TEXT)
_PADDING = " \t\n\u00a0\u202f\u200b\u200e"


@dataclass(frozen=True)
class Sheet:
    """A rectangle of text. Absent cells are empty, and row ``i`` is the file's row ``i + 1``."""

    source: str
    columns: list[pa.Array]
    separator: str = ""  # empty where numbers were stored as numbers
    assumed_code_page: bool = False

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, positions: Iterable[int]) -> list[list[str]]:
        wanted = pa.array(list(positions), pa.int64())
        cells = [column.take(wanted).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]


def read_parts(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of a file, or of each data file inside it if it is a zip archive."""
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        raise ValueError(f"{path} is compressed with gzip; unpack it first")
    if not data.startswith(b"PK\x03\x04"):
        yield str(path), data
        return
    archive = _open_zip(data, str(path))
    if "xl/workbook.xml" in archive.namelist():
        yield str(path), data
        return
    kinds = re.compile(r"(?!__MACOSX).*\.(csv|tsv|txt|xml|parquet)", re.IGNORECASE)
    names = [name for name in archive.namelist() if kinds.fullmatch(name)]
    if not names or "mimetype" in archive.namelist():
        raise ValueError(f"{path} holds no CSV, XML or Parquet file; unpack it, or save as CSV")
    for name in names:
        try:
            yield f"{path}/{name}", archive.read(name)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise ValueError(f"{path} cannot be unpacked ({error}); unpack it first") from None


def read_sheets(data: bytes, source: str, encoding: str | None = None) -> list[Sheet]:
    """Each sheet of a workbook, or the one table of any other file, told by its content."""
    if data.startswith(b"PK\x03\x04"):
        pages = visible_sheets(
            data, source, partial(_check_size, source=source, cells=MAX_EXCEL_CELLS)
        )
        return [_from_rows(iter(rows), name, "") for name, rows in pages]
    if data.startswith(b"PAR1"):
        columns = named_columns(data, source, partial(_check_size, source=source))
        return [
            Sheet(source, [pc.utf8_trim(columns.pop(0), _PADDING) for _ in range(len(columns))])
        ]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{source} is an old or locked Excel file; save it as .xlsx or CSV")
    if data.startswith(b"%PDF"):
        raise ValueError(f"{source} is a PDF; download the readings as CSV, Excel or XML")
    text, assumed = decode_checked(data, source, encoding)
    if is_json(text):
        return [_from_rows(iter(json_rows(text, source)), source, "")]
    if _DECIMAL_COMMAS.match(text[:20_000].rpartition("\n")[0] + "\n"):
        return [replace(_delimited(text, source, ";"), assumed_code_page=assumed)]
    sheet = _delimited(text, source)
    if len(sheet.columns) == 1:  # whole lines in quotes, or columns set apart by spaces
        lines = sheet.columns[0].to_pylist()
        text = "\n".join(lines)
        spaced = 2 * sum(" " in line for line in lines[:400]) > sum(map(bool, lines[:400]))
        if spaced and not re.search("[;\t|]|,.*,|[ :].*,", text[:100_000]):
            text = re.sub(r" +(?![AP]M\b)", "\t", text)
        sheet = _delimited(text, source)
    return [replace(sheet, assumed_code_page=assumed)]


def _check_size(rows: int, columns: int, source: str, cells: int = MAX_CELLS) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > cells:
        raise ValueError(
            f"{source} is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{cells:,} cells; split it into several files"
        )


def _open_zip(data: bytes, source: str) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise ValueError(f"{source} is damaged or cut short; download it again") from None
    size = sum(member.file_size for member in archive.infolist())
    if size > min(MAX_BYTES, max(MAX_PACKING * len(data), 10**7)):
        raise ValueError(
            f"{source} unpacks to {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:g} MB "
            f"or {MAX_PACKING} times its size; save the readings as CSV"
        )
    if len(archive.infolist()) > MAX_MEMBERS:
        raise ValueError(f"{source} holds more than {MAX_MEMBERS} files; unpack it first")
    return archive


def _delimited(text: str, source: str, known: str = "") -> Sheet:
    separator, text = (known, text) if known else find_separator(text)
    lines = text.count("\n") + 1
    _check_size(lines, -(-text.count(separator) // lines) + 1, source)
    if '"' in text:
        return _from_rows(split_rows(text, separator, source), source, separator)
    return Sheet(source, _columns(_split_blocks(text, separator, lines), source), separator)


def _split_blocks(text: str, separator: str, lines: int) -> Iterator[pa.Array]:
    """Rows of text without quotes, some lines at a time, so that the whole is never copied."""
    size, start = max(2_000_000, _BLOCK_ROWS * len(text) // lines), 0
    while start <= len(text):
        stop = text.find("\n", start + size)
        stop = len(text) if stop < 0 else stop
        rows = pc.split_pattern(pa.array([text[start:stop]], TEXT), "\n").flatten()
        yield pc.split_pattern(rows, separator)
        start = stop + 1


def _from_rows(rows: Iterator[list[str]], source: str, separator: str) -> Sheet:
    def blocks() -> Iterator[pa.Array]:
        while batch := list(islice(rows, _BLOCK_ROWS)):
            yield pa.array(batch, pa.list_(TEXT))

    columns = _columns(blocks(), source)
    for j, cells in enumerate(columns):
        if pc.any(pc.starts_with(cells, '="')).as_py():  # how exports keep Excel from reformatting
            columns[j] = pc.replace_substring_regex(cells, '^="(.*)"$', r"\1")
    return Sheet(source, columns, separator)


def _columns(blocks: Iterator[pa.Array], source: str) -> list[pa.Array]:
    """Turn blocks of rows, each a list of cells, into columns. Blocks keep memory bounded."""
    pieces: list[list[pa.Array]] = []
    done = 0
    for rows in blocks:
        cells, counts = rows.flatten(), pc.list_value_length(rows).to_numpy().astype(np.int64)
        width = max(len(pieces), int(counts.max()))
        _check_size(done + len(rows), width, source)
        pieces += [[pa.repeat(_EMPTY, done)] for _ in range(width - len(pieces))]
        starts = np.cumsum(counts) - counts
        for j, column in enumerate(pieces):
            absent = counts <= j
            piece = cells.take(pa.array(starts + j, mask=absent if absent.any() else None))
            column.append(piece.fill_null(_EMPTY) if piece.null_count else piece)
        done += len(rows)
    return [pc.utf8_trim(pa.concat_arrays(pieces.pop(0)), _PADDING) for _ in range(len(pieces))]

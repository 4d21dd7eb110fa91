"""Columns of text cells as numbers: decimal marks, thousands and marks for a missing value."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridmatch.datasets.series import Floats, Ints, Mask
from gridmatch.datasets.tables.text import number_pattern

_NO_VALUE = (
    "|-|--|---|\u2013|\u2014|?|.|*|x|na|n/a|n.a.|n.a|#n/a|#na|#nv|n/e|nan|-nan|<na>|null|\\n|none"
    "|nil|nd|n/d|missing|no data|nodata|no reading|not available|unavailable|unknown|undefined"
    "|bad|err|error|offline|#value!|#div/0!|#ref!|#num!"
)
MISSING = frozenset(_NO_VALUE.split("|"))
_SUFFIX = r"(?i)\s*([km]?wh?)$"
_NUMBER = re.compile(f"(?:{number_pattern('.')}|{number_pattern(',')})(?i: ?[km]?wh?)?")
# The minus sign, the hard space, and the full-width digits and marks of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-", 0xA0: " "} | {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class Numbers:
    """A parsed column. Values are NaN where a cell is missing or ``bad``."""

    values: Floats
    bad: Mask
    units: pa.Array | None = None  # each cell's own unit, where cells carry one


def sample(cells: pa.Array, size: int = 24) -> list[str]:
    """Cells from all along a column, leaving out the empty ones."""
    if len(cells) > size:
        rows = np.flatnonzero(filled(cells))
        if len(rows) > size:  # golden-ratio steps fall in line with no daily pattern
            rows = rows[(np.arange(size) * 0.6180339887 % 1 * len(rows)).astype(int)]
        cells = cells.take(rows)
    return [cell[:200] for cell in cells.to_pylist() if cell]


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """The distinct cells in order of appearance, and each cell's place among them."""
    encoded = pc.dictionary_encode(cells)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def as_mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)


def filled(cells: pa.Array) -> Mask:
    return np.asarray(pc.binary_length(cells).to_numpy() > 0)


def only(cells: pa.Array, keep: Mask) -> pa.Array:
    """The cells, with null in place of those not kept."""
    # Before pyarrow 24, if_else with a null reads a slice of text from the wrong bytes.
    return cells if keep.all() else cells.take(pa.array(np.arange(len(cells)), mask=~keep))


def filled_down(cells: pa.Array) -> pa.Array:
    """The cells, with each empty one taking the text above it, as under a merged cell."""
    return pc.fill_null_forward(only(cells, filled(cells))).fill_null("")


def is_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER.fullmatch(_plain(cell)) is not None


def is_numeric(cells: pa.Array) -> bool:
    """Whether most cells that hold anything hold a number."""
    examples = [cell for cell in sample(cells) if cell.lower() not in MISSING]
    if not examples:
        examples = sample(cells.filter(pc.invert(_missing(cells))))
    return bool(examples) and 2 * sum(map(is_number, examples)) >= len(examples)


def decimal_mark(columns: list[pa.Array]) -> str | None:
    """The decimal mark that these columns show: ``?`` if it could be either, None if they have
    no point or comma that needs telling."""
    votes = {".": 0, ",": 0}
    columns = [cells for cells in columns if _may_have_mark(cells)]
    for examples in (sample(cells, 60) for cells in columns):
        for cell in examples:
            if max(votes.values()) < 20 and not re.match(_EITHER, cell) and is_number(cell):
                cell = re.sub(_SUFFIX, "", _plain(cell))
                for mark in ".,":
                    votes[mark] += not re.fullmatch(
                        number_pattern("," if mark == "." else "."), cell
                    )
        if max(votes.values()) >= 20:
            break
    if not any(votes.values()):
        for cells in columns:
            clear = cells.filter(pc.invert(pc.match_substring_regex(cells, _EITHER)))
            for mark in ".,":
                votes[mark] += count_matches(clear, rf"^[^{mark}]*\d[{mark}]\d+$")
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    return "?" if any(count_matches(cells, r"\d,\d") for cells in columns) else None


def _may_have_mark(cells: pa.Array) -> bool:
    """A quick look at a column's bytes, which spares whole numbers the search cell by cell."""
    return re.search(rb"[.,]", memoryview(cells.buffers()[2] or b"").cast("B")) is not None


def parse_numbers(cells: pa.Array, decimal: str = ".") -> Numbers:
    """Parse a column whose decimal mark is known."""
    if decimal == ".":
        try:
            values = _floats(only(cells, filled(cells)))
        except pa.ArrowInvalid:
            pass
        else:
            return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values))
    missing, units = as_mask(_missing(cells)), None
    if any(re.search(r"\d" + _SUFFIX[4:], _plain(cell), re.I) for cell in sample(cells)):
        units = pc.utf8_lower(pc.replace_substring_regex(cells, r"^.*[^A-Za-z]", ""))
        cells = pc.replace_substring_regex(cells, r"(?i)[\s\x{a0}]*[km]?wh?$", "")
    pattern = f"^{number_pattern(decimal)}$"
    good = pc.match_substring_regex(cells, pattern)
    if not (as_mask(good) | missing).all():
        cells = pa.array([_plain(cell) for cell in cells.to_pylist()], cells.type)
        good = pc.match_substring_regex(cells, pattern)
    cells = pc.replace_substring(only(cells, as_mask(good)), "," if decimal == "." else ".", "")
    cells = pc.replace_substring(cells, ",", ".")
    try:
        values = _floats(cells)
    except pa.ArrowInvalid:  # spaces or apostrophes between thousands
        values = _floats(pc.replace_substring_regex(cells, r"[^-+.\deE]", ""))
    finite = np.isfinite(values)
    return Numbers(np.where(finite, values, np.nan), ~finite & ~missing, units)


def _plain(cell: str) -> str:
    """Undo a spreadsheet's ways of writing a minus sign or of marking a number as text."""
    cell = cell.translate(_PLAIN_SIGNS).removeprefix("'")
    if cell[:1] == "(" and cell[-1:] == ")":
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell[-1:] == "-" and cell[:1].isdigit() else cell


def _missing(cells: pa.Array) -> pa.Array:
    return pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING), cells.type))


def count_matches(cells: pa.Array, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0)


def _floats(cells: pa.Array) -> Floats:
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))

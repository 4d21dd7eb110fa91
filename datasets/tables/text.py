"""Text files as people save them: any usual encoding, line end, separator and number format."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 500_000_000
MAX_SMALL_BYTES = 20_000_000  # for files that are held as Python objects, cell by cell

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The five bytes that Windows-1252 leaves undefined keep their own codes, as they do on Windows.
_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_BYTES = {letter: bytes([code - 0xDC00]) for code, letter in _WINDOWS.items()}
_CODE_PAGES = ("cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1253")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_GROUPING = "[ '\u00a0\u202f\u2009\u2019]"


def number_pattern(decimal: str) -> str:
    """A regular expression for a number with this decimal mark and optional thousands."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GROUPING})\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?"


_NUMBERS = {mark: re.compile(number_pattern(mark), re.ASCII) for mark in ".,"}


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    """A file's content, refused before it is read if it is larger than ``limit`` bytes."""
    path = Path(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file in it")
    if not path.exists():
        raise ValueError(f"{path}: no such file")
    if path.stat().st_size <= limit:
        with path.open("rb") as file:  # a pipe has no size, so the read is bounded too
            data = file.read() if path.is_file() else file.read(limit + 1)
        if len(data) <= limit:
            return data
    raise ValueError(f"{path} is larger than the limit of {limit / 1e6:g} MB; split or trim it")


def read_text(path: str | Path, limit: int = MAX_SMALL_BYTES) -> str:
    """A file's text, without byte-order mark and with ``\\n`` for every line end."""
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252. ``source`` names the file in messages."""
    return decode_checked(data, source)[0]


def decode_checked(data: bytes, source: str, encoding: str | None = None) -> tuple[str, bool]:
    """Decode as `decode` does, and tell whether Windows-1252 was assumed.

    No file states its code page. ``encoding`` is that of text that is not Unicode.
    """
    try:
        text, assumed = data.decode(_encoding(data)), False
    except UnicodeDecodeError:
        text, assumed = _in_code_page(data, source, encoding), encoding is None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(f"{source} is not text, or is damaged; save it again as UTF-8")
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text[:9999] else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    text = text.replace("\ufeff", "")  # joined files have marks in the middle
    return unicodedata.normalize("NFC", text), assumed


def _in_code_page(data: bytes, source: str, encoding: str | None) -> str:
    if encoding is None:  # byte by byte, since joined or edited files can be partly UTF-8
        text = data.decode("utf-8", "surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda byte: _WINDOWS[ord(byte[0])], text)
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise ValueError(f"{source} is not {encoding} text; pass another --encoding") from None


def is_garbled(name: str) -> bool:
    """Tell whether a name that was read as Windows-1252 looks like text in another script."""
    foreign = sum(not letter.isascii() for letter in name)
    return foreign >= 3 and 3 * foreign >= len(name.partition("(")[0])


def encoding_advice(name: str) -> str:
    """Ask for --encoding, showing a garbled name as it reads in the usual code pages."""
    data = b"".join(_BYTES.get(letter) or letter.encode() for letter in name)
    readings = []
    for encoding in _CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(f"{encoding} ({data.decode(encoding)[:20]!r})")
    return f"the text is not UTF-8; pass --encoding, such as {', '.join([*readings, 'cp1252'])}"


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def find_separator(text: str) -> tuple[str, str]:
    """The separator of a table, and its text with any ``sep=`` line blanked."""
    if stated := _SEPARATOR_LINE.match(text):
        return stated[1], text[stated.end() - 1 :]
    lines = re.sub(r'"[^"\n]*"', "", "\n".join(text[:500_000].split("\n", 400)[:400]))
    sample = [line for line in lines.split("\n") if line.strip()][:150]

    def share(mark: str) -> float:
        counts = Counter(line.count(mark) for line in sample if mark in line)
        return sum(number for _, number in counts.most_common(3)) / max(len(sample), 1)

    # Commas also occur inside numbers and names, so a rarer mark wins where it is as regular.
    shares = {mark: share(mark) for mark in "\t;|,"}
    best = max(shares.values())
    return next(mark for mark, value in shares.items() if value >= 0.7 * best), text


def split_rows(text: str, separator: str, source: str) -> Iterator[list[str]]:
    """Rows of untrimmed cells, one for each line, so that row numbers match an editor's."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            extra = reader.line_num - done - 1
            if extra > 3:
                raise csv.Error
            yield row
            yield from ([] for _ in range(extra))
            done = reader.line_num
    except csv.Error:
        raise ValueError(
            f"{source}, row {done + 1}: a quote is never closed or a cell is too long; mend the row"
        ) from None


def read_rows(path: str | Path) -> list[list[str]]:
    """A small delimited file as rows of trimmed cells. Row ``i`` is the file's line ``i + 1``."""
    separator, text = find_separator(read_text(path))
    return [[cell.strip() for cell in row] for row in split_rows(text, separator, str(path))]


def parse_number(cell: str, decimal: str | None = None) -> float:
    """A finite number such as ``1,008.24`` or ``0,173``.

    ``decimal`` is the decimal mark, if known. Without it a point is a decimal point where it
    can be, and ``1,234`` is refused, because it may mean either.
    """
    text = cell.strip().replace("\u2212", "-")
    marks = [mark for mark in decimal or ".," if _NUMBERS[mark].fullmatch(text)]
    if len(marks) == 2 and "," in text:
        raise ValueError(f"{cell!r} may have a decimal or a thousands comma; write it without one")
    if marks:
        value = float(re.sub(rf"[^-+\deE{marks[0]}]", "", text).replace(",", "."))
        if math.isfinite(value):
            return value
    raise ValueError(f"{cell[:40]!r} is not a number")

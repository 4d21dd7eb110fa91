"""JSON records, as web services send readings, laid out as the rows of a table."""

import json
import re
from collections.abc import Iterator
from typing import Any

from gridmatch.datasets.tables.json_text import parse_json

MAX_JSON_BYTES = 50_000_000
_DEEPEST = 12

Record = dict[str, str]


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*"|\[\s*[{\[])', text) is not None


def json_rows(text: str, source: str) -> list[list[str]]:
    """Titles, a header and a row for each record.

    A value beside a list of records, such as its unit, becomes a title, or a column if it differs
    from one list to the next.
    """
    if len(text) > MAX_JSON_BYTES:
        raise ValueError(f"{source} is past the limit of {MAX_JSON_BYTES / 1e6:g} MB for JSON")
    if re.match(r"\s*\{.*\}\s*\n\s*\{", text[:100_000]):  # a record a line
        text = "[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]"
    lists = list(_lists(parse_json(text, source), {}, 0))
    if not lists:
        raise ValueError(
            f'{source} is JSON with no list of records such as {{"time": "2024-06-01 00:15", '
            '"kwh": 1.2}; save the readings in that form, or as CSV'
        )
    # Lists with other keys than the longest, such as links or totals, are not readings.
    keys = _keys(max((records for _, records in lists), key=len))
    lists = [(beside, records) for beside, records in lists if set(keys) & set(_keys(records))]
    keys = _keys([record for _, records in lists for record in records])
    outer = [key for key in _keys([beside for beside, _ in lists]) if key not in keys]
    varied = [key for key in outer if len({beside.get(key) for beside, _ in lists}) > 1]
    titles = [[f"{key}: {lists[0][0][key]}"] for key in outer if key not in varied]
    body = [
        [*(beside.get(key, "") for key in varied), *(record.get(key, "") for key in keys)]
        for beside, records in lists
        for record in records
    ]
    return [*titles[:100], [*varied, *keys], *body]


def _lists(value: Any, beside: Record, depth: int) -> Iterator[tuple[Record, list[Record]]]:
    """Each innermost list of records, with the plain values that stand around it."""
    if depth > _DEEPEST:
        return
    if isinstance(value, list):
        inner = [found for item in value for found in _lists(item, beside, depth + 1)]
        records = [_flat(item, "", depth) for item in value if isinstance(item, dict)]
        longer = any(len(own) >= len(records) or len(own) > 4 for _, own in inner)
        if longer:
            yield from inner
        elif records:
            yield beside, records
    elif isinstance(value, dict):
        lists = {key: own for key, own in value.items() if isinstance(own, list) and own}
        columns = {k: v for k, v in lists.items() if not isinstance(v[0], dict | list)}
        beside = beside | _flat({k: v for k, v in value.items() if k not in lists}, "", _DEEPEST)
        if len(columns) > 1 and len({len(own) for own in columns.values()}) == 1:
            rows = zip(*columns.values(), strict=True)
            yield beside, [dict(zip(columns, map(_cell, row), strict=True)) for row in rows]
        for own in value.values():
            if isinstance(own, dict | list):
                yield from _lists(own, beside, depth + 1)


def _flat(record: dict[str, Any], prefix: str, depth: int) -> Record:
    flat = {}
    for key, value in record.items():
        if not isinstance(value, dict | list):
            flat[prefix + key] = _cell(value)
        elif isinstance(value, dict) and depth < _DEEPEST:
            flat |= _flat(value, f"{prefix}{key} ", depth + 1)
    return flat


def _cell(value: Any) -> str:
    if isinstance(value, float):  # a fourth decimal keeps 1.234 from looking like thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _keys(records: list[Record]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))

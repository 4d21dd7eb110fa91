"""Finding a URDB record in a JSON file, and keeping account of which of its fields are used."""

import json
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridmatch._names import did_you_mean
from gridmatch.datasets.tables.json_text import parse_json

STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")
_DEEPEST, _LARGEST = 12, 1e12
# These say what a record is, or give the unit of another field. None is a charge.
_LABELS = re.compile(
    r"_id|label|uri|revisions?|approved|is_?default|eiaid|startdate|super[sc]edes|sector|country|"
    r"source(parent)?|latest_?update|voltage(minimum|maximum|category)|phasewiring|"
    r"(energy|demand)toulabels|(demand|fixedcharge|mincharge)units|"
    r"(flatdemand|demandrate|coincidentrate)unit|coincidentrateschedule"
)
_CONDITIONS = re.compile(r"peakkw(capacity|husage)(min|max|history)")
_PROSE = re.compile(r"description|\w*comments")
_SOUNDS_LIKE_A_CHARGE = re.compile(
    r"(?i)[$¢%]|\b(cents?|percent|per k[wv]\w*|minimum|ratchet|discount|surcharge|"
    r"rider|tax(es)?|power factor)s?\b"
)
_NOT_MODELLED = {
    "coincidentratestructure": "a charge on demand at the utility's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "fixedchargeeaaddl": "a charge for each meter after the first",
}


class UrdbRecord:
    """The one record in a file's content, however it is wrapped.

    Every field that is not taken is named by ``report_unused``, so that none is passed over
    in silence. ``warnings`` and ``notes`` gather what there is to say about the record.
    """

    def __init__(self, content: Any) -> None:
        found = list(_records(content, (), {}))
        if len(found) > 1:
            raise ValueError(
                f"it holds {len(found):,} tariffs; keep one, or download it by its label"
            )
        if not found:
            fault = f"it has none of {', '.join(STRUCTURES)}"
            if "urdb_label" in json.dumps(content):
                fault = "it names a tariff by urdb_label, but does not hold its rates"
            raise ValueError(f"{fault}; download the tariff from OpenEI's API with detail=full")
        given, keys, beside = found[0]
        self._fields: dict[str, Any] = {}
        for key, value in given.items():
            if (name := key.strip().lower()) in self._fields:
                raise ValueError(f"the key {name!r} is given twice; remove one")
            if value not in (None, ""):
                self._fields[name] = value
        self._taken: set[str] = set()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        if keys not in ((), ("items",)):
            self.notes.append(f"its record is the one under {'.'.join(keys)}")
        if others := [key for key, value in beside.items() if is_set(value)]:
            self.warnings.append(f"{_listed(others)} beside the record, and not used")

    def __contains__(self, field: str) -> bool:
        return field in self._fields

    def take(self, field: str, default: Any = None) -> Any:
        self._taken.add(field)
        return self._fields.get(field, default)

    def number(self, field: str) -> float:
        """Take a number, which is 0 if the field is absent."""
        return number(self.take(field, 0), field)

    def grid(self, field: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Take a list of numbers, or a list of such lists."""
        cells = np.array(self.take(field), dtype=object)
        if cells.shape != shape:
            raise ValueError(f"{field} needs {' rows of '.join(map(str, shape))} numbers")
        return np.array([number(cell, field) for cell in cells.flat]).reshape(shape)

    def report_unused(self) -> None:
        """Warn of each field that was not taken and could change a bill, and note the rest."""
        self._report_scope()
        prose, conditions = [], []
        for field, value in self._fields.items():
            if field in self._taken or _LABELS.fullmatch(field) or not is_set(value):
                continue
            if _CONDITIONS.fullmatch(field):
                conditions.append(field)
            elif _PROSE.fullmatch(field) and not _SOUNDS_LIKE_A_CHARGE.search(str(value)):
                prose.append(field)
            else:
                self.warnings.append(self._unused(field, value))
        if prose:
            self.notes.append(f"{_listed(prose)} in words, and not used")
        if conditions:
            self.notes.append(f"who may take it ({', '.join(conditions)}) is not checked")

    def _unused(self, field: str, value: Any) -> str:
        if field in _NOT_MODELLED:
            return f"{field} ({_NOT_MODELLED[field]}) is not modelled, and is left out of the bill"
        if _PROSE.fullmatch(field) or field.endswith("attrs"):
            return f"{field} gives terms in words, which are left out of the bill: {_quoted(value)}"
        warning = f"the field {field!r:.60} is not used, and is left out of the bill"
        if hint := did_you_mean(field, sorted(self._taken - self._fields.keys())):
            warning += f" ({hint})"
        return warning

    def _report_scope(self) -> None:
        """Say if the rates have ended, or are for only a part of the service."""
        service = str(self.take("servicetype", "")).strip()
        if service.lower() in ("delivery", "energy"):
            self.warnings.append(
                f"servicetype is {service!r}, so these rates are only a part of what a customer "
                "pays; the rest is in another record or contract"
            )
        if not is_set(stated := self.take("enddate")):
            return
        if (end := _date(stated)) is None:
            self.warnings.append(f"enddate {stated!r:.40} is no date; the rates may have expired")
        elif end < datetime.now(UTC):
            self.warnings.append(
                f"enddate says that these rates expired on {end:%Y-%m-%d}; they are billed as if "
                "they held on every day of the run"
            )
        else:
            self.notes.append(f"its enddate is {end:%Y-%m-%d}")


def _records(
    content: Any, keys: tuple[str, ...], beside: dict[str, Any], depth: int = 0
) -> Iterator[tuple[dict[str, Any], tuple[str, ...], dict[str, Any]]]:
    """Yield each record, the keys that lead to it, and the other entries of what holds it."""
    if depth > _DEEPEST:
        return
    if isinstance(content, str) and any(name in content.lower() for name in STRUCTURES):
        if content.lstrip().startswith(("{", "[", '"')):
            inner = parse_json(content, f"the JSON inside {'.'.join(keys) or 'its string'}")
            yield from _records(inner, keys, beside, depth + 1)
    elif isinstance(content, list):
        for item in content:
            if isinstance(item, str | dict | list):
                yield from _records(item, keys, beside, depth + 1)
    elif isinstance(content, dict):
        if any(value and key.strip().lower() in STRUCTURES for key, value in content.items()):
            yield content, keys, beside
            return
        for key, value in content.items():
            for record, path, others in _records(value, (*keys, key), beside, depth + 1):
                if len(path) == len(keys) + 1 and key != "items":
                    others = {k: v for k, v in content.items() if k not in (key, "urdb_label")}
                yield record, path, others


def number(value: Any, place: str, largest: float = _LARGEST) -> float:
    """Read a number, which may be written as text."""
    try:
        found = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if value is None:
        raise ValueError(f"{place} is missing")
    if not math.isfinite(found):
        raise ValueError(f"{place} must be a number, not {value!r:.40}")
    if abs(found) > largest:
        raise ValueError(f"{place} must lie within {largest:g} of 0, not at {found:g}")
    return found


def is_set(value: Any) -> bool:
    """Say whether a field holds anything but zeros."""
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            waiting += [part for key, part in item.items() if key not in ("max", "unit")]
        elif isinstance(item, list):
            waiting += item
        elif item and item != "0":
            return True
    return False


def _date(value: Any) -> datetime | None:
    """Read seconds since 1970, as the API gives them, or an ISO date."""
    try:
        if isinstance(value, str) and "-" in value:
            return datetime.fromisoformat(value).replace(tzinfo=UTC)
        return datetime.fromtimestamp(float(value), UTC)
    except (TypeError, ValueError, OverflowError, OSError):
        return None


def _listed(fields: list[str]) -> str:
    names = ", ".join(field[:60] for field in fields[:20])
    return f"{names} {'is' if len(fields) == 1 else 'are'}"


def _quoted(value: Any) -> str:
    """Quote a field's text, from a little before the first thing that sounds like a charge."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = " ".join(text.split())
    match = _SOUNDS_LIKE_A_CHARGE.search(text)
    start = text.rfind(" ", 0, max(match.start() - 30, 0)) + 1 if match else 0
    cut = text[start : start + 120]
    if start:
        cut = "... " + cut
    if start + 120 < len(text):
        cut += "..."
    return f'"{cut}"'

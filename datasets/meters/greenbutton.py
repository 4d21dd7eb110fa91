"""Green Button (NAESB ESPI) XML downloads."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from gridmatch.datasets.meters.readings import TimedColumn
from gridmatch.datasets.series import Channel, Log
from gridmatch.datasets.tables.text import decode
from gridmatch.datasets.times.time_columns import stray_time
from gridmatch.datasets.times.zones import RowTimes

MAX_XML_BYTES = 100_000_000
MAX_OPEN_ELEMENTS = 500_000
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS: dict[str, Channel] = {"1": "import", "19": "export"}
_REGISTERS = ("1", "2", "3", "9")  # accumulationBehaviour: bulk, continuous, cumulative, summation
_ZONES = {-5: "New_York", -6: "Chicago", -7: "Denver", -8: "Los_Angeles", -9: "Anchorage"}


@dataclass(frozen=True)
class Stream:
    """The readings of one meter in one direction."""

    column: TimedColumn
    unit: str | None
    channel: Channel | None
    cumulative: bool


@dataclass
class _Entry:
    """An Atom entry, reduced to its links, its simple fields and its readings."""

    kinds: set[str] = field(default_factory=set)
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[int, int, float]] = field(default_factory=list)

    @property
    def address(self) -> str:
        return self.links.get("self", self.links.get("up", [""]))[0]


def is_xml(data: bytes) -> bool:
    start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return re.match(rb"<(\?xml|!|([\w.]+:)?(feed|entry|html|IntervalBlock)\b)", start) is not None


def read_green_button(data: bytes, source: str, log: Log) -> tuple[list[Stream], str | None]:
    """The electricity readings in a feed, and the time zone it states."""
    entries = _entries(data, source)
    types = [entry for entry in entries if "ReadingType" in entry.kinds]
    grouped: dict[tuple[str, int], list[tuple[int, int, float]]] = {}
    for block, kind in _typed_blocks(entries, types, source):
        point = block.address.partition("/MeterReading")[0]
        grouped.setdefault((point, kind), []).extend(block.readings)
    if not grouped:
        raise ValueError(f"{source} has no Green Button interval readings; download interval data")
    points = list(dict.fromkeys(point for point, _ in grouped))
    not_electric = {e.address for e in entries if e.fields.get("service", "0") != "0"}
    streams = []
    for (point, kind), readings in grouped.items():
        about = types[kind].fields if types else {}
        flow = _FLOWS.get(about.get("flowDirection", "1"))
        name: str = flow or ("net" if about.get("flowDirection") == "4" else "energy")
        if len(points) > 1:
            name = f"{point.rpartition('/')[2]} {name}"
        electric = about.get("commodity", "1") in ("0", "1", "2") and point not in not_electric
        coarse = np.median([seconds for _, seconds, _ in readings]) > 3600
        if not electric or about.get("uom", "72") not in _UNITS or coarse:
            log.note(f"left out a series of {name} that is not electricity by the hour or finer")
            continue
        column = _column(name, readings, about.get("powerOfTenMultiplier") or "0", source)
        cumulative = about.get("accumulationBehaviour") in _REGISTERS
        streams.append(Stream(column, _UNITS.get(about.get("uom", "")), flow, cumulative))
    log.note("Green Button XML, with times in UTC")
    return streams, _zone(entries)


def _entries(data: bytes, source: str) -> list[_Entry]:
    if len(data) > MAX_XML_BYTES:
        raise ValueError(f"{source} is past the limit of {MAX_XML_BYTES / 1e6:g} MB for XML")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(data, source))
    entries, held = [_Entry()], 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):
            tag = element.tag.rpartition("}")[2]
            if event == "start":
                held += 1
                if held > MAX_OPEN_ELEMENTS:
                    raise ValueError(f"{source} is not a Green Button feed: an entry is too large")
                if tag == "entry":
                    entries.append(_Entry())
            elif tag in ("IntervalReading", "entry"):
                if tag == "IntervalReading":
                    _add_reading(entries[-1], element, source)
                held -= sum(1 for _ in element.iter())
                element.clear()
            elif tag == "link":
                links = entries[-1].links.setdefault(element.get("rel", ""), [])
                links.append(element.get("href", "").rstrip("/"))
            elif tag == "ServiceCategory":  # 0 is electricity; gas and heat can be in Wh too
                entries[-1].fields["service"] = "".join(element.itertext()).strip() or "0"
            elif tag in ("ReadingType", "LocalTimeParameters", "MeterReading"):
                entries[-1].kinds.add(tag)
                for child in element:
                    entries[-1].fields[child.tag.rpartition("}")[2]] = (child.text or "").strip()
    except DefusedXmlException:
        raise ValueError(
            f"{source} declares a DOCTYPE or XML entities, which Green Button files do not use "
            "and which are refused; download the readings again as XML or CSV"
        ) from None
    except ParseError as error:
        raise ValueError(f"{source} is not well-formed XML ({error}); download it again") from None
    return entries


def _add_reading(entry: _Entry, element: Element, source: str) -> None:
    found = {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element.iter()}
    try:
        start, seconds = int(found["start"]), int(found["duration"])
        value = float(found.get("value") or "nan")
        if not (0 <= start < 10**11 and 0 < seconds < 10**9):
            raise ValueError
    except (KeyError, ValueError):
        raise ValueError(
            f"{source}: the reading that starts at {found.get('start', '?')[:30]} needs a start, a "
            "duration and a value as numbers; download the file again"
        ) from None
    entry.readings.append((start, seconds, value))


def _typed_blocks(
    entries: list[_Entry], types: list[_Entry], source: str
) -> Iterator[tuple[_Entry, int]]:
    """Each block with its reading type: by the feed's links, or else the last one before it."""
    numbers = {kind.address: i for i, kind in enumerate(types) if kind.address}
    linked: dict[str, int] = {}
    for entry in (entry for entry in entries if "MeterReading" in entry.kinds):
        related = entry.links.get("related", [])
        for number in (numbers[link] for link in related if link in numbers):
            linked |= dict.fromkeys(filter(None, [entry.address, *related]), number)
    latest, unread = -1, 0
    for entry in entries:
        if "ReadingType" in entry.kinds:
            latest, unread = latest + 1, unread + 1
        if not entry.readings:
            continue
        owners = [entry.address.partition("/IntervalBlock")[0], *entry.links.get("up", [])]
        kind = next((linked[owner] for owner in owners if owner in linked), None)
        if kind is None and len(types) > 1 and (latest < 0 or unread > 1):
            raise ValueError(f"{source} does not link readings to their units; download it as CSV")
        unread = 0
        yield entry, max(latest, 0) if kind is None else kind


def _column(
    name: str, readings: list[tuple[int, int, float]], power: str, source: str
) -> TimedColumn:
    if not re.fullmatch(r"[-+]?\d\d?", power):
        raise ValueError(f"{source}: powerOfTenMultiplier is {power[:20]!r}; download it again")
    starts, seconds, values = (np.array(part) for part in zip(*readings, strict=True))
    if (stray := stray_time(starts)) is not None:
        raise ValueError(
            f"{source}: the reading at {starts[stray]} is years from the rest; mend it"
        )
    line = RowTimes(starts, np.zeros(len(starts), bool), "start", int(np.median(seconds)))
    values = values * 10.0 ** int(power)
    return TimedColumn(name, values, line, seconds, lambda i: f"{source}, reading {i + 1}")


def _zone(entries: list[_Entry]) -> str | None:
    stated = next((e.fields for e in entries if "LocalTimeParameters" in e.kinds), {})
    if not re.fullmatch(r"-?\d{1,5}", stated.get("tzOffset", "")):
        return None
    hours, rest = divmod(int(stated["tzOffset"]), 3600)
    if rest or abs(hours) > 12:
        return None
    if stated.get("dstOffset", "0") == "0":
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    return f"America/{_ZONES[hours]}" if hours in _ZONES else None

"""The OpenADR 3 events in a set of files that are current, and meant for this site."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.datasets.series import Log, listed
from gridmatch.datasets.tables.json_text import read_json

_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?([Zz]|[-+]\d\d:?\d\d)")


@dataclass(frozen=True, eq=False)
class OpenADREvent:
    """An event as its file gives it."""

    path: Path
    name: str
    content: dict[str, Any]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.path}, event {self.name!r}: {error}") from None


def site_events(paths: list[Path], targets: Collection[str] | None, log: Log) -> list[OpenADREvent]:
    """The last version of each event that addresses the site by one of ``targets``."""
    events = _addressed(
        _latest([each for path in paths for each in _events(path)], log), targets, log
    )
    _check_currency(events)
    return events


def _events(path: Path) -> Iterator[OpenADREvent]:
    content = read_json(path)
    for number, item in enumerate(content if isinstance(content, list) else [content], 1):
        name = isinstance(item, dict) and (item.get("eventName") or item.get("id"))
        event = OpenADREvent(path, str(name or f"event {number}"), item)
        with event.blamed():
            if not isinstance(item, dict) or not item.keys() & {"intervals", "programID"}:
                raise ValueError(
                    "not an OpenADR 3 event, which is an object with a list of intervals"
                )
        yield event


def _latest(events: list[OpenADREvent], log: Log) -> list[OpenADREvent]:
    """One version of each event, since successive downloads repeat and revise events."""
    versions: dict[object, list[OpenADREvent]] = {}
    for event in events:
        identity = event.content.get("id")
        key = event if identity is None else (str(event.content.get("programID")), str(identity))
        versions.setdefault(key, []).append(event)
    kept = []
    for found in versions.values():
        if any(event.content != found[-1].content for event in found):
            times = [_modified(event) for event in found]
            if None not in times:
                newest = max(filter(None, times))
                found = [event for event, time in zip(found, times, strict=True) if time == newest]
        for other in found:
            if other.content != found[-1].content:
                raise ValueError(
                    f"{both_files(other.path, found[-1].path)}: two different events have the id "
                    f"{other.content['id']!r}, and modificationDateTime does not say which is the "
                    "later; remove one"
                )
        kept.append(found[-1])
    if repeats := len(events) - len(kept):
        log.note(f"OpenADR events left out as copies or earlier versions of another: {repeats:,}.")
    return kept


def _modified(event: OpenADREvent) -> pd.Timestamp | None:
    with event.blamed():
        return instant(event.content.get("modificationDateTime"), "modificationDateTime")


def both_files(one: Path, other: Path) -> str:
    return str(one) if one == other else f"{one} and {other}"


def _addressed(
    events: list[OpenADREvent], ours: Collection[str] | None, log: Log
) -> list[OpenADREvent]:
    """The events that are meant for the whole site."""
    aims = {event: aim for event in events if (aim := _targets(event))}

    def names(some: Iterable[OpenADREvent]) -> str:
        return listed(sorted({name for each in some for _, group in aims[each] for name in group}))

    if ours is None:
        # Only a target of 3.0 has a type, which tells a site from a device on it.
        types = {kind for aim in aims.values() for kind, _ in aim}
        if types & {None, "RESOURCE_NAME"} or len(set(aims.values())) > 1:
            raise ValueError(
                f"{next(iter(aims)).path}: events are addressed to {names(aims)}, which may be "
                "single devices or other sites; list in openadr.targets those that mean this "
                "whole site"
            )
        if aims:
            log.note(f"OpenADR: assumed that the targets {names(aims)} mean this site.")
        return events
    others = [e for e, aim in aims.items() if any(group.isdisjoint(ours) for _, group in aim)]
    if others and len(others) == len(events):
        raise ValueError(
            f"{others[0].path}: no event is for this site; events are addressed to "
            f"{names(others)}, and openadr.targets has {listed([*ours]) or 'none'}"
        )
    if others:
        log.warn(f"OpenADR events left out as addressed to {names(others)}: {len(others):,}.")
    skipped = set(others)
    return [event for event in events if event not in skipped]


def _targets(event: OpenADREvent) -> frozenset[tuple[str | None, frozenset[str]]]:
    """The names addressed, by type of target. A site must answer to one name of each type."""
    found: dict[str | None, frozenset[str]] = {}
    given = event.content.get("targets") or []
    for target in given if isinstance(given, list) else [None]:
        kind, values = None, [target]
        if isinstance(target, dict) and isinstance(target.get("values"), list):
            kind, values = str(target.get("type")), target["values"]
        elif not isinstance(target, str):
            with event.blamed():
                raise ValueError("targets must list names, or objects with a type and values")
        found[kind] = found.get(kind, frozenset()).union(map(str, values))
    return frozenset(item for item in found.items() if item[1])


def _check_currency(events: list[OpenADREvent]) -> None:
    found: dict[str, Path] = {}
    for event in events:
        with event.blamed():
            for each in objects(event.content, "payloadDescriptors"):
                if each.get("currency"):
                    found.setdefault(str(each["currency"]).upper(), event.path)
    if len(found) > 1:
        files = both_files(*[*found.values()][:2])
        raise ValueError(f"{files}: prices are in {' and '.join(sorted(found))}; use one")


def objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = parent.get(key) or []
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise ValueError(f"{key} must be a list of objects")
    return found


def instant(text: Any, name: str = "start") -> pd.Timestamp | None:
    """None for a start that is left out, or is the standard's stand-in for one."""
    if text is None or str(text).startswith("0001-01-01"):
        return None
    if isinstance(text, str) and _INSTANT.fullmatch(text) and "1900" < text < "2200":
        try:
            return pd.Timestamp(text.upper()).tz_convert("UTC")
        except ValueError:
            pass
    raise ValueError(f"{name} {text!r} must be a time with an offset, like 2025-06-01T13:00:00Z")

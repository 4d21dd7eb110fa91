"""Data from memory, kept as Parquet files so that it takes the same path as any other file.

A file lives at ``frames/<digest>/<name>.parquet``: first in the cache, and then beside every
scenario file that is saved with it. Its path follows from its content, so a study that is started
again from the same frames finds its finished runs.
"""

import hashlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.datasets.frames import read_frame
from gridmatch.datasets.meters import Hints, for_role
from gridmatch.datasets.prices.reader import read_prices
from gridmatch.datasets.published.download import cache
from gridmatch.datasets.times.labels import named_label

_FOLDER = "frames"
_HELD = re.compile(rf"{_FOLDER}/[0-9a-f]{{16}}/[^/]+\.parquet$")
_PRICE_UNIT = re.compile(r"(?i)[km]wh|cents?\b|pence|gbp|\u00a2|[(\[](c|ct|p)[)\]]")
_HINTS = [field.name for field in fields(Hints) if field.name != "timezone"]
# What the readers ask of the command line, as a caller of from_frames would write it.
_ARGUMENTS = {
    "--timezone": "time={'timezone': ...}",
    "--load-column": "meters={'load_columns': ...}",
    "--pv-column": "meters={'pv_columns': ...}",
    "--price-unit": "utility={'price_unit': ...}",
    "--price-node": "utility={'price_node': ...}",
    **{f"--{hint.replace('_', '-')}": f"meters={{'{hint}': ...}}" for hint in _HINTS},
    "--unit": "unit=",
}


def with_frames(
    tables: Mapping[str, Any], load: Any, pv: Any, prices: Any, unit: str | None
) -> dict[str, Any]:
    """Store the frames, and return ``tables`` with the keys that name their files."""
    meters, utility = (dict(tables.get(name) or {}) for name in ("meters", "utility"))
    given = [(meters, "load", load), (meters, "pv", pv), (utility, "prices", prices)]
    for table, key, value in [*given, (meters, "unit", unit)]:
        if value is None and key != "load":
            continue
        if key in table:
            raise ValueError(f"{key} is given twice, as an argument and in a table; give it once")
        table[key] = value if key == "unit" else str(held(value, key))
    if prices is not None:
        utility.setdefault("price_unit", "$/kWh")
    return {**tables, "meters": meters, "utility": utility}


def check_frames(tables: Mapping[str, Any]) -> None:
    """Read the files now, so that a fault shows where the frame was given and in its terms."""
    meters, utility = tables["meters"], tables["utility"]
    zone = tables["time"].get("timezone")
    hints = {hint: meters.get(hint) for hint in _HINTS} | {"timezone": zone}

    def read(side: str, path: str) -> None:
        nonlocal zone
        file = read_frame(Path(path), **hints)
        if columns := meters.get(f"{side}_columns"):
            for_role(file, side, columns, meters.get("pv_kw"))
        if not hints["timezone"] and file.timezone is None:
            raise ValueError("its offset from UTC does not tell the site's zone; pass --timezone")
        if not hints["timezone"] and zone not in (None, file.timezone):
            raise ValueError(
                f"its times are in {file.timezone} and the load's in {zone}; pass the site's zone "
                "as --timezone"
            )
        zone = zone or file.timezone

    for side in ("load", "pv"):
        for path in filter(is_held, meters.get(side, ())):
            _in_its_terms(partial(read, side, path), path, side)
    if is_held(path := utility.get("prices", "")):
        options = {"node": utility.get("price_node"), "unit": utility.get("price_unit")}
        _in_its_terms(partial(read_prices, path, timezone=zone, **options), path, "prices")


def is_held(path: str) -> bool:
    return bool(_HELD.search(Path(path).as_posix()))


def carried(value: Any, folder: Path) -> Any:
    """A scenario's tables, with each frame's file copied into ``folder`` and named from there."""
    if isinstance(value, dict):
        return {key: carried(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [carried(item, folder) for item in value]
    if not (isinstance(value, str) and is_held(value) and os.path.isfile(value)):
        return value
    relative = Path(*Path(value).parts[-3:])
    if not (folder / relative).exists():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(value, folder / relative)
    return relative.as_posix()


def _in_its_terms(read: Callable[[], object], path: str, what: str) -> None:
    try:
        read()
    except ValueError as error:
        text = str(error).replace(path, what)
        text = re.sub(r"--[a-z-]+", lambda flag: _ARGUMENTS.get(flag[0], flag[0]), text)
        raise ValueError(text if text.startswith(what) else f"{what}: {text}") from None


def held(data: Any, what: str) -> Path:
    """The file that holds this frame, which messages call ``what``."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise ValueError(
            f"{what} must be a pandas DataFrame or Series with times as its index, not "
            f"{type(data).__name__}"
        )
    if isinstance(data, pd.Series):
        data = data.to_frame(what if data.name is None else data.name)
    if data.empty:
        raise ValueError(f"{what} is empty")
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in data.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{what} has two columns named {repeated[0]!r}; rename one")
    table = data.set_axis(names, axis=1)
    table.attrs = {}
    # Arrow refuses a column that mixes numbers and text, which the readers can judge.
    table = table.astype({name: "string" for name in names if table[name].dtype == object})
    if what == "prices" and len(names) == 1 and isinstance(data.index, pd.DatetimeIndex):
        table = _as_prices(table)
    content = table.to_parquet(compression="zstd")
    # A file's only series takes the file's name.
    stem = re.sub(r"[^\w ()+-]", "_", names[0])[:60].strip() if len(names) == 1 else ""
    folder = Path(_FOLDER, hashlib.sha256(content).hexdigest()[:16])
    try:
        return _written(cache().resolve() / folder / f"{stem or what}.parquet", content)
    except OSError:
        return _written(Path(tempfile.mkdtemp()) / folder / f"{stem or what}.parquet", content)


def _as_prices(table: pd.DataFrame) -> pd.DataFrame:
    """One series under names that leave the reader of price files nothing to guess."""
    name = table.columns[0]
    label = named_label(str(table.index.name or "")) or "start"
    if not _PRICE_UNIT.search(name):
        name = "price"
    elif "price" not in name.lower():
        name = f"price {name}"
    return table.set_axis([name], axis=1).rename_axis(f"interval {label}")


def _written(path: Path, content: bytes) -> Path:
    """Write a file whole or not at all, since another process may be reading the same frame."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # A file from ``tempfile`` would be unreadable to the others who share a cache.
    part = path.with_name(f".{uuid.uuid4().hex}")
    part.write_bytes(content)
    part.replace(path)
    return path

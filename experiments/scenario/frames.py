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
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.datasets.carbon import read_carbon, unit_in
from gridmatch.datasets.frames import read_frame
from gridmatch.datasets.meters import Hints, for_role
from gridmatch.datasets.prices.reader import read_prices
from gridmatch.datasets.published.download import cache
from gridmatch.datasets.temperature import read_temperature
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


def with_frames(tables: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Store the frames, which are ``given`` by key, and return ``tables`` with their files."""
    meters, utility = (dict(tables.get(name) or {}) for name in ("meters", "utility"))
    for key, value in given.items():
        table = utility if key in ("prices", "carbon") else meters
        if value is None and key != "load":
            continue
        if key in table:
            raise ValueError(f"{key} is given twice, as an argument and in a table; give it once")
        is_plain = key == "unit" or (key == "carbon" and isinstance(value, Real))
        table[key] = value if is_plain else str(held(value, key))
    if given["prices"] is not None:
        utility.setdefault("price_unit", "$/kWh")
    if isinstance(carbon := given["carbon"], pd.DataFrame | pd.Series):
        names = pd.DataFrame(carbon).columns
        if not any(unit_in(str(name)) for name in names):
            utility.setdefault("carbon_unit", "kg/kWh")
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
    if is_held(path := str(utility.get("carbon"))):
        options = {"column": utility.get("carbon_column"), "unit": utility.get("carbon_unit")}
        _in_its_terms(partial(read_carbon, path, timezone=zone, **options), path, "carbon")
    if is_held(path := meters.get("temperature", "")):
        _in_its_terms(partial(read_temperature, Path(path), zone), path, "temperature")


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
    is_series = len(names) == 1 and isinstance(data.index, pd.DatetimeIndex)
    if is_series and what in ("prices", "carbon", "temperature"):
        table = _plainly_named(table, what)
    content = table.to_parquet(compression="zstd")
    # A file's only series takes the file's name.
    stem = re.sub(r"[^\w ()+-]", "_", names[0])[:60].strip() if len(names) == 1 else ""
    folder = Path(_FOLDER, hashlib.sha256(content).hexdigest()[:16])
    try:
        return _written(cache().resolve() / folder / f"{stem or what}.parquet", content)
    except OSError:
        return _written(Path(tempfile.mkdtemp()) / folder / f"{stem or what}.parquet", content)


def _plainly_named(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """One series under names that leave the reader of its file nothing to guess."""
    name = table.columns[0]
    label = named_label(str(table.index.name or "")) or "start"
    if what == "carbon" and (unit := unit_in(name)):
        name = f"carbon ({unit})"
    elif what != "prices":
        name = what
    elif not _PRICE_UNIT.search(name):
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

"""Scenario files as nested dictionaries: finding, reading, editing and writing them."""

import glob
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from gridmatch._names import unknown
from gridmatch.datasets.published.catalog import PREFIX
from gridmatch.datasets.tables.text import read_text
from gridmatch.sim.devices.kinds import KINDS

SHIPPED = Path(__file__).parent / "shipped"
# Keys that name files, or patterns of files.
PATH_KEYS = (
    ("campus", "weather"),
    ("meters", "load"),
    ("meters", "pv"),
    ("meters", "feeders"),
    ("meters", "temperature"),
    ("grid", "pandapower"),
    ("nodes", "strategies"),
    ("utility", "prices"),
    ("utility", "tariff"),
    ("utility", "carbon"),
    ("openadr", "files"),
)
_SMALLEST_ENTRY = {
    "batteries": "capacity_kwh=500, charge_kw=250",
    "feeders": 'name="main", feeder_limit_kw=300',
    "events": "start=2019-10-07T14:00:00, minutes=120, target_kwh=60",
    "outages": "start=2019-10-07T14:00:00, minutes=120",
}
_PATTERN_KEYS = ("load", "pv", "files")
_PLUGIN = re.compile(r"(.+?\.py)(:\w+(\[.*\])?)", re.DOTALL)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def locate(source: str | Path) -> Path:
    """The file itself if there is one, else the shipped scenario of that name."""
    path = Path(source).expanduser()
    if path.is_file():
        return path
    if str(source) in shipped_names():
        return SHIPPED / f"{source}.toml"
    if path.is_dir():
        raise ValueError(
            f"{source} is a folder; give a scenario file, such as {path / 'scenario.toml'}"
        )
    if path.suffix or len(path.parts) > 1:
        raise ValueError(
            f"{source}: no such file; `gridmatch init` writes a scenario to start from"
        )
    raise unknown("scenario", str(source), shipped_names())


def read_tables(path: Path) -> dict[str, Any]:
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if path.suffix.lower() != ".toml":
            hint = "; for meter files use --load and --pv"
        elif "\\" in str(error) or "hex" in str(error):
            hint = "; write Windows paths in single quotes"
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None
    if not tables:
        raise ValueError(f"{path} holds no settings; `gridmatch init` writes a scenario")
    return tables


def write_tables(tables: dict[str, Any], path: Path) -> None:
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")


def plain(value: Any) -> Any:
    """Turn tuples into lists, at any depth."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def anchored(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy in which every path is absolute, taken from ``folder``."""
    folder = folder.resolve()

    def absolute(text: Any, pattern: bool = False) -> Any:
        if isinstance(text, list):
            return [absolute(item, pattern) for item in text]
        if not isinstance(text, str) or text.startswith(PREFIX):
            return text
        text = os.path.expanduser(text)
        # The folder's own name may hold brackets, which must not be read as a pattern.
        escape = pattern and not (folder / text).exists()
        return os.path.normpath(os.path.join(glob.escape(str(folder)) if escape else folder, text))

    copy: dict[str, Any] = plain(tables)
    for table, name in PATH_KEYS:
        if isinstance(copy.get(table), dict) and name in copy[table]:
            copy[table][name] = absolute(copy[table][name], name in _PATTERN_KEYS)
    devices = copy["devices"] if isinstance(copy.get("devices"), list) else []
    for device in devices:
        if isinstance(device, dict) and (kind := KINDS.get(str(device.get("kind")))):
            device |= {n: absolute(device[n], True) for n in kind.Settings.FILES if n in device}
    plugins = [(copy, "policy"), (copy.get("forecast"), "name")]
    for holder, name in [*plugins, *((device, "kind") for device in devices)]:
        if isinstance(holder, dict) and (plugin := _PLUGIN.fullmatch(str(holder.get(name)))):
            holder[name] = absolute(plugin[1]) + plugin[2]
    return copy


def matching(patterns: tuple[str, ...], option: str) -> list[Path]:
    """The files that the patterns name, each once. A pattern that names none is an error."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        literal = Path(pattern).expanduser()
        if literal.is_dir():
            raise ValueError(
                f"{option} {pattern} is a folder; name its files, as in '{literal / '*.csv'}'"
            )
        names = (
            [str(literal)] if literal.exists() else sorted(glob.glob(str(literal), recursive=True))
        )
        paths = [Path(name) for name in names if os.path.isfile(name)]
        if not paths:
            raise ValueError(f"{option}: no file matches {pattern}")
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def assign(tables: dict[str, Any], path: str, value: Any) -> None:
    """Set the key at a dotted path, in which lists count from 1; None removes it."""
    holder: Any = tables
    parts = path.replace("[", ".").replace("]", "").split(".")
    for depth, part in enumerate(parts):
        place: Any = part
        if isinstance(holder, list) or part.isdigit():
            count = len(holder) if isinstance(holder, list) else 0
            if not part.isdigit() or not 1 <= int(part) <= count:
                listed = ".".join(parts[:depth])
                raise ValueError(f"{path}: {_no_such_entry(listed, count)}")
            place = int(part) - 1
        elif not isinstance(holder, dict):
            raise ValueError(f"{path}: {'.'.join(parts[:depth])} is a single value, not a table")
        if depth < len(parts) - 1:
            holder = holder[place] if isinstance(holder, list) else holder.setdefault(place, {})
        elif value is not None:
            holder[place] = value
        elif isinstance(holder, list) or place in holder:
            del holder[place]


def _no_such_entry(name: str, count: int) -> str:
    message = f"the scenario lists {count} {name}, counted from 1"
    if name in _SMALLEST_ENTRY:
        message += (
            f". To add one, give the whole list, as in --set '{name}=[{{{_SMALLEST_ENTRY[name]}}}]'"
            f", or write [[{name}]] in a scenario file"
        )
    return message


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as TOML, else plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text

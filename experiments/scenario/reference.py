"""The schema as text: a commented scenario file, and the manual's reference.

``python -m gridmatch.experiments.scenario.reference`` prints the reference.
"""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any, get_args, get_origin

import tomli_w
from pydantic.fields import FieldInfo

from gridmatch.experiments.scenario.files import plain
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.devices.kinds import KINDS
from gridmatch.sim.settings import Table

_KIND_OF: dict[type[Table], str] = {device.Settings: name for name, device in KINDS.items()}

_INTRODUCTION = """\
A scenario is a TOML file, or a `gm.Scenario` in Python. Every key is optional unless marked.
`gridmatch init` writes a file with all of them; `--set table.key=value` changes one for a run.
Ratings are in kW, and prices in any one currency. An unknown key is refused, and so is one that
lacks the key it works with."""


def tables() -> Iterator[tuple[str, type[Table], bool]]:
    """Each table's name and class, and whether a file may hold a list of them.

    The table ``devices`` comes once for each built-in kind.
    """
    for name, field in Scenario.model_fields.items():
        if name == "devices":
            yield from ((name, device.Settings, True) for device in KINDS.values())
            continue
        for option in (field.annotation, *get_args(field.annotation)):
            many = get_origin(option) is tuple
            kind = get_args(option)[0] if many else option
            if inspect.isclass(kind) and issubclass(kind, Table):
                yield name, kind, many
                break


def top_keys() -> dict[str, FieldInfo]:
    return {name: field for name, field in Scenario.model_fields.items() if field.description}


def commented_file(scenario: Scenario) -> str:
    """The scenario's own settings, and every other key commented out."""
    settings = scenario.tables()
    lines = [
        "# A gridmatch scenario. A line with no space after its '#' shows a key at its default, or",
        "# an example. To set it, remove that '#', and the one before its [table].",
        "",
        *_keys(top_keys(), settings, always=("format_version",)),
    ]
    if settings.get("batteries") == []:
        lines += ["# No storage. Remove this line to list batteries below.", "batteries = []"]
    for name, kind, many in tables():
        header = f"[[{name}]]" if many else f"[{name}]"
        entries = (settings.get(name) or [None]) if many else [settings.get(name)]
        if kind in _KIND_OF:
            entries = [one for one in entries if one and one["kind"] == _KIND_OF[kind]] or [None]
        for entry in entries:
            lines += [
                "",
                *_comment(inspect.getdoc(kind)),
                f"#{header}" if entry is None else header,
            ]
            fields = dict(kind.model_fields)
            if kind in _KIND_OF:
                del fields["kind"]
                lines.append(f'{"" if entry else "#"}kind = "{_KIND_OF[kind]}"')
            lines += _keys(fields, entry or {})
    for entry in settings.get("devices", ()):
        if entry["kind"] not in KINDS:
            lines += ["", "[[devices]]", *(f"{key} = {_toml(item)}" for key, item in entry.items())]
    return "\n".join(lines) + "\n"


def _keys(
    fields: dict[str, FieldInfo], given: dict[str, Any], always: tuple[str, ...] = ()
) -> list[str]:
    lines = []
    for name, field in fields.items():
        lines += _comment(field.description)
        if name in always or given.get(name, plain(field.default)) != plain(field.default):
            lines.append(f"{name} = {_toml(given[name])}")
        elif field.examples or field.default is not None:
            lines.append(
                f"#{name} = {_toml(field.examples[0] if field.examples else field.default)}"
            )
    return lines


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 98, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{name} = {_toml(item)}' for name, item in value.items())} }}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def markdown() -> str:
    """Return the text of docs/scenario.md."""
    parts = [
        "# Scenario reference",
        "<!-- Generated from the schema by `make docs`. -->",
        _INTRODUCTION,
        _table(top_keys()),
    ]
    for name, kind, many in tables():
        header = f"[[{name}]]" if many else f"[{name}]"
        heading, fields = f"## `{header}`", dict(kind.model_fields)
        if kind in _KIND_OF:
            heading += f' with `kind = "{_KIND_OF[kind]}"`'
            del fields["kind"]
        parts += [heading, inspect.getdoc(kind) or "", _table(fields)]
    return "\n\n".join(parts) + "\n"


def _table(fields: dict[str, FieldInfo]) -> str:
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for name, field in fields.items():
        default = "" if field.default in (None, ()) else "required"
        if default and not field.is_required():
            default = f"`{_toml(field.default)}`"
        rows.append(f"| `{name}` | {default} | {field.description} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(markdown(), end="")

"""Users' own classes, named as ``file.py:Class``, ``module:Class`` or by an entry point."""

import importlib
import sys
import traceback
from difflib import get_close_matches
from hashlib import blake2b
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType


def load_object(spec: str, entry_point_group: str) -> object | None:
    """What ``spec`` names, or None if it has none of the three forms. This runs the user's code."""
    source, colon, attribute = spec.rpartition(":")
    if spec.endswith(".py"):
        raise ValueError(f"{spec}: name the class as well, as in {spec}:MyClass")
    if not colon:
        return _from_entry_point(spec, entry_point_group)
    if not source or not attribute:
        raise ValueError(f"{spec!r} should read file.py:Class or module:Class")
    module = _run_file(Path(source)) if source.endswith(".py") else _import(source)
    if not hasattr(module, attribute):
        close = get_close_matches(attribute, dir(module), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"{source} defines no {attribute!r}{hint}")
    found: object = getattr(module, attribute)
    return found


def plugin_names(entry_point_group: str) -> list[str]:
    """The names that installed packages offer."""
    return sorted(entry_points(group=entry_point_group).names)


def _from_entry_point(name: str, group: str) -> object | None:
    for entry in entry_points(group=group, name=name):
        try:
            found: object = entry.load()
        except Exception as error:
            raise ValueError(f"cannot load {name} ({entry.value}): {_cause(error)}") from error
        return found
    return None


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise ValueError(
            f"cannot import {name}: {_cause(error)}; for a file, write path/to/file.py:Class"
        ) from error


def _run_file(path: Path) -> ModuleType:
    """Run a file once for each content, as a module that pickle can find in this process."""
    try:
        path = path.expanduser()
        code = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    full = path.resolve()
    name = f"gridmatch_plugin_{blake2b(bytes(full) + code, digest_size=8).hexdigest()}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(full)
        try:
            exec(compile(code, full, "exec"), module.__dict__)
        except Exception as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(full)]
            raise ValueError(f"{path}{''.join(lines[-1:])}: {_cause(error)}") from error
    return sys.modules[name]


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"

"""Users' own code, named as ``file.py:Class``, ``module:Class`` or by an entry point."""

import ast
import importlib
import inspect
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from hashlib import blake2b
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from gridmatch._names import did_you_mean

_CODE: ContextVar[dict[Path, bytes]] = ContextVar("code")
# The folders that were put on ``sys.path`` for a user's file.
_OFFERED: set[Path] = set()


class PluginKind(NamedTuple):
    """What a plug-in is to be: an object with ``methods``, or without them a plain function.

    One of gridmatch's own functions may be named only if its result is among ``returns``.
    """

    noun: str
    group: str
    methods: tuple[str, ...]
    returns: tuple[str, ...]

    def refusal(self, name: str) -> str:
        if not self.methods:
            return f"{name} is not a {self.noun}"
        *first, last = self.methods
        needs = f"it needs {', '.join(first)} and {last}" if first else f"it has no {last} method"
        return f"{name} is not a {self.noun}: {needs}"


def load_maker(spec: str, kind: PluginKind) -> Callable[..., Any] | None:
    """The class or function that ``spec`` names, judged without calling it; None if it is unknown.

    A scenario may come from someone else, and must not be able to call any function on the machine.
    """
    found = load_object(spec, kind.group)
    if found is None:
        return None
    if not callable(found):
        raise ValueError(f"{spec} is not a class or a function")
    # A package that offers an entry point has said what it is.
    if ":" in spec and not _may_make(found, kind):
        wanted = "a function of your own"
        if kind.methods:
            wanted = f"a class of that kind, or {wanted}"
        raise ValueError(f"{kind.refusal(spec)}. It was not called. Name {wanted}")
    return found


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
        hint = did_you_mean(attribute, dir(module)) or "name a class in it"
        raise ValueError(f"{source} defines no {attribute!r}; {hint}")
    found: object = getattr(module, attribute)
    return found


def plugin_names(entry_point_group: str) -> list[str]:
    """The names that installed packages offer."""
    return sorted(entry_points(group=entry_point_group).names)


@contextmanager
def code_read_once() -> Iterator[None]:
    """Within this block, ``read_code`` ignores edits made after it first read a file."""
    token = _CODE.set({})
    try:
        yield
    finally:
        _CODE.reset(token)


def read_code(path: Path) -> bytes:
    """The content of one of the user's Python files."""
    known, full = _CODE.get({}), path.resolve()
    if full not in known:
        known[full] = path.read_bytes()
    return known[full]


def _may_make(maker: Any, kind: PluginKind) -> bool:
    while isinstance(maker, partial):
        maker = maker.func
    if not inspect.isclass(maker):
        returns = getattr(maker, "__annotations__", {}).get("return", "")
        if returns is None or returns == "None":
            return False
        if str(getattr(maker, "__module__", "")).startswith("gridmatch."):
            return getattr(returns, "__name__", returns) in kind.returns
        return _written_for_us(maker)
    if not kind.methods:
        return False
    methods = [method.partition("(")[0] for method in kind.methods]
    lacking = {method for method in methods if not hasattr(maker, method)}
    if not lacking:
        return True
    # A wrapper may get its methods only when it is made.
    for base in maker.__mro__[:-1]:
        if {"__getattr__", "__new__"} & vars(base).keys():
            lacking.clear()
        code = getattr(vars(base).get("__init__"), "__code__", None)
        lacking -= set(code.co_names if code else ())
    return not lacking and _written_for_us(maker)


def _written_for_us(maker: Any) -> bool:
    """Whether it is defined in the user's own files, or in a package that builds on gridmatch."""
    name = getattr(maker, "__module__", None) or ""
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None:
        return name == "__main__"
    path = Path(file).resolve()
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    installed += [folder for folder in sys.path if folder.endswith("-packages")]
    if not any(path.is_relative_to(Path(folder).resolve()) for folder in installed):
        return not path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    package = name.partition(".")[0]
    root = Path(getattr(sys.modules.get(package), "__file__", None) or file)
    files = root.parent.rglob("*.py") if root.stem == "__init__" else [root]
    return any(b"gridmatch" in each.read_bytes() for each in files)


def _announce(file: str) -> None:
    print(f"Running the code in {file}", file=sys.stderr, flush=True)


def _from_entry_point(name: str, group: str) -> object | None:
    for entry in entry_points(group=group, name=name):
        try:
            found: object = entry.load()
        except Exception as error:
            raise ValueError(f"cannot load {name} ({entry.value}): {_cause(error)}") from error
        return found
    return None


def _import(name: str) -> ModuleType:
    package = name.partition(".")[0]
    if name.endswith(".__main__"):
        raise ValueError(f"{name} is a program, which importing it would start")
    try:
        found = find_spec(package) if package not in sys.modules else None
        if found and found.origin:
            _announce(found.origin)
        return importlib.import_module(name)
    except Exception as error:
        raise ValueError(
            f"cannot import {name}: {_cause(error)}; for a file, write path/to/file.py:Class"
        ) from error


def _run_file(path: Path) -> ModuleType:
    """Run a file once for each content, as a module that pickle can find in this process."""
    try:
        path = path.expanduser()
        code = read_code(path)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    full = path.resolve()
    name = f"gridmatch_plugin_{blake2b(bytes(full) + code, digest_size=8).hexdigest()}"
    if name not in sys.modules:
        _announce(str(full))
        _offer_neighbours(full, code)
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


def _offer_neighbours(path: Path, code: bytes) -> None:
    """Let a file import the modules beside it. They come last, so they hide no library."""
    folder = path.parent
    importlib.invalidate_caches()
    for name in _imported(code):
        if not PathFinder.find_spec(name, [str(folder)]):
            continue
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
            _OFFERED.add(folder)
        loaded = getattr(sys.modules.get(name), "__file__", None)
        found = Path(loaded or getattr(PathFinder.find_spec(name), "origin", None) or path)
        home = found.parents[1] if found.name == "__init__.py" else found.parent
        if home != folder and home in _OFFERED:
            raise ValueError(
                f"{path} imports {name}, but that name already stands for {found}; rename one of "
                "the two"
            )


def _imported(code: bytes) -> Iterator[str]:
    """The top-level names that this code imports anywhere. Running it reports bad syntax."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"

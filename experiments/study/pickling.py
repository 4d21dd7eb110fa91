"""Users' objects and code, packed for a process that cannot see their files."""

import ast
import dis
import hashlib
import importlib.util
import inspect
import io
import marshal
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from gridmatch.forecasting.plugins import read_code

# By module name: its file's path and content.
Sources = dict[str, tuple[str, bytes]]
_RANDOM_ID = re.compile("[0-9a-f]{32}")


@dataclass(frozen=True, eq=False)
class Pickled:
    """An object and the user's modules that it needs. ``digest`` changes when either does."""

    payload: bytes
    sources: Sources
    digest: str

    def open(self) -> Any:
        """Return a fresh copy. From now on this process imports the modules that came with it."""
        if self.sources and not any(
            getattr(f, "sources", 0) is self.sources for f in sys.meta_path
        ):
            sys.meta_path.insert(0, _Importer(self.sources))
        return pickle.loads(self.payload)


def pack(thing: Any, what: str) -> Pickled:
    """Pack the class as it is in memory; if that cannot be done, as its file defines it."""
    try:
        with suppress(Exception), _by_value(thing):
            return _pack(thing)
        return _pack(thing)
    except Exception as error:
        raise ValueError(
            f"{what} cannot be sent to a worker ({error}); create open files, locks and "
            "connections when they are first used, not in __init__"
        ) from error


def pack_ours(thing: Any, name: str) -> Pickled:
    """Pickle an object that holds none of the user's code, with ``name`` as its digest."""
    return Pickled(pickle.dumps(thing, protocol=5), {}, name)


def _pack(thing: Any) -> Pickled:
    stream = io.BytesIO()
    pickler = _HashingPickler(stream)
    pickler.dump(thing)
    sources = _sources(pickler.modules)
    digest = hashlib.sha256(stream.getbuffer())
    digest.update(repr(sorted((name, code) for name, (_, code) in sources.items())).encode())
    with suppress(OSError, TypeError):  # so that an installed policy's upgrade is noticed too
        if type(thing).__module__ != "__main__":
            digest.update(read_code(Path(inspect.getfile(type(thing)))))
    payload = io.BytesIO()
    _TraceablePickler(payload, protocol=5).dump(thing)
    return Pickled(payload.getvalue(), sources, digest.hexdigest())


@contextmanager
def _by_value(thing: Any) -> Iterator[None]:
    module = sys.modules.get((thing if inspect.isclass(thing) else type(thing)).__module__)
    registered = cloudpickle.list_registry_pickle_by_value()
    if module is None or not _own_file(module.__name__) or module.__name__ in registered:
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _TraceablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that keeps the file names that cloudpickle drops, for error messages."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        return super().reducer_override(thing)


class _HashingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler for hashing, which omits ids and line numbers that differ between processes.

    It also notes the modules that the object's code comes from or imports.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.modules: set[str] = set()

    def persistent_id(self, thing: Any) -> str | None:
        """Sort a set of strings, whose order differs from one process to the next."""
        if type(thing) in (set, frozenset) and all(type(item) is str for item in thing):
            return repr(sorted(thing))
        return None

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            self.modules.update(_imported_by(thing))
            return tuple, ((thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames),)
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return tuple, ((thing.py_func,),)
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif isinstance(thing, type | FunctionType):
            self.modules.add(str(thing.__module__))
        reduced = super().reducer_override(thing)
        if isinstance(thing, type) and isinstance(reduced, tuple):
            kept = [a for a in reduced[1] if not (isinstance(a, str) and _RANDOM_ID.fullmatch(a))]
            return (reduced[0], tuple(kept), *reduced[2:])
        return reduced


def _imported_by(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _own_file(name: str) -> Path | None:
    """The file of a module that is the user's own: not Python's, not installed, not gridmatch."""
    if name.partition(".")[0] in ("", "__main__", "gridmatch", *sys.stdlib_module_names):
        return None
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None:
        with suppress(ImportError, ValueError, AttributeError):
            # Finding a submodule imports its package, which is harmless only if already done.
            parent = name.rpartition(".")[0]
            if not parent or parent in sys.modules:
                file = getattr(importlib.util.find_spec(name), "origin", None)
    path = Path(file or "")
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    standard = path.is_relative_to(sysconfig.get_path("stdlib"))
    return path if path.suffix == ".py" and path.is_file() and not (installed or standard) else None


def _sources(names: set[str]) -> Sources:
    """Read the user's own modules among these, and among those they import at any depth."""
    sources: Sources = {}
    waiting, seen = list(names), set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if path := _own_file(name):
            sources[name] = (str(path), read_code(path))
            package = name if path.name == "__init__.py" else name.rpartition(".")[0]
            waiting += _imports(sources[name][1], package)
    return sources


def _imports(code: bytes, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


class _Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    def __init__(self, sources: Sources) -> None:
        self.sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in self.sources else None

    def get_filename(self, name: str) -> str:
        return self.sources[name][0]

    def get_data(self, path: str) -> bytes:
        return dict(self.sources.values())[path]

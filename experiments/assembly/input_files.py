"""The data files of a run or a study, so that all its parts see one version of each."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


class InputFiles:
    """Each file's SHA-256 and what was read from it, since a study may outlast an edit."""

    def __init__(self) -> None:
        self._hashes: dict[Path, str] = {}
        self._contents: dict[object, Any] = {}

    def read_once(self, path: Path, reader: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """What ``reader`` made of ``path`` when first given these arguments. Do not change it."""
        key = path, reader, repr(arguments), repr(options)
        if key not in self._contents:
            self._contents[key] = self.read(path, reader, *arguments, **options)
        content: T = self._contents[key]
        return content

    def read(self, path: Path, reader: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Call ``reader`` without keeping what it gives, which may be large."""
        if path.is_file():  # Otherwise the reader has the better message.
            self.check(path)
        content = reader(*arguments, **options)
        self.check(path)
        return content

    def check(self, path: Path) -> None:
        """Record the file's hash, or refuse the file if it has changed since that was done."""
        with path.open("rb") as file:
            now = hashlib.file_digest(file, "sha256").hexdigest()
        if self._hashes.setdefault(path, now) != now:
            raise ValueError(f"{path} changed while the data was being read; start again")

    def sha256(self, path: Path) -> str:
        """The hash of the file as it was read."""
        if path not in self._hashes:
            self.check(path)
        return self._hashes[path]

"""Finished runs on disk, each under a key that hashes all that it depends on."""

import functools
import hashlib
import importlib
import json
import sys
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from gridmatch.experiments.saving.folders import (
    check_destination,
    result_folder,
    sweep,
    write_whole,
)
from gridmatch.experiments.saving.manifest import Manifest
from gridmatch.experiments.study.job import JobOutcome

FOLDER = "finished-runs"
_PACKAGES = ("controllers", "datasets", "experiments", "forecasting", "sim")
_NOT_IN_A_RUN = ("bench", "report", "reproduce")
LIBRARIES = (
    *("gridmatch", "highspy", "numba", "numpy", "pandas"),
    *("pvlib", "scipy", "simpy", "statsmodels"),
)
# These count where they are installed.
OPTIONAL_LIBRARIES = ("pandapower", "power-grid-model", "scikit-learn", "simbench")


@functools.cache
def software() -> dict[str, str]:
    """The versions that results depend on. The source is hashed, since a clone can be edited."""
    source = hashlib.sha256()
    for package in _PACKAGES:
        root = Path(importlib.import_module(f"gridmatch.{package}").__path__[0])
        for path in sorted(root.rglob("[!.]*.py"), key=Path.as_posix):
            if path.relative_to(root).parts[0] not in _NOT_IN_A_RUN:
                source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    found = {name: version(name) for name in LIBRARIES}
    for name in OPTIONAL_LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    python = "{}.{}".format(*sys.version_info)
    return found | {"python": python, "gridmatch source": source.hexdigest()[:16]}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def written(folder: Path) -> tuple[str, ...]:
    """The entries of a result folder that gridmatch made."""
    return tuple(Manifest.of(folder).files)


class Store:
    """The finished runs of a result folder; with no folder, nothing is kept."""

    def __init__(self, out: Path | None) -> None:
        self._out = out
        if out:
            check_destination(out, "compare")
        if out and (out / FOLDER).exists() and FOLDER not in written(out):
            raise ValueError(f"{out / FOLDER} was not written by gridmatch; move it away")
        if out:
            sweep(out / FOLDER)

    def get(self, key: str) -> JobOutcome | None:
        """The saved outcome, unless there is none or its file is damaged."""
        if self._out is None:
            return None
        try:
            check, fields = json.loads((self._out / FOLDER / f"{key}.json").read_bytes())
            return JobOutcome(**fields) if check == digest(key, fields) else None
        except (OSError, ValueError, TypeError):
            return None

    def put(self, key: str, outcome: JobOutcome) -> None:
        """Save a run, and leave earlier results as they are. A failure is tried again next time."""
        if self._out is None or outcome.failure:
            return
        folder = self._out / FOLDER
        if not folder.is_dir():
            with result_folder(self._out, "compare", keep=(*written(self._out), FOLDER)):
                pass  # The folder is listed before it is made, so a kill cannot disown it.
            folder.mkdir(exist_ok=True)
        fields = asdict(outcome)
        write_whole(folder / f"{key}.json", json.dumps([digest(key, fields), fields]))

"""Writing results: whole or not at all, and never over a file that the command did not write."""

import json
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

from gridmatch.datasets.formula_cells import escaped, unescaped
from gridmatch.experiments.saving import manifest
from gridmatch.experiments.saving.manifest import Manifest

# Scratch lies inside its destination, since a rename cannot cross a mount point.
_SCRATCH = ".gridmatch-saving-"
_JOURNAL = "moves.json"
# What a file system or a desktop puts in a folder that its owner would call empty.
_LITTER = {"lost+found", ".DS_Store", "Thumbs.db", "desktop.ini"}


def check_destination(folder: Path, command: str = "") -> None:
    """Refuse, before any work is done, a folder that ``command`` must not or cannot write."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise ValueError(f"{folder} is a file or a broken link; give --out a folder")
    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"cannot write in {nearest}; give --out another folder")
    if not folder.is_dir():
        return
    sweep(folder)
    names = {path.name for path in folder.iterdir() if not path.name.startswith(_SCRATCH)}
    if names - _LITTER and not (folder / manifest.NAME).is_file():
        raise ValueError(
            f"{folder} holds files that gridmatch did not write; give --out a new or empty folder"
        )
    earlier = Manifest.of(folder)
    if earlier.command not in ("", command) and earlier.files & names:
        raise ValueError(
            f"{folder} holds the results of gridmatch {earlier.command}, which would be lost; "
            "give --out another folder"
        )


@contextmanager
def result_folder(folder: Path, command: str = "", keep: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the earlier results once the block ends well.

    Only files that ``command`` wrote before are replaced or removed. Those named in ``keep`` stay
    too, and count as its own.
    """
    check_destination(folder, command)
    folder = folder.resolve()
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with naming_failures(folder), _scratch(folder) as scratch:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _swap(scratch, command, frozenset(keep))
    finally:
        if made and not any(folder.iterdir()):
            folder.rmdir()


def write_whole(path: Path, text: str) -> None:
    """Write one file, so that no reader ever finds a part of it."""
    with naming_failures(path), _scratch(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
        (scratch / path.name).replace(path)


@contextmanager
def naming_failures(destination: Path) -> Iterator[None]:
    """Name ``destination`` in a system error that names no path, or only one of our scratch files.

    A full disk is reported by a write, which does not know its file's name.
    """
    try:
        yield
    except OSError as error:
        if error.errno is None or (error.filename and _SCRATCH not in str(error.filename)):
            raise
        reason = str(error.strerror).removeprefix("cannot save: ")
        raise OSError(error.errno, f"cannot save: {reason}", str(destination)) from error


def sweep(folder: Path) -> None:
    """Undo and remove what a process left in ``folder`` when it was killed while saving."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        # Its owner may finish, and remove it, at any moment.
        with suppress(FileNotFoundError):
            if not _in_use(scratch):
                _discard(scratch)


def _in_use(scratch: Path) -> bool:
    try:
        owner = psutil.Process(int(scratch.name.removeprefix(_SCRATCH).partition("-")[0]))
        # Process ids come round again, in a container at every start.
        older = owner.create_time() <= scratch.stat().st_mtime + 2
        return bool(older and owner.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except (psutil.AccessDenied, ValueError):
        return True


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A folder to write in, which is gone afterwards even if the process is told to end."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    scratch = Path(tempfile.mkdtemp(prefix=f"{_SCRATCH}{os.getpid()}-", dir=folder))
    try:
        if ours:
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        yield scratch
    finally:
        _discard(scratch)
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _swap(scratch: Path, command: str, keep: frozenset[str]) -> None:
    """Move the old files out and the new ones in, under a journal by which that can be undone."""
    folder, new = scratch.parent, scratch / "new"
    earlier = Manifest.of(folder).files
    incoming = {path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()}
    leaving = {name for name in earlier - keep if (folder / name).is_file()}
    for name in sorted(incoming):
        target = folder / name
        taken = [target] if os.path.lexists(target) and name not in leaving else []
        parents = (folder / part for part in Path(name).parents)
        taken += [parent for parent in parents if parent.is_symlink() or parent.is_file()]
        if taken:
            raise ValueError(f"{taken[-1]} was not written by gridmatch; move it away")
    Manifest(command, frozenset(incoming | keep)).write(new)
    moves = [[*sorted(leaving), manifest.NAME], [manifest.NAME, *sorted(incoming)]]
    (scratch / "part").write_text(json.dumps(moves), encoding="utf-8")
    (scratch / "part").replace(scratch / _JOURNAL)
    for source, target in _moves(scratch):
        _move(source, target)
    (scratch / _JOURNAL).unlink()
    _prune(folder, leaving)


def _moves(scratch: Path) -> list[tuple[Path, Path]]:
    folder = scratch.parent
    out, into = json.loads((scratch / _JOURNAL).read_text(encoding="utf-8"))
    safe = manifest.inside(folder, [*out, *into])
    return [(folder / name, scratch / "old" / name) for name in out if name in safe] + [
        (scratch / "new" / name, folder / name) for name in into if name in safe
    ]


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(source) and not os.path.lexists(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


def _discard(scratch: Path) -> None:
    if (scratch / _JOURNAL).exists():
        moves = _moves(scratch)
        for source, target in reversed(moves):
            _move(target, source)
        (scratch / _JOURNAL).unlink()
        _prune(
            scratch.parent, {target.relative_to(scratch.parent).as_posix() for _, target in moves}
        )
    shutil.rmtree(scratch)


def _prune(folder: Path, names: set[str]) -> None:
    """Remove the subfolders that the going of these files has left empty."""
    parents = {parent for name in names for parent in Path(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.rename(columns=escaped)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(escaped)
    safe.to_csv(path, index=False, lineterminator="\n")


def read_csv(path: Path, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read what ``write_csv`` wrote. Columns in ``text`` stay text whatever they look like."""
    table = pd.read_csv(path)
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in table:
        if name in text:
            table[name] = cells[name].map(unescaped)
        elif table[name].dtype.kind == "f":
            # pandas' own parser can be off in the last digit, and Python's is exact.
            table[name] = [float(cell or "nan") for cell in cells[name]]
    return table.rename(columns=unescaped)

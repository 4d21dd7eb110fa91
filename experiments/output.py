"""Writing results: whole or not at all, and never over a folder that is not ours."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

# Lists what gridmatch wrote, so that files a user adds beside the results survive the next run.
MANIFEST = ".gridmatch"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_destination(folder: Path) -> None:
    """Refuse, before any work is done, a destination that must not or cannot be written."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise ValueError(f"{folder} is a file or a broken link; give --out a folder")
    if folder.is_dir() and any(folder.iterdir()) and not (folder / MANIFEST).is_file():
        raise ValueError(
            f"{folder} holds files that gridmatch did not write; give --out a new or empty folder"
        )
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise ValueError(f"cannot write in {parent}; give --out another folder")


@contextmanager
def result_folder(folder: Path, keep: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a scratch folder that replaces ``folder`` once the block ends without an error.

    Entries of the old folder that gridmatch did not write, and those named in ``keep``, stay.
    """
    check_destination(folder)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{folder.name}.", dir=folder.parent))
    new = scratch / "new"
    new.mkdir()
    try:
        yield new
        written = sorted({path.name for path in new.iterdir()} | set(keep))
        (new / MANIFEST).write_text("\n".join(written), encoding="utf-8")
        if folder.exists():
            _replace_entries(folder, new, scratch / "old", keep)
        else:
            new.rename(folder)
    finally:
        shutil.rmtree(scratch)


def _replace_entries(folder: Path, new: Path, old: Path, keep: tuple[str, ...]) -> None:
    """Swap by renames alone, undone on failure. The folder itself stays: a shell may be in it."""
    manifest = folder / MANIFEST
    ours = set(manifest.read_text("utf-8").splitlines()) if manifest.exists() else set()
    incoming = {path.name for path in new.iterdir()}
    present = {path.name for path in folder.iterdir()} - {MANIFEST}
    if clash := (present & incoming) - ours:
        raise ValueError(f"{folder / min(clash)} was not written by gridmatch; move it away")
    old.mkdir()
    moves = [(folder / name, old / name) for name in (present & ours) - set(keep)]
    moves += [(new / name, folder / name) for name in sorted(incoming)]
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except BaseException:
            for back, moved in reversed(moves[:done]):
                moved.replace(back)
            raise


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_inert)
    safe.to_csv(path, index=False, lineterminator="\n")


def read_csv(path: Path, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read what ``write_csv`` wrote. Columns in ``text`` stay text whatever they look like."""
    table = pd.read_csv(path)
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in table:
        if name in text:
            table[name] = cells[name].map(_restored)
        elif table[name].dtype.kind == "f":
            # pandas' own parser can be off in the last digit, and Python's is exact.
            table[name] = [float(cell or "nan") for cell in cells[name]]
    return table.rename(columns=_restored)


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip("' ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _restored(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _inert(cell) != cell else cell

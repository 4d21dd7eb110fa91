"""A folder of lessons: listing it, copying it out, and exporting it for Jupyter."""

import ast
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gridmatch.experiments.extras import require
from gridmatch.experiments.progress import Progress, silent

SHIPPED = Path(__file__).parent / "lessons"
# In a student's folder, the file that makes its lessons homework.
ASSIGNMENT = "assignment.json"
# Tells the lessons which folder is being served, and so where work is kept.
FOLDER_VARIABLE = "GRIDMATCH_LAB_FOLDER"
_JUPYTER_NOTE = (
    "*Run all cells, with gridmatch and its extra `lab` in the kernel. Your work is kept in "
    "`lab-work.json`, beside this notebook.*"
)
_MARIMO_CONTROLS_NOTE = (
    " *Controls made by `mo.ui` are not live in Jupyter. To move one, change `value=` in its cell "
    "and run the cells from there on.*"
)


@dataclass(frozen=True)
class Lesson:
    """A marimo notebook. The first line of its docstring is the title, and the rest the goal."""

    path: Path
    title: str
    goal: str

    @property
    def number(self) -> int | None:
        """The number that the title begins with, which in a built-in lesson is its topic's."""
        found = re.match(r"(\d+)\.", self.title)
        return int(found[1]) if found else None


def lessons_in(folder: Path) -> list[Lesson]:
    """The folder's notebooks in order of name, with 10 after 9. They are read, not run."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; make one with: gridmatch lab --copy {folder}")
    found = []
    for path in sorted(folder.glob("*.py"), key=_with_long_numbers):
        source = path.read_bytes()
        if b"marimo.App(" not in source:
            continue
        try:
            text = ast.get_docstring(ast.parse(source))
        except SyntaxError as error:
            raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
        title, _, goal = (text or path.stem).partition("\n")
        found.append(Lesson(path, title, " ".join(goal.split())))
    if not found:
        raise ValueError(f"{folder} holds no marimo notebook; fill it with --copy {folder}")
    return found


def _with_long_numbers(path: Path) -> str:
    """Its name with zeros before each number, so that numbers sort by their size."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), path.name)


def copy_lessons(folder: Path, out: Path) -> list[Path]:
    texts = {out / each.path.name: each.path.read_bytes() for each in lessons_in(folder)}
    return _write(texts, folder, out)


def export_lessons(folder: Path, out: Path, progress: Progress = silent) -> list[Path]:
    require("lab", "nbformat")
    sources = {out / f"{each.path.stem}.ipynb": each.path for each in lessons_in(folder)}
    _check_new(list(sources))
    texts: dict[Path, bytes] = {}
    for target, source in sources.items():
        progress("Exporting", len(texts), len(sources))
        texts[target] = _as_jupyter(source).encode()
    return _write(texts, folder, out)


def _as_jupyter(path: Path) -> str:
    import nbformat

    # marimo promises its command line to stay, but not its Python exporters.
    command = [sys.executable, "-m", "marimo", "export", "ipynb", str(path.resolve())]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise ValueError(f"marimo cannot export {path}: {done.stderr.strip()}")
    notebook = nbformat.reads(done.stdout, as_version=4)
    note = _JUPYTER_NOTE
    if "mo.ui." in done.stdout:
        note += _MARIMO_CONTROLS_NOTE
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(note))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    return str(nbformat.writes(notebook))


def _check_new(paths: list[Path]) -> None:
    for path in paths:
        if path.exists() or path.is_symlink():
            raise ValueError(f"{path} exists, so nothing was written; choose another folder")


def _write(texts: Mapping[Path, bytes], folder: Path, out: Path) -> list[Path]:
    """Write the lessons, and take any assignment along, so that homework stays homework."""
    files = dict(texts)
    if (folder / ASSIGNMENT).exists() and out.resolve() != folder.resolve():
        files[out / ASSIGNMENT] = (folder / ASSIGNMENT).read_bytes()
    _check_new(list(files))
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text)
    return list(texts)

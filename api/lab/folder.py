"""A folder of lessons: listing it, copying it out, and exporting it for Jupyter."""

import ast
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gridmatch.experiments.extras import require
from gridmatch.experiments.progress import Progress, silent

SHIPPED = Path(__file__).parent / "lessons"
_JUPYTER_NOTE = (
    "*Controls are not live in Jupyter. To move one, or to answer an exercise, change `value=` "
    "in its cell and run the cells from there on. This notebook needs gridmatch with its extra "
    "`lab`.*"
)


@dataclass(frozen=True)
class Lesson:
    """A marimo notebook. The first line of its docstring is the title, and the rest the goal."""

    path: Path
    title: str
    goal: str


def lessons_in(folder: Path) -> list[Lesson]:
    """The folder's notebooks in order of name. They are read, not run."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; make one with: gridmatch lab --copy {folder}")
    found = []
    for path in sorted(folder.glob("*.py")):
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


def copy_lessons(folder: Path, out: Path) -> list[Path]:
    texts = {out / each.path.name: each.path.read_bytes() for each in lessons_in(folder)}
    _check_new(list(texts))
    return _write(texts)


def export_lessons(folder: Path, out: Path, progress: Progress = silent) -> list[Path]:
    require("lab", "nbformat")
    sources = {out / f"{each.path.stem}.ipynb": each.path for each in lessons_in(folder)}
    _check_new(list(sources))
    texts: dict[Path, bytes] = {}
    for target, source in sources.items():
        progress("Exporting", len(texts), len(sources))
        texts[target] = _as_jupyter(source).encode()
    return _write(texts)


def _as_jupyter(path: Path) -> str:
    import nbformat

    # marimo promises its command line to stay, but not its Python exporters.
    command = [sys.executable, "-m", "marimo", "export", "ipynb", str(path.resolve())]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise ValueError(f"marimo cannot export {path}: {done.stderr.strip()}")
    notebook = nbformat.reads(done.stdout, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(_JUPYTER_NOTE))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    return str(nbformat.writes(notebook))


def _check_new(paths: list[Path]) -> None:
    for path in paths:
        if path.exists() or path.is_symlink():
            raise ValueError(f"{path} exists, so nothing was written; choose another folder")


def _write(texts: Mapping[Path, bytes]) -> list[Path]:
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text)
    return list(texts)

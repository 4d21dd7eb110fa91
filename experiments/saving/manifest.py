"""The list, kept in each result folder, of the files that gridmatch wrote there."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

NAME = ".gridmatch"
_HEAD = "# written by gridmatch"
# Release 0.1.0 named no command, so its folders are told by the first of these that they list.
_TELLTALES = {
    "study.json": "compare",
    "finished-runs": "compare",
    "history.npz": "run",
    "scores.csv": "backtest",
    "claims.csv": "reproduce",
    "bench.csv": "bench",
    "summary.json": "solve",
}
# Nor did it list the files inside its subfolders. These are all that it could write there.
_UNLISTED = re.compile(
    r"figures/(cost-(differences|parts|against-(fairness|tail-risk))|error-by-cause|metrics(-\d+)?)"
    r"\.(pdf|png)"
    r"|tables/(answer|cost-parts|fairness|tail-risk|error-by-cause|operation|forecasters)"
    r"\.(csv|tex)"
)


@dataclass(frozen=True)
class Manifest:
    """The command that wrote a folder, if known, and its files as paths such as ``a/b.csv``."""

    command: str = ""
    files: frozenset[str] = frozenset()

    @classmethod
    def of(cls, folder: Path) -> "Manifest":
        """Read what ``folder`` says of itself, which is nothing if gridmatch never wrote there."""
        if not (folder / NAME).is_file():
            return cls()
        lines = (folder / NAME).read_text("utf-8", errors="replace").splitlines()
        if lines and lines[0].startswith(_HEAD):
            return cls(lines[0].removeprefix(_HEAD).strip(), inside(folder, lines[1:]))
        command = next((told for name, told in _TELLTALES.items() if name in lines), "")
        nested = (path.relative_to(folder).as_posix() for path in folder.glob("*/*"))
        ours = [
            name for name in nested if _UNLISTED.fullmatch(name) and name.split("/")[0] in lines
        ]
        return cls(command, inside(folder, [*lines, *ours]))

    def write(self, folder: Path) -> None:
        lines = [f"{_HEAD} {self.command}".strip(), *sorted(self.files)]
        (folder / NAME).write_text("\n".join(lines) + "\n", encoding="utf-8")


def inside(folder: Path, names: Iterable[str]) -> frozenset[str]:
    """The names that lie in ``folder`` itself, and not behind a link or ``..``."""
    root = folder.resolve()
    return frozenset(
        name
        for name in names
        if ".." not in Path(name).parts
        and root in (root / name).parents
        and (root / name).parent.resolve() == (root / name).parent
    )

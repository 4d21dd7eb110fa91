"""Tables and progress bars in the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gridmatch.experiments.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

COMPILING = "Compiling numerical code, which takes some seconds. Later runs will reuse it."


def print_table(table: "pd.DataFrame") -> None:
    """Print a frame without its index. Cells are plain text, never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from gridmatch.experiments.report.cells import cell

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, kind in table.dtypes.items():
        shown.add_column(
            str(name), justify="right" if kind.kind in "iuf" else "left", overflow="fold"
        )
    for row in table.itertuples(index=False):
        shown.add_row(*map(cell, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(shown)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a callback that draws one bar per task on standard error, if that is a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    quiet = not console.is_terminal
    bars = progress.Progress(*columns, console=console, transient=True, disable=quiet)
    with bars, _compiling_announced():

        def show(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield show


@contextmanager
def _compiling_announced() -> Iterator[None]:
    """Say so, once, if numba has to compile rather than load what it compiled before."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                print(COMPILING, file=sys.stderr, flush=True)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield

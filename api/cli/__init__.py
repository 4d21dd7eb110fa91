"""The command line. Each command is one module, which imports heavy libraries only when run."""

import atexit
import functools
import gc
import io
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import typer

COMMANDS = (
    "demo",
    "run",
    "compare",
    "reproduce",
    "inspect",
    "backtest",
    "calibrate",
    "solve",
    "policies",
    "check",
    "init",
    "bench",
    "lab",
    "homework",
    "data",
)


def _to_its_end(command: Callable[..., None]) -> Callable[..., None]:
    """A ``sys.exit`` can only be users' code, and must not pass for the command's success."""

    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except SystemExit as stop:
            from gridmatch.experiments.runs.policies import describe

            raise ValueError(f"your code {describe(stop)}, so there are no results") from stop

    return guarded


app = typer.Typer(
    help="Simulate discrete control of microgrids under forecast noise.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(lambda: None)
for _name in COMMANDS:
    _command = getattr(import_module(f"gridmatch.cli.{_name}"), _name)
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name)(_to_its_end(_command))


def _print_any_text() -> None:
    """Windows writes redirected output in a code page, which lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            encoding = stream.encoding if chosen else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one message and status 2."""
    from gridmatch.experiments.extras import MissingExtra

    if arguments is None:
        # The process is ours. Its libraries make a million objects that live to the end, and
        # looking among them for garbage, during imports and again on exit, takes a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        _print_any_text()
    try:
        # On Windows, Typer would expand even a quoted pattern, which is for us to match.
        app(arguments, prog_name="gridmatch", windows_expand_args=False)
    except (ValueError, OSError, MissingExtra, MemoryError) as error:
        if os.environ.get("GRIDMATCH_TRACEBACK"):
            raise
        named = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}" if named else error  # type: ignore[union-attr]
        if isinstance(error, MemoryError):
            message = import_module("gridmatch.experiments.machine").out_of_memory()
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)

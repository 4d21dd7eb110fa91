"""The command line. Each command is one module, which imports heavy libraries only when run."""

import os
import sys
from importlib import import_module

import typer

COMMANDS = (
    "demo",
    "run",
    "compare",
    "reproduce",
    "inspect",
    "backtest",
    "solve",
    "policies",
    "check",
    "init",
    "bench",
    "lab",
)

app = typer.Typer(
    help="Simulate discrete control of microgrids under forecast noise.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(lambda: None)
for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"gridmatch.cli.{_name}"), _name))


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one message and status 2."""
    from gridmatch.experiments.extras import MissingExtra

    try:
        app(arguments, prog_name="gridmatch")
    except (ValueError, OSError, MissingExtra) as error:
        if os.environ.get("GRIDMATCH_TRACEBACK"):
            raise
        named = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}" if named else error  # type: ignore[union-attr]
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)

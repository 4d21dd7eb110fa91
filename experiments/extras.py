"""Optional dependencies."""

from importlib.util import find_spec


class MissingExtra(ImportError):
    """An optional part of gridmatch is not installed."""


def require(extra: str, *modules: str) -> None:
    """Raise ``MissingExtra``, with the install command, unless all the modules are installed."""
    for module in modules:
        if find_spec(module) is None:
            raise MissingExtra(
                f"this needs {module}, from the extra '{extra}'; "
                f"in your clone of gridmatch, run: pip install '.[{extra}]'"
            )

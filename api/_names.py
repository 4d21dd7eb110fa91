"""Names and nouns in messages. Every folder may import this, so it imports nothing of ours."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import SupportsFloat

_MOST_LISTED = 40


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known name, or nothing if none is near."""
    names = list(known)
    near = get_close_matches(name, names, n=1) or get_close_matches(name.lower(), names, n=1)
    return f"did you mean {near[0]!r}?" if near else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> ValueError:
    """The error for a mistyped name, with the nearest known one or else all of them."""
    names = list(known)
    if not names:
        return ValueError(f"unknown {kind} {name!r}; there are none")
    hint = did_you_mean(name, names) or f"choose from {', '.join(names[:_MOST_LISTED])}"
    return ValueError(f"unknown {kind} {name!r}; {hint}")


def counted(count: SupportsFloat, noun: str, plural: str = "") -> str:
    """Return a number with its noun, as in "1 day" and "1,200 days"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"

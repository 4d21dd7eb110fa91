"""Limits on the size of solvers' tables, and refusals that name a size that would fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

TABLE_BYTES = 1e9
# About a minute's work.
MOST_OPERATIONS = 1e11
_ROUND_VALUES = [float(f"{digit}e{power}") for power in range(-12, 13) for digit in (1, 2, 5)]


class TooLargeError(ValueError):
    """A printed listing's tables would not fit in memory, or take too long to fill."""


class TableWork(NamedTuple):
    """The size of a listing's tables, known before any is made.

    Attributes:
        entries: Cells in all of them.
        operations: Terms that their recurrences weigh, each counted once.
        memory: Bytes held at one time.
        steps: Values that the inner loops really handled, counted as they ran. It is None
            until they have run.
    """

    entries: float
    operations: float
    memory: float
    steps: int | None = None

    @property
    def fits(self) -> bool:
        return self.memory <= TABLE_BYTES and self.operations <= MOST_OPERATIONS

    @property
    def counts(self) -> dict[str, float]:
        """For ``Plan.details``."""
        counts = {"entries": float(self.entries), "operations": float(self.operations)}
        if self.steps is not None:
            counts["steps"] = float(self.steps)
        return counts


def affordable(
    solver: str, option: str, value: float, work: Callable[[float], TableWork]
) -> TableWork:
    """The work at ``value``, or a refusal that names a value of ``option`` that would fit."""
    if (needed := work(value)).fits:
        return needed
    below = 1.0 if option == "epsilon" else np.inf
    fitting = coarser(value, lambda other: work(other).fits, below)
    mend = "leave out printed" + (f", or use {option}={fitting:g}" if fitting else "")
    raise TooLargeError(
        f"{solver}: at {option}={value:g} the printed tables are too large, with "
        f"{needed.memory / 1e9:.2g} GB and {needed.operations:.1e} operations where "
        f"{TABLE_BYTES / 1e9:g} GB and {MOST_OPERATIONS:.0e} are allowed; {mend}"
    )


def coarser(value: float, fits: Callable[[float], bool], below: float = np.inf) -> float | None:
    """``value`` if its tables fit, or else the next round value whose tables do, if any."""
    ladder = (step for step in (value, *_ROUND_VALUES) if value <= step < below)
    return next(filter(fits, ladder), None)


def refuse_unless_fits(
    solver: str, option: str, value: float, fits: Callable[[float], bool], below: float = np.inf
) -> None:
    """Raise a ValueError that names a value of ``option`` whose tables would fit."""
    fitting = coarser(value, fits, below)
    if fitting != value:
        mend = "use fewer nodes or intervals" if fitting is None else f"{option}={fitting:g} would"
        raise ValueError(
            f"{solver}: the tables for {option}={value:g} would not fit this problem; {mend}"
        )

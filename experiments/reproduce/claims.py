"""A claim of the thesis, the checks that decide it, and the experiment that measures it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure

from gridmatch.experiments.reproduce.rules import PassingRange
from gridmatch.experiments.reproduce.scales import Scale
from gridmatch.experiments.reproduce.trial import ThesisTrial

Cause = Literal["thesis", "data", "unstated", "platform", "ours"]
CAUSES: dict[Cause, str] = {
    "thesis": "The result is inconsistent with the thesis's stated set-up.",
    "data": "Only the thesis's private data could tell.",
    "unstated": "The thesis does not specify the algorithm or the set-up fully.",
    "platform": "The figure is a timing of the thesis's own program and machine.",
    "ours": "Our set-up or code falls short.",
}
# The table behind each figure, by the figure's id.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class ClaimCheck:
    """A number taken from a table, and the range in which it passes. With none, it only informs."""

    what: str
    of: Callable[[pd.DataFrame], float]
    passing: PassingRange | None = None
    unit: str = ""

    @property
    def rule(self) -> str:
        if self.passing is None:
            return ""
        low, high, basis = self.passing
        if math.isinf(low):
            span = f"at most {number(high)}"
        elif math.isinf(high):
            span = f"at least {number(low)}"
        else:
            span = f"from {number(low)} to {number(high)}"
        text = f"{self.what} is {span}{self.unit}"
        return f"{text} ({basis})" if basis else text

    def passes(self, value: float) -> bool:
        """Say whether ``value`` is in the range. One that could not be measured, NaN, is not."""
        return self.passing is None or self.passing.low <= value <= self.passing.high

    def measured(self, values: Sequence[float]) -> str:
        """Describe the range of ``values``, one from each seed."""
        ends = dict.fromkeys(number(end) for end in pd.Series(values).agg(["min", "max"]))
        unit = "" if all(map(math.isnan, values)) else self.unit
        return f"{self.what} is {' to '.join(ends)}{unit}"


@dataclass(frozen=True, eq=False)
class Claim:
    """One statement of the thesis, which several figures may share.

    Attributes:
        name: Its short name.
        ids: The figures that show it. Its checks read their tables, one below another.
        thesis: What the thesis says.
        checks: It holds on a seed if all pass.
        cause: Where to look if it does not hold, or is not comparable.
        reason: The same in a sentence or two.
        beside: What our own version of the algorithm gives, from the first seed's tables.
        timed: Whether a clock, or a solver's time limit, can change the verdict.
        comparable: Whether what we run can test it. If not, its checks only inform.
    """

    name: str
    ids: Sequence[str]
    thesis: str
    checks: Sequence[ClaimCheck]
    cause: Cause
    reason: str
    beside: Callable[[pd.DataFrame], str] | None = None
    timed: bool = False
    comparable: bool = True

    @property
    def rule(self) -> str:
        return sentence([check.rule for check in self.checks if check.rule])

    def table(self, tables: Tables) -> pd.DataFrame:
        return pd.concat([tables[name] for name in self.ids], ignore_index=True)

    def values(self, table: pd.DataFrame) -> list[float]:
        return [float(check.of(table)) for check in self.checks]

    def holds(self, values: Sequence[float]) -> bool:
        return all(check.passes(value) for check, value in zip(self.checks, values, strict=True))


@dataclass(frozen=True)
class Exhibit:
    """A figure or table of the thesis, or a passage of its text, and how we draw it."""

    title: str
    draw: Callable[[pd.DataFrame], Figure]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A set-up of the thesis. ``measure`` gives a table for each of ``exhibits``.

    The verdicts are at the first of ``scales``; the others decide which are robust. An
    experiment that is not ``seeded`` has no random input that matters, and runs once.
    """

    measure: Callable[[ThesisTrial], Tables]
    exhibits: Mapping[str, Exhibit]
    claims: Sequence[Claim]
    scales: Sequence[Scale] = ()
    seeded: bool = True


def number(value: float) -> str:
    """Write about three digits, with an exponent only for the very large and the very small."""
    if math.isnan(value):
        return "not measured"
    if 100 <= abs(value) < 1e4:
        return f"{value:,.0f}"
    if 1e-4 <= abs(value) < 100 or not value or math.isinf(value):
        return f"{value + 0.0:.3g}"
    digits, power = f"{value:.1e}".split("e")
    return f"{digits.removesuffix('.0')}e{int(power)}"


def sentence(parts: Sequence[str]) -> str:
    text = "; ".join(parts)
    return text and f"{text[0].upper()}{text[1:]}."

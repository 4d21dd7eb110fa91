"""The two rules behind every verdict: how near a number must come, and what counts as robust."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# A figure that the thesis states may be missed by this share of itself.
MARGIN = 0.25
# A verdict is robust if, at every scale, at least 19 in 20 of the seeds agree with it.
AGREEING_SEEDS, FULL_SEEDS = 19, 20


class PassingRange(NamedTuple):
    """The values that pass a check. Make one with the functions below, which apply the margin.

    Attributes:
        low, high: Its ends, which pass.
        basis: Why there is no margin, or nothing if there is one.
    """

    low: float = -math.inf
    high: float = math.inf
    basis: str = ""


def between(low: float, high: float) -> PassingRange:
    """Return a range that the thesis states, with the margin at both ends."""
    return PassingRange(low - MARGIN * abs(low), high + MARGIN * abs(high))


def about(figure: float) -> PassingRange:
    """Return the values near a figure that the thesis states."""
    return between(figure, figure)


def at_most(figure: float) -> PassingRange:
    """Return the values up to the worst that the thesis saw, with the margin."""
    return between(-math.inf, figure)


def at_least(figure: float) -> PassingRange:
    """Return the values down to the worst that the thesis saw, with the margin."""
    return between(figure, math.inf)


def guaranteed(high: float) -> PassingRange:
    """Return the values that a theorem allows. A theorem gets no margin."""
    return PassingRange(high=high, basis="a guarantee")


def in_words(low: float = -math.inf, high: float = math.inf) -> PassingRange:
    """Return our reading of words such as "much less", where the thesis states no figure."""
    return PassingRange(low, high, basis="our reading")


def is_reproduced(passed: int, seeds: int) -> bool:
    """Say whether a claim holds on more than half of the seeds."""
    return 2 * passed > seeds


def is_robust(reproduced: bool, by_scale: Iterable[tuple[int, int]]) -> bool:
    """Say whether a verdict stands, given the seeds that passed and that ran at each scale."""
    for passed, seeds in by_scale:
        agreeing = passed if reproduced else seeds - passed
        if agreeing * FULL_SEEDS < AGREEING_SEEDS * seeds:
            return False
    return True

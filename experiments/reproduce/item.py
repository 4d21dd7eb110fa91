"""One result of the thesis, as measured here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure

Verdict = Literal["reproduced", "differs", "not comparable"]


@dataclass(frozen=True)
class Setup:
    """``full`` uses the thesis's sizes; ``weather`` is a file of Los Angeles irradiance."""

    full: bool = False
    weather: Path | None = None


@dataclass(frozen=True, eq=False)
class Item:
    """A figure or table: the thesis's claim, our value, and the rule that gives the verdict.

    ``reason`` explains any verdict but ``reproduced``; ``cuts`` says where sizes or time limits
    are below the thesis's.
    """

    id: str
    title: str
    thesis: str
    measured: str
    rule: str
    verdict: Verdict
    table: pd.DataFrame
    figure: Figure
    reason: str = ""
    cuts: str = ""

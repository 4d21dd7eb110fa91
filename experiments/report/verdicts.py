"""The tables and pictures of a reproduction's verdicts, which its report and the manual share."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.experiments.report.style import BLUE, GREY, ORANGE, panels
from gridmatch.experiments.reproduce.claims import CAUSES
from gridmatch.experiments.reproduce.results import DEPENDS, DIFFERS, NOT_COMPARABLE, REPRODUCED
from gridmatch.experiments.reproduce.rules import AGREEING_SEEDS, FULL_SEEDS

CHAPTERS = {
    4: "Chapter 4: demand response",
    5: "Chapter 5: least cost, fairness and the network",
    6: "Chapter 6: uncertainty",
}


def summary_table(folded: pd.DataFrame) -> pd.DataFrame:
    """Count the claims with each outcome and cause, and name those that are not reproduced."""
    groups = [(REPRODUCED, "It holds on nearly all seeds at every scale.", folded)]
    for cause, meaning in CAUSES.items():
        groups.append((DIFFERS, meaning, folded[folded.cause == cause]))
    groups.append((DEPENDS, "The verdict changes with the seed, the scale or a reading.", folded))
    for cause, meaning in CAUSES.items():
        groups.append((NOT_COMPARABLE, meaning, folded[folded.cause == cause]))
    rows = []
    for outcome, meaning, claims in groups:
        names = claims.claim[claims.outcome == outcome]
        if len(names):
            rows.append(
                (outcome, len(names), meaning, "" if outcome == REPRODUCED else ", ".join(names))
            )
    return pd.DataFrame(rows, columns=["Outcome", "Claims", "Why", "Which"])


def chapter_table(folded: pd.DataFrame) -> pd.DataFrame:
    """Give each claim a short row, with its outcome and the runs that pass at all scales."""
    runs = share_text(folded.runs_passed, folded.runs)
    return pd.DataFrame(
        {
            "Where": folded.shown_in,
            "Claim": folded.claim,
            "The thesis says": folded.thesis,
            "Outcome": folded.outcome,
            "Runs that pass": runs.where(folded.outcome != NOT_COMPARABLE, ""),
        }
    )


def share_text(passed: pd.Series, run: pd.Series) -> pd.Series:
    return passed.astype(str) + " of " + run.astype(str)


def scale_table(scales: pd.DataFrame) -> pd.DataFrame:
    """Count the seeds that pass, with a row for each scale of a group and a column a claim."""
    counted = scales.assign(passed=share_text(scales.seeds_passed, scales.seeds))
    table = counted.pivot(index="scale", columns="claim", values="passed")
    table = table.reindex(index=scales.scale.unique(), columns=scales.claim.unique())
    return table.fillna("").rename_axis(index="Scale", columns=None).reset_index()


def chapter_picture(
    folded: pd.DataFrame, scales: pd.DataFrame, measured: pd.DataFrame | None = None
) -> Figure:
    """Draw the share of seeds that pass, for each comparable claim at each of its scales.

    ``measured`` holds the folded claims of a run on the measured campus.
    """
    claims = folded[folded.outcome != NOT_COMPARABLE].reset_index(drop=True)
    figure, (axis,) = panels(height=1.3 + 0.34 * len(claims))
    edge = 100 * AGREEING_SEEDS / FULL_SEEDS
    axis.axvspan(
        -3, 101.5 - edge, color=GREY, alpha=0.18, lw=0, label="robust, if all dots are in one band"
    )
    axis.axvspan(edge - 1.5, 103, color=GREY, alpha=0.18, lw=0)
    for place, name in enumerate(claims.claim):
        runs = scales[scales.claim == name] if name in set(scales.claim) else claims.iloc[[place]]
        shares = 100 * runs.seeds_passed / runs.seeds
        heights = place + 0.05 * (np.arange(len(runs)) - (len(runs) - 1) / 2)
        axis.hlines(place, shares.min(), shares.max(), color=BLUE, lw=1, alpha=0.4)
        axis.plot(shares, heights, "o", color=BLUE, ms=4, label="" if place else "one scale")
    if measured is not None and claims.claim.isin(measured.claim).any():
        beside = measured.set_index("claim").reindex(claims.claim)
        shares = 100 * beside.seeds_passed / beside.seeds
        axis.plot(
            shares,
            claims.index,
            "D",
            mfc="none",
            mec=ORANGE,
            mew=1.6,
            ms=10,
            label="measured buildings",
        )
    axis.set_yticks(claims.index, claims.claim)
    axis.set(
        xlim=(-3, 103), ylim=(len(claims) - 0.4, -0.6), xlabel="Seeds on which the claim holds (%)"
    )
    outcomes = axis.secondary_yaxis("right")
    outcomes.set_yticks(claims.index, claims.outcome)
    outcomes.spines["right"].set_visible(False)
    outcomes.tick_params(length=0)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure

"""A reproduction's verdicts as Markdown, for ``claims.md`` and for the manual.

Run as a module with the results folders of the synthetic and the measured campus and a page of
the manual, it rewrites what stands between that page's two markers, and the page's pictures.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.experiments.report import verdicts
from gridmatch.experiments.reproduce.results import (
    DEPENDS,
    NOT_COMPARABLE,
    fold,
    headline,
)
from gridmatch.experiments.reproduce.scales import GROUPS
from gridmatch.experiments.saving.folders import read_csv, write_whole

_MARKER = "<!-- make reproduction -->\n"
_ESCAPES = str.maketrans({"|": r"\|", "$": r"\$", "<": "&lt;", "\n": " "})
_TEXT_COLUMNS = ("rule", "reason", "cuts", "cause", "beside", "detail")


def markdown(
    lead: str,
    folded: pd.DataFrame,
    scales: pd.DataFrame,
    measured: pd.DataFrame | None = None,
    pictures: dict[int, str] | None = None,
) -> str:
    """Write a summary, a short table for each chapter, and then the detail.

    Args:
        lead: The first paragraph.
        folded: A row for each claim.
        scales: A row for each claim and scale.
        measured: A row for each claim that was also run on the measured campus.
        pictures: The address of each chapter's picture.
    """
    parts = [lead, _table(verdicts.summary_table(folded))]
    for chapter, title in verdicts.CHAPTERS.items():
        claims = folded[folded.chapter == chapter]
        if claims.empty:
            continue
        parts.append(f"## {title}")
        if pictures and chapter in pictures:
            parts.append(
                f"![The seeds on which each claim of chapter {chapter} holds]({pictures[chapter]})"
            )
        table = verdicts.chapter_table(claims)
        table["Claim"] = "`" + table.Claim + "`"
        if measured is not None and claims.claim.isin(measured.claim).any():
            judged = measured[measured.outcome != NOT_COMPARABLE].set_index("claim")
            passed = verdicts.share_text(judged.seeds_passed, judged.seeds)
            table["On measured buildings"] = claims.claim.map(passed).fillna("")
        parts.append(_table(table))
    parts += [
        "## Each claim in detail",
        "Values span the seeds at the first scale. A solver's time limit could change a verdict "
        "marked †.",
        "\n".join(_details(folded, measured)),
        *_by_scale(folded, scales),
    ]
    return "\n\n".join(parts) + "\n"


def _details(folded: pd.DataFrame, measured: pd.DataFrame | None) -> list[str]:
    """Write a bullet for each claim. A reason that several share is given once."""
    failing: dict[str, str] = {}
    if measured is not None:
        rows = measured[
            (measured.outcome != NOT_COMPARABLE) & (measured.seeds_passed < measured.seeds)
        ]
        failing = dict(zip(rows.claim, rows.measured, strict=True))
    first_with = folded.groupby("reason").claim.transform("first")
    bullets = []
    for row, first in zip(folded.to_dict("records"), first_with, strict=True):
        sentences = [
            f"- `{row['claim']}`{' †' if row['timed'] else ''}.",
            row["measured"],
            _rule(row),
        ]
        if row["reason"]:
            sentences.append(
                row["reason"] if first == row["claim"] else f"See `{first}` for the reason."
            )
        sentences += [row["beside"], row["cuts"]]
        if row["claim"] in failing:
            sentences.append(f"*On measured buildings:* {failing[row['claim']]}")
        bullets.append(" ".join(filter(None, sentences)).translate(_ESCAPES))
    return bullets


def _rule(row: dict[Any, Any]) -> str:
    if not row["rule"]:
        return ""
    if row["outcome"] == NOT_COMPARABLE:
        return f"The thesis's figures would be met in {row['runs_passed']} of {row['runs']} runs."
    return f"*Rule:* {row['rule']}"


def _by_scale(folded: pd.DataFrame, scales: pd.DataFrame) -> list[str]:
    if scales.empty:
        return []
    notes = [*scales.source.unique(), *scales.cuts[~scales.cuts.isin(folded.cuts)].unique()]
    parts = [
        "## The scales",
        "A scale is one set-up that the thesis's text allows. A size in kWh is the mean of a "
        "node's deepest strategy in an interval.",
        "\n".join(f"- {note}" for note in notes if note),
    ]
    moving = scales[scales.claim.isin(folded.claim[folded.outcome == DEPENDS])]
    if len(moving):
        parts.append(
            "These tables count the seeds that pass, for the claims with no robust verdict."
        )
    for group, rows in moving.groupby("group", sort=False):
        table = verdicts.scale_table(rows).rename(columns={"Scale": GROUPS[str(group)]})
        if rows.claim.nunique() == 1:
            table["Measured"] = rows.measured.to_numpy()
        parts.append(_table(table))
    return parts


def _table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(cell.translate(_ESCAPES) for cell in row)} |" for row in rows)


def splice(synthetic: Path, campus: Path, page: Path) -> None:
    """Rewrite the manual's page from the results on the synthetic and the measured campus."""
    before, _, after = page.read_text(encoding="utf-8").split(_MARKER)
    folded, measured = (fold(_read(folder, "claims")) for folder in (synthetic, campus))
    scales, about = _read(synthetic, "scales"), _read(synthetic, "about").set_index("part").detail
    (page.parent / "images").mkdir(exist_ok=True)
    pictures = {}
    for chapter in folded.chapter[folded.outcome != NOT_COMPARABLE].unique():
        pictures[chapter] = f"images/reproduction-chapter-{chapter}.png"
        figure = verdicts.chapter_picture(folded[folded.chapter == chapter], scales, measured)
        figure.savefig(page.parent / pictures[chapter], dpi=100)
    seeds = about["seeds"].split(", ")
    lead = (
        f"**{headline(folded)}** These come from gridmatch {about['gridmatch']} on seeds "
        f"{seeds[0]} to {seeds[-1]}. Times are processor seconds on {about['processor']}."
    )
    text = markdown(lead, folded, scales, measured, pictures)
    write_whole(page, f"{before}{_MARKER}\n{text}\n{_MARKER}{after}")


def _read(folder: Path, name: str) -> pd.DataFrame:
    return read_csv(folder / f"{name}.csv", text=_TEXT_COLUMNS)


if __name__ == "__main__":
    splice(*map(Path, sys.argv[1:4]))

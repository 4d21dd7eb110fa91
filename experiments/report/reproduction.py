"""The files of ``gridmatch reproduce``: a page, the claims, and each figure with its numbers."""

import io
from pathlib import Path

import pandas as pd

from gridmatch.experiments.report import verdicts
from gridmatch.experiments.report.machine import machine_table
from gridmatch.experiments.report.page import Section, write_page
from gridmatch.experiments.report.reproduction_page import markdown
from gridmatch.experiments.reproduce.results import NOT_COMPARABLE, Reproduction, Setup
from gridmatch.experiments.reproduce.rules import AGREEING_SEEDS, FULL_SEEDS, MARGIN
from gridmatch.experiments.reproduce.scales import GROUPS
from gridmatch.experiments.saving.folders import result_folder, write_csv

_PACKAGES = ("gridmatch", "numba", "numpy", "scipy")
_METHOD = (
    "The thesis is S. R. Kuppannagari, Discrete Optimization for Supply Demand Matching in Smart "
    f"Grids, 2018. Verdicts are on its own algorithms. A figure that it states gets a margin of "
    f"{MARGIN:.0%}. A claim is reproduced if its rule holds on more than half of the seeds at the "
    f"first scale, and a verdict is robust if {AGREEING_SEEDS} in {FULL_SEEDS} seeds agree with it "
    "at every scale. Measured values span the seeds at the first scale, and figures show the first."
)


def write_reproduction(found: Reproduction, out: Path) -> None:
    with result_folder(out, "reproduce") as folder:
        about = _about(found.setup)
        tables = {"claims": found.claims, "scales": found.scales, "seeds": found.seeds}
        tables |= {"about": about} | {name: found.table(name) for name in found.ids}
        tables |= {f"inputs/{name}": table for name, table in found.inputs.items()}
        for name, table in tables.items():
            (folder / name).parent.mkdir(exist_ok=True)
            write_csv(table, folder / f"{name}.csv")
        text = markdown(_lead(found), found.folded, found.scales)
        (folder / "claims.md").write_text(text, encoding="utf-8")
        sections = []
        for name in found.ids:
            found.figure(name).savefig(image := io.BytesIO(), format="png", dpi=130)
            (folder / f"{name}.png").write_bytes(image.getvalue())
            sections.append(_section(found, name, image.getvalue()))
        _write_report(found, about, sections, folder / "report.html")


def data_note(setup: Setup) -> str:
    """Say which data the verdicts are about."""
    source = "synthetic" if setup.given is None else f"from {setup.given.name}"
    return f"This reproduces claims, not digits: the buildings are {source}."


def _about(setup: Setup) -> pd.DataFrame:
    facts = {
        "seeds": ", ".join(map(str, setup.seeds)),
        "seeds at other scales": ", ".join(map(str, setup.other_seeds)) or "none",
        "buildings": "synthetic" if setup.given is None else setup.given.name,
        "nodes": str(setup.nodes or "the thesis's"),
        "irradiance": "synthetic" if setup.weather is None else setup.weather.name,
    }
    chosen = pd.DataFrame(facts.items(), columns=["part", "detail"])
    return pd.concat([chosen, machine_table(_PACKAGES)], ignore_index=True)


def _lead(found: Reproduction) -> str:
    first, last = found.setup.seeds[0], found.setup.seeds[-1]
    seeds = f"The seed is {first}." if first == last else f"The seeds are {first} to {last}."
    return f"{found!r} {seeds} {data_note(found.setup)}"


def _write_report(
    found: Reproduction, about: pd.DataFrame, figures: list[Section], path: Path
) -> None:
    folded, given = found.folded, found.setup.given
    text = [_METHOD, *(given.notes if given else ())]
    sections = [Section("By outcome", text, table=verdicts.summary_table(folded))]
    for chapter, title in verdicts.CHAPTERS.items():
        claims, picture = folded[folded.chapter == chapter], None
        if (claims.outcome != NOT_COMPARABLE).any():
            picture = verdicts.chapter_picture(claims, found.scales)
        if len(claims):
            sections.append(Section(title, table=verdicts.chapter_table(claims), figure=picture))
    judged = found.scales[found.scales.verdict != NOT_COMPARABLE]
    for group, rows in judged.groupby("group", sort=False):
        notes = [note for note in (*rows.source.unique(), *rows.cuts.unique()) if note]
        title, text = f"By scale: {GROUPS[str(group)]}", ["Each cell counts the seeds that pass."]
        sections.append(Section(title, text, notes, verdicts.scale_table(rows), folded=True))
    sections += [*figures, Section("Version, seeds and hardware", table=about)]
    warnings = [cut for cut in folded.cuts.unique() if cut]
    write_page(path, "The thesis's results, measured again", _lead(found), sections, warnings)


def _section(found: Reproduction, name: str, image: bytes) -> Section:
    shown = found.claims.claim[found.claims.id == name]
    points = []
    for row in found.folded.set_index("claim").loc[shown].itertuples():
        first = found.claims.id[found.claims.claim == row.Index].iloc[0]
        outcome = f"{row.thesis} Outcome: {row.outcome}"
        if row.outcome != NOT_COMPARABLE:
            outcome += f" ({row.runs_passed} of {row.runs} runs pass)"
        if first != name:
            points.append(f"{outcome}; see {found.title(first).partition(':')[0]}.")
            continue
        facts = {
            "Measured": row.measured,
            "Rule": row.rule,
            "Reason": row.reason,
            "Beside it": row.beside,
            "Cuts": row.cuts,
        }
        told = " ".join(f"{label}: {text}" for label, text in facts.items() if text)
        points.append(f"{outcome}. {told}")
    return Section(found.title(name), points=points, figure=image)

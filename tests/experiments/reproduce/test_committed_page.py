"""The manual's page and the README say what a fresh run finds."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.datasets.synthetic.menus import PV_LEVELS
from gridmatch.experiments.progress import silent
from gridmatch.experiments.report.reproduction_page import markdown
from gridmatch.experiments.reproduce import chapter5_fairness, scales
from gridmatch.experiments.reproduce.given import read_given
from gridmatch.experiments.reproduce.runner import experiments
from gridmatch.experiments.reproduce.trial import ThesisTrial

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
PROSE = " ".join(PAGE.split())


def test_the_page_has_todays_claims_and_rules():
    for claim in (claim for each in experiments() for claim in each.claims):
        assert f"| `{claim.name}` | {claim.thesis} |" in PAGE, "make reproduction"
        assert not claim.comparable or f"*Rule:* {claim.rule}" in PAGE, "make reproduction"


def test_the_readme_gives_the_pages_counts():
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    claims, reproduced, differ, depend, rest = re.findall(
        r"\d+", re.search(r"\*\*.*?\*\*", PAGE.split("-->")[1])[0]
    )
    assert f"{reproduced} of the thesis's {claims} claims are robustly reproduced" in readme
    for count, words in ((differ, "robustly differ"), (depend, "depend on"), (rest, "cannot be")):
        assert f"{count} {words}" in readme


@pytest.mark.slow
def test_a_sample_of_the_pages_rows_is_what_a_fresh_run_gives():
    found = gm.reproduce(["fig-4.18", "fig-5.6", "fig-5.10", "fig-6.6"], full=True)
    # What stands beside a claim can hold a time.
    lines = markdown("", found.folded.assign(beside=""), found.scales).splitlines()
    rows = [line for line in lines if line.startswith(("| Figure", "- `"))]
    assert len(rows) == 2 * len(found.folded) == 12
    assert [row for row in rows if row not in PAGE] == [], "make reproduction"


@pytest.mark.slow
def test_finer_steps_mend_the_fairness_of_the_measured_buildings(published):
    campus = read_given("usc-events", silent)
    strategies = np.count_nonzero(campus.kwh.max(axis=(0, 1)), axis=1)
    one, three = (np.count_nonzero(strategies == count) for count in (1, 3))
    assert f"{one} have one measured strategy and {three} have three" in PROSE
    finer = replace(campus, kwh=campus.kwh.max(axis=3, keepdims=True) * PV_LEVELS[1:])
    for name, given in (("As measured", campus), ("In five steps", finer)):
        trials = [ThesisTrial(seed, scales.CHAPTER_5[0], given=given) for seed in range(10)]
        runs = [chapter5_fairness.rounding(trial) for trial in trials]
        online = pd.concat(run["fig-5.11"] for run in runs).query("side == 'load'")
        assert (online.deliverable_pct - online.delivered_pct).between(-1e-6, 2).all()
        cells = [
            "{:.0f} to {:.0f}%".format(*online[column].agg(["min", "max"]))
            for column in ("shut_out_pct", "delivered_pct")
        ]
        for figure, column in (("fig-5.8", "overshoot_pct"), ("fig-5.9", "undershoot_pct")):
            cells.append(f"{np.median([run[figure][column].max() for run in runs]):.0f}%")
        assert f"| {name} | {' | '.join(cells)} |" in PAGE

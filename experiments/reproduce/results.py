"""What a reproduction found: a verdict on each claim, and the evidence for it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gridmatch._names import unknown
from gridmatch.experiments.reproduce.claims import Claim, Exhibit, Tables, sentence
from gridmatch.experiments.reproduce.given import Given
from gridmatch.experiments.reproduce.rules import FULL_SEEDS, is_reproduced, is_robust
from gridmatch.experiments.reproduce.scales import Scale

# The four outcomes of a claim. The first two are robust verdicts.
REPRODUCED, DIFFERS, DEPENDS, NOT_COMPARABLE = "reproduced", "differs", "depends", "not comparable"


@dataclass(frozen=True, eq=False)
class Setup:
    """The choices behind a reproduction. ``other_seeds`` are those of the other scales."""

    seeds: Sequence[int]
    other_seeds: Sequence[int]
    nodes: int | None = None
    given: Given | None = None
    weather: Path | None = None

    @property
    def is_full(self) -> bool:
        """Whether every scale ran on as many seeds as the rule for a robust verdict asks."""
        return len(self.other_seeds) >= FULL_SEEDS


@dataclass(frozen=True, eq=False)
class Judgement:
    """One claim at one scale: by seed, the value of each of its checks."""

    claim: Claim
    scale: Scale | None
    values: dict[int, list[float]]
    cuts: str = ""
    beside: str = ""

    @property
    def passed(self) -> int:
        return sum(map(self.claim.holds, self.values.values())) if self.claim.rule else 0

    @property
    def verdict(self) -> str:
        if not self.claim.comparable:
            return NOT_COMPARABLE
        return REPRODUCED if is_reproduced(self.passed, len(self.values)) else DIFFERS

    def row(self, others: Sequence["Judgement"] = ()) -> dict[str, object]:
        """Return a row of ``claims.csv``, given the same claim at the other scales."""
        claim, by_check = self.claim, zip(*self.values.values(), strict=True)
        reproduced = self.verdict == REPRODUCED
        by_scale = [(each.passed, len(each.values)) for each in (self, *others)]
        robust = claim.comparable and is_robust(reproduced, by_scale)
        return {
            "thesis": claim.thesis,
            "measured": sentence(
                [c.measured(v) for c, v in zip(claim.checks, by_check, strict=True)]
            ),
            "verdict": self.verdict,
            "rule": claim.rule,
            "reason": "" if reproduced and robust else claim.reason,
            "cuts": self.cuts,
            "claim": claim.name,
            "cause": "" if reproduced else claim.cause,
            "seeds_passed": self.passed,
            "seeds": len(self.values),
            "beside": self.beside,
            "timed": claim.timed,
            "robust": robust,
            "runs_passed": sum(passed for passed, _ in by_scale),
            "runs": sum(seeds for _, seeds in by_scale),
        }


class Reproduction:
    """The thesis's claims, measured again. ``gm.reproduce`` returns one.

    Attributes:
        setup: The seeds and data that were used.
        ids: The figures, tables and passages that were run, in the thesis's order.
        claims: A row for each of those and each claim that it shows, with the verdict
            and whether it is robust.
        scales: A row for each claim and each assumed scale, with the seeds that pass there.
        seeds: A row for each claim, scale, seed and check, with its value.
        inputs: The tables that the experiments ran on, by name.
    """

    def __init__(
        self,
        setup: Setup,
        exhibits: dict[str, Exhibit],
        tables: Tables,
        verdicts: list[Judgement],
        others: list[Judgement],
        inputs: Tables,
    ) -> None:
        self.setup, self.inputs, self.ids = setup, inputs, sorted(exhibits, key=place)
        self._exhibits, self._tables = exhibits, tables
        self.claims = pd.DataFrame(
            {"id": name} | each.row([other for other in others if other.claim is each.claim])
            for name in self.ids
            for each in verdicts
            if name in each.claim.ids
        )
        order = list(self.claims.claim.unique())
        every = sorted([*verdicts, *others], key=lambda each: order.index(each.claim.name))
        columns = ["claim", "group", "scale", "source", "verdict", "seeds_passed", "seeds"]
        self.scales = pd.DataFrame(
            [
                {"group": each.scale.group, "scale": each.scale.label, "source": each.scale.source}
                | each.row()
                for each in every
                if each.scale and others
            ],
            columns=[*columns, "measured", "cuts"],
        )
        self.seeds = pd.DataFrame(
            {
                "claim": each.claim.name,
                "scale": each.scale.label if each.scale else "",
                "seed": seed,
            }
            | {"check": check.what, "value": value, "passes": check.passes(value)}
            for each in every
            for seed, values in each.values.items()
            for check, value in zip(each.claim.checks, values, strict=True)
        )

    def table(self, name: str) -> pd.DataFrame:
        """Return the numbers behind a figure such as ``"fig-5.3"``, on the first seed."""
        return self._tables[known(name, self.ids)].reset_index(drop=True)

    def figure(self, name: str) -> Figure:
        """Draw a figure such as ``"fig-5.3"``, on the first seed."""
        table = self.table(name)
        figure = self._exhibits[name].draw(table)
        figure.suptitle(self.title(name), x=0.01, ha="left", fontweight="bold")
        return figure

    def title(self, name: str) -> str:
        """Return the thesis's number for a figure, and what it shows."""
        return f"{named([name])}: {self._exhibits[known(name, self.ids)].title}"

    @property
    def folded(self) -> pd.DataFrame:
        """``claims`` with a row a claim; ``shown_in`` names its figures."""
        return fold(self.claims)

    def __repr__(self) -> str:
        """Count the robust verdicts and the rest, and say if too few runs stand behind them."""
        text = headline(self.folded)
        if self.setup.is_full:
            return text
        return (
            f"{text} Here robust means only that the seeds and scales that ran agree: the rule "
            f"asks for {FULL_SEEDS} seeds at every scale."
        )

    def _repr_html_(self) -> str:
        columns = ["shown_in", "thesis", "measured", "verdict", "robust", "cause"]
        table = self.folded[[*columns, "runs_passed", "runs"]]
        return f"<p>{self!r}</p>{table.to_html(index=False)}"


def fold(claims: pd.DataFrame) -> pd.DataFrame:
    """Keep a row a claim. ``shown_in`` names its figures, and ``outcome`` is one of the four."""
    ids = claims.groupby("claim", sort=False).id.agg(list)
    once = claims.drop_duplicates("claim").drop(columns="id").reset_index(drop=True)
    return once.assign(
        shown_in=[named(each) for each in ids],
        chapter=[place(each[0])[0] for each in ids],
        outcome=once.verdict.where(once.robust | (once.verdict == NOT_COMPARABLE), DEPENDS),
    )


def headline(folded: pd.DataFrame) -> str:
    """Count the claims by outcome, in a sentence."""
    counts = folded.outcome.value_counts()
    names = {
        REPRODUCED: "robustly reproduced",
        DIFFERS: "robustly different",
        DEPENDS: "dependent on the data or the set-up",
        NOT_COMPARABLE: NOT_COMPARABLE,
    }
    parts = [f"{counts[outcome]} {name}" for outcome, name in names.items() if outcome in counts]
    claims = "1 claim" if len(folded) == 1 else f"{len(folded)} claims"
    return f"{claims}: {', '.join(parts)}."


def place(name: str) -> tuple[int, str, list[int]]:
    kind, chapter, *numbers = re.split(r"[-.]", name)
    return int(chapter), kind, [int(number) for number in numbers]


def named(ids: list[str]) -> str:
    """Name ids of one kind, as in ``Figures 4.3 to 4.12``."""
    kind = {"fig": "Figure", "table": "Table", "text": "Section"}[ids[0].partition("-")[0]]
    numbers = [name.partition("-")[2] for name in ids]
    if len(ids) > 2 and place(ids[-1])[2][0] - place(ids[0])[2][0] == len(ids) - 1:
        return f"{kind}s {numbers[0]} to {numbers[-1]}"
    if len(ids) > 1:
        return f"{kind}s {', '.join(numbers)}"
    return f"{kind} {numbers[0]}"


def known(name: str, ids: Sequence[str]) -> str:
    """Return ``name``, or raise an error that offers the id with the same number."""
    if name in ids:
        return name
    digits = ".".join(re.findall("[0-9]+", str(name)))
    kinds = (
        ("table", "fig", "text") if str(name).lower().startswith("t") else ("fig", "table", "text")
    )
    for meant in (f"{kind}-{digits}" for kind in kinds):
        if meant in ids:
            raise ValueError(f"unknown item {name!r}; did you mean {meant!r}?")
    raise unknown("item", str(name), ids)

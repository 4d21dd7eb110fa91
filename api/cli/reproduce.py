"""``gridmatch reproduce``."""

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ID]...", help="Such as fig-5.3 or table-4.1; all by default."),
    ] = None,
    full: Annotated[
        bool,
        typer.Option("--full", help="Run 20 seeds at every scale, as a robust verdict needs."),
    ] = False,
    seed: Annotated[int, typer.Option(help="The first seed, which the figures show.")] = 0,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many seeds to run at every scale.")
    ] = None,
    nodes: Annotated[
        int | None, typer.Option(metavar="N", help="Buildings, in place of the thesis's 27 or 20.")
    ] = None,
    data: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Your own curtailment table (interval, node, strategy, kwh), or usc-events for "
            "measured buildings of the thesis's campus.",
        ),
    ] = None,
    weather: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Los Angeles weather, in place of synthetic irradiance."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")] = Path(
        "out/reproduce"
    ),
) -> None:
    """Rerun the thesis's experiments with its own algorithms, and judge each claim."""
    from gridmatch.cli.terminal import print_table, progress_bars
    from gridmatch.experiments.report.reproduction import data_note
    from gridmatch.experiments.reproduce import runner
    from gridmatch.experiments.reproduce.results import NOT_COMPARABLE

    with progress_bars() as progress:
        found = runner.reproduce(
            ids or (),
            full=full,
            seed=seed,
            seeds=seeds,
            nodes=nodes,
            data=data,
            weather=weather,
            out=out,
            progress=progress,
        )
    folded = found.folded.rename(columns={"shown_in": "where", "runs_passed": "passed"})
    folded["passed"] = folded.passed.astype(str).where(folded.outcome != NOT_COMPARABLE, "")
    print_table(folded[["where", "claim", "outcome", "cause", "passed", "runs", "measured"]])
    print(f"\n{found!r} {data_note(found.setup)}")
    for note in [*(found.setup.given.notes if found.setup.given else ()), *folded.cuts.unique()]:
        if note:
            print(note)
    print(f"Report: {out / 'report.html'}")

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridmatch.cli.data_options import takes_scenario
from gridmatch.cli.terminal import print_table, progress_bars

if TYPE_CHECKING:
    from gridmatch.experiments.scenario.schema import Scenario
    from gridmatch.experiments.study.comparison import Comparison

# The exit status when the results are written but some runs failed. Bad input is 2.
RUNS_FAILED = 1
INTERRUPTED = 130


@takes_scenario
def compare(
    scenario: "Scenario",
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the results; a study in it is resumed.")
    ] = Path("out/compare"),
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Names, name[option=value] or file.py:Class. Default: none, greedy and the "
            "scenario's own.",
        ),
    ] = None,
    forecast: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Forecasters, likewise. Default: the scenario's."),
    ] = None,
    windows: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stretches of --days days (7), spread over the data."),
    ] = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="First tune every policy alike, on other windows.")
    ] = False,
    forecast_error: Annotated[
        list[str] | None,
        typer.Option(metavar="S,T", help="Levels of realistic added forecast error, as 0,0.02."),
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(metavar="S,T", help="Levels of added error that persists: a stress test."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Values of any scenario key; may be repeated."),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draws of noise and faults. Default: 10, or 1 a window."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="From which the replications' seeds derive.")
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Show differences from this policy, not the cheapest."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one a core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on Dask (extra: cluster).")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop a run if one interval takes this long.")
    ] = 300.0,
) -> None:
    """Compare policies on the same days and random draws, with intervals."""
    from gridmatch.experiments.scenario.specs import split_list
    from gridmatch.experiments.study.compare import compare as study

    def listed(texts: list[str] | None) -> list[str] | None:
        return [item for text in texts for item in split_list(text)] if texts else None

    def levels(option: str, texts: list[str] | None) -> list[float] | None:
        return [_level(option, text) for text in listed(texts) or ()] if texts else None

    work = partial(
        study,
        scenario,
        listed(policy),
        forecasts=listed(forecast),
        noise=levels("--noise", noise),
        forecast_error=levels("--forecast-error", forecast_error),
        windows=windows,
        tune=tune,
        vary=_varied(vary or []),
        replications=replications,
        seed=seed,
        baseline=baseline,
        workers=workers,
        scheduler=scheduler,
        timeout=timeout,
        out=out,
    )
    show_study(work, out)


def _level(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option} {text} is no number; write 0,0.1 for 0 and 10%") from None


def _varied(items: list[str]) -> dict[str, list[Any]]:
    from gridmatch.experiments.scenario.files import parse_value
    from gridmatch.experiments.scenario.specs import split_list

    varied: dict[str, list[Any]] = {}
    for item in items:
        key, equals, values = item.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"--vary {item}: write it as KEY=V1,V2, such as faults.delivery=0.8,1")
        varied.setdefault(key.strip(), []).extend(map(parse_value, split_list(values)))
    return varied


def show_study(work: "Callable[..., Comparison]", out: Path) -> None:
    """Call ``work`` with progress bars, and print its answer."""
    try:
        with progress_bars() as progress:
            study = work(progress=progress)
    except KeyboardInterrupt:
        print("Stopped. Finished runs are saved; repeat the command to go on.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    from gridmatch.experiments.report.study import answer, tables, text

    for note in study.record.notes:
        print(note)
    for warning in (*study.record.warnings, *text.cautions(study)):
        print(f"warning: {warning}")
    if study.reused:
        print(f"Reused {study.reused:,} of {len(study.runs):,} runs from {out}.")
    if len(study.failures) < len(study.runs):
        print()
        print_table(tables.headline(study, brief=True).shown())
    print(f"\n{answer.answer(study)}\n\nReport: {out / 'report.html'}")
    for line in text.failures(study):
        print(f"error: {line}", file=sys.stderr)
    if len(study.failures):
        raise typer.Exit(RUNS_FAILED)

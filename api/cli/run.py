from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridmatch.cli.data_options import takes_scenario
from gridmatch.cli.terminal import print_table, progress_bars

if TYPE_CHECKING:
    from gridmatch.experiments.scenario.schema import Scenario


@takes_scenario
def run(
    scenario: "Scenario",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")] = Path(
        "out/run"
    ),
    policy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A name, name[option=value] or file.py:Class."),
    ] = None,
    forecast: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="arima, persistence, seasonal-naive, lasso or oracle."),
    ] = None,
    forecast_error: Annotated[
        float | None,
        typer.Option(metavar="S", help="Add realistic forecast error; 0.03 is 3% at lead 1."),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(metavar="S", help="Add lasting error as a stress test; 0.1 is 10%."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Draws noise and faults.")] = None,
) -> None:
    """Run one policy, and write a report and tables."""
    from gridmatch.experiments.report.run.headline import headline_table
    from gridmatch.experiments.runs.simulate import simulate
    from gridmatch.experiments.saving.folders import check_destination

    check_destination(out, "run")
    with progress_bars() as progress:
        result = simulate(
            scenario,
            policy,
            seed=seed,
            forecast=forecast,
            noise=noise,
            forecast_error=forecast_error,
            progress=progress,
        )
        progress("Writing the report", 0, 1)
        result.save(out)
    for note in result.notes:
        print(note)
    for warning in result.warnings:
        print(f"warning: {warning}")
    print(f"\n{result.policy}, {result.forecaster} forecasts, {len(result.intervals):,} intervals")
    print_table(headline_table(result))
    print(f"\nReport: {out / 'report.html'}")

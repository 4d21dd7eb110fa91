from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gridmatch.cli.compare import show_study

# The rivals have options that suit this site: tuning them here would take minutes.
POLICIES = {
    "none": "none",
    "min-cost": "min-cost[debias=true,shave=0.2]",
    "mpc": "mpc[margin=0.01]",
    "adaptive": "adaptive",
}
WINDOWS, DAYS = 24, 2


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")] = Path(
        "out/demo"
    ),
) -> None:
    """Compare several policies over a year of a synthetic campus with measured menus."""
    from gridmatch.experiments.machine import cores
    from gridmatch.experiments.scenario.files import SHIPPED
    from gridmatch.experiments.scenario.schema import Scenario
    from gridmatch.experiments.study.compare import run_study
    from gridmatch.experiments.study.design import design_study
    from gridmatch.experiments.study.local import LocalExecutor

    campus = Scenario.load(SHIPPED / "measured-campus.toml").replace({"time.days": DAYS})
    design = design_study(campus, POLICIES, windows=WINDOWS)
    # This process and one more: a third would take the demo past 1 GB.
    executor = LocalExecutor(min(2, cores()), here=True)
    show_study(partial(run_study, design, executor, out), out)

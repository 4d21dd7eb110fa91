from pathlib import Path
from typing import Annotated

import typer

from gridmatch.cli.compare import run_study

POLICIES = ("none", "greedy", "change-making", "min-cost", "fair-online", "adaptive")
NOISE = (0.0, 0.1)
REPLICATIONS = 3
# More would be quicker on a large machine, but would pass 1 GB.
WORKERS = 2


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")] = Path(
        "out/demo"
    ),
) -> None:
    """Compare several policies on the synthetic campus."""
    from gridmatch.experiments.study.local import cores

    workers = min(WORKERS, cores())
    run_study(out, policies=POLICIES, noise=NOISE, replications=REPLICATIONS, workers=workers)

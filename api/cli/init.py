from pathlib import Path
from typing import Annotated

import typer


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    like: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Start from a shipped scenario, such as measured-campus, ucsd or dr-event.",
        ),
    ] = "campus",
) -> None:
    """Write a commented scenario file with every key."""
    from gridmatch.experiments.saving.folders import naming_failures
    from gridmatch.experiments.scenario.reference import commented_file
    from gridmatch.experiments.scenario.schema import Scenario

    text = commented_file(Scenario.load(like))
    if file.is_dir():
        file /= "scenario.toml"
    if file.exists():
        raise ValueError(f"{file} exists already; give another name")
    file.parent.mkdir(parents=True, exist_ok=True)
    with naming_failures(file):
        file.write_text(text, encoding="utf-8")
    print(f"Wrote {file}. Edit it, then: gridmatch run {file} --out out/run")

from typing import Annotated

import typer

from gridmatch._names import counted

data = typer.Typer(
    help="List or download the published data sets.", no_args_is_help=True, rich_markup_mode=None
)


@data.command("list")
def list_sets() -> None:
    """Show each data set, whose it is, and whether it has been downloaded."""
    from gridmatch.datasets.published.catalog import SETS
    from gridmatch.datasets.published.download import cache, is_cached, source

    for entry in SETS.values():
        held, files = sum(is_cached(entry, file) for file in entry.files), len(entry.files)
        state = {0: "not downloaded", files: "downloaded"}.get(held, f"{held:,} of {files:,} files")
        print(f"{entry.name} ({sum(file.size for file in entry.files) / 1e6:.1f} MB, {state})")
        print(f"  {entry.about}\n  from {entry.publisher}; licence: {entry.licence}\n")
    print(f"Source: {source()} (GRIDMATCH_DATA_URL)\nCache: {cache()} (GRIDMATCH_CACHE)")


@data.command()
def get(name: Annotated[str, typer.Argument(help="A name from `gridmatch data list`.")]) -> None:
    """Download a data set now, so that later runs need no network."""
    from gridmatch.cli.terminal import progress_bars
    from gridmatch.datasets.published.catalog import data_set
    from gridmatch.datasets.published.download import cache, fetch

    entry = data_set(name)
    print(entry.credit)
    with progress_bars() as progress:
        count = len(fetch(entry, progress=progress))
    print(f"{counted(count, 'file')}, checked by SHA-256, in {cache() / entry.name}")

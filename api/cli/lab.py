from pathlib import Path
from typing import Annotated

import typer

from gridmatch.cli.terminal import progress_bars


def lab(
    folder: Annotated[
        Path | None, typer.Argument(help="Your own lessons. Default: those built in.")
    ] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy the lessons here, to edit them.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the lessons as Jupyter notebooks.")
    ] = None,
    edit: Annotated[bool, typer.Option("--edit", help="Open FOLDER in marimo's editor.")] = False,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65535, help="Default: 2718, if free.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open the interactive lessons, on this machine only (extra: lab)."""
    from gridmatch.lab.folder import SHIPPED, copy_lessons, export_lessons, lessons_in

    if sum((copy is not None, export is not None, edit)) > 1:
        raise ValueError("give only one of --copy, --export and --edit")
    if (copy or export) and (port or no_browser):
        raise ValueError("--port and --no-browser are for serving, not for --copy or --export")
    if edit and folder is None:
        raise ValueError("--edit needs a folder; make one with: gridmatch lab --copy lessons")
    source = folder or SHIPPED
    lessons = lessons_in(source)
    if copy is not None:
        print(f"Copied {len(copy_lessons(source, copy))} lessons to {copy}")
        print(f"Edit them: gridmatch lab {copy} --edit\nServe them: gridmatch lab {copy}")
    elif export is not None:
        with progress_bars() as progress:
            written = export_lessons(source, export, progress)
        print(f"Wrote {len(written)} Jupyter notebooks to {export}")
    else:
        from gridmatch.lab import server

        work = server.keep_work_in(folder or Path.cwd())
        if edit:
            raise typer.Exit(server.edit(source, port, not no_browser))
        with server.listen(port) as listener:
            print(f"Your work is kept in {work}")
            print("Preparing the lessons; the first time takes longer.", flush=True)
            with progress_bars() as progress:
                server.warm_up(progress)
            server.serve(lessons, listener, not no_browser)

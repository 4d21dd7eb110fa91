"""gridmatch inspect: what a data file holds, and how it was understood."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from gridmatch.datasets.inspection import Inspection

Text = str | None
Texts = list[str] | None


def inspect(
    file: Annotated[Path, Argument(help="Meter readings, weather, PVWatts output or prices.")],
    unit: Annotated[Text, Option(help="W, kW, MW, Wh, kWh or MWh, if the file has none.")] = None,
    timezone: Annotated[Text, Option(help="Clock of the file, such as Europe/Paris.")] = None,
    date_order: Annotated[Text, Option(help="dmy, mdy or ymd, if the dates fit several.")] = None,
    label: Annotated[Text, Option(help="Whether times mark an interval's start or end.")] = None,
    decimal: Annotated[Text, Option(help="point or comma, if the numbers fit both.")] = None,
    readings: Annotated[Text, Option(help="interval, or cumulative for a register.")] = None,
    duplicates: Annotated[Text, Option(help="first, last or sum of rows at one time.")] = None,
    first_time: Annotated[
        Text, Option(help='Start of the first interval, as "2019-01-01 00:00", if it has no date.')
    ] = None,
    step_minutes: Annotated[int | None, Option(help="Length of a row, if it has no times.")] = None,
    time_column: Annotated[
        Texts, Option(help="Name or number of the times; again if date and time stand apart.")
    ] = None,
    time_format: Annotated[Text, Option(help='How times are written, as "%d.%m.%Y %H:%M".')] = None,
    encoding: Annotated[Text, Option(help="Code page of text that is not UTF-8, as cp932.")] = None,
    column: Annotated[Texts, Option(help="Also read this column.")] = None,
    load_column: Annotated[Texts, Option(help="Take this series as load.")] = None,
    pv_column: Annotated[Texts, Option(help="Take this series as PV.")] = None,
    price_unit: Annotated[Text, Option(help="Read prices, per kWh, MWh or in c/kWh.")] = None,
    price_node: Annotated[Text, Option(help="Take this series or column as the price.")] = None,
    pv_kw: Annotated[
        float | None, Option(help="DC size of PV from weather or output per kW.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the series in a .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Show what a data file holds, which series a run would use, and what looks wrong."""
    from gridmatch.datasets.inspection import inspect_file
    from gridmatch.datasets.published.download import local_file
    from gridmatch.datasets.series import Hints

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--plot is {plot}; give a file that ends in .png, .svg or .pdf")
    hints = Hints(
        unit=unit,
        timezone=timezone,
        date_order=date_order,
        label=label,
        decimal=decimal,
        readings=readings,
        duplicates=duplicates,
        first_time=first_time,
        step_minutes=step_minutes,
        time_columns=tuple(time_column or ()),
        time_format=time_format,
        encoding=encoding,
    )
    named = {"load": load_column or [], "pv": pv_column or []}
    found = inspect_file(local_file(file), hints, column, price_unit, pv_kw, named, price_node)
    if plot:
        from gridmatch.experiments.report.inspection import inspection_figure

        plot.parent.mkdir(parents=True, exist_ok=True)
        inspection_figure(found, file.name).savefig(plot, dpi=120)
    if as_json:
        parts = {"series": found.series, "notes": found.notes, "warnings": found.warnings}
        about = {"file": str(file), "kind": found.kind}
        print(json.dumps({**about, **parts, "left_out": found.left_out}, indent=2))
    else:
        _show(file, found)
        if plot:
            print(f"\nPlot: {plot}")


def _show(file: Path, found: "Inspection") -> None:
    import pandas as pd

    from gridmatch.cli.terminal import print_table
    from gridmatch.datasets.series import listed

    table = pd.DataFrame(found.series)
    print(f"{file}: {found.kind}, {len(table)} series")
    if "start" in table:
        first, last = (min(table["start"]), max(table["end"]))
        print(f"from {first.replace('T', ' ')} to {last.replace('T', ' ')}")
    print()
    hidden = ["start", "end", "latitude", "longitude", "mean_price_per_mwh", "why"]
    table.insert(1, "role", table.pop("role").fillna("left out"))
    print_table(table.drop(columns=hidden, errors="ignore").dropna(axis=1, how="all").fillna(""))
    reasons: dict[str, list[str]] = {}
    unused = {one["name"]: one["why"] for one in found.series if one["role"] is None}
    for name, why in (unused | found.left_out).items():
        reasons.setdefault(why, []).append(name)
    left_out = [f"{listed(names, 20)}: {why}" for why, names in reasons.items()]
    # The list of what is left out says the same as these notes.
    said = tuple(f": {why}" for why in reasons)
    notes = [note for note in found.notes if not note.endswith(said) and note[:3] != "as "]
    parts = {"Left out": left_out, "How it was read": notes, "Warnings": found.warnings}
    for title, lines in parts.items():
        if lines:
            print(f"\n{title}:", *(f"  - {line}" for line in lines), sep="\n")

"""The options by which ``run``, ``compare`` and ``backtest`` take their data."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from gridmatch.experiments.scenario.schema import Scenario

_MANY = list[str]
# Option, the scenario key that it sets, its type, the name of its value, and its help.
_OPTIONS: tuple[tuple[str, str, Any, str, str], ...] = (
    ("load", "meters.load", _MANY, "GLOB", "Load meter files. Quote a pattern; may be repeated."),
    ("pv", "meters.pv", _MANY, "GLOB", "PV meter, PVWatts or weather files, likewise."),
    ("unit", "meters.unit", str, "UNIT", "W, kW, MW, Wh, kWh or MWh, for files that state none."),
    ("timezone", "time.timezone", str, "TZ", "The site's zone, such as America/Los_Angeles."),
    ("pv_scale", "nodes.pv_scale", float, "X", "Multiply all PV by this."),
    ("pv_kw", "meters.pv_kw", float, "KW", "Rating of the array, for weather or output per kW."),
    ("start", "time.start", str, "DATE", "First day, as 2019-10-28."),
    ("days", "time.days", int, "N", "Days to run."),
    (
        "load_column",
        "meters.load_columns",
        _MANY,
        "NAME",
        "Series to take as load; may be repeated.",
    ),
    ("pv_column", "meters.pv_columns", _MANY, "NAME", "Series to take as PV; may be repeated."),
    ("date_order", "meters.date_order", str, "ORDER", "dmy, mdy or ymd, where it is unclear."),
    ("label", "meters.label", str, "WHICH", "Times mark the start or the end of a reading."),
    ("decimal", "meters.decimal", str, "MARK", "point or comma, where it is unclear."),
    ("readings", "meters.readings", str, "KIND", "interval or cumulative, where it is unclear."),
    ("duplicates", "meters.duplicates", str, "RULE", "first, last or sum, for repeated times."),
    ("tariff", "utility.tariff", str, "FILE", "A tariff with demand charges: URDB JSON or TOML."),
    ("first_time", "meters.first_time", str, "TIME", "Start of files that lack a year or dates."),
    ("step_minutes", "meters.step_minutes", int, "N", "Length of a row, in files without times."),
    (
        "time_column",
        "meters.time_columns",
        _MANY,
        "NAME",
        "Column of dates or times; may be repeated.",
    ),
    (
        "time_format",
        "meters.time_format",
        str,
        "CODES",
        'How times are written, as "%d.%m.%Y %H:%M".',
    ),
    ("encoding", "meters.encoding", str, "NAME", "Code page of text that is not UTF-8, as cp932."),
    ("prices", "utility.prices", str, "FILE", "CAISO file, plain CSV or time-of-use table."),
    (
        "price_node",
        "utility.price_node",
        str,
        "NAME",
        "The node or column to take from a price file.",
    ),
    ("price_unit", "utility.price_unit", str, "UNIT", "The unit of a price file that states none."),
    ("strategies", "nodes.strategies", str, "FILE", "Table of measured strategies."),
    ("feeders", "meters.feeders", str, "FILE", "Table that puts each node on a feeder."),
    ("simbench", "grid.simbench", str, "CODE", "Use a SimBench grid (extra: grids)."),
    (
        "pandapower",
        "grid.pandapower",
        str,
        "FILE",
        "Use a radial pandapower network (extra: grids).",
    ),
    ("power_flow", "grid.power_flow", str, "WHEN", "On a grid: after the run, or in the loop."),
    (
        "set",
        "",
        _MANY,
        "KEY=VALUE",
        "Set any scenario key, as faults.rebound=0.3; may be repeated.",
    ),
)
_SCENARIO_HELP = "A TOML file or a shipped scenario's name. Default: the built-in campus."
# Those that say how to read load meters.
LOAD_OPTIONS = tuple(
    name
    for name, path, *_ in _OPTIONS
    if name in ("timezone", "set")
    or (path.startswith("meters.") and not name.startswith(("pv", "feeders")))
)
Command = Callable[..., None]


def takes_scenario(command: Command) -> Command:
    """Give a command the data options; it receives them as one ``Scenario``, its first argument."""
    names = tuple(name for name, *_ in _OPTIONS)
    return with_options(names, scenario_from, _SCENARIO_HELP)(command)


def with_options(
    names: tuple[str, ...], build: Callable[[list[str], dict[str, Any]], object], about: str
) -> Callable[[Command], Command]:
    """Give a command the named data options; its first argument is what ``build`` makes of them."""

    def parameter(name: str, annotation: Any) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=None, annotation=annotation)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def widened(scenario: list[str] | None, **values: Any) -> None:
            given = {name: values.pop(name) if name in names else None for name, *_ in _OPTIONS}
            command(build(scenario or [], given), **values)

        argument = typer.Argument(help=about, metavar="SCENARIO", show_default=False)
        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = [
            parameter("scenario", Annotated[list[str] | None, argument]),
            *(item.replace(kind=inspect.Parameter.KEYWORD_ONLY) for item in own),
        ]
        for name, _, kind, value, text in _OPTIONS:
            if name in names:
                option = typer.Option(f"--{name.replace('_', '-')}", metavar=value, help=text)
                parameters.append(parameter(name, Annotated[kind | None, option]))
        vars(widened)["__signature__"] = inspect.Signature(parameters)
        widened.__annotations__ = {item.name: item.annotation for item in parameters}
        return widened

    return decorate


def scenario_from(sources: list[str], given: dict[str, Any]) -> "Scenario":
    from gridmatch.experiments.scenario.data_tables import PriceFile
    from gridmatch.experiments.scenario.files import parse_value
    from gridmatch.experiments.scenario.schema import Scenario

    if len(sources) > 1 or (sources and given["load"] and sources[0].lower().endswith(".csv")):
        raise ValueError(
            f"unexpected argument {sources[-1]}; put a pattern in quotes, as in --load 'load/*.csv'"
        )
    settings = {
        path: given[name] for name, path, *_ in _OPTIONS if path and given[name] not in (None, [])
    }
    if given["start"]:
        try:
            settings["time.start"] = date.fromisoformat(given["start"])
        except ValueError:
            raise ValueError(
                f"--start {given['start']} is no date; write it as 2019-10-28"
            ) from None
    for item in given["set"] or ():
        path, equals, text = item.partition("=")
        if not equals:
            raise ValueError(f"--set {item}: write it as KEY=VALUE, such as faults.rebound=0.3")
        settings[path.strip()] = parse_value(text.strip())
    base = Scenario.load(*sources) if sources else None
    prices = "utility.prices" in settings or (base and base.utility.prices)
    if prices and "meters.load" not in settings and not (base and base.meters):
        # With no meter files, the options for reading a file can only be meant for the prices.
        for key in (key for key in PriceFile.model_fields if f"meters.{key}" in settings):
            settings[f"utility.price_file.{key}"] = settings.pop(f"meters.{key}")
    if base is None:
        own_data = any(path.startswith(("meters.", "grid.")) for path in settings)
        base = Scenario() if own_data else Scenario.load()
    if base.meters is None and "meters.load" not in settings:
        for name, path, *_ in _OPTIONS:
            if path.startswith("meters.") and path in settings:
                raise ValueError(f"--{name.replace('_', '-')} is for meter files; pass --load too")
    return base.replace(settings)

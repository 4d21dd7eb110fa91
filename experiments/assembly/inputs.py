"""From a scenario to the arrays that a world runs on."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets.temperature import read_temperature
from gridmatch.experiments.assembly.baselines import with_baselines
from gridmatch.experiments.assembly.carbon import check_carbon, utility_carbon
from gridmatch.experiments.assembly.devices import code_hashes, cut_to_their_data, device_truths
from gridmatch.experiments.assembly.events import events_within, timeline_events
from gridmatch.experiments.assembly.input_files import InputFiles
from gridmatch.experiments.assembly.prices import price_warnings, run_prices
from gridmatch.experiments.assembly.site import build_site
from gridmatch.experiments.assembly.sources.circuit import Circuit
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.scenario.data_tables import MAX_DAYS
from gridmatch.experiments.scenario.files import anchored, parse_value
from gridmatch.experiments.scenario.frames import is_held
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.site_tables import IMPORT_QUANTILE
from gridmatch.forecasting.base import History
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.settings import LARGEST
from gridmatch.sim.timeline import Event, Timeline

# The default length of a window, and the least synthetic data that windows are spread over.
DAYS, YEAR = 7, 365


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything a run needs, with no further file to read. Any number of runs can share it.

    ``scenario`` is resolved: its defaults are worked out and its paths absolute. The inputs do not
    depend on its policy, seed, forecast, noise or faults. ``hashes`` has each file's SHA-256.
    ``assumed_limits`` names the directions, "import" or "export", whose limit nobody gave.
    """

    scenario: Scenario
    site: Site
    timeline: Timeline
    history: History
    notes: list[str]
    warnings: list[str]
    hashes: dict[str, str]
    circuit: Circuit | None = None
    assumed_limits: tuple[str, ...] = ()


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    """A scenario from a file, a shipped name, or None for the built-in campus."""
    if isinstance(scenario, Scenario):
        return scenario
    if scenario is not None and not isinstance(scenario, str | Path):
        message = f"scenario must be a gridmatch.Scenario or a file, not {type(scenario).__name__}"
        if hasattr(scenario, "iloc"):
            message += "; gm.Scenario.from_frames makes one of pandas data"
        raise ValueError(message)
    return Scenario.load(scenario or "campus")


def prepare(scenario: Scenario, progress: Progress = silent) -> Inputs:
    """Read or generate the data, and work out every default from the time before the start."""
    time = scenario.time
    if time.site_date is None:
        return assemble(scenario, read_source(scenario, progress))
    days = time.days or DAYS
    source = read_from_site_date(scenario, progress, days)
    return window_inputs(assemble(scenario, source), source, time.start or time.site_date, days)


def read_from_site_date(
    scenario: Scenario, progress: Progress, days: int, input_files: InputFiles | None = None
) -> Source:
    """The data that windows are cut from: a year or more, which holds ``days`` from the start."""
    time = scenario.time
    if time.site_date is None:
        return read_source(scenario, progress, min(max(days, YEAR), MAX_DAYS), input_files)
    start = time.start or time.site_date
    days += (start - time.site_date).days
    earlier = scenario.replace({"time.start": time.site_date, "time.site_date": None})
    source = read_from_site_date(earlier, progress, days, input_files)
    end = time.site_date + timedelta(days=source.period.days)
    if start + timedelta(days=time.days or DAYS) > end:
        raise ValueError(
            f"the run from {start} goes past the data, which end before {end}; give an earlier "
            "--start or fewer --days"
        )
    return source


def window_inputs(whole: Inputs, source: Source, start: date, days: int) -> Inputs:
    """Return the inputs of some days of ``whole``, on the same site.

    Forecasters learn from the days just before ``start``.
    """
    if days == source.period.days:
        return whole
    scenario = window_scenario(whole.scenario, source, start, days)
    events = events_within(whole.timeline.events, source.period, start, days)
    return replace(
        assemble(scenario, source.window(start, days), events),
        scenario=scenario,
        site=whole.site,
        notes=window_notes(whole),
        warnings=whole.warnings,
        assumed_limits=whole.assumed_limits,
    )


def window_scenario(scenario: Scenario, source: Source, start: date, days: int) -> Scenario:
    """The scenario that repeats one window of a source."""
    site_date = None if days == source.period.days else source.period.start
    time = scenario.time.model_copy(update={"start": start, "days": days, "site_date": site_date})
    return scenario.model_copy(update={"time": time})


def window_notes(whole: Inputs) -> list[str]:
    """The notes of a long run, as they apply to a window of it."""
    if whole.timeline.billing is None:
        return whole.notes
    return [
        *whole.notes,
        "Each window is billed on its own. Monthly charges and the limits of energy tiers are "
        "prorated by its share of the month, and a peak is the highest of its days alone.",
    ]


def assemble(scenario: Scenario, source: Source, events: tuple[Event, ...] | None = None) -> Inputs:
    """Build a run's inputs from a source, which stays unchanged and can be used again.

    If ``events`` are given, they replace the scenario's.
    """
    source = replace(
        source, files=[*source.files], notes=[*source.notes], warnings=[*source.warnings]
    )
    if scenario.battery_changes:
        scenario = _with_batteries(scenario, source)
    period, first = source.period, source.first
    (import_limit, export_limit), assumed_limits = _limits(scenario, source)
    index = source.index[first:]
    if not source.output_kwh.max(initial=0) <= LARGEST:
        name = source.names[int(source.output_kwh.max(axis=0).argmax())]
        raise ValueError(f"{name} has over {LARGEST:g} kWh in an interval; check its unit")
    source.output_kwh.flags.writeable = False
    prices = run_prices(scenario, source, index)
    timeline = Timeline(
        index=index.tz_convert(period.timezone),
        output_kwh=source.output_kwh[first:],
        buy_price=prices.buy,
        sell_price=prices.sell,
        billing=prices.billing,
        carbon=utility_carbon(scenario, source, index),
        import_limit_kw=import_limit,
        export_limit_kw=export_limit,
        unread=None if source.unread is None else source.unread[first:],
        events=with_baselines(
            timeline_events(scenario, source) if events is None else events, source
        ),
    )
    site, costs = build_site(scenario, source, timeline)
    check_carbon(site, timeline, source)
    truths = device_truths(scenario, site.devices, source, timeline.index)
    timeline = replace(timeline, devices=truths)
    if source.circuit is not None and scenario.grid is not None:
        timeline = replace(timeline, wiring=source.circuit.wiring(site, scenario.grid))
    settings: dict[str, Any] = {
        "name": scenario.name or source.title,
        "time.start": period.start,
        "time.days": period.days,
        "time.site_date": None,
        "time.timezone": period.timezone,
        "utility.import_limit_kw": import_limit,
        "utility.import_quantile": None,
        "utility.export_limit_kw": export_limit,
        "costs": costs.model_dump(),
    }
    if scenario.batteries is None:
        settings["batteries"] = [item.model_dump(exclude_none=True) for item in source.batteries]
    elif len(site.batteries) < len(scenario.batteries):
        # Those of no capacity are left out, and the others keep the names that their places gave.
        present = [battery for battery in scenario.batteries if battery.capacity_kwh > 0]
        settings["batteries"] = [
            given.model_dump(exclude_none=True) | {"name": built.name}
            for given, built in zip(present, site.batteries, strict=True)
        ]
    resolved = Scenario(**anchored(scenario.replace(settings).tables(), Path.cwd()))
    return Inputs(
        scenario=resolved,
        site=site,
        timeline=timeline,
        history=_history(scenario, source),
        notes=[*source.notes, *_assumptions(scenario, resolved, prices.note)],
        warnings=[*source.warnings, *price_warnings(timeline, period.step_minutes)],
        hashes=source.hashes() | code_hashes(scenario),
        circuit=source.circuit,
        assumed_limits=assumed_limits,
    )


def read_source(
    scenario: Scenario,
    progress: Progress = silent,
    days: int | None = None,
    input_files: InputFiles | None = None,
) -> Source:
    """Read or generate the nodes and their output.

    With ``days``, the scenario's length is set aside: measured data is taken to its end, and that
    many days of synthetic data are made, but none beyond the devices' own files.
    The sources of one study share their ``input_files``.
    """
    input_files = input_files or InputFiles()
    if days is not None:
        scenario = scenario.replace({"time.days": None if scenario.meters else days})
    if scenario.meters is not None:
        from gridmatch.experiments.assembly.sources.meters import meter_source

        source = meter_source(scenario, scenario.meters, input_files, progress)
    elif scenario.grid is not None:
        from gridmatch.experiments.assembly.sources.grid import grid_source

        source = grid_source(scenario, scenario.grid, to_the_end=days is not None)
    else:
        from gridmatch.experiments.assembly.sources.campus import campus_source

        source = campus_source(scenario)
    for path in source.files:
        input_files.check(path)
    source.input_files = input_files
    return source if days is None else cut_to_their_data(scenario, source)


def _with_batteries(scenario: Scenario, source: Source) -> Scenario:
    """The scenario with the source's batteries listed, and its changes made to them."""
    listed = [battery.model_dump(exclude_none=True) for battery in source.batteries]
    pairs = (change.partition("=") for change in scenario.battery_changes)
    changes = {
        f"batteries.{path}": None if text == "null" else parse_value(text)
        for path, _, text in pairs
    }
    return scenario.replace({"batteries": listed}).replace(changes)


def _history(scenario: Scenario, source: Source) -> History:
    period, days = source.period, scenario.time.history_days
    begin = int(source.index.searchsorted(period.midnight(-min(days, period.lead_days))))
    kwh = source.output_kwh[begin : source.first]
    if source.unread is not None:
        kwh = np.where(source.unread[begin : source.first], np.nan, kwh)
    return History(
        kwh,
        source.index[begin],
        period.step_minutes,
        period.timezone,
        source.names,
        source.is_supply,
        scenario.time.holidays,
        _temperature(scenario, source, source.index[begin:]),
    )


def _temperature(scenario: Scenario, source: Source, index: pd.DatetimeIndex) -> Floats | None:
    if scenario.meters is None or scenario.meters.temperature is None:
        return None
    path, period = Path(scenario.meters.temperature).expanduser(), source.period
    name = path.name
    source.notes.append(
        f"Forecasters are given the air temperature of {name} in advance, with no error. arima, "
        "lasso and scikit-learn regressors use it; the other built-in ones do not."
    )
    if is_held(str(path)):
        series = source.read(path, read_temperature, path, period.timezone)
        return source.on_intervals(series.on, index)
    from gridmatch.datasets.weather import read_weather, temperature_on

    weather = source.read(path, read_weather, path)
    source.warnings += [f"{name}: {note}" for note in weather.notes if note.startswith("temp_air")]
    return temperature_on(weather, index, period.step_minutes)


def _limits(scenario: Scenario, source: Source) -> tuple[tuple[float, float], tuple[str, ...]]:
    """The import and export limits in kW, and the directions in which they are assumed."""
    utility, assumed = scenario.utility, []
    imports, exports = utility.import_limit_kw, utility.export_limit_kw
    quantile = utility.import_quantile
    # Earlier releases saved the default quantile in every scenario, where a grid's rating won.
    if imports is None and quantile in (None, IMPORT_QUANTILE):
        imports = source.import_limit_kw
    if imports is None and quantile is None:
        if utility.tariff is None:
            quantile = IMPORT_QUANTILE
            assumed.append("import")
        else:
            # Load that an assumed limit sheds would be missing from the bill.
            imports = math.inf
            source.notes.append("Assumed, since there is a tariff: no import limit.")
    if imports is None:
        net = source.past_kw(np.where(source.is_supply, -1.0, 1.0))
        days = round(len(net) * source.period.step_minutes / 1440)
        share = quantile or 0.0
        imports = max(float(f"{np.quantile(net, share):.6g}"), 0.0)
        source.notes.append(
            f"Assumed import limit: {imports:,g} kW, the {100 * share:g}th "
            f"percentile of net load in the {days} days before the start."
        )
    if exports is None:
        exports = source.export_limit_kw
        source.notes.append(
            f"Assumed export limit: {exports:,g} kW." if exports else "Assumed: no export."
        )
        if scenario.grid is None:
            assumed.append("export")
    return (imports, exports), tuple(assumed)


def _assumptions(given: Scenario, resolved: Scenario, prices: str) -> list[str]:
    costs = resolved.costs
    notes = [
        f"Per kWh: {prices}; unserved load costs {costs.unserved_per_kwh:g} and spilled PV "
        f"{costs.spilled_per_kwh:g}.",
        f"Curtailing g kWh in 15 minutes costs {costs.load_per_kwh:g} g + {costs.load_per_kwh2:g} "
        f"g^2 for a building and {costs.pv_per_kwh:g} g + {costs.pv_per_kwh2:g} g^2 for PV.",
    ]
    if comfort := given.comfort:
        notes.append(
            f"Under its deepest strategy a building warms by {comfort.degrees_per_hour:g} degrees "
            f"an hour at first, and it drops out at {comfort.band_degrees:g} degrees."
        )
    if given.nodes.pv_scale != 1:
        notes.append(f"PV is scaled by {given.nodes.pv_scale:g}.")
    if given.batteries is None:
        total = sum(battery.capacity_kwh for battery in resolved.batteries or ())
        notes.append(f"Assumed storage: {total:,g} kWh." if total else "Assumed: no storage.")
    return notes

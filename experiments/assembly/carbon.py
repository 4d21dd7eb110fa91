"""The carbon in a run's imports, and what is said where some of the site's carbon is unknown."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from gridmatch.datasets.carbon import kg_per_kwh, read_carbon
from gridmatch.experiments.assembly.prices import file_hints, series_file
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.scenario.data_tables import PriceFile
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.columns import CO2
from gridmatch.sim.devices.base import Device
from gridmatch.sim.timeline import Timeline

# The readers advise the meters' options, which this file has under keys of its own.
_OPTIONS = {f"--{key.replace('_', '-')}": key for key in PriceFile.model_fields}
_OPTIONS["--time-column"] = "time_columns"


def utility_carbon(scenario: Scenario, source: Source, index: pd.DatetimeIndex) -> Floats | None:
    """Return the kg in an imported kWh for each interval, or None if the scenario gives none."""
    utility, period = scenario.utility, source.period
    if utility.carbon is None:
        return None
    if not isinstance(utility.carbon, str):
        return np.full(len(index), utility.carbon * kg_per_kwh(utility.carbon_unit or "kg/kWh"))
    path = series_file(utility.carbon, source)
    try:
        series, log = source.read(
            path,
            read_carbon,
            path,
            column=utility.carbon_column,
            unit=utility.carbon_unit,
            timezone=period.timezone,
            **file_hints(scenario, utility.carbon_file),
        )
    except ValueError as error:
        raise ValueError(_in_keys(str(error))) from None
    source.notes += [f"{path.name}: {_in_keys(text)}" for text in log.notes]
    source.warnings += [f"{path.name}: {_in_keys(text)}" for text in log.warnings]
    return source.on_intervals(series.on, index)


def _in_keys(text: str) -> str:
    def key(option: re.Match[str]) -> str:
        return f"utility.carbon_file.{_OPTIONS[option[0]]}" if option[0] in _OPTIONS else option[0]

    return re.sub(r"--[a-z-]+", key, text)


def _may_emit(device: Device) -> bool:
    """Tell whether a device's class lists carbon. A user's may have a property instead."""
    columns = type(device).columns
    return not isinstance(columns, property | cached_property) and CO2 in columns


def check_carbon(site: Site, timeline: Timeline, source: Source) -> None:
    """Refuse a price on carbon that nothing emits, and tell ``source`` what is counted."""
    emitting = [device for device in site.devices if CO2 in device.columns]
    if timeline.carbon is None and not emitting:
        if site.carbon_per_kg:
            raise ValueError(
                "costs.carbon_per_kg does nothing, since no carbon is known; set utility.carbon, "
                "or a generator's co2_kg_per_fuel"
            )
        return
    price = f"costs {site.carbon_per_kg:g} a kg" if site.carbon_per_kg else "has no price"
    source.notes.append(f"Carbon {price}, and exports earn no carbon credit.")
    unknown = [
        f"{device.name} (its settings do not say what it emits)"
        for device in site.devices
        if _may_emit(device) and CO2 not in device.columns
    ]
    if timeline.carbon is None and timeline.import_limit_kw > 0:
        unknown.insert(0, "imports (set utility.carbon)")
    if unknown:
        source.warnings.append(
            f"Only a part of the carbon is known, so co2_kg and its price leave out "
            f"{' and '.join(unknown)}."
        )

"""From a design to its cases: each setting in each window, with the data read once."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from gridmatch.experiments.assembly.input_files import InputFiles
from gridmatch.experiments.assembly.inputs import (
    DAYS,
    Inputs,
    assemble,
    read_from_site_date,
    read_source,
    window_scenario,
)
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.assembly.windows import WindowSource
from gridmatch.experiments.progress import Progress
from gridmatch.experiments.runs.simulate import RUN_TABLES, vary
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study.design import TUNING_WINDOWS, Design, Setting
from gridmatch.experiments.study.store import digest, software
from gridmatch.forecasting.noise_settings import Noise
from gridmatch.sim.timeline import Faults

# This limit is on all the data of a study together.
MAX_DATA_GB = 2.0
# The tables that no source reads, so that sites which differ in them share their data.
_NOT_IN_A_SOURCE = (
    *("costs", "utility", "fairness", "switching", "batteries", "feeders"),
    *("comfort", "events", "outages", "openadr"),
)


@dataclass(frozen=True, eq=False)
class StudySite:
    """A site, with the first dates of the windows to run on and of the ``spare`` ones to tune on.

    ``series`` hashes all that a fit may depend on.
    """

    name: str
    span: WindowSource
    series: str
    starts: tuple[date, ...]
    spare: tuple[date, ...]


@dataclass(frozen=True, eq=False)
class Configuration:
    """One combination of varied keys, with the site that it runs on.

    ``scenario`` is resolved, and covers all the days that windows are cut from.
    """

    setting: Setting
    site: StudySite
    scenario: Scenario

    @cached_property
    def random(self) -> bool:
        """Whether the seed draws anything."""
        return Noise(**self.scenario.noise.model_dump()).random or self.faults.random

    @cached_property
    def key(self) -> str:
        """Return a hash of all that its runs depend on, apart from the forecaster's code."""
        tables, whole = self.scenario.tables(), self.site.span.whole
        for name in ("name", "policy", "seed"):
            tables.pop(name, None)
        events = [vars(event) for event in whole.timeline.events]
        return digest(software(), tables, whole.hashes, events, self.site.series)

    @cached_property
    def faults(self) -> Faults:
        return Faults(**self.scenario.faults.model_dump())

    @cached_property
    def cases(self) -> list["Case"]:
        return [Case(self, start) for start in self.site.starts]


@dataclass(frozen=True, eq=False)
class Case:
    """One configuration in one window.

    Cases that can share their inputs, their fit or their hindsight give it the same name.
    """

    configuration: Configuration
    start: date

    @cached_property
    def scenario(self) -> Scenario:
        span = self.configuration.site.span
        return window_scenario(self.configuration.scenario, span.source, self.start, span.days)

    @cached_property
    def inputs_name(self) -> str:
        return f"{self.configuration.site.name} from {self.start}"

    @cached_property
    def fit_name(self) -> str:
        site, forecast = self.configuration.site, self.configuration.setting.forecast
        days = self.start, site.span.days
        return digest(site.series, days, forecast.spec, forecast.pickled.digest)

    def bound_name(self, seed: int) -> str:
        """Name its hindsight, which depends on the faults drawn but not on the forecasts."""
        faults = self.configuration.faults
        return digest(self.inputs_name, faults, seed if faults.random else None)

    def inputs(self) -> Inputs:
        """Build its inputs. They are not kept, so memory does not grow with the windows."""
        return self.configuration.site.span.window(self.start)


def prepare_configurations(design: Design, progress: Progress) -> list[Configuration]:
    """Read all the data, so that a bad file or value is refused before the first run."""
    changes = [_split(setting.changes, RUN_TABLES) for setting in design.settings]
    site_changes = {repr(change): change for _, change in changes}
    copies = len({repr(_split(change, _NOT_IN_A_SOURCE)[1]) for change in site_changes.values()})
    sources: dict[str, tuple[Source, str]] = {}
    sites: dict[str, StudySite] = {}
    input_files = InputFiles()
    for name, change in site_changes.items():
        progress("Preparing data", len(sites), len(site_changes))
        scenario, data = design.scenario.replace(change), repr(_split(change, _NOT_IN_A_SOURCE)[1])
        if data not in sources:
            source = _read(design, scenario, input_files, progress)
            if copies > 1 and (size := copies * source.output_kwh.nbytes / 1e9) > MAX_DATA_GB:
                raise ValueError(
                    f"the varied keys need {copies} copies of the data, about {size:.1f} GB; the "
                    f"limit is {MAX_DATA_GB:g} GB, so split the study"
                )
            sources[data] = source, _series_digest(source, scenario)
        sites[name] = _study_site(name, design, scenario, *sources[data])
    progress("Preparing data", len(sites), len(sites))
    configurations = []
    for setting, (run_change, site_change) in zip(design.settings, changes, strict=True):
        site = sites[repr(site_change)]
        scenario = vary(site.span.whole, run_change).scenario
        configurations.append(Configuration(setting=setting, site=site, scenario=scenario))
    return configurations


def _split(
    changes: dict[str, Any], tables: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split changes into those to these tables and the others."""
    inside = {key: value for key, value in changes.items() if key.partition(".")[0] in tables}
    return inside, {key: value for key, value in changes.items() if key not in inside}


def _read(
    design: Design, scenario: Scenario, input_files: InputFiles, progress: Progress
) -> Source:
    if design.windows is None and scenario.time.site_date is None:
        return read_source(scenario, progress, None, input_files)
    windows = design.windows or 1
    if design.tune:
        windows += TUNING_WINDOWS
    days = windows * (scenario.time.days or DAYS)
    return read_from_site_date(scenario, progress, days, input_files)


def _study_site(
    name: str, design: Design, scenario: Scenario, source: Source, series: str
) -> StudySite:
    whole, period, time = assemble(scenario, source), source.period, scenario.time
    if design.windows is None and time.site_date is None:
        return StudySite(
            name, WindowSource(whole, source, period.days), series, (period.start,), ()
        )
    span = WindowSource(whole, source, time.days or DAYS, time.start)
    if design.windows is None:
        return StudySite(name, span, series, (time.start or period.start,), ())
    if design.windows + design.tune > len(span.slots):
        most = len(span.slots) - design.tune
        fault = (
            f"the {period.days:,} days of data from {period.start} hold {len(span.slots):,} "
            f"windows of {span.days} days"
        )
        if design.tune:
            fault += ", and --tune needs one of them or more"
        mend = f"--windows {most} or less, or fewer --days" if most > 0 else "fewer --days"
        raise ValueError(f"{fault}; give {mend}")
    starts = span.spread(design.windows)
    spare = span.spread(TUNING_WINDOWS, starts) if design.tune else ()
    return StudySite(name=name, span=span, series=series, starts=starts, spare=spare)


def _series_digest(source: Source, scenario: Scenario) -> str:
    arrays = [source.output_kwh, source.is_supply, source.unread]
    hashes = [
        hashlib.sha256(np.ascontiguousarray(a).data).hexdigest() for a in arrays if a is not None
    ]
    tables = _split(scenario.tables(), (*RUN_TABLES, *_NOT_IN_A_SOURCE, "name"))[1]
    return digest(hashes, source.period, source.names, tables)

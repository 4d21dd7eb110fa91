"""The synthetic campus as a source of nodes."""

import math
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from gridmatch.datasets.synthetic.campus import Buildings, Strings
from gridmatch.datasets.synthetic.measured_menus import measured_shares
from gridmatch.datasets.synthetic.menus import load_shares, pv_shares
from gridmatch.datasets.synthetic.weather import TIMEZONE
from gridmatch.experiments.assembly.sources.source import Period, Source, rounded
from gridmatch.experiments.scenario.data_tables import CampusSettings
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.site_tables import BatterySettings
from gridmatch.sim.assets import Feeder, Floats, Ints

START, DAYS = date(2019, 10, 7), 7
# Rated PV per kW of the buildings' peaks: enough for a surplus at noon on a clear day.
PV_PER_PEAK = 1.9
# Each battery: hours of mean load that it holds, and its role.
_BATTERIES = ((0.1, "planned"), (0.1, "planned"), (0.05, "recourse"))


def campus_source(scenario: Scenario) -> Source:
    settings, time = scenario.campus or CampusSettings(), scenario.time
    if time.timezone not in (None, TIMEZONE):
        raise ValueError(f"time.timezone: the synthetic campus is in {TIMEZONE}")
    period = Period(
        time.start or START, time.days or DAYS, time.history_days, time.step_minutes, TIMEZONE
    )
    count, nodes = settings.buildings, settings.buildings + settings.pv_strings
    index, first = period.index(nodes)
    buildings = Buildings.drawn(count, settings.seed)
    rated_kw = PV_PER_PEAK * buildings.peak_kw.sum() * settings.building_scale
    strings = Strings.drawn(
        settings.pv_strings,
        rated_kw * scenario.nodes.pv_scale,
        scenario.nodes.module_kw,
        settings.seed,
    )

    output = np.zeros((len(index), nodes))
    middles = index + pd.Timedelta(minutes=time.step_minutes / 2)
    buildings.write_kw(middles, output[:, :count])
    output[:, :count] *= settings.building_scale
    if settings.pv_strings and scenario.nodes.pv_scale:
        strings.write_kw(
            middles, output[:, count:], _irradiance(settings, index, time.step_minutes)
        )
    output *= time.step_minutes / 60

    feeder, feeders = _network(settings, strings.rating_kw)
    sky = "irradiance from the weather file" if settings.weather else "synthetic weather"
    note = (
        f"The campus is synthetic: {count} buildings and {settings.pv_strings} PV strings, "
        f"with {sky}."
    )
    if settings.menus == "measured":
        note += " Its menus are drawn from the statistics of measured events."
    source = Source(
        title="Synthetic Los Angeles campus",
        period=period,
        index=index,
        first=first,
        names=buildings.names + strings.names,
        kinds=[name.partition("-")[0] for name in buildings.names + strings.names],
        is_supply=np.arange(nodes) >= count,
        output_kwh=output,
        menus=[*_building_menus(settings, buildings), *pv_shares(strings.modules)],
        feeder=feeder,
        feeders=feeders,
        files=[Path(settings.weather)] if settings.weather else [],
        notes=[note],
    )
    source.export_limit_kw = rounded(source.mean_load_kw / 10)
    source.batteries = _batteries(source.mean_load_kw, feeders)
    return source


def _irradiance(
    settings: CampusSettings, index: pd.DatetimeIndex, step_minutes: int
) -> Floats | None:
    if settings.weather is None:
        return None
    from gridmatch.datasets.weather import ghi_on, read_weather

    return ghi_on(read_weather(settings.weather), index, step_minutes)


def _building_menus(settings: CampusSettings, buildings: Buildings) -> list[Floats]:
    if settings.menus == "measured":
        shares = measured_shares(settings.buildings, settings.strategies, settings.seed)
    else:
        shares = load_shares(buildings.savings, settings.strategies)
    if not settings.uneven_menus:
        return list(shares)
    rng = np.random.default_rng([settings.seed, 30])
    lengths = rng.integers(2, settings.strategies, len(shares), endpoint=True)
    return [menu[:length] for menu, length in zip(shares, lengths, strict=True)]


def _network(settings: CampusSettings, rating_kw: Floats) -> tuple[Ints, list[Feeder]]:
    """Return each node's feeder, and the feeders.

    Buildings are spread evenly. The last feeder has about three times the first one's PV.
    """
    count = settings.feeders
    weights = np.cumsum(np.linspace(1, 3, count))
    places = (np.arange(len(rating_kw)) + 0.5) / max(len(rating_kw), 1) * weights[-1]
    string_feeder = np.searchsorted(weights, places)
    feeders = [
        Feeder(
            f"feeder-{number + 1}",
            float(rated * settings.distributor_share) if rated else math.inf,
            float(rated * settings.feeder_share) if rated else math.inf,
        )
        for number, rated in enumerate(np.bincount(string_feeder, rating_kw, count))
    ]
    return np.concatenate([np.arange(settings.buildings) % count, string_feeder]), feeders


def _batteries(mean_load_kw: float, feeders: list[Feeder]) -> list[BatterySettings]:
    """Two-hour batteries that start, and should end each day, half full."""
    batteries = []
    for number, (hours, role) in enumerate(_BATTERIES):
        capacity = rounded(hours * mean_load_kw)
        half = capacity / 2
        batteries.append(
            BatterySettings.model_validate(
                {
                    "capacity_kwh": capacity,
                    "charge_kw": half,
                    "initial_kwh": half,
                    "reserve_kwh": half,
                    "role": role,
                    "feeder": feeders[number * (len(feeders) - 1) // 2].name,
                }
            )
        )
    return batteries

"""What a data file of any kind holds, in the form that `gridmatch inspect` shows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets import weather
from gridmatch.datasets.file_kinds import MODELLED, WEATHER, file_kind
from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.datasets.meters.quality import gaps
from gridmatch.datasets.meters.roles import NoSuchRole, passed_over, sized
from gridmatch.datasets.meters.signs import follows_sun
from gridmatch.datasets.prices import reader as prices
from gridmatch.datasets.series import (
    Hints,
    Log,
    Meter,
    MeterFile,
    Undecided,
    epoch_seconds,
    utc_index,
)
from gridmatch.datasets.tables.finding import NoTable
from gridmatch.datasets.times.parsing import DAY, civil_days


@dataclass
class Inspection(Log):
    """``series`` has one record of plain values for each curve, in the same order.

    A record's ``role`` is what a run would use it as; if that is None, ``why`` gives the reason.
    """

    kind: str
    unit: str  # of the curves
    series: list[dict[str, Any]] = field(default_factory=list)
    curves: list[pd.Series] = field(default_factory=list)  # each value holds until the next
    dated: bool = True  # False where the curves' year means nothing
    left_out: dict[str, str] = field(default_factory=dict)  # why a column is no series


def inspect_file(
    path: Path,
    hints: Hints,
    columns: list[str] | None = None,
    price_unit: str | None = None,
    pv_kw: float | None = None,
    named: Mapping[str, list[str]] | None = None,
    price_node: str | None = None,
) -> Inspection:
    """Read a meter, weather, PVWatts or price file, whichever it is.

    ``columns`` are read whatever their names; ``named`` holds those given a role, by that role.
    """
    named = named or {}
    columns = [*(columns or []), *(name for names in named.values() for name in names)]
    kind = file_kind(path)
    if kind in WEATHER:
        return _weather(path, pv_kw)
    if kind in MODELLED:
        return _pvwatts(path, pv_kw)
    file = None
    if kind != "CAISO" and not price_unit and not price_node:
        try:
            file = read_meters(path, columns=columns, **asdict(hints))
        except NoTable:
            if not prices.holds_prices(path, hints.encoding):
                raise
    if pv_kw is not None and not (file and any(meter.per_kw for meter in file.series)):
        raise ValueError(f"--pv-kw is for weather, PVWatts or output per kW, which {path} is not")
    if file is None:
        return _prices(path, hints, price_unit, price_node)
    size = 1.0 if pv_kw is None else pv_kw
    file.series = [sized(meter, file, size) for meter in file.series]
    roles = _roles(file, named)
    found = Inspection("meters", "kW", notes=file.notes, warnings=file.warnings)
    found.left_out, zone = file.left_out, file.site_timezone
    for meter in file.series:
        found.series.append(_meter_record(meter, zone) | roles[meter])
        found.curves.append(_curve(meter.kwh * 3600 / meter.seconds, meter.seconds, zone))
    return found


def _roles(file: MeterFile, named: Mapping[str, list[str]]) -> dict[Meter, dict[str, str | None]]:
    """Each series' role if the file were given to both --load and --pv, or why it has none."""
    solar = {
        meter: meter.channel in ("pv", "export")
        or (meter.channel is None and follows_sun(meter, file.site_timezone))
        for meter in file.series
    }
    likely_roles = {"pv" if sunny else "load" for sunny in solar.values()}
    passed: dict[str, dict[Meter, str]] = {}
    for role in ("load", "pv"):
        try:
            passed[role] = passed_over(replace(file, warnings=[]), role, named.get(role))
        except NoSuchRole as error:
            passed[role] = dict.fromkeys(file.series, error.why)
        except Undecided:
            # A question about one role must not stand in the way of an answer about the other.
            if named.get(role) or (role in likely_roles and not any(named.values())):
                raise
            passed[role] = dict.fromkeys(file.series, f"as {role} it needs --{role}-column")
    roles: dict[Meter, dict[str, str | None]] = {}
    for meter in file.series:
        # A series that could play either role plays the one asked for, or the one it looks like.
        likely = ["pv", "load"] if solar[meter] else ["load"]
        order = [*(role for role in passed if named.get(role)), *likely]
        used = next((role for role in order if meter not in passed[role]), None)
        roles[meter] = {"role": used, "why": None if used else passed[likely[0]][meter]}
    for role in passed:
        if any(own["role"] == role for own in roles.values()):
            for_role(file, role, named.get(role))  # for its warnings
    return roles


def _meter_record(meter: Meter, zone: str) -> dict[str, Any]:
    lengths = gaps(meter)[1]
    return {
        "name": meter.name,
        "channel": meter.channel,
        "total_kwh": meter.total_kwh,
        "peak_kw": float((meter.kwh * 3600 / meter.seconds).max()),
        "readings": len(meter.kwh),
        "step_minutes": meter.step_minutes,
        "start": meter.start.tz_convert(zone).isoformat(),
        "end": meter.end.tz_convert(zone).isoformat(),
        "gaps": len(lengths),
        "missing_hours": float(lengths.sum() / 3600),
    }


def _curve(values: pd.Series, seconds: np.ndarray, zone: str) -> pd.Series:
    """Values with a NaN wherever readings stop, so that a plot shows the gaps."""
    starts = epoch_seconds(values.index)
    stops = np.setdiff1d(starts + seconds, starts)
    whole = pd.concat([values, pd.Series(np.nan, utc_index(stops))])
    return whole.sort_index().tz_convert(zone)


def _prices(path: Path, hints: Hints, unit: str | None, node: str | None) -> Inspection:
    options = asdict(hints) | {"unit": unit}
    every = prices.read_all_prices(path, node=node, **options)
    shown = f"{every[0].currency}/kWh" if every[0].currency else "price per kWh"
    found = Inspection("prices", shown, notes=every[0].notes, warnings=every[0].warnings)
    chosen = [prices.only_series(every, node)] if node else prices.candidates(every, None)
    why = (
        "--price-node chooses among the series"
        if node or chosen[1:]
        else "a part of the whole price"
    )
    zone = hints.timezone or "UTC"
    for one in every:
        mean = one.mean_per_kwh
        record = {"name": one.name, "mean_price_per_kwh": mean, "mean_price_per_mwh": 1000 * mean}
        record |= {"currency": one.currency or None}
        record |= (
            {"role": "price", "why": None}
            if len(chosen) == 1 and chosen[0] is one
            else {"role": None, "why": why}
        )
        if isinstance(one, prices.TimeOfUsePrices):
            year = pd.date_range("2001", "2002", freq="15min", inclusive="left")
            each = one.table[year.month - 1, year.day_of_week, year.hour * 60 + year.minute]
            curve, found.dated = pd.Series(each, year), False
        else:
            curve = _curve(one.per_kwh, one.seconds, zone)
            record |= {"readings": len(one.per_kwh), "gaps": int(curve.isna().sum()) - 1}
            record |= {"start": curve.index[0].isoformat(), "end": curve.index[-1].isoformat()}
            if record["gaps"]:
                found.warn(f"{one.name}: prices have {record['gaps']} gaps, which no run may cross")
        found.series.append(record | {"lowest": float(curve.min()), "highest": float(curve.max())})
        found.curves.append(curve)
    return found


def _weather(path: Path, pv_kw: float | None) -> Inspection:
    site = weather.read_weather(path)
    pv = weather.modelled_pv(site)
    size = 1.0 if pv_kw is None else pv.scale_to(pv_kw)
    record = {
        "name": pv.name,
        "role": "pv",
        "why": None,
        "ghi_kwh_per_m2": site.ghi_kwh_per_m2,
        "pv_kw": size,
        "total_kwh": size * pv.total_kwh,
        "readings": len(site.data),
        "step_minutes": site.step_minutes,
        "latitude": site.latitude,
        "longitude": site.longitude,
    }
    curve = _yearly(pv, site.data["ghi"].to_numpy())
    notes = [*pv.notes, f"total_kwh is the output of {size:g} kW of PV (--pv-kw)"]
    return Inspection("weather", "GHI, W/m\u00b2", [record], [curve], False, notes=notes)


def _pvwatts(path: Path, pv_kw: float | None) -> Inspection:
    pv = weather.read_modelled(path)
    scale = pv.scale_to(pv_kw)
    record = {
        "name": pv.name,
        "channel": "pv",
        "role": "pv",
        "why": None,
        "total_kwh": scale * pv.total_kwh,
        "pv_kw": pv_kw or pv.capacity_kw,
        "readings": len(pv.kw),
        "step_minutes": pv.step_minutes,
    }
    return Inspection(
        "pvwatts" if file_kind(path) == "PVWatts" else "pvgis",
        "kW",
        [record],
        [_yearly(pv, scale * pv.kw)],
        False,
        notes=pv.notes,
    )


def _yearly(pv: weather.YearlyPV, values: np.ndarray) -> pd.Series:
    """A typical year's months come from different years; show them in one."""
    dates = utc_index(pv.starts)
    month, day = (np.asarray(part, np.int64) for part in (dates.month, dates.day))
    seconds = civil_days(np.full(len(day), 2000), month, day) * DAY + pv.starts % DAY
    return pd.Series(values, utc_index(seconds)).sort_index()

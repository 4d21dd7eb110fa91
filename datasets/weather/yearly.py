"""A year of weather or of PV output, matched to any dates."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridmatch.datasets.intervals import spread
from gridmatch.datasets.series import Floats, Ints, epoch_seconds, utc_index
from gridmatch.datasets.times.parsing import DAY
from gridmatch.datasets.weather.files import HOUR, IRRADIANCE, WeatherFile

DC_AC_RATIO, LOSSES, TEMPERATURE_COEFFICIENT = 1.2, 0.14, -0.0037


@dataclass(frozen=True, eq=False)
class YearlyPV:
    """A year of PV output that can stand in for any other year."""

    path: Path
    starts: Ints  # seconds since 1970 in the site's standard time
    kw: Floats
    step_minutes: int
    utc_offset_hours: float | None
    capacity_kw: float | None  # the DC rating behind ``kw``, if known
    sized: bool  # whether the file describes a system, rather than just weather
    notes: list[str]
    in_utc: bool = False  # the file's times are UTC, and its zone is only a guess

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def total_kwh(self) -> float:
        return float(self.kw.sum()) * self.step_minutes / 60

    def scale_to(self, capacity_kw: float | None) -> float:
        """The factor from the file's output to that of an array of this DC rating."""
        if capacity_kw is None:
            if not self.sized:
                raise ValueError(f"{self.path} is weather; give the PV array's size with --pv-kw")
            return 1.0
        if self.capacity_kw is None:
            raise ValueError(f"{self.path} states no system size; use --pv-scale, not --pv-kw")
        return _checked_capacity(capacity_kw) / self.capacity_kw

    def on(
        self,
        index: pd.DatetimeIndex,
        step_minutes: float,
        timezone: str,
        capacity_kw: float | None = None,
    ) -> Floats:
        """kWh in each interval, matched by month, day and the standard time of ``timezone``.

        ``capacity_kw`` is the DC rating. Weather needs one; PVWatts output is scaled to it.
        """
        scale = self.scale_to(capacity_kw)
        offset = _standard_offset(timezone, index)
        if self.utc_offset_hours is not None:
            own = round(self.utc_offset_hours * HOUR)
            # UTC says nothing of where noon is; and near the file's site, its own instants hold.
            if timezone in ("UTC", "Etc/UTC") or (self.in_utc and abs(own - offset) <= 3 * HOUR):
                offset = own
        year = (self.path, self.starts, self.kw, self.step_minutes)
        return scale * _by_calendar(*year, index, step_minutes, offset) * step_minutes / 60


def modelled_pv(weather: WeatherFile, tilt: float = 20, azimuth: float | None = None) -> YearlyPV:
    """The output of 1 kW of fixed panels under this weather. By default they face the equator."""
    if azimuth is None:
        azimuth = 180 if weather.latitude >= 0 else 0
    notes = [
        *weather.notes,
        f"PV is modelled at tilt {tilt:g} and azimuth {azimuth:g}, with {LOSSES:.0%} losses and "
        f"a DC to AC ratio of {DC_AC_RATIO}",
    ]
    kw, step = _output_per_kw(weather, tilt, azimuth), weather.step_minutes
    offset = weather.utc_offset_hours
    starts = _standard(weather)
    return YearlyPV(weather.path, starts, kw, step, offset, 1.0, False, notes, weather.in_utc)


def ghi_on(weather: WeatherFile, index: pd.DatetimeIndex, step_minutes: float) -> Floats:
    """Mean global horizontal irradiance in each interval, W/m2."""
    return _at_site(weather, weather.data["ghi"].to_numpy(float), index, step_minutes)


def temperature_on(weather: WeatherFile, index: pd.DatetimeIndex, step_minutes: float) -> Floats:
    """Mean air temperature in each interval, in degrees Celsius."""
    return _at_site(weather, weather.data["temp_air"].to_numpy(float), index, step_minutes)


def _output_per_kw(weather: WeatherFile, tilt: float, azimuth: float) -> Floats:
    """Hay-Davies transposition, Sandia cell temperature, and PVWatts module and inverter."""
    from pvlib import inverter, irradiance, pvsystem, solarposition, temperature

    if not (0 <= tilt <= 90 and 0 <= azimuth <= 360):
        raise ValueError(f"tilt must be 0 to 90 and azimuth 0 to 360, not {tilt} and {azimuth}")
    middle = weather.data.index + pd.Timedelta(minutes=weather.step_minutes / 2)
    data = weather.data.set_axis(middle)
    sun = solarposition.get_solarposition(middle, weather.latitude, weather.longitude)
    if data[IRRADIANCE].isna().any(axis=None):
        data[["dni", "dhi"]] = irradiance.erbs(data["ghi"], sun["zenith"], middle)[["dni", "dhi"]]
    angles = (tilt, azimuth, sun["apparent_zenith"], sun["azimuth"])
    light = (data["dni"], data["ghi"], data["dhi"], irradiance.get_extra_radiation(middle))
    plane = irradiance.get_total_irradiance(*angles, *light, albedo=0.2, model="haydavies")
    plane = plane["poa_global"]
    rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell = temperature.sapm_cell(plane, data["temp_air"], data["wind_speed"], **rack)
    dc = pvsystem.pvwatts_dc(plane, cell, 1.0, TEMPERATURE_COEFFICIENT) * (1 - LOSSES)
    return np.asarray(inverter.pvwatts(dc, 1 / DC_AC_RATIO / 0.96), float)


def _checked_capacity(capacity_kw: float) -> float:
    if not 0 <= capacity_kw < np.inf:
        raise ValueError(f"the PV capacity (--pv-kw) is {capacity_kw}; it must be 0 kW or more")
    return capacity_kw


def _standard(weather: WeatherFile) -> Ints:
    return epoch_seconds(weather.data.index) + round(weather.utc_offset_hours * HOUR)


def _standard_offset(timezone: str, index: pd.DatetimeIndex) -> int:
    """Seconds ahead of UTC in winter, which is January or July."""
    year = index[0].year if len(index) else 2000
    seasons = (datetime(year, month, 1, tzinfo=ZoneInfo(timezone)).utcoffset() for month in (1, 7))
    return min(round(offset.total_seconds()) for offset in seasons if offset is not None)


def _at_site(
    weather: WeatherFile, values: Floats, index: pd.DatetimeIndex, minutes: float
) -> Floats:
    year = (weather.path, _standard(weather), values, weather.step_minutes)
    return _by_calendar(*year, index, minutes, round(weather.utc_offset_hours * HOUR))


def _by_calendar(
    path: Path,
    starts: Ints,
    values: Floats,
    own_minutes: int,
    index: pd.DatetimeIndex,
    step_minutes: float,
    offset: int,
) -> Floats:
    """The mean of ``values`` over each interval of ``index``: from the very date if the file has
    it, or else from that day of another year. 29 February may take the 28th."""
    if len(index) == 0:
        return np.zeros(0)
    step = own_minutes * 60
    first, last = epoch_seconds(index[[0, -1]]) + offset
    wanted = np.arange(first - (first - starts[0]) % step, last + round(step_minutes * 60), step)
    found = pd.Series(values, starts).groupby(level=0).first().reindex(wanted).to_numpy(copy=True)
    by_day = pd.Series(values, _in_leap_year(starts)).groupby(level=0).first()
    day = _in_leap_year(wanted)
    for key in (day, np.where(day // DAY == 59, day - DAY, day)):
        np.copyto(found, by_day.reindex(key).to_numpy(), where=np.isnan(found))
    known = ~np.isnan(found)
    seconds = np.full(known.sum(), step)
    total, covered = spread(wanted[known] - offset, seconds, found[known], index, step_minutes)
    if (bare := covered < 0.5).any():
        date = index[bare.argmax()] + pd.Timedelta(seconds=offset)
        raise ValueError(f"{path} has nothing for {date:%d %B, %H:%M}; use a file of a whole year")
    return np.asarray(total / covered * own_minutes / step_minutes)


def _in_leap_year(seconds: Ints) -> Ints:
    """Seconds since New Year, had the year been a leap year."""
    dates = utc_index(seconds)
    day = dates.day_of_year - 1 + ((dates.month > 2) & ~dates.is_leap_year)
    return np.asarray(day, np.int64) * DAY + seconds % DAY

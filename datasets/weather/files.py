"""Weather files: NSRDB, SAM, TMY3, EPW and PVGIS."""

import csv
import io
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets.file_kinds import OTHER_WEATHER, WEATHER, file_kind
from gridmatch.datasets.series import Ints, epoch_seconds, utc_index
from gridmatch.datasets.tables.headers import words
from gridmatch.datasets.tables.text import read_rows
from gridmatch.datasets.times.parsing import DAY, NO_DAY, civil_days

HOUR = 3600
IRRADIANCE = ["ghi", "dni", "dhi"]
# The names that SAM's format allows for each column, and for each fact about the site.
_SAM = {
    "ghi": "ghi?|global( horizontal)?( irradiance)?",
    "dni": "dni?|beam|direct normal( irradiance)?",
    "dhi": "dhi|df|diffuse( horizontal)?( irradiance)?",
    "temp_air": "tdry|dry bulb( temp\\w*)?|temperature|ambient( temp\\w*)?",
    "wind_speed": "wspd|wind speed",
    "minute": "min|minute",
    "latitude": "lat|latitude",
    "longitude": "lon|long|lng|longitude",
    "elevation": "el|elev|(site )?elevation",
    "time zone": "tz|time ?zone",
}
_PVGIS = {"g(h)": "ghi", "gb(n)": "dni", "gd(h)": "dhi", "t2m": "temp_air", "ws10m": "wind_speed"}
_TWILIGHT = -5  # degrees of the sun's height, with room for the equation of time
_MOST_AT_NIGHT = 0.005  # of all irradiance
_PLAIN = str.maketrans(",\u2212", ".-")

Rows = list[list[str]]


@dataclass(frozen=True, eq=False)
class WeatherFile:
    """Weather at one site. ``data`` has ghi, dni and dhi (W/m2), temp_air and wind_speed, by the
    UTC start of each interval."""

    path: Path
    kind: str
    data: pd.DataFrame
    step_minutes: int
    latitude: float
    longitude: float
    altitude: float
    utc_offset_hours: float  # of the site's standard time
    notes: list[str] = field(default_factory=list)
    in_utc: bool = False  # the file's times are UTC, and its zone is only a guess

    @property
    def ghi_kwh_per_m2(self) -> float:
        return float(self.data["ghi"].sum()) * self.step_minutes / 60_000


def read_weather(path: str | Path) -> WeatherFile:
    """Read an NSRDB, SAM, TMY3, EPW or PVGIS file, also after a spreadsheet has saved it again."""
    path, kind = Path(path), file_kind(path)
    if kind is None or kind not in WEATHER:
        raise ValueError(f"{path} is not a weather file of a known format. {OTHER_WEATHER}")
    if kind == "PVGIS":
        titles, numbers, data = pvgis_table(path)
    else:
        titles, numbers, text = _tidied(path, kind)
    try:
        if kind == "PVGIS":
            site: list[Any] = [title_number(titles, name) for name in ("lat", "lon", "elevation")]
            data, site = data.rename(columns=_PVGIS), [*site, round(site[1] / 15)]
        else:
            with np.errstate(invalid="ignore"):
                data, site = _sam(text) if kind in ("NSRDB", "SAM") else _through_pvlib(text, kind)
        latitude, longitude, altitude, offset = map(float, site)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        reason = str(error).splitlines()[0].split(", at position")[0][:120]
        raise ValueError(f"{path} cannot be read as {kind} ({reason}); download it again") from None
    if len(data) < 2 or "ghi" not in data or not (abs(latitude) <= 90 and abs(offset) <= 14):
        raise ValueError(f"{path} lacks GHI readings or a sound location; download it again")
    stamps = epoch_seconds(data.index)
    step = int(np.quantile(np.abs(np.diff(stamps)), 0.5, method="lower"))
    if not 60 <= step <= HOUR:
        raise ValueError(f"{path}: rows must be 1 to 60 minutes apart; download it again")
    # NSRDB and SAM give instants, TMY3 the end of each hour, and pvlib moves EPW to the start.
    starts = stamps - {"NSRDB": step // 2, "SAM": step // 2, "TMY3": step}.get(kind, 0)
    notes = [
        f"{kind} weather at latitude {latitude:g}, longitude {longitude:g}, UTC{offset:+g}",
        "other years' dates take the same month, day and standard time",
    ]
    if (lag := _pvgis_lag(titles, kind)) is not None:
        # PVGIS's EPW has the rows of its CSV, in UTC, whatever zone its header names.
        starts = _in_one_year(starts + round(offset * HOUR) if kind == "EPW" else starts)
        starts += round(lag * HOUR) - step // 2
        notes.append(f"PVGIS's rows are UTC, with irradiance {60 * lag:.0f} minutes past the hour")
    data.index = utc_index(starts)
    data = _complete(data, numbers, path, notes)
    place = (latitude, longitude, altitude, offset)
    weather = WeatherFile(path, kind, data, step // 60, *place, notes, lag is not None)
    _check_daylight(weather)
    return weather


def _check_daylight(weather: WeatherFile) -> None:
    """Refuse irradiance at night, which shows that the file's zone or its place is wrong."""
    ghi, east = weather.data["ghi"].to_numpy(), weather.longitude
    days = (epoch_seconds(weather.data.index) + 30 * weather.step_minutes) / DAY
    north = np.radians(weather.latitude)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.2425)

    def at_night(longitude: float) -> float:
        """Return the share of irradiance in rows that would be dark throughout, there."""
        from_noon = np.abs((360 * days + longitude) % 360 - 180)
        nearest = np.radians(np.maximum(from_noon - weather.step_minutes / 8, 0))
        height = np.sin(north) * np.sin(declination)
        height += np.cos(north) * np.cos(declination) * np.cos(nearest)
        return float(ghi[height < np.sin(np.radians(_TWILIGHT))].sum() / max(ghi.sum(), 1))

    if (share := at_night(east)) < _MOST_AT_NIGHT:
        return
    late = np.angle(ghi @ np.exp(2j * np.pi * (days + east / 360 - 0.5))) * 12 / np.pi
    zone = weather.utc_offset_hours  # local times marked as UTC are late by just this
    late = zone if abs(late - zone) < 0.75 else round(late)
    mends = []
    if late and at_night(east - 15 * late) < _MOST_AT_NIGHT:
        mends.append(
            f"its times fit another clock, so {'raise' if late > 0 else 'lower'} the Time Zone in "
            f"its first lines by {abs(late):g}"
        )
    if at_night(-east) < _MOST_AT_NIGHT:
        mends.append(f"the longitude may be {-east:g}, since west is negative")
    mend = "; or ".join(mends) or "check the latitude, longitude and time zone in its first lines"
    raise ValueError(f"{weather.path}: {share:.0%} of its irradiance falls at night; {mend}")


def pvgis_table(path: Path) -> tuple[Rows, list[int], pd.DataFrame]:
    """A PVGIS file's titles, the row numbers of its data, and the data as text by time in UTC."""
    rows = read_rows(path)
    top = next((i for i, row in enumerate(rows) if row and words(row[0])[:4] == "time"), 0)
    names = [name.lower() for name in rows[top] if name]
    body = {i: row for i, row in enumerate(rows[top:], top + 1) if row and row[0][:1].isdigit()}
    cells = [[cell.translate(_PLAIN) for cell in row[: len(names)]] for row in body.values()]
    data = pd.DataFrame(cells).reindex(columns=range(len(names))).set_axis(names, axis=1)
    times = pd.to_datetime(data.iloc[:, 0], format="%Y%m%d:%H%M", utc=True, errors="coerce")
    if (wrong := times.isna().to_numpy()).any():
        raise ValueError(
            f"{path}, row {list(body)[wrong.argmax()]}: PVGIS writes a time as 20150101:0000; "
            "mend the row"
        )
    return rows[:top], list(body), data.set_axis(pd.DatetimeIndex(times))


def title_number(titles: Rows, name: str) -> float | None:
    """The number in the first title whose words begin with ``name``."""
    for row in titles:
        # The number is in the next cell, or after a colon.
        label, *rest = re.split(r":?\s*\t\s*|:\s*", "\t".join(filter(None, row)))
        if rest and re.fullmatch(r"-?\d+([.,]\d+)?", rest[0]) and re.match(name, words(label)):
            return float(rest[0].replace(",", "."))
    return None


def _pvgis_lag(titles: Rows, kind: str) -> float | None:
    """Hours from the start of each hour to its irradiance; None if the file is not PVGIS's."""
    lines = [row[1:] for row in titles] if kind == "EPW" else titles
    if (stated := title_number(lines, "irradiance time offset")) is not None:
        return stated + 1 if kind == "EPW" else stated  # an EPW row is timed by the end of its hour
    older = any("ECMWF/ERA" in row and row[1:2] == ["unknown"] for row in titles)
    return 0.5 if kind == "PVGIS" or older else None


def _in_one_year(seconds: Ints) -> Ints:
    """A typical year's months come from years of their own. Moved out of UTC, the edges of a leap
    year's would fall on 29 February."""
    dates = utc_index(seconds)
    month, day = (np.asarray(part, np.int64) for part in (dates.month, dates.day))
    days = civil_days(np.full(len(day), 2001), month, day)
    moved = days * DAY + seconds % DAY
    typical = dates.year.nunique() > 1 and (days != NO_DAY).all() and (np.diff(moved) > 0).all()
    return moved if typical else seconds


def _sam(text: str) -> tuple[pd.DataFrame, list[Any]]:
    """pvlib's reader takes whole hours only, and India is five and a half ahead of UTC."""

    def known(name: str) -> str:
        plain = words(name.partition("(")[0])
        return next((key for key, names in _SAM.items() if re.fullmatch(names, plain)), plain)

    names, values = islice(csv.reader(io.StringIO(text)), 2)
    meta = dict(zip(map(known, names), values, strict=False))
    data = pd.read_csv(io.StringIO(text), skiprows=2, low_memory=False).rename(columns=known)
    data = data.loc[:, ~data.columns.duplicated()]
    clock = pd.to_datetime(data[["year", "month", "day", "hour"]], utc=True)
    if "minute" in data:
        minutes = data["minute"]
    else:  # each row is the mean of its share of the hour
        minutes = (clock.groupby(clock).cumcount() + 0.5) * 60 / clock.value_counts().max()
    written, local = meta.get("time zone"), meta.get("local time zone")
    clock += pd.to_timedelta(minutes, unit="min") - pd.Timedelta(
        hours=float(written or local or "")
    )
    site = [meta["latitude"], meta["longitude"], meta.get("elevation") or 0, local or written]
    return data.set_axis(pd.DatetimeIndex(clock)), site


def _tidied(path: Path, kind: str) -> tuple[Rows, list[int], str]:
    """The titles, the row numbers of the data, and the file as plain CSV."""
    rows = [(i, row) for i, row in enumerate(read_rows(path), 1) if any(row)]

    def find(pattern: str) -> int:
        """Return the first of the rows with a cell that starts so."""
        named = (any(re.match(pattern, cell, re.I) for cell in row) for _, row in rows[:400])
        return next((k for k, found in enumerate(named) if found), 0)

    last = find({"EPW": "data periods", "TMY3": r"date \("}.get(kind, "year$"))
    if kind == "EPW":
        top, width = [rows[find("location$")][1], *[["unused"]] * 7], 35
    else:
        if kind == "TMY3":
            site = [row for _, row in rows[:last] if sum(map(bool, row)) >= 6][-1:]
        else:
            site = [row for _, row in rows[find("lat(itude)?$") :][:2]]
        width = max(j for j, name in enumerate(rows[last][1], 1) if name)
        top = [*site, rows[last][1][:width]]
    body = [(i, row) for i, row in rows[last + 1 :] if row[0].lstrip("-")[:1].isdigit()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [cell.replace(",", ".").removesuffix(".0") for cell in row]
        for row in top + [(row + [""] * width)[:width] for _, row in body]
    )
    return [row for _, row in rows[:last]], [i for i, _ in body], text.getvalue()


def _through_pvlib(text: str, kind: str) -> tuple[pd.DataFrame, list[float]]:
    from pvlib import iotools

    if kind == "EPW":
        data, meta = iotools.read_epw(io.StringIO(text))
        offset = meta["TZ"]
        if (each := int(data.index.value_counts().max())) > 1:  # several records an hour
            within = data.groupby(level=0).cumcount().to_numpy() * 60 // each
            data.index += pd.to_timedelta(within, unit="min")
    else:
        data, meta = iotools.read_tmy3(io.StringIO(text), coerce_year=2001)
        offset = meta["TZ"]
        # pvlib moves the last row to the next year even where the file is only part of one.
        if (last := data.index[-1]).day_of_year > 1 or last.hour:
            data.index = data.index[:-1].append(pd.DatetimeIndex([last.replace(year=2001)]))
    return data, [meta["latitude"], meta["longitude"], meta["altitude"], offset]


def _complete(data: pd.DataFrame, rows: list[int], path: Path, notes: list[str]) -> pd.DataFrame:
    """The columns that PV needs. Irradiance must be sound; the rest has stand-ins."""
    kept = data.reindex(columns=[*IRRADIANCE, "temp_air", "wind_speed"])
    kept = kept.apply(pd.to_numeric, errors="coerce").astype(float)
    for name in (name for name in IRRADIANCE if name in data):
        if (wrong := ~kept[name].between(0, 2000).to_numpy()).any():
            raise ValueError(
                f"{path}, row {rows[wrong.argmax()]}: {name.upper()} is "
                f"{data[name].iloc[wrong.argmax()]}, not 0 to 2000 W/m2; mend the row"
            )
    for name, low, high, usual in (("temp_air", -90, 70, 20), ("wind_speed", 0, 100, 1)):
        if not (sound := kept[name].between(low, high)).all():
            kept[name] = kept[name].where(sound, usual)
            notes.append(f"{name} is missing in {(~sound).sum()} rows, and was taken as {usual}")
    if kept[IRRADIANCE].isna().any(axis=None):
        notes.append("DNI and DHI are estimated from GHI (Erbs model)")
    return kept

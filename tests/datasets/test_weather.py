import numpy as np
import pandas as pd
import pytest
import weather_files
from meter_files import LA, write

from gridmatch.datasets.meters import read_meters
from gridmatch.datasets.weather import ghi_on, modelled_pv, read_weather, yearly_pv


def hours(first, days, zone="Etc/GMT+8"):
    return pd.date_range(first, periods=24 * days, freq="h", tz=zone).tz_convert("UTC")


def expected(*days):
    return [weather_files.ghi(pd.Timestamp(2019, 1, day, h)) for day in days for h in range(24)]


@pytest.mark.parametrize("form", ["nsrdb", "tmy3", "epw"])
@pytest.mark.parametrize("resaved", [False, True])
def test_every_format_gives_the_same_hours_in_any_year(tmp_path, form, resaved):
    lines = getattr(weather_files, form)()
    if resaved:
        lines = [line.replace(",", ";").replace(".", ",") + ";;\r" for line in lines]
    weather = read_weather(write(tmp_path, lines, encoding="utf-16" if resaved else "utf-8"))
    assert (weather.latitude, weather.longitude) == (34, -118)
    np.testing.assert_allclose(ghi_on(weather, hours("2024-02-27", 4), 60), expected(27, 28, 28, 1))


def test_pv_follows_the_sun_and_the_array(tmp_path):
    weather = read_weather(write(tmp_path, weather_files.nsrdb()))
    day = hours("2021-03-01", 1)
    south, east = (
        modelled_pv(weather, azimuth=a).on(day, 60, LA, capacity_kw=10) for a in (180, 90)
    )
    assert south[:6].sum() == south[18:].sum() == 0
    assert 4 < south.max() < 10 / 1.2
    assert east[:12].sum() > 1.2 * east[12:].sum()
    quarters = pd.date_range(day[0], periods=96, freq="15min")
    fine = yearly_pv(weather.path).on(quarters, 15, LA, capacity_kw=20)
    np.testing.assert_allclose(fine.reshape(24, 4).sum(axis=1), 2 * south)


def test_pvwatts_keeps_noon_in_the_runs_zone(tmp_path):
    pv = yearly_pv(write(tmp_path, weather_files.pvwatts()))
    day, kwh = hours("2030-03-01", 1, "Europe/Paris"), np.array(expected(1)) * 4 / 1000
    np.testing.assert_allclose(pv.on(day, 60, "Europe/Paris"), kwh)
    np.testing.assert_allclose(pv.on(day, 60, "Europe/Paris", capacity_kw=100), 25 * kwh)


def test_refusals(tmp_path):
    path = write(tmp_path, weather_files.nsrdb())
    with pytest.raises(ValueError, match="--pv-kw"):
        yearly_pv(path).on(hours("2019-03-01", 1), 60, LA)
    with pytest.raises(ValueError, match="nothing for 03 March"):
        ghi_on(read_weather(path), hours("2019-03-01", 3), 60)
    with pytest.raises(ValueError, match="not meter readings; give it to --pv"):
        read_meters(path, unit="kW", timezone=LA)
    lines = weather_files.nsrdb()
    lines[9] = "2019,2,27,6,30,-9999,0,0,15,2"
    with pytest.raises(ValueError, match="row 10: GHI is -9999"):
        read_weather(write(tmp_path, lines))
    assert yearly_pv(write(tmp_path, ["time,kW", "2024-01-01 00:00,1"])) is None


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("nsrdb_los_angeles_2019.csv", 1945.481),
        ("tmy3_lax_722950.csv", 1824.552),
        ("tmy3_lax_722950.epw", 1824.552),
    ],
)
def test_published_weather(real_data, name, total):
    weather = read_weather(real_data / "formats" / name)
    assert weather.ghi_kwh_per_m2 == pytest.approx(total)
    assert ghi_on(weather, hours("2023-01-01", 365), 60).sum() / 1000 == pytest.approx(total)


def test_published_pvwatts(real_data):
    pv = yearly_pv(real_data / "formats" / "pvwatts_hourly.csv")
    assert pv.on(hours("2023-01-01", 365, LA), 60, LA).sum() == pytest.approx(6023.67124)


def pvgis(form):
    """The same instants of sun, ten minutes past each hour in UTC, in a form that PVGIS gives."""
    rows = [(t, weather_files.ghi(t)) for t in weather_files.DAYS]
    site = ["Latitude (decimal degrees): 40", "Longitude (decimal degrees): -3", "Elevation (m): 9"]
    if form == "epw":
        lines = weather_files.epw()
        place = "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,40,-3,1,9"
        return [place, *lines[1:6], "COMMENTS 2,Irradiance Time Offset (h):-0.8333", *lines[7:]]
    if form == "hourly":
        site.append("Nominal power of the PV system (c-Si) (kWp):\t2.0")
        body = [f"{t:%Y%m%d:%H}10,{2 * sun},{sun},9,15,2,0" for t, sun in rows]
        return [*site, "time,P,G(i),H_sun,T2m,WS10m,Int", *body, "", "P: PV system power (W)"]
    site += ["Irradiance Time Offset (h): 0.1667", "month,year", "2,2007", "3,2012"]
    body = [f"{1997 + 5 * t.month}{t:%m%d:%H%M},15,{g},{g},{g / 4},2" for t, g in rows]
    return [*site, "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m", *body, "", "T2m: temperature"]


@pytest.mark.parametrize("form", ["csv", "epw", "hourly"])
def test_pvgis_rows_are_utc_whatever_the_zone(tmp_path, form):
    path = write(tmp_path, pvgis(form))
    index = pd.date_range("2021-02-27 23:40", periods=48, freq="h", tz="UTC")
    if form == "hourly":
        found = 1000 * yearly_pv(path).on(index, 60, "Europe/Madrid", capacity_kw=1)
    else:
        found = ghi_on(read_weather(path), index, 60)
        madrid, utc = (yearly_pv(path).on(index, 60, zone, 1) for zone in ("Europe/Madrid", "UTC"))
        np.testing.assert_array_equal(madrid, utc)
    np.testing.assert_allclose(found, expected(28, 1), atol=0.1)


@pytest.mark.parametrize(("written", "zone"), [("5.5", "Asia/Kolkata"), ("0", "UTC")])
def test_nsrdb_in_a_half_hour_zone(tmp_path, written, zone):
    lines = weather_files.nsrdb()
    lines[1] = f"NSRDB,1,20,{80 if float(written) else 0},{written},100.5,5.5"
    weather = read_weather(write(tmp_path, lines))
    assert weather.utc_offset_hours == 5.5
    np.testing.assert_allclose(ghi_on(weather, hours("2019-02-28", 1, zone), 60), expected(28))

"""Weather years and calculators' output as sources of PV, for any dates."""

from gridmatch.datasets.weather.calculators import read_modelled, read_pvwatts, yearly_pv
from gridmatch.datasets.weather.files import WeatherFile, read_weather
from gridmatch.datasets.weather.yearly import YearlyPV, ghi_on, modelled_pv, temperature_on

__all__ = [
    "WeatherFile",
    "YearlyPV",
    "ghi_on",
    "modelled_pv",
    "read_modelled",
    "read_pvwatts",
    "read_weather",
    "temperature_on",
    "yearly_pv",
]

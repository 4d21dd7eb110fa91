"""Telling weather, modelled PV and market price files from meter files by their first lines."""

import re
from pathlib import Path

from gridmatch.datasets.tables.formats import read_parts

_SIGNS = {
    "PVWatts": r"(?is)^.{0,200}pvwatts.*month\W+day\W+hour|month\W+day\W+hour\W.*ac system output",
    "EPW": r"(?ims)^\W*LOCATION\W.*^\W*(DESIGN CONDITIONS|DATA PERIODS)\W",
    "NSRDB": r"(?im)^\W*Source\W+(Location ID|USAD)\W.*Latitude",
    # The System Advisor Model's own format, of which the NSRDB's is one case.
    "SAM": r"(?im)^(?=(.*[,;\t])?\W*lat(itude)?\W*[,;\t\n])(?=.*\b(lon|long|lng|longitude)\b)"
    r"(.*\n){2,20}?(?=.*\byear\b)(?=.*\bhour\b)(?=.*\b(ghi?|global)\b)"
    r"(?!.*(load|demand|power|energy|[km]wh?\b))",
    "TMY3": r"(?i)Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR",
    "PVGIS": r"(?im)^\W*time\W*UTC\W+T2m\W.*G\(h\)",
    "PVGIS hourly": r"(?im)^\W*time\W+(P\W+)?Gb?\(i\)\W.*\W+\d{8}:\d{4}",
    "CAISO": r"(?i)INTERVALSTARTTIME_GMT.*(LMP_TYPE|XML_DATA_ITEM)",
}
WEATHER = ("EPW", "NSRDB", "SAM", "TMY3", "PVGIS")
OTHER_WEATHER = (
    "--pv takes weather from an NSRDB, TMY3, EPW or PVGIS file, or in SAM's format: a line "
    "Latitude,Longitude,Time Zone,Elevation, a line of their values, and a table with the columns "
    "year,month,day,hour,ghi."
)
MODELLED = ("PVWatts", "PVGIS hourly")  # the output of an array, from a calculator
_HEAD_BYTES = 16_000


def _head(data: bytes) -> str:
    """The first lines as rough text, whatever the encoding."""
    return data[:_HEAD_BYTES].replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")


def kind_of(data: bytes) -> str | None:
    """A kind in `WEATHER` or `MODELLED`, CAISO, or None for any other content."""
    text = _head(data)
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, text)), None)


def file_kind(path: str | Path) -> str | None:
    """The kind of a file, or of the first file in a zip archive."""
    if Path(path).is_file():
        with open(path, "rb") as file:
            if not (start := file.read(_HEAD_BYTES)).startswith(b"PK\x03\x04"):
                return kind_of(start)
    return kind_of(next(read_parts(Path(path)))[1])

"""The tables of a scenario that say when it runs and where its nodes come from."""

from datetime import date
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from gridmatch.datasets.series import is_zone
from gridmatch.sim.grid.wiring import RECONNECT_MINUTES, RECONNECT_PU, TRIP_PU
from gridmatch.sim.settings import Amount, Positive, Table, Texts, Whole, key

MAX_NODES = 20_000
MAX_DAYS = 3_660


class TimeSettings(Table):
    """When the run takes place."""

    start: date | None = key(
        None,
        "First day, from local midnight. Default: 2019-10-07 on the campus; 2016-06-13 on a "
        "grid; with meters, the first day that leaves enough history.",
        date(2019, 10, 7),
    )
    days: Whole | None = key(
        None,
        "Length of the run. Default: 7; with meters, to their end.",
        7,
        ge=1,
        le=MAX_DAYS,
    )
    site_date: date | None = key(
        None,
        "Makes the run a window of a study that began on this day, with the limits, batteries, "
        "menus and costs worked out then. A study with windows saves it.",
        date(2019, 10, 7),
    )
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = key(
        15, "Length of an interval: 5, 10, 15, 20, 30 or 60."
    )
    timezone: str | None = key(
        None,
        "The site's time zone, and that of meter files that state none. The campus is in Los "
        "Angeles.",
        "America/Los_Angeles",
    )
    history_days: Whole = key(
        28, "Days before the start that forecasters learn from.", ge=1, le=366
    )
    holidays: tuple[date, ...] = key(
        (), "Dates that arima, lasso and regressors forecast as weekend days.", [date(2019, 11, 28)]
    )

    @field_validator("start", "site_date")
    @classmethod
    def _plausible(cls, start: date | None) -> date | None:
        if start is not None and not 1972 <= start.year <= 2200:
            raise ValueError(f"the year {start.year} is outside 1972 to 2200")
        return start

    @model_validator(mode="after")
    def _site_is_from_the_past(self) -> Self:
        if self.start and self.site_date and self.start < self.site_date:
            raise ValueError(
                f"start is before site_date, {self.site_date}, so the site would be worked out "
                "from the run's own days; start later, or remove site_date"
            )
        return self

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and not is_zone(name):
            raise ValueError(f"unknown time zone {name!r}; give a name such as Europe/Brussels")
        return name


class CampusSettings(Table):
    """The synthetic Los Angeles campus, used unless [meters] or [grid] is given."""

    seed: Whole = key(0, "Draws the buildings and the weather; apart from the run's seed.", ge=0)
    buildings: Whole = key(150, "Number of buildings.", ge=1, le=MAX_NODES)
    pv_strings: Whole = key(150, "Number of PV strings.", ge=0, le=MAX_NODES)
    feeders: Whole = key(10, "Number of feeders, each with one transformer.", ge=1, le=2_000)
    building_scale: Positive = key(1.0, "Multiplies every building's load.")
    strategies: Whole = key(6, "Strategies per building, the default one included.", ge=2, le=8)
    menus: Literal["assumed", "measured"] = key(
        "assumed",
        "assumed, or measured to draw what strategies save, and how that varies from day to day, "
        "from the statistics of 1,019 real events.",
    )
    uneven_menus: bool = key(False, "Give each building a random number of those strategies.")
    distributor_share: Amount = key(
        1.0, "A distributor's limit, as a share of the PV rating behind it."
    )
    feeder_share: Amount = key(1.0, "A feeder's limit on reverse flow, as a share of that rating.")
    weather: str | None = key(
        None, "An NSRDB, TMY3 or EPW file whose irradiance replaces the synthetic sky.", "lax.epw"
    )


class MeterSettings(Table):
    """Nodes from your own files, one node a series. Paths are relative to the scenario file."""

    load: Texts = key(..., "Load meter files or patterns.", ["load/*.csv"])
    pv: Texts = key((), "PV meter, PVWatts or weather files, or patterns.", ["pv/*.csv"])
    load_columns: Texts = key((), "Series to take as load, where files hold several.", ["Library"])
    pv_columns: Texts = key((), "Series to take as PV, where files hold several.", ["Roof"])
    pv_kw: Positive | None = key(
        None,
        "DC rating of PV from weather (default: the peak load), or from output per kW.",
        500.0,
    )
    pv_tilt: Amount = key(20.0, "Its tilt in degrees.", le=90)
    pv_azimuth: Amount | None = key(
        None, "Where it faces, in degrees from north. Default: the equator.", 180.0, le=360
    )
    unit: str | None = key(None, "W, kW, MW, Wh, kWh or MWh, for files that state none.", "kW")
    date_order: str | None = key(None, "dmy, mdy or ymd, where the dates could be either.", "mdy")
    label: str | None = key(
        None, "Whether a time marks the start or the end of its reading.", "start"
    )
    decimal: str | None = key(None, "point or comma, where the numbers could be either.", "point")
    readings: str | None = key(None, "interval or cumulative, where it is unclear.", "interval")
    duplicates: str | None = key(None, "first, last or sum, for times listed twice.", "first")
    first_time: str | None = key(
        None,
        "Local start of the first interval, in files with no year or no dates.",
        "2019-01-01 00:00",
    )
    step_minutes: Whole | None = key(None, "Length of a row, in files with no times.", 60)
    time_columns: Texts = key(
        (),
        "Names or numbers of the columns of dates and times, where they are not found.",
        ["Day", "Slot"],
    )
    time_format: str | None = key(
        None, "How times are written, in strptime's codes.", "%d.%m.%Y %H:%M"
    )
    encoding: str | None = key(None, "The code page of text that is not UTF-8.", "cp932")
    feeders: str | None = key(None, "A CSV table that puts each node on a feeder.", "feeders.csv")
    temperature: str | None = key(
        None,
        "An NSRDB, TMY3 or EPW file whose air temperature arima, lasso and regressors use, as "
        "a forecast too.",
        "weather.csv",
    )


class PriceFile(Table):
    """How to read a file of prices or of carbon. Each key means what it does in [meters]."""

    date_order: str | None = None
    label: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    first_time: str | None = None
    step_minutes: Whole | None = None
    time_columns: Texts = ()
    time_format: str | None = None
    encoding: str | None = None


class GridSettings(Table):
    """Nodes, feeders and limits from a network model. Needs the extra `grids`."""

    NEEDS: ClassVar = dict.fromkeys(
        ("trip_pu", "reconnect_minutes", "reconnect_pu"), ("power_flow",)
    )
    EXCLUSIVE: ClassVar = (("simbench", "pandapower"),)

    simbench: str | None = key(None, "A SimBench low- or medium-voltage code.", "1-LV-rural1--2-sw")
    pandapower: str | None = key(None, "A radial pandapower network saved as JSON.", "net.json")
    power_flow: Literal["after", "loop"] = key(
        "after",
        "after: an AC power flow only reports on a finished run. loop: it runs in every interval, "
        "with losses, line limits and inverters that trip.",
    )
    trip_pu: Positive | None = key(
        None,
        f"Voltage above which an inverter trips. Default: {TRIP_PU:.2f}, the lowest setting that "
        "IEEE 1547 allows.",
        TRIP_PU,
    )
    reconnect_minutes: Positive = key(
        RECONNECT_MINUTES, "Time until it tries to reconnect.", ge=1, le=1440
    )
    reconnect_pu: Positive = key(RECONNECT_PU, "Highest voltage at which it may reconnect.")


class NodeSettings(Table):
    """What applies to the nodes wherever they come from."""

    pv_scale: Amount = key(1.0, "Multiplies every PV string's output.")
    module_kw: Positive = key(0.3, "Rating of one PV module; a string curtails whole modules.")
    strategies: str | None = key(
        None, "A CSV table of measured strategies, in place of the assumed menus.", "strategies.csv"
    )

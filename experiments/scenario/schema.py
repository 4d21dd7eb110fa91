"""The scenario: everything that a run depends on."""

import json
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ValidationError, model_validator

from gridmatch.datasets.synthetic.measured_menus import DAILY_SPREAD
from gridmatch.experiments.saving.folders import naming_failures
from gridmatch.experiments.scenario import files, frames
from gridmatch.experiments.scenario.data_tables import (
    CampusSettings,
    GridSettings,
    MeterSettings,
    NodeSettings,
    TimeSettings,
)
from gridmatch.experiments.scenario.device_tables import DeviceEntry
from gridmatch.experiments.scenario.event_tables import (
    EventSettings,
    FaultSettings,
    ForecastSettings,
    NoiseSettings,
    OpenAdrSettings,
    OutageSettings,
)
from gridmatch.experiments.scenario.site_tables import (
    BatterySettings,
    ComfortSettings,
    CostSettings,
    FairnessSettings,
    FeederSettings,
    SwitchingSettings,
    UtilitySettings,
)
from gridmatch.sim.settings import Table, Texts, Whole, explain, key

FORMAT_VERSION = 1
_OF_A_BATTERY = re.compile(r"batteries[.\[](\d+)\]?\.(\w+)")


class Scenario(Table):
    """Everything that a run depends on: a site, a period, forecasts and a policy.

    ``Scenario()`` is a week on the synthetic campus, with no faults. Each table of a scenario file
    is given as a dictionary, as in ``Scenario(time={"days": 2})``. The scenario reference lists
    every key with its unit. A scenario never changes; ``replace`` makes a changed copy.
    """

    EXCLUSIVE: ClassVar = (("campus", "meters", "grid"), ("batteries", "battery_changes"))

    format_version: Whole = key(FORMAT_VERSION, "Version of this file's format.")
    name: str | None = key(None, "Title of the report.", "My campus")
    policy: str = key(
        "min-cost",
        "A name from `gridmatch policies` or file.py:Class, with any options in brackets.",
    )
    seed: Whole = key(0, "Draws the forecast noise and the faults.", ge=0, lt=2**63)
    battery_changes: Texts = key(
        (),
        "Changes to the batteries that a site has by default, counted from 1. Setting a key such "
        "as batteries.1.capacity_kwh writes this for you.",
        ["1.capacity_kwh=500"],
    )
    time: TimeSettings = TimeSettings()
    campus: CampusSettings | None = None
    meters: MeterSettings | None = None
    grid: GridSettings | None = None
    nodes: NodeSettings = NodeSettings()
    utility: UtilitySettings = UtilitySettings()
    costs: CostSettings = CostSettings()
    fairness: FairnessSettings = FairnessSettings()
    switching: SwitchingSettings = SwitchingSettings()
    forecast: ForecastSettings = ForecastSettings()
    noise: NoiseSettings = NoiseSettings()
    faults: FaultSettings = FaultSettings()
    comfort: ComfortSettings | None = None
    openadr: OpenAdrSettings | None = None
    batteries: tuple[BatterySettings, ...] | None = None
    devices: tuple[DeviceEntry, ...] = ()
    feeders: tuple[FeederSettings, ...] = ()
    events: tuple[EventSettings, ...] = ()
    outages: tuple[OutageSettings, ...] = ()

    def __init__(self, /, **tables: Any) -> None:
        if tables.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise ValueError(
                f"format_version is {tables['format_version']!r}, but this gridmatch reads "
                f"{FORMAT_VERSION}; upgrade gridmatch"
            )
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise ValueError(explain(error)) from None
        if self.campus and self.campus.menus == "measured" and self.faults.delivery_daily is None:
            faults = self.faults.model_copy(update={"delivery_daily": DAILY_SPREAD})
            super().__init__(**tables | {"faults": faults})

    @model_validator(mode="after")
    def _grid_is_named(self) -> Self:
        if self.grid is not None and not self.grid.changed(["simbench", "pandapower"]):
            raise ValueError("grid: give simbench or pandapower")
        return self

    @model_validator(mode="after")
    def _one_rebound(self) -> Self:
        if self.comfort is not None and self.faults.rebound:
            raise ValueError(
                "with [comfort], buildings rebound by comfort.rebound; drop faults.rebound"
            )
        return self

    @classmethod
    def load(cls, source: str | Path = "campus") -> "Scenario":
        """Read a TOML file, or a shipped scenario by name. The default is the built-in campus."""
        path = files.locate(source)
        tables = files.read_tables(path)
        try:
            return cls(**files.anchored(tables, path.parent))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None

    @classmethod
    def from_frames(
        cls,
        load: Any,
        pv: Any = None,
        prices: Any = None,
        unit: str | None = None,
        *,
        temperature: Any = None,
        carbon: Any = None,
        **tables: Any,
    ) -> "Scenario":
        """A site from pandas data. Every column is one node, whatever its name.

        Each DataFrame or Series has times as its index, marking the start of each reading. The
        index's time zone is the site's; if it has none, give one as ``time={"timezone": ...}``.
        The data is copied to gridmatch's cache, and from there into every result that is saved.

        Args:
            load: A column for each building.
            pv: A column for each PV string.
            prices: The price of an imported kWh.
            unit: Of ``load`` and ``pv``: W, kW, MW, Wh, kWh or MWh. A unit that ends a column's
                name, or stands there in brackets, wins.
            temperature: Of the air, in degrees Celsius, for the forecasters that use it. It must
                cover the history and the run.
            carbon: The kg of carbon dioxide in an imported kWh, as a series or a number. A unit in
                the series' name, such as g/kWh, wins.
            tables: Any other tables and keys of a scenario, such as ``batteries=[...]``.
        """
        given = {"load": load, "pv": pv, "prices": prices, "unit": unit}
        given |= {"temperature": temperature, "carbon": carbon}
        scenario = cls(**frames.with_frames(tables, given))
        frames.check_frames(scenario.tables())
        return scenario

    def save(self, path: str | Path) -> None:
        """Write every setting as TOML, with absolute paths. Data from frames is put beside it."""
        tables = files.anchored(self.tables(), Path.cwd())
        with naming_failures(Path(path)):
            files.write_tables(frames.carried(tables, Path(path).parent), Path(path))

    def tables(self) -> dict[str, Any]:
        """The settings as nested dictionaries, as a file would hold them."""
        tables: dict[str, Any] = files.plain(self.model_dump(exclude_none=True))
        # An empty list is left out where it is the default, so that a user can add to the file.
        return {name: value for name, value in tables.items() if value != [] or name == "batteries"}

    def replace(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with keys changed, named by path, as in ``{"time.days": 2}``.

        Lists count from 1, as in ``batteries.1.charge_kw``. None restores a key's default.
        A battery made smaller than its first charge, its reserve or its floor has those cut to fit.
        """
        tables = self.tables()
        for path, value in settings.items():
            battery = _OF_A_BATTERY.fullmatch(path)
            if battery and "batteries" not in tables:
                # The default batteries are sized from the data, so they are not known yet.
                change = f"{battery[1]}.{battery[2]}={json.dumps(value, default=float)}"
                tables.setdefault("battery_changes", []).append(change)
                continue
            files.assign(tables, path, value)
            if path == "batteries":
                tables.pop("battery_changes", None)
            if battery and battery[2] == "capacity_kwh" and isinstance(value, Real):
                entry = tables["batteries"][int(battery[1]) - 1]
                for name in {"initial_kwh", "reserve_kwh", "min_kwh"} & set(entry):
                    if f"batteries.{battery[1]}.{name}" not in settings:
                        entry[name] = min(entry[name], max(float(value), 0.0))
        utility = tables.get("utility")
        if isinstance(utility, dict) and "tariff" in utility:
            # A selling price replaces net metering, but the default price would pass for none.
            price = settings.get("utility.sell_price")
            if isinstance(price, float) and price == UtilitySettings().sell_price:
                utility.setdefault("net_metering", False)
        return Scenario(**tables)

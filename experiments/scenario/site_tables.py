"""The tables of a scenario that describe the site's assets, prices and rules."""

import os
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from gridmatch.datasets.carbon import MOST_KG_PER_KWH, UNIT_CHOICES, kg_per_kwh
from gridmatch.experiments.scenario.data_tables import PriceFile
from gridmatch.experiments.scenario.tariff_tables import Tariff
from gridmatch.sim.settings import (
    Amount,
    Limit,
    Number,
    Positive,
    Share,
    Table,
    explain,
    key,
)

IMPORT_QUANTILE = 0.9
Efficiency = Annotated[Number, Field(gt=0, le=1)]


class UtilitySettings(Table):
    """The connection to the utility. Limits of 0 make an island; inf lifts a limit."""

    NEEDS: ClassVar = {
        **dict.fromkeys(("price_node", "price_unit", "price_file"), ("prices",)),
        **dict.fromkeys(("carbon_column", "carbon_unit", "carbon_file"), ("carbon",)),
        "net_metering": ("tariff",),
    }
    EXCLUSIVE: ClassVar = (("import_limit_kw", "import_quantile"), ("buy_price", "prices"))

    import_limit_kw: Limit | None = key(
        None,
        "Default: on a grid, its rating; with a tariff, none; else see import_quantile.",
        12000.0,
    )
    import_quantile: Share | None = key(
        None,
        "Sets the import limit to this quantile of net load before the start. Default: "
        f"{IMPORT_QUANTILE}, where there is no other default.",
        IMPORT_QUANTILE,
    )
    export_limit_kw: Limit | None = key(
        None,
        "Default: a tenth of mean load on the campus; 0 with meters; on a grid, its rating.",
        0.0,
    )
    buy_price: Number = key(0.15, "Price of an imported kWh.")
    sell_price: Number = key(
        0.04,
        "Price of an exported kWh. While the buying price is lower, exports earn that instead.",
    )
    prices: str | None = key(
        None, "Buying prices from a CAISO file, a plain CSV or a time-of-use table.", "prices.csv"
    )
    price_node: str | None = key(
        None, "The node or column to take from a price file.", "SP26SLAK_5_N001"
    )
    price_unit: str | None = key(None, "The unit of a price file that states none.", "$/MWh")
    price_file: PriceFile | None = key(
        None,
        "How to read that file, with keys of [meters] such as date_order and time_columns. "
        "Default: as for the meters, except label.",
        {"label": "end"},
    )
    tariff: str | Tariff | None = key(
        None,
        "Energy rates, demand charges and fixed charges: a URDB JSON file, a TOML file, or that "
        "file's keys as a table here.",
        "tariff.toml",
    )
    net_metering: bool | None = key(
        None,
        "Whether an export undoes an import on a tariff's bill. Default: as the tariff says, "
        "unless sell_price is changed.",
        False,
    )
    carbon: float | str | None = key(
        None,
        "The kg of carbon dioxide in an imported kWh: a number, or a file of it over time. Exports "
        "earn no credit.",
        0.3,
    )
    carbon_column: str | None = key(None, "The series to take from that file.", "direct")
    carbon_unit: str | None = key(
        None, f"The unit of a file that states none, or of the number: {UNIT_CHOICES}.", "g/kWh"
    )
    carbon_file: PriceFile | None = key(
        None, "How to read that file, as for price_file.", {"label": "end"}
    )

    @field_validator("carbon", mode="before")
    @classmethod
    def _number_or_file(cls, given: Any) -> Any:
        if isinstance(given, bool) or not isinstance(given, Real | str | os.PathLike | None):
            hint = "; gm.Scenario.from_frames takes pandas data" if hasattr(given, "iloc") else ""
            raise ValueError(f"must be a number or a file, not a {type(given).__name__}{hint}")
        return given

    @model_validator(mode="after")
    def _plausible_carbon(self) -> Self:
        size = kg_per_kwh(self.carbon_unit or "kg/kWh")
        if isinstance(self.carbon, float):
            if idle := self.changed(["carbon_column", "carbon_file"]):
                raise ValueError(f"{idle[0]} does nothing, since carbon is a number")
            if not 0 <= self.carbon * size <= MOST_KG_PER_KWH:
                raise ValueError(
                    f"carbon is {self.carbon * size:g} kg a kWh, but must lie between 0 and "
                    f"{MOST_KG_PER_KWH:g}; if it is in another unit, such as g/kWh, set carbon_unit"
                )
        return self

    @model_validator(mode="before")
    @classmethod
    def _without_saved_default(cls, given: Any) -> Any:
        """Drop the default quantile, which earlier releases saved beside a limit."""
        limited = isinstance(given, dict) and given.get("import_limit_kw") is not None
        if limited and given.get("import_quantile") == IMPORT_QUANTILE:
            return given | {"import_quantile": None}
        return given

    @field_validator("tariff", mode="before")
    @classmethod
    def _file_or_table(cls, given: Any) -> Any:
        """Check a tariff here, since the error of a union would be about the wrong type."""
        if isinstance(given, dict):
            try:
                return Tariff.model_validate(given)
            except ValidationError as error:
                raise ValueError(explain(error)) from None
        if not isinstance(given, str | os.PathLike | Tariff | None):
            raise ValueError(f"must be a file or a table, not {given!r:.60}")
        return given


class CostSettings(Table):
    """Curtailing g kWh in 15 minutes costs per_kwh * g + per_kwh2 * g^2."""

    load_per_kwh: Amount = key(0.3, "Linear cost of curtailing load.")
    load_per_kwh2: Amount | None = key(
        None,
        "Quadratic cost; 0 makes costs linear. Default: adds 1 per kWh to the mean building's "
        "deepest strategy.",
        0.2,
    )
    pv_per_kwh: Amount = key(0.05, "Linear cost of curtailing PV.")
    pv_per_kwh2: Amount | None = key(
        None, "Default: adds 0.1 per kWh to switching off the mean string at its peak.", 0.003
    )
    unserved_per_kwh: Amount = key(10.0, "Penalty for load that settlement sheds.")
    spilled_per_kwh: Amount = key(1.0, "Penalty for PV that settlement spills.")
    shortfall_per_kwh: Amount = key(5.0, "Penalty for falling short of a demand-response event.")
    per_switch: Amount = key(0.0, "Price of one unit of switching cost.")
    carbon_per_kg: Amount = key(
        0.0, "Price of a kg of carbon dioxide, from imports and from fuel. 50 a tonne is 0.05."
    )
    stored_per_kwh: Amount | None = key(
        None,
        "What regret counts for each kWh that the batteries gain or lose over the run. Default: "
        "the median buying price, with the price of its carbon.",
        0.15,
    )


class FairnessSettings(Table):
    """Budgets, as in thesis 5.6.4: shares of a total, in proportion to what each node can give."""

    budget_factor: Number = key(1.5, "The budgets' total, as a multiple of the need.", ge=1)
    alpha: Share = key(0.0, "Share of its budget that the fair policies make each node curtail.")


class SwitchingSettings(Table):
    """Rules for changing strategy (thesis 3.1.8). The switching solvers enforce them."""

    limit: Limit | None = key(
        None,
        "Switching cost a node may spend in one curtailment horizon. Default: 2 for "
        "sdr-switch-ilp and 10 for the NO-LESS solvers.",
        4.0,
    )
    cost: tuple[tuple[Limit, ...], ...] | None = key(
        None,
        "Square matrix: the cost of going from the row's strategy to the column's; inf forbids "
        "it. Default: 1 for any change.",
        [[float(abs(row - column)) for column in range(6)] for row in range(6)],
    )


class ComfortSettings(Table):
    """Gives each building a temperature, which curtailment raises. The defaults are assumed."""

    degrees_per_hour: Positive = key(
        0.75,
        "How fast a building starts to warm, in degrees Celsius, under its deepest strategy at its "
        "mean load.",
        ge=0.001,
        le=100,
    )
    time_constant_hours: Positive = key(
        4.0, "Time in which a released building sheds 63% of its extra warmth.", ge=0.01, le=1000
    )
    rebound: Share = key(
        0.5, "Share of the curtailed energy that extra cooling later uses. The rest leaks away."
    )
    band_degrees: Positive = key(2.0, "Warmth above the set-point at which a building drops out.")
    dropout_minutes: Positive = key(60.0, "Time until it takes commands again.")


class BatterySettings(Table):
    """Storage. The campus has three batteries unless you list some, or write batteries = []."""

    name: str | None = key(None, "Default: battery-1 and so on.", "battery-1")
    capacity_kwh: Amount = key(..., "Usable capacity; 0 leaves the battery out.", 4000.0)
    charge_kw: Amount = key(..., "Most power in, at the terminals.", 1000.0)
    discharge_kw: Amount | None = key(None, "Most power out. Default: charge_kw.", 1000.0)
    initial_kwh: Amount = key(0.0, "Charge at the start.")
    reserve_kwh: Amount = key(
        0.0,
        "A target for the charge at the end of each day (thesis 6.3.3). It is no floor: for that, "
        "set min_kwh.",
    )
    min_kwh: Amount = key(
        0.0,
        "A floor that only an outage may use. A battery that is under it cannot discharge at other "
        "times until it is refilled.",
    )
    charge_efficiency: Efficiency = key(0.95, "Share of the energy in that is stored.")
    discharge_efficiency: Efficiency = key(0.95, "Share of the energy drawn that comes out.")
    role: Literal["planned", "recourse", "buffer"] = key(
        "planned",
        "planned moves only on command; recourse also takes what would break a limit; buffer "
        "takes every imbalance before the utility does.",
    )
    feeder: str | None = key(None, "The feeder it is on. Default: the first.", "feeder-1")
    wear_per_kwh: Amount = key(0.0, "Cost of each kWh discharged.")
    loss_per_hour: Share = key(0.0, "Share of its charge that it loses in an hour.", lt=1)

    @model_validator(mode="after")
    def _within_capacity(self) -> Self:
        for name in ("initial_kwh", "reserve_kwh", "min_kwh"):
            if getattr(self, name) > self.capacity_kwh:
                raise ValueError(f"{name} must not exceed capacity_kwh")
        return self


class FeederSettings(Table):
    """New limits for one feeder (thesis 3.4). Meters with no feeder table are all on "main"."""

    name: str = key(..., "Which feeder.", "feeder-1")
    distributor_limit_kw: Limit | None = key(None, "Most PV fed in behind its transformer.", 900.0)
    feeder_limit_kw: Limit | None = key(None, "Most power flowing back to the substation.", 300.0)

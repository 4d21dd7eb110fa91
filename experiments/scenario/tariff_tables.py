"""A tariff written by hand, in a TOML file of its own or under [utility.tariff]."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from gridmatch.sim.settings import Amount, Number, Positive, Share, Table, Whole, key

MAX_RATES = 300  # a price for each hour of each month


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    """``months = [6, 7]`` and ``hours = 16`` mean what their text would."""
    parts = _one_or_more(value)
    return ",".join(map(str, parts)) if all(type(p) in (int, str) for p in parts) else value


Edges = Annotated[tuple[Positive, ...], BeforeValidator(_one_or_more)]
TimesText = Annotated[str, BeforeValidator(_as_text)]


def _check_tiers(prices: tuple[float, ...], edges: tuple[float, ...], unit: str) -> None:
    if len(prices) != len(edges) + 1:
        raise ValueError(
            f"per_{unit} needs one price more than up_to_{unit} has limits, since the last tier "
            f"has no end; it has {len(prices)} for {len(edges)}"
        )
    if any(low >= high for low, high in pairwise(edges)):
        raise ValueError(f"up_to_{unit} must rise from each tier to the next")


class TimedRate(Table):
    months: TimesText = key("all", "Such as Jun-Sep.")
    days: TimesText = key("all", "Such as Mon-Fri.")
    hours: TimesText = key("all", "On the local clock, such as 16-21 or 16:30-21:00.")


class WrittenEnergyRate(TimedRate):
    per_kwh: Annotated[tuple[Number, ...], BeforeValidator(_one_or_more)] = key(
        ..., "Price of an imported kWh, or one for each tier."
    )
    up_to_kwh: Edges = key((), "The month's use at which each tier but the last ends.")
    sell_per_kwh: Number | None = key(None, "Credit for an exported kWh.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        _check_tiers(self.per_kwh, self.up_to_kwh, "kwh")
        if self.sell_per_kwh is not None and self.sell_per_kwh > self.per_kwh[0]:
            raise ValueError("sell_per_kwh must not be above per_kwh")
        return self


class WrittenDemandRate(TimedRate):
    NEEDS: ClassVar = {"ratchet_months": ("ratchet",)}

    name: str | None = key(None, "As on the bill.")
    per_kw: Annotated[tuple[Amount, ...], BeforeValidator(_one_or_more)] = key(
        ..., "Price of a kW of the month's peak, or one for each tier."
    )
    up_to_kw: Edges = key((), "The peak at which each tier but the last ends.")
    ratchet: Share = key(0.0, "The demand billed is at least this share of earlier months' peaks.")
    ratchet_months: Whole = key(11, "How many months a ratchet looks back.", ge=1, le=120)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        _check_tiers(self.per_kw, self.up_to_kw, "kw")
        return self


class Tariff(Table):
    name: str | None = key(None, "Shown in the report.")
    energy: tuple[WrittenEnergyRate, ...] = key((), "Energy rates.", max_length=MAX_RATES)
    demand: tuple[WrittenDemandRate, ...] = key((), "Demand charges.", max_length=MAX_RATES)
    demand_window_minutes: Whole = key(15, "Demand is the mean over this time.", ge=1, le=1440)
    fixed_per_month: Amount = key(0.0, "Fixed charge.")
    fixed_per_day: Amount = key(0.0, "Fixed charge.")
    minimum_per_month: Amount = key(0.0, "The least that a month's bill may be.")
    net_metering: bool = key(False, "An exported kWh undoes an imported one of its period.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.changed(
            ["energy", "demand", "fixed_per_month", "fixed_per_day", "minimum_per_month"]
        ):
            raise ValueError("a tariff needs an energy rate, a demand charge or a fixed charge")
        if self.changed(["demand_window_minutes"]) and not self.demand:
            raise ValueError("demand_window_minutes does nothing without a demand charge")
        if self.net_metering and any(rate.sell_per_kwh is not None for rate in self.energy):
            raise ValueError("give net_metering or sell_per_kwh, not both")
        return self

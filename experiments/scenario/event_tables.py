"""The tables of a scenario that describe forecasts and what disturbs the site."""

from datetime import datetime
from typing import Any, ClassVar, Literal, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from gridmatch.sim.settings import (
    Amount,
    Limit,
    Number,
    Positive,
    Share,
    Table,
    Texts,
    Whole,
    key,
)

_AFTERNOON = datetime(2019, 10, 8, 13)


class ForecastSettings(Table):
    """What policies are told of the future."""

    name: str = key(
        "arima",
        "arima, persistence, seasonal-naive, lasso, oracle or file.py:Class, with any options in "
        "brackets.",
    )
    horizon: Whole = key(
        16,
        "Intervals ahead that policies see. Unless you set it, a policy may ask for more.",
        ge=1,
        le=576,
    )

    @property
    def fixed(self) -> bool:
        """Whether the horizon was set, even to its default."""
        return "horizon" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _only_if_fixed(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {
            name: value for name, value in dump(self).items() if self.fixed or name != "horizon"
        }


class NoiseSettings(Table):
    """Error added to the forecasts. The truth never changes."""

    NEEDS: ClassVar = {
        "tail_degrees": ("relative", "additive_kw"),
        "cloud_depth": ("cloud_probability",),
    }

    revised: Amount = key(
        0.0,
        "Error that grows with the lead and is revised as real error is: its standard deviation "
        "at lead 1, as a share of each forecast; --forecast-error.",
        le=0.5,
    )
    relative: Amount = key(
        0.0,
        "A stress test: error of this standard deviation at every lead, as a share of each "
        "forecast; --noise.",
        le=2,
    )
    additive_kw: Amount = key(0.0, "Standard deviation at each node.")
    bias: Number = key(0.0, "Share by which forecasts are too high.", gt=-1, le=2)
    lead_variance_kwh2: Amount = key(
        0.0, "Variance of the error in net load, per interval of lead (thesis 6.4.2)."
    )
    tail_degrees: Number | None = key(
        None, "Heavy tails: errors are Student's t with these degrees of freedom.", 4.0, gt=2
    )
    cloud_probability: Share = key(0.0, "Share of intervals with a cloud that forecasts miss.")
    cloud_depth: Share = key(0.6, "Share of forecast PV that such a cloud takes.", lt=1)
    time_correlation: Share = key(0.8, "Correlation of errors 15 minutes apart.")
    node_correlation: Share = key(0.5, "Correlation of errors at two nodes of the same side.")


class FaultSettings(Table):
    """How commands, buildings and meters fall short. PV strings always deliver in full."""

    NEEDS: ClassVar = {"dropout_minutes": ("dropouts_per_hour",), "rebound_minutes": ("rebound",)}

    delay_minutes: Amount = key(0.0, "Time a command takes to act.", le=1440)
    loss_probability: Share = key(0.0, "Chance that a command misses a node, which carries on.")
    delivery: Amount = key(
        1.0, "Mean share of its nominal curtailment that a building delivers.", le=2
    )
    delivery_spread: Share = key(0.0, "Standard deviation of that share between buildings.")
    delivery_noise: Share = key(0.0, "Its relative standard deviation between intervals.")
    delivery_daily: Share | None = key(
        None,
        "Its relative standard deviation between days. Default: 0, or the measured 0.5 with "
        'campus.menus = "measured".',
        0.5,
    )
    ignore_probability: Share = key(0.0, "Chance that a building ignores all commands for a day.")
    negative_probability: Share = key(
        0.0, "Chance that for a day it uses more instead: half its nominal curtailment."
    )
    dropouts_per_hour: Amount = key(0.0, "Rate at which a curtailing building drops out.", le=60)
    dropout_minutes: Positive = key(60.0, "Time until it takes commands again.")
    rebound: Amount = key(
        0.0, "Share of curtailed load that a building uses after its release.", le=2
    )
    rebound_minutes: Positive = key(60.0, "Time over which it does so.")
    missing_probability: Share = key(0.0, "Chance that a meter reading does not arrive.")

    @model_validator(mode="after")
    def _chances_add_up(self) -> Self:
        if self.ignore_probability + self.negative_probability > 1:
            raise ValueError("ignore_probability and negative_probability add up to more than 1")
        return self


class EventSettings(Table):
    """A demand-response event (thesis 4.8), or an announced change of limits or prices."""

    NEEDS: ClassVar = {"baseline": ("target_kwh",)}
    EXCLUSIVE: ClassVar = (("target_kwh", "setpoint_kw"),)
    TERMS: ClassVar = (
        "target_kwh",
        "setpoint_kw",
        "import_limit_kw",
        "export_limit_kw",
        "buy_price",
        "sell_price",
    )

    name: str | None = key(None, "Default: event-1 and so on.", "afternoon")
    start: datetime = key(..., "Local time, unless it has an offset.", _AFTERNOON)
    minutes: Number = key(..., "Length of the window.", 240.0, ge=1, le=1e7)
    notice_minutes: Amount = key(60.0, "How long before the start policies learn of it.", le=1e7)
    target_kwh: Positive | None = key(None, "Load reduction asked for over the window.", 3000.0)
    baseline: Literal["truth", "start", "10-in-10", "high-4-of-5"] = key(
        "truth",
        "What the reduction is measured from: truth, start (the last reading before the window), "
        "10-in-10 or high-4-of-5.",
    )
    setpoint_kw: Amount | None = key(None, "Or: net load the site is asked to stay under.", 12000.0)
    import_limit_kw: Limit | None = key(None, "A tighter import limit for the window.", 11000.0)
    export_limit_kw: Limit | None = key(None, "A tighter export limit for the window.", 0.0)
    buy_price: Number | None = key(None, "Buying price for the window.", 0.5)
    sell_price: Number | None = key(None, "Selling price for the window.", 0.1)

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not self.changed(self.TERMS):
            raise ValueError(f"an event needs one of {', '.join(self.TERMS)}")
        if self.baseline != "truth" and self.minutes > 1380:
            raise ValueError(f"the {self.baseline} baseline is for events of at most 23 hours")
        return self


class OutageSettings(Table):
    """An unannounced loss of the utility or of one feeder. What is cut off runs as an island."""

    start: datetime = key(..., "Local time, unless it has an offset.", _AFTERNOON)
    minutes: Number = key(..., "Length of the outage.", 40.0, ge=1, le=1e7)
    feeder: str | None = key(None, "The feeder that is cut off. Default: the utility.", "feeder-2")


class OpenAdrSettings(Table):
    """Events from OpenADR 3 JSON: levels, capacity limits, set-points and prices."""

    files: Texts = key(..., "Event files or patterns.", ["events/*.json"])
    move_to: datetime | None = key(
        None, "Shift each file's events so that its first starts at this time.", _AFTERNOON
    )
    notice_minutes: Amount = key(60.0, "How long before each start policies learn of it.", le=1e7)
    level_kw: tuple[Amount, Amount, Amount] | None = key(
        None,
        "Load reduction that levels 1, 2 and 3 ask for. Default: 5, 10 and 15% of mean load.",
        [500.0, 1000.0, 1500.0],
    )
    targets: Texts | None = key(
        None,
        "The names by which events address this whole site. Events for others are left out.",
        ["campus"],
    )
    positive_sheds: bool = key(
        False, "A positive DISPATCH_SETPOINT_RELATIVE asks for less load, not more."
    )

"""What happens to a site during a run. Policies never see these objects."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.sim.assets import Bools, Floats, Ints
from gridmatch.sim.billing import Billing
from gridmatch.sim.grid.wiring import Wiring


@dataclass(frozen=True)
class Faults:
    """How commands and meters fall short. The scenario reference describes each field."""

    delay_minutes: float = 0.0
    loss_probability: float = 0.0
    delivery: float = 1.0
    delivery_spread: float = 0.0
    delivery_noise: float = 0.0
    ignore_probability: float = 0.0
    negative_probability: float = 0.0
    dropouts_per_hour: float = 0.0
    dropout_minutes: float = 60.0
    rebound: float = 0.0
    rebound_minutes: float = 60.0
    missing_probability: float = 0.0
    delivery_daily: float | None = None

    @property
    def random(self) -> bool:
        return any(
            (
                self.loss_probability,
                self.delivery_spread,
                self.delivery_noise,
                self.delivery_daily,
                self.ignore_probability,
                self.negative_probability,
                self.dropouts_per_hour,
                self.missing_probability,
            )
        )


@dataclass(frozen=True, eq=False)
class Event:
    """A window, in seconds from the start of the run, in which the grid's terms change.

    ``notice`` is when policies learn of it; without one they learn only that it is in force.
    ``target_kw`` asks for that much less load, settled on the window's total; ``setpoint_kw`` asks
    for a net load no higher, settled moment by moment. ``feeder`` cuts that feeder off.

    A target is credited against the rule ``baseline``. ``baseline_error_kwh`` is that baseline
    minus the true net load, for each interval of the run.
    """

    name: str
    start: int
    end: int
    notice: int | None = None
    target_kw: float = 0.0
    setpoint_kw: float = math.inf
    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf
    buy_price: float | None = None
    sell_price: float | None = None
    feeder: int | None = None
    baseline: str = "truth"
    baseline_error_kwh: Floats | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    """The truth, one row an interval. ``unread`` marks values that no meter reported.

    Prices are as stated: the world cuts the selling price to the buying price where it is higher.
    ``devices`` has each device's truth by name, and ``carbon`` the kg in each imported kWh.
    """

    index: pd.DatetimeIndex
    output_kwh: Floats
    buy_price: Floats
    sell_price: Floats
    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf
    unread: Bools | None = None
    events: tuple[Event, ...] = ()
    billing: Billing | None = None
    wiring: Wiring | None = None
    devices: Mapping[str, Any] = field(default_factory=dict)
    carbon: Floats | None = None

    @cached_property
    def day(self) -> Ints:
        """Each interval's local day, counted from 0; the index carries the time zone."""
        dates = self.index.tz_localize(None).normalize()
        return np.asarray((dates - dates[0]).days, dtype=np.int64)

    @cached_property
    def left_today(self) -> Ints:
        """Intervals until local midnight, the current one included."""
        ends = np.searchsorted(self.day, self.day, side="right")
        return ends - np.arange(len(ends))

"""A utility's tariff, as its rate sheet states it, whichever file it came from."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# Calendars run over the month, the day of the week from Monday, and the minute of the local day.
CALENDAR = (12, 7, 1440)


@dataclass(frozen=True)
class TierEnd:
    """The month's use at which an energy tier ends, which is the lesser of two limits.

    One is in kWh, and the other in kWh for each kW of billing demand. Each is the sum of an amount
    for the month and an amount for each of its days.
    """

    kwh: float = math.inf
    kwh_daily: float = 0.0
    per_kw: float = math.inf
    per_kw_daily: float = 0.0


@dataclass(frozen=True)
class EnergyRate:
    """The price of a kWh in each tier, and where each tier but the last ends."""

    per_kwh: tuple[float, ...]
    ends: tuple[TierEnd, ...] = ()
    sell_per_kwh: float | None = None

    @property
    def sized_by_demand(self) -> bool:
        return any(math.isfinite(end.per_kw) for end in self.ends)


@dataclass(frozen=True)
class Ratchet:
    """The demand billed is at least a share of each peak of the ``months`` months before.

    ``shares`` has the share that counts of a peak in January, in February, and so on.
    """

    shares: tuple[float, ...]
    months: int


@dataclass(frozen=True, eq=False)
class DemandRate:
    """The price of a kW of the month's peak in the minutes marked by the calendar ``when``.

    A ``ratchet`` looks back to the charges of the same name. The charge that ``sizes_tiers`` gives
    the billing demand for energy tiers.
    """

    name: str
    when: NDArray[np.bool_]
    per_kw: tuple[float, ...]
    up_to_kw: tuple[float, ...] = ()
    ratchet: Ratchet | None = None
    sizes_tiers: bool = False


@dataclass(frozen=True)
class Recurring:
    """An amount of money for each month, and another for each day."""

    per_month: float = 0.0
    per_day: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.per_month or self.per_day)


@dataclass(eq=False)
class Rates:
    """The calendar ``period`` numbers the entry of ``energy`` in force, if there are any.

    Attributes:
        net_metering: None if the tariff does not say how exports are paid.
        adjustment: What is added to the price of a kWh in each month.
        warnings: What the file states and the bill leaves out, or had to interpret.
        notes: What else the file states, which is unlikely to change a bill.
    """

    name: str
    energy: list[EnergyRate]
    period: NDArray[np.int64]
    demand: list[DemandRate]
    window_minutes: float = 15
    fixed: Recurring = field(default_factory=Recurring)
    minimum: Recurring = field(default_factory=Recurring)
    minimum_per_year: float = 0.0
    net_metering: bool | None = None
    adjustment: tuple[float, ...] = (0.0,) * 12
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def drop_energy(self) -> None:
        """Keep only the demand charges, the fixed ones and the minimum."""
        self.energy, self.period = [], np.zeros(CALENDAR, dtype=np.int64)

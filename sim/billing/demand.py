"""A month's peaks of demand: the meter that finds each, and what a policy sees of it."""

import math
from dataclasses import dataclass

import numpy as np

from gridmatch.sim.assets import Bools, Ints
from gridmatch.sim.billing.tariff import DemandCharge


@dataclass(frozen=True, eq=False)
class Peak:
    """A demand charge of the current month, as a policy sees it.

    Attributes:
        name: As on the bill.
        per_kw: What one more kW of peak costs this run, which may be a part of the month. It is
            never below 0, and leaves out what a ratchet will make of it in later months.
        peak_kw: The highest demand so far. As a month starts it is 0, or what a ratchet sets.
        applies: Over the horizon, whether import counts towards this peak.
        intervals_left: In how many intervals it still does, this month and this run.
        window: Over the horizon, the number of each interval's demand window, from 0.
        window_hours: A window's length. Its demand is the kWh imported in it divided by this.
        window_kwh: What has already been imported in window 0.
    """

    name: str
    per_kw: float
    peak_kw: float
    applies: Bools
    intervals_left: int
    window: Ints
    window_hours: float
    window_kwh: float


class DemandMeter:
    """Finds the peak of one demand charge, over windows of ``window`` intervals.

    Attributes:
        metered_kw: The highest demand of this month, first reached in interval ``metered_in``.
        peak_kw: The demand that is billed, which a ratchet may hold above that.
        set_in: The interval that set ``peak_kw``, which may then lie in an earlier month.
    """

    def __init__(self, charge: DemandCharge, window: int, step_hours: float) -> None:
        self.charge = charge
        self.metered_kw = self.peak_kw = 0.0
        self.metered_in: int | None = None
        self.set_in: int | None = None
        self._window, self._window_hours = window, window * step_hours
        self._intervals_left = int(charge.applies.sum())
        self._window_kwh = 0.0

    @property
    def cost(self) -> float:
        return self.charge.tiers.cost(self.peak_kw)

    def hold_at(self, kw: float, set_in: int | None) -> None:
        """Bill at least this demand."""
        if kw > self.peak_kw:
            # A peak that is held level is set where it is first reached.
            if not math.isclose(kw, self.peak_kw):
                self.set_in = set_in
            self.peak_kw = kw

    def add(self, interval: int, row: int, import_kwh: float) -> float:
        """Count the month's interval number ``row``, and return what it adds to the charge."""
        rise = 0.0
        if self.charge.applies[row]:
            self._intervals_left -= 1
            self._window_kwh += import_kwh
            if (kw := self._window_kwh / self._window_hours) > self.metered_kw:
                if not math.isclose(kw, self.metered_kw):
                    self.metered_in = interval
                self.metered_kw, before = kw, self.cost
                self.hold_at(kw, interval)
                rise = self.cost - before
        if (row + 1) % self._window == 0:
            self._window_kwh = 0.0
        return rise

    def view(self, row: int, horizon: int, extra_per_kw: float) -> Peak:
        """Return what a policy sees, with ``extra_per_kw`` added to the charge's own price."""
        applies = np.zeros(horizon, dtype=np.bool_)
        ahead = self.charge.applies[row : row + horizon]
        applies[: len(ahead)] = ahead
        return Peak(
            name=self.charge.name,
            # A planner that was paid for a peak would find no limit to it.
            per_kw=max(self.charge.tiers.price(self.peak_kw) + extra_per_kw, 0.0),
            peak_kw=self.peak_kw,
            applies=applies,
            intervals_left=self._intervals_left,
            window=(row % self._window + np.arange(horizon)) // self._window,
            window_hours=self._window_hours,
            window_kwh=self._window_kwh,
        )

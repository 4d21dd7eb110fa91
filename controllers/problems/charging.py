"""Charging vehicles at discrete rates, under a shared limit and changing prices (thesis 7.2.2)."""

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats, Ints, checked
from gridmatch.controllers.plan import TOLERANCE, Audit, Plan

MOST_INTERVALS, MOST_CHOICES = 3_000, 20_000_000


class ChargingProblem:
    """Set each car's station to one of its levels in each interval, at the least cost.

    Energy is kWh per interval. The cost is the price of the energy plus that of what the cars lack
    when they leave. A level counts for its whole interval, against the limit and in the cost, even
    if the car is full before the end. A plan's ``choice`` holds the number of each car's level, by
    interval and car.

    Args:
        arrival: For each car, the first interval in which it can charge, counted from 0.
        departure: The first interval in which it is gone.
        kwh: What it needs.
        price: Of a kWh in each interval; not negative.
        levels: The kWh that a station can give in an interval, rising from 0, which is put first
            if it is left out. One list for all, or a row for each car; a row may repeat its last.
        limit: The most kWh for all cars together: one number, or one for each interval.
        unmet_price: Of each kWh that a car lacks: one number, or one for each car.
    """

    def __init__(
        self,
        arrival: ArrayLike,
        departure: ArrayLike,
        kwh: ArrayLike,
        price: ArrayLike,
        levels: ArrayLike,
        limit: ArrayLike = np.inf,
        unmet_price: ArrayLike = 1.0,
    ) -> None:
        self.kwh, self.price = checked("kwh", kwh), checked("price", price)
        for name, axis, array in (("kwh", "cars", self.kwh), ("price", "intervals", self.price)):
            if array.ndim != 1 or not array.size:
                raise ValueError(f"{name} must have shape ({axis},), not empty, not {array.shape}")
        intervals, cars = self.shape
        if intervals > MOST_INTERVALS or intervals * cars > MOST_CHOICES:
            raise ValueError(
                f"{cars:,} cars over {intervals:,} intervals is past the limit of "
                f"{MOST_INTERVALS:,} intervals and {MOST_CHOICES:,} choices; solve fewer days"
            )
        self.arrival = _intervals("arrival", arrival, self.shape)
        self.departure = _intervals("departure", departure, self.shape)
        if len(early := np.flatnonzero(self.departure < self.arrival)):
            raise ValueError(f"car {early[0]} has its departure before its arrival")
        self.levels = _levels(levels, cars)
        self.limit = checked("limit", limit, (intervals,), infinite=True)
        self.unmet_price = checked("unmet_price", unmet_price, (cars,))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of intervals and of cars."""
        return len(self.price), len(self.kwh)

    def charged(self, choice: ArrayLike) -> Floats:
        """The kWh of each chosen level, by interval and car."""
        numbers, count = checked("choice", choice, self.shape), self.levels.shape[1]
        whole = numbers.astype(np.int64)
        if (whole != numbers).any() or whole.max() >= count:
            raise ValueError(f"choice must hold the numbers of levels, from 0 to {count - 1}")
        return np.asarray(self.levels[np.arange(self.shape[1]), whole])

    def audit(self, plan: Plan) -> Audit:
        """Measure a plan. ``achieved`` is the kWh that the cars take in each interval, and
        ``errors`` is minus what they lack, in the last interval of their stays.
        """
        given, intervals = self.charged(plan.choice), self.shape[0]
        interval = np.arange(intervals)[:, None]
        early, late = interval < self.arrival, interval >= self.departure
        held = np.minimum(np.where(early | late, 0.0, given).cumsum(axis=0), self.kwh)
        lacking, load = self.kwh - held[-1], given.sum(axis=1)
        last = (self.departure - 1).clip(min=0)
        missed = {
            "arrival": (given * early).max(),
            "departure": (given * late).max(),
            "limit": np.where(load > self.limit * (1 + TOLERANCE), load - self.limit, 0.0).max(),
        }
        return Audit(
            cost=float((load * self.price).sum() + (lacking * self.unmet_price).sum()),
            achieved=np.diff(held.sum(axis=1), prepend=0.0),
            errors=np.asarray(0.0 - np.bincount(last, lacking, intervals), np.float64),
            violations={name: float(by) for name, by in missed.items() if by > 0},
        )


def _intervals(name: str, value: ArrayLike, shape: tuple[int, int]) -> Ints:
    numbers = checked(name, value, shape[1:])
    if (numbers % 1).any() or numbers.max() > shape[0]:
        raise ValueError(f"{name} must hold whole numbers of intervals, from 0 to {shape[0]}")
    return numbers.astype(np.int64)


def _levels(value: ArrayLike, cars: int) -> Floats:
    levels = np.atleast_2d(checked("levels", value))
    if levels.ndim != 2 or len(levels) not in (1, cars) or not levels.any():
        raise ValueError("levels must be one list, or a row for each car, with a level above 0")
    if levels[:, 0].any():
        levels = np.hstack([np.zeros((len(levels), 1)), levels])
    if (np.diff(levels) < 0).any():
        raise ValueError("levels must be in rising order")
    return np.repeat(levels, cars // len(levels), axis=0)

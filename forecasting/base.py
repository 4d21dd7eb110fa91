"""What a forecaster is given, what it does, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from gridmatch._names import counted

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_INFINITY_BITS = np.float64(np.inf).view(np.uint64)


@dataclass(frozen=True, eq=False)
class History:
    """The meter readings that a forecaster is fitted on.

    Attributes:
        kwh: kWh by interval and node, with NaN where a reading is missing.
        start: When the first interval begins.
        step_minutes: The length of an interval, in minutes.
        timezone: The site's time zone.
        names: The nodes' names.
        is_supply: True for each PV node.
        holidays: Dates to forecast as weekend days.
        temperature_c: The air temperature in each interval, of the history and then of the run.
    """

    kwh: Floats
    start: "pd.Timestamp"
    step_minutes: int
    timezone: str
    names: Sequence[str]
    is_supply: Flags
    holidays: Sequence[date] = ()
    temperature_c: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kwh", np.asarray(self.kwh, dtype=np.float64))
        object.__setattr__(self, "is_supply", np.asarray(self.is_supply, dtype=np.bool_))
        nodes = (len(self.names),)
        if self.kwh.shape[1:] != nodes or self.is_supply.shape != nodes:
            raise ValueError(
                f"history has {nodes[0]} names, so kwh needs shape (intervals, {nodes[0]}) and "
                f"is_supply {nodes}; got {self.kwh.shape} and {self.is_supply.shape}"
            )
        if self.step_minutes <= 0 or 1440 % self.step_minutes:
            raise ValueError(f"step_minutes must divide a day; got {self.step_minutes}")
        if self.start.tzinfo is None:
            raise ValueError("the history's start needs a time zone, such as UTC")
        if np.isinf(self.kwh).any():
            raise ValueError("the history holds an infinite reading; use NaN for a missing one")
        if self.temperature_c is not None:
            celsius = np.asarray(self.temperature_c, dtype=np.float64)
            if celsius.ndim != 1 or len(celsius) < len(self.kwh) or not np.isfinite(celsius).all():
                raise ValueError("temperature_c needs a finite value for every interval")
            object.__setattr__(self, "temperature_c", celsius)

    @property
    def steps_per_day(self) -> int:
        """The number of intervals in 24 hours."""
        return 1440 // self.step_minutes

    def require(self, days: int, forecaster: str) -> None:
        """Refuse a history shorter than ``days``, allowing for a day of 23 hours."""
        hours = len(self.kwh) * self.step_minutes / 60
        if hours < 24 * days - 1:
            raise ValueError(
                f"too little history: {forecaster} needs {counted(days, 'day')} of readings "
                f"before the start and has {hours / 24:.3g}; start later or give more data"
            )

    def note(self, nodes: ArrayLike, what: str) -> list[str]:
        """A note that names the first few of the marked nodes, or nothing if none is marked."""
        names = [self.names[node] for node in np.flatnonzero(nodes).tolist()]
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        return [f"{', '.join(names[:5])}{more}: {what}"] if names else []


class Errors(Protocol):
    """The distribution of the truth minus a forecast's mean, in kWh.

    It must not change when its forecaster is updated.
    """

    def std(self) -> Floats:
        """Root mean square error, shape (leads, nodes)."""

    def net_std(self) -> Floats:
        """Root mean square error of total demand minus total PV, shape (leads,)."""

    def quantile(self, q: float) -> Floats:
        """The error that is not exceeded with probability ``q``, shape (leads, nodes)."""

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Joint draws, shape (n, leads, nodes)."""


class NormalErrors(Errors):
    """Errors whose quantiles follow from their standard deviation."""

    def quantile(self, q: float) -> Floats:
        return float(scipy.special.ndtri(q)) * self.std()


@dataclass(frozen=True, eq=False)
class _IndependentErrors(NormalErrors):
    sizes: Floats

    def std(self) -> Floats:
        return self.sizes.copy()

    def net_std(self) -> Floats:
        return np.asarray(np.linalg.norm(self.sizes, axis=1))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.sizes * rng.standard_normal((n, *self.sizes.shape))


class Forecast:
    """What each node is expected to use or make, and how sure that is.

    With neither ``std`` nor ``errors``, the forecast claims to be exact.

    Args:
        mean: kWh, shape (leads, nodes). Row 0 is the interval about to start, which is lead 1.
        errors: A full model of the error, with the four methods of
            ``gridmatch.forecasting.base.Errors``. Use it for errors that move together.
        std: The standard deviation of the error in kWh: one number, one for each node, or the
            shape of ``mean``. The errors are then taken to be normal and independent.
    """

    def __init__(
        self, mean: ArrayLike, errors: Errors | None = None, *, std: ArrayLike | None = None
    ) -> None:
        self.mean: Floats = np.asarray(mean, dtype=np.float64)
        self.errors = errors
        if self.mean.ndim != 2 or not self.mean.size:
            raise ValueError(f"a forecast needs shape (horizon, nodes); got {self.mean.shape}")
        if not _are_amounts(self.mean):
            raise ValueError(
                "a forecast holds a negative, infinite or NaN value; "
                "readings can be NaN, so fill them, and clip the forecast at 0"
            )
        if errors is not None and not hasattr(errors, "net_std"):
            raise ValueError(
                f"errors must be a model of the error, not {type(errors).__name__}; give a "
                "standard deviation as std="
            )
        if std is not None:
            if errors is not None:
                raise ValueError("give a forecast std or errors, not both")
            self.errors = _IndependentErrors(_sizes(std, self.mean.shape))

    @cached_property
    def std(self) -> Floats:
        """The standard deviation of the error, shape (leads, nodes)."""
        return np.zeros_like(self.mean) if self.errors is None else self.errors.std()

    @cached_property
    def net_std(self) -> Floats:
        """The standard deviation of the error in total demand minus total PV, shape (leads,)."""
        return np.zeros(len(self.mean)) if self.errors is None else self.errors.net_std()

    def quantile(self, q: float) -> Floats:
        """The kWh that each node stays under with probability ``q``, shape (leads, nodes)."""
        if not 0 < q < 1:
            raise ValueError(f"q must be above 0 and below 1; got {q}")
        return np.maximum(self.mean + (0.0 if self.errors is None else self.errors.quantile(q)), 0)

    def net_quantile(self, q: float) -> Floats:
        """The error in total demand minus total PV that is not exceeded with probability ``q``.

        It is in kWh, truth minus forecast, with shape (leads,).
        """
        if not 0 < q < 1:
            raise ValueError(f"q must be above 0 and below 1; got {q}")
        own = getattr(self.errors, "net_quantile", None)
        return np.asarray(own(q) if own else scipy.special.ndtri(q) * self.net_std)

    def scenarios(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` futures, correlated across time and nodes, shape (n, leads, nodes)."""
        if n < 1:
            raise ValueError(f"n must be at least 1; got {n}")
        if self.errors is None:
            return np.repeat(self.mean[None], n, axis=0)
        return np.maximum(self.mean + self.errors.sample(n, rng), 0)


@runtime_checkable
class Forecaster(Protocol):
    """A model of each node's kWh: any object with these three methods.

    It is fitted once, and then told each reading in turn. It may also have a list of ``notes``.
    """

    def fit(self, history: History) -> None:
        """Learn from the past, forgetting any earlier fit."""

    def update(self, reading: Floats) -> None:
        """Take the next interval's kWh by node; NaN where missing or hidden by curtailment."""

    def predict(self, horizon: int) -> Forecast:
        """Forecast the next ``horizon`` intervals, changing nothing."""


def _sizes(std: ArrayLike, shape: tuple[int, ...]) -> Floats:
    given = np.array(std, dtype=np.float64)
    if not (np.isfinite(given).all() and (given >= 0).all()):
        raise ValueError("a forecast's std holds a negative, infinite or NaN value")
    try:
        return np.broadcast_to(given, shape)
    except ValueError:
        raise ValueError(
            f"std must be one number, one for each node, or of the mean's shape {shape}; got "
            f"{given.shape}"
        ) from None


def _are_amounts(values: Floats) -> bool:
    """Finite and not negative. Read as unsigned bits, all else is at least infinity, as is -0.0."""
    if np.maximum.reduce(values.view(np.uint64), None) < _INFINITY_BITS:
        return True
    return bool(values.min() >= 0 and values.max() < np.inf)


def checked_reading(reading: ArrayLike, nodes: int) -> Floats:
    row = np.ascontiguousarray(reading, dtype=np.float64)
    if row.shape != (nodes,):
        raise ValueError(f"a reading needs one value a node, shape ({nodes},); got {row.shape}")
    return row


def check_horizon(horizon: int) -> None:
    if horizon < 1:
        raise ValueError(f"horizon must be at least 1 interval; got {horizon}")

"""What a kind of device must say, so that the world, hindsight and planners can use it.

Its physics is stated twice, side by side: exactly in ``offer`` and ``commit``, and linearly in
``model``. Power is positive when it is fed into the site, and negative when it is drawn.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from gridmatch.sim.arrays import Bools, Floats, Ints
from gridmatch.sim.columns import Column
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series
from gridmatch.sim.settings import Table, key


class DeviceSettings(Table):
    """The keys that every entry of ``[[devices]]`` has."""

    # The keys of a built-in kind that name a file of data, or in Python give a DataFrame.
    FILES: ClassVar[tuple[str, ...]] = ()

    kind: str = key(..., "A built-in kind, or file.py:Class for one of your own.")
    name: str | None = key(None, "Default: its kind and its number, as in generator-1.", "unit-1")
    feeder: str | None = key(None, "The feeder it is on. Default: the first.", "feeder-1")


class Span(NamedTuple):
    """A stretch of time inside one interval, in seconds from ``origin``, the start of the run.

    ``shortage_kw`` is what the site would shed within the device's reach, or if negative spill,
    under the offer that the device made when this was 0.
    """

    origin: pd.Timestamp
    start: int
    end: int
    shortage_kw: float = 0.0

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600

    @property
    def time(self) -> pd.Timestamp:
        """Its start, in local time."""
        return self.origin + pd.Timedelta(seconds=self.start)


class Offer(NamedTuple):
    """What a device does from the start of a span. Power that it draws is negative.

    Attributes:
        kw: The power that it intends.
        least_kw, most_kw: How far settlement may move that, once the batteries have done what they
            can, before PV is spilled or load is shed. By default it may not.
        until: The second at which it will change by itself, if that is known. It is asked again.
        state: Its state once the order has taken effect, if that changes it.
        event: Words for the run's log, such as "generator starts".
    """

    kw: float
    least_kw: float | None = None
    most_kw: float | None = None
    until: float = math.inf
    state: Any = None
    event: str = ""


@dataclass(frozen=True, eq=False)
class Known:
    """The steps of a linear program, and what its author knows of a device.

    Attributes:
        origin: The start of the run, in local time.
        start, end: Each step's, in seconds from then.
        view: The device's view as the first step starts.
        whole: The steps that may have whole variables. Planners allow only the first few.
        hindsight: Whether the author is hindsight, and not a planner.
        truth: For hindsight, all that will happen to the device.
        aligned: Whether orders and settlement change only between steps. If not, the model must
            allow whatever the device could do by switching inside one.
        spare_kw: For a planner, what devices could draw in the first step, with no help, before the
            site passes a limit or a demand peak. An order may leave that open for the unforeseen.
    """

    origin: pd.Timestamp
    start: Ints
    end: Ints
    view: Any
    whole: Bools
    hindsight: bool = False
    truth: Any = None
    aligned: bool = True
    spare_kw: float = math.inf

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / 3600

    @property
    def times(self) -> pd.DatetimeIndex:
        """Each step's start, in local time."""
        return self.origin + pd.to_timedelta(self.start, unit="s")


class DeviceModel(NamedTuple):
    """A device's part of a linear program.

    Attributes:
        columns: By name, its columns in each step. Any that is left out counts as 0, so all that
            are a supply, a load or a cost belong here.
        order: From a solution to the order for the first step, or to None for its default.
        end_value: What its state is worth after the last step, as ``Device.value`` has it.
        spare: The further kWh that it could feed in at once, in each step. Planners count that
            towards their margin for forecast error.
    """

    columns: Mapping[str, Series]
    order: Callable[[Solution], Any]
    end_value: Series | None = None
    spare: Series | None = None


class Device(ABC):
    """A kind of device, such as a generator or a water heater. Subclass it to add your own.

    The object holds only settings, and policies can see it. What changes is a *state* of any type,
    which its methods take and return and never change in place. ``gm.check_device`` tests a kind.

    Attributes:
        Settings: A subclass of ``Device.Settings`` with the keys of its entry in ``[[devices]]``.
        columns: The ``gm.Column`` of each figure that it records.
        supply_kw, load_kw: The most that it can ever feed in, and draw.
        stored_value: The site's price for a kWh that is stored as a run ends, for ``value``.
    """

    Settings: type[DeviceSettings] = DeviceSettings
    columns: tuple[Column, ...] = ()
    stored_value: float = 0.0

    def __init__(self, settings: Any, name: str, feeder: int = 0) -> None:
        self.settings, self.name, self.feeder = settings, name, feeder

    @property
    def supply_kw(self) -> float:
        return 0.0

    @property
    def load_kw(self) -> float:
        return 0.0

    def truth(self, edges: pd.DatetimeIndex, data: Any) -> Any:
        """All that will happen to it in a run whose intervals have these edges, in local time.

        ``data`` is what was read from its files, if it has any. Policies never see the result.
        """
        return data

    @abstractmethod
    def start(self, truth: Any) -> Any:
        """Its state as the run starts."""

    def view(self, state: Any, second: int) -> Any:
        """What an operator may know of it now. Leave out any part of the state that is to come."""
        return state

    @abstractmethod
    def default(self, view: Any) -> Any:
        """Its order under a policy that gives it none."""

    def checked(self, order: Any) -> Any:
        """A policy's order as ``offer`` takes it. A ``ValueError`` says what is wrong with it."""
        kw, most = one_number(order), max(self.supply_kw, self.load_kw)
        # A planner's round-off is no fault.
        if not -1e-6 <= kw / (1 + most) <= most / (1 + most) + 1e-6:
            raise ValueError(f"it takes from 0 to {most:g} kW, not {kw:g}")
        return min(max(kw, 0.0), most)

    @abstractmethod
    def offer(self, state: Any, order: Any, span: Span) -> Offer:
        """What it would do in this span. It may be asked more than once, so change nothing."""

    @abstractmethod
    def commit(self, state: Any, kw: float, span: Span) -> tuple[Any, Mapping[str, float]]:
        """Its state and its columns after a span at the power that settlement left it.

        The span may end sooner than the one that was offered for.
        """

    @abstractmethod
    def model(self, program: LinearProgram, known: Known) -> DeviceModel:
        """Add it to a program, in which all that it can really do is possible at no more cost."""

    def value(self, state: Any) -> float:
        """What a state is worth in money. Regret counts the change over a run, as for batteries."""
        return 0.0

    def keeps_to(self, edges: Ints) -> bool:
        """Whether it changes only at these seconds, if it is only asked then; see ``Known``."""
        return False

    @classmethod
    def metrics(cls, states: Sequence[Any]) -> dict[str, float]:
        """Metrics other than its columns' totals, from the last state of each of its kind."""
        return {}

    def tables(self, state: Any, origin: pd.Timestamp) -> dict[str, pd.DataFrame]:
        """Tables for ``result.device_tables``, from its last state. The run began at ``origin``."""
        return {}

    def features(self, view: Any) -> Sequence[float]:
        """A view as a fixed count of numbers of about the size of 1, for a learning agent."""
        return [float(view)] if isinstance(view, Real) else []

    def order_at(self, share: float, view: Any) -> Any:
        """The order for which an agent's action from 0 to 1 stands."""
        return share * max(self.supply_kw, self.load_kw)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


def one_number(order: Any) -> float:
    """An order that is to be one number of kW."""
    try:
        (kw,) = np.ravel(np.asarray(order, dtype=np.float64)).tolist()
    except (TypeError, ValueError):
        raise ValueError(f"it takes one number of kW, not {order!r:.60}") from None
    return float(kw)

"""The bank as a device: its settings, its exact step, and its records."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, field_validator, model_validator

from gridmatch.sim.columns import Column
from gridmatch.sim.devices.base import Device, DeviceModel, DeviceSettings, Known, Offer, Span
from gridmatch.sim.devices.chargers.cars import Car, Garage, Session, Visits, visits
from gridmatch.sim.devices.chargers.models import Terms, hindsight_model, planner_model
from gridmatch.sim.devices.chargers.rules import (
    ChargingOrder,
    ChargingRule,
    checked_order,
    shared_out,
)
from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.metrics import gini
from gridmatch.sim.settings import Amount, Limit, Whole, key

MOST_STATIONS = 5_000
# A car that lacks fewer kWh than this is full.
_FULL_KWH = 1e-9


def _listed(value: Any) -> Any:
    return np.ravel(value).tolist() if isinstance(value, int | float | np.ndarray) else value


class ChargersSettings(DeviceSettings):
    """A bank of charging stations for electric vehicles, with a shared limit."""

    FILES: ClassVar = ("sessions",)
    EXCLUSIVE: ClassVar = (("sessions", "seed"),)

    sessions: str | None = key(
        None,
        "A file or a pattern of files, or in Python a DataFrame, with the columns arrival, "
        "departure and kwh. Default: synthetic sessions of a workplace.",
        "sessions.csv",
    )
    stations: Whole | None = key(
        None,
        "How many there are. Default: as many as the sessions use; 20 for synthetic ones.",
        20,
        ge=1,
        le=MOST_STATIONS,
    )
    seed: Whole = key(0, "Draws the synthetic sessions.", ge=0)
    levels_kw: Annotated[tuple[Amount, ...], BeforeValidator(_listed)] = key(
        (0.0, 1.664, 3.328, 4.992, 6.656),
        "The rates that a station can be set to; 0 is always one. The default is 8, 16, 24 and "
        "32 A at 208 V.",
        max_length=100,
    )
    limit_kw: Limit = key(math.inf, "The most that all stations may draw together.", 30.0)
    unmet_per_kwh: Amount = key(1.0, "The cost of each kWh that a car lacks when it leaves.")
    rule: ChargingRule = key(
        "uncontrolled",
        "Shares the limit when no policy does: uncontrolled, first-come, earliest-deadline or "
        "least-laxity.",
    )
    known: Literal["stated", "true"] = key(
        "stated",
        "What rules and policies know of a car's departure and need: what its driver stated, or "
        'the truth ("true").',
    )

    @field_validator("known", mode="before")
    @classmethod
    def _true_as_text(cls, value: Any) -> Any:
        return "true" if value is True else value

    @model_validator(mode="after")
    def _can_charge(self) -> "ChargersSettings":
        if not any(self.levels_kw):
            raise ValueError("levels_kw needs a rate above 0")
        if self.limit_kw < (lowest := min(kw for kw in self.levels_kw if kw)):
            raise ValueError(
                f"limit_kw is {self.limit_kw:g}, so no car could charge even at {lowest:g} kW"
            )
        return self


class Stay(NamedTuple):
    """A session as far as it has gone. ``changes`` has each second at which its rate changed."""

    session: Session
    car: Car
    changes: tuple[tuple[int, float], ...] = ()

    @property
    def lacking_kwh(self) -> float:
        return 0.0 if self.car.full else self.session.kwh - self.car.delivered_kwh


class BankState(NamedTuple):
    """``arrived`` counts the sessions that have begun. ``draws`` has an entry for each of
    ``present``: the level that its station is set to, and the kW that the car draws.
    """

    visits: Visits
    second: int = 0
    arrived: int = 0
    present: tuple[Stay, ...] = ()
    gone: tuple[Stay, ...] = ()
    draws: tuple[tuple[float, float], ...] = ()


class Chargers(Device):
    """Its view is a ``Garage``, and its order a ``ChargingOrder`` or any one part of that."""

    Settings = ChargersSettings
    settings: ChargersSettings
    columns = (
        Column("ev_kwh", "vehicle charging", "kWh", "load"),
        Column("ev_unmet_kwh", "lacking in vehicles that left", "kWh", "flow"),
        Column("ev_unmet_cost", "unmet charging cost", "", "cost"),
    )

    @property
    def levels(self) -> list[float]:
        """The rates of a station in kW, rising from 0."""
        return sorted({0.0, *self.settings.levels_kw})

    @property
    def load_kw(self) -> float:
        settings = self.settings
        stations = settings.stations or MOST_STATIONS
        return min(settings.limit_kw, stations * max(settings.levels_kw))

    @property
    def _owed_per_kwh(self) -> float:
        """What a kWh that a present car still lacks counts against a run."""
        return min(self.stored_value, self.settings.unmet_per_kwh)

    def truth(self, edges: pd.DatetimeIndex, data: pd.DataFrame) -> Visits:
        return visits(data, edges, self.levels[-1], truth_known=self.settings.known == "true")

    def start(self, truth: Visits) -> BankState:
        arrived, stays = _arrivals(BankState(truth), 0)
        return BankState(truth, arrived=arrived, present=stays)

    def view(self, state: BankState, second: int) -> Garage:
        return Garage(second, tuple([stay.car for stay in state.present]), state.visits.past)

    def default(self, view: Garage) -> ChargingOrder:
        return _BY_THE_RULE

    def checked(self, order: Any) -> ChargingOrder:
        return checked_order(order)

    def offer(self, state: BankState, order: ChargingOrder, span: Span) -> Offer:
        """Where the site would shed load, the bank steps down by at least that much."""
        sessions, now = state.visits.sessions, span.start
        until = sessions[state.arrived].car.arrival if state.arrived < len(sessions) else math.inf
        cars, levels = [stay.car for stay in state.present], self.levels
        order = ChargingOrder(order.rates_kw, order.total_kw, order.rule or self.settings.rule)
        rates = shared_out(cars, order, levels, min(order.total_kw, self.load_kw), now)
        if span.shortage_kw > 0:
            rates = shared_out(cars, order, levels, sum(rates) - span.shortage_kw, now)
        draws, total = [], 0.0
        for stay, level in zip(state.present, rates, strict=True):
            until, kw = min(until, leaves := stay.session.departure), level
            if level and (seconds := 3600 * stay.lacking_kwh / level) < min(span.end, leaves) - now:
                # It draws a little less, so that it is full on a whole second.
                whole = max(math.ceil(seconds - 1e-6), 1)
                until, kw = min(until, now + whole), level * min(seconds / whole, 1.0)
            draws.append((level, kw))
            total += kw
        return Offer(-total, until=until, state=state._replace(draws=tuple(draws)))

    def commit(
        self, state: BankState, kw: float, span: Span
    ) -> tuple[BankState, Mapping[str, float]]:
        present, gone, unmet, hours = [], state.gone, 0.0, span.hours
        for stay, (level, drawn) in zip(state.present, state.draws, strict=True):
            session, car, changes = stay
            if level != (changes[-1][1] if changes else 0.0):
                changes = (*changes, (span.start, level))
            if level:
                delivered = car.delivered_kwh + drawn * hours
                car = Car(*car[:4], delivered, session.kwh - delivered < _FULL_KWH)
            if level or changes is not stay.changes:
                stay = Stay(session, car, changes)
            if session.departure <= span.end:
                gone, unmet = (*gone, stay), unmet + stay.lacking_kwh
            else:
                present.append(stay)
        arrived, new = _arrivals(state, span.end)
        return BankState(state.visits, span.end, arrived, (*present, *new), gone), {
            "ev_kwh": -kw * hours,
            "ev_unmet_kwh": unmet,
            "ev_unmet_cost": unmet * self.settings.unmet_per_kwh,
        }

    def model(self, program: LinearProgram, known: Known) -> DeviceModel:
        terms = Terms(
            levels=self.levels,
            limit_kw=self.load_kw,
            unmet_per_kwh=self.settings.unmet_per_kwh,
            owed_per_kwh=self._owed_per_kwh,
            truth_known=self.settings.known == "true",
        )
        return (hindsight_model if known.hindsight else planner_model)(program, known, terms)

    def value(self, state: BankState) -> float:
        """What the cars that are present still lack is a debt, at the price of stored energy."""
        return -self._owed_per_kwh * sum(stay.lacking_kwh for stay in state.present)

    @classmethod
    def metrics(cls, states: Sequence[BankState]) -> dict[str, float]:
        """The Gini coefficient of the share of its need that each car had when it left."""
        left = [stay for state in states for stay in state.gone if stay.session.kwh]
        return {"ev_gini": gini([1 - stay.lacking_kwh / stay.session.kwh for stay in left])}

    def tables(self, state: BankState, origin: pd.Timestamp) -> dict[str, pd.DataFrame]:
        """``sessions`` has a row for each car, and ``charging`` one for each spell at one rate."""
        stays = sorted((*state.gone, *state.present), key=lambda stay: stay.car.arrival)
        sessions, spells = [], []
        for session, car, changes in stays:
            lacking = Stay(session, car).lacking_kwh
            unmet = lacking if session.departure <= state.second else math.nan
            times = car.arrival, session.departure, car.departure
            sessions.append((car.station, *times, session.kwh, car.kwh, car.delivered_kwh, unmet))
            ends = [*(second for second, _ in changes[1:]), min(session.departure, state.second)]
            for (start, level), end in zip(changes, ends, strict=False):
                if level:
                    spells.append((car.station, start, end, level))
        moments, amounts = ("arrival", "departure", "stated_departure"), ("kwh", "stated_kwh")
        return {
            "sessions": _table(sessions, moments, (*amounts, "delivered_kwh", "unmet_kwh"), origin),
            "charging": _table(spells, ("start", "end"), ("kw",), origin),
        }

    def features(self, view: Garage) -> Sequence[float]:
        """The share of the bank that the cars could use now, and the hours of the whole bank that
        they asked for: within one, two, four and eight hours, and in all, each over its hours.
        """
        cars = [car for car in view.cars if not car.full]
        hours = np.array([max(car.kwh - car.delivered_kwh, 0.0) for car in cars]) / self.load_kw
        due = np.array([car.departure - view.second for car in cars]) / 3600
        asked = [float(hours[due <= limit].sum()) / limit for limit in (1, 2, 4, 8)]
        return [len(cars) * self.levels[-1] / self.load_kw, *asked, float(hours.sum()) / 24]


_BY_THE_RULE = ChargingOrder()


def _arrivals(state: BankState, second: int) -> tuple[int, tuple[Stay, ...]]:
    """How many sessions have begun by this second, and the stays that are new."""
    sessions, count = state.visits.sessions, state.arrived
    while count < len(sessions) and sessions[count].car.arrival <= second:
        count += 1
    return count, tuple([Stay(one, one.car) for one in sessions[state.arrived : count]])


def _table(
    rows: Sequence[tuple[Any, ...]],
    times: tuple[str, ...],
    numbers: tuple[str, ...],
    origin: pd.Timestamp,
) -> pd.DataFrame:
    """From rows that hold a station, some times in seconds, and some numbers."""
    values = np.array([row[1:] for row in rows], float).reshape(-1, len(times) + len(numbers)).T
    columns: dict[str, Any] = {"station": pd.array([row[0] for row in rows], dtype="str")}
    for name, seconds in zip(times, values, strict=False):
        columns[name] = origin + pd.TimedeltaIndex(seconds.round().astype("timedelta64[s]"))
    return pd.DataFrame(columns | dict(zip(numbers, values[len(times) :], strict=True)))

"""Lesson 10: more cars than a car park's supply can charge at once, and who is left short."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import marimo as mo
import pandas as pd
from matplotlib.axes import Axes

from gridmatch.experiments.report.style import BLACK, BLUE, RED
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.runs.simulate import run
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab import views
from gridmatch.lab.course.topic import Question, Topic, pick
from gridmatch.lab.runs import prepared
from gridmatch.sim.policy import Command, Observation

NAMES, STATION_KW, LIMIT_KW = "ABCDEF", 7, 14
RULES = ("first-come", "earliest-deadline", "least-laxity")
STATEMENTS = ALL_TRUE, TOO_LATE, TOO_EARLY = ("all true", "two too late", "one too early")
_BANK = "car-park"
# A site must have a building. This one is never curtailed, and no figure of the lesson counts it.
_SITE = Scenario(
    time={"days": 1, "step_minutes": 15, "history_days": 1},
    campus={"buildings": 1, "pv_strings": 0, "feeders": 1},
    utility={"import_limit_kw": math.inf},
    forecast={"name": "oracle", "horizon": 1},
    batteries=[],
    devices=[{"kind": "chargers", "name": _BANK, "levels_kw": [STATION_KW], "limit_kw": LIMIT_KW}],
)


@dataclass(frozen=True)
class ParkedCar:
    """Times are in hours from midnight. ``stated`` is the departure that its driver gives."""

    name: str
    arrival: float
    departure: float
    kwh: float
    stated: float

    @property
    def laxity(self) -> float:
        """The hours that it could wait as it arrives, and still leave full."""
        return self.departure - self.arrival - self.kwh / STATION_KW


Cars = tuple[ParkedCar, ...]


def drawn_cars(seed: int) -> Cars:
    """A synthetic morning's cars in order of arrival, each of which states the truth."""
    cars, arrival = [], 7.0
    for name in NAMES:
        kwh = pick(range(100, 360), seed, "kwh", name) / 10
        wait = pick(range(1, 13), seed, "wait", name) / 2
        departure = arrival + math.ceil(2 * kwh / STATION_KW) / 2 + wait
        cars.append(ParkedCar(name, arrival, departure, kwh, stated=departure))
        arrival += pick((0.5, 0.5, 1.0), seed, "gap", name)
    return tuple(cars)


def with_statements(cars: Cars, statements: str) -> Cars:
    """The same stays, with other stated departures.

    The two with least time to spare say three hours too late. Or the one with most time to spare
    says that it will leave as soon as it could be full.
    """
    by_laxity, stated = sorted(cars, key=lambda car: car.laxity), {}
    if statements == TOO_LATE:
        stated = {car: car.departure + 3 for car in by_laxity[:2]}
    elif statements == TOO_EARLY:
        car = by_laxity[-1]
        stated = {car: car.departure - math.floor(2 * car.laxity) / 2}
    return tuple(replace(car, stated=stated.get(car, car.departure)) for car in cars)


@dataclass(frozen=True)
class _StandingOrder:
    """A policy that gives the stations the same order all day."""

    order: str | dict[str, float]

    def decide(self, seen: Observation) -> Command:
        return Command(devices={_BANK: self.order})


@lru_cache(maxsize=512)
def day(cars: Cars, queue: str | tuple[str, ...]) -> Result:
    """The day under a rule, or with the cars served in the order of these names."""
    inputs, fitted = prepared(_SITE)
    midnight = inputs.timeline.index[0]

    def times(hours: Sequence[float]) -> pd.DatetimeIndex:
        return midnight + pd.to_timedelta(hours, unit="h")

    sessions = pd.DataFrame(
        {
            "station": [car.name for car in cars],
            "arrival": times([car.arrival for car in cars]),
            "departure": times([car.departure for car in cars]),
            "stated_departure": times([car.stated for car in cars]),
            "kwh": [car.kwh for car in cars],
            "stated_kwh": [car.kwh for car in cars],
        }
    )
    # Given to the scenario, every variant that is tried would leave a file in the user's cache.
    truth = inputs.site.devices[0].truth(times([0, 24]), sessions)
    inputs = replace(inputs, timeline=replace(inputs.timeline, devices={_BANK: truth}))
    order = queue if isinstance(queue, str) else dict.fromkeys(queue, float(STATION_KW))
    return run(inputs, fitted, _StandingOrder(order), "the queue")


def unmet(cars: Cars, queue: str | tuple[str, ...]) -> pd.Series:
    """By car, the kWh that it lacks when it leaves."""
    return day(cars, queue).device_tables["sessions"].set_index("station")["unmet_kwh"]


def clock(hours: float) -> str:
    """Such as 9:30."""
    return f"{int(hours)}:{round(60 * hours) % 60:02}"


def timetable(cars: Cars, queue: str | tuple[str, ...], title: str) -> Axes:
    """Each car's stay, when it charged, and what it lacked."""
    result, lacking = day(cars, queue), unmet(cars, queue)
    axes, rows = views.chart(title), {car.name: row for row, car in enumerate(cars)}
    stays = [car.departure - car.arrival for car in cars]
    arrivals = [car.arrival for car in cars]
    axes.barh(range(len(cars)), stays, 0.6, arrivals, color="#dde2e7", label="waiting or full")
    spells, midnight = result.device_tables["charging"], result.intervals.index[0]
    start, end = ((spells[name] - midnight) / pd.Timedelta(hours=1) for name in ("start", "end"))
    axes.barh(spells["station"].map(rows), end - start, 0.6, start, color=BLUE, label="charging")
    if wrong := [car for car in cars if car.stated != car.departure]:
        places = [car.stated for car in wrong], [rows[car.name] + 0.38 for car in wrong]
        axes.plot(*places, "^", color=BLACK, label="stated")
    for car in cars:
        if lacking[car.name] >= 0.005:
            words = f" lacks {lacking[car.name]:.2f}"
            axes.text(car.departure, rows[car.name], words, va="center", color=RED, weight="bold")
    axes.set_yticks(range(len(cars)), list(rows))
    axes.set_xticks(range(6, 25, 3), [clock(hour) for hour in range(6, 25, 3)])
    axes.set(xlim=(6, 24), ylim=(len(cars) - 0.4, -0.6))
    return axes


def explore(cars: Cars, rule: str, statements: str) -> list[mo.Html]:
    """What every rule leaves unmet under these statements, and the chosen rule's day."""
    told = with_statements(cars, statements)
    table = pd.DataFrame({name: unmet(told, name) for name in RULES})
    table.loc["in all"] = table.sum()
    table = table.map("{:.2f}".format).reset_index(names="kWh unmet")
    chart = timetable(told, rule, f"{rule}; statements: {statements}")
    return [views.beside(views.table(table), views.figures(chart))]


def _total(cars: Cars, rule: str, statements: str) -> float:
    return float(unmet(with_statements(cars, statements), rule).sum())


def _ask(cars: Cars, seed: int) -> list[Question]:
    needed, had = pick(range(25, 46), seed, "needed"), pick(range(4, 15), seed, "had")
    hours = pick(range(7, 11), seed, "hours")
    return [
        Question(
            f"It is 9:00. A car asked for {needed} kWh, has had {had} kWh, and will leave at "
            f"{9 + hours}:00. Its station gives {STATION_KW} kW. What is its laxity?",
            lambda: hours - (needed - had) / STATION_KW,
            hint="How long must it still charge, and how long will it still stay?",
            method="Divide the kWh that it still needs by the station's kW, and take that from "
            "the hours until it leaves.",
            unit="hours",
            within=0.01,
            mistakes=lambda: {
                "the time until it leaves": hours,
                "the time that it must still charge": (needed - had) / STATION_KW,
                "the laxity if it had had nothing yet": hours - needed / STATION_KW,
            },
        ),
        Question(
            "One driver states too early a departure. Under least-laxity, how much do the other "
            "five cars then lack in all?",
            lambda: _total(cars, "least-laxity", TOO_EARLY),
            hint="Set the statements, and read one column of the table.",
            method="Add up the column of least-laxity. The driver who misled it lacks nothing.",
            unit="kWh",
            mistakes=lambda: {
                "the total under earliest-deadline": _total(cars, "earliest-deadline", TOO_EARLY),
                "the total under first-come": _total(cars, "first-come", TOO_EARLY),
                "the total when two state too late": _total(cars, "least-laxity", TOO_LATE),
            },
        ),
    ]


def _statements_decide_who_loses(cars: Cars) -> bool:
    """Whether least-laxity fills every car if told the truth, and first-come does not; too late a
    statement harms only its own driver; and too early a one harms only others.
    """
    if _total(cars, "least-laxity", ALL_TRUE) >= 0.005 or _total(cars, "first-come", ALL_TRUE) < 3:
        return False
    for statements, own_loss in ((TOO_LATE, True), (TOO_EARLY, False)):
        told = with_statements(cars, statements)
        lacking = unmet(told, "least-laxity")
        losers = [car for car in told if lacking[car.name] >= 0.005]
        if not losers or any((car.stated != car.departure) != own_loss for car in losers):
            return False
    return True


TOPIC = Topic(
    10,
    drawn_cars,
    _ask,
    "Other drivers. Told the truth, least-laxity fills every car here. But it knows only what is "
    "stated. A driver who states too early a departure jumps the queue and still leaves full, "
    "while cars that really are in a hurry go short. Those who state too late a departure are made "
    "to wait, and here only they lose. So the rule rewards a claim of haste. first-come cannot be "
    "misled, since it asks nothing, but it leaves cars short even when all could have been filled.",
    _statements_decide_who_loses,
    practice_seed=6,
)

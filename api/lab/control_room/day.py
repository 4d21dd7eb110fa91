"""A day in the control room, replayed from the list of the student's moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridmatch.experiments.runs.result import Result, result_of
from gridmatch.experiments.runs.simulate import start_world
from gridmatch.lab.control_room import levels
from gridmatch.lab.course.workbook import Move, Play
from gridmatch.lab.runs import outcome, prepared
from gridmatch.sim.assets import Floats
from gridmatch.sim.frames import event_frame, interval_frame
from gridmatch.sim.policy import Command, Observation

# Standard deviations to each side of the forecast that hold the truth four times in five.
BAND = 1.28


@dataclass(frozen=True)
class EventProgress:
    """How an announced event stands, by the measure that sets its fine."""

    start_hour: int
    hours_left: int
    asked_kwh: float
    delivered_kwh: float

    @property
    def owed_kwh(self) -> float:
        return max(self.asked_kwh - self.delivered_kwh, 0.0)


class Day:
    """The world after a play's moves. ``seen`` is None once the day is over."""

    def __init__(self, play: Play) -> None:
        self.level, self.number = play.level, play.day
        self.scenario = levels.scenario(play.level, play.day)
        self._world = start_world(*prepared(self.scenario))
        self.site, self.moves = self._world.site, list[Move]()
        for move in play.moves:
            self.run(move)

    @property
    def seen(self) -> Observation | None:
        return self._world.observation

    @cached_property
    def rest(self) -> Move:
        return Move(strategy=[0] * len(self.site.names))

    def run(self, move: Move) -> None:
        discharge = np.full(len(self.site.batteries), move.discharge_kwh)
        self._world.send(Command(move.strategy, discharge))
        self._world.advance()
        self.moves.append(move)

    def skip(self) -> None:
        """Run as normal through this hour, and on until one that calls for a decision."""
        self.run(self.rest)
        while self.is_quiet():
            self.run(self.rest)

    def is_quiet(self) -> bool:
        """Whether the whole band lies within the limits, and no notice has just come."""
        if (seen := self.seen) is None:
            return False
        news = self.log()["event"][seen.time :].to_numpy()
        return not any(self.need_band(seen)) and "notice" not in news

    def need_band(self, seen: Observation) -> list[float]:
        """This hour's need at the low end of the band, at the forecast, and at the high end.

        What an event is still owed is spread evenly over the hours that it has left.
        """
        spread: Floats = BAND * seen.forecast.net_std
        asked = np.zeros(len(seen.event_kwh))
        if seen.event_kwh[0] and (event := self.event(seen)):
            asked[0] = event.owed_kwh / event.hours_left
        return [float(seen.need_for(seen.net_kwh + side * spread, asked)[0]) for side in (-1, 0, 1)]

    def event(self, seen: Observation) -> EventProgress | None:
        """The day's one event, from its notice until its end.

        ``seen.make_up_kwh`` is not used, since that is an estimate from the meters.
        """
        ahead = np.flatnonzero(seen.event_kwh)
        if not ahead.size:
            return None
        past = self.past()
        return EventProgress(
            start_hour=self.scenario.events[0].start.hour,
            hours_left=len(ahead),
            asked_kwh=float(past["event_asked_kwh"].sum() + seen.event_kwh.sum()),
            delivered_kwh=float(past["event_credited_kwh"].sum()),
        )

    def past(self) -> pd.DataFrame:
        return interval_frame(self._world).iloc[: len(self.moves)]

    def log(self) -> pd.DataFrame:
        return event_frame(self._world)

    def saved(self) -> float:
        """Dollars saved so far, against doing nothing."""
        idle = outcome(self.scenario, "none").intervals["cost"].iloc[: len(self.moves)]
        return float(idle.sum() - self.past()["cost"].sum())

    def result(self) -> Result:
        if self.seen is not None:
            raise ValueError("the day is not over yet")
        return result_of(self._world, *prepared(self.scenario), "you", np.zeros(len(self.moves)))

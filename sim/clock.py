"""Simulated time, in whole seconds, and the fixed order of what happens within one instant."""

from collections.abc import Generator
from enum import IntEnum

import simpy
from simpy.events import EventPriority

Process = Generator[simpy.Event, None, None]


class Phase(IntEnum):
    """The order of what happens within one instant.

    Earlier phases of an instant come first. SimPy keeps 0 and 1 for starting its processes.
    """

    METER = 2
    END = 3
    NOTICE = 4
    START = 5
    FORECAST = 6
    COMMAND = 7
    DROPOUT = 8
    DEVICES = 9
    RELAY = 10


class At(simpy.Event):
    """Fires at an absolute second, in the given phase of that instant."""

    def __init__(self, env: simpy.Environment, second: int, phase: Phase) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(phase), max(second - env.now, 0))

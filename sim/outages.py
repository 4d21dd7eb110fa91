"""How the load that each outage cut off has fared. docs/metrics.md defines the figures."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from gridmatch.sim.assets import Floats
from gridmatch.sim.metrics import NOTHING
from gridmatch.sim.state import Records


@dataclass
class OutageAccount:
    """One outage so far. Energy is in kWh, and times are seconds from the start of the run.

    Attributes:
        feeder: The feeder that is cut off, or None if the whole site is.
        load: What that part would have drawn, which is served, curtailed or unserved.
        first_shed: The second at which load could first not be carried.
    """

    feeder: int | None
    start: int
    end: int
    load: float = 0.0
    curtailed: float = 0.0
    unserved: float = 0.0
    first_shed: float = math.nan

    def book(
        self,
        end: int,
        step_seconds: int,
        settled: Callable[[float], Records],
        curtailed: Floats,
        tripped: Floats,
    ) -> None:
        """Add the stretch from the last one's end to ``end``, before it is settled.

        Args:
            settled: Gives the feeders as settlement would leave them after a share of an interval.
            curtailed: By feeder, the load that strategies take off, in kWh per interval.
            tripped: Likewise, the load that the network's protection sheds before settlement.
        """
        cut_off = slice(None) if self.feeder is None else slice(self.feeder, self.feeder + 1)

        def load_and_shed(seconds: int) -> tuple[float, float]:
            feeders = settled(seconds / step_seconds)[cut_off]
            load = float((feeders["load"] + feeders["device_load"] + tripped[cut_off]).sum())
            shed = float((feeders["own_excess"].clip(min=0) + tripped[cut_off]).sum())
            if self.feeder is None:
                shed += max(float(feeders["site_excess"][0]), 0.0)
            # A shortage beyond all the load is losses in a network that nothing feeds.
            return load, min(shed, load)

        seconds = end - self.end
        load, shed = load_and_shed(seconds)
        if shed > NOTHING and math.isnan(self.first_shed):
            # Settlement spreads a battery's last energy over the stretch, and so sheds from its
            # start. A shorter stretch shows how long the whole load could have been carried.
            lengths = range(1, seconds + 1)
            carried = bisect_left(lengths, True, key=lambda s: load_and_shed(s)[1] > NOTHING)
            self.first_shed = self.end + carried
        part, given_up = seconds / step_seconds, float(curtailed[cut_off].sum())
        self.load += part * (load + given_up)
        self.curtailed += part * given_up
        self.unserved += part * shed
        self.end = end

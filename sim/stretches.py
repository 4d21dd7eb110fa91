"""A whole timeline cut into stretches in which its limits and prices stay the same.

The world does not use this: it meets each event as it comes. This is the view of someone who knows
the run in advance.
"""

from dataclasses import dataclass

import numpy as np

from gridmatch.sim.assets import Bools, Floats, Ints
from gridmatch.sim.timeline import Event, Timeline


@dataclass(frozen=True, eq=False)
class Stretches:
    """The limits and prices of each stretch of a run.

    One entry a stretch. ``start`` and ``end`` are seconds from the start of the run.
    """

    start: Ints
    end: Ints
    interval: Ints
    import_limit_kw: Floats
    export_limit_kw: Floats
    setpoint_kw: Floats
    buy_price: Floats
    stated_sell_price: Floats

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / 3600

    @property
    def sell_price(self) -> Floats:
        return np.minimum(self.stated_sell_price, self.buy_price)

    def during(self, event: Event) -> Bools:
        return (self.start >= event.start) & (self.start < event.end)


def stretches(timeline: Timeline, step_minutes: int) -> Stretches:
    """Cut at the edge of every interval and of every event."""
    step = 60 * step_minutes
    grid = step * np.arange(len(timeline.index) + 1)
    moments = [second for event in timeline.events for second in (event.start, event.end)]
    edges = np.union1d(grid, np.clip(moments, 0, grid[-1])).astype(np.int64)
    interval = edges[:-1] // step
    cut = Stretches(
        start=edges[:-1],
        end=edges[1:],
        interval=interval,
        import_limit_kw=np.full(len(interval), float(timeline.import_limit_kw)),
        export_limit_kw=np.full(len(interval), float(timeline.export_limit_kw)),
        setpoint_kw=np.full(len(interval), np.inf),
        buy_price=timeline.buy_price[interval],
        stated_sell_price=timeline.sell_price[interval],
    )
    # Of two prices at once, the one that started last holds; of those, the one announced last.
    for event in sorted(timeline.events, key=lambda e: (max(e.start, 0), max(e.notice or 0, 0))):
        rows = cut.during(event)
        for limits, limit in (
            (cut.import_limit_kw, event.import_limit_kw),
            (cut.export_limit_kw, event.export_limit_kw),
            (cut.setpoint_kw, event.setpoint_kw),
        ):
            limits[rows] = np.minimum(limits[rows], limit)
        if event.buy_price is not None:
            cut.buy_price[rows] = event.buy_price
        if event.sell_price is not None:
            cut.stated_sell_price[rows] = event.sell_price
    return cut

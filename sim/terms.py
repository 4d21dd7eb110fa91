"""The limits, prices and requests in force, and those that policies have been told of."""

import math

import numpy as np

from gridmatch.sim import settlement as s
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.timeline import Event, Timeline


class Terms:
    """Tracks events as they are announced, start and end, and what each has been delivered."""

    def __init__(self, site: Site, timeline: Timeline) -> None:
        self._site, self._timeline, self._hours = site, timeline, site.step_hours
        self._known = np.empty((6, len(timeline.index)))
        self._known[s.IMPORT_LIMIT] = timeline.import_limit_kw * self._hours
        self._known[s.EXPORT_LIMIT] = timeline.export_limit_kw * self._hours
        self._known[s.BUY], self._known[s.SELL] = timeline.buy_price, timeline.sell_price
        self._known[s.EVENT], self._known[s.SETPOINT] = 0.0, math.inf
        self._standing = self._known.copy()
        self.delivered: dict[Event, float] = {}
        self.feeders = self._feeder_table()

    def announce(self, event: Event) -> None:
        """Show an event to policies. An interval that it touches shows its limits in full, since
        a strategy lasts the interval; its prices and target count for the minutes covered.
        """
        step = self._site.step_minutes * 60
        first = max(event.start // step, 0)
        span = slice(first, min(-(-event.end // step), self._known.shape[1]))
        edges = np.arange(span.start, span.stop + 1, dtype=np.float64) * step
        covered = np.diff(np.clip(edges, event.start, event.end)) / step
        self._impose(event, self._known[:, span], covered)

    def start(self, event: Event) -> None:
        self.delivered[event] = 0.0
        self.feeders = self._feeder_table()

    def end(self, event: Event) -> float:
        """Returns the kWh delivered towards the event's target."""
        delivered = self.delivered.pop(event)
        self.feeders = self._feeder_table()
        return delivered

    def in_force(self, interval: int) -> Floats:
        terms = self._standing[:, interval].copy()
        for event in self.delivered:
            self._impose(event, terms, 1.0)
        return terms

    def ahead(self, interval: int, horizon: int) -> Floats:
        """The terms as a policy knows them. An outage is assumed to last: its end is unknown."""
        terms = self._known[:, interval : interval + horizon].copy()
        for event in self.delivered:
            if event.notice is None:
                self._impose(event, terms, 1.0)
        return terms

    def credit(self, response_kwh: float) -> None:
        """Share a response among the targets in force, in proportion to what each asks."""
        asked = sum(event.target_kw for event in self.delivered)
        for event in self.delivered:
            if event.target_kw:
                self.delivered[event] += response_kwh * event.target_kw / asked

    def _impose(self, event: Event, terms: Floats, covered: Floats | float) -> None:
        for row, limit in (
            (s.IMPORT_LIMIT, event.import_limit_kw),
            (s.EXPORT_LIMIT, event.export_limit_kw),
            (s.SETPOINT, event.setpoint_kw),
        ):
            terms[row] = np.minimum(terms[row], limit * self._hours)
        for row, price in ((s.BUY, event.buy_price), (s.SELL, event.sell_price)):
            if price is not None:
                terms[row] += covered * (price - terms[row])
        terms[s.EVENT] += covered * event.target_kw * self._hours

    def _feeder_table(self) -> Floats:
        limits = [(f.distributor_limit_kw, f.feeder_limit_kw, math.inf) for f in self._site.feeders]
        table: Floats = np.array(limits).T.copy() * self._hours
        for event in self.delivered:
            if event.feeder is not None:
                table[[s.BACK, s.FORWARD], event.feeder] = 0.0
        return table

"""The limits, prices and requests in force, and those that policies have been told of."""

import math
from dataclasses import dataclass

import numpy as np

from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.state import UTILITY, Records, Utility
from gridmatch.sim.timeline import Event, Timeline


@dataclass
class Account:
    """A running event's target so far, in kWh: asked, truly delivered, credited against its
    baseline, and credited as far as the meters suggest.

    ``unmetered`` is its share of the current interval's response.
    """

    asked: float = 0.0
    delivered: float = 0.0
    credited: float = 0.0
    estimated: float = 0.0
    unmetered: float = 0.0


class TermsInForce:
    """Tracks events as they are announced, start and end, and what each has been delivered.

    An outage of a feeder changes its limits in ``feeders``.
    """

    def __init__(self, site: Site, timeline: Timeline, feeders: Records) -> None:
        self._site, self._hours, self._feeders = site, site.step_hours, feeders
        self._back_limit = feeders["back_limit"].copy()
        self._intervals = len(timeline.index)
        standing = Utility(
            import_limit=timeline.import_limit_kw * self._hours,
            export_limit=timeline.export_limit_kw * self._hours,
            buy_price=timeline.buy_price,
            sell_price=timeline.sell_price,
            target=0.0,
            setpoint=math.inf,
        )
        # A row for each field of ``Utility``, so that one slice takes them all.
        self._standing = np.array(np.broadcast_arrays(*standing), dtype=np.float64)
        self._announced = self._standing.copy()
        # The same with the rules applied, which is all there is to do while no event runs.
        self._quiet_announced = np.array(self._ruled(Utility(*self._standing), True))
        self._quiet = self._quiet_announced.T.copy().view(UTILITY)
        self.running: dict[Event, Account] = {}
        self._connect()

    def announce(self, event: Event) -> None:
        """Show an event to policies. An interval that it touches shows its limits and its target
        in full, since a strategy lasts the interval; its prices count for the minutes covered.
        """
        step = self._site.step_minutes * 60
        first = max(event.start // step, 0)
        span = slice(first, min(-(-event.end // step), self._intervals))
        edges = np.arange(span.start, span.stop + 1, dtype=np.float64) * step
        covered = np.diff(np.clip(edges, event.start, event.end)) / step
        known = Utility(*self._announced[:, span])
        self._announced[:, span] = self._under(event, known, covered)
        self._quiet_announced[:, span] = self._ruled(Utility(*self._announced[:, span]), True)

    def start(self, event: Event) -> None:
        self.running[event] = Account()
        self._connect()

    def end(self, event: Event) -> Account:
        account = self.running.pop(event)
        self._connect()
        return account

    def in_force(self, interval: int) -> Records:
        """The terms of this moment, as an array of one ``UTILITY`` record."""
        if not self.running:
            quiet: Records = self._quiet[interval]
            return quiet
        terms = Utility(*self._standing[:, interval])
        for event in self.running:
            terms = self._under(event, terms)
        return np.array(self._ruled(terms, self._connected)).view(UTILITY)

    def ahead(self, interval: int, horizon: int) -> Floats:
        """The terms as a policy knows them, with a row for each field of ``Utility``.

        An outage is assumed to last: its end is unknown.
        """
        if not self.running:
            return self._quiet_announced[:, interval : interval + horizon].copy()
        terms = Utility(*self._announced[:, interval : interval + horizon])
        for event in self.running:
            if event.notice is None:
                terms = self._under(event, terms)
        return np.array(self._ruled(terms, self._connected))

    def credit(self, interval: int, part: float, response: float) -> float:
        """Share a response among the targets in force, in proportion to what each asks.

        Returns the kWh that they credit.
        """
        total, credited = sum(event.target_kw for event in self.running), 0.0
        for event, account in self.running.items():
            share, error = part * event.target_kw / total, event.baseline_error_kwh
            credit = share * (response if error is None else response + error[interval])
            account.asked += part * event.target_kw * self._hours
            account.delivered += share * response
            account.credited += credit
            credited += credit
            # A baseline is published, so what it credits can be read off the site's meter.
            if error is None:
                account.unmetered += share
            else:
                account.estimated += credit
        return credited

    def estimate(self, response: float) -> None:
        """Book what the meters suggest was delivered in the interval that has ended."""
        for account in self.running.values():
            account.estimated += account.unmetered * response
            account.unmetered = 0.0

    def make_up(self, interval: int, target: Floats) -> Floats:
        """The extra kWh an interval that would bring each running event to its total. It is 0 in
        the intervals ahead where ``target`` is.
        """
        extra = np.zeros(len(target))
        for event, account in self.running.items():
            left = min(event.end / (self._site.step_minutes * 60), self._intervals) - interval
            # A last few minutes are not asked for more than a whole interval would be.
            extra[: math.ceil(left)] += (account.asked - account.estimated) / max(left, 1.0)
            extra *= target > 0
        return extra

    def _under(self, event: Event, terms: Utility, covered: Floats | float = 1.0) -> Utility:
        """The terms with an event laid over them, for the share of the time that it covers."""

        def price(old: Floats, new: float | None) -> Floats:
            return old if new is None else old + covered * (new - old)

        rate, asked = event.target_kw * self._hours, terms.target
        return Utility(
            import_limit=np.minimum(terms.import_limit, event.import_limit_kw * self._hours),
            export_limit=np.minimum(terms.export_limit, event.export_limit_kw * self._hours),
            buy_price=price(terms.buy_price, event.buy_price),
            sell_price=price(terms.sell_price, event.sell_price),
            # Events that share an interval follow each other; those that cover it add up.
            target=np.where(np.less(covered, 1), np.maximum(asked, rate), asked + rate),
            setpoint=np.minimum(terms.setpoint, event.setpoint_kw * self._hours),
        )

    def _ruled(self, terms: Utility, connected: bool) -> Utility:
        """The two rules that hold wherever the terms came from: an export never earns more than an
        import costs, and a site that cannot import is not asked for less load.
        """
        return terms._replace(
            sell_price=np.minimum(terms.sell_price, terms.buy_price),
            target=terms.target * (terms.import_limit > 0 if connected else 0.0),
        )

    def _connect(self) -> None:
        online = np.ones(len(self._feeders), dtype=np.bool_)
        online[[event.feeder for event in self.running if event.feeder is not None]] = False
        self._feeders["back_limit"] = np.where(online, self._back_limit, 0.0)
        self._feeders["forward_limit"] = np.where(online, math.inf, 0.0)
        self._connected, self.feeder_online = bool(online.any()), online
        self.utility_online = not any(e.notice is None and e.feeder is None for e in self.running)

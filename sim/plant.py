"""The physical state of the site, brought up to date whenever something is about to change."""

import numpy as np

from gridmatch.sim import settlement as s
from gridmatch.sim.assets import Floats, Ints, Site
from gridmatch.sim.ledger import Ledger
from gridmatch.sim.terms import Terms
from gridmatch.sim.timeline import Faults, Timeline


class Plant:
    """Power is constant within an interval, so a change counts for the seconds it covers."""

    def __init__(self, site: Site, timeline: Timeline, faults: Faults, ledger: Ledger) -> None:
        nodes, hours = len(site.names), site.step_hours
        self.site, self.ledger, self.terms = site, ledger, Terms(site, timeline)
        self.strategy = np.zeros(nodes, dtype=np.int64)
        self.available = np.ones(nodes, dtype=np.bool_)
        self.delivery = np.ones(nodes)
        self.ordered = np.zeros(len(site.batteries))
        self.stored = np.array([b.initial_kwh for b in site.batteries], dtype=np.float64)
        # Gathered over the current interval: kWh curtailed, and whose meter control has touched.
        self.curtailed = np.zeros(nodes)
        self.touched = np.zeros(nodes, dtype=np.bool_)
        self._output = timeline.output_kwh.view()
        self._output.flags.writeable = False
        self._step, self._second = site.step_minutes * 60, 0
        self._rebound = float(faults.rebound), faults.rebound_minutes / site.step_minutes
        self._owed = np.zeros((3, nodes))
        ledger.node_rebound = self._owed[2]
        self._behind = np.zeros((4, len(site.feeders)))
        # Copies, since numba would compile apart for read-only and for writable arrays.
        self._nodes = (
            site.is_supply.copy(),
            site.feeder.copy(),
            site.share.copy(),
            site.fixed_kwh.copy(),
            site.linear_cost.copy(),
            site.quadratic_cost.copy(),
        )
        rows = [
            (
                b.capacity_kwh,
                b.charge_kw * hours,
                b.discharge_kw * hours,
                b.charge_efficiency,
                b.discharge_efficiency,
                s.ROLES.index(b.role),
                b.feeder,
            )
            for b in site.batteries
        ]
        self._batteries = np.array(rows, dtype=np.float64).reshape(-1, 7).T.copy()

    def advance(self, now: float) -> None:
        """Settle the time since the last change. The meter calls this at every interval's end."""
        if now == self._second:
            return
        interval, part = self._second // self._step, (now - self._second) / self._step
        self._second = int(now)
        ledger, terms = self.ledger, self.terms.in_force(interval)
        row = ledger.flows[interval]
        s.curtail(
            part,
            self._output[interval],
            self.strategy,
            self.delivery,
            *self._nodes,
            *self._rebound,
            self._owed,
            self.curtailed,
            self.touched,
            self._behind,
            row,
        )
        response, exchange, surplus = s.settle(
            part,
            self._behind,
            self.ordered,
            self.stored,
            self._batteries,
            self.terms.feeders,
            terms,
            row,
            ledger.loading[interval],
        )
        ledger.import_limit[interval] += part * terms[s.IMPORT_LIMIT]
        ledger.export_limit[interval] += part * terms[s.EXPORT_LIMIT]
        if self.terms.running:
            # A site in surplus imports nothing, so a request for less load lapses.
            if terms[s.EVENT] and not surplus:
                self.terms.credit(part, response)
                ledger.event_asked[interval] += part * terms[s.EVENT]
                ledger.event_delivered[interval] += part * response
            ledger.shortfall[interval] += part * max(exchange - terms[s.SETPOINT], 0.0)

    def obey(self, now: float, strategy: Ints, discharge: Floats) -> None:
        """A command takes effect. Buildings that have dropped out stay as they are."""
        self.advance(now)
        self.ordered = discharge
        changed = np.flatnonzero((strategy != self.strategy) & self.available)
        if not len(changed):
            return
        ledger, interval = self.ledger, int(now) // self._step
        old, new = self.strategy[changed], strategy[changed]
        units = np.ones(len(changed))
        if self.site.switch_cost is not None:
            listed = self.site.switch_cost[old, new]
            forbidden = np.isinf(listed)
            units[~forbidden] = listed[~forbidden]
            # A release is always allowed: the thesis's rules end with the curtailment horizon.
            ledger.forbidden[interval] += np.count_nonzero(forbidden & (new != 0))
        ledger.switch_units[interval] += units.sum()
        ledger.switches[interval] += len(changed)
        ledger.node_switches[changed] += 1
        self.strategy[changed] = new

"""The adaptive policy's decision, step by step."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.adaptive.dispatch import Dispatch
from gridmatch.controllers.policies.adaptive.flow_costs import Band, FlowCosts
from gridmatch.controllers.policies.adaptive.kernels import Error
from gridmatch.controllers.policies.adaptive.peaks import Peaks, plan_peaks
from gridmatch.controllers.policies.adaptive.prices import event_governs, exchange_cost
from gridmatch.controllers.policies.adaptive.spread import Spread, pv_share
from gridmatch.controllers.policies.adaptive.value_function import ValueFunction
from gridmatch.controllers.policies.debias import Debias
from gridmatch.controllers.policies.mpc.plan import Rules, first_step
from gridmatch.controllers.policies.options import SearchSpace, within
from gridmatch.controllers.policies.outlook import DevicePlan, Outlook, looking_ahead
from gridmatch.controllers.solvers.min_cost.tables import largest
from gridmatch.sim.linear import Solution
from gridmatch.sim.policy import Command, Observation

PARTS = ("correction", "peaks", "day", "uncertainty", "comfort", "hedge", "setpoints")
# Minutes between plans of the day and of the week's peaks. Planning every hour gains nothing.
_PLAN_EVERY = 120
# The battery's cells and the error's states in the plan of the day.
_CELLS, _STATES = 48, 5
# An event's response is measured from the baseline, so only delivery is in doubt.
_EVENT_SPREAD = 0.02


@dataclass(frozen=True, eq=False)
class _DayPlan:
    """A plan made on ``seen``. Its arrays run over the intervals from then on.

    Attributes:
        costs: The expected cost of all later intervals, by the battery's level at this one's end.
        rebound: What the rebound of a kWh of load saved in it will cost.
        terms: The limits, events and prices that were known.
    """

    seen: Observation
    levels: Floats
    costs: Floats
    rebound: Floats
    terms: Floats

    def holds(self, seen: Observation) -> bool:
        """Whether it is recent, and nothing has been announced since it was made."""
        age = seen.interval - self.seen.interval
        if age * seen.site.step_minutes >= _PLAN_EVERY or 4 * age >= len(self.costs):
            return False
        now, then = _terms(seen), self.terms[:, age:]
        shared = min(now.shape[1], then.shape[1])
        same = (now[:, :shared] == then[:, :shared]).all()
        return bool(same and (seen.feeder_online == self.seen.feeder_online).all())


def _terms(seen: Observation) -> Floats:
    limits = seen.import_limit_kwh, seen.export_limit_kwh, seen.setpoint_kwh
    return np.array([*limits, seen.event_kwh, seen.make_up_kwh, seen.buy_price, seen.sell_price])


class AdaptivePolicy:
    """Least expected cost under the forecast's own error. It sees only the ``Observation``.

    It corrects the forecast by the meters, chooses the demand peaks to defend over a week, and
    values stored energy over a day. Then it curtails while a kWh costs less than the expected cost
    that it removes, and gives the batteries a range in which to hold the exchange. Devices are
    planned before all that, by the program of ``mpc``.

    Args:
        evenness: How much dearer a node counts for having carried more than its share so far;
            0 is cost alone.
        caution: Counts unserved load at this multiple of its penalty, which thins the tail.
        without: One of ``PARTS`` to switch off, to see what it earns.
    """

    name = "adaptive"
    search_space: ClassVar[SearchSpace] = {"caution": (1, 1.5, 2.5, 4, 8)}

    def __init__(
        self, *, evenness: float = 0.5, caution: float = 1.0, without: str | None = None
    ) -> None:
        self._evenness = within("evenness", evenness, 0, 10)
        self._caution = within("caution", caution, 1, 1000)
        if without is not None and without not in PARTS:
            raise ValueError(f"without must be one of {', '.join(PARTS)}, not {without!r}")
        self._without = without
        self.reset()

    def reset(self) -> None:
        self._debias, self._spread = Debias(), Spread()
        self._carried: Floats | None = None
        self._plan: _DayPlan | None = None
        self._peaks: Peaks | None = None
        self._peaks_due = self._month = 0
        self._devices: DevicePlan | None = None
        self._last_program: Solution | None = None

    def decide(self, observation: Observation) -> Command:
        site = observation.site
        if self._carried is None:
            self._carried = np.zeros((2, len(site.names)))
        if self._without != "correction":
            self._debias.learn(observation)
        weights = self._weights(observation, self._carried)
        self._devices = None
        now = self._outlook(observation, 0, weights)
        need, spread, orders = float(now.seen.need_kwh[0]), self._spread.now(now.seen), None
        if observation.devices:
            orders = self._plan_devices(observation, weights, spread)
            now = self._outlook(observation, 0, weights)
        seen = now.seen
        unserved = self._caution * site.penalties.unserved_per_kwh
        # In an outage the week's limits are hidden, and nothing is imported anyway.
        if observation.demand_charges and observation.utility_online and self._without != "peaks":
            self._plan_peaks(observation, weights, unserved, spread)
        else:
            self._peaks = None
        plan = None
        if now.fleet.online.any() or now.heat.returned:
            plan = self._day_plan(observation, weights, unserved, spread)
        dispatch, flow, band = self._act(now, plan, unserved, spread)

        curtailed = dispatch.curtailed
        self._debias.expect(observation, curtailed - now.recovering)
        self._spread.expect(seen, curtailed - now.recovering)
        for side, nodes in enumerate(now.sides):
            if curtailed[nodes].any():
                reach = largest(dispatch.merit_order(side).amount)
                self._carried[0, nodes] += curtailed[nodes]
                self._carried[1, nodes] += reach * curtailed[nodes].sum() / reach.sum()
        return Command(
            dispatch.strategy,
            now.fleet.flows(flow),
            target_kwh=need,
            planned_kwh=float((curtailed * site.sign).sum()),
            exchange_kwh=band if site.batteries else None,
            backup=True,
            devices=orders,
        )

    def _plan_devices(
        self, observation: Observation, weights: Floats, spread: float
    ) -> dict[str, Any]:
        """Return the devices' orders. The rest of the decision takes their plan as given."""
        day = self._outlook(observation, 24, weights)
        # Their margin is one standard deviation of the next interval's error.
        margin = 0.0 if self._without == "hedge" else spread / max(day.load.mean(), spread, 1e-9)
        errors, rules = np.zeros((1, len(day.net))), Rules(margin=margin, pv_margin=0.0)
        step, self._last_program = first_step(day, errors, rules, self._last_program)
        self._devices, self._plan = DevicePlan(step.supply, step.load), None
        return step.orders

    def _act(
        self, now: Outlook, plan: _DayPlan | None, unserved: float, spread: float
    ) -> tuple[Dispatch, float, Band | None]:
        """This interval's strategies, the batteries' flow, and the range that they are to hold."""
        seen = now.seen
        in_event = bool(now.asked[0] and event_governs(now)[0])
        doubt = float(_EVENT_SPREAD * now.asked[0]) if in_event else spread
        exchange = exchange_cost(
            now, unserved, doubt, self._peaks.passing(seen) if self._peaks else []
        )
        error = Error(doubt * (self._without != "hedge"), float(pv_share(seen)[0]), now.pv[0])
        if plan is None:
            return Dispatch(now, exchange, error, unserved, 0.0), 0.0, None
        age = seen.interval - plan.seen.interval
        battery, rebound = FlowCosts(now, plan.levels, plan.costs[age]), float(plan.rebound[age])
        dispatch = Dispatch(now, battery.easing(exchange), error, unserved, rebound)
        flow, band = battery.command(exchange, dispatch.net, doubt)
        if not seen.utility_online:
            # The outage may end at any time, so nothing is kept for later while load is shed.
            return dispatch, flow, (0.0, 0.0)
        if self._without == "setpoints":
            fixed = exchange.eased(flow, np.zeros((1, 0)), np.zeros((1, 0)))
            return Dispatch(now, fixed, error, unserved, rebound), flow, None
        return dispatch, flow, (-np.inf, float(seen.import_limit_kwh[0])) if in_event else band

    def _day_plan(
        self, observation: Observation, weights: Floats, unserved: float, spread: float
    ) -> _DayPlan:
        if self._plan is None or not self._plan.holds(observation):
            day = self._outlook(observation, 4 if self._without == "day" else 24, weights)
            values = ValueFunction(day, unserved, self._spreads(day, spread), _CELLS, _STATES)
            held = self._peaks.held(day.seen) if self._peaks else []
            costs = np.einsum("tki,k->ti", values.costs(held), values.chances)
            rebound, terms = values.rebound_price(held), _terms(day.seen)
            self._plan = _DayPlan(day.seen, values.levels, costs, rebound, terms)
        return self._plan

    def _plan_peaks(
        self, observation: Observation, weights: Floats, unserved: float, spread: float
    ) -> None:
        month = observation.time.month
        if month != self._month:
            self._peaks, self._month = None, month
        if self._peaks is None or observation.interval >= self._peaks_due:
            week = self._outlook(observation, 7 * 24, weights)
            self._peaks = plan_peaks(week, unserved, self._spreads(week, spread), self._peaks)
            self._peaks_due = observation.interval + _PLAN_EVERY // observation.site.step_minutes
            self._plan = None

    def _outlook(self, observation: Observation, hours: float, weights: Floats) -> Outlook:
        seen = self._debias.corrected(looking_ahead(observation, hours))
        if self._without == "comfort":
            seen.site = replace(seen.site, comfort=None)
        return Outlook(seen, weights, self._devices)

    def _spreads(self, outlook: Outlook, first: float) -> Floats:
        """Net load's standard deviation by lead: as stated, or as met where none is stated."""
        stated = outlook.seen.forecast.net_std
        spreads = stated if stated.any() else np.full(len(stated), first)
        return spreads * (self._without != "uncertainty")

    def _weights(self, observation: Observation, carried: Floats) -> Floats:
        """Factors on each node's cost, from what it has curtailed against its even share.

        One interval's output is added to both, so that the first steps do not swing the weights.
        """
        curtailed, due = carried + observation.forecast.mean[0] + 1e-9
        weights: Floats = np.minimum(np.maximum(curtailed / due, 0.25), 4.0) ** self._evenness
        return weights

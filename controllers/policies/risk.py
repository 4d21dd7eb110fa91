"""The storage MDP in the loop (thesis 6.3.4): batteries and the market, and no curtailment."""

from typing import Any, ClassVar

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.options import SearchSpace
from gridmatch.controllers.policies.solver_policy import SHAVE, SolverPolicy
from gridmatch.controllers.policies.storage import as_storage, reserve
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.registry import Solver
from gridmatch.controllers.solve import check_options
from gridmatch.sim.devices.battery import BatteryState, pooled
from gridmatch.sim.policy import Command, Observation

# Coarser than the solver's own defaults, since only the first action of each plan is used.
_LEVELS = 100
_OUTCOMES = 15


class RiskPolicy(SolverPolicy):
    """Each interval, plan the pooled batteries to local midnight or the end of the forecast, and
    take the first action. As in the thesis, load and PV are never curtailed.

    ``risk-mdp`` plans on the forecast and its standard deviation. ``risk-oracle`` cannot see the
    future either: it takes the same forecast as certain, so it is an oracle only when the
    forecaster is. The reserve comes before serving load, except in an outage or where
    ``risk_cost`` is finite.

    Args:
        solver: ``risk-mdp`` or ``risk-oracle``; ``options`` go to it. ``step`` is by default a
            hundredth of the pooled capacity.
        debias: Correct the forecast by the part of its last metered error that tends to last.
        shave: Under a demand charge, the share of the day's forecast peak to cut.
    """

    search_space: ClassVar[SearchSpace] = {"debias": (False, True)}

    def __init__(
        self, solver: str | Solver, *, debias: bool = False, shave: float = SHAVE, **options: Any
    ) -> None:
        super().__init__(solver, debias, shave)
        check_options(self._solver, options)
        if limits := {"import_limit", "export_limit"} & set(options):
            raise ValueError(f"{min(limits)} comes from the scenario's [utility]; set it there")
        defaults = {"outcomes": _OUTCOMES} if "outcomes" in self._solver.options else {}
        self._options = defaults | options
        # A bad value is refused now, not at the first decision or never.
        self._solver.function(StorageProblem([0], 0, 0, 0, 0, 0, 0), **self._options)

    def _decide(self, observation: Observation) -> Command:
        site = observation.site
        numbers = [
            number
            for number, battery in enumerate(site.batteries)
            if observation.feeder_online[battery.feeder] and battery.capacity_kwh > 0
        ]
        if not numbers:
            return Command()
        batteries = [observation.batteries[number].usable() for number in numbers]
        reserves = np.array(
            [reserve(site.batteries[n]) - observation.batteries[n].locked for n in numbers]
        )
        problem = _problem(observation, batteries, float(reserves.sum()))
        options = {"step": problem.capacity / _LEVELS} | self._options
        plan = self._solver.function(problem, **options)
        shares = _shared(float(np.asarray(plan.discharge)[0]), batteries, reserves)
        if options.get("risk_cost") in (None, np.inf):
            shares = np.minimum(shares, _safe_flows(batteries, reserves, observation.left_today))
        flows = np.zeros(len(site.batteries))
        flows[numbers] = shares
        return Command(discharge_kwh=flows, infeasible=plan.status == "infeasible")


def _problem(
    observation: Observation, batteries: list[BatteryState], goal: float
) -> StorageProblem:
    """The thesis's one aggregate battery, behind the feeders that are connected."""
    site = observation.site
    count = min(observation.left_today, len(observation.net_kwh))
    connected = site.sign * observation.feeder_online[site.feeder]
    net = np.einsum("hm,m->h", observation.forecast.mean[:count], connected)
    # What an event asks for is one more limit on import.
    event = observation.event_kwh[:count]
    ceiling = np.minimum(observation.import_limit_kwh, observation.setpoint_kwh)[:count]
    exports = observation.export_limit_kwh[:count]
    asked = (event > 0) & (net + exports >= 0)
    ceiling = np.maximum(np.where(asked, np.minimum(ceiling, net - event), ceiling), -exports)
    # Limits cannot be negative, so export that an event calls for counts as load.
    owed = np.maximum(-ceiling, 0.0)
    net, ceiling, exports = net + owed, ceiling + owed, exports - owed
    pool = as_storage(pooled(batteries))
    # Past the forecast, assume that its last interval's room for charging lasts until midnight.
    room = min(max(ceiling[-1] - net[-1], 0.0), pool.charge_rate)
    later = (observation.left_today - count) * room * pool.charge_efficiency
    return StorageProblem(
        net,
        observation.buy_price[:count],
        observation.sell_price[:count],
        capacity=pool.capacity,
        rate=pool.discharge_rate,
        initial=pool.initial,
        reserve=max(goal - later, 0.0),
        sigma=observation.forecast.net_std[:count],
        import_limit=ceiling,
        export_limit=exports,
        unserved_price=site.penalties.unserved_per_kwh,
        spill_price=site.penalties.spilled_per_kwh,
        charge_rate=pool.charge_rate,
        charge_efficiency=pool.charge_efficiency,
        discharge_efficiency=pool.discharge_efficiency,
        wear_cost=pool.cost,
        charge_cost=0.0,
    )


def _shared(flow: float, batteries: list[BatteryState], reserves: Floats) -> Floats:
    """Divide the pool's flow: first what moves batteries towards their reserves, then the rest."""
    way = 1.0 if flow > 0 else -1.0
    to_reserve, to_end, most = np.zeros((3, len(batteries)))
    for number, battery in enumerate(batteries):
        to_reserve[number] = max(way * battery.flow_to(reserves[number]), 0.0)
        to_end[number] = way * battery.flow_to(0.0 if flow > 0 else battery.capacity)
        most[number] = way * battery.flows[flow > 0]
    given = np.zeros(len(batteries))
    for wanted in (to_reserve, to_end):
        given += _in_proportion(abs(flow) - given.sum(), wanted, np.minimum(wanted, most - given))
    return np.copysign(given, flow)


def _safe_flows(batteries: list[BatteryState], reserves: Floats, intervals: int) -> Floats:
    """The most each may discharge and still reach its own reserve, which the pool cannot see.

    Commands arrive late, so an interval of charging and a tenth of one of discharging are kept
    in hand.
    """
    flows = []
    for battery, goal in zip(batteries, reserves, strict=True):
        refill = battery.after(-max(intervals - 2, 0) * battery.charge_rate) - battery.stored
        aim = min(goal + 0.1 * battery.discharge_rate, battery.capacity) if goal else 0.0
        flows.append(max(battery.flow_to(aim - refill), -battery.charge_rate))
    return np.array(flows)


def _in_proportion(amount: float, weights: Floats, most: Floats) -> Floats:
    """Shares of ``amount`` by weight, so that all finish together; none above its ``most``."""
    active = weights > 0
    scales = np.sort(np.append(0.0, most[active] / weights[active]))
    totals = np.minimum(scales[:, None] * weights, most).sum(axis=1)
    return np.minimum(float(np.interp(amount, totals, scales)) * weights, most)

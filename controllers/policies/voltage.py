"""The policy that puts any voltage solver in the loop."""

from typing import Any, ClassVar

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.policies import storage
from gridmatch.controllers.policies.options import SearchSpace, loop_options, within
from gridmatch.controllers.policies.solver_policy import SolverPolicy
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.registry import Solver
from gridmatch.controllers.solvers.voltage.evenness import Burdens, evened
from gridmatch.sim.grid.wiring import GridView
from gridmatch.sim.policy import Command, Observation

# Moving a battery is priced at this share of the cheapest curtailment, so that it goes first.
_BATTERY_PRICE = 0.5


def grid_of(observation: Observation) -> GridView:
    if observation.grid is None:
        raise ValueError(
            "it needs a network with its voltages: take a SimBench or pandapower grid, and set "
            'grid.power_flow = "loop" (--power-flow loop)'
        )
    return observation.grid


class VoltagePolicy(SolverPolicy):
    """Each interval alone, keep the network's voltages and currents, and the site's limits.

    Generation is planned for the case that it is high and load is low. Then, with that plan
    fixed, load is planned for the opposite case.

    Args:
        solver: A solver of ``gm.VoltageProblem``; ``options`` go to it.
        margin: How far each node is from its forecast in those cases, in standard deviations.
        evenness: From 0 to 1. Over the run, each node gives up at least this much of the share
            that its feeder gives up on average.
        debias: Correct the forecast by the part of its last metered error that tends to last.
    """

    search_space: ClassVar[SearchSpace] = {
        "debias": (False, True),
        "margin": (2, 0, 0.5, 1, 1.5, 2.5, 3, 4),
    }

    def __init__(
        self,
        solver: str | Solver,
        *,
        margin: float = 2.0,
        evenness: float = 0.0,
        debias: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(solver, debias)
        self._options = loop_options(self._solver, options, VoltagePolicy)
        self._margin = within("margin", margin, 0, 10)
        self._evenness = within("evenness", evenness, 0, 1)

    def reset(self) -> None:
        super().reset()
        self._burdens: Burdens | None = None

    def _decide(self, observation: Observation) -> Command:
        site, forecast, layout = observation.site, observation.forecast, _Layout(observation)
        shift = self._margin * forecast.std[0] * site.sign if self._margin else 0 * site.sign
        problem = layout.problem(forecast.mean[0] - shift)
        if self._burdens is None:
            self._burdens = Burdens(np.arange(len(problem.bus)) < len(site.names))
        plan = evened(problem, self._solve, self._evenness, self._burdens)
        choice, infeasible = plan.choice[0], plan.status == "infeasible"
        if self._evenness:
            self._burdens.record(problem, choice)
        if shift.any():
            plan = self._solve(_holding(layout.problem(forecast.mean[0] + shift), choice))
            choice = np.where(problem.is_supply | (plan.choice[0] == 0), choice, plan.choice[0])
            infeasible |= plan.status == "infeasible"
        return Command(choice[: len(site.names)], layout.discharge(choice), infeasible=infeasible)

    def _solve(self, problem: VoltageProblem) -> Plan:
        return self._solver.function(problem, **self._options)


def _holding(problem: VoltageProblem, choice: Ints) -> VoltageProblem:
    """The problem with generators held to ``choice``, and loads to at least that."""
    strategy = np.arange(problem.cost.shape[1])
    free = ~problem.is_supply[:, None] | (strategy == choice[:, None]) | (strategy == 0)
    nodes = np.arange(len(choice))
    return problem.replace(allowed=problem.allowed & free, least=problem.curtailment[nodes, choice])


def _islands(observation: Observation) -> list[Bools]:
    """The groups of feeders that must balance by themselves, each as a mask over feeders."""
    online = observation.feeder_online
    found = [np.arange(len(online)) == feeder for feeder in np.flatnonzero(~online)]
    return found if observation.utility_online else [*found, online]


class _Layout:
    """A site as a problem's nodes: its own, then a generator for each battery, then a load.

    A battery's two cancel but for the flow that it would have if nothing were needed. Curtailing
    the generator charges it, and curtailing the load discharges it.
    """

    def __init__(self, observation: Observation) -> None:
        self._observation, self._grid = observation, grid_of(observation)
        site, count = observation.site, len(observation.site.batteries)
        self._idle = idle = storage.towards_reserve(observation)
        reach = np.zeros((2, count))
        for number, one in enumerate(site.batteries):
            if one.role == "planned":
                least, most = observation.batteries[number].flows
                reach[:, number] = idle[number] - least, most - idle[number]
        reach = reach.clip(0)
        self._steps = reach.reshape(-1, 1) * np.linspace(0, 1, site.allowed.shape[1])
        self._output = (reach.max(axis=0) + np.maximum([idle, -idle], 0)).ravel()
        self._supply = np.concatenate([site.is_supply, np.arange(2 * count) < count])
        self._feeder = np.concatenate([site.feeder, 2 * [b.feeder for b in site.batteries]])

    def discharge(self, choice: Ints) -> Floats:
        moved = self._steps[np.arange(len(self._steps)), choice[len(choice) - len(self._steps) :]]
        charge, discharge = moved.reshape(2, -1)
        flows: Floats = self._idle + discharge - charge
        return flows

    def problem(self, output_kwh: Floats) -> VoltageProblem:
        seen, grid, steps = self._observation, self._grid, self._steps
        site, hours, output = seen.site, seen.site.step_hours, output_kwh.clip(0)
        amount, cost = site.menu(output)
        # What is not generated must be bought, or is not sold.
        price = seen.buy_price[0] if seen.net_kwh[0] > 0 else seen.sell_price[0]
        cost += max(price, 0.0) * amount * site.is_supply[:, None]
        cheapest = site.linear_cost[:, 1:][site.allowed[:, 1:]].min(initial=1.0)
        wear = [0.0] * len(site.batteries) + [battery.wear_per_kwh for battery in site.batteries]
        battery_price = max(_BATTERY_PRICE * cheapest, 1e-6) + np.array(wear)[:, None]
        allowed = seen.allowed.copy()
        for feeders in _islands(seen):
            # Steps seldom balance an island exactly, and trying both sides would be a waste.
            inside = feeders[site.feeder]
            allowed[inside & (site.sign * (output * site.sign)[inside].sum() < 0), 1:] = False
        whole = np.concatenate([output, self._output])
        groups, limits = self._groups(whole, float((output * site.sign).sum()))
        return VoltageProblem(
            grid.network,
            np.concatenate([grid.node_bus, grid.battery_bus, grid.battery_bus]),
            whole / hours,
            self._supply,
            np.vstack([amount, steps]) / hours,
            np.vstack([cost, battery_price * steps]),
            reactive=np.concatenate([grid.reactive_kvar, np.zeros(len(steps))]),
            allowed=np.vstack([allowed, np.ones(steps.shape, dtype=np.bool_)]),
            import_limit=min(seen.import_limit_kwh[0], seen.setpoint_kwh[0]) / hours,
            export_limit=seen.export_limit_kwh[0] / hours,
            groups=groups,
            group_limit=limits / hours,
        )

    def _groups(self, output: Floats, net: float) -> tuple[Floats, Floats]:
        """The limits that settlement holds each feeder to, and any event's target."""
        seen = self._observation
        member = self._feeder == np.arange(len(seen.feeder_online))[:, None]
        sign = np.where(self._supply, -1.0, 1.0)
        generates = self._supply & (np.arange(len(output)) < len(seen.site.names))
        asked = seen.event_kwh[0] > 0 and net + seen.export_limit_kwh[0] >= 0
        target = max(net - seen.event_kwh[0] - seen.make_up_kwh[0], -seen.export_limit_kwh[0])
        rows = [
            (member * generates, seen.distributor_limit_kwh),
            (member * -sign, seen.feeder_limit_kwh),
            (member * sign, np.where(seen.feeder_online, np.inf, 0.0)),
            (sign[None], [target if asked else np.inf]),
        ]
        weights, limits = (np.concatenate(part) for part in zip(*rows, strict=True))
        return weights[limits < np.inf], limits[limits < np.inf]

"""``check_device``: holding a device's exact step and its linear model to each other."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridmatch.experiments.assembly.inputs import Inputs, as_scenario, prepare
from gridmatch.experiments.runs.conformance import Check, Conformance, spelled_out
from gridmatch.experiments.runs.hindsight import solve_hindsight
from gridmatch.experiments.runs.policies import describe, make_policy
from gridmatch.experiments.runs.simulate import fit_forecaster, run, start_world, vary
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.columns import named
from gridmatch.sim.devices.base import Span
from gridmatch.sim.policy import Command, Observation, Policy

_SITE: dict[str, Any] = {
    "time": {"start": "2019-10-07", "days": 1, "step_minutes": 60, "history_days": 2},
    "campus": {"buildings": 2, "pv_strings": 2, "feeders": 1},
    "forecast": {"name": "oracle"},
    "events": [{"start": "2019-10-07T17:00", "minutes": 180, "buy_price": 0.6}],
    "outages": [{"start": "2019-10-07T20:20", "minutes": 70}],
}
_RANDOM_RUNS = 4


class RandomOrders:
    """Gives each device random orders, which it keeps for a random time."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._shares: dict[str, float] = {}

    def decide(self, observation: Observation) -> Command:
        orders = {}
        for device in observation.site.devices:
            if device.name not in self._shares or self._random.random() < 0.4:
                self._shares[device.name] = float(np.clip(self._random.uniform(-0.3, 1.3), 0, 1))
            view = observation.devices[device.name]
            orders[device.name] = device.order_at(self._shares[device.name], view)
        return Command(devices=orders, backup=True)


def check_device(device: Any, scenario: Scenario | str | Path | None = None) -> Conformance:
    """Check that a kind of device keeps its books, agrees with its model and hides the future.

    It is run on its default, on random orders and under ``mpc``, with commands on time and late.
    The future is changed by making the run longer, so a view that shows only the next hours of
    it is not caught.

    Args:
        device: A subclass of ``gm.Device``, or an entry of ``[[devices]]`` as a dictionary.
        scenario: The site to add it to. By default a small one, with a dear hour and an outage.
    """
    entry = dict(device) if isinstance(device, Mapping) else {"kind": device}
    site = Scenario(**_SITE) if scenario is None else as_scenario(scenario)
    site = site.replace({"devices": [entry, *site.tables().get("devices", ())]})
    inputs = prepare(site)
    checks: dict[str, Callable[[], tuple[bool, str]]] = {
        "pure steps": lambda: _pure(inputs),
        "energy balance": lambda: _balanced(inputs),
        "true model": lambda: _bounded(inputs),
        "no peeking": lambda: _blind(site),
    }
    found = []
    for name, check in checks.items():
        try:
            found.append(Check(name, *check()))
        except Exception as error:
            found.append(Check(name, False, describe(error.__cause__ or error)))
    return Conformance(type(inputs.site.devices[0]).__name__, tuple(found))


def _policies() -> dict[str, Policy]:
    random = {f"random orders {seed + 1}": RandomOrders(seed) for seed in range(_RANDOM_RUNS)}
    return {"its default": make_policy("none"), "mpc": make_policy("mpc"), **random}


def _pure(inputs: Inputs) -> tuple[bool, str]:
    device, step = inputs.site.devices[0], 60 * inputs.site.step_minutes
    state = device.start(inputs.timeline.devices[device.name])
    shares = np.random.default_rng(0).random(len(inputs.timeline.index))
    second = 0
    while second < step * len(shares):
        span = Span(inputs.timeline.index[0], second, (second // step + 1) * step)
        before = spelled_out([state, vars(device)])
        order = device.checked(device.order_at(shares[second // step], device.view(state, second)))
        offer, again = (device.offer(state, order, span) for _ in range(2))
        span = span._replace(end=max(int(np.ceil(min(offer.until, span.end))), second + 1))
        same = spelled_out(offer) == spelled_out(again)
        after, _ = device.commit(state if offer.state is None else offer.state, offer.kw, span)
        if not same or spelled_out([state, vars(device)]) != before:
            return False, (
                f"at {span.time:%H:%M} it changed itself or its state in place, or made two "
                "different offers; return a new state instead"
            )
        state, second = after, span.end
    return True, "asking it changed nothing"


def _balanced(inputs: Inputs) -> tuple[bool, str]:
    device, fitted = inputs.site.devices[0], fit_forecaster(inputs)
    for name, policy in _policies().items():
        result = run(inputs, fitted, policy, name)
        own = result.devices.loc[device.name]
        supply, load = (own[list(named(kind, device.columns))].sum() for kind in ("supply", "load"))
        flow = result.device_flow_kwh[device.name].sum()
        if not np.isclose(supply - load, flow, rtol=1e-9, atol=1e-6):
            return False, (
                f"under {name} it fed in {flow:,.3f} kWh, but its columns of the kind supply, less "
                f"those of the kind load, come to {supply - load:,.3f}"
            )
    return True, "its columns hold the energy that settlement moved"


def _bounded(inputs: Inputs) -> tuple[bool, str]:
    fitted, least = fit_forecaster(inputs), np.inf
    for delay in (0, 0.4 * inputs.site.step_minutes):
        case = vary(inputs, {"faults.delay_minutes": delay})
        best = solve_hindsight(case, on_request=True)
        if np.isnan(best.cost):
            return False, best.note
        for name, policy in _policies().items():
            metrics = run(case, fitted, policy, name).metrics
            if (regret := best.regret(metrics["cost"], metrics["stored_change_value"])) < 0:
                return False, (
                    f"a run under {name}, with commands {delay:g} minutes late, cost "
                    f"{-regret:,.3f} less than the model's optimum; the model must allow all that "
                    "the device can do"
                )
            least = min(least, regret)
    return True, f"no run cost less than the model's optimum, and the best cost {least:,.2f} more"


def _blind(site: Scenario) -> tuple[bool, str]:
    seen = []
    for days in (3, 5):
        inputs = prepare(site.replace({"time.days": days}))
        world, views = start_world(inputs, fit_forecaster(inputs)), []
        while (now := world.observation) is not None and not inputs.timeline.day[now.interval]:
            views.append(spelled_out(now.devices[inputs.site.devices[0].name]))
            world.advance()
        seen.append(views)
    if seen[0] != seen[1]:
        return False, "its view on the first day depends on the fourth; leave the future out of it"
    return True, "changing the future changed no earlier view"

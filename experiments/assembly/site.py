"""A scenario and its source of nodes, as the world's site."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridmatch.experiments.assembly.devices import build_devices
from gridmatch.experiments.assembly.menus import menus_for
from gridmatch.experiments.assembly.sources.source import Source, rounded
from gridmatch.experiments.scenario import site_tables
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.assets import Battery, Comfort, Feeder, Floats, Penalties, Site
from gridmatch.sim.settings import LARGEST
from gridmatch.sim.timeline import Timeline

# What the default quadratic term adds per kWh to the deepest strategy of a typical node.
_LOAD_SURCHARGE, _PV_SURCHARGE = 1.0, 0.1


def build_site(
    scenario: Scenario, source: Source, timeline: Timeline
) -> tuple[Site, site_tables.CostSettings]:
    """The site, and the costs with their defaults worked out."""
    menus = menus_for(source, scenario.nodes.strategies)
    past = source.past_kwh
    typical = np.where(source.is_supply, past.max(axis=0), past.mean(axis=0))
    deepest = (menus.share * typical[:, None] + menus.fixed_kwh).max(axis=1)
    buy_price = timeline.buy_price
    if timeline.carbon is not None:
        buy_price = buy_price + scenario.costs.carbon_per_kg * timeline.carbon
    costs = _costs(scenario.costs, source, deepest, buy_price)
    supply = source.is_supply
    linear = np.where(supply, costs.pv_per_kwh, costs.load_per_kwh)[:, None]
    quadratic = np.where(supply, costs.pv_per_kwh2 or 0.0, costs.load_per_kwh2 or 0.0)
    batteries = source.batteries if scenario.batteries is None else scenario.batteries
    site = Site(
        names=tuple(source.names),
        kinds=tuple(source.kinds),
        is_supply=supply,
        feeder=source.feeder.astype(np.int64),
        strategy_names=tuple(menus.names),
        allowed=menus.allowed,
        share=menus.share,
        fixed_kwh=menus.fixed_kwh,
        linear_cost=np.where(np.isnan(menus.price), linear, menus.price),
        # Stated for 15 minutes, so that the same power costs the same whatever the step.
        quadratic_cost=quadratic * 15 / source.period.step_minutes,
        feeders=_feeders(scenario, source),
        batteries=_batteries(tuple(batteries), source),
        penalties=Penalties(**{item.name: getattr(costs, item.name) for item in fields(Penalties)}),
        switch_cost=_switch_cost(scenario.switching, menus.share.shape[1]),
        switch_limit=scenario.switching.limit,
        budget_factor=scenario.fairness.budget_factor,
        alpha=scenario.fairness.alpha,
        step_minutes=source.period.step_minutes,
        timezone=source.period.timezone,
        comfort=_comfort(scenario.comfort, source, deepest),
        stored_value=costs.stored_per_kwh or 0.0,
        carbon_per_kg=costs.carbon_per_kg,
        devices=build_devices(scenario, source, costs.stored_per_kwh or 0.0),
    )
    return site, costs


def _costs(
    given: site_tables.CostSettings, source: Source, deepest_kwh: Floats, buy_price: Floats
) -> site_tables.CostSettings:
    """Work out the costs that the scenario leaves to their defaults.

    ``deepest_kwh`` is what each node's deepest strategy curtails in a typical interval.
    """
    deepest = deepest_kwh * (15 / source.period.step_minutes)
    worked_out = {}
    if given.stored_per_kwh is None:
        # At the usual price, neither draining a battery nor filling it pays for its losses.
        worked_out["stored_per_kwh"] = max(float(f"{np.median(buy_price):.6g}"), 0.0)
    for name, nodes, surcharge in (
        ("load_per_kwh2", ~source.is_supply, _LOAD_SURCHARGE),
        ("pv_per_kwh2", source.is_supply, _PV_SURCHARGE),
    ):
        if getattr(given, name) is None:
            worked_out[name] = (
                rounded(surcharge / deepest[nodes].mean()) if deepest[nodes].any() else 0.0
            )
    return given.model_copy(update=worked_out)


def _comfort(
    given: site_tables.ComfortSettings | None, source: Source, deepest_kwh: Floats
) -> Comfort | None:
    if given is None:
        return None
    deepest_kw = np.where(source.is_supply, 0.0, deepest_kwh * 60 / source.period.step_minutes)
    return Comfort(
        deepest_kw / given.degrees_per_hour, **given.model_dump(exclude={"degrees_per_hour"})
    )


def _feeders(scenario: Scenario, source: Source) -> tuple[Feeder, ...]:
    feeders = list(source.feeders)
    for count, given in enumerate(scenario.feeders, start=1):
        number = source.feeder_number(given.name, f"feeders[{count}].name")
        feeders[number] = replace(feeders[number], **given.model_dump(exclude_none=True))
    return tuple(feeders)


def _batteries(
    given: tuple[site_tables.BatterySettings, ...], source: Source
) -> tuple[Battery, ...]:
    batteries: dict[str, Battery] = {}
    for count, battery in enumerate(given, start=1):
        place, name = f"batteries[{count}]", battery.name or f"battery-{count}"
        if name in batteries:
            raise ValueError(f"{place}.name: another battery is named {name!r}")
        feeder = 0 if battery.feeder is None else source.feeder_number(battery.feeder, place)
        defaults: dict[str, Any] = {"discharge_kw": battery.charge_kw}
        values = defaults | battery.model_dump(exclude_none=True)
        values.update(name=name, feeder=feeder)
        batteries[name] = Battery(**values)
    return tuple(battery for battery in batteries.values() if battery.capacity_kwh > 0)


def _switch_cost(given: site_tables.SwitchingSettings, strategies: int) -> Floats | None:
    if given.cost is None:
        return None
    if len(given.cost) != strategies or any(len(row) != strategies for row in given.cost):
        raise ValueError(f"switching.cost needs {strategies} rows of {strategies}, one a strategy")
    matrix = np.array(given.cost)
    if (matrix[np.isfinite(matrix)] > LARGEST).any():
        raise ValueError(f"switching.cost must be at most {LARGEST:g}, or inf to forbid a switch")
    if matrix.diagonal().any():
        raise ValueError(
            "switching.cost must be 0 on the diagonal: keeping a strategy is no switch"
        )
    return matrix

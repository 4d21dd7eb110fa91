"""A SimBench grid or a pandapower network as a source of nodes."""

import copy
import math
import pickle
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets.networks import elements, profiles
from gridmatch.datasets.networks.feeders import FeederLayout, layout
from gridmatch.datasets.networks.files import read_pandapower, read_simbench
from gridmatch.datasets.networks.radial import radial_tree
from gridmatch.datasets.series import Log, listed
from gridmatch.datasets.synthetic.menus import PV_LEVELS, TYPICAL_SAVINGS, load_shares, pv_shares
from gridmatch.datasets.synthetic.weather import TIMEZONE
from gridmatch.experiments.assembly.sources.circuit import Circuit
from gridmatch.experiments.assembly.sources.source import Period, Source
from gridmatch.experiments.extras import require
from gridmatch.experiments.scenario.data_tables import GridSettings, TimeSettings
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.site_tables import BatterySettings
from gridmatch.sim.assets import Feeder, Floats
from gridmatch.sim.grid.network import RadialNetwork

START, DAYS = date(2016, 6, 13), 7
# Ratings are in kVA and limits in kW; this leaves room for reactive power.
POWER_FACTOR = 0.95
_LEAST_HISTORY_DAYS = 3
# Power the wrong way below this share of a rating is a standby draw or rounding, not a node.
_NEGLIGIBLE = 1e-3


def grid_source(scenario: Scenario, settings: GridSettings, to_the_end: bool = False) -> Source:
    log = Log()
    if settings.power_flow == "loop":
        require("grids", "power_grid_model")
    if settings.simbench is not None:
        require("grids", "pandapower", "simbench")
        net, title, files = read_simbench(settings.simbench), f"SimBench {settings.simbench}", []
        log.note("Grid and profiles: SimBench (simbench.de), under the Open Database License.")
    else:
        require("grids", "pandapower")
        path = Path(str(settings.pandapower))
        net, title, files = read_pandapower(path, log), path.name, [path]
    try:
        source = network_source(net, title, scenario, log, not files, to_the_end)
    except ValueError as error:
        raise ValueError(f"{settings.pandapower or title}: {error}") from None
    except (AttributeError, KeyError, TypeError) as error:
        if not files:
            raise
        raise ValueError(
            f"{files[0]}: a table or column is missing or damaged ({error}); check that "
            "pandapower.runpp can solve this network"
        ) from error
    source.files = files
    return source


def network_source(
    net: Any,
    title: str,
    scenario: Scenario,
    log: Log,
    allow_loops: bool = False,
    to_the_end: bool = False,
) -> Source:
    """The nodes of a pandapower network in memory."""
    elements.check_elements(net, log)
    units, storage = elements.units(net, log), elements.storage(net, log)
    plan = layout(net, {*units["bus"], *storage["bus"]}, log, allow_loops)
    units, storage = _supplied(units, plan, log), _supplied(storage, plan, log)
    if units.empty:
        raise ValueError("no load or generator is connected to its external grid")
    if scenario.nodes.pv_scale != 1 and not units["kind"].eq("pv").any():
        raise ValueError("it has no PV for --pv-scale to scale; give a generator the type 'PV'")
    units.loc[units["kind"].eq("pv"), ["kw", "kvar"]] *= scenario.nodes.pv_scale

    times = profiles.profile_times(net)
    period = _period(scenario.time, times, to_the_end)
    index, first = period.index(len(units))
    if times is None:
        shapes = profiles.synthetic_shapes(units, index, period.step_minutes, period.timezone)
        title += " with synthetic profiles"
        log.warn(
            "The network has no profiles, so its load and generation are synthetic: campus "
            "buildings, a Los Angeles sky and a random wind, each scaled to the element's p_mw. "
            "Other generators run at p_mw throughout."
        )
    else:
        shapes = profiles.profile_shapes(net, units, times, index, period.step_minutes)
    nodes = _nodes(units, shapes)
    period.index(len(nodes))
    output = _output_kwh(nodes, shapes, period.step_minutes, log)
    _describe(nodes, plan, scenario, log)
    most_in_kw, most_out_kw = elements.exchange_limits_kw(net, log)
    if len(storage) and scenario.batteries is None:
        log.note(
            f"The grid's {len(storage):,} storage units move only on the policy's command, "
            "without self-discharge; their own profiles or set points are not used."
        )
    return Source(
        title=title,
        period=period,
        index=index,
        first=first,
        names=nodes["name"].tolist(),
        kinds=nodes["kind"].tolist(),
        is_supply=nodes["is_supply"].to_numpy(dtype=bool),
        output_kwh=output,
        menus=_menus(nodes, scenario.nodes.module_kw),
        feeder=nodes["feeder"].to_numpy(dtype=np.int64),
        feeders=[Feeder(item.name, feeder_limit_kw=_kw(item.kva)) for item in plan.feeders],
        import_limit_kw=min(_kw(plan.supply_kva), most_in_kw),
        export_limit_kw=min(_kw(plan.supply_kva), most_out_kw),
        batteries=_batteries(storage, plan),
        circuit=_circuit(net, nodes, storage, plan, shapes.values[first:], _looped(scenario)),
        notes=log.notes,
        warnings=log.warnings,
    )


def _looped(scenario: Scenario) -> bool:
    return scenario.grid is not None and scenario.grid.power_flow == "loop"


def _kw(kva: float) -> float:
    return float(f"{POWER_FACTOR * kva:.6g}")


def _supplied(table: pd.DataFrame, plan: FeederLayout, log: Log) -> pd.DataFrame:
    """The rows that have a path to the supply, each with its feeder."""
    reached = table["bus"].isin(plan.feeder_of)
    if not reached.all():
        log.warn(f"Cut off from the supply, and left out: {listed([*table['name'][~reached]])}.")
    kept = table[reached].reset_index(drop=True)
    return kept.assign(feeder=kept["bus"].map(plan.feeder_of))


def _period(time: TimeSettings, times: pd.DatetimeIndex | None, to_the_end: bool) -> Period:
    if times is None:
        zone = time.timezone or TIMEZONE
        start, days = time.start or START, time.days or DAYS
        return Period(start, days, time.history_days, time.step_minutes, zone)
    zone = profiles.SIMBENCH_TIMEZONE
    if time.timezone not in (None, zone):
        raise ValueError(f"time.timezone: SimBench's profiles are in {zone}")
    step = times[1] - times[0] if len(times) > 1 else pd.Timedelta(0)
    first_day, end = (times[0] - step).date() + timedelta(days=1), (times[-1] + step).date()
    covered = f"the profiles cover {first_day} to {end - timedelta(days=1)}"
    earliest = first_day + timedelta(days=_LEAST_HISTORY_DAYS)
    start = time.start or (START if earliest <= START < end else earliest)
    if not earliest <= start < end:
        raise ValueError(
            f"a run cannot start on {start}: {covered}, and {_LEAST_HISTORY_DAYS} days are needed "
            f"as history; give a --start from {earliest} to {end - timedelta(days=1)}"
        )
    left = (end - start).days
    if (days := left if to_the_end else time.days or min(DAYS, left)) > left:
        raise ValueError(
            f"the run from {start} goes past the data: {covered}; give --days {left} or less"
        )
    lead = min(time.history_days, (start - first_day).days)
    return Period(start, days, lead, time.step_minutes, zone)


def _nodes(units: pd.DataFrame, shapes: profiles.Shapes) -> pd.DataFrame:
    """Return a node for each unit, loads first. One that both draws and feeds in gives two."""
    units = units.assign(active=shapes.active, reactive=shapes.reactive, split=False)
    extremes = np.array([shapes.values.min(axis=0), shapes.values.max(axis=0)])
    kw = extremes[:, shapes.active] * units["kw"].to_numpy()
    least = _NEGLIGIBLE * units["kw"].abs().to_numpy()
    draws, feeds = kw.max(axis=0) > least, kw.min(axis=0) < -least
    generator = units["element"].ne("load").to_numpy()
    units["is_supply"] = np.where(draws == feeds, generator, feeds)
    units["split"] = draws & feeds
    others = units[units["split"]].assign(kvar=0.0)
    others["is_supply"] = ~others["is_supply"]
    others["name"] += np.where(others["is_supply"], " (feeding in)", " (drawing)")
    nodes = pd.concat([units, others]) if len(others) else units
    nodes = nodes.sort_values("is_supply", kind="stable", ignore_index=True)
    nodes.loc[nodes["is_supply"] & nodes["element"].eq("load"), "kind"] = "negative load"
    nodes.loc[~nodes["is_supply"] & nodes["element"].ne("load"), "kind"] = "negative generation"
    return nodes


def _output_kwh(nodes: pd.DataFrame, shapes: profiles.Shapes, minutes: int, log: Log) -> Floats:
    output: Floats = np.ascontiguousarray(shapes.values[:, nodes["active"].to_numpy()])
    output *= nodes["kw"].to_numpy() * np.where(nodes["is_supply"], -1, 1) * minutes / 60
    wrong_way = -output.sum(axis=0, where=output < 0)[~nodes["split"].to_numpy()].sum()
    if wrong_way:
        log.note(
            f"Profile values just below zero were set to 0: {wrong_way:.3g} kWh in all, history "
            "included."
        )
    return np.maximum(output, 0.0, out=output)


def _menus(nodes: pd.DataFrame, module_kw: float) -> list[Floats]:
    modules = np.ceil(np.round(nodes["kw"].abs().to_numpy() / module_kw, 6)).astype(np.int64)
    fixed = np.zeros(1)
    by_kind = {
        "load": load_shares(np.array([TYPICAL_SAVINGS]))[0],
        "negative load": fixed,
        "negative generation": fixed,
    }
    return [
        whole_modules if kind == "pv" else by_kind.get(kind, np.array(PV_LEVELS))
        for kind, whole_modules in zip(nodes["kind"], pv_shares(modules.clip(1)), strict=True)
    ]


def _describe(nodes: pd.DataFrame, plan: FeederLayout, scenario: Scenario, log: Log) -> None:
    module_kw = scenario.nodes.module_kw
    counts = nodes["kind"].value_counts(sort=False)
    log.note(f"Nodes: {', '.join(f'{count:,} {kind}' for kind, count in counts.items())}.")
    if others := [*nodes.loc[nodes["is_supply"] & nodes["kind"].ne("pv"), "kind"].unique()]:
        log.warn(
            f"Figures labelled PV include all generation here ({', '.join(others)}); nodes.csv "
            "gives each node's kind."
        )
    if nodes["kind"].str.startswith("negative").any():
        log.note(
            "Negative load counts as supply and negative generation as demand; neither curtails."
        )
    if nodes["element"].eq("gen").any():
        log.note(
            "In the power flow, gen elements hold their voltage with unlimited reactive power."
        )
    log.note(
        f"Assumed: a rating in kVA allows {POWER_FACTOR:g} of it in kW, at nominal voltage. "
        + (
            f"The substation ({listed(plan.transformers)}, {plan.supply_kva:,.0f} kVA) limits "
            "import and export by default."
            if math.isfinite(plan.supply_kva)
            else "No transformer carries all the power, so none limits import or export."
        )
    )
    log.note(
        "Each branch that leaves the busbar is a feeder, and its rating limits the reverse flow. "
        + (
            "An AC power flow runs in every interval: losses are paid for, every branch is held "
            "to its rating both ways, and inverters trip on over-voltage."
            if _looped(scenario)
            else "Policies and settlement see no losses, voltages, forward flows on feeders or "
            "branches further out; the power flow afterwards does."
        )
    )
    log.note(
        "Assumed menus, unless a strategy table replaces them: a load can shed up to "
        f"{load_shares(np.array([TYPICAL_SAVINGS])).max():.0%}; a generator gives up 1/8, 1/4, "
        f"1/2, 3/4 or all of its output, PV in whole {module_kw:g} kW modules."
    )


def _batteries(storage: pd.DataFrame, plan: FeederLayout) -> list[BatterySettings]:
    return [
        BatterySettings.model_validate(
            {
                "name": unit.name,
                "capacity_kwh": round(unit.capacity_kwh, 6),
                "charge_kw": round(unit.charge_kw, 6),
                "discharge_kw": round(unit.discharge_kw, 6),
                "initial_kwh": round(unit.initial_kwh, 6),
                "charge_efficiency": unit.efficiency,
                "discharge_efficiency": unit.efficiency,
                "feeder": plan.feeders[unit.feeder].name,
            }
        )
        for unit in storage.itertuples()
    ]


def _circuit(
    net: Any,
    nodes: pd.DataFrame,
    storage: pd.DataFrame,
    plan: FeederLayout,
    shapes: Floats,
    looped: bool,
) -> Circuit:
    bare = copy.copy(net)
    bare.pop("profiles", None)
    tree = radial_tree(bare) if looped else None
    return Circuit(
        pickled_net=pickle.dumps(bare),
        bus=nodes["bus"].to_numpy(dtype=np.int64),
        gen=np.where(nodes["element"].eq("gen"), net.gen.index.get_indexer(nodes["number"]), -1),
        kvar=nodes["kvar"].to_numpy(dtype=float),
        shape=nodes["reactive"].to_numpy(dtype=np.int64),
        shapes=shapes,
        battery_bus={(unit.name, unit.feeder): unit.bus for unit in storage.itertuples()},
        feeder_bus=[item.bus for item in plan.feeders],
        rating_kw=nodes["kw"].abs().to_numpy(dtype=float),
        network=None if tree is None else RadialNetwork(**tree.arguments),
        place=None if tree is None else tree.place,
    )

"""Every choice that the operator has in the coming hour, with what it gives and costs."""

from dataclasses import dataclass

from gridmatch.lab import views
from gridmatch.lab.control_room.preview import preview
from gridmatch.lab.course.workbook import Move
from gridmatch.sim.assets import Ints
from gridmatch.sim.policy import Observation

_BATTERY_STEPS = (-1, -2 / 3, -1 / 3, 0, 1 / 3, 2 / 3, 1)


@dataclass(frozen=True)
class Option:
    """``value`` is a strategy's number, or kWh from the battery. ``lines`` say what it does."""

    value: float
    name: str
    lines: tuple[str, ...]
    chosen: bool


@dataclass(frozen=True)
class NodeMenu:
    """``node`` is the node's number; the battery comes after the last."""

    node: int
    name: str
    options: list[Option]
    available: bool = True


@dataclass(frozen=True)
class MenuTable:
    """The menus of like nodes, whose options have the same names."""

    title: str
    menus: list[NodeMenu]
    needed: bool = False


def menu_tables(seen: Observation, move: Move, band: list[float]) -> list[MenuTable]:
    """The buildings, the PV and any battery. A side is needed if the need's ``band`` reaches it."""
    site = seen.site
    tables = [
        MenuTable("Cut load", _node_menus(seen, move, site.buildings), needed=max(band) >= 0.5),
        MenuTable("Cut PV", _node_menus(seen, move, site.strings), needed=min(band) <= -0.5),
    ]
    if site.batteries:
        tables.append(MenuTable("Battery, kW", [_battery_menu(seen, move)]))
    return tables


def _node_menus(seen: Observation, move: Move, nodes: Ints) -> list[NodeMenu]:
    kwh, cost, _ = seen.menu()
    menus = []
    for node in nodes.tolist():
        available = bool(seen.available[node])
        chosen = move.strategy[node] if available else 0
        options = [
            Option(
                value=number,
                name=views.strategy_name(name),
                lines=_offer(kwh[0, node, number], cost[0, node, number]),
                chosen=number == chosen,
            )
            for number, name in enumerate(seen.site.strategy_names[node])
        ]
        menus.append(NodeMenu(node, seen.site.names[node], options, available))
    return menus


def _offer(kwh: float, dollars: float) -> tuple[str, ...]:
    if kwh < 0.05:
        return ("0 kWh",)
    return f"{kwh:.{1 if kwh < 10 else 0}f} kWh", f"at {views.money(dollars / kwh)}"


def _battery_menu(seen: Observation, move: Move) -> NodeMenu:
    """Each option says what the battery would really move, beside the rest of the plan."""
    battery, options = seen.site.batteries[0], []
    for step in _BATTERY_STEPS:
        kwh = round(step * battery.charge_kw)
        name = f"{'give' if kwh > 0 else 'charge'} {abs(kwh)}" if kwh else "rest"
        moved = preview(seen, Move(strategy=move.strategy, discharge_kwh=kwh)).discharge_kwh
        options.append(Option(kwh, name, (f"{abs(moved):.0f} kWh",), kwh == move.discharge_kwh))
    return NodeMenu(len(seen.site.names), battery.name, options)

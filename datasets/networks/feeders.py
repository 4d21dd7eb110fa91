"""A pandapower network as a substation and its feeders, with their ratings."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridmatch.datasets.networks.elements import (
    UNRATED_KA,
    column,
    in_service,
    labels,
    loading_limit_percent,
)
from gridmatch.datasets.series import Log, listed

BUSBAR = "busbar"


@dataclass(frozen=True)
class Branch:
    """A line or transformer. ``ohms`` is its impedance, seen from the lower voltage."""

    name: str
    is_trafo: bool
    kva: float
    ohms: float


@dataclass(frozen=True)
class Outlet:
    """A feeder: its name, the rating where it leaves the busbar, and its first bus."""

    name: str
    kva: float
    bus: int


@dataclass(frozen=True, eq=False)
class FeederLayout:
    """``feeder_of`` maps each supplied bus that was asked about to its place in ``feeders``."""

    supply_kva: float
    transformers: list[str]
    feeders: list[Outlet]
    feeder_of: dict[int, int]


# For each bus, its neighbours and the branches, more than one if in parallel, that lead there.
Graph = dict[int, dict[int, list[Branch]]]


def layout(net: Any, buses: set[int], log: Log, allow_loops: bool = False) -> FeederLayout:
    """Find the substation and the feeders that supply ``buses``."""
    joined = _joined(net)
    graph, root = _graph(net, joined), _supply(net, joined)
    parent, loops = _tree(graph, root)
    closers = listed([graph[a][b][0].name for a, b in loops])
    if loops and not allow_loops:
        raise ValueError(
            f"it is meshed, with loops closed by {closers}; only radial networks are supported, "
            "so open a switch in each loop"
        )
    if loops:
        log.warn(
            f"The grid has loops, closed by {closers}. Branches that they join count as one "
            "feeder with the sum of their ratings; the power flow takes the loops as they are."
        )
    used = {joined[bus] for bus in buses if joined.get(bus) in parent}
    if not used:
        raise ValueError("no load or generator is connected to its external grid")
    children = _children(parent, used)
    supply_kva, busbars = _substation(graph, children, root, used)
    transformers = [b.name for bar in busbars if bar != root for b in graph[parent[bar]][bar]]
    if len(busbars) > 1:
        log.note(
            f"The substation has {len(busbars)} separate busbars. Their transformers' ratings are "
            "added up, so one can be overloaded alone; the power flow shows it."
        )
    heads = _heads(parent, busbars, loops)
    feeders: list[Outlet] = []
    numbers = {}
    for head in dict.fromkeys(heads[bus] for bus in parent if bus in used):
        numbers[head] = len(feeders)
        if head == busbars[0]:
            feeders.append(Outlet(BUSBAR, math.inf, head))
            continue
        links = [
            link for bar in busbars for bus, link in graph[bar].items() if heads.get(bus) == head
        ]
        name = graph[parent[head]][head][0].name
        if name == BUSBAR or any(name == other.name for other in feeders):
            name += f" (to bus {head})"
        kva, bar = sum(map(_rating, links)), parent[head]
        if len(busbars) > 1 and len(children[bar]) == 1 and bar not in used:
            # The busbar's transformer carries this feeder and nothing else.
            kva = min(kva, _rating(graph[parent[bar]][bar]))
        feeders.append(Outlet(name, kva, head))
    homes = {bus: numbers[heads[joined[bus]]] for bus in buses if joined.get(bus) in used}
    return FeederLayout(supply_kva, transformers, feeders, homes)


def _joined(net: Any) -> dict[int, int]:
    """Each bus in service, and the one that stands for all that closed switches join it to."""
    buses, switch = in_service(net.bus).index, net.switch
    closed = switch[switch["et"].eq("b") & switch["closed"].astype(bool)]
    ends = np.array([buses.get_indexer(closed[end]) for end in ("bus", "element")])
    ends = ends[:, (ends >= 0).all(axis=0)]
    links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(buses), len(buses)))
    groups = connected_components(links, directed=False)[1]
    firsts = buses[np.unique(groups, return_index=True)[1]]
    return dict(zip(buses.tolist(), firsts[groups].tolist(), strict=True))


def _supply(net: Any, joined: dict[int, int]) -> int:
    gens = in_service(net.gen)
    if len(slack := gens[gens["slack"].astype(bool)]):
        raise ValueError(
            f"{listed([*labels(net, 'gen')[slack.index]])} is a slack generator; the one supply "
            "must be an ext_grid"
        )
    grids = in_service(net.ext_grid)
    grids = grids[grids["bus"].isin(joined)]
    if len(grids) != 1:
        names = f" ({listed([*labels(net, 'ext_grid')[grids.index]])})" if len(grids) else ""
        raise ValueError(
            f"it has {len(grids)} external grids in service{names}, and needs exactly one; "
            "save each supplied area as a network of its own"
        )
    return joined[int(grids["bus"].iloc[0])]


def _graph(net: Any, joined: dict[int, int]) -> Graph:
    line, trafo = net.line, net.trafo
    kv = line["from_bus"].map(net.bus["vn_kv"])
    per_km = np.hypot(column(line, "r_ohm_per_km"), column(line, "x_ohm_per_km"))
    mva = column(trafo, "sn_mva")
    ka = column(line, "max_i_ka").mask(lambda given: given >= UNRATED_KA, math.inf)
    sizes = {
        "line": (math.sqrt(3) * kv * ka, per_km * column(line, "length_km")),
        "trafo": (mva, column(trafo, "vk_percent") / 100 * column(trafo, "vn_lv_kv") ** 2 / mva),
    }
    opened = net.switch[~net.switch["closed"].astype(bool)]
    graph: Graph = defaultdict(dict)
    for element, ends in (("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])):
        table, (rating, ohms) = net[element], sizes[element]
        count = column(table, "parallel", 1.0)
        allowed = loading_limit_percent(table) / 100
        rows = table[ends].assign(
            name=labels(net, element),
            kva=1000 * rating * count * column(table, "df", 1.0) * allowed,
            ohms=ohms / count,
        )
        cut = opened.loc[opened["et"].eq(element[0]), "element"]
        for one, other, name, kva, z in rows.loc[in_service(table).index.difference(cut)].values:
            if one not in joined or other not in joined or joined[one] == joined[other]:
                continue
            if not (kva > 0 and 0 < z < math.inf):
                raise ValueError(f"{element} {name!r} needs a rating and an impedance above 0")
            link = graph[joined[one]].setdefault(joined[other], [])
            link.append(Branch(name, element == "trafo", kva, z))
            graph[joined[other]][joined[one]] = link
    return graph


def _rating(link: list[Branch]) -> float:
    """Parallel branches share the flow by admittance, until the first of them is full."""
    return min(branch.kva * branch.ohms for branch in link) * sum(1 / b.ohms for b in link)


def _tree(graph: Graph, root: int) -> tuple[dict[int, int], list[tuple[int, int]]]:
    """Each supplied bus's parent, nearest buses first, and the links that close loops."""
    parent, queue, loops = {root: root}, [root], []
    for bus in queue:
        for other in graph[bus]:
            if other not in parent:
                parent[other] = bus
                queue.append(other)
            elif other != parent[bus] and bus < other:
                loops.append((bus, other))
    return parent, loops


def _children(parent: dict[int, int], used: set[int]) -> dict[int, list[int]]:
    """The tree without its spare branches, which lead to nothing."""
    children: dict[int, list[int]] = defaultdict(list)
    for bus, above in reversed(parent.items()):
        if bus != above and (bus in used or children[bus]):
            children[above].insert(0, bus)
    return children


def _substation(
    graph: Graph, children: dict[int, list[int]], root: int, used: set[int]
) -> tuple[float, list[int]]:
    """The rating and busbars of the first transformers that all power passes through, if any."""
    bus, cable_kva = root, math.inf
    while bus not in used:
        links = [graph[bus][child] for child in children[bus]]
        if all(link[0].is_trafo for link in links):
            return min(cable_kva, sum(map(_rating, links))), children[bus]
        if len(links) > 1:
            break
        bus, cable_kva = children[bus][0], min(cable_kva, _rating(links[0]))
    return math.inf, [root]


def _heads(
    parent: dict[int, int], busbars: list[int], loops: list[tuple[int, int]]
) -> dict[int, int]:
    """For each bus from the busbars down, the first bus of its feeder."""
    heads = dict.fromkeys(busbars, busbars[0])
    for bus, above in parent.items():
        if bus not in heads and above in heads:
            heads[bus] = bus if above in busbars else heads[above]
    for one, other in loops:
        if all(bus in heads and bus not in busbars for bus in (one, other)):
            kept, merged = heads[one], heads[other]
            heads = {bus: kept if head == merged else head for bus, head in heads.items()}
    return heads

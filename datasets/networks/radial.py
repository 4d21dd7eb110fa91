"""A pandapower network's impedances, as a tree from its supply."""

import copy
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gridmatch.datasets.networks.elements import (
    UNRATED_KA,
    column,
    in_service,
    labels,
    loading_limit_percent,
    voltage_bands,
)
from gridmatch.datasets.series import listed


class RadialTree(NamedTuple):
    """The arguments of a ``RadialNetwork``, and the number in it of each pandapower bus."""

    arguments: dict[str, Any]
    place: dict[int, int]


class _Branch(NamedTuple):
    """Per unit on 1 kVA, seen from one end: an ideal transformer, then an impedance with an
    admittance to earth at each side.
    """

    name: str
    is_transformer: bool
    length_km: float
    loading_limit: float
    impedance: complex
    ratio: float
    shift: float
    near: complex
    far: complex
    rating: tuple[float, float]

    def reversed(self) -> "_Branch":
        square = self.ratio**2
        return self._replace(
            impedance=self.impedance * square,
            ratio=1 / self.ratio,
            shift=-self.shift,
            near=self.far / square,
            far=self.near / square,
            rating=(self.rating[1], self.rating[0]),
        )


def radial_tree(net: Any) -> RadialTree:
    """The part of the network that is supplied.

    The impedances are those of pandapower's own equations, so that taps, switches and the
    charging of a cable that is open at one end all mean what they mean there.
    """
    if len(held := in_service(net.gen)):
        raise ValueError(
            f"{listed([*labels(net, 'gen')[held.index]])} would hold a voltage, which the power "
            "flow in the loop cannot do; make each gen an sgen"
        )
    net = _solved_unloaded(net)
    lookup = net._pd2ppc_lookups["bus"]
    supply = in_service(net.ext_grid)
    supply = supply[supply["bus"].isin(in_service(net.bus).index)].iloc[0]
    links = _links(net)
    order, parents = [int(lookup[supply["bus"]])], [-1]
    number = {order[0]: 0}
    for at, bus in enumerate(order):
        for other, link in links[bus].items():
            if other not in number:
                number[other] = len(order)
                order.append(other)
                parents.append(at)
            elif number[other] != parents[at]:
                raise ValueError(
                    f"it has a loop, closed by {link[0].name!r}, and the power flow in the loop "
                    "takes only radial networks; open a switch, or take SimBench's 'sw' variant"
                )
    nothing = _Branch("supply", False, 0.0, 1.0, 0j, 1.0, 0.0, 0j, 0j, (math.inf, math.inf))
    branches = [nothing]
    branches += [_merged(links[order[parents[at]]][order[at]]) for at in range(1, len(order))]
    place = {
        int(bus): number[lookup[bus]] for bus in in_service(net.bus).index if lookup[bus] in number
    }
    arguments = _arguments(net, order, parents, branches) | _buses(net, place, branches)
    return RadialTree(arguments | {"source_pu": float(supply["vm_pu"])}, place)


def _solved_unloaded(net: Any) -> Any:
    import pandapower

    net = copy.deepcopy(net)
    for element in ("load", "sgen", "storage"):
        net[element] = net[element].iloc[:0]
    net.user_pf_options = {}
    try:
        pandapower.runpp(net, numba=False)
    except pandapower.LoadflowNotConverged:
        raise ValueError("its power flow does not converge even with no load") from None
    return net


def _links(net: Any) -> dict[int, dict[int, list[_Branch]]]:
    """For each of the buses in pandapower's equations, the branches to each neighbour."""
    from pandapower.pypower import idx_brch as at
    from pandapower.pypower.idx_bus import BUS_TYPE, NONE

    matrix, base = net._ppc["branch"].real, 1000 * net._ppc["baseMVA"]
    live = net._ppc["bus"][:, BUS_TYPE] != NONE
    links: dict[int, dict[int, list[_Branch]]] = defaultdict(dict)
    for element, (first, end) in net._pd2ppc_lookups["branch"].items():
        for row, facts in zip(matrix[first:end], _facts(net, element, end - first), strict=True):
            one, other = int(row[at.F_BUS]), int(row[at.T_BUS])
            if not (row[at.BR_STATUS] and live[one] and live[other]) or one == other:
                continue
            near = complex(row[at.BR_G], row[at.BR_B]) * base / 2
            name, length, limit, *rating = facts
            branch = _Branch(
                name=name,
                is_transformer=element == "trafo",
                length_km=length,
                loading_limit=limit,
                impedance=complex(row[at.BR_R], row[at.BR_X]) / base,
                ratio=row[at.TAP] or 1.0,
                shift=row[at.SHIFT],
                near=near,
                far=near + complex(row[at.BR_G_ASYM], row[at.BR_B_ASYM]) * base / 2,
                rating=tuple(rating),
            )
            links[one].setdefault(other, []).append(branch)
            links[other].setdefault(one, []).append(branch.reversed())
    return links


def _facts(net: Any, element: str, count: int) -> list[tuple[Any, ...]]:
    """Each element's name, length, loading limit, and rating in kVA at its two ends."""
    if element not in ("line", "trafo"):
        return [(element, 0.0, 1.0, math.inf, math.inf)] * count
    table, kv = net[element], net.bus["vn_kv"]
    size = 1000 * column(table, "parallel", 1.0) * column(table, "df", 1.0)
    if element == "line":
        ka = column(table, "max_i_ka").mask(lambda given: given >= UNRATED_KA, math.inf)
        ends = [size * math.sqrt(3) * ka * table[end].map(kv) for end in ("from_bus", "to_bus")]
    else:
        ends = [
            size * column(table, "sn_mva") * table[f"{end}_bus"].map(kv) / table[f"vn_{end}_kv"]
            for end in ("hv", "lv")
        ]
    limits, lengths = loading_limit_percent(table) / 100, column(table, "length_km", 0.0)
    return list(zip(labels(net, element), lengths, limits, *ends, strict=True))


def _merged(link: list[_Branch]) -> _Branch:
    """Branches in parallel as one, which is full when the first of them is."""
    full = min(link, key=lambda each: min(each.rating) * each.loading_limit * abs(each.impedance))
    if any(abs(each.ratio - full.ratio) + abs(each.shift - full.shift) > 1e-9 for each in link):
        raise ValueError(
            f"{listed([each.name for each in link])} are in parallel with different ratios or "
            "taps, which the power flow in the loop cannot model; make them the same"
        )
    impedance = 1 / sum(1 / each.impedance for each in link)
    share = abs(impedance / full.impedance)
    return full._replace(
        impedance=impedance,
        near=sum(each.near for each in link),
        far=sum(each.far for each in link),
        rating=(full.rating[0] / share, full.rating[1] / share),
    )


def _arguments(
    net: Any, order: list[int], parents: list[int], branches: list[_Branch]
) -> dict[str, Any]:
    from pandapower.pypower.idx_bus import BASE_KV, BS, GS

    buses = net._ppc["bus"][order]
    each = dict(zip(_Branch._fields, map(np.array, zip(*branches, strict=True)), strict=True))
    ohms = each["impedance"] * 1000 * buses[:, BASE_KV] ** 2
    # A branch has the same admittance at both sides; any more at the far one goes to its bus.
    shunt = 1000 * (buses[:, GS] + 1j * buses[:, BS]) + each["far"] - each["near"]
    return {name: each[name] for name in ("ratio", "loading_limit", "length_km")} | {
        "parent": parents,
        "r_ohm": ohms.real,
        "x_ohm": ohms.imag,
        "kv": buses[:, BASE_KV],
        "rating_kva": each["rating"],
        "charging_kva": 2 * each["near"].conj(),
        "shunt_kva": shunt.conj(),
        "is_transformer": each["is_transformer"],
        "branch_names": each["name"].tolist(),
    }


def _buses(net: Any, place: dict[int, int], branches: list[_Branch]) -> dict[str, Any]:
    """Buses that closed switches join are one, with the first's name and the tightest band."""
    names = [f"open end of {branch.name}" for branch in branches]
    low, high = np.zeros(len(names)), np.full(len(names), np.inf)
    called, (least, most) = labels(net, "bus"), voltage_bands(net.bus)
    for bus, at in reversed(place.items()):
        # These two name other columns of the table of voltages.
        names[at] = (
            f"bus {bus} {called[bus]}" if called[bus] in ("time", "forecast") else called[bus]
        )
        low[at], high[at] = max(low[at], least[bus]), min(high[at], most[bus])
    return {"names": names, "min_pu": low, "max_pu": high}

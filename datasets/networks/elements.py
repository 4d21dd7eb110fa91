"""The loads, generators and storage of a pandapower network, as plain tables."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets.series import Log, listed

# Test cases that give no line ratings carry a placeholder such as 99999.
UNRATED_KA = 100.0
# For buses that state no band of their own: the 10% of EN 50160.
_BAND_PU = (0.9, 1.1)
_MODELLED = ("bus", "line", "trafo", "ext_grid", "load", "sgen", "gen", "storage", "shunt")
# Words in a generator's type, else in its profile or name. SimBench's lv_RES stands for the
# rooftop PV of a whole low-voltage grid.
_KINDS = {
    "pv": r"(?<![a-z])pv|solar|photovolt|lv_res",
    "wind": r"wind|(?<![a-z])(?:wp|wt|wka)(?![a-z])",
    "biomass": r"bio",
    "hydro": r"hydro",
    "generator": r"chp|diesel|gas|fuel|sync|batter",
}


def column(table: pd.DataFrame, name: str, default: float = np.nan) -> pd.Series:
    """A column of numbers that may be absent or have gaps."""
    if name not in table:
        return pd.Series(default, table.index, dtype=float)
    return pd.to_numeric(table[name], errors="coerce").astype(float).fillna(default)


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].astype(bool)]


def labels(net: Any, element: str) -> pd.Series:
    """What each element is called: its own name if that is text and unique, else with its index."""
    table = net[element]
    names = [name.strip() if isinstance(name, str) else "" for name in table["name"]]
    counts = Counter(names)
    called = [
        name if counts[name] == 1 and name[:1].isalpha() else f"{element} {index} {name}".strip()
        for index, name in zip(table.index, names, strict=True)
    ]
    return pd.Series(called, table.index, dtype=object)


def loading_limit_percent(table: pd.DataFrame) -> pd.Series:
    """How far lines or transformers may be loaded. pandapower writes 0 for a limit not given."""
    given = column(table, "max_loading_percent")
    return given.where(given > 0, 100.0)


def voltage_bands(buses: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each bus's least and most voltage. pandapower writes 0 and 2 for a band not given."""
    low, high = column(buses, "min_vm_pu"), column(buses, "max_vm_pu")
    return low.where(low > 0, _BAND_PU[0]), high.where(high < 2, _BAND_PU[1])


def exchange_limits_kw(net: Any, log: Log) -> tuple[float, float]:
    """The most that the external grid supplies, and the most that it takes."""
    grids = in_service(net.ext_grid)
    grids = grids[grids["bus"].isin(in_service(net.bus).index)]
    supplied = 1000 * float(column(grids, "max_p_mw", np.inf).iloc[0])
    taken = -1000 * float(column(grids, "min_p_mw", -np.inf).iloc[0])
    if min(supplied, taken) < 0:
        log.warn("The external grid's min_p_mw or max_p_mw demands a flow; none is demanded here.")
    limits = max(0.0, supplied), max(0.0, taken)
    for way, name, kw in zip(("import", "export"), ("max_p_mw", "min_p_mw"), limits, strict=True):
        if kw < np.inf:
            log.note(f"By default the external grid's {name} holds {way} to {kw:,g} kW.")
    return limits


def check_elements(net: Any, log: Log) -> None:
    """Refuse what would carry power unseen, and say what is simplified."""
    for name, table in net.items():
        if name in _MODELLED or not isinstance(table, pd.DataFrame) or "in_service" not in table:
            continue
        if any("bus" in str(title) for title in table) and len(in_service(table)):
            raise ValueError(
                f"its {name} elements are not supported; replace them with lines, two-winding "
                "transformers, loads or generators, or set them out of service"
            )
    tables = ("load", "sgen", "gen", "storage", "line", "trafo")
    if idle := sum(len(net[name]) - len(in_service(net[name])) for name in tables):
        log.note(f"Elements out of service, and left out: {idle:,}.")
    if net.load.filter(like="const_").astype(float).fillna(0).to_numpy().any():
        log.warn("Voltage-dependent loads are taken to draw constant power.")
    if options := net.get("user_pf_options"):
        log.warn(
            f"Its user_pf_options ({', '.join(map(str, options))}) are not used: power flows are "
            "solved with pandapower's defaults."
        )
    if unrated := int((column(in_service(net.line), "max_i_ka") >= UNRATED_KA).sum()):
        log.warn(f"{unrated:,} lines have no real max_i_ka, so they never count as overloaded.")
    trafo = in_service(net.trafo)
    shifted = (column(trafo, "tap_pos") - column(trafo, "tap_neutral")).abs() > 0
    if len(ignored := trafo.index[shifted & trafo["tap_changer_type"].isna()]):
        log.warn(
            f"pandapower ignores the tap position of {listed([*labels(net, 'trafo')[ignored]])}; "
            'set tap_changer_type to "Ratio" for it to count.'
        )


def units(net: Any, log: Log) -> pd.DataFrame:
    """Loads and generators in service. ``kw`` and ``kvar`` are ratings, positive when drawn."""
    parts = []
    for element, sign in (("load", 1000.0), ("sgen", -1000.0), ("gen", -1000.0)):
        table = in_service(net[element])
        scale = sign * column(table, "scaling", 1.0)
        part = {
            "element": element,
            "number": table.index,
            "name": labels(net, element)[table.index],
            "bus": table["bus"].astype(np.int64),
            "kind": "load" if element == "load" else _kinds(table, element, log),
            "profile": _text(table, "profile"),
            "kw": scale * column(table, "p_mw"),
            "kvar": scale * column(table, "q_mvar", 0.0),
        }
        if len(table):
            parts.append(pd.DataFrame(part))
    if not parts:
        raise ValueError("it has no load or generator in service")
    found = pd.concat(parts, ignore_index=True)
    if len(bad := found[~np.isfinite(found["kw"] + found["kvar"])]):
        raise ValueError(f"p_mw or q_mvar is not a number for {listed([*bad['name']])}")
    twins = found["name"].duplicated(keep=False)
    found.loc[twins, "name"] += " (" + found.loc[twins, "element"] + ")"
    return found


def _text(table: pd.DataFrame, name: str) -> pd.Series:
    values = table[name] if name in table else [""] * len(table)
    return pd.Series([v if isinstance(v, str) else "" for v in values], table.index, dtype=object)


def _kinds(table: pd.DataFrame, element: str, log: Log) -> pd.Series:
    kinds = pd.Series("", table.index, dtype=object)
    for source in ("type", "profile", "name"):
        words = _text(table, source).str.lower()
        for kind, pattern in _KINDS.items():
            kinds[kinds.eq("") & words.str.contains(pattern)] = kind
    if element == "sgen" and (untyped := int(kinds.eq("").sum())):
        log.note(f"Assumed to be PV, since their type does not say: {untyped:,} static generators.")
    return kinds.mask(kinds.eq(""), "pv" if element == "sgen" else "generator")


def storage(net: Any, log: Log) -> pd.DataFrame:
    """Storage units in service, with their usable capacity and their rates."""
    table = in_service(net.storage)
    floor, top = column(table, "min_e_mwh", 0.0), column(table, "max_e_mwh")
    powers = pd.concat([column(table, name) for name in ("p_mw", "min_p_mw", "max_p_mw")], axis=1)
    rating = column(table, "sn_mva")
    rating = rating.where(rating > 0, powers.abs().max(axis=1))
    # pandapower counts charging as positive.
    most, least = column(table, "max_p_mw"), column(table, "min_p_mw")
    if "self-discharge_percent_per_day" in table and most.eq(0).any():
        log.note("SimBench gives storage a max_p_mw of 0, yet charges it; its rating is used.")
        most = most.mask(most.eq(0))
    if len(forced := table.index[(most < 0) | (least > 0)]):
        log.warn(
            "Storage may always stand idle, whatever its min_p_mw or max_p_mw: "
            f"{listed([*labels(net, 'storage')[forced]])}."
        )
    # SimBench writes 0.95 in this column for 95%.
    efficiency = column(table, "efficiency_percent", 0.95)
    charge = column(table, "soc_percent", 0.0) / 100 * top
    found = pd.DataFrame(
        {
            "name": labels(net, "storage")[table.index],
            "bus": table["bus"].astype(np.int64),
            "capacity_kwh": 1000 * (top - floor),
            "charge_kw": 1000 * most.fillna(rating).clip(0, rating),
            "discharge_kw": 1000 * (-least).fillna(rating).clip(0, rating),
            "initial_kwh": 1000 * (charge - floor).clip(0, top - floor),
            "efficiency": efficiency.where(efficiency <= 1, efficiency / 100),
        }
    )
    sizes = found[["capacity_kwh", "efficiency"]].assign(rating=rating)
    usable = ((sizes > 0) & np.isfinite(sizes)).all(axis=1) & (found["efficiency"] <= 1)
    if not usable.all():
        log.warn(
            "Storage left out, for want of a usable max_e_mwh, sn_mva or efficiency: "
            f"{listed([*found.loc[~usable, 'name']])}."
        )
    return found[usable]

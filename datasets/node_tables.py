"""Tables of measured strategies, and of which node is on which feeder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridmatch.datasets.formula_cells import unescaped
from gridmatch.datasets.series import listed
from gridmatch.datasets.tables.hand_typed import Record, caseless, read_records, spelling
from gridmatch.datasets.tables.headers import has

_NODE = "(node|building|meter|site)( (name|id))?"
_AMOUNT = "(?:(?:curtail\\w*|reduction|shed|saving) )?"
_STRATEGY_COLUMNS = {
    "node": _NODE,
    "strategy": "strategy( (name|id))?",
    "share": f"{_AMOUNT}(share|fraction|percent|pct)( of (load|demand)| percent| pct)?|curtailment",
    "kw": f"{_AMOUNT}(power )?(in )?kw",
    "kwh": f"{_AMOUNT}(energy )?kwh( (per )?15 ?min(utes)?)?",
    "cost": "(cost|price)( (usd|eur|gbp))?( per)? kwh",
}
_LIMIT = "(limit|capacity|rating) kw"
_FEEDER_COLUMNS = {
    "node": _NODE,
    "feeder": "(feeder|transformer)( (name|id))?",
    "distributor_kw": f"distributor ({_LIMIT}|kw)",
    "feeder_kw": f"feeder ({_LIMIT}|kw)",
}


@dataclass(frozen=True)
class Strategy:
    """What one strategy curtails at one node: a share of its demand, or a fixed power."""

    node: str
    name: str
    share: float | None
    kw: float | None
    cost_per_kwh: float | None


@dataclass(frozen=True)
class ListedFeeder:
    """A feeder, its nodes, and its limits where the table gives them (thesis 3.4)."""

    name: str
    nodes: tuple[str, ...]
    distributor_limit_kw: float | None
    feeder_limit_kw: float | None


def read_strategies(path: str | Path, nodes: Sequence[str] = ()) -> list[Strategy]:
    """Read columns node, strategy, one of share, kw and kwh_per_15min, and maybe cost_per_kwh.

    A name may be in any letter case, and takes the spelling that it has in ``nodes``.
    """
    example = "node,strategy,share,cost_per_kwh"
    records, others = read_records(path, _STRATEGY_COLUMNS, ["node", "strategy"], example)
    _refuse_near_misses(
        path, others, "cost|price|kw|kwh|share", "share, kw, kwh_per_15min or cost_per_kwh"
    )
    strategies: dict[tuple[str, str], Strategy] = {}
    node_name, strategy_name = spelling(nodes), spelling()
    for record in records:
        node, name = node_name(_name(record, "node")), strategy_name(_name(record, "strategy"))
        share, kw, kwh = (record.amount(key) for key in ("share", "kw", "kwh"))
        if [share, kw, kwh].count(None) != 2:
            raise record.error("give exactly one of share, kw and kwh_per_15min")
        if (node, name) in strategies:
            raise record.error(f"{node!r} already has a strategy {name!r}; remove or rename one")
        share = None if share is None else _fraction(record, share)
        kw = kw if kwh is None else 4 * kwh
        strategies[node, name] = Strategy(node, name, share, kw, record.amount("cost"))
    return list(strategies.values())


def read_feeders(path: str | Path, names: Sequence[str] = ()) -> list[ListedFeeder]:
    """Read columns node, feeder, and maybe distributor_limit_kw and feeder_limit_kw.

    A feeder's limits may be on any of its rows. A node takes the spelling that it has in ``names``.
    """
    records, others = read_records(path, _FEEDER_COLUMNS, ["node", "feeder"], "node,feeder")
    known = "distributor_limit_kw or feeder_limit_kw"
    _refuse_near_misses(path, others, "limit|capacity|rating|kw|kva|mw|distributor", known)
    spellings: dict[str, str] = {}
    homes: dict[str, str] = {}
    nodes: dict[str, list[str]] = {}
    limits: dict[tuple[str, str], float] = {}
    node_name, feeder_name = spelling(names), spelling()
    for record in records:
        node, feeder = node_name(_name(record, "node")), feeder_name(_name(record, "feeder"))
        if (above := spellings.setdefault(folded(feeder), feeder)) != feeder:
            raise record.error(f"{feeder!r} is {above!r} above; use one")
        if node not in homes:
            nodes.setdefault(feeder, []).append(node)
        if homes.setdefault(node, feeder) != feeder:
            raise record.error(f"{node!r} is already on feeder {homes[node]!r}; keep one row")
        for key in ("distributor_kw", "feeder_kw"):
            limit = record.amount(key)
            if limit is not None and limits.setdefault((feeder, key), limit) != limit:
                raise record.error(
                    f"{record.header[key]!r} of {feeder!r} is {limit:g} here and "
                    f"{limits[feeder, key]:g} above; a feeder has one value"
                )
    return [
        ListedFeeder(
            name, tuple(own), limits.get((name, "distributor_kw")), limits.get((name, "feeder_kw"))
        )
        for name, own in nodes.items()
    ]


def folded(name: str) -> str:
    """A name without the differences that a slip of the hand makes."""
    return caseless(name).rstrip(".,;")


def _name(record: Record, key: str) -> str:
    """A name as it was before gridmatch, or a spreadsheet, made it safe to save."""
    return unescaped(record.text(key))


def _fraction(record: Record, share: float) -> float:
    header = record.header["share"]
    if "%" in record.cells["share"] + header or has("percent|pct", header):
        share /= 100
    elif not has("share|fraction", header):
        raise record.error(f"{header!r} has no unit; name it share, kw or kwh_per_15min")
    if share > 1:
        raise record.error(f"a share of {record.cells['share']} is over 1; write 0.1 or 10%")
    return share


def _refuse_near_misses(path: str | Path, others: list[str], signs: str, known: str) -> None:
    """A column of numbers that was meant to count must not be passed over."""
    if near := [name for name in others if has(signs, name)]:
        raise ValueError(f"{path}: column {listed(near)} is not understood; name it {known}")

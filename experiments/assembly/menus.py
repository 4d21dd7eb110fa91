"""Every node's strategies in one padded table, with measured ones in place of the assumed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridmatch._names import unknown
from gridmatch.datasets.node_tables import Strategy, read_strategies
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.sim.assets import Bools, Floats

MAX_STRATEGIES = 100


@dataclass(frozen=True, eq=False)
class Menus:
    """Every node's strategies, as arrays of shape (nodes, strategies).

    ``price`` is NaN where the scenario's linear cost applies.
    """

    names: list[tuple[str, ...]]
    allowed: Bools
    share: Floats
    fixed_kwh: Floats
    price: Floats


def menus_for(source: Source, table: str | None) -> Menus:
    names = source.strategy_names()
    rows = [[(share, 0.0, np.nan) for share in menu] for menu in source.menus]
    if table is not None:
        for node, measured in _measured(source, Path(table)).items():
            hours = source.period.step_minutes / 60
            names[node] = ("normal", *(strategy.name for strategy in measured))
            rows[node] = [(0.0, 0.0, np.nan)] + [
                (
                    s.share or 0.0,
                    (s.kw or 0.0) * hours,
                    np.nan if s.cost_per_kwh is None else s.cost_per_kwh,
                )
                for s in measured
            ]
    lengths = np.array([len(row) for row in rows])
    allowed = np.arange(lengths.max()) < lengths[:, None]
    values = np.zeros((3, *allowed.shape))
    values[:, allowed] = np.array([entry for row in rows for entry in row]).T
    return Menus(names, allowed, *values)


def _measured(source: Source, path: Path) -> dict[int, list[Strategy]]:
    """The table's strategies by node number."""
    numbers = {name: number for number, name in enumerate(source.names)}
    found: dict[int, list[Strategy]] = {}
    for strategy in source.read(path, read_strategies, path, source.names):
        if strategy.node not in numbers:
            raise ValueError(f"{path}: {unknown('node', strategy.node, source.names)}")
        own = found.setdefault(numbers[strategy.node], [])
        own.append(strategy)
        if len(own) >= MAX_STRATEGIES:
            raise ValueError(
                f"{path}: {strategy.node!r} is past the limit of {MAX_STRATEGIES - 1} strategies"
            )
    source.notes.append(
        f"{path.name} gives the strategies of {len(found)} of the {len(numbers)} nodes."
    )
    return found

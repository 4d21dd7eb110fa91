"""One run of an experiment: its seed, its scale, its inputs, and the cuts that it had to make."""

import time
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.solve import AnyProblem, solve
from gridmatch.controllers.solvers.shared.table_sizes import TooLargeError
from gridmatch.experiments.reproduce.data import load_table, pv_table
from gridmatch.experiments.reproduce.given import Given, long_form
from gridmatch.experiments.reproduce.scales import EVENTS, Scale

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
# A first call may compile, and a short one is noisy, so those are timed again.
_SHORT_SECONDS = 0.005


@dataclass(eq=False)
class ThesisTrial:
    """What an experiment asks for its inputs and runs its solvers with.

    Attributes:
        seed: Draws the synthetic data, or which of the given nodes take part.
        scale: The size of the synthetic data.
        nodes: Their number, if not the scale's.
        given: Tables to use in place of the synthetic buildings.
        weather: A file of Los Angeles irradiance, in place of the synthetic one.
        shown: Whether the figures show this run. Only then are our own solvers run beside.
        cuts: Where it fell short of the thesis's set-up.
        inputs: The tables that it was run on, by file name.
    """

    seed: int = 0
    scale: Scale = EVENTS[0]
    nodes: int | None = None
    given: Given | None = None
    weather: Path | None = None
    shown: bool = False
    cuts: set[str] = field(default_factory=set)
    inputs: dict[str, pd.DataFrame] = field(default_factory=dict)
    _compiled: set[tuple[str, bool]] = field(default_factory=set)

    @cached_property
    def _drawn(self) -> Ints:
        count = self.nodes or self.scale.nodes
        if self.given is None:
            return np.arange(count)
        order = np.random.default_rng([self.seed, 47]).permutation(len(self.given.nodes))
        if len(order) < count:
            self.cuts.add(f"The table has {len(order)} nodes, not {count}.")
        return np.sort(order[:count])

    @cached_property
    def factor(self) -> float:
        """Multiplies the thesis's targets, so that they ask as much of other nodes as of ours."""
        if self.given is None:
            exact = min(len(self._drawn) / self.scale.nodes, 1.0)
        else:
            reach = self.given.kwh[:, :, self._drawn].max(axis=3).sum(axis=2).mean()
            exact = float(reach) / (self.scale.nodes * self.scale.size)
        if not exact:
            raise ValueError(f"the nodes drawn by seed {self.seed} save nothing; use more nodes")
        factor = float(f"{exact:.2g}")
        if factor != 1 and self.shown:
            self.cuts.add(f"Targets follow the nodes' reach: {factor:g} times the thesis's here.")
        return factor

    def loads(self, strategies: int, days: int = 1, decimals: int = 15) -> list[Floats]:
        """Return buildings' menus from 1 to 5 pm on the first weekdays, the default included."""
        if self.given is None:
            table = partial(
                load_table, seed=self.seed, reach_kwh=self.scale.size, decimals=decimals
            )
            tables = [table(len(self._drawn), strategies, weekday=day) for day in range(days)]
            names = [f"building-{node + 1}" for node in self._drawn]
        else:
            menus = _fitted(self.given.kwh[:, :, self._drawn], strategies)
            tables = [menus[day % len(menus)] for day in range(days)]
            names = [self.given.nodes[node] for node in self._drawn]
        self.keep(
            f"{self.scale.group}-load", long_form(dict(zip(DAYS, tables, strict=False)), names)
        )
        return tables

    def pv(self, decimals: int = 15) -> Floats:
        """Return 5.6.1's PV nodes, enlarged to the buildings' reach so as to meet its targets."""
        small = pv_table(len(self._drawn), seed=self.seed, weather=self.weather)
        size = self.scale.size
        if self.given is not None:
            size *= self.factor * self.scale.nodes / len(self._drawn)
        table: Floats = np.round(small * size / small.max(axis=2).mean(), decimals)
        names = [f"pv-{node + 1}" for node in range(table.shape[1])]
        self.keep(f"{self.scale.group}-pv", long_form({"June": table}, names))
        return table

    def keep(self, name: str, table: pd.DataFrame) -> None:
        """Have an input table saved with the results."""
        self.inputs[f"{name}-seed-{self.seed}"] = table

    def printed(self, problem: AnyProblem, solver: str, **options: Any) -> tuple[Plan, float]:
        """Time the thesis's listing. Where its tables are too large, our solver stands in."""
        try:
            return self.timed(problem, solver, printed=True, **options)
        except TooLargeError:
            self.cuts.add(f"Where the printed tables were too large, {solver} stood in for them.")
            return self.timed(problem, solver, **options)

    def timed(self, problem: AnyProblem, solver: str, **options: Any) -> tuple[Plan, float]:
        """Return a plan, and the processor seconds that it took."""
        key, taken = (solver, "printed" in options), list[float]()
        while not taken or (self.shown and len(taken) < 2 and self._noisy(key, taken[0])):
            start = time.process_time()
            plan = solve(problem, solver, **options)
            taken.append(time.process_time() - start)
        self._compiled.add(key)
        return plan, max(min(taken), 1e-6)

    def _noisy(self, key: tuple[str, bool], seconds: float) -> bool:
        return key not in self._compiled or seconds < _SHORT_SECONDS


def _fitted(kwh: Floats, strategies: int) -> Floats:
    """Cut each node's menu to the default and an even spread, from its least to its most."""
    menus = np.zeros((*kwh.shape[:3], strategies))
    for node, means in enumerate(kwh.mean(axis=(0, 1))):
        own = np.argsort(means, kind="stable")[np.count_nonzero(means == 0) :]
        if len(own) >= strategies:
            own = own[np.linspace(0, len(own) - 1, strategies - 1).round().astype(int)]
        menus[:, :, node, 1 : 1 + len(own)] = kwh[:, :, node, own]
    return menus

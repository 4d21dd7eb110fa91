"""A voltage problem made linear about an AC power flow, and its relaxation."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridmatch.controllers.arrays import Bools, Floats, Ints
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solvers.voltage import simplex_kernel as simplex
from gridmatch.controllers.solvers.voltage import sweep_kernel as sweep
from gridmatch.sim.grid.network import Phasors, RadialNetwork

# Breaking a row by 1 kW costs this many times the dearest kW of curtailment.
_PENALTY = 1e5
# Where a limit is out of reach, nodes are not curtailed in vain that help less than this share.
_WORTHWHILE = 0.05
# A tangent is near enough when no limit is passed there by more than this, nor missed if it binds.
_ROUGHLY, _MOST_ROUNDS = 5e-4, 20
# A limit with less room than this gets a row, since rounding may break it.
_NEAR = 2e-3


class OperatingPoint(NamedTuple):
    """kW curtailed at each node, and the AC flow that follows, unless none ``converged``.

    ``excess`` has that of ``sweep.State``, and then the groups'.
    """

    curtailed: Floats
    state: sweep.State
    excess: Floats
    converged: bool

    @property
    def worst(self) -> float:
        return max(float(self.excess.max()), 0.0) if self.converged else np.inf


class Linear(NamedTuple):
    """``matrix @ curtailed <= room``, in kW at the node that matters most to each row.

    ``limits`` says which limit a row stands for, and ``scale`` how much of its excess a kW is.
    ``eased`` marks the rows that are out of reach, and ask only for what can be had.
    """

    limits: Ints
    matrix: Floats
    room: Floats
    scale: Floats
    eased: Bools


class Relaxed(NamedTuple):
    """The optimum if nodes could mix strategies, and what a kW of each row is worth there."""

    linear: Linear
    curtailed: Floats
    prices: Floats


class VoltageModel:
    """The nodes that can curtail, on a network that carries the rest."""

    def __init__(self, problem: VoltageProblem) -> None:
        self.problem = problem
        self.nodes = nodes = np.flatnonzero(problem.curtailment.any(axis=1))
        self.amount = problem.curtailment[nodes]
        self.cost = np.where(problem.open[nodes], problem.cost[nodes], np.inf)
        self.bus = problem.bus[nodes]
        kva = np.where(problem.is_supply, -problem.output, problem.output) + 1j * problem.reactive
        self.per_kw = -kva[nodes] / problem.output[nodes]
        self.drawn = problem.network.drawn(problem.bus, kva)
        size = max(float(problem.output.sum()), 1.0)
        self.tree = _tree(problem.network)._replace(
            import_limit=problem.import_limit, export_limit=problem.export_limit, size_kw=size
        )
        self._groups = problem.groups[:, nodes] / -size
        self._group_excess = (problem.groups @ problem.output - problem.group_limit) / size

    @cached_property
    def lines(self) -> simplex.Lines:
        return simplex.broken_lines(self.amount, self.cost)

    @cached_property
    def penalty(self) -> float:
        return _PENALTY * (float(np.abs(self.lines.slope).max(initial=0)) or 1.0)

    @cached_property
    def deepest(self) -> Floats:
        most: Floats = self.amount.max(axis=1)
        return most

    def rounded_up(self, curtailed: Floats) -> Ints:
        """Each node's cheapest strategy among those that curtail at least so much."""
        enough = self.amount >= (curtailed - 1e-7 * self.deepest).clip(None, self.deepest)[:, None]
        choice: Ints = np.where(enough, self.cost, np.inf).argmin(axis=1)
        return choice

    def picked(self, table: Floats, choice: Ints) -> Floats:
        return table[np.arange(len(choice)), choice]

    def of(self, choice: Ints) -> OperatingPoint:
        return self.at(self.picked(self.amount, choice))

    def calm(self) -> OperatingPoint:
        """A point whose flow converges, if curtailing either side or both can bring one about."""
        supply = self.problem.is_supply[self.nodes]
        for nodes in (supply, ~supply, True):
            if (point := self.at(np.where(nodes, self.deepest, self.lines.corner[:, 0]))).converged:
                break
        return point

    def group_excess(self, curtailed: Floats) -> Floats:
        return self._group_excess + curtailed @ self._groups.T

    def at(self, curtailed: Floats) -> OperatingPoint:
        drawn = self.drawn + self.problem.network.drawn(self.bus, self.per_kw * curtailed)
        state = self.state(drawn)
        converged = sweep.flow(self.tree, state)
        excess = np.concatenate([state.excess, self.group_excess(curtailed)])
        return OperatingPoint(curtailed, state, excess, converged)

    def state(self, drawn: Phasors) -> sweep.State:
        volts, amps = np.empty_like(drawn), np.empty_like(drawn)
        return sweep.State(drawn, volts, amps, np.empty(3 * len(drawn)))

    def tangent(self, point: OperatingPoint, limits: Ints, margin: float = 0.0) -> Linear:
        """The tangent at ``point`` for limits in ascending order, with ``margin`` kW to spare."""
        first_group = len(point.state.excess)
        split = limits.searchsorted(first_group)
        matrix = sweep.slopes(self.tree, point.state, limits[:split], self.bus, self.per_kw)
        if split < len(limits):
            matrix = np.vstack([matrix, self._groups[limits[split:] - first_group]])
        scale = np.abs(matrix).max(axis=1, initial=0)
        scale[scale == 0] = 1.0
        matrix /= scale[:, None]
        room = matrix @ point.curtailed - point.excess[limits] / scale
        least = self.lines.corner[:, 0]
        floor, span = matrix @ least, self.deepest - least
        short = room < floor + matrix.clip(None, 0) @ span
        eased = floor + (matrix * (matrix < -_WORTHWHILE)) @ span * (1 - 1e-9)
        room = np.where(short, eased, np.maximum(room - margin, np.minimum(room, eased)))
        return Linear(limits, matrix, room, scale, short)

    def linear(
        self, point: OperatingPoint, last: Linear | None = None, margin: float = 0.0
    ) -> Linear:
        """The tangent for the ``last`` limits, and for those that stand for all that are near.

        A current curves upwards, so a plan on its tangent alone can swing from side to side.
        Once it is found passed, its earlier tangents are kept while they lie under it.
        """
        limits = sweep.peaks(self.tree.parent, point.excess, -_NEAR)
        if last is None:
            return self.tangent(point, limits, margin)
        fresh = self.tangent(point, np.union1d(limits, last.limits), margin)
        actual = point.excess[last.limits]
        under = actual - (last.matrix @ point.curtailed - last.room) * last.scale > 1e-6
        kept = (
            under & ~last.eased & ((actual > _NEAR) | (np.bincount(last.limits)[last.limits] > 1))
        )
        if not kept.any():
            return fresh
        return Linear._make(
            np.concatenate([new, old[kept]]) for new, old in zip(fresh, last, strict=True)
        )

    def relaxed(self, linear: Linear) -> Relaxed:
        found = simplex.cheapest(self.lines, linear.matrix, linear.room, self.penalty)
        return Relaxed(linear, *found)

    def settled(self, point: OperatingPoint) -> tuple[OperatingPoint, Relaxed]:
        """The linearised problem: relax a tangent, move there, and repeat until it stays."""
        relaxed = self.relaxed(self.linear(point))
        for _ in range(_MOST_ROUNDS):
            before, point = point, self.towards(point, relaxed.curtailed)
            binding = relaxed.linear.limits[relaxed.prices > 0]
            off = max(point.worst, -point.excess[binding].min(initial=0))
            relaxed = self.relaxed(self.linear(point, relaxed.linear))
            if off < _ROUGHLY or np.allclose(before.excess, point.excess, 0, _ROUGHLY):
                break
        return point, relaxed

    def towards(self, point: OperatingPoint, curtailed: Floats) -> OperatingPoint:
        """The point at ``curtailed``, or one on the way there if its flow does not converge."""
        for _ in range(20):
            if (found := self.at(curtailed)).converged:
                return found
            curtailed = (curtailed + point.curtailed) / 2
        return point

    def reduced(self, relaxed: Relaxed) -> tuple[Floats, float]:
        """Each strategy's cost over its node's best at the prices, and the bound they prove."""
        linear, _, prices = relaxed
        priced = self.cost + (prices @ linear.matrix)[:, None] * self.amount
        best = priced.min(axis=1)
        return priced - best[:, None], float(best.sum() - prices @ linear.room)


@lru_cache(maxsize=4)
def _tree(network: RadialNetwork) -> sweep.NetworkArrays:
    half, step = network.charging_kva.conj() / 2, 1 / network.ratio
    beyond = network.drawn(network.parent[1:], (half * step**2)[1:])
    near, far = network.rating_kva.T * network.loading_limit
    # Copies, since numba would compile apart for read-only arrays.
    return sweep.NetworkArrays(
        parent=network.parent.copy(),
        impedance=network.impedance.copy(),
        step=step,
        half_charging=half,
        to_earth=network.shunt_kva.conj() + half + beyond,
        near_amps=near.copy(),
        far_amps=far.copy(),
        min_pu=network.min_pu.copy(),
        max_pu=network.max_pu.copy(),
        source_pu=network.source_pu,
        import_limit=np.inf,
        export_limit=np.inf,
        size_kw=1.0,
    )

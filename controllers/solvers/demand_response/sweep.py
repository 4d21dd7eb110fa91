"""A beam search through the intervals, for plans that must switch sparingly."""

from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.solvers.demand_response.sweep_kernel import FIRST_MOVES, best_moves
from gridmatch.controllers.solvers.demand_response.switching import SwitchingRules

# The first interval is mended this many times, since its starts are random.
_WARM_UPS = 3
# Switches get cheaper over this many last intervals: one never made is worth nothing.
_ENDGAME = 3


@dataclass(frozen=True, eq=False)
class _Beam:
    """Plans up to some interval, a row each.

    Attributes:
        held: Each node's strategy in that interval.
        spent: Each node's switching cost so far.
        error: kWh, summed over the intervals so far.
        parent: The row of the previous interval's beam that it continues.
    """

    held: Ints
    spent: Floats
    error: Floats
    parent: Ints


def steps_per_plan(rules: SwitchingRules) -> float:
    """About the kernel steps that ``sweep`` takes for each plan in its beam."""
    intervals, nodes, strategies = rules.amounts.shape
    moves = nodes * max(strategies - 1, 1)
    return float((intervals + _WARM_UPS) * moves * min(moves, FIRST_MOVES) / 2)


def sweep(
    rules: SwitchingRules, targets: Floats, price: float, width: int, random: np.random.Generator
) -> Ints | None:
    """Meet each interval in turn with at most three switches, keeping the ``width`` best plans.

    Plans are ranked by their error, plus ``price`` kWh for a node that has used up its switches,
    so that some are left for later. None if the best plan holds a strategy that was withdrawn.
    """
    intervals, nodes, _ = rules.amounts.shape
    # A withdrawn strategy counts as far too much, so that leaving it is the best move.
    amounts = np.where(rules.allowed, rules.amounts, 2 * (targets.sum() + rules.amounts.sum()))
    scarce = (rules.limit > 0) & (rules.limit < intervals * rules.dearest)
    limit = np.where(scarce, rules.limit, np.inf)
    held = _starts(rules, float(targets[0]), width, random)
    beam = _Beam(held, np.zeros(held.shape), np.zeros(width), np.arange(width))
    beams = {}
    for t in [0] * _WARM_UPS + [*range(1, intervals)]:
        grown = _grown(rules, beam, t, amounts[t], float(targets[t]))
        worth = price * min((intervals - 1 - t) / _ENDGAME, 1.0)
        scores = grown.error + worth * ((grown.spent / limit) ** 2).sum(axis=1)
        kept = np.unique(scores, return_index=True)[1][:width]
        beam = beams[t] = _Beam(*(column[kept] for column in vars(grown).values()))
    choice, row = np.empty((intervals, nodes), dtype=np.int64), int(beam.error.argmin())
    for t in reversed(range(intervals)):
        choice[t], row = beams[t].held[row], int(beams[t].parent[row])
    allowed = np.take_along_axis(rules.allowed, choice[..., None], axis=2).all()
    return choice if allowed and rules.kept(choice) else None


def _starts(rules: SwitchingRules, target: float, width: int, random: np.random.Generator) -> Ints:
    """First intervals in which nodes take turns to add random strategies up to the target."""
    menus, nodes = rules.amounts[0], np.arange(len(rules.limit))
    usable = rules.allowed[0] & (rules.switches[:, -1] <= rules.limit[:, None]) & (menus <= target)
    held = np.where(usable, random.random((width, *menus.shape)), -1.0).argmax(axis=2)
    order = random.permuted(np.tile(nodes, (width, 1)), axis=1)
    over = np.take_along_axis(menus[nodes, held], order, axis=1).cumsum(axis=1) > target
    spare = np.take_along_axis(over, order.argsort(axis=1), axis=1) | ~usable.any(axis=1)
    starts: Ints = np.where(spare, rules.least[0], held)
    return starts


def _grown(rules: SwitchingRules, beam: _Beam, t: int, menus: Floats, target: float) -> _Beam:
    """Four plans for each: with no switch, and with the best one, two and three."""
    (plans, count), strategies = beam.held.shape, menus.shape[1]
    nodes = np.arange(count)
    # The first interval's switches are from the start of the horizon, however often it is mended.
    left = beam.held if t else np.full_like(beam.held, -1)
    spent, error = (beam.spent, beam.error) if t else (0 * beam.spent, 0 * beam.error)
    possible = spent[..., None] + rules.switches[nodes, left] <= rules.limit[:, None]
    possible &= rules.allowed[t] & (np.arange(strategies) != beam.held[..., None])
    kwh = menus[nodes, beam.held]
    changes = np.where(possible, menus - kwh[..., None], np.inf).reshape(plans, -1)
    order = changes.argsort(axis=1)
    moves = best_moves(
        np.take_along_axis(changes, order, axis=1),
        order // strategies,
        possible.sum(axis=(1, 2)),
        target - kwh.sum(axis=1),
    ).reshape(-1, 3)
    parent = np.repeat(np.arange(plans), 4)
    child, place = np.nonzero(moves >= 0)
    node, to = np.divmod(order[parent[child], moves[child, place]], strategies)
    held = beam.held[parent]
    held[child, node] = to
    return _Beam(
        held,
        spent[parent] + rules.switches[nodes, left[parent], held],
        error[parent] + np.abs(menus[nodes, held].sum(axis=1) - target),
        parent,
    )

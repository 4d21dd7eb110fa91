"""The few choices of a network problem that its LP relaxation leaves in doubt."""

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.min_cost.tables import picked
from gridmatch.controllers.solvers.network.feeders import Needs
from gridmatch.controllers.solvers.shared.bank import hull

# A feeder whose limits bind must fit its steps to them, and so needs more to choose from.
_DOUBTS_PER_FEEDER, _DOUBTS_IF_BOUND = 8, 24


def core(problem: NetworkProblem, needs: Needs, top: float) -> tuple[NetworkProblem, Ints]:
    """The problem with only each feeder's strategies of least reduced cost, and their numbers.

    Each node's least remaining strategy is applied already, and becomes its strategy 0.
    """
    amounts, costs = problem.curtailment, problem.cost
    reduced = costs - _prices(problem, needs, top)[:, None] * amounts
    reduced -= reduced.min(axis=1, keepdims=True)
    reduced[:, 1:][(amounts[:, 1:] == 0) & (costs[:, 1:] >= costs[:, :1])] = np.inf
    feeder = np.repeat(problem.feeder, amounts.shape[1])
    order = np.lexsort((reduced.ravel(), feeder))
    counts = np.bincount(problem.feeder)
    place = np.arange(amounts.size) - (counts.cumsum() - counts)[feeder[order]] * amounts.shape[1]
    kept = np.zeros(amounts.shape, dtype=np.bool_)
    doubts = np.where(needs.required > 0, _DOUBTS_IF_BOUND, _DOUBTS_PER_FEEDER)
    kept.flat[order] = place < counts[feeder[order]] + doubts[feeder[order]]
    # Ties stay too: the LP's own solution lies between them, and it keeps the limits.
    kept = (kept | (reduced <= 1e-9 * costs.max(axis=1, keepdims=True))) & (reduced < np.inf)
    kept[np.arange(len(kept)), reduced.argmin(axis=1)] = True
    numbers = np.lexsort((costs, np.where(kept, amounts, np.inf)))
    amounts = np.take_along_axis(amounts, numbers, axis=1)
    costs = np.take_along_axis(np.where(kept, costs, np.inf), numbers, axis=1)
    smaller = problem.replace(
        output=np.maximum(problem.output - amounts[:, 0], 0.0),
        curtailment=np.where(costs < np.inf, amounts - amounts[:, :1], 0.0),
        cost=costs - picked(costs, costs.argmin(axis=1))[:, None],
        allowed=None,
    )
    return smaller, numbers


def _prices(problem: NetworkProblem, needs: Needs, top: float) -> Floats:
    """What the LP relaxation pays each node for a kWh of curtailment.

    The limits nest, so the LP is greedy. From all PV curtailed and all batteries charging, relief
    is bought cheapest first; each distributor, each feeder and the balance cut that list short.
    """
    sizes, slopes, _ = hull(problem.curtailment, problem.cost)
    node = np.nonzero(sizes)[0]
    supply = problem.is_supply[node]
    wear = np.array([battery.cost for battery in problem.storage], dtype=np.float64)
    cost_in = np.array([battery.cost_in for battery in problem.storage], dtype=np.float64)
    price = np.concatenate([np.where(supply, -1, 1) * slopes[sizes > 0], -cost_in, wear])
    size = np.concatenate([sizes[sizes > 0], needs.take, needs.give])
    feeder = np.concatenate([problem.feeder[node], needs.site, needs.site])
    supply = np.append(supply, np.zeros(2 * len(wear), dtype=np.bool_))
    feeders, dear = len(needs.trim), 2 * float(np.abs(price).max(initial=0.0)) + 1
    reach = np.bincount(feeder, size * supply, feeders)
    base = reach + np.bincount(needs.site, needs.take, feeders)
    size[supply], by_trim = _cut(size[supply], price[supply], feeder[supply], reach - needs.trim)
    size, by_feeder = _cut(size, price, feeder, needs.ceiling + base)
    total = min(max(size[price < 0].sum(), needs.low + base.sum()), top + base.sum())
    balance = 0.0
    if total != size[price < 0].sum():
        balance = _cut(size, price, 0 * feeder, np.array([total]))[1][0] if total > 0 else -dear
    local = np.minimum(by_feeder, min(balance, dear))
    pv, load = -np.minimum(local, by_trim)[problem.feeder], local[problem.feeder]
    return np.where(problem.is_supply, pv, load)


def _cut(size: Floats, price: Floats, group: Ints, limit: Floats) -> tuple[Floats, Floats]:
    """Keep each group's cheapest ``limit`` kWh; also the price at its cut, inf if it has none."""
    order = np.lexsort((price, group))
    totals = np.bincount(group, size, len(limit))
    ends = np.empty(len(size))
    ends[order] = size[order].cumsum() - (totals.cumsum() - totals)[group[order]]
    lost = np.clip(ends - limit[group], 0.0, size)
    cut = lost > 1e-12 * totals.sum()
    margin = np.full(len(limit), np.inf)
    np.minimum.at(margin, group[cut], price[cut])
    return size - lost, margin

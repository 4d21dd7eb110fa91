"""What the nodes' strategies take off their true output, compiled.

Amounts are rates in kWh per interval; ``part`` is the share of the interval that has passed.
"""

from typing import Any

from numba import njit
from numba.extending import register_jitable

from gridmatch.sim.assets import Floats
from gridmatch.sim.state import Records


@njit(cache=True, nogil=True)
def curtail(
    part: float, output: Floats, nodes: Records, menus: Records, feeders: Records, rows: Records
) -> bool:
    """Apply each node's strategy, and add up the load and PV behind each feeder.

    Returns whether control has changed any node's reading in this interval.
    """
    for feeder in feeders:
        feeder.load = feeder.pv = feeder.uncurtailed_load = feeder.uncurtailed_pv = 0.0
    row = rows[0]
    pv, demand, touched = row.pv_kwh, row.demand_kwh, False
    for number in range(len(nodes)):
        node, whole, cut = nodes[number], output[number], 0.0
        if node.strategy:
            cut = _deliver(part, whole, node, menus[number, node.strategy], row)
        elif node.debt > 1e-12:
            cut = -_repay(part, node)
        node.cut = cut
        touched |= node.touched
        if cut:
            node.curtailed += part * cut
            row.pv_curtailed_kwh += part * cut * node.is_supply
            row.load_curtailed_kwh += part * cut * (not node.is_supply)
        feeder = feeders[node.feeder]
        if node.is_supply:
            feeder.pv += whole - cut
            feeder.uncurtailed_pv += whole
            pv += part * whole
        else:
            feeder.load += whole - cut
            feeder.uncurtailed_load += whole
            demand += part * whole
    row.pv_kwh, row.demand_kwh = pv, demand
    return touched


@register_jitable
def _deliver(part: float, whole: float, node: Any, strategy: Any, row: Any) -> float:
    """What a node gives up under a strategy. It is paid for that, and may owe rebound."""
    nominal = min(strategy.share * whole + strategy.fixed_kwh, whole)
    cut: float = min(nominal * node.delivery, whole)
    node.touched = True
    if cut > 0:
        row.curtailment_cost += part * cut * (strategy.linear_cost + node.quadratic_cost * cut)
        # A building with a temperature rebounds through that instead.
        if not node.kwh_per_degree:
            node.debt += part * cut * node.rebound
            node.repayment = node.debt / node.rebound_intervals
    return cut


@register_jitable
def _repay(part: float, node: Any) -> float:
    """The extra load of a released building that still owes rebound."""
    extra: float = min(node.repayment, node.debt / part)
    node.debt -= part * extra
    node.repaid += part * extra
    node.touched = True
    return extra


@njit(cache=True, nogil=True)
def net_load(output: Floats, sign: Floats) -> float:
    """``output @ sign``, which BLAS would add in an order that depends on its number of threads."""
    net = 0.0
    for number in range(len(output)):
        net += output[number] * sign[number]
    return net

"""AC power flow on a tree, and its derivatives, each by sweeps up and down it.

A sweep costs O(buses). All is per unit on 1 kVA; a branch's values stand at the bus that it feeds.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.sim.grid.network import Phasors

# The kinds of limit. A limit's number is its kind times the number of buses, plus its bus.
OVER, UNDER, CURRENT = range(3)
_SETTLED, _MOST_SWEEPS = 1e-20, 200
# Under heavy load each sweep leaves a third of the derivatives' error, so this leaves about 0.1%.
_DERIVATIVE_SWEEPS = 6


class NetworkArrays(NamedTuple):
    """A radial network and its limits, as the arrays that compiled code takes.

    ``to_earth`` is all the admittance at a bus, of which ``half_charging`` is its own branch's.
    ``near_amps`` and ``far_amps`` limit the current at that branch's two ends.
    """

    parent: Ints
    impedance: Phasors
    step: Floats
    half_charging: Phasors
    to_earth: Phasors
    near_amps: Floats
    far_amps: Floats
    min_pu: Floats
    max_pu: Floats
    source_pu: float
    import_limit: float
    export_limit: float
    size_kw: float


class State(NamedTuple):
    """What each bus draws, its voltage, the current through its branch, and by how much each limit
    is passed: per unit, as a share of the current allowed, or of ``size_kw``. Bus 0 has no voltage
    limits, so ``OVER`` and ``UNDER`` there stand for export and import.
    """

    drawn: Phasors
    volts: Phasors
    amps: Phasors
    excess: Floats


@njit(cache=True, nogil=True, error_model="numpy")
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@njit(cache=True, nogil=True, error_model="numpy")
def _worse_end(tree: NetworkArrays, state: State, bus: int) -> complex:
    """The current at the more loaded end of a branch, as a share of what is allowed there."""
    step, half = tree.step[bus], tree.half_charging[bus]
    near = state.amps[bus] + half * state.volts[tree.parent[bus]] * step
    near *= step / tree.near_amps[bus]
    far = (state.amps[bus] - half * state.volts[bus]) * (1 / tree.far_amps[bus])
    return complex(near if _square(near) > _square(far) else far)


@njit(cache=True, nogil=True, error_model="numpy")
def flow(tree: NetworkArrays, state: State) -> bool:
    """Fill in the state from what is drawn. False if the flow does not converge."""
    drawn, volts, amps, excess = state
    count, moved = len(volts), 1.0
    volts[0] = tree.source_pu
    for bus in range(1, count):
        volts[bus] = volts[tree.parent[bus]] * tree.step[bus]
    for _ in range(_MOST_SWEEPS):
        for bus in range(count):
            admittance = drawn[bus].conjugate() * (1 / _square(volts[bus])) + tree.to_earth[bus]
            amps[bus] = admittance * volts[bus]
        for bus in range(count - 1, 0, -1):
            amps[tree.parent[bus]] += amps[bus] * tree.step[bus]
        moved = 0.0
        for bus in range(1, count):
            new = volts[tree.parent[bus]] * tree.step[bus] - tree.impedance[bus] * amps[bus]
            moved += _square(new - volts[bus])
            volts[bus] = new
        if not moved > _SETTLED:
            break
    imported = tree.source_pu * amps[0].real
    excess[OVER * count] = (-imported - tree.export_limit) / tree.size_kw
    excess[UNDER * count] = (imported - tree.import_limit) / tree.size_kw
    excess[CURRENT * count] = -np.inf
    for bus in range(1, count):
        level = np.sqrt(_square(volts[bus]))
        excess[OVER * count + bus] = level - tree.max_pu[bus]
        excess[UNDER * count + bus] = tree.min_pu[bus] - level
        excess[CURRENT * count + bus] = np.sqrt(_square(_worse_end(tree, state, bus))) - 1
    return moved <= _SETTLED


@njit(cache=True, nogil=True, error_model="numpy")
def slopes(
    tree: NetworkArrays, state: State, limits: Ints, bus_of: Ints, per_kw: Phasors
) -> Floats:
    """How each limit's excess changes with each node's curtailment, shape (limits, nodes).

    Curtailing 1 kW adds ``per_kw`` to what the node's bus draws. The network's equations are
    symmetric, so their adjoint is a flow too: one gives a limit's slope towards every bus.
    """
    drawn, volts, _, _ = state
    count = len(volts)
    found = np.empty((len(limits), len(bus_of)))
    worth, pull, inverse = np.empty_like(volts), np.empty_like(volts), np.empty_like(volts)
    for bus in range(count):
        inverse[bus] = volts[bus].conjugate() * (1 / _square(volts[bus]))
    for row in range(len(limits)):
        kind, where = limits[row] // count, limits[row] % count
        way = 1.0 if kind == OVER else -1.0
        of_volts, of_amps = 0j, 0j
        if kind == CURRENT:
            share = _worse_end(tree, state, where)
            scale = max(tree.step[where] / tree.near_amps[where], 1 / tree.far_amps[where])
            of_amps = share.conjugate() * (scale / np.sqrt(_square(share) + 1e-200))
        elif where:
            of_volts = inverse[where] * (way * np.sqrt(_square(volts[where])))
        else:
            of_amps += -way * tree.source_pu / tree.size_kw
        for bus in range(count):
            worth[bus] = 0.0
        for _ in range(_DERIVATIVE_SWEEPS):
            for bus in range(count):
                loads = worth[bus].conjugate() * drawn[bus] * inverse[bus] * inverse[bus]
                pull[bus] = worth[bus] * tree.to_earth[bus] - loads
            pull[where] += of_volts
            for bus in range(count - 1, 0, -1):
                pull[tree.parent[bus]] += pull[bus] * tree.step[bus]
            for bus in range(count):
                above = worth[tree.parent[bus]] * tree.step[bus] if bus else 0j
                worth[bus] = above - tree.impedance[bus] * pull[bus]
                if bus == where:
                    worth[bus] += of_amps
        for node in range(len(bus_of)):
            bus = bus_of[node]
            found[row, node] = (worth[bus] * (per_kw[node] * inverse[bus]).conjugate()).real
    return found


@njit(cache=True, nogil=True, error_model="numpy")
def peaks(parent: Ints, excess: Floats, least: float) -> Ints:
    """The limits whose excess is above ``least`` and that of the same limit at each neighbour.

    Along a line a whole run of buses passes a limit together, and the worst stands for them all.
    """
    count = len(parent)
    wanted = excess > least
    for first in range(0, 3 * count, count):
        for bus in range(1, count):
            if parent[bus]:
                here, above = first + bus, first + parent[bus]
                wanted[above if excess[here] > excess[above] else here] = False
    return np.nonzero(wanted)[0]


@njit(cache=True, nogil=True, error_model="numpy")
def first_within(
    tree: NetworkArrays, state: State, drawn: Phasors, bus_of: Ints, changes: Phasors, within: float
) -> int:
    """The first row of ``changes``, to what the nodes draw, that keeps every limit; or -1."""
    for plan in range(len(changes)):
        for bus in range(len(drawn)):
            state.drawn[bus] = drawn[bus]
        for node in range(len(bus_of)):
            state.drawn[bus_of[node]] += changes[plan, node]
        if flow(tree, state) and state.excess.max() <= within:
            return plan
    return -1

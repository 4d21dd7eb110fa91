"""Devices on the toy world, and what must hold of any run with them."""

import numpy as np
from pytest import approx
from toy_world import imbalance, play

import gridmatch as gm
from gridmatch.experiments.runs.hindsight import least_cost
from gridmatch.sim.devices.kinds import KINDS


def device(kind, name="unit", feeder=0, **keys):
    return KINDS[kind](KINDS[kind].Settings(kind=kind, **keys), name, feeder)


def ordered(world, orders, **command):
    """Run on a list of orders for the device named "unit"; after them, on its default."""
    return play(world, [gm.Command(devices={"unit": order}, **command) for order in orders])


def regret(world, run, faults):
    """Of a world that has been played, once its books are seen to balance."""
    assert imbalance(run.table, world.ledger.columns) == approx(0, abs=1e-7)
    best = least_cost(world.site, world.timeline, faults)
    stored = world.ledger.stored[-1].sum() - sum(one.initial_kwh for one in world.site.batteries)
    assert np.isfinite(best.cost), best.note
    return best.regret(run.cost.sum(), world.site.stored_value * stored + world.devices.gained)

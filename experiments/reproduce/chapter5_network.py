"""Figure 5.12: what flow between feeders saves."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solve import check, solve
from gridmatch.datasets.synthetic.menus import PV_LEVELS
from gridmatch.experiments.report.style import panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.figures import OURS, legend, lines
from gridmatch.experiments.reproduce.rules import in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

DISTRIBUTORS, FEEDERS = (0.25, 0.5, 0.75, 1.0), (0.0, 0.25, 0.5, 0.75, 1.0)


def district(
    distributor: float, feeder: float, seed: int = 0, transformers: int = 10, deficit: float = 1.2
) -> NetworkProblem:
    """Build 5.6.6's transformers of 10 nodes, every other one with a surplus.

    Those have 5 PV nodes and 5 loads that take a quarter of their output S, a distributor of
    ``distributor`` times S, and a feeder of ``feeder`` times that. The thesis does not describe
    the rest; here they have 10 loads of about ``deficit`` times S. Every node has the steps of
    section 5.6.1.
    """
    rng = np.random.default_rng([seed, 566])
    output: Floats = rng.uniform(10, 30, (transformers, 10))
    is_supply = np.zeros(output.shape, dtype=np.bool_)
    is_supply[::2, :5] = True
    solar = (output * is_supply).sum(axis=1)
    output[::2, 5:] *= 0.25 * solar[::2, None] / output[::2, 5:].sum(axis=1, keepdims=True)
    output[1::2] *= deficit / 2
    return NetworkProblem(
        output.ravel(),
        is_supply.ravel(),
        np.outer(output, PV_LEVELS),
        None,
        np.repeat(np.arange(transformers), 10),
        distributor * solar,
        feeder * distributor * solar,
    )


def sharing(trial: ThesisTrial) -> Tables:
    """Algorithm 10 may miss by epsilon of one feeder's need in all, and Algorithm 9 by epsilon of
    every feeder's. A tenth of the epsilon gives Algorithm 9 about the same room.
    """
    rows = []
    for f1, f2 in product(DISTRIBUTORS, FEEDERS):
        problem = district(f1, f2, trial.seed, deficit=trial.scale.size)
        plans = {
            "grid_cost": trial.printed(problem, "grid", epsilon=0.1)[0],
            "transformer_cost": solve(problem, "transformer", epsilon=0.01),
        }
        if trial.shown:
            plans["our_grid_cost"] = solve(problem, "grid", epsilon=0.01)
        rows.append({"f1": f1, "f2": f2} | {n: check(problem, p).cost for n, p in plans.items()})
    nodes = {"feeder": problem.feeder, "is_pv": problem.is_supply, "output_kwh": problem.output}
    trial.keep("network", pd.DataFrame(nodes))
    table = pd.DataFrame(rows)
    table["ratio"] = table.grid_cost / table.transformer_cost
    table["our_ratio"] = table.get("our_grid_cost", np.nan) / table.transformer_cost
    return {"fig-5.12": table}


def _ratios(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(height=3.8)
    lines(axis, table, "f1", "f2", "ratio", "distributor {:g} S")
    lines(axis, table, "f1", "f2", "our_ratio", "", **OURS)
    axis.set(xlabel="Feeder capacity / distributor capacity", xticks=FEEDERS)
    axis.set_ylabel("Cost of Algorithm 10 / Algorithm 9")
    return legend(figure, "grid")


def _apart(table: pd.DataFrame) -> float:
    return float((table.ratio[(table.f2 == 0) | (table.f1 == 0.25)] - 1).abs().max())


def _rise(table: pd.DataFrame) -> float:
    ratios = table.pivot(index="f2", columns="f1", values="ratio")
    return float(max(ratios.diff().max(axis=None), ratios.diff(axis=1).max(axis=None)))


SHARING = Experiment(
    sharing,
    {"fig-5.12": Exhibit("Cost with flow between feeders, against none", _ratios)},
    [
        Claim(
            "grid-saving",
            ["fig-5.12"],
            "Algorithm 10 saves nothing on Algorithm 9 with no feeder capacity or a distributor of "
            "0.25 S, and more as either grows.",
            [
                ClaimCheck(
                    "the ratio's largest distance from 1 there", _apart, in_words(high=0.05)
                ),
                ClaimCheck("its largest rise with a capacity", _rise, in_words(high=0.05)),
                ClaimCheck("its least", lambda t: t.ratio.min(), in_words(high=0.95)),
            ],
            cause="ours",
            reason="Algorithm 10 must balance the grid, where Algorithm 9 may overshoot on each "
            "feeder; with the five PV nodes that we assume on a feeder, that costs more.",
            beside=lambda t: (
                "grid may also curtail load beside the PV and export what that frees, so its ratio "
                f"falls to {number(t.our_ratio[t.f1 == 0.25].min())} even at 0.25 S."
            ),
        )
    ],
    scales.NETWORK,
)

"""Figures 6.2 and 6.3: the work of 2-SRL-Approx."""

from functools import partial

import numpy as np
import pandas as pd

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.problems.recourse import RecourseProblem
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.claims import Claim, ClaimCheck, Exhibit, Experiment, Tables
from gridmatch.experiments.reproduce.data import load_table, pv_table
from gridmatch.experiments.reproduce.figures import faster, growth, powers
from gridmatch.experiments.reproduce.rules import about, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

NODES, EPSILONS = (16, 20, 24, 28), (0.8, 0.4, 0.2)


def recourse_problem(nodes: int, trial: ThesisTrial) -> RecourseProblem:
    """As in 6.4.1, curtailing g costs 2 g^2, with uncertainty 2 g. Half the nodes are PV.

    The thesis gives no outputs, so PV is scaled to cover half of the load that can be curtailed.
    """
    load = load_table(nodes // 2, intervals=1, seed=trial.seed)[0]
    (pv,) = pv_table(nodes - len(load), 1, hour=13, seed=trial.seed, weather=trial.weather)
    pv *= 0.5 * load.max(axis=1).sum() / pv.max(axis=1).sum()
    cut = np.vstack([load, pv])
    output = cut.max(axis=1, keepdims=True) - cut
    is_pv = np.arange(nodes) >= len(load)
    trial.keep(f"recourse-{nodes}", pd.DataFrame(cut).add_prefix("kwh_").assign(is_pv=is_pv))
    return RecourseProblem(output, -2 * cut**2, is_pv, 2 * cut)


def single_mode_table(
    kwh: Floats, cost: Floats, uncertainty: Floats, epsilon: float
) -> tuple[Floats, int, int]:
    """Fill Eq. 6.11 for one side without its axis of uncertainty, as 6.2.5 (2a) describes.

    Each argument has a row for each node and a column for each state. The results are the last
    layer's true entries, as rows of kWh and cost rounded down and of the least uncertainty; the
    number of terms that true entries led to; and the number of entries scanned, true or not.
    """
    ratio = np.log1p(epsilon) / len(kwh)
    edges = []
    for values in (kwh, cost):
        least = values[values > 0].min()
        count = int(np.log(values.max(axis=1).sum() / least) / ratio) + 2
        edges.append(np.append(0.0, least * np.exp(ratio * np.arange(count))))
    shape = (len(edges[0]), len(edges[1]))
    cells, best = (np.zeros(1, np.int64), np.zeros(1, np.int64)), np.zeros(1)
    weighed = scanned = 0
    for node in range(len(kwh)):
        moved = [
            (axis.searchsorted(np.add.outer(axis, adds) * (1 + 1e-12), "right") - 1)[at].ravel()
            for axis, adds, at in zip(edges, (kwh[node], cost[node]), cells, strict=True)
        ]
        terms = np.add.outer(best, uncertainty[node]).ravel()
        layer = np.full(shape[0] * shape[1], np.inf)
        np.minimum.at(layer, np.ravel_multi_index(moved, shape), terms)
        true = np.flatnonzero(layer < np.inf)
        cells, best = np.divmod(true, shape[1]), layer[true]
        weighed, scanned = weighed + len(terms), scanned + len(layer)
    return np.stack([edges[0][cells[0]], edges[1][cells[1]], best]), weighed, scanned


def _single_mode(trial: ThesisTrial, nodes: int, epsilon: float) -> dict[str, float]:
    (kwh,) = load_table(nodes, intervals=1, seed=trial.seed)
    _, weighed, scanned = single_mode_table(kwh, 2 * kwh**2, 2 * kwh, epsilon)
    dense = trial.scale.reading == scales.DENSE_SINGLE_MODE
    return {"steps": weighed + scanned if dense else weighed}


def _dual_mode(trial: ThesisTrial, nodes: int, epsilon: float) -> dict[str, float]:
    timed = partial(trial.timed, recourse_problem(nodes, trial), "recourse-latent", epsilon=epsilon)
    plan, seconds = timed(printed=True)
    return {
        "printed_seconds": seconds,
        "entries": plan.details["entries"],
        "operations": plan.details["operations"],
        "seconds": timed()[1] if trial.shown else np.nan,
        "steps": plan.details["steps"],
    }


def work(trial: ThesisTrial) -> Tables:
    measure = _single_mode if trial.scale.reading else _dual_mode
    sizes = sorted({*((n, 0.2) for n in NODES), *((20, e) for e in EPSILONS)})
    rows = [{"nodes": n, "epsilon": e} | measure(trial, n, e) for n, e in sizes]
    table = pd.DataFrame(rows)
    return {"fig-6.2": table[table.epsilon == 0.2], "fig-6.3": table[table.nodes == 20]}


_GROWTH = partial(growth, ours="recourse-latent")

WORK = Experiment(
    work,
    {
        "fig-6.2": Exhibit(
            "Work of 2-SRL-Approx against the number of nodes",
            partial(_GROWTH, x="nodes", label="Nodes", by="epsilon", name="ε = {}"),
        ),
        "fig-6.3": Exhibit(
            "Work of 2-SRL-Approx against epsilon",
            partial(_GROWTH, x="epsilon", label="ε", by="nodes", name="{} nodes"),
        ),
    },
    [
        Claim(
            "recourse-nodes",
            ["fig-6.2"],
            "At epsilon 0.2, the time of 2-SRL-Approx grows as the cube of the number of nodes.",
            [
                ClaimCheck(
                    "the fitted power", lambda t: powers(t, "nodes", "epsilon").max(), about(3)
                )
            ],
            cause="unstated",
            reason="Eq. 6.11 has three axes that each grow with the nodes, and a layer a node. The "
            "thesis does not say whether it dropped an axis, as 6.2.5 allows, or skipped "
            "false entries.",
            beside=partial(faster, ours="recourse-latent"),
        ),
        Claim(
            "recourse-epsilon",
            ["fig-6.3"],
            "At 20 nodes, that time rises markedly as epsilon falls, yet polynomially.",
            [
                ClaimCheck(
                    "the fitted power of 1 / epsilon",
                    lambda t: -powers(t, "epsilon", "nodes").max(),
                    in_words(1, 3.25),
                )
            ],
            cause="ours",
            reason="We count the table's true entries, and the thesis timed a Python program.",
        ),
    ],
    scales.RECOURSE,
)

"""Figures 5.4, 5.5 and 5.13: the work of Algorithm 6, with and without storage nodes.

The listing is run at every size, and counts the steps of its inner loop as it goes.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.problems.battery import Storage
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.experiments.report.style import panels
from gridmatch.experiments.reproduce import scales
from gridmatch.experiments.reproduce.chapter5_events import event
from gridmatch.experiments.reproduce.chapter5_min_cost import EPSILONS
from gridmatch.experiments.reproduce.claims import Claim, ClaimCheck, Exhibit, Experiment, Tables
from gridmatch.experiments.reproduce.data import load_table
from gridmatch.experiments.reproduce.figures import faster, growth, legend, lines, mark, powers
from gridmatch.experiments.reproduce.rules import about, at_most, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

# Section 5.6.2 names 25, 40 and 70 nodes.
NODES = (20, 25, 40, 70)
STORAGE_NODES = (0, 1, 5, 10, 15)
# At 0.02, the printed tables of 15 storage nodes pass the solver's limit on their size.
_STORAGE_EPSILONS = (0.5, 0.2, 0.1, 0.05)
# The sizes at which the thesis's MATLAB program met the system operator's deadline.
_IN_TIME = [(40, 0.2), (25, 0.1)]
# The tables' length follows nodes / epsilon. This is the most that 5.6.2 names: 40 at 0.05.
_MOST_NODES_OVER_EPSILON = 800


def _problem(trial: ThesisTrial, nodes: int) -> Problem:
    table = load_table(nodes, seed=trial.seed, reach_kwh=trial.scale.size)
    factor = nodes / 20 if trial.scale.reading == scales.TARGETS_GROW else 1.0
    return event(table, 667 * factor, 1000 * factor)


def _measured(trial: ThesisTrial, problem: Problem, epsilon: float) -> dict[str, float]:
    timed = partial(trial.timed, problem, "min-cost", epsilon=epsilon)
    plan, printed_seconds = timed(printed=True)
    return {
        "entries": plan.details["entries"],
        "operations": plan.details["operations"],
        "epsilon": epsilon,
        "printed_seconds": printed_seconds,
        "seconds": timed()[1] if trial.shown else np.nan,
        "steps": plan.details["steps"],
    }


def by_size(trial: ThesisTrial) -> Tables:
    table = pd.DataFrame(
        {"nodes": nodes} | _measured(trial, _problem(trial, nodes), epsilon)
        for nodes, epsilon in product(NODES, EPSILONS)
        if nodes / epsilon <= _MOST_NODES_OVER_EPSILON
    )
    table["min_cost_ms"], table["whole_table_ms"] = 1e3 * table.seconds, 1e3 * table.printed_seconds
    return {"fig-5.4": table, "fig-5.5": table}


def storage(trial: ThesisTrial) -> Tables:
    """As in 5.6.7, make some of 20 nodes endless batteries of 1,000 kWh an interval."""
    # The thesis gives storage no cost. This one, about the nodes' own for a kWh, keeps both in use.
    battery, rows = Storage(1e6, 1000, 1000, initial=5e5, cost=4), []
    for epsilon, count in product(_STORAGE_EPSILONS, STORAGE_NODES):
        problem = _problem(trial, 20 - count).replace(storage=[battery] * count)
        rows.append({"storage_nodes": count} | _measured(trial, problem, epsilon))
    table = pd.DataFrame(rows)
    without = table.groupby("epsilon").steps.transform("first")
    table["increase_pct"] = 100 * (table.steps / without - 1)
    table["time_ms"] = 1e3 * table.seconds
    return {"fig-5.13": table}


def _increase(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    lines(axis, table, "epsilon", "storage_nodes", "increase_pct", "ε = {}")
    mark(axis, 160, "the thesis's largest, in time")
    axis.set(xlabel="Storage nodes among 20", ylabel="Increase in steps (%)")
    axis.set_xticks(table.storage_nodes.unique())
    return legend(figure)


_GROWTH = partial(growth, ours="min-cost")

WORK = Experiment(
    by_size,
    {
        "fig-5.4": Exhibit(
            "Work of MinCB against the number of nodes",
            partial(_GROWTH, x="nodes", label="Nodes", by="epsilon", name="ε = {}"),
        ),
        "fig-5.5": Exhibit(
            "Work of MinCB against epsilon",
            partial(_GROWTH, x="epsilon", label="ε", by="nodes", name="{} nodes"),
        ),
    },
    [
        Claim(
            "mincb-nodes",
            ["fig-5.4"],
            "The time of MinCB grows nearly as the square of the number of nodes.",
            [
                ClaimCheck(
                    "the median fitted power",
                    lambda t: powers(t, "nodes", "epsilon").median(),
                    about(2),
                )
            ],
            cause="unstated",
            reason="The listing weighs only the totals that an interval can reach. With fixed "
            "targets, more nodes reach more of the table, which adds to the power.",
            beside=partial(faster, ours="min-cost"),
        ),
        Claim(
            "mincb-deadline",
            ["fig-5.4"],
            "MinCB meets a deadline of 150 s with 40 nodes at epsilon 0.2, and 25 at 0.1.",
            [
                ClaimCheck(
                    "the longer time",
                    lambda t: t.set_index(["nodes", "epsilon"]).printed_seconds[_IN_TIME].max(),
                    unit=" s",
                )
            ],
            cause="platform",
            reason="The thesis timed MATLAB on a desktop of its day, and ours is compiled code on "
            "another machine.",
            comparable=False,
        ),
        Claim(
            "mincb-epsilon",
            ["fig-5.5"],
            "The time of MinCB grows markedly with 1 / epsilon, at most as the square (Theorem 7).",
            [
                ClaimCheck(
                    "the least fitted power",
                    lambda t: -powers(t, "epsilon", "nodes").max(),
                    in_words(low=1),
                ),
                ClaimCheck(
                    "the largest", lambda t: -powers(t, "epsilon", "nodes").min(), at_most(2)
                ),
            ],
            cause="ours",
            reason="We count steps, and the thesis timed a MATLAB program.",
        ),
    ],
    scales.LEAST_COST_GROWTH,
)

STORAGE = Experiment(
    storage,
    {"fig-5.13": Exhibit("Work added by storage nodes", _increase)},
    [
        Claim(
            "storage-time",
            ["fig-5.13"],
            "Even 15 storage nodes at epsilon 0.02 add only about 160% to the time.",
            [
                ClaimCheck(
                    "at epsilon 0.05, the increase in steps",
                    lambda t: t.increase_pct.iloc[-1],
                    unit="%",
                )
            ],
            cause="platform",
            reason="The figure sets one MATLAB loop, over a battery's strategies, against others. "
            "Its time depends on which were vectorised, which the thesis does not say and no count "
            "of steps can show.",
            beside=partial(faster, ours="min-cost"),
            comparable=False,
        )
    ],
    seeded=False,
)

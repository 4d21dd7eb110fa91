"""The figures and the summary of one solver's plan."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridmatch.controllers.plan import Audit, Plan
from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.solve import AnyProblem
from gridmatch.experiments.report import style
from gridmatch.experiments.report.frontier import frontier_figure
from gridmatch.experiments.report.page import notebook_summary


def figures(plan: Plan, problem: AnyProblem | None) -> dict[str, Callable[[], Figure]]:
    """Return the figures that this plan has, by name, with the most telling one first."""
    found: dict[str, Callable[[], Figure]] = {}
    if plan.details.get("frontier"):
        found["frontier"] = partial(frontier_figure, plan)
    if isinstance(problem, Problem):
        found["targets"] = lambda: _targets(problem.audit(plan))
    if isinstance(problem, ChargingProblem):
        found["levels"] = partial(_strategies, plan, "car", "level")
    elif np.size(plan.choice):
        found["strategies"] = partial(_strategies, plan)
    if plan.discharge is not None and np.size(plan.discharge):
        found["storage"] = partial(_storage, plan)
    return found


def summary(plan: Plan, problem: AnyProblem | None) -> str:
    rows: dict[str, object] = {}
    if problem is not None:
        audit = problem.audit(plan)
        rows |= {
            "cost": audit.cost,
            "achieved, kWh": audit.achieved.sum(),
            "absolute error, kWh": round(np.abs(audit.errors).sum(), 9),
            "constraints missed": ", ".join(audit.violations) or "none",
        }
    rows["lower bound"] = plan.lower_bound
    table = pd.DataFrame(rows.items(), columns=["measure", "value"])
    lead = f"The plan is {plan.status}."
    if plan.reason:
        lead += f" {plan.reason}"
    return notebook_summary(lead, table, kinds=figures(plan, problem))


def _by_interval(height: float = 3.2) -> tuple[Figure, Axes]:
    figure, (axis,) = style.panels(height=height)
    axis.set_xlabel("interval")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure, axis


def _targets(audit: Audit) -> Figure:
    figure, axis = _by_interval()
    x = np.arange(len(audit.achieved))
    axis.bar(x, audit.achieved, color=style.SKY, label="achieved")
    axis.hlines(audit.achieved - audit.errors, x - 0.46, x + 0.46, style.BLACK, label="target")
    axis.set_ylabel("kWh")
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def _strategies(plan: Plan, row: str = "node", shade: str = "strategy") -> Figure:
    figure, axis = _by_interval(3.8)
    choice = np.atleast_2d(plan.choice)
    count = max(int(choice.max()), 1) + 1
    palette = LinearSegmentedColormap.from_list("depth", ["white", style.SKY, "#003a5c"], count)
    image = axis.imshow(
        choice.T, palette, vmin=-0.5, vmax=count - 0.5, aspect="auto", interpolation="nearest"
    )
    axis.grid(False)
    axis.set_ylabel(row)
    axis.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axis.figure.colorbar(image, ax=axis, label=shade, ticks=MaxNLocator(integer=True))
    return figure


def _storage(plan: Plan) -> Figure:
    figure, axis = _by_interval()
    flows = np.asarray(plan.discharge)
    axis.bar(np.arange(len(flows)), flows.reshape(len(flows), -1).sum(axis=1), color=style.GREEN)
    axis.axhline(0, color=style.BLACK, linewidth=0.6)
    axis.set_ylabel("kWh out of storage")
    return figure

"""The report's section on the best possible: the run beside hindsight's plan."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from gridmatch.experiments.report import style
from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.report.run.figures import detail_rows, edges, finish, steps
from gridmatch.experiments.runs.record import RunRecord


def hindsight_sections(result: RunRecord) -> Iterator[Section]:
    if (best := result.hindsight) is None:
        return
    if not len(best.intervals):
        yield Section("Distance from the best possible", [best.note])
        return
    metrics = result.metrics
    text = (
        "Hindsight is the least cost open to a controller that knows the whole run in advance, "
        f"and here it is {cell(best.cost)}. This run cost {cell(metrics['cost'])}"
    )
    if change := round(metrics["stored_change_value"], 6):
        text += (
            f" and {'gained' if change > 0 else 'used up'} stored energy worth {cell(abs(change))}"
        )
    text += f", so its regret is {cell(metrics['regret'])}."
    yield Section(
        "Distance from the best possible",
        [text, best.note],
        figure=Drawing("hindsight", partial(beside_hindsight, result)),
    )


def beside_hindsight(result: RunRecord) -> Figure:
    """What each curtailed, lost and stored, and how the difference in their costs built up."""
    if result.hindsight is None or not len(result.hindsight.intervals):
        raise ValueError(
            "this run has no hindsight; call result.set_hindsight(gm.hindsight(result))"
        )
    rows = detail_rows(result)
    x, per_hour = edges(result, rows), 60 / result.scenario.time.step_minutes
    ours, best = result.intervals.iloc[rows], result.hindsight.intervals.iloc[rows]
    shown = {"load less PV\ncurtailed, kW": f"(load_curtailed_kwh - pv_curtailed_kwh) * {per_hour}"}
    if len(result.batteries):
        shown["stored, kWh"] = "stored_kwh"
    figure, axes = style.panels(len(shown) + 1, height=2.1 * len(shown) + 2.3, sharex=True)
    for axis, (label, formula) in zip(axes, shown.items(), strict=False):
        steps(axis, x, best.eval(formula), color=style.ORANGE, linewidth=2.2, label="hindsight")
        steps(axis, x, ours.eval(formula), color=style.BLUE, label=style.literal(result.policy))
        finish(axis, label, legend=axis is axes[0])
    steps(axes[-1], x, (ours["cost"] - best["cost"]).cumsum(), color=style.BLACK)
    finish(axes[-1], "cost so far above\nhindsight's plan", legend=False, result=result)
    return figure

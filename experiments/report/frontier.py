"""A plot of the frontier that a recourse solver returns."""

from matplotlib.figure import Figure

from gridmatch.controllers.plan import Plan
from gridmatch.experiments.report.style import BLACK, BLUE, ORANGE, panels


def frontier_figure(plan: Plan) -> Figure:
    """Utility against the recourse that was minimised, and against the true expected recourse."""
    if "frontier" not in plan.details:
        raise ValueError("the plan has no frontier; give one from a recourse solver")
    points = plan.details["frontier"]
    utility = [point.utility for point in points]
    minimised = [point.recourse for point in points]
    expected = [point.expected_recourse for point in points]
    figure, (left, right) = panels(1, 2, height=3.8)
    right.sharey(left)
    left.plot(minimised, utility, "o-", color=BLUE, drawstyle="steps-pre", markersize=4)
    right.plot(expected, utility, "s", color=ORANGE, markersize=4)
    left.set(title="The frontier", xlabel="Recourse cost as the solver counts it", ylabel="Utility")
    right.set(
        title="The same plans, measured", xlabel="True expected recourse cost, mismatch included"
    )
    chosen = plan.details["chosen"]
    for axis, costs in ((left, minimised), (right, expected)):
        ring = axis.scatter(costs[chosen], utility[chosen], s=170, fc="none", ec=BLACK, zorder=3)
        reach = max(costs) or 1.0
        axis.set_xlim(-0.04 * reach, 1.06 * reach)
    label = "Chosen: the most utility less true expected recourse"
    figure.legend([ring], [label], loc="outside lower center", frameon=False)
    return figure

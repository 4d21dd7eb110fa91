"""Figure 5.12: what flow between feeders saves."""

from collections.abc import Callable

import pandas as pd

from gridmatch.controllers.solve import check, solve
from gridmatch.experiments.report.style import BLACK, panels
from gridmatch.experiments.reproduce.chapter5_setup import district, judged, lines
from gridmatch.experiments.reproduce.item import Item, Setup


def sharing(setup: Setup) -> list[Item]:
    rows = []
    for distributor in (0.25, 0.5, 0.75, 1.0):
        for feeder in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0):
            problem = district(distributor, feeder)
            shared, alone = (
                check(problem, solve(problem, name, epsilon=0.01)).cost
                for name in ("grid", "transformer")
            )
            rows.append((distributor, feeder, shared, alone, shared / alone))
    table = pd.DataFrame(rows, columns=["f1", "f2", "grid_cost", "transformer_cost", "ratio"])
    figure, (axis,) = panels()
    lines(axis, table, "f1", "f2", "ratio", "distributor {:g} S")
    axis.axhline(1, color=BLACK, ls="--", lw=1)
    axis.set(xlabel="feeder capacity / distributor capacity", ylim=(0, None))
    axis.set_ylabel("cost of grid / cost of transformer")
    figure.legend(loc="outside right upper")
    ratios = table.pivot(index="f2", columns="f1", values="ratio")
    equal = pd.concat([ratios.loc[0.0], ratios[0.25]])
    rise = max(ratios.diff().max(axis=None), ratios.diff(axis=1).max(axis=None))
    return [
        judged(
            12,
            "Cost of grid against transformer, by feeder and distributor capacity",
            table,
            figure,
            thesis=(
                "The costs are equal with no feeder capacity or a distributor of 0.25 S, and part "
                "as either grows."
            ),
            measured=(
                f"The ratio is {ratios.loc[0.0].mean():.2f} with no feeder capacity, down to "
                f"{ratios[0.25].min():.2f} at 0.25 S, and down to {table.ratio.min():.2f} overall."
            ),
            rule="Within 0.05 of 1 in those cases, and never up by 0.05 with a larger capacity.",
            holds=(abs(equal - 1) <= 0.05).all() and rise < 0.05,
            otherwise=(
                "grid may also curtail load on a feeder with a surplus and export the PV that this "
                "frees, which Algorithm 10 leaves out. So it saves even at a distributor of 0.25 S."
            ),
        )
    ]


EXPERIMENTS: dict[tuple[str, ...], Callable[[Setup], list[Item]]] = {("fig-5.12",): sharing}

"""What each policy of a study emits, against what it costs apart from the price of that carbon."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from gridmatch.experiments.report.study import plots
from gridmatch.experiments.report.study.view import (
    Ranking,
    level,
    series_of,
    setting_name,
    title_of,
)

PRICE = "costs.carbon_per_kg"
OTHER_COST = "cost apart from carbon"


def other_cost(rows: pd.DataFrame) -> pd.Series:
    """Return the cost without the carbon's, so that runs at different prices can be compared."""
    return rows["cost"] - rows.get("carbon_cost", 0.0)


def by_price(every: Sequence[Ranking]) -> list[list[Ranking]]:
    """Group the settings that differ only in the price of carbon, each group by rising price."""
    groups = series_of(every, PRICE)
    return [sorted(group, key=lambda ranking: ranking.values.get(PRICE, 0)) for group in groups]


def cost_against_carbon(axis: Axes, series: Sequence[Ranking]) -> None:
    """Draw a point for each policy and price of carbon, and join a policy's points."""
    for number, policy in enumerate(series[0].policies):
        rows = pd.DataFrame([ranking.rows.loc[policy] for ranking in series])
        x, y = rows["co2_kg"].to_numpy(float), other_cost(rows).to_numpy(float)
        axis.plot(x, y, label=policy, **plots.look(number, linestyle="-", markersize=5))
        if len(series) > 1:
            ring = {"markersize": 11, "fillstyle": "none", "marker": "o"}
            axis.plot(x[-1], y[-1], **plots.look(number, **ring))
    others = {name: value for name, value in series[0].values.items() if name != PRICE}
    title = [setting_name(others)] if others else []
    if len(series) > 1:
        lowest, highest = (level(PRICE, series[end].values[PRICE]) for end in (0, -1))
        title.append(f"carbon priced from {lowest} to {highest} (ringed) a kg")
    axis.set_title(plots.wrapped(", ".join(title), 56), fontsize=10)
    axis.set(xlabel=title_of("co2_kg"), ylabel=OTHER_COST)
    axis.margins(0.08)
    axis.xaxis.set_major_locator(MaxNLocator(5))
    for side in (axis.xaxis, axis.yaxis):
        side.set_major_formatter(StrMethodFormatter("{x:,.10g}"))

"""The plot of `gridmatch inspect`: each series over time, beside its average day."""

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, MonthLocator
from matplotlib.figure import Figure

from gridmatch.datasets.inspection import Inspection
from gridmatch.experiments.report.style import COLOURS, literal, panels

MAX_SERIES = 8


def inspection_figure(found: Inspection, title: str) -> Figure:
    """One row of panels a series. Gaps stay blank; the average day shows a wrong time zone."""
    shown = list(zip(found.series, found.curves, strict=True))[:MAX_SERIES]
    figure, axes = panels(len(shown), 2, height=1.0 + 1.7 * len(shown))
    axes[0].get_gridspec().set_width_ratios([3, 1])  # type: ignore[union-attr]
    for row, (record, curve) in enumerate(shown):
        whole, day, colour = axes[2 * row], axes[2 * row + 1], COLOURS[row]
        local = curve.tz_localize(None)
        whole.plot(local.index, local.to_numpy(), lw=0.7, color=colour, drawstyle="steps-post")
        role = {"pv": "PV", None: "left out"}.get(record["role"], record["role"])
        whole.set_title(literal(f"{record['name'][:70]}: {role}"), loc="left", fontsize=10)
        whole.set_ylabel(literal(found.unit))
        if found.dated:
            locator = AutoDateLocator(maxticks=9)  # type: ignore[no-untyped-call]
            whole.xaxis.set_major_locator(locator)
            whole.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            whole.xaxis.set_major_locator(MonthLocator())  # type: ignore[no-untyped-call]
            whole.xaxis.set_major_formatter(DateFormatter("%b"))  # type: ignore[no-untyped-call]
        mean = local.groupby(local.index.hour + local.index.minute / 60).mean().dropna()
        day.stairs(mean.to_numpy(), [*mean.index, 24], baseline=None, color=colour, lw=1.4)
        day.set(xlim=(0, 24), xticks=range(0, 25, 6))
    axes[1].set_title("average day", loc="left", fontsize=10)
    axes[-1].set_xlabel("hour")
    if found.dated:
        axes[-2].set_xlabel(f"time in {found.curves[0].index.tz}")
    if len(found.series) > MAX_SERIES:
        title += f": the first {len(shown)} of {len(found.series)} series"
    figure.suptitle(literal(title), x=0.01, ha="left")
    return figure

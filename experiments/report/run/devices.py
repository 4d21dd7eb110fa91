"""The report's section on devices. It needs only the result, and none of their classes."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.experiments.report import style
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.report.run import figures
from gridmatch.experiments.runs.record import RunRecord

_DEVICES_DRAWN = 6
_COLOURS = (style.BLUE, style.GREEN, style.PURPLE, style.SKY, style.RED, style.GREY)


def device_sections(result: RunRecord) -> Iterator[Section]:
    if not len(result.devices):
        return
    table = result.devices.reset_index()[["device", "feeder"]]
    for column in result.device_columns:
        totals = result.devices[column.name].round(6).to_numpy()
        heading = column.heading if column.kind != "state" else f"{column.heading}, at the end"
        table[heading] = ["" if np.isnan(total) else total for total in totals]
    text = "Above the axis a device feeds the site, and below it a device draws from it."
    figure = Drawing("devices", partial(device_power, result))
    yield Section("Devices", [text], table=table, figure=figure)


def device_power(result: RunRecord) -> Figure:
    """Each device's power, piled up, beside the load that PV leaves."""
    rows, per_kwh = figures.detail_rows(result), 60 / result.scenario.time.step_minutes
    x, kw = figures.edges(result, rows), result.device_flow_kwh.iloc[rows] * per_kwh
    if kw.shape[1] > _DEVICES_DRAWN:
        rest = kw.iloc[:, _DEVICES_DRAWN - 1 :]
        others = rest.sum(axis=1).rename(f"{rest.shape[1]} others")
        kw = pd.concat([kw.iloc[:, : _DEVICES_DRAWN - 1], others], axis=1)
    figure, (axis,) = style.panels()
    above, below = np.zeros((2, len(kw)))
    for (name, power), colour in zip(kw.items(), cycle(_COLOURS)):
        fed, drawn = power.clip(lower=0).to_numpy(), power.clip(upper=0).to_numpy()
        figures.band(axis, x, above, above + fed, color=colour, label=style.literal(str(name)))
        figures.band(axis, x, below + drawn, below, color=colour)
        above, below = above + fed, below + drawn
    net = result.intervals.eval("demand_kwh - pv_kwh").iloc[rows] * per_kwh
    figures.steps(axis, x, net, color=style.BLACK, label="demand less PV")
    figures.finish(axis, "kW", result=result)
    return figure

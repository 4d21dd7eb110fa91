"""What a move would do if the forecast came true. The simulator settles it, and not the lab."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.oneline import Part
from gridmatch.forecasting.oracle import Oracle
from gridmatch.lab.course.workbook import Move
from gridmatch.sim.assets import Floats
from gridmatch.sim.frames import interval_frame
from gridmatch.sim.policy import Command, Observation
from gridmatch.sim.timeline import Faults, Timeline
from gridmatch.sim.world import World

_CAPTION = (
    "Your plan, if the forecast comes true. Below the utility, flows are before any load is shed "
    "or PV spilled."
)


@dataclass(frozen=True, eq=False)
class Preview:
    """The coming hour as it would be settled. Intervals are hours, so kWh are also kW.

    Attributes:
        row: The hour's row of a run's ``intervals``. An event's fine is not in it, since that is
            settled on the event's total.
        cut_kwh: What each node would curtail.
    """

    seen: Observation
    row: pd.Series
    cut_kwh: Floats

    @property
    def discharge_kwh(self) -> float:
        """What the battery would give, negative if it would charge."""
        return float(self.row["discharge_kwh"] - self.row["charge_kwh"])

    @property
    def response_kwh(self) -> float:
        """The fall in net load, which is to match the need."""
        curtailed = self.row["load_curtailed_kwh"] - self.row["pv_curtailed_kwh"]
        return float(curtailed) + self.discharge_kwh

    def diagram(self) -> str:
        """The site's one-line diagram, as HTML."""
        seen, site, row = self.seen, self.seen.site, self.row
        flow = site.sign * (seen.forecast.mean[0] - self.cut_kwh)
        hung: list[list[Part]] = [[] for _ in site.feeders]
        for node, name in enumerate(site.names):
            part = Part(
                name,
                "pv" if site.is_supply[node] else "building",
                flow[node],
                cut_kw=self.cut_kwh[node],
                alarm=None if seen.available[node] else "dropped out",
            )
            hung[site.feeder[node]].append(part)
        # A level has one battery at most.
        for battery in site.batteries:
            part = Part(
                battery.name,
                "battery",
                -self.discharge_kwh,
                stored_kwh=seen.stored_kwh[0],
                capacity_kwh=battery.capacity_kwh,
            )
            hung[battery.feeder].append(part)
        feeders = [
            Part(feeder.name, "feeder", np.sum([part.kw for part in parts]), parts=parts)
            for feeder, parts in zip(site.feeders, hung, strict=True)
        ]
        losses = [
            f"{row[column]:,.1f} kW would {fate}"
            for column, fate in (("unserved_kwh", "go unserved"), ("spilled_kwh", "be spilled"))
            if row[column] >= 0.05
        ]
        utility = Part(
            "Utility",
            "utility",
            row["import_kwh"] - row["export_kwh"],
            row["import_limit_kwh"],
            row["export_limit_kwh"],
            off=not seen.utility_online,
            alarm=" and ".join(losses),
            parts=feeders,
        )
        return oneline.element(utility, _CAPTION)


def preview(seen: Observation, move: Move) -> Preview:
    """Run a move through a world of one hour, whose truth is the forecast."""
    site, forecast = seen.site, seen.forecast.mean[:1]
    charges = zip(site.batteries, seen.stored_kwh, strict=True)
    batteries = tuple(replace(battery, initial_kwh=kwh) for battery, kwh in charges)
    timeline = Timeline(
        index=pd.DatetimeIndex([seen.time]),
        output_kwh=forecast,
        buy_price=seen.buy_price[:1],
        sell_price=seen.sell_price[:1],
        import_limit_kw=seen.import_limit_kwh[0],
        export_limit_kw=seen.export_limit_kwh[0],
    )
    world = World(replace(site, batteries=batteries), timeline, Oracle(forecast), Faults())
    strategy = np.where(seen.available, move.strategy, 0)
    world.send(Command(strategy, np.full(len(batteries), move.discharge_kwh)))
    world.advance()
    cut_kwh = world.ledger.curtailed[0].astype(np.float64)
    return Preview(seen, interval_frame(world).iloc[0], cut_kwh)

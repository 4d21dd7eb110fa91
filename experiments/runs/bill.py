"""A run's bill: beside that of the same site without control, and on disk."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.saving.folders import read_csv, write_csv
from gridmatch.forecasting.oracle import Oracle
from gridmatch.sim.frames import bill_frame
from gridmatch.sim.timeline import Faults
from gridmatch.sim.world import World


def beside_no_control(bill: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """Add the bill of the same days with nothing curtailed and no battery."""
    site, timeline = replace(inputs.site, batteries=()), inputs.timeline
    world = World(site, timeline, Oracle(timeline.output_kwh), Faults(), horizon=1)
    while world.observation is not None:
        world.advance()
    idle = pd.DataFrame(bill_frame(world))
    joined = bill.join(idle[["amount", "cost", "peak_time", "surplus_kwh"]].add_suffix("_without"))
    surplus = ["surplus_kwh", "surplus_kwh_without"]
    return joined[[*joined.columns.drop(surplus), *surplus]]


def write_bill(bill: pd.DataFrame, path: Path) -> None:
    times = {
        name: ["" if pd.isna(time) else time.isoformat() for time in bill[name]]
        for name in bill.filter(like="peak_time")
    }
    write_csv(bill.assign(**times), path)


def read_bill(path: Path, timezone: str | None) -> pd.DataFrame:
    bill = read_csv(path, ("month", "charge", "unit", "peak_time", "peak_time_without"))
    for name in bill.filter(like="peak_time"):
        bill[name] = pd.to_datetime(bill[name], utc=True).dt.as_unit("ns").dt.tz_convert(timezone)
    return bill

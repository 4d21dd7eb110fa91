"""The report's section on how the site rode through each outage."""

from collections.abc import Iterator

import pandas as pd

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Section
from gridmatch.experiments.runs.record import RunRecord

_ROWS_SHOWN = 100


def outage_sections(result: RunRecord) -> Iterator[Section]:
    if not len(result.outages):
        return
    text = [
        "The load is that of the part that was cut off, and what was curtailed or shed counts as "
        "not served. The time until shedding is how long everything that was not curtailed could "
        "be carried."
    ]
    if len(result.outages) > _ROWS_SHOWN:
        text.append(f"The first {_ROWS_SHOWN} outages; outages.csv has all.")
    outages = result.outages.head(_ROWS_SHOWN).round(6)
    table = {
        "start": outages.index.strftime("%Y-%m-%d %H:%M"),
        "cut off": outages["feeder"].replace("", "the whole site"),
        "minutes": outages["minutes"],
        "load, kWh": outages["load_kwh"],
        "curtailed, kWh": outages["curtailed_kwh"],
        "shed, kWh": outages["unserved_kwh"],
        "served, %": outages["served_share"].map(_percent),
        "minutes until shedding": [
            "none shed" if pd.isna(minutes) else cell(minutes)
            for minutes in outages["minutes_to_shedding"]
        ],
    }
    shown = pd.DataFrame({name: list(values) for name, values in table.items()})
    yield Section("Outages", text, table=shown)


def _percent(share: float) -> float:
    """Return the share in percent, so that only all of the load is shown as 100."""
    return 100 * (min(share, 0.999) if share < 1 else share)

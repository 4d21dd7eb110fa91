"""The control room's site, and the days on which each level can be played."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab.course.topic import pick

FIRST_DAY, DAYS = date(2010, 1, 1), 7300
HOURS = 24
BATTERY = {"name": "battery", "capacity_kwh": 120, "charge_kw": 60, "initial_kwh": 30}
EVENT_KWH = 150


@dataclass(frozen=True)
class Level:
    title: str
    briefing: str


LEVELS = {
    1: Level(
        "Limits",
        "Keep the net load, demand minus PV, between 0 and the utility's limit. Above it, load "
        "goes unserved; below 0, PV is spilled.",
    ),
    2: Level(
        "Battery",
        "Keep the net load between 0 and the limit. Charge the battery from PV that would be "
        "spilled, and spend it where curtailing is dearest.",
    ),
    3: Level(
        "Event",
        f"Keep within the limits. With two hours' notice the utility will ask for {EVENT_KWH} kWh "
        "less over three hours; the battery counts. A curtailed building may drop out for two "
        "hours.",
    ),
    4: Level(
        "Outage",
        "As well as the limits, the event and the drop-outs, the utility will fail without warning "
        "this evening. What you cannot cover then goes unserved.",
    ),
}


def scenario(level: int, day: int) -> Scenario:
    """The same buildings on the synthetic day with this number."""
    if level not in LEVELS or not 0 <= day < DAYS:
        raise ValueError(f"there is no day {day} of level {level}")
    today = FIRST_DAY + timedelta(days=day)

    def at(hours: range, what: str) -> datetime:
        return datetime.combine(today, time(pick(hours, day, what)))

    tables: dict[str, Any] = {"batteries": [BATTERY] if level >= 2 else []}
    if level >= 3:
        window = {"start": at(range(15, 18), "event"), "minutes": 180, "notice_minutes": 120}
        tables["events"] = [window | {"target_kwh": EVENT_KWH}]
        tables["faults"] = {"dropouts_per_hour": 0.2, "dropout_minutes": 120}
    if level >= 4:
        tables["outages"] = [{"start": at(range(20, 23), "outage"), "minutes": 60}]
    return Scenario(
        seed=day,
        time={"start": today, "days": 1, "step_minutes": 60, "history_days": 14},
        campus={"seed": 4, "buildings": 3, "pv_strings": 2, "feeders": 2},
        utility={"import_quantile": 0.88, "export_limit_kw": 0},
        forecast={"horizon": 24},
        **tables,
    )

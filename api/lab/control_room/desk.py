"""What the operator is told of the day so far. Nothing here knows the true future."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridmatch.experiments.report.style import BLACK, BLUE, GREY, ORANGE, RED
from gridmatch.lab import views
from gridmatch.lab.control_room.day import BAND, Day, EventProgress
from gridmatch.lab.control_room.levels import LEVELS
from gridmatch.sim.policy import Observation


@dataclass(frozen=True)
class Bulletin:
    """A line of news. A ``"bad"`` one tells of a loss, and an ``"alarm"`` calls for action."""

    text: str
    tone: Literal["plain", "bad", "alarm"] = "plain"


def briefing(day: Day) -> str:
    """The level's task, with every price and fine that applies in it."""
    fines = day.site.penalties
    prices = [
        f"imports {views.money(day.scenario.utility.buy_price)}",
        f"unserved load {views.money(fines.unserved_per_kwh)}",
        f"spilled PV {views.money(fines.spilled_per_kwh)}",
    ]
    if day.scenario.events:
        shortfall = views.money(fines.shortfall_per_kwh)
        prices.append(f"shortfall in the event {shortfall}")
    text = f"{LEVELS[day.level].briefing} Each kWh costs: {', '.join(prices)}."
    for battery in day.site.batteries:
        text += (
            f" The battery loses {1 - battery.charge_efficiency:.0%} on the way in and "
            f"{1 - battery.discharge_efficiency:.0%} on the way out."
        )
    return text


def forecast_chart(day: Day, seen: Observation) -> Axes:
    """The day so far, and the forecast of the rest with its band."""
    past, now = day.past(), seen.interval
    axes = views.chart("Net load: demand minus PV", "", "kW", size=(5.6, 2.2))
    done, ahead = np.arange(now + 1), now + np.arange(len(seen.net_kwh) + 1)
    spread, hours = BAND * seen.forecast.net_std, np.arange(ahead[-1] + 1)
    low, high = seen.net_kwh - spread, seen.net_kwh + spread
    axes.stairs(seen.net_kwh, ahead, baseline=None, color=ORANGE, lw=2, label="forecast")
    axes.stairs(high, ahead, baseline=low, fill=True, color=ORANGE, alpha=0.25, label="80% band")
    limit = np.concatenate([past["import_limit_kwh"], seen.import_limit_kwh])
    axes.stairs(limit, hours, baseline=None, color=RED, ls="--", label="limits")
    axes.axhline(0, color=RED, ls="--", lw=1)
    if now:
        net = past["demand_kwh"] - past["pv_kwh"]
        axes.stairs(net, done, baseline=None, color=BLACK, lw=0.8, label="truth")
        left = past["import_kwh"] + past["unserved_kwh"] - past["spilled_kwh"]
        axes.stairs(left, done, baseline=None, color=BLUE, lw=2, label="with you")
    if (asked := now + np.flatnonzero(seen.event_kwh)).size:
        axes.axvspan(asked[0], asked[-1] + 1, fill=False, hatch="//", color=GREY, lw=0, alpha=0.6)
        axes.text(asked[0] + 0.1, 0.2, "event", transform=axes.get_xaxis_transform())
    axes.axvspan(now, now + 1, color=GREY, alpha=0.25, lw=0)
    axes.update_datalim([(now, low.min())])
    axes.use_sticky_edges = False
    views.hours_axis(axes, hours[-1])
    return axes


def news(day: Day, seen: Observation) -> list[Bulletin]:
    """Whatever calls for action now, and then how the last hour went."""
    lines = []
    if not seen.utility_online:
        lines.append(Bulletin("OUTAGE: the utility is down, nobody knows for how long.", "alarm"))
    if event := day.event(seen):
        lines.append(Bulletin(_event_news(event, seen), "alarm"))
    gone = [name for name, here in zip(seen.site.names, seen.available, strict=True) if not here]
    if gone:
        lines.append(Bulletin(f"DROP-OUT: {' and '.join(gone)} will take no commands.", "alarm"))
    if day.moves:
        lines.append(_last_hour(day.past().iloc[-1]))
    return lines


def _event_news(event: EventProgress, seen: Observation) -> str:
    end = max(event.start_hour, seen.interval) + event.hours_left
    if seen.interval <= event.start_hour:
        return f"EVENT: cut {event.asked_kwh:.0f} kWh between {event.start_hour}:00 and {end}:00."
    return (
        f"EVENT until {end}:00: {event.delivered_kwh:.1f} kWh delivered, "
        f"{event.owed_kwh:.1f} to go."
    )


def _last_hour(row: pd.Series) -> Bulletin:
    losses = [
        f"{row[key]:.1f} kWh {what}"
        for key, what in (
            ("unserved_kwh", "went unserved"),
            ("spilled_kwh", "were spilled"),
            ("shortfall_kwh", "of the event were missed"),
        )
        if row[key] >= 0.05
    ]
    truth = row["demand_kwh"] - row["pv_kwh"]
    text = (
        f"At {row.name:%H:%M} the forecast was {row['forecast_net_kwh']:.0f} kW and the truth "
        f"{truth:.0f}; {' and '.join(losses) or 'the limits were kept'}."
    )
    return Bulletin(text, "bad" if losses else "plain")

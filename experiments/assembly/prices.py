"""A scenario's prices, and the warning given when the buying price caps the selling price."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.datasets.published.catalog import named_by
from gridmatch.datasets.published.download import local_file
from gridmatch.experiments.assembly.schedule import Schedule
from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.assembly.tariff import (
    read_rates,
    tariff_notes,
    tariff_warnings,
)
from gridmatch.experiments.scenario.data_tables import PriceFile
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.assets import Floats
from gridmatch.sim.billing import Billing
from gridmatch.sim.settings import LARGEST
from gridmatch.sim.stretches import stretches
from gridmatch.sim.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Prices:
    """The prices per kWh in each interval, the tariff's other charges, and a note on them."""

    buy: Floats
    sell: Floats
    billing: Billing | None
    note: str


def run_prices(scenario: Scenario, source: Source, index: pd.DatetimeIndex) -> Prices:
    """Work out the prices of a run.

    A price file overrides a tariff's energy rates, and those override the scenario's two price
    keys.
    """
    utility, period = scenario.utility, source.period
    buying = "the file's prices" if utility.prices else f"{utility.buy_price:g}"
    selling = f"{utility.sell_price:g}, or the buying price when that is lower"
    sell = np.full(len(index), utility.sell_price)
    if utility.tariff is None:
        return Prices(_buy_prices(scenario, source, index), sell, None, _note(buying, selling))
    if isinstance(utility.tariff, str):
        rates = copy.deepcopy(source.read(local_file(utility.tariff), read_rates, utility.tariff))
        if published := named_by(utility.tariff):
            source.notes.append(published[0].credit)
    else:
        rates = read_rates(utility.tariff)
    if utility.prices is not None:
        rates.drop_energy()
    schedule = Schedule(rates, index.tz_convert(period.timezone), period.step_minutes)
    stated = [rate.sell_per_kwh is not None for rate in rates.energy]
    if rates.energy and utility.changed(["buy_price"]):
        raise _overridden("buy_price")
    nets = bool(rates.net_metering) if utility.net_metering is None else utility.net_metering
    if utility.changed(["sell_price"]):
        if utility.net_metering:
            raise ValueError("give utility.net_metering = true or utility.sell_price, not both")
        if rates.net_metering:
            nets, stated = False, []
            selling += ", in place of the tariff's net metering"
        elif stated and all(stated):
            raise _overridden("sell_price")
    if rates.energy:
        buy, buying = schedule.buy_price(), "the tariff's rates"
    else:
        buy = _buy_prices(scenario, source, index)
    if nets:
        sell, selling = buy, "the same, as far as it undoes an import"
        if any(rate.sell_per_kwh for rate in rates.energy):
            rates.warnings.append("its selling prices (sell) are not used under net metering")
        if utility.prices is not None:
            nets, selling = False, "the same"
            rates.warnings.append(
                "net metering needs the tariff's periods, which the price file replaces; each "
                "exported kWh is paid at the buying price, even in a month of surplus"
            )
    elif any(stated):
        sell = schedule.sell_price(utility.sell_price)
        selling = "the tariff's credit" + ("" if all(stated) else f", or else {selling}")
    elif rates.net_metering is None and utility.net_metering is None and utility.export_limit_kw:
        rates.notes.append(
            "it does not say how export is paid, and NREL's System Advisor Model would assume "
            "net metering, as utility.net_metering = true does"
        )
    source.notes += tariff_notes(rates, nets)
    source.warnings += tariff_warnings(schedule)
    return Prices(buy, sell, schedule.billing(buy if nets else None), _note(buying, selling))


def _overridden(name: str) -> ValueError:
    return ValueError(
        f"utility.{name} does nothing, since the tariff sets that price; change the tariff"
    )


def _note(buying: str, selling: str) -> str:
    return f"import costs {buying} and export earns {selling}"


def _buy_prices(scenario: Scenario, source: Source, index: pd.DatetimeIndex) -> Floats:
    utility = scenario.utility
    if utility.prices is None:
        if utility.changed(["sell_price"]) and utility.sell_price > utility.buy_price:
            raise ValueError("utility.sell_price must not be above buy_price")
        return np.full(len(index), utility.buy_price)
    from gridmatch.datasets.prices.reader import read_prices

    period, path = source.period, series_file(utility.prices, source)
    prices = source.read(
        path,
        read_prices,
        path,
        node=utility.price_node,
        unit=utility.price_unit,
        timezone=period.timezone,
        **file_hints(scenario, utility.price_file),
    )
    for texts, said in ((prices.notes, source.notes), (prices.warnings, source.warnings)):
        advised = (text.replace("(--label ", "(--set utility.price_file.label=") for text in texts)
        said.extend(f"{prices.path.name}: {text}" for text in advised)
    return source.on_intervals(prices.on, index)


def series_file(name: str, source: Source) -> Path:
    """Return the file of a series. A published one is downloaded, and credited once."""
    published = named_by(name)
    if published and not any(published[0].credit in note for note in source.notes):
        source.notes.append(published[0].credit)
    return local_file(name)


def file_hints(scenario: Scenario, own: PriceFile | None) -> dict[str, Any]:
    """Return how to read a file beside the meters': as its own table says, or else as they are."""
    own = own or PriceFile()
    hints = {key: getattr(scenario.meters, key, None) for key in PriceFile.model_fields}
    # Which end of an interval the meters mark says nothing about another file.
    return hints | {"label": None} | {key: getattr(own, key) for key in own.changed()}


def price_warnings(timeline: Timeline, step_minutes: int) -> list[str]:
    """Check the prices in force, from keys, files and events alike."""
    terms = stretches(timeline, step_minutes)

    def when(marked: np.ndarray) -> str:
        time = timeline.index[0] + pd.Timedelta(seconds=int(terms.start[marked.argmax()]))
        return f"{time:%Y-%m-%d %H:%M}"

    for name, price in (("buying", terms.buy_price), ("selling", terms.stated_sell_price)):
        if (absurd := ~(np.abs(price) <= LARGEST)).any():
            raise ValueError(
                f"the {name} price at {when(absurd)} is {price[absurd][0]:g}; a price must lie "
                f"between {-LARGEST:g} and {LARGEST:g}"
            )
    cut = (terms.stated_sell_price > terms.buy_price) & (terms.export_limit_kw > 0)
    if not cut.any():
        return []
    hours = (terms.end - terms.start)[cut].sum() / 3600
    return [
        f"An export never earns more than an import costs, so the selling price is cut to the "
        f"buying price for {hours:,g} hours, first at {when(cut)}; it falls as low as "
        f"{terms.buy_price[cut].min():g}."
    ]

"""A scenario's tariff, as prices and monthly charges on the intervals of a run."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from gridmatch.datasets.prices.rates import CALENDAR, DemandRate, EnergyRate, Rates
from gridmatch.datasets.prices.time_of_use import Overlap, Times, owners, times
from gridmatch.datasets.prices.urdb import read_urdb
from gridmatch.datasets.published.catalog import named_by
from gridmatch.datasets.tables.text import read_text
from gridmatch.experiments.scenario.table import explain
from gridmatch.experiments.scenario.tariff_tables import Rate, Tariff
from gridmatch.sim.assets import Floats, Ints
from gridmatch.sim.billing import Billing, DemandCharge, Month, Tiers

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def tariff_file(name: str) -> Path:
    """The file of this name, which is downloaded if it is ``published:SET/PATTERN``."""
    if (published := named_by(name)) is None:
        return Path(name).expanduser()
    from gridmatch.datasets.published.download import fetch

    data, pattern = published
    if len(files := data.matching(pattern)) > 1:
        raise ValueError(
            f"{name} names {len(files):,} files; name one, such as "
            f"'published:{data.name}/{files[0].name}'"
        )
    return fetch(data, pattern)[0]


def read_rates(tariff: str | Tariff) -> Rates:
    """The rates of a URDB record, of a TOML file, or of a table in the scenario."""
    if isinstance(tariff, Tariff):
        return _written(tariff, "as the scenario states it", "utility.tariff")
    path = tariff_file(tariff)
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return read_urdb(path)
    try:
        return _written(Tariff.model_validate(tomllib.loads(text)), path.stem, tariff)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; a table of prices goes to --prices" * (path.suffix.lower() != ".toml")
        raise ValueError(f"{tariff} is not URDB JSON or valid TOML: {error}{hint}") from None
    except ValidationError as error:
        raise ValueError(f"{tariff}: {explain(error)}") from None


def _written(tariff: Tariff, name: str, place: str) -> Rates:
    def when(rate: Rate, entry: str) -> Times:
        try:
            return times(rate.months, rate.days, rate.hours)
        except ValueError as error:
            raise ValueError(f"{place}: {entry}: {error}") from None

    energy = [EnergyRate(rate.per_kwh, rate.up_to_kwh, rate.sell_per_kwh) for rate in tariff.energy]
    spans = [when(rate, f"energy[{count}]") for count, rate in enumerate(tariff.energy, 1)]
    try:
        period = owners(spans, energy)
    except Overlap as error:
        raise ValueError(
            f"{place}: energy[{error.entry + 1}] overlaps energy[{error.other + 1}] at another "
            "price; mend their hours or days"
        ) from None
    if energy and period.min() < 0:
        month, day, minute = np.argwhere(period < 0)[0].tolist()
        raise ValueError(
            f"{place}: no energy rate covers {_DAYS[day]} at {minute // 60:02}:{minute % 60:02} "
            f"in month {month + 1}; add one without hours, days or months for all other times"
        )
    demand = []
    for count, rate in enumerate(tariff.demand, 1):
        calendar = np.zeros(CALENDAR, dtype=np.bool_)
        calendar[np.ix_(*when(rate, f"demand[{count}]"))] = True
        label = rate.name or f"demand {count}"
        demand.append(DemandRate(label, calendar, rate.per_kw, rate.up_to_kw))
    return Rates(
        name=tariff.name or name,
        energy=energy,
        period=period,
        demand=demand,
        window_minutes=tariff.demand_window_minutes,
        fixed_per_month=tariff.fixed_per_month,
        fixed_per_day=tariff.fixed_per_day,
        net_metering=tariff.net_metering,
    )


@dataclass(frozen=True, eq=False)
class Schedule:
    """``rates`` on the intervals that start at the local times ``index``."""

    rates: Rates
    index: pd.DatetimeIndex
    step_minutes: int

    def buy_price(self) -> Floats:
        """The first tier's price."""
        prices = self._mean([rate.per_kwh[0] for rate in self.rates.energy])
        return np.asarray(prices + np.array(self.rates.adjustment)[self._cells()[0]])

    def sell_price(self, otherwise: float) -> Floats:
        stated = [rate.sell_per_kwh for rate in self.rates.energy]
        return self._mean([otherwise if price is None else price for price in stated])

    def billing(self) -> Billing:
        months = (12 * self.index.year + self.index.month).to_numpy()
        firsts = np.flatnonzero(np.diff(months, prepend=0)).tolist()
        spans = map(slice, firsts, [*firsts[1:], len(months)])
        return Billing(tuple(map(self._month, spans)), self._window, self.rates.net_metering)

    def notes(self) -> list[str]:
        rates, notes = self.rates, []
        tiered = any(rate.up_to_kwh for rate in rates.energy)
        if rates.demand or rates.fixed_per_month or tiered:
            notes.append(
                "Part of a month is prorated by its days: it pays that share of each demand "
                "charge, on the peak of those days alone, and of the fixed charge, and gets that "
                "share of each energy tier."
            )
        if rates.net_metering:
            notes.append(
                "Net metering: an exported kWh earns the buying price, and a month's surplus is "
                "paid out, not carried over."
            )
        return notes

    def warnings(self) -> list[str]:
        warnings, used = list(self.rates.warnings), self._window * self.step_minutes
        if self.rates.demand and used != self.rates.window_minutes:
            warnings.append(
                f"its demand window is {self.rates.window_minutes:g} minutes, but with intervals "
                f"of {self.step_minutes} minutes demand is the mean over {used}"
            )
        return [f"Tariff: {warning}." for warning in warnings]

    @property
    def _window(self) -> int:
        return max(round(self.rates.window_minutes / self.step_minutes), 1)

    def _cells(self, rows: slice = slice(None)) -> tuple[Ints, Ints, Ints]:
        """Where in a calendar each interval starts."""
        index = self.index[rows]
        minute = 60 * index.hour + index.minute
        return index.month.to_numpy() - 1, index.day_of_week.to_numpy(), minute.to_numpy()

    def _mean(self, prices: list[float]) -> Floats:
        """A price for each period, as the mean over each interval's minutes."""
        month, day, minute = (cells[:, None] for cells in self._cells())
        minutes = (minute + np.arange(self.step_minutes)) % 1440
        each = np.array(prices)[self.rates.period[month, day, minutes]]
        return np.where(np.ptp(each, axis=1) == 0, each[:, 0], each.mean(axis=1))

    def _month(self, rows: slice) -> Month:
        rates, start = self.rates, self.index[rows.start]
        days = self.index[rows.stop - 1].day - start.day + 1
        share = days / start.days_in_month
        month, day, minute = self._cells(rows)
        middles = month, day, (minute + self.step_minutes // 2) % 1440
        present, period = np.unique(rates.period[middles], return_inverse=True)
        surcharges = [
            Tiers(
                tuple(price - rate.per_kwh[0] for price in rate.per_kwh),
                tuple(limit * (days if rate.daily else share) for limit in rate.up_to_kwh),
            )
            for rate in (rates.energy[k] if rates.energy else EnergyRate((0.0,)) for k in present)
        ]
        demand = [
            DemandCharge(rate.name, Tiers(tuple(share * p for p in rate.per_kw), rate.up_to_kw), on)
            for rate in rates.demand
            if (on := rate.when[middles]).any()
        ]
        fixed = rates.fixed_per_month * share + rates.fixed_per_day * days
        return Month(f"{start:%Y-%m}", rows.start, period, tuple(surcharges), tuple(demand), fixed)

"""A scenario's tariff: reading it from wherever it stands, and saying how it is billed."""

import re
import tomllib

import numpy as np
from pydantic import ValidationError

from gridmatch.datasets.prices.rates import (
    CALENDAR,
    DemandRate,
    EnergyRate,
    Ratchet,
    Rates,
    Recurring,
    TierEnd,
)
from gridmatch.datasets.prices.time_of_use import Overlap, Times, owners, times
from gridmatch.datasets.prices.urdb import read_urdb
from gridmatch.datasets.published.download import local_file
from gridmatch.datasets.tables.text import read_text
from gridmatch.experiments.assembly.schedule import Schedule
from gridmatch.experiments.scenario.tariff_tables import Tariff, TimedRate
from gridmatch.sim.settings import explain

# An object, a list of objects, or either one written as a string.
_JSON = re.compile(r'\s*"?\s*(\[\s*)?\{')
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def read_rates(tariff: str | Tariff) -> Rates:
    """Read the rates of a URDB record, of a TOML file, or of a table in the scenario."""
    if isinstance(tariff, Tariff):
        return _written(tariff, "as the scenario states it", "utility.tariff")
    path = local_file(tariff)
    text = read_text(path)
    if path.suffix.lower() == ".json" or _JSON.match(text):
        return read_urdb(path)
    try:
        return _written(Tariff.model_validate(tomllib.loads(text)), path.stem, tariff)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "" if path.suffix.lower() == ".toml" else "; a table of prices goes to --prices"
        raise ValueError(f"{tariff} is not URDB JSON or valid TOML: {error}{hint}") from None
    except ValidationError as error:
        raise ValueError(f"{tariff}: {explain(error)}") from None


def _written(tariff: Tariff, name: str, place: str) -> Rates:
    def when(rate: TimedRate, entry: str) -> Times:
        try:
            return times(rate.months, rate.days, rate.hours)
        except ValueError as error:
            raise ValueError(f"{place}: {entry}: {error}") from None

    energy = [
        EnergyRate(rate.per_kwh, tuple(TierEnd(kwh) for kwh in rate.up_to_kwh), rate.sell_per_kwh)
        for rate in tariff.energy
    ]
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
    if energy:
        # Entries at one price are one period, within which net metering sets export against import.
        period = np.array([energy.index(rate) for rate in energy])[period]
    demand = []
    for count, rate in enumerate(tariff.demand, 1):
        calendar = np.zeros(CALENDAR, dtype=np.bool_)
        calendar[np.ix_(*when(rate, f"demand[{count}]"))] = True
        ratchet = Ratchet((rate.ratchet,) * 12, rate.ratchet_months) if rate.ratchet else None
        label = rate.name or f"demand {count}"
        demand.append(DemandRate(label, calendar, rate.per_kw, rate.up_to_kw, ratchet))
    return Rates(
        name=tariff.name or name,
        energy=energy,
        period=period,
        demand=demand,
        window_minutes=tariff.demand_window_minutes,
        fixed=Recurring(tariff.fixed_per_month, tariff.fixed_per_day),
        minimum=Recurring(per_month=tariff.minimum_per_month),
        net_metering=tariff.net_metering,
    )


def tariff_notes(rates: Rates, nets: bool) -> list[str]:
    """Say how a tariff is billed, and which of its terms policies and hindsight approximate."""
    notes = [f"Tariff: {'; '.join([rates.name, *rates.notes])}."]
    has_minimum = bool(rates.minimum or rates.minimum_per_year)
    if rates.demand or rates.fixed or has_minimum or any(rate.ends for rate in rates.energy):
        notes.append(
            "Part of a month is prorated by its days: it pays that share of each demand "
            "charge, on the peak of those days alone, and of a fixed or minimum charge, and gets "
            "that share of each energy tier."
        )
    seen = []
    if nets:
        notes.append(
            "Net metering: each time-of-use period of a month pays for its imports less its "
            "exports. A surplus is never paid out. It is carried to the next month or lapses, as "
            "in NREL's System Advisor Model, and all of it lapses as December or the run ends. "
            "For a price on each exported kWh, set utility.net_metering to false."
        )
        seen.append("a price of 0 in a period that is heading for a surplus")
    if any(rate.sized_by_demand for rate in rates.energy):
        seen.append("tiers in kWh per kW as they would stand if the month went on as it has")
    elif any(rate.ends for rate in rates.energy):
        seen.append("the tier that the month has reached, not the one in which it will end")
    if any(rate.ratchet for rate in rates.demand):
        notes.append("The ratchet looks back to the run's own months only, not to earlier ones.")
        seen.append("the floor that the ratchet sets, but not what a peak will cost later months")
    if has_minimum:
        seen.append("nothing of the minimum charge")
    if any(map(_peak_may_pay, rates.demand)):
        seen.append("a negative demand rate as 0")
    if seen:
        notes.append(
            f"The bill is exact, but policies plan on an approximation. They see {'; '.join(seen)}."
        )
    if any(map(_peak_may_pay, rates.demand)) or any(map(_rises_by_demand, rates.energy)):
        notes.append(
            "A higher peak can lower this bill. Hindsight may claim a peak that it does not draw, "
            "so it is still a lower bound, but part of any regret cannot be avoided."
        )
    if has_minimum:
        notes.append(
            "Imports are free while the bill is under its minimum. Hindsight may import and export "
            "at once to use that, so it is still a lower bound, but may be a loose one."
        )
    return notes


def tariff_warnings(schedule: Schedule) -> list[str]:
    rates, used = schedule.rates, schedule.window * schedule.step_minutes
    warnings = list(rates.warnings)
    if rates.demand and used != rates.window_minutes:
        warnings.append(
            f"its demand window is {rates.window_minutes:g} minutes, but with intervals "
            f"of {schedule.step_minutes} minutes demand is the mean over {used}"
        )
    return [f"Tariff: {warning}." for warning in warnings]


def _peak_may_pay(rate: DemandRate) -> bool:
    return min(rate.per_kw) < 0


def _rises_by_demand(rate: EnergyRate) -> bool:
    """Say whether a tier that grows with the peak is followed by a dearer one."""
    steps = zip(rate.ends, np.diff(rate.per_kwh), strict=True)
    return any(end.per_kw < np.inf and step > 0 for end, step in steps)

"""Tariffs from the OpenEI Utility Rate Database (URDB), as its API gives them in JSON."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridmatch.datasets.prices.rates import (
    CALENDAR,
    DemandRate,
    EnergyRate,
    Ratchet,
    Rates,
    Recurring,
    TierEnd,
)
from gridmatch.datasets.prices.urdb_record import UrdbRecord, is_set, number
from gridmatch.datasets.tables.json_text import read_json

Tier = dict[str, Any]

_MAX_PERIODS, _MAX_TIERS = 12 * 24 * 2, 50
# Records write "no limit" as 1e38, or as some other number that no site could reach.
_ENDLESS = 1e12
# The kW in each unit of demand by which an energy tier may be sized.
_KW_IN = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_FLAT, _YEAR_BEFORE = "flat demand", 11


def read_urdb(path: str | Path) -> Rates:
    """Read one tariff: a record by itself, in the API's answer, or anywhere in other JSON."""
    content = read_json(path)
    try:
        return _rates(UrdbRecord(content), Path(path).stem)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _rates(record: UrdbRecord, file_name: str) -> Rates:
    name = ", ".join(str(record.take(key)) for key in ("utility", "name") if key in record)
    rates = Rates(name or file_name, [], np.zeros(CALENDAR, dtype=np.int64), [])
    if periods := _periods(record, "energyratestructure"):
        rates.period = _calendar(record, "energy", len(periods))
        in_use = np.unique(rates.period).tolist()
        rates.energy = [
            _energy(record, tiers, place) if period in in_use else EnergyRate((0.0,), (), 0.0)
            for period, (place, tiers) in enumerate(periods)
        ]
        if record.take("fueladjustmentsmonthly"):
            rates.adjustment = tuple(record.grid("fueladjustmentsmonthly", (12,)).tolist())
    rates.demand = _demand(record, any(rate.sized_by_demand for rate in rates.energy))
    rates.window_minutes = record.number("demandwindow") or 15
    if not 1 <= rates.window_minutes <= 1440:
        raise ValueError(f"demandwindow must be 1 to 1440 minutes, not {rates.window_minutes:g}")
    _add_fixed_and_minimum(record, rates)
    rates.net_metering = _net_metering(record)
    record.report_unused()
    rates.warnings, rates.notes = list(dict.fromkeys(record.warnings)), record.notes
    return rates


def _energy(record: UrdbRecord, tiers: list[Tier], place: str) -> EnergyRate:
    """Read one period's tiers.

    A row in kWh per kW that is followed by rows in kWh has no price of its own. It opens a block
    of that size, and the rows in kWh price the block, up to the next row in kWh per kW.
    """
    units = [_energy_unit(record, tier, place) for tier in tiers]
    prices, ends, block = [], [], TierEnd()
    for row, (tier, (kw, daily)) in enumerate(zip(tiers, units, strict=True)):
        if row == len(tiers) - 1:
            prices.append(_price(record, tier, f"{place}[{row}]", required=True))
            _check_last(record, tier, place, "kWh")
            break
        # The last row has no limit, so its unit says nothing.
        opens = bool(kw) and row + 2 < len(tiers) and not units[row + 1][0]
        ends_block = not kw and math.isfinite(block.per_kw) and bool(units[row + 1][0])
        limit = _limit(tier, f"{place}[{row}]", optional=opens or ends_block)
        monthly, each_day = (0.0, limit) if daily and limit < math.inf else (limit, 0.0)
        if kw:
            end = TierEnd(per_kw=monthly / kw, per_kw_daily=each_day / kw)
            block = end if opens else TierEnd()
        else:
            end = replace(block, kwh=monthly, kwh_daily=each_day)
        if opens:
            if is_set([tier.get("rate"), tier.get("adj")]):
                record.warnings.append(
                    f"{place}[{row}] opens a block in kWh per kW, which is priced by the rows in "
                    "kWh that follow, so its own rate is not used"
                )
            continue
        prices.append(_price(record, tier, f"{place}[{row}]", required=True))
        if end == TierEnd():
            break
        ends.append(end)
    if not any(math.isfinite(end.per_kw) for end in ends):
        _check_rising([end.kwh + 30 * end.kwh_daily for end in ends], place)
    else:
        sized = [end.per_kw + 30 * end.per_kw_daily for end in ends if end.per_kw < math.inf]
        _check_rising(list(dict.fromkeys(sized)), place)
    sells = [number(tier["sell"], f"{place}.sell") for tier in tiers if _has(tier, "sell")]
    if len(set(sells)) > 1:
        record.warnings.append("tiers of sell are not modelled; exports earn the first tier's")
    return EnergyRate(tuple(prices), tuple(ends), sells[0] if sells else None)


def _energy_unit(record: UrdbRecord, tier: Tier, place: str) -> tuple[float, bool]:
    """Return the kW by which a tier's limit is sized, or 0, and whether it is for each day."""
    stated = str(tier.get("unit") or "kWh").strip()
    unit = "".join(stated.lower().split())
    energy, _, demand = unit.removesuffix("daily").partition("/")
    if energy != "kwh" or demand not in ("", *_KW_IN):
        raise ValueError(
            f"{place}: the unit {stated!r:.40} is not known; a tier's limit is in kWh, kWh/kW, "
            "kWh daily or kWh/kW daily"
        )
    if demand not in ("", "kw"):
        record.warnings.append(
            f"energyratestructure has tiers in {stated}; one {demand} is taken as "
            f"{_KW_IN[demand]:g} kW of billing demand"
        )
    return _KW_IN.get(demand, 0.0), unit.endswith("daily")


def _demand(record: UrdbRecord, sizes_tiers: bool) -> list[DemandRate]:
    """Read the demand charges. The flat one is on the billing demand, which a ratchet holds up."""
    by_period = _demand_rates(record, "demandratestructure", "demandrateunit")
    by_period = [rate for rate in by_period if any(rate.per_kw)]
    flat = _demand_rates(record, "flatdemandstructure", "flatdemandunit")
    ratchet = _ratchet(record)
    if not sizes_tiers and not any(any(rate.per_kw) for rate in flat):
        if ratchet and by_period:
            record.warnings.append(
                "it does not say which charges its ratchet is for; with no flat demand charge, "
                "each time-of-use demand charge looks back to its own peaks"
            )
        elif ratchet:
            record.warnings.append("it has a ratchet, but no charge on demand for that to raise")
        return [replace(rate, ratchet=ratchet) for rate in by_period]
    if ratchet and by_period:
        record.warnings.append(
            "it does not say which charges its ratchet is for; time-of-use demand is billed on "
            "each month's own peaks, and only the rest looks back"
        )
    # A peak that costs nothing in its own month may still size tiers, or count in a later month.
    flat = flat or [DemandRate(_FLAT, np.ones(CALENDAR, dtype=np.bool_), (0.0,))]
    return by_period + [
        replace(rate, ratchet=ratchet, sizes_tiers=sizes_tiers)
        for rate in flat
        if any(rate.per_kw) or ratchet or sizes_tiers
    ]


def _demand_rates(record: UrdbRecord, field: str, unit_field: str) -> list[DemandRate]:
    if not (periods := _periods(record, field)):
        return []
    if field == "demandratestructure":
        calendar, name = _calendar(record, "demand", len(periods)), "time-of-use demand, period {}"
    else:
        months = _schedule(record, "flatdemandmonths", (12,), len(periods))
        calendar, name = np.broadcast_to(months[:, None, None], CALENDAR), _FLAT
    unit = str(record.take(unit_field, record.take("demandunits", "kW"))).strip()
    units = {str(tier.get("unit") or unit).strip() for _, tiers in periods for tier in tiers}
    if odd := [unit for unit in sorted(units) if unit.lower() not in ("kw", "kva")]:
        record.warnings.append(
            f"{field} is in {odd[0]!r:.40}, which is not modelled, and is left out of the bill"
        )
        return []
    if "kva" in map(str.lower, units):
        record.warnings.append(f"{unit_field} is kVA; a kVA is billed as a kW")
    rates = []
    for period, (place, tiers) in enumerate(periods):
        if not (when := calendar == period).any():
            continue
        if any(is_set(tier.get("sell")) for tier in tiers):
            record.warnings.append(f"sell in {field} is not modelled, and is left out of the bill")
        limits = [_limit(tier, f"{place}[{row}]") for row, tier in enumerate(tiers[:-1])]
        if math.inf in limits:
            limits = limits[: limits.index(math.inf)]
        _check_rising(limits, place)
        _check_last(record, tiers[len(limits)], place, "kW")
        prices = [
            _price(record, tiers[row], f"{place}[{row}]", required=False)
            for row in range(len(limits) + 1)
        ]
        rates.append(DemandRate(name.format(period + 1), when, tuple(prices), tuple(limits)))
    return rates


def _ratchet(record: UrdbRecord) -> Ratchet | None:
    """Read ``lookbackpercent`` with its range or months, or else the older list of shares."""
    if share := record.number("lookbackpercent"):
        field, months = "lookbackpercent", record.number("lookbackrange")
        if months < 0 or months % 1:
            raise ValueError(f"lookbackrange must be a whole number of months, not {months:g}")
        marks = record.take("lookbackmonths") or [False] * 12
        if not isinstance(marks, list) or len(marks) != 12 or any(m not in (0, 1) for m in marks):
            raise ValueError("lookbackmonths needs 12 values, each true or false")
        shares = share * np.array(marks if any(marks) else [True] * 12)
        if not months and not any(marks):
            record.warnings.append(
                "lookbackpercent comes with no lookbackrange or lookbackmonths, and is taken to "
                f"look back {_YEAR_BEFORE} months"
            )
    elif is_set(record.take("demandratchetpercentage")):
        field, months = "demandratchetpercentage", 0
        shares = record.grid(field, (12,))
        record.warnings.append(
            f"{field} does not say how far it looks back, and is taken as the share of each "
            f"month's peak that is billed at least for {_YEAR_BEFORE} months more"
        )
    else:
        return None
    if shares.min() < 0 or shares.max() > 100:
        raise ValueError(f"{field} must be a share from 0 to 1, or a percentage")
    if shares.max() > 1:
        record.warnings.append(f"{field} is above 1, and is taken as a percentage")
        shares = shares / 100
    return Ratchet(tuple(shares.tolist()), int(months) or _YEAR_BEFORE)


def _add_fixed_and_minimum(record: UrdbRecord, rates: Rates) -> None:
    """Read these under their present names, or under those of the API's earlier versions."""
    field = "fixedchargefirstmeter" if "fixedchargefirstmeter" in record else "fixedmonthlycharge"
    charge, unit = record.number(field), _per(record, "fixedchargeunits")
    if unit == "day":
        rates.fixed = Recurring(per_day=charge)
    else:
        rates.fixed = Recurring(per_month=charge / 12 if unit == "year" else charge)
    if least := record.number("mincharge"):
        if "minchargeunits" not in record:
            record.warnings.append("mincharge comes with no minchargeunits, and is taken by month")
        minimums = {_per(record, "minchargeunits"): least}
    else:
        minimums = {
            "month": record.number("minmonthlycharge"),
            "year": record.number("annualmincharge"),
        }
    if min(minimums.values()) < 0:
        raise ValueError("a minimum charge (mincharge) must not be negative")
    rates.minimum = Recurring(minimums.get("month", 0.0), minimums.get("day", 0.0))
    rates.minimum_per_year = minimums.get("year", 0.0)


def _per(record: UrdbRecord, field: str) -> str:
    unit = "".join(str(record.take(field, "$/month")).lower().split())
    if unit not in ("$/day", "$/month", "$/year"):
        raise ValueError(f"{field} must be $/day, $/month or $/year, not {unit!r:.40}")
    return unit.removeprefix("$/")


def _net_metering(record: UrdbRecord) -> bool | None:
    rules = str(record.take("dgrules", "")).strip()
    older = str(record.take("usenetmetering", "")).strip().lower()
    if rules.lower() == "net metering" or older in ("true", "1"):
        if rules.lower() not in ("", "net metering"):
            record.warnings.append(f"dgrules {rules!r:.40} is not used, as usenetmetering is true")
        return True
    if older not in ("", "false", "0"):
        raise ValueError(f"usenetmetering must be true or false, not {older!r:.40}")
    if rules.lower() not in ("", "net billing instantaneous"):
        record.warnings.append(
            f"dgrules {rules!r:.40} is not modelled; what leaves the site at any moment earns the "
            "selling price"
        )
    return False if rules or older else None


def _periods(record: UrdbRecord, field: str) -> list[tuple[str, list[Tier]]]:
    """Return each period's place in the file, and its tiers."""
    periods = record.take(field) or []
    if not isinstance(periods, list) or not all(
        isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers)
        for tiers in periods
    ):
        raise ValueError(f'{field} must be a list of lists of tiers, as [[{{"rate": 0.1}}]]')
    if len(periods) > _MAX_PERIODS:
        raise ValueError(f"{field} has more periods than its schedules have hours")
    placed = [(f"{field}[{period}]", tiers) for period, tiers in enumerate(periods)]
    for place, tiers in placed:
        if len(tiers) > _MAX_TIERS:
            raise ValueError(f"{place} has more than {_MAX_TIERS} tiers")
        if odd := {key for tier in tiers for key in tier} - {"rate", "adj", "max", "unit", "sell"}:
            raise ValueError(f"{place}: a tier has rate, adj, max, unit and sell, not {min(odd)!r}")
    return placed


def _has(tier: Tier, key: str) -> bool:
    return tier.get(key) not in (None, "")


def _price(record: UrdbRecord, tier: Tier, place: str, required: bool) -> float:
    """Return a tier's rate with its adjustment. Records often omit a demand rate of 0."""
    adjustment = number(tier.get("adj") or 0, f"{place}.adj")
    if "rate" not in tier and (adjustment or not required):
        billed = "its adj alone is billed" if adjustment else "it costs nothing"
        record.warnings.append(f"the tier {place} has no rate, so {billed}")
        return adjustment
    if not _has(tier, "rate"):
        raise ValueError(
            f"the tier {place} has no price, as its rate is missing; take it from the utility's "
            'rate sheet, or write "rate": 0 if it is free'
        )
    return number(tier["rate"], f"{place}.rate") + adjustment


def _limit(tier: Tier, place: str, optional: bool = False) -> float:
    if optional and not _has(tier, "max"):
        return math.inf
    limit = number(tier.get("max"), f"{place}.max", largest=math.inf)
    if limit <= 0:
        raise ValueError(f"{place}: max must be above 0, and rise from each tier to the next")
    return limit if limit < _ENDLESS else math.inf


def _check_last(record: UrdbRecord, tier: Tier, place: str, unit: str) -> None:
    if is_set(tier.get("max")) and (limit := _limit(tier, place)) < math.inf:
        record.warnings.append(
            f"the last tier of {place} has a max of {limit:g}, which is not used; its rate is "
            f"billed for every {unit} beyond that too"
        )


def _check_rising(limits: list[float], place: str) -> None:
    if any(low >= high for low, high in pairwise(limits)):
        raise ValueError(f"{place}: max must be above 0, and rise from each tier to the next")


def _calendar(record: UrdbRecord, kind: str, periods: int) -> NDArray[np.int64]:
    weekday, weekend = (
        _schedule(record, f"{kind}{days}schedule", (12, 24), periods)
        for days in ("weekday", "weekend")
    )
    return np.stack([weekday] * 5 + [weekend] * 2, axis=1).repeat(60, axis=2)


def _schedule(
    record: UrdbRecord, field: str, shape: tuple[int, ...], periods: int
) -> NDArray[np.int64]:
    if record.take(field) is None:
        if periods > 1:
            raise ValueError(f"{field} is missing, so it is unknown when each period applies")
        return np.zeros(shape, dtype=np.int64)
    numbers = record.grid(field, shape)
    if (wrong := numbers[~np.isin(numbers, range(periods))]).size:
        raise ValueError(
            f"{field} names period {wrong[0]:g}, but the rates are for 0 to {periods - 1}"
        )
    return numbers.astype(np.int64)

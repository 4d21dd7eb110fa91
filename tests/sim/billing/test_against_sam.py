"""A year's bills beside those of NREL's System Advisor Model, month by month."""

import json

import numpy as np
import pandas as pd
import pytest
from tariffs import billed

pytestmark = pytest.mark.slow
# SAM's year starts on a Monday and has no clock change.
YEAR = pd.date_range("2018-01-01", periods=8760, freq="h", tz="UTC")
TERMS = (
    "net metering",
    "kWh tiers",
    "kWh per kW",
    "nested tiers",
    "monthly minimum",
    "yearly minimum",
    "ratchet",
    "negative demand",
)


def site(rng, pv_share):
    """A load of about 40 kW with seasons, and PV that makes this share of it in a year."""
    season = np.arange(8760) * 2 * np.pi / 8760
    load = rng.uniform(20, 60, 8760) * (1 + 0.5 * np.sin(season + rng.uniform(0, 6)))
    sun = np.sin((YEAR.hour.to_numpy() - 6) * np.pi / 12).clip(min=0) * (1 - 0.4 * np.cos(season))
    pv = sun * rng.uniform(0.3, 1, 8760)
    return load, pv * pv_share * load.sum() / pv.sum()


def sam_bills(record, load, pv):
    model = pytest.importorskip("PySAM.Utilityrate5").new()
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    rates = URDBv8_to_ElectricityRates(json.loads(json.dumps(record)))
    if share := record.get("lookbackpercent"):
        # PySAM's converter would bill less than the month's own peak, and ignores the months.
        marks = record.get("lookbackmonths", [True] * 12)
        rates["ur_billing_demand_lookback_percentages"] = [[100 * share * m, 1] for m in marks]
        rates["ur_billing_demand_lookback_period"] = record.get("lookbackrange") or 11
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    model.ElectricityRates.assign(rates | {"rate_escalation": [0]})
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": pv.tolist(), "degradation": [0]})
    model.Load.load = load.tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def schedule(rng):
    """Three periods in summer and three in the rest of the year, at random hours."""
    days = [np.searchsorted(np.sort(rng.integers(1, 24, 3)), range(24), "right") % 3 for _ in "ab"]
    return [(days[1] + 3 if 5 <= month < 9 else days[0]).tolist() for month in range(12)]


def generated(rng, terms):
    rows = [{"unit": "kWh"}]
    if "nested tiers" in terms:
        steps = [{"max": kwh, "unit": "kWh"} for kwh in (3000, rng.uniform(6000, 20000), 1e38)]
        blocks = [{"max": hours, "unit": "kWh/kW"} for hours in (200, 350)]
        rows = [blocks[0], *steps, blocks[1], {"unit": "kWh/kW"}]
    elif "kWh per kW" in terms:
        unit, first = [("kWh/kW", 100), ("kWh/kW daily", 4)][rng.integers(2)]
        rows = [{"max": first, "unit": unit}, {"max": 2.5 * first, "unit": unit}, {"unit": unit}]
    elif "kWh tiers" in terms:
        unit, first = [("kWh", 6000), ("kWh daily", 200)][rng.integers(2)]
        rows = [{"max": first, "unit": unit}, {"max": 2 * first, "unit": unit}, {"unit": unit}]
    nets, steps, energy = "net metering" in terms, rng.uniform(0, 0.1, len(rows)), []
    for base in rng.uniform(0.08, 0.3, 6):
        # Without net metering the two models agree only where the periods' steps are the same.
        steps = rng.uniform(0, 0.1, len(rows)) if nets else steps
        sell = {} if nets else {"sell": base * rng.uniform(0.3, 1)}
        energy.append([row | sell | {"rate": base + s} for row, s in zip(rows, steps, strict=True)])
    lowest = -12 if "negative demand" in terms else 0
    record = {
        "dgrules": "Net Metering" if nets else "Net Billing Instantaneous",
        "energyratestructure": energy,
        "energyweekdayschedule": schedule(rng),
        "energyweekendschedule": schedule(rng),
        "flatdemandstructure": [
            [{"rate": lowest / 4, "max": 50}, {"rate": rng.uniform(5, 20)}] for _ in range(2)
        ],
        "flatdemandmonths": rng.integers(2, size=12).tolist(),
        "fixedchargefirstmeter": 75,
        "fixedchargeunits": "$/month",
    }
    if "ratchet" in terms:
        record["lookbackpercent"] = rng.uniform(0.6, 1)
        if rng.random() < 0.5:
            record["lookbackrange"] = int(rng.integers(1, 13))
        else:
            record["lookbackmonths"] = [month % 3 != 1 for month in range(12)]
    else:
        # Under a ratchet SAM would bill each of these on the peak of all hours.
        record["demandratestructure"] = [[{"rate": rate}] for rate in rng.uniform(lowest, 9, 6)]
        record["demandweekdayschedule"] = schedule(rng)
        record["demandweekendschedule"] = schedule(rng)
    if "monthly minimum" in terms:
        record |= {"mincharge": rng.uniform(3000, 6000), "minchargeunits": "$/month"}
    elif "yearly minimum" in terms:
        record |= {"mincharge": rng.uniform(70_000, 90_000), "minchargeunits": "$/year"}
    return record


def our_bills(folder, record, load, pv, nets=None):
    (folder / "rate.json").write_text(json.dumps(record))
    return billed(folder / "rate.json", pd.Series(load - pv, YEAR), 60, nets).sum(axis=1)


@pytest.mark.parametrize("term", TERMS)
def test_generated_tariffs_are_billed_to_the_cent(tmp_path, term):
    """The term stands alone at first, and then among others that are drawn at random."""
    rng = np.random.default_rng(TERMS.index(term))
    for trial, pv_share in enumerate((0.6, 1.2, 0.3, 0.9, 1.2, 2.5)):
        others = [other for other in TERMS if trial > 1 and rng.random() < 0.3]
        record, (load, pv) = generated(rng, {term, *others}), site(rng, pv_share)
        ours, theirs = our_bills(tmp_path, record, load, pv), sam_bills(record, load, pv)
        np.testing.assert_allclose(ours, theirs, atol=0.005, err_msg=str(others))


@pytest.mark.parametrize("name", ["ladwp_a3", "sce_tou8_d"])
@pytest.mark.parametrize("nets", [True, False])
def test_published_tariffs_are_billed_to_the_cent(real_data, tmp_path, name, nets):
    (record,) = json.loads((real_data / "tariffs" / f"{name}.json").read_text())["items"]
    if not nets:
        record = record | {"dgrules": "Net Billing Instantaneous"}
    for pv_share in (0.54, 1.18):
        load, pv = site(np.random.default_rng(0), pv_share)
        ours = our_bills(tmp_path, record, load, pv, nets)
        np.testing.assert_allclose(ours, sam_bills(record, load, pv), atol=0.005)

"""Tariffs with made-up rates, and the bill of a given series of imports."""

import json

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.schedule import Schedule
from gridmatch.experiments.assembly.tariff import read_rates
from gridmatch.sim.billing import Bill

PEAK_HOURS = [[int(16 <= hour < 21) for hour in range(24)]] * 12
NEVER = [[0] * 24] * 12
URDB = {
    "utility": "Example Power",
    "name": "General service",
    "energyratestructure": [[{"rate": 0.10, "adj": 0.02, "unit": "kWh"}], [{"rate": 0.30}]],
    "energyweekdayschedule": PEAK_HOURS,
    "energyweekendschedule": NEVER,
    "demandratestructure": [[{"rate": 0}], [{"rate": 12}]],
    "demandweekdayschedule": PEAK_HOURS,
    "demandweekendschedule": NEVER,
    "flatdemandstructure": [[{"rate": 7, "adj": 1}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 310,
    "fixedchargeunits": "$/month",
}
EVENING = {"days": "Mon-Fri", "hours": "16-21"}
WRITTEN = {
    "energy": [{"per_kwh": 0.12}, {"per_kwh": 0.30, **EVENING}],
    "demand": [{"name": "evening", "per_kw": 12, **EVENING}, {"name": "any time", "per_kw": 8}],
    "fixed_per_month": 310,
}


def write_urdb(folder, **changes):
    path = folder / "rate.json"
    path.write_text(json.dumps({"items": [URDB | changes]}))
    return str(path)


def billed(path, net_kwh, step_minutes, nets=None):
    """Each month's energy, demand and fixed cost, for net import indexed by local time."""
    schedule = Schedule(read_rates(str(path)), net_kwh.index, step_minutes)
    nets = schedule.rates.net_metering if nets is None else nets
    buy, bought, sold = schedule.buy_price(), net_kwh.clip(lower=0), -net_kwh.clip(upper=0)
    settled = bought * buy - sold * (buy if nets else schedule.sell_price(0.0))
    bill = Bill(schedule.billing(buy if nets else None), step_minutes / 60)
    flows = enumerate(zip(bought.tolist(), sold.tolist(), settled.tolist(), strict=True))
    tiers, demand, fixed = np.array([bill.at(t).add(t, *flow) for t, flow in flows]).T
    costs = {"energy": settled + tiers, "demand": demand, "fixed": fixed}
    return pd.DataFrame(costs).groupby(net_kwh.index.strftime("%Y-%m")).sum()

"""
Charging a garage of cars
=========================

The 24 stations share 15 kW, and power is dear from 16:00 to 21:00. The sessions are synthetic, and
the drivers' statements are often wrong. Three rules and ``mpc`` meet the same cars.
"""

import pandas as pd

import gridmatch as gm

site = gm.Scenario(
    time={"days": 2},
    campus={"buildings": 1, "pv_strings": 0, "feeders": 1, "building_scale": 0.05},
    utility={"tariff": {"energy": [{"per_kwh": 0.15}, {"hours": "16-21", "per_kwh": 0.5}]}},
    costs={"load_per_kwh": 5},
    batteries=[],
    devices=[{"kind": "chargers", "stations": 24, "limit_kw": 15}],
)
results = {
    rule: gm.simulate(site.replace({"devices.1.rule": rule}), "none")
    for rule in ("uncontrolled", "earliest-deadline", "least-laxity")
}
results["mpc"] = gm.simulate(site, "mpc")
results["mpc"].plot("garage")

# %%
# Regret is the cost above that of a controller that knew every session in advance. Two days cannot
# rank the four; ``gm.compare`` with ``windows`` can.

table = pd.DataFrame({name: result.metrics for name, result in results.items()}).T
table[["ev_kwh", "ev_unmet_kwh", "ev_gini", "regret"]].round(2)

"""The figures that head a run's report, which the terminal prints too."""

import pandas as pd

from gridmatch.experiments.runs.record import RunRecord

_HEADLINE = {
    "cost": "total cost",
    "hindsight_cost": "least cost with hindsight",
    "regret": "regret",
    "demand_kwh": "demand, kWh",
    "pv_kwh": "PV, kWh",
    "load_curtailed_kwh": "load curtailed, kWh",
    "pv_curtailed_kwh": "PV curtailed, kWh",
    "unserved_kwh": "unserved load, kWh",
    "spilled_kwh": "spilled PV, kWh",
    "co2_kg": "carbon dioxide, kg",
    "abs_error_kwh": "curtailment error (absolute), kWh",
    "gini_load": "Gini, buildings",
    "gini_pv": "Gini, PV",
    "cvar95_daily_cost": "CVaR 95% of daily cost",
    "cvar95_daily_unserved_kwh": "CVaR 95% of daily unserved kWh",
    "limit_violations": "intervals with shedding or spilling",
    "switches": "strategy switches",
    "infeasible_plans": "infeasible plans",
}


def headline_table(result: RunRecord) -> pd.DataFrame:
    measured = result.metrics
    rows = [
        (text, round(measured[name], 6)) for name, text in _HEADLINE.items() if name in measured
    ]
    own = (one for one in result.device_columns if one.kind in ("supply", "load", "cost"))
    rows += [(one.heading, round(result.intervals[one.name].sum(), 6)) for one in own]
    rows.append(("mean decision time, ms", result.timing["decision_mean_ms"]))
    return pd.DataFrame(rows, columns=["measure", "value"])

"""
An MPC of your own
==================

Model predictive control (MPC) plans ahead, acts once, and plans again. This schedules batteries.
"""

import numpy as np
from scipy.optimize import linprog

import gridmatch as gm


class BatteryMpc:
    def decide(self, seen):
        steps = len(seen.net_kwh)
        one, total, orders = np.eye(steps), np.tri(steps), np.zeros(len(seen.stored_kwh))
        # The unknowns are each interval's kWh of charge, of discharge and of unserved load.
        price, penalty = seen.buy_price, seen.site.penalties.unserved_per_kwh
        cost = np.concatenate([price, -0.5 * price, np.full(steps, penalty)])
        room = np.minimum(seen.import_limit_kwh - seen.net_kwh - seen.forecast.net_std, 1e9)
        for number, battery in enumerate(seen.site.batteries):  # Each gets the room that is left.
            gain = total * battery.charge_efficiency, -total / battery.discharge_efficiency, 0 * one
            rows = np.vstack([np.hstack([one, -one, -one]), np.hstack(gain), -np.hstack(gain)])
            stored = np.full(steps, seen.stored_kwh[number])
            limits = np.concatenate([room, battery.capacity_kwh - stored, stored])
            most = np.repeat([battery.charge_kw, battery.discharge_kw, np.inf], steps)
            bounds = [(0, kw * seen.site.step_hours) for kw in most]
            charge, discharge, _ = linprog(cost, rows, limits, bounds=bounds).x.reshape(3, steps)
            orders[number], room = discharge[0] - charge[0], room + discharge - charge
        return gm.Command(discharge_kwh=orders)


tables = {"time": {"days": 2}, "campus": {"buildings": 8, "pv_strings": 0, "feeders": 1}}
site = gm.Scenario(batteries=[{"capacity_kwh": 800, "charge_kw": 200}], **tables)
for policy in ("none", "mpc", BatteryMpc()):
    result = gm.simulate(site.replace({"forecast.horizon": 32}), policy)
    print(f"{result.policy:10} regret {result.metrics['regret']:8,.0f}")
result.plot()

"""
An MPC of your own
==================

A model predictive controller (MPC) plans over the whole forecast, acts on the first interval, and
then plans again. This one schedules the batteries by a linear program, to keep imports under the
limit. ``gm.LinearProgram`` lets you write it a whole time series at once.
"""

import gridmatch as gm


class BatteryMpc:
    def decide(self, seen):
        program, steps = gm.LinearProgram(), len(seen.net_kwh)
        bought, unserved = program.variables(steps), program.variables(steps)
        cost = bought * seen.buy_price + unserved * seen.site.penalties.unserved_per_kwh
        flows = []
        for battery in seen.batteries:
            charge, discharge, stored = battery.model(program, steps)
            flows.append(discharge - charge)
            cost = cost.sum() - stored[-1] * seen.site.stored_value
        program.keep(bought + sum(flows), least=seen.net_kwh)
        program.keep(bought - unserved, most=seen.import_limit_kwh - seen.forecast.net_std)
        plan = program.minimise(cost)
        return gm.Command(discharge_kwh=[plan[flow][0] for flow in flows], backup=True)


campus = {"buildings": 8, "pv_strings": 0, "feeders": 1}
batteries = [{"capacity_kwh": 800, "charge_kw": 200}]
site = gm.Scenario(time={"days": 2}, campus=campus, batteries=batteries, forecast={"horizon": 32})
for policy in ("none", "mpc", BatteryMpc()):
    result = gm.simulate(site, policy)
    print(f"{result.policy:10} regret {result.metrics['regret']:8,.0f}")
result.plot()

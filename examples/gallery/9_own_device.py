"""
A device of your own
====================

A hot-water tank, whose state is the kWh of heat that it holds. ``commit`` is its exact step, and
``model`` says the same as a linear program, so that ``mpc`` and hindsight can plan it.
"""

import gridmatch as gm

FULL_KWH, DRAW_KW, COLD_PRICE = 300, 25, 2


class Tank(gm.Device):
    load_kw = 80
    columns = (
        gm.Column("heater_kwh", "water heated", "kWh", "load"),
        gm.Column("cold_cost", "cold water", "", "cost"),
    )

    def start(self, truth):
        return 100.0

    def default(self, heat):  # A thermostat. An order is the heater's kW.
        return self.load_kw if heat < 100 else 0

    def offer(self, heat, kw, span):
        kw = min(kw, (FULL_KWH - heat) / span.hours + DRAW_KW)
        return gm.Offer(-kw, most_kw=0)  # It may be switched off before any load is shed.

    def commit(self, heat, kw, span):
        heat += (-kw - DRAW_KW) * span.hours
        columns = {"heater_kwh": -kw * span.hours, "cold_cost": COLD_PRICE * max(-heat, 0)}
        return min(max(heat, 0), FULL_KWH), columns

    def model(self, program, known):
        kw = program.variables(known.size, most=self.load_kw)
        heat, cold = program.variables(known.size, most=FULL_KWH), program.variables(known.size)
        program.keep(heat - heat.before(known.view) - (kw - DRAW_KW) * known.hours - cold, 0, 0)
        columns = {"heater_kwh": kw * known.hours, "cold_cost": COLD_PRICE * cold}
        return gm.DeviceModel(columns, order=lambda solution: solution[kw][0])


if __name__ == "__main__":
    print(gm.check_device(Tank))
    rates = [{"per_kwh": 0.1}, {"hours": "14-22", "per_kwh": 0.4}]
    site = gm.Scenario(
        time={"days": 2},
        campus={"buildings": 3, "pv_strings": 2, "feeders": 1},
        utility={"tariff": {"energy": rates}},
        batteries=[],
        devices=[{"kind": Tank}],
    )
    for policy in ("none", "mpc"):
        result = gm.simulate(site, policy)
        print(f"{policy:5} regret {result.metrics['regret']:6,.0f}")
    result.plot("devices")

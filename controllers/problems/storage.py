"""The storage scheduling problem of thesis 6.3: a battery, a market and an uncertain imbalance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats, checked
from gridmatch.controllers.plan import TOLERANCE, Audit, Plan
from gridmatch.controllers.problems.battery import Storage


class StorageProblem:
    """Charge and discharge so that trading the rest costs least, and end with the reserve.

    Energy is kWh per interval. Prices and trade limits are one number or one per interval.

    Args:
        imbalance: Forecast load minus PV in each interval.
        buy_price: Price of a kWh bought.
        sell_price: Price of a kWh sold.
        capacity: Most kWh stored.
        rate: Most kWh through the battery's terminals in one interval.
        initial: kWh stored at the start.
        reserve: kWh that must be stored at the end.
        sigma: Standard deviation of the imbalance's Gaussian error. One number is the thesis's
            model: the first interval is known, and ``k`` intervals later the variance is
            ``k * sigma**2``. An array gives each interval's own standard deviation.
        import_limit: Most kWh bought; load beyond it is unserved. It also limits charging.
        export_limit: Most kWh sold; PV beyond it is spilled. It also limits discharging.
        unserved_price: Penalty per kWh unserved.
        spill_price: Penalty per kWh spilled.
        risk_cost: Paid once for ending under the reserve (Eq. 6.18); ``inf`` forbids that.
        charge_rate: The rate for charging, where it differs from ``rate``.
        charge_efficiency: kWh stored per kWh charged.
        discharge_efficiency: kWh delivered per kWh drawn.
        wear_cost: Cost per kWh through the terminals.
        charge_cost: The cost per kWh charged, where it differs from ``wear_cost``.
    """

    def __init__(
        self,
        imbalance: ArrayLike,
        buy_price: ArrayLike,
        sell_price: ArrayLike,
        capacity: float,
        rate: float,
        initial: float,
        reserve: float,
        sigma: ArrayLike = 0,
        *,
        import_limit: ArrayLike = np.inf,
        export_limit: ArrayLike = np.inf,
        unserved_price: float = 10.0,
        spill_price: float = 0.0,
        risk_cost: float = np.inf,
        charge_rate: float | None = None,
        charge_efficiency: float = 1.0,
        discharge_efficiency: float = 1.0,
        wear_cost: float = 0.0,
        charge_cost: float | None = None,
    ) -> None:
        self.imbalance = checked("imbalance", imbalance, signed=True)
        shape = self.imbalance.shape
        if len(shape) != 1 or not shape[0]:
            raise ValueError(f"imbalance must have shape (intervals,), not empty, not {shape}")
        self.buy_price = checked("buy_price", buy_price, shape, signed=True)
        self.sell_price = checked("sell_price", sell_price, shape, signed=True)
        self.capacity = _number("capacity", capacity)
        self.rate = _number("rate", rate)
        self.initial = _number("initial", initial)
        self.reserve = _number("reserve", reserve)
        self.sigma = checked("sigma", sigma, shape if checked("sigma", sigma).ndim else ())
        self.import_limit = checked("import_limit", import_limit, shape, infinite=True)
        self.export_limit = checked("export_limit", export_limit, shape, infinite=True)
        self.unserved_price = _number("unserved_price", unserved_price)
        self.spill_price = _number("spill_price", spill_price)
        self.risk_cost = float(checked("risk_cost", risk_cost, (), infinite=True))
        self.charge_rate = None if charge_rate is None else _number("charge_rate", charge_rate)
        self.charge_efficiency = _number("charge_efficiency", charge_efficiency)
        self.discharge_efficiency = _number("discharge_efficiency", discharge_efficiency)
        self.wear_cost = _number("wear_cost", wear_cost)
        self.charge_cost = None if charge_cost is None else _number("charge_cost", charge_cost)
        self.battery = Storage(
            self.capacity,
            self.rate if self.charge_rate is None else self.charge_rate,
            self.rate,
            self.initial,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.wear_cost,
            charge_cost=self.charge_cost,
        )

    def replace(self, **changes: Any) -> "StorageProblem":
        """A copy with some arguments changed."""
        arguments = {name: value for name, value in vars(self).items() if name != "battery"}
        return StorageProblem(**(arguments | changes))

    @property
    def spread(self) -> Floats:
        """Standard deviation of each interval's imbalance."""
        if self.sigma.ndim:
            return self.sigma
        return np.multiply(self.sigma, np.sqrt(np.arange(len(self.imbalance))), dtype=np.float64)

    def running_cost(self, imbalance: Floats, discharge: Floats) -> Floats:
        """Market, penalty and wear costs. The last axis of both arguments is the interval."""
        left = imbalance - discharge
        trade = np.clip(left, -self.export_limit, self.import_limit)
        beyond = left - trade
        cost: Floats = (
            np.where(trade > 0, self.buy_price, self.sell_price) * trade
            + np.where(beyond > 0, self.unserved_price, -self.spill_price) * beyond
            + self.battery.wear(discharge)
        )
        return cost

    def audit(self, plan: Plan) -> Audit:
        """Measure a schedule against ``imbalance``, taken as what really happens.

        ``achieved`` is discharge plus trade, so ``errors`` is negative for unserved load and
        positive for spilled PV. Those are priced; a trade limit counts as violated only where
        the battery itself pushes past it. So is a missed reserve, at a finite ``risk_cost``.
        """
        if plan.discharge is None:
            raise ValueError("discharge is required in the plan: kWh for each interval")
        flow = checked("discharge", plan.discharge, self.imbalance.shape, signed=True)
        stored = self.battery.stored(flow)
        left = self.imbalance - flow
        achieved = flow + np.clip(left, -self.export_limit, self.import_limit)
        missed = {
            "rate": np.maximum(flow - self.rate, -flow - self.battery.charge_rate),
            "capacity": np.maximum(-stored, stored - self.capacity),
            "import_limit": np.minimum(-flow, left - self.import_limit),
            "export_limit": np.minimum(flow, -left - self.export_limit),
            "reserve": self.reserve - stored[-1:],
        }
        slack = TOLERANCE * max(self.capacity, 1.0)
        violations = {name: float(by.max()) for name, by in missed.items() if by.max() > slack}
        cost = float(self.running_cost(self.imbalance, flow).sum())
        if self.risk_cost < np.inf and "reserve" in violations:
            del violations["reserve"]
            cost += self.risk_cost
        return Audit(cost, achieved, achieved - self.imbalance, violations)


def _number(name: str, value: float) -> float:
    return float(checked(name, value, ()))

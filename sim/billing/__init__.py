"""The parts of a utility bill that depend on whole months: tiers, netting, peaks and minimums.

What a kWh costs in the first tier is the timeline's buying price, which settlement charges. The
rest is charged here as each meter is read, as the rise in the month's bill so far. So the
intervals' costs add up to the bill.
"""

from gridmatch.sim.billing.demand import Peak
from gridmatch.sim.billing.statement import Bill
from gridmatch.sim.billing.tariff import Billing, DemandCharge, Month, Tiers

__all__ = ["Bill", "Billing", "DemandCharge", "Month", "Peak", "Tiers"]

"""A tariff as it applies to the months of one run. Nothing here changes while the run goes on."""

from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import accumulate

from gridmatch.sim.assets import Bools, Ints


@dataclass(frozen=True)
class Tiers:
    """A price that changes with the amount: ``prices[k]`` holds from ``edges[k - 1]`` on.

    Energy tiers may also end at ``edges_per_kw`` times the billing demand, if that comes first.
    Then either edge of a tier may be infinite, and ``at`` gives the tiers for one demand.
    """

    prices: tuple[float, ...]
    edges: tuple[float, ...] = ()
    edges_per_kw: tuple[float, ...] = ()

    def at(self, demand_kw: float) -> "Tiers":
        """Return the tiers at this billing demand. One that would end before it starts is empty."""
        if not self.edges_per_kw:
            return self
        ends = (
            edge if per_kw == float("inf") else min(edge, per_kw * demand_kw)
            for edge, per_kw in zip(self.edges, self.edges_per_kw, strict=True)
        )
        return Tiers(self.prices, tuple(accumulate(ends, max)))

    def price(self, amount: float) -> float:
        """Return the price of the next unit."""
        return self.prices[bisect_right(self.edges, amount)]

    def cost(self, amount: float) -> float:
        total = self.prices[0] * amount
        for edge, below, above in zip(self.edges, self.prices, self.prices[1:], strict=False):
            total += (above - below) * max(amount - edge, 0.0)
        return total


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A price per kW on the month's highest demand in the intervals where it ``applies``.

    Attributes:
        ratchet: The demand that is billed is at least a share of some earlier peaks. Each entry
            gives a month's place in the run, a charge's place in that month, and the share.
        sizes_tiers: Whether this is the billing demand by which energy tiers are sized.
    """

    name: str
    tiers: Tiers
    applies: Bools
    ratchet: tuple[tuple[int, int, float], ...] = ()
    sizes_tiers: bool = False


@dataclass(frozen=True, eq=False)
class Month:
    """The intervals of a run, from ``first``, that lie in one calendar month.

    Arrays run over those intervals. Every charge is already prorated to them.

    Attributes:
        period: The number of each interval's time-of-use period.
        surcharges: By period, what its tiers add to the first tier's price per kWh.
        minimum: The least that the month's bill may be.
        yearly_minimum: The least that the bills of this month's ``year`` may add up to. Only the
            last of the run's months in that year has it.
        retail: By period, the first tier's price, at which net metering credits an export.
        carried_to: By period, the period of the next month that inherits its surplus, if any.
    """

    name: str
    first: int
    period: Ints
    surcharges: tuple[Tiers, ...]
    demand: tuple[DemandCharge, ...]
    fixed: float
    minimum: float = 0.0
    yearly_minimum: float = 0.0
    year: int = 0
    retail: dict[int, float] = field(default_factory=dict)
    carried_to: dict[int, int] = field(default_factory=dict)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.period))

    @property
    def tiered(self) -> bool:
        return any(tiers.edges for tiers in self.surcharges)

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum or self.yearly_minimum)


@dataclass(frozen=True, eq=False)
class Billing:
    """A tariff laid on a run.

    Attributes:
        window: Demand is the mean import over this many intervals, counted from a month's first.
        net_metering: Whether each period of a month pays for its imports less its exports. What
            it exports beyond its imports is a surplus, which is carried over or lapses.
    """

    months: tuple[Month, ...]
    window: int = 1
    net_metering: bool = False

"""What a network's limits ask of each feeder, before any strategy is chosen."""

from dataclasses import dataclass

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import TOLERANCE, Audit
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.shared.bank import Bank


@dataclass(frozen=True, eq=False)
class Needs:
    """A network problem in terms of relief: load curtailed and discharge, less PV and charge.

    A limit that no plan can meet is replaced by the most that can be done about it, and the PV
    that is spilled even then is left out of the balance.

    Attributes:
        trim: Per feeder, the PV curtailment that its distributor requires.
        ceiling: Per feeder, the most relief its capacity allows; negative if it is overloaded.
        low: Least total relief that the import limit allows.
        high: Most total relief that the export limit allows.
        give: Per battery, the kWh it can discharge.
        take: Per battery, the kWh it can charge.
        wear: Per battery, the cost of a kWh either way.
        site: Each battery's feeder.
        spilled: kWh of PV that no plan keeps from being spilled.
        beyond_reach: kWh of imbalance that no plan removes, as far as sums can tell.
        unreachable: Which limit no plan meets, in plain words, or an empty string.
        noise: kWh below which a miss is round-off.
    """

    trim: Floats
    ceiling: Floats
    low: float
    high: float
    give: Floats
    take: Floats
    wear: Floats
    site: Ints
    spilled: float
    beyond_reach: float
    unreachable: str
    noise: float

    @classmethod
    def of(cls, problem: NetworkProblem) -> "Needs":
        pv, load = problem.by_feeder(problem.output)
        pv_reach, load_reach = problem.by_feeder(problem.curtailment.max(axis=1))
        give, take = (Bank.of(problem.storage, side).rate for side in ("load", "pv"))
        site = np.array([battery.feeder for battery in problem.storage], dtype=np.int64)
        wear = np.array([max(one.cost, one.cost_in) for one in problem.storage], dtype=np.float64)
        noise = TOLERANCE * max(float(problem.output.sum()), 1.0) / 4
        over = np.maximum(pv - problem.distributor_capacity, 0.0)
        trim = np.minimum(over, pv_reach)
        pv = pv - (over - trim)
        room = problem.feeder_capacity - pv + load
        lowest = -pv_reach - np.bincount(site, take, len(pv))
        ceiling = np.maximum(room, lowest)
        highest = np.minimum(load_reach + np.bincount(site, give, len(pv)) - trim, ceiling)
        spill = np.subtract(ceiling, room, out=np.zeros(len(pv)), where=room < ceiling)
        shortage = float((load - pv + spill).sum())
        unreachable = ""
        for name, left in (("feeder", spill), ("distributor", over - trim)):
            if left.max() > 4 * noise:
                unreachable = (
                    f"the {name} capacity of feeder {left.argmax()} is passed by "
                    f"{left.max():.4g} kWh whatever is curtailed"
                )
        low, high = shortage - problem.import_limit, shortage + problem.export_limit
        spilled = float((spill + over - trim).sum())
        beyond = float(max(low - highest.sum(), lowest.sum() - high, 0.0))
        return cls(
            trim, ceiling, low, high, give, take, wear, site, spilled, beyond, unreachable, noise
        )

    @property
    def required(self) -> Floats:
        """Per feeder, the kWh of PV that its two limits require to be curtailed or stored."""
        return np.maximum(self.trim, -self.ceiling)

    @property
    def mismatch(self) -> float:
        """kWh of shortage or surplus beyond the utility's limits, if nothing is done."""
        return max(self.low, -self.high, 0.0)

    @property
    def scale(self) -> float:
        """The size of the task, against which imbalance is measured."""
        return max(self.mismatch, float(self.required.sum()))

    def top(self, tolerance: float) -> float:
        """``high``, raised where needed to leave discrete steps this share of room above ``low``.

        The room is on the side of surplus, because spilling PV does less harm than shedding load.
        """
        size = self.mismatch if self.mismatch > self.noise else self.scale
        return max(self.high, self.low + tolerance * size)

    def settle(self, relief: Floats, discharge: Floats, top: float) -> None:
        """Move each battery in turn to the least flow that puts the total in ``low`` to ``top``.

        One that costs nothing goes on to ``high``. ``relief`` is per feeder; both arrays are
        changed in place, and no limit is broken.
        """
        for k in np.argsort(-self.wear, kind="stable"):
            f = self.site[k]
            others = relief.sum() - discharge[k]
            flow = min(max(0.0, self.low - others), (top if self.wear[k] else self.high) - others)
            flow = min(flow, self.ceiling[f] - relief[f] + discharge[k], self.give[k])
            flow = max(flow, -self.take[k])
            relief[f] += flow - discharge[k]
            discharge[k] = flow


def imbalance(audit: Audit) -> str:
    """What a plan leaves unbalanced, in plain words."""
    error = float(audit.errors[0])
    kind = "shortage" if error < 0 else "surplus"
    return f"the strategies cannot balance the grid: a {kind} of {abs(error):.4g} kWh remains"

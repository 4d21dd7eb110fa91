"""One interval of a grid of feeders, with both sides controlled (thesis 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats, checked, menus
from gridmatch.controllers.plan import TOLERANCE, Audit, Plan
from gridmatch.controllers.problems.battery import Storage, batteries


@dataclass(frozen=True, eq=False)
class FeederFlows:
    """What a plan leaves on each feeder, in kWh.

    Attributes:
        over_distributor: PV beyond the distributor's capacity, which is spilled.
        over_feeder: Reverse flow beyond the feeder's capacity after that, also spilled.
        draw: What the feeder then takes from the substation; negative if it gives.
    """

    over_distributor: Floats
    over_feeder: Floats
    draw: Floats


class NetworkProblem:
    """Choose one strategy per node so that supply meets demand within the network's limits.

    Args:
        output: kWh that each node generates or consumes without curtailment, shape (nodes,).
        is_supply: True for PV, False for load.
        curtailment: kWh, shape (nodes, strategies), at most ``output``. Strategy 0 curtails 0.
        cost: The same shape; ``2 * curtailment**2`` if None. ``inf`` forbids a strategy.
        feeder: Each node's feeder, from 0. A feeder has one transformer and one distributor.
        distributor_capacity: Most PV output after curtailment, kWh per feeder; may be ``inf``.
        feeder_capacity: Most reverse flow (PV + discharge - load - charge), likewise.
        allowed: False where a node lacks a strategy.
        storage: Batteries, each on its ``feeder``. They may charge or discharge.
        import_limit: kWh that the utility supplies for nothing; may be ``inf``.
        export_limit: kWh that the utility takes for nothing; may be ``inf``.

    ``plan.choice`` has shape (1, nodes) and ``plan.discharge`` (1, batteries).
    """

    def __init__(
        self,
        output: ArrayLike,
        is_supply: ArrayLike,
        curtailment: Any,
        cost: Any,
        feeder: ArrayLike,
        distributor_capacity: ArrayLike,
        feeder_capacity: ArrayLike,
        *,
        allowed: ArrayLike | None = None,
        storage: Sequence[Storage] = (),
        import_limit: float = 0.0,
        export_limit: float = 0.0,
    ) -> None:
        self.curtailment, self.cost, self.allowed = menus(curtailment, cost, allowed, 2)
        nodes = len(self.curtailment)
        self.output = checked("output", output, (nodes,))
        beyond = self.curtailment.max(axis=1) > self.output + TOLERANCE * (1 + self.output)
        if beyond.any():
            raise ValueError(f"curtailment of node {beyond.argmax()} is more than its output")
        kind = checked("is_supply", is_supply, (nodes,))
        self.is_supply = kind == 1
        if (kind != self.is_supply).any():
            raise ValueError("is_supply must be True or False for each node")
        self.storage = batteries(storage)
        places = np.append(checked("feeder", feeder, (nodes,)), [b.feeder for b in self.storage])
        distributor = checked("distributor_capacity", distributor_capacity, infinite=True)
        reverse = checked("feeder_capacity", feeder_capacity, infinite=True)
        listed = [len(limit) for limit in (distributor, reverse) if limit.ndim]
        if 0 in listed:
            raise ValueError("distributor_capacity and feeder_capacity must not be empty")
        count = listed[0] if listed else min(int(places.max()) + 1, 100_000)
        if (places % 1).any() or places.max() >= count:
            raise ValueError(
                f"feeder must be a whole number from 0 to {count - 1} for every node and battery"
            )
        self.feeder = places[:nodes].astype(np.int64)
        self.distributor_capacity = checked(
            "distributor_capacity", distributor, (count,), infinite=True
        )
        self.feeder_capacity = checked("feeder_capacity", reverse, (count,), infinite=True)
        self.import_limit = float(checked("import_limit", import_limit, (), infinite=True))
        self.export_limit = float(checked("export_limit", export_limit, (), infinite=True))

    def replace(self, **changes: Any) -> "NetworkProblem":
        """A copy with some arguments changed."""
        return NetworkProblem(**(vars(self) | changes))

    def by_feeder(self, values: Floats) -> tuple[Floats, Floats]:
        """A value per node, summed on each feeder: over its PV, and over its loads."""
        slots = 2 * len(self.feeder_capacity)
        sums = np.bincount(2 * self.feeder + self.is_supply, values, slots).astype(np.float64)
        return sums[1::2], sums[::2]

    def flows(self, plan: Plan) -> FeederFlows:
        """Apply a plan, spilling what passes a limit."""
        pv, load = self.by_feeder(self.output - self.curtailment[self._index(plan)])
        for battery, flow in zip(self.storage, self._discharge(plan), strict=True):
            load[int(battery.feeder)] -= flow
        over_distributor = np.maximum(pv - self.distributor_capacity, 0.0)
        reverse = pv - over_distributor - load
        over_feeder = np.maximum(reverse - self.feeder_capacity, 0.0)
        return FeederFlows(over_distributor, over_feeder, over_feeder - reverse)

    def audit(self, plan: Plan) -> Audit:
        """Measure a plan.

        ``achieved`` is net relief: load curtailed and discharge, less PV curtailed and charge.
        ``errors`` is what the utility cannot settle after spills: positive for a surplus
        (a violation of ``export_limit``), negative for a shortage (of ``import_limit``).
        """
        index, discharge, flows = self._index(plan), self._discharge(plan), self.flows(plan)
        cost = float(self.cost[index].sum())
        relief = np.where(self.is_supply, -1.0, 1.0) @ self.curtailment[index] + discharge.sum()
        draw, size = float(flows.draw.sum()), float(self.output.sum())
        missed = {
            "distributor_capacity": float(flows.over_distributor.max()),
            "feeder_capacity": float(flows.over_feeder.max()),
            "import_limit": max(draw - self.import_limit, 0.0),
            "export_limit": max(-draw - self.export_limit, 0.0),
        }
        error = missed["export_limit"] - missed["import_limit"]
        violations = {name: by for name, by in missed.items() if by > TOLERANCE * max(size, 1.0)}
        for battery, flow in zip(self.storage, discharge, strict=True):
            cost += float(battery.wear(flow))
            if (by := battery.excess(np.array([flow]))) > TOLERANCE * max(battery.capacity, 1.0):
                violations["storage"] = max(violations.get("storage", 0.0), by)
        if lacking := int((~self.allowed[index]).sum()):
            violations["allowed"] = float(lacking)
        return Audit(cost, np.array([relief]), np.array([error]), violations)

    def _index(self, plan: Plan) -> tuple[Any, Any]:
        nodes, strategies = self.curtailment.shape
        choice = checked("choice", plan.choice, (1, nodes))[0]
        if (choice % 1).any() or choice.max() >= strategies:
            raise ValueError(f"choice must be whole strategy numbers from 0 to {strategies - 1}")
        return np.arange(nodes), choice.astype(np.int64)

    def _discharge(self, plan: Plan) -> Floats:
        given = 0.0 if plan.discharge is None else plan.discharge
        return checked("discharge", given, (1, len(self.storage)), signed=True).ravel()

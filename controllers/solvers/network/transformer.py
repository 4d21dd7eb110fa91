"""Each transformer balanced alone, with no flow between feeders (thesis 5.4.1, Algorithm 9)."""

from dataclasses import replace

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import TOLERANCE, Plan
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.solvers.min_cost.mincb import MinCostArrays, MinCostSchedule
from gridmatch.controllers.solvers.min_cost.tables import picked, within_memory
from gridmatch.controllers.solvers.shared.bank import Bank


def transformer(problem: NetworkProblem, *, epsilon: float = 0.05) -> Plan:
    """Run ``min-cost`` on the PV and on the load of each transformer, for what it requires.

    PV is curtailed to the distributor's capacity, and further to the local load; load is curtailed
    to the PV that is left. The import limit is shared among the transformers in proportion to
    their shortages, and the export limit in proportion to the surplus that their feeders can carry.

    Guarantee (Theorem 10): at least (1 - epsilon) of each requirement is met, the distributor's
    by PV curtailment alone; without storage, at no more than the least cost of meeting them all.
    Batteries serve their own transformer. O(M^2 N / epsilon) for a transformer of M nodes.
    """
    return within_memory(lambda accuracy: _plan(problem, accuracy), epsilon)


def requirements(problem: NetworkProblem) -> tuple[Floats, Floats, Floats]:
    """Per transformer, in kWh: PV over the distributor, all PV to remove, and load to remove."""
    pv, load = problem.by_feeder(problem.output)
    trim = np.maximum(pv - problem.distributor_capacity, 0.0)
    shortage, surplus = np.maximum(load - pv + trim, 0.0), np.maximum(pv - trim - load, 0.0)
    exported = _shared(np.minimum(surplus, problem.feeder_capacity), problem.export_limit)
    return trim, trim + surplus - exported, shortage - _shared(shortage, problem.import_limit)


def _shared(wanted: Floats, limit: float) -> Floats:
    return wanted if wanted.sum() <= limit else wanted * (limit / wanted.sum())


def _plan(problem: NetworkProblem, epsilon: float) -> Plan:
    trim, supply, demand = requirements(problem)
    choice, discharge = np.zeros(len(problem.output), np.int64), np.zeros(len(problem.storage))
    site = np.array([battery.feeder for battery in problem.storage], dtype=np.int64)
    unmet = []
    for side, targets, alone in (("pv", supply, trim), ("load", demand, 0 * trim)):
        for f in np.flatnonzero(targets > TOLERANCE):
            nodes = (problem.feeder == f) & (problem.is_supply == (side == "pv"))
            bank = Bank.of([b for b in problem.storage if b.feeder == f], side)
            # A transformer with no node on this side gets one that can do nothing.
            amounts, costs = (
                table[None, nodes] if nodes.any() else np.zeros((1, 1, 1))
                for table in (problem.curtailment, problem.cost)
            )
            found = _side(MinCostArrays(amounts, costs, bank, epsilon), targets[f], alone[f])
            choice[nodes] = found.choice[0, : nodes.sum()]
            discharge[site == f] += bank.sign * found.flow[0]
            if not found.feasible:
                name = "PV" if side == "pv" else side
                unmet.append(
                    f"transformer {f} needs {targets[f]:.4g} kWh less {name}, "
                    "more than its nodes and storage can give"
                )
    reason = "".join(unmet[:1]) + (f" (and {len(unmet) - 1} more)" if len(unmet) > 1 else "")
    return Plan(
        choice[None],
        "infeasible" if unmet else "feasible",
        reason=reason,
        discharge=discharge[None] if problem.storage else None,
    )


def _side(horizon: MinCostArrays, target: float, by_nodes: float) -> MinCostSchedule:
    """Meet ``target``, at least ``by_nodes`` of it without storage: a distributor's share."""
    found = horizon.solve(np.array([target]))
    reach = float(horizon.amounts.max(axis=2).sum())
    within = by_nodes <= reach + TOLERANCE * max(reach, 1.0)
    if picked(horizon.amounts, found.choice).sum() < (1 - horizon.epsilon) * by_nodes:
        alone = replace(horizon, bank=Bank.of((), "pv")).solve(np.array([by_nodes]))
        # What passes the distributor is spilled, so there is none of it to store.
        left = target - np.maximum(alone.achieved, by_nodes)
        found = replace(found, choice=alone.choice, flow=horizon.bank.serve(left))
    return replace(found, feasible=found.feasible and within)

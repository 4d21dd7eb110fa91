"""What a solver returns, and what the checker says about it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from gridmatch.controllers.arrays import Floats, Ints

Status = Literal["optimal", "feasible", "infeasible"]

# A constraint missed by less than this share of its size (or of 1 kWh) is round-off.
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Plan:
    """A solver's answer.

    Attributes:
        choice: Strategy of each node in each interval, shape (intervals, nodes).
        status: ``optimal`` is proven; ``feasible`` keeps the solver's guarantee; ``infeasible``
            does not, and is the best plan found that respects the hard limits.
        lower_bound: Proven bound on the optimum of the solver's objective, or None.
        reason: Why the plan is infeasible, or what else to know about it, in plain words.
        discharge: kWh out of storage, negative for charging: shape (intervals, batteries), or
            (intervals,) for a ``StorageProblem``. None without storage.
        price: What one more kWh of relief is worth in each interval, where the solver knows.
        details: Whatever else the solver proved or measured, by name.
    """

    choice: Ints
    status: Status
    lower_bound: float | None = None
    reason: str = ""
    discharge: Floats | None = None
    price: Floats | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Audit:
    """A plan measured against its problem, without any solver's help.

    Attributes:
        cost: The plan's cost.
        achieved: kWh delivered in each interval, storage included.
        errors: ``achieved`` minus what was asked, per interval.
        violations: By the problem's field, the most that any one of its limits is missed by.
            Empty when the plan meets every constraint exactly.
    """

    cost: float
    achieved: Floats
    errors: Floats
    violations: dict[str, float]

"""The frontier of utility against recourse, and the rule that picks one point of it."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from gridmatch.controllers.arrays import Floats, Ints
from gridmatch.controllers.plan import Plan, Status
from gridmatch.controllers.problems.recourse import RecourseProblem, total

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """One plan on the frontier. Every value is computed from ``states``; none is rounded.

    Attributes:
        states: The state of each node.
        utility: Their total utility.
        recourse: What the solver minimised: the price times the absolute expected error
            (Eq. 6.9), which is 0 for any unbiased forecast.
        expected_recourse: The price times the expected kWh that storage really gives or takes,
            mismatch included and room at the utility used first. Exact over latent scenarios;
            from a sampler, the mean over samples that the solver did not plan on.
        mismatch: Forecast demand minus supply beyond the room, kWh.
    """

    states: Ints
    utility: float
    recourse: float
    expected_recourse: float
    mismatch: float


def undominated(utility: Floats, recourse: Floats) -> Ints:
    """Indices of the Pareto frontier, from most utility to least (Alg. 13, mended).

    Values that differ only by round-off count as equal.
    """
    order = np.lexsort((recourse, -utility))
    ranked = recourse[order]
    before = np.minimum.accumulate(np.append(np.inf, ranked[:-1]))
    kept = order[ranked < before - 1e-12 * (1 + ranked)]
    drop = -np.diff(utility[kept], append=-np.inf)
    return np.asarray(kept[drop > 1e-12 * (1 + np.abs(utility[kept]))], dtype=np.int64)


def whole(name: str, value: object, least: int) -> int:
    """An option that must be a whole number."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def batches(problem: RecourseProblem, count: int, width: int = 0) -> list[int]:
    """``count`` samples split so that no batch, or ``width`` values for each, fills memory."""
    size = max(1, _BATCH_VALUES // max(problem.output.size, width))
    return [min(size, count - done) for done in range(0, count, size)]


def frontier_plan(
    problem: RecourseProblem,
    states: Ints,
    recourse: Floats,
    status: Status,
    reason: str,
    fresh_samples: int,
    seed: int,
) -> Plan:
    """Keep the undominated candidates, and choose the most utility less expected recourse."""
    utility = total(problem.utility, states)
    kept = undominated(utility, recourse)
    states, utility, recourse = states[kept], utility[kept], recourse[kept]
    expected = problem.recourse_price * _expected_kwh(problem, states, fresh_samples, seed)
    mismatch = problem.beyond_room(problem.net(states))
    values = np.column_stack([utility, recourse, expected, mismatch]).tolist()
    points = tuple(FrontierPoint(row, *value) for row, value in zip(states, values, strict=True))
    chosen = int(np.argmax(utility - expected))
    details = {"frontier": points, "chosen": chosen}
    return Plan(states[[chosen]], status, reason=reason, details=details)


def _expected_kwh(problem: RecourseProblem, states: Ints, count: int, seed: int) -> Floats:
    net = problem.net(states)

    def needed(errors: Floats) -> Floats:
        return np.abs(problem.beyond_room(net + total(problem.signs * errors, states)))

    if problem.sampler is None:
        return problem.probabilities @ needed(problem.scenarios)
    rng = np.random.default_rng([seed, 1])  # planning samples come from [seed, 0]
    sums = [needed(problem.draw(rng, n)).sum(axis=0) for n in batches(problem, count, len(states))]
    return np.asarray(np.sum(sums, axis=0) / count, dtype=np.float64)

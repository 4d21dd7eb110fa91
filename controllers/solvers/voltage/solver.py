"""``voltage``: least-cost curtailment within a radial network's voltage and current limits."""

from functools import partial

import numpy as np

from gridmatch.controllers.arrays import Ints
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solvers.voltage.correction import corrected
from gridmatch.controllers.solvers.voltage.evenness import evened
from gridmatch.controllers.solvers.voltage.linear import Relaxed, VoltageModel
from gridmatch.controllers.solvers.voltage.search_kernel import Priced, improve

# Feeders move each other's voltages a little. Minding that from the start would block most
# changes, so only the later passes of the search are careful.
_PASSES, _CAREFUL_PASSES, _REPAIRS = 3, 3, 4
_ATTEMPTS, _FAR = 4, 0.04


def voltage(problem: VoltageProblem, *, evenness: float = 0.0) -> Plan:
    """A plan that keeps every limit under AC power flow, at close to the least cost.

    The problem is linearised about an AC flow and relaxed, until the relaxed optimum stays where
    it was linearised. Its prices prove ``lower_bound`` for that linear problem, and guide a local
    search among whole strategies. The plan is then checked by AC flow and corrected. If it is over
    4% above the bound, the search is repeated up to three times with other luck. On a network
    of a few buses every cheaper plan is tried too, which proves the plan ``optimal``.

    With ``evenness`` from 0 to 1, each node must give that much of the share that its feeder
    gives on average in the least-cost plan. That spreads the burden from the far end.

    Takes about O(binding limits^2 x nodes). The local search has no worst-case guarantee.
    """
    return evened(problem, _best_of_attempts, evenness)


def _best_of_attempts(problem: VoltageProblem) -> Plan:
    """Search again, with other luck, while the plan is far above its bound."""
    nodes = np.arange(len(problem.cost))
    tried: list[tuple[float, int, Plan]] = []
    for attempt in range(_ATTEMPTS):
        plan = corrected(problem, partial(_search, attempt))
        if plan.status != "feasible":
            return min(tried)[-1] if tried else plan
        tried.append((float(problem.cost[nodes, plan.choice].sum()), attempt, plan))
        if min(tried)[0] <= (1 + _FAR) * (plan.lower_bound or 0.0):
            break
    return min(tried)[-1]


def _search(
    attempt: int, model: VoltageModel, relaxed: Relaxed, last: Ints | None
) -> tuple[Ints, float]:
    linear, _, prices = relaxed
    reduced, bound = model.reduced(relaxed)
    choice = model.rounded_up(relaxed.curtailed) if last is None else last.copy()
    priced = Priced(model.amount, reduced, linear.matrix, prices, model.penalty)
    room = linear.room - linear.matrix @ model.picked(model.amount, choice) + 1e-9
    # Seeded by the problem, so that it repeats, and a second repair differs from the first.
    rng = np.random.default_rng([int(choice.sum()), len(room), attempt])

    def search(careful: bool) -> None:
        # A large node's steps cost more, but only they can make up for another large one's.
        improve(priced, choice, room, model.deepest * rng.random(len(choice)) ** 4, careful)

    for careful in [False] * _PASSES + [True] * _CAREFUL_PASSES if last is None else ():
        search(careful)
    for _ in range(_REPAIRS):
        if room.min(initial=0) < 0:
            search(True)
    return choice, bound

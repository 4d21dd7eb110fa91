"""What a policy must remember so that limits hold across re-planning."""

import numpy as np

from gridmatch.controllers.arrays import Floats


class Budgets:
    """Each node's budget by thesis 5.6.4, and what it has spent, over the whole run.

    The horizon being planned brings a budget of ``factor`` times its targets, shared in proportion
    to the most each node can curtail in it. What earlier intervals left unspent, or overspent,
    carries on, so that a node too large for a small need still takes its turn.
    """

    def __init__(self, nodes: int, factor: float, alpha: float) -> None:
        self._factor, self._alpha = factor, alpha
        self._granted, self._spent = np.zeros(nodes), np.zeros(nodes)

    def shared(self, reach: Floats, target: float) -> Floats:
        """The budgets that ``target`` kWh bring, for nodes that can give ``reach`` kWh."""
        return reach * (self._factor * target / reach.sum()) if reach.any() else reach

    def remaining(self, reach: Floats, target: float) -> tuple[Floats, Floats]:
        """Each node's budget for a horizon, and the share of it that it must curtail."""
        total = self._granted + self.shared(reach, target)
        budget = np.maximum(total - self._spent, 0.0)
        # Arrears are made up a horizon at a time, never faster than its own floor twice over.
        most = np.minimum(2 * self._alpha * (total - self._granted), np.minimum(reach, budget))
        floor = np.clip(self._alpha * total - self._spent, 0.0, most)
        return budget, np.divide(floor, budget, np.zeros(len(budget)), where=budget > 0)

    def record(self, reach: Floats, target: float, curtailed: Floats) -> None:
        """Book an interval that has been commanded."""
        self._granted += self.shared(reach, target)
        self._spent += curtailed


class Horizon:
    """A curtailment horizon (thesis 3.2): a run of intervals in which one side is curtailed."""

    def __init__(self, side: int, nodes: int) -> None:
        self.side = side
        self.intervals = 0
        self.asked = 0.0
        self.achieved = 0.0
        self.reach = np.zeros(nodes)
        self.switching = np.zeros(nodes)
        # Switches count from the last command, which may not have arrived yet.
        self.sent = np.zeros(nodes, dtype=np.int64)

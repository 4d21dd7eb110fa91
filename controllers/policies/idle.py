"""No control at all."""

from gridmatch.sim.policy import Command, Observation

_NOTHING = Command()


class IdlePolicy:
    """Curtails nothing and commands no battery; settlement does the rest."""

    name = "none"

    def decide(self, observation: Observation) -> Command:
        return _NOTHING

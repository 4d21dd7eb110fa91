"""The simulator as a Gymnasium environment. Importing this registers ``gridmatch/Microgrid-v0``."""

from gridmatch.experiments.extras import require

require("gym", "gymnasium")

import gymnasium  # noqa: E402

from gridmatch.gym.agent import AgentPolicy  # noqa: E402
from gridmatch.gym.env import MicrogridEnv  # noqa: E402

__all__ = ["AgentPolicy", "MicrogridEnv"]

gymnasium.register("gridmatch/Microgrid-v0", entry_point="gridmatch.gym.env:MicrogridEnv")

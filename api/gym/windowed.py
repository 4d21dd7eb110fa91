"""``Microgrid-v1``: episodes on many windows of days, some of which are kept for testing."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch._names import unknown
from gridmatch.experiments.assembly.inputs import Inputs, as_scenario, assemble, read_source
from gridmatch.experiments.assembly.windows import DAYS, YEAR, WindowSource
from gridmatch.experiments.runs.policies import as_policy, label
from gridmatch.experiments.runs.simulate import fit_forecaster, run, vary
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.forecasting.base import Forecaster
from gridmatch.gym.env import SiteEnv, refuse_rendering
from gridmatch.gym.flat import SMALL, FlatEncoder, FlatNodeActions, MarginActions
from gridmatch.sim.policy import Observation
from gridmatch.sim.world import World

_WINDOWS = 24
# Every third window is for testing, so that both sets cover the seasons.
_TEST_EVERY = 3


class WindowedEnv(SiteEnv):
    """``gridmatch/Microgrid-v1``. Each episode is one window: a stretch of the scenario's days.

    Args:
        scenario: As for ``gm.simulate``. Its ``time.days`` is the length of a window, 7 by default.
        split: ``"train"`` or ``"test"``. The two share no day.
        windows: How many windows to spread over the data, of which every third is for testing.
            By default 24, or as many as the data holds.
        solver: Curtails the need that the agent's action leaves. With None, the agent chooses
            every node's strategy itself.
        forecast: A forecaster's name, in place of the scenario's.
        forecast_error: Added error as for ``gm.simulate``; 0.03 is 3% at lead 1.
        regret: False saves the time of solving for hindsight, and leaves ``regret`` undefined.

    Attributes:
        windows: The first dates of this split's windows.
        parts: Where each named part lies in an observation, as a slice.
        scale_kwh: The unit of energy: the highest kWh of an interval before the first window.
        scale_cost: The cost for which the reward is -1.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        split: str = "train",
        windows: int | None = None,
        solver: str | Callable[..., Any] | None = "greedy",
        forecast: str | None = None,
        forecast_error: float | None = None,
        regret: bool = True,
        render_mode: None = None,
    ) -> None:
        refuse_rendering(render_mode)
        if split not in ("train", "test"):
            raise unknown("split", str(split), ("train", "test"))
        given = {"forecast.name": forecast, "noise.revised": forecast_error}
        chosen = as_scenario(scenario).replace({k: v for k, v in given.items() if v is not None})
        source = read_source(chosen, days=YEAR)
        self._span = WindowSource(assemble(chosen, source), source, chosen.time.days or DAYS)
        self.windows = _split(self._span, windows, split == "test")
        whole = self._span.whole
        encoder = FlatEncoder(whole, per_node=solver is None)
        actions = (
            FlatNodeActions(whole.site)
            if solver is None
            else MarginActions(solver, whole.site, encoder.scale_kwh)
        )
        super().__init__(whole.site, encoder, actions, regret)
        self.parts = encoder.parts
        self.scale_cost = SMALL * encoder.scale_kwh * _dearest(whole, encoder.scale_price)
        self._ready: dict[date, tuple[Inputs, Forecaster]] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a window drawn at random, or the one whose first date is ``options["window"]``."""
        if others := sorted(set(options or ()) - {"window"}):
            raise unknown("option of reset", others[0], ["window"])
        seed = self._seeded(seed)
        known = {str(start): start for start in self.windows}
        drawn = self.windows[self.np_random.integers(len(self.windows))]
        if (name := str((options or {}).get("window", drawn))[:10]) not in known:
            raise ValueError(f"{name} starts no window of this split; they are {', '.join(known)}")
        self._window = known[name]
        return self._begin(*self._prepared(self._window), seed), {"seed": seed, "window": name}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Live through one interval. The window's end is a truncation, since the site goes on."""
        world, seen = self._running()
        info = self._advance(action)
        if over := world.observation is None:
            info |= {"regret": info["metrics"]["regret"], "window": str(self._window)}
        arrays = self._shown(world.observation or _after(seen, world))
        return arrays, -info["cost"] / self.scale_cost, False, over, info

    def evaluate(self, policy: Any, seed: int = 0) -> pd.DataFrame:
        """Run a policy once on each window of this split.

        Args:
            policy: Anything that ``gm.simulate`` takes, such as a name or an ``AgentPolicy``.
            seed: Draws the luck; under one seed, every policy meets the same.

        Returns:
            A row for each window with the run's metrics, ``cost`` and ``regret`` among them.
        """
        rows = {}
        for start in self.windows:
            inputs, fitted = self._prepared(start)
            luck = np.random.default_rng([seed, start.toordinal()]).integers(2**63)
            inputs = vary(inputs, {"seed": int(luck)})
            result = run(inputs, fitted, as_policy(policy), label(policy))
            self._measure(result, inputs)
            rows[str(start)] = result.metrics
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("window")

    def _prepared(self, start: date) -> tuple[Inputs, Forecaster]:
        if start not in self._ready:
            inputs = self._span.window(start)
            self._ready[start] = inputs, fit_forecaster(inputs)
        return self._ready[start]


def _split(span: WindowSource, count: int | None, test: bool) -> tuple[date, ...]:
    most = len(span.slots)
    count = max(min(most, _WINDOWS), _TEST_EVERY) if count is None else count
    if not isinstance(count, Integral) or not _TEST_EVERY <= count <= most:
        raise ValueError(
            f"windows must be a whole number of at least {_TEST_EVERY}, and the data holds {most} "
            f"windows of {span.days} days; got {count!r}. Fewer time.days give more windows"
        )
    starts = enumerate(span.spread(count), start=1)
    return tuple(start for place, start in starts if (place % _TEST_EVERY == 0) == test)


def _dearest(inputs: Inputs, price: float) -> float:
    """Per kWh. Shedding is what makes a reward large, so its penalty sets the scale."""
    return max(inputs.site.penalties.unserved_per_kwh, 10 * price)


def _after(seen: Observation, world: World) -> Observation:
    """The state in which a window ends, for agents that value it. Its forecast is the last one."""
    ledger = world.ledger
    return replace(
        seen, interval=seen.interval + 1, stored_kwh=ledger.stored[-1], strategy=ledger.strategy[-1]
    )

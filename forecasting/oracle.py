"""The forecaster that knows the future: a bound for the others, and a clean base for noise."""

from typing import Any

import numpy as np

from gridmatch.forecasting.base import Floats, Forecast, History, check_horizon


class Oracle:
    """Returns ``future``, the truth from the first simulated interval on, shape (intervals, nodes).

    Past its end, the last day repeats.
    """

    is_oracle = True

    def __init__(self, future: Floats) -> None:
        self._future = np.asarray(future, dtype=np.float64)
        if self._future.ndim != 2 or not len(self._future):
            raise ValueError(f"future needs shape (intervals, nodes); got {self._future.shape}")
        self._now = 0
        self._day = 1

    def fit(self, history: History) -> None:
        if self._future.shape[1] != len(history.names):
            raise ValueError(
                f"future has {self._future.shape[1]} nodes and the history {len(history.names)}"
            )
        self._now = 0
        self._day = min(history.steps_per_day, len(self._future))

    def update(self, reading: Floats) -> None:
        self._now += 1

    def predict(self, horizon: int) -> Forecast:
        check_horizon(horizon)
        end = len(self._future)
        rows = np.arange(self._now, self._now + horizon)
        if rows[-1] >= end:
            rows = np.where(rows < end, rows, end - self._day + (rows - end) % self._day)
        return Forecast(np.maximum(self._future[rows], 0.0))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Oracle":
        twin = Oracle(self._future)  # large, and never written
        twin._now, twin._day = self._now, self._day
        return twin

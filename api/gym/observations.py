"""An ``Observation`` as arrays of fixed shape and modest size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.policy import Observation

# Gymnasium asks for finite bounds. An absent limit shows as the bound.
_ENERGY_BOUND, _PRICE_BOUND = 10.0, 1e6


class Encoder:
    """Energy is in units of ``scale_kwh``: the site's highest demand or PV before the start."""

    def __init__(self, inputs: Inputs) -> None:
        site, past = inputs.site, np.nan_to_num(inputs.history.kwh)
        peaks = (past[:, nodes].sum(axis=1).max() for nodes in (site.buildings, site.strings))
        self.scale_kwh = float(max(peaks)) or 1.0
        self._horizon = inputs.scenario.forecast.horizon
        self._node_kwh = np.where(past.any(axis=0), past.max(axis=0), self.scale_kwh)
        energies = ("need", "net", "net_std", "import_limit", "export_limit")
        parts: dict[str, spaces.Space[Any]] = {
            **{name: _box(_ENERGY_BOUND, self._horizon) for name in energies},
            **{name: _box(_PRICE_BOUND, self._horizon) for name in ("buy_price", "sell_price")},
            "clock": _box(1.0, 2),
            "output": _box(_ENERGY_BOUND, len(site.names)),
            "strategy": spaces.MultiDiscrete(site.allowed.sum(axis=1)),
            "available": spaces.MultiBinary(len(site.names)),
            "feeder_online": spaces.MultiBinary(len(site.feeders)),
        }
        if site.batteries:
            parts["stored"] = spaces.Box(0.0, 1.0, (len(site.batteries),))
        if (billing := inputs.timeline.billing) and any(month.demand for month in billing.months):
            parts["peak"] = _box(_ENERGY_BOUND, self._horizon)
            parts["demand_price"] = _box(_PRICE_BOUND, self._horizon)
        truths = inputs.timeline.devices
        views = {one.name: one.view(one.start(truths.get(one.name)), 0) for one in site.devices}
        if count := len(_features(site, views)):
            parts["devices"] = _box(_ENERGY_BOUND, count)
        self.space = spaces.Dict(parts)

    def encode(self, seen: Observation) -> dict[str, Any]:
        time, scale = seen.time, self.scale_kwh
        angle = 2 * np.pi * (time.hour + time.minute / 60) / 24
        peak_kw, per_kw = np.full(len(seen.buy_price), np.inf), np.zeros(len(seen.buy_price))
        for charge in seen.demand_charges:
            peak_kw[charge.applies] = np.minimum(peak_kw[charge.applies], charge.peak_kw)
            per_kw += charge.per_kw * charge.applies
        values: dict[str, Any] = {
            "need": self._padded(seen.need_kwh / scale),
            "net": self._padded(seen.net_kwh / scale),
            "net_std": self._padded(seen.forecast.net_std / scale),
            "import_limit": self._padded(seen.import_limit_kwh / scale),
            "export_limit": self._padded(seen.export_limit_kwh / scale),
            "buy_price": self._padded(seen.buy_price),
            "sell_price": self._padded(seen.sell_price),
            "peak": self._padded(peak_kw * seen.site.step_hours / scale),
            "demand_price": self._padded(per_kw),
            "clock": np.array([np.sin(angle), np.cos(angle)]),
            "output": seen.forecast.mean[0] / self._node_kwh,
            "strategy": seen.strategy,
            "available": seen.available,
            "feeder_online": seen.feeder_online,
            "stored": seen.stored_kwh / [battery.capacity_kwh for battery in seen.site.batteries],
        }
        if seen.devices:
            values["devices"] = _features(seen.site, seen.devices)
        return {name: _fitted(values[name], space) for name, space in self.space.items()}

    def _padded(self, ahead: Floats) -> Floats:
        """Near the end of a run the forecast is shorter, so its last value is repeated."""
        return ahead[np.minimum(np.arange(self._horizon), len(ahead) - 1)]


def _features(site: Site, views: Mapping[str, Any]) -> Floats:
    return np.array([number for one in site.devices for number in one.features(views[one.name])])


def _box(bound: float, size: int) -> spaces.Box:
    return spaces.Box(-bound, bound, (size,))


def _fitted(values: Any, space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Box):
        values = np.clip(values, space.low, space.high)
    return values.astype(space.dtype)

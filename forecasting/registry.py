"""Forecasters by name."""

import importlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from gridmatch._names import did_you_mean
from gridmatch.forecasting.base import Floats, Forecaster
from gridmatch.forecasting.plugins import PluginKind, load_maker, plugin_names
from gridmatch.forecasting.regression import RegressionForecaster, is_regressor

ENTRY_POINT_GROUP = "gridmatch.forecasters"
FORECASTER = PluginKind(
    "forecaster",
    ENTRY_POINT_GROUP,
    ("fit(history)", "update(reading)", "predict(horizon)"),
    ("Forecaster",),
)

# Module and class, imported on demand: statsmodels and numba are slow to load.
FORECASTERS = {
    "arima": ("arima", "Arima"),
    "persistence": ("naive", "Persistence"),
    "seasonal-naive": ("naive", "SeasonalNaive"),
    "lasso": ("lasso", "Lasso"),
    "oracle": ("oracle", "Oracle"),
}


def make_forecaster(
    name: str = "arima", /, *, future: Floats | None = None, **options: Any
) -> Forecaster:
    """A new, unfitted forecaster. Only the oracle is given ``future``."""
    build = _find(name)
    _check_options(name, build, options)
    if name == "oracle":
        if future is None:
            raise ValueError("the oracle needs future, the true kWh of the intervals to come")
        options["future"] = future
    try:
        inspect.signature(build).bind(**options)
    except TypeError as error:
        raise ValueError(f"forecaster {name}: {error}") from error
    return as_forecaster(build(**options), name)


def as_forecaster(given: Any, name: str) -> Forecaster:
    """A forecaster from an object, its class, or a scikit-learn regressor."""
    if inspect.isclass(given) and hasattr(given, "fit"):
        try:
            given = given()
        except Exception as error:
            raise ValueError(f"cannot create {name}: {type(error).__name__}: {error}") from error
    if isinstance(given, Forecaster):
        return given
    if hasattr(given, "get_params") and is_regressor(given):
        return RegressionForecaster(given)
    raise ValueError(f"{FORECASTER.refusal(name)}, or to be a scikit-learn regressor")


def _find(name: str) -> Callable[..., object]:
    if name in FORECASTERS:
        module, attribute = FORECASTERS[name]
        found = getattr(importlib.import_module(f"gridmatch.forecasting.{module}"), attribute)
    else:
        found = load_maker(name, FORECASTER)
    if found is None:
        known = [*FORECASTERS, *plugin_names(ENTRY_POINT_GROUP)]
        raise ValueError(
            f"unknown forecaster {name!r}{_hint(name, known)} "
            f"Choose from {', '.join(known)}, or give your own as file.py:Class"
        )
    build: Callable[..., object] = found
    return build


def _check_options(name: str, build: Callable[..., object], options: dict[str, Any]) -> None:
    parameters = inspect.signature(build).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [parameter.name for parameter in parameters if parameter.name != "future"]
    for option in options:
        if option not in known:
            raise ValueError(
                f"forecaster {name} has no option {option!r}{_hint(option, known)} "
                f"It takes {', '.join(known) or 'none'}"
            )


def _hint(word: str, known: Sequence[str]) -> str:
    return f"; {hint}" if (hint := did_you_mean(word, known)) else "."

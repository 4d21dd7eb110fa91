"""One ARIMA model a node: estimated, and then advanced, for all nodes together in arrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmatch.forecasting import kernels
from gridmatch.forecasting.base import Floats, Ints

Order = tuple[int, int, int]

MAX_CHOSEN_LAGS = 6
_MIN_READINGS = 16


@dataclass(frozen=True, eq=False)
class ArmaModel:
    """Coefficients with statsmodels' signs, the shocks' variance, and the order of differencing."""

    ar: Floats
    ma: Floats
    variance: float
    differences: int = 0

    def __deepcopy__(self, memo: dict[int, object]) -> "ArmaModel":
        """Every run copies its forecaster, and a model never changes."""
        return self


def fallback(step_minutes: int) -> ArmaModel:
    """An AR(1) of unit variance that halves a departure from the profile in two hours."""
    memory = 0.5 ** (step_minutes / 120)
    return ArmaModel(np.array([memory]), np.empty(0), 1 - memory**2)


def estimate(z: Floats, order: Order | None) -> list[ArmaModel | None]:
    """Fit each column, a series of mean zero with NaN in its gaps; None where that gives no stable
    model. Without ``order``, the autoregression of least AIC is chosen.
    """
    most, differences, ma_lags = order or (MAX_CHOSEN_LAGS, 0, 0)
    z = np.diff(z, differences, axis=0)
    seen = np.isfinite(z)
    count = seen.sum(axis=0)
    lags = np.full(len(count), most) if order else np.clip(count // _MIN_READINGS, 1, most)
    spread = z.max(axis=0, where=seen, initial=-np.inf) - z.min(axis=0, where=seen, initial=np.inf)
    usable = np.flatnonzero((count >= _MIN_READINGS + 2 * (lags + ma_lags)) & (spread >= 1e-9))
    models: list[ArmaModel | None] = [None] * len(count)
    if ma_lags:
        fits = [_hannan_rissanen(z[seen[:, node], node], most, ma_lags) for node in usable]
    else:
        fits = _yule_walker(z.take(usable, axis=1), lags[usable], choose=order is None)
    for node, fit in zip(usable, fits, strict=True):
        if fit is not None and 0 < fit.variance < np.inf:
            models[node] = replace(fit, differences=differences)
    return models


@np.errstate(all="ignore")  # a series that gives NaN has no model
def _yule_walker(z: Floats, lags: Ints, choose: bool) -> list[ArmaModel | None]:
    """By the Levinson-Durbin recursion, which gives every order up to ``lags`` on its way."""
    seen = np.isfinite(z).astype(np.float64)
    values = np.where(seen, z, 0.0)
    squares, count, most = values**2, seen.sum(axis=0), lags.max(initial=0)

    def lagged(late: Floats, early: Floats, k: int) -> Floats:
        return np.asarray(np.einsum("tm,tm->m", late[k:], early[:-k]))

    correlation, unexplained = np.ones((2, most + 1, len(lags)))
    ar = np.zeros((most + 1, most, len(lags)))
    for k in range(1, most + 1):
        # Over the pairs that were both seen: gaps and nights then do not dilute a correlation.
        scale = np.sqrt(lagged(squares, seen, k) * lagged(seen, squares, k))
        correlation[k] = lagged(values, values, k) / scale
        before = ar[k - 1, : k - 1]
        explained = (before * correlation[k - 1 : 0 : -1]).sum(axis=0)
        partial = ar[k, k - 1] = (correlation[k] - explained) / unexplained[k - 1]
        ar[k, : k - 1] = before - partial * before[::-1]
        # The model is stable exactly if every partial correlation is less than 1 in size.
        unexplained[k] = unexplained[k - 1] * np.where(np.abs(partial) < 1, 1 - partial**2, np.nan)
    if choose and most:
        orders = np.arange(1, most + 1)[:, None]
        aic = count * np.log(unexplained[1:]) + 2 * orders
        lags = 1 + np.where((orders <= lags) & ~np.isnan(aic), aic, np.inf).argmin(axis=0)
    variance = squares.sum(axis=0) / count * unexplained[lags, np.arange(len(lags))]
    return [
        ArmaModel(ar[k, :k, node].copy(), np.empty(0), float(variance[node]))
        for node, k in enumerate(lags.tolist())
    ]


def _hannan_rissanen(values: Floats, lags: int, ma_lags: int) -> ArmaModel | None:
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result is checked instead
        try:
            fitted, _ = hannan_rissanen(values, lags, ma_lags, demean=False, unbiased=False)
        except (ValueError, np.linalg.LinAlgError):
            return None
    stable = _stable(fitted.ar_params) and _stable(-fitted.ma_params)
    return ArmaModel(fitted.ar_params, fitted.ma_params, float(fitted.sigma2)) if stable else None


def _stable(ar: Floats) -> bool:
    return bool(np.isfinite(ar).all() and (np.abs(np.roots(np.append(1.0, -ar))) < 1).all())


@dataclass(frozen=True, eq=False)
class Filter:
    """The exact Kalman filter of every node's model, at one moment. See ``kernels``."""

    ar: Floats
    shock: Floats
    state: Floats
    covariance: Floats

    @classmethod
    def of(cls, models: Sequence[ArmaModel]) -> "Filter":
        """A filter that has seen nothing. Its wide prior is forgotten within a few values."""
        size = 1 + max(max(len(m.ar) + m.differences, len(m.ma) + 1) for m in models)
        ar, loading = np.zeros((2, size, len(models)))
        for node, model in enumerate(models):
            polynomial = np.append(1.0, -model.ar)
            for _ in range(model.differences):
                polynomial = np.convolve(polynomial, [1.0, -1.0])
            ar[: len(polynomial) - 1, node] = -polynomial[1:]
            loading[: len(model.ma) + 1, node] = np.append(1.0, model.ma) * np.sqrt(model.variance)
        prior = np.diag(np.arange(size) < size - 1)[:, :, None] * 100 * loading[0] ** 2
        return cls(ar, loading[:, None] * loading, np.zeros_like(ar), prior)

    def after(self, values: Floats) -> tuple["Filter", Floats]:
        """The filter one interval on, and ``values`` with predictions in place of NaN."""
        state, covariance = np.zeros(self.state.shape), np.zeros(self.covariance.shape)
        work = np.zeros((4, len(values)))
        kernels.advance(
            self.ar, self.shock, self.state, self.covariance, values, work, state, covariance
        )
        return Filter(self.ar, self.shock, state, covariance), work[0]

    def mean(self, horizon: int) -> Floats:
        path = np.zeros((horizon, self.state.shape[1]))
        kernels.project(self.ar, self.state, path)
        return path

    def variance(self, horizon: int) -> Floats:
        variance, top = np.zeros((horizon, self.state.shape[1])), np.zeros(self.state.shape)
        kernels.spread(self.ar, self.shock, self.covariance.copy(), top, variance)
        return variance

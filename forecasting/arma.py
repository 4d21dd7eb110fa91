"""One ARIMA model a node: estimated with statsmodels, then advanced together in arrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridmatch.forecasting import kernels
from gridmatch.forecasting.base import Floats

Order = tuple[int, int, int]

MAX_CHOSEN_LAGS = 6
_MIN_READINGS = 16


@dataclass(frozen=True, eq=False)
class Model:
    """Coefficients with statsmodels' signs, the shocks' variance, and the order of differencing."""

    ar: Floats
    ma: Floats
    variance: float
    differences: int = 0


def fallback(step_minutes: int) -> Model:
    """An AR(1) of unit variance that halves a departure from the profile in two hours."""
    memory = 0.5 ** (step_minutes / 120)
    return Model(np.array([memory]), np.empty(0), 1 - memory**2)


def estimate(series: Floats, order: Order | None) -> Model | None:
    """Fit a series of mean zero with NaN in its gaps; None if that gives no stable model.

    Without ``order``, the autoregression of least AIC is chosen.
    """
    lags, differences, ma_lags = order or (MAX_CHOSEN_LAGS, 0, 0)
    series = np.diff(series, differences)
    values = series[np.isfinite(series)]
    if order is None:
        lags = min(lags, max(len(values) // _MIN_READINGS, 1))
    if len(values) < _MIN_READINGS + 2 * (lags + ma_lags) or np.ptp(values) < 1e-9:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result is checked instead
        try:
            if ma_lags:
                ar, ma, variance = _hannan_rissanen(values, lags, ma_lags)
            else:
                ar, ma, variance = _yule_walker(series, lags, choose=order is None)
        except (ValueError, np.linalg.LinAlgError):
            return None
    if not (0 < variance < np.inf and _stable(ar) and _stable(-ma)):
        return None
    return Model(ar, ma, variance, differences)


def _yule_walker(series: Floats, lags: int, choose: bool) -> tuple[Floats, Floats, float]:
    from statsmodels.tsa.stattools import levinson_durbin

    seen = np.isfinite(series).astype(np.float64)
    values = np.where(seen, series, 0.0)
    squares = values**2
    variance = float(squares.sum() / seen.sum())
    if not lags:
        return np.empty(0), np.empty(0), variance
    # Correlations over the pairs that were both seen: gaps and nights then do not dilute them.
    correlation = [1.0] + [
        values[k:] @ values[:-k] / np.sqrt((squares[k:] @ seen[:-k]) * (seen[k:] @ squares[:-k]))
        for k in range(1, lags + 1)
    ]
    _, _, partial, _, table = levinson_durbin(np.array(correlation), lags, isacov=True)
    unexplained = np.cumprod(np.where(np.abs(partial[1:]) < 1, 1 - partial[1:] ** 2, np.nan))
    if choose:
        lags = 1 + int(np.nanargmin(seen.sum() * np.log(unexplained) + 2 * np.arange(lags)))
    return table[1 : lags + 1, lags].copy(), np.empty(0), variance * float(unexplained[lags - 1])


def _hannan_rissanen(values: Floats, lags: int, ma_lags: int) -> tuple[Floats, Floats, float]:
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

    fitted, _ = hannan_rissanen(values, lags, ma_lags, demean=False, unbiased=False)
    return fitted.ar_params, fitted.ma_params, float(fitted.sigma2)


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
    def of(cls, models: Sequence[Model]) -> "Filter":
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
        state, covariance, filled = kernels.advance(
            self.ar, self.shock, self.state, self.covariance, values
        )
        return Filter(self.ar, self.shock, state, covariance), filled

    def mean(self, horizon: int) -> Floats:
        return np.asarray(kernels.project(self.ar, self.state, horizon))

    def variance(self, horizon: int) -> Floats:
        return np.asarray(kernels.spread(self.ar, self.shock, self.covariance, horizon))

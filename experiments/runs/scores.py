"""Rolling-origin scores: forecast from every interval, then compare with what the meters read."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.progress import Progress, silent
from gridmatch.forecasting.base import Flags, Floats, Forecast, Forecaster
from gridmatch.forecasting.noise import Noisy
from gridmatch.forecasting.noise_settings import Noise

BASELINE = "seasonal-naive"
KINDS = ("load", "pv", "net")
# An interval is in daylight when all PV together gives more than this share of its highest.
DAYLIGHT_SHARE = 0.01
# What the 90% and the 99% interval leave out at each end.
_TAILS = (0.05, 0.005)


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """How far forecasts fell from the readings. An error is forecast minus reading.

    Attributes:
        scores: A row for each forecaster and kind of node, with errors in kWh per interval.
        net: The same for total demand minus total PV.
        leads: All of those by lead.
        notes: What the forecasters reported about their fit.
    """

    inputs: Inputs
    scores: pd.DataFrame
    net: pd.DataFrame
    leads: pd.DataFrame
    notes: list[str]


def score(
    inputs: Inputs, unfitted: Mapping[str, Forecaster], progress: Progress = silent
) -> Scores:
    """Score each forecaster over the scenario's days, with its horizon and noise."""
    scenario, names = inputs.scenario, list(unfitted)
    noise = Noise(**scenario.noise.model_dump())
    forecasters = {name: Noisy(one, noise, scenario.seed) for name, one in unfitted.items()}
    for done, forecaster in enumerate(forecasters.values()):
        progress("Fitting forecasts", done, len(names))
        forecaster.fit(inputs.history)
    progress("Fitting forecasts", len(names), len(names))
    sums = pd.concat([_roll(*item, inputs, progress) for item in forecasters.items()])
    keys = ["forecaster", "is_oracle", "kind"]
    overall = _scores(sums.groupby(keys, sort=False, as_index=False).sum().drop(columns="lead"))
    is_net = overall["kind"] == "net"
    return Scores(
        inputs,
        scores=overall[~is_net].reset_index(drop=True),
        net=overall[is_net].reset_index(drop=True),
        leads=_scores(sums.reset_index(drop=True)),
        notes=[f"{name}: {note}" for name, one in forecasters.items() for note in one.notes],
    )


def _roll(name: str, forecaster: Noisy, inputs: Inputs, progress: Progress) -> pd.DataFrame:
    """Sums of errors by kind and lead, over forecasts from every interval."""
    timeline, is_supply = inputs.timeline, inputs.history.is_supply
    truth = timeline.output_kwh
    pv = truth @ is_supply
    daylight = pv > DAYLIGHT_SHARE * pv.max()
    if timeline.unread is not None:
        truth = np.where(timeline.unread, np.nan, truth)
    horizon = min(inputs.scenario.forecast.horizon, len(truth))
    sums = np.zeros((7, horizon, len(KINDS)))
    for now, reading in enumerate(truth):
        rows = slice(now, now + horizon)
        actual = truth[rows]
        forecast = forecaster.predict(len(actual))
        if forecast.mean.shape != actual.shape:
            raise ValueError(
                f"{name} must return a gridmatch.Forecast of shape (horizon, nodes), "
                f"here {actual.shape}"
            )
        sums[:, : len(actual)] += _tally(forecast, actual, daylight[rows], is_supply)
        forecaster.update(reading.copy())
        if now % 16 == 0 or now == len(truth) - 1:
            progress(f"Scoring {name}", now + 1, len(truth))
    columns = ["scored", "error", "absolute", "squared", "ranged", "in_90", "in_99"]
    table = pd.DataFrame(sums.T.reshape(-1, len(columns)), columns=columns).assign(
        forecaster=name,
        is_oracle=forecaster.is_oracle,
        kind=np.repeat(KINDS, horizon),
        lead=np.tile(np.arange(1, horizon + 1), len(KINDS)),
    )
    absent = [kind for kind, nodes in (("load", ~is_supply), ("pv", is_supply)) if not nodes.any()]
    return table[~table["kind"].isin(absent)]


def _tally(forecast: Forecast, actual: Floats, daylight: Flags, is_supply: Flags) -> Floats:
    """Return one forecast's part of the sums, shape (7, leads, kinds)."""
    error = forecast.mean - actual
    net_error = (error @ np.where(is_supply, -1.0, 1.0))[:, None]
    inside = [
        (forecast.quantile(q) <= actual) & (actual <= forecast.quantile(1 - q)) for q in _TAILS
    ]
    net_inside = [
        (forecast.net_quantile(q)[:, None] <= -net_error)
        & (-net_error <= forecast.net_quantile(1 - q)[:, None])
        for q in _TAILS
    ]
    has_range = np.array(forecast.errors is not None)
    nodes = _terms(error, has_range & (daylight[:, None] | ~is_supply), inside)
    by_kind = nodes @ np.column_stack([~is_supply, is_supply]).astype(np.float64)
    return np.concatenate([by_kind, _terms(net_error, has_range, net_inside)], axis=2)


def _terms(error: Floats, ranged: Flags, inside: list[Flags]) -> Floats:
    scored = ~np.isnan(error)
    error, ranged = np.where(scored, error, 0.0), scored & ranged
    return np.array(
        [scored, error, np.abs(error), error**2, ranged, *(ranged & one for one in inside)]
    )


def _scores(sums: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in ("kind", "lead") if key in sums]
    table = sums[["forecaster", *keys]].assign(
        mae_kwh=sums["absolute"] / sums["scored"],
        coverage_90=sums["in_90"] / sums["ranged"],
        rmse_kwh=np.sqrt(sums["squared"] / sums["scored"]),
        bias_kwh=sums["error"] / sums["scored"],
        scored=sums["scored"].astype(int),
        is_oracle=sums["is_oracle"],
    )
    baseline = table[keys].merge(table[table["forecaster"] == BASELINE], how="left")["mae_kwh"]
    return table.assign(
        mae_ratio=table["mae_kwh"] / baseline.where(baseline > 0),
        coverage_99=sums["in_99"] / sums["ranged"],
    )

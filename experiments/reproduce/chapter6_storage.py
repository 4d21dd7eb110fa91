"""Figures 6.4 to 6.6: what noise costs the storage MDP, and its work."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.plan import Plan
from gridmatch.controllers.problems.storage import StorageProblem
from gridmatch.controllers.solve import solve
from gridmatch.datasets.synthetic import weather
from gridmatch.datasets.synthetic.campus import Buildings
from gridmatch.experiments.report.style import BLACK, MARKERS, panels
from gridmatch.experiments.reproduce.claims import (
    Claim,
    ClaimCheck,
    Exhibit,
    Experiment,
    Tables,
    number,
)
from gridmatch.experiments.reproduce.data import irradiance
from gridmatch.experiments.reproduce.figures import faster, growth, legend, powers
from gridmatch.experiments.reproduce.rules import about, in_words
from gridmatch.experiments.reproduce.trial import ThesisTrial

PRICES = np.array([0.75] * 8 + [0.95] * 12)
CAPACITIES, VARIANCES = (125, 250, 500, 1000), (5, 10, 20)
# The share of intervals in which each solar series exceeds the load.
_SURPLUS = {"S1": 0.5, "S2": 0.2, "S3": 0.8}
_STATED, _OURS = "one price", "selling at 0.30, up to 10 kWh"
# The selling price, the export limit, the draws of the noise, and the solver's options. The
# thesis states no step; 10 kWh is the largest that divides all its amounts.
_MARKETS: dict[str, tuple[Floats | float, float, int, dict[str, Any]]] = {
    _STATED: (PRICES, np.inf, 1, {"step": 10, "printed": True}),
    _OURS: (0.30, 10.0, 5, {"step": 5, "outcomes": 11}),
}


def series(trial: ThesisTrial) -> pd.DataFrame:
    """Build 6.4.2's load of 70 kWh before 13:00 and 90 after, and three areas of panels."""
    times = pd.date_range("2010-06-15 11:00", periods=20, freq="15min", tz=weather.TIMEZONE)
    kw = np.empty((20, 3))
    Buildings.drawn(3, trial.seed).write_kw(times, kw)
    early, late = np.split(kw.sum(axis=1), [8])
    load = np.concatenate([70 * early / early.mean(), 90 * late / late.mean()])
    year = irradiance(trial.weather, trial.seed)
    june = year[year.index.month == 6]
    by_hour = june.groupby(june.index.hour).mean()
    sun = np.interp(11.125 + np.arange(20) / 4, by_hour.index + 0.5, by_hour)
    solar = {
        f"{name}_kwh": sun * np.quantile(load / sun, share) for name, share in _SURPLUS.items()
    }
    table = pd.DataFrame({"time": times.strftime("%H:%M"), "load_kwh": load, **solar})
    trial.keep("storage", table)
    return table


def _series(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    axis.plot(table.time, table.load_kwh, color=BLACK, linewidth=2.2, label="load")
    for name, marker in zip(_SURPLUS, MARKERS, strict=False):
        axis.plot(table.time, table[f"{name}_kwh"], marker=marker, ms=4, label=f"solar {name}")
    axis.set(xticks=range(0, 20, 4), xlabel="Interval start", ylabel="Energy (kWh an interval)")
    return legend(figure)


def _sunny(name: str, table: pd.DataFrame) -> float:
    return float((table[f"{name}_kwh"] > table.load_kwh).sum())


def rolling_cost(truth: StorageProblem, rng: np.random.Generator, **options: Any) -> float:
    """Return the cost of solving again in each interval, on a new noisy forecast of the rest."""
    flows = np.zeros(len(truth.imbalance))
    level = truth.initial
    for t in range(len(flows)):
        left = len(flows) - t
        ahead = truth.replace(
            imbalance=truth.imbalance[t:] + rng.normal(0, truth.spread[:left]),
            buy_price=truth.buy_price[t:],
            sell_price=truth.sell_price[t:],
            import_limit=truth.import_limit[t:],
            export_limit=truth.export_limit[t:],
            initial=level,
        )
        plan = solve(ahead, "risk-mdp", **options)
        flows[t], level = np.asarray(plan.discharge)[0], plan.details["stored"][0]
    return truth.audit(Plan(np.zeros((len(flows), 0), np.int64), "feasible", discharge=flows)).cost


def regret(trial: ThesisTrial) -> Tables:
    """The rate is 140 kWh an interval: at the stated 140 kW the reserve is out of reach."""
    inputs, rows = series(trial), []
    markets = list(_MARKETS) if trial.shown else [_STATED]
    for market, initial, name, variance in product(markets, (0, 750), _SURPLUS, (10, 20)):
        sell, limit, draws, options = _MARKETS[market]
        imbalance = inputs.load_kwh - inputs[f"{name}_kwh"]
        truth = StorageProblem(
            imbalance, PRICES, sell, 1500, 140, initial, 1400, variance**0.5, export_limit=limit
        )
        best = truth.audit(solve(truth.replace(sigma=0), "risk-mdp", **options)).cost
        streams = (np.random.default_rng([trial.seed, draw]) for draw in range(draws))
        cost = np.mean([rolling_cost(truth, rng, **options) for rng in streams])
        error = round(100 * (cost - best) / abs(best), 9) + 0.0
        rows.append((market, initial, name, variance, best, cost, error))
    names = ["market", "initial_kwh", "solar", "variance", "oracle_cost", "cost", "error_percent"]
    return {"fig-6.5": pd.DataFrame(rows, columns=names)}


def _errors(table: pd.DataFrame, market: str) -> Floats:
    """Return the errors by initial storage, solar series and variance."""
    errors: Floats = table.error_percent[table.market == market].to_numpy().reshape(2, 3, 2)
    return errors


def _rising(table: pd.DataFrame) -> float:
    errors = _errors(table, _STATED)
    return float(sum((np.diff(errors, axis=axis) > 0).sum() for axis in (0, 2)))


def _regret(table: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(height=3.8)
    for column, variance in enumerate((10, 20)):
        errors = _errors(table, _OURS)[..., column].ravel()
        bars = axis.bar(
            np.arange(6) + 0.4 * column - 0.2, errors, 0.4, label=f"variance {variance}"
        )
        axis.bar_label(bars, fmt="%.2f", fontsize=8)
    axis.set_xticks(range(6), [f"{name}\n{kwh} kWh" for kwh in (0, 750) for name in _SURPLUS])
    axis.set(
        xlabel="Solar series and initial storage", ylabel="Error against the oracle's cost (%)"
    )
    largest = number(np.abs(_errors(table, _STATED)).max())
    axis.set_title(
        f"With the thesis's one price, the largest error is {largest}%.\n"
        "Shown instead: selling at 0.30, up to 10 kWh an interval."
    )
    axis.margins(y=0.12)
    return legend(figure)


def by_capacity(trial: ThesisTrial) -> Tables:
    """Run the listing in steps of 1 kWh. Its table is dense, so the seed does not matter."""
    inputs, rows = series(trial), []
    imbalance = inputs.load_kwh - inputs.S1_kwh
    for variance, kwh in product(VARIANCES, CAPACITIES):
        problem = StorageProblem(
            imbalance, PRICES, PRICES, kwh, kwh / 10, 0, 0.9 * kwh, variance**0.5
        )
        timed = partial(trial.timed, problem, "risk-mdp", step=1)
        plan, printed_seconds = timed(printed=True)
        row = {"capacity_kwh": kwh, "variance": variance}
        row |= {name: plan.details[name] for name in ("entries", "operations", "steps")}
        rows.append(row | {"seconds": timed()[1], "printed_seconds": printed_seconds})
    return {"fig-6.6": pd.DataFrame(rows)}


def _by_variance(table: pd.DataFrame) -> float:
    steps = table.groupby("variance").steps.sum()
    return float(steps[20] / steps[5])


SERIES = Experiment(
    lambda trial: {"fig-6.4": series(trial)},
    {"fig-6.4": Exhibit("Load and solar series for the storage experiments", _series)},
    [
        Claim(
            "solar-series",
            ["fig-6.4"],
            "Solar exceeds load about half the time (S1), seldom (S2) and mostly (S3).",
            [
                ClaimCheck(
                    f"the count of such intervals in {name}", partial(_sunny, name), unit=" of 20"
                )
                for name in _SURPLUS
            ],
            cause="data",
            reason="The series are fitted to this description, so matching it tests nothing.",
            comparable=False,
        )
    ],
    seeded=False,
)

REGRET = Experiment(
    regret,
    {"fig-6.5": Exhibit("Cost of the storage MDP above an oracle's", _regret)},
    [
        Claim(
            "mdp-error",
            ["fig-6.5"],
            "The storage MDP's error grows with the variance, and with the initial storage.",
            [
                ClaimCheck(
                    "the number of the 12 pairs in which it grows", _rising, in_words(low=12)
                ),
                ClaimCheck(
                    "the largest error", lambda t: np.abs(_errors(t, _STATED)).max(), unit="%"
                ),
            ],
            cause="thesis",
            reason="With one price for buying and selling and no trade limit, the best schedule "
            "does not depend on the imbalance, so a forecast error costs nothing.",
            beside=lambda t: (
                "With a lower selling price and an export limit, risk-mdp errs by up to "
                f"{number(_errors(t, _OURS).max())}%."
            ),
        )
    ],
)

WORK = Experiment(
    by_capacity,
    {
        "fig-6.6": Exhibit(
            "Work of one storage decision",
            partial(
                growth,
                x="capacity_kwh",
                label="Storage capacity (kWh)",
                by="variance",
                name="variance {}",
                ours="risk-mdp",
            ),
        )
    },
    [
        Claim(
            "mdp-time",
            ["fig-6.6"],
            "The MDP's time is quadratic in the capacity, and rises markedly with the variance.",
            [
                ClaimCheck(
                    "the fitted power",
                    lambda t: powers(t, "capacity_kwh", "variance").median(),
                    about(2),
                ),
                ClaimCheck(
                    "the ratio of steps at variances 20 and 5", _by_variance, in_words(low=1.5)
                ),
            ],
            cause="ours",
            reason="We count steps, and the thesis timed a C++ program.",
            beside=partial(faster, ours="risk-mdp"),
        )
    ],
    seeded=False,
)

"""Every rule passes on a table like the thesis's, and fails on a wrong one."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from gridmatch.experiments.reproduce import rules
from gridmatch.experiments.reproduce.claims import Claim, ClaimCheck
from gridmatch.experiments.reproduce.results import Judgement
from gridmatch.experiments.reproduce.runner import experiments

CLAIMS = {
    claim.name: claim
    for measured in (False, True)
    for experiment in experiments(measured)
    for claim in experiment.claims
}


def grid(**axes):
    return pd.DataFrame(product(*axes.values()), columns=list(axes))


def one(**columns):
    return pd.DataFrame([columns])


TDR = grid(event=["a", "b"], target_kwh=[1, 2, 3]).assign(
    timed_ilp_error_kwh=2e-4, heuristic_error_kwh=8.0, ratio_to_timed_ilp=[4e4] * 5 + [3e7]
)
SDR = grid(target_kwh=[50, 100, 200]).assign(
    sdr_error_kwh=0.03, switch_error_kwh=0.2, heuristic_total_error_kwh=6.0
)
PROFILE = pd.DataFrame({"sdr_kwh": 75.0, "even_kwh": 75.0, "tdr_kwh": [400] * 2 + [28] * 14})
NEAR = (
    grid(side=["load"], epsilon=[0.01, 0.05], target_kwh=[100, 1000, 2000])
    .astype({"target_kwh": float})
    .eval("error_percent = epsilon * target_kwh / 80")
)
TABLE = pd.DataFrame(
    {
        "technique": [
            *("Change-making", "LP rounding", "LP rounding, interior"),
            *("NO-LESS, epsilon 0.05", "NO-LESS, epsilon 0.01"),
        ],
        "largest_error_percent": [9, 1, 90, 1.4, 0.2],
        "steps": [np.nan, np.nan, np.nan, 2.2, 33],
    }
)
SIZES = grid(nodes=[20.0, 25.0, 40.0], epsilon=[0.2, 0.1, 0.05]).assign(printed_seconds=100.0)
SQUARE, CUBE = (SIZES.eval(f"steps = nodes**{power} / epsilon**2") for power in (2, 3))
ERRORS = pd.DataFrame({"epsilon": [0.5, 0.2], "error_pct": [39.0, 14.0]})
COSTS = grid(side=["load"], range_kwh=["a", "b"], epsilon=[0.5, 0.2, 0.02]).assign(
    cost_ratio=[0.6, 0.8, 0.99, 0.4, 0.7, 0.98]
)
RIVALS = pd.DataFrame(
    {"technique": ["change-making"] * 3 + ["lp-rounding"], "error_pct": [10.0, 10.0, 95.0, 15.0]}
)
SUN = pd.DataFrame({"share_left": [1.0, 0.05], "penetration_pct": [13.0, 270.0]})
GINI = pd.DataFrame(
    {"alpha": [0, 0.2, 0.3], "gini": [0.3, 0.2, 0.2], "feasible": [True, True, False]}
)
NETWORK = grid(f1=[0.25, 1.0], f2=[0.0, 0.5, 1.0]).assign(ratio=[1, 1, 1, 1, 0.6, 0.3])
REGRET = (
    grid(initial=[0, 750], solar=[1, 2, 3], variance=[10, 20])
    .eval("error_percent = initial / 500 + variance / 100")
    .assign(market="one price")
)
MDP = grid(capacity_kwh=[250.0, 1000.0], variance=[5, 20]).eval(
    "steps = capacity_kwh**2 * variance"
)
SAVED = pd.DataFrame({"saving_kwh": [-20.0, 400.0], "date": ["a", "b"]})

# By claim: a table like the thesis's, and for each of its checks a change that makes it wrong.
CASES = {
    "tdr-error": (TDR, "timed_ilp_error_kwh = 0.003"),
    "change-making-error": (TDR, "heuristic_error_kwh = 1"),
    "tdr-ratio": (
        TDR,
        "ratio_to_timed_ilp = ratio_to_timed_ilp * (event == 'b')",
        "ratio_to_timed_ilp = 1000",
    ),
    "sdr-ratio": (SDR, "sdr_error_kwh = 2"),
    "sdr-relative-error": (SDR, "sdr_error_kwh = 1"),
    "change-making-relative-error": (SDR, "heuristic_total_error_kwh = 0.5"),
    "sdr-even": (PROFILE, "sdr_kwh = 50", "sdr_kwh = 100"),
    "tdr-uneven": (PROFILE, "tdr_kwh = sdr_kwh"),
    "noless-within-epsilon": (NEAR, "error_percent = -90 * epsilon"),
    "noless-error-rises": (NEAR, "error_percent = -error_percent"),
    "noless-error": (
        TABLE,
        "largest_error_percent = largest_error_percent + (steps == 2.2)",
        "largest_error_percent = largest_error_percent + (steps == 33)",
    ),
    "noless-time": (TABLE, "steps = steps**0.5"),
    "change-making-range": (TABLE, "largest_error_percent = 1.4"),
    "noless-nodes": (CUBE, "steps = nodes**0.5", "steps = 1.2**nodes"),
    "noless-epsilon": (CUBE, "steps = 1 / epsilon"),
    "mincb-within-epsilon": (ERRORS, "error_pct = 101 * epsilon"),
    "mincb-error": (ERRORS, "error_pct = error_pct + 12 * (epsilon > 0.2)", "error_pct = 19"),
    "mincb-cost": (
        COSTS,
        "cost_ratio = cost_ratio + 0.02",
        "cost_ratio = 0.96 + epsilon / 100",
        "cost_ratio = cost_ratio - 0.1",
    ),
    "mincb-cost-by-cap": (COSTS, "cost_ratio = 1 - cost_ratio"),
    "heuristics-error": (
        RIVALS,
        "error_pct = error_pct - 7",
        "error_pct = error_pct + 11",
        "error_pct = 50",
    ),
    "mincb-nodes": (SQUARE, "steps = nodes"),
    "mincb-epsilon": (SQUARE, "steps = nodes / epsilon**0.1", "steps = nodes / epsilon**3"),
    "penetration": (SUN, "penetration_pct = penetration_pct / 2"),
    "mincbf-cost": (one(cost_error_pct=1.88), "cost_error_pct = -1", "cost_error_pct = 2.4"),
    "mincbf-budget": (one(overshoot_pct=12), "overshoot_pct = 29"),
    "mincbf-target": (one(undershoot_pct=6), "undershoot_pct = 12"),
    "online-cost": (
        one(cost_error_pct=23, delivered_pct=99, deliverable_pct=100),
        "cost_error_pct = 40",
        "delivered_pct = 0",
    ),
    "gini-falls": (GINI, "gini = 0.3 - alpha / 100"),
    "alpha-infeasible": (GINI, "feasible = alpha < 1"),
    "grid-saving": (NETWORK, "ratio = ratio * 0.83", "ratio = ratio + (ratio == 0.3)", "ratio = 1"),
    "recourse-nodes": (CUBE, "steps = nodes**1.7"),
    "recourse-epsilon": (CUBE, "steps = 2 ** (1 / epsilon)"),
    "mdp-error": (REGRET, "error_percent = 0"),
    "mdp-time": (MDP, "steps = capacity_kwh * variance", "steps = capacity_kwh**2"),
    **{
        f"event-saving-{name}": (SAVED, "saving_kwh = 500", "saving_kwh = 50")
        for name in ("THH", "VKC", "MRF", "WPH")
    },
    **{f"event-saving-{name}": (SAVED, "saving_kwh = 0") for name in ("BHE", "DRB")},
}


def test_every_claim_with_a_rule_has_a_case():
    assert sorted(CASES) == sorted(name for name, claim in CLAIMS.items() if claim.rule)


@pytest.mark.parametrize("name", CASES)
def test_each_check_fails_on_a_wrong_result(name):
    claim, (right, *changes) = CLAIMS[name], CASES[name]
    assert claim.holds(claim.values(right))
    for check, change in zip((c for c in claim.checks if c.rule), changes, strict=True):
        wrong = right.eval(change)
        assert not check.passes(check.of(wrong)), check.what
        assert not claim.holds(claim.values(wrong))


@pytest.mark.parametrize(
    ("values", "passed", "verdict", "cause", "measured"),
    [
        ([0.5, 0.7, 3], 2, "reproduced", "", "It is 0.5 to 3 kWh."),
        ([0.5, 3], 1, "differs", "data", "It is 0.5 to 3 kWh."),
        ([2e-7], 1, "reproduced", "", "It is 2e-7 kWh."),
        ([np.nan], 0, "differs", "data", "It is not measured."),
    ],
)
def test_a_verdict_takes_more_than_half_of_the_seeds(values, passed, verdict, cause, measured):
    row = judged(values).row()
    assert (row["seeds_passed"], row["seeds"]) == (passed, len(values))
    assert (row["verdict"], row["cause"], row["measured"]) == (verdict, cause, measured)
    assert row["rule"] == "It is at most 1.25 kWh."


def judged(values, **options):
    check = ClaimCheck("it", float, rules.at_most(1), " kWh")
    claim = Claim("c", ["fig-5.1"], "Small.", [check], "data", "Why.", **options)
    return Judgement(claim, None, {seed: [value] for seed, value in enumerate(values)})


@pytest.mark.parametrize(
    ("passed", "robust"),
    [
        ([20, 20, 20], True),
        ([19, 19, 19], True),
        ([0, 1, 0], True),
        ([20, 20, 18], False),
        ([18], False),
        ([2], False),
        ([20, 0], False),
        ([0, 20], False),
    ],
)
def test_a_robust_verdict_has_19_of_20_seeds_at_every_scale(passed, robust):
    first, *others = (judged([0] * count + [9] * (20 - count)) for count in passed)
    row = first.row(others)
    assert (row["robust"], row["runs_passed"], row["runs"]) == (
        robust,
        sum(passed),
        20 * len(passed),
    )
    assert (row["reason"] == "") == (robust and passed[0] > 10)


def test_a_claim_that_is_not_comparable_gets_no_verdict_however_it_measures():
    row = judged([0] * 20, comparable=False).row()
    assert (row["verdict"], row["robust"], row["runs_passed"]) == ("not comparable", False, 20)


def test_a_stated_figure_has_one_margin_and_a_guarantee_has_none():
    assert rules.at_most(40)[:2] == (-np.inf, 50)
    assert rules.at_least(-0.8)[:2] == (-1, np.inf)
    assert rules.about(12)[:2] == (9, 15)
    assert rules.between(20, 96)[:2] == (15, 120)
    assert rules.guaranteed(1)[:2] == (-np.inf, 1)


def test_a_comparable_claim_has_a_rule():
    assert all(claim.rule for claim in CLAIMS.values() if claim.comparable)

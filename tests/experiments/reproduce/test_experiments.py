from itertools import product

import numpy as np
import pytest
from cost_problems import brute_force

import gridmatch as gm
from gridmatch.controllers.solvers.fair.budgets import default_budgets
from gridmatch.experiments.bench.fairness_network import bound
from gridmatch.experiments.reproduce import chapter4_demand_response, chapter4_noless, chapter5_work
from gridmatch.experiments.reproduce.chapter5_events import event
from gridmatch.experiments.reproduce.chapter5_fairness import left_online
from gridmatch.experiments.reproduce.chapter5_network import district
from gridmatch.experiments.reproduce.chapter6_recourse import single_mode_table
from gridmatch.experiments.reproduce.chapter6_storage import PRICES, rolling_cost
from gridmatch.experiments.reproduce.data import load_table
from gridmatch.experiments.reproduce.given import Given
from gridmatch.experiments.reproduce.runner import experiments, reproduce
from gridmatch.experiments.reproduce.trial import ThesisTrial


@pytest.mark.parametrize("measured", [False, True])
def test_every_result_of_the_thesis_has_one_experiment_and_a_claim(measured):
    numbers = {4: [*range(1, 23), *range(25, 31)], 5: range(1, 14), 6: range(2, 7)}
    wanted = [f"fig-{chapter}.{n}" for chapter, figures in numbers.items() for n in figures]
    every = experiments(measured)
    found = [name for each in every for name in each.exhibits]
    assert sorted(found) == sorted([*wanted, "table-4.1", "text-4.7.4", "text-5.6.2"])
    for each in every:
        assert {name for claim in each.claims for name in claim.ids} == set(each.exhibits)


@pytest.mark.slow
def test_every_experiment_runs_and_draws_and_no_guarantee_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(chapter4_demand_response, "TDR_TARGETS", (100, 1400))
    monkeypatch.setattr(chapter4_demand_response, "SDR_TARGETS", (400,))
    monkeypatch.setattr(chapter4_noless, "TARGETS", (400, 1200, 2000))
    monkeypatch.setattr(chapter5_work, "_STORAGE_EPSILONS", (0.5, 0.2))
    found = reproduce(seeds=1, nodes=14, out=tmp_path / "out")
    claims = found.folded.set_index("claim")
    assert ((claims.cause == "") == (claims.verdict == "reproduced")).all()
    assert set(claims.index[claims.cause == "thesis"]) == {
        "penetration",
        "alpha-infeasible",
        "mdp-error",
    }
    assert claims.verdict["mincb-within-epsilon"] == "reproduced"
    assert not claims.measured.str.contains("not measured").any()
    assert len(list((tmp_path / "out").glob("*.png"))) == 49
    days = [found.table(f"fig-4.{number}") for number in (25, 26, 27, 28, 30, 29)]
    apparent = [(day.thesis_baseline_kwh - day.meter_kwh).sum() for day in days]
    assert apparent == pytest.approx([day.saving_kwh[0] for day in days])
    assert (np.diff(apparent) < 0).all()


def test_given_a_spike_tdr_follows_it_and_sdr_stays_flat():
    kwh = load_table(14, 7, decimals=15)[None, ..., 1:]
    kwh[:, 9:11] *= 12
    trial = ThesisTrial(given=Given("spiked", kwh, list("abcdefghijklmn"), []))
    table = chapter4_demand_response.profiles(trial)["fig-4.18"]
    assert all(
        claim.holds(claim.values(table)) for claim in chapter4_demand_response.PROFILES.claims
    )


def test_the_penetration_formula_cannot_give_13_percent():
    found = reproduce("fig-5.6", seeds=2)
    percent = found.table("fig-5.6").set_index("share_left").penetration_pct
    assert percent[1.0] <= 10
    assert percent[0.05] == pytest.approx(20 * percent[1.0])
    assert found.claims.cause.tolist() == ["thesis"]


def test_an_lp_feasible_at_alpha_0_stays_so_to_a_half():
    feasible = 0
    for seed, reach in enumerate(np.geomspace(5, 40, 12)):
        plain = event(load_table(5, intervals=4, seed=seed, reach_kwh=reach), 100, 200)
        plans = [
            gm.solve(plain.replace(budget=default_budgets(plain), alpha=alpha), "fair")
            for alpha in (0, 0.5)
        ]
        assert (plans[0].status == "infeasible") == (plans[1].status == "infeasible")
        feasible += plans[0].status != "infeasible"
    assert feasible > 8


@pytest.mark.parametrize("seed", range(4))
def test_the_online_algorithm_meets_what_its_remaining_strategies_can(seed):
    """Buildings with one strategy are shut out, and steps towards that strategy let them in."""
    deepest = load_table(8, intervals=4, seed=seed).max(axis=2, keepdims=True)
    met = []
    for steps in (1, 8):
        plain = event(deepest * np.linspace(0, 1, steps + 1), 80, 160)
        problem = plain.replace(budget=default_budgets(plain))
        achieved = gm.check(problem, gm.solve(problem, "fair-online", epsilon=0.02)).achieved
        met.append(100 * np.minimum(achieved, problem.targets).sum() / 80)
        most = left_online(problem)["deliverable_pct"]
        assert 0.98 * most <= met[-1] <= most + 1e-9
    assert met[0] < 50 < 98 <= met[1]


@pytest.mark.parametrize("seed", range(4))
def test_the_single_mode_table_stands_for_every_plan_within_epsilon(seed):
    values = np.random.default_rng(seed).uniform(1, 9, (3, 4, 3)) * [0, 1, 1]
    table, weighed, scanned = single_mode_table(*values, epsilon=0.5)
    plans = np.array(
        [values[:, range(4), plan].sum(axis=1) for plan in product(range(3), repeat=4)]
    )
    entries, totals = table.T[:, None], plans[None]
    near = ((entries <= totals + 1e-9) & (totals <= 1.5 * entries + 1e-9))[..., :2].all(axis=2)
    assert (near & (entries[..., 2] <= totals[..., 2] + 1e-9)).any(axis=0).all()
    assert (near & np.isclose(entries[..., 2], totals[..., 2])).any(axis=1).all()
    assert table.shape[1] < weighed < scanned


def test_numbering_the_largest_node_first_curtails_in_fewer_places():
    problem = chapter4_noless.switching_problem(load_table(10, intervals=6), 250)
    shuffled = gm.solve(problem, "noless", epsilon=0.05, printed=True)
    ordered = chapter4_noless.largest_first(problem, 0.05)
    audit = gm.check(problem, ordered)
    assert set(audit.violations) <= {"targets"}
    assert 250 <= audit.achieved.sum() <= 1.05 * 250
    assert np.count_nonzero(ordered.choice) < np.count_nonzero(shuffled.choice)


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (chapter4_noless.switching_problem(load_table(6, intervals=4), 60), "noless"),
        (event(load_table(6, intervals=4), 60, 120), "min-cost"),
    ],
)
def test_steps_follow_the_data_and_not_only_the_tables_sizes(problem, solver):
    larger = problem.replace(curtailment=1.5 * problem.curtailment)
    steps = [gm.solve(p, solver, printed=True).details["steps"] for p in (problem, larger)]
    assert 0 < steps[0] != steps[1]


def test_grid_saves_at_a_quarter_distributor_by_curtailing_load_beside_the_pv():
    problem = district(0.25, 1.0)
    beside = ~problem.is_supply & (problem.feeder % 2 == 0)
    assert gm.solve(problem, "grid").choice[0, beside].any()
    plans = (gm.solve(problem, "grid", printed=printed) for printed in (False, True))
    ours, printed = (gm.check(problem, plan).cost for plan in plans)
    assert ours < 0.9 * printed
    assert not gm.solve(problem, "transformer").choice[0, beside].any()


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize(("sell", "loses"), [(PRICES, False), (0.3, True)])
def test_noise_costs_something_only_when_selling_pays_less(sell, loses, printed):
    imbalance = np.linspace(20, -40, 20)
    truth = gm.StorageProblem(imbalance, PRICES, sell, 1500, 140, 750, 1400, sigma=20**0.5)
    options = {"step": 10, "printed": printed}
    best = gm.check(truth, gm.solve(truth, "risk-oracle", **options)).cost
    regret = rolling_cost(truth, np.random.default_rng(0), **options) - best
    assert regret > 0.1 if loses else regret == pytest.approx(0, abs=1e-8)


def test_a_solver_stands_in_for_a_printed_table_that_is_too_large_and_says_so():
    trial, problem = ThesisTrial(), event(load_table(150), 667, 1000)
    plan, _ = trial.printed(problem, "min-cost", epsilon=0.02)
    assert (plan.choice == gm.solve(problem, "min-cost", epsilon=0.02).choice).all()
    assert "min-cost stood in" in trial.cuts.pop()


def test_the_benchmarks_bound_is_below_the_optimum():
    compared = 0
    for seed in range(12):
        table = np.random.default_rng(seed).uniform(0.5, 3, (2, 4, 3)) * [0, 1, 1]
        problem = gm.Problem(table, None, [3, 3], 14)
        problem = problem.replace(budget=default_budgets(problem), alpha=0.1 * (seed % 3))
        if (optimum := brute_force(problem)) < np.inf:
            assert 0.5 * optimum < bound(problem) <= optimum + 1e-9
            compared += 1
    assert compared > 5

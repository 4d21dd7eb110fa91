"""The searches that give the demand-response ILPs their plans to beat."""

import dr_cases
import numpy as np
import pytest

import gridmatch as gm
from gridmatch.controllers.solvers.demand_response import sdr_ilp, sdr_switch
from gridmatch.controllers.solvers.demand_response.halves import matched
from gridmatch.controllers.solvers.demand_response.sweep import sweep
from gridmatch.controllers.solvers.demand_response.switching import SwitchingRules


def error(problem, plan):
    audit = gm.check(problem, plan)
    assert set(audit.violations) <= {"targets"}
    return np.abs(audit.errors).sum()


def test_matching_halves_is_exact_while_the_lists_are_whole(seeds=range(60)):
    for seed in seeds:
        problem = dr_cases.plain_problem(seed, decimals=9)
        menus, target = problem.curtailment[0], problem.targets[0]
        best = dr_cases.nearest(menus, problem.allowed[0], target)
        picked, whole = matched(menus, target, target + 1, size=1000)
        assert whole
        total = menus[np.arange(len(menus)), picked].sum()
        assert abs(total - target) == pytest.approx(abs(best - target)), seed


@pytest.mark.parametrize("target", [0.4, 7.0, 40.0])
def test_whole_lists_prove_the_optimum_without_highs(target, monkeypatch):
    menus = np.random.default_rng(1).uniform(0.5, 9, (14, 2)) * [0, 1]
    menus[0, 1] = 1e17
    monkeypatch.setattr(sdr_ilp, "least_error", None)
    plan = gm.solve(gm.Problem([menus], targets=target), "sdr-ilp")
    best = abs(dr_cases.nearest(menus, np.full(menus.shape, True), target) - target)
    assert (plan.status, plan.lower_bound) == ("optimal", pytest.approx(best))


def test_thinned_lists_prove_nothing():
    assert not matched(dr_cases.campus(12)[0], 30.0, 30.0, size=16)[1]


@pytest.mark.parametrize("target", [100, 600, 1400])
def test_tdr_ilp_proves_a_campus_of_unrounded_numbers_optimal(target):
    table = dr_cases.campus(27, 8) * np.random.default_rng(0).uniform(1.2, 1.4, (8, 27, 7))
    problem = gm.Problem(table, targets=target / 8)
    plan = gm.solve(problem, "tdr-ilp")
    assert plan.status == "optimal"
    assert abs(gm.check(problem, plan).errors.sum()) <= 1e-5


def test_a_sweep_keeps_every_rule_or_gives_no_plan(seeds=range(120)):
    planned = 0
    for seed in seeds:
        problem = dr_cases.switching_problem(seed, budgets=False)
        rules = SwitchingRules(problem, problem.initial, None)
        choice = sweep(rules, problem.targets, 0.01, 5, np.random.default_rng(seed))
        if choice is not None and not rules.broken:
            assert not dr_cases.hard_violations(problem, gm.Plan(rules.restore(choice), "feasible"))
            planned += 1
    assert planned > 80


@pytest.mark.parametrize("target", [50, 200, 1200])
def test_two_switches_track_a_campus_closely_and_no_worse_than_annealing(target, monkeypatch):
    problem = gm.Problem(dr_cases.campus(27), targets=target / 16, switch_limit=2)
    options = {"time_limit": 0.5, "search_only": True}
    swept = error(problem, gm.solve(problem, "sdr-switch-ilp", **options))
    monkeypatch.setattr(sdr_switch, "sweep", lambda *arguments: None)
    annealed = error(problem, gm.solve(problem, "sdr-switch-ilp", **options))
    assert swept < min(annealed, 0.1)


def test_search_only_does_not_look_at_the_clock(monkeypatch):
    problem = gm.Problem(dr_cases.campus(9, 6, 4), targets=7.7, switch_limit=1)
    options = {"time_limit": 0.05, "search_only": True}
    first = gm.solve(problem, "sdr-switch-ilp", **options)
    ticks = iter(range(0, 10**9, 1000))
    monkeypatch.setattr("gridmatch.controllers.solvers.shared.search_time.now", ticks.__next__)
    assert (gm.solve(problem, "sdr-switch-ilp", **options).choice == first.choice).all()

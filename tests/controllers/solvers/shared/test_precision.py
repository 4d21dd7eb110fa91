"""What solvers claim must hold where round-off and HiGHS's tolerances could mislead them."""

import itertools

import numpy as np
import pytest

import gridmatch as gm
from gridmatch.controllers.solvers.shared import precision
from gridmatch.controllers.solvers.shared.highs import HighsOutcome


def solved(problem, solver, **options):
    plan = gm.solve(problem, solver, **options)
    return plan, gm.check(problem, plan)


def with_a_prohibitive_cost(seed, cost):
    random = np.random.default_rng(seed)
    menus = np.sort(random.uniform(0, 20, (2, 6, 4)), axis=2) * [0, 1, 1, 1]
    costs = menus * random.uniform(0.1, 0.2, menus.shape)
    costs[0, 0, 3] = cost
    return gm.Problem(menus, costs, 0.4 * menus.max(axis=2).sum(axis=1))


@pytest.mark.parametrize("solver", ["min-cost-ilp", "fair-ilp", "fair", "fair-repaired"])
@pytest.mark.parametrize("seed", range(3))
def test_a_prohibitive_cost_acts_as_a_ban(solver, seed):
    budget = None if solver == "min-cost-ilp" else np.inf
    plan, audit = solved(with_a_prohibitive_cost(seed, 1e12).replace(budget=budget), solver)
    banned = with_a_prohibitive_cost(seed, np.inf)
    least = solved(banned, "certified", gap=0)[1].cost
    assert 0.9 * least <= plan.lower_bound <= least * (1 + 1e-9)
    assert (plan.status == "optimal") == solver.endswith("ilp")
    if solver.endswith("ilp"):
        assert audit.cost == pytest.approx(least)


@pytest.mark.parametrize("seed", range(3))
def test_a_prohibitive_cost_acts_as_a_ban_on_a_network(seed):
    def least(cost):
        loads = with_a_prohibitive_cost(seed, 0.0)
        menus, costs = loads.curtailment[0], loads.cost[0]
        costs[0, 3] = cost
        output = menus.max(axis=1)
        network = gm.NetworkProblem(
            output, False, menus, costs, 0, 0, 0, import_limit=output.sum() / 2
        )
        plan, audit = solved(network, "grid-ilp")
        assert plan.status == "optimal"
        return audit.cost

    assert least(1e14) == pytest.approx(least(np.inf))


@pytest.mark.parametrize("seed", range(4))
def test_the_lp_bound_holds_when_doing_nothing_is_prohibitive(seed):
    problem = with_a_prohibitive_cost(seed, 3.0)
    costs = problem.cost.copy()
    costs[0, 0, 0] = 1e10
    problem = problem.replace(cost=costs)
    least = solved(problem, "certified", gap=0)[1].cost
    assert gm.solve(problem.replace(budget=np.inf), "fair").lower_bound <= least


@pytest.mark.parametrize("solver", ["min-cost-ilp", "noless-ilp"])
@pytest.mark.parametrize(
    ("menus", "target", "total"),
    [
        ([[0, 1e7, 5e7], [0, 2e7, 6e7]], 3e7 + 0.003, 3e7),  # round-off to the checker
        ([[0, 0.01, 0.03], [0, 0.02, 0.05]], 0.03 + 3e-8, 0.05),  # round-off only to HiGHS
        ([[0, 5e7], [0, 6e7]], 1e3, 5e7),
    ],
)
def test_ilps_count_a_target_as_met_when_the_checker_does(solver, menus, target, total):
    plan, audit = solved(gm.Problem([menus], targets=target), solver)
    assert (plan.status, audit.violations) == ("optimal", {})
    assert audit.achieved[0] == pytest.approx(total)


def test_a_false_verdict_of_presolve_is_refuted(monkeypatch):
    real = precision.solve_milp

    def misled(*arguments, presolve=True, **options):
        if presolve:
            return HighsOutcome(None, infeasible=True)
        return real(*arguments, presolve=False, **options)

    monkeypatch.setattr(precision, "solve_milp", misled)
    monkeypatch.setattr(precision, "_SECONDS_TO_REFUTE", np.inf)
    plan, audit = solved(gm.Problem([[[0, 2, 5], [0, 3]]], targets=4), "min-cost-ilp")
    assert (plan.status, audit.cost) == ("optimal", 26)


def test_a_bound_within_highss_tolerance_is_not_believed(monkeypatch):
    cut_short = HighsOutcome(None, bound=3e-6)
    monkeypatch.setattr(precision, "solve_milp", lambda *arguments, **options: cut_short)
    problem = with_a_prohibitive_cost(0, 1e12)
    least = solved(problem, "certified", gap=0)[1].cost
    assert gm.solve(problem, "min-cost-ilp").lower_bound <= least


@pytest.mark.parametrize("solver", ["recourse-latent", "recourse-sampled", "recourse-ilp"])
def test_sides_that_differ_by_round_off_are_balanced(solver):
    problem = gm.RecourseProblem([[0.1], [0.2], [0.3]], 1, [False, False, True])
    plan, audit = solved(problem, solver)
    assert plan.status != "infeasible"
    assert not audit.violations


@pytest.mark.parametrize(("kwh", "worth"), [(1, 1e-8), (1e-7, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_recourse_ilp_tells_small_numbers_apart(seed, kwh, worth):
    random = np.random.default_rng(seed)
    output, utility = kwh * random.integers(0, 6, (5, 3)), worth * random.random((5, 3))
    problem = gm.RecourseProblem(output, utility, [1, 1, 0, 0, 0], import_room=2 * kwh)
    plans = (gm.Plan(np.array([s]), "feasible") for s in itertools.product(range(3), repeat=5))
    audits = (gm.check(problem, plan) for plan in plans)
    least = min(audit.cost for audit in audits if not audit.violations)
    assert solved(problem, "recourse-ilp")[1].cost == pytest.approx(least, abs=0, rel=1e-9)

"""The thesis's listings as printed, against brute force and against our faster versions."""

import tracemalloc

import cost_problems
import dr_cases
import network_problems
import numpy as np
import pytest
import uncertain

import gridmatch as gm
from gridmatch.controllers.registry import SOLVERS
from gridmatch.controllers.solvers.min_cost import table_printed


def both(problem, solver, **options):
    plans = [gm.solve(problem, solver, printed=printed, **options) for printed in (True, False)]
    return [(plan, gm.check(problem, plan)) for plan in plans]


def test_algorithm_4_keeps_theorem_6(seeds=range(150)):
    compared = 0
    for seed in seeds:
        problem, epsilon = dr_cases.switching_problem(seed, budgets=True), (0.5, 0.1)[seed % 2]
        nodes, target = problem.shape[1], problem.targets.sum()
        problem = problem.replace(
            switch_cost=np.ceil(2 * problem.switches),
            switch_limit=None if problem.switch_limit is None else 2 * problem.switch_limit,
            initial=np.zeros(nodes) if problem.initial is None else problem.initial,
        )
        budgets = np.full(nodes, np.inf) if problem.budget is None else problem.budget
        each = [dr_cases.legal_profiles(problem, node).sum(axis=1) for node in range(nodes)]
        totals = dr_cases.all_sums([t[t <= b + 1e-9] for t, b in zip(each, budgets, strict=True)])
        best = totals[totals >= target].min(initial=np.inf)
        for plan, audit in both(problem, "noless", epsilon=epsilon):
            if best < np.inf:
                assert plan.status == "feasible", seed
                assert audit.achieved.sum() <= (1 + epsilon) * best + 1e-9, seed
                compared += 1
            if plan.status == "feasible":
                assert audit.achieved.sum() >= (1 - epsilon) * target - 1e-9, seed
                assert set(audit.violations) <= {"targets", "budget"}, seed
                assert audit.violations.get("budget", 0) <= epsilon * target / nodes + 1e-9
    assert compared > len(seeds) / 2


def test_algorithm_4_needs_whole_switching_costs():
    problem = gm.Problem([[[0, 1]]] * 3, None, 1, switch_cost=[[0, 0.5], [0.5, 0]], switch_limit=1)
    with pytest.raises(ValueError, match="whole numbers"):
        gm.solve(problem, "noless", printed=True)


def modest(problem):
    """Without the tiny targets, which make the printed unit tiny in every interval."""
    return problem.replace(targets=np.where(problem.targets > 0.1, problem.targets, 0))


def test_algorithm_6_keeps_theorem_7(seeds=range(100)):
    compared = 0
    for seed in seeds:
        problem, epsilon = modest(cost_problems.small(seed)), (0.5, 0.1)[seed % 2]
        if 0 < (problem.max_total or 0) < 0.1:
            continue
        best = cost_problems.brute_force(problem)
        for plan, audit in both(problem, "min-cost", epsilon=epsilon):
            assert audit.cost <= best + 1e-9, seed
            assert plan.status != "infeasible" or best == np.inf, seed
            if plan.status != "infeasible":
                assert (audit.achieved >= (1 - epsilon) * problem.targets - 1e-9).all(), seed
                cap = np.inf if problem.max_total is None else problem.max_total
                assert audit.achieved.sum() <= (1 + epsilon) * cap + 1e-9, seed
                compared += 1
    assert compared > len(seeds) / 2


@pytest.mark.parametrize("plenty", [True, False])
def test_storage_nodes_keep_their_limits_and_cost_at_most_a_unit_more(plenty, seeds=range(24)):
    used = 0
    for seed in seeds:
        problem = modest(cost_problems.small(seed, storage=2)).replace(max_total=None)
        if plenty:
            problem = problem.replace(storage=[gm.Storage(2e6, 2, 1.5, 1e6, cost=seed % 3)])
        (plan, audit), _ = both(problem, "min-cost", epsilon=0.2)
        assert "storage" not in audit.violations
        if plan.status != "infeasible":
            assert (audit.achieved >= 0.8 * problem.targets - 1e-9).all()
            used += plan.discharge.any()
        if plenty and (best := gm.solve(problem, "min-cost-ilp")).status == "optimal":
            unit = 0.2 * max(problem.targets.max(), 2) / (problem.shape[1] + 1)
            assert plan.status == "feasible"
            assert audit.cost <= best.lower_bound + problem.shape[0] * unit * (seed % 3) + 1e-6
    assert used > 5


def test_algorithm_6_counts_each_term_of_its_recurrences():
    problem = gm.Problem([[[0, 3, 5], [0, 2, 6]]] * 2, None, 4, 12)
    totals = 12 + 2 * 2 + 1  # mu is 0.5 x 4 / 2, and the mended cap adds M T units
    details = gm.solve(problem, "min-cost", epsilon=0.5, printed=True).details
    assert details["entries"] == 2 * 2 * totals + 2 * totals
    assert details["operations"] == 2 * 2 * totals * 3 + 2 * totals * (totals - 4)


def test_algorithm_6_counts_the_steps_that_its_inner_loop_takes(monkeypatch):
    relax, lengths = table_printed.relax, []

    def watched(row, before, price):
        lengths.append(min(len(row), len(before)))
        relax(row, before, price)

    monkeypatch.setattr(table_printed, "relax", watched)
    problem = gm.Problem([[[0, 3, 5], [0, 2, 6]]] * 2, None, 4, 12)
    details = gm.solve(problem, "min-cost", epsilon=0.5, printed=True).details
    assert 0 < details["steps"] == sum(lengths) < details["operations"]


def test_algorithm_10_keeps_theorem_11(seeds=range(30)):
    """On two feeders of two PV nodes and two loads, against every plan with one role a feeder."""
    compared = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        is_supply, feeder = np.tile([True, True, False, False], 2), np.repeat([0, 1], 4)
        output = 4.0 * rng.integers([3, 3, 1, 1, 1, 1, 3, 3], [6, 6, 3, 3, 3, 3, 6, 6])
        menus = output[:, None] * [0, 0.25, 0.5]
        limits = [rng.choice([np.inf, 0.8 * output[:2].sum()]), np.inf], rng.choice([8, 99], 2)
        room = {"import_limit": rng.choice([0, 3]), "export_limit": rng.choice([0, 3])}
        problem = gm.NetworkProblem(output, is_supply, menus, None, feeder, *limits, **room)
        one_role = problem.replace(allowed=(is_supply == (feeder == 0))[:, None] | [1, 0, 0] > 0)
        cost, short = network_problems.within_limits(one_role)
        balanced = (short <= room["import_limit"] + 1e-9) & (-short <= room["export_limit"] + 1e-9)
        (plan, audit), (_, ours) = both(problem, "grid", epsilon=0.1)
        assert not plan.choice[0, is_supply != (feeder == 0)].any()
        if balanced.any():
            assert plan.status == "feasible", seed
            assert audit.cost <= cost[balanced].min() + 1e-9, seed
            assert max(audit.violations.values(), default=0) <= 0.2 * output[6:].sum(), seed
            assert abs(ours.errors[0] - audit.errors[0]) <= 0.4 * output.sum() / 2
            compared += 1
    assert compared > 10


def test_algorithm_10_never_breaks_a_battery_or_hides_an_imbalance(seeds=range(60)):
    solved = 0
    for seed in seeds:
        problem = network_problems.small(seed, storage=seed % 3)
        try:
            plan = gm.solve(problem, "grid", epsilon=0.3, printed=True)
        except ValueError as refusal:  # One tiny requirement sets the unit for all.
            assert "too large" in str(refusal)
            continue
        violations = gm.check(problem, plan).violations
        assert not {"storage", "allowed"} & set(violations), seed
        assert bool(plan.reason) == (plan.status == "infeasible")
        if plan.status == "feasible":
            assert max(violations.values(), default=0) <= 0.6 * problem.output.sum(), seed
            solved += 1
    assert solved > 15


def test_algorithm_12_keeps_theorem_12(seeds=range(25), epsilon=0.2):
    for seed in seeds:
        p = uncertain.recourse_problem(seed)
        (plan, _), (fast, _) = both(p, "recourse-latent", epsilon=epsilon)
        points, least = (
            plan.details["frontier"],
            np.where(p.allowed, p.utility, np.inf).min(1).sum(),
        )
        assert plan.status == fast.status == "feasible"
        for point in points:
            utility, recourse, _, supply, demand, _ = uncertain.measure(p, point.states)
            assert (point.utility, point.recourse) == pytest.approx((utility, recourse))
            assert p.allowed[np.arange(len(p.allowed)), point.states].all()
            assert abs(point.mismatch) <= epsilon * max(supply, demand) + 1e-7
        spread = p.recourse_price * np.ptp(p.expected_errors, axis=1).sum()
        for utility, recourse, *_ in uncertain.balanced_plans(p):
            assert any(
                point.utility - least >= (utility - least) / (1 + epsilon) - 1e-9
                and point.recourse <= recourse + epsilon * spread + 1e-9
                for point in points
            ), seed


def test_the_printed_mdp_finds_the_lp_optimum_on_whole_numbers(seeds=range(40)):
    for seed in seeds:
        problem = uncertain.storage_problem(seed, whole=True)
        best = uncertain.storage_lp(problem)
        for plan, audit in both(problem, "risk-mdp", step=1):
            assert (plan.status == "infeasible") == (best is None), seed
            assert set(audit.violations) == (set() if best is not None else {"reserve"})
            assert best is None or audit.cost == pytest.approx(best), seed


def test_the_printed_mdp_nears_ours_off_the_grid_and_under_noise(seeds=range(15)):
    for seed in seeds:
        problem = uncertain.storage_problem(seed, reserve=0, sigma=0.5)
        (plan, audit), (fast, _) = both(problem, "risk-mdp", step=0.1)
        assert not audit.violations
        within = 0.1 * problem.unserved_price * len(problem.imbalance)
        assert abs(plan.details["expected_cost"] - fast.details["expected_cost"]) <= within / 2


CAMPUS = cost_problems.campus(0)
STATES = np.arange(6.0) * np.linspace(1, 9, 200)[:, None]


@pytest.mark.parametrize(
    ("solver", "problem", "option"),
    [
        ("noless", CAMPUS.replace(max_total=None), {"epsilon": 1e-4}),
        ("min-cost", CAMPUS, {"epsilon": 0.01}),
        ("grid", network_problems.town(0), {"epsilon": 1e-4}),
        ("recourse-latent", gm.RecourseProblem(STATES, STATES, [1, 0] * 100, STATES), {}),
        ("risk-mdp", gm.StorageProblem([1] * 20, 1, 1, 1500, 140, 0, 0, 4), {"step": 0.01}),
    ],
)
def test_a_table_too_large_is_refused_before_it_is_made(solver, problem, option):
    assert SOLVERS[solver].function  # Imported before memory is watched.
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"printed tables are too large.*leave out printed"):
            gm.solve(problem, solver, printed=True, **option)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_refusal_names_a_value_that_fits():
    problem = gm.StorageProblem([1] * 3, 1, 1, 15, 1, 0, 0)
    with pytest.raises(ValueError, match=r"use step=(\S+)") as refusal:
        gm.solve(problem, "risk-mdp", printed=True, step=1e-7)
    assert 1e-7 < float(str(refusal.value).rpartition("=")[2]) < 0.01


def test_printed_is_true_or_false():
    with pytest.raises(ValueError, match="printed must be true or false"):
        gm.solve(CAMPUS, "min-cost", printed="no")

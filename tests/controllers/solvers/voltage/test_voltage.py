import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from feeders import SHARES, random_problem

import gridmatch as gm
from gridmatch.controllers.solvers.shared.highs import one_strategy_each, solve_lp
from gridmatch.controllers.solvers.voltage import correction
from gridmatch.controllers.solvers.voltage.linear import VoltageModel
from gridmatch.experiments.solving.problem_files import read_problem
from gridmatch.sim.grid.flow import PowerFlow
from gridmatch.sim.metrics import gini

pytest.importorskip("power_grid_model")


def cheapest_by_enumeration(problem):
    """The least cost of any plan that power-grid-model finds within limits, or None."""
    network, flows, nodes = problem.network, PowerFlow(problem.network), np.arange(len(problem.bus))
    plans = np.array(list(itertools.product(*map(np.flatnonzero, problem.allowed))))
    costs = problem.cost[nodes, plans].sum(axis=1)
    kva = np.where(problem.is_supply, -1, 1) * problem.output + 1j * problem.reactive
    for number in costs.argsort():
        kept = 1 - problem.curtailment[nodes, plans[number]] / problem.output
        flow = flows.solve(network.drawn(problem.bus, kva * kept))
        if (
            flow
            and ((network.min_pu <= flow.voltage_pu) & (flow.voltage_pu <= network.max_pu)).all()
            and flow.loading.max() <= 1
            and -problem.export_limit <= flow.import_kw <= problem.import_limit
        ):
            return costs[number]
    return None


def tiny(seed):
    sizes = [{}, {"pv_kw": 20, "load_kw": 500}, {"pv_kw": 400, "load_kw": 300, "export_limit": 60}]
    return random_problem(seed, nodes=4, **sizes[seed % 3])


@pytest.fixture(scope="module")
def enumerated():
    return [(problem, cheapest_by_enumeration(problem)) for problem in map(tiny, range(24))]


@pytest.mark.parametrize("solver", ["voltage", "voltage-ilp"])
def test_tiny_feeders_get_the_optimum_under_ac_flow(enumerated, solver):
    assert sum(bool(least) for _, least in enumerated) >= 15
    for problem, least in enumerated:
        plan = gm.solve(problem, solver)
        audit = gm.check(problem, plan)
        assert plan.status == ("infeasible" if least is None else "optimal")
        assert bool(audit.violations) == (least is None)
        assert least is None or audit.cost == pytest.approx(least) == plan.lower_bound


def test_the_search_alone_is_nearly_always_optimal_and_never_breaks_a_limit(
    enumerated, monkeypatch
):
    monkeypatch.setattr(correction, "_PROOF_WORK", 0)
    exact = []
    for problem, least in enumerated:
        if least:
            audit = gm.check(problem, gm.solve(problem, "voltage"))
            assert not audit.violations
            exact.append(audit.cost == pytest.approx(least))
    assert np.mean(exact) >= 0.9


@pytest.mark.parametrize("seed", range(3))
def test_larger_feeders_cost_no_more_than_2_percent_over_the_ilp(seed):
    problem = random_problem(seed, buses=20, nodes=18, strategies=6)
    ours, theirs = gm.solve(problem, "voltage"), gm.solve(problem, "voltage-ilp", gap=0.005)
    audits = gm.check(problem, ours), gm.check(problem, theirs)
    assert not audits[0].violations and not audits[1].violations
    assert 0 < ours.lower_bound <= theirs.lower_bound * (1 + 1e-6)
    assert theirs.lower_bound * 0.99 <= audits[0].cost <= 1.02 * audits[1].cost


@pytest.mark.parametrize("seed", range(12))
def test_the_relaxation_and_its_bound_are_highs_s(seed):
    problem = random_problem(seed, 30, 40, 5, pv_kw=300, load_kw=200 * (seed % 2) + 20)
    model = VoltageModel(problem.replace(cost=problem.cost ** (0.7 if seed % 3 else 1)))
    relaxed = model.settled(model.calm())[1]
    linear = relaxed.linear
    effect = (linear.matrix[:, :, None] * model.amount).reshape(len(linear.room), -1)
    rows = [one_strategy_each(model.cost.shape), (effect, -np.inf, linear.room)]
    theirs = solve_lp(model.cost.ravel(), rows).bound
    assert theirs > 0 and model.reduced(relaxed)[1] == pytest.approx(theirs)
    assert (linear.matrix @ relaxed.curtailed <= linear.room + 1e-6).all()


@pytest.mark.parametrize("seed", range(20))
def test_lines_that_carry_mostly_reactive_power_are_kept_too(seed):
    problem = random_problem(seed, 20, 50, 5, pv_kw=900, load_kw=900)
    assert not gm.check(problem, gm.solve(problem, "voltage")).violations


def test_the_tangent_is_the_slope_of_the_ac_flow():
    model = VoltageModel(random_problem(1, 9, 7, import_limit=10, export_limit=10))
    point = model.at(model.deepest / 2)
    limits = np.flatnonzero(np.isfinite(point.excess))
    steps = [model.at(point.curtailed + 1e-3 * step).excess[limits] for step in np.eye(7)]
    slopes = np.transpose(steps) - point.excess[limits, None]
    moved = np.abs(slopes).max(axis=1) > 1e-7
    slopes = slopes[moved] / np.abs(slopes[moved]).max(axis=1, keepdims=True)
    assert moved.sum() > 18
    assert model.tangent(point, limits).matrix[moved] == pytest.approx(slopes, abs=2e-3)


def street(pv_kw=20.0, houses=8, **more):
    network = gm.RadialNetwork(np.arange(houses + 1) - 1, 0.03, 0.01, max_pu=1.06)
    amount = np.tile(pv_kw * SHARES, (houses, 1))
    return gm.VoltageProblem(network, np.arange(houses) + 1, pv_kw, True, amount, amount, **more)


def test_least_cost_falls_on_the_far_end_and_evenness_spreads_it():
    problem = street()
    plans = [gm.solve(problem, "voltage", evenness=share) for share in (0, 0.5, 1)]
    audits = [gm.check(problem, plan) for plan in plans]
    assert not any(audit.violations for audit in audits)
    assert plans[0].choice[0, 0] == 0 and plans[0].choice[0, -1] == 5
    assert audits[0].cost < audits[1].cost < audits[2].cost
    ginis = [gini(SHARES[plan.choice[0]]) for plan in plans]
    assert ginis[0] > ginis[1] > ginis[2]


def test_a_flow_that_does_not_converge_at_first_is_still_solved():
    problem = street(2000.0)
    assert problem.flow() is None
    assert not gm.check(problem, gm.solve(problem, "voltage")).violations


@pytest.mark.parametrize("solver", ["voltage", "voltage-ilp"])
def test_a_limit_out_of_reach_is_named_and_approached(solver):
    problem = street(allowed=SHARES <= 0.25)
    plan = gm.solve(problem, solver)
    assert plan.status == "infeasible" and "bus 8 stays at 1.09" in plan.reason
    assert (plan.choice == 2).all() and set(gm.check(problem, plan).violations) == {"max_pu"}


def test_groups_floors_and_the_supplys_limits_hold():
    near = np.arange(8) < 2
    problem = street(5.0, groups=[near], group_limit=2.5, least=[0] * 7 + [1], export_limit=25)
    idle = gm.check(problem, gm.Plan(np.zeros((1, 8), int), "feasible"))
    assert set(idle.violations) == {"group_limit", "least", "export_limit"}
    plan = gm.solve(problem, "voltage")
    assert not gm.check(problem, plan).violations
    assert -25 <= problem.flow(plan).import_kw < -24.3


def test_nothing_to_curtail():
    assert gm.solve(street(0.0), "voltage").status == "optimal"
    assert gm.solve(street(allowed=SHARES == 0), "voltage").status == "infeasible"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus": 9}, "bus must hold whole numbers from 0 to 8"),
        ({"output": 1}, "more than its output"),
        ({"least": 21}, "more than node 0 can curtail"),
        ({"groups": [1, 2]}, r"groups must have shape \(groups, 8\)"),
        ({"network": None}, "RadialNetwork"),
    ],
)
def test_bad_problems_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        street().replace(**change)


def test_bad_evenness_is_refused():
    with pytest.raises(ValueError, match="evenness must be"):
        gm.solve(street(), "voltage", evenness=2)


def test_a_problem_file_is_solved_from_the_command_line(cli, tmp_path):
    path = Path(__file__).parents[4] / "examples/problems/street.json"
    answer = json.loads(cli("solve", path, "--solver", "voltage", "--json").out)
    assert (answer["status"], answer["violations"]) == ("optimal", {})
    assert answer["cost"] == cheapest_by_enumeration(read_problem(path).problem) > 0
    (tmp_path / "bad.json").write_text(path.read_text().replace('"r_ohm"', '"r_ohms"'))
    assert "did you mean 'r_ohm'" in cli("solve", tmp_path / "bad.json", "--solver", "voltage").err

import itertools
import json

import numpy as np
import pytest
from pytest import approx

import gridmatch as gm

EVEN = ([0, 1.7], [0, 0.416, 0.832], [[0, 1, 2], [0, 1, 1], [0, 1, 2]])
UNEVEN = ([0, 2, 3], [0, 0.35, 0.925], [0, 1, np.pi], [[0, 1], [0, 1.5], [0, 2.5]])
EXAMPLE = {"arrival": [0, 1], "departure": [3, 3], "kwh": [3, 2], "price": [0.3, 0.1, 0.2]}
EXAMPLE |= {"levels": [1, 2], "limit": 2}


def random_problem(seed, levels, cars=3, intervals=4, longest=3):
    random = np.random.default_rng(seed)
    arrival, top = random.integers(0, intervals - 1, cars), np.max(levels)
    return gm.ChargingProblem(
        arrival,
        np.minimum(arrival + random.integers(0, longest + 1, cars), intervals),
        random.uniform(0, top * longest, cars).round(seed % 3),
        random.uniform(0, 1, intervals).round(1 + seed % 2),
        levels,
        random.uniform(0, top * cars * 0.7, intervals) if seed % 5 else np.inf,
        random.uniform(0.3, 2, cars) if seed % 2 else 1.0,
    )


def enumerated(problem):
    """The least cost of all plans, by arithmetic of its own."""
    loads, costs = np.zeros((1, len(problem.price))), np.zeros(1)
    for car, (first, after) in enumerate(zip(problem.arrival, problem.departure, strict=True)):
        ways = list(itertools.product(problem.levels[car], repeat=after - first))
        own = np.zeros((len(ways), loads.shape[1]))
        own[:, first:after] = ways
        lacking = (problem.kwh[car] - own.sum(axis=1)).clip(min=0)
        costs = np.add.outer(
            costs, own @ problem.price + lacking * problem.unmet_price[car]
        ).ravel()
        loads = (loads[:, None] + own).reshape(len(costs), -1)
    return costs[(loads <= problem.limit + 1e-12).all(axis=1)].min()


def cost(problem, plan):
    audit = gm.check(problem, plan)
    assert not audit.violations
    return audit.cost


@pytest.mark.parametrize("levels", EVEN, ids=str)
def test_at_evenly_spaced_levels_the_flow_alone_is_exact(levels):
    for seed in range(100):
        problem = random_problem(seed, levels)
        plan = gm.solve(problem, "charging", gap=0.9)
        assert plan.status == "optimal"
        assert [cost(problem, plan), plan.lower_bound] == approx([enumerated(problem)] * 2)


@pytest.mark.parametrize("levels", UNEVEN, ids=str)
def test_at_other_levels_the_bound_holds_and_the_gap_is_kept(levels):
    for seed in range(25):
        problem = random_problem(seed, levels)
        best = enumerated(problem)
        for gap in (0.99, 0.05, 0):
            plan = gm.solve(problem, "charging", gap=gap)
            assert plan.lower_bound - 1e-7 <= best <= cost(problem, plan) + 1e-9
            assert cost(problem, plan) * (1 - gap) <= plan.lower_bound + 1e-7


@pytest.mark.parametrize("levels", [*EVEN, *UNEVEN], ids=str)
def test_the_integer_program_agrees_with_enumeration(levels):
    for seed in range(6):
        problem = random_problem(seed, levels)
        assert cost(problem, gm.solve(problem, "charging-ilp")) == approx(enumerated(problem))


@pytest.mark.parametrize("seed", range(1, 9))
def test_long_chains_of_moved_cars_agree_with_the_integer_program(seed):
    problem = random_problem(seed, [0, 1, 2, 3], cars=25, intervals=16, longest=8)
    problem.limit /= 3
    ours, theirs = (gm.solve(problem, name) for name in ("charging", "charging-ilp"))
    assert cost(problem, ours) == approx(cost(problem, theirs))


def test_the_checker_names_what_a_plan_breaks():
    audit = gm.check(gm.ChargingProblem(**EXAMPLE), gm.Plan([[2, 1], [2, 0], [0, 1]], "feasible"))
    assert audit.violations == {"arrival": 1, "limit": 1}
    assert audit.cost == approx(3 * 0.3 + 2 * 0.1 + 0.2 + 1)
    assert (audit.achieved.tolist(), audit.errors.tolist()) == ([2, 1, 1], [0, 0, -1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"departure": [3, 0]}, "car 1 has its departure before"),
        ({"departure": [3, 4]}, "from 0 to 3"),
        ({"arrival": [0, 0.5]}, "whole numbers"),
        ({"levels": [2, 1]}, "rising order"),
        ({"levels": [0]}, "a level above 0"),
        ({"price": [0.1, -0.1, 0.1]}, "price must not be negative"),
        ({"kwh": [1, 2, 3]}, "arrival must have shape"),
    ],
)
def test_a_bad_problem_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        gm.ChargingProblem(**EXAMPLE | change)


def test_it_is_solved_from_a_file_and_is_no_policy(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(work := tmp_path)
    (work / "cars.json").write_text(json.dumps(EXAMPLE))
    done = cli("solve", "cars.json", "--solver", "charging", "--out", "plan")
    assert done.status == 0 and "optimal" in done.out and "cost         0.9\n" in done.out
    assert (work / "plan" / "plan.csv").read_text().startswith("interval,car,level,charged_kwh")
    assert "is no policy" in cli("run", "--policy", "charging").err

"""The builder of programs, against NumPy, SciPy's own interface and enumeration."""

import copy
import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import gridmatch as gm


def solved_at(values):
    program = gm.LinearProgram()
    x = program.variables(len(values), most=values, least=values)
    return x, program.minimise(x)


@pytest.mark.parametrize("seed", range(5))
def test_series_follow_the_arithmetic_of_arrays(seed):
    rng = np.random.default_rng(seed)
    values, a, b = rng.uniform(1, 2, (3, 6))
    picks, into = rng.integers(6, size=9), rng.integers(-1, 3, 6)
    x, solution = solved_at(values)
    series = a * x - x.before(7.0) / b + 2 - (b - x)
    numbers = a * values - np.append(7.0, values[:-1]) / b + 2 - (b - values)
    assert solution[series] == approx(numbers)
    assert solution[-series[picks]] == approx(-numbers[picks])
    assert solution[series[2:]] == approx(numbers[2:])
    assert solution[series[-1].repeated(3)] == approx([numbers[-1]] * 3)
    assert solution[series.sum()] == approx([numbers.sum()])
    assert solution[series.grouped(into, 3)] == approx([numbers[into == k].sum() for k in range(3)])


def packing(rng, whole=False):
    weights, limits, prices = rng.uniform(0, 1, (3, 5)), rng.uniform(1, 3, 3), rng.normal(size=5)
    program = gm.LinearProgram()
    x = program.variables(5, most=2, whole=whole)
    for row, limit in zip(weights, limits, strict=True):
        program.keep((x * row).sum(), most=limit)
    return program, x, weights, limits, prices


def test_a_warm_start_and_added_limits_give_the_optimum_of_a_fresh_solve():
    rng, last = np.random.default_rng(0), None
    for _ in range(10):
        program, x, weights, limits, prices = packing(rng)
        last = program.minimise(x * prices + 1, start=last)
        assert last.cost == approx(linprog(prices, weights, limits, bounds=(0, 2)).fun + 5)
        program.keep(x.sum(), most=1)
        tighter = linprog(prices, [*weights, np.ones(5)], [*limits, 1], bounds=(0, 2))
        assert program.minimise(x * prices).bound == approx(tighter.fun)
    assert copy.deepcopy(last)[x] == approx(last[x])


@pytest.mark.parametrize("seed", range(5))
def test_whole_variables_agree_with_enumeration(seed):
    program, x, weights, limits, prices = packing(np.random.default_rng(seed), whole=True)
    points = np.array(list(itertools.product(range(3), repeat=5)))
    best = (points @ prices)[(points @ weights.T <= limits).all(axis=1)].min()
    solution = program.minimise(x * prices)
    assert (solution.cost, solution.bound) == approx((best, best), abs=1e-6)


def test_mistakes_are_named():
    program = gm.LinearProgram()
    x = program.variables(3, most=1)
    with pytest.raises(ValueError, match="not linear"):
        x * x
    with pytest.raises(ValueError, match="3 entries needs one number or 3"):
        x + np.ones(4)
    with pytest.raises(ValueError, match="series of 3 and 1 entries"):
        x + x.sum()
    program.keep(x, least=2)
    with pytest.raises(ValueError, match="Infeasible"):
        program.minimise(x)


# Cornuejols and Dawande's market split, which would take far longer than this test waits.
ENDLESS = """
import numpy as np, gridmatch as gm, threading
program, weights = gm.LinearProgram(), np.random.default_rng(0).integers(100, size=(7, 60))
x, slack = program.variables(60, 1, whole=True), program.variables(14)
for k, row in enumerate(weights):
    program.keep((x * row).sum() + slack[k] - slack[7 + k], row.sum() // 2, row.sum() // 2)
threading.Timer(0.3, print, ["solving"], {"flush": True}).start()
try:
    program.minimise(slack, nodes=10**9)
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()
    print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_solve_and_its_thread():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "stopped\n"
        finally:
            process.kill()

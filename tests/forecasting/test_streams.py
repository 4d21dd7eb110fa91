import subprocess
import sys

import numpy as np
from scipy import stats

from gridmatch.forecasting.streams import node_keys, normal, normal_rows, uniform

KEYS = node_keys(f"building-{n}" for n in range(200))


def test_a_draw_ignores_the_other_nodes():
    assert (
        uniform(3, "loss", node_keys(["x", "building-7"]), 5)[1] == uniform(3, "loss", KEYS, 5)[7]
    )


def test_a_new_process_draws_the_same():
    code = (
        "from gridmatch.forecasting.streams import *;"
        "print(uniform(1, 'loss', node_keys(['hall']), 2)[0])"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert float(printed) == uniform(1, "loss", node_keys(["hall"]), 2)[0]


def test_draws_are_uniform_and_independent():
    def table(seed, purpose):
        return np.array([uniform(seed, purpose, KEYS, counter) for counter in range(-5, 195)])

    draws = table(0, "a")
    assert 0 < draws.min() < draws.max() < 1
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    for other in (table(1, "a"), table(0, "b"), np.roll(draws, 1, 0), np.roll(draws, 1, 1)):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.02


def test_rows_are_the_single_normal_draws():
    rows = normal_rows(4, "a", KEYS, range(10, 60))
    np.testing.assert_array_equal(rows[3], normal(4, "a", KEYS, 13))
    assert stats.kstest(rows.ravel(), "norm").pvalue > 0.001

"""Input that could pass for something else is refused by name."""

import numpy as np
import pytest

import gridmatch as gm


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("allowed", [[1, np.nan]]),
        ("allowed", [["true", "false"]]),
        ("allowed", [[1, 0.5]]),
        ("targets", np.ma.masked_array([5.0], mask=True)),
        ("targets", 10**400),
        ("storage", gm.Storage(1, 1, 1)),
        ("side", np.ones(2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_problem_names_the_bad_field(field, value):
    with pytest.raises(ValueError, match=field):
        gm.Problem([[[0, 1]]], **{"targets": 1, field: value})


def test_a_network_needs_a_capacity_for_its_feeders():
    with pytest.raises(ValueError, match="distributor_capacity"):
        gm.NetworkProblem([1], [True], [[0, 1]], None, [0], [], [])


def test_a_word_is_not_taken_for_true():
    with pytest.raises(ValueError, match="true_recourse"):
        gm.solve(gm.RecourseProblem([[0]], 0, [True]), "recourse-ilp", true_recourse="false")

from contextlib import suppress
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import studies
from studies import assert_same, metered

import gridmatch as gm
from gridmatch.experiments.study.tuning import CANDIDATES, climb

inline, no_report = studies.inline, studies.no_report
pytestmark = pytest.mark.usefixtures("inline", "no_report")


def climbed(space, score):
    steps, defaults = climb(space), {name: values[0] for name, values in space.items()}
    tried = [defaults | next(steps)]
    with suppress(StopIteration):
        while True:
            tried.append(defaults | steps.send(score(**tried[-1])))
    assert len({repr(options) for options in tried}) == len(tried) <= CANDIDATES
    return min(tried, key=lambda options: score(**options))


@pytest.mark.parametrize("a", range(-2, 4))
@pytest.mark.parametrize("b", ["x", "y", "z"])
def test_the_search_finds_the_least_of_a_bowl(a, b):
    space, least = {"a": (0, -2, -1, 1, 2, 3), "b": ("x", "y", "z")}, {"a": a, "b": b}
    assert climbed(space, lambda a, b: abs(a - least["a"]) + (b != least["b"])) == least


def test_the_search_passes_one_bump_and_keeps_to_its_budget():
    assert climbed({"a": range(5)}, lambda a: [3, 4, 2, 5, 6][a]) == {"a": 2}
    assert climbed({"a": range(99)}, lambda a: -a) == {"a": CANDIDATES - 1}


def test_an_option_that_changes_nothing_costs_none_of_the_budget():
    steps, asked = climb({"idle": (0, -2, -1, 1, 2), "a": range(99)}), [{}]
    next(steps)
    with suppress(StopIteration):
        while True:
            asked.append(steps.send(-asked[-1].get("a", 0)))
    assert asked[-1] == {"a": CANDIDATES - 1}


class Steady:
    """Follows one strategy whenever there is a need."""

    search_space: ClassVar = {"depth": (0, 1, 2, 9)}

    def __init__(self, depth=0):
        self.depth = depth

    def decide(self, observation):
        return gm.Command(np.full(1, self.depth * (observation.need_kwh[0] > 0)))


def test_tuning_uses_other_windows_and_the_study_runs_what_it_chose(tmp_path, inline):
    scenario, out = metered(tmp_path), tmp_path / "out"
    policies = ["none", "greedy[pv_margin=0.01]", Steady, Steady(1)]
    study = gm.compare(scenario, policies, windows=3, tune=True, out=out)
    spare = study.record.tuning_windows
    assert len(spare) == 6 and not set(spare) & set(study.runs["window"])
    assert {str(job.scenario.time.start) for job in inline.performed[:-12]} == set(spare)
    tried = study.tuning.groupby("policy", sort=False)
    chosen = study.tuning[study.tuning["chosen"]].set_index("policy")
    pd.testing.assert_series_equal(chosen["score"], tried["score"].min())
    assert tried["score"].count()[["none", "Steady", "Steady (2)"]].tolist() == [0, 4, 0]
    # The candidate that gives an invalid command loses, and fails no run of the study.
    assert chosen.loc["Steady", "tuned"] == "Steady[depth=2]" and study.failures.empty
    assert tried.get_group(policies[1])["tuned"].str.startswith("greedy[pv_margin=0.01").all()
    given = [*chosen["tuned"][:2], Steady(2), Steady(1)]
    plain = gm.compare(scenario, given, windows=3)
    assert plain.runs["cost"].tolist() == study.runs["cost"].tolist()
    inline.performed.clear()
    assert_same(gm.compare(scenario, policies, windows=3, tune=True, out=out), study)
    assert not {job.label for job in inline.performed} & {*policies[:2]}
    pd.testing.assert_frame_equal(gm.Comparison.load(out).tuning, study.tuning)


def test_a_bad_search_space_is_named(tmp_path):
    class Bad(Steady):
        search_space: ClassVar = {"depth": 3}

    with pytest.raises(ValueError, match="Bad: search_space must map"):
        gm.compare(metered(tmp_path), [Bad], windows=2, tune=True)

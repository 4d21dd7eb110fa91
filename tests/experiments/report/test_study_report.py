"""The answer and the figures, on runs with costs made up to suit."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gridmatch.experiments.report.study import answer, figures, tables, text
from gridmatch.experiments.report.study.view import rankings
from gridmatch.experiments.study.results import StudyRecord, StudyResults

KEY = "costs.unserved_per_kwh"
WINDOWS = 12
WOBBLE = np.random.default_rng(0).normal(0, 1, (4, WINDOWS))


def study_of(regrets, drained=None, windows=WINDOWS):
    """``regrets`` has each policy's mean by the level of KEY. ``drained`` spends 500 of storage."""
    rows = [
        {"policy": policy, "forecast": "arima", "noise": 0.0, KEY: level, "oracle": False}
        | {"window": f"2020-{window + 1:02}-01", "replication": 1, "random": False}
        | {"cost": 1000 + regret - 500 * (policy == drained), "regret": regret}
        | {"days": 7, "gini_load": 0.1 + number / 10, "failure": ""}
        for level, means in regrets.items()
        for number, (policy, mean) in enumerate(means.items())
        for window, regret in enumerate(mean + WOBBLE[number, :windows])
    ]
    runs = pd.DataFrame(rows)
    policies = {name: name for name in runs["policy"]}
    record = StudyRecord(
        "", ["forecast", "noise", KEY], policies, {}, None, 0, [0], {}, {}, {}, [], [], [], windows
    )
    return StudyResults(runs, runs.assign(unserved_kwh=0.0), runs, None, record)


def test_the_answer_gives_regrets_and_wins_and_a_drained_battery_saves_nothing():
    study = study_of({10: {"drain": 100, "best": 50, "none": 400}}, drained="drain")
    said = answer.answer(study)
    assert said.startswith("best is cheapest, with a regret")
    assert "for drain, the next. That is 50% less regret" in said
    assert "the lead over every other policy is significant" in said
    assert "Of the 12 windows, best won 12 and the others won 0." in said
    assert "other days" not in said
    table = tables.headline(study, brief=True).frame
    assert table["policy"].tolist() == ["best", "drain", "none"]
    assert table["over the cheapest"].tolist() == pytest.approx([0, 50, 350], abs=1)


def test_one_window_gets_no_claim_about_other_days():
    study = study_of({10: {"a": 100, "b": 50}}, windows=1)
    said = answer.answer(study)
    assert "the lead is untested. This says nothing of other days" in said and "won" not in said
    assert "no intervals and no tests" in " ".join(text.cautions(study))


@pytest.mark.parametrize(
    ("then", "sentence"),
    [
        ((20, 60, 90), rf"The ranking survives the change of {KEY} \(2 and 50\).$"),
        ((20, 90, 60), f"First place survives .* b is ahead of c with {KEY} 2, and behind .* 50.$"),
        ((60, 20, 90), f"does not survive .* a is ahead of b with {KEY} 2, and behind .* 50.$"),
        ((20, 60, 59.5), "the rest of the ranking does not.*no such reversal is significant"),
    ],
)
def test_the_answer_says_whether_the_ranking_survives(then, sentence):
    study = study_of({2: {"a": 10, "b": 30, "c": 50}, 50: dict(zip("abc", then, strict=True))})
    assert re.search(sentence, answer.answer(study))


@pytest.mark.parametrize("gap", [0.2, 1, 1.5, 2, 5])
def test_a_whisker_crosses_the_line_exactly_when_the_table_says_not_significant(gap):
    study = study_of({10: {"a": 50, "b": 50 + gap, "c": 50 + 2 * gap, "d": 50 + 3 * gap}})
    (axis,) = figures.plot(study, None, "regret", None).axes
    (ranking,) = rankings(study)
    lefts = [lines.get_segments()[0][0, 0] for lines in axis.collections]
    verdicts = tables.headline(study, brief=True).frame["difference is"]
    clear = np.array(lefts) > ranking.rows["regret"].iloc[0]
    assert clear.tolist() == (verdicts == "significant").tolist()


def test_any_metric_is_drawn_against_a_varied_key_on_a_given_axis():
    study = study_of({50: {"a": 20, "b": 60}, 2: {"a": 10, "b": 30}})
    axis = Figure().subplots()
    assert figures.plot(study, KEY, "cost", axis) is axis.figure
    drawn = {bars.get_label(): bars.lines[0].get_ydata().tolist() for bars in axis.containers}
    assert drawn["b"] == pytest.approx([1030, 1060], abs=1) and set(drawn) == {"a", "b"}
    assert [label.get_text() for label in axis.get_xticklabels()] == ["2", "50"]
    by_window = figures.plot(study, "window", "regret", None)
    assert by_window.axes[1].lines[0].get_ydata() == pytest.approx(10 + WOBBLE[0])
    for x, y, hint in ((None, "regert", "'regret'"), ("costs.unserved", "cost", KEY)):
        with pytest.raises(ValueError, match=f"did you mean .*{hint}"):
            figures.plot(study, x, y, None)

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import gridmatch as gm

pytest.importorskip("marimo")

from gridmatch.lab import (
    demand_charge,
    discrete,
    exercises,
    fairness,
    feeders,
    forecast_error,
    own_policy,
    runs,
    shift,
    tail_risk,
    views,
    voltage,
)
from gridmatch.lab.course.panel import Panel
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.worksheet import Prediction
from gridmatch.lab.folder import SHIPPED, lessons_in

LESSONS = lessons_in(SHIPPED)
RELEASED = sorted((Path(__file__).parents[2] / "formats/1/lessons").iterdir())


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells(path):
    outputs, _ = runpy.run_path(str(path))["app"].run()
    return [output for output in outputs if output is not None]


def test_there_are_ten_lessons_each_with_a_goal_and_a_topic():
    assert [lesson.number for lesson in LESSONS] == list(TOPICS) == list(range(1, 11))
    assert all(lesson.goal for lesson in LESSONS)


@pytest.mark.parametrize(
    "number", [1, 2, 7, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 4, 5, 6, 8, 9, 10))]
)
def test_a_lesson_teaches_and_then_marks_its_questions(number):
    shown, topic = cells(LESSONS[number - 1].path), TOPICS[number]
    next(part for part in shown if isinstance(part, Prediction)).choose("any")
    page = "".join(part.show().text if isinstance(part, Panel) else part.text for part in shown)
    steps = ("The idea", "The equation", "A worked example", "Now try it", "Compare with our")
    places = [page.index(words) for words in (*steps, "Save the hand-in")]
    assert places == sorted(places)
    assert ("data:image/png" in page) == (number != 7)
    assert ("<gm-oneline" in page) == (number in (1, 5, 6, 8, 9))
    assert topic.holds(topic.site(topic.practice_seed))
    panel = shown[-1]
    for name, question in topic.questions(topic.practice_seed).items():
        for off, verdict in ((1.5, "Not yet"), (-1.5, "Not yet"), (0.9, "Right.")):
            panel.answer(name, question.answer() + off * question.within)
            assert verdict in next(part for part in panel.draw() if f"<b>{name}." in part)
        assert len(question.mistakes()) >= 2 and question.exposes_mistakes()
        for words, wrong in question.mistakes().items():
            panel.answer(name, wrong)
            assert "Not yet. That is" in "".join(panel.draw()), words


@pytest.mark.slow
@pytest.mark.parametrize("lesson", RELEASED, ids=lambda path: path.stem)
def test_a_lesson_copied_from_the_first_release_still_runs(lesson, monkeypatch):
    real, asked = exercises.check, []

    def spy(given, answer, **texts):
        asked.append((answer(), texts))
        return real(given, answer, **texts)

    monkeypatch.setattr(exercises, "check", spy)
    page = "".join(output.text for output in cells(shutil.copy(lesson, lesson.stem)))
    assert "data:image/png" in page
    assert "Right." not in page
    assert len(asked) + page.count("Not yet") >= 2
    for right, texts in asked:
        wrong = "?" if isinstance(right, str) else right + 1.5 * texts.get("within", 0.01)
        assert "Right." in real(right, lambda right=right: right, **texts).text
        assert "Right." not in real(wrong, lambda right=right: right, **texts).text


def test_the_streets_voltages_are_near_the_lessons_equation():
    street = voltage.Street.drawn(0)
    hour = voltage.noon(street, 30, "no control")
    through = hour.output_kw[::-1].cumsum()[::-1]
    rise = (street.r_ohm * 1000 * through / 400).cumsum() / 400
    np.testing.assert_allclose(hour.voltage_pu - 1, rise, rtol=0.05)


def test_the_demand_charge_is_the_lessons_equation():
    month = demand_charge.month(0, 300, 88)
    drawn, sold = month.intervals["import_kwh"], month.intervals["export_kwh"]
    assert month.metrics["cost"] == pytest.approx(
        0.12 * drawn.sum() + 20 * drawn.max() - 0.04 * sold.sum()
    )


def test_feedback_says_which_way_and_keeps_the_answer_back():
    def feedback(given):
        return exercises.check(given, lambda: 1234.0, hint="Look <up>.", why="So.", within=2).text

    assert feedback(None) == ""
    assert "Too low. Look &lt;up&gt;." in feedback(0)
    assert "Too high" in feedback(1237)
    assert "234" not in feedback(1237).partition(">")[2]
    assert "Right. It is 1,234. So." in feedback(1235)


def test_a_remembered_run_is_the_simulators_own():
    noisy = shift.SITE.replace({"noise.relative": 0.1, "seed": 4})
    remembered = runs.outcome(noisy, "greedy").metrics
    np.testing.assert_equal(remembered, gm.simulate(noisy, "greedy", hindsight=False).metrics)
    assert remembered["cost"] != runs.outcome(shift.SITE, "greedy").metrics["cost"]


def test_an_operator_who_copies_a_policy_gets_its_score():
    rival = runs.outcome(shift.SITE, "greedy")
    moves = rival.strategies.to_numpy().tolist()
    assert not shift.play(shift.SITE, moves[:-1]).over
    day = shift.play(shift.SITE, moves)
    assert day.result().metrics["cost"] == rival.metrics["cost"]
    assert f"Your day cost {rival.metrics['cost']:,.0f}" in day.score().text
    assert "The day is over" in day.briefing().text


def test_skipping_stops_at_the_first_forecast_need():
    moves = shift.play(shift.SITE, []).skipped()
    targets = runs.outcome(shift.SITE, "none").intervals["target_kwh"]
    assert len(moves) == np.flatnonzero(targets.abs() >= 0.5)[0]
    assert len(shift.play(shift.SITE, moves).skipped()) > len(moves)


@pytest.mark.slow
def test_what_the_lessons_say_is_what_the_simulator_finds():
    assert shift.largest_error(shift.SITE, "min-cost") == "forecast"

    peak = discrete.Peak(discrete.SITE)
    assert len(peak.plans_kwh) == 4**5
    assert peak.best(40)[1] == pytest.approx(peak.solved("min-cost-ilp", 40)[1])
    assert peak.greedy_excess(peak.hardest(range(10, 81, 2))) > 5
    assert 42 <= peak.solved("min-cost", 60, epsilon=0.3)[0] < 59.5

    site = forecast_error.SITE
    assert forecast_error.cost(site, 5, 0) > forecast_error.cost(site, 0, 0)
    assert forecast_error.best_margin(site, 0) == 0 < forecast_error.best_margin(site, 10)

    assert fairness.most_burdened(fairness.SITE) == "the small ones"
    assert fairness.premium(fairness.SITE, 1.1) > fairness.premium(fairness.SITE, 1.5) > 0

    blind, aware = (feeders.day(feeders.SITE, 10, name).metrics for name in ("min-cost", "grid"))
    assert aware["cost"] < blind["cost"]
    lost = aware["pv_curtailed_kwh"] + aware["spilled_kwh"]
    assert lost == pytest.approx(blind["spilled_kwh"], rel=0.05)
    assert feeders.first_to_bind(feeders.SITE) == "feeder-3"

    assert tail_risk.safer_role(tail_risk.SITE, 200) == "recourse"
    bare = tail_risk.season(tail_risk.SITE, 0)
    worst_two = bare.daily["unserved_kwh"].nlargest(2).mean()
    assert bare.metrics["cvar95_daily_unserved_kwh"] == pytest.approx(worst_two)


def test_the_lessons_call_the_strategies_by_the_same_names():
    site = runs.prepared(own_policy.SITE)[0].site
    lesson = " ".join(LESSONS[6].path.read_text().replace(", and ", ", ").split())
    names = [views.strategy_name(name) for name in site.strategy_names[site.buildings[0]][1:]]
    assert ", ".join(names) in lesson
    table = discrete.Peak(discrete.SITE).menus().text
    assert all(name in table for name in names[:3]) and "GTR" not in table


def test_the_worked_example_of_lesson_two_is_what_the_solvers_do():
    problem = gm.Problem([[[0, 6], [0, 10]]], [[[0, 3], [0, 7]]], [10])
    costs = [gm.check(problem, gm.solve(problem, name)).cost for name in ("greedy", "min-cost-ilp")]
    assert costs == [10, 7]

import html

import pandas as pd
import pytest
import studies
from studies import OPTIONS, policy_file, site

import gridmatch as gm
from gridmatch.cli import demo
from gridmatch.experiments.report.study import answer as verdicts
from gridmatch.experiments.report.study import tables
from gridmatch.experiments.report.study import text as words
from gridmatch.experiments.report.study.view import rankings

inline, no_report = studies.inline, studies.no_report
pytestmark = pytest.mark.usefixtures("inline")


def test_the_command_writes_a_report_and_shows_failures(cli, tmp_path):
    broken = policy_file(tmp_path / "_$a^$&.py", "raise RuntimeError('<b>no</b>')")
    policies, out = f"none,greedy[margin=0.02,replan_every=2],{broken}", tmp_path / "out"
    study = ["--policy", policies, "--noise", "0,0.1", "--replications", 3, "--forecast", "oracle"]
    done = cli("compare", *OPTIONS, *study, "--out", out)
    assert done.status == 1 and "_$a^$&.py:Few failed in 6 of its 6 runs" in done.err
    runs = pd.read_csv(out / "runs.csv")
    assert {"policy", "noise", "replication", "cost", "unserved_kwh"} <= set(runs)
    assert len(runs) == 18 and runs["failure"].notna().tolist() == runs["cost"].isna().tolist()
    assert len(pd.read_csv(out / "comparison.csv")) == 6
    page = (out / "report.html").read_text()
    answer = verdicts.answer(gm.Comparison.load(out))
    assert answer in done.out and answer in html.unescape(page) and "<b>" not in page
    for text in ("RuntimeError", "saw the true future", "too few for a tail", "against fairness"):
        assert text in page
    figures = sorted(path.suffix for path in (out / "figures").iterdir())
    assert figures == [".pdf"] * page.count("<img") + [".png"] * page.count("<img")
    for path in (*(out / "tables").iterdir(), *out.glob("*.csv")):
        assert "oracle" in path.read_text()
    assert r"\_\$a\textasciicircum{}\$\&.py" in (out / "tables" / "answer.tex").read_text()
    before = {path: path.read_bytes() for path in out.rglob("*.*") if path.is_file()}
    assert cli("compare", *OPTIONS, "--policy", "gredy", "--out", out).status == 2
    assert before == {path: path.read_bytes() for path in out.rglob("*.*") if path.is_file()}


@pytest.mark.usefixtures("no_report")
def test_the_command_varies_keys_and_resumes(cli, tmp_path):
    vary = ["--vary", "faults.delivery=0.5,1", "--vary", "time.start=2019-10-07,2019-10-09"]
    study = ["--policy", "none", "--policy", "greedy", "--baseline", "none", "--replications", 1]
    first, second = (cli("compare", *OPTIONS, *vary, *study, "--out", tmp_path) for _ in range(2))
    assert first.status == 0 and "over none" in first.out and "no intervals" in first.out
    assert " 4 settings" in first.out and "the lead is untested in each." in first.out
    assert "Reused" not in first.out and "Reused 8 of 8 runs" in second.out
    assert gm.Comparison.load(tmp_path).runs.query("policy == 'greedy'")["cost"].nunique() == 4


@pytest.mark.parametrize(
    "bad", [("--noise", "10%"), ("--vary", "faults.delivery"), ("--vary", "noise=0,1")]
)
def test_a_bad_option_gets_one_message(cli, tmp_path, bad):
    done = cli("compare", *bad, "--out", tmp_path / "out")
    assert done.status == 2 and done.err.count("\n") == 1 and not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_report")
def test_the_demo_compares_its_policies(cli, tmp_path, monkeypatch):
    small = site()
    monkeypatch.setattr(gm.Scenario, "load", lambda _: small)
    monkeypatch.setattr("gridmatch.experiments.study.local.cores", lambda: 1)
    monkeypatch.setattr(demo, "WINDOWS", 2)
    done = cli("demo", "--out", tmp_path)
    assert done.status == 0 and all(policy in done.out for policy in demo.POLICIES)
    assert gm.Comparison.load(tmp_path).runs["cost"].notna().all()


def test_a_study_without_randomness_says_so():
    study = gm.compare(site(faults=None), ["none", "greedy"], replications=2)
    assert len(study.runs) == 4 and "no randomness at all" in " ".join(words.cautions(study))
    assert "the lead is exact" in verdicts.answer(study)


def test_a_policys_own_randomness_repeats_and_is_not_called_exact(tmp_path):
    own = policy_file(tmp_path / "own.py", "self.count = np.random.randint(6)")
    first, second = (gm.compare(site(faults=None), ["none", own], replications=3) for _ in "12")
    studies.assert_same(first, second)
    assert "random numbers of their own" in " ".join(words.cautions(first))
    assert "exact" not in verdicts.answer(first)


def test_the_answer_and_the_tables_follow_the_runs():
    study = gm.compare(site(), {"a": "greedy", "b": "greedy", "c": "greedy"}, replications=4)
    assert "a, b and c cost the same in every run" in verdicts.answer(study)

    def with_costs(*costs):
        gini = [0.5] * 4 + [0.25] * 4 + [0.75] * 4
        runs = study.runs.assign(cost=[float(c) for row in costs for c in row], gini_load=gini)
        runs = runs.drop(columns="regret")
        return gm.Comparison(runs, study.daily, study.timing, study.scenario, study.record)

    clear = with_costs([10, 20, 30, 40], [20, 31, 39, 50], [90, 99, 111, 120])
    assert verdicts.answer(clear).startswith(
        "a is cheapest at 25, ahead of b by 10 (29%); the lead over every other policy is "
        "significant. This says nothing of other days"
    )
    (price,) = verdicts.price_of_fairness(rankings(clear), None)
    assert (
        "b has the lowest Gini" in price
        and "(the cheapest; Gini 0.5) it costs 10 (40%) more" in price
    )
    close = with_costs([30, 15, 45, 30], [10, 20, 30, 40], [90, 99, 111, 120])
    assert verdicts.answer(close).startswith(
        "b and a are cheapest, significantly ahead of c. Their costs are 25 and 30, against 105 "
        "for the next. Among them, the lead of b is not significant."
    )
    wild = with_costs([0, 150, 0, 0], [10, 20, 30, 40], [90, 99, 111, 120])
    assert "but that lead is not significant. The lead over c is sig" in verdicts.answer(wild)
    table = tables.headline(close).frame
    assert table["policy"].tolist() == ["b", "a", "c"]
    assert table["over the cheapest"].tolist() == [0, 5, 80]


@pytest.mark.usefixtures("no_report")
def test_the_command_runs_windows_under_added_forecast_error(cli, tmp_path):
    study = ["--policy", "none,greedy", "--windows", 2, "--forecast-error", "0,0.05"]
    done = cli("compare", *OPTIONS, *study, "--out", tmp_path)
    assert done.status == 0 and "Of the 4 windows" in done.out and "only 2 windows" in done.out
    assert "the change of forecast_error (0% and 5%)" in done.out
    runs, daily = (pd.read_csv(tmp_path / name) for name in ("runs.csv", "daily.csv"))
    assert set(runs["window"]) == set(daily["window"]) == {"2019-10-07", "2020-04-08"}
    errors = runs.pivot_table("abs_forecast_error_kwh", ["policy", "window"], "forecast_error")
    assert (errors[0.0] != errors[0.05]).all()

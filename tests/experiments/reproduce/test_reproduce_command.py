import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.report.reproduction_page import splice
from gridmatch.experiments.report.style import panels
from gridmatch.experiments.reproduce import runner
from gridmatch.experiments.reproduce.claims import Claim, ClaimCheck, Exhibit, Experiment
from gridmatch.experiments.reproduce.rules import guaranteed
from gridmatch.experiments.reproduce.scales import TWENTY_NODES

SCALES = TWENTY_NODES[:2]


@pytest.fixture
def trials(monkeypatch):
    """One small experiment in place of the thesis's. Its claim holds on seeds under 5."""
    ids, seen = ["fig-4.10", "fig-4.9", "fig-4.8", "table-4.1"], []

    def measure(trial):
        seen.append((trial.seed, trial.scale))
        trial.cuts.add("Only 9 nodes.")
        return dict.fromkeys(ids, pd.DataFrame({"x": [trial.seed]}))

    check = ClaimCheck("|x| <b", lambda table: table.x.max(), guaranteed(4))
    claim = Claim("small", ids[:3], "It is small.", [check], "ours", "Why.")
    other = Claim(
        "other",
        ids[3:],
        "It is there.",
        [ClaimCheck("x", len)],
        "data",
        "Private.",
        comparable=False,
    )
    exhibits = dict.fromkeys(ids, Exhibit("x", lambda table: panels()[0]))
    experiment = Experiment(measure, exhibits, [claim, other], SCALES)
    monkeypatch.setattr(runner, "experiments", lambda measured: [experiment])
    return seen


def test_the_command_writes_only_what_was_asked_for(cli, tmp_path):
    out = tmp_path / "out"
    done = cli(
        "reproduce", "fig-6.4", "fig-5.6", "fig-6.4", "--seed", 7, "--seeds", 2, "--out", out
    )
    assert (done.status, "claims, not digits" in done.out) == (0, True)
    figures = {f"fig-{number}.{kind}" for number in (5.6, 6.4) for kind in ("png", "csv")}
    tables = {f"{name}.csv" for name in ("claims", "scales", "seeds", "about")}
    written = {path.name for path in out.glob("[!.]*")}
    assert written == {"report.html", "claims.md", "inputs", *tables, *figures}
    claims = pd.read_csv(out / "claims.csv", keep_default_na=False)
    assert list(claims)[:11] == [
        *("id", "thesis", "measured", "verdict", "rule", "reason", "cuts"),
        *("claim", "cause", "seeds_passed", "seeds"),
    ]
    assert claims[["id", "verdict", "cause", "seeds_passed", "seeds"]].to_numpy().tolist() == [
        ["fig-5.6", "differs", "thesis", 0, 2],
        ["fig-6.4", "not comparable", "data", 0, 1],
    ]
    assert claims.robust.tolist() == [True, False]
    about = pd.read_csv(out / "about.csv").set_index("part").detail
    assert (about["seeds"], about["gridmatch"]) == ("7, 8", gm.__version__)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 3
    assert "Version, seeds and hardware" in page


@pytest.mark.parametrize(
    ("options", "main", "other"),
    [
        ({}, [3, 4, 5], [3]),
        ({"full": True}, range(3, 23), range(3, 23)),
        ({"seeds": 2}, [3, 4], [3, 4]),
        ({"nodes": 9}, [3, 4, 5], []),
    ],
)
def test_a_shared_experiment_runs_once_a_seed_and_scale(trials, options, main, other):
    found = gm.reproduce(["fig-4.10", "table-4.1", "fig-4.9"], seed=3, **options)
    assert trials == [(s, SCALES[0]) for s in main] + [(s, SCALES[1]) for s in other]
    assert found.claims.id.tolist() == ["fig-4.9", "fig-4.10", "table-4.1"]
    assert found.claims.verdict[0] == ("differs" if options.get("full") else "reproduced")
    assert found.claims.robust[0] == (options == {"seeds": 2})
    assert ("the rule asks for 20 seeds" in repr(found)) == ("full" not in options)
    assert found.table("fig-4.9").x.tolist() == [3]
    assert found.scales.seeds.tolist()[:2] == ([len(main), len(other)] if other else [])


def test_the_manuals_page_folds_a_claims_figures_and_sets_a_second_run_beside(trials, tmp_path):
    found = gm.reproduce(seed=4, out=tmp_path / "out")
    gm.reproduce(seed=3, seeds=4, out=tmp_path / "beside")
    assert repr(found).startswith("2 claims: 1 dependent on the data or the set-up, 1 not compar")
    assert "|x| &lt;b" in found._repr_html_()
    page = tmp_path / "page.md"
    page.write_text("A\n<!-- make reproduction -->\nold\n<!-- make reproduction -->\nZ\n")
    splice(tmp_path / "out", tmp_path / "beside", page)
    lines = page.read_text(encoding="utf-8").splitlines()
    assert (lines[0], lines[-1], "old" in lines) == ("A", "Z", False)
    assert "| Figures 4.8 to 4.10 | `small` | It is small. | depends | 2 of 4 | 2 of 4 |" in lines
    assert (
        r"- `small`. \|x\| &lt;b is 4 to 6. *Rule:* \|x\| &lt;b is at most 4 (a guarantee). Why. "
        r"Only 9 nodes. *On measured buildings:* \|x\| &lt;b is 3 to 6."
    ) in lines
    assert "| 20 nodes of 7.2 kWh | 1 of 1 | \\|x\\| &lt;b is 4. |" in lines
    assert (tmp_path / "images" / "reproduction-chapter-4.png").exists()
    assert "Cuts: Only 9 nodes" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(([typed], "did you mean 'fig-6.3'?") for typed in ("6.3", "Figure6.3", "fig-6_3")),
        (["4.7.4"], "did you mean 'text-4.7.4'?"),
        (["--weather", "sun.epw"], "sun.epw"),
        (["--data", "usc"], "--data takes a curtailment table, or usc-events"),
        (["--seeds", 0], "seeds must be a whole number from 1"),
        (["--seed", -1], "seed must be a whole number from 0"),
        (["--nodes", 10**6], "nodes must be a whole number from 2 to 1,000"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, arguments, message):
    done = cli("reproduce", *arguments, "--out", tmp_path / "out")
    assert (done.status, message in done.err) == (2, True)
    assert not (tmp_path / "out").exists()

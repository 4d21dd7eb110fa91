"""The manual's blocks are run as a reader would run them."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from small_sites import SMALL

import gridmatch as gm
from gridmatch.controllers.policies.registry import POLICIES
from gridmatch.experiments.scenario import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STOP_JOBS = "trap 'status=$?; kill $(jobs -p) 2>/dev/null || true; wait; exit $status' EXIT\n"
SERVING = re.compile(r"http://(127\.0\.0\.1|localhost):\d+")


def blocks(page):
    """Each fenced block's language, with any word after it, and its text."""
    return re.findall(r"(?ms)^```([^\n]*)\n(.*?)^```$", page.read_text(encoding="utf-8"))


def run(command, folder, environment):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


def serve(code, folder, environment):
    """Start a command that runs until it is stopped, wait for its address, and stop it."""
    with subprocess.Popen(
        ["bash", "-e", "-c", code],
        cwd=folder,
        env=environment | {"BROWSER": "true", "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as server:
        started = any(SERVING.search(line) for line in server.stdout)
        assert started, code
        os.killpg(server.pid, signal.SIGKILL)


def test_the_scenario_reference_is_current():
    assert (ROOT / "docs/scenario.md").read_text(encoding="utf-8") == reference.markdown(), (
        "make docs"
    )


def test_every_policy_is_in_the_manual_and_every_page_in_the_readme():
    guide, readme = (
        path.read_text(encoding="utf-8") for path in (ROOT / "docs/policies.md", PAGES[0])
    )
    assert [name for name in POLICIES if f"`{name}`" not in guide] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_every_block_is_run_or_plain_text(page):
    text = re.sub(r"(?ms)^```.*?^```$|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert {kind for kind, _ in blocks(page)} <= {"python", "sh", "sh slow", "sh serve", "text"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if blocks(page)], ids=lambda page: page.name
)
def test_a_pages_blocks_run(page, tmp_path):
    run_blocks(blocks(page), tmp_path)


@pytest.mark.slow
def test_the_readmes_examples_run_as_installed(tmp_path):
    examples = [(kind, code) for kind, code in blocks(PAGES[0]) if not code.startswith("make ")]
    run_blocks(examples, tmp_path)
    assert (tmp_path / "out/meters/report.html").exists()
    assert pd.read_csv(tmp_path / "out/mine/runs.csv")["cost"].notna().all()


def test_the_readme_gives_make_demo_without_make():
    (recipe,) = re.findall(r"(?m)^demo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())
    readme = PAGES[0].read_text(encoding="utf-8")
    assert "`python -m pip install .`" in readme and f"`python -m {recipe}`" in readme


def run_blocks(found, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for kind, code in found:
        if kind == "sh serve":
            serve(code, tmp_path, environment)
        elif kind.startswith("sh"):
            run(["bash", "-e", "-c", STOP_JOBS + code], tmp_path, environment)
    if script := "\n".join(code for kind, code in found if kind == "python"):
        (tmp_path / "page.py").write_text(script, encoding="utf-8")
        run([sys.executable, "page.py"], tmp_path, environment)


def text_block(name, holding=""):
    found = blocks(ROOT / "docs" / name)
    (text,) = (text for kind, text in found if kind == "text" and holding in text)
    return text


def test_the_time_of_use_example_prices_a_run_as_the_manual_says(tmp_path):
    (tmp_path / "tariff.csv").write_text(text_block("data.md"), encoding="utf-8")
    friday = {"time.start": "2019-08-02", "time.days": 2, "utility.prices": tmp_path / "tariff.csv"}
    table = gm.simulate(SMALL.replace(friday), "none").intervals.query("import_kwh > 0")
    peak = (table.index.day_of_week == 4) & table.index.hour.isin(range(16, 21))
    paid = table["market_cost"] / table["import_kwh"]
    assert peak.any() and paid.tolist() == pytest.approx([0.42 if on else 0.16 for on in peak])


@pytest.mark.slow
def test_the_backtest_on_published_meters_gives_the_figures_in_the_manual(
    cli, real_data, tmp_path, monkeypatch
):
    for side in ("load", "pv"):
        (tmp_path / side).symlink_to(real_data / "campus" / side)
    monkeypatch.chdir(tmp_path)
    command = shlex.split(text_block("forecasting.md", "--load").replace("\\\n", ""))
    assert cli(*command[1:], "--out", "out").status == 0
    arima = pd.read_csv("out/scores.csv").query("forecaster == 'arima'")
    figures = [f"{ratio:.2f}" for ratio in arima["mae_ratio"]]
    figures += [f"{share:.0%}" for share in arima["coverage_90"]]
    assert " | ".join(figures) in (ROOT / "docs/forecasting.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_readme_takes_a_fresh_clone_to_a_comparison_with_ones_own_policy(tmp_path):
    clone = tmp_path / "gridmatch"
    subprocess.run(["git", "clone", "-q", ROOT, clone], check=True)
    # `make test` does its whole set-up there, but need not run the suite a second time.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "PYTEST"))
    }
    environment["PYTEST_ADDOPTS"] = "tests/test_layout.py"
    found = blocks(clone / "README.md")
    run(
        ["bash", "-e", "-c", "\n".join(code for kind, code in found if kind == "sh")],
        clone,
        environment,
    )
    run(
        [
            clone / ".venv/bin/python",
            "-c",
            "\n".join(code for kind, code in found if kind == "python"),
        ],
        clone,
        environment,
    )
    assert "mine.py:Share" in (clone / "out/mine/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(clone / "out/mine/runs.csv")["cost"].notna().all()

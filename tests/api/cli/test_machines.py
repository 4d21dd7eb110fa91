"""gridmatch on a machine that is read-only, short of memory or disk, or runs Windows."""

import errno
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from small_sites import SMALL

import gridmatch.forecasting
from gridmatch.cli import app
from gridmatch.experiments.assembly.sources import source
from gridmatch.experiments.runs import simulate

LARGE = ("--set", "campus.buildings=10000", "--set", "campus.pv_strings=10000", "--days", "33")


def test_kernels_load_from_a_read_only_install_with_no_home(tmp_path):
    site, ignored = tmp_path / "site" / "gridmatch", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gridmatch.__file__).parent, site, ignore=ignored)
    shutil.copytree(gridmatch.forecasting.__path__[0], site / "forecasting", ignore=ignored)
    # A file where a folder should be stops even root, whom permissions do not.
    for blocked in (site / "__pycache__", site / "forecasting/__pycache__", tmp_path / "home"):
        blocked.touch()
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path), "PYTHONPATH": str(site.parent)}
    code = "import numba, gridmatch.forecasting.streams as s; print(s.__file__)"
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.stdout.startswith(str(site)), done.stderr
    (cache,) = tmp_path.glob("gridmatch-kernels-*")
    assert any(cache.iterdir()) and not cache.stat().st_mode & 0o077


def test_a_run_that_cannot_fit_is_refused_at_once(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "memory_gb", lambda: 1.0)
    done = cli("run", *LARGE, "--out", tmp_path / "out")
    assert done.status == 2 and "20,000 nodes" in done.err and "out of memory" in done.err


def test_running_out_of_memory_gets_one_message(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(simulate, "prepare", lambda *_: bytearray(2**62))
    done = cli("run", "--out", tmp_path / "out")
    assert (done.status, done.err.count("\n")) == (2, 1) and "fewer nodes or days" in done.err


def test_redirected_output_holds_any_name_whatever_the_code_page(tmp_path):
    code = "import sys, gridmatch.cli as c; sys.stdout.reconfigure(encoding='cp1252'); c.main()"
    env = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    command = [sys.executable, "-c", code, "init", "\u0141\xf3d\u017a.toml"]
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and command[-1] in done.stdout.decode("utf-8")


def test_windows_leaves_a_quoted_pattern_to_us(monkeypatch):
    given = {}
    monkeypatch.setattr("gridmatch.cli.app", lambda *_, **options: given.update(options))
    gridmatch.cli.main([])
    assert given["windows_expand_args"] is False
    assert "windows_expand_args" in inspect.signature(typer.main.get_command(app).main).parameters


def test_a_full_disk_is_reported_with_the_path(cli, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    SMALL.save(tmp_path / "small.toml")
    monkeypatch.setattr(Path, "write_text", full)
    for command in (("run", tmp_path / "small.toml", "--policy", "none", "--out"), ("init",)):
        done = cli(*command, tmp_path / "new")
        assert done.err == f"error: {tmp_path / 'new'}: cannot save: No space left on device\n"
    with pytest.raises(OSError, match=r"other\.toml"):
        SMALL.save(tmp_path / "other.toml")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_twenty_thousand_nodes_over_33_days_under_a_cap_of_3_gb(tmp_path):
    capped = ["sh", "-c", 'ulimit -v 2929688 && exec "$@"', "sh", sys.executable, "-m", "gridmatch"]
    done = subprocess.run([*capped, "run", *LARGE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "the 3.0 GB" in done.stderr and "Traceback" not in done.stderr

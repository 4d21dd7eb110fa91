import os
import subprocess
import sys

import pytest
from small_sites import SMALL

from gridmatch.experiments.runs import rehearsal


def test_a_users_policy_is_never_rehearsed(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()\nclass Mine: ...\n")
    monkeypatch.chdir(tmp_path)
    rehearsal._decide_once(SMALL, "mine.py:Mine")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_rehearsal_compiles_the_solver_and_not_the_rest(tmp_path):
    code = (
        "import gridmatch as gm; from gridmatch.experiments.runs.rehearsal import _decide_once; "
        "_decide_once(gm.Scenario(time={'days': 1}), 'min-cost')"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=env, check=True)
    compiled = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbi")}
    assert "cover_kernel" in compiled and not compiled & {"settlement", "kernels"}

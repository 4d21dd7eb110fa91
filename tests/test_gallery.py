"""`make site` runs the examples. These are the rules that they keep."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/gallery/*.py")), ids=lambda p: p.stem)
def test_an_example_is_short_and_uses_public_names_only(path):
    text = path.read_text(encoding="utf-8")
    assert len(text.splitlines()) < (60 if "gm.Device" in text else 40)
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [getattr(node, "module", None) or alias.name for alias in node.names]
            assert {name for name in modules if name.startswith("gridmatch.")} <= {"gridmatch.gym"}
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["3_own_mpc.py:BatteryMpc", "4_own_solver.py:largest_first"])
def test_an_examples_controller_passes_the_check(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = cli("check", ROOT / "examples/gallery" / name)
    assert done.status == 0, done.out


def test_every_page_is_in_the_sites_contents():
    listed = (ROOT / "docs/index.rst").read_text(encoding="utf-8").split()
    assert [page.name for page in ROOT.glob("docs/*.md") if page.stem not in listed] == []

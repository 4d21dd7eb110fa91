import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gridmatch as gm

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "datasets": set(),
    "forecasting": set(),
    "sim": {"forecasting"},
    "controllers": set(),
    "experiments": {"datasets", "forecasting", "sim", "controllers"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_folder_imports_only_what_it_may(folder):
    contract = {f"gridmatch.sim.policy.{name}" for name in ("Observation", "Command", "Policy")}
    for path in (ROOT / folder).rglob("*.py"):
        for name in imports(path):
            package, *inside = name.split(".")
            if package != "gridmatch" or (folder == "experiments" and not inside):
                continue
            policy = folder == "controllers" and "policies" in path.parts and name in contract
            assert policy or (inside and inside[0] in {folder, *MAY_IMPORT[folder]}), (path, name)


def test_every_public_name_exists_and_is_documented():
    assert [name for name in gm.__all__ if not getattr(gm, name).__doc__] == []


def test_help_imports_nothing_heavy():
    code = "import sys, gridmatch.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

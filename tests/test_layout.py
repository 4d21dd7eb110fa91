import ast
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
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
# The class names that two modules define, and why.
NAMED_TWICE = {
    "Plan": "gm.Plan is the solvers' Plan with plots added, which controllers/ may not import",
    "Peak": "lab.discrete.Peak is a released name; the other is private to sim/billing",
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
    # The world's truth and its state are what no controller may see.
    physics = {"grid", "devices", "linear", "series"}
    for path in (ROOT / folder).rglob("*.py"):
        for name in imports(path):
            package, *inside = name.split(".")
            if package != "gridmatch" or inside[:1] == ["_names"]:
                continue
            if folder == "controllers" and inside[:1] == ["sim"]:
                contract = inside[1] == "policy" and "policies" in path.parts
                assert contract or inside[1] in physics, (path, name)
            else:
                assert inside and inside[0] in {folder, *MAY_IMPORT[folder]}, (path, name)


def modules():
    """Every module's file, by its import name."""
    found = {}
    for folder in ("api", *MAY_IMPORT):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            named = [part for part in parts[folder == "api" :] if part != "__init__"]
            found[".".join(["gridmatch", *named])] = path
    return found


def circle(files):
    """Imports inside functions and those for type checkers count too."""
    needs = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports(path)}
        - {module}
        for module, path in files.items()
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_import_circle():
    assert circle(modules()) is None


def test_a_circle_through_a_late_import_would_be_found(tmp_path):
    (tmp_path / "a.py").write_text("def f():\n    from b import g\n")
    (tmp_path / "b.py").write_text("import a\n")
    assert set(circle({name: tmp_path / f"{name}.py" for name in "ab"})) == {"a", "b"}


def test_nothing_forks():
    """``multiprocessing`` forks by default on Linux, so every use of it must ask for spawn."""
    forks = re.compile(r"\b(fork|forkpty)\(|preexec_fn|import fork|\"fork(server)?\"")
    pools = re.compile(r"multiprocessing\.\w|from multiprocessing|ProcessPoolExecutor\(|joblib")
    for path in modules().values():
        for line in path.read_text(encoding="utf-8").splitlines():
            code = re.sub("``.*?``", "", line).replace("register_at_fork(", "")
            assert not forks.search(code), (path, line)
            assert not pools.search(code) or 'get_context("spawn")' in code, (path, line)


def test_no_class_name_is_defined_twice_without_a_reason():
    homes = defaultdict(list)
    for module, path in modules().items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    allowed = dict.fromkeys(NAMED_TWICE, 2)
    assert {name: found for name, found in homes.items() if len(found) > allowed.get(name, 1)} == {}


def test_the_tests_folders_mirror_the_source():
    folders = {path.parent for path in (ROOT / "tests").rglob("test_*.py")}
    mirrored = {folder.relative_to(ROOT / "tests") for folder in folders} - {Path("formats")}
    assert [folder for folder in mirrored if not (ROOT / folder).is_dir()] == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in gm.__all__ if not getattr(gm, name).__doc__] == []


def test_help_imports_nothing_heavy():
    code = "import sys, gridmatch.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

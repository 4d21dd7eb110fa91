"""What a scenario may name as its policy or forecaster."""

import shutil
import sys

import pytest
from small_sites import SMALL

import gridmatch as gm

OWN = """
from functools import partial
from os import makedirs

import gridmatch as gm

class Idle:
    def decide(self, observation): return gm.Command()

class Wrapper:
    def __init__(self): self.decide = Idle().decide

class Proxy:
    def __getattr__(self, name): return getattr(Idle(), name)

class Folder:
    def __init__(self, name): makedirs(name)

def folder(name) -> None: makedirs(name)
def factory(name="greedy"): return gm.make_policy(name)
preset = partial(factory, "none")
"""


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("key", ["policy", "forecast.name"])
@pytest.mark.parametrize(
    "name",
    [
        'os:mkdir[path="made"]',
        'os:makedirs[name="made"]',
        'own.py:makedirs[name="made"]',
        'own.py:Folder[name="made"]',
        'own.py:folder[name="made"]',
        'numpy:savetxt[fname="made",X=(1,2)]',
        f'{shutil.__file__}:copyfile[src="own.py",dst="made"]',
    ],
    ids=lambda name: name.rpartition("/")[2].partition("[")[0],
)
def test_what_is_no_plug_in_is_refused_uncalled(cli, tmp_path, key, name):
    small = gm.Scenario(time={"days": 1}, campus={"buildings": 2, "pv_strings": 0, "feeders": 1})
    small.replace({"policy": "none", key: name}).save("sent.toml")
    done = cli("run", "sent.toml")
    assert not (tmp_path / "made").exists()
    assert done.status == 2 and "It was not called" in done.err


@pytest.mark.parametrize(
    "name",
    [
        *(f"own.py:{name}" for name in ("Idle", "Wrapper", "Proxy", "factory", "preset")),
        'gridmatch:make_policy[spec="greedy"]',
    ],
)
def test_classes_and_factories_are_made(name):
    assert callable(gm.make_policy(name).decide)


def test_a_factory_in_an_installed_package_is_made(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "site-packages"
    folder.mkdir()
    (folder / "their_policies.py").write_text(OWN)
    monkeypatch.syspath_prepend(folder)
    assert callable(gm.make_policy("their_policies:factory").decide)
    assert capsys.readouterr().err == f"Running the code in {folder / 'their_policies.py'}\n"
    del sys.modules["their_policies"]


def test_a_file_is_named_before_it_runs(tmp_path, capsys):
    (tmp_path / "loud.py").write_text("import sys; print('ran', file=sys.stderr)" + OWN)
    gm.make_policy("loud.py:Idle")
    assert capsys.readouterr().err == f"Running the code in {tmp_path / 'loud.py'}\nran\n"


BESIDE = """
import gridmatch as gm
import {name}

class Mine:
    def decide(self, observation):
        from {name} import STRATEGY
        return gm.Command([STRATEGY] * len(observation.site.names))
"""


@pytest.fixture
def beside(tmp_path, monkeypatch):
    """Write a policy and a module that it imports, in a folder that is not the working one."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    name = f"beside_{tmp_path.name}"

    def write(folder, strategy):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{name}.py").write_text(f"STRATEGY = {strategy}")
        (tmp_path / folder / "mine.py").write_text(BESIDE.format(name=name))
        return f"{folder}/mine.py:Mine"

    return write


def test_a_file_imports_the_module_beside_it_and_never_another_folders(beside):
    result = gm.simulate(SMALL, beside("one", 2), hindsight=False)
    assert (result.strategies == 2).all(axis=None)
    with pytest.raises(ValueError, match=r"already stands for .*one.*; rename"):
        gm.make_policy(beside("two", 1))


@pytest.mark.slow
def test_the_module_beside_a_policy_reaches_the_workers(beside):
    policy = beside("one", 2)
    study = gm.compare(SMALL, [policy], replications=1, workers=1)
    assert study.runs["cost"].tolist() == [gm.simulate(SMALL, policy).metrics["cost"]]

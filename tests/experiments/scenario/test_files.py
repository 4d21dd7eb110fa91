"""Scenario files: the commented one that ``gridmatch init`` writes, encodings and paths."""

import re
import tomllib
from pathlib import Path

import pytest
from small_sites import ZONE, write_meters

import gridmatch as gm
from gridmatch.experiments.scenario import reference
from gridmatch.experiments.scenario.files import shipped_names


@pytest.fixture
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", shipped_names())
def test_init_writes_the_same_scenario_with_comments_and_overwrites_nothing(cli, work, name):
    assert cli("init", "--like", name).status == 0
    assert gm.Scenario.load("scenario.toml") == gm.Scenario.load(name)
    assert "exists" in cli("init").err


def test_every_commented_key_is_valid_toml_and_a_key_of_its_table():
    text = re.sub(r"(?m)^#(?=\S)", "", reference.commented_file(gm.Scenario()))
    found = tomllib.loads(text)
    for name, kind, many in reference.tables():
        assert set(found[name].pop(0) if many else found[name]) == set(kind.model_fields)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_loads_the_same(work, encoding):
    text = 'name = "Caf\xe9"\n[time]\ndays = 2\n'
    Path("s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert gm.Scenario.load("s.toml") == gm.Scenario(name="Caf\xe9", time={"days": 2})


def test_paths_in_a_scenario_are_taken_from_its_folder(work):
    folder = work / "site [2021]"
    write_meters(folder)
    (folder / "s.toml").write_text(
        f'[time]\ntimezone = "{ZONE}"\ndays = 1\n[meters]\nload = "load/*.csv"\nunit = "kW"\n'
    )
    assert list(gm.simulate(folder / "s.toml", "none").nodes.index) == ["hall", "lab"]

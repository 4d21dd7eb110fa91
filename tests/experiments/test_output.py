import pandas as pd
import pytest

from gridmatch.experiments.output import read_csv, result_folder, write_csv


def write(folder, **files):
    with result_folder(folder) as out:
        for name, text in files.items():
            (out / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name[0] != "."}


def test_new_results_replace_old_ones_and_leave_the_users_files(tmp_path):
    write(tmp_path / "r", a="old", stale="old")
    (tmp_path / "r" / "notes").write_text("mine")
    write(tmp_path / "r", a="new")
    assert contents(tmp_path / "r") == {"a": "new", "notes": "mine"}
    with pytest.raises(ValueError, match="notes was not written by gridmatch"):
        write(tmp_path / "r", notes="ours")


def test_a_failure_while_writing_leaves_everything_as_it_was(tmp_path):
    write(tmp_path / "r", a="old")
    with pytest.raises(KeyboardInterrupt), result_folder(tmp_path / "r") as out:
        (out / "a").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path / "r") == {"a": "old"}
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


def test_text_that_a_spreadsheet_would_run_is_made_inert_and_read_back(tmp_path):
    names = ["=A1", "+1", "-x", "@y", " =z", "'=q", "it's", "007", "NA"]
    write_csv(pd.DataFrame({"=name": names, "value": -1.5}), tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert not any(line.lstrip()[0] in "=+-@" for line in lines) and lines[1] == "'=A1,-1.5"
    write_csv(pd.DataFrame({"name": names}), tmp_path / "t.csv")
    assert read_csv(tmp_path / "t.csv", ("name",))["name"].tolist() == names

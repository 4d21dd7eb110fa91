"""Users' own curtailment tables, and the measured campus."""

import numpy as np
import pandas as pd
import pytest

from gridmatch.experiments.progress import silent
from gridmatch.experiments.reproduce.given import read_given
from gridmatch.experiments.reproduce.runner import reproduce
from gridmatch.experiments.reproduce.trial import ThesisTrial

HEADER = "interval,node,strategy,kwh"
ROWS = ["1,hall,fans,2.5", "1,hall,both,4", "1,lab,fans,7"]
LATER = ["2,hall,fans,3", "2,hall,both,5", "2,lab,fans,0"]


def read(tmp_path, lines):
    (tmp_path / "menus.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_given(tmp_path / "menus.csv", silent)


@pytest.mark.parametrize("european", [False, True])
def test_uneven_menus_are_read_and_a_short_table_is_repeated(tmp_path, european):
    lines = [HEADER, *LATER, *ROWS]
    if european:
        lines = [
            "\ufeffInterval;Building;Strategy;kWh",
            *(x.replace(",", ";").replace(".", ",") for x in lines[1:]),
        ]
    given = read(tmp_path, lines)
    assert given.nodes == ["hall", "lab"]
    assert given.kwh[0].tolist() == [[[2.5, 4], [7, 0]], [[3, 5], [0, 0]]] * 8
    assert "16 intervals and the table 2, so it is repeated" in given.notes[1]
    trial = ThesisTrial(given=given, shown=True)
    assert trial.loads(4)[0][0].tolist() == [[0, 2.5, 4, 0], [0, 7, 0, 0]]
    assert trial.factor == pytest.approx(8 / (27 * 9.7), rel=0.05)
    assert "The table has 2 nodes, not 27." in trial.cuts


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["interval,node,kwh", "1,a,2"], "no header row such as"),
        ([HEADER, *ROWS, ROWS[0]], "row 5: an earlier row has the same"),
        ([HEADER, *ROWS, *LATER[:2]], "no row for strategy 'fans' of node 'lab' in interval 2"),
        ([HEADER, "1,a,x,-2"], "must be 0 or more"),
        ([HEADER, "1,a,x,"], "write 0 for no saving"),
        ([HEADER, "1.5,a,x,2"], "whole number"),
        ([HEADER, "1,a,x,0"], "no node saves anything"),
        (["interval,node,strategy,kW", "1,a,x,2"], "no header row such as"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, lines, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, lines)


def test_a_saved_input_table_gives_the_same_verdict_when_read_back(cli, tmp_path):
    first = reproduce("fig-4.18", seeds=1, seed=4, nodes=27, out=tmp_path / "a")
    saved = tmp_path / "a" / "inputs" / "events-load-seed-4.csv"
    done = cli("reproduce", "fig-4.18", "--data", saved, "--seeds", 1, "--out", tmp_path / "b")
    assert (done.status, "from events-load-seed-4.csv" in done.out) == (0, True)
    again = pd.read_csv(tmp_path / "b" / "inputs" / "events-load-seed-0.csv")
    assert np.sort(again.kwh) == pytest.approx(np.sort(pd.read_csv(saved).kwh))
    assert pd.read_csv(tmp_path / "b" / "fig-4.18.csv").even_kwh[0] == 75
    assert pd.read_csv(tmp_path / "b" / "claims.csv").verdict.tolist() == [*first.claims.verdict]


@pytest.mark.slow
def test_the_measured_campus_stands_beside_the_thesis(published):
    found = reproduce(["fig-4.18", "fig-4.25", "fig-4.29"], data="usc-events", seeds=1)
    assert set(found.inputs["events-load-seed-0"].node) <= set(found.setup.given.nodes)
    assert {"THH", "VKC", "MRF", "WPH"} < set(found.setup.given.nodes)
    days = found.table("fig-4.25").groupby("date")
    assert len(days) == 9
    for _, day in days:
        assert (day.thesis_baseline_kwh - day.meter_kwh).sum() == pytest.approx(
            day.saving_kwh.max()
        )
    assert found.claims.claim.tolist()[2:] == ["event-saving-THH", "event-saving-BHE"]
    assert len(found.figure("fig-4.29").axes) == 2

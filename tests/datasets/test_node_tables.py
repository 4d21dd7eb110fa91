import pandas as pd
import pytest
from meter_files import write

from gridmatch.datasets.node_tables import ListedFeeder, Strategy, read_feeders, read_strategies
from gridmatch.experiments.saving.folders import write_csv


@pytest.mark.parametrize(
    ("lines", "share", "kw", "cost"),
    [
        (["node,strategy,share,cost_per_kwh", "007,GTR,0.1,0.25"], 0.1, None, 0.25),
        (
            ["Audit", "", "Building;Strategy;Share;Cost (\u20ac/kWh)", "007;GTR;10%;0,25"],
            0.1,
            None,
            0.25,
        ),
        (["node,strategy,Curtailment (%)", "007,GTR,10"], 0.1, None, None),
        (["node,strategy,share,kW,notes", "007,GTR,,12,measured in June"], None, 12, None),
        (["node,strategy,kwh_per_15min", "007,GTR,3"], None, 12, None),
    ],
)
def test_strategies(tmp_path, lines, share, kw, cost):
    assert read_strategies(write(tmp_path, lines)) == [Strategy("007", "GTR", share, kw, cost)]


@pytest.mark.parametrize(
    ("header", "units", "share", "kw"),
    [
        ("share,cost_per_kwh", ",,%,$/kWh", 0.1, None),
        ("Curtailment,Cost", "Units,,(kW),($/kWh)", None, 10),
        ("kW,Cost per kWh", ",,kW,EUR", None, 10),
    ],
)
def test_titles_units_totals_and_letter_case(tmp_path, header, units, share, kw):
    lines = ["Audit of June", f"Node,Strategy,{header}", units, "HALL,GTR,10,2", "Total,GTR,10,2"]
    lines += ["Total,,20,4", "", "Measured by the estates office"]
    assert read_strategies(write(tmp_path, lines), ["Hall"]) == [
        Strategy(node, "GTR", share, kw, 2) for node in ("Hall", "Total")
    ]


def test_feeders_in_any_case_unless_case_tells_nodes_apart(tmp_path):
    lines = ["node,feeder,feeder_limit", ",,kW", "HALL,North,5", "a,north,", "A,S,", "Total,,5"]
    assert read_feeders(write(tmp_path, lines), ["Hall", "a", "A"]) == [
        ListedFeeder("North", ("Hall", "a"), None, 5),
        ListedFeeder("S", ("A",), None, None),
    ]


def test_feeders(tmp_path):
    lines = ["Node,Feeder,Distributor limit (kW),feeder_limit_kw", "a,N,,", "b,S,,5", "c,N,80,60"]
    assert read_feeders(write(tmp_path, lines)) == [
        ListedFeeder("N", ("a", "c"), 80, 60),
        ListedFeeder("S", ("b",), None, 5),
    ]


@pytest.mark.parametrize(
    ("reader", "lines", "message"),
    [
        (read_strategies, ["node,strategy,share", "a,GTR,10"], "row 2.*over 1"),
        (read_strategies, ["node,strategy,kw", "a,GTR,-1"], "row 2.*0 or more"),
        (read_strategies, ["node,strategy,kw", "a,GTR,1,5"], "row 2: more cells"),
        (read_strategies, ["node,strategy,kw,share", "a,GTR,1,0.1"], "row 2: give exactly one"),
        (read_strategies, ["node,strategy,kw", "a,GTR,1", "a,GTR,2"], "row 3.*already"),
        (read_strategies, ["node,strategy,kw,cost_per_mwh", "a,GTR,1,2"], "'cost_per_mwh' is not"),
        (read_strategies, ["a,GTR,1"], "no header row"),
        (read_feeders, ["node,feeder", "a,N", "a,S"], "row 3.*already on feeder 'N'"),
        (read_feeders, ["node,feeder", "a,N", "b,n."], "row 3: 'n.' is 'N' above"),
        (read_strategies, ["node,strategy,kw", ",,MW", "a,GTR,1"], "'kw MW' is not understood"),
        (read_strategies, ["node,strategy,kw", "a,GTR,1", "A,gtr,2"], "row 3.*already"),
        (read_strategies, ["node,strategy,kw", "a,GTR,1", "Main Hall,,"], "row 3.*is empty"),
        (
            read_strategies,
            ["node,strategy,kw,cost_per_kwh", ",,kW,c/kWh", "a,GTR,1,9"],
            "is not understood",
        ),
        (read_feeders, ["node,feeder", "a,"], "row 2: 'feeder' is empty"),
        (read_feeders, ["node,feeder,feeder_kw", "a,N,1", "b,N,2"], "row 3.*one value"),
        (read_feeders, ["node,feeder,limit_kva", "a,N,1"], "'limit_kva' is not understood"),
    ],
)
def test_refusals(tmp_path, reader, lines, message):
    with pytest.raises(ValueError, match=message):
        reader(write(tmp_path, lines))


def test_names_that_were_escaped_on_saving_are_read_back(tmp_path):
    names = ["=lab", "-1 floor", "'+east", "'s Hertogenbosch"]
    table = pd.DataFrame({"node": names, "strategy": names, "share": 0.1})
    write_csv(table, tmp_path / "strategies.csv")
    write_csv(pd.DataFrame({"node": names, "feeder": names}), tmp_path / "feeders.csv")
    strategies = read_strategies(tmp_path / "strategies.csv", names)
    assert [(one.node, one.name) for one in strategies] == [(name, name) for name in names]
    feeders = read_feeders(tmp_path / "feeders.csv", names)
    assert [(one.name, *one.nodes) for one in feeders] == [(name, name) for name in names]

"""A small pandapower network, and fixtures that load and run it."""

import copy
import math

import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.assembly.sources import grid

CABLE = "NAYY 4x50 SE"
CABLE_KW = 0.95 * math.sqrt(3) * 400 * 0.142
HOURLY = {"days": 1, "step_minutes": 60, "history_days": 3}


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def village(pp):
    """Supply 0, busbar 1; north runs to buses 2 and 3, south to 4; the tie from 3 to 4 is open."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=1.03)
    pp.create_transformer_from_parameters(net, 0, 1, 0.1, 20, 0.4, 1.2, 4, 0.2, 0.3, name="main")
    names = ["north", "far", "south", "tie"]
    pp.create_lines(net, [1, 2, 1, 3], [2, 3, 4, 4], 0.1, CABLE, name=names)
    pp.create_switch(net, 3, 3, "l", closed=False)
    pp.create_loads(net, [1, 2, 4], [0.004, 0.01, 0.02], 0.002, name=["pump", "<b>farm", "=A1"])
    pp.create_sgens(net, [3, 4], [0.16, 0.06], type="PV", name=["barn", "roof"])
    pp.create_storage(net, 3, 0, 0.03, sn_mva=0.01, soc_percent=50, name="store")
    return net


@pytest.fixture
def net(village):
    return copy.deepcopy(village)


def scenario(path, **tables):
    settings = {"time": HOURLY, "forecast": {"name": "oracle"}} | tables
    return gm.Scenario(grid={"pandapower": str(path)}, **settings)


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Inputs from a network in memory, since pandapower is slow to write and read files."""
    path = tmp_path / "net.json"
    path.touch()

    def inputs(net, **tables):
        monkeypatch.setattr(grid, "read_pandapower", lambda *_: net)
        return prepare(scenario(path, **tables))

    return inputs


@pytest.fixture(scope="module")
def saved(pp, village, tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "village.json"
    pp.to_json(village, str(path))
    return path


@pytest.fixture(scope="module")
def ran(saved):
    return prepare(scenario(saved)), gm.simulate(scenario(saved), "grid")


def homes(inputs):
    site = inputs.site
    return {name: site.feeders[f].name for name, f in zip(site.names, site.feeder, strict=True)}


def with_profiles(net, first="2016-03-20", days=10, **columns):
    times = pd.date_range(first, periods=96 * days, freq="15min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times.strftime("%d.%m.%Y %H:%M"), "sun": 0.5, "home_qload": 1.0})
    table["home_pload"] = (times.hour + times.minute / 60) / 24
    net["profiles"] = {"load": table.assign(**columns)}
    net.load["profile"], net.sgen["profile"] = "home", "sun"
    return net

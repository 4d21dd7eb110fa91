"""A user's kind of device, from a file and as an object, in all that loops over devices."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from toy_world import imbalance

import gridmatch as gm
from gridmatch.experiments.report.run.diagram import diagram

EXAMPLE = Path(__file__).parents[3] / "examples/gallery/9_own_device.py"
Tank = runpy.run_path(str(EXAMPLE))["Tank"]
DIESEL = {"kind": "generator", "name": "=<b>diesel", "max_kw": 200, "min_kw": 50, "start_cost": 5}
SITE = gm.Scenario(
    time={"days": 1, "step_minutes": 60, "history_days": 3},
    campus={"buildings": 2, "pv_strings": 2, "feeders": 2},
    forecast={"name": "oracle"},
    utility={"tariff": {"energy": [{"per_kwh": 0.1}, {"hours": "14-22", "per_kwh": 0.4}]}},
    batteries=[],
)


@pytest.mark.parametrize("policy", ["mpc", "adaptive"])
def test_planners_and_hindsight_plan_it_with_no_other_code(policy):
    site = SITE.replace({"devices": [{"kind": Tank}]})
    none, planned = (gm.simulate(site, name) for name in ("none", policy))
    assert 0 <= planned.metrics["regret"] < 0.5 * none.metrics["regret"]
    assert planned.intervals["heater_kwh"].iloc[18:22].sum() == approx(0, abs=1e-3)
    assert planned.hindsight.intervals["heater_kwh"].sum() == approx(24 * 25 - 100)
    assert imbalance(planned.intervals, tuple(planned.columns.values())) < 1e-9


def test_a_saved_result_opens_and_draws_without_the_class(cli, tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "tank.py")
    devices = [{"kind": f"{tmp_path}/tank.py:Tank", "feeder": "feeder-2"}, DIESEL]
    SITE.replace({"devices": devices}).save(tmp_path / "site.toml")
    done = cli("run", tmp_path / "site.toml", "--policy", "mpc", "--out", tmp_path / "out")
    assert done.status == 0 and "water heated, kWh" in done.out
    (tmp_path / "tank.py").unlink()
    loaded = gm.Result.load(tmp_path / "out")
    assert loaded.devices.index.tolist() == ["tank-1", "=<b>diesel"]
    assert loaded.columns["cold_cost"].title == "cold water"
    assert -loaded.device_flow_kwh["tank-1"].sum() == approx(loaded.metrics["heater_kwh"])
    assert loaded.metrics["fuel_cost"] > 0 and "tank-1" in diagram(loaded)
    assert loaded.plot("devices").axes[0].get_legend().get_texts()[0].get_text() == "tank-1"
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<b>diesel" not in page and "not on it: fuel and starts" in page
    assert "'=<b>diesel" in (tmp_path / "out/devices.csv").read_text(encoding="utf-8")


def test_a_study_shows_every_part_of_the_cost():
    class Cold(Tank):
        def default(self, heat):
            return 0

    site = SITE.replace({"devices": [{"kind": Cold}, {"kind": f"{EXAMPLE}:Tank"}, DIESEL]})
    study = gm.compare(site, ["none", "mpc"], windows=2, workers=2)
    runs = study.runs.set_index("policy")
    parts = runs.filter(regex=r"^(?!hindsight|c?var|cold).*_cost$").sum(axis=1)
    assert parts.to_numpy() == approx(runs["cost"].to_numpy())
    figure = study.plot(y="cost-parts")
    legend = figure.legends or [figure.axes[0].get_legend()]
    assert {"fuel and starts", "costs of your own devices"} <= {
        t.get_text() for t in legend[0].texts
    }


class Miscounted(Tank):
    def commit(self, heat, kw, span):
        heat, columns = super().commit(heat, kw, span)
        return heat, columns | {"heater_kwh": -kw * span.hours / 2}


class Gloomy(Tank):
    def model(self, program, known):
        model = super().model(program, known)
        return model._replace(
            columns=model.columns | {"cold_cost": model.columns["cold_cost"] + 90}
        )


class Restless(Tank):
    def offer(self, heat, kw, span):
        self.asked = getattr(self, "asked", 0) + 1
        return super().offer(heat, kw, span)


class Seer(Tank):
    def truth(self, edges, data):
        return len(edges)

    def start(self, truth):
        return 100.0 + truth / 100


@pytest.mark.parametrize(
    ("kind", "failed"),
    [
        (Tank, None),
        (Miscounted, "energy balance"),
        (Gloomy, "true model"),
        (Restless, "pure steps"),
        (Seer, "no peeking"),
    ],
)
def test_the_check_finds_each_kind_of_fault(kind, failed):
    checked = gm.check_device(kind)
    assert [check.name for check in checked.checks if not check.passed][:1] == [failed][
        : bool(failed)
    ]


class Greedy(Tank):
    def offer(self, heat, kw, span):
        return gm.Offer(-500)


class Clashing(Tank):
    columns = (gm.Column("import_kwh", "bought", "kWh", "load"),)


class Unfinished(gm.Device):
    pass


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": Greedy}, "offered -500 kW.*load_kw"),
        ({"kind": Clashing}, "'import_kwh' is taken"),
        ({"kind": Unfinished}, "lacks the methods commit, default, model, offer, start"),
        ({"kind": Tank, "size": 3}, "unknown key 'size'"),
        ({"kind": "pathlib:Path"}, "not a subclass of gridmatch.Device"),
        ({"kind": "absent.py:Tank"}, "absent.py"),
        ({"kind": "<Python object Tank>"}, "give the class again"),
        ({"max_kw": 3}, "give a kind"),
    ],
)
def test_a_wrong_kind_is_named(entry, message):
    with pytest.raises((ValueError, OSError), match=message):
        gm.simulate(SITE.replace({"devices": [entry]}), "none")


@pytest.mark.parametrize(
    ("version", "options"), [("v0", {}), ("v1", {"solver": None}), ("v1", {"solver": "greedy"})]
)
def test_an_agent_sees_and_orders_devices(version, options):
    gymnasium = pytest.importorskip("gymnasium")
    import gridmatch.gym  # noqa: F401

    def episode(devices, share):
        site = SITE.replace({"devices": devices})
        env = gymnasium.make(
            f"gridmatch/Microgrid-{version}", scenario=site, regret=False, **options
        )
        seen, over = env.reset(seed=0)[0], False
        while not over:
            action = env.action_space.sample()
            if devices:
                (action["devices"] if version == "v0" else action[-2:])[:] = share
            assert seen in env.observation_space
            seen, _, ended, cut, info = env.step(action)
            over = ended or cut
        return len(gymnasium.spaces.flatten(env.observation_space, seen)), info["metrics"]

    size, full = episode([{"kind": Tank}, DIESEL], 1)
    assert size == episode([], 0)[0] + 5 and full["generator_hours"] == 24
    assert episode([{"kind": Tank}, DIESEL], -1)[1]["generator_hours"] == 0


@pytest.mark.parametrize("flow", ["after", "loop"])
def test_a_power_flow_carries_the_devices(tmp_path, flow):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1], [1, 2], 0.02, "NAYY 4x150 SE")
    pp.create_load(net, 2, 0.06)
    pp.to_json(net, tmp_path / "net.json")
    site = gm.Scenario(
        grid={"pandapower": tmp_path / "net.json", "power_flow": flow},
        time={"start": "2019-10-07", "days": 1, "step_minutes": 60, "history_days": 2},
        forecast={"name": "oracle"},
        devices=[{"kind": Tank}, DIESEL | {"min_kw": 0}],
        outages=[{"start": "2019-10-07T19:00", "minutes": 120}],
    )
    result = gm.simulate(site, "none", hindsight=False)
    table, study = result.intervals, result.studies["power_flow"]
    assert table["generator_kwh"].gt(0).sum() == 2 and table["unserved_kwh"].sum() < 1e-6
    theirs = study["controlled_import_kw"] - study["controlled_losses_kw"]
    ours = table["import_kwh"] - table.get("losses_kwh", pd.Series(0, table.index))
    # In the outage it is the generator that supplies the losses.
    np.testing.assert_allclose(theirs, ours.clip(lower=0), atol=0.02)

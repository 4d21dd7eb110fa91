import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from toy_world import play, toy

from gridmatch.sim import frames, metrics
from gridmatch.sim.policy import Command
from gridmatch.sim.timeline import Faults

samples = st.lists(st.floats(0.01, 1e4), min_size=1, max_size=60).map(np.array)


@given(samples)
def test_gini_is_equation_5_28(x):
    assert metrics.gini(x) == approx(
        np.abs(x[:, None] - x).sum() / (2 * len(x) * x.sum()), abs=1e-9
    )


def test_gini_is_undefined_where_nothing_was_curtailed():
    assert np.isnan(metrics.gini([0, 0])) and np.isnan(metrics.gini([]))


@given(samples)
def test_cvar_is_the_mean_of_the_worst_twentieth(x):
    # With every value repeated 20 times, the worst 5% is a whole number of them.
    worst = np.sort(np.repeat(x, 20))[-len(x) :]
    assert metrics.cvar(x) == approx(worst.mean())


def test_value_at_risk_is_the_95th_percentile():
    assert metrics.value_at_risk(np.arange(1, 101)) == 95
    assert metrics.value_at_risk([3, 9, 1]) == 9


def test_budgets_follow_what_nodes_can_give_while_there_is_need():
    world = toy([[30, 10], [1, 9]], imports=20)
    run = play(world, [Command([1, 2])])
    nodes = frames.node_frame(world, run.need_kwh)
    assert nodes["budget_kwh"].tolist() == approx([22.5, 7.5])
    assert nodes["budget_used"].tolist() == approx([7.5 / 22.5, 5 / 7.5])
    summary = metrics.summarise(run.table, nodes, 0)
    assert summary["gini_load"] == approx(1 / 6)
    assert np.isnan(summary["gini_pv"]) and np.isnan(summary["under_reserve_probability"])


def test_a_node_that_curtails_outside_the_need_still_has_a_budget():
    world = toy([[30, 0], [1, 9]], imports=20)
    run = play(world, [Command(), Command([0, 3])])
    assert (frames.node_frame(world, run.need_kwh)["budget_share"] > 0).all()


def test_rebound_is_no_part_of_a_nodes_burden():
    world = toy([[8, 8]] * 3, faults=Faults(rebound=1.2, rebound_minutes=15))
    nodes = frames.node_frame(world, play(world, [Command([1, 2])]).need_kwh)
    assert nodes["curtailed_kwh"].tolist() == approx([2, 4])
    assert nodes["rebound_kwh"].tolist() == approx([2.4, 4.8])

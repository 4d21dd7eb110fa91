import itertools

import numpy as np
import pytest
from pytest import approx
from toy_world import imbalance, play, toy

from gridmatch.experiments.runs.hindsight import known_run, least_cost
from gridmatch.sim.assets import Battery, Comfort, Feeder, Penalties
from gridmatch.sim.billing import Billing, DemandCharge, Month, Tiers
from gridmatch.sim.policy import Command
from gridmatch.sim.timeline import Event, Faults

LIMITS = [0, 3, 8, np.inf]


def bound(world, faults=None, seed=0):
    return least_cost(world.site, world.timeline, faults or Faults(), seed)


def net_cost(world, commands):
    run = play(world, commands)
    assert imbalance(run.table) < 1e-9
    gained = run.stored_kwh[-1] - sum(battery.initial_kwh for battery in world.site.batteries)
    return run.cost.sum() - world.site.stored_value * gained


def test_a_shortage_is_met_by_mixing_two_strategies():
    # 3 kWh is half way between the strategies that give 2 and 4, which cost 10 and 36.
    found = bound(toy([8], imports=5, penalties=Penalties(unserved_per_kwh=99)))
    assert found.cost == approx(5 * 0.2 + 23) and found.proven
    assert found.intervals["load_curtailed_kwh"].tolist() == approx([3])


def test_storage_is_filled_for_an_outage_that_no_policy_could_foresee():
    battery = Battery("b", 9, 99, 99, charge_efficiency=0.8, wear_per_kwh=0.01, loss_per_hour=0.5)
    outage = Event("out", 3600, 5400, import_limit_kw=0, export_limit_kw=0)
    found = bound(toy([4, 4], step=60, batteries=(battery,), events=[outage]))
    assert found.cost == approx(0.2 * (4 + 2 / 0.5 / 0.8 + 2) + 2 * 0.01)


def test_draining_a_battery_saves_nothing():
    world = toy([5, 5], batteries=(Battery("b", 9, 99, 99, 9),), stored_value=0.2)
    assert bound(world).cost == approx(2) == net_cost(world, lambda _: Command(exchange_kwh=0))


def test_an_event_is_given_up_when_charging_through_it_pays_more_than_its_fine():
    event = Event("dr", 0, 900, 0, target_kw=4, buy_price=-3.0)
    world = toy([0], batteries=(Battery("b", 99, 400, 400),), events=[event])
    assert bound(world).cost == approx(5 - 3 * 99) == net_cost(world, [Command(None, [-99])])


def random_site(seed, intervals, buildings, strings):
    """Arguments of ``toy`` that mix every kind of asset, fault and event."""
    rng = np.random.default_rng(seed)
    pick, end = lambda *values: values[rng.integers(len(values))], 900 * intervals

    def window():
        start = int(rng.integers(-200, end))
        return start, start + int(rng.integers(300, end))

    error = pick(None, rng.normal(0, 2, intervals))
    events = [
        Event("feeder", *window(), feeder=1),
        Event("utility", *window(), import_limit_kw=0, export_limit_kw=0),
        Event("dr", *window(), 0, target_kw=rng.uniform(2, 20), baseline_error_kwh=error),
        Event("more", *window(), 0, target_kw=5, buy_price=pick(-1.0, 3.0)),
        Event("cap", *window(), 0, setpoint_kw=10, sell_price=0.7, export_limit_kw=9),
    ]
    warm = np.append(rng.uniform(1, 4, buildings), np.zeros(strings))
    comfort = pick(None, Comfort(warm, 1.0, pick(0.3, 3.0), rng.uniform(), 20.0))
    rough = Faults(pick(0, 4), 0.1, 0.9, 0.3, 0.3, 0.1, 0.2, pick(0, 2), 20, 0 if comfort else 0.8)
    return {
        "load": rng.uniform(0, 9, (intervals, buildings)),
        "pv": rng.uniform(0, 12, (intervals, strings)),
        "feeder": rng.integers(2, size=buildings + strings),
        "feeders": tuple(Feeder(name, *4 * rng.choice([2, np.inf, np.inf], 2)) for name in "ab"),
        "batteries": tuple(
            Battery(
                role, 9, 12, 16, rng.uniform(0, 9), 0, 0.9, 0.8, role, rng.integers(2), 0.02, 0.1
            )
            for role in rng.choice(["planned", "recourse", "buffer"], rng.integers(3))
        ),
        "events": [event for event in events if rng.random() < 0.5],
        "imports": pick(*LIMITS),
        "exports": pick(*LIMITS),
        "penalties": Penalties(pick(10, 40), pick(0, 1, 30), pick(5, 40)),
        "comfort": comfort,
        "stored_value": pick(0, 0.2),
        "faults": pick(Faults(), rough),
        "seed": seed,
    }


def follow(plan, rng, nodes):
    """Near hindsight's own plan, where a bound that is too high would show."""
    exchange = (plan["import_kwh"] - plan["export_kwh"]).to_numpy()
    eager = rng.choice([0, 0.2, 0.6])
    return lambda seen: Command(
        rng.integers(4, size=nodes) * (rng.random(nodes) < eager),
        exchange_kwh=exchange[seen.interval],
    )


@pytest.mark.parametrize("pooled", [False, True])
def test_no_commands_cost_less_than_hindsight(monkeypatch, pooled):
    monkeypatch.setattr(known_run, "_MOST_TEMPERATURES", 0 if pooled else 999)
    for seed in range(pooled, 60, 2):
        site, rng = random_site(seed, 6, 3, 2), np.random.default_rng(seed)
        found = bound(toy(**site), site["faults"], seed)
        for _ in range(3):
            assert net_cost(toy(**site), follow(found.intervals, rng, 5)) >= found.cost - 1e-6, seed


def random_billing(rng, intervals, same_steps=False):
    """Two months, with tiers that rise or fall, in energy and in demand."""

    def tiers(first, least, reach):
        return Tiers((first, *rng.uniform(least, 1, 2)), tuple(np.sort(rng.uniform(1, reach, 2))))

    def month(first, count):
        one, other = tiers(0.0, -0.1, 20), tiers(0.0, -0.1, 20)
        demand = [
            DemandCharge("peak", tiers(rng.uniform(), 0, 40), rng.random(count) < share)
            for share in (0.6, 1)
        ]
        surcharges = one, one if same_steps else other
        return Month("m", first, rng.integers(2, size=count), surcharges, tuple(demand), 3.0)

    split = int(rng.integers(1, intervals))
    months = month(0, split), month(split, intervals - split)
    return Billing(months, int(rng.integers(1, 3)), bool(rng.integers(2)))


def test_no_commands_cost_less_than_hindsight_under_a_tariff():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        site = random_site(seed, 6, 3, 2) | {"billing": random_billing(rng, 6)}
        found = bound(toy(**site), site["faults"], seed)
        for _ in range(3):
            assert net_cost(toy(**site), follow(found.intervals, rng, 5)) >= found.cost - 1e-6, seed


@pytest.mark.parametrize("seed", range(6))
def test_under_a_tariff_a_plan_for_storage_replays_at_its_cost(seed):
    rng = np.random.default_rng(seed)
    world = toy(
        rng.uniform(2, 9, 12),
        rng.uniform(0, 6, 12),
        shares=[0.0],
        sell=0.0,
        batteries=(Battery("b", 6, 12, 12, 2, 0, 0.9, 0.9),),
        billing=random_billing(rng, 12, same_steps=True),
        penalties=Penalties(99, 99),
    )
    found = bound(world)
    flows = found.intervals["discharge_kwh"] - found.intervals["charge_kwh"]
    assert flows.abs().sum() > 2
    assert net_cost(world, [Command(None, [flow]) for flow in flows]) == approx(found.cost, 1e-5)


def enumerated(site):
    flows = [[flow] * len(site["batteries"]) for flow in (-3, 0, 4)][
        : 1 + 2 * bool(site["batteries"])
    ]
    moves = [Command(s, flow) for s in itertools.product(range(4), (0, 2, 3)) for flow in flows]
    count = len(site["load"])
    return min(net_cost(toy(**site), plan) for plan in itertools.product(moves, repeat=count))


@pytest.mark.parametrize(
    ("intervals", "seeds"),
    [
        (1, 4),
        pytest.param(1, 40, marks=pytest.mark.slow),
        pytest.param(2, 3, marks=pytest.mark.slow),
    ],
)
def test_hindsight_is_at_most_the_best_plan_found_by_enumeration(intervals, seeds):
    gaps = []
    for seed in range(seeds):
        site = random_site(seed, intervals, 1, 1)
        gaps.append(enumerated(site) - bound(toy(**site), site["faults"], seed).cost)
    assert min(gaps) > -1e-6


def test_with_only_storage_to_control_its_plan_replays_at_its_cost():
    rng = np.random.default_rng(0)
    battery = Battery("b", 20, 30, 30, 5, 0, 0.9, 0.9, wear_per_kwh=0.01, loss_per_hour=0.02)
    prices = [
        Event("p", 900 * t, 900 * t + 900, 0, buy_price=rng.uniform(0.1, 0.9)) for t in range(24)
    ]
    world = toy(rng.uniform(2, 9, 24), rng.uniform(0, 9, 24), batteries=(battery,), events=prices)
    found = bound(world)
    flows = found.intervals["discharge_kwh"] - found.intervals["charge_kwh"]
    assert flows.abs().sum() > 20
    assert net_cost(world, [Command(None, [flow]) for flow in flows]) == approx(found.cost)


def test_a_few_lines_give_what_the_whole_curve_of_many_nodes_does():
    load = np.random.default_rng(1).uniform(0, 2, (5, 80))
    found = bound(toy(load, imports=50, penalties=Penalties(unserved_per_kwh=999)))
    exact = 0.0
    for row in load:
        kwh = row[:, None] * [0, 0.25, 0.5, 1]
        width, paid = np.diff(kwh).ravel(), np.diff(kwh + 2 * kwh**2).ravel()
        order = np.argsort(paid / width)
        exact += 10 + np.interp(row.sum() - 50, width[order].cumsum(), paid[order].cumsum())
    assert exact * (1 - 1e-3) <= found.cost <= exact + 1e-6

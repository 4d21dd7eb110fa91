"""Hindsight stays a lower bound under every term of a tariff, and a close one."""

import numpy as np
import pytest
from pytest import approx
from toy_world import play, toy

from gridmatch.experiments.runs.hindsight import least_cost, netting, tariff
from gridmatch.sim.assets import Battery, Penalties
from gridmatch.sim.billing import Billing, DemandCharge, Month, Tiers
from gridmatch.sim.policy import Command
from gridmatch.sim.timeline import Event, Faults

# Under the first of these the program is exact. The others let it claim more than a run can.
EXACT = ("netting", "kWh tiers", "blocks", "nested blocks", "ratchet", "minimum", "yearly minimum")
TERMS = (*EXACT, "negative demand", "rising blocks", "unlike periods", "negative price")
MONTHS, LENGTH, INF = 3, 4, np.inf


def surcharge(rng, terms):
    steps = rng.uniform(0.01, 0.05, 3).cumsum()
    prices = (0.0, *(steps if "rising blocks" in terms else -steps))
    hours = np.sort(rng.uniform(0.05, 0.9, 2))
    if "nested blocks" in terms:
        return Tiers(prices, (rng.uniform(1, 6), INF, INF), (hours[0], *hours))
    if terms & {"blocks", "rising blocks"}:
        return Tiers(prices, (rng.uniform(1, 6), INF, INF), (INF, *hours))
    if terms & {"kWh tiers", "unlike periods"}:
        return Tiers((0.0, *rng.uniform(-0.1, 0.3, 2)), tuple(np.sort(rng.uniform(1, 15, 2))))
    return Tiers((0.0,))


def random_tariff(rng, terms):
    """Three short months of two periods, and the buying price in each interval."""
    months, buy, nets = [], [], "netting" in terms
    for number in range(MONTHS):
        period = rng.permutation(LENGTH) % 2
        retail = rng.uniform(-0.5 if "negative price" in terms else 0.2, 0.9, 2)
        one = surcharge(rng, terms)
        least = -0.4 if "negative demand" in terms else 0.0
        earlier = range(number if "ratchet" in terms else 0)
        demand = [
            DemandCharge(
                name="peak",
                tiers=Tiers(tuple(rng.uniform(least, 0.2, 2)), (rng.uniform(5, 30),)),
                applies=rng.random(LENGTH) < share,
                ratchet=tuple((old, place, rng.uniform(0.5, 1)) for old in earlier),
                sizes_tiers=share == 1,
            )
            for place, share in enumerate((0.6, 1))
        ]
        month = Month(
            name="month",
            first=number * LENGTH,
            period=period,
            surcharges=(one, surcharge(rng, terms) if "unlike periods" in terms else one),
            demand=tuple(demand),
            fixed=0.5,
            minimum=rng.uniform(2, 15) if "minimum" in terms else 0.0,
            yearly_minimum=rng.uniform(5, 30) if "yearly minimum" in terms and number else 0.0,
            year=number // 2,
            retail=dict(enumerate(retail)) if nets else {},
            carried_to={k: int(rng.integers(2)) for k in range(2) if nets and rng.random() < 0.8},
        )
        months.append(month)
        buy += retail[period].tolist()
    return Billing(tuple(months), int(rng.integers(1, 3)), nets), np.array(buy)


def random_world(seed, term, others):
    """The arguments of ``toy`` for a site with this term, and some of the others."""
    rng = np.random.default_rng([seed, TERMS.index(term)])
    terms = {term, *(other for other in others if seed % 2 and rng.random() < 0.4)}
    billing, buy = random_tariff(rng, terms)
    sun = rng.choice([2, 10, 25], MONTHS).repeat(LENGTH)
    return rng, {
        "load": rng.uniform(1, 9, len(buy)),
        "pv": rng.uniform(0, sun),
        "buy": buy,
        "sell": buy if billing.net_metering else 0.05,
        "billing": billing,
        "batteries": (Battery("b", 6, 12, 12, 2, 0, 0.9, 0.9),),
    }


def bound(site):
    world = toy(**site)
    return least_cost(world.site, world.timeline, site.get("faults", Faults()), site.get("seed", 0))


def check_bound(seed, term):
    rng, site = random_world(seed, term, TERMS)
    spike = Event("price", 1000, 4000, 0, buy_price=rng.choice([-1.0, 2.0]))
    site |= {
        "events": [spike][: rng.integers(2)],
        "imports": rng.choice([8, INF]),
        "exports": rng.choice([0, 5, INF, INF]),
        "faults": Faults(delivery_noise=0.3, negative_probability=0.2, rebound=rng.choice([0, 1])),
        "seed": seed,
    }
    found = bound(site)
    plan = (found.intervals["discharge_kwh"] - found.intervals["charge_kwh"]).to_numpy()
    assert found.proven
    for stray in (0, 0.2, 1):
        strategies = rng.integers(4, size=(len(plan), 2)) * (rng.random((len(plan), 2)) < stray)
        flows = plan + rng.normal(0, 3 * stray, len(plan))
        commands = [Command(s, [flow]) for s, flow in zip(strategies, flows, strict=True)]
        assert play(toy(**site), commands).cost.sum() >= found.cost - 1e-6, seed


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 8), marks=pytest.mark.slow)])
def test_no_commands_cost_less_than_hindsight(term, seeds):
    for seed in seeds:
        check_bound(seed, term)


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 8), marks=pytest.mark.slow)])
def test_with_only_storage_to_control_its_plan_replays_at_its_cost_or_above(term, seeds):
    for seed in seeds:
        _, site = random_world(seed, term, EXACT)
        site |= {"shares": [0.0], "penalties": Penalties(99, 99)}
        found = bound(site)
        flows = found.intervals["discharge_kwh"] - found.intervals["charge_kwh"]
        cost = play(toy(**site), [Command(None, [flow]) for flow in flows]).cost.sum()
        assert cost >= found.cost - 1e-6, seed
        # No run can charge and discharge at once, or import and export at once.
        at_once = found.intervals.eval("charge_kwh * discharge_kwh + import_kwh * export_kwh")
        if term in EXACT and at_once.sum() < 1e-9:
            assert cost == approx(found.cost, abs=1e-4), seed


@pytest.mark.parametrize("term", ["netting", "minimum", "yearly minimum"])
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 20), marks=pytest.mark.slow)])
def test_the_linear_limits_of_a_long_run_cut_off_no_plan(monkeypatch, term, seeds):
    """The reference has binary variables, and limits too wide to matter."""
    for seed in seeds:
        rng, site = random_world(seed, term, TERMS)
        battery = Battery("b", rng.uniform(1, 9), 12, 12, 1, 0, 0.9, 0.8, loss_per_hour=0.3)
        site |= {"batteries": (battery,), "penalties": Penalties(rng.choice([0.3, 9]), 0)}
        with monkeypatch.context() as patch:
            patch.setattr(tariff, "_MOST_EXACT", 0)
            linear = bound(site).cost
        with monkeypatch.context() as patch:
            patch.setattr(netting.LinearNetting, "_uncontrolled", lambda *_: -1e4)
            patch.setattr(tariff._LinearBill, "_can_be_negative", lambda *_: True)
            reference = bound(site).cost
        assert linear <= reference + 1e-3 * abs(reference) + 1e-6, seed


def test_a_long_run_cannot_buy_cheap_kwh_to_carry_into_a_dear_month(monkeypatch):
    monkeypatch.setattr(tariff, "_MOST_EXACT", 0)
    period, flat = np.zeros(2, np.int64), (Tiers((0.0,)),)
    cheap = Month("May", 0, period, flat, (), 0.0, retail={0: 0.1}, carried_to={0: 0})
    dear = Month("June", 2, period, flat, (), 0.0, retail={0: 0.9})
    prices = [0.1, 0.1, 0.9, 0.9]
    site = {"load": [9] * 4, "pv": [20, 0, 0, 0], "buy": prices, "sell": prices}
    found = bound(site | {"billing": Billing((cheap, dear), net_metering=True)})
    assert found.cost == approx(0.9 * (18 - 2))


@pytest.mark.parametrize("term", EXACT)
def test_with_nothing_to_control_it_is_the_bill(term):
    for seed in range(2):
        _, site = random_world(seed, term, EXACT)
        site |= {"shares": [0.0], "penalties": Penalties(99, 99), "batteries": ()}
        assert bound(site).cost == approx(play(toy(**site)).cost.sum(), abs=1e-4), seed

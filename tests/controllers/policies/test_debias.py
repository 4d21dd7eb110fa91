"""Correcting forecasts from the meters, and the options that tuning searches."""

import itertools
from contextlib import suppress
from inspect import signature

import numpy as np
import pytest
from pytest import approx
from toy_world import play, toy

import gridmatch as gm
from gridmatch.controllers.policies.drift import Drift
from gridmatch.controllers.policies.registry import POLICIES, search_space
from gridmatch.experiments.study.tuning import climb
from gridmatch.sim.assets import Battery


def unserved(name, errors, **site):
    truth = np.full((len(errors), 40), 2.5)
    forecast = truth / (1 + errors[:, None])
    world = toy(truth, forecast=forecast, imports=90, shares=[0, 0.1, 0.2, 0.4], **site)
    return play(world, gm.make_policy(name).decide).unserved_kwh


@pytest.mark.parametrize("name", ["greedy", "grid", "recourse-latent", "risk-oracle"])
def test_a_lasting_error_is_corrected_even_under_curtailment(name):
    site = {"batteries": (Battery("b", 400, 80, 80, 400),)} if name == "risk-oracle" else {}
    errors = np.full(24, 1 / 19)
    plain, debiased = (
        unserved(spec, errors, sell=0, buy=0, **site) for spec in (name, f"{name}[debias=true]")
    )
    assert plain[-1] > 4 and debiased[-1] < 0.15 * plain[-1]


def test_an_error_that_does_not_last_is_left_alone():
    errors = 0.02 * (-1.0) ** np.arange(30)
    plain, debiased = (unserved(f"greedy[debias={on}]", errors) for on in ("false", "true"))
    assert plain[10:].sum() > 10 and debiased[10:] == approx(plain[10:])


@pytest.mark.parametrize("error", [0.0, 0.1, -0.1])
def test_a_day_that_ran_off_its_forecast_corrects_the_next_but_not_its_first_lead(error):
    world, drift = toy(np.full(192, 10.0)), Drift()
    for _ in range(96):
        drift.factors(world.observation.ahead(96))
        drift.learn(np.array([10 + 10 * error, 0]), 0.25)
        world.send(gm.Command())
        world.advance()
    load, pv = drift.factors(world.observation.ahead(96)).T - 1
    assert load[[0, 72]] == approx([0, 0.6 * error], abs=0.005) and not pv.any()


@pytest.mark.parametrize("name", POLICIES)
def test_a_search_space_starts_at_the_defaults_and_holds_only_valid_values(name):
    space, parameters = search_space(name), signature(type(gm.make_policy(name))).parameters
    assert bool(space) == (name != "none")
    for option, values in space.items():
        assert values[0] == parameters[option].default and len(set(values)) == len(values)
        for value in values[1:]:
            gm.make_policy(name, **{option: value})


@pytest.mark.parametrize("name", POLICIES)
def test_tuning_tries_every_option_before_its_budget_is_spent(name):
    """Here the defaults are best, and each later candidate scores worse than the one before."""
    space, tried = search_space(name), set()
    search = climb(space)
    next(search)
    with suppress(StopIteration):
        for score in itertools.count():
            tried |= set(search.send(score))
    assert tried == set(space)


def test_debias_must_be_true_or_false():
    with pytest.raises(ValueError, match="debias must be true or false"):
        gm.make_policy("greedy[debias=0.8]")

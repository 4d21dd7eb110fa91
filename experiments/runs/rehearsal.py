"""Compiling a policy's kernels on another core, while a first run compiles the others."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from gridmatch.controllers.policies.registry import POLICIES
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.experiments.compiling import on_first_compile
from gridmatch.experiments.forking import forked
from gridmatch.experiments.runs.policies import make_policy
from gridmatch.experiments.runs.simulate import fit_forecaster, start_world
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.scenario.specs import parse_spec


@contextmanager
def rehearsed(scenario: Scenario, policy: str) -> Iterator[None]:
    """If anything must be compiled, a child meanwhile fills numba's cache for the policy."""
    with (
        ExitStack() as child,
        on_first_compile(
            lambda: child.enter_context(forked(lambda _: _decide_once(scenario, policy)))
        ),
    ):
        yield


def _decide_once(scenario: Scenario, policy: str) -> None:
    """A shortage as the run starts. A user's policy might write files, so it is left alone."""
    if parse_spec(policy)[0] in POLICIES:
        # The oracle has no kernels of its own to wait for.
        inputs = prepare(scenario.replace({"forecast.name": "oracle"}))
        if (seen := start_world(inputs, fit_forecaster(inputs)).observation) is not None:
            make_policy(policy).decide(replace(seen, import_limit_kwh=0.9 * seen.net_kwh.clip(0)))

"""The same search over every policy's options, on windows that the study does not use."""

import inspect
import json
import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from gridmatch.controllers.policies.registry import POLICIES, search_space
from gridmatch.experiments.runs.policies import as_policy, describe, is_solver, label, make_policy
from gridmatch.experiments.scenario.specs import parse_spec
from gridmatch.experiments.study.cases import Case, Configuration
from gridmatch.experiments.study.design import CANDIDATES, Competitor, Design, policy_entry
from gridmatch.experiments.study.job import JobOutcome
from gridmatch.experiments.study.runner import PlannedRun, Runner

# A climb along an option ends after this many values that bring no gain. With one, the steps of
# discrete menus would end it early.
_PATIENCE = 2

# Each option's values, its default first.
Space = dict[str, tuple[Any, ...]]
Options = dict[str, Any]


@dataclass(eq=False)
class TuningSearch:
    """One policy's search under one setting: each candidate with its mean score, in order."""

    configuration: Configuration
    policy: Competitor
    tried: list[tuple[Competitor, float]] = field(default_factory=list)

    @property
    def best(self) -> Competitor:
        """Return the best candidate. Of equals it is the first, which is nearest the defaults."""
        return min(self.tried, key=lambda pair: pair[1])[0] if self.tried else self.policy


def tune(
    design: Design, configurations: Sequence[Configuration], runner: Runner
) -> list[TuningSearch]:
    """A search for each setting and policy; it is empty if there is nothing to tune."""
    searches = [
        TuningSearch(configuration, policy)
        for configuration in configurations
        for policy in design.policies
    ]
    spaces = {policy: _space(policy) if design.tune else {} for policy in design.policies}
    # One site at a time, so that its windows' fits are kept from one round to the next.
    for site in dict.fromkeys(configuration.site for configuration in configurations):
        here = [search for search in searches if search.configuration.site is site]
        climbs = {search: climb(spaces[search.policy]) for search in here if spaces[search.policy]}
        asked = {search: next(steps) for search, steps in climbs.items()}
        while asked:
            planned_runs = {
                search: _planned_runs(design, search, asked[search]) for search in asked
            }
            runner.run("Tuning", [planned for own in planned_runs.values() for planned in own])
            asked = {}
            for search, own in planned_runs.items():
                score = _score([runner.outcomes[planned.job.key] for planned in own])
                search.tried.append((own[0].policy, score))
                with suppress(StopIteration):
                    asked[search] = climbs[search].send(score)
    return searches


def climb(space: Space) -> Generator[Options, float, None]:
    """Yield options that differ from the defaults, and be sent each one's score, to minimise.

    From the defaults, it moves one option at a time, until none gains or the budget is spent.
    A candidate that changes nothing, as an option for a tariff does on a site without one, is free.
    """
    best = {option: values[0] for option, values in space.items()}
    least = yield {}
    seen, spent, gained = [best], 1, True
    while gained:
        gained = False
        for option, values in space.items():
            for path in _paths(values, best[option]):
                misses, start = 0, best
                for value in path:
                    candidate = start | {option: value}
                    if spent == CANDIDATES:
                        return
                    if candidate in seen:
                        break
                    seen.append(candidate)
                    score = yield {k: v for k, v in candidate.items() if v != space[k][0]}
                    misses, spent = misses + 1, spent + (score != least)
                    if score < least:
                        best, least, misses, gained = candidate, score, 0, True
                    if misses == _PATIENCE:
                        break


def _paths(values: Sequence[Any], current: Any) -> list[list[Any]]:
    """Return the sequences of values to try from the current one.

    Numbers are walked upwards and downwards. Other values have no order, so each is tried.
    """
    if not all(isinstance(value, Real) for value in values):
        return [[value] for value in values if value != current]
    ordered = sorted(values)
    place = ordered.index(current)
    return [ordered[place + 1 :], ordered[:place][::-1]]


def _space(policy: Competitor) -> Space:
    """Return the options to search. Those that the user set, or an object's, are left alone."""
    given = policy.given
    if not (isinstance(given, str) or inspect.isclass(given) or is_solver(given)):
        return {}
    name, fixed = parse_spec(given) if isinstance(given, str) else ("", {})
    space = (
        search_space(name) if name in POLICIES else getattr(as_policy(given), "search_space", {})
    )
    if not isinstance(space, Mapping) or not all(
        isinstance(values, list | tuple | range) and len(values) for values in space.values()
    ):
        raise ValueError(
            f"{policy.label}: search_space must map options to their values, the default first, "
            'as {"margin": (0, 0.02, 0.05)}'
        )
    return {option: tuple(values) for option, values in space.items() if option not in fixed}


def _planned_runs(design: Design, search: TuningSearch, options: Options) -> list[PlannedRun]:
    policy, configuration = _with_options(search.policy, options), search.configuration
    spare = configuration.site.spare
    return [
        PlannedRun(design, Case(configuration, day), policy, design.seeds(day)[0]) for day in spare
    ]


def _with_options(policy: Competitor, options: Options) -> Competitor:
    given = policy.given
    if not options:
        return policy if isinstance(given, str) else replace(policy, spec=label(given))
    text = ",".join(f"{name}={json.dumps(value, default=str)}" for name, value in options.items())
    if isinstance(given, str):
        head = f"{given.strip()[:-1]}," if parse_spec(given)[1] else f"{given.strip()}["
        return policy_entry(policy.label, f"{head}{text}]")
    try:
        made = make_policy(given, **options)
    except Exception as error:
        raise ValueError(f"cannot create {policy.label}[{text}]: {describe(error)}") from error
    return replace(policy_entry(policy.label, made), spec=f"{label(given)}[{text}]")


def _score(outcomes: Sequence[JobOutcome]) -> float:
    """Mean regret, so that a drained battery is no gain; or cost, where there is no hindsight."""
    if any(outcome.failure for outcome in outcomes):
        return math.inf
    values = [outcome.metrics.get("regret", math.nan) for outcome in outcomes]
    if any(map(math.isnan, values)):
        values = [outcome.metrics["cost"] for outcome in outcomes]
    return math.fsum(values) / len(values)

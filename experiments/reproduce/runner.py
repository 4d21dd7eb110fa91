"""Running the thesis's experiments over seeds and scales."""

from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from gridmatch.experiments.progress import Progress, silent
from gridmatch.experiments.report.reproduction import write_reproduction
from gridmatch.experiments.reproduce import (
    chapter4_demand_response,
    chapter4_event,
    chapter4_noless,
    chapter5_fairness,
    chapter5_min_cost,
    chapter5_network,
    chapter5_work,
    chapter6_recourse,
    chapter6_storage,
    scales,
)
from gridmatch.experiments.reproduce.claims import Claim, Experiment, Tables
from gridmatch.experiments.reproduce.data import irradiance
from gridmatch.experiments.reproduce.given import USC, read_given
from gridmatch.experiments.reproduce.results import Judgement, Reproduction, Setup, known, place
from gridmatch.experiments.reproduce.rules import FULL_SEEDS
from gridmatch.experiments.reproduce.trial import ThesisTrial
from gridmatch.experiments.saving.folders import check_destination

# Unless more are asked for, this many seeds run at the first scale, and one at each other.
_QUICK_SEEDS = 3
_MOST_SEEDS, _MOST_NODES = 1000, 1000


def experiments(measured: bool = False) -> list[Experiment]:
    """List them all. With ``measured``, the event of 4.8.3 is set beside published ones."""
    return [
        chapter4_demand_response.TRADITIONAL,
        chapter4_demand_response.SUSTAINABLE,
        chapter4_demand_response.PROFILES,
        chapter4_noless.ACCURACY,
        chapter4_noless.WORK,
        chapter4_event.MEASURED if measured else chapter4_event.SIMULATED,
        chapter5_min_cost.ACCURACY,
        chapter5_work.WORK,
        chapter5_min_cost.PENETRATION,
        chapter5_fairness.ROUNDING,
        chapter5_fairness.INEQUALITY,
        chapter5_network.SHARING,
        chapter5_work.STORAGE,
        chapter6_recourse.WORK,
        chapter6_storage.SERIES,
        chapter6_storage.REGRET,
        chapter6_storage.WORK,
    ]


def reproduce(
    ids: str | Sequence[str] = (),
    *,
    full: bool = False,
    seed: int = 0,
    seeds: int | None = None,
    nodes: int | None = None,
    data: str | Path | None = None,
    weather: str | Path | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Reproduction:
    """Run the thesis's experiments with its own algorithms, and judge each of its claims.

    Args:
        ids: Figures, tables or passages, such as ``"fig-5.3"``, ``"table-4.1"`` or
            ``"text-4.7.4"``. By default all, or with ``data`` those that it bears on.
        full: Run 20 seeds at every scale, as the rule for a robust verdict asks.
        seed: The first seed, which the figures show.
        seeds: How many seeds to run at every scale. By default three run at the first scale, and
            one at each other.
        nodes: The number of buildings, in place of the thesis's 27 or 20.
        data: A curtailment table with the columns ``interval``, ``node``, ``strategy``, ``kwh``
            and optionally ``event``; or ``"usc-events"``, the measured campus.
        weather: A file of Los Angeles irradiance, in place of the synthetic one.
        out: A folder for the report, the figures and the tables.
        progress: Called with a task's name, the steps done and the steps in all.

    Returns:
        The verdicts, with the figures and tables behind them.
    """
    first = _whole("seed", seed, 0, 2**31)
    if seeds is not None:
        count = other_count = _whole("seeds", seeds, 1, _MOST_SEEDS)
    elif full:
        count = other_count = FULL_SEEDS
    else:
        count, other_count = _QUICK_SEEDS, 1
    nodes = None if nodes is None else _whole("nodes", nodes, 2, _MOST_NODES)
    every = experiments(measured=str(data) == USC)
    wanted = _wanted([ids] if isinstance(ids, str) else ids, every, data)
    # Bad files and folders are refused now, not minutes in.
    if out is not None:
        check_destination(Path(out), "reproduce")
    if weather is not None:
        irradiance(Path(weather))
    drawn = range(first, first + count)
    setup = Setup(
        drawn,
        drawn[:other_count] if data is None and nodes is None else (),
        nodes,
        None if data is None else read_given(data, progress),
        None if weather is None else Path(weather),
    )
    found = _run([each for each in every if wanted & set(each.exhibits)], wanted, setup, progress)
    if out is not None:
        write_reproduction(found, Path(out))
    return found


def _whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def _wanted(ids: Sequence[str], every: list[Experiment], data: str | Path | None) -> set[str]:
    names = sorted((name for each in every for name in each.exhibits), key=place)
    if ids or data is None:
        return {known(name, names) for name in ids or names}
    bearing = [each for each in every if _has_menus(each) or each is chapter4_event.MEASURED]
    return {name for each in bearing for name in each.exhibits}


def _has_menus(experiment: Experiment) -> bool:
    return any(scale.has_menus for scale in experiment.scales)


def _trials(experiment: Experiment, setup: Setup) -> list[list[ThesisTrial]]:
    """List a trial for each seed, at each scale. The figures show the very first."""
    nodes, given = (setup.nodes, setup.given) if _has_menus(experiment) else (None, None)
    main, *others = experiment.scales or scales.EVENTS[:1]
    seeds = setup.seeds if experiment.seeded else setup.seeds[:1]
    return [
        [ThesisTrial(s, main, nodes, given, setup.weather, shown=s == seeds[0]) for s in seeds],
        *(
            [ThesisTrial(s, scale, weather=setup.weather) for s in setup.other_seeds]
            for scale in (others if setup.other_seeds else ())
        ),
    ]


def _run(due: list[Experiment], wanted: set[str], setup: Setup, progress: Progress) -> Reproduction:
    plans = [_trials(experiment, setup) for experiment in due]
    done, total = 0, sum(len(trials) for plan in plans for trials in plan)
    shown: Tables = {}
    inputs: Tables = {}
    verdicts: list[Judgement] = []
    others: list[Judgement] = []
    for experiment, plan in zip(due, plans, strict=True):
        claims = [claim for claim in experiment.claims if wanted & set(claim.ids)]
        for trials in plan:
            measured = {}
            for trial in trials:
                progress("experiments", done, total)
                measured[trial], done = experiment.measure(trial), done + 1
            judged = [_judged(claim, experiment, measured) for claim in claims]
            if not trials[0].shown:
                others += judged
                continue
            verdicts += judged
            shown |= measured[trials[0]]
            for trial in trials:
                inputs = trial.inputs | inputs
    progress("experiments", total, total)
    exhibits = {name: each.exhibits[name] for each in due for name in wanted & set(each.exhibits)}
    return Reproduction(setup, exhibits, shown, verdicts, others, inputs)


def _judged(claim: Claim, experiment: Experiment, measured: dict[ThesisTrial, Tables]) -> Judgement:
    tables = {trial: claim.table(each) for trial, each in measured.items()}
    first = next(iter(tables))
    replaced = first.nodes is not None or first.given is not None
    return Judgement(
        claim,
        first.scale if experiment.scales and not replaced else None,
        {trial.seed: claim.values(table) for trial, table in tables.items()},
        " ".join(sorted({cut for trial in tables for cut in trial.cuts})),
        claim.beside(tables[first]) if claim.beside and first.shown else "",
    )

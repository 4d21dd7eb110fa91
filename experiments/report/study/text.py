"""What a reader must know about a study's answer: its scope, its method and its weak points."""

from collections.abc import Iterator

from gridmatch._names import counted
from gridmatch.experiments.report.study.view import (
    flagged,
    listing,
    setting_name,
)
from gridmatch.experiments.runs import assumed_limits
from gridmatch.experiments.study.results import StudyResults
from gridmatch.experiments.study.statistics import RESAMPLES, serial_freedom
from gridmatch.sim.metrics import TAIL_SAMPLES

_FEW_WINDOWS = 8


def failures(study: StudyResults) -> list[str]:
    """A line for each policy with failed runs."""
    each = len(study.runs) // len(study.record.policies)
    return [
        f"{policy} failed in {len(rows):,} of its {each:,} runs; "
        f"the first {rows['failure'].iloc[0]}"
        for policy, rows in study.failures.groupby("policy", sort=False)
    ]


def alerts(study: StudyResults) -> list[str]:
    """The warnings that head a report."""
    return [*failures(study), *assumed_limits.leading(study.record.notes), *cautions(study)]


def cautions(study: StudyResults) -> Iterator[str]:
    """What a reader must know before quoting a number."""
    runs, count = study.runs, len(study.record.seeds)
    if runs["oracle"].any():
        yield "Rows marked oracle saw the true future, which no operator can."
    if "regret" in runs and study.score == "cost":
        yield (
            "Some runs have no hindsight, so policies are ranked by cost, which does not count "
            "the energy that they leave in storage. Shorter windows may mend that."
        )
    if windows := study.record.windows:
        if windows == 1:
            yield "With one window there are no intervals and no tests; raise --windows."
        elif windows < _FEW_WINDOWS:
            yield f"With only {windows} windows, intervals are wide and rough; raise --windows."
        return
    keys = ["policy", *study.record.factors]
    fixed = runs[~runs["random"]]
    spread = fixed.groupby(keys, sort=False)["cost"].nunique()
    if own := list(dict.fromkeys(key[0] for key in spread.index[spread > 1])):
        yield (
            f"The runs of {listing(own)} differ although no noise or fault is random: through "
            "random numbers of their own, or a time limit."
        )
    elif len(fixed) == len(runs):
        yield (
            "This study has no randomness at all: no noise and no random faults. Every replication "
            "is the same run, so differences are exact for these days and nothing is tested."
        )
    elif len(fixed):
        yield (
            "Settings with no noise and no random faults have no randomness: their replications "
            "are the same run, and their differences are exact for these days."
        )
    if count == 1 and len(fixed) < len(runs):
        yield "With one replication there are no intervals and no tests; raise --replications."


def tail_note(study: StudyResults) -> str:
    windows, count = study.record.windows or 1, len(study.record.seeds)
    days = int(study.summary["days"].min()) * windows
    text = (
        "VaR is the level that the worst 5% of days exceed, and CVaR their mean. They are over the "
        f"days of all runs together: {counted(days, 'distinct day')}"
    )
    text += f", each met {count} times." if count > 1 else "."
    if count * windows > 1:
        text += " Their intervals are approximate, and tend to be too short."
    if days >= TAIL_SAMPLES:
        return text
    return (
        f"{text} That is too few for a tail: under {TAIL_SAMPLES} distinct days, they describe "
        "the worst of these days, not the risk of a rare one. Raise --days or --windows."
    )


def scope(study: StudyResults) -> str:
    """What was run, and what the numbers of the answer mean."""
    record, first, count = study.record, study.summary.iloc[0], len(study.record.seeds)
    fixed = {k: first[k] for k in record.factors if study.summary[k].nunique() == 1}
    if "forecast" in fixed:
        fixed["forecast"] = flagged(first["forecast"], first["oracle"])
    if fixed.get("noise") == 0:
        del fixed["noise"]
    periods = {(item["time"]["days"], item["time"]["start"]) for item in record.settings}
    (days, start), *others = periods
    period = "" if others else f" of {counted(days, 'day')} from {start}"
    given = f", with {setting_name(fixed)}" if fixed else ""
    if (record.windows or 1) > 1:
        last = study.runs["window"].max()
        period = "" if others else f" of {counted(days, 'day')}, starting from {start} to {last}"
        each = f", each at the mean of {count} replications" if count > 1 else ""
        text = f"Means over {record.windows} windows{period}{given}{each}."
    elif count == 1:
        text = f"One replication{period}{given}."
    else:
        text = (
            f"Means over {count} replications{period}{given}. Replications draw the forecast "
            "noise and the faults anew, on the same demand and weather."
        )
    shortened = [
        f"{name} stands for {spec}"
        for name, spec in record.policies.items()
        if spec.endswith("]") and not name.partition(" (")[0].endswith("]")
    ]
    if shortened:
        text += f" Here {listing(shortened, len(shortened))}."
    if study.score == "regret":
        text += (
            " Hindsight is the least cost open to a controller that knows the future. Regret is "
            "cost less hindsight, after valuing the energy left in storage, and policies are "
            "ranked by it."
        )
    return text


def whiskers(study: StudyResults) -> str:
    """How to read the whiskers of the figures and the ± of the answer."""
    if len(study.record.policies) == 1:
        return "Any whiskers are 95% intervals."
    reference = study.record.baseline or "the cheapest policy"
    return (
        f"A whisker is the interval of a policy's difference from {reference}, on the same days "
        "and random draws. It is clear of that policy's value exactly when the difference is "
        "significant."
    )


def method(study: StudyResults) -> list[str]:
    record = study.record
    software = ", ".join(f"{name} {value}" for name, value in record.software.items())
    if record.windows:
        intervals = [
            "The site is fixed once, from the time before the first window. Each window starts "
            "afresh, with forecasters fitted to the days before it.",
            "The window is the unit of every interval and test. Neighbouring windows are alike, so "
            "the variance of a mean is taken from the slowest swings of its series, with "
            f"{counted(serial_freedom(record.windows), 'degree')} of freedom. VaR and CVaR have "
            f"t intervals on {RESAMPLES:,} resamples of blocks of neighbouring windows.",
        ]
    else:
        intervals = [
            "Means and paired differences have Student's t intervals over replications. Gini, VaR "
            f"and CVaR have t intervals on a bootstrap standard error, from {RESAMPLES:,} "
            "resamples of whole replications."
        ]
    return [
        "Each replication has one seed, so every policy meets the same forecast errors and faults. "
        f"The seeds derive from seed {record.seed} and are listed in runs.csv.",
        *intervals,
        "A difference is significant if its p-value is under 0.05 after Holm's correction over all "
        "pairs of policies, for one metric and setting. Its interval is widened to the level at "
        "which that correction stopped, so the two always agree. differences.csv also has the "
        "plain 95% interval.",
        "The ± beside a plain mean is its own 95% interval. Two of those can overlap although the "
        "paired difference is significant.",
        f"Software: {software}.",
        "study.json holds every setting, and the SHA-256 of any file that was read. "
        "The figures are in figures/ as PDF and PNG, and the tables in tables/ as CSV and LaTeX.",
    ]

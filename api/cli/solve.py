"""gridmatch solve: one solver on one problem file."""

import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gridmatch.cli.terminal import print_table

if TYPE_CHECKING:
    from gridmatch.controllers.registry import Solver
    from gridmatch.experiments.solving.solution import SolvedFile

_MOST_ROWS = 48


def solve(
    file: Annotated[Path, Argument(help="JSON, a long CSV or a headerless CSV.")],
    solver: Annotated[
        str,
        Option("--solver", "--policy", help="A name from `gridmatch policies`, or file.py:name."),
    ],
    target: Annotated[
        float | None, Option(help="kWh for the whole event, spread evenly over its intervals.")
    ] = None,
    targets: Annotated[
        str | None, Option(help="kWh for each interval: 5,8,6, or one number for all.")
    ] = None,
    max_total: Annotated[float | None, Option(help="Cap on the total curtailment, kWh.")] = None,
    budget: Annotated[float | None, Option(help="Most kWh that each node may curtail.")] = None,
    switch_limit: Annotated[
        float | None, Option(help="Most switching cost for each node; a change costs 1.")
    ] = None,
    epsilon: Annotated[float | None, Option(help="Accuracy of an approximation.")] = None,
    gap: Annotated[float | None, Option(help="Stop within this share of the optimum.")] = None,
    time_limit: Annotated[float | None, Option(help="Stop after this many seconds.")] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Any option of the solver; repeatable.")
    ] = None,
    strategies: Annotated[
        int | None, Option(help="Rows for each building in a headerless CSV.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the whole result as JSON.")] = False,
    out: Annotated[
        Path | None, Option(help="Folder for the plan, and for a recourse solver's frontier plot.")
    ] = None,
) -> None:
    """Run one solver on a problem file, and check its plan."""
    from gridmatch.controllers import solve as solvers
    from gridmatch.experiments.saving.folders import check_destination
    from gridmatch.experiments.solving.problem_files import read_problem
    from gridmatch.experiments.solving.solution import SolvedFile
    from gridmatch.experiments.solving.solve import as_solver

    entry = as_solver(solver)
    options = _options(entry, option or [], _given(epsilon=epsilon, gap=gap, time_limit=time_limit))
    solvers.check_options(entry, options)
    if target is not None and targets is not None:
        raise ValueError("give --target or --targets, not both")
    if out is not None:
        check_destination(out, "solve")
    changes = _given(
        targets=_numbers(targets), max_total=max_total, budget=budget, switch_limit=switch_limit
    )
    source = read_problem(file, strategies=strategies, target=target, **changes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        plan = solvers.solve(source.problem, entry, **options)
    messages = [str(each.message) for each in caught]
    solution = SolvedFile(source, solver, entry.options | options, plan, messages)
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
    if out is not None:
        solution.save(out)
    if as_json:
        print(solution.to_json())
    else:
        _describe(solution)
        print(f"\nWrote {out}" if out else "\nFor the whole plan, add --json or --out DIR.")


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _numbers(text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"--targets must be numbers with commas between, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def _options(solver: "Solver", pairs: list[str], named: dict[str, Any]) -> dict[str, Any]:
    """``named`` and each KEY=VALUE, whose value must be of the kind that its default is."""
    options = dict(named)
    for pair in pairs:
        key, equals, text = pair.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key in options:
            raise ValueError(f"--option takes KEY=VALUE, each key once, not {pair!r}")
        try:
            value = json.loads("Infinity" if text == "inf" else text.lower())
        except ValueError:
            value = text
        kind = type(solver.options.get(key))
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}.get(kind)
        # The one option with a number for its default that also takes None.
        every_point = key == "points" and value is None
        if (
            wanted
            and not every_point
            and type(value) is not kind
            and (kind, type(value)) != (float, int)
        ):
            raise ValueError(f"--option {key} must be {wanted}, not {text!r}")
        options[key] = value
    return options


def _describe(solution: "SolvedFile") -> None:
    plan, audit = solution.plan, solution.audit
    missed = ", ".join(f"{name} by up to {by:.6g}" for name, by in audit.violations.items())
    signed, absolute = (round(float(e.sum()), 9) + 0.0 for e in (audit.errors, abs(audit.errors)))
    lines = [
        *(("note", note) for note in solution.file.notes),
        ("status", plan.status),
        ("reason", plan.reason),
        ("cost", f"{audit.cost:.8g}"),
        ("achieved", f"{audit.achieved.sum():.8g} kWh"),
        ("error", f"{signed:+.6g} kWh in the total, {absolute:.6g} kWh summed over intervals"),
        ("violations", missed or "none"),
    ]
    if plan.lower_bound is not None:
        # A bound on an error of 0 comes with round-off; a bound on a tiny cost does not.
        noise = plan.lower_bound < 1e-9 * min(audit.cost, 1.0)
        bound = 0.0 if noise else plan.lower_bound + 0.0
        lines.append(("lower bound", f"{bound:.8g}, on what {solution.solver} minimises"))
    print("\n".join(f"{label:<13}{text}" for label, text in lines if text))
    for table in (solution.intervals(), solution.frontier()):
        if 0 < len(table) <= _MOST_ROWS:
            print()
            print_table(table)

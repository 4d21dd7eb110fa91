"""A solved problem file as plain data, tables and a result folder."""

import json
import math
from dataclasses import asdict, dataclass, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridmatch.controllers.plan import Audit, Plan
from gridmatch.controllers.problems.charging import ChargingProblem
from gridmatch.controllers.problems.curtailment import Problem
from gridmatch.controllers.problems.network import NetworkProblem
from gridmatch.controllers.problems.voltage import VoltageProblem
from gridmatch.controllers.solve import check
from gridmatch.experiments.saving.folders import result_folder, write_csv
from gridmatch.experiments.solving.problem_files import ProblemFile


@dataclass(frozen=True, eq=False)
class SolvedFile:
    """A plan with the file and solver that gave it. Its figures come from the checker."""

    file: ProblemFile
    solver: str
    options: dict[str, Any]
    plan: Plan
    warnings: list[str]

    @cached_property
    def audit(self) -> Audit:
        return check(self.file.problem, self.plan)

    def to_json(self) -> str:
        head = {"format_version": 1, "solver": self.solver, "options": self.options}
        tail = {"names": self.file.names, "notes": self.file.notes, "warnings": self.warnings}
        return json.dumps(_plain(head | vars(self.plan) | vars(self.audit) | tail), allow_nan=False)

    def intervals(self) -> pd.DataFrame:
        """A row for each interval."""
        plan, audit = self.plan, self.audit
        table = pd.DataFrame({"interval": self._named("interval", np.arange(len(audit.achieved)))})
        if isinstance(self.file.problem, Problem):
            table["target_kwh"] = self.file.problem.targets
        table["achieved_kwh"], table["error_kwh"] = audit.achieved, audit.errors.round(9) + 0.0
        if plan.discharge is not None:
            table["discharge_kwh"] = plan.discharge.reshape(len(table), -1).sum(axis=1)
        if plan.price is not None and plan.price.shape == (len(table),):
            table["price"] = plan.price
        return table

    def choices(self) -> pd.DataFrame:
        """A row for each node in each interval."""
        choice, problem = self.plan.choice, self.file.problem
        interval, node = np.indices(choice.shape).reshape(2, -1)
        columns = {"interval": interval, "node": node, "strategy": choice.ravel()}
        table = pd.DataFrame({key: self._named(key, column) for key, column in columns.items()})
        if isinstance(problem, Problem):
            table["curtailment_kwh"] = problem.curtailed(choice).ravel()
        elif isinstance(problem, ChargingProblem):
            table = table.rename(columns={"node": "car", "strategy": "level"})
            table["charged_kwh"] = problem.charged(choice).ravel()
        elif isinstance(problem, NetworkProblem | VoltageProblem):
            table["curtailment_kwh"] = problem.curtailment[node, choice.ravel()]
        return table

    def frontier(self) -> pd.DataFrame:
        """A row for each point of a recourse solver's frontier; empty for other solvers."""
        points = pd.DataFrame(map(vars, self.plan.details.get("frontier", [])))
        if len(points):
            points["states"] = [" ".join(map(str, states)) for states in points.pop("states")]
        return points

    def save(self, out: Path) -> None:
        tables = {
            "intervals": self.intervals(),
            "plan": self.choices(),
            "frontier": self.frontier(),
        }
        with result_folder(out, "solve") as folder:
            (folder / "summary.json").write_text(self.to_json() + "\n", encoding="utf-8")
            for name, table in tables.items():
                if len(table):
                    write_csv(table, folder / f"{name}.csv")
            if len(tables["frontier"]):
                from gridmatch.experiments.report.frontier import frontier_figure

                frontier_figure(self.plan).savefig(folder / "frontier.png", dpi=150)

    def _named(self, key: str, positions: Any) -> Any:
        names = self.file.names.get(key)
        return positions if names is None else [names[at] for at in positions]


def _plain(value: Any) -> Any:
    """Convert ``value`` to JSON's types. Infinity becomes text, as in problem files."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value

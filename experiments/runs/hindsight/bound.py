"""Solving for hindsight, and what is said about the answer."""

import math
from dataclasses import dataclass

import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.runs.hindsight.known_run import KnownRun, limited_feeders
from gridmatch.experiments.runs.hindsight.program import HindsightProgram
from gridmatch.experiments.runs.hindsight.tariff import as_charged, search_size
from gridmatch.sim.assets import Site
from gridmatch.sim.ledger import run_columns
from gridmatch.sim.linear import Solution, Unsolved
from gridmatch.sim.timeline import Faults, Timeline

# Limits on nodes times intervals, and on intervals times batteries and limited feeders. A run
# solves its own hindsight up to these; ``gm.hindsight`` goes to ``ON_REQUEST`` times as much.
MOST_VALUES, MOST_STATES, ON_REQUEST = 1_500_000, 20_000, 8
# Lines are added to the cost curves until they miss less than this share of the curtailment cost.
_TOLERANCE, _MOST_ROUNDS = 1e-3, 30
_NO_VOLTAGES = (
    "Hindsight is not a proven bound here, since it knows nothing of the power flow. Voltages and "
    "line limits add a cost that no policy can avoid, while losses can absorb a surplus for free."
)
_COLUMNS = (
    "load_curtailed_kwh",
    "pv_curtailed_kwh",
    "charge_kwh",
    "discharge_kwh",
    "import_kwh",
    "export_kwh",
    "unserved_kwh",
    "spilled_kwh",
    "shortfall_kwh",
    "stored_kwh",
    "cost",
)


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The least cost open to a controller that knew the whole run in advance.

    Attributes:
        cost: That cost, in money, less the value of the energy that its batteries gain. NaN if it
            was not solved.
        intervals: Its plan by interval, in kWh and money, under the names of a run's columns. The
            plan mixes strategies, so no policy can follow it exactly.
        proven: Whether ``cost`` is a proven lower bound for every policy.
        note: What the figure rests on, or why there is none.
    """

    cost: float
    intervals: pd.DataFrame
    proven: bool
    note: str

    def regret(self, cost: float, stored_change_value: float) -> float:
        """How far a run's cost is above this, once the change in its stored energy is valued."""
        gap = cost - stored_change_value - self.cost
        # HiGHS is exact only to its tolerance.
        return 0.0 if -1e-6 * (1 + abs(cost)) < gap < 0 else gap

    def __repr__(self) -> str:
        return f"<Hindsight: cost {self.cost:,.2f}. {self.note}>"


def solve_hindsight(inputs: Inputs, on_request: bool = False) -> Hindsight:
    """The hindsight of these inputs, unless they are too large. Only the site, the timeline and
    the faults matter, and the seed if the faults are random.
    """
    site, timeline, scenario = inputs.site, inputs.timeline, inputs.scenario
    states = len(timeline.index) * max(
        len(site.batteries) + len(site.devices) + len(limited_feeders(site, timeline)), 1
    )
    size = max(timeline.output_kwh.size / MOST_VALUES, states / MOST_STATES, search_size(timeline))
    if size > (ON_REQUEST if on_request else 1):
        mend = "call gm.hindsight(result) to solve it" if size <= ON_REQUEST else "use fewer days"
        return _absent(f"Hindsight was skipped, since this run is too large; {mend}.")
    return least_cost(site, timeline, Faults(**scenario.faults.model_dump()), scenario.seed)


def least_cost(site: Site, timeline: Timeline, faults: Faults, seed: int = 0) -> Hindsight:
    """The hindsight of a world made from the same arguments, whatever its size."""
    run = KnownRun(site, timeline, faults, seed)
    try:
        model = HindsightProgram(run)
        solution = _refined(model)
    except Unsolved as error:
        return _absent(f"Hindsight could not be solved: {error}.")
    if timeline.wiring is not None:
        return Hindsight(solution.bound, _plan(model, solution), False, _NO_VOLTAGES)
    return Hindsight(solution.bound, _plan(model, solution), True, _note(run))


def _refined(model: HindsightProgram) -> Solution:
    """Solve, add lines to the cost curves where the solution lies, and solve again."""
    objective = model.objective()
    for _ in range(_MOST_ROUNDS):
        solution = model.program.minimise(objective)
        found = [curve.refine(model.program, solution) for curve in model.curves]
        if sum(missed - _TOLERANCE * paid for paid, missed in found) <= 1e-9:
            break
    return solution


def _absent(note: str) -> Hindsight:
    return Hindsight(math.nan, pd.DataFrame(columns=_COLUMNS, dtype=float), False, note)


def _plan(model: HindsightProgram, solution: Solution) -> pd.DataFrame:
    columns = {one.name: one for one in run_columns(model.run.site, model.run.timeline)}
    further = [name for name in columns if name in model.totals and name not in _COLUMNS]
    table = pd.DataFrame({name: solution[model.totals[name]] for name in (*_COLUMNS, *further)})
    by_interval = table.groupby(model.run.terms.interval)
    plan = by_interval.agg({n: "last" if columns[n].kind == "state" else "sum" for n in table})
    lumps = solution[model.totals["monthly"].grouped(model.run.terms.interval, len(plan))]
    plan["cost"] += as_charged(model.run, plan, lumps) - lumps
    return plan.set_axis(model.run.timeline.index.rename("time"))


def _note(run: KnownRun) -> str:
    site, faults = run.site, run.faults
    spared = {
        "late commands": faults.delay_minutes,
        "lost commands": faults.loss_probability,
        "random drop-outs": faults.dropouts_per_hour,
        "rebound": faults.rebound,
        "switching costs": site.penalties.per_switch,
        "each building's own comfort band, keeping only their sum": run.pooled,
    }
    note = "Hindsight is a proven lower bound on the cost of any policy."
    if left_out := [name for name, applies in spared.items() if applies]:
        note += f" It leaves out {', '.join(left_out)}, so part of any regret cannot be avoided."
    if site.batteries:
        note += f" Energy that the batteries gain or lose counts at {site.stored_value:g} a kWh."
    return note

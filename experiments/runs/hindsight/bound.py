"""Solving for hindsight, and what is said about the answer."""

import math
from dataclasses import dataclass

import pandas as pd

from gridmatch.experiments.assembly.inputs import Inputs
from gridmatch.experiments.runs.hindsight.known_run import KnownRun, limited_feeders
from gridmatch.experiments.runs.hindsight.program import HindsightProgram
from gridmatch.experiments.runs.hindsight.tariff import as_charged, search_size
from gridmatch.sim.assets import Site
from gridmatch.sim.blocks import minimise_in_blocks
from gridmatch.sim.ledger import run_columns
from gridmatch.sim.linear import Solution, Unsolved
from gridmatch.sim.timeline import Faults, Timeline

# Limits on nodes times intervals, and on intervals times batteries and limited feeders. A run
# solves its own hindsight up to these; ``gm.hindsight`` goes to ``ON_REQUEST`` times as much.
MOST_VALUES, MOST_STATES, ON_REQUEST = 1_500_000, 20_000, 8
# Likewise on the devices' whole variables, such as a generator's being on in an interval.
MOST_WHOLE = 3_200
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
        gap: Where some choices are whole, such as a generator's starts, how much more than ``cost``
            the best plan that was found costs. The true optimum lies between the two.
    """

    cost: float
    intervals: pd.DataFrame
    proven: bool
    note: str
    gap: float = 0.0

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
    allowed = ON_REQUEST if on_request else 1
    size = max(timeline.output_kwh.size / MOST_VALUES, states / MOST_STATES, search_size(timeline))
    if size > allowed:
        return _skipped(size)
    faults = Faults(**scenario.faults.model_dump())
    return least_cost(site, timeline, faults, scenario.seed, allowed * MOST_WHOLE)


def least_cost(
    site: Site, timeline: Timeline, faults: Faults, seed: int = 0, most_whole: float = math.inf
) -> Hindsight:
    """The hindsight of a world made from the same arguments."""
    run = KnownRun(site, timeline, faults, seed)
    try:
        model = HindsightProgram(run)
        if model.whole_in_devices > most_whole:
            return _skipped(model.whole_in_devices / MOST_WHOLE)
        solution = _refined(model)
    except Unsolved as error:
        return _absent(f"Hindsight could not be solved: {error}.")
    plan, gap = _plan(model, solution), solution.cost - solution.bound
    if timeline.wiring is not None:
        return Hindsight(solution.bound, plan, False, _NO_VOLTAGES, gap)
    note = _note(run)
    if model.whole_in_devices:
        note += f" {_gap_note(solution)}"
    return Hindsight(solution.bound, plan, True, note, gap)


def _refined(model: HindsightProgram) -> Solution:
    """Solve, add lines to the cost curves where the solution lies, and solve again.

    Devices' whole variables are slow, so they are relaxed until the curves are fine enough.
    """
    objective, in_blocks = model.objective(), bool(model.whole_in_devices)
    for _ in range(_MOST_ROUNDS):
        solution = model.program.minimise(objective, relaxed=in_blocks)
        found = [curve.refine(model.program, solution) for curve in model.curves]
        if sum(missed - _TOLERANCE * paid for paid, missed in found) <= 1e-9:
            break
    return minimise_in_blocks(model.program, objective, model.run.size) if in_blocks else solution


def _gap_note(solution: Solution) -> str:
    if math.isinf(gap := solution.cost - solution.bound):
        return "No plan was found that runs the devices in whole steps, so its gap is unknown."
    share = f" ({gap / abs(solution.cost):.2%})" if solution.cost else ""
    return (
        f"The best plan found that runs the devices in whole steps costs {gap:,.2f} more{share}, "
        "so that much of a regret may be the bound's."
    )


def _skipped(size: float) -> Hindsight:
    mend = "call gm.hindsight(result) to solve it" if size <= ON_REQUEST else "use fewer days"
    return _absent(f"Hindsight was skipped, since this run is too large; {mend}.")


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

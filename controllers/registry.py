"""Every solver's name, where it lives, and what it promises."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from inspect import Parameter, signature

from gridmatch._names import unknown
from gridmatch.controllers.plan import Plan


@dataclass(frozen=True)
class Solver:
    """A registry line. ``path`` is ``module:function`` within ``controllers.solvers``.

    The function takes a problem of the class named ``takes`` and keyword-only options.
    ``enforces`` lists the optional ``Problem`` fields that it honours. If ``tentative``, they are
    only offered, since a user's function has not said.
    """

    name: str
    path: str
    source: str
    guarantee: str
    enforces: tuple[str, ...] = ()
    takes: str = "Problem"
    tentative: bool = False

    @cached_property
    def function(self) -> Callable[..., Plan]:
        module, name = self.path.split(":")
        home = import_module(f"gridmatch.controllers.solvers.{module}")
        found: Callable[..., Plan] = getattr(home, name)
        return found

    @cached_property
    def options(self) -> dict[str, object]:
        """Each option with its default."""
        parameters = signature(self.function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is Parameter.KEYWORD_ONLY}

    def accepts(self, option: str) -> bool:
        return option in self.options


_SWITCH = ("switch_cost", "switch_limit")
_NOLESS = ("budget", *_SWITCH)
_COST = ("max_total", "storage")
_FAIR = ("max_total", "budget", "alpha", "storage")
_NETWORK, _RECOURSE, _STORAGE = "NetworkProblem", "RecourseProblem", "StorageProblem"

# fmt: off
SOLVERS = {solver.name: solver for solver in (
    Solver("none", "baselines.rules:none", "baseline", "no action"),
    Solver("greedy", "baselines.rules:greedy", "baseline", "cheapest kWh first"),
    Solver("proportional", "baselines.rules:proportional", "baseline", "everyone the same share"),
    Solver("change-making", "baselines.change_making:change_making", "4.7.1",
           "after Zois et al.; no bound"),
    Solver("lp-rounding", "baselines.lp_rounding:lp_rounding", "4.7.5",
           "rounded LP relaxation; no bound"),
    Solver("tdr-ilp", "demand_response.sdr_ilp:tdr_ilp", "4.2",
           "least error in the total, one strategy a node"),
    Solver("sdr-ilp", "demand_response.sdr_ilp:sdr_ilp", "4.3", "least sum of interval errors"),
    Solver("sdr-switch-ilp", "demand_response.sdr_switch:sdr_switch_ilp", "4.4",
           "least sum of interval errors within a switching limit", _SWITCH),
    Solver("sdr-sqrt2", "demand_response.sdr_sqrt2:sdr_sqrt2", "Alg. 1",
           "within a factor sqrt 2 of each target"),
    Solver("sdr-ptas", "demand_response.sdr_ptas:sdr_ptas", "Alg. 2",
           "error within epsilon of the least"),
    Solver("sdr-exact", "demand_response.sdr_exact:sdr_exact", "ours",
           "the sdr-ilp optimum at 1 Wh"),
    Solver("noless-ilp", "demand_response.noless_ilp:noless_ilp", "4.5",
           "least total at or above the target", _NOLESS),
    Solver("noless", "demand_response.noless:noless", "Alg. 3, 4",
           "total within epsilon of noless-ilp", _NOLESS),
    Solver("min-cost-ilp", "min_cost.ilp:min_cost_ilp", "5.1.1", "least cost", _COST),
    Solver("min-cost", "min_cost.mincb:min_cost", "Alg. 5, 6",
           "at most the least cost; targets and cap within epsilon", _COST),
    Solver("certified", "certified.solver:certified", "ours",
           "targets and cap exact; cost within a proven gap", ("max_total",)),
    Solver("fair-ilp", "min_cost.ilp:fair_ilp", "5.2.1", "least cost within budgets", _FAIR),
    Solver("fair", "fair.rounding:fair", "Alg. 7",
           "cost within 2x (linear) or 4x; budgets within 2x", _FAIR),
    Solver("fair-online", "fair.online:fair_online", "Alg. 8", "one interval at a time; no bound",
           ("max_total", "budget", "alpha")),
    Solver("fair-repaired", "fair.repaired:fair_repaired", "ours",
           "fair, then repaired to meet targets and budgets exactly", _FAIR),
    Solver("transformer", "network.transformer:transformer", "Alg. 9",
           "each transformer balanced alone, within epsilon", takes=_NETWORK),
    Solver("grid", "network.grid:grid", "Alg. 10, 11", "network limits and balance within epsilon",
           takes=_NETWORK),
    Solver("grid-ilp", "network.grid_ilp:grid_ilp", "3.4", "least cost within network limits",
           takes=_NETWORK),
    Solver("voltage", "voltage.solver:voltage", "ours",
           "voltages and currents in limits under AC flow; a bound on the linearised cost",
           takes="VoltageProblem"),
    Solver("voltage-ilp", "voltage.ilp:voltage_ilp", "7.2.1",
           "least linearised cost, corrected by AC flow", takes="VoltageProblem"),
    Solver("charging", "charging.solver:charging", "ours",
           "limit exact; least cost at evenly spaced rates, else within a proven gap",
           takes="ChargingProblem"),
    Solver("charging-ilp", "charging.ilp:charging_ilp", "7.2.2", "least cost at discrete rates",
           takes="ChargingProblem"),
    Solver("recourse-latent", "uncertainty.recourse:recourse_latent", "Alg. 12, 13",
           "frontier of utility against recourse, within epsilon", takes=_RECOURSE),
    Solver("recourse-sampled", "uncertainty.recourse:recourse_sampled", "6.2.4",
           "recourse-latent on sampled errors", takes=_RECOURSE),
    Solver("recourse-ilp", "uncertainty.recourse_ilp:recourse_ilp", "6.1",
           "exact points of the frontier", takes=_RECOURSE),
    Solver("risk-mdp", "uncertainty.risk:risk_mdp", "6.3",
           "least expected cost that keeps the reserve", takes=_STORAGE),
    Solver("risk-oracle", "uncertainty.risk:risk_oracle", "6.4.2",
           "risk-mdp with the imbalance known", takes=_STORAGE),
)}
# fmt: on


def find_solver(name: str | Solver) -> Solver:
    if isinstance(name, Solver):
        return name
    if name not in SOLVERS:
        raise unknown("solver", name, SOLVERS)
    return SOLVERS[name]

"""``gm.solve``: any solver, built in or the user's own, and a plan that can draw itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gridmatch._names import unknown
from gridmatch.controllers import plan as plans
from gridmatch.controllers import solve as solvers
from gridmatch.controllers.own_solver import solver_of
from gridmatch.controllers.registry import SOLVERS, Solver
from gridmatch.forecasting.plugins import PluginKind, load_maker, plugin_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SOLVER = PluginKind("solver", "gridmatch.solvers", (), ("Plan",))


class Plan(plans.Plan):
    """A solver's answer: a strategy for each node in each interval, and what is known of it."""

    # A slot keeps the problem out of ``vars``, and so out of files and pickles.
    __slots__ = ("_problem",)
    _problem: solvers.AnyProblem

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    @property
    def kinds(self) -> list[str]:
        """The figures that ``plot`` can draw of this plan."""
        from gridmatch.experiments.report.plan import figures

        return list(figures(self, getattr(self, "_problem", None)))

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the plan, and return the matplotlib figure.

        Args:
            kind: One of ``kinds``, by default the first: ``frontier`` for a recourse solver,
                ``targets`` for kWh achieved against kWh asked, ``strategies`` or ``storage``.
            ax: The axis to draw on, in place of a new figure.
        """
        from gridmatch.experiments.report.plan import figures
        from gridmatch.experiments.report.style import drawn

        return drawn(figures(self, getattr(self, "_problem", None)), kind, ax)

    def _repr_html_(self) -> str:
        from gridmatch.experiments.report.plan import summary

        return summary(self, getattr(self, "_problem", None))


def solve(problem: solvers.AnyProblem, solver: str | Callable[..., Any], **options: Any) -> Plan:
    """Solve one problem, with no simulation. Warns about any constraint that is not enforced.

    Args:
        problem: A ``Problem``, or one of the other classes of problem. Amounts are in kWh.
        solver: A name from ``gridmatch policies``, ``"file.py:function"``, or a function that takes
            the problem and returns a ``Plan`` or its strategy numbers by interval and node.
        options: Passed on to the solver, as in ``epsilon=0.01``.

    Returns:
        The plan. ``check`` gives its cost and its errors.
    """
    plan = Plan(**vars(solvers.solve(problem, as_solver(solver), **options)))
    plan._problem = problem
    return plan


def as_solver(solver: Any) -> Solver:
    """A solver from a name, ``file.py:function``, ``module:function`` or a function."""
    if isinstance(solver, str):
        if solver in SOLVERS:
            return SOLVERS[solver]
        if (found := load_maker(solver, SOLVER)) is None:
            raise unknown("solver", solver, [*SOLVERS, *plugin_names(SOLVER.group)])
        solver = found
    if not callable(solver) or isinstance(solver, type):
        raise ValueError(f"solver must be a name or a function of a problem, not {solver!r:.60}")
    return solver_of(solver)

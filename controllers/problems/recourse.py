"""The two-stage recourse problem of thesis 6.1: one interval, both sides, uncertain outputs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.controllers.arrays import Floats, Ints, checked, flags
from gridmatch.controllers.plan import TOLERANCE, Audit, Plan

Sampler = Callable[[np.random.Generator, int], ArrayLike]


class RecourseProblem:
    """Put each node in one state so that supply meets demand, for high utility and low recourse.

    Recourse is what storage must give or take once the forecast errors are known.

    Args:
        output: Forecast kWh that a node makes or uses in each state, shape (nodes, states).
        utility: The worth of each state, the same shape. A cost is a negative utility.
        is_supply: True for a node that makes energy, shape (nodes,).
        errors: Real minus forecast output. Either its expectation, shape (nodes, states), or
            latent scenarios, shape (scenarios, nodes, states). 0 if there is no sampler either.
        probabilities: Of the scenarios; equal by default.
        sampler: The black box of 6.2.3: ``sampler(rng, count)`` returns errors of shape
            (count, nodes, states). Where given, it is the truth that plans are measured on.
        uncontrollable: kWh of load that has no states (the thesis's D).
        import_room: kWh by which demand may exceed supply, taken from the utility.
        export_room: kWh by which supply may exceed demand.
        recourse_price: Cost of a kWh of recourse (the thesis's q, taken as linear).
        allowed: False where a node lacks a state, shape (nodes, states).
    """

    def __init__(
        self,
        output: ArrayLike,
        utility: ArrayLike,
        is_supply: ArrayLike,
        errors: ArrayLike | None = None,
        *,
        probabilities: ArrayLike | None = None,
        sampler: Sampler | None = None,
        uncontrollable: float = 0.0,
        import_room: float = 0.0,
        export_room: float = 0.0,
        recourse_price: float = 1.0,
        allowed: ArrayLike = True,
    ) -> None:
        self.output = checked("output", output)
        shape = self.output.shape
        if len(shape) != 2 or not self.output.size:
            raise ValueError(f"output must have shape (nodes, states), none empty, not {shape}")
        self.utility = checked("utility", utility, shape, signed=True)
        self.is_supply = flags("is_supply", is_supply, shape[:1])
        self.allowed = flags("allowed", allowed, shape)
        if not self.allowed.any(axis=1).all():
            raise ValueError("allowed must leave every node at least one state")
        if sampler is not None and not callable(sampler):
            raise ValueError("sampler must be a function of a random generator and a count")
        self.sampler = sampler
        self.errors = None if errors is None and sampler else _scenarios(errors, shape)
        self.probabilities = _probabilities(probabilities, self.errors)
        self.uncontrollable = float(checked("uncontrollable", uncontrollable, ()))
        self.import_room = float(checked("import_room", import_room, (), infinite=True))
        self.export_room = float(checked("export_room", export_room, (), infinite=True))
        self.recourse_price = float(checked("recourse_price", recourse_price, ()))

    @property
    def signs(self) -> Floats:
        """1 for demand and -1 for supply, shape (nodes, 1)."""
        return np.where(self.is_supply, -1.0, 1.0)[:, None]

    @property
    def scenarios(self) -> Floats:
        """``errors``, for solvers that cannot do without them."""
        if self.errors is None:
            raise ValueError("errors is not given, only a sampler; give it or use recourse-sampled")
        return self.errors

    @property
    def expected_errors(self) -> Floats:
        """Shape (nodes, states). Round-off is cleared, so an unbiased forecast gives exactly 0."""
        mean = np.tensordot(self.probabilities, self.scenarios, axes=1)
        return np.where(np.abs(mean) > 1e-12 * np.abs(self.scenarios).max(axis=0), mean, 0.0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """``count`` errors, from the sampler or else from the scenarios."""
        if self.sampler is None:
            return self.scenarios[rng.choice(len(self.scenarios), count, p=self.probabilities)]
        shape = (count, *self.output.shape)
        return checked("the sampler's result", self.sampler(rng, count), shape, signed=True)

    def net(self, states: Ints) -> Floats:
        """Forecast demand minus supply, for ``states`` of shape (plans, nodes)."""
        return self.uncontrollable + total(self.signs * self.output, states)

    def beyond_room(self, net: Floats) -> Floats:
        """The part of demand minus supply that the utility connection cannot carry."""
        return net - np.clip(net, -self.export_room, self.import_room)

    def audit(self, plan: Plan) -> Audit:
        """Cost is minus the utility, ``achieved`` is supply and ``errors`` is its excess.

        The excess is over demand and beyond the room, on the forecast.
        """
        nodes, count = self.output.shape
        numbers = checked("choice", plan.choice, (1, nodes))
        states = numbers.astype(np.int64)
        if (states != numbers).any() or states.max() >= count:
            raise ValueError(f"choice must be whole state numbers from 0 to {count - 1}")
        supply = total(self.output * self.is_supply[:, None], states)
        errors = 0.0 - self.beyond_room(self.net(states))
        violations = {}
        if abs(errors[0]) > TOLERANCE * max(supply[0], 1.0):
            violations["export_room" if errors[0] > 0 else "import_room"] = abs(float(errors[0]))
        if lacking := total(np.where(self.allowed, 0.0, 1.0), states)[0]:
            violations["allowed"] = float(lacking)
        return Audit(-float(total(self.utility, states)[0]), supply, errors, violations)


def total(table: Floats, states: Ints) -> Floats:
    """Each plan's sum over nodes of a (..., nodes, states) table; shape (..., plans)."""
    picked = np.arange(table.shape[-1]) == states[..., None]
    return np.tensordot(table, picked.astype(np.float64), axes=((-2, -1), (-2, -1)))


def _scenarios(errors: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    array = checked("errors", 0.0 if errors is None else errors, signed=True)
    if not array.ndim:
        array = np.full(shape, array)
    if array.shape[-2:] != shape or array.ndim > 3 or not array.size:
        raise ValueError(
            f"errors must have shape {shape}, or that for each scenario, not {array.shape}"
        )
    return array.reshape(-1, *shape)


def _probabilities(given: ArrayLike | None, errors: Floats | None) -> Floats:
    count = 0 if errors is None else len(errors)
    if given is None:
        return np.ones(count) / max(count, 1)
    weights = checked("probabilities", given, (count,))
    if abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"probabilities must add up to 1, not {weights.sum():g}")
    return weights / float(weights.sum())

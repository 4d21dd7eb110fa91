"""Single quantities of a linear program that know their range, as a binary variable needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmatch.sim.linear import LinearProgram
from gridmatch.sim.series import Series


@dataclass(frozen=True, eq=False)
class Amount:
    """A linear expression, such as a month's kWh, that lies between ``least`` and ``most``."""

    program: LinearProgram
    value: Series
    least: float
    most: float

    @classmethod
    def fixed(cls, program: LinearProgram, number: float) -> "Amount":
        return cls(program, Series.of(np.array([number])), number, number)

    @classmethod
    def variable(cls, program: LinearProgram, most: float) -> "Amount":
        """Return a new variable from 0, which never needs to be above ``most``."""
        return cls(program, program.variables(1), 0.0, most)

    @classmethod
    def at_least(cls, amounts: Sequence["Amount"]) -> "Amount":
        """Return a new variable that is no less than 0 or than any of these."""
        program = amounts[0].program
        largest = cls.variable(program, max(amount.most for amount in amounts))
        for amount in amounts:
            program.keep((amount - largest).value, most=0)
        return largest

    def __add__(self, other: "Amount | float") -> "Amount":
        if not isinstance(other, Amount):
            other = Amount.fixed(self.program, other)
        least, most = self.least + other.least, self.most + other.most
        return Amount(self.program, self.value + other.value, least, most)

    def __mul__(self, factor: float) -> "Amount":
        least, most = sorted((self.least * factor, self.most * factor))
        return Amount(self.program, self.value * factor, least, most)

    def __sub__(self, other: "Amount | float") -> "Amount":
        return self + other * -1.0

    def within(self, least: float, most: float) -> "Amount":
        """Return the same amount, with a narrower range that the caller knows it to have."""
        return replace(self, least=least, most=most)

    def chord(self) -> "Amount":
        """Return the lowest straight line that lies above ``max(amount, 0)`` over the range."""
        if self.least >= 0:
            return self
        if self.most <= 0:
            return Amount.fixed(self.program, 0.0)
        return (self - self.least) * (self.most / (self.most - self.least))

    def positive_part(self, exact: bool) -> "Amount":
        """Return ``max(amount, 0)``.

        Unless it is ``exact``, the program may take it to be larger, which is harmless where that
        can only raise the cost. To be exact takes a binary variable (big-M) for the sign.
        """
        if not self.least < 0 < self.most:
            return self.chord()
        part = Amount.at_least([self])
        if exact:
            positive = self.program.variables(1, 1, whole=True)
            self.program.keep(part.value - positive * self.most, most=0)
            self.program.keep(part.value - self.value - positive * self.least, most=-self.least)
        return part

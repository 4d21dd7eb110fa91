"""Just enough algebra to write a linear program as equations, a whole time series at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridmatch.sim.arrays import Floats, Ints

_NO_NUMBERS, _NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """A vector of linear expressions in a program's variables.

    Series add to each other, and combine with numbers and arrays entry by entry. Entry ``rows[i]``
    holds ``weights[i]`` times the variable ``columns[i]``, on top of its ``constant``.
    """

    constant: Floats
    rows: Ints
    columns: Ints
    weights: Floats
    # So that an array on the left of an operator leaves the work to this class.
    __array_ufunc__ = None

    @classmethod
    def of(cls, constant: ArrayLike) -> "Series":
        """A series with no variable in it."""
        return cls(np.asarray(constant, dtype=np.float64), _NO_NUMBERS, _NO_NUMBERS, _NO_WEIGHTS)

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Series | Floats | float") -> "Series":
        if not isinstance(other, Series):
            return Series(
                self.constant + self._fitting(other), self.rows, self.columns, self.weights
            )
        if len(other) != len(self):
            raise ValueError(f"cannot add series of {len(self)} and {len(other)} entries")
        return Series(
            self.constant + other.constant,
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
        )

    def __mul__(self, factor: Floats | float) -> "Series":
        if isinstance(factor, Series):
            raise ValueError("a product of two series is not linear")
        each = self._fitting(factor)
        weights = self.weights * (each[self.rows] if each.ndim else each)
        return Series(self.constant * each, self.rows, self.columns, weights)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Series":
        return Series(-self.constant, self.rows, self.columns, -self.weights)

    def __sub__(self, other: "Series | Floats | float") -> "Series":
        return self + (-other if isinstance(other, Series) else -self._fitting(other))

    def __rsub__(self, other: Floats | float) -> "Series":
        return -self + other

    def __truediv__(self, divisor: Floats | float) -> "Series":
        return self * (1 / self._fitting(divisor))

    def __getitem__(self, entries: int | slice | ArrayLike) -> "Series":
        """Some entries, chosen as from an array. They may repeat, and one entry is a series too."""
        chosen = np.atleast_1d(np.arange(len(self))[entries])  # type: ignore[index]
        order, counts = self.rows.argsort(kind="stable"), np.bincount(self.rows, None, len(self))
        lengths = counts[chosen]
        shift = (counts.cumsum() - counts)[chosen] - (lengths.cumsum() - lengths)
        terms = order[np.arange(lengths.sum()) + shift.repeat(lengths)]
        rows = np.arange(len(chosen)).repeat(lengths)
        return Series(self.constant[chosen], rows, self.columns[terms], self.weights[terms])

    def grouped(self, into: Ints, size: int) -> "Series":
        """Entry ``i`` is added to entry ``into[i]`` of a new series, or dropped if that is -1."""
        rows = into[self.rows]
        kept = rows >= 0
        constant = np.bincount(into + 1, self.constant, size + 1)[1:].astype(np.float64)
        return Series(constant, rows[kept], self.columns[kept], self.weights[kept])

    def sum(self) -> "Series":
        """The sum of all entries, as a series of one."""
        return Series(self.constant.sum(keepdims=True), 0 * self.rows, self.columns, self.weights)

    def repeated(self, size: int) -> "Series":
        """A series of one entry, ``size`` times over."""
        return self[np.zeros(size, np.int64)]

    def before(self, first: float = 0.0) -> "Series":
        """Each entry's predecessor. The first entry has none, and gets the value ``first``."""
        kept = self.rows < len(self) - 1
        constant = np.concatenate([[first], self.constant[:-1]])
        return Series(constant, self.rows[kept] + 1, self.columns[kept], self.weights[kept])

    def _fitting(self, values: Floats | float) -> Floats:
        array = np.asarray(values, dtype=np.float64)
        if array.ndim and array.shape != self.constant.shape:
            raise ValueError(
                f"a series of {len(self)} entries needs one number or {len(self)}, "
                f"not shape {array.shape}"
            )
        return array

"""Numbers as reports and the terminal show them."""

import math
from numbers import Integral, Real


def cell(value: object) -> str:
    """A value as a table shows it: about three significant digits, never fewer than whole units."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral) or abs(float(value)) >= 100:
        return f"{value:,.0f}"
    return f"{float(value) + 0.0:.3g}"

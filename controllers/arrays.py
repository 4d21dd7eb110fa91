"""Array types, and the conversion of users' values into checked arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def checked(
    name: str,
    value: Any,
    shape: tuple[int, ...] | None = None,
    *,
    infinite: bool = False,
    signed: bool = False,
) -> Floats:
    """Return a float copy of ``value``, or raise a ValueError that names the field.

    A single number is spread over ``shape``; anything else must have that shape exactly.
    """
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise ValueError(f"{name} holds a missing (masked) value")
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large") from None
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers in a regular array") from None
    if shape is not None and array.shape != shape:
        if array.ndim:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        array = np.full(shape, array)
    if array.size:
        low, high = array.min(), array.max()
        if np.isnan(low):
            raise ValueError(f"{name} holds a missing value (NaN)")
        if low < 0 and not signed:
            raise ValueError(f"{name} must not be negative, but holds {low:g}")
        if low == -np.inf or (high == np.inf and not infinite):
            raise ValueError(f"{name} must be finite")
    return array


def flags(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Bools:
    """``checked`` for values that must be True or False, or else 1 or 0."""
    if isinstance(value, np.ndarray) and value.dtype == np.bool_ and shape in (None, value.shape):
        return np.array(value)
    numbers = checked(name, value, shape)
    truth = numbers.astype(np.bool_)
    if (truth != numbers).any():
        raise ValueError(f"{name} must hold True or False")
    return truth


def menus(curtailment: Any, cost: Any, allowed: Any, ndim: int) -> tuple[Floats, Floats, Bools]:
    """Check strategy menus, whose last axis is the strategy, and pad uneven ones.

    A strategy that a node lacks is False in the mask, and repeats strategy 0 in both tables.
    """
    curtailment, present = _padded(curtailment, ndim)
    amounts = checked("curtailment", curtailment)
    if amounts.ndim != ndim or not amounts.size:
        axes = ", ".join(("intervals", "nodes", "strategies")[-ndim:])
        raise ValueError(f"curtailment must have shape ({axes}), none empty, not {amounts.shape}")
    if amounts[..., 0].any():
        raise ValueError("curtailment must be 0 for strategy 0, the default")
    mask = np.ones(amounts.shape, dtype=np.bool_) if present is None else present
    if cost is None:
        costs = 2 * amounts**2
    else:
        cost, priced = _padded(cost, ndim)
        costs = checked("cost", cost, amounts.shape, infinite=True)
        if priced is not None and not np.array_equal(priced, mask):
            raise ValueError("cost must list as many strategies for each node as curtailment")
        mask &= costs < np.inf
    if allowed is not None:
        permitted = flags("allowed", allowed)
        try:
            mask &= permitted
        except ValueError:
            raise ValueError(f"allowed must have shape {amounts.shape[-2:]}") from None
    if not mask.all():
        if not mask[..., 0].all():
            raise ValueError("strategy 0, the default, must be allowed and have a finite cost")
        amounts[~mask] = 0.0
        costs = np.where(mask, costs, costs[..., :1])
    return amounts, costs, mask


def _padded(value: Any, ndim: int) -> tuple[Any, Bools | None]:
    """Pad nested lists whose innermost lengths differ; leave anything else as it is."""
    if not isinstance(value, list | tuple):
        return value, None
    try:
        blocks = value if ndim == 3 else [value]
        lengths = np.array([[len(menu) for menu in block] for block in blocks])
        present = np.arange(lengths.max()) < lengths[..., None]
        table = np.zeros(present.shape)
        table[present] = [amount for block in blocks for menu in block for amount in menu]
    except (TypeError, ValueError):
        return value, None
    return (table, present) if ndim == 3 else (table[0], present[0])

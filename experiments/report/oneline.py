"""A one-line diagram of a site, for reports and lessons. ``oneline.js`` draws it in the page."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from html import escape
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Part:
    """One symbol. Each array has a value for every frame; one value stands for all of them.

    Attributes:
        kw: Power flowing down, away from the utility, so negative for PV.
        down_limit_kw, up_limit_kw: The most that may flow each way; infinite for no limit.
        cut_kw: What is curtailed, on top of ``kw``.
        off: Whether it is cut off.
        note, alarm: A further line of text, plain or with a warning sign.
        parts: The utility's feeders, or what hangs on a feeder, nearest first.
    """

    name: str
    kind: Literal["utility", "feeder", "building", "pv", "battery", "source", "load"]
    kw: ArrayLike | None = None
    down_limit_kw: ArrayLike | None = None
    up_limit_kw: ArrayLike | None = None
    cut_kw: ArrayLike | None = None
    stored_kwh: ArrayLike | None = None
    capacity_kwh: float | None = None
    off: ArrayLike | None = None
    note: Sequence[str] | str | None = None
    alarm: Sequence[str] | str | None = None
    parts: Sequence["Part"] = ()


def script() -> str:
    """The JavaScript that a page needs once, however many diagrams it has."""
    return Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def element(utility: Part, caption: str, times: Sequence[str] = ("",), start: int = 0) -> str:
    """The diagram as HTML. With several ``times`` it has a slider, which begins at ``start``."""
    model = {"utility": _plain(utility), "caption": caption, "times": list(times)}
    text = json.dumps(model | {"start": start}, separators=(",", ":"))
    return f'<gm-oneline data-model="{escape(text)}"></gm-oneline>'


def _plain(part: Part) -> dict[str, Any]:
    found: dict[str, Any] = {"parts": [_plain(each) for each in part.parts]}
    for field in fields(part):
        if field.name in found or (value := getattr(part, field.name)) is None:
            continue
        values = np.asarray(value)
        if values.ndim and (values == values[0]).all():
            values = values[0, ...]
        if values.dtype.kind == "f":
            shown = np.where(abs(values) < 10, values.round(1), values.round()) + 0.0
            values = np.where(np.isfinite(values), shown, np.array(None))
        found[field.name] = values.tolist()
    return found

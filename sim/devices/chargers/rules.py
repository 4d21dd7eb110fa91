"""How a bank shares its limit among the cars: by a policy's order first, and then by a rule."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args

from gridmatch._names import unknown
from gridmatch.sim.devices.chargers.cars import Car

ChargingRule = Literal["uncontrolled", "first-come", "earliest-deadline", "least-laxity"]
RULES: tuple[str, ...] = get_args(ChargingRule)
# A rate that is over what is left by fewer kW than this still fits.
_ROUND_OFF_KW = 1e-9


class ChargingOrder(NamedTuple):
    """An order for a bank. A policy may also give any one of the three alone.

    Attributes:
        rates_kw: By station, the most that it may draw. These are served first, in this order.
        total_kw: The most that the bank may draw.
        rule: For the other stations. By default, the bank's own.
    """

    rates_kw: Mapping[str, float] = {}
    total_kw: float = math.inf
    rule: str | None = None


def checked_order(order: Any) -> ChargingOrder:
    """A policy's order in its full form."""
    if isinstance(order, str):
        order = ChargingOrder(rule=order)
    elif isinstance(order, Mapping):
        order = ChargingOrder(rates_kw=order)
    elif isinstance(order, Real):
        order = ChargingOrder(total_kw=_kw(order))
    if not (isinstance(order, tuple) and len(order) in (2, 3) and isinstance(order[0], Mapping)):
        raise ValueError(
            "it takes a dictionary of kW by station, the most kW for the whole bank, a pair of "
            f"those, or the name of a rule, not {order!r:.60}"
        )
    rates, total, rule = ChargingOrder(*order)
    if rule is not None and rule not in RULES:
        raise unknown("rule", str(rule), RULES)
    for station in rates:
        if not isinstance(station, str):
            raise ValueError(f"a station is named by text, as in car.station, not {station!r:.60}")
    return ChargingOrder({name: _kw(kw) for name, kw in rates.items()}, _kw(total), rule)


def _kw(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"a rate must be 0 kW or more, not {value!r:.60}")
    return float(value)


def shared_out(
    cars: Sequence[Car], order: ChargingOrder, levels: Sequence[float], room_kw: float, second: int
) -> list[float]:
    """Each car's rate, from ``levels``, which rise from 0. Together they fit in ``room_kw``."""
    rates, room = [0.0] * len(cars), max(room_kw, 0.0)
    waiting = [place for place, car in enumerate(cars) if not car.full]
    wishes: list[tuple[int, float]] = []
    if order.rates_kw:
        places = {cars[place].station: place for place in waiting}
        wishes = [(places.pop(name), kw) for name, kw in order.rates_kw.items() if name in places]
        waiting = list(places.values())
    if order.rule != "uncontrolled":
        if order.rule == "earliest-deadline":
            waiting.sort(key=lambda place: cars[place].departure)
        elif order.rule == "least-laxity":
            waiting.sort(key=lambda place: _laxity(cars[place], levels[-1], second))
        wishes += [(place, math.inf) for place in waiting]
        waiting = []
    for place, most in wishes:
        rates[place] = levels[bisect_right(levels, min(most, room) + _ROUND_OFF_KW) - 1]
        room = max(room - rates[place], 0.0)
    # Without control, all go up a level at a time for as long as the limit holds.
    for level in levels[1:]:
        for place in waiting:
            if level - rates[place] > room + _ROUND_OFF_KW:
                return rates
            room -= level - rates[place]
            rates[place] = level
    return rates


def _laxity(car: Car, top_kw: float, second: int) -> float:
    """The seconds that it could wait and still get what was asked for."""
    return car.departure - second - 3600 * max(car.kwh - car.delivered_kwh, 0.0) / top_kw

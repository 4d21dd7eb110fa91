"""A generator: off, or running between a minimum and a maximum, or at listed levels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from gridmatch.sim.arrays import Floats, Ints
from gridmatch.sim.columns import CO2, Column
from gridmatch.sim.devices.base import (
    Device,
    DeviceModel,
    DeviceSettings,
    Known,
    Offer,
    Span,
    one_number,
)
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series
from gridmatch.sim.settings import Amount, Positive, key

# The order under which it runs only while load would otherwise be shed.
STANDBY = "standby"
_ROUND_OFF = 1e-6


class GeneratorSettings(DeviceSettings):
    """A generator that burns fuel. Fuel is in any one unit; the defaults are litres of diesel."""

    max_kw: Positive | None = key(None, "Its rating. Required unless levels_kw is given.", 500.0)
    min_kw: Amount = key(0.0, "The least that it gives while it runs.")
    levels_kw: tuple[Amount, ...] = key(
        (), "The only powers at which it can run. Default: any.", [200.0, 350.0, 500.0]
    )
    fuel_per_kwh: Amount = key(0.27, "Fuel for each kWh that it gives.")
    fuel_per_hour: Amount = key(0.0, "Further fuel for each hour that it runs, whatever it gives.")
    fuel_price: Amount = key(1.0, "Price of a unit of fuel.")
    start_cost: Amount = key(0.0, "Cost of each start.")
    start_minutes: Amount = key(0.0, "Time from the order to start until it gives power.", le=1440)
    min_run_minutes: Amount = key(0.0, "Time from then until it may stop.", le=2880)
    co2_kg_per_fuel: Amount | None = key(None, "Carbon dioxide from a unit of fuel.", 2.68)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_kw is None and not any(self.levels_kw):
            raise ValueError("give max_kw, or levels_kw with a level above 0")
        if self.max_kw is not None and self.min_kw > self.max_kw:
            raise ValueError(f"min_kw ({self.min_kw:g}) is above max_kw ({self.max_kw:g})")
        for level in filter(None, self.levels_kw):
            if level < self.min_kw:
                raise ValueError(f"levels_kw has {level:g}, below min_kw ({self.min_kw:g})")
            if self.max_kw is not None and level > self.max_kw:
                raise ValueError(f"levels_kw has {level:g}, above max_kw ({self.max_kw:g})")
        if self.levels_kw and not any(self.levels_kw):
            raise ValueError("levels_kw needs a level above 0")
        return self


class GeneratorState(NamedTuple):
    """A generator's state, all of which a policy sees. Times are seconds from the run's start.

    Attributes:
        second: Now.
        runs_from: When it began to give power, or will; None while it is off.
        kw: What it gave until now.
        just_started: Whether a start has been ordered and not yet paid for.
    """

    second: int = 0
    runs_from: int | None = None
    kw: float = 0.0
    just_started: bool = False

    @property
    def running(self) -> bool:
        return self.runs_from is not None and self.runs_from <= self.second

    @property
    def starting(self) -> bool:
        return self.runs_from is not None and self.runs_from > self.second


class Generator(Device):
    """A generator that burns fuel.

    Its order is the kW to run at, 0 to stop, or ``STANDBY``, which is its default.

    Whatever its order, a running generator takes up what would be shed, and backs down before PV
    is spilled. Once started it goes on, at its minimum if need be, for its least running time.
    """

    Settings = GeneratorSettings
    settings: GeneratorSettings
    columns: tuple[Column, ...] = (
        Column("generator_kwh", "generated", "kWh", "supply"),
        Column("generator_hours", "generator running", "hours", "flow"),
        Column("generator_starts", "generator starts", "", "flow"),
        Column("fuel_used", "fuel used", "", "flow"),
        Column("fuel_cost", "fuel and starts", "", "cost"),
        CO2,
    )

    def __init__(self, settings: GeneratorSettings, name: str, feeder: int = 0) -> None:
        super().__init__(settings, name, feeder)
        self.levels = sorted(set(filter(None, settings.levels_kw)))
        self.least_kw = self.levels[0] if self.levels else settings.min_kw
        self._delay = round(60 * settings.start_minutes)
        self._min_run = round(60 * settings.min_run_minutes)
        if settings.co2_kg_per_fuel is None:
            self.columns = tuple(column for column in self.columns if column != CO2)

    @property
    def supply_kw(self) -> float:
        return self.levels[-1] if self.levels else self.settings.max_kw or 0.0

    def start(self, truth: None) -> GeneratorState:
        return GeneratorState()

    def default(self, view: GeneratorState) -> str:
        return STANDBY

    def checked(self, order: Any) -> float | str:
        if isinstance(order, str) and order == STANDBY:
            return STANDBY
        if isinstance(order, str | bool | np.bool_):
            raise ValueError(f"it takes a number of kW, 0 to stop, or {STANDBY!r}, not {order!r}")
        kw, slack = one_number(order), _ROUND_OFF * (1 + self.supply_kw)
        if abs(kw) <= _ROUND_OFF:
            return 0.0
        if abs((nearest := self._at_least(kw - slack)) - kw) <= 2 * slack:
            return nearest if self.levels else self._at_least(kw)
        if self.levels:
            levels = ", ".join(f"{level:g}" for level in self.levels)
            raise ValueError(f"{kw:g} kW is not one of its levels: 0, {levels}")
        raise ValueError(
            f"it takes 0 to stop, or from {self.least_kw:g} to {self.supply_kw:g} kW, not {kw:g}"
        )

    def _at_least(self, kw: float) -> float:
        """The least power that it can run at and that is no less than ``kw``, or else its most."""
        if self.levels:
            return next((level for level in self.levels if level >= kw), self.supply_kw)
        return min(max(kw, self.least_kw), self.supply_kw)

    def offer(self, state: GeneratorState, order: float | str, span: Span) -> Offer:
        runs_from, event = state.runs_from, ""
        asked = 0.0 if isinstance(order, str) else order
        held = runs_from is not None and span.start < runs_from + self._min_run
        if not (asked or held or (order == STANDBY and span.shortage_kw > 0)):
            if runs_from is None:
                return Offer(0.0)
            return Offer(0.0, state=state._replace(runs_from=None), event="generator stops")
        if runs_from is None:
            runs_from, event = span.start + self._delay, "generator is started"
            state = state._replace(runs_from=runs_from, just_started=True)
        if span.start < runs_from:
            return Offer(0.0, until=runs_from, state=state, event=event)
        if span.start == runs_from:
            event = "generator runs"
        kw = self._at_least(asked) if asked or held else 0.0
        if self.levels:
            level = self._at_least(kw + span.shortage_kw - _ROUND_OFF)
            return Offer(level, state=state, event=event)
        return Offer(self._at_least(kw), self.least_kw, self.supply_kw, state=state, event=event)

    def commit(
        self, state: GeneratorState, kw: float, span: Span
    ) -> tuple[GeneratorState, Mapping[str, float]]:
        hours = span.hours if state.running else 0.0
        figures = self._figures(kw * span.hours, hours, float(state.just_started))
        return GeneratorState(span.end, state.runs_from, kw), figures

    def _figures(self, kwh: Any, hours: Any, starts: Any) -> dict[str, Any]:
        """Its columns, from numbers for the world and from series for a program."""
        settings = self.settings
        fuel = kwh * settings.fuel_per_kwh + hours * settings.fuel_per_hour
        figures = {
            "generator_kwh": kwh,
            "generator_hours": hours,
            "generator_starts": starts,
            "fuel_used": fuel,
            "fuel_cost": fuel * settings.fuel_price + starts * settings.start_cost,
        }
        if settings.co2_kg_per_fuel is not None:
            figures[CO2.name] = fuel * settings.co2_kg_per_fuel
        return figures

    def model(self, program: LinearProgram, known: Known) -> DeviceModel:
        """Unit commitment. ``on`` is whether it runs as a step ends, and ``starts`` whether it
        began to in that step. Only the first start has a delay, since later ones can be foreseen.
        """
        state, size, now = known.view, known.size, int(known.start[0])
        was_on = state.runs_from is not None
        ready = state.runs_from if was_on else now + self._delay
        available = ((known.end - ready) / (known.end - known.start)).clip(0, 1)
        held = was_on & (known.start < ready + self._min_run)
        whole = known.whole & self._is_discrete
        on = program.variables(size, np.where(held | (available > 0), 1, 0), whole, least=held)
        starts = program.variables(size, 1, whole & (not known.aligned))
        program.keep(on - on.before(float(was_on)) - starts, most=0)
        self._keep_running(program, known, on, starts)
        if known.aligned:
            running = on * available
        else:
            # It may switch at any second, so all that is sure is what it does between switches.
            running = program.variables(size, available)
            program.keep(running - on.before(float(was_on)) - starts, most=0)
            program.keep(running - (on - starts) * available, least=0)
        kw = self._power(program, known, on, running, available)

        def order(solution: Solution) -> float | None:
            """When the plan does not want it, standby is safer than off."""
            if available[0] == 1:
                if solution[on][0] < 0.5 or solution[kw][0] <= _ROUND_OFF:
                    return None
                return self._at_least(float(solution[kw][0]) - _ROUND_OFF * self.supply_kw)
            # A start that can wait for the next decision is left to it.
            due = known.start - (known.end - known.start) / 2 <= ready
            wanted = np.flatnonzero(due & (available > 0) & (solution[on] > 0.5))
            if not len(wanted):
                return None
            kw_then = float(solution[kw][wanted[0]] / available[wanted[0]])
            return self._at_least(kw_then - _ROUND_OFF * self.supply_kw) or None

        figures = self._figures(kw * known.hours, running * known.hours, starts)
        return DeviceModel(figures, order, spare=(running * self.supply_kw - kw) * known.hours)

    @property
    def _is_discrete(self) -> bool:
        """Whether it matters to the cost that it is wholly on or off."""
        settings = self.settings
        return bool(self.least_kw or settings.fuel_per_hour or settings.start_cost)

    def _keep_running(
        self, program: LinearProgram, known: Known, on: Series, starts: Series
    ) -> None:
        """It is on in every step that a start's least running time reaches."""
        if known.aligned:
            first = np.searchsorted(known.start + self._min_run, known.start, side="right")
        else:
            first = np.searchsorted(known.start + self._min_run, known.end)
        counts = (np.arange(known.size) + 1 - first).clip(min=0)
        if counts.max() > 1:
            steps = np.arange(known.size).repeat(counts)
            earlier = steps - (np.arange(len(steps)) - (counts.cumsum() - counts)[steps])
            program.keep(starts[earlier].grouped(steps, known.size) - on, most=0)

    def _power(
        self, program: LinearProgram, known: Known, on: Series, running: Series, available: Floats
    ) -> Series:
        """Its mean kW in each step, of which it runs for the share ``running``."""
        if self.levels and known.aligned:
            chosen = [program.variables(known.size, 1, known.whole) for _ in self.levels]
            program.keep(sum(chosen, -on), 0, 0)
            kw = Series.of(np.zeros(known.size))
            for share, level in zip(chosen, self.levels, strict=True):
                kw += share * (level * available)
            return kw
        above = program.variables(known.size)
        program.keep(above - running * (self.supply_kw - self.least_kw), most=0)
        return running * self.least_kw + above

    def keeps_to(self, edges: Ints) -> bool:
        ready = edges + self._delay
        return bool(np.isin(ready[ready < edges[-1]], edges).all())

    def features(self, view: GeneratorState) -> Sequence[float]:
        """Its share of its rating, whether it is on, and the hours until it runs and may stop."""
        if view.runs_from is None:
            return [0.0] * 4
        waits = (view.runs_from + time - view.second for time in (0, self._min_run))
        return [view.kw / self.supply_kw, 1.0, *(max(wait, 0) / 3600 for wait in waits)]

    def order_at(self, share: float, view: GeneratorState) -> float:
        """The first tenth stops it, and the rest runs from its minimum to its maximum."""
        if share < 0.1:
            return 0.0
        above = (share - 0.1) / 0.9
        if self.levels:
            return self.levels[min(int(above * len(self.levels)), len(self.levels) - 1)]
        return self.least_kw + above * (self.supply_kw - self.least_kw)

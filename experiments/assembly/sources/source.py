"""What any source of nodes gives, and the intervals that it must cover."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridmatch._names import unknown
from gridmatch.datasets.synthetic.menus import LOAD_STRATEGIES, PV_STRATEGIES
from gridmatch.experiments.assembly.input_files import InputFiles
from gridmatch.experiments.assembly.sources.circuit import Circuit
from gridmatch.experiments.machine import memory_gb, out_of_memory
from gridmatch.experiments.scenario.data_tables import MAX_NODES
from gridmatch.experiments.scenario.site_tables import BatterySettings
from gridmatch.sim.assets import Bools, Feeder, Floats, Ints

T = TypeVar("T")
MAX_VALUES = 120_000_000
# The least that a run holds for a value: the value, and its record or a forecaster's copy of it.
_BYTES_PER_VALUE = 13


@dataclass(frozen=True)
class Period:
    """Whole local days: ``lead_days`` before ``start``, then the ``days`` of the run."""

    start: date
    days: int
    lead_days: int
    step_minutes: int
    timezone: str

    def midnight(self, day: int) -> pd.Timestamp:
        """The first instant of a day counted from the start, in UTC."""
        local = pd.Timestamp(self.start + timedelta(days=day))
        zoned = local.tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
        return zoned.tz_convert("UTC")

    def index(self, nodes: int) -> tuple[pd.DatetimeIndex, int]:
        """Every interval's start in UTC, and the number before the run. Refuses absurd sizes."""
        step = pd.Timedelta(minutes=self.step_minutes)
        start = self.midnight(0)
        before = (start - self.midnight(-self.lead_days)) // step
        count = before + (self.midnight(self.days) - start) // step
        if nodes > MAX_NODES or count * nodes > MAX_VALUES:
            raise ValueError(
                f"{nodes:,} nodes over {count:,} intervals, history included, is past the limit of "
                f"{MAX_NODES:,} nodes and {MAX_VALUES:,} values; use fewer nodes or days"
            )
        # Past a container's cap a process is killed without a word, so say it first.
        if count * nodes * _BYTES_PER_VALUE > memory_gb() * 1e9:
            raise ValueError(f"{nodes:,} nodes over {count:,} intervals: {out_of_memory()}")
        return pd.date_range(start - before * step, periods=count, freq=step), before


@dataclass(eq=False)
class Source:
    """Nodes and their true output. Rows of ``output_kwh`` before ``first`` are the past;
    defaults are taken from those from ``settled`` on, when every meter has begun.

    ``menus`` holds each node's shares, the default strategy first. Limits and batteries are the
    defaults, which the scenario may replace; an import limit of None is taken from the past.
    """

    title: str
    period: Period
    index: pd.DatetimeIndex
    first: int
    names: list[str]
    kinds: list[str]
    is_supply: Bools
    output_kwh: Floats
    menus: list[Floats]
    feeder: Ints
    feeders: list[Feeder]
    unread: Bools | None = None
    settled: int = 0
    import_limit_kw: float | None = None
    export_limit_kw: float = 0.0
    batteries: list[BatterySettings] = field(default_factory=list)
    circuit: Circuit | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    input_files: InputFiles = field(default_factory=InputFiles)

    def window(self, start: date, days: int) -> "Source":
        """Some of the run's days as a run of their own. Every array by interval is cut here."""
        skipped = (start - self.period.start).days
        period = replace(
            self.period, start=start, days=days, lead_days=self.period.lead_days + skipped
        )
        first, end = (int(self.index.searchsorted(period.midnight(day))) for day in (0, days))
        circuit = self.circuit
        if circuit is not None:
            circuit = replace(circuit, shapes=circuit.shapes[first - self.first : end - self.first])
        return replace(
            self,
            period=period,
            index=self.index[:end],
            first=first,
            output_kwh=self.output_kwh[:end],
            unread=None if self.unread is None else self.unread[:end],
            circuit=circuit,
        )

    def feeder_number(self, name: str, place: str) -> int:
        """The number of the feeder that the key at ``place`` names."""
        names = [feeder.name for feeder in self.feeders]
        if name not in names:
            raise ValueError(f"{place}: {unknown('feeder', name, names)}")
        return names.index(name)

    def read(self, path: Path, reader: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Call ``reader`` on a further file, once for this source and all its windows.

        Whatever ``assemble`` reads must come through here, since it runs again for each window.
        """
        self.files.append(path)
        return self.input_files.read_once(path, reader, *arguments, **options)

    def on_intervals(
        self, on: Callable[[pd.DatetimeIndex, int, str], Floats], index: pd.DatetimeIndex
    ) -> Floats:
        """Lay a further series, by its method ``on``, over an index that ends with the run.

        Meters may lack the last hour of their last day. A series that ends with them then keeps
        its last value.
        """
        step, timezone = self.period.step_minutes, self.period.timezone
        try:
            return on(index, step, timezone)
        except ValueError:
            if self.unread is None:
                raise
            unmetered = np.asarray(self.unread[-(60 // step) :].all(axis=1))
            if not (lacking := int(np.cumprod(unmetered[::-1]).sum())):
                raise
        return np.pad(on(index[:-lacking], step, timezone), (0, lacking), "edge")

    def hashes(self) -> dict[str, str]:
        """Each file's SHA-256, as it was when it was read."""
        return {str(path.resolve()): self.input_files.sha256(path) for path in self.files}

    def strategy_names(self) -> list[tuple[str, ...]]:
        return [
            (PV_STRATEGIES if supply else LOAD_STRATEGIES)[: len(menu)]
            for supply, menu in zip(self.is_supply, self.menus, strict=True)
        ]

    @property
    def past_kwh(self) -> Floats:
        return self.output_kwh[self.settled : self.first]

    def past_kw(self, weights: Floats | Bools) -> Floats:
        """A weighted sum over the nodes, for each interval before the run."""
        total: Floats = np.einsum("tm,m->t", self.past_kwh, weights.astype(float))
        return total * 60 / self.period.step_minutes

    @property
    def mean_load_kw(self) -> float:
        return float(self.past_kw(~self.is_supply).mean())


def rounded(value: float) -> float:
    """Round to three significant digits, for a figure that we derive and users read."""
    return float(f"{value:.3g}")

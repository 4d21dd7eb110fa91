"""What a run produced. Reports read this; ``Result`` adds saving and loading to it."""

from dataclasses import dataclass, field

import pandas as pd

from gridmatch.experiments.runs.hindsight import Hindsight
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim import metrics
from gridmatch.sim.columns import Column
from gridmatch.sim.devices.kinds import KNOWN_COLUMNS


@dataclass(eq=False, repr=False)
class RunRecord:
    """The data of one run. docs/metrics.md describes every metric and column.

    Attributes:
        scenario: The resolved scenario, which repeats the run.
        metrics: Totals and measures by name; NaN where one is undefined.
        timing: Decision times, kept apart from ``metrics`` since they never repeat.
        intervals: Flows, errors and costs by interval.
        nodes, feeders, batteries: One row each.
        events: Notices, outages, drop-outs and lost commands.
        outages: A row for each, with the share of load served and the time until shedding; empty
            in a result that was saved without it.
        strategies, curtailed_kwh: By interval and node; the strategy is the one at its end.
        feeder_pv_kwh, feeder_flow_kwh: By interval and feeder, before any spilling or shedding.
        feeder_load_kwh: Likewise; None in a result that release 0.1.0 saved.
        stored_kwh: By interval and battery, at its end.
        battery_flow_kwh: Likewise, what it discharged less what it charged; None in a result that
            was saved without it.
        devices: A row for each, with the totals of its columns.
        device_flow_kwh: By interval and device, what it fed in less what it drew.
        device_columns: What the devices' columns of ``intervals`` are, with titles and units.
        device_tables: The devices' own tables by name, such as the chargers' ``sessions``.
        studies: Further tables by interval: ``reselection`` and ``power_flow``, where they apply.
        bill: By month and charge, with and without control; None without a tariff.
        hindsight: The best possible, where it was solved with the run; see ``gm.hindsight``.
    """

    scenario: Scenario
    policy: str
    forecaster: str
    oracle: bool
    metrics: dict[str, float]
    timing: dict[str, float]
    notes: list[str]
    warnings: list[str]
    data_sha256: dict[str, str]
    intervals: pd.DataFrame
    nodes: pd.DataFrame
    events: pd.DataFrame
    feeders: pd.DataFrame
    batteries: pd.DataFrame
    strategies: pd.DataFrame
    curtailed_kwh: pd.DataFrame
    feeder_pv_kwh: pd.DataFrame
    feeder_flow_kwh: pd.DataFrame
    stored_kwh: pd.DataFrame
    studies: dict[str, pd.DataFrame] = field(default_factory=dict)
    bill: pd.DataFrame | None = None
    hindsight: Hindsight | None = None
    feeder_load_kwh: pd.DataFrame | None = None
    battery_flow_kwh: pd.DataFrame | None = None
    devices: pd.DataFrame = field(default_factory=pd.DataFrame)
    device_flow_kwh: pd.DataFrame = field(default_factory=pd.DataFrame)
    device_columns: tuple[Column, ...] = ()
    device_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    outages: pd.DataFrame = field(default_factory=pd.DataFrame)

    def set_hindsight(self, hindsight: Hindsight) -> None:
        """Measure the run from the hindsight of its inputs."""
        self.hindsight = hindsight
        regret = hindsight.regret(self.metrics["cost"], self.metrics["stored_change_value"])
        self.metrics |= {"hindsight_cost": hindsight.cost, "regret": regret}

    def __repr__(self) -> str:
        return (
            f"<Result of {self.policy} with {self.forecaster} forecasts: "
            f"{len(self.intervals):,} intervals, cost {self.metrics['cost']:,.2f}>"
        )

    @property
    def columns(self) -> dict[str, Column]:
        """By name, the title, the unit and the kind of the columns of ``intervals``."""
        known = KNOWN_COLUMNS | {column.name: column for column in self.device_columns}
        return {name: known[name] for name in self.intervals if name in known}

    @property
    def daily(self) -> pd.DataFrame:
        """Costs, unserved and spilled energy by local day."""
        return metrics.daily(self.intervals)
